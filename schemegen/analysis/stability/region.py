"""A symbol as a problem of algebra in as few variables as possible, and the exact set on which it is stable.

The variables are the dimensionless groups. What the assumptions say of them is passed on where it can be restated,
so the domain may be wider than the true one. A condition that is exact on the wider domain is exact on the true one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from operator import methodcaller

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.conversion import generators, to_fraction
from schemegen.algebra.covering import Search
from schemegen.algebra.decide import Undecided
from schemegen.algebra.description import SolutionFormula, eliminate_quantifiers
from schemegen.algebra.formulas import TRUE, Conjunction, Disjunction, Formula, Literal, joined
from schemegen.algebra.frames import SIGNS, Frame, known_bounds, known_sign
from schemegen.algebra.phrasing import to_condition
from schemegen.algebra.polynomials import Polynomial, collected, product_of, specialised, variables_of
from schemegen.algebra.rewriting import map_sides, relation
from schemegen.algebra.root_condition import Recurrence, stable_set
from schemegen.algebra.torus import Kind, Torus
from schemegen.analysis.assumptions import assumed
from schemegen.analysis.fourier.groups import Group, Groups, Vector, minus
from schemegen.analysis.fourier.symbol import FourierSymbol, fourier_symbol
from schemegen.analysis.frozen import Sign
from schemegen.model.declaration import Declaration
from schemegen.work import cached

Cases = tuple[tuple[Formula, Recurrence], ...]
"""One for each choice of the signs that the scheme depends on."""


@dataclass(frozen=True, eq=False)
class Region:
    groups: Groups
    torus: Torus
    shown: tuple[sp.Expr, ...]
    """Each variable of the frame, as the user sees it."""
    domain: Formula
    cases: Cases
    parts: tuple[Cases, ...]
    """The same for each of `FourierSymbol.parts`."""
    axes: tuple[int, ...]
    """The axis of each phase variable. An axis with both differences and spectral derivatives has two."""

    @property
    def frame(self) -> Frame:
        return self.torus.frame

    @property
    def is_algebraic(self) -> bool:
        """A phase and its sine have no algebraic relation, so exact methods fail where both appear."""
        return len(set(self.axes)) == len(self.axes)

    @property
    @cached
    def stable_set(self) -> SolutionFormula:
        found = [stable_set(cases, self.domain) for cases in self.parts]
        if len(found) == 1:
            return found[0]
        whole = eliminate_quantifiers(
            joined(Conjunction, (each.formula for each in found)), self.domain, self.frame.base, self.frame.depth
        )
        return SolutionFormula(whole.formula, all(each.complete for each in found))

    def condition(self, formula: Formula) -> Boolean:
        return to_condition(formula, self.domain, self.shown, self.frame.base)


def region(declaration: Declaration, symbol: FourierSymbol, angles: Kind = "interval") -> Region:
    """`angles` says where a bare phase lives: in [-pi, pi] for a spectral derivative, on the line for a PDE."""
    groups, inside, parts = Groups(declaration, symbol), _under_signs(symbol), symbol.parts(declaration)
    needed = [*inside.values(), *(p for part in parts for p in (part.determinant, *part.cofactors))]
    groups.include({ratio for polynomial in needed for ratio in groups.ratios(polynomial)})
    try:
        return _ToGroups(groups, parts, angles).region(inside)
    except _NotInGroups:
        # Whether a root is defective, or a sign positive, can hang on a parameter that no group shows.
        groups.use_atoms({k for polynomial in needed for k in variables_of(polynomial)})
        return _ToGroups(groups, parts, angles).region(inside)


@cached
def exact_region(declaration: Declaration) -> Region:
    """The scheme's region, if exact methods apply to it."""
    problem = region(declaration, fourier_symbol(declaration))
    if not problem.is_algebraic:
        raise Undecided("one axis has both differences and spectral derivatives")
    return problem


class _NotInGroups(Undecided):
    pass


def _under_signs(symbol: FourierSymbol) -> dict[int, Polynomial]:
    """For each atom that is a sign, and matters, a polynomial that has that sign."""
    used = {k for polynomial in (symbol.determinant, *symbol.cofactors) for k in variables_of(polynomial)}
    direct = [atom for k, atom in enumerate(symbol.atoms) if k in used and isinstance(atom, Sign)]
    sides = {k: atom for k, atom in enumerate(symbol.atoms) if isinstance(atom, Sign) and sp.Tuple(*direct).has(atom)}
    return {k: product_of(symbol.fraction(side.args[0])) for k, side in sides.items()}


class _ToGroups:
    """Carries polynomials in atoms over to the groups."""

    def __init__(self, groups: Groups, parts: list[FourierSymbol], angles: Kind) -> None:
        self.groups, self.symbol, self.parts = groups, groups.symbol, parts
        atoms, used = self.symbol.atoms, variables_of(self.symbol.determinant)
        used += [k for part in parts for cofactor in part.cofactors for k in variables_of(cofactor)]
        self.slots = [k for k in (*self.symbol.shifts, *self.symbol.angles) if k in used]
        kinds: tuple[Kind, ...] = tuple("circle" if k in self.symbol.shifts else angles for k in self.slots)
        scales = generators(*(group.scale for group in groups.basis))
        constants = {*(a for k, a in enumerate(atoms) if k in used and a.is_number), *scales}
        constants |= {sp.pi} if "interval" in kinds else set()
        if not self.symbol.has_real_atoms:
            raise Undecided("a complex coefficient is not written by its real and imaginary parts")
        self.variables = {sp.Dummy("group"): group for group in groups.basis}
        self.frame = Frame.of([*sorted(constants, key=str), *self._in_order()], extra=len(self.slots) + 2)
        self.torus = Torus(self.frame, kinds)
        self.positive = {k for k, atom in enumerate(atoms) if atom.is_positive}
        self.nonzero = {k for k, atom in enumerate(atoms) if self.symbol.is_never_zero(atom)}

    def region(self, under_signs: dict[int, Polynomial]) -> Region:
        frame = self.frame
        domain = joined(Conjunction, [frame.known(), *self._facts(), self._implied(assumed(self.groups.declaration))])
        guards = []
        for choice in product((1, -1), repeat=len(under_signs)):
            sides = dict(zip(under_signs, choice, strict=True))
            tests = (
                self._compared(specialised(under_signs[k], sides), sp.Ge if sides[k] > 0 else sp.Lt) for k in sides
            )
            guard = joined(Conjunction, tests)
            if not sides or Search(joined(Conjunction, [domain, guard]), frame.depth, range(frame.depth)).witness(
                frame.base
            ):
                guards.append((guard, sides))
        shown = tuple(self.variables[m].shown if m in self.variables else m for m in frame.meanings)
        axes = tuple((k - self.symbol.shifts.start) % self.symbol.dimension for k in self.slots)
        parts = tuple(tuple((g, self._recurrence(part, sides)) for g, sides in guards) for part in self.parts)
        if self.parts[0] is self.symbol:
            return Region(self.groups, self.torus, shown, domain, parts[0], parts, axes)
        # The parts answer for the Jordan blocks.
        whole = tuple((g, self._recurrence(replace(self.symbol, block=None), sides)) for g, sides in guards)
        return Region(self.groups, self.torus, shown, domain, whole, parts, axes)

    def _in_order(self) -> list[sp.Symbol]:
        """The last variable is eliminated first, so one of low degree and free sign should be last."""
        groups = self.groups
        powers = [each for ratio in groups.ratios(self.symbol.determinant) if (each := groups.powers(ratio))]
        ranks = {
            variable: (-max(abs(each[k]) for each in powers), not groups.monomial(group.vector).is_positive)
            for k, (variable, group) in enumerate(self.variables.items())
        }
        return sorted(ranks, key=ranks.__getitem__)

    def _may_be_zero(self, group: Group) -> bool:
        return any(power > 0 and k not in self.nonzero for k, power in enumerate(group.vector))

    def _facts(self) -> Iterator[Formula]:
        for variable, group in self.variables.items():
            value = self.groups.value(group)
            if value in self.symbol.atoms:
                meaning = self.symbol.in_atoms.exponentials.meanings.get(value, value)
                yield self.frame.formula(
                    map_sides(known_bounds(meaning), methodcaller("xreplace", {meaning: variable}))
                )
            elif kind := known_sign(value):
                yield self.frame.formula(relation(kind, variable))

    def _implied(self, condition: Boolean) -> Formula:
        """What follows for the groups. A comparison that cannot be restated says nothing."""
        if isinstance(condition, sp.And | sp.Or):
            parts = sorted(condition.args, key=sp.default_sort_key)
            return joined(Conjunction if isinstance(condition, sp.And) else Disjunction, map(self._implied, parts))
        if not condition.is_Relational:
            return TRUE
        difference = self.symbol.in_atoms(condition.lhs - condition.rhs)
        parts = generators(difference)
        if difference.has(Sign) or not all(
            p in self.symbol.atoms and (p in self.frame.meanings or not p.is_number) for p in parts
        ):
            return TRUE
        try:
            return self._compared(product_of(self.symbol.fraction(difference)), condition.func)
        except _NotInGroups:
            return TRUE

    def _compared(self, polynomial: Polynomial, kind: type) -> Formula:
        top, bottom = self._in_groups(polynomial, self.positive)
        return Literal(self.frame.space.product(top * bottom), SIGNS[kind])

    def _recurrence(self, symbol: FourierSymbol, sides: dict[int, int]) -> Recurrence:
        cofactors = tuple(self._in_groups(specialised(c, sides), self.nonzero)[0] for c in symbol.cofactors)
        determinant = self._divided_by(specialised(symbol.determinant, sides), self.groups.anchor(symbol.determinant))[
            0
        ]
        return Recurrence(self.torus, determinant, cofactors, symbol.block)

    def _in_groups(self, polynomial: Polynomial, free: set[int]) -> tuple[Polynomial, Polynomial]:
        """The polynomial times powers of the `free` atoms, as a fraction whose denominator is never zero."""
        if polynomial.is_zero():
            return self.frame.fraction(sp.S.Zero)
        anchor = self.groups.anchor(polynomial)
        completed = self.groups.completed(anchor, free)
        if completed is None:
            raise _NotInGroups
        top, bottom = self._divided_by(polynomial, minus(anchor, completed))
        if any(
            self._may_be_zero(self.variables[m])
            for k in variables_of(bottom)
            if (m := self.frame.meanings[k]) in self.variables
        ):
            raise _NotInGroups
        return top, bottom

    def _divided_by(self, polynomial: Polynomial, divisor: Vector) -> tuple[Polynomial, Polynomial]:
        """The polynomial over a product of atoms, as a fraction in the frame's variables."""
        scalable, ring = self.groups.scalable, self.frame.space.ring
        terms, parts = [], {}
        for exponents, rest in collected(polynomial, scalable).items():
            vector = dict(zip(scalable, exponents, strict=True))
            powers = self.groups.powers(tuple(vector.get(k, 0) - n for k, n in enumerate(divisor)))
            if powers is None:
                raise _NotInGroups
            part = sp.Dummy()
            parts[part] = rest.compose(*self._images, ctx=ring)
            terms.append(
                part * sp.Mul(*(g.product(v) ** n for (v, g), n in zip(self.variables.items(), powers, strict=True)))
            )
        variables = dict(zip(self.frame.meanings, ring.gens(), strict=False))
        return to_fraction(sp.Add(*terms), variables | parts, ring)

    @cached_property
    def _images(self) -> list[Polynomial]:
        """What becomes of each variable of the symbol that is not in a group."""
        frame, variables = self.frame, self.frame.space.variables
        one = frame.space.ring.constant(1)
        images = [
            variables[frame.meanings.index(atom)] if atom in frame.meanings else one for atom in self.symbol.atoms
        ]
        images += [one] * (2 * self.symbol.dimension)
        for slot, phase, kind in zip(self.slots, self.torus.phases, self.torus.kinds, strict=True):
            images[slot] = variables[phase] * (frame.fraction(sp.pi)[0] if kind == "interval" else 1)
        return [*images, variables[self.torus.unit], variables[self.torus.root]]

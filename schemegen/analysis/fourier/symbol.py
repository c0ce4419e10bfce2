"""The Fourier symbol: put g^n z^j for every field and stage, and the step becomes one matrix of polynomials.

Its determinant is the characteristic polynomial of any scheme: staged, multi-level, staggered, implicit or a system.
The polynomials are in *atoms* (parameters, steps, frozen states, and whatever else is not rational), chosen so that
each of the user's numbers is a product of powers of atoms.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count, starmap

import sympy as sp

from schemegen.algebra.conversion import generators, is_algebraic, to_fraction, to_real
from schemegen.algebra.polynomials import (
    Polynomial,
    bareiss,
    collected,
    common_factor,
    determinant,
    horner,
    over_common_denominator,
    ring_of,
)
from schemegen.algebra.reals import minimal_polynomial
from schemegen.algebra.rewriting import ChangeOfVariables, denominators, rationalising
from schemegen.analysis.accuracy.limit_pde import comparison
from schemegen.analysis.assumptions import Signs, frozen_form, signs
from schemegen.analysis.fourier.exponentials import Exponentials, exponentials
from schemegen.analysis.frozen import Linearised, Sign, linearised, linearised_pde, with_signs
from schemegen.errors import SchemeError
from schemegen.methods.ordering import blocks
from schemegen.model.coordinates import STEPS
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import STEP, GridValue, Partial, position

Matrix = list[list[Polynomial]]


@dataclass(frozen=True)
class Atoms:
    """The way between expressions in parameters and steps, and rational functions of atoms."""

    sign_aware: Signs
    change: ChangeOfVariables
    lumps: Mapping[sp.Expr, sp.Symbol]
    """Sums of frozen states that the scheme holds only as wholes, such as 1 - 2u."""
    exponentials: Exponentials

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        signed = self.sign_aware(with_signs(expression)).xreplace(self.exponentials.rational)
        if any(signed.has(*total.free_symbols) for total in self.lumps):
            parts = _by_steps(signed, self.sign_aware.steps)
            signed = sp.Add(*(powers * part.xreplace(self.lumps) for powers, part in parts.items()))
        return self.change(signed)

    @property
    def left_out(self) -> list[sp.Expr]:
        """What the atoms take not to be zero."""
        return list(map(self.sign_aware.plain, self.exponentials.left_out))

    def meaning(self, expression: sp.Expr) -> sp.Expr:
        opened = expression.xreplace(self.change.new).xreplace({lump: total for total, lump in self.lumps.items()})
        return self.sign_aware.plain(opened.xreplace(self.exponentials.meanings))


@dataclass(frozen=True, eq=False)
class FourierSymbol:
    """The variables are the atoms, then z and the phase itself along each axis, the imaginary unit, and g."""

    in_atoms: Atoms
    atoms: tuple[sp.Expr, ...]
    dimension: int
    matrix: Matrix
    """A row for each equation. The columns are the stages, and then the fields."""
    stages: int
    divisors: frozenset[sp.Expr]
    """What the equations divide by, and so is not zero."""
    block: int | None
    """The largest Jordan block that is allowed on the unit circle: the order of the PDE in time. None allows any."""

    @property
    def shifts(self) -> range:
        return range(len(self.atoms), len(self.atoms) + self.dimension)

    @property
    def angles(self) -> range:
        return range(self.shifts.stop, self.shifts.stop + self.dimension)

    @property
    def unit(self) -> int:
        return self.angles.stop

    @property
    def root(self) -> int:
        return self.unit + 1

    @cached_property
    def determinant(self) -> Polynomial:
        scale, fields = self._without_stages
        whole = determinant(fields) / scale ** (len(fields) - 1) if fields else scale
        if (reduced := self.reduced(whole)).is_zero():
            raise SchemeError("the equations of the scheme do not determine the new values", "Look for a repeated one.")
        # Factors that are free of the mode come only from how the equations were scaled.
        mode = [k for k in range(self.root + 1) if k >= len(self.atoms) or isinstance(self.atoms[k], Sign)]
        return reduced / common_factor(collected(reduced, mode).values())

    @cached_property
    def cofactors(self) -> list[Polynomial]:
        """The entries of the adjugate of the fields' equations, once the stages are eliminated."""
        scale, fields = self._without_stages
        size = range(len(fields) if len(fields) > 1 and self.block else 0)
        minors = ([row[:j] + row[j + 1 :] for k, row in enumerate(fields) if k != i] for i in size for j in size)
        found = (self.reduced(determinant(minor) / scale ** (len(fields) - 2)) for minor in minors)
        return [cofactor for cofactor in found if not cofactor.is_zero()]

    def parts(self, declaration: Declaration) -> list["FourierSymbol"]:
        """Systems of some of the fields, which are all stable just if the whole is.

        Fields that never meet are apart. So is a group that the others do not act back on, if its own PDE allows
        a smaller Jordan block than theirs: one field's double root is not granted to another.
        """
        if self.block is None or len(declaration.step.fields) == 1:
            return [self]
        fields, names = self._without_stages[1], declaration.step.field_names
        size = range(len(fields))

        def part(group: list[int]) -> FourierSymbol:
            block = _time_order(declaration, [names[k] for k in group])
            return replace(self, matrix=[[fields[i][j] for j in group] for i in group], stages=0, block=block)

        apart = blocks([[j for j in size if fields[i][j] or fields[j][i]] for i in size])
        found = [self] if len(apart) == 1 else list(map(part, apart))
        for group in blocks([[j for j in size if fields[i][j]] for i in size]):
            whole = next(each for members, each in zip(apart, found, strict=False) if group[0] in members)
            if group not in apart and (own := part(group)).block != whole.block:
                found.append(own)
        return found

    @property
    def has_real_atoms(self) -> bool:
        return not any(self.in_atoms.meaning(atom).has(sp.I) for atom in self.atoms)

    def is_never_zero(self, atom: sp.Expr) -> bool:
        return bool(atom.is_nonzero or atom in self.divisors)

    def fraction(self, expression: sp.Expr) -> tuple[Polynomial, Polynomial]:
        """A rational function of the atoms."""
        ring = self.matrix[0][0].context()
        return to_fraction(expression, dict(zip(self.atoms, ring.gens(), strict=False)), ring)

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """With what is known put to use: i^2 = -1, the square of a sign is 1, and constants obey their equations."""
        variables = polynomial.context().gens()
        for atom, variable in zip(self.atoms, variables, strict=False):
            if isinstance(atom, Sign):
                polynomial %= variable**2 - 1
            elif is_algebraic(atom):
                polynomial %= horner(minimal_polynomial(to_real(atom)), variable)
        return polynomial % (variables[self.unit] ** 2 + 1)

    @cached_property
    def _without_stages(self) -> tuple[Polynomial, Matrix]:
        return bareiss(self.matrix, self.stages)


@lru_cache(maxsize=32)
def fourier_symbol(declaration: Declaration) -> FourierSymbol:
    step, axes = declaration.step, declaration.axes
    columns = [*(stage.name for stage in step.stages), *step.field_names]
    oldest = {field.name: field.oldest for field in step.fields}
    targets = [target.field for update in step.updates for target in update.targets]
    rows = [
        row
        for _, row in sorted(
            zip(targets, linearised(declaration).rows, strict=True), key=lambda pair: columns.index(pair[0])
        )
    ]
    mode = ModeVariables(axes)

    def wave(value: GridValue) -> sp.Expr:
        factor = mode.root ** (value.time - oldest.get(value.field, 0))
        for k, axis in enumerate(axes):
            along = position(axis)
            factor *= mode.shifts[k] ** (value.offset[along] - step.location(value.field)[along])
            factor *= (sp.I * mode.angles[k] / declaration.written_out(STEP[axis])) ** value.spectral[along]
        return factor

    entries = [[(columns.index(value.field), wave(value) * c) for value, c in row.items()] for row in rows]
    return _assembled(declaration, linearised(declaration), mode, entries, len(step.stages))


def pde_symbol(
    declaration: Declaration, mode: "ModeVariables", factor: Callable[[int, Partial], sp.Expr]
) -> FourierSymbol:
    """The symbol of the frozen PDE, with `factor(row, derivative)` put for each derivative."""
    linear, fields = linearised_pde(declaration), declaration.pde.fields if declaration.pde else ()
    entries = [[(fields.index(p.field), factor(k, p) * c) for p, c in row.items()] for k, row in enumerate(linear.rows)]
    return _assembled(declaration, linear, mode, entries, stages=0)


class ModeVariables:
    """Stand-ins for the variables that follow the atoms."""

    def __init__(self, axes: Sequence[str]) -> None:
        self.shifts, self.angles = ([sp.Dummy(f"{stem}_{axis}") for axis in axes] for stem in ("z", "theta"))
        self.root = sp.Dummy("g")
        self.variables = [*self.shifts, *self.angles, sp.I, self.root]


def _assembled(
    declaration: Declaration,
    linear: Linearised,
    mode: ModeVariables,
    entries: Sequence[Sequence[tuple[int, sp.Expr]]],
    stages: int,
) -> FourierSymbol:
    """The symbol with these terms in each row, each with its column."""
    in_atoms = _atoms_for(declaration, linear)
    rows = [[sp.S.Zero] * len(entries) for _ in entries]
    for row, terms in zip(rows, entries, strict=True):
        for column, term in terms:
            row[column] += in_atoms(term)
    own, flat = list(map(in_atoms, mode.variables)), [entry for row in rows for entry in row]
    found = generators(*flat, *(in_atoms(frozen_form(declaration, number)) for number in declaration.numbers))
    found += generators(*(side.args[0] for atom in found for side in atom.atoms(Sign)))
    atoms = sorted(dict.fromkeys(atom for atom in found if atom not in own), key=lambda a: str(in_atoms.meaning(a)))
    ring = ring_of(len(atoms) + len(own))
    variables = dict(zip([*atoms, *own], ring.gens(), strict=True))
    matrix = [over_common_denominator([to_fraction(entry, variables, ring) for entry in row]) for row in rows]
    divisors = frozenset(denominators(*flat))
    return FourierSymbol(in_atoms, tuple(atoms), len(mode.shifts), matrix, stages, divisors, _time_order(declaration))


def _time_order(declaration: Declaration, fields: Sequence[str] = ()) -> int:
    """Of these fields, or of all."""
    step = declaration.step
    if declaration.pde is None and not step.is_multilevel:
        return 1
    pde = declaration.pde or comparison(declaration, declaration.equalities).pde
    # An auxiliary field has no equation of its own in the PDE, so it has the allowance of the fields that it goes with.
    own = [name for name in fields if name not in step.auxiliary] or pde.fields
    return max(_chain_of_fields(declaration, own), *map(pde.time_order, own))


def _chain_of_fields(declaration: Declaration, fields: Sequence[str]) -> int:
    """2 for `u_t = v, v_t = u_xx`, which is of second order in time in all but name.

    It is the size of the PDE's own Jordan block for a constant state, with the parameters in general position.
    """
    if declaration.pde is None or len(fields) < 2:
        return 1
    rows = [linearised_pde(declaration).rows[declaration.pde.fields.index(name)] for name in fields]
    coupling = sp.Matrix([[row.get(Partial(name), 0) for name in fields] for row in rows])
    coupling = coupling.xreplace({g: sp.Rational(sp.prime(30 + k), 97) for k, g in enumerate(generators(*coupling))})
    return next(size for size in count(1) if (coupling**size).rank() == (coupling ** (size + 1)).rank())


def _atoms_for(declaration: Declaration, linear: Linearised) -> Atoms:
    sign_aware = signs(declaration)
    formulas = [frozen_form(declaration, number) for number in declaration.numbers]
    formulas = [formula for formula in formulas if formula.has(*STEPS)]
    signed = [sign_aware(c) for c in linear.coefficients]
    related = exponentials([*signed, *map(sign_aware, formulas)], sign_aware.steps)
    lumping = Atoms(
        sign_aware,
        ChangeOfVariables(),
        _indivisible_sums([c.xreplace(related.rational) for c in signed], sign_aware),
        related,
    )
    change = rationalising([*map(lumping, linear.coefficients), *map(lumping, formulas)], thin=True)
    taken = set(sign_aware.steps)
    for formula in formulas:
        # A number that is a sum becomes an atom itself, unless it only combines earlier numbers.
        number = change(lumping(formula))
        if any(factor.as_base_exp()[0].is_Add for factor in sp.Mul.make_args(sp.factor_terms(number))):
            sign = {"positive": True} if number.is_positive else {"real": True}
            change.solve(
                sp.Dummy("number", **sign), number, keep=taken | {s for c in number.atoms(Sign) for s in c.free_symbols}
            )
        taken |= change(lumping(formula)).free_symbols
    return replace(lumping, change=change)


def _indivisible_sums(coefficients: Sequence[sp.Expr], sign_aware: Signs) -> dict[sp.Expr, sp.Symbol]:
    """Sums whose symbols appear nowhere else. As atoms they save variables."""
    steps = sign_aware.steps
    if not any(node.free_symbols - set(steps) for c in coefficients for node in c.atoms(sp.Add)):
        return {}
    parts = {part for coefficient in set(coefficients) for part in _by_steps(coefficient, steps).values()}
    sums = {node for part in parts for node in part.atoms(sp.Add) if node.free_symbols and not node.has(Sign, sp.I)}
    return {
        total: sp.Dummy("lump", **{"positive" if total.is_positive else "real": True})
        for total in sorted(sums, key=sp.default_sort_key)
        if not any(part.xreplace({total: sp.Dummy()}).has(*total.free_symbols) for part in parts)
    }


def _by_steps(expression: sp.Expr, steps: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each product of steps, in factors."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(expression, power_exp=False)):
        rest, powers = sp.factor_terms(term).as_independent(*steps, as_Add=False)
        groups[powers] = groups.get(powers, 0) + rest
    return dict(starmap(_scaled, groups.items()))


def _scaled(powers: sp.Expr, coefficient: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """With the constant factor moved to the steps, so that 2*(1 + x) and -1 - x show the same sum."""
    if not coefficient.has(sp.Add):
        return powers, coefficient
    number, rest = sp.factor(coefficient).as_content_primitive()
    side = -1 if rest.could_extract_minus_sign() else 1
    return powers * number * side, rest * side

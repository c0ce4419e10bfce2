"""The exact set of numbers for which a face is stable.

The walls cut von Neumann's region into cells, on each of which the verdict is the same. A cylindrical algebraic
covering decides one exact point of each cell, walls included, and finds a short formula for the stable ones.
"""

from collections.abc import Callable, Mapping
from itertools import product

import sympy as sp
from flint import fmpq
from sympy.logic.boolalg import Boolean

from schemegen.algebra.conversion import generators, to_real
from schemegen.algebra.covering import SignOracle
from schemegen.algebra.decide import Undecided
from schemegen.algebra.description import eliminate_quantifiers
from schemegen.algebra.formulas import Conjunction, Formula, joined
from schemegen.algebra.frames import Frame
from schemegen.algebra.phrasing import to_condition
from schemegen.algebra.points import Point
from schemegen.algebra.polynomials import Polynomial, coefficients, common_factor, over_common_denominator, variables_of
from schemegen.algebra.reals import Real, ascending, compare, gap_between, simplest_between
from schemegen.algebra.rewriting import denominators, is_radical, nonzero, relation, without_cases
from schemegen.algebra.schur_cohn import ComplexPolynomial
from schemegen.algebra.torus import Complex
from schemegen.analysis.faces.determinant import EXTRA, Eliminated, eliminated, reversed_in
from schemegen.analysis.faces.half_line import HalfLine, Term
from schemegen.analysis.faces.modes import Mode, modes_at
from schemegen.analysis.frozen import Sign, with_signs


class FaceRegion:
    def __init__(self, line: HalfLine[sp.Expr], known: Boolean, interior: Boolean) -> None:
        """`known` is what is assumed, and `interior` is von Neumann's exact condition. Raises `Undecided`."""
        weights = {weight: with_signs(weight) for weight in line.weights}
        sides = sorted(sp.Tuple(*weights.values()).atoms(Sign), key=str)
        choices = [dict(zip(sides, c, strict=True)) for c in product((sp.S.One, -sp.S.One), repeat=len(sides))]
        guards = [
            sp.And(*(relation(sp.Ge if side > 0 else sp.Lt, s.args[0].xreplace(choice)) for s, side in choice.items()))
            for choice in choices
        ]
        known, inside = without_cases(known), without_cases(interior)
        compared = [each.lhs - each.rhs for each in sp.Tuple(known, inside, *guards).atoms(sp.Rel)]
        found = generators(*compared, *(weight.xreplace(c) for weight in weights.values() for c in choices))
        if any(each.has(sp.I) or (is_radical(each) and each.free_symbols) for each in found):
            raise Undecided("a weight is complex, or holds the root of a parameter")
        # What the interior limits comes last, so that the cells are ranges of it.
        self.frame = frame = Frame.of(sorted(found, key=inside.has), EXTRA)
        defined = nonzero(*(each for each in denominators(*weights.values()) if not each.has(Sign)))
        self.domain = joined(Conjunction, [frame.known(), frame.formula(known), frame.formula(defined)])
        self.interior = frame.formula(inside)
        self.cases: list[tuple[Formula, HalfLine[Polynomial]]] = []
        for choice, guard in zip(choices, guards, strict=True):
            rows = (
                tuple(self._cleared({term: weights[c].xreplace(choice) for term, c in row.items()}) for row in own)
                for own in line.rows
            )
            self.cases.append((frame.formula(guard), HalfLine(tuple(rows), line.is_hyperbolic, line.constants)))
        self._eliminated: dict[int, Eliminated] = {}
        self._modes: dict[Point, list[Mode]] = {}
        self.is_complete = True
        """Whether the walls themselves are decided at every point."""
        self.allows_neutral = False
        """Whether modes with |z| = 1 that send no wave inwards are let pass. They are if a whole cell has one."""

    def condition(self, shown: Callable[[sp.Expr], sp.Expr]) -> Boolean:
        frame = self.frame
        inside = joined(Conjunction, [self.domain, self.interior])
        # A mode with |z| > 1 is there for all numbers close by, so a limit of stable points has none.
        is_closed = len(self.cases) == 1 and not self.cases[0][1].is_hyperbolic
        own = eliminate_quantifiers(self._is_stable, inside, frame.base, frame.depth, is_closed)
        if self.allows_neutral:
            # Some walls may have been judged before that was known.
            own = eliminate_quantifiers(self._is_stable, inside, frame.base, frame.depth)
        both = joined(Conjunction, [self.interior, own.formula])
        found = eliminate_quantifiers(both, self.domain, frame.base, frame.depth)
        return to_condition(found.formula, self.domain, list(map(shown, frame.meanings)), frame.base)

    def mode(self, value: Callable[[sp.Expr], sp.Expr]) -> Mode | None:
        """The worst one at a point where the interior is stable, given the value of each variable there."""
        exact = (v if v.is_algebraic else sp.Rational(str(v.evalf(40))) for v in map(value, self.frame.meanings))
        point = Point().extended(*map(to_real, exact))
        line, found = self._case(SignOracle(point))
        modes = (m for m in modes_at(line, found.candidates, point) if m.kind != "neutral" or not self.allows_neutral)
        return max(modes, key=lambda mode: (mode.kind != "neutral", abs(mode.z)), default=None)

    def first_unstable(self, end: fmpq | None) -> Real | None:
        """With one positive variable, in which the interior is stable up to `end`: where the first bad cell starts."""
        base = self.frame.base
        _, found = self._case(SignOracle(base.extended(fmpq(1))))
        factors = (factor for wall in found.walls for factor in self.frame.space.product(wall).factors)
        roots = {root for factor in factors for root in base.roots(factor) if compare(root, fmpq(0)) > 0}
        cuts = sorted((root for root in roots if end is None or compare(root, end) < 0), key=ascending)
        for low, high in zip([fmpq(0), *cuts], [*cuts, end], strict=True):
            start, stop = gap_between(low, high)
            sample = simplest_between((2 * start + stop) / 3, (start + 2 * stop) / 3)
            if not self._is_stable(SignOracle(base.extended(sample))):
                return low
        return None

    def _cleared(self, row: Mapping[Term, sp.Expr]) -> dict[Term, Polynomial]:
        """Without denominators, and without a factor that all weights share."""
        fractions = {term: fraction for term, weight in row.items() if (fraction := self.frame.fraction(weight))[0]}
        if not fractions:
            raise Undecided("a boundary row says nothing")
        whole = over_common_denominator(fractions.values())
        shared = common_factor(whole)
        return {term: weight / shared for term, weight in zip(fractions, whole, strict=True)}

    def _case(self, oracle: SignOracle) -> tuple[HalfLine[Polynomial], Eliminated]:
        number, line = next((k, line) for k, (guard, line) in enumerate(self.cases) if guard(oracle))
        if number not in self._eliminated:
            self._eliminated[number] = eliminated(line)
        return line, self._eliminated[number]

    def _is_stable(self, oracle: SignOracle) -> bool:
        line, found = self._case(oracle)
        met = [wall for wall in found.walls if not oracle.sign(self.frame.space.product(wall))]
        if any(variables_of(wall)[-1] < self.frame.base.depth for wall in met):
            raise Undecided("an irrational constant makes the boundary rows degenerate")
        free = {k for wall in found.walls for k in variables_of(wall) if k >= self.frame.base.depth}
        if met and len(free) > 1:
            self._follow_along_wall(found, oracle, line.is_hyperbolic)
        if oracle.point not in self._modes:
            self._modes[oracle.point] = modes = []
            for mode in modes_at(line, found.candidates, oracle.point):
                modes.append(mode)
                if mode.kind != "neutral":
                    break
        kinds = {mode.kind for mode in self._modes[oracle.point]}
        self.allows_neutral |= kinds == {"neutral"} and not met
        return not kinds or (kinds == {"neutral"} and self.allows_neutral)

    def _follow_along_wall(self, found: Eliminated, oracle: SignOracle, is_hyperbolic: bool) -> None:
        """Ask for the signs that keep the verdict the same along a wall, where roots may stay on the unit circle.

        Those are the signs in Euclid's algorithm, on each candidate and whatever it must not come to share a root with.
        """
        space = self.frame.space

        def in_w(polynomial: Polynomial) -> ComplexPolynomial:
            terms = coefficients(polynomial, self.frame.depth)
            return ComplexPolynomial(space, [Complex(term, space.ring.constant(0)) for term in terms]).trimmed(oracle)

        special = list(map(in_w, found.special_points)) if is_hyperbolic else []
        candidates = list(map(in_w, found.candidates))
        self.is_complete &= all(each.terms for each in (*special, *candidates))
        for polynomial, own in zip(found.candidates, candidates, strict=True):
            others = [in_w(reversed_in(polynomial, self.frame.depth)), in_w(polynomial.derivative(self.frame.depth))]
            others += [each for each in (*special, *candidates) if each is not own and is_hyperbolic]
            for other in others if own.degree > 0 else ():
                own.cancelled([other], oracle)

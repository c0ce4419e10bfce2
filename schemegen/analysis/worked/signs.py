"""Arguments, short enough to check by hand, that a polynomial is not negative on the range of its variables.

Each rule reduces the claim to inequalities in the numbers alone, and these are decided exactly. On 0 <= s <= 1 a
polynomial of degree at most n is a sum of b_k*s^k*(1 - s)^(n - k), which is Bernstein's form. It is not negative if no
b_k is.

>>> s, theta = sp.symbols("s theta")
>>> from schemegen.algebra.decide import find_point
>>> prover = Prover([Variable(s, theta, theta, (sp.S.Zero, sp.S.One), s)], lambda c: find_point(c) is not None)
>>> to_text(prover.argument(1 - s + s**2)[0].formulas[0].right), prover.argument(1 - 5*s + 5*s**2)
('3/4 + (2*s - 1)^2/4', None)
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.rewriting import map_sides, relation
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.analysis.worked.phases import Variable
from schemegen.model.equations import Equation
from schemegen.spelling import to_text

Argument = list[WorkedLine]
PhasePoint = dict[sp.Symbol, sp.Expr]

BY_COMPUTER = "This step is by computer algebra"
LONGEST = 90
"""Operations. Nobody would check a longer formula by hand."""


def factors(formula: sp.Expr) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
    """The constant and the irreducible factors, each turned so that its simplest term is positive."""
    constant, found = sp.S.One, []
    for factor in sp.Mul.make_args(sp.factor(formula)):
        base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        if base.is_number:
            constant *= factor
            continue
        simplest = min(sp.Add.make_args(base), key=lambda term: sp.default_sort_key(term.as_coeff_Mul()[1]))
        sign = -1 if simplest.could_extract_minus_sign() else 1
        constant *= sp.Integer(sign) ** power
        found.append((sign * base, int(power)))
    return constant, found


def times(constant: sp.Expr, parts: Sequence[sp.Expr]) -> sp.Expr:
    """A product in which the constant is not multiplied into a sum."""
    rest = sp.Mul(*parts)
    return sp.Mul(constant, rest, evaluate=False) if rest.is_Add and abs(constant) != 1 else constant * rest


def factored(formula: sp.Expr, symbols: Sequence[sp.Symbol] = ()) -> sp.Expr:
    """In factors, each collected in the symbols if that is shorter."""

    def collected(base: sp.Expr) -> sp.Expr:
        if not base.has(*symbols):
            return base
        terms = sp.Poly(base, *symbols).as_dict().items()
        gathered = sp.Add(*(factored(c) * sp.Mul(*map(sp.Pow, symbols, powers)) for powers, c in terms))
        return min(gathered, base, key=sp.count_ops)

    constant, found = factors(formula)
    for k, (base, power) in enumerate(found):
        if constant.is_negative and power % 2 and any(t.could_extract_minus_sign() for t in sp.Add.make_args(base)):
            constant, found[k] = -constant, (-base, power)
    return times(constant, [collected(base) ** power for base, power in found])


def inequalities(*formulas: sp.Expr) -> tuple[Boolean, ...]:
    return tuple(relation(sp.Ge, formula) for formula in formulas)


@dataclass(frozen=True)
class Prover:
    variables: Sequence[Variable]
    is_possible: Callable[[Boolean], bool]
    """Whether values that meet the assumptions meet a condition too."""
    given: Boolean = sp.true
    constants: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Names for numbers that are too long to write."""

    def under(self, condition: Boolean) -> "Prover":
        return replace(self, given=condition)

    def never(self, condition: Boolean) -> bool:
        ranges = (variable.range for variable in self.within(condition))
        whole = sp.And(self.given, condition, *ranges)
        return not self.is_possible(map_sides(whole, lambda side: side.xreplace(self.constants)))

    def within(self, formula: sp.Basic) -> list[Variable]:
        return [variable for variable in self.variables if formula.has(variable.symbol)]

    def tidy(self, formula: sp.Expr) -> sp.Expr:
        return factored(formula, [variable.symbol for variable in self.variables])

    def corners(self, formula: sp.Basic) -> list[PhasePoint]:
        ends = ([(variable.symbol, end) for end in variable.ends] for variable in self.within(formula))
        return list(map(dict, product(*ends)))

    def are_nonnegative(self, *formulas: sp.Expr) -> bool:
        return all(self.never(relation(sp.Lt, formula)) for formula in formulas)

    def argument(self, formula: sp.Expr) -> Argument | None:
        """Why the formula is not negative. It is empty if the formula holds no variable, and None if none is found."""
        formula = sp.expand(formula)
        if not self.are_nonnegative(*(formula.xreplace(corner) for corner in self.corners(formula))):
            return None
        if not self.within(formula):
            return []
        rules = (self._term_by_term, self._linear, self._product, self._squares, self._shape, self._bernstein)
        return next((found for rule in rules for found in rule(formula)), None)

    def is_linear(self, formula: sp.Expr) -> bool:
        return all(sp.degree(formula, variable.symbol) == 1 for variable in self.within(formula))

    def evidence(self, *formulas: sp.Expr) -> Argument:
        """For formulas in the numbers that are known not to be negative: why, where that cannot be seen at once."""
        seen = {base for part in self.given.atoms(sp.Rel) for base, _ in factors(part.lhs - part.rhs)[1]}
        lines = []
        for base in dict.fromkeys(base for each in formulas for base, power in factors(each)[1] if power % 2):
            terms = sp.Add.make_args(base)
            symbols = sorted(base.free_symbols, key=str)
            is_plain = len(terms) == 1 or (len(symbols) == 1 and base.diff(*symbols).is_number)
            if is_plain or self.are_nonnegative(*terms):
                continue
            if (line := next((line for s in symbols for line in self._completed(base, s)), None)) is None:
                if base in seen:
                    continue
                hard = (each for each in formulas if base in dict(factors(each)[1]))
                line = WorkedLine(f"{BY_COMPUTER}: an inequality in the numbers alone.", inequalities(*hard))
            lines.append(line)
        return list(dict.fromkeys(lines))

    def _poly(self, formula: sp.Expr) -> sp.Poly:
        return sp.Poly(formula, *(variable.symbol for variable in self.within(formula)))

    def _ends(self, formula: sp.Expr) -> tuple[str, Argument]:
        values = [factored(formula.xreplace(corner)) for corner in self.corners(formula)]
        listed = f"{', '.join(map(to_text, values[:-1]))} and {to_text(values[-1])}"
        where = "an end" if len(values) == 2 else "a corner"
        return f"least at {where} of the range. Its values there, {listed}, are not negative.", self.evidence(*values)

    def _term_by_term(self, formula: sp.Expr) -> Iterator[Argument]:
        poly = self._poly(formula)
        if any(v.ends[0] != 0 for v in self.within(formula)) or not self.are_nonnegative(*poly.coeffs()):
            return
        constant, found = factors(formula)
        parts = (term**power if base.is_Symbol else term for base, power in found for term in sp.Add.make_args(base))
        if constant > 0 and self.are_nonnegative(*parts):
            yield [WorkedLine(f"{to_text(self.tidy(formula))} is not negative, since no term in it is.")]
        elif sum(bool(self.within(base)) and base.is_Add for base, _ in found) < 2:
            shown = sp.Add(*(factored(c) * sp.Mul(*map(sp.Pow, poly.gens, k)) for k, c in poly.as_dict().items()))
            yield [
                WorkedLine(f"No term of {to_text(shown)} is negative."),
                *self.evidence(*map(factored, poly.coeffs())),
            ]

    def _linear(self, formula: sp.Expr) -> Iterator[Argument]:
        if self.is_linear(formula):
            names, (least, reasons) = " and in ".join(map(to_text, self._poly(formula).gens)), self._ends(formula)
            yield [WorkedLine(f"{to_text(self.tidy(formula))} is linear in {names}, so it is {least}"), *reasons]

    def _product(self, formula: sp.Expr) -> Iterator[Argument]:
        constant, found = factors(formula)
        if sum(power for base, power in found if self.within(base)) < 2:
            return
        rest = constant * sp.Mul(*(base**power for base, power in found if not self.within(base)))
        lines: Argument = []
        for base in (base for base, power in found if power % 2 and self.within(base)):
            for sign in (1, -1):
                if (reason := self.argument(sign * base)) is not None:
                    rest, lines = sign * rest, lines + ([] if base.is_Symbol else reason)
                    break
            else:
                return
        if self.are_nonnegative(rest):
            words = f"So, factor by factor, {to_text(self.tidy(formula))} is not negative."
            yield [*lines, *self.evidence(rest), WorkedLine(words)]

    def _squares(self, formula: sp.Expr) -> Iterator[Argument]:
        if len(self.within(formula)) == 1:
            yield from ([line] for line in self._completed(formula, self.within(formula)[0].symbol))

    def _completed(self, formula: sp.Expr, s: sp.Symbol) -> Iterator[WorkedLine]:
        """Complete the square in the two highest terms, again and again."""
        rest, parts, weights = formula, [], []
        while rest.has(s):
            if not rest.is_polynomial(s):
                return
            poly = sp.Poly(rest, s)
            (lead, second, *_), degree = poly.all_coeffs(), poly.degree()
            top, bottom = sp.fraction(sp.cancel(second / (2 * lead)))
            weight = sp.cancel(lead / bottom**2)
            if degree % 2 or sp.denom(weight).free_symbols:
                return
            parts.append(factored(weight) * s ** (degree - 2) * (bottom * s + top) ** 2)
            weights.append(weight)
            rest = sp.expand(rest - parts[-1])
        if self.are_nonnegative(*(term for each in (rest, *weights) for term in sp.Add.make_args(each))):
            squares = Equation(self.tidy(formula), sp.Add(*parts, factored(rest)))
            yield WorkedLine("Complete the square: no term on the right is negative.", (squares,))

    def _shape(self, formula: sp.Expr) -> Iterator[Argument]:
        """What is concave or monotone is least at an end."""
        if len(self.within(formula)) > 1 or self._poly(formula).degree() > 3:
            return
        s = self.within(formula)[0].symbol
        for order, sign, shape in ((2, -1, "is concave"), (1, -1, "never rises"), (1, 1, "never falls")):
            slope = sign * formula.diff(s, order)
            reason = self.argument(slope)
            if reason is not None and len(reason) <= 1:
                which = f"{'minus ' * (sign < 0)}its {'second ' * (order - 1)}derivative, {to_text(self.tidy(slope))},"
                least, reasons = self._ends(formula)
                words = f"{to_text(self.tidy(formula))} {shape} in {s}, since {which} is not negative. So it is {least}"
                yield [*(reason or self.evidence(factored(slope))), WorkedLine(words), *reasons]

    def _bernstein(self, formula: sp.Expr) -> Iterator[Argument]:
        if len(self.within(formula)) > 1:
            return
        (variable,), t = self.within(formula), sp.Dummy()
        s, (low, high) = variable.symbol, variable.ends
        terms = sp.Poly(formula.xreplace({s: low + (high - low) * t}), t).all_coeffs()[::-1]
        for n in range(len(terms) - 1, len(terms) + 2):
            sums = (sum(c * sp.binomial(n - j, k - j) for j, c in enumerate(terms[: k + 1])) for k in range(n + 1))
            weights = [factored(each / (high - low) ** n) for each in sums]
            if sp.count_ops(weights) < 2 * LONGEST and self.are_nonnegative(*weights):
                rows = (((s - low) ** k * (high - s) ** (n - k), weight) for k, weight in enumerate(weights))
                words = (
                    f"Write {to_text(self.tidy(formula))} in Bernstein's form, as the sum of these terms times their "
                    "coefficients. No term and no coefficient is negative."
                )
                yield [WorkedLine(words, table=(("term", "coefficient"), *rows)), *self.evidence(*weights)]

    def extremum(self, formula: sp.Expr) -> tuple[PhasePoint, Argument] | None:
        """Where q(s) - K*p(s), with q > 0 and the numbers in K >= 0 alone, first fails: at the largest p/q."""
        if len(self.within(formula)) != 1:
            return None
        (variable,) = self.within(formula)
        s, (low, high) = variable.symbol, variable.ends
        constant, found = factors(formula)
        outer = sp.sign(constant) * sp.Mul(*(base**power for base, power in found if not base.has(s)))
        inner = sp.expand(sp.cancel(formula / outer))
        q = sp.Add(*(term for term in sp.Add.make_args(inner) if term.free_symbols <= {s, *self.constants}))
        weight, p = sp.factor(q - inner).as_independent(s, as_Add=False)
        scale, weight = weight.as_coeff_Mul()
        if p.free_symbols != {s} or not self.are_nonnegative(weight, outer) or not self.never(relation(sp.Le, q)):
            return None
        ratio = factored(scale * p / q)
        slope = factored(ratio.diff(s))
        polynomials = [sp.Poly(base, s) for base, power in factors(slope)[1] if power > 0 and base.has(s)]
        if not all(poly.domain.is_ZZ for poly in polynomials):
            return None
        zeros = sorted(zero for poly in polynomials for zero in poly.real_roots() if low < zero < high)
        places = [low, *dict.fromkeys(zeros), high]
        if any(place.has(sp.CRootOf) for place in places):
            return None
        values = {place: sp.expand(sp.radsimp(sp.expand(ratio.xreplace({s: place})))) for place in places}
        best = max(values, key=lambda place: values[place].xreplace(self.constants))
        since = f"Since {to_text(factored(q))} is positive, " if q.has(s) else ""
        unless = "" if self.never(relation(sp.Eq, outer)) else f", unless {to_text(outer)} is zero"
        words = (
            f"{since}{to_text(self.tidy(formula))} >= 0 says that {to_text(weight)} times {to_text(ratio)} is at most 1"
            f"{unless}. That factor is largest at an end, or where its derivative is zero. Here are the derivative, "
            "and the values at those places."
        )
        return {s: best}, [WorkedLine(words, (slope,), ((s, ratio), *values.items()))]

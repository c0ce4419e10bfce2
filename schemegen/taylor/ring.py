"""The coefficients of a Taylor series: Laurent polynomials in atoms, with a total derivative.

An atom is a parameter, a coordinate, a `Partial`, or anything that is not a sum or a product: `sin(u)`, `k(x)`, the
`1 + u` of `1/(1 + u)`. Differentiating makes new atoms without end, and limiters divide by them, so the fixed sets of
variables of FLINT's and sympy's polynomial rings do not fit. A monomial is one integer whose digits are the exponents
(Kronecker's substitution): multiplying monomials is adding integers.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import reduce
from operator import mul

import mpmath
import sympy as sp
from flint import fmpq

from schemegen.algebra.decide import Undecided, find_point
from schemegen.algebra.rewriting import relation
from schemegen.model.coordinates import is_step
from schemegen.model.symbols import total_derivative
from schemegen.taylor.conjugates import conjugated, without_conjugate_fields
from schemegen.taylor.sampling import DIGITS, UNKNOWN_FUNCTIONS, SamplePoint, is_identity
from schemegen.work import charge

DIGIT = 16
MAX_EXPONENT = 200
"""A higher power is an atom of its own, which keeps every exponent inside its digit."""
WORK = 4_000_000
"""The products of terms that one expansion may form. A count, unlike a time, is the same on every machine."""
READABLE_TERMS = 40
_SAMPLES = 24


class NoExpansion(Exception):
    """There is no Taylor series of this form, or none within the work allowed. The message says why."""


class SignAtom(sp.Symbol):
    """The sign of an expression, away from its zeros. Being a symbol, it is constant under differentiation."""


class Polynomial:
    __slots__ = ("ring", "terms")

    def __init__(self, ring: "Ring", terms: Mapping[int, fmpq]) -> None:
        self.ring, self.terms = ring, terms

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return self.ring.sum((self, other))

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + other.scaled(fmpq(-1))

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        return self.ring.sum_of_products([(self, other)])

    def __pow__(self, exponent: int) -> "Polynomial":
        if exponent < 0:
            return self.inverse() ** -exponent
        return reduce(mul, [self] * exponent, self.ring.one)

    def scaled(self, factor: fmpq) -> "Polynomial":
        return Polynomial(self.ring, {monomial: c * factor for monomial, c in self.terms.items()} if factor else {})

    def inverse(self) -> "Polynomial":
        if not self:
            raise NoExpansion("it divides by zero")
        if len(self.terms) > 1:
            is_nested = any(atom.is_Add and atom.is_polynomial() for atom in self.atoms)
            factors = sp.Mul.make_args((sp.factor if is_nested else sp.factor_terms)(self.expression))
            return reduce(mul, ((self.ring.atom(f) if f.is_Add else self.ring.of(f)).inverse() for f in factors))
        ((monomial, coefficient),) = self.terms.items()
        return Polynomial(self.ring, {-monomial: 1 / coefficient})

    def derivative(self, axis: str) -> "Polynomial":
        """The total derivative along an axis."""
        ring = self.ring
        return ring.sum_of_products((ring.constant(c), ring.derivative(m, axis)) for m, c in self.terms.items())

    def conjugate(self) -> "Polynomial":
        ring = self.ring
        return ring.sum(ring.of(conjugated(ring.product(m))).scaled(c) for m, c in self.terms.items())

    def split(self, chosen: Callable[[sp.Expr], bool]) -> dict[sp.Expr, "Polynomial"]:
        """The coefficient of each product of the chosen atoms."""
        ring = self.ring
        groups: dict[int, dict[int, fmpq]] = {}
        for monomial, coefficient in self.terms.items():
            part = sum(e << DIGIT * k for k, e in ring.exponents(monomial) if chosen(ring.atoms[k]))
            groups.setdefault(part, {})[monomial - part] = coefficient
        return {ring.product(part): Polynomial(ring, terms) for part, terms in groups.items()}

    @property
    def atoms(self) -> list[sp.Expr]:
        positions = {k for monomial in self.terms for k, _ in self.ring.exponents(monomial)}
        return [self.ring.atoms[k] for k in sorted(positions)]

    @property
    def expression(self) -> sp.Expr:
        return sp.Add(*(sp.Rational(int(c.p), int(c.q)) * self.ring.product(m) for m, c in self.terms.items()))

    def simplified(self) -> "Polynomial":
        """With powers of roots and signs reduced, and empty if it is zero by an identity between its atoms."""
        ring, result = self.ring, self
        if ring.roots:
            result = ring.sum_of_products((ring.constant(c), ring.reduced(m)) for m, c in self.terms.items())
        if ring.related and len(result.terms) > 1 and not ring.related.isdisjoint(result.atoms):
            return ring.zero if ring.vanishes(result) else result
        return result


class Ring:
    """The atoms that one calculation has met, and what is known about them."""

    def __init__(self, signs: Mapping[sp.Expr, int] | None = None) -> None:
        self.signs = dict(signs or {})
        """The symbols and sums whose sign is known."""
        self.atoms: list[sp.Expr] = []
        self.roots: dict[int, tuple[int, Polynomial]] = {}
        """For the atom at a position, `(q, p)` with atom^q = p."""
        self.related: set[sp.Expr] = set()
        """The atoms that may satisfy an identity with others, as sin and cos do."""
        self.sign_arguments: dict[SignAtom, sp.Expr] = {}
        self.work_left = WORK
        self.has_sampled_zero = False
        """Whether something was taken as zero with no proof: it vanishes at every sample, or in every term seen."""
        self.zero, self.one = Polynomial(self, {}), Polynomial(self, {0: fmpq(1)})
        self._known: dict[sp.Expr, Polynomial] = {}
        self._positions: dict[sp.Expr, int] = {}
        self._exponents: dict[int, tuple[tuple[int, int], ...]] = {}
        self._derivatives: dict[tuple[int, str], Polynomial] = {}
        self._reduced: dict[int, Polynomial] = {}
        self._signs_as_calls: dict[sp.Symbol, sp.Expr] = {}
        self._points = [SamplePoint(seed, self.signs, self._signs_as_calls) for seed in range(_SAMPLES)]

    def constant(self, value: fmpq) -> Polynomial:
        return Polynomial(self, {0: value} if value else {})

    def atom(self, expression: sp.Expr) -> Polynomial:
        if expression not in self._positions:
            position = self._positions[expression] = len(self.atoms)
            self.atoms.append(expression)
            base, exponent = expression.as_base_exp()
            if isinstance(expression, SignAtom):
                self.roots[position] = (2, self.one)
            elif exponent.is_Rational and exponent.q > 1:
                self.roots[position] = (int(exponent.q), self.of(base))
            if not (expression.is_Symbol or expression == sp.I or isinstance(expression, UNKNOWN_FUNCTIONS)):
                self.related.add(expression)
        return Polynomial(self, {1 << DIGIT * self._positions[expression]: fmpq(1)})

    def of(self, expression: sp.Expr) -> Polynomial:
        """The polynomial of a smooth expression."""
        if expression not in self._known:
            self._known[expression] = self._convert(expression)
        return self._known[expression]

    def _convert(self, expression: sp.Expr) -> Polynomial:
        if expression.is_Rational:
            return self.constant(fmpq(int(expression.p), int(expression.q)))
        if expression in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise NoExpansion("a function is evaluated where it is singular")
        if expression.is_Add:
            return self.sum(map(self.of, expression.args))
        if expression.is_Mul:
            return reduce(mul, map(self.of, expression.args))
        if expression.is_Pow and expression.exp.is_Rational and abs(expression.exp.p) <= MAX_EXPONENT:
            base, exponent = expression.args
            root = self.of(base) if exponent.q == 1 else self.atom(base ** sp.Rational(1, exponent.q))
            return root ** int(exponent.p)
        return self.atom(expression)

    def sum(self, polynomials: Iterable[Polynomial]) -> Polynomial:
        total: dict[int, fmpq] = {}
        for polynomial in polynomials:
            for monomial, coefficient in polynomial.terms.items():
                total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
        return Polynomial(self, {monomial: c for monomial, c in total.items() if c})

    def sum_of_products(self, pairs: Iterable[tuple[Polynomial, Polynomial]]) -> Polynomial:
        total: dict[int, fmpq] = {}
        for left, right in pairs:
            self.work_left -= (products := len(left.terms) * len(right.terms))
            charge(products)
            if self.work_left < 0:
                raise NoExpansion("the expansion has too many terms")
            for first, a in left.terms.items():
                for second, b in right.terms.items():
                    monomial = first + second
                    total[monomial] = total[monomial] + a * b if monomial in total else a * b
        return Polynomial(self, {monomial: c for monomial, c in total.items() if c})

    def exponents(self, monomial: int) -> tuple[tuple[int, int], ...]:
        """The position and the exponent of each atom in a monomial."""
        if monomial not in self._exponents:
            found, rest, half = [], monomial, 1 << DIGIT - 1
            while rest:
                position = ((rest & -rest).bit_length() - 1) // DIGIT
                exponent = ((rest >> DIGIT * position) + half) % (2 * half) - half
                found.append((position, exponent))
                rest -= exponent << DIGIT * position
            self._exponents[monomial] = tuple(found)
        return self._exponents[monomial]

    def product(self, monomial: int) -> sp.Expr:
        return sp.Mul(*(self.atoms[k] ** e for k, e in self.exponents(monomial)))

    def derivative(self, monomial: int, axis: str) -> Polynomial:
        if (monomial, axis) not in self._derivatives:
            exponents = self.exponents(monomial)
            if [e for _, e in exponents] == [1]:
                result = self.of(total_derivative(self.atoms[exponents[0][0]], axis))
            else:
                result = self.sum_of_products(
                    (Polynomial(self, {monomial - (1 << DIGIT * k): fmpq(e)}), self.derivative(1 << DIGIT * k, axis))
                    for k, e in exponents
                )
            self._derivatives[monomial, axis] = result
        return self._derivatives[monomial, axis]

    def reduced(self, monomial: int) -> Polynomial:
        """The monomial with the exponent of each q-th root brought into 0, ..., q - 1."""
        if monomial not in self._reduced:
            rest, factor = monomial, self.one
            for position, exponent in self.exponents(monomial):
                if position in self.roots:
                    degree, power = self.roots[position]
                    rest -= exponent // degree * degree << DIGIT * position
                    factor *= power ** (exponent // degree)
            self._reduced[monomial] = factor * Polynomial(self, {rest: fmpq(1)})
        return self._reduced[monomial]

    def vanishes(self, polynomial: Polynomial) -> bool:
        """Whether it is zero. Where that is only sampled, `has_sampled_zero` is set."""
        if self._cancels_at(self._points[0], polynomial) is False:
            return False
        numerator = self._numerator(polynomial)
        numerator = self.sum_of_products((self.constant(c), self.reduced(m)) for m, c in numerator.terms.items())
        if len(numerator.terms) <= 1 or self.related.isdisjoint(numerator.atoms):
            return not numerator
        answers = set()
        for point in self._points:
            answers.add(self._cancels_at(point, numerator))
            if False in answers:
                return False
        if is_identity(numerator.expression.xreplace(self._signs_as_calls), self.signs):
            return True
        self.has_sampled_zero |= True in answers
        return True in answers

    def _numerator(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial times its denominators, with the sums that they stand for written out."""
        while (denominator := next((atom for atom in polynomial.atoms if atom.is_Add), None)) is not None:
            position, total = self._positions[denominator], self.of(denominator)
            by_power: dict[int, dict[int, fmpq]] = {}
            for monomial, coefficient in polynomial.terms.items():
                power = dict(self.exponents(monomial)).get(position, 0)
                by_power.setdefault(power, {})[monomial - (power << DIGIT * position)] = coefficient
            polynomial = self.zero
            for power in range(max(by_power), min(by_power) - 1, -1):
                polynomial = polynomial * total + Polynomial(self, by_power.get(power, {}))
        return polynomial

    def _cancels_at(self, point: SamplePoint, polynomial: Polynomial) -> bool | None:
        """Whether the terms cancel to 40 digits. If they do not, it is not zero. None if it has no value there."""
        with mpmath.workdps(DIGITS):
            values = {self._positions[atom]: point(atom) for atom in polynomial.atoms}
            factors = [[(values[k], e) for k, e in self.exponents(monomial)] for monomial in polynomial.terms]
            charge(10 * sum(map(len, factors)))
            if any(value is None or (value == 0 and e < 0) for term in factors for value, e in term):
                return None
            terms = [
                mpmath.fprod(mpmath.power(value, e) for value, e in term) * int(c.p) / int(c.q)
                for term, c in zip(factors, polynomial.terms.values(), strict=True)
            ]
            return bool(abs(mpmath.fsum(terms)) <= 1e-40 * mpmath.fsum(terms, absolute=True))

    def sign(self, polynomial: Polynomial) -> Polynomial:
        """The sign of a polynomial that is not zero, as a product of the signs of its factors that are not known."""
        result = self.one
        for factor in sp.Mul.make_args(sp.factor(polynomial.expression)):
            base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            if exponent % 2:
                result *= self._sign_of_factor(base)
        return result

    def _sign_of_factor(self, factor: sp.Expr) -> Polynomial:
        if isinstance(factor, SignAtom):
            return self.atom(factor)
        real = {
            s: self.signs[s] * sp.Dummy(positive=True) if s in self.signs else sp.Dummy(real=True)
            for s in factor.free_symbols
        }
        known = factor.xreplace(real)
        if known.is_nonnegative or known.is_nonpositive or (factor.is_Pow and factor.exp.is_Rational):
            return self.constant(fmpq(-1 if known.is_nonpositive else 1))
        if side := self._implied_sign(factor):
            return self.constant(fmpq(side))
        symbol = SignAtom(f"sign({factor})")
        self.sign_arguments[symbol], self._signs_as_calls[symbol] = factor, sp.sign(factor, evaluate=False)
        return self.atom(symbol)

    def _implied_sign(self, factor: sp.Expr) -> int:
        """The sign that the known ones leave it, as a > 2 does for a - 1. Otherwise 0."""
        if any(not each.is_Symbol and each.has(*factor.free_symbols) for each in self.signs):
            known = sp.And(*(relation(sp.Ge, side * each) for each, side in self.signs.items() if not is_step(each)))
            for side in (1, -1):
                with suppress(Undecided):
                    if find_point(known & relation(sp.Lt, side * factor)) is None:
                        return side
        return 0

    def factored(self, polynomial: Polynomial) -> sp.Expr:
        """The readable expression with common factors drawn out, unless it is too long for that to help."""
        expression = self.readable(polynomial.expression)
        if len(polynomial.terms) > READABLE_TERMS:
            return expression
        has_denominator = any(atom.is_Add and atom.is_polynomial() for atom in polynomial.atoms)
        return sp.factor(expression) if has_denominator else sp.factor_terms(expression, clear=True)

    def readable(self, expression: sp.Expr) -> sp.Expr:
        """The expression with `a*sign(a)` as `|a|`, and other signs and conjugates as sympy's own."""

        def with_modulus(term: sp.Expr) -> sp.Expr:
            for symbol in sorted(term.free_symbols & self.sign_arguments.keys(), key=str):
                argument = self.sign_arguments[symbol]
                power = term.as_powers_dict().get(argument, 0)
                side = sp.sign(power)
                modulus = (sp.Abs(argument, evaluate=False) / argument) ** side
                term = term.xreplace({symbol: modulus if power else sp.sign(argument, evaluate=False)})
            return term

        if self.sign_arguments:
            expression = sp.Add(*map(with_modulus, sp.Add.make_args(expression)))
        return without_conjugate_fields(expression)

"""Polynomials in ordered variables, kept as products of irreducible factors that remember their projections.

The projection of a factor in its last variable is its leading and trailing coefficients, its discriminant, and its
resultants with other factors. Where none of these changes sign, its real roots keep their number and order.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import comb, factorial, lcm, prod
from operator import add
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz

from schemegen.algebra.reals import sign
from schemegen.algebra.resultants import bivariate_resultant
from schemegen.work import charge

Polynomial: TypeAlias = fmpq_mpoly

_LARGE = 100
"""The product of two degrees from which a resultant is quicker by interpolation."""


class PolynomialSpace:
    """The polynomials in `size` variables. Within one space, equal factors are one object."""

    def __init__(self, size: int) -> None:
        self.ring = ring_of(size)
        self.variables: Sequence[Polynomial] = self.ring.gens()
        self._factors: dict[str, Factor] = {}
        self._products: dict[str, Product] = {}

    def product(self, polynomial: Polynomial) -> "Product":
        key = str(polynomial)
        charge(5 + len(key) // 40)
        if key not in self._products:
            charge(_factoring_work(polynomial))
            unit, powers = polynomial.factor()
            found = [(self._factors.setdefault(str(f), Factor(self, f)), int(power)) for f, power in powers]
            self._products[key] = Product(sign(unit), tuple(sorted(found, key=lambda pair: pair[0].rank)))
        return self._products[key]


class Factor:
    """An irreducible polynomial. Its `level` is the number of its last variable."""

    def __init__(self, space: PolynomialSpace, polynomial: Polynomial) -> None:
        self.space, self.polynomial = space, polynomial
        self.variables = variables_of(polynomial)
        self.level = self.variables[-1]
        self.degree = int(polynomial.degrees()[self.level])
        self._resultants: dict[Factor, tuple[Factor, ...]] = {}

    def __repr__(self) -> str:
        return str(self.polynomial)

    @cached_property
    def rank(self) -> tuple[int, int, int, str]:
        """Low and small first. It also gives sets of factors a fixed order."""
        return self.level, self.degree, len(self.polynomial), str(self.polynomial)

    @cached_property
    def leading(self) -> "Product":
        return self.space.product(coefficients(self.polynomial, self.level)[-1])

    @cached_property
    def trailing(self) -> "Product":
        return self.space.product(coefficients(self.polynomial, self.level)[0])

    @cached_property
    def discriminant(self) -> tuple["Factor", ...]:
        if self.degree == 1 or len(self.variables) == 1:
            return ()
        (deflated,), steps = _deflated(self.polynomial)
        eliminant = (
            resultant(deflated, deflated.derivative(self.level), self.level) / coefficients(deflated, self.level)[-1]
        )
        found = self.space.product(eliminant.inflate(steps)).factors
        return found if steps[self.level] == 1 else (*found, *self.trailing.factors)

    def resultant(self, other: "Factor") -> tuple["Factor", ...]:
        if other is self or len(self.variables) == len(other.variables) == 1:
            return ()
        if other not in self._resultants:
            (mine, theirs), steps = _deflated(self.polynomial, other.polynomial)
            found = self.space.product(resultant(mine, theirs, self.level).inflate(steps)).factors
            self._resultants[other] = other._resultants[self] = found
        return self._resultants[other]


def resultant(first: Polynomial, second: Polynomial, level: int) -> Polynomial:
    """Up to a constant factor."""
    others = {*variables_of(first), *variables_of(second)} - {level}
    is_interpolated = len(others) == 1 and first.degrees()[level] * second.degrees()[level] >= _LARGE
    charge(_resultant_work(first, second, level, is_interpolated))
    if not is_interpolated:
        return first.resultant(second, level)
    (k,) = others
    rows = (
        [univariate(term, k).numer() for term in coefficients(clear_denominators(p), level)] for p in (first, second)
    )
    terms, size = bivariate_resultant(*rows).coeffs(), first.context().nvars()
    return first.context().from_dict({tuple(n * (j == k) for j in range(size)): c for n, c in enumerate(terms) if c})


def _resultant_work(first: Polynomial, second: Polynomial, level: int, is_interpolated: bool) -> int:
    """From bounds on the terms of the result and on the length of its coefficients."""
    m, n = int(first.degrees()[level]), int(second.degrees()[level])
    degrees = [
        int(a * n + b * m) for k, (a, b) in enumerate(zip(first.degrees(), second.degrees(), strict=True)) if k != level
    ]
    dense = prod(degree + 1 for degree in degrees) // factorial(sum(map(bool, degrees)))
    terms = min(dense, comb(len(first) + n, n) * comb(len(second) + m, m))
    words = 1 + sum(k * max(c.height_bits() for c in p.coeffs()) for k, p in ((n, first), (m, second))) // 64
    # Subresultants multiply polynomials that are nearly as long as the result.
    return terms * words * 10 if is_interpolated else terms * words * max(m, n) * (min(m, n) * 200 + terms) // 1000


def multiplied(first: Polynomial, second: Polynomial) -> Polynomial:
    """The product, where it may be large enough to count as work."""
    charge(len(first) * len(second) // 50)
    return first * second


def factors_of(polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
    """The irreducible factors, with their multiplicities."""
    charge(_factoring_work(polynomial))
    return polynomial.factor()[1]


def _factoring_work(polynomial: Polynomial) -> int:
    return 100 + len(polynomial) * (20 + int(polynomial.total_degree()))


def clear_denominators(polynomial: Polynomial) -> Polynomial:
    """Times the least common denominator of its coefficients."""
    return polynomial * lcm(*(int(c.q) for c in polynomial.coeffs()))


def _deflated(*polynomials: Polynomial) -> tuple[list[Polynomial], list[int]]:
    """In the square of each variable that they are all even in. That is much cheaper, and gives the same factors."""
    columns = zip(*(exponents for polynomial in polynomials for exponents in polynomial.monoms()), strict=True)
    steps = [1 if any(power % 2 for power in column) else 2 for column in columns]
    return [polynomial.deflate(steps) for polynomial in polynomials], steps


@dataclass(frozen=True)
class Product:
    """A polynomial up to a positive number. `unit` is 1 or -1, and 0 for the zero polynomial."""

    unit: int
    powers: tuple[tuple[Factor, int], ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(factor for factor, _ in self.powers)


def ring_of(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("v", max(size, 1)), "lex")


def ranked(factors: Iterable[Factor]) -> list[Factor]:
    return sorted(factors, key=lambda factor: factor.rank)


def variables_of(polynomial: Polynomial) -> list[int]:
    return [k for k, degree in enumerate(polynomial.degrees()) if degree > 0]


def collected(polynomial: Polynomial, variables: Sequence[int]) -> dict[tuple[int, ...], Polynomial]:
    """The coefficient of each monomial in these variables that occurs, by its exponents."""
    groups: dict[tuple[int, ...], Polynomial] = {} if polynomial.is_zero() else {(): polynomial}
    for k in variables:
        parts = ((key, enumerate(coefficients(group, k))) for key, group in groups.items())
        groups = {(*key, n): term for key, terms in parts for n, term in terms if not term.is_zero()}
    return groups


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficients of the powers of one variable, from the constant up."""
    charge(len(polynomial) * int(polynomial.degrees()[variable]) // 100)
    terms, divisor = [], polynomial.context().gen(variable)
    for _ in range(polynomial.degrees()[variable]):
        polynomial, term = divmod(polynomial, divisor)
        terms.append(term)
    return [*terms, polynomial]


def univariate(polynomial: Polynomial, variable: int) -> fmpq_poly:
    """A polynomial that holds no other variable."""
    terms = [fmpq(0)] * (polynomial.degrees()[variable] + 1)
    for exponents, value in polynomial.terms():
        terms[exponents[variable]] = value
    return fmpq_poly(terms)


def horner(outer: Iterable[fmpq | fmpz | int | Polynomial], inner: Polynomial) -> Polynomial:
    """The polynomial with coefficients `outer`, from the constant up, at `inner`."""
    result = inner.context().constant(0)
    for coefficient in reversed(list(outer)):
        result = result * inner + coefficient
    return result


def replaced(polynomial: Polynomial, replacements: dict[int, Polynomial]) -> Polynomial:
    return polynomial.compose(*(replacements.get(k, v) for k, v in enumerate(polynomial.context().gens())))


def specialised(polynomial: Polynomial, values: Mapping[int, fmpq | int]) -> Polynomial:
    """With numbers for some variables."""
    return polynomial.subs(dict[str | int, fmpq | int](values.items()))


def sum_of(terms: Iterable[Polynomial]) -> Polynomial:
    """Of at least one term."""
    return reduce(add, terms)


def product_of(factors: Iterable[Polynomial]) -> Polynomial:
    """Of at least one factor."""
    return reduce(multiplied, factors)


def is_even(polynomial: Polynomial, *variables: int) -> bool:
    """Whether changing the sign of these variables together leaves it as it is."""
    return all(sum(exponents[k] for k in variables) % 2 == 0 for exponents in polynomial.monoms())


def in_square(polynomial: Polynomial, variable: int) -> Polynomial:
    """An even polynomial, with the variable standing for its own square."""
    return polynomial.deflate([2 if k == variable else 1 for k in range(polynomial.context().nvars())])


def common_factor(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The greatest common divisor."""
    first, *others = sorted(polynomials, key=len)
    for other in others:
        if first.is_one():
            break
        dense = prod(int(min(pair)) + 1 for pair in zip(first.degrees(), other.degrees(), strict=True))
        charge(len(first) + len(other) + min(dense, len(first) * len(other)))
        first = first.gcd(other)
    return first


def over_common_denominator(fractions: Iterable[tuple[Polynomial, Polynomial]]) -> list[Polynomial]:
    """The fractions times their least common denominator."""
    lowest = [(top / (shared := common_factor([top, bottom])), bottom / shared) for top, bottom in fractions]
    common = reduce(lambda a, b: a * (b / a.gcd(b)), (bottom for _, bottom in lowest))
    return [top * (common / bottom) for top, bottom in lowest]


def bareiss(matrix: Sequence[Sequence[Polynomial]], count: int) -> tuple[Polynomial, list[list[Polynomial]]]:
    """Bareiss's elimination of the first `count` rows and columns.

    It gives their determinant, and the Schur complement times that determinant.
    """
    rows = [list(row) for row in matrix]
    previous, flips = rows[0][0].context().constant(1), 1
    for k in range(count):
        best = min(range(k, count), key=lambda i: (rows[i][k].is_zero(), len(rows[i][k])))
        rows[k], rows[best], flips = rows[best], rows[k], flips if best == k else -flips
        pivot = rows[k][k]
        if pivot.is_zero():
            return pivot, []
        for row in rows[k + 1 :]:
            pairs = zip(row[k + 1 :], rows[k][k + 1 :], strict=True)
            row[k + 1 :] = [(multiplied(pivot, entry) - multiplied(row[k], above)) / previous for entry, above in pairs]
        previous = pivot
    return flips * previous, [[flips * entry for entry in row[count:]] for row in rows[count:]]


def determinant(matrix: Sequence[Sequence[Polynomial]]) -> Polynomial:
    return bareiss(matrix, len(matrix))[0]

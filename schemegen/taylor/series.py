"""Truncated Laurent series in a few small quantities.

Each small quantity has a weight, as if it were that power of one vanishing length: with weights 2 for dt and 1 for
dx, the terms dt and dx^2 are equally small. A series knows the weight below which its terms are complete, and the
arithmetic keeps that bound true through cancellation and division.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import add, mul

import sympy as sp
from flint import fmpq

from schemegen.taylor.ring import NoExpansion, Polynomial, Ring

Powers = tuple[int, ...]
"""The exponent of each small quantity, and last the weight of the unknown remainder that the term holds, if any."""


class NoLeadingTerm(NoExpansion):
    """Which term leads depends on how the small quantities compare, as in `1 + dt/dx^2`."""


class Unresolved(Exception):
    """A leading term is needed that lies beyond what has been computed."""

    def __init__(self, series: "Series") -> None:
        self.remainders = series.only(lambda powers: powers[-1] > 0)
        """The unknown remainders that stand in the way. With none, the series was only cut too short."""


@dataclass(frozen=True, eq=False)
class Grading:
    ring: Ring
    small: tuple[sp.Symbol, ...]
    weights: tuple[int, ...]
    units: Mapping[str, sp.Expr]
    """The length of a shift by one along each axis, t included."""
    spectral_unit: sp.Expr = sp.S.One
    """What each spectral derivative is multiplied by."""

    def weight(self, powers: Powers) -> int:
        return sum(map(mul, powers, self.weights)) + powers[-1]

    def monomial(self, powers: Powers) -> sp.Expr:
        return sp.Mul(*(symbol**power for symbol, power in zip(self.small, powers, strict=False)))

    @property
    def origin(self) -> Powers:
        return (0,) * (len(self.small) + 1)

    def constant(self, value: Polynomial) -> "Series":
        return Series(self, {self.origin: value} if value else {})

    def sum(self, parts: Iterable["Series"]) -> "Series":
        groups: dict[Powers, list[Polynomial]] = {}
        precision = math.inf
        for part in parts:
            precision = min(precision, part.precision)
            for powers, coefficient in part.terms.items():
                groups.setdefault(powers, []).append(coefficient)
        sums = ((powers, self.ring.sum(group)) for powers, group in groups.items() if self.weight(powers) < precision)
        return Series(self, {powers: total for powers, total in sums if total}, precision)


@dataclass(frozen=True, eq=False)
class Series:
    grading: Grading
    terms: Mapping[Powers, Polynomial]
    precision: float = math.inf
    """Every term of lower weight is present, and no other."""

    def __add__(self, other: "Series") -> "Series":
        return self.grading.sum((self, other))

    def __sub__(self, other: "Series") -> "Series":
        return self + -other

    def __neg__(self) -> "Series":
        return self.scaled(fmpq(-1))

    @cached_property
    def valuation(self) -> float:
        """A lower bound on the weight of every term, computed or not."""
        return min(map(self.grading.weight, self.terms), default=self.precision)

    def coefficient(self, powers: Powers) -> Polynomial:
        return self.terms.get(powers, self.grading.ring.zero)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> "Series":
        changed = ((powers, change(coefficient)) for powers, coefficient in self.terms.items())
        return Series(self.grading, {powers: c for powers, c in changed if c}, self.precision)

    def only(self, keep: Callable[[Powers], bool]) -> "Series":
        return Series(self.grading, {powers: c for powers, c in self.terms.items() if keep(powers)}, self.precision)

    def scaled(self, factor: fmpq) -> "Series":
        return self.mapped(lambda coefficient: coefficient.scaled(factor))

    def simplified(self) -> "Series":
        return self.mapped(Polynomial.simplified)

    def truncated(self, precision: float) -> "Series":
        if precision >= self.precision:
            return self
        return Series(self.grading, self.only(lambda powers: self.grading.weight(powers) < precision).terms, precision)

    def exact(self) -> "Series":
        """The terms that are present, taken as all there is."""
        return Series(self.grading, self.terms)

    def over(self, powers: Powers) -> "Series":
        """The series divided by a monomial."""
        terms = {tuple(a - b for a, b in zip(key, powers, strict=True)): c for key, c in self.terms.items()}
        return Series(self.grading, terms, self.precision - self.grading.weight(powers))

    def times(self, other: "Series", precision: float) -> "Series":
        grading = self.grading
        precision = min(precision, self.precision + other.valuation, other.precision + self.valuation)
        weighted = [(grading.weight(powers), powers, c) for powers, c in other.terms.items()]
        pairs: dict[Powers, list[tuple[Polynomial, Polynomial]]] = {}
        for first, a in self.terms.items():
            room = precision - grading.weight(first)
            for weight, second, b in weighted:
                if weight < room:
                    pairs.setdefault(tuple(map(add, first, second)), []).append((a, b))
        sums = ((powers, grading.ring.sum_of_products(group)) for powers, group in pairs.items())
        return Series(grading, {powers: total for powers, total in sums if total}, precision)

    def leading(self) -> tuple[Powers, Polynomial]:
        """The term that outweighs all others, both by weight and when the first small quantity vanishes first."""
        ranked = sorted(self.terms, key=lambda powers: (self.grading.weight(powers), -powers[-1]))
        present = [powers for powers in ranked if self.terms[powers].simplified()]
        if not present or present[0][-1]:
            raise Unresolved(self)
        first, *others = present
        weight = self.grading.weight(first)
        if any(self.grading.weight(powers) == weight or (powers[0] < first[0] and not powers[-1]) for powers in others):
            raise NoLeadingTerm("which term leads depends on how the steps compare")
        return first, self.terms[first].simplified()

    def powers(self, precision: float) -> Iterator["Series"]:
        """1, s, s^2, ... of a small series s, for as long as they have terms of weight below `precision`."""
        if self.valuation <= 0:
            if any(powers[-1] for powers in self.truncated(1).terms):
                raise Unresolved(self.truncated(1))
            raise NoLeadingTerm("a function is applied to a quantity that does not stay bounded")
        power = self.grading.constant(self.grading.ring.one)
        yield power if self.valuation == math.inf else power.truncated(min(precision, self.precision))
        while (power := power.times(self, precision)).terms:
            yield power

    def raised(self, exponent: sp.Rational, precision: float) -> "Series":
        """By the binomial series about the leading term."""
        grading, ring = self.grading, self.grading.ring
        lead, coefficient = self.leading()
        if any(power * exponent.p % exponent.q for power in lead):
            raise NoExpansion("it holds a fractional power of a step")
        shift = tuple(-int(power * exponent) for power in lead)
        room = precision + grading.weight(shift)
        inverse = coefficient.inverse()
        rest = self.over(lead).only(lambda powers: grading.weight(powers) > 0).mapped(lambda c: c * inverse)
        total = grading.sum(
            power.mapped(ring.of(sp.binomial(exponent, k)).__mul__) for k, power in enumerate(rest.powers(room))
        )
        factor = coefficient ** int(exponent) if exponent.q == 1 else ring.of(coefficient.expression**exponent)
        return total.mapped(factor.__mul__).over(shift)

    @property
    def expression(self) -> sp.Expr:
        """The sum of the terms, multiplied out."""
        return sp.Add(
            *(
                term * self.grading.monomial(powers)
                for powers, coefficient in self.terms.items()
                for term in sp.Add.make_args(self.grading.ring.readable(coefficient.expression))
            )
        )

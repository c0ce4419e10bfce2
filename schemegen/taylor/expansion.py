"""The series of an expression in grid values, each being a smooth function a few steps away.

u[n+m,j+k] = sum over a, b of (m dt)^a (k dx)^b / (a! b!) times the derivative of u, a times in t and b times in x
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce

import sympy as sp
from flint import fmpq

from schemegen.model.coefficients import Call
from schemegen.model.coordinates import coordinate
from schemegen.model.symbols import ORIGIN, GridValue, Offset, Partial
from schemegen.taylor import functions
from schemegen.taylor.conjugates import MARK, conjugated
from schemegen.taylor.ring import MAX_EXPONENT, NoExpansion, Polynomial
from schemegen.taylor.series import Grading, Series, Unresolved

Axes = tuple[str, ...]
ATTEMPTS = 8
"""How often more terms are computed in search of a leading one, before the quantity is taken to be zero."""
_QUOTIENTS = {
    sp.cot: lambda z: sp.cos(z) / sp.sin(z),
    sp.csc: lambda z: 1 / sp.sin(z),
    sp.coth: lambda z: sp.cosh(z) / sp.sinh(z),
    sp.csch: lambda z: 1 / sp.sinh(z),
}


class GridFunction:
    """A field or a stage as a smooth function of t and x, given by its series."""

    def __init__(self, series: Series, centre: GridValue, drift: Offset = ORIGIN) -> None:
        self.drift = drift
        self.centre = centre
        """The grid value that the series stands for."""
        self._derivatives: dict[Axes, Series] = {(): series}

    @classmethod
    def unknown(cls, grading: Grading, centre: GridValue, drift: Offset = ORIGIN) -> "GridFunction":
        return cls(grading.constant(grading.ring.atom(Partial(centre.field))), centre, drift)

    def distance(self, value: GridValue, axis: str) -> sp.Expr:
        """From the centre, in steps."""
        drift = (0, *self.drift)[coordinate(axis).slot]
        return value.along(axis) - self.centre.along(axis) + drift * (value.time - self.centre.time)

    def derivative(self, axes: Axes, precision: float) -> Series:
        known = self._derivatives.get(axes)
        if known is None or (axes and known.precision < precision):
            known = self.derivative(axes[:-1], precision).mapped(lambda c: c.derivative(axes[-1]))
            self._derivatives[axes] = known
        return known.truncated(precision)


class Expansion:
    """Expands expressions, each part to just the precision that the whole needs."""

    def __init__(self, grading: Grading, grid_functions: Mapping[str, GridFunction] | None = None) -> None:
        self.grading, self.ring = grading, grading.ring
        self.grid_functions = grid_functions or {}
        self.one = grading.constant(self.ring.one)
        self._known: dict[sp.Expr, Series] = {}

    def __call__(self, expression: sp.Expr, precision: float = math.inf) -> Series:
        """The series with at least this precision. Only a polynomial in the small quantities can be had whole."""
        known = self._known.get(expression)
        if known is None or known.precision < precision:
            known = self._known[expression] = self._to_precision(expression, precision)
        return known if known.precision == math.inf else known.truncated(precision)

    def _to_precision(self, expression: sp.Expr, precision: float) -> Series:
        """Division by a small quantity loses precision, by an amount that shows only once it is done."""
        working = precision
        for _ in range(ATTEMPTS):
            try:
                result = self._expanded(expression, working)
            except Unresolved as unresolved:
                if unresolved.remainders.terms:
                    raise
                working = max(working, 0) + max(self.grading.weights)
                continue
            if result.precision >= precision:
                return result
            working += precision - result.precision
        raise NoExpansion("it divides by a quantity that vanishes on smooth data")

    def _expanded(self, expression: sp.Expr, precision: float) -> Series:
        grading = self.grading
        if isinstance(expression, GridValue):
            return self._shifted(expression, precision)
        if expression in grading.small:
            return Series(grading, {(*(int(s == expression) for s in grading.small), 0): self.ring.one})
        if isinstance(expression, sp.Derivative | sp.Subs) and (slope := Call.of(expression)):
            return self._smooth(slope.at, slope.arguments, precision)
        if expression.is_Atom or isinstance(expression, sp.Derivative | sp.Subs):
            return grading.constant(self.ring.of(expression))
        if expression.is_Add:
            return grading.sum(self(term, precision) for term in expression.args)
        if expression.is_Mul:
            return self._product(expression.args, precision)
        if expression.is_Pow and expression.exp.is_Rational and abs(expression.exp.p) <= MAX_EXPONENT:
            return self._power(expression.base, expression.exp, precision)
        if isinstance(expression, sp.Piecewise):
            return self._pieces(expression, precision)
        return self._call(expression, precision)

    def _product(self, factors: tuple[sp.Expr, ...], precision: float) -> Series:
        simple = [f for f in factors if f.as_base_exp()[0] in self.grading.small or f.is_Number]
        parts = [self(factor, precision) for factor in simple]
        room = precision - sum(part.valuation for part in parts)
        parts += [self(factor, room) for factor in factors if factor not in simple]
        if any(part.valuation == math.inf for part in parts):
            return self.one - self.one
        result, still_to_come = self.one, sum(part.valuation for part in parts)
        exact = all(part.precision == math.inf for part in parts)
        for part in parts:
            still_to_come -= part.valuation
            result = result.times(part, math.inf if exact else precision - still_to_come)
        return result

    def _power(self, base: sp.Expr, exponent: sp.Rational, precision: float) -> Series:
        if exponent.is_Integer and exponent > 0:
            series = self(base, precision)
            limit = math.inf if series.precision == math.inf else precision - min(0, series.valuation) * int(exponent)
            return reduce(lambda a, b: a.times(b, limit), [series] * int(exponent))
        series = self(base, max(precision, 1))
        if series.precision == math.inf and not series.simplified().terms:
            raise NoExpansion("it divides by zero")
        return functions.by_cases(series, lambda case: case.raised(exponent, precision))

    def _call(self, call: sp.Expr, precision: float) -> Series:
        if call.func in _QUOTIENTS:
            return self(_QUOTIENTS[call.func](*call.args), precision)
        if isinstance(call, sp.Heaviside):
            return (self.one + self._sign(call.args[0])).scaled(functions.HALF)
        if isinstance(call, sp.sign):
            return self._sign(call.args[0])
        if isinstance(call, sp.Abs):
            return functions.modulus(self(call.args[0], precision))
        if isinstance(call, sp.Max | sp.Min):
            return functions.extreme([self(argument, precision) for argument in call.args], isinstance(call, sp.Max))
        return self._smooth(call.func, call.args, precision)

    def _smooth(self, outer: Callable[..., sp.Expr], inner: Sequence[sp.Expr], precision: float) -> Series:
        arguments = [self(argument, max(precision, 1)) for argument in inner]
        moving = [k for k, a in enumerate(arguments) if a.precision < math.inf or any(map(any, a.terms))]
        resting = [argument.coefficient(self.grading.origin).expression for argument in arguments]
        if not moving:
            return self.grading.constant(self.ring.of(outer(*resting)))

        def function(*variables: sp.Expr) -> sp.Expr:
            return outer(*(variables[moving.index(k)] if k in moving else r for k, r in enumerate(resting)))

        return functions.smooth(function, [arguments[k] for k in moving], precision)

    def _sign(self, expression: sp.Expr) -> Series:
        """A quantity in which no term can be found is taken as zero."""
        for attempt in range(ATTEMPTS):
            try:
                return functions.sign(self(expression, 1 + attempt * max(self.grading.weights)))
            except Unresolved as unresolved:
                if unresolved.remainders.terms:
                    raise
        self.ring.has_sampled_zero = True
        return self.one - self.one

    def _pieces(self, pieces: sp.Piecewise, precision: float) -> Series:
        parts, remaining = [], self.one
        for value, condition in pieces.args:
            taken = functions.indicator(condition, self._sign, self.one).times(remaining, math.inf).simplified()
            if taken.terms:
                parts.append(taken.times(self(value, precision), math.inf))
            remaining -= taken
        return self.grading.sum(parts)

    def _shifted(self, value: GridValue, precision: float) -> Series:
        if value.field.endswith(MARK):
            return self(conjugated(value), precision).mapped(Polynomial.conjugate)
        function = self.grid_functions[value.field]
        spectral = value.spectral_variables(list(self.grading.units))
        distances = [(axis, function.distance(value, axis)) for axis in self.grading.units]
        moves = [(axis, self(distance * self.grading.units[axis])) for axis, distance in distances if distance != 0]
        room = precision - function.derivative((), math.inf).valuation
        first = self(self.grading.spectral_unit ** len(spectral))
        parts = (
            factor.times(function.derivative(tuple(sorted(axes + spectral)), precision - factor.valuation), precision)
            for axes, factor in _taylor_factors(moves, first, room)
        )
        return self.grading.sum(parts).truncated(precision)


def _taylor_factors(moves: list[tuple[str, Series]], factor: Series, room: float) -> Iterator[tuple[Axes, Series]]:
    """For each derivative, named by its axes, the product of move^k/k! that it comes with, if its weight has room."""
    if not moves:
        yield (), factor
        return
    (axis, move), *others = moves
    count = 0
    while factor.valuation < room:
        yield from (((axis,) * count + axes, product) for axes, product in _taylor_factors(others, factor, room))
        count += 1
        factor = factor.times(move, math.inf).scaled(fmpq(1, count))

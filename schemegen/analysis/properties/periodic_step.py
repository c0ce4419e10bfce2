"""One step on a small periodic grid, to refute a property by example.

Explicit updates are done in exact fractions. Implicit ones, and functions such as `exp`, give floats.
"""

import math
import operator
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, product
from typing import Any

import sympy as sp

from schemegen.analysis.stencil import explicit_values, stencil_of
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Update
from schemegen.model.symbols import GridValue, Limiter, grid_values, inline_limiters

Number = Any
"""A `Fraction`, or a float where the arithmetic cannot be exact."""
Index = tuple[int, ...]
Array = dict[Index, Number]
Arrays = dict[tuple[str, sp.Rational], Array]
MARGIN = 1e-7
"""The relative change that counts when the arithmetic was not exact."""
_OPERATIONS: dict[Any, Any] = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: lambda base, power: base**power if power == int(power) else math.pow(base, power),
    sp.Max: max,
    sp.Min: min,
    sp.Abs: abs,
    sp.sign: lambda value: Fraction((value > 0) - (value < 0)),
    sp.And: lambda *tests: all(tests),
    sp.Or: lambda *tests: any(tests),
    sp.Not: operator.not_,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
} | {getattr(sp, name): getattr(math, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")}


class CannotStep(Exception):
    """The step cannot be taken on a periodic grid of real numbers."""


def evaluator(expression: sp.Basic) -> Callable[[Callable[[sp.Symbol], Number]], Any]:
    """The expression as a function of a way to look its symbols up. Raises `CannotStep`."""
    if expression.is_Symbol:
        return lambda read: read(expression)
    if expression in (sp.true, sp.false):
        return lambda _: bool(expression)
    if expression.is_number and expression.is_real:
        value = Fraction(expression.p, expression.q) if expression.is_Rational else float(expression)
        return lambda _: value
    if isinstance(expression, sp.Piecewise):
        pieces = [(evaluator(value), evaluator(test)) for value, test in expression.args]
        return lambda read: next(value(read) for value, test in pieces if test(read))
    if expression.func not in _OPERATIONS:
        raise CannotStep
    operation, arguments = _OPERATIONS[expression.func], list(map(evaluator, expression.args))
    return lambda read: operation(*(argument(read) for argument in arguments))


@dataclass(frozen=True)
class PeriodicStep:
    declaration: Declaration
    values: Mapping[sp.Symbol, sp.Expr]
    """A number for every parameter and step."""

    @cached_property
    def size(self) -> int:
        """The points along each axis."""
        reads = grid_values(*(equation.residual for equation in self.declaration.step.equations))
        reach = max(int(sp.ceiling(abs(shift))) for value in reads for shift in value.offset)
        if len(self.declaration.axes) > 1:
            return 2 * reach + 3
        # The weights of an implicit step reach further than its stencil.
        return 4 * reach + (8 if all(is_explicit for _, is_explicit, _ in self._formulas) else 20)

    @cached_property
    def points(self) -> list[Index]:
        return list(product(range(self.size), repeat=len(self.declaration.axes)))

    @cached_property
    def is_nonlinear(self) -> bool:
        """Whether the size of the data can matter. It does not to a limiter."""
        terms = [term for equation in self.declaration.step.equations for term in stencil_of(equation.residual)]
        return any(not (term.is_Atom or term.has(Limiter)) for term in terms)

    @property
    def cost(self) -> int:
        """About how many points are evaluated in one step."""
        return (
            len(self.points) * sum(1 if explicit else 4 * len(self.points) for _, explicit, _ in self._formulas) // 2
            + 1
        )

    @cached_property
    def _formulas(self) -> list[tuple[Update, bool, list[Any]]]:
        explicit = explicit_values(self.declaration.step)
        formulas = []
        for update in self.declaration.step.updates:
            is_explicit = update.targets[0] in explicit
            exact = [explicit[update.targets[0]]] if is_explicit else [e.residual for e in update.equations]
            numeric = [inline_limiters(formula.xreplace(dict(self.values))) for formula in exact]
            if any(not isinstance(s, GridValue) or any(s.spectral) for f in numeric for s in f.free_symbols):
                raise CannotStep
            formulas.append((update, is_explicit, list(map(evaluator, numeric))))
        return formulas

    @cached_property
    def _moves(self) -> dict[GridValue, Index]:
        step, axes = self.declaration.step, self.declaration.axes
        reads = grid_values(*(equation.residual for equation in step.equations))
        return {value: tuple(int(sp.floor(value.along(axis))) for axis in axes) for value in reads}

    def advanced(self, data: Array) -> dict[str, Array] | None:
        """The new level of each field, when all old levels hold the data. None if the step fails on these data."""
        fields = self.declaration.step.fields
        arrays: Arrays = {(field.name, level): data for field in fields for level in field.old_levels}
        try:
            for update, is_explicit, formulas in self._formulas:
                keys = [(target.field, target.time) for target in update.targets]
                if is_explicit:
                    arrays[keys[0]] = self._everywhere(formulas[0], arrays)
                else:
                    arrays |= self._solved(keys, formulas, arrays, data)
        except (ArithmeticError, ValueError):
            return None
        return {field.name: arrays[field.name, field.newest] for field in fields}

    def _everywhere(self, formula: Any, arrays: Arrays) -> Array:
        def at(point: Index) -> Number:
            def read(value: GridValue) -> Number:
                place = tuple((k + move) % self.size for k, move in zip(point, self._moves[value], strict=True))
                return arrays[value.field, value.time][place]

            return formula(read)

        return {point: at(point) for point in self.points}

    def _solved(self, keys: list[tuple[str, sp.Rational]], formulas: list[Any], known: Arrays, start: Array) -> Arrays:
        from scipy.optimize import root

        def unpacked(vector: Any) -> Arrays:
            numbers = map(float, vector)
            return {key: {point: next(numbers) for point in self.points} for key in keys}

        def residuals(vector: Any) -> list[Number]:
            arrays = known | unpacked(vector)
            return [float(value) for formula in formulas for value in self._everywhere(formula, arrays).values()]

        solution = root(residuals, [float(start[point]) for _ in keys for point in self.points], tol=1e-12)
        if max(map(abs, solution.fun)) > 1e-11 * max(1, *map(abs, solution.x)):
            raise ArithmeticError
        return unpacked(solution.x)

    def samples(self, count: int) -> Iterator[Array]:
        """A plateau and a spike, and then humps whose steps differ greatly in size, as it takes to trip a limiter."""
        yield {point: Fraction(max(point) < self.size // 2) for point in self.points}
        yield {point: Fraction(set(point) == {self.size // 2}) for point in self.points}
        generator = random.Random(0)
        for _ in range(count):
            steps = [generator.choice((1, 1, 2, 3, 5, 10, 30, 100)) for _ in range(self.size - 1)]
            rises = [step if k < self.size // 2 else -step for k, step in enumerate(steps)]
            profile = list(accumulate(rises, initial=1))
            yield {point: Fraction(sum(profile[k] for k in point)) for point in self.points}

    def variation(self, array: Array) -> Number:
        def next_to(point: Index, axis: int) -> Index:
            return tuple((k + (a == axis)) % self.size for a, k in enumerate(point))

        return sum(abs(array[next_to(p, axis)] - array[p]) for p in self.points for axis in range(len(p)))


def exceeds(a: Number, b: Number, scale: Number) -> bool:
    return bool(a - b > (0 if isinstance(a - b, Fraction) else MARGIN * scale))

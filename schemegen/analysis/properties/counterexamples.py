"""Data on which one step changes the sum, loses the order of two states, or gains total variation."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.rewriting import map_sides
from schemegen.analysis.properties.conditions import Name
from schemegen.analysis.properties.periodic_step import Array, CannotStep, Number, PeriodicStep, evaluator, exceeds
from schemegen.model.coordinates import is_coordinate
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import Partial

SAMPLES = 4000
"""How many grid points are stepped in search of such data, for each choice of the numbers."""


def refuting_data(
    declaration: Declaration,
    name: Name,
    condition: Boolean,
    values: Mapping[sp.Symbol, sp.Expr],
    samples: int = SAMPLES,
) -> str:
    """A sentence with data on which the property fails at these numbers, or nothing."""
    constants = {s: v for s, v in values.items() if type(s) is sp.Symbol and not is_coordinate(s)}
    grid = PeriodicStep(declaration, constants)
    given = map_sides(
        sp.And(condition, *declaration.assumptions), lambda e: declaration.written_out(e).xreplace(constants)
    )
    with suppress(CannotStep):
        if any(not isinstance(symbol, Partial) for symbol in given.free_symbols):
            return ""
        test = evaluator(given)

        def holds_for(value: Number) -> bool:
            return bool(test(lambda _: value))

        def holds_between(data: Array) -> bool:
            low, high = min(data.values()), max(data.values())
            return all(holds_for(low + (high - low) * k / 256) for k in range(256))

        for sample in grid.samples(samples // grid.cost):
            for data in _scalings(sample) if grid.is_nonlinear else [sample]:
                if all(map(holds_for, data.values())) and (shown := _TESTS[name](grid, data)) and holds_between(data):
                    return shown
    return ""


def _scalings(data: Array) -> Iterator[Array]:
    """The data as they are, and shrunk to lie in the ranges that a nonlinear scheme may be meant for."""
    largest = max(map(abs, data.values()))
    yield data
    for factor in (1 / largest, 1 / (8 * largest), -1 / (2 * largest)):
        yield {point: factor * value for point, value in data.items()}


def _sum_changes(grid: PeriodicStep, data: Array) -> str:
    for field, new in (grid.advanced(data) or {}).items():
        before, after = sum(data.values()), sum(new.values())
        if exceeds(abs(after - before), 0, sum(map(abs, data.values()))):
            return f"{_on(grid, data)} the sum of {field} goes from {_number(before)} to {_number(after)} in one step."
    return ""


def _variation_grows(grid: PeriodicStep, data: Array) -> str:
    for new in (grid.advanced(data) or {}).values():
        before, after = grid.variation(data), grid.variation(new)
        if exceeds(after, before, before):
            return (
                f"{_on(grid, data)} the total variation grows from {_number(before)} to {_number(after)} in one step."
            )
    return ""


def _order_is_lost(grid: PeriodicStep, data: Array) -> str:
    """Lowering a value to its neighbour's keeps the data within their range. Half as far keeps differences apart."""
    point, neighbour = grid.points[len(data) // 4 + 1], grid.points[len(data) // 4]
    changed = data | {point: (data[point] + data[neighbour]) / 2}
    low, high = sorted((data, changed), key=lambda each: each[point])
    lower, upper = grid.advanced(low), grid.advanced(high)
    if not lower or not upper:
        return ""
    (below,), (above,) = lower.values(), upper.values()
    place = max(grid.points, key=lambda p: below[p] - above[p])
    if not exceeds(below[place], above[place], max(map(abs, data.values()))):
        return ""
    return (
        f"{_on(grid, low)} raising the value at point {_index(point)} to {_number(high[point])} lowers the new "
        f"value at point {_index(place)} from {_number(below[place])} to {_number(above[place])}."
    )


_TESTS = {"conservative": _sum_changes, "tvd": _variation_grows, "monotone": _order_is_lost}


def _on(grid: PeriodicStep, data: Array) -> str:
    if len(grid.declaration.axes) == 1:
        return f"On the periodic data {', '.join(map(_number, data.values()))}"
    entries = ", ".join(f"{_number(value)} at {_index(point)}" for point, value in data.items() if value)
    return f"On a periodic grid of {grid.size} points each way, with {entries} and 0 elsewhere,"


def _index(point: tuple[int, ...]) -> str:
    return str(point[0] if len(point) == 1 else point)


def _number(value: Number) -> str:
    return str(value) if not isinstance(value, float) and len(str(value)) < 16 else f"{float(value):.10g}"

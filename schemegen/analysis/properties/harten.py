"""Harten's conditions for limited fluxes.

If u[n+1,j] = u[j] - C[j-1/2] (u[j] - u[j-1]) + D[j+1/2] (u[j+1] - u[j]) with C >= 0, D >= 0 and C + D <= 1 at every
face, the total variation cannot grow (Harten, 1983). A limited term depends on two neighbouring differences, and is a
bounded multiple of each: 0 <= phi(s) <= 2 and 0 <= phi(s)/s <= 2 in Sweby's region. Those bounds are proved for the
limiter as it is written, and bound C and D in turn. A mean of such updates, as in a stage of an SSP method, is TVD too.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import find_point
from schemegen.algebra.rewriting import at_least_zero, relation
from schemegen.analysis.stencil import Stencil, explicit_values, inline_stages, stage_values, stencil_of
from schemegen.model.equations import Step
from schemegen.model.symbols import GridValue, Limiter, grid_values, inline_limiters, shift
from schemegen.taylor.identity import is_zero

BOUNDS = tuple(map(sp.Rational, ("0", "1/8", "1/4", "1/2", "1", "5/4", "4/3", "3/2", "2", "3", "4", "8")))
"""The bounds that are tried for a limiter."""
_BEHIND, _AHEAD, _RATIO = sp.symbols("behind ahead ratio", cls=sp.Dummy)
Range = tuple[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class LimitedTerm:
    """`coefficient * function(behind, ahead)`, of the differences behind and ahead of the point j + `centre`."""

    centre: int
    coefficient: sp.Expr
    function: sp.Expr


def harten(step: Step, axis: str, assumed: Boolean) -> tuple[Boolean, Boolean]:
    """For a scalar step along one axis, a condition that suffices for TVD and one that is necessary."""
    values = explicit_values(step)
    if len(values) < len(step.updates):
        return sp.false, sp.true
    tests = {test for formula in values.values() for p in formula.atoms(sp.Piecewise) for _, test in p.args}
    switches = sorted((test for test in tests if test.free_symbols and not test.has(GridValue)), key=str)
    stages = stage_values(step)
    fluxes = {target: formula for target, formula in stages.items() if not _keeps_constants(target, stages)}
    sufficient, necessary = [], []
    for choice in product((sp.true, sp.false), repeat=len(switches)):
        chosen = dict(zip(switches, choice, strict=True))
        case = sp.And(*(test if value else ~test for test, value in chosen.items()))
        inner = {target: formula.xreplace(chosen) for target, formula in fluxes.items()}
        updates = [inline_stages(f.xreplace(chosen), inner) for target, f in values.items() if target not in fluxes]
        sufficient.append(sp.And(case, *(_mean_of_tvd_updates(update, axis, assumed) for update in updates)))
        is_single = len(updates) == 1 and not step.is_multilevel
        necessary.append(sp.And(case, _on_a_jump(updates[0], axis, assumed) if is_single else sp.true))
    return sp.Or(*sufficient), sp.Or(*necessary)


def _keeps_constants(target: GridValue, stages: dict[GridValue, sp.Expr]) -> bool:
    """Whether a stage is a state like u itself, and not a flux or a slope."""
    level = dict[str, sp.Expr]()
    for stage, formula in stages.items():
        linear = [(key, c) for key, c in stencil_of(formula).items() if isinstance(key, GridValue)]
        level[stage.field] = sp.Add(*(c * level.get(key.field, 1) for key, c in linear))
    return not any(target.offset) and is_zero(level[target.field] - 1)


def _mean_of_tvd_updates(update: Stencil, axis: str, assumed: Boolean) -> Boolean:
    """The shares of the arrays have to be the same at every point, or two constant arrays would make a slope."""
    by_array: dict[tuple[str, sp.Rational], Stencil] = {}
    for key, coefficient in update.items():
        arrays = {(value.field, value.time) for value in grid_values(key)}
        if len(arrays) != 1:
            return sp.false
        by_array.setdefault(arrays.pop(), {})[key] = coefficient
    shares = [sp.Add(*(c for key, c in part.items() if isinstance(key, GridValue))) for part in by_array.values()]
    if not is_zero(sp.Add(*shares) - 1) or not all(is_zero(shift(share, axis, 1) - share) for share in shares):
        return sp.false
    return sp.And(*(sp.Or(*_incremental_forms(part, axis, assumed)) for part in by_array.values()))


def _parts(update: Stencil, axis: str) -> tuple[dict[int, sp.Expr], list[LimitedTerm]] | None:
    """The weights of u[j-1], u[j] and u[j+1], and the limited terms. None if the update has any other term."""
    weights, limited = dict.fromkeys((-1, 0, 1), sp.S.Zero), list[LimitedTerm]()
    for key, coefficient in update.items():
        values = grid_values(key)
        offsets = [value.along(axis) for value in values]
        if any(any(value.spectral) for value in values):
            return None
        if isinstance(key, GridValue) and offsets[0] in weights:
            weights[offsets[0]] += coefficient
        elif len(offsets) == 3 and offsets[2] - offsets[0] == 2 and offsets[1] in weights:
            level = sp.Dummy()
            data = dict(zip(values, (level - _BEHIND, level, level + _AHEAD), strict=True))
            function = key.xreplace(data)
            if function.has(level) or _degree(function) != 1:
                return None
            limited = _gathered(limited, LimitedTerm(int(offsets[1]), coefficient, function))
        else:
            return None
    return weights, limited


def _gathered(terms: list[LimitedTerm], new: LimitedTerm) -> list[LimitedTerm]:
    """Terms on the same points with proportional coefficients are one, which has tighter bounds than its parts."""
    for term in terms:
        if term.centre == new.centre and (ratio := sp.cancel(new.coefficient / term.coefficient)).is_Rational:
            whole = replace(term, function=term.function + ratio * new.function)
            return [whole if other is term else other for other in terms]
    return [*terms, new]


def _degree(node: sp.Basic) -> sp.Expr | None:
    """The degree of positive homogeneity in the differences, or None if it has none."""
    if not node.has(_BEHIND, _AHEAD):
        return sp.S.Zero
    if node.is_Symbol:
        return sp.S.One
    if isinstance(node, Limiter):
        return sp.S.Zero if _degree(node.ratio) == 0 else None
    parts = [part for pair in node.args for part in pair] if isinstance(node, sp.Piecewise) else node.args
    degrees = {part: _degree(part) for part in parts if part != 0}
    if None in degrees.values():
        return None
    if node.is_Mul:
        return sp.Add(*degrees.values())
    if node.is_Pow and node.exp.is_Rational:
        return degrees[node.base] * node.exp
    distinct = {degree for part, degree in degrees.items() if isinstance(part, sp.Expr)}
    if len(distinct) > 1:
        return None
    common = distinct.pop() if distinct else sp.S.Zero
    if isinstance(node, sp.Add | sp.Abs | sp.Max | sp.Min | sp.Piecewise):
        return common
    return sp.S.Zero if common == 0 or node.is_Relational or isinstance(node, sp.sign) else None


def _incremental_forms(update: Stencil, axis: str, assumed: Boolean) -> Iterator[Boolean]:
    """Harten's conditions, for each way of counting the limited terms towards C or towards D."""
    if (parts := _parts(update, axis)) is None:
        return
    weights, limited = parts
    sides = [(-1, 1) if term.centre == 0 else (term.centre,) for term in limited]
    for choice in product(*sides):
        least, most = {-1: weights[-1], 1: weights[1]}, {-1: weights[-1], 1: weights[1]}
        for term, side in zip(limited, choice, strict=True):
            is_ahead = term.centre < 0 or (term.centre == 0 and side > 0)
            if (bounds := multiples(term.function, _AHEAD if is_ahead else _BEHIND, assumed)) is None:
                break
            # The range of weight * [low, high], about its middle.
            weight, (low, high) = side * term.coefficient, bounds
            middle, radius = weight * (low + high) / 2, sp.Abs(sp.factor(weight), evaluate=False) * (high - low) / 2
            least[side] += middle - radius
            most[side] += middle + radius
        else:
            room = sp.Add(*weights.values()) - shift(most[-1], axis, 1) - most[1]
            yield at_least_zero(least[-1], least[1], room)


@lru_cache(maxsize=64)
def multiples(function: sp.Expr, difference: sp.Symbol, assumed: Boolean) -> Range | None:
    """Proved bounds on the function over one of its two differences. They include 0, its value on flat data."""
    other = _BEHIND if difference == _AHEAD else _AHEAD
    # What is odd in the differences, as a limiter times one of them is, need not be looked at for both signs.
    sides = (1,) if _is_odd(function) else (1, -1)
    formula = inline_limiters(function)
    values = [side * formula.xreplace({difference: side, other: _RATIO * side}) for side in sides]
    candidates = sorted({*BOUNDS, *map(abs, formula.atoms(sp.Rational))})
    known = assumed if formula.free_symbols - {_BEHIND, _AHEAD} else sp.true

    def bound(direction: int) -> sp.Expr | None:
        def holds(limit: sp.Expr) -> bool:
            return find_point(known & sp.Or(*(relation(sp.Gt, direction * value, limit) for value in values))) is None

        position = 0 if direction < 0 and holds(candidates[0]) else bisect_left(candidates, True, key=holds)
        return direction * candidates[position] if position < len(candidates) else None

    low, high = bound(-1), bound(1)
    return None if low is None or high is None else (low, high)


def _is_odd(function: sp.Expr) -> bool:
    return function.xreplace({_BEHIND: -_BEHIND, _AHEAD: -_AHEAD}) == -function


def _on_a_jump(update: Stencil, axis: str, assumed: Boolean) -> Boolean:
    """At a single jump, a term that is a bounded multiple of both its differences is zero: the rest has to be TVD."""
    if (parts := _parts(update, axis)) is None:
        return sp.true
    weights, limited = parts
    if any(multiples(term.function, each, assumed) is None for term in limited for each in (_BEHIND, _AHEAD)):
        return sp.true
    left = shift(weights[-1], axis, 1)
    return at_least_zero(left, weights[1], 1 - left - weights[1])

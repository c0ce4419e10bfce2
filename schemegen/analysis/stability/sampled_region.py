"""The stable set without a proof: exact necessary conditions, held against samples.

If no sample inside those conditions grows, they are the answer. If one does and there is a single number, the range
is found by bisection. With too many numbers even for those conditions, only the roots of the step's matrix are sampled.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np
import sympy as sp
from flint import fmpq
from sympy.logic.boolalg import Boolean

from schemegen.algebra.covering import Search, SignOracle
from schemegen.algebra.formulas import TRUE
from schemegen.algebra.points import Point, crossing
from schemegen.algebra.polynomials import Polynomial, specialised
from schemegen.algebra.reals import approximately
from schemegen.algebra.root_condition import stable_set
from schemegen.analysis.cross_check import stated_symbols
from schemegen.analysis.fourier.growth import growth, largest, phase_samples
from schemegen.analysis.stability.region import Region
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.second_opinion.evaluation import NoValue
from schemegen.second_opinion.points import Parameters

_SAMPLES = 60
_ROUNDING, _CLEAR = 1e-12, 1e-6
_MOVES, _PHASES = 1500, 200


def sampled_condition(region: Region) -> Boolean | None:
    """None if some numbers are stable and some are not, and no formula tells them apart."""
    necessary = stable_set(region.cases, region.domain, screening=True).formula if region.is_algebraic else TRUE
    free = [k for k, shown in enumerate(region.shown) if shown.free_symbols]

    def is_stable(point: Point) -> bool:
        return necessary(SignOracle(point)) and _is_stable(region, point)

    points = list(_samples(region, free))
    inside = [point for point in points if necessary(SignOracle(point))][:_SAMPLES]
    outside = [point for point in points if not necessary(SignOracle(point))]
    edge = [
        crossing(lambda p: necessary(SignOracle(p)), a, b, 12)[0]
        for a, b in zip(inside[: _SAMPLES // 2], outside, strict=False)
    ]
    if all(map(is_stable, (*edge, *inside))):
        return region.condition(necessary)
    if len(free) == 1:
        return _ranges(
            region.shown[free[0]],
            free[0],
            sorted(points[:200], key=lambda p: approximately(p.values[free[0]])),
            is_stable,
        )
    return None if any(map(is_stable, inside)) else sp.false


def _samples(region: Region, free: list[int]) -> Iterator[Point]:
    """Seeded points of the domain, of sizes from 1/300 to 300. Constants keep their values."""
    frame, generator = region.frame, random.Random(0)
    start = Search(region.domain, frame.depth).witness(frame.base)
    if start is None:
        return
    for _ in range(40 * _SAMPLES):
        values, size = list(start.values), 10 ** generator.triangular(-2.5, 2.5)
        for k in free:
            values[k] = fmpq(round(1e9 * size * generator.uniform(-1, 1)), 10**9)
        if region.domain(SignOracle(point := Point().extended(*values))):
            yield point


def _is_stable(region: Region, point: Point) -> bool:
    """By the signs of the Schur-Cohn pivots. Computed roots would not do: rounding moves a triple root by 1e-5."""
    recurrence = next(recurrence for guard, recurrence in region.cases if guard(SignOracle(point)))
    constants = dict(enumerate(map(approximately, point.values)))
    pivots = (
        specialised(pivot, constants) for factor in recurrence.fixed(point).real_factors for pivot in factor.pivots()
    )
    dimension = region.groups.symbol.dimension
    return all(pivot.is_zero() or largest(_shortfall(region, pivot), dimension) < _ROUNDING for pivot in pivots)


def _shortfall(region: Region, pivot: Polynomial) -> Callable[[np.ndarray], np.ndarray]:
    """Minus the pivot at given phases, over the sum of the sizes of its terms."""
    torus, exponents, scale = region.torus, np.array(pivot.monoms(), int), max(map(abs, pivot.coeffs()))
    weights = np.array([float(c / scale) for c in pivot.coeffs()])

    def shortfall(phases: np.ndarray) -> np.ndarray:
        terms = np.outer(weights, np.ones(phases.shape[1]))
        for k, axis, kind in zip(torus.phases, region.axes, torus.kinds, strict=True):
            half = (phases[axis] if kind == "circle" else np.arcsin(phases[axis] / np.pi)) / 2
            powers = np.arange(exponents[:, k].max() + 1)[:, None]
            terms *= (np.sin(half) ** powers * np.cos(half) ** powers[::-1])[exponents[:, k]]
        return -terms.sum(axis=0) / (np.abs(terms).sum(axis=0) + 1e-300)

    return shortfall


def _ranges(number: sp.Expr, k: int, points: Sequence[Point], is_stable: Callable[[Point], bool]) -> Boolean:
    def end(inside: Point, outside: Point) -> sp.Expr:
        value = float(approximately(crossing(is_stable, inside, outside, 40)[0].values[k]))
        return sp.Float(value, 8) if abs(value) > 1e-6 else sp.S.Zero

    runs = [(stable, list(run)) for stable, run in groupby(points, is_stable)]
    ranges = []
    for position, (stable, run) in enumerate(runs):
        if stable:
            low = [number >= end(run[0], runs[position - 1][1][-1])] if position else []
            high = [number <= end(run[-1], runs[position + 1][1][0])] if position + 1 < len(runs) else []
            symmetric = low and high and low[0].rhs == -high[0].rhs
            ranges.append(abs(number) <= high[0].rhs if symmetric else sp.And(*low, *high))
    return sp.Or(*ranges)


def is_seen_both_ways(declaration: Declaration) -> bool:
    """Whether at some sampled values no mode grows, and at others one clearly does."""
    seen = set()
    phases = phase_samples(len(declaration.axes))
    few = phases[:, :: max(1, phases.shape[1] // _PHASES)]
    try:
        for point in Parameters(declaration, stated_symbols(declaration)).walk(_MOVES):
            roots = growth(declaration, {symbol: complex(value) for symbol, value in point.values.items()})
            radius = np.abs(roots(few)).max()
            if radius > 1 + _CLEAR:
                seen.add(False)
            elif np.abs(roots(phases)).max() < 1 + _ROUNDING:
                seen.add(True)
            if len(seen) == 2:
                return True
    except (NoValue, SchemeError):
        pass
    return False

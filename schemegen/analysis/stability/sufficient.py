"""A short condition that implies a long one. Samples suggest it, and it stands only once the implication is proved.

Each number v has an extent c: how far the stable set reaches along its axis. The candidates are the simplex
sum(|v|/c) <= s and the box |v| <= s*c. A number of no extent, as nu is where only diffusion steadies advection, is
bounded by another: |v|^k <= s*w.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.phrasing import in_decimals
from schemegen.algebra.rewriting import relation
from schemegen.analysis.assumptions import find_feasible_point
from schemegen.analysis.fourier.numbers import numbers
from schemegen.model.declaration import Declaration

_TRIES = 6
_SIZES = np.geomspace(1e-6, 1e3, 1200)


@dataclass(frozen=True)
class _Samples:
    symbols: list[sp.Symbol]
    points: np.ndarray
    """One row for each symbol."""
    is_stable: np.ndarray
    is_in_view: np.ndarray
    """The evenly spread points, by which candidates are compared."""

    def value(self, formula: sp.Basic) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = sp.lambdify(self.symbols, formula, "numpy", dummify=True)(*self.points)
        return np.broadcast_to(found, self.is_stable.shape)

    def bound(self, size: sp.Expr, within: Boolean = sp.true) -> sp.Rational | None:
        """A round number that the size passes at each unstable sample."""
        sizes = self.value(size)[self.value(within) & ~self.is_stable]
        return _rounded_down(float(sizes.min())) if sizes.size and sizes.min() > 1e-3 else None


def sufficient_condition(declaration: Declaration, exact: Boolean) -> Boolean | None:
    symbols, named = sorted(exact.free_symbols, key=str), numbers(declaration)
    if not 2 <= len(symbols) <= 3:
        return None
    function = sp.lambdify(symbols, in_decimals(exact, 17), "numpy", dummify=True)

    def stable(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(function(*points), points.shape[1:])

    def allowed(symbol: sp.Symbol) -> list[int]:
        return [sign for sign in (1, -1) if find_feasible_point(declaration, relation(sp.Gt, sign * symbol), named)]

    possible = list(map(allowed, symbols))
    sides = _stable_sides(stable, possible)
    if not all(sides):
        return None
    extents = [_extent(stable, sides, k) for k in range(len(symbols))]
    sizes = [abs(s) if len(side) > 1 else side[0] * s for s, side in zip(symbols, sides, strict=True)]
    signs = sp.And(*(relation(sp.Gt, v) for v, side, all_ in zip(sizes, sides, possible, strict=True) if side != all_))
    samples = _sampled(symbols, stable, sides, extents)
    candidates = sorted(
        dict.fromkeys(_candidates(samples, sizes, extents)),
        key=lambda each: (-round(20 * samples.value(each)[samples.is_in_view].mean()), sp.count_ops(each)),
    )
    for candidate in candidates[:_TRIES]:
        is_implied = find_feasible_point(declaration, candidate & signs & ~exact, named) is None
        if is_implied and find_feasible_point(declaration, candidate & signs, named, interior=True):
            return candidate & signs
    return None


def _stable_sides(stable: Callable[[np.ndarray], np.ndarray], possible: list[list[int]]) -> list[list[int]]:
    """The signs with which each number is stable somewhere near the origin."""
    points = np.array(list(product(*(np.outer(signs, [1e-6, 1e-4, 1e-2]).ravel() for signs in possible)))).T
    inside = points[:, stable(points)]
    # A sign that is stable only beside a much larger number, as slight anti-diffusion is, would spoil every template.
    counts = [
        {sign: int((sign * row > 0).sum()) for sign in signs} for row, signs in zip(inside, possible, strict=True)
    ]
    return [[sign for sign, n in each.items() if n and n == max(each.values())] for each in counts]


def _extent(stable: Callable[[np.ndarray], np.ndarray], sides: list[list[int]], k: int) -> float:
    """How far the stable set reaches along one axis. It is 0 if that shrinks with the other numbers."""

    def reach(others: float, signs: tuple[int, ...]) -> float:
        points = np.array([sign * (_SIZES if j == k else others + 0 * _SIZES) for j, sign in enumerate(signs)])
        outside = _SIZES[~stable(points)]
        return float(outside[outside > 1e-2].min(initial=np.inf))

    near, nearer = (min(reach(others, signs) for signs in product(*sides)) for others in (1e-9, 1e-14))
    return near if nearer > max(0.9 * near, 0.011) or nearer == np.inf else 0.0


def _sampled(
    symbols: list[sp.Symbol], stable: Callable[[np.ndarray], np.ndarray], sides: list[list[int]], extents: list[float]
) -> _Samples:
    count = 120 if len(symbols) == 2 else 20
    even = [np.linspace(0, 1.5 * extent if 0 < extent < np.inf else 2, count + 1)[1:] for extent in extents]
    grids = [
        np.array(np.meshgrid(*(np.outer(side, sizes).ravel() for side, sizes in zip(sides, each, strict=True))))
        for each in (even, [np.geomspace(1e-7, 1e3, count)] * len(symbols))
    ]
    points = np.hstack([grid.reshape(len(symbols), -1) for grid in grids])
    return _Samples(symbols, points, stable(points), np.arange(points.shape[1]) < grids[0][0].size)


def _candidates(samples: _Samples, sizes: list[sp.Expr], extents: list[float]) -> Iterator[Boolean]:
    """Each with the best constant that the samples allow, and with a smaller one."""
    bounded = {size: _rounded_down(extent) for size, extent in zip(sizes, extents, strict=True) if 0 < extent < np.inf}
    dependent = [size for size, extent in zip(sizes, extents, strict=True) if not extent]
    bounding = [size for size in sizes if size not in dependent]

    def box(scale: sp.Expr) -> Boolean:
        return sp.And(*(relation(sp.Le, size, _rounded_down(float(scale * c))) for size, c in bounded.items()))

    for margin in (1, sp.Rational(4, 5)):
        if not dependent and bounded:
            widest = max(bounded.values())
            total = sp.Add(*(size * _rounded_down(float(widest / c)) for size, c in bounded.items()))
            if bound := samples.bound(total):
                yield relation(sp.Le, total, _rounded_down(float(margin * bound)))
            if bound := samples.bound(sp.Max(*(size / c for size, c in bounded.items()))):
                yield box(margin * bound)
        for other, power, scale in product(bounding if dependent else (), (1, 2, 4), (1, sp.S.Half)):
            left = sp.Add(
                *(size.args[0] ** power if size.is_Function and power > 1 else size**power for size in dependent)
            )
            if bound := samples.bound(left / other, box(scale)):
                yield box(scale) & relation(sp.Le, left, _rounded_down(float(margin * bound)) * other)


def _rounded_down(number: float) -> sp.Rational:
    """To a plain fraction if one is near. A sample lies a little beyond the true bound, so that has to give way."""
    if number >= 4:
        return sp.Integer(int(number * 1.001))
    fractions = (sp.Rational(int(number * 1.001 * bottom), bottom) for bottom in (1, 2, 4, 3, 5, 8, 10, 20, 100, 10**4))
    return next((each for each in fractions if each > 0.9 * number), sp.Rational(1, 10**4))

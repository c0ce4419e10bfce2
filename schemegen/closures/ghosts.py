"""Ghost values from linear conditions on a face.

Up to second order, the conditions are written as centred differences and solved for the ghost values. Any other ghost
value is a combination of the conditions, its mirror image and the points nearest the face that is exact for polynomials
of a given degree, with as few points as that takes. So it is a reflection wherever a reflection is accurate enough.

Places are counted in steps from the face, inwards, so ghost points have negative ones.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, islice

import sympy as sp

from schemegen.methods.operators import weights

Point = Callable[[sp.Rational], sp.Expr]
"""The value at a place."""


@dataclass(frozen=True)
class NormalCondition:
    """The sum of `weights[k]` times the k-th derivative along the axis equals `value` on the face."""

    weights: Mapping[int, sp.Expr]
    value: sp.Expr

    @property
    def order(self) -> int:
        return max(self.weights)


def centred(
    conditions: Sequence[NormalCondition], inset: sp.Rational, inward: sp.Expr, point: Point
) -> dict[sp.Rational, sp.Expr]:
    """The ghost values by place, if there are as many as conditions. `inward` is the step, with its sign."""
    reach = max((_centred_places(c.order, inset)[-1] for c in conditions), default=0)
    ghosts = {place: sp.Dummy() for place in (inset - k for k in range(1, int(reach + inset) + 1))}
    if not ghosts or len(ghosts) != len(conditions):
        return {}

    def derivative(order: int) -> sp.Expr:
        places = _centred_places(order, inset)
        values = (ghosts[place] if place in ghosts else point(place) for place in places)
        return sp.Add(*(w * value for w, value in zip(weights(places, order), values, strict=True))) / inward**order

    residuals = [sp.Add(*(w * derivative(k) for k, w in c.weights.items())) - c.value for c in conditions]
    values = _solved(residuals, list(ghosts.values()))
    return {place: values[ghost] for place, ghost in ghosts.items() if values}


def fitted(
    conditions: Sequence[NormalCondition],
    inset: sp.Rational,
    inward: sp.Expr,
    point: Point,
    place: sp.Rational,
    degree: int,
    spare: int = 0,
) -> sp.Expr:
    """The value at a place outside the grid, exact for polynomials of this degree.

    Where no reflection is, `spare` more points are used to keep the weights small, for large ones make the scheme
    stiffer by the face than its limit allows.
    """
    orders = tuple(condition.order for condition in conditions)
    highest = [sp.Dummy() for _ in conditions]

    def estimate(moments: tuple[sp.Rational, ...], mirror: sp.Rational | None) -> sp.Expr:
        on_derivatives, on_points = _weights(orders, inset, moments, mirror, spare)
        terms = (w * inward**k * value for w, k, value in zip(on_derivatives, orders, highest, strict=True))
        return sp.Add(*terms, *(weight * point(sample) for sample, weight in on_points.items()))

    def derivative(order: int) -> sp.Expr:
        if order in orders:
            return highest[orders.index(order)]
        return estimate(tuple(sp.factorial(k) * int(k == order) for k in range(degree + 1)), None) / inward**order

    residuals = [sp.Add(*(w * derivative(k) for k, w in c.weights.items())) - c.value for c in conditions]
    value = estimate(tuple(place**k for k in range(degree + 1)), -place if conditions else None)
    return value.xreplace(_solved(residuals, highest))


def one_sided(order: int, accuracy: int, inset: sp.Rational, inward: sp.Expr, point: Point) -> sp.Expr:
    """A derivative on the face, or with `order` 0 the value, from the points inside."""
    places = [inset + k for k in range(order + accuracy)]
    return sp.Add(*(w * point(place) for w, place in zip(weights(places, order), places, strict=True))) / inward**order


def _centred_places(order: int, inset: sp.Rational) -> list[sp.Rational]:
    size = order + 1 + (order + int(2 * inset)) % 2
    return [k - sp.Rational(size - 1, 2) for k in range(size)]


def _solved(residuals: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The solution of a small linear system, or nothing if it is singular."""
    if not unknowns:
        return {}
    matrix = sp.Matrix(residuals).jacobian(unknowns)
    determinant = sp.factor(matrix.det())
    rest = sp.Matrix(residuals).xreplace(dict.fromkeys(unknowns, sp.S.Zero))
    return {} if determinant == 0 else dict(zip(unknowns, -matrix.adjugate() * rest / determinant, strict=True))


@cache
def _weights(
    orders: tuple[int, ...],
    inset: sp.Rational,
    moments: tuple[sp.Rational, ...],
    mirror: sp.Rational | None,
    spare: int,
) -> tuple[list[sp.Rational], dict[sp.Rational, sp.Rational]]:
    """The weights on these derivatives at the face, and on points, that give `moments[k]` for each power k."""
    wanted = sp.Matrix(moments)
    nearest = (inset + k for k in count() if inset + k != mirror and (inset + k or 0 not in orders))
    samples = [] if mirror is None else [mirror]

    def matrix() -> sp.Matrix:
        rows = range(len(moments))
        return sp.Matrix([[*(sp.factorial(k) * int(k == o) for o in orders), *(s**k for s in samples)] for k in rows])

    while not (samples or orders) or (found := _solution(matrix(), wanted)) is None:
        samples.append(next(nearest))
    if spare and mirror is not None and len(samples) > 1:
        samples += islice(nearest, spare)
        # Lagrange's conditions for the weights on the points that lie nearest to those of the reflection.
        exact = matrix()
        penalty = sp.diag(*[0] * len(orders), *[1] * len(samples))
        reflection = sp.Matrix([0] * len(orders) + [-((-1) ** min(orders))] + [0] * (len(samples) - 1))
        system = sp.Matrix([[penalty, exact.T], [exact, sp.zeros(exact.rows)]])
        found = _solution(system, reflection.col_join(wanted)) or found
    return found[: len(orders)], dict(zip(samples, found[len(orders) :], strict=False))


def _solution(matrix: sp.Matrix, wanted: sp.Matrix) -> list[sp.Rational] | None:
    """A solution that prefers the first columns, if there is one."""
    reduced, pivots = matrix.row_join(wanted).rref()
    if matrix.cols in pivots:
        return None
    return [reduced[pivots.index(k), -1] if k in pivots else sp.S.Zero for k in range(matrix.cols)]

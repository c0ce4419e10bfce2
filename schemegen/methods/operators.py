"""Difference operators, with exact weights.

Each takes an expression in grid values and a string of axes, one letter for each derivative: `central(u, "xx")`.
The weights are those of the polynomial through the stencil's points.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import sympy as sp
from sympy.core.symbol import Str

from schemegen.errors import MAX_REACH, SchemeError
from schemegen.model.coordinates import COORDINATES
from schemegen.model.symbols import SPACE_AXES, STEP, GridValue, ScalarFunction, shift


class Spectral(ScalarFunction):
    """`Spectral(Str(axes), argument)`: the Fourier derivative of an expression, which will get a stage to hold it."""


class Inverse(ScalarFunction):
    """`Inverse(Tuple((offset, weight), ...), right)`: the stage w with sum(weight * w[offset]) = right."""


def weights(offsets: Sequence[sp.Rational], derivative: int) -> list[sp.Rational]:
    """The weights of a derivative at 0 on points at these offsets, for a unit step."""
    if len(set(offsets)) < len(offsets):
        raise SchemeError("an offset is repeated", "Name each point of the stencil once.")
    if len(offsets) <= derivative:
        raise SchemeError(f"a derivative of order {derivative} needs {derivative + 1} points", "Give more offsets.")
    require_reach(max(map(abs, offsets)))
    return list(sp.finite_diff_weights(derivative, list(offsets), 0)[derivative][-1])


def require_reach(reach: sp.Rational | int) -> None:
    if reach > MAX_REACH:
        raise SchemeError(f"the stencil reaches past the limit of {MAX_REACH} points", "Use a narrower stencil.")


def difference(expression: sp.Expr, axis: str, derivative: int, offsets: Iterable[sp.Rational | int]) -> sp.Expr:
    """The difference quotient on these offsets, written as on paper: whole weights over one denominator."""
    points = [sp.Rational(offset) for offset in offsets]
    found = weights(points, derivative)
    denominator = sp.lcm_list([weight.q for weight in found])
    terms = (w * denominator * shift(expression, axis, point) for w, point in zip(found, points, strict=True))
    return sp.Mul(sp.Add(*terms), sp.Rational(1, denominator), STEP[axis] ** -derivative)


def central(expression: sp.Expr, axes: Sequence[str], order: int = 2) -> sp.Expr:
    _require_even(order)

    def offsets(derivative: int) -> range:
        reach = (derivative - 1) // 2 + order // 2
        return range(-reach, reach + 1)

    return _along_each(expression, axes, order, offsets)


def forward(expression: sp.Expr, axes: str, order: int = 1) -> sp.Expr:
    return _along_each(expression, axes, order, lambda derivative: range(derivative + order))


def backward(expression: sp.Expr, axes: str, order: int = 1) -> sp.Expr:
    return _along_each(expression, axes, order, lambda derivative: range(0, -derivative - order, -1))


def stencil(expression: sp.Expr, axes: str, offsets: Sequence[sp.Rational]) -> sp.Expr:
    return _along_each(expression, axes, 1, lambda _: offsets)


def midway(expression: sp.Expr, axis: str, derivative: int, order: int = 2) -> sp.Expr:
    """A derivative, or with `derivative` 0 the value, from the points half a step to either side and beyond."""
    reach = derivative // 2 + order // 2
    return difference(expression, axis, derivative, [k + sp.S.Half for k in range(-reach, reach)])


def compact(expression: sp.Expr, axes: str, order: int = 4) -> sp.Expr:
    """The tridiagonal Pade derivative w: `a*w[j-1] + w[j] + a*w[j+1]` equals a central difference.

    That difference is two orders narrower than an explicit one, and `a` cancels the leading term of its error.
    """
    _require_even(order)
    _require_space(axes, "compact")
    if order < 4:
        raise SchemeError("a compact difference has order 4 or more", "Use central(...) for order 2.")
    for axis, derivative in Counter(axes).items():
        reach = (derivative - 1) // 2 + order // 2 - 1
        require_reach(reach)
        points = [sp.Integer(k) for k in range(-reach, reach + 1)]
        centre, left, right = (weights([point - at for point in points], derivative) for at in (0, -1, 1))
        power = derivative + order - 2

        def moment(row: Sequence[sp.Expr], power: int = power, points: Sequence[sp.Expr] = points) -> sp.Expr:
            return sp.Add(*(weight * point**power for weight, point in zip(row, points, strict=True)))

        sides = [one + other for one, other in zip(left, right, strict=True)]
        a = moment(centre) / (2 * sp.ff(power, derivative) - moment(sides))
        terms = ((c + a * s) * shift(expression, axis, k) for c, s, k in zip(centre, sides, points, strict=True))
        rows = [(GridValue("w").moved(axis, k).offset, a if k else 1) for k in (-1, 0, 1)]
        expression = Inverse(sp.sympify(tuple(rows), strict=True), sp.Add(*terms) / STEP[axis] ** derivative)
    return expression


def spectral(expression: sp.Expr, axes: str) -> sp.Expr:
    """The derivative of the trigonometric interpolant."""
    _require_space(axes, "spectral")
    constant, varying = expression.as_independent(*expression.atoms(GridValue), *COORDINATES, as_Add=False)
    if varying.is_Add:
        return constant * sp.Add(*(spectral(term, axes) for term in varying.args))
    if isinstance(varying, GridValue):
        orders = [count + axes.count(axis) for axis, count in zip(SPACE_AXES, varying.spectral, strict=True)]
        return constant * GridValue(varying.field, varying.time, varying.offset, orders)
    return sp.S.Zero if varying == 1 else constant * Spectral(Str(axes), varying)


def _along_each(
    expression: sp.Expr, axes: Sequence[str], order: int, offsets: Callable[[int], Iterable[sp.Rational | int]]
) -> sp.Expr:
    if order < 1:
        raise SchemeError("the order of a difference is at least 1", "Give a larger order.")
    require_reach(order // 2)
    for axis, derivative in Counter(axes).items():
        expression = difference(expression, axis, derivative, offsets(derivative))
    return expression


def _require_even(order: int) -> None:
    if order % 2:
        raise SchemeError(
            f"a centred difference has an even order, not {order}",
            "For a biased one give its points: stencil(u, x, offsets=(-2, -1, 0, 1)).",
        )


def _require_space(axes: str, name: str) -> None:
    if "t" in axes:
        raise SchemeError(f"{name} differences in time are not supported", "Use them along x, y or z.")

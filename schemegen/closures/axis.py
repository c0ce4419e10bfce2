"""The equation on an axis of symmetry, where a coefficient such as 1/r is infinite.

With u_r = 0 there, a smooth field is even in r. So its values are replaced by the even polynomial through the nearest
points, and the equation of a point at the distance r from the axis is taken to its limit as r tends to 0. That is
L'Hôpital's rule for differences: u_rr + m u_r/r becomes 2 (m + 1) (u[1] - u[0])/dr^2. A field that is held at 0 on the
axis, as a radial velocity is, is odd instead.

>>> r, dr = sp.symbols("x dx")
>>> left, right = GridValue("u", 0, [-1]), GridValue("u", 0, [1])
>>> sp.factor(on_the_axis((right - left) / (2 * r * dr), Face("x", "low"), sp.S.Zero, ()))
-2*(u[] - u[x+1])/dx**2
"""

from collections.abc import Collection, Sequence

import sympy as sp

from schemegen.closures.arrays import StepArrays
from schemegen.closures.coefficients import CoefficientPoint, without_coefficient_points
from schemegen.errors import SchemeError
from schemegen.model.coordinates import COORDINATES
from schemegen.model.problem import Axis, Face
from schemegen.model.symbols import COORDINATE, NOT_SMOOTH, STEP, GridValue, Partial, expand_diffs, grid_values
from schemegen.model.terms import combination

_DEGREE = 4


def is_singular(expression: sp.Expr, face: Face, position: sp.Expr) -> bool:
    """Whether it divides by something that is 0 all over the face."""
    x = COORDINATE[face.axis]
    divisors = (power.base for power in expression.atoms(sp.Pow) if power.exp.is_negative and power.has(x))
    poles = (1 / call for call in expression.atoms(sp.cot, sp.csc, sp.coth) if call.has(x))
    return any(without_coefficient_points(each).subs(x, position) == 0 for each in (*divisors, *poles))


def require_symmetry(arrays: StepArrays, face: Face, residual: sp.Expr) -> None:
    """Of a face on which this equation is singular."""
    pde, problem, where = arrays.conditions.declaration.pde, arrays.conditions.problem, arrays.conditions.where(face)
    given = (each.equation.residual for each in problem.conditions if each.face == face)
    is_mirror = all(isinstance(each.as_independent(Partial, as_Add=False)[1], Partial) for each in given)
    is_staggered = any(arrays.grid.inset(value.field, face.axis) for value in grid_values(residual))
    odd, rates = _odd_arrays(arrays, face), [each.right for each in pde.solved] if pde else []
    if is_staggered or not is_mirror or not all(_has_a_limit(e, face, problem.position(face), odd) for e in rates):
        raise SchemeError(
            f"the scheme divides by zero at {where}, and has no limit there by symmetry",
            f"Give the value at {where} or an update of that point, or use `cells`, which leave the face out.",
            arrays.conditions.place,
        )


def off_the_axis(face: Face, position: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Moves a point on the face a quarter step inside. A formula is finite there, and can be corrected."""
    point, inside = CoefficientPoint(COORDINATE[face.axis]), position - face.outward * STEP[face.axis] / 4
    return {point: (sp.Max if face.side == "low" else sp.Min)(point, inside, evaluate=False)}


def axis_correction(arrays: StepArrays, face: Face, residual: sp.Expr) -> sp.Expr:
    """The limit of the equation takes the place of what it gives just off the axis."""
    problem, point = arrays.conditions.problem, CoefficientPoint(COORDINATE[face.axis])
    moves = [{*off_the_axis(each, problem.position(each))[point].args} for each in problem.axis(face.axis).faces]
    plain = residual.replace(
        lambda call: isinstance(call, sp.Max | sp.Min) and point in call.args and {*call.args} <= moves[0] | moves[1],
        lambda _: point,
    )
    return on_the_axis(plain, face, problem.position(face), _odd_arrays(arrays, face)) - residual


def _odd_arrays(arrays: StepArrays, face: Face) -> set[str]:
    given = (each for each in arrays.conditions.problem.conditions if each.face == face)
    odd = {each.field for each in given if each.equation.residual.atoms(Partial) == {Partial(each.field)}}
    return {name for name in arrays.grid.arrays if odd and (own := arrays.expansion(name, face)) and own.field in odd}


def on_the_axis(residual: sp.Expr, face: Face, position: sp.Expr, odd: Collection[str]) -> sp.Expr:
    """The limit of a residual in elements of arrays, with the point in hand on the face."""
    x, step, inward = COORDINATE[face.axis], STEP[face.axis], -face.outward
    distance = sp.Dummy(positive=True)
    points = [point for point in residual.atoms(CoefficientPoint) if point.has(x)]
    mirror = {point: position + inward * abs(point.shift(face.axis)) * step for point in points} | {x: position}
    rough = {call: call.xreplace(mirror) for call in residual.atoms(*NOT_SMOOTH) if not call.has(GridValue)}
    residual = residual.xreplace(rough).xreplace({point: point.args[0] for point in points})
    reach = max(1, *(int(abs(value.along(face.axis))) for value in grid_values(residual)))

    def interpolated(value: GridValue) -> sp.Expr:
        own, is_odd = value.moved(face.axis, -value.along(face.axis)), value.field in odd
        place, nodes = distance / step + inward * value.along(face.axis), range(is_odd, reach + 1)
        return sp.Add(
            *(
                own.moved(face.axis, inward * k)
                * (place / k if is_odd else 1)
                * sp.Mul(*((place**2 - other**2) / (k**2 - other**2) for other in nodes if other != k))
                for k in nodes
            )
        )

    terms = []
    for part, weight in combination(residual).items():
        near = {x: position + inward * distance} | {value: interpolated(value) for value in grid_values(part)}
        terms.append(_laurent((weight * part).xreplace(near), distance)[0])
    return sp.Add(*(sp.factor_terms(weight) * part for part, weight in combination(sp.Add(*terms)).items()))


def _has_a_limit(formula: sp.Expr, face: Face, position: sp.Expr, odd: Collection[str]) -> bool:
    """Whether a side of the PDE stays bounded by the axis, on smooth fields."""
    x, distance, formula = COORDINATE[face.axis], sp.Dummy(positive=True), expand_diffs(formula)

    def taylor(partial: Partial) -> sp.Expr:
        powers = (k for k in range(_DEGREE) if (partial.order(face.axis) + k) % 2 == (partial.field in odd))
        return sp.Add(
            *(partial.by(*[face.axis] * k) * (-face.outward * distance) ** k / sp.factorial(k) for k in powers)
        )

    rough = {call: sp.Dummy() for call in formula.atoms(*NOT_SMOOTH, sp.Derivative, sp.Subs) if not call.has(Partial)}
    near = {partial: taylor(partial) for partial in formula.atoms(Partial)} | {x: position - face.outward * distance}
    return sp.expand(_laurent(formula.xreplace(rough).xreplace(near), distance)[1]) == 0


def _laurent(expression: sp.Expr, distance: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The constant term of its series at the distance 0, and the terms that grow."""
    constant, growing = [], []
    for term in sp.Add.make_args(expression):
        factor, varying = term.as_independent(distance, as_Add=False)
        if not (value := varying.xreplace({distance: sp.S.Zero})).has(sp.nan, sp.zoo):
            constant.append(factor * value)
            continue
        # Coefficients without a series, such as a function of the state, are taken on the axis.
        held = {call: sp.Dummy() for call in varying.atoms(*NOT_SMOOTH, CoefficientPoint)}
        series = sp.expand(varying.xreplace(held).series(distance, 0, 1).removeO())
        back = {symbol: call.xreplace({distance: sp.S.Zero}) for call, symbol in held.items()}
        finite, infinite = series.as_independent(distance, as_Add=True)
        constant.append(factor * finite.xreplace(back))
        growing.append(factor * infinite.xreplace(back))
    return sp.Add(*constant), sp.Add(*growing)


def with_limits(data: sp.Expr, axes: Sequence[Axis]) -> sp.Expr:
    """The data with their limit on a face where they are 0/0, as sin(r)/r is."""
    for axis in (axis for axis in axes if not axis.cells and data.has(*COORDINATES)):
        x, distance = COORDINATE[axis.name], sp.Dummy(positive=True)
        for face, end in zip(axis.faces, (axis.low, axis.high), strict=True):
            if is_singular(data, face, end) and not data.has(*NOT_SMOOTH) and data.xreplace({x: end}).has(sp.nan):
                try:
                    limit = sp.limit(data.xreplace({x: end - face.outward * distance}), distance, 0)
                except (NotImplementedError, ValueError, sp.PoleError):
                    continue
                if not limit.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.Limit, sp.AccumBounds):
                    data = sp.Piecewise((limit, sp.Eq(x, end)), (data, True))
    return data

"""The faces of constrained fields: a condition too many, and none that fixes a constant.

A stream function has both its value and its slope on a wall, and the vorticity has nothing. The constraint holds on
the wall too, with the ghost value that the slope gives, and so it gives the vorticity there. For psi_xx + psi_yy = -w
with psi = 0 and psi_x = g at x = 0, that is Thom's formula w[0] = -2 (psi[1] - psi[0] - g dx)/dx^2.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp

from schemegen.closures.coefficients import differenced
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation, Step, Update
from schemegen.model.problem import BoundaryRule, Condition
from schemegen.model.symbols import COORDINATE, STEP, GridValue, Partial, expand_diffs, grid_values, real_derivative
from schemegen.model.terms import solved_for
from schemegen.model.values import numeric_values
from schemegen.spelling import face_text


@dataclass(frozen=True)
class WallValue:
    """The value of a field on a face, from a condition that a constrained field has to spare."""

    rule: BoundaryRule
    surplus: Condition


def wall_values(declaration: Declaration) -> list[WallValue]:
    problem, found = declaration.problem, []
    for name, equation in declaration.pde.constraints.items() if declaration.pde else ():
        residual = expand_diffs(equation.residual)
        for face in problem.faces:
            given = [each for each in problem.conditions if (each.field, each.face) == (name, face)]
            order = max(partial.order(face.axis) for partial in residual.atoms(Partial) if partial.field == name)
            if order and len(given) > (order + 1) // 2:
                found.append(_wall_value(declaration, residual, given, order))
    return found


def _wall_value(declaration: Declaration, residual: sp.Expr, given: Sequence[Condition], order: int) -> WallValue:
    problem, name, face = declaration.problem, given[0].field, given[0].face
    x, position, place = COORDINATE[face.axis], problem.position(face), given[-1].equation.place
    closed = {each.field for each in problem.conditions if each.face == face}
    closed |= {each.field for each in problem.rules if each.face == face}
    others = [partial for partial in residual.atoms(Partial) if partial.field != name]
    data, surplus = {}, given[0]
    for condition in given:
        equation = expand_diffs(declaration.written_out(condition.equation.residual)).subs(x, position)
        for k in (0, 1):
            if equation.atoms(Partial) == {wanted := Partial(name, [face.axis] * k)}:
                data[k], surplus = solved_for(equation, wanted), condition if k else surplus
    where = face_text(face, problem)
    is_usual = order == len(given) == len(data) == 2 and None not in data.values() and len(others) == 1
    if (
        not is_usual
        or others[0].degree
        or others[0].field in closed
        or (value := solved_for(residual, others[0])) is None
    ):
        raise SchemeError(
            f"the conditions at {where} overdetermine {name}: its equation allows fewer",
            f"Remove one. {name} may have both its value and its slope only where the one other field of its equation "
            "has no condition.",
            place,
        )
    if problem.axis(face.axis).cells:
        remedy = f"Use `points` along {face.axis}, or give {others[0]} a condition of its own."
        raise SchemeError(
            f"a value for {others[0]} from two conditions on {name} is not supported on cells", remedy, place
        )
    step, inner = STEP[face.axis], GridValue(name).moved(face.axis, -face.outward)

    def on_face(partial: Partial) -> sp.Expr:
        if partial.order(face.axis) == 2:
            return 2 * (inner - GridValue(name) + face.outward * step * data[1]) / step**2
        along = (axis.symbol for axis in partial.variables if axis != face.axis)
        return differenced(reduce(real_derivative, along, data[partial.order(face.axis)]))

    value = value.subs(x, position).xreplace({partial: on_face(partial) for partial in value.atoms(Partial)})
    target = GridValue(others[0].field)
    return WallValue(BoundaryRule(face, target, Equation(target, value, place)), surplus)


def with_walls_coupled(step: Step, walls: Sequence[WallValue]) -> Step:
    """A field that is solved for needs its wall values, so the constraint that gives them joins its system."""
    updates = list(step.updates)
    for field, source in dict.fromkeys((wall.rule.field, wall.surplus.field) for wall in walls):
        sources = {source, *(s.name for s in step.stages if s.constrains and s.constrains[0] == source)}
        for k, update in reversed(list(enumerate(updates))):
            reads = {(v.field, v.time) for equation in update.equations for v in grid_values(equation.residual)}
            if not sources.isdisjoint(target.field for target in update.targets):
                solved = (j for j in range(k) if _solves_in_space(updates[j], reads, (field, *_stages(step))))
                if (first := next(solved, None)) is not None:
                    joined = updates[first : k + 1]
                    parts = (sum((getattr(u, part) for u in joined), ()) for part in ("targets", "equations"))
                    updates[first : k + 1] = [Update(*parts), *[Update((), ())] * (k - first)]
    return replace(step, updates=tuple(update for update in updates if update.targets))


def _stages(step: Step) -> list[str]:
    return [stage.name for stage in step.stages if not stage.constrains]


def _solves_in_space(update: Update, reads: set[tuple[str, sp.Rational]], names: Sequence[str]) -> bool:
    own = {(target.field, target.time) for target in update.targets if target.field in names} & reads
    values = grid_values(*(equation.residual for equation in update.equations))
    return any((value.field, value.time) in own and any(value.offset) for value in values)


def floating_fields(declaration: Declaration) -> Iterator[str]:
    """The constrained fields that their equations and conditions fix only up to a constant, at the declared values."""
    pde, problem = declaration.pde, declaration.problem
    if pde is None or not pde.constraints:
        return
    equations = [*pde.constraints.values(), *(condition.equation for condition in problem.conditions)]
    values, constant = numeric_values(declaration), sp.Dummy()
    held = sp.Tuple(*(expand_diffs(equation.residual).xreplace(values) for equation in equations))
    for name in pde.constraints:
        rules = (rule.equation.residual for rule in problem.rules if rule.field == name)
        moved = (r.xreplace({v: v + constant for v in grid_values(r) if v.field == name}) for r in rules)
        if not held.has(Partial(name)) and not any(sp.expand(each).has(constant) for each in moved):
            yield name

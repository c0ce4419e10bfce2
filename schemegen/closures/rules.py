"""The ghost values and boundary updates that the user writes out, as they hold for each level and stage."""

import sympy as sp

from schemegen.closures.arrays import StepArrays
from schemegen.closures.conditions import holds_at_every_level
from schemegen.closures.grid import AxisIndex, Span, neighbour
from schemegen.closures.stages import StageExpansion, time_derivative
from schemegen.errors import SchemeError
from schemegen.model.problem import BoundaryRule, Face
from schemegen.model.symbols import DT, GridValue, grid_values, shift
from schemegen.model.terms import combination, solved_for


def rules_by_depth(arrays: StepArrays, name: str, face: Face) -> dict[int, BoundaryRule]:
    """The rules that hold for an array, by the depth of their target."""
    array = arrays.grid.arrays[name]
    rules = arrays.conditions.rules(name, face) if array.is_stage else []
    if not rules and (expansion := arrays.expansion(name, face)):
        rules = arrays.conditions.rules(expansion.field, face)
    found = {}
    for rule in rules:
        index = AxisIndex(face.side == "high", _steps(arrays, rule, name) - (face.side == "high"))
        depth = arrays.grid.depth(name, face, Span(index, index + 1))
        assert depth is not None
        if holds_at_every_level(rule) or name in arrays.update_number:
            found[depth] = rule
    return found


def _steps(arrays: StepArrays, rule: BoundaryRule, name: str) -> int:
    return int(arrays.grid.element(name, rule.target).along(rule.face.axis))


def value_by_rule(arrays: StepArrays, name: str, rule: BoundaryRule) -> sp.Expr:
    face, place, expansion = rule.face, rule.equation.place, arrays.expansion(name, rule.face)
    value = solved_for(rule.equation.residual, rule.target)
    if value is None:
        raise SchemeError("this rule is not linear in the value that it gives", "Solve it for that value.", place)
    if rule.field == name and arrays.grid.arrays[name].is_stage:
        value = arrays.grid.on_arrays(value)
    elif expansion is not None:
        value = (
            _ghost_rule(arrays, value, name, expansion, face)
            if holds_at_every_level(rule)
            else _update(arrays, value, name, expansion, rule)
        )
    value = shift(value, face.axis, -_steps(arrays, rule, name))
    if not all(steps.is_Integer for element in grid_values(value) for steps in element.offset):
        raise SchemeError("this rule reads a field between its grid points", "Shift it by whole steps.", place)
    return value


def _ghost_rule(arrays: StepArrays, value: sp.Expr, name: str, expansion: StageExpansion, face: Face) -> sp.Expr:
    data = combination(value).get(sp.S.One, sp.S.Zero)
    changed = sp.Add(*(term.scale * term.share * time_derivative(data, term.order) for term in expansion.terms)) - data
    elements = {v: arrays.grid.element(arrays.matching(name, v.field, face), v) for v in grid_values(value)}
    return expansion.at_its_time(value + changed).xreplace(elements)


def _update(arrays: StepArrays, value: sp.Expr, name: str, expansion: StageExpansion, rule: BoundaryRule) -> sp.Expr:
    """A stage takes the update over its own part of the step."""
    array = arrays.grid.arrays[name]
    if array.owner in arrays.rates:
        return neighbour(array.owner, rule.face.axis, _steps(arrays, rule, name))
    if not expansion.is_state:
        raise SchemeError(
            f"a boundary update is not supported with the stage {name}, which is a rate of change",
            "Write the stages as values of the field, or give ghost values instead.",
            rule.equation.place,
        )
    newest = {field.name: field.lag + 1 for field in arrays.grid.fields}

    def read(v: GridValue) -> sp.Expr:
        if array.is_stage and v.time == newest.get(v.field):
            return arrays.grid.element(arrays.matching(name, v.field, rule.face), v)
        if arrays.grid.level(v.field, v.time):
            return arrays.grid.on_arrays(v)
        # The start-up has two levels only: the line through them gives the others.
        old, new = (arrays.grid.element(str(arrays.grid.level(v.field, sp.Integer(k))), v) for k in (0, 1))
        return old + v.time * (new - old)

    length = expansion.time * DT if array.is_stage else DT
    return value.xreplace({v: read(v) for v in grid_values(value)} | {DT: length})

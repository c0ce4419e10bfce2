"""The closure of each array on each face: its boundary values and ghost values, from the conditions and rules.

Nothing here needs the number of points or any value, only the domain and the boundary conditions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import sympy as sp

from schemegen.closures import ghosts
from schemegen.closures.arrays import StepArrays
from schemegen.closures.axis import axis_correction, is_singular, off_the_axis, require_symmetry
from schemegen.closures.coefficients import (
    CoefficientPoint,
    WallCorrection,
    continued,
    sampled_residuals,
    step_power,
)
from schemegen.closures.conditions import FaceCondition, FaceConditions
from schemegen.closures.constraints import wall_values, with_walls_coupled
from schemegen.closures.ghosts import NormalCondition
from schemegen.closures.grid import GridLayout, is_tangential, neighbour
from schemegen.closures.rules import rules_by_depth, value_by_rule
from schemegen.closures.stages import StageExpansions
from schemegen.errors import SchemeError
from schemegen.methods.assembly import Names
from schemegen.methods.calls import inline_calls
from schemegen.methods.operators import central
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Step
from schemegen.model.problem import Face
from schemegen.model.symbols import COORDINATE, STEP, GridValue, Partial, grid_values, shift
from schemegen.model.terms import combination, multiplied_out
from schemegen.spelling import to_text


@dataclass(frozen=True)
class Closure:
    """A value by a face, with offsets counted from the point that takes it."""

    value: sp.Expr
    comment: str
    mask: sp.Expr = sp.S.One
    """1 on the part of the face where it holds, and 0 on the rest."""


class Closures:
    def __init__(
        self,
        declaration: Declaration,
        orders: Mapping[str, int | None] | None = None,
        names: Names | None = None,
        step: Step | None = None,
        rates: Mapping[str, str] | None = None,
    ) -> None:
        """The closures that keep these orders of accuracy (by default 2), for the declaration's step or another.

        `rates` names the fields of that step which are the time derivative of another.
        """
        axes = declaration.problem.axes
        if missing := [name for name in declaration.axes if name not in (axis.name for axis in axes)]:
            raise SchemeError(
                f"a solver needs the domain along {missing[0]}",
                f"Add `domain: 0 <= {missing[0]} <= 1`, a `grid` and a `boundary`.",
                declaration.places.get("domain"),
            )
        known = {axis: (orders or {}).get(axis) or 2 for axis in ("t", *(axis.name for axis in axes))}
        if declaration.step.captures_shocks:
            known = {axis: min(order, 2) for axis, order in known.items()}  # Extrapolation would ring at a shock.
        self.step = with_walls_coupled(step or declaration.step.as_run, wall_values(declaration))
        self.grid = grid = GridLayout(axes, self.step, names or Names(declaration.names))
        self.expansions = StageExpansions(declaration, self.step, known["t"])
        self.conditions = FaceConditions(declaration, grid, self.expansions, known)
        self.rates = rates or {}
        self.arrays = StepArrays(self.conditions, self.rates)
        self.residuals = sampled_residuals(self.step, grid, declaration)
        self.closure: Callable[[str, Face, int], Closure] = cache(self._closure)
        self.is_pointwise: Callable[[str, str], bool] = cache(self._is_pointwise)
        self._given = cache(self._conditions_on_grid)
        self._oblique_axis: dict[str, str] = {}
        self._axes_of_symmetry = {face: self._singular_on(face) for face in grid.walls}
        for face, singular in self._axes_of_symmetry.items():
            for name in singular:
                self.residuals[name] = self.residuals[name].xreplace(
                    off_the_axis(face, declaration.problem.position(face))
                )

    def constrained_field(self, name: str) -> str | None:
        """The constrained field that an array is a value of."""
        stages = {stage.name: stage.constrains[0] for stage in self.step.stages if stage.constrains}
        owner = self.grid.arrays[name].owner
        return owner if owner in self.step.constrained else stages.get(name)

    def closes(self, name: str, face: Face) -> bool:
        """Whether the face gives the array its outer values. If not, its own formula has to."""
        if not self.grid.arrays[name].is_stage or self.conditions.rules(name, face):
            return True
        expansion = self.arrays.expansion(name, face)
        return self.expansions.is_implicit(name, face.axis) or bool(
            expansion and self.conditions.constrain(expansion.field, face)
        )

    def fixed_layers(self, name: str, face: Face) -> int:
        """How many of the outermost layers of points take boundary values in place of the scheme's."""
        rules = {depth: rule for depth, rule in rules_by_depth(self.arrays, name, face).items() if depth >= 0}
        depths = set(rules)
        if self.grid.inset(name, face.axis) == 0:
            depths |= {max(condition.weights) for condition in self._conditions(name, face, 0)} & {0}
        if depths != set(range(len(depths))):
            raise SchemeError(
                f"the boundary update at {self.conditions.where(face)} skips the points outside it",
                "Give those a value or an update too.",
                rules[max(rules)].equation.place,
            )
        return len(depths)

    def partial_closure(self, name: str, face: Face) -> Closure | None:
        """The value that takes the place of the scheme's on a part of the outermost layer of points."""
        if self.grid.inset(name, face.axis) or rules_by_depth(self.arrays, name, face) or not self.closes(name, face):
            return None
        conditions = self._conditions(name, face, 0)
        if len(conditions) != 1 or not self.conditions.is_mixed(conditions[0]):
            return None
        ((mixed, text),) = self._given(name, face, 0)
        mask = sp.Piecewise((1, sp.Eq(mixed.weights[1], 0)), (0, True))
        value = mixed.value / sp.Piecewise((mixed.weights[0], sp.Eq(mixed.weights[1], 0)), (1, True))
        return Closure(value, text, mask)

    def wall_correction(self, name: str, face: Face, depth: int, residual: sp.Expr, is_explicit: bool) -> sp.Expr:
        """What the residual of an array's point at this depth needs, if it reads a coefficient beyond the face."""
        grid, axis = self.grid, face.axis
        if depth == 0 and name in self._axes_of_symmetry[face]:
            return axis_correction(self.arrays, face, inline_calls(residual))
        distance = grid.inset(name, axis) + depth + face.outward * grid.stagger(name, axis)
        if all(face.outward * point.shift(axis) <= distance for point in residual.atoms(CoefficientPoint)):
            return sp.S.Zero
        correction = WallCorrection(
            face,
            distance,
            wall=self.conditions.problem.position(face),
            order=max(self.conditions.orders[axis], 2),
            later_differences=self._later_differences(name, face),
            staggers={array: grid.stagger(array, axis) for array in grid.arrays},
        )(residual, [name] if is_explicit else [])
        layer, ghost_values = grid.layer(name, face, depth), {}
        for value in grid_values(correction):
            at = grid.depth(value.field, face, layer + int(value.along(axis)))
            if at is not None and at < 0 and self.closes(value.field, face):
                ghost_values[value] = grid.centred_on(self.closure(value.field, face, at).value, value)
        # At an insulated wall the mirror image is right as it is.
        return sp.S.Zero if multiplied_out(correction.xreplace(ghost_values)) == 0 else correction

    def _singular_on(self, face: Face) -> list[str]:
        """The arrays that are computed on the face, and whose equation divides by zero there."""
        position, found = self.conditions.problem.position(face), []
        for name, residual in self.residuals.items():
            if not is_singular(residual, face, position) or self.grid.inset(name, face.axis):
                continue
            if not self.closes(name, face) or not self.fixed_layers(name, face):
                require_symmetry(self.arrays, face, residual)
                found.append(name)
        return found

    def _later_differences(self, name: str, face: Face) -> int:
        """How many times a flux is differenced along the axis on its way into a field."""
        if self.closes(name, face):
            return 0
        readers = (other for other, k in self.arrays.update_number.items() if k > self.arrays.update_number[name])
        counts = [0]
        for reader in readers:
            parts = combination(inline_calls(self.residuals[reader]))
            reads = [weight for part, weight in parts.items() if any(v.field == name for v in grid_values(part))]
            counts += [step_power(weight, face.axis) + self._later_differences(reader, face) for weight in reads[:1]]
        return max(counts)

    def _is_pointwise(self, name: str, axis: str) -> bool:
        """Whether the stage's own formula holds on the faces of this axis too, as that of a reaction does."""
        if not self.grid.arrays[name].is_stage or any(self.conditions.rules(name, face) for face in self.grid.walls):
            return False
        together = [other for other, k in self.arrays.update_number.items() if k == self.arrays.update_number[name]]
        values = grid_values(*(self.residuals[other] for other in together))
        stages = {v.field for v in values if v.field not in together and self.grid.arrays[v.field].is_stage}
        return not any(value.along(axis) for value in values) and all(
            self.is_pointwise(stage, axis)
            or ((found := self.arrays.expansion(stage, Face(axis, "low"))) and found.is_state)
            for stage in sorted(stages)
        )

    def _closure(self, name: str, face: Face, depth: int) -> Closure:
        """The value at a ghost point or a point that a boundary value fixes."""
        if rule := rules_by_depth(self.arrays, name, face).get(depth):
            closure = Closure(value_by_rule(self.arrays, name, rule), self.conditions.text(rule))
        elif depth < 0:
            closure = self._ghost(name, face, -depth)
            closure = replace(closure, value=self._up_to_the_corners(closure.value, face))
        else:
            condition, text = next(given for given in self._given(name, face, 0) if given[0].order == 0)
            closure = Closure(condition.value / condition.weights[0], text)
        is_oblique = any(value.field == name and is_tangential(value, face) for value in grid_values(closure.value))
        if is_oblique and (depth >= 0 or self._oblique_axis.setdefault(name, face.axis) != face.axis):
            raise SchemeError(
                f"the values at {self.conditions.where(face)} are coupled along the face or round a corner",
                "That is supported for ghost values and conditions with a normal derivative, on the faces of one axis.",
                self.conditions.place,
            )
        return closure

    def _ghost(self, name: str, face: Face, distance: int) -> Closure:
        order, inset = self.conditions.orders[face.axis], self.grid.inset(name, face.axis)
        place, inward = inset - distance, -face.outward * STEP[face.axis]
        given = self._given(name, face, 0)
        if not given and not self._is_extrapolated(name, face):
            raise self._missing(name, face, distance)
        # Each condition needs a point beside it, or a reflection would meet only some of them.
        highest = max((condition.order for condition, _ in given), default=0)
        degree = max(max(order, 2) - 1 + highest, 2 * len(given) - 1)
        found = self._given(name, face, degree) if order > 2 else given

        def point(at: sp.Rational) -> sp.Expr:
            return neighbour(name, face.axis, -face.outward * (at - inset))

        def ghost_value(conditions: list[NormalCondition]) -> sp.Expr:
            # A value that the outermost point holds is read from there, so that the two cannot disagree.
            held = NormalCondition({0: sp.S.One}, GridValue(name))
            used = [c if inset or c.order else held for c in conditions]
            centred = ghosts.centred([c for c in used if c is not held], inset, inward, point) if order <= 2 else {}
            if place in centred:
                return centred[place]
            return ghosts.fitted(used, inset, inward, point, place, degree, spare=max(order - 2, 0))

        used = [condition for condition, _ in found]
        if partial := self.partial_closure(name, face):
            (mixed,), mask = used, partial.mask
            robin = NormalCondition({0: mixed.weights[0], 1: mixed.weights[1] + mask}, mixed.value)
            value = (1 - mask) * ghost_value([robin]) + mask * ghost_value([NormalCondition({0: 1}, partial.value)])
        else:
            value = ghost_value(used)
        comment = ", ".join(text for _, text in given) or f"extrapolated at {self.conditions.where(face)}"
        return Closure(shift(value, face.axis, -face.outward * distance), comment)

    @cached_property
    def _reads_corners(self) -> bool:
        return any(sum(map(bool, each.offset)) > 1 for each in grid_values(*self.residuals.values()))

    def _up_to_the_corners(self, value: sp.Expr, face: Face) -> sp.Expr:
        """A mixed derivative reads ghost points past the ends of a face, where its data have to be continued."""
        if not self._reads_corners or value.has(sp.DiracDelta):
            return value
        for axis in self.grid.axes[: self.grid.number(face.axis)]:
            if value.has(COORDINATE[axis.name]) and (axis.periodic or self.conditions.orders[axis.name] <= 2):
                value = continued(value, axis)
        return value

    def _is_extrapolated(self, name: str, face: Face) -> bool:
        expansion = self.arrays.expansion(name, face)
        return expansion is None or self.conditions.is_outgoing(expansion.field, face)

    def _conditions(self, name: str, face: Face, degree: int) -> list[FaceCondition]:
        if expansion := self.arrays.expansion(name, face):
            return self.conditions.on(expansion.field, face, degree)
        return self.conditions.on_series(self.expansions.series(name, self.expansions.order), name, face, degree)

    def _conditions_on_grid(self, name: str, face: Face, degree: int) -> list[tuple[NormalCondition, str]]:
        """The conditions on an array, and those up to this degree that follow. Offsets are from the outermost point."""
        conditions = self._conditions(name, face, degree)
        if expansion := self.arrays.expansion(name, face):
            conditions = [self.conditions.on_expansion(condition, expansion) for condition in conditions]
        return [(self._on_grid(condition, name, face), condition.text) for condition in conditions]

    def _on_grid(self, condition: FaceCondition, name: str, face: Face) -> NormalCondition:
        inward, accuracy = -face.outward * STEP[face.axis], max(2, self.conditions.orders[face.axis])

        def on_face(other: str, axes: Sequence[str]) -> sp.Expr:
            times = {self.grid.arrays[array].time for array in (name, other)}
            if len(times) > 1 and None not in times:
                self.conditions.note_lower_order(face, "the condition joins fields on different time levels")
            inset = self.grid.inset(other, face.axis)
            gap = self.grid.layer(other, face, 0).start.offset - self.grid.layer(name, face, 0).start.offset

            def point(at: sp.Rational) -> sp.Expr:
                return neighbour(other, face.axis, gap - face.outward * (at - inset))

            across = ghosts.one_sided(axes.count(face.axis), accuracy, inset, inward, point)
            along = [axis for axis in axes if axis != face.axis]
            return central(across, along, accuracy + accuracy % 2) if along else across

        moves = self.grid.places(name) | {value: on_face(value.field, ()) for value in grid_values(condition.value)}
        for partial in condition.value.atoms(Partial):
            moves[partial] = on_face(self.arrays.matching(name, partial.field, face), partial.variables)
        weights = {order: weight.xreplace(moves) for order, weight in condition.weights.items()}
        return NormalCondition(weights, condition.value.xreplace(moves))

    def _missing(self, name: str, face: Face, distance: int) -> SchemeError:
        expansion = self.arrays.expansion(name, face)
        field, where = expansion.field if expansion else name, self.conditions.where(face)
        half = self.grid.inset(name, face.axis) - self.grid.centring(face.axis)
        axes = self.grid.names
        ghost, mirror = (
            to_text(neighbour(field, face.axis, face.outward * steps - face.outward * half), axes, [field])
            for steps in (distance, 1 - distance)
        )
        return SchemeError(
            f"the scheme reads {field} {'' if distance == 1 else f'{distance} points '}beyond {where}, "
            "and no boundary condition gives it there",
            f"Add one under `boundary`: `{field} = 0 at {where}`, `{field}_{face.axis} = 0 at {where}`, "
            f"a ghost value such as `{ghost} = {mirror} at {where}`, or `periodic`.",
            self.conditions.place,
        )

"""The conditions on each face: those that are given, those that follow by the PDE, and their forms for a stage."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import sympy as sp

from schemegen.closures import ghosts
from schemegen.closures.compatibility import Compatibility
from schemegen.closures.constraints import wall_values
from schemegen.closures.grid import GridLayout
from schemegen.closures.stages import SeriesTerm, StageExpansion, StageExpansions, time_derivative
from schemegen.errors import SchemeError
from schemegen.model.cauchy_kovalevskaya import expanded
from schemegen.model.coordinates import COORDINATES
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.problem import BoundaryRule, Condition, Face, Problem
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Partial, T, expand_diffs, total_derivative
from schemegen.model.terms import by_partials, solved_for
from schemegen.model.values import numeric_values
from schemegen.spelling import face_text, to_text


@dataclass(frozen=True)
class FaceCondition:
    """The sum of `weights[k]` times the k-th normal derivative is `value`.

    That may hold other fields: a `Partial` is taken at the same stage, and a `GridValue` at the start of the step.
    """

    face: Face
    weights: Mapping[int, sp.Expr]
    value: sp.Expr
    text: str

    def applied(self, expression: sp.Expr) -> sp.Expr:
        axis = self.face.axis
        return sp.Add(*(w * reduce(total_derivative, [axis] * k, expression) for k, w in self.weights.items()))


def holds_at_every_level(rule: BoundaryRule) -> bool:
    """Whether the rule holds at every level and stage, as one for a ghost value does, or makes the new level."""
    return bool(rule.target.time == 0)


def boundary_residuals(problem: Problem) -> list[sp.Expr]:
    return [
        *(each.equation.residual for each in problem.conditions),
        *(each.equation.residual for each in problem.rules),
    ]


def _has_a_time_derivative(condition: Condition) -> bool:
    return any(partial.order("t") for partial in condition.equation.residual.atoms(Partial))


class FaceConditions:
    """What is said on the faces. `notes` collects the places where the order cannot be kept."""

    def __init__(
        self, declaration: Declaration, grid: GridLayout, expansions: StageExpansions, orders: Mapping[str, int]
    ) -> None:
        self.declaration, self.problem = declaration, declaration.problem
        self.grid, self.expansions, self.orders = grid, expansions, orders
        self.place = declaration.places.get("boundary") or declaration.places.get("domain")
        self.notes: list[str] = []
        self._compatibility = cache(self._compatibility_on)
        self.walls = wall_values(declaration)
        surplus = [wall.surplus for wall in self.walls]
        self._given = [c for c in self.problem.conditions if not _has_a_time_derivative(c) and c not in surplus]
        self._origins = {self._as_update(c): c for c in self.problem.conditions if _has_a_time_derivative(c)}
        self._origins |= {wall.rule: wall.surplus for wall in self.walls}
        for face in (wall.rule.face for wall in self.walls if orders[wall.rule.face.axis] > 2):
            self.notes.append(
                f"The order in space is at most 2 near {self.where(face)}, where a constraint gives a value."
            )
        self._rules = [*self.problem.rules, *self._origins]

    @cached_property
    def are_steady(self) -> bool:
        """Whether the scheme is a method of lines, and nothing in the problem changes in time."""
        constraints = self.declaration.pde.constraints.values() if self.declaration.pde else ()
        formulas = [*self.declaration.rates.values(), *boundary_residuals(self.problem)]
        formulas += [equation.residual for equation in constraints]
        is_plain = bool(self.declaration.rates) and all(map(holds_at_every_level, self._rules))
        return is_plain and not any(formula.has(T) for formula in formulas)

    def where(self, face: Face) -> str:
        return face_text(face, self.problem)

    def text(self, given: Condition | BoundaryRule) -> str:
        given = self._origins.get(given, given) if isinstance(given, BoundaryRule) else given
        timeless = self.grid.arrays if isinstance(given, BoundaryRule) and holds_at_every_level(given) else ()
        return f"{to_text(given.equation, self.grid.names, timeless)} at {self.where(given.face)}"

    def rules(self, field: str, face: Face) -> list[BoundaryRule]:
        return [rule for rule in self._rules if (rule.field, rule.face) == (field, face)]

    def constrain(self, field: str, face: Face) -> bool:
        return bool(self.rules(field, face) or self.on(field, face, 0) or self.is_outgoing(field, face))

    def is_outgoing(self, field: str, face: Face) -> bool:
        """Whether the field is in a condition that closes another. It is then what leaves through the face."""
        given = (c for c in self.problem.conditions if c.face == face and c.field != field)
        return any(partial.field == field for c in given for partial in c.equation.residual.atoms(Partial))

    def on(self, field: str, face: Face, degree: int) -> list[FaceCondition]:
        """The conditions on a field, and then the normal derivatives up to this degree that they determine.

        A field with no condition of its own may have one by the PDE, as p_x = 0 follows from u = 0 at a rigid wall.
        """
        given = [self._parsed(c) for c in self._given if (c.field, c.face) == (field, face)]
        orders = [max(condition.weights) for condition in given]
        if len(set(orders)) < len(orders) or self._overdetermine(orders, face):
            raise SchemeError(
                f"the conditions at {self.where(face)} overdetermine {field}: the PDE allows fewer",
                "Remove one, or start it with the field that it is meant to give.",
                self.place,
            )
        if any(map(self.is_mixed, given)):
            return given
        wanted = range(min(orders) + 1, degree + 1) if given else range(max(degree, 1) + 1)
        return given + self._determined({0: Partial(field)}, field, face, [k for k in wanted if k not in orders])

    def is_mixed(self, condition: FaceCondition) -> bool:
        """Whether it is a*u + b*u_x = g with a b that may be 0 somewhere, so that it gives the value itself there."""
        if condition.weights.keys() != {0, 1}:
            return False
        slope = condition.weights[1]
        declared = slope.xreplace(self._values)
        lows = {T: self.problem.start} | {COORDINATE[axis.name]: axis.low for axis in self.problem.axes}
        real = declared.xreplace(
            {x: low.xreplace(self._values) + sp.Dummy(nonnegative=True) for x, low in lows.items()}
        )
        return bool(declared == 0 or (slope.has(*COORDINATES) and not real.is_nonzero))

    @cached_property
    def _values(self) -> dict[sp.Symbol, sp.Expr]:
        return numeric_values(self.declaration)

    def on_series(self, series: Mapping[int, sp.Expr], name: str, face: Face, degree: int) -> list[FaceCondition]:
        """The conditions on a stage that stands for no field, as a compact derivative does not."""
        return self._determined(series, name, face, list(range(1 + max(degree, 1)))) if series else []

    def on_expansion(self, condition: FaceCondition, expansion: StageExpansion) -> FaceCondition:
        """The condition that a stage with this expansion meets when its field meets the given one."""
        data, others = condition.value.as_independent(Partial, as_Add=True)
        if not expansion.is_state and any(others.diff(partial).has(Partial) for partial in others.atoms(Partial)):
            raise SchemeError(
                "a nonlinear boundary condition is not supported with a stage that is a rate of change",
                "Use a one-step method whose stages are values of the field.",
                self.place,
            )
        if expansion.is_assumed and data.has(T):
            self.note_lower_order(condition.face, "the times of the stages could not be derived")
        value = others + sp.Add(
            *(term.scale * self._term(condition, data, expansion, term) for term in expansion.terms)
        )
        weights = {order: expansion.at_its_time(weight) for order, weight in condition.weights.items()}
        return replace(condition, weights=weights, value=expansion.at_its_time(value))

    def _term(self, condition: FaceCondition, data: sp.Expr, expansion: StageExpansion, term: SeriesTerm) -> sp.Expr:
        plain = term.share * time_derivative(data, term.order)
        weights_move = term.order > 0 and any(weight.has(T) for weight in condition.weights.values())
        if (term.rest == 0 and not weights_move) or condition.value.has(Partial):
            return plain
        if self.is_mixed(condition):
            if term.order < 2 or self.expansions.order > 2:
                self.note_lower_order(condition.face, "the condition changes its kind along the face or in time")
            return plain
        whole = (
            term.share * self.expansions.time_derivatives.value(Partial(expansion.field, "t" * term.order)) + term.rest
        )
        found = self._compatibility(condition.face).reduced(expanded(condition.applied(whole)))
        if found is not None and not found.has(Partial):
            return found
        if term.order != 1 or max(condition.weights) or not expansion.is_state or self.expansions.order == 1:
            return plain
        # The parts of a splitting leave a term of size dt that the data do not give. Values at t_n can stand in for
        # it, but differences of them would feed back and can make the step unstable.
        if found is not None and not any(partial.variables for partial in found.atoms(Partial)):
            return found.xreplace({p: GridValue(p.field) for p in found.atoms(Partial)})
        self.note_lower_order(condition.face, f"the data do not give {expansion.field} between the parts of a step")
        return plain

    def note_lower_order(self, face: Face, reason: str) -> None:
        self.notes.append(f"The order in time may be lower near {self.where(face)}: {reason}.")

    def _determined(
        self, series: Mapping[int, sp.Expr], name: str, face: Face, orders: list[int]
    ) -> list[FaceCondition]:
        found, fields = [], {partial.field for term in series.values() for partial in term.atoms(Partial)}
        for order in orders:
            text = f"{Partial(name, [face.axis] * order)} by the PDE at {self.where(face)}"
            condition = FaceCondition(face, {order: sp.S.One}, sp.S.Zero, text)
            values = [self._compatibility(face).value(condition.applied(term)) for term in series.values()]
            if values[0] is not None:
                value = sp.Add(*(DT**k * v for k, v in zip(series, values, strict=True) if v is not None))
                found.append(replace(condition, value=value))
            elif order > 1 and self._compatibility(face).couples(fields):
                break
        return found

    def _overdetermine(self, orders: list[int], face: Face) -> bool:
        """A single PDE of order m takes at most m/2 on a face, rounded up. Higher derivatives may close a stencil."""
        rules = self.expansions.time_derivatives.rules
        order = max((p.order(face.axis) for right in rules.values() for p in right.atoms(Partial)), default=0)
        return (
            len(rules) == 1
            and not self.declaration.step.constrained
            and sum(k < order for k in orders) > (order + 1) // 2
        )

    def _compatibility_on(self, face: Face) -> Compatibility:
        residuals = [self._residual(condition) for condition in self._given if condition.face == face]
        position, constants = self.problem.position(face), self.declaration.map_constants
        return Compatibility(self.expansions.time_derivatives, face, position, residuals, constants)

    def _residual(self, condition: Condition) -> sp.Expr:
        residual = expand_diffs(condition.equation.residual.xreplace(dict(self.declaration.numbers)))
        return residual.subs(COORDINATE[condition.face.axis], self.problem.position(condition.face))

    def _parsed(self, condition: Condition) -> FaceCondition:
        parts = by_partials(self._residual(condition))
        partials = (part for part in parts if isinstance(part, Partial) and part.field == condition.field)
        own = {partial: parts[partial] for partial in partials if set(partial.variables) <= {condition.face.axis}}
        rest = sp.Add(*(weight * part for part, weight in parts.items() if part not in own))
        slope = Partial(condition.field, [condition.face.axis])
        if rest.has(slope) and (value := solved_for(self._residual(condition), slope)) is not None:
            own, rest = {slope: sp.S.One}, -value
        # A nonlinear condition gives its highest derivative from the lower ones, which are read from inside.
        if not own or rest.has(sp.zoo, sp.nan, max(own, key=lambda partial: partial.degree)):
            raise SchemeError(
                f"the condition at {self.where(condition.face)} does not give {condition.field} there",
                "Write a condition that is linear in its highest derivative, and finite on the face.",
                condition.equation.place,
            )
        return FaceCondition(condition.face, {part.degree: w for part, w in own.items()}, -rest, self.text(condition))

    def _as_update(self, condition: Condition) -> BoundaryRule:
        """A condition with a time derivative steps the outermost point: trapezoidal in time, one-sided in space."""
        face, residual = condition.face, self._residual(condition)
        if any(
            p.order("t") > 1 or set(p.variables) - {"t", face.axis} or residual.diff(p).has(Partial)
            for p in residual.atoms(Partial)
        ):
            raise SchemeError(
                "a condition with a time derivative is not supported with a second one, one along the face, "
                "or a nonlinear term",
                "Write the update of the outermost point in grid values instead.",
                condition.equation.place,
            )
        fields = {field.name: field for field in self.grid.fields}
        half = self.grid.centring(face.axis)

        def value(field: str, level: int, place: sp.Rational) -> GridValue:
            point = GridValue(field, fields[field].lag + level, fields[field].location)
            return point.moved(face.axis, -face.outward * (place - half) - point.along(face.axis))

        def discrete(partial: Partial) -> sp.Expr:
            inset, inward = self.grid.inset(partial.field, face.axis), -face.outward * STEP[face.axis]
            levels = (functools.partial(value, partial.field, level) for level in (0, 1))
            old, new = (ghosts.one_sided(partial.order(face.axis), 2, inset, inward, point) for point in levels)
            return new - old if partial.order("t") else DT * (new + old) / 2

        parts = by_partials(residual.xreplace({T: T + DT / 2}))
        left = sp.Add(*(weight * (discrete(part) if part != 1 else DT) for part, weight in parts.items()))
        target = value(condition.field, 1, self.grid.inset(condition.field, face.axis))
        return BoundaryRule(face, target, Equation(left, sp.S.Zero, condition.equation.place))

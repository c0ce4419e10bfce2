"""The operations of one step, in order. An array gets its boundary and ghost values just before it is first read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from schemegen.closures.grid import Box, hull
from schemegen.closures.values import Closures
from schemegen.lowering.bounds import BoundsInference, masked_sweep
from schemegen.lowering.factoring import along_axes
from schemegen.lowering.plan import Newton, Operation, Rows, Solve, Sweep, Transform, Wrap
from schemegen.lowering.systems import SystemAssembly
from schemegen.lowering.updates import ArrayUpdate, split
from schemegen.methods.assembly import Names
from schemegen.methods.calls import StencilCall, inline_calls
from schemegen.model.coordinates import COORDINATES, PLACES
from schemegen.model.symbols import (
    COORDINATE,
    STEP,
    WAVENUMBERS,
    FourierMultiplier,
    GridValue,
    T,
    grid_values,
    position,
)
from schemegen.model.terms import combination


class OperationSchedule:
    def __init__(self, updates: Sequence[ArrayUpdate], closures: Closures, names: Names) -> None:
        self.closures, self.grid, self.names = closures, closures.grid, names
        self.bounds = BoundsInference(updates, closures)
        self.operations: list[Operation] = []
        self._without_boundary_values: set[str] = set()
        self._without_ghosts = {level for field in self.grid.fields for level in field.old}
        self._transforms: dict[tuple[str, sp.Expr, Box], str] = {}
        self._not_yet_made = {target for update in updates for target in update.targets}
        for update in updates:
            if update.targets[0] in self.bounds.computed:
                self._without_boundary_values |= set(update.targets) - self._make(update)
                self._without_ghosts |= set(update.targets)
                self._not_yet_made -= set(update.targets)
        for field in self.grid.fields:
            self._set_boundary_values(field.new)

    def _make(self, update: ArrayUpdate) -> set[str]:
        """Add the operations that compute the targets, and say which of them have their boundary values."""
        if update.value is not None:
            self._evaluate(update.targets[0], update.value, update.residuals[0])
            return set()
        bounds, boxes = self.bounds, {target: self.bounds.computed[target] for target in update.targets}
        equations = {t: bounds.terms(t, residual) for t, residual in zip(update.targets, update.residuals, strict=True)}
        terms = [term for equation in equations.values() for term in equation]
        reads = {t: [box for term in terms for box in bounds.reads_of(t, term.box, term.value)] for t in boxes}
        fixed = {target: bounds.boundary_sweeps(target, [*reads[target], *bounds.reads[target]]) for target in boxes}
        preset = {t for t in boxes if all(v.field not in boxes for each in fixed[t] for v in grid_values(each.value))}
        for sweep in (sweep for target in boxes if target in preset for sweep in fixed[target]):
            self._sweep(sweep)
        system = SystemAssembly(self.closures, boxes, preset)
        for equation in equations.values():
            system.add(*equation)
        if system.is_linear:
            self._solve(update, system, may_factor=len(terms) == 1 and not self._is_steady(update))
        else:
            closures: list[Sweep | Wrap] = [each for target in boxes if target not in preset for each in fixed[target]]
            closures += [fill for target in boxes for fill in bounds.ghosts(target, reads[target])]
            self._iterate(update, system, terms, closures)
        return preset

    def _evaluate(self, name: str, value: sp.Expr, residual: sp.Expr) -> None:
        own, box = GridValue(name), self.bounds.computed[name]
        self._sweep(Sweep(name, box, value))
        for term in self.bounds.corrections[name]:
            # One step of Newton's method solves the corrected equation, which is linear in the point itself.
            self._sweep(replace(term, value=own - term.value / split(residual + term.value, (name,))[own]))
        for face, partial in self.bounds.partial[name]:
            self._sweep(masked_sweep(name, box, face, partial, self.grid))

    def _solve(self, update: ArrayUpdate, system: SystemAssembly, may_factor: bool) -> None:
        for name in (name for name in update.targets if name in system.preset):
            # A mixed derivative reads the ghost points beside boundary values.
            reads = [box for sweep in system.sweeps for box in self.bounds.reads_of(name, sweep.box, sweep.value)]
            for fill in self.bounds.ghosts(name, reads):
                self._after_its_sources(fill)
        for sweep in system.sweeps:
            self._sweep(sweep)
        rows = self._rows_with_inputs_ready(system.rows)
        if transform := self._in_fourier_space(update, rows):
            self.operations.append(transform)
        else:
            factors = self._line_by_line(update, rows) if may_factor else []
            self.operations += factors or [self._marked(self._system(dict(system.boxes), rows), update, True)]

    def _is_steady(self, update: ArrayUpdate) -> bool:
        """Whether it holds a constraint that ties the points of its field together, or is a steady problem."""
        return self.closures.step.is_steady or any(
            self.closures.constrained_field(target) and value.field == target and value != GridValue(target)
            for target, residual in zip(update.targets, update.residuals, strict=True)
            for value in grid_values(residual)
        )

    def _marked(self, solve: Solve, update: ArrayUpdate, has_datum: bool) -> Solve:
        if not self._is_steady(update):
            return solve
        grid, owners = self.grid, [self.closures.constrained_field(target) for target in update.targets]
        datum = (
            tuple(owner or target for owner, target in zip(owners, update.targets, strict=True)) if has_datum else ()
        )
        ends = tuple(tuple(not (a.periodic or grid.inset(name, a.name)) for a in grid.axes) for name in update.targets)
        return replace(solve, line=None, shares_matrix=False, is_steady=True, datum=datum, ends=ends)

    def _line_by_line(self, update: ArrayUpdate, rows: Sequence[Rows]) -> list[Solve]:
        """A product of stencils has a product of matrices, if each face is closed in the same way all along it."""
        name, box = rows[0].target, rows[0].box
        varies = any(w.has(GridValue, *PLACES) for each in rows for _, w in each.weights)
        if len(self.grid.coupled_axes(update.unknowns)) < 2 or varies:
            return []
        solves = []
        for stencil in along_axes(dict(rows[0].weights), self.grid.coupled_axes(update.unknowns)) or ():
            system = SystemAssembly(self.closures, {name: box})
            system.add(Sweep(name, box, sp.Add(*(weight * value for value, weight in stencil.items()))))
            solves.append(self._system({name: box}, system.rows))
        return solves if all(solve.line for solve in solves) else []

    def _iterate(
        self, update: ArrayUpdate, system: SystemAssembly, terms: list[Sweep], closures: list[Sweep | Wrap]
    ) -> None:
        for target, box in system.boxes.items():
            self._sweep(Sweep(target, box, self._guess(target), comment="a first guess"))
        formulas = [each.value for each in (*terms, *closures) if isinstance(each, Sweep)]
        for value in grid_values(*formulas):
            self._fill_ghosts(value.field)
        outer, self.operations = self.operations, list(closures)
        transformed, changes = dict(self._transforms), {t: self.names.fresh(f"{t}_defect") for t in update.targets}
        for term in terms:
            name = changes[term.target]
            self._sweep(replace(term, target=name, value=term.value + (GridValue(name) if term.face else 0)))
        rows = [
            replace(
                each, target=changes[each.target], weights=tuple((_in(changes[v.field], v), w) for v, w in each.weights)
            )
            for each in self._rows_with_inputs_ready(system.rows)
        ]
        jacobian = self._system({changes[target]: box for target, box in system.boxes.items()}, rows)
        outer.append(Newton(update.targets, tuple(self.operations), self._marked(jacobian, update, False)))
        self.operations, self._transforms = outer, transformed

    def _guess(self, name: str) -> sp.Expr:
        array = self.grid.arrays[name]
        if not array.is_stage:
            return GridValue(array.owner)
        expansion = self.closures.expansions.of(name, self.grid.axes[0].name, True)
        return GridValue(expansion.field) if expansion and expansion.is_state else sp.S.Zero

    def _system(self, boxes: dict[str, Box], rows: Sequence[Rows]) -> Solve:
        unknowns = [value for each in rows for value, _ in each.weights]
        coupled = self.grid.coupled_axes(unknowns) or [self.grid.axes[-1].name]
        is_banded = len(boxes) == len(coupled) == 1 and not any(any(value.spectral) for value in unknowns)
        weights = sp.Tuple(*(weight for each in rows for _, weight in each.weights))
        across = {k: COORDINATE[axis.name] for k, axis in enumerate(self.grid.axes) if axis.name not in coupled}
        is_uniform = all(each.box[k] == rows[0].box[k] for each in rows for k in across)
        shares_matrix = is_banded and is_uniform and not (across and weights.has(GridValue, *across.values()))
        line = coupled[0] if is_banded else None
        return Solve(tuple(boxes.items()), tuple(rows), line, shares_matrix, constant=not weights.has(GridValue, T))

    def _in_fourier_space(self, update: ArrayUpdate, rows: Sequence[Rows]) -> Transform | None:
        """A spectral system with constant coefficients is diagonal there."""
        weights = rows[0].weights
        periodic = all(
            self.grid.axes[self.grid.number(axis)].periodic for axis in self.grid.coupled_axes(update.unknowns)
        )
        varies = any(weight.has(GridValue, *PLACES) for _, weight in weights)
        if self._is_steady(update):
            return None
        if len(update.targets) > 1 or varies or not periodic or not any(any(value.spectral) for value, _ in weights):
            return None
        symbol = sp.Add(*(weight * _symbol(value, self.grid.names) for value, weight in weights))
        return Transform(
            update.targets[0],
            update.targets[0],
            rows[0].box,
            tuple(self.grid.coupled_axes(update.unknowns)),
            1 / symbol,
        )

    def _sweep(self, sweep: Sweep) -> None:
        value = self._with_inputs_ready(sweep.value, sweep.box)
        self.operations.append(replace(sweep, value=value))

    def _rows_with_inputs_ready(self, rows: Sequence[Rows]) -> list[Rows]:
        whole = hull(each.box for each in rows)
        return [
            replace(each, weights=tuple((v, self._with_inputs_ready(w, whole)) for v, w in each.weights))
            for each in rows
        ]

    def _with_inputs_ready(self, expression: sp.Expr, box: Box) -> sp.Expr:
        """The expression in arrays that have all the values that it reads."""
        values = grid_values(expression)
        for value in values:
            self._fill_ghosts(value.field)
        for call in sp.ordered(expression.atoms(FourierMultiplier)):
            multiplier, source = call.args
            expression = expression.xreplace({call: self._multiplied(source.field, multiplier, box)})
        if not any(any(value.spectral) for value in values):
            return expression
        expression = inline_calls(expression, lambda call: isinstance(call, StencilCall))
        parts = combination(expression, lambda part: part.has(GridValue, *COORDINATES))
        derivatives = [part for part in parts if isinstance(part, GridValue) and any(part.spectral)]
        terms = []
        for field in dict.fromkeys(value.field for value in derivatives):
            # Derivatives with constant weights share one transform.
            weights = {value: parts.pop(value) for value in derivatives if value.field == field}
            terms.append(self._transformed(field, weights, box))
        rest = sp.Add(*(weight * part for part, weight in parts.items()))
        spectral = (value for value in grid_values(rest) if any(value.spectral))
        return sp.Add(*terms, rest.xreplace({v: self._transformed(v.field, {v: sp.S.One}, box) for v in spectral}))

    def _transformed(self, source: str, weights: Mapping[GridValue, sp.Expr], box: Box) -> GridValue:
        multiplier = sp.Add(*(weight * _symbol(value, self.grid.names) for value, weight in weights.items()))
        return self._multiplied(source, multiplier, box)

    def _multiplied(self, source: str, multiplier: sp.Expr, box: Box) -> GridValue:
        if (source, multiplier, box) not in self._transforms:
            self._transforms[source, multiplier, box] = name = self.names.fresh(f"d_{source}")
            axes = tuple(axis for axis in self.grid.names if multiplier.has(WAVENUMBERS[position(axis)]))
            self.operations.append(Transform(name, source, box, axes, multiplier))
        return GridValue(self._transforms[source, multiplier, box])

    def _set_boundary_values(self, name: str) -> None:
        if name in self._without_boundary_values:
            self._without_boundary_values.remove(name)
            for sweep in self.bounds.boundary_sweeps(name, self.bounds.reads[name]):
                self._after_its_sources(sweep)

    def _fill_ghosts(self, name: str) -> None:
        if name in self._without_ghosts and not self._waits_for_a_constraint(name):
            self._without_ghosts.remove(name)
            self._set_boundary_values(name)
            for operation in self.bounds.ghosts(name, self.bounds.reads[name]):
                self._after_its_sources(operation)

    def _waits_for_a_constraint(self, name: str) -> bool:
        """Wall values that a constraint gives are set once it is solved. It reads none of them itself."""
        if not self.closures.conditions.walls or name not in self._without_boundary_values:
            return False
        sweeps = self.bounds.boundary_sweeps(name, self.bounds.reads[name])
        return any(value.field in self._not_yet_made for sweep in sweeps for value in grid_values(sweep.value))

    def _after_its_sources(self, operation: Sweep | Wrap) -> None:
        for value in grid_values(operation.value) if isinstance(operation, Sweep) else ():
            if value.field != operation.target:
                self._fill_ghosts(value.field)
        self.operations.append(operation)


def _in(name: str, value: GridValue) -> GridValue:
    return GridValue(name, 0, value.offset, value.spectral)


def _symbol(value: GridValue, axes: Sequence[str]) -> sp.Expr:
    """What the value multiplies a Fourier mode by. The sawtooth has no odd derivative, being a cosine on the grid."""
    factors = []
    for axis in axes:
        k, order = WAVENUMBERS[position(axis)], value.spectral[position(axis)]
        factors += [(sp.I * k) ** order, sp.exp(sp.I * k * value.along(axis) * STEP[axis])]
        if order % 2:
            factors.append(sp.Piecewise((1, abs(k) * STEP[axis] < sp.pi - sp.Rational(1, 10**9)), (0, True)))
    return sp.Mul(*factors)

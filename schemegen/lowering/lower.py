"""From a scheme and its problem to the step plan, in these passes.

closures    the equations in arrays, and the boundary values of each array
updates     explicit formulas, and systems to be solved
bounds      where each array is computed
schedule    sweeps, solves and ghost fills, in order
arithmetic  weights, constants, tables and functions
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from schemegen.closures.axis import with_limits
from schemegen.closures.conditions import boundary_residuals
from schemegen.closures.constraints import floating_fields
from schemegen.closures.grid import Box, GridLayout
from schemegen.closures.stages import time_derivative
from schemegen.closures.values import Closures
from schemegen.lowering import start_up
from schemegen.lowering.arithmetic import Arithmetic
from schemegen.lowering.auxiliary import for_solver
from schemegen.lowering.bounds import masked_sweep
from schemegen.lowering.definitions import SymbolTable
from schemegen.lowering.plan import (
    Operation,
    Plan,
    Routine,
    Rows,
    Solve,
    StartUp,
    Sweep,
    TableEntry,
    Transform,
    flattened,
)
from schemegen.lowering.plan import expressions as expressions_of
from schemegen.lowering.pointwise import on_points
from schemegen.lowering.schedule import OperationSchedule
from schemegen.lowering.update_matrices import matrices
from schemegen.lowering.updates import array_updates, is_linear
from schemegen.methods.assembly import Names
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Step
from schemegen.model.problem import DataFile
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Partial, T, grid_values, parameters, position


def lower(
    declaration: Declaration,
    orders: Mapping[str, int | None] | None = None,
    numbers: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> Plan:
    """The plan that keeps these orders of accuracy (by default 2), with its weights stated in these numbers."""
    declaration, derived = for_solver(declaration, max([2, *filter(None, (orders or {}).values())]))
    numbers = {**(numbers or {}), **declaration.numbers} if numbers is None or declaration.step.drifts else numbers
    frozen = set(map(sp.Symbol, _function_names(declaration)))
    numbers = {number: f for number, f in numbers.items() if not frozen & {number, *f.free_symbols}}
    schedule = _schedule(declaration, declaration.step.as_run, orders, numbers, {})
    grid, step = schedule.grid, _routine(schedule, numbers, several_dt=bool(declaration.problem.adapt))
    first, starter = schedule, None
    if start_up.is_needed(declaration.step):
        euler = start_up.euler(declaration)
        first = _schedule(declaration, euler.step, orders, numbers, euler.rates)
        # Half a step of an order less is what the textbooks take for half levels, and it keeps the order too.
        order = schedule.closures.expansions.order
        order = order if declaration.step.is_multilevel else max(1, order - 1)
        starter = StartUp(_routine(first, numbers, several_dt=order > 1), order, euler.kind)
    constraints = None
    if declaration.step.constrained and not declaration.step.is_steady:
        solving = start_up.at_first_time(declaration.step, first.closures.step)
        constraints = _routine(_schedule(declaration, solving, orders, numbers, first.closures.rates), numbers)
    routines = filter(None, (step, starter.euler if starter else None, constraints))
    operations = list(flattened(operation for routine in routines for operation in routine.operations))
    linear = all(map(_is_linear, flattened(schedule.operations)))
    arithmetic = Arithmetic(SymbolTable(numbers, grid.axes, Names(schedule.names.taken)))
    return Plan(
        axes=grid.axes,
        halo=tuple(_halo(operations, grid, k) for k in range(len(grid.axes))),
        fewest=tuple(_fewest(operations, grid, k) for k in range(len(grid.axes))),
        is_complex=any(formula.has(sp.I) for formula in declared_formulas(declaration)),
        is_linear=linear,
        clock=declaration.clock,
        step=step,
        initial={field.name: _initial(declaration, field.name, first.grid) for field in first.grid.fields},
        exact={name: _at_points(declaration, f, name, grid) for name, f in declaration.problem.exact.items()},
        imposed=tuple(_imposed(first)),
        start_up=starter,
        constraints=constraints,
        is_steady=declaration.step.is_steady,
        volume=(declaration.problem.volume(False), declaration.problem.volume(True)),
        matrices=matrices(schedule.bounds, arithmetic)
        if linear and not (declaration.step.stages or declaration.step.full)
        else None,
        auxiliary={name: name in derived for name in declaration.step.auxiliary},
        drift=tuple(declaration.step.drift[position(axis.name)] for axis in grid.axes if declaration.step.drifts),
        notes=(*dict.fromkeys(schedule.closures.conditions.notes), *_notes(declaration, starter, derived)),
    )


def _notes(declaration: Declaration, starter: StartUp | None, derived: Sequence[str]) -> Iterator[str]:
    if derived:
        yield f"The initial values of {', '.join(derived)} are those of the physical mode."
    if any(cells.is_Rational and not cells.is_Integer for cells in declaration.step.drift):
        yield "The grid alternates, so the run takes an even number of steps, and saves only after even ones."
    read = grid_values(*(equation.residual for equation in declaration.step.equations))
    if declaration.problem.is_backward:
        yield "The run goes back from the final time, so the times of its result descend."
    reach = (abs(value.along(a.name)) for a in declaration.problem.axes if not a.periodic for value in read)
    if declaration.step.captures_shocks and max(reach, default=0) > 2:
        yield "Beyond a face the solution is mirrored, so the order there is at most 2."
    for name in floating_fields(declaration):
        yield (
            f"Nothing fixes the constant in {name}, so it has the mean of `initial` or `exact`, or else 0. "
            "Any imbalance of its data within the error of the grid is subtracted."
        )
    if starter:
        made = "levels are made by" if declaration.step.is_multilevel else "half level is made by"
        extrapolated = f", extrapolated to order {starter.order}" * (starter.order > 1)
        yield f"The first {made} the {starter.kind} Euler method{extrapolated}."


def _schedule(
    declaration: Declaration,
    step: Step,
    orders: Mapping[str, int | None] | None,
    numbers: Mapping[sp.Symbol, sp.Expr],
    rates: Mapping[str, str],
) -> OperationSchedule:
    symbols = [*parameters(*declared_formulas(declaration)), *numbers, *declaration.problem.values]
    symbols += [s for a in declaration.problem.axes for s in (COORDINATE[a.name], STEP[a.name], a.count_symbol)]
    names = Names([*declaration.names, *step.field_names, *_function_names(declaration), *map(str, (*symbols, T, DT))])
    closures = Closures(declaration, orders, names, step, rates)
    return OperationSchedule(list(array_updates(closures)), closures, names)


def declared_formulas(declaration: Declaration) -> list[sp.Expr]:
    """The equations, the boundary conditions and the data."""
    problem = declaration.problem
    residuals = (*(equation.residual for equation in declaration.step.equations), *boundary_residuals(problem))
    data = (
        *problem.initial.values(),
        *problem.exact.values(),
        *problem.values.values(),
        *(end for a in problem.axes for end in (a.low, a.high, a.place)),
    )
    return [*residuals, *(each for each in data if isinstance(each, sp.Expr))]


def _function_names(declaration: Declaration) -> set[str]:
    return {call.func.__name__ for formula in declared_formulas(declaration) for call in formula.atoms(AppliedUndef)}


def _routine(schedule: OperationSchedule, numbers: Mapping[sp.Symbol, sp.Expr], several_dt: bool = False) -> Routine:
    grid = schedule.grid
    arithmetic = Arithmetic(SymbolTable(numbers, grid.axes, Names(schedule.names.taken), several_dt))
    operations = arithmetic.operations(schedule.operations)
    levels = {name for field in grid.fields for name in (*field.old, field.new)}
    written = (op.target for op in flattened(operations) if isinstance(op, Sweep | Transform))
    work = tuple(name for name in dict.fromkeys(written) if name not in levels)
    return Routine(grid.fields, work, arithmetic.symbols.definitions, operations)


def _initial(declaration: Declaration, name: str, grid: GridLayout) -> sp.Expr | DataFile | None:
    """The data that are given, or else those of the exact solution. A constrained field needs only a guess."""
    problem = declaration.problem
    given = dict.fromkeys(declaration.step.constrained, sp.S.Zero) | dict(problem.exact)
    given |= {str(Partial(field, "t")): time_derivative(formula, 1) for field, formula in problem.exact.items()}
    data = (given | {str(partial): data for partial, data in problem.initial.items()}).get(name)
    return _at_points(declaration, data, name, grid) if isinstance(data, sp.Expr) else data


def _at_points(declaration: Declaration, formula: sp.Expr, name: str, grid: GridLayout) -> sp.Expr:
    formula = with_limits(formula.xreplace(dict(declaration.numbers)), grid.axes)
    return on_points(formula.xreplace(grid.places(name)), grid.axes)


def _imposed(schedule: OperationSchedule) -> Iterator[Sweep]:
    grid, closures = schedule.grid, schedule.closures
    for field in grid.fields:
        for face in grid.walls:
            for depth in reversed(range(closures.fixed_layers(field.name, face))):
                closure = closures.closure(field.name, face, depth)
                box = grid.with_span(field.extent, face.axis, grid.layer(field.name, face, depth))
                yield Sweep(field.name, box, on_points(closure.value, grid.axes), face=face, comment=closure.comment)
            if partial := closures.partial_closure(field.name, face):
                sweep = masked_sweep(field.name, field.extent, face, partial, grid)
                yield replace(sweep, value=on_points(sweep.value, grid.axes))


def _is_linear(operation: Operation) -> bool:
    if isinstance(operation, Sweep):
        return is_linear(operation.value, tuple(value.field for value in grid_values(operation.value)))
    return not any(formula.has(GridValue) for formula in expressions_of(operation))


def _touched(operations: Sequence[Operation | Rows], grid: GridLayout) -> Iterator[Box]:
    """The boxes of all elements of arrays and tables that are read or written."""
    for operation in operations:
        if isinstance(operation, Solve):
            yield from _touched(operation.rows, grid)
        elif isinstance(operation, Sweep | Rows):
            used = sp.Tuple(*(expressions_of(operation) if isinstance(operation, Sweep) else operation.weights))
            elements = (GridValue(operation.target), *grid_values(used), *(e.element for e in used.atoms(TableEntry)))
            yield from (grid.reached(operation.box, element) for element in elements)


def _halo(operations: Sequence[Operation], grid: GridLayout, k: int) -> int:
    spans = [box[k] for box in (*_touched(operations, grid), *(field.extent for field in grid.fields))]
    below = (-span.start.offset for span in spans if not span.start.from_high)
    return max(0, *below, *(span.stop.offset for span in spans if span.stop.from_high))


def _fewest(operations: Sequence[Operation], grid: GridLayout, k: int) -> int:
    """No closure may reach the points that the opposite face fixes, and a periodic halo wraps only once."""
    if grid.axes[k].periodic:
        return max(2, _halo(operations, grid, k))
    layers = [box[k] for box in _touched(operations, grid) if box[k].is_layer]
    depths = (-span.start.offset if span.start.from_high else span.stop.offset for span in layers)
    return max(2, *(depth + 1 for depth in depths), 3 * (not grid.axes[k].cells))

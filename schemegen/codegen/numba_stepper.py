"""The numba back end: a stepper that has one compiled kernel take tiles of the grid through steps.

Sweeps and line solves with a constant matrix are compiled, in numbered passes. Transforms, other solves and calls of
a user's Python function are left to the numpy back end's statements, which then run between the passes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import sympy as sp

from schemegen.codegen import numba_lines
from schemegen.codegen.backend import Context
from schemegen.codegen.definitions import definition_lines, is_padded
from schemegen.codegen.numba_formulas import compiles
from schemegen.codegen.numba_kernels import KernelFunction, clock
from schemegen.codegen.numpy_kernels import NumpyBackend, NumpyStatements
from schemegen.codegen.python import indented, statement
from schemegen.codegen.systems import cycle_argument, factored
from schemegen.lowering.fusion import fused
from schemegen.lowering.plan import Nest, Operation, Plan, Routine, Solve, Sweep, Wrap, expressions
from schemegen.lowering.slopes import without_stored_slopes
from schemegen.lowering.storage import Storage, storage_for
from schemegen.lowering.tiling import Pass, passes
from schemegen.methods.calls import inline_calls
from schemegen.model.coordinates import is_coordinate

_VARIABLES = "kernel euler_kernel tiles tile box part arrays numbers skews count sweep at_once"
OPERATIONS_PER_STRIDE = 2e10
"""About a second of compiled arithmetic."""


class NumbaBackend:
    name = "numba"
    template = "module.py.jinja"
    libraries: tuple[str, ...] = ("numba_compiling.py.jinja", "numba_helpers.py.jinja", "numba_lines.py.jinja")
    reserved: tuple[str, ...] = tuple(_VARIABLES.split())
    ending = ""
    is_compiled = True

    def storage(self, plan: Plan) -> Storage:
        return _laid_out(plan.step, plan)[1] if _is_explicit(plan.step, plan) else Storage()

    def stepper(self, routine: Routine, function: str, context: Context) -> str:
        plan, is_step = context.plan, routine is context.plan.step
        calls = _KernelCalls(routine, context)
        # The few steps of a start-up repay compiling only where they are explicit, and the grid can be large.
        if not is_step and not (_is_explicit(routine, plan) and len(plan.axes) > 1 and routine is not plan.constraints):
            return NumpyBackend().stepper(routine, function, context)
        step = calls.statements(routine.operations)
        if not calls.passes:
            return NumpyBackend().stepper(routine, function, context)
        name = "kernel" if is_step else "euler_kernel"
        kernel = KernelFunction(context, name, routine, calls.storage, calls.passes, calls.factors)
        lines = [
            *definition_lines(context, routine.definitions),
            *context.allocation(kernel.new_levels, calls.storage.arrays(routine.work)),
            *calls.set_up,
            "",
            *_tiles(kernel),
            "",
            "def advance(levels, t0, first, last):",
            *indented(_advance(kernel, step, calls.matrices)),
            "",
            "return advance",
        ]
        stepper = context.stepper_function(function, lines)
        return "\n\n\n".join([*(_stride(plan) if is_step else ()), kernel.source(), stepper])


def is_compiled(operation: Operation, plan: Plan) -> bool:
    if isinstance(operation, Sweep):
        formulas = [inline_calls(formula) for formula in expressions(operation)]
        symbols = {symbol for formula in formulas for symbol in formula.free_symbols if not is_coordinate(symbol)}
        return all(compiles(formula, symbols if plan.is_complex else set()) for formula in formulas)
    if isinstance(operation, Solve):
        return operation.line is not None and operation.constant and not operation.spans_ranks
    return isinstance(operation, Wrap)


def arithmetic(operations: Sequence[Operation]) -> int:
    """Roughly the floating-point operations at each point."""
    inner = (each for each in operations if isinstance(each, Sweep) and each.face is None)
    formulas = [inline_calls(formula) for sweep in inner for formula in expressions(sweep)]
    calls = sum(len(formula.atoms(sp.Function)) for formula in formulas)
    return 1 + sum(map(sp.count_ops, formulas)) + 20 * calls + 40 * sum(isinstance(op, Solve) for op in operations)


@dataclass
class _KernelCalls(NumpyStatements):
    """Statements that call on the kernel for whatever it can do."""

    passes: list[Pass] = field(default_factory=list)
    matrices: list[str] = field(default_factory=list)
    """The variables that hold the factored matrices of the compiled solves."""
    factors: dict[Solve, list[str]] = field(default_factory=dict)
    """The variables that hold the tables of each of these solves."""
    storage: Storage = field(default_factory=Storage)

    def statements(self, operations: Sequence[Operation]) -> list[str]:
        lines, plan = [], self.context.plan
        if _is_explicit(self.routine, plan):
            nests, self.storage = _laid_out(self.routine, plan)
            self.passes += passes(plan, nests, self.storage)
            return ["sweep(part=1)"]
        for compiled, group in groupby(operations, lambda operation: is_compiled(operation, plan)):
            if not compiled:
                lines += super().statements(list(group))
                continue
            for each in passes(plan, [op for op in group if isinstance(op, Sweep | Wrap | Solve)], self.storage):
                self.passes.append(each)
                lines.append(f"sweep(part={len(self.passes)})")
                lines += self._lines(last) if isinstance(last := each.operations[-1], Solve) else []
        return lines

    def _lines(self, solve: Solve) -> list[str]:
        """Factor the matrix in the set-up, once for all the solves that have it."""
        ((name, box),) = solve.unknowns
        plan, slicing = self.context.plan, self.context.slicing
        k, at = slicing.axes.index(str(solve.line)), self._shared("at", ((box,), solve.line, solve.shares_matrix))
        numbering, matrix, _ = factored(solve, slicing, self.routine.definitions.tables, [at])
        lines = self._shared(f"lines_{solve.line}", matrix)
        kinds = numba_lines.FACTORS[: 3 + plan.axes[k].periodic]
        self.factors[solve] = [self.context.names.own(lines.replace("lines", kind, 1)) for kind in kinds]
        if lines not in self.matrices:
            cycle = cycle_argument(slicing, k)
            self.matrices.append(lines)
            self._once(numbering)
            self.set_up += [
                *matrix,
                f"{lines} = Lines(matrix, {at}, axis={k}, width={numba_lines.band_width(solve)}{cycle})",
            ]
            self.set_up += statement(f"{', '.join(self.factors[solve])} =", f"{lines}.factors", depth=1)
        return [f"{lines}.finish({slicing.view(name, box)})"]


def _is_all_compiled(routine: Routine, plan: Plan) -> bool:
    return all(is_compiled(operation, plan) for operation in routine.operations)


def _is_explicit(routine: Routine, plan: Plan) -> bool:
    """Whether the kernel takes whole steps of sweeps alone, so that it is free to fuse them and to share arrays."""
    return _is_all_compiled(routine, plan) and not any(isinstance(each, Solve) for each in routine.operations)


def _laid_out(routine: Routine, plan: Plan) -> tuple[list[Nest | Wrap], Storage]:
    sweeps = [each for each in routine.operations if isinstance(each, Sweep | Wrap)]
    nests = fused(plan, without_stored_slopes(plan, sweeps))
    return nests, storage_for(plan, routine, nests)


def _stride(plan: Plan) -> list[str]:
    if not _is_all_compiled(plan.step, plan):
        return []
    updates = float(f"{OPERATIONS_PER_STRIDE / arithmetic(plan.step.operations):.0e}")
    return [f"STRIDE = {int(updates):_}  # point updates between two returns from the compiled loop"]


def _tiles(kernel: KernelFunction) -> list[str]:
    halos = kernel.context.plan.halo
    skews = tuple(
        tuple(skew and (skew.slope, skew.margin + halo) for skew, halo in zip(each.skews, halos, strict=True))
        for each in kernel.passes
    )
    context = kernel.context
    padded = {
        context.names(table.symbol) for table in kernel.routine.definitions.tables if is_padded(context.plan, table)
    }
    numbers = (f"{name}.base" if name in padded else name for name in kernel.numbers)
    return [
        *statement("numbers =", f"floats({', '.join(numbers)})", depth=1),
        *statement("skews =", repr(skews), "(slope, margin) for each part and axis", depth=1),
        f"tiles = Tiles({kernel.name}, setup.shape, {len(kernel.arrays)}, skews, numbers)",
    ]


def _advance(kernel: KernelFunction, step: list[str], matrices: Sequence[str]) -> list[str]:
    """The body of `advance`, given the statements of one step. Each call of the kernel takes as many as it can."""
    plan, names = kernel.context.plan, kernel.context.names
    period, choice = math.lcm(*map(len, kernel.cycles)), []
    shifts = [f"for _ in range(count % {period}):", *indented(kernel.shifts)] if kernel.cycles else []
    if not _is_all_compiled(kernel.routine, plan):
        depth, body = "1", [*clock(step), *step, *kernel.shifts]
    elif matrices:
        waiting = " or ".join(["tiles.are_cut", *(f"{lines}.pivoting" for lines in matrices)])
        choice = statement("at_once =", f"not ({waiting})", depth=2)
        depth = "last if at_once else 1"
        body = ["if at_once:", *indented(["sweep(part=ALL)"]), "else:", *indented(step), *shifts]
    else:
        depth, body = "tiles.depth", [*step, *shifts]
    levels = ", ".join(map(names, kernel.routine.levels))
    bases = ", ".join(f"{array}.base" for array in kernel.arrays)
    return [
        *([f"nonlocal {', '.join(map(names, kernel.new_levels))}"] if kernel.new_levels else []),
        f"[{levels}] = levels",
        *choice,
        f"for step, count in rounds(first, last, {depth}):",
        *indented(statement("arrays =", bases if kernel.arrays[1:] else f"({bases},)")),
        *indented(["sweep = functools.partial(tiles.sweep, arrays, t0, step, count)", *body]),
        f"return [{levels}]",
    ]

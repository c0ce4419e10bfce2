"""The numpy back end: each operation of a step as a few statements on slices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import sympy as sp

from schemegen.codegen.backend import Context, dtype_argument
from schemegen.codegen.definitions import definition_lines, function_lines
from schemegen.codegen.python import Formulas, call, indented, statement
from schemegen.codegen.systems import factored
from schemegen.lowering.plan import Newton, Operation, Routine, Solve, Sweep, Transform, Wrap, expressions
from schemegen.lowering.updates import is_linear
from schemegen.methods.calls import KeptCall, StencilCall
from schemegen.model.symbols import STEP, WAVENUMBERS, GridValue, T, grid_values, position

MOST_ITERATIONS = 50


class NumpyBackend:
    name = "numpy"
    template = "module.py.jinja"
    libraries: tuple[str, ...] = ()
    reserved: tuple[str, ...] = ()
    ending = ""
    is_compiled = False

    def stepper(self, routine: Routine, function: str, context: Context) -> str:
        kernels = NumpyStatements(routine, context)
        body = kernels.statements(routine.operations)
        names = context.names
        timed = any(formula.has(T) for formula in routine.formulas) or kernels.iterates
        shifts = [[names(name) for name in (*each.old, each.new)] for each in routine.fields]
        levels = ", ".join(map(names, routine.levels))
        loop = [
            *(["t = t0 + step*dt"] if timed else []),
            *body,
            *(f"{', '.join(arrays)} = {', '.join([*arrays[1:], arrays[0]])}" for arrays in shifts),
        ]
        advance = [
            f"nonlocal {', '.join(arrays[-1] for arrays in shifts)}",
            f"[{levels}] = levels",
            f"for {'step' if timed else '_'} in range(first, last):",
            *indented(loop),
            f"return [{levels}]",
        ]
        lines = [
            *definition_lines(context, routine.definitions),
            *context.allocation([each.new for each in routine.fields], routine.work),
            *kernels.set_up,
            "",
            "def advance(levels, t0, first, last):",
            *indented(advance),
            "",
            "return advance",
        ]
        return context.stepper_function(function, lines)


@dataclass
class NumpyStatements:
    routine: Routine
    context: Context
    set_up: list[str] = field(default_factory=list)
    """What the statements need done once, before the first step."""
    depth: int = 3
    """Of the indentation of the statements."""
    iterates: bool = False
    _meanings: dict[str, list[object]] = field(default_factory=dict)

    def statements(self, operations: Sequence[Operation]) -> list[str]:
        lines = []
        for group in _fused(operations):
            match group[0]:
                case Sweep():
                    lines += self.sweeps([each for each in group if isinstance(each, Sweep)])
                case Wrap() as wrap:
                    lines += self.wrap(wrap)
                case Transform() as transform:
                    lines += self.transform(transform)
                case Solve() as solve:
                    lines += self.solve(solve)
                case Newton() as newton:
                    lines += self.newton(newton)
        return lines

    def sweeps(self, sweeps: Sequence[Sweep]) -> list[str]:
        """Sweeps over one box. Away from the faces they go block by block, so that temporaries stay in the cache."""
        first, slicing = sweeps[0], self.context.slicing
        if not _is_blocked(first):
            return self.assignment(first, blocked=False)
        start, stop = (slicing.place(index, 0) for index in (first.box[0].start, first.box[0].stop))
        index = f"[{', '.join(slicing.spans(first.box, blocked=True))}]"
        values = (node for sweep in sweeps for f in expressions(sweep) for node in sp.preorder_traversal(f))
        is_named = len(first.box) > 1 and sum(isinstance(v, GridValue) and not any(v.offset) for v in values) > 2
        lines = [line for sweep in sweeps for line in self.assignment(sweep, blocked=True, here=is_named)]
        loop = f"for lo, hi in blocks({self.context.names(first.target)}, {start}, {stop}):"
        return [loop, *indented([f"here = np.s_{index}"] * is_named + lines)]

    def assignment(self, sweep: Sweep, blocked: bool, here: bool = False) -> list[str]:
        code = self.context.slicing.formulas(sweep.box, self.routine.definitions.tables, blocked, here)
        self._define_stencils(sweep, blocked)
        own, depth = GridValue(sweep.target), self.depth + blocked
        lines = code.assignments(sweep.temporaries, depth)
        if own in sp.Add.make_args(sweep.value):
            return [*lines, *statement(*_added(code(own), sweep.value - own, code), sweep.comment, depth)]
        if blocked and len(sweep.box) > 1 and (terms := _stencil_terms(sweep.value, code)):
            return [*lines, *self._accumulated(code(own), terms, code, depth)]
        return [*lines, *statement(f"{code(own)} =", code(sweep.value), sweep.comment, depth)]

    def _accumulated(self, target: str, terms: Sequence[sp.Expr], code: Formulas, depth: int) -> list[str]:
        """A weighted sum, formed term by term in its target, so that nothing is allocated or copied."""
        self._once([f"scratch = np.empty(BLOCK + math.prod(setup.shape[1:]){dtype_argument(self.context.plan)})"])
        (weight, values), *others = (term.as_independent(GridValue, as_Add=False) for term in terms)
        lines = statement("total =", f"np.multiply({code(weight)}, {code(values)}, out={target})", depth=depth)
        for term, (weight, values) in zip(terms[1:], others, strict=True):
            parts = code.terms(values)
            if abs(weight) != 1 and all(isinstance(part, GridValue) for part in parts):
                lines += call("accumulate", ["total", "scratch", code(weight), *map(code, parts)], depth)
            else:
                lines += statement(*_added("total", term, code), depth=depth)
        return lines

    def _define_stencils(self, sweep: Sweep, blocked: bool) -> None:
        called = {call.label for formula in expressions(sweep) for call in formula.atoms(StencilCall)}
        for function in (function for function in self.routine.definitions.functions if function.name in called):
            code = self.context.slicing.formulas(sweep.box, self.routine.definitions.tables, blocked)
            self._once(function_lines(self.context, function, code, depth=1))

    def wrap(self, wrap: Wrap) -> list[str]:
        k = self.context.slicing.axes.index(wrap.axis)
        return [f"wrap({self.context.names(wrap.target)}, axis={k}, halo={self.context.plan.halo[k]})"]

    def transform(self, transform: Transform) -> list[str]:
        slicing, plan = self.context.slicing, self.context.plan
        axes = [slicing.axes.index(axis) for axis in transform.axes]
        source, target = (slicing.view(name, transform.box) for name in (transform.source, transform.target))
        waves = {}
        for k, axis in zip(axes, transform.axes, strict=True):
            is_half = not plan.is_complex and k == axes[-1]
            waves[WAVENUMBERS[position(axis)]] = name = self.context.names.own(
                f"k{axis}{'_half' * (is_half and len(plan.axes) > 1)}"
            )
            shape = f".reshape(-1{', 1' * (len(plan.axes) - 1 - k)})" if k < len(plan.axes) - 1 else ""
            count, step = map(self.context.names, (plan.axes[k].count_symbol, STEP[axis]))
            self._once([f"{name} = 2*np.pi*fft.{'r' * is_half}fftfreq({count}, {step}){shape}"])
        multiplier = Formulas(self.context.names, spelled=waves)(transform.multiplier)
        if not transform.multiplier.has(T):
            name = self._shared("symbol", multiplier)
            self._once(statement(f"{name} =", multiplier, depth=1))
            multiplier = name
        return statement(f"{target} =", f"transform({source}, {multiplier}, axes={axes})")

    def solve(self, solve: Solve) -> list[str]:
        """Systems with the same matrix share its factors."""
        slicing = self.context.slicing
        boxes = tuple(box for _, box in solve.unknowns)
        wishes = [f"at_{name}" for name, _ in solve.unknowns] if len(boxes) > 1 else ["at"]
        variables = [self._shared(wish, (boxes, solve.line, solve.shares_matrix)) for wish in wishes]
        numbers, matrix, factors = factored(solve, slicing, self.routine.definitions.tables, variables)
        solver = self._shared(
            f"solve_{solve.line}" if solve.line and len(slicing.axes) > 1 else "solve_system", (*matrix, factors)
        )
        is_new = f"{solver} = {factors}" not in self.set_up
        self._once(numbers)
        if solve.is_steady:
            self._once(["sizes = {}"])
        self.set_up += [*matrix, f"{solver} = {factors}"] if solve.constant and is_new else []
        arguments = [slicing.view(name, box) for name, box in solve.unknowns]
        if solve.datum:
            arguments.append(f"datum=[{', '.join(map(slicing.view, solve.datum, boxes))}]")
        solving = f"{solver}({', '.join(arguments)})"
        return [solving] if solve.constant else [*matrix, f"{solver} = {factors}", solving]

    def newton(self, newton: Newton) -> list[str]:
        self.iterates, self.depth = True, self.depth + 1
        view, owned = self.context.slicing.view, self.context.owned.view
        pairs = [(u, change, box) for u, (change, box) in zip(newton.unknowns, newton.jacobian.unknowns, strict=True)]
        measured = ", ".join(f"({owned(unknown, box)}, {owned(change, box)})" for unknown, change, box in pairs)
        body = [
            *self.statements(newton.residual),
            *self.solve(newton.jacobian),
            *(f"{view(unknown, box)} -= {view(change, box)}" for unknown, change, box in pairs),
            f"if converged({measured}):",
            *indented(["break"]),
        ]
        self.depth -= 1
        clock = self.context.plan.clock
        start = f"{clock.name} = {{{clock.code('t')}:g}}; try a shorter d{clock.name}"
        failure = f'raise ArithmeticError(f"Newton\'s method does not converge from {start}")'
        if self.context.plan.is_steady:
            failure = (
                'raise ArithmeticError("Newton\'s method does not converge; try another first guess under `initial`")'
            )
        return [
            f"for _ in range({MOST_ITERATIONS}):  # Newton's method",
            *indented(body),
            "else:",
            *indented([failure]),
        ]

    def _shared(self, wish: str, meaning: object) -> str:
        """A variable, which is the same one for the same wish and meaning."""
        meanings = self._meanings.setdefault(wish, [])
        meanings += [meaning] * (meaning not in meanings)
        return self.context.names.own(f"{wish}{meanings.index(meaning) + 1 if meanings.index(meaning) else ''}")

    def _once(self, lines: list[str]) -> None:
        if next(filter(None, lines)) not in self.set_up:
            self.set_up += lines


def _added(target: str, term: sp.Expr, code: Formulas) -> tuple[str, str]:
    text = code(term)
    return (f"{target} -=", text[1:]) if text.startswith("-") and not term.is_Add else (f"{target} +=", text)


def _stencil_terms(value: sp.Expr, code: Formulas) -> list[sp.Expr]:
    """The terms of a weighted sum of neighbours, starting with one that has a weight. None for any other formula."""
    values = grid_values(value)
    if (
        not value.is_Add
        or value.has(KeptCall)
        or not any(any(v.offset) for v in values)
        or not is_linear(value, tuple(v.field for v in values))
    ):
        return []
    terms = code.terms(value)
    weighted = [term for term in terms if term.is_Mul and term.has(GridValue)]
    return [weighted[0], *(term for term in terms if term is not weighted[0])] if weighted else []


def _is_blocked(operation: Operation) -> bool:
    return isinstance(operation, Sweep) and operation.face is None and not operation.box[0].is_layer


def _fused(operations: Sequence[Operation]) -> Iterator[list[Operation]]:
    """Runs of sweeps that can share one loop over blocks: none reads a neighbour in an array that another writes."""
    group: list[Operation] = []
    for operation in operations:
        sweeps = [each for each in (*group, operation) if isinstance(each, Sweep) and _is_blocked(each)]
        written = {sweep.target for sweep in sweeps}
        values = grid_values(*(formula for sweep in sweeps for formula in expressions(sweep)))
        fits = len(sweeps) == len(group) + 1 and len({sweep.box for sweep in sweeps}) == 1
        if group and (not fits or any(value.field in written and any(value.offset) for value in values)):
            yield group
            group = []
        group.append(operation)
    if group:
        yield group

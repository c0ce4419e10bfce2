"""What a back end has to print, and what it is given to do so."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from schemegen.codegen.python import QUIET, Identifiers, indented, statement, unpacking
from schemegen.codegen.slicing import Slicing
from schemegen.lowering.plan import Plan, Routine
from schemegen.model.symbols import GridValue


def dtype_argument(plan: Plan) -> str:
    """What follows the shape where numpy makes an array for a field."""
    if plan.is_single:
        return ", np.complex64" if plan.is_complex else ", np.float32"
    return ", complex" * plan.is_complex


@dataclass(frozen=True)
class Context:
    plan: Plan
    names: Identifiers
    settings: tuple[str, ...]
    """The variables that `setup` holds and formulas may use."""
    is_adaptive: bool = False
    """Whether a run makes a stepper for each new dt."""
    has_threads: bool = False
    """Whether the set-up of a large grid is shared among threads."""

    @property
    def slicing(self) -> Slicing:
        return Slicing(self.plan, self.names)

    @property
    def owned(self) -> Slicing:
        """For what is reported or summed, where each point has to count once."""
        return Slicing(self.plan, self.names, is_owned=True)

    def over_blocks(self, array: str, start: int, stop: int, body: Sequence[str]) -> list[str]:
        """Statements of the set-up, for each block lo:hi of an array's rows."""
        blocks = f"blocks({self.names(array)}, {start}, {stop}"
        head = ["", f"@in_threads(setup, {blocks}, 4*BLOCK))", "def _(lo, hi):"]
        return [
            *(head if self.has_threads else [f"for lo, hi in {blocks}):"]),
            *indented(body),
            *[""] * self.has_threads,
        ]

    def imposed(self) -> list[str]:
        """The statements that give the initial data their boundary values."""
        lines = []
        for sweep in self.plan.imposed:
            code = self.slicing.formulas(sweep.box)
            lines += statement(f"{code(GridValue(sweep.target))} =", code(sweep.value), sweep.comment, depth=1)
        return lines

    def allocation(self, levels: Sequence[str], work: Sequence[str] = ()) -> list[str]:
        if self.is_adaptive and work:
            shared = unpacking(list(map(self.names, work)), f"work_arrays(setup, {len(work)})")
            return [*self.allocation(levels), *shared]
        arrays = [*levels, *work]
        parts = [list(map(self.names, arrays[k : k + 6])) for k in range(0, len(arrays), 6)]
        values = (
            f"(padded(setup) for _ in range({len(part)}))" if len(part) > 1 else "padded(setup)" for part in parts
        )
        return [f"{', '.join(part)} = {value}" for part, value in zip(parts, values, strict=True)]

    def unpacked(self, body: Sequence[str], given: Sequence[str] = ()) -> list[str]:
        """The body of a function, after a statement that takes from `setup` whatever it reads."""
        nodes = ast.walk(ast.parse("\n".join(["def _():", *indented(body)])))
        variables = [node for node in nodes if isinstance(node, ast.Name)]
        written = {node.id for node in variables if isinstance(node.ctx, ast.Store)}
        read = {node.id for node in variables} - written - set(given)
        wanted = [name for name in self.settings if name in read]
        parts = [wanted[k : k + 6] for k in range(0, len(wanted), 6)]
        return [*(f"{', '.join(part)} = {', '.join(f'setup.{name}' for name in part)}" for part in parts), *body]

    def stepper_function(self, function: str, body: Sequence[str]) -> str:
        step = "the scheme" if "euler" not in function else f"{self.plan.start_up and self.plan.start_up.kind} Euler"
        docstring = f'"""Return a function that takes the steps first, ..., last - 1 of {step}, from t0 + first*dt."""'
        if function == "constrain" or self.plan.is_steady:
            docstring = (
                '"""Return a function that solves the equations with no time derivative, in a step of dt = 0."""'
            )
        lines = [f"def {function}(setup, dt):", *indented([docstring, *self.unpacked(body, given=["dt"])])]
        return "\n".join([QUIET, *lines])


class Backend(Protocol):
    name: str
    template: str
    """`module.py.jinja`, or a template that extends it."""
    libraries: tuple[str, ...]
    """Templates of helpers, which add to those of `helpers.py.jinja` or take their place, by name."""
    reserved: tuple[str, ...]
    """The local variables of its own, which no user's name may hide."""
    ending: str
    """The last statements of the module, if any."""
    is_compiled: bool
    """Then it has threads, and gains from taking many steps in one pass over the grid."""

    def stepper(self, routine: Routine, function: str, context: Context) -> str:
        """The source of `function(setup, dt)`, which returns `advance(levels, t0, first, last) -> levels`.

        That takes the steps n = first, ..., last - 1, each from t = t0 + n*dt. The levels are padded arrays in the
        order of `Routine.levels`. It may keep those that it is given, and gives up those that it returns.
        """
        ...

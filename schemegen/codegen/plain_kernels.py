"""The operations of a step in the plain style: slices of whole arrays, and a matrix as the weights of its stencil."""

from collections.abc import Sequence
from dataclasses import dataclass

from schemegen.codegen.numpy_kernels import NumpyStatements
from schemegen.codegen.python import call, statement
from schemegen.lowering.plan import Solve, Sweep
from schemegen.model.symbols import GridValue

_DIAGONALS = {-1: "lower", 0: "diagonal", 1: "upper"}


@dataclass
class PlainStatements(NumpyStatements):
    def sweeps(self, sweeps: Sequence[Sweep]) -> list[str]:
        return [line for sweep in sweeps for line in self.assignment(sweep, blocked=False)]

    def zeros(self, count: int = 1) -> str:
        sizes = [str(count)] * (count > 1) + self.context.slicing.sizes
        shape = f"({', '.join(sizes)})" if sizes[1:] else sizes[0]
        return f"np.zeros({shape}{', complex' * self.context.plan.is_complex})"

    def solve(self, solve: Solve) -> list[str]:
        """For one unknown array. Solves with the same matrix share it."""
        ((name, box),), slicing = solve.unknowns, self.context.slicing
        periodic = [axis.periodic for axis in self.context.plan.axes]
        unknowns, index = slicing.view(name, box), ", ".join(slicing.spans(box))
        values = [value for rows in solve.rows for value, _ in rows.weights]
        matrix = (box, [(rows.box, [(value.offset, w) for value, w in rows.weights]) for rows in solve.rows])
        k = slicing.axes.index(solve.line) if solve.line else 0
        if solve.line and not periodic[k] and all(abs(value.along(solve.line)) <= 1 for value in values):
            ending = f"_{solve.line}" * (len(periodic) > 1)
            bands = {shift: self._shared(word + ending, matrix) for shift, word in _DIAGONALS.items()}
            lines = [f"{', '.join(bands.values())} = {self.zeros(3)}"]
            lines += self._filled(solve, {value: bands[value.along(solve.line)] for value in values})
            arguments = [*(f"{band}[{index}]" for band in bands.values()), unknowns, *[f"axis={k}"] * bool(ending)]
            solving = call(f"{unknowns} = solve_tridiagonal", arguments, self.depth)
        else:
            weights, solver = self._shared("weights", matrix), self._shared("solve_system", matrix)
            lines = [f"{weights} = defaultdict(lambda: {self.zeros()})  # by their offsets"]
            lines += self._filled(
                solve, {v: f"{weights}[{', '.join(map(str, v.shifts(slicing.axes)))}]" for v in values}
            )
            lines.append(f"{solver} = stencil_solver({weights}, np.s_[{index}], periodic={periodic})")
            solving = [f"{unknowns} = {solver}({unknowns})"]
        if not solve.constant:
            return [*lines, *solving]
        self._once(["", *lines])
        return solving

    def _filled(self, solve: Solve, arrays: dict[GridValue, str]) -> list[str]:
        """The statements that put each weight into its array. The rows by a face add to those of the interior."""
        slicing, lines = self.context.slicing, []
        for rows in solve.rows:
            code = slicing.formulas(rows.box, self.routine.definitions.tables)
            for value, weight in rows.weights:
                target = f"{arrays[value]}[{', '.join(slicing.spans(rows.box))}]"
                operator = "=" if rows is solve.rows[0] else "+="
                lines += statement(f"{target} {operator}", code(weight), rows.comment, self.depth)
        return lines

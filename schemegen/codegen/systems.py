"""Sparse matrices from the rows of a plan, as lists of (rows, columns, weight) over numbered points."""

from collections.abc import Mapping, Sequence

from schemegen.closures.grid import Box
from schemegen.codegen.python import Formulas, call, comment, indented, statement
from schemegen.codegen.slicing import Slicing
from schemegen.lowering.plan import CoefficientTable, Rows, Solve
from schemegen.model.symbols import COORDINATE, STEP, GridValue, position


class Numbering:
    """An array of numbers for the points of each unknown. With `line`, it numbers one line along that axis."""

    def __init__(
        self,
        slicing: Slicing,
        tables: Sequence[CoefficientTable],
        variables: Mapping[str, str],
        line: str | None = None,
    ) -> None:
        self.slicing, self.tables, self.variables = slicing, tables, variables
        self.kept = [k for k, axis in enumerate(slicing.axes) if line in (None, axis)]
        self.is_whole = len(self.kept) == len(slicing.axes)

    def lines(self, boxes: Sequence[Box], variables: Sequence[str], last: str | None = None) -> list[str]:
        """The statement that numbers the boxes one after another, counting fastest along the axis `last`."""
        plan = self.slicing.plan
        shape = "setup.shape" if self.is_whole else f"setup.shape[{self.kept[0]}]"
        arguments = [shape, *(f"np.s_[{self._index(box)}]" for box in boxes)]
        if periodic := {position: plan.halo[k] for position, k in enumerate(self.kept) if plan.axes[k].periodic}:
            arguments.append(f"periodic={periodic}")
        if self.is_whole and last not in (None, self.slicing.axes[-1]):
            arguments.append(f"last={self.slicing.axes.index(str(last))}")
        left = ", ".join(variables) if len(variables) > 1 else f"[{variables[0]}]"
        return statement(f"{left} =", f"numbering({', '.join(arguments)})")

    def entries(self, rows: Sequence[Rows], columns: Mapping[str, str] | None = None) -> list[str]:
        lines, remark = [], ""
        for each in rows:
            lines += [comment(each.comment)] if each.comment not in ("", remark) else []
            remark, own = each.comment, f"{self.variables[each.target]}[{self._index(each.box)}]"
            for value, weight in each.weights:
                column = f"{(columns or self.variables)[value.field]}[{self._index(each.box, value)}]"
                entry = "\n".join(call("", [own, column, self._formulas(each.box)(weight)], depth=5))
                lines += f"{self._dense(entry, value)},".splitlines()
        return lines

    def _index(self, box: Box, value: GridValue | None = None) -> str:
        spans = self.slicing.spans(box, shifts=(value or GridValue("")).shifts(self.slicing.axes))
        return ", ".join(spans[k] for k in self.kept)

    def _formulas(self, box: Box) -> Formulas:
        if self.is_whole:
            return self.slicing.formulas(box, self.tables)
        axis = self.slicing.axes[self.kept[0]]

        def element(value: GridValue) -> str:
            return f"{self.slicing.names(value.field)}.ravel()[{self._index(box, value)}]"

        return Formulas(self.slicing.names, element, {COORDINATE[axis]: element(GridValue(axis))})

    def _dense(self, entry: str, value: GridValue) -> str:
        for k, axis in enumerate(self.slicing.axes):
            if order := value.spectral[position(axis)]:
                entry = f"differentiated({entry}, {k}, {order}, {self.slicing.names(STEP[axis])})"
        return entry


def factored(
    solve: Solve, slicing: Slicing, tables: Sequence[CoefficientTable], variables: Sequence[str]
) -> tuple[list[str], list[str], str]:
    """The statement that numbers the unknowns, the one that assembles `matrix`, and the call that factors it."""
    named = {name: variable for (name, _), variable in zip(solve.unknowns, variables, strict=True)}
    numbering = Numbering(slicing, tables, named, solve.line if solve.shares_matrix else None)
    numbers = numbering.lines([box for _, box in solve.unknowns], variables, solve.line)
    entries = indented(numbering.entries(solve.rows))
    if solve.is_steady:
        matrix = ["entries = [", *entries, "]"]
        shapes = ", ".join(f"{slicing.view(name, box)}.shape" for name, box in solve.unknowns)
        return numbers, matrix, f"steady_solver(entries, [{shapes}], {list(solve.ends)}, sizes)"
    matrix = ["matrix = assembled(", *entries, ")"]
    if solve.line is None:
        return numbers, matrix, "sparse_solver(matrix)"
    if solve.spans_ranks:
        span = solve.unknowns[0][1][0]
        ends = f"{slicing.place(span.start, 0)}, {slicing.place(span.stop, 0)}"
        return numbers, matrix, f"transposed_solver(matrix, setup.slab, {ends})"
    k = slicing.axes.index(solve.line)
    return numbers, matrix, f"line_solver(matrix, axis={k}{cycle_argument(slicing, k)})"


def cycle_argument(slicing: Slicing, k: int) -> str:
    """What tells a line solver the length of a periodic axis."""
    return f", cycle={slicing.sizes[k]} - {2 * slicing.plan.halo[k]}" if slicing.plan.axes[k].periodic else ""

"""Boxes of the plan as numpy slices of padded arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from schemegen.closures.grid import AxisIndex, Box, Span
from schemegen.codegen.python import Formulas, Identifiers
from schemegen.lowering.plan import CoefficientTable, Plan
from schemegen.model.symbols import COORDINATE, GridValue


@dataclass(frozen=True)
class Slicing:
    plan: Plan
    names: Identifiers
    is_owned: bool = False
    """Whether to leave out the rows that a rank only holds for its neighbours."""

    @property
    def axes(self) -> list[str]:
        return [axis.name for axis in self.plan.axes]

    @property
    def sizes(self) -> list[str]:
        return [f"{self.names(axis)}.size" for axis in self.axes]

    def place(self, index: AxisIndex, k: int) -> int:
        """The position in a padded array along axis k. From the high end it is negative, or 0 for the very end."""
        return index.offset - self.plan.halo[k] if index.from_high else index.offset + self.plan.halo[k]

    def span(self, span: Span, k: int) -> str:
        start, stop = self.place(span.start, k), self.place(span.stop, k)
        if self.is_owned and self.plan.slabs and k == 0:
            return f"setup.slab.owned({start}, {stop})"
        assert not span.is_layer or span.stop == span.start + 1
        return str(start) if span.is_layer else f"{start or ''}:{stop or ''}"

    def spans(self, box: Box, blocked: bool = False, shifts: Sequence[int] = (0, 0, 0)) -> list[str]:
        """If `blocked`, the first axis runs from `lo` to `hi`."""
        found = [self.span(span + shift, k) for k, (span, shift) in enumerate(zip(box, shifts, strict=False))]
        move = f" {'+' if shifts[0] > 0 else '-'} {abs(shifts[0])}" if shifts[0] else ""
        return [f"lo{move}:hi{move}", *found[1:]] if blocked else found

    def view(self, name: str, box: Box, blocked: bool = False, shifts: Sequence[int] = (0, 0, 0)) -> str:
        return f"{self.names(name)}[{', '.join(self.spans(box, blocked, shifts))}]"

    def varying(self, name: str, along: Iterable[str], box: Box, blocked: bool, shifts: Sequence[int]) -> str:
        """A view of an array that has length 1 along every other axis."""
        spans = zip(self.axes, box, self.spans(box, blocked, shifts), strict=True)
        parts = [text if axis in along else "0" if span.is_layer else ":" for axis, span, text in spans]
        return self.names(name) + _index(parts)

    def whole(self, array: str, box: Box) -> str:
        """The part of an array in a box, to be read."""
        return array + _index(self.spans(box))

    def points(self, coordinates: str, span: Span, k: int) -> str:
        """The coordinates along axis k, as a flat array."""
        return f"{coordinates}{'.ravel()' * (len(self.axes) > 1)}{_index([self.span(span, k)])}"

    def varying_axes(self, tables: Sequence[CoefficientTable]) -> dict[str, tuple[str, ...]]:
        """The coordinates and the tables, with the axes that each varies along."""
        return {axis: (axis,) for axis in self.axes} | {table.symbol.name: table.axes for table in tables}

    def formulas(
        self, box: Box, tables: Sequence[CoefficientTable] = (), blocked: bool = False, here: bool = False
    ) -> Formulas:
        """A printer of expressions over the whole box at once. With `here`, that variable is the box's own index."""
        varying = self.varying_axes(tables)

        def element(value: GridValue) -> str:
            if value.field in varying:
                return self.varying(value.field, varying[value.field], box, blocked, value.shifts(self.axes))
            if here and not any(value.offset):
                return f"{self.names(value.field)}[here]"
            return self.view(value.field, box, blocked, value.shifts(self.axes))

        coordinates = {COORDINATE[axis]: element(GridValue(axis)) for axis in self.axes}
        return Formulas(self.names, element, coordinates, ["lo", "hi"] if blocked else [])


def _index(parts: list[str]) -> str:
    while parts and parts[-1] == ":":
        parts = parts[:-1]
    return f"[{', '.join(parts)}]" if parts else ""

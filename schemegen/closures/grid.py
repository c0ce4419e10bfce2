"""The arrays of a step and where their points lie."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp

from schemegen.methods.assembly import Names
from schemegen.model.equations import Step
from schemegen.model.problem import Axis, Face
from schemegen.model.symbols import COORDINATE, STEP, GridValue, Offset, moved, position


@dataclass(frozen=True, order=True)
class AxisIndex:
    """The index `offset`, or n + `offset` if it is counted from the high end."""

    from_high: bool
    offset: int

    def __add__(self, amount: int) -> "AxisIndex":
        return AxisIndex(self.from_high, self.offset + amount)

    def at(self, count: int) -> int:
        return self.offset + count * self.from_high


@dataclass(frozen=True)
class Span:
    """The indices `start` <= j < `stop`."""

    start: AxisIndex
    stop: AxisIndex

    @classmethod
    def across(cls, start: int = 0, stop: int = 0) -> "Span":
        """`start` <= j < n + `stop`."""
        return cls(AxisIndex(False, start), AxisIndex(True, stop))

    @property
    def is_layer(self) -> bool:
        """Whether it lies by one face, so that its length does not grow with the grid. That length is 1."""
        return self.start.from_high == self.stop.from_high

    def __add__(self, amount: int) -> "Span":
        return Span(self.start + amount, self.stop + amount)


Box = tuple[Span, ...]
"""A span for each of the axes."""


@dataclass(frozen=True)
class FieldLevels:
    """A field, and the arrays that carry it: a step reads `old` (oldest first) and makes `new`, and then they shift.

    The last of `old` is at time t + `lag`*dt, where `lag` is 0, or -1/2 or 1/2 for a field on half levels.
    """

    name: str
    old: tuple[str, ...]
    new: str
    extent: Box
    location: Offset
    lag: sp.Rational = sp.S.Zero


@dataclass(frozen=True)
class Array:
    """A stage, or one time level of a field."""

    name: str
    owner: str
    time: sp.Rational | None
    location: Offset

    @property
    def is_stage(self) -> bool:
        return self.time is None


class GridLayout:
    def __init__(self, axes: Sequence[Axis], step: Step, names: Names) -> None:
        self.axes, self.names = tuple(axes), [axis.name for axis in axes]
        self.arrays = {stage.name: Array(stage.name, stage.name, None, stage.location) for stage in step.stages}
        fields = []
        for field in step.fields:
            earlier = [names.fresh(f"{field.name}_old{k if k > 1 else ''}") for k in range(1, len(field.old_levels))]
            levels = (*reversed(earlier), field.name, names.fresh(f"{field.name}_new"))
            for name, time in zip(levels, (*field.old_levels, field.newest), strict=True):
                self.arrays[name] = Array(name, field.name, time, field.location)
            extent = self.extent(field.name)
            fields.append(FieldLevels(field.name, levels[:-1], levels[-1], extent, field.location, field.newest - 1))
        self.fields = tuple(fields)

    @property
    def walls(self) -> list[Face]:
        """The faces that are not periodic."""
        return [face for axis in self.axes if not axis.periodic for face in axis.faces]

    def number(self, axis: str) -> int:
        return self.names.index(axis)

    def level(self, owner: str, time: sp.Rational) -> str | None:
        return next((a.name for a in self.arrays.values() if a.owner == owner and a.time in (time, None)), None)

    def on_arrays(self, expression: sp.Expr) -> sp.Expr:
        """The expression with levels and half steps turned into named arrays and whole offsets."""
        values = expression.atoms(GridValue)
        return expression.xreplace({v: self.element(self.level(v.field, v.time) or v.field, v) for v in values})

    def on_levels(self, element: GridValue) -> GridValue:
        """The inverse of `on_arrays`."""
        array = self.arrays[element.field]
        return GridValue(array.owner, array.time or 0, map(sp.Add, element.offset, array.location), element.spectral)

    def element(self, name: str, value: GridValue) -> GridValue:
        """The element of an array that lies where this value does."""
        offset = (shift - half for shift, half in zip(value.offset, self.arrays[name].location, strict=True))
        return GridValue(name, 0, offset, value.spectral)

    def stagger(self, name: str, axis: str) -> sp.Rational:
        return self.arrays[name].location[position(axis)]

    def places(self, name: str) -> dict[sp.Symbol, sp.Expr]:
        """The coordinates of an array's element j, in those of the point j."""
        return {COORDINATE[a.name]: COORDINATE[a.name] + self.stagger(name, a.name) * STEP[a.name] for a in self.axes}

    def extent(self, name: str) -> Box:
        """The points of an array that lie in the domain."""
        return tuple(extent(axis, self.stagger(name, axis.name)) for axis in self.axes)

    def centring(self, axis: str) -> sp.Rational:
        """How far the outermost of the points j lie from the faces, in steps."""
        return sp.S.Half if self.axes[self.number(axis)].cells else sp.S.Zero

    def inset(self, name: str, axis: str) -> sp.Rational:
        """How far the outermost points of an array lie from the faces, in steps: 0 or 1/2."""
        return (self.stagger(name, axis) + self.centring(axis)) % 1

    def layer(self, name: str, face: Face, depth: int) -> Span:
        """The points at this depth inside a face: 0 for the outermost, -1 for the first ghost point."""
        span = self.extent(name)[self.number(face.axis)]
        index = span.start + depth if face.side == "low" else span.stop + (-1 - depth)
        return Span(index, index + 1)

    def depth(self, name: str, face: Face, span: Span) -> int | None:
        """The depth of the point of a span that is nearest the face. None if the span is by the opposite face."""
        index: AxisIndex = span.start if face.side == "low" else span.stop + -1
        outermost = self.layer(name, face, 0).start
        return (outermost.offset - index.offset) * face.outward if index.from_high == outermost.from_high else None

    def coupled_axes(self, values: Sequence[GridValue]) -> list[str]:
        """Those along which these values reach other points."""
        return [a for a in self.names if any(value.along(a) or value.spectral[position(a)] for value in values)]

    def reached(self, box: Box, value: GridValue) -> Box:
        """The points that are read as the point in hand runs over the box."""
        return tuple(span + shift for span, shift in zip(box, value.shifts(self.names), strict=True))

    def centred_on(self, expression: sp.Expr, value: GridValue) -> sp.Expr:
        """A formula for the point in hand, moved to the element that a value reads."""
        return moved(expression, GridValue(value.field), value)

    def with_span(self, box: Box, axis: str, span: Span) -> Box:
        return tuple(span if each.name == axis else old for each, old in zip(self.axes, box, strict=True))


def extent(axis: Axis, stagger: sp.Rational) -> Span:
    if axis.periodic or not stagger:
        return Span.across()
    return Span.across(-1, 0) if axis.cells else Span.across(0, -1)


def hull(boxes: Iterable[Box]) -> Box:
    """The smallest box that holds them all."""
    return tuple(Span(min(s.start for s in spans), max(s.stop for s in spans)) for spans in zip(*boxes, strict=True))


def single_layers(box: Box, skipped: int) -> Iterator[Box]:
    """The box in parts in which every span by a face has length 1, along all axes but one."""

    def parts(span: Span) -> list[Span]:
        starts = (span.start + k for k in range(span.stop.offset - span.start.offset))
        return [Span(start, start + 1) for start in starts] if span.is_layer else [span]

    return product(*([span] if k == skipped else parts(span) for k, span in enumerate(box)))


def overlap(first: Span, second: Span) -> Span | None:
    start, stop = max(first.start, second.start), min(first.stop, second.stop)
    return Span(start, stop) if start < stop else None


def is_tangential(value: GridValue, face: Face) -> bool:
    return any(shift for k, shift in enumerate(value.offset) if k != position(face.axis))


def neighbour(name: str, axis: str, shift: sp.Rational | int) -> GridValue:
    return GridValue(name).moved(axis, shift)

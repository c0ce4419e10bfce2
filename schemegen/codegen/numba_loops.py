"""Sweeps as loops over the part of their box that a tile covers.

Along x, y and z the index is i, j and k, the padded size is ni, nj and nk, and a tile covers i0 <= i < i1, and so on.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from schemegen.closures.grid import AxisIndex, Box, Span
from schemegen.codegen.backend import Context
from schemegen.codegen.numba_formulas import PointFormulas, point_formulas
from schemegen.codegen.python import comment, indented, statement
from schemegen.lowering.plan import Routine, Sweep, Wrap
from schemegen.lowering.storage import Storage
from schemegen.model.symbols import COORDINATE, GridValue, grid_values


@dataclass(frozen=True)
class Loops:
    """A printer of loop nests, at one place in the kernel."""

    context: Context
    routine: Routine
    storage: Storage
    depth: int
    """Of indentation."""
    windows: Mapping[int, tuple[str, str]]
    """The variables that bound the loops along each axis that is cut."""
    entered: frozenset[int] = field(default_factory=frozenset)
    """The axes whose loops are open already."""
    batch: int | None = None
    """The axis whose window lies inside the box already."""

    def index(self, k: int) -> str:
        return self.context.names.own("ijk"[k])

    def size(self, k: int) -> str:
        return self.context.names.own(f"n{'ijk'[k]}")

    def position(self, index: AxisIndex, k: int) -> str:
        place = self.context.slicing.place(index, k)
        return moved(self.size(k), place) if index.from_high else str(place)

    def bounds(self, span: Span, k: int) -> tuple[str, str]:
        start, stop = self.position(span.start, k), self.position(span.stop, k)
        if k not in self.windows:
            return start, stop
        if k == self.batch:
            return self.windows[k]
        return f"max({self.windows[k][0]}, {start})", f"min({self.windows[k][1]}, {stop})"

    def inside(self, k: int) -> "Loops":
        """The printer for the body of a loop along this axis."""
        return replace(self, depth=self.depth + 1, entered=self.entered | {k})

    def point(self, box: Box, shifts: Sequence[int] = (0, 0, 0)) -> list[str]:
        return [
            self.position(span.start + shift, k) if span.is_layer else moved(self.index(k), shift)
            for k, (span, shift) in enumerate(zip(box, shifts, strict=False))
        ]

    def element(self, name: str, point: Sequence[str]) -> str:
        variable = self.context.names(self.storage(name))
        return variable if name in self.storage.scalars else f"{variable}[{', '.join(point)}]"

    def formulas(self, box: Box) -> PointFormulas:
        slicing = self.context.slicing
        varying = slicing.varying_axes(self.routine.definitions.tables)

        def element(value: GridValue) -> str:
            along, point = varying.get(value.field, slicing.axes), self.point(box, value.shifts(slicing.axes))
            return self.element(
                value.field, [at if a in along else "0" for a, at in zip(slicing.axes, point, strict=True)]
            )

        coordinates = {COORDINATE[axis]: element(GridValue(axis)) for axis in slicing.axes}
        return point_formulas(self.context.plan, self.context.names, element, coordinates)

    def loop(self, span: Span, k: int, body: Sequence[str], is_hot: bool = False) -> list[str]:
        """The points of one that `is_hot` have to be independent, since the compiler is told that they are."""
        index, (start, stop) = self.index(k), self.bounds(span, k)
        if is_hot and k == len(self.context.plan.axes) - 1:
            # Over a range, numba often cannot see that no index is negative, and then emits no SIMD.
            return [f"{index} = {start}", f"while simd({index} < {stop}):", *indented([*body, f"{index} += 1"])]
        return [f"for {index} in range({start}, {stop}):", *indented(body)]

    def nest(self, box: Box, body: Sequence[str]) -> list[str]:
        """The body at each point of the box, along the axes that are not entered yet."""
        lines = list(body)
        for k, span in reversed(list(enumerate(box))):
            if not span.is_layer and k not in self.entered:
                lines = self.loop(span, k, lines, is_hot=sum(not each.is_layer for each in box) >= min(2, len(box)))
        tests = [test for k, span in enumerate(box) if span.is_layer and (test := self._reaches(span.start, k))]
        return [f"if {' and '.join(tests)}:", *indented(lines)] if tests else lines

    def sweep(self, *sweeps: Sweep) -> list[str]:
        """One nest for them all. Their boxes differ at most in the layer by a face."""
        box, body = sweeps[0].box, []
        depth = self.depth + sum(line.endswith(":") for line in self.nest(box, []))
        for sweep in sweeps:
            code, own = self.formulas(sweep.box), GridValue(sweep.target)
            body += code.assignments(sweep.temporaries, depth)
            if own in sp.Add.make_args(sweep.value):
                body += statement(f"{code(own)} +=", code(sweep.value - own), depth=depth)
            else:
                host = self.storage(sweep.target)
                is_renamed = host != sweep.target and any(
                    self.storage(v.field) == host for v in grid_values(sweep.value)
                )
                remark = f"{self.context.names(sweep.target)}, in place" if is_renamed else ""
                body += statement(f"{code(own)} =", code(sweep.value), remark, depth)
        comments = dict.fromkeys(comment(sweep.comment) for sweep in sweeps if sweep.comment)
        return [*comments, *self.nest(box, body)]

    def wrap(self, wrap: Wrap, across: Box | None = None) -> list[str]:
        """Both ends at once, in the part of the tile that holds the low one."""
        plan = self.context.plan
        k = self.context.slicing.axes.index(wrap.axis)
        full = across or tuple(Span.across(-halo, halo) for halo in plan.halo)
        low = Span(AxisIndex(False, 0), AxisIndex(False, 1))
        box = (*full[:k], low, *full[k + 1 :])

        def element(index: AxisIndex) -> str:
            point = self.point(box)
            return self.element(wrap.target, [*point[:k], self.position(index, k), *point[k + 1 :]])

        ghosts = [AxisIndex(False, -1 - depth) for depth in range(plan.halo[k])]
        ghosts += [AxisIndex(True, depth) for depth in range(plan.halo[k])]
        copies = [f"{element(ghost)} = {element(AxisIndex(not ghost.from_high, ghost.offset))}" for ghost in ghosts]
        return [f"# periodic in {wrap.axis}", *self.nest(box, copies)] if copies else []

    def _reaches(self, index: AxisIndex, k: int) -> str:
        if k in self.entered:
            return f"{self.index(k)} == {self.position(index, k)}"
        return f"{self.windows[k][0]} <= {self.position(index, k)} < {self.windows[k][1]}" if k in self.windows else ""


def moved(variable: str, shift: int) -> str:
    return f"{variable} {'+' if shift > 0 else '-'} {abs(shift)}" if shift else variable

"""Line solves as loops, with a matrix A = L D U that was factored beforehand.

    forward    y[i] = b[i] - sum over d of lower[d][i] y[i - d]
    backward   x[i] = inverse[i] y[i] - sum over d of upper[d][i] x[i + d]
    if cyclic  x[i] -= sum over the ends e of corner[e][i] x[e]

Each recurrence waits on its last result, so many lines are swept at once: a whole row of them by SIMD, or a few in
registers if they lie along the rows. The right side b is formed just before it is eliminated, while it is in the
nearest cache. `Lines`, in the helpers, makes the factors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from schemegen.closures.grid import AxisIndex, Box
from schemegen.codegen.numba_loops import Loops, moved
from schemegen.codegen.python import indented, statement
from schemegen.lowering.plan import Operation, Solve, Sweep, Wrap

FACTORS = ("lower", "inverse", "upper", "corner")
LANES = "abcdef"
"""The lines along the last axis that are swept together."""

Point = Sequence[str]
Recurrence = Callable[[Point, Sequence[str]], str]
"""The new value at a point, given the earlier results in order of their distance."""


def band_width(solve: Solve) -> int:
    assert solve.line is not None
    return max(1, *(int(abs(value.along(solve.line))) for rows in solve.rows for value, _ in rows.weights))


def right_side(operations: Sequence[Operation], solve: Solve, line: int) -> list[Sweep]:
    """The last of the operations, as far as they write the right side on the same lines and can join its sweep."""
    ((name, box),) = solve.unknowns
    sweeps: list[Sweep] = []
    for each in reversed(operations):
        if not isinstance(each, Sweep) or each.target != name or _without(each.box, line) != _without(box, line):
            break
        span = each.box[line]
        if not (span == box[line] or (span.is_layer and box[line].start <= span.start < box[line].stop)):
            break
        sweeps.insert(0, each)
    return sweeps


def solve_lines(solve: Solve, sweeps: Sequence[Sweep], factors: Sequence[str], loops: Loops) -> list[str]:
    """The loops that carry out the sweeps and then the solve, whose `FACTORS` these variables hold."""
    ((name, box),) = solve.unknowns
    line, tables = loops.context.slicing.axes.index(str(solve.line)), dict(zip(FACTORS, factors, strict=False))
    lines = _Lines(loops, name, box, line, band_width(solve), solve.shares_matrix, tuple(sweeps), tables)
    return [f"# solve along {solve.line}", *lines.nest()]


@dataclass(frozen=True)
class _Lines:
    loops: Loops
    name: str
    box: Box
    line: int
    width: int
    shares_matrix: bool
    sweeps: tuple[Sweep, ...]
    factors: Mapping[str, str]

    def nest(self, k: int = 0) -> list[str]:
        """The loops from axis k inwards."""
        loops, last = self.loops, len(self.box) - 1
        if last == 0:
            return [*self._in_registers([loops.point(self.box)], self._formed(loops.inside(0))), *self._corners()]
        if k == self.line:
            return [*self._across_rows(), *self._corners()]
        if k + 1 == self.line == last:
            return self._in_lanes(k)
        return loops.loop(self.box[k], k, replace(self, loops=loops.inside(k)).nest(k + 1))

    def _across_rows(self) -> list[str]:
        loops, row, point = self.loops, self.loops.inside(self.line), self.loops.point(self.box)

        def swept(recurrence: Recurrence, sign: int) -> list[str]:
            earlier = [self._neighbour(sign * distance) for distance in range(1, self.width + 1)]
            depth = loops.depth + len(self.box) - self.line
            return row.nest(self.box, statement(f"{self._at(point)} =", recurrence(point, earlier), depth=depth))

        return [
            *loops.loop(self.box[self.line], self.line, [*self._formed(row), *swept(self._forward, -1)]),
            *self._backwards(swept(self._backward, 1)),
        ]

    def _in_lanes(self, k: int) -> list[str]:
        """The right side is formed row by row, which SIMD does. A last batch that is short repeats a line."""
        loops, own = self.loops, self.loops.context.names.own
        rows, end = [own(f"{'ijk'[k]}{lane}") for lane in LANES], own("batch_end")
        start, stop = loops.bounds(self.box[k], k)
        batch = replace(loops, depth=loops.depth + 1, windows={**loops.windows, k: (rows[0], end)}, batch=k)
        inner, point = replace(self, loops=batch), loops.point(self.box)
        following = (f"min({rows[0]} + {lane}, {end} - 1)" for lane in range(1, len(rows)))
        body = [
            f"{end} = min({rows[0]} + {len(rows)}, {stop})",
            *statement(f"{', '.join(rows[1:])} =", ", ".join(following), depth=batch.depth),
            *self._formed(batch),
            *inner._in_registers([_with(point, k, row) for row in rows], []),
            *inner._corners(),
        ]
        return [f"for {rows[0]} in range({start}, {stop}, {len(rows)}):", *indented(body)]

    def _in_registers(self, points: Sequence[Point], formed: Sequence[str]) -> list[str]:
        """The last results on each line are held in variables: by way of memory a sweep takes twice as long."""
        loops, span = self.loops, self.box[self.line]
        held = [[loops.context.names.own(f"{lane}{d + 1}") for d in range(self.width)] for lane in LANES[: len(points)]]
        clear = [
            f"{' = '.join(each)} = {'0j' if loops.context.plan.is_complex else '0.0'}"
            for each in zip(*held, strict=True)
        ]

        def swept(recurrence: Recurrence) -> list[str]:
            lines = []
            for point, own in zip(points, held, strict=True):
                lines += statement(
                    f"{', '.join(own)} =", ", ".join([recurrence(point, own), *own[:-1]]), depth=loops.depth + 1
                )
            stored = ", ".join(map(self._at, points))
            return [*lines, *statement(f"{stored} =", ", ".join(own[0] for own in held), depth=loops.depth + 1)]

        forward = loops.loop(span, self.line, [*formed, *swept(self._forward)])
        return [*clear, *forward, *clear, *self._backwards(swept(self._backward))]

    def _backwards(self, body: Sequence[str]) -> list[str]:
        loops, span = self.loops, self.box[self.line]
        last, before = (loops.position(end + -1, self.line) for end in (span.stop, span.start))
        return [f"for {loops.index(self.line)} in range({last}, {before}, -1):", *indented(body)]

    def _corners(self) -> list[str]:
        """The ghost points keep the values at the ends while these change."""
        loops, point = self.loops, self.loops.point(self.box)
        axis = loops.context.plan.axes[self.line]
        if not axis.periodic or not loops.context.plan.halo[self.line]:
            return []
        ghosts = (
            loops.position(AxisIndex(offset >= 0, offset), self.line) for offset in range(-self.width, self.width)
        )
        ends = [self._at(_with(point, self.line, ghost)) for ghost in ghosts]
        total = " + ".join(self._products("corner", point, ends))
        change = statement(f"{self._at(point)} -=", total, depth=loops.depth + len(self.box))
        return [*loops.wrap(Wrap(self.name, axis.name), self.box), *loops.nest(self.box, change)]

    def _formed(self, loops: Loops) -> list[str]:
        return [line for sweep in self.sweeps for line in loops.sweep(sweep)]

    def _forward(self, point: Point, behind: Sequence[str]) -> str:
        return " - ".join([self._at(point), *self._products("lower", point, behind)])

    def _backward(self, point: Point, ahead: Sequence[str]) -> str:
        scaled = f"{self.factors['inverse']}[{self._entry(point)}]*{self._at(point)}"
        return " - ".join([scaled, *self._products("upper", point, ahead)])

    def _products(self, kind: str, point: Point, values: Sequence[str]) -> list[str]:
        """The first value comes last, since it is the one that is waited for."""
        return [f"{self.factors[kind]}[{d}, {self._entry(point)}]*{value}" for d, value in enumerate(values)][::-1]

    def _entry(self, point: Point) -> str:
        return point[self.line] if self.shares_matrix else ", ".join(point)

    def _at(self, point: Point) -> str:
        return self.loops.element(self.name, point)

    def _neighbour(self, shift: int) -> str:
        """Past the end of a line the factor is 0, but the index has to stay in the array."""
        loops, span = self.loops, self.box[self.line] + shift
        index = moved(loops.index(self.line), shift)
        if max(-span.start.offset, span.stop.offset) > loops.context.plan.halo[self.line]:
            index = f"max({index}, 0)" if shift < 0 else f"min({index}, {loops.size(self.line)} - 1)"
        return self._at(_with(loops.point(self.box), self.line, index))


def _with(point: Point, k: int, index: str) -> Point:
    return [*point[:k], index, *point[k + 1 :]]


def _without(box: Box, k: int) -> Box:
    return (*box[:k], *box[k + 1 :])

"""What each operation reads and writes, and so which operations have to keep their order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from schemegen.closures.grid import AxisIndex, Box, Span
from schemegen.lowering.plan import Nest, Operation, Plan, Solve, Sweep, Transform, Wrap, expressions
from schemegen.model.symbols import grid_values


@dataclass(frozen=True)
class Access:
    """An array, as read or written at an offset from each point of a box."""

    array: str
    box: Box
    offset: tuple[int, ...]
    is_write: bool


def accesses(plan: Plan, operation: Operation | Nest) -> Iterator[Access]:
    here = (0,) * len(plan.axes)
    match operation:
        case Nest():
            for sweep in (*operation.row_ends, *operation.sweeps):
                yield from accesses(plan, sweep)
        case Sweep():
            yield Access(operation.target, operation.box, here, True)
            yield from _reads(plan, operation, operation.box)
        case Solve():
            for array, box in operation.unknowns:
                yield Access(array, box, here, True)
                yield from _reads(plan, operation, box)
        case Transform():
            yield Access(operation.target, operation.box, here, True)
            yield Access(operation.source, operation.box, here, False)
        case Wrap():
            yield from _wrapping(plan, operation)


def conflicts(earlier: Sequence[Access], later: Sequence[Access]) -> Iterator[tuple[Access, Access]]:
    """The pairs that may touch the same element, with at least one of them writing it."""
    for one, other in ((earlier, later), (later, earlier)):
        for a in (a for a in one if a.is_write):
            yield from ((a, b) for b in other if a.array == b.array and _may_meet(a, b))


def _reads(plan: Plan, operation: Operation, box: Box) -> Iterator[Access]:
    for value in grid_values(*expressions(operation)):
        yield Access(value.field, box, value.shifts(axis.name for axis in plan.axes), False)


def _wrapping(plan: Plan, wrap: Wrap) -> Iterator[Access]:
    k = [axis.name for axis in plan.axes].index(wrap.axis)
    full = [Span.across(-halo, halo) for halo in plan.halo]
    for from_high in (False, True):
        end = AxisIndex(from_high, 0)
        before, after = Span(end + -plan.halo[k], end), Span(end, end + plan.halo[k])
        for span, is_ghost in ((before, not from_high), (after, from_high)):
            yield Access(wrap.target, (*full[:k], span, *full[k + 1 :]), (0,) * len(full), is_ghost)


def _may_meet(a: Access, b: Access) -> bool:
    """False only if they touch different elements on grids of every size."""

    def precedes(first: Span, second: Span) -> bool:
        return first.stop.from_high == second.start.from_high and first.stop <= second.start

    spans = ((p + i, q + j) for p, i, q, j in zip(a.box, a.offset, b.box, b.offset, strict=True))
    return not any(precedes(p, q) or precedes(q, p) for p, q in spans)

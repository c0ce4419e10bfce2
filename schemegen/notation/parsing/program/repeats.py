"""A loop within the time loop that does not run over the points: sub-steps, stages, or steps between outputs."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from schemegen.notation.parsing.program.extents import whole_number, whole_numbers
from schemegen.notation.parsing.program.lines import CodeLine, Loop, Proviso, indices_in, names, substituted

_MOST_PASSES = 4


def with_repeats_unrolled(
    lines: Sequence[CodeLine],
    program: Sequence[CodeLine],
    time: Loop | None,
    arrays: Collection[str],
    readings: list[str],
) -> list[CodeLine]:
    """A loop that holds the whole update, and whose count does not divide it, is itself the time loop."""
    lines, known = list(lines), whole_numbers(program)
    updates = [line for line in lines if time in line.loops and not {*line.targets}.isdisjoint(arrays)]
    for loop in dict.fromkeys(loop for line in updates for loop in line.loops[::-1]):
        inside = [line for line in lines if loop in line.loops]
        if not loop.direction or loop == time or any(loop.letter in indices_in(line) for line in inside):
            continue
        is_whole = all(loop in line.loops for line in updates)
        values = _values(loop, known)
        counts = {*names(" ".join(loop.ends or ())), *([str(len(values))] if values else ())}
        divisors = (re.findall(r"/\s*\(?\s*(\w+)", e.sides[1]) for e in lines if not re.fullmatch("d[txyz]", e.target))
        is_divided = any(counts & {*each} for each in divisors)
        if is_whole and not is_divided and not any(loop.letter in line.reads for line in inside):
            readings.append(Proviso(f"one pass of the loop on line {loop.line} taken as the step"))
        elif values and len(values) <= _MOST_PASSES and all(line.loops[-1] == loop for line in inside):
            readings.append(f"one step is all {len(values)} passes of the loop on line {loop.line}")
            lines = list(_unrolled(lines, loop, values))
        else:
            raise inside[0].refusal(
                f"the loop on line {loop.line} repeats a part of the step, which is not supported",
                "For sub-steps, paste one of them and call its length dt. For an iteration, write the equation that it "
                f"solves. At most {_MOST_PASSES} passes over whole arrays are written out.",
            )
    return lines


def _values(loop: Loop, known: Mapping[str, int]) -> Sequence[object]:
    if loop.items or not loop.ends or (loop.direction, loop.stride) != (1, "1"):
        return loop.items
    first, last = (whole_number(end, known) for end in loop.ends)
    return () if first is None or last is None else range(first, last + 1)


def _unrolled(lines: Sequence[CodeLine], loop: Loop, values: Sequence[object]) -> Iterator[CodeLine]:
    for is_inside, group in groupby(lines, key=lambda line: loop in line.loops):
        body = list(group)
        if not is_inside:
            yield from body
            continue
        for value in values:
            for line in body:
                yield replace(
                    line.with_text(substituted(line.text, {loop.letter: f"({value})"})), loops=line.loops[:-1]
                )

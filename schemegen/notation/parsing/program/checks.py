"""Checks that a program's statements, in their order, make one and the same update of all points in each step."""

import re
from collections.abc import Collection, Mapping, Sequence

from schemegen.notation.parsing.program.dialects import Language
from schemegen.notation.parsing.program.extents import whole_number
from schemegen.notation.parsing.program.lines import (
    NAME,
    ONE_ROW,
    CodeLine,
    Loop,
    Proviso,
    applications,
    indices_in,
    is_stencil,
    names,
)
from schemegen.notation.roles.functions import builtin

_STEP = re.compile("d[txyz]")
_PITFALLS: list[tuple[tuple[Language, ...], str, str, str]] = [
    (
        ("C", "Fortran"),
        r"(?:^|[-+(])\s*(\d+\s*/\s*(?!1\b)\d+)(?![\w.]|\s*\*\*)",
        "is a quotient of whole numbers, and is rounded down",
        "Write the first with a decimal point.",
    ),
    (("Python", "Julia"), r"(\w*\s*//\s*\w*)", "is no plain quotient", "Write /, or floor(a/b)."),
    (("R",), r"(\w+\s*:\s*\w+\s*[-+]\s*\w+)", "shifts both ends of the range", "Put the end in brackets: 2:(N-1)."),
]
"""Text that means something else in these languages than it does in a formula."""


def require_plain_meaning(lines: Sequence[CodeLine], language: Language, known: Collection[str]) -> None:
    """Of the statements of the step. A call of a function that is not `known` would be read as a product."""
    counters = {loop.letter for line in lines for loop in line.loops} | {*"ijklmntxyz", "end"}
    counters |= {name for line in lines for index in line.indices for name in names(index)}
    for line in lines:
        for languages, pattern, problem, remedy in _PITFALLS:
            if language in languages and (found := re.search(pattern, line.sides[1])):
                raise line.refusal(f"in {language}, {found[1].strip()} {problem}", remedy)
        for head, items, start, end in applications(line.sides[1]):
            is_index = all(":" in item or counters.issuperset(names(item)) for item in items)
            is_index &= language not in ("Python", "C", "Julia", "R")
            is_product = not language and (len(head) < 3 or not re.fullmatch(NAME, items[0]))
            is_known = builtin(head) or head in (*known, "copy", "if", "else", "and", "or", "not")
            is_method = line.sides[1][:start].endswith(".")
            if line.sides[1][end - 1] == ")" and not is_known and (is_method or not (is_index or is_product)):
                remedy = "Paste its definition too, or write it out."
                raise line.refusal(f"the step calls {head}, and what that does is not known", remedy)


def with_constant_numbers(
    lines: Sequence[CodeLine], time: Loop | None, arrays: Collection[str], readings: list[str]
) -> list[CodeLine]:
    """A step that the loop changes is taken as constant. No other number may change, or hold an outdated step."""
    found, made_from, outdated = list[CodeLine](), dict[str, set[str]](), dict[str, CodeLine]()
    for line in lines:
        is_number = bool(line.target) and line.target not in arrays
        before = [each for each in found if time in each.loops]
        is_carried = is_number and time in line.loops and all(each.target != line.target for each in before)
        is_repeated = any(each.text == line.text for each in found) and line.target not in line.reads
        if is_carried and not is_repeated and any(line.target in each.reads for each in (*before, line)):
            if not _STEP.fullmatch(line.target):
                raise line.refusal(f"{line.target} changes from step to step", "Give it one value, or a formula in t.")
            readings.append(Proviso(f"{line.target} held constant, though line {line.number} changes it"))
            continue
        if is_number and line.loops and time not in line.loops and line.target in line.reads:
            raise line.refusal(f"{line.target} is built up in a loop", "Give it one value.")
        stale = sorted(line.reads & outdated.keys())
        if stale and not is_number:
            change = outdated[stale[0]]
            raise change.refusal(
                f"{change.target} is set again after {stale[0]} was computed from it, so the update uses the old one",
                f"Compute {stale[0]} after this line.",
            )
        if is_number and _STEP.fullmatch(line.target):
            outdated |= {name: line for name, steps in made_from.items() if line.target in steps and not line.guards}
        elif is_number:
            made_from[line.target] = {step for name in line.reads for step in made_from.get(name, {name})}
            outdated = outdated | {line.target: outdated[stale[0]]} if stale else outdated
            if not stale:
                outdated.pop(line.target, None)
        found.append(line)
    return found


def require_unit_strides(lines: Sequence[CodeLine], known: Mapping[str, int], readings: list[str]) -> None:
    for line in lines:
        for loop in (loop for loop in line.loops if loop.letter in indices_in(line)):
            if (stride := whole_number(loop.stride, known)) is None:
                readings.append(Proviso(f"the loop on line {loop.line} taken to visit every point in turn"))
            elif stride != 1:
                raise line.refusal("a loop with a stride is not supported", "Write the update of every point.")


def require_one_update(lines: Sequence[CodeLine], time: Loop | None, arrays: Collection[str]) -> None:
    stencils = list(filter(is_stencil, lines))
    letters = {loop.letter for line in stencils for loop in line.loops if loop.direction and loop != time}
    sweeps = {loop for e in lines for loop in e.loops if loop.direction and loop.letter in indices_in(e)} - {time}
    for line in lines:
        if loose := sorted(letters & {*names(" ".join(line.indices))} - {loop.letter for loop in line.loops}):
            raise line.refusal(
                f"this line is outside the loop over {loose[0]}, so it sets one point", "Move it inside."
            )
    for line in stencils:
        over_points = [loop for loop in line.loops if loop in sweeps]
        if time in line.loops and over_points and line.loops.index(over_points[0]) < line.loops.index(time):
            raise line.refusal("the loop in time is inside the loop over the points", "Exchange the two loops.")
        if over_points:
            _require_one_sweep([each for each in lines if over_points[-1] in each.loops], over_points[-1], arrays)
        later = next((e for e in lines[lines.index(line) + 1 :] if line.target in {*e.reads, e.target}), None)
        if later in stencils and later and line.indices and not line.guards and line.target not in later.reads:
            remedy = "If they are for different parts of the grid, analyse one at a time."
            raise later.refusal(f"{line.target} is set twice, and the first value is never used", remedy)
    recurrences = {line.loops[-1].direction: line for line in stencils if line.loops and _is_recurrence(line)}
    if {1, -1} <= recurrences.keys():
        raise recurrences[-1].refusal("an elimination that is written out in loops is not supported", ONE_ROW)
    _require_local_temporaries(lines, sweeps, arrays)
    if time and any(time.letter in names(" ".join(line.indices)) for line in lines):
        _require_known_values([line for line in lines if time in line.loops], time, sweeps)


def _require_local_temporaries(lines: Sequence[CodeLine], sweeps: set[Loop], arrays: Collection[str]) -> None:
    """A name that a sweep sets with no index is read as a value at the point in hand, so it must be set there."""
    for k, line in enumerate(lines):
        for name in sorted(line.reads & {*arrays}):
            own = {loop for e in lines if e.target == name and not e.indices for loop in e.loops if loop in sweeps}
            latest = next((e for e in lines[:k][::-1] if e.target == name), None)
            if own and (latest is None or own & {*latest.loops} != own & {*line.loops}):
                raise line.refusal(
                    f"{name} holds a value from another point of the loop, which is not supported",
                    f"Keep its values in an array, and read that by its index: {name}[i-1].",
                )


def _require_known_values(lines: Sequence[CodeLine], time: Loop, sweeps: set[Loop]) -> None:
    """Formulas with a time index are solved together, but code can read only what it has set by then."""

    def level(items: Sequence[str]) -> list[str]:
        return [item.replace(" ", "") for item in items if time.letter in names(item)]

    def is_done(setter: int, reader: int, items: Sequence[str]) -> bool:
        shared = [loop for loop in lines[setter].loops if loop in sweeps and loop in lines[reader].loops]
        ahead = ((_shift(items, s.letter) - _shift(lines[setter].indices, s.letter)) * s.direction for s in shared)
        return next(filter(None, ahead), setter - reader) < 0

    for k, line in (each for each in enumerate(lines) if all(loop.direction for loop in each[1].loops)):
        uses = [(head, items, line.sides[1][start:end]) for head, items, start, end in applications(line.sides[1])]
        uses += [(name, [], name) for name in sorted(line.reads - {head for head, *_ in uses})]
        for head, items, text in uses:
            setters = [j for j, each in enumerate(lines) if (each.target, level(each.indices)) == (head, level(items))]
            if setters and not any(is_done(j, k, items) for j in setters):
                raise line.refusal(
                    f"{text} is read before the loop has set it",
                    "An implicit scheme has to solve a system. To analyse that, give the equation without its loops.",
                )


def _shift(indices: Sequence[str], letter: str) -> int:
    found = re.search(rf"\b{letter}([-+]\d{{1,9}})", ",".join(indices).replace(" ", ""))
    return int(found[1]) if found else 0


def _require_one_sweep(body: Sequence[CodeLine], loop: Loop, arrays: Collection[str]) -> None:
    indexed = {head for line in body for head, *_ in applications(line.text)}
    for line in body:
        if not line.indices and line.sides[1] in arrays and indexed & {line.target, line.sides[1]}:
            raise line.refusal("a whole array is copied inside the loop over the points", "Move it out of that loop.")
        own = [each for each in body if each.target == line.target]
        is_scattered = len({_shift(each.indices, loop.letter) for each in own}) > 1
        if is_scattered and any(
            line.target in each.reads and (each not in own or _reads_beside(each)) for each in body
        ):
            raise line.refusal(
                f"the loop reads {line.target}, and sets it at two points in each pass",
                "Write the update of one point.",
            )


def _reads_beside(line: CodeLine) -> bool:
    return any(head == line.target and items != line.indices for head, items, *_ in applications(line.sides[1]))


def _is_recurrence(line: CodeLine) -> bool:
    """Whether it sets a point from its neighbour in the same array."""
    own = ["".join(items) for head, items, *_ in applications(line.sides[1]) if head == line.target]
    return len(own) == 1 and re.search(rf"\b{line.loops[-1].letter}\s*[-+]", own[0]) is not None

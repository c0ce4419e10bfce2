"""The statements that a program's time step depends on. Its set-up, output and bookkeeping are left out."""

import re
from collections.abc import Collection, Iterator, Sequence

from schemegen.notation.parsing.program.branches import with_branches_joined
from schemegen.notation.parsing.program.checks import (
    require_one_update,
    require_plain_meaning,
    require_unit_strides,
    with_constant_numbers,
)
from schemegen.notation.parsing.program.counters import with_one_letter_for_each_axis
from schemegen.notation.parsing.program.dialects import Language
from schemegen.notation.parsing.program.extents import Extents, whole_numbers
from schemegen.notation.parsing.program.lines import (
    ALLOCATION,
    LIKE_A_STEP,
    ONE_NODE,
    REDUCTION,
    CodeLine,
    Loop,
    Proviso,
    applications,
    indices_in,
    is_overwritten,
    is_stencil,
    line_numbers,
    names,
    outermost,
)
from schemegen.notation.parsing.program.omissions import Omissions
from schemegen.notation.parsing.program.repeats import with_repeats_unrolled
from schemegen.notation.parsing.program.sharing import require_own_arrays
from schemegen.notation.roles.functions import OPERATORS, ROLLS, builtin

_CLOCK = re.compile(r"(t|time)\s*=\s*\1\s*\+\s*\(?\w+\)?|(n|it|step|count)\s*=\s*\2\s*\+\s*\(?1\)?")
_COMMAND = re.compile(r"(?:import|from|return|call|print|clear|clc|close|using|implicit)\b.*|[\w.:!]+\s*\(.*\)")


def is_program(lines: Sequence[CodeLine]) -> bool:
    marks = (line.loops or line.guards or line.routine or ALLOCATION.search(line.text) for line in lines)
    commands = (not line.sides[0] and _COMMAND.fullmatch(line.text) for line in lines)
    is_solved = any(re.search(r"\\|\b(?:\w*(?:eye|diags?|solve)|inv|Tridiagonal)\(", line.sides[1]) for line in lines)
    return any(line.sides[0] for line in lines) and (any(marks) or any(commands) or is_solved)


def arrays_in(lines: Sequence[CodeLine], fields: Collection[str]) -> set[str]:
    """The names that vary from point to point. One that is only ever set to a constant does not, even if indexed."""
    indexed = {head for line in lines for head, *_ in applications(line.text) if not builtin(head)}
    moved = (items[0] for line in lines for head, items, *_ in applications(line.text) if head in (*ROLLS, *OPERATORS))
    found = {*fields, *"txyz", *({*indexed, *(n for each in moved for n in names(each))} - {e.target for e in lines})}
    found |= {name for line in lines for name in line.targets if line.indices or "," in outermost(line.sides[0])}
    found |= {line.target for line in lines if ALLOCATION.search(line.sides[1]) or re.search("[:{]", line.sides[1])}
    found |= {loop.letter for line in lines for loop in line.loops if loop.direction}
    found |= {name for line in lines for index in line.indices if ":" not in index for name in names(index)[:1]} & {
        *"ijn"
    }
    steps = {line.target for line in lines if LIKE_A_STEP.fullmatch(line.target) and not line.indices} - {*fields, "k"}
    steps -= {
        e.target for e in lines if e.reads & {*fields} and is_stencil(e) and not re.fullmatch("d[txyz]", e.target)
    }
    # `u_j` and `u_n` are values of u.
    reads = [{*line.reads, *(re.sub("_[a-z]?$", "", name) for name in line.reads)} for line in lines]
    while more := {line.target for line, own in zip(lines, reads, strict=True) if found & own} - found - steps:
        found |= more
    return found - {""}


def time_step_of(
    lines: Sequence[CodeLine], fields: Collection[str], words: Collection[str], language: Language, readings: list[str]
) -> list[CodeLine]:
    """`words` are those of the declaration's other keys."""
    assignments = [line for line in lines if line.sides[0] and line.target not in (*"txyz",)]
    counters = _counters(assignments)
    nodes = [line for line in assignments if _is_at_one_node(line, counters)]
    inner = [line for line in assignments if line not in nodes and line.target not in counters]
    arrays = arrays_in(assignments, fields)
    if not any(map(is_stencil, inner)):
        if kept := without_clocks(assignments):
            readings += Omissions(lines, kept, None, arrays, words, counters, language).provisos(assignments)
        return list(with_branches_joined(kept, counters, arrays, readings))
    loop = _time_loop(inner)
    extents = Extents([line for line in inner if loop is None or loop in line.loops], assignments, loop)
    parts = extents.partial()
    nodes += [line for line in parts if parts[line] == "edge"]
    inner = [line for line in inner if line not in nodes]
    kept = _needed(list(_without_set_up(inner, loop, arrays, words)), arrays, fields, words)
    kept = kept if any(map(is_stencil, kept)) else inner
    require_plain_meaning(kept, language, {*words, *(name for line in assignments for name in line.targets)})

    # A test of any other counter, such as that of a loop over stages, holds again in every step.
    counters &= {loop.letter if loop else "", *(name for line in assignments for name in indices_in(line))}
    omissions = Omissions(lines, kept, loop, arrays, {*words} - {*fields}, counters, language)
    readings += omissions.provisos([*kept, *nodes])
    stepped = {line.target for line in kept} & arrays
    nodes = [line for line in nodes if line.target in stepped and (not loop or loop in line.loops)]
    readings += _for_some_points(kept, [line for line in nodes if line in omissions.step], parts, extents, arrays)
    if nodes:
        readings.append(f"what sets single nodes ({line_numbers(nodes)}) is left out: give it under `boundary`")
    used = {line.number for line in (*kept, *nodes)}
    if others := [line for line in lines if line.number not in used and arrays & {*names(line.text)} - {*"tn"}]:
        readings.append(f"left out, as no part of the time step: {line_numbers(others)}")

    run = [e for e in assignments if not arrays.isdisjoint(e.targets) and (e in inner or not e.indices)]
    require_own_arrays([e for e in run if e in omissions.step or not e.indices], kept, loop, language, readings)
    kept = with_constant_numbers([line for line in kept if line not in parts], loop, arrays, readings)
    require_unit_strides(kept, whole_numbers(assignments), readings)
    require_one_update(kept, loop, arrays)
    kept = with_one_letter_for_each_axis(with_repeats_unrolled(kept, assignments, loop, arrays, readings), counters)
    return list(with_branches_joined(kept, counters, arrays, readings))


def without_clocks(lines: Sequence[CodeLine]) -> list[CodeLine]:
    return [line for line in lines if not _CLOCK.fullmatch(line.text)]


def _for_some_points(
    kept: Sequence[CodeLine],
    nodes: Sequence[CodeLine],
    parts: Collection[CodeLine],
    extents: Extents,
    arrays: Collection[str],
) -> Iterator[Proviso]:
    for line in (line for line in kept if line in parts):
        if is_stencil(line) or line.reads & {*arrays} - {line.target, *"txyz", *indices_in(line)}:
            raise line.refusal("this update is for a part of the grid", "Analyse one part at a time.")
        yield Proviso(f"line {line.number} left out, which is for a part of the grid")
    for line in (line for line in nodes if line not in parts):
        if not any(extents.is_one_point(index, arrays) for index in line.indices):
            yield Proviso(f"line {line.number} left out, which changes some points of {line.target}")


def _counters(lines: Sequence[CodeLine]) -> set[str]:
    found = {loop.letter for line in lines for loop in line.loops if loop.direction}
    found |= {line.target for line in lines if re.fullmatch(r"[\w\s+-]+:[\w\s()+-]+", line.sides[1])}
    stencils = [line for line in lines if is_stencil(line) and not any(map(ONE_NODE.fullmatch, line.indices))]
    on_the_left = [{name for i in line.indices if ":" not in i for name in names(i)[:1]} for line in stencils]
    # Beside loops over the points, an index that no loop counts is a fixed node.
    looped = [each for each in on_the_left if each & found]
    stepped = {line.target for line in lines if re.fullmatch(rf"{line.target}\s*\+\s*\(?1\)?", line.sides[1])}
    every = {name for each in on_the_left for name in each}
    free = {*"ijk", *stepped, *(name for each in looped for name in each & {*"nml"})}
    return (found | (every & free if looped else every)) - {""}


def _is_at_one_node(line: CodeLine, counters: Collection[str]) -> bool:
    is_function = all(map(str.isidentifier, line.indices)) and not line.loops and {*line.indices} <= line.reads
    fixed = (":" not in index and {*names(index)}.isdisjoint(counters) for index in line.indices)
    return any(map(ONE_NODE.fullmatch, line.indices)) or (any(fixed) and not is_function)


def _time_loop(lines: Sequence[CodeLine]) -> Loop | None:
    """The loop around a stencil that does not run over the points."""
    found: dict[Loop, CodeLine] = {}
    for line in filter(is_stencil, lines):
        for loop in (loop for loop in line.loops if loop.direction):
            reads = [items for head, items, *_ in applications(line.text) if head not in "txyz" and not builtin(head)]
            is_index = any(loop.letter in names(" ".join(items)) for items in reads if items[1:] or not line.indices)
            is_index |= loop.letter in names(" ".join(line.indices))
            advances = line.indices[1:] and f"{loop.letter}+1" in (index.replace(" ", "") for index in line.indices)
            earlier = [
                f"{loop.letter}-" in "".join(items).replace(" ", "")
                for head, items, *_ in applications(line.sides[1])
                if head == line.target
            ]
            looks_back = line.indices[1:] and earlier and all(earlier)
            if not is_index or ((advances or looks_back) and loop == line.loops[0] and line.target in line.reads):
                found.setdefault(loop, line)
                break
    if len(found) > 1:
        raise [*found.values()][1].refusal("the code has a second loop in time", "Paste one scheme at a time.")
    return next(iter(found), None)


def _without_set_up(
    lines: Sequence[CodeLine], loop: Loop | None, arrays: Collection[str], words: Collection[str]
) -> Iterator[CodeLine]:
    inside = [k for k, line in enumerate(lines) if loop is None or loop in line.loops]
    stepped = {name for k in inside for name in lines[k].targets}
    for k, line in enumerate(lines[: inside[-1] + 1]):
        later = next((other for other in lines[k + 1 :] if line.target in other.targets), None)
        is_allocated = ALLOCATION.search(line.sides[1]) is not None
        if LIKE_A_STEP.fullmatch(line.target) and line.target not in arrays and not line.reads.isdisjoint(arrays):
            continue
        if line.target and line.target not in arrays:
            yield line
        elif k < inside[0]:
            is_once = sum(other.target == line.target for other in lines) == 1
            if (
                is_once
                and not is_allocated
                and line.target not in {*stepped, *words}
                and stepped.isdisjoint(line.reads)
            ):
                yield line
        elif loop and (is_allocated or line.reads.isdisjoint({*arrays} - {*"txyz", *indices_in(line)})):
            if not is_overwritten(line, [lines[j] for j in inside]):
                is_zero = re.fullmatch(r"zeros\w*\( *\)", outermost(line.sides[1]))
                yield line.with_text(f"{line.target} = 0") if is_zero else line
        elif is_allocated or (later and line.reads.isdisjoint({*arrays} - {*"txyz", *names(" ".join(line.indices))})):
            # With no time loop this is initial data, unless it starts a sum that is built up term by term.
            uses = names(later.sides[1]).count(line.target) if later else 0
            if uses == 1 and line.target not in words and ("zeros" in line.reads or not is_allocated):
                yield line.with_text(f"{line.target} = 0") if is_allocated else line
        elif not re.fullmatch("d[txyz]", line.target):
            yield line


def _needed(lines: list[CodeLine], arrays: set[str], fields: Collection[str], words: Collection[str]) -> list[CodeLine]:
    def closure(roots: list[CodeLine]) -> list[CodeLine]:
        wanted = {*words, "dt", "dx", "dy", "dz"} - arrays | {line.target for line in roots}
        while (
            more := {name for line in lines if line in roots or wanted & {*line.targets} for name in line.reads}
            - wanted
        ):
            wanted |= more
        return [line for line in lines if line in roots or wanted & {*line.targets}]

    roots = [line for line in lines if is_stencil(line) or line.target in fields or not line.target]
    # A sum over the points is an error or a norm, unless the step goes on to use it.
    roots = [
        line
        for line in roots
        if line.indices or line.target not in line.reads or line.target in fields or _is_shifted(line, lines)
    ]
    kept = closure(roots)
    made, carried = set[str](), set[str]()
    for line in kept:
        carried |= line.reads & arrays - made
        made |= {*line.targets}
    if carried & made and not any(name.startswith(f) for name in carried - made for f in fields):
        return closure([e for e in kept if {*e.targets} & carried & made or e.target.startswith(tuple(fields))])
    plain = (line for line in lines if line.reads & (made | carried) & arrays and not REDUCTION.search(line.text))
    return closure([*roots, *(line for line in plain if not line.guards and line.target not in line.reads)])


def _is_shifted(line: CodeLine, lines: Sequence[CodeLine]) -> bool:
    """Whether the array that it sets is ever indexed or rolled."""
    uses = (each for other in lines for each in applications(other.text))
    return any(line.target in (head, items[0]) for head, items, *_ in uses)

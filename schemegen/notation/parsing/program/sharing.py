"""Two names for one array. In Python `old = u` makes no copy, so a later change of u is one of `old` too.

The rest of the reader takes every assignment as a copy. This finds where that would differ from what the code does.
"""

import re
from collections.abc import Collection, Sequence

from schemegen.notation.parsing.program.dialects import Language
from schemegen.notation.parsing.program.lines import NAME, CodeLine, Loop, Proviso, is_stencil, names, split_outer

_PASSES = 3
"""Enough for a name to be handed down through the time levels."""


def require_own_arrays(
    lines: Sequence[CodeLine], kept: Collection[CodeLine], time: Loop | None, language: Language, readings: list[str]
) -> None:
    """`lines` are the assignments to arrays, of which those that are `kept` make the step."""
    if not (conflict := _conflict([*lines, *[e for e in lines if time in e.loops] * _PASSES], kept, language)):
        return
    sharing, change, name = conflict
    if language != "Python":
        readings.append(Proviso(f"line {sharing.number} taken to copy its array"))
        return
    raise sharing.refusal(
        f"in Python this makes no copy, so line {change.number} changes {name} too",
        "If a copy is meant, write `.copy()`. If not, use one name for the array.",
    )


def _conflict(
    lines: Sequence[CodeLine], kept: Collection[CodeLine], language: Language
) -> tuple[CodeLine, CodeLine, str] | None:
    """The line that shares an array, the line that changes it, and the other name under which it is then read."""
    storage: dict[str, object] = {}
    shared_by: dict[object, CodeLine] = {}
    changed: dict[str, tuple[CodeLine, CodeLine, str]] = {}
    for line in lines:
        targets, values = map(split_outer, line.sides)
        pairs = list(zip(targets, values, strict=True)) if len(targets) == len(values) else []
        written = [names(t)[0] for t, _ in pairs if names(t) and (line.effect == "in place" or not t.isidentifier())]
        places = [storage.get(name, name) for name in written]
        others = {
            other: (shared_by[place], line, other)
            for place in places
            for other in (*storage, *shared_by)
            if isinstance(other, str) and place in shared_by and storage.get(other, other) == place
            if other not in written
        }
        is_swept = bool(line.indices) and ":" not in line.sides[0] and is_stencil(line)
        if line in kept and (stale := sorted(line.reads & {*changed, *(others if is_swept else ())})):
            return (others | changed)[stale[0]]
        changed = {name: each for name, each in (changed | others).items() if name not in line.targets}
        bound = {}
        for target, value in (pair for pair in pairs if pair[0].isidentifier() and pair[0] not in written):
            source = re.fullmatch(rf"({NAME})(\[[^,]*:[^,]*(?:,[^,]*:[^,]*)*\])?", value)
            if source and line.effect == "binds" and (language == "Python" or not source[2]):
                bound[target] = storage.get(source[1], source[1])
                shared_by[bound[target]] = line
            else:
                bound[target] = object()
        storage |= bound
    return None

"""A declaration's entries with only formulas under `scheme` and `pde`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from schemegen.errors import Place
from schemegen.notation.entries import Entry
from schemegen.notation.parsing.program.bands import with_stencils_for_matrices
from schemegen.notation.parsing.program.blocks import is_latex, statements_of
from schemegen.notation.parsing.program.counters import with_plain_indices
from schemegen.notation.parsing.program.dialects import (
    in_the_case_of,
    language_of,
    normalised,
    with_coordinates_apart,
    with_round_slices,
)
from schemegen.notation.parsing.program.lines import CodeLine, Loop, names
from schemegen.notation.parsing.program.remarks import with_remarks_apart
from schemegen.notation.parsing.program.routines import apart_from_definitions, with_calls_inlined
from schemegen.notation.parsing.program.scalars import classified_scalars
from schemegen.notation.parsing.program.time_step import arrays_in, is_program, time_step_of, without_clocks
from schemegen.notation.parsing.statements import MAX_TOKENS

_FIELD = re.compile(r"(\w+?)_\{?[txyz]+\b|(?:\bd|∂|\\partial(?:_\w)?)\^?[2²]?\s*\\?([^\W\d_]\w*)|diff\((\w+)")
_LONGEST = 4 * MAX_TOKENS


def only_formulas(entries: Sequence[Entry], readings: list[str]) -> tuple[list[Entry], dict[Place, tuple[Loop, ...]]]:
    """With the loops around each statement, the outermost first.

    A number that a program sets goes under `values`, if anything uses it, and a formula in the steps under `let`.
    """
    found, loops = list[Entry](), dict[Place, tuple[Loop, ...]]()
    for entry in entries:
        places = tuple(place for place in entry.lines if place.length)
        if entry.key not in ("scheme", "pde") or not places or len(entry.text) > _LONGEST:
            found.append(entry)
            continue
        is_pde = entry.key == "pde"
        lines = (
            [("pde", e) for e in _with_subscripts(places, readings)] if is_pde else _program(entry, entries, readings)
        )
        parts = [
            part
            for key, line in lines
            for part in (with_remarks_apart(line, key, readings) if key == entry.key else [(key, line)])
        ]
        for k, (key, line) in enumerate(parts):
            # A function that is called twice repeats its statements, and a space tells their places apart.
            while line.places[0] in loops:
                line = replace(line, places=(replace(line.places[0], text=f"{line.places[0].text} "), *line.places[1:]))
            parts[k] = key, line
            loops |= {line.places[0]: line.loops} if key == "scheme" else {}
        for key, group in groupby(sorted(parts, key=lambda part: part[0] == entry.key), key=lambda part: part[0]):
            own = [line.places for _, line in group]
            own = [tuple(place for each in own for place in each)] if key == entry.key else own
            found += [replace(entry, key=key, lines=each, is_moved=key != entry.key) for each in own]
    return found, loops


def _program(entry: Entry, entries: Sequence[Entry], readings: list[str]) -> list[tuple[str, CodeLine]]:
    places = [place for place in entry.lines if place.length]
    others = [other for other in entries if other is not entry]
    words = {name for other in others for name in names(other.text.replace("\\", " "))}
    words |= {part for word in words for part in word.split("_")}
    pde = " ".join(other.text for other in others if other.key == "pde")
    fields = {"".join(groups) for groups in _FIELD.findall(pde)} - {*"txyz"}
    lines = statements_of(places)
    is_code, definitions, language = False, list[CodeLine](), language_of(places)
    if not is_latex(places):
        lines = list(normalised(lines, language, "i" in names(pde), readings))
        is_code = is_program(without_clocks(lines))
        lines, definitions = apart_from_definitions(lines if is_code else without_clocks(lines), names(pde))
        lines = with_calls_inlined(lines, language)
        if is_code:
            lines = with_stencils_for_matrices(with_coordinates_apart(lines, fields, readings), fields, readings)
        lines = with_plain_indices(lines, readings)
        lines = in_the_case_of({*names(pde), "dt", "dx", "dy", "dz"}, lines, language, readings) if is_code else lines
        words |= {name for line in definitions for name in line.reads}
    arrays = arrays_in([*lines, *(CodeLine(other.lines) for other in others if other.key == "scheme")], fields)
    lines = time_step_of(lines, fields, words, language, readings) if is_code else lines
    lines = list(with_round_slices(lines)) if language in ("Julia", "R") else lines
    return [*(("let", line) for line in definitions), *classified_scalars(lines, arrays, words, is_code)]


def _with_subscripts(places: Sequence[Place], readings: list[str]) -> list[CodeLine]:
    """Of a PDE that has lost them all, as `ut = D*uxx` has."""
    lines = [CodeLine((place,)) for place in places]
    text = " ".join(line.text for line in lines)
    fields = "|".join(re.findall(r"\b([^\W\dd_])tt?\b", text))
    if not fields or re.search(r"[_∂\\]|\bdt|diff", text) or not re.search(rf"({fields})[xyz]+\b", text):
        return lines
    lost = re.compile(rf"({fields})([txyz]+)\b")
    readings.append(", ".join(dict.fromkeys(f"{f}{axes} is {f}_{axes}" for f, axes in lost.findall(text))))
    return [line.with_text(lost.sub(r"\1_\2", line.text)) for line in lines]

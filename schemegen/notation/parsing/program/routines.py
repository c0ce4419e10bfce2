"""A program's own functions, written out where they are called."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count

from schemegen.notation.parsing.program.dialects import Language
from schemegen.notation.parsing.program.lines import (
    NAME,
    CodeLine,
    Subprogram,
    applications,
    is_stencil,
    names,
    substituted,
)

_MOST_CALLS = 40
_REFLECTION = re.compile(r"\b((?:globals|locals|vars)(?=\(\s*\)(?:\[.*\]\s*[-+*/]?=(?!=)|\.update))|assignin|evalin)")


def apart_from_definitions(lines: Sequence[CodeLine], words: Collection[str]) -> tuple[list[CodeLine], list[CodeLine]]:
    """The lines, and for `let` the functions of one formula that the PDE calls too."""
    own = {line.routine: line for line in lines if line.routine and line.routine.name in words}
    single = [e for r, e in own.items() if sum(o.routine == r for o in lines) == 1 and e.text.startswith("return")]
    heads = (f"{line.routine.name}({', '.join(line.routine.arguments)})" for line in single if line.routine)
    definitions = [
        e.with_text(f"{head} ={e.text.removeprefix('return')}") for head, e in zip(heads, single, strict=True)
    ]
    return [line for line in lines if line not in single], definitions


def with_calls_inlined(lines: Sequence[CodeLine], language: Language) -> list[CodeLine]:
    """A function that nothing calls may be the step itself. What it returns is the new value of its first argument."""
    lines = [each for line in lines for each in _as_set_up(line)]
    routines = {line.routine.name: line.routine for line in lines if line.routine}
    bodies = {name: [line for line in lines if line.routine and line.routine.name == name] for name in routines}
    called = {n for line in lines for n, *_ in applications(line.text) if n in routines and line not in bodies[n]}
    _require_fixed_names(lines, [routines[name] for name in sorted(called)], language)
    numbers = count(1)

    def inlined(line: CodeLine) -> Iterator[CodeLine]:
        while call := next((each for each in applications(line.text) if each[0] in called), None):
            name, arguments, start, end = call
            if (number := next(numbers)) > _MOST_CALLS:
                raise line.refusal("the code's functions call each other too often", "Paste the time step alone.")
            visible = {name for each in lines if each.routine in (None, line.routine) for name in names(each.text)}
            own = _locals(routines[name], bodies[name], line, language, visible)
            *body, result = _body(bodies[name], own, arguments, line, number)
            yield from (each for statement in body for each in inlined(statement))
            if not line.sides[0] and not line.text.startswith("return"):
                return
            line = line.with_text(f"{line.text[:start]}{result.text}{line.text[end:]}")
        first = line.routine.arguments[0] if line.routine and line.routine.arguments else ""
        returned = re.fullmatch(rf"return\b\s*((?=.*\b{first}\b).*[-+].*)", line.text) if first else None
        yield line.with_text(f"{first} = {returned[1]}") if returned else line

    found = [each for e in lines if not e.routine or e.routine.name not in called for each in inlined(e)]
    stepping = {line.routine for line in found if is_stencil(line)}
    handed = {r: e for r in stepping for e in found if r and not e.routine and r.name in names(e.text)}
    stepping = {None, *handed} if None in stepping else stepping
    for routine, line in ((routine, line) for routine, line in handed.items() if "nimat" not in line.text):
        raise line.refusal(
            f"{routine.name} is handed to other code, and how that steps with it is not known",
            "Write the step out, or give the right side as `du[j]/dt = ...` with a method under `time`.",
        )
    if len(stepping) > 1:
        last = next(line for line in found[::-1] if is_stencil(line))
        raise last.refusal(
            "the code has two functions that could be the step", "Paste one, or the loop that calls them."
        )
    return [line for line in found if line.routine in (None, *stepping) or not stepping]


def _require_fixed_names(lines: Sequence[CodeLine], called: Sequence[Subprogram], language: Language) -> None:
    """Inlining takes each name to mean at a call what the text says of it."""
    for line in lines:
        if found := _REFLECTION.search(line.text):
            raise line.refusal(f"{found[1]} may change any variable, and is not supported", "Set each by its name.")
        for routine in (each for each in called if each != line.routine):
            is_compiled = re.fullmatch(rf"[\w.]*jit\b.*\(\s*{routine.name}\s*[,)].*", line.sides[1])
            if line.sides[0] == routine.name and not is_compiled:
                raise line.refusal(f"{routine.name} is defined twice", "Keep one of the two.")
            defaults = {name for _, formula in routine.defaults for name in names(formula)}
            if language == "Python" and not line.routine and line.number > routine.line and line.sides[0] in defaults:
                problem = f"a default of {routine.name} keeps the value that {line.target} had before this line"
                raise line.refusal(problem, "Pass that argument in the call, and remove its default.")


def _as_set_up(line: CodeLine) -> list[CodeLine]:
    """A constructor is never called by its name, but it sets the numbers that the step uses."""
    if not line.routine or line.routine.name != "__init__" or is_stencil(line):
        return [line]
    return [replace(line, routine=None)] * (line.sides[0] not in ("", line.sides[1]))


def _locals(
    routine: Subprogram, lines: Sequence[CodeLine], call: CodeLine, language: Language, visible: set[str]
) -> set[str]:
    """The names that a function sets, and that are not its caller's. MATLAB and R pass arrays by value."""
    shared = {name for line in lines if re.match(r"(?:global|nonlocal)\s", line.text) for name in names(line.text)}
    if language in ("MATLAB", "R") or routine.result:
        return {name for line in lines for name in line.targets} - shared
    whole = [(name, line.effect) for line in lines if not re.search(r"[\[(]", line.sides[0]) for name in line.targets]
    if call.sides[0] or call.text.startswith("return"):
        return {name for name, effect in whole if effect != "in place" or name in routine.arguments} - shared
    if language in ("Python", "Julia"):
        return {name for name, effect in whole if effect != "in place"} & {*visible, *routine.arguments} - shared
    return {name for name, effect in whole if effect == "binds" and name in routine.arguments}


def _body(
    lines: Sequence[CodeLine], local: set[str], arguments: Sequence[str], call: CodeLine, number: int
) -> Iterator[CodeLine]:
    """The statements of one call, and last its value."""
    routine, returns = lines[0].routine, [line for line in lines if re.match(r"return\b", line.text, re.I)]
    assert routine
    if early := [line for line in returns if line.guards or line.loops]:
        raise early[0].refusal("a function that returns from a branch is not supported", "Write `a if test else b`.")
    if lines[-1].routine != routine:
        raise lines[-1].refusal(f"{routine.name} is defined twice", "Keep one of the two.")
    value = (returns[0].text[len("return") :].strip() if returns else "") or routine.result
    lines = lines[: lines.index(returns[0])] if returns else lines
    given = dict(routine.defaults) | {n: a for n, a in zip(routine.arguments, arguments, strict=False) if "=" not in a}
    given |= {named[1]: named[2] for each in arguments if (named := re.fullmatch(rf"({NAME})\s*=(.*)", each))}
    given = {name: formula for name, formula in given.items() if "=" not in formula}
    # A coordinate or a step keeps its name, which is its meaning, unless something else is passed for it.
    kept = {name for name in ("t", "x", "dt", "dx", "dy") if given.get(name, name) == name}
    own = {name: f"{name}{number}" for name in local - kept}
    for name, formula in given.items():
        is_indexed = any(name == head for line in lines for head, *_ in applications(line.text))
        if name in own or (is_indexed and names(formula) != [formula]):
            own[name] = f"{name}{number}"
            is_shared = any(line.effect != "copies" for line in lines)
            yield replace(call.with_text(f"{own[name]} = {formula}"), effect="binds" if is_shared else "copies")
    for line in (line.substituted(given | own) for line in lines):
        loops = (replace(loop, instance=(*loop.instance, number)) for loop in line.loops)
        yield replace(line, loops=(*call.loops, *loops), guards=(*call.guards, *line.guards), routine=call.routine)
    value = substituted(value, given | own)
    if names(value) != [value] and ":" in value:
        yield replace(call.with_text(f"{routine.name}{number} = {value}"), effect="copies")
        value = f"{routine.name}{number}"
    yield call.with_text(value if names(value) == [value] else f"({value})")

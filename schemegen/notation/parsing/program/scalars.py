"""The lines of a scheme that set one number: a value, a named number, or a relation between the steps."""

import re
from collections.abc import Collection, Sequence

from schemegen.notation.parsing.program.lines import (
    LIKE_A_STEP,
    NAME,
    CodeLine,
    applications,
    names,
    outermost,
    substituted,
)
from schemegen.notation.roles.functions import builtin

_STEPS = {"dt", "dx", "dy", "dz"}
_SCALED = re.compile(r"([\d.]+)\s*\*([^-+*][^-+]*)")
_LONGEST = 2_000
_PLAIN = re.compile(r"[-+*/^().,\w\s]+")


def classified_scalars(
    lines: Sequence[CodeLine], arrays: Collection[str], words: Collection[str], is_program: bool
) -> list[tuple[str, CodeLine]]:
    """Each line with its key. `words` are those of the declaration's other entries."""
    unclear = {line.target for line in lines if not _PLAIN.fullmatch(line.sides[1])}
    unclear |= {e.target for e in lines[-1:] if not any(e.target in names(other.text) for other in lines[:-1])}
    scalars = {line.target for line in lines} - {*arrays, *unclear, ""}
    lines = _set_once([_unindexed(line, scalars) for line in lines], scalars)
    formulas = {e.target: e.sides[1] for e in lines if e.target in scalars and e.target not in e.reads}
    numbers: dict[str, str] = {}
    reach: dict[str, set[str]] = {}
    for name, formula in formulas.items():
        reach[name] = {each for read in _free(formula) for each in (read, *reach.get(read, ()))}
        if not _free(number := substituted(formula, numbers)) and len(number) < _LONGEST:
            numbers[name] = number
    settings: dict[str, tuple[str, CodeLine]] = {}
    for line in (line for line in lines if line.target in formulas):
        name, free = line.target, _free(line.sides[1])
        is_step = name in _STEPS or (LIKE_A_STEP.fullmatch(name) and reach[name].isdisjoint(_STEPS))
        if name == "dt" and (factor := _factor(line.sides[1], free & numbers.keys() - {*words, *_STEPS})):
            settings["dt"] = ("let", line.with_text(f"{factor} = dt/({substituted(line.sides[1], {factor: '1'})})"))
        elif name in numbers and (not free or is_step or (name in words and _is_data(reach[name]))):
            settings[name] = ("values", line.with_text(f"{name} = {numbers[name]}") if free else line)
        elif name == "dt" and is_program and free & _STEPS and sum("dt" in e.reads for e in lines):
            # As a named number the step stays free, so that the answer says how large it may be.
            factor = next(each for each in ("ratio", "step_ratio") if each not in {*words, *formulas})
            size, rest = (found[1], found[2]) if (found := _SCALED.fullmatch(line.sides[1])) else ("1", line.sides[1])
            settings["dt"] = ("let", line.with_text(f"{factor} = dt/({rest})"))
            settings[factor] = ("values", line.with_text(f"{factor} = {size}"))
        elif name in _STEPS:
            settings[name] = ("assume" if free & _STEPS else "", line)
        elif LIKE_A_STEP.fullmatch(name) and is_program and reach[name].isdisjoint({*words, *_STEPS, *"hk"}):
            settings[name] = ("", line)
        elif name in numbers and _is_data(reach[name]) and free.isdisjoint(words):
            settings[name] = ("values", line.with_text(f"{name} = {numbers[name]}"))
        elif is_program or "dt" in free or free <= _STEPS or free & settings.keys():
            settings[name] = ("let", line)
    rest = [line for line in lines if line.target not in settings]
    used = {*words, *_STEPS, *(name for line in rest for name in names(line.text))}
    used |= {part for name in used for part in name.split("_")}
    used |= {name for name, (key, _) in settings.items() if key == "let" and not is_program}
    while more := {n for name, (key, e) in settings.items() if key and name in used for n in names(e.text)} - used:
        used |= more
    moved = [(key, line) for name, (key, line) in settings.items() if key and name in used]
    return [*moved, *(("scheme", line) for line in rest)]


def _free(formula: str) -> set[str]:
    return {name for name in names(formula) if name != "pi" and not builtin(name)}


def _is_data(free: Collection[str]) -> bool:
    return not any(map(LIKE_A_STEP.fullmatch, {*free} - {"k"}))


def _factor(formula: str, candidates: Collection[str]) -> str:
    """The Courant number in `dt = cfl*dx/c`."""
    outer = outermost(formula)
    is_product = not re.search("[-+]", outer) and not _free(formula).isdisjoint(_STEPS)
    factors = re.findall(rf"(?:^|(?<!\*)\*)[\s(]*({NAME})\s*(?=$|/|\.?\*(?!\*))", outer) if is_product else []
    return next((name for name in factors if name in candidates and names(formula).count(name) == 1), "")


def _unindexed(line: CodeLine, scalars: Collection[str]) -> CodeLine:
    """An array that holds one number, as `r*ones(N)` does, has it at every index."""
    text = line.text
    uses = list(applications(text))
    for head, items, start, end in uses:
        is_index = all(re.fullmatch(r"[\w\s:+-]+", item) and len(names(item)) < 2 + (":" in item) for item in items)
        if head in scalars and is_index and any(items == other for name, other, *_ in uses if name not in scalars):
            text = f"{text[:start]}{head}{text[end:]}"
    return line.with_text(text)


def _set_once(lines: Sequence[CodeLine], scalars: Collection[str]) -> list[CodeLine]:
    """Of a number that is set again, the earlier formula is put into the lines that read it."""
    last = {line.target: k for k, line in enumerate(lines)}
    found, earlier = [], dict[str, str]()
    for k, line in enumerate(lines):
        if line.reads & earlier.keys():
            line = line.with_text(f"{line.sides[0]} = {substituted(line.sides[1], earlier)}")
        earlier.pop(line.target, None)
        if line.target in scalars and k < last[line.target]:
            earlier[line.target] = line.sides[1]
        else:
            found.append(line)
    return found

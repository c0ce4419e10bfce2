"""A program's indices under whatever names it gives them: `x_count`, `ip1`, `i*N + j`."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

from schemegen.notation.parsing.program.lines import NAME, CodeLine, Loop, Proviso, applications, names
from schemegen.notation.roles.functions import builtin

SHIFTED = re.compile(rf"({NAME})\s*(?:[-+]\s*\d+)?")
_NEIGHBOUR = re.compile(r"([ijk])_?(p|m|plus|minus)_?(\d?)")
_FLAT = r"(?P<row>\w+|\([^()]*\))\s*\*\s*(?P<size>[^\W\d]\w*)"


def with_plain_indices(lines: Sequence[CodeLine], readings: list[str]) -> list[CodeLine]:
    lines = _with_while_counted([_unflattened(line) for line in lines])
    lines = _with_neighbours(_with_rows_apart(lines, readings), readings)
    on_the_left = (SHIFTED.fullmatch(index) for line in lines if not builtin(line.target) for index in line.indices)
    counters = {loop.letter for line in lines for loop in line.loops if loop.direction}
    shifted = {
        found[1] for line in lines for _, items, *_ in applications(line.text) for found in map(_shift, items) if found
    }
    indices = counters | {found[1] for found in on_the_left if found and found[1] in shifted}
    taken = {name for line in lines for name in names(line.text)}
    plain = {
        name: name.replace("_", "") for name in indices if "_" in name.strip("_") and name[:2] not in ("x_i", "t_n")
    }
    plain = {name: new for name, new in plain.items() if len(new) > 2 or name in counters}
    plain |= {name: f"i{name[-1]}" for name in counters if re.fullmatch("[nN][xyz]|N", name)}
    plain = {name: new + "i" * (new in taken) for name, new in plain.items()}
    unusual = {plain.get(name, name) for name in indices} - {*"ijklmntxyz"}

    def renamed(line: CodeLine) -> CodeLine:
        line = line.substituted(plain)
        text = line.text
        for head, items, start, end in applications(text):
            found = SHIFTED.fullmatch(items[0])
            if len(items) == 1 and found and found[1] in unusual and not builtin(head) and text[end - 1] == ")":
                opener = end - len(text[start + len(head) : end].lstrip())
                text = f"{text[:opener]}[{text[opener + 1 : end - 1]}]{text[end:]}"
        loops = tuple(replace(loop, letter=plain.get(loop.letter, loop.letter)) for loop in line.loops)
        return replace(line.with_text(text), loops=loops)

    return list(map(renamed, lines))


def with_one_letter_for_each_axis(lines: Sequence[CodeLine], counters: Collection[str]) -> list[CodeLine]:
    """Loops that run along the same index of an array get the same counter."""
    usual, letters = dict[tuple[str, int], str](), dict[Loop, str]()
    for line in lines:
        for head, items, *_ in (use for use in applications(line.text) if not builtin(use[0])):
            for position, letter in ((k, n) for k, item in enumerate(items) for n in names(item)[:1] if n in counters):
                if loop := next((loop for loop in line.loops if loop.letter == letter), None):
                    letters.setdefault(loop, usual.setdefault((head, position), letters.get(loop, letter)))
                elif ":" not in items[position] and usual.setdefault((head, position), letter) != letter:
                    problem = f"{head} is indexed by both {usual[head, position]} and {letter} along one axis"
                    raise line.refusal(problem, "Use one index, with shifts such as i+1.")

    def renamed(line: CodeLine) -> CodeLine:
        own = {loop.letter: letters[loop] for loop in line.loops if loop in letters}
        loops = tuple(replace(loop, letter=letters.get(loop, loop.letter)) for loop in line.loops)
        return replace(line.substituted(own), loops=loops)

    return list(map(renamed, lines))


def _with_while_counted(lines: list[CodeLine]) -> list[CodeLine]:
    """A `while` that steps an index is a loop over that index."""
    indices = {name for line in lines for index in line.indices for name in names(index)[:1]}
    counted = {}
    for line in (line for line in lines if line.loops and not line.loops[-1].letter and line.target in indices):
        if found := re.fullmatch(rf"{line.target}\s*([-+])\s*\(?(\d{{1,9}})\)?", line.sides[1]):
            direction = int(f"{found[1]}1")
            counted[line.loops[-1]] = replace(line.loops[-1], letter=line.target, direction=direction, stride=found[2])
    return [replace(line, loops=tuple(counted.get(loop, loop) for loop in line.loops)) for line in lines]


def _with_rows_apart(lines: list[CodeLine], readings: list[str]) -> list[CodeLine]:
    """An array whose rows are only ever named by number, as `u[0,i]` and `u[1,i]`, is so many arrays."""
    uses = [(head, items) for line in lines for head, items, *_ in applications(line.text) if not builtin(head)]
    taken = {name for line in lines for name in names(line.text)}
    for head, position in product(sorted({line.target for line in lines if line.indices[1:]}), (0, -1)):
        rows = {items[position] if items[1:] else "" for name, items in uses if name == head}
        if len(rows) < 2 or not all(row.isdigit() and head + row not in taken for row in rows):
            continue
        readings.append(f"the numbered rows of {head} are {', '.join(head + row for row in sorted(rows))}")
        for k, text in enumerate([line.text for line in lines]):
            for _, items, start, end in [use for use in applications(text) if use[0] == head]:
                row, brackets = items.pop(position), "()" if text[end - 1] == ")" else "[]"
                text = f"{text[:start]}{head}{row}{brackets[0]}{', '.join(items)}{brackets[1]}{text[end:]}"
            lines[k] = lines[k].with_text(text)
    return lines


def _shift(index: str) -> re.Match[str] | None:
    return re.fullmatch(rf"({NAME})\s*[-+]\s*\d+", index)


def _with_neighbours(lines: list[CodeLine], readings: list[str]) -> list[CodeLine]:
    """An index that stands for another: by its definition, or else by a name such as `ip1`."""
    used = {item for line in lines for _, items, *_ in applications(line.text) for item in items}
    counters = {loop.letter for line in lines for loop in line.loops if loop.direction}
    meant, defined = {}, dict[str, str]()
    for name in sorted(used - counters):
        if (found := _NEIGHBOUR.fullmatch(name)) and found[1] in used:
            meant[name] = f"{found[1]}{'+' if found[2][0] == 'p' else '-'}{found[3] or 1}"
    for line in (line for line in lines if line.target and not line.indices and not line.guards):
        wrapped = re.fullmatch(rf"\(({NAME}\s*[-+]\s*\d+)(?:\s*\+\s*\w+)?\)\s*%\s*\w+", line.sides[1])
        formula = wrapped[1] if wrapped else re.sub(rf"^(?:real)?\s*\(?({NAME})\)?$", r"\1", line.sides[1])
        found = SHIFTED.fullmatch(formula)
        is_index = found and found[1] != line.target and (found[1] in counters or found[1] in {*"ijk"} & used)
        if is_index and (line.target in used or formula.isalpha()):
            if defined.setdefault(line.target, formula).replace(" ", "") != formula.replace(" ", ""):
                raise line.refusal(f"the index {line.target} stands for two points", "Give each its own name.")
            meant[line.target] = formula
    for line in (line for line in lines if line.target in defined and line.guards):
        # Only a test of the index or of its counter wraps it round, or keeps it inside.
        tests = {name for guard in line.guards for name in names(" ".join(guard.tests))[:1]}
        if not tests <= {line.target, *names(defined[line.target])}:
            raise line.refusal(f"the index {line.target} stands for two points", "Give each its own name.")
    readings += [f"{name} is {formula}" for name, formula in meant.items() if name in used]
    guessed = [name for name in meant if name not in defined and any(line.target == name for line in lines)]
    readings += [Proviso(f"{name} taken as {meant[name]} by its name") for name in guessed]

    def in_indices(text: str) -> str:
        return re.sub(rf"(?<=[\[(,])\s*({NAME})\s*(?=[\]),])", lambda index: meant.get(index[1], index[0]), text)

    return [line.with_text(in_indices(line.text)).substituted(meant) for line in lines if line.target not in meant]


def _unflattened(line: CodeLine) -> CodeLine:
    """`u[(i+1)*N + j]` is `u[i+1,j]`."""

    def two_indices(index: re.Match[str]) -> str:
        found = re.fullmatch(rf"(?:(?P<before>[^*]+?)\s*\+\s*)?{_FLAT}(?P<after>[^*]*)", index[1].strip())
        if not found or not names(found["row"]):
            return index[0]
        rest = ((found["before"] or "") + found["after"]).strip().removeprefix("+")
        row = found["row"].strip("()")
        is_plain = all(SHIFTED.fullmatch(each.strip()) for each in (row, rest)) and names(row) != names(rest)
        return (f"[{rest},{row}]" if found["before"] else f"[{row},{rest}]") if is_plain else index[0]

    return line.with_text(re.sub(r"(?<=\w)\[([^\[\],]*\*[^\[\],]*)\]", two_indices, line.text))

"""The spellings of MATLAB, Python, Fortran, C, Julia and R, as one."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Literal

from schemegen.errors import Place
from schemegen.notation.entries import marked_text
from schemegen.notation.parsing.program.lines import (
    ALLOCATION,
    NAME,
    CodeLine,
    Proviso,
    Subprogram,
    applications,
    names,
    outermost,
    split_outer,
)

Language = Literal["Python", "R", "C", "Fortran", "Julia", "MATLAB", ""]
_SIGNS: dict[Language, str] = {
    "Python": r"\b(?:np|numpy)\.\w|\bin\s+\w*range\(|^def\s|^(?:for|while)\s.*:$",
    "R": r"\s<-\s|^for\s*\(\w+\s+in\s",
    "C": r"\bfor\s*\((?!\s*(?:let|var)\s).*;.*;",
    "Fortran": r"(?i:^do\s+(?:\d+\s+)?\w+\s*=|^end\s*do\b|^call\s)",
    "Julia": r"(?s:\A(?=.*^end\b).*\w\[)",
    "MATLAB": r"^end\b",
}
_TYPES = "const|constexpr|static|double|float|real|int|long|auto|size_t|let|var|local"
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (rf"^(?:const\s+)?(?:int|long)\s+({NAME})\s*=([^,]*/[^,]*)$", r"\1 = floor(\2)"),
        (rf"^(?:(?:{_TYPES})\b[\s*]+)+(?={NAME}\s*=)|(?i:^(?:real|integer|double precision)\b.*?::\s*)", ""),
        (r"^(?:\+\+(\w+)|(\w+)\+\+)$", r"\1\2 += 1"),
        (r"^(?:--(\w+)|(\w+)--)$", r"\1\2 -= 1"),
        (r"\b(?:self|this|np|jnp|numpy|math|Math|torch)\.(?=[^\W\d])|\bstd::|\.copy\(\)|\((?:double|float)\)", ""),
        (
            r"\s*\.\.\.\s+(?=\S)|(?<=[-+*/=(,])\s*\\\s+|\s*\\\s+(?=[-+*/])|\s*&\s+&\s*|(?<=[-+*/=])\s*&\s|(?<!&)&\s+(?=[-+*/])",
            " ",
        ),
        (r"(?<![\w.])([\d.]+(?:[eE][-+]?\d+)?)(?:_(?:dp|wp|sp|8|real64)\b|(?<=\.\d)f\b(?![\[(_])|(?<=\.)f\b)", r"\1"),
        (r"(?<=[\s\])])\.(?=[-+=]|[*/]=)|(?<=[A-Za-z])\.(?=[-+=(]|[*/]=)", ""),
        (r"^([^=<]*?)\s<-\s", r"\1 = "),
        (rf"\b({NAME})\{{([^{{}}]*)\}}\(", r"\1(\2,"),
        (r"\b(?:float|dble|double|Float64)\(", "("),
        (r"\bpow[f]\(|\bpower\(", "pow("),
        (r"^(?:call\s+)?swap\(\s*&?(\w+),\s*&?(\w+)\s*\)$", r"\1, \2 = \2, \1"),
        (r"^(\w+)\.fill\((.*)\)$", r"\1[:] = \2"),
        (r"^(?:fill!|memset)\(\s*(\w+)\s*,([^,]*)(?:,.*)?\)$", r"\1[:] = \2"),
        (r"=\s*(?:array|list|(?:copy\.)?deepcopy)\((\w+)\)$", r"= \1"),
        (r"^copyto\(\s*(\w+)\s*,\s*(.*)\)$", r"\1 = \2"),
        (r"^(?:memcpy|copyto!?|copy!)\(\s*(\w+)\s*,\s*(\w+)\s*(?:,.*)?\)$", r"\1 = \2"),
        (r"(?<=\w)!(?=\()", ""),
    )
]
_MEMBER = re.compile(rf"\b({NAME})(?:\.|->)({NAME})\b(?![(.])")
_ONE_FORMULA = re.compile(rf"({NAME})\s*=\s*(?:lambda\s+([^:]*):|@\(([^)]*)\)|\(([\w\s,]*)\)\s*->)\s*(.*)")


def language_of(places: Sequence[Place]) -> Language:
    text = "\n".join(map(marked_text, places))
    return next((language for language, sign in _SIGNS.items() if re.search(sign, text, re.M)), "")


def normalised(
    lines: Sequence[CodeLine], language: Language, is_complex: bool, readings: list[str]
) -> Iterator[CodeLine]:
    # A list of all the levels, of which the last is read, is the latest level.
    appended = {found[1] for line in lines if (found := re.match(r"(\w+)\.append\(", line.text))}
    lists = [name for name in sorted(appended - {"t"}) if any(f"{name}[-1]" in line.sides[1] for line in lines)]
    counts_from_one = language in ("Julia", "R", "MATLAB") or any(
        re.search(r":\s*end\b|\w\([^()]*:", e.text) for e in lines
    )
    counts_from_one &= language != "Python"
    members = _members(lines)
    for typed in _with_locals_apart(lines):
        line, text = _with_effect(typed, language), typed.text
        if line.routine and (own := re.findall(r"\b(?:self|this)\.(\w+)", line.sides[0])):
            yield line.with_text(f"global {', '.join(own)}")
        if "," in outermost(line.sides[0]):  # Brackets keep a copy apart from the names that are only bound.
            text = re.sub(r"([\w.]+)\.copy\(\)", r"(\1)", text)
        if language in ("Python", "MATLAB") and (number := _loose_term(line)):
            readings.append(Proviso(f"line {number} taken to continue the one before, which in {language} it does not"))
        for pattern, plain in _SPELLINGS:
            text = pattern.sub(plain, text)
        text = re.sub(r"(?<=[-+])\s*zeros(?:_like)?\((?:[^()]|\([^()]*\))*\)", " 0", text)
        text = _rewritten(text, "ones(?:_like)?", lambda _: "1")
        text = _rewritten(text, "full(?:_like)?", lambda items: f"({items[1]})" if items[1:] else None)
        text = _rewritten(text, "fill", lambda items: f"({items[0]})")
        text = _rewritten(text, "where|ifelse", lambda i: f"({i[1]} if {i[0]} else {i[2]})" if len(i) == 3 else None)
        text = _rewritten(text, "diff", lambda items: _difference(items, counts_from_one))
        text = _rewritten(text, "roll", _rolled_twice)
        for name in lists:
            text = re.sub(rf"^{name}\.append\((.*)\)$", rf"{name} = \1", text).replace(f"{name}[-1]", name)
        text = _rewritten(text, "convolve", _convolved)
        if line.loops or line.routine:
            text = _MEMBER.sub(lambda found: members.get((found[1], found[2]), found[2]), text)
        text = _with_choice(text)
        text = re.sub(r"(?<![\w.])([\d.]+)(?:j|im)\b", r"(\1*i)", text) if is_complex else text
        if function := _ONE_FORMULA.fullmatch(text):
            routine = Subprogram(
                line.number, function[1], tuple(names(function[2] or function[3] or function[4] or "")), ""
            )
            yield replace(line.with_text(f"return {function[5]}"), routine=routine, loops=(), guards=())
        else:
            yield from _one_at_a_time(line.with_text(text))


def _with_effect(line: CodeLine, language: Language) -> CodeLine:
    if language not in ("Python", "Julia", "C"):
        return line
    signs = ("+", "-", "*", "/") if language == "Python" else (".", ".+", ".-", ".*", "./")
    if line.sides[0].endswith(signs) or re.match(r"(?:np\.)?(?:copyto|copy!|memcpy)", line.text):
        return replace(line, effect="in place")
    is_copy = re.search(r"(?:copy|\bappend|\barray|\blist)\(", line.text) and "," not in outermost(line.sides[0])
    return line if is_copy else replace(line, effect="binds")


def _with_locals_apart(lines: Sequence[CodeLine]) -> Iterator[CodeLine]:
    """A method's `u` is not its `self.u`, unless it is only another name for that."""
    members = {(e.routine, name) for e in lines for name in re.findall(r"\b(?:self|this)\.(\w+)", e.text)}
    pairs = ((e.routine, *pair) for e in lines for pair in zip(*map(split_outer, e.sides), strict=False))
    local = members & {
        (routine, name) for routine, name, value in pairs if value not in (f"self.{name}", f"this.{name}")
    }
    for line in lines:
        routine, text = line.routine, line.text
        for name in (n for r, n in local if r and r == routine and r.name != "__init__" and n not in r.arguments):
            text = re.sub(rf"(?<![\w.]){name}\b", f"{name}_local", text)
        yield line.with_text(text)


def with_round_slices(lines: Sequence[CodeLine]) -> Iterator[CodeLine]:
    """Later passes take slices in round brackets to count from 1."""
    return (line.with_text(re.sub(r"(?<=\w)\[([^][]*:[^][]*)\]", r"(\1)", line.text)) for line in lines)


def _loose_term(line: CodeLine) -> int | None:
    """The number of a line that starts with a sign, though the statement before it was complete."""
    for k, place in enumerate(line.places[1:], 1):
        before = outermost(" ".join(map(marked_text, line.places[:k])) + "#")
        if marked_text(place)[0] in "+-" and re.search(r"[\w)\]]#$", before):
            return place.line
    return None


def _members(lines: Sequence[CodeLine]) -> dict[tuple[str, str], str]:
    """A member of a structure, as `grid.u` or `p->dt`, goes by its own name, unless two structures have it."""
    pairs = {pair for line in lines if line.loops or line.routine for pair in _MEMBER.findall(line.text)}
    pairs = {(owner, name) for owner, name in pairs if owner not in ("self", "this", "np", "math")}
    arrays = {head for line in lines for head, items, *_ in applications(line.text) if ":" in items[0]}
    arrays |= {line.target for line in lines if line.indices or line.target in line.reads}
    found = {(owner, name): f"{name}_{owner}" for owner, name in pairs if sum(name == n for _, n in pairs) > 1}
    return found | {(owner, name): f"{owner}.{name}" for owner, name in pairs if owner in arrays}


def _rewritten(text: str, function: str, formula: Callable[[list[str]], str | None]) -> str:
    for _ in list(applications(text, function)):
        done = [(start, end, formula(items)) for _, items, start, end in applications(text, function)]
        start, end, new = next((each for each in done if each[2] and text[each[0] - 1] != "_"), (0, 0, ""))
        text = f"{text[:start]}{new}{text[end:]}"
    return text


def _convolved(items: Sequence[str]) -> str | None:
    """With a row of weights that is written out. `valid` starts at the first point that has all its neighbours."""
    is_plain = len(items) == 3 and re.fullmatch(NAME, items[0]) and re.fullmatch(r"\[[^][]*\]", items[1])
    weights = split_outer(items[1][1:-1]) if is_plain else []
    if len(weights) % 2 == 0 or not re.search("same|valid", items[2]):
        return None
    middle = len(weights) // 2
    if "same" in items[2]:
        return f"({' + '.join(f'({w})*roll({items[0]}, {k - middle})' for k, w in enumerate(weights))})"
    slices = (f"{items[0]}[{2 * middle - k}:{-k or ''}]" for k in range(len(weights)))
    return f"({' + '.join(f'({w})*{each}' for w, each in zip(weights, slices, strict=True))})"


def _rolled_twice(items: Sequence[str]) -> str | None:
    pairs = [re.fullmatch(r"(?:\w+\s*=\s*)?\((.+),(.+)\)", item) for item in items[1:]]
    shifts, axes = pairs if len(pairs) == 2 else (None, None)
    return f"roll(roll({items[0]}, {shifts[1]}, {axes[1]}), {shifts[2]}, {axes[2]})" if shifts and axes else None


def _difference(items: Sequence[str], counts_from_one: bool) -> str | None:
    if items[1:] not in ([], ["2"]) or not re.fullmatch(NAME, items[0]):
        return None
    from_one = "({0}(3:end) - 2*{0}(2:end-1) + {0}(1:end-2))" if items[1:] else "({0}(2:end) - {0}(1:end-1))"
    from_zero = "({0}[2:] - 2*{0}[1:-1] + {0}[:-2])" if items[1:] else "({0}[1:] - {0}[:-1])"
    return (from_one if counts_from_one else from_zero).format(items[0])


def in_the_case_of(
    words: Collection[str], lines: Sequence[CodeLine], language: Language, readings: list[str]
) -> list[CodeLine]:
    """`ALPHA` for the PDE's alpha, and `U(i)` beside `u(i)`, as Fortran may have them."""
    own = {name for line in lines for name in names(line.text)}
    spellings = {word.lower(): word for word in sorted(words) if len(word) > 1 and word not in own}
    other = {n: spellings[n.lower()] for n in sorted(own) if n.lower() in spellings and n not in words}
    heads = {head for line in lines for head, *_ in applications(line.text)} if language == "Fortran" else set()
    other |= {name: name.lower() for name in sorted(heads) if name != name.lower() and name.lower() in heads}
    readings += [f"{name} is {word}" for name, word in other.items()]
    return [line.substituted(other) for line in lines]


def with_coordinates_apart(lines: Sequence[CodeLine], fields: Collection[str], readings: list[str]) -> list[CodeLine]:
    """From where `t`, `x`, `y` or `z` is computed from a field, it is an array like any other."""
    taken, values = {name for line in lines for name in names(line.text)} | {*fields}, {*fields}
    found, other = list[CodeLine](), dict[str, str]()
    for line in lines:
        plain = re.sub(r"\b(?:len|length|size|numel)\([^()]*\)|\w+\.(?:shape|size)", "", line.sides[1])
        if values & {*names(plain)} and not ALLOCATION.search(plain):
            values.add(line.target)
            is_clock = line.target == "t" and not line.reads.isdisjoint({"t", "dt"})
            if line.target in {*"txyz"} - other.keys() and not is_clock:
                capital = line.target.upper()
                other[line.target] = next(name for k in count() if (name := f"{capital}{k or ''}") not in taken)
                readings.append(f"from line {line.number} on, {line.target} is called {other[line.target]}")
        found.append(line.substituted(other))
    return found


def _with_choice(text: str) -> str:
    """C's `test ? a : b`, as a whole right side."""
    found = re.fullmatch(r"([^=]*=)([^?]*)\?([^?:]*):([^?]*)", outermost(text))
    left, test, first, second = (text[slice(*found.span(k))] for k in range(1, 5)) if found else ("",) * 4
    return f"{left} ({first}) if {test} else ({second})" if found else text


def _one_at_a_time(line: CodeLine) -> Iterator[CodeLine]:
    """`a += b` in full, and each of the numbers in `a = b = 1`, `a, b = 1, 2` and `a = 1, b = 2` by itself."""
    left, right = line.sides
    chained, targets, values = split_outer(line.text, "(?<![<>=!~])=(?!=)"), split_outer(left), split_outer(right)
    items = split_outer(line.text)
    if left[-1:] in (*"+-*/",) and f"{left}=" in line.text and not left.endswith(("^*", "^+", "^-")):
        yield line.with_text(f"{left[:-1]} = {left[:-1]} {left[-1]} ({right})")
    elif len(items) > 1 and all(re.match(rf"{NAME}\s*=[^=]+$", item) for item in items):
        yield from map(line.with_text, items)
    elif len(chained) > 2 and all(re.fullmatch(rf"{NAME}(?:\[ *\])*", outermost(each)) for each in chained[:-1]):
        value = chained[0] if names(chained[-1]) else chained[-1]
        yield line.with_text(f"{chained[0]} = {chained[-1]}")
        yield from (line.with_text(f"{name} = {value}") for name in chained[1:-1])
    elif (
        len(targets) == len(values) > 1
        and not any("[" in each for each in targets)
        and {*targets}.isdisjoint(names(right))
    ):
        yield from (line.with_text(f"{name} = {value}") for name, value in zip(targets, values, strict=True))
    else:
        yield line

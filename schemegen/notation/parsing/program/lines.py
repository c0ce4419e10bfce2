"""One statement of a program, as text, and what can be told from the text alone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from schemegen.errors import Place, SchemeError
from schemegen.notation.entries import marked_text, rewritten
from schemegen.notation.roles.functions import OPERATORS, ROLLS, builtin

NAME = r"[^\W\d]\w*"
_STRING = re.compile(r"\"[^\"]*\"|(?<![\w)\]}'.])'[^']*'")
_ASSIGNMENT = re.compile(r"(?<![<>=!~])=(?!=)")
_TARGET = re.compile(rf"({NAME})\s*((?:[\[(].*[\])])?)")
LIKE_A_STEP = re.compile(r"(?:d|D|[dD]elta_?|del_?|Δ|h_?)[txyzTXYZ]|h|k|tau")
ONE_NODE = re.compile(r"-?\d+|(end|[nN][xyz]|N)\s*([-+]\s*\d+)?")
ALLOCATION = re.compile(
    r"\b(?:zeros|empty|similar|linspace|arange|meshgrid|[cm]alloc|Array|Vector|numeric)(?:_like)?\b|\bnew\s+\w+\s*\["
)
REDUCTION = re.compile(r"\b(?:sum|norm|mean|maxval|minval|trapz|len|length|size)\b|\.\w+\(|\b(?:max|min)\w*\([^,]*$")
READS_ONLY = re.compile(
    r"(?i:\w*(?:print|plot|show|write|save)\w*|(?:disp|display|draw|drawnow|dump|output|log|assert)(?:_\w+)?)"
    r"|append|push|push_back|contourf?|surf|mesh|pcolor(?:mesh)?|imagesc|scatter|spy|set_(?:[xy]?data|array|title|text)"
    r"|figure|title|[xyz](?:label|lim)|legend|colorbar|cl[acf]|clear_output|pause|sleep|tic|toc|shg|f?flush|fopen|fclose"
    r"|format|str|num2str|int|round|real|imag|len|length|size|range|list|array|asarray|copy|reshape|flatten|ravel|tolist"
    r"|sum|norm|mean|std|dot|trapz|trapezoid|a?max\w*|a?min\w*|argmax|argmin|any|all|allclose|isnan|isinf|isfinite|fft"
    r"|(?:zeros|empty)(?:_like)?|errstate|\w*stack|concatenate|transpose|f?put[cs]|putchar|getframe|movie"
)
"""Functions that change none of their arguments."""
ONE_ROW = "Write one row of the system, as in `-r*u[n+1,j-1] + (1 + 2*r)*u[n+1,j] - r*u[n+1,j+1] = u[n,j]`."
_LONGEST = 100_000


class Proviso(str):
    """A reading under which the scheme may differ from what the code does. Every verdict states it, after "with"."""


@dataclass(frozen=True)
class Loop:
    line: int
    letter: str
    """Empty for a loop with no counter."""
    direction: int = 1
    """1 or -1. With 0 it is no loop, but a system that is solved for the array `letter`."""
    stride: str = "1"
    """Without its sign. Empty if the header does not show it."""
    ends: tuple[str, str] | None = None
    """The least and the greatest value of the counter."""
    items: tuple[str, ...] = ()
    """The values, if the header lists them."""
    is_while: bool = False
    instance: tuple[int, ...] = ()
    """What tells it from other loops of its line: its column, and the calls by which it was inlined."""


@dataclass(frozen=True)
class Guard:
    """A branch of an `if`."""

    line: int
    tests: tuple[str, ...]
    """Those of the branches before it, and its own, which is empty for `else`."""


@dataclass(frozen=True)
class Subprogram:
    line: int
    name: str
    arguments: tuple[str, ...]
    result: str
    defaults: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class CodeLine:
    places: tuple[Place, ...]
    loops: tuple[Loop, ...] = ()
    guards: tuple[Guard, ...] = ()
    routine: Subprogram | None = None
    effect: Literal["copies", "binds", "in place"] = "copies"
    """On a whole array: `a = b.copy()`; `a = b` where that gives one array a second name; `a += b`."""

    @property
    def number(self) -> int:
        return self.places[0].line

    @cached_property
    def text(self) -> str:
        return " ".join(map(marked_text, self.places))

    @cached_property
    def sides(self) -> tuple[str, str]:
        """With no equals sign, the left one is empty."""
        sign = _ASSIGNMENT.search(outermost(self.text))
        return (self.text[: sign.start()].strip(), self.text[sign.end() :].strip()) if sign else ("", self.text)

    @cached_property
    def target(self) -> str:
        """The name that is set, if one stands alone on the left."""
        plain = re.fullmatch(rf"({NAME})(?:\s*[\[(] *[\])])*", outermost(self.sides[0]))
        return plain[1] if plain else ""

    @cached_property
    def targets(self) -> list[str]:
        return names(outermost(self.sides[0]))

    @cached_property
    def indices(self) -> list[str]:
        """Of the target."""
        found = _TARGET.fullmatch(self.sides[0]) if self.target else None
        return split_outer(re.sub(r"\]\s*\[", ",", found[2])[1:-1]) if found and found[2] else []

    @cached_property
    def reads(self) -> set[str]:
        return {*names(self.sides[1]), *(name for guard in self.guards for name in names(" ".join(guard.tests)))}

    def with_text(self, text: str) -> "CodeLine":
        if len(text) > _LONGEST:
            raise self.refusal("written out, this line is too long", "Define its parts under `let`.")
        return self if text == self.text else replace(self, places=(rewritten(self.places[0], text),))

    def substituted(self, formulas: Mapping[str, str]) -> "CodeLine":
        guards = (replace(g, tests=tuple(substituted(test, formulas) for test in g.tests)) for g in self.guards)
        return replace(self.with_text(substituted(self.text, formulas)), guards=tuple(guards))

    def part(self, start: int, end: int | None = None) -> "CodeLine":
        kept, places = self.text[start:end], []
        start += len(kept) - len(kept.lstrip())
        end = start + len(kept.strip())
        for place in self.places:
            low, high = max(start, 0), min(end, place.length)
            places += [replace(place, column=place.column + low, length=high - low)] * (low < high)
            start, end = start - place.length - 1, end - place.length - 1
        return replace(self, places=tuple(places) or (replace(self.places[0], length=0),))

    def refusal(self, problem: str, remedy: str) -> SchemeError:
        return SchemeError(problem, remedy, self.places[0])


def is_stencil(line: CodeLine) -> bool:
    """Whether it reads a value at another place than the one that it sets."""
    reads = [(head, items) for head, items, *_ in applications(line.sides[1])]
    places = {"".join(items).replace(" ", "") for head, items in reads if not builtin(head) and head not in "txyz"}
    places |= {"".join(line.indices).replace(" ", "")} - {""}
    is_shifted = len(places) > 1 and any(re.search(r"[^\W\d]\w*[-+]\d|:", place) for place in places)
    is_shifted &= not ALLOCATION.search(line.sides[1]) and not REDUCTION.search(line.sides[1])
    return is_shifted or any(head in (*ROLLS, *OPERATORS) for head, _ in reads)


def is_overwritten(line: CodeLine, loop: Sequence[CodeLine]) -> bool:
    """Whether the loop sets the statement's target anew before it reads it, in this pass or the next."""
    k = loop.index(line)
    mentions = (e for e in (*loop[k + 1 :], *loop[:k]) if e.sides[0] and line.target in {*e.reads, *e.targets})
    return bool(line.target) and line.target not in next(mentions, line).reads


def indices_in(line: CodeLine) -> list[str]:
    return names(" ".join(" ".join(items) for head, items, *_ in applications(line.text) if not builtin(head)))


def line_numbers(lines: Sequence[CodeLine]) -> str:
    numbers = sorted({line.number for line in lines})
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def without_strings(text: str) -> str:
    return _STRING.sub(lambda string: '"' + " " * (len(string[0]) - 2) + '"', text)


def outermost(text: str, brackets: str = "([{)]}") -> str:
    """The text with spaces for all that is in strings and brackets."""
    found, depth, half = [], 0, len(brackets) // 2
    for character in without_strings(text):
        depth -= character in brackets[half:] and depth > 0
        found.append(" " if depth else character)
        depth += character in brackets[:half]
    return "".join(found)


def split_outer(text: str, separator: str = ",") -> list[str]:
    cuts = [(0, 0), *(cut.span() for cut in re.finditer(separator, outermost(text))), (len(text), 0)]
    return [text[cuts[k][1] : cuts[k + 1][0]].strip() for k in range(len(cuts) - 1)]


def names(text: str) -> list[str]:
    plain = re.sub(r"(?<![\w.])[\d.]+(?:[eEdD][-+]?\d+)?", " ", without_strings(text))
    return re.findall(NAME, plain)


def applications(text: str, head: str = NAME) -> Iterator[tuple[str, list[str], int, int]]:
    """Each name with brackets after it, the last first: the name, the items, and where it all starts and ends."""
    plain, opened, ends = without_strings(text), list[int](), dict[int, int]()
    for bracket in re.finditer(r"[][()]", plain):
        if bracket[0] in "([":
            opened.append(bracket.start())
        elif opened:
            ends[opened.pop()] = bracket.end()
    for found in reversed(list(re.finditer(rf"(?<![^\W\d])(?<!\\)({head})\s*(?=[\[(])", plain))):
        if end := ends.get(found.end()):
            while plain[end - 1 : end + 1] == "][" and end in ends:
                end = ends[end]
            yield found[1], split_outer(text[found.end() + 1 : end - 1].replace("][", ",")), found.start(), end


def substituted(text: str, formulas: Mapping[str, str]) -> str:
    """With the formulas for their names. A number before a name is its factor."""

    def formula(name: re.Match[str]) -> str:
        if (found := formulas.get(name[2] or "")) is None:
            return name[0]
        return name[1] + "*" * bool(name[1]) + (found if re.fullmatch(r"\w+", found) else f"({found})")

    return re.sub(rf"((?:\d[\d.]*(?:[eEdD][-+]?\d+)?)?)({NAME})?", formula, text) if formulas else text

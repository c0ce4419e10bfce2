"""Which points a loop or a slice runs over: the whole grid, its edge, or a part of it."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal

from schemegen.notation.parsing.program.lines import (
    ALLOCATION,
    NAME,
    ONE_NODE,
    CodeLine,
    Loop,
    applications,
    indices_in,
    is_stencil,
    names,
    outermost,
    split_outer,
)

_MARGIN = 5
"""The most points that count as the edge of the grid."""
_LARGE = 10**6
"""Stands for a size that the program does not give."""
_SIZE = re.compile(r"\b(?:len|length|size|numel|lastindex|[nu]bound)\([^()]*\)|\w+\.(?:size|shape\[\d\])")


def counter_range(text: str) -> tuple[str, str, str] | None:
    """The first value, the last and the stride of `range(1, N)`, `2:N-1`, `reversed(...)` or `eachindex(u)`."""
    text = re.sub(r"(?<=\))\[\d?:(?:end)?(?:-\d)?\]$", "", text.strip())
    call = re.fullmatch(r"(?:\w+\.)*(\w*)[(\[] *[)\]]", outermost(text))
    name, items = (call[1], split_outer(text[call.end(1) + 1 : -1])) if call else (None, [])
    if text.endswith("[::-1]") or name in ("reversed", "reverse", "rev"):
        inner = counter_range(items[0] if call else text.removesuffix("[::-1]"))
        return inner and (inner[1], inner[0], f"-{inner[2]}".removeprefix("--"))
    if name == "tqdm" or (name == "" and len(items) == 1):
        return counter_range(items[0])
    if name in ("eachindex", "axes", "seq_along", "seq_len"):
        return "1", "end", "1"
    if name and re.fullmatch("[aptx]?range", name):
        first, stop, stride = (*items, "1")[:3] if items[1:] else ("0", items[0], "1")
        return first, stop + ("+1" if stride.startswith("-") else "-1"), stride
    ends = split_outer(text, ":")
    return (ends[0], ends[-1], ends[1] if ends[2:] else "1") if len(ends) in (2, 3) else None


def whole_numbers(lines: Sequence[CodeLine], sizes: Collection[str] = ()) -> dict[str, int]:
    """The names that are set once, to a whole number. Any of the `sizes` that is not is taken as large."""
    found = dict.fromkeys(sizes, _LARGE)
    for line in (line for line in lines if line.target and sum(e.target == line.target for e in lines) == 1):
        if not line.indices and (value := whole_number(line.sides[1], found)) is not None:
            found[line.target] = value
    return found


def whole_number(text: str, known: Mapping[str, int]) -> int | None:
    """Of a sum such as `N - 1`, or of `N//2`."""
    plain = re.sub(r"\bint\(|[\s()]", "", _SIZE.sub("end", text))
    terms = re.findall(r"([-+]?)(\w{1,18})(?:/+([1-9]))?", plain)
    if not re.fullmatch(r"-?\w{1,18}(/+[1-9])?([-+]\w{1,18})*", plain):
        return None
    if not all(term.isdecimal() or term in known for _, term, _ in terms):
        return None
    return sum(int(f"{sign}{1}") * (known[t] if t in known else int(t)) // int(by or 1) for sign, t, by in terms)


class Extents:
    """Of the statements of a step, measured against the sizes of the program's arrays and of its stencils' ranges."""

    def __init__(self, step: Sequence[CodeLine], program: Sequence[CodeLine], time: Loop | None) -> None:
        self.ranges = {line: list(_ranges(line, time)) for line in step}
        made = (items for e in program for head, items, *_ in applications(e.text) if ALLOCATION.match(f"{head}("))
        self.counts = [each for items in made for item in items for each in split_outer(item.strip("()[]"))]
        texts = [*(line.text for line in program), *(stop for each in self.ranges.values() for _, stop in each)]
        self.counts += ["end", *filter(ONE_NODE.fullmatch, names(" ".join(texts)))]
        stops = ({*names(b)} - {*names(a)} for line in filter(is_stencil, step) for a, b in self.ranges[line])
        self.known = whole_numbers(program, {*names(" ".join(self.counts))}.union(*stops))
        is_number = re.compile(r"(?:(?:int|round|floor|ceil|fix|div)\(|[-+*/\w\s.]|(?<![\w])\(|\))+").fullmatch
        self.numbers = {line.target for line in program if is_number(_SIZE.sub("end", line.sides[1]))}

    def is_one_point(self, index: str, arrays: Collection[str]) -> bool:
        plain = _SIZE.sub("end", index)
        is_sum = re.fullmatch(rf"(?:{NAME}\b(?!\s*\()|int\(|[-+*/\d\s()])+", plain)
        return bool(is_sum) and {*names(plain)} <= {"int", *self.known, *(self.numbers - {*arrays})}

    def partial(self) -> dict[CodeLine, Literal["edge", "part"]]:
        """The statements that are for the edge or for a part, if they are not all for the same points."""
        edges = [line for line, ranges in self.ranges.items() if any(self._is_narrow(*each) for each in ranges)]
        rest = {line: ranges for line, ranges in self.ranges.items() if line not in edges}
        stencils = [ranges for line, ranges in rest.items() if is_stencil(line)]
        if not stencils:
            return {}
        stops = [stop for ranges in stencils for _, stop in ranges]
        sizes = {size for count in (*self.counts, *stops) if (size := whole_number(count, self.known)) is not None}
        margins = set.intersection(*({name for start, _ in ranges for name in names(start)} for ranges in stencils))

        def is_part(start: str, stop: str) -> bool:
            low, high = whole_number(start, self.known), whole_number(stop or "0", self.known)
            is_late = not margins.issuperset(names(start)) if low is None else abs(low) > _MARGIN
            if high is None:
                return is_late or not (stop in stops or margins.issuperset(names(stop)))
            return is_late or all(abs(high - size) > _MARGIN for size in (0, *sizes))

        parts = [line for line, ranges in rest.items() if any(is_part(*each) for each in ranges)]
        is_alike = all(stencils) and len({*map(tuple, filter(None, rest.values()))}) == 1
        return {**dict.fromkeys(edges, "edge"), **dict.fromkeys([] if is_alike else parts, "part")}

    def _is_narrow(self, start: str, stop: str) -> bool:
        low, high = whole_number(start, self.known), whole_number(stop, self.known)
        if low is not None and -_MARGIN <= low < 0:
            return high is None or high < 0
        return low is not None and high is not None and 0 <= low <= high <= low + _MARGIN and high > 0


def _ranges(line: CodeLine, time: Loop | None) -> Iterator[tuple[str, str]]:
    yield from (loop.ends for loop in line.loops if loop.ends and loop != time and loop.letter in indices_in(line))
    slices = (split_outer(index, ":") for index in line.indices)
    yield from ((ends[0] or "0", ends[1]) for ends in slices if len(ends) == 2)

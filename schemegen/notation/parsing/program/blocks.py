"""The statements of a program, each with the loops, branches and function that it stands in."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from schemegen.errors import Place
from schemegen.notation.entries import marked_text
from schemegen.notation.parsing.program.dialects import language_of
from schemegen.notation.parsing.program.extents import counter_range
from schemegen.notation.parsing.program.lines import (
    NAME,
    CodeLine,
    Guard,
    Loop,
    Subprogram,
    names,
    outermost,
    split_outer,
    without_strings,
)
from schemegen.notation.parsing.tokens import BANG_COMMENT, SLASH_COMMENT

_LATEX = re.compile(r"\\[A-Za-z\[(]{2}|\\\[|\$|[_^]\{")
_MATLAB = re.compile(r"\b(?:speye|eye|spdiags|diag|gallery|zeros)\(|^for\s+\w+\s*=\s*\w+\s*:|=\s*[A-Z]\w*\s*\\\s*\w+;")
"""In such code a backslash solves a linear system."""
_COMPILES = re.compile(r"jit\b|cython|vectorize|profile|staticmethod|classmethod|dataclass|inline|inbounds|views")
_MACRO = re.compile(r"(?:@(?:\.|[\w.]+)\s*)+|Threads\.@threads\s*")
_END = re.compile(
    r"\}|end\s*(?:do|for|while|if|function|subroutine|program)?(?:\s+\w+)?\s*(?=[;,]|$)|\d+\s+continue", re.I
)
_RANGE = rf"{NAME}\s*(?:=|∈|in\b)"
# These are matched against text whose round and square brackets are emptied.
_HEADERS = {
    "loop": (
        r"(?:for|parfor|while)\s*\( *\)(?!\s*[-+*/<>=&|:a])",
        r"(?:for|while)\b[^:;]*:(?=\s*$)|for\s[^:;=]*\sin\s[\w.]+\( *\)\s*:",
        rf"(?:for|parfor)\s+{_RANGE}[^;,{{]*(?:,\s*{_RANGE}[^;,{{=]*:[^;,{{]*)*",
        r"do(?:\s+\d+,?)?(?:\s+\w+\s*=[^;]*|\s+while\b.*|$)|while\b[^;,{]*",
    ),
    "if": (
        r"(?:el|else\s*)?if\b[^:;]*:|else\s*:|except\b[^:;]*:",
        r"(?:else\s*)?if\s*\( *\)(?:\s*then\b|(?=\s*(?:[\w{]|$)))",
        r"(?:else\s*)?if\b[^;,{]*|else\b|switch\b[^;{]*",
    ),
    "routine": (
        r"def\s[^:]*:",
        r"(?:function|subroutine|program)\s[^;{]*",
        r"(?:static\s+|inline\s+)*(?:void|int|double|float)\s+\w+\s*\( *\)(?=\s*(?:\{|$))",
    ),
}
_ONE, _WORD = float("inf"), -2.0


@dataclass
class _Block:
    ending: float
    """The indent at which it ends by itself; or `_WORD` if a word or a brace ends it, or `_ONE` statement."""
    loops: tuple[Loop, ...] = ()
    guard: Guard | None = None
    routine: Subprogram | None = None


def is_latex(places: Sequence[Place]) -> bool:
    code = [re.split(r"%|//|!(?!=)", without_strings(marked_text(place)))[0] for place in places]
    return any(map(_LATEX.search, code)) and not any(map(_MATLAB.search, code))


def statements_of(places: Sequence[Place]) -> list[CodeLine]:
    if is_latex(places):
        return list(_joined(places))
    reader = _Reader(any(re.search(r"^\}|\{$|\)\s*\{\s", marked_text(place)) for place in places))
    return [statement for line in _joined(list(_without_comments(places))) for statement in reader.read(line)]


def _without_comments(places: Sequence[Place]) -> Iterator[Place]:
    texts = [marked_text(place) for place in places]
    is_matlab = any(re.search(r"^%|;\s*%|^end\b", text) for text in texts)
    language = language_of(places)
    marks = (
        {"Python": "", "Julia": "", "C": "//|"}.get(language, f"{SLASH_COMMENT}|")
        + {"C": "", "Julia": "", "R": "", "Fortran": "!|"}.get(language, f"{BANG_COMMENT}|")
        + r"(?<=\s\.\.\.)\s+[A-Za-z%](?!.*[-+*/=])|"
        + ("%" if is_matlab else r"%\s*[A-Za-z]+\s+\w|(?<=\d\s)\s*%\s*[A-Za-z]")
    )
    closer = ""
    for place, whole in zip(places, texts, strict=True):
        text = whole
        while found := re.search(re.escape(closer) if closer else r"/\*|\"\"\"|'''|^%\{$", text):
            start = 0 if closer else found.start()
            closer = "" if closer else {"/*": "*/", "%{": "%}"}.get(found[0], found[0])
            end = found.end() + text[found.end() :].find(closer) + len(closer) if closer else found.end()
            is_closed = not closer or closer in text[found.end() :]
            text = text[:start] + (" " * (end - start) + text[end:] if is_closed else "")
            closer = "" if is_closed else closer
            if closer:
                break
        else:
            text = "" if closer else text
        comment = re.search(marks, outermost(text, "([)]"))
        line = CodeLine((replace(place, text=place.text[: place.column] + text, length=len(text)),))
        kept = (line if text != whole else CodeLine((place,))).part(0, comment.start() if comment else None)
        yield from kept.places if kept.text else ()


def _joined(places: Sequence[Place]) -> Iterator[CodeLine]:
    run: list[Place] = []
    depth, has_sign = 0, False
    texts = [without_strings(marked_text(place)) for place in places]
    for k, (place, text) in enumerate(zip(places, texts, strict=True)):
        goes_on = k and re.search(r"(?:(?<![\^+])\+|(?<!-)-|(?<!\^)(?<!import )\*|[/=&\\]|\.\.\.)$", texts[k - 1])
        goes_on = 0 if texts[k - 1].endswith("\\\\") else goes_on
        is_signed = text[0] in "+-−" and not (has_sign and "=" in text)
        is_choice = any(
            re.fullmatch(r"else\s+(?!if\b)[^:;{=]+", each) for each in texts[k : k + 1 + (text[:3] == "if ")]
        )
        is_choice |= re.fullmatch(r"if\s[^:;]*\selse\s[^:;=]*", text) is not None
        if run and not (depth > 0 or goes_on or is_signed or is_choice or text[0] in "*/=&"):
            yield CodeLine(tuple(run))
            run, depth, has_sign = [], 0, False
        run.append(place)
        depth += sum(map(text.count, "([")) - sum(map(text.count, ")]"))
        has_sign |= "=" in text
    yield from [CodeLine(tuple(run))] * bool(run)


class _Reader:
    def __init__(self, has_braces: bool) -> None:
        self.has_braces, self.open = has_braces, list[_Block]()
        self.closed: dict[int, Guard | None] = {}
        """The branch that ended last at each depth."""

    def read(self, line: CodeLine) -> Iterator[CodeLine]:
        first = line.places[0]
        indent = -1 if ":" in first.text[: first.column] else first.column
        while self.open and indent < self.open[-1].ending < _ONE:
            self._close()
        while text := outermost(line.text, "([)]"):
            if mark := _MACRO.match(text) or re.match("[;,]", text):
                end = mark.end()
                if text[0] == "@" and not text[end:].lstrip("( )") and not _COMPILES.search(mark[0]):
                    remedy = "Remove it if it leaves the result as it is."
                    raise line.refusal(f"what {mark[0].strip()} does to the code below it is not known", remedy)
            elif text[0] == "{" and self.has_braces:
                self.open += [] if self.open and self.open[-1].ending == _ONE else [_Block(_WORD)]
                self.open[-1].ending, end = _WORD, 1
            elif (mark := _END.match(text)) and (self.has_braces or text[0] != "}"):
                self._close()
                self._close_single(text[mark.end() :])
                end = mark.end()
            elif not (end := self._header(line, text, indent)):
                # In MATLAB a comma ends a call too.
                stop = re.match(r"[\w.]+\( *\)(?=,(?!.*::))|.*?(?=;|,\s*end\b" + r"|\}" * self.has_braces + "|$)", text)
                end = stop.end() if stop else len(text)
                yield replace(
                    line.part(0, end),
                    loops=tuple(loop for block in self.open for loop in block.loops),
                    guards=tuple(block.guard for block in self.open if block.guard),
                    routine=next((block.routine for block in self.open[::-1] if block.routine), None),
                )
                self._close_single(text[end:])
            line = line.part(end)

    def _close(self) -> None:
        if self.open:
            block = self.open.pop()
            self.closed[len(self.open)] = block.guard

    def _close_single(self, rest: str) -> None:
        while self.open and self.open[-1].ending == _ONE and "else" not in rest:
            self._close()

    def _header(self, line: CodeLine, text: str, indent: int) -> int:
        """Open the block that the line starts, if any. What comes back is the length of its header."""
        found = ((kind, re.match(each, text, re.I)) for kind, patterns in _HEADERS.items() for each in patterns)
        kind, match = next(((kind, match) for kind, match in found if match), ("", None))
        if match is None or re.match(r"\w+\s*=", text):
            return 0
        header, rest = line.text[: match.end()].strip(), text[match.end() :].strip()
        is_c = header.endswith(")") and (self.has_braces or ";" in header or (kind == "if" and rest[:1].isalpha()))
        is_c |= self.has_braces and header == "else"
        block = _Block(indent + 0.5 if header.endswith(":") else _ONE if is_c or rest[:1] == "{" else _WORD)
        number = line.places[0].line
        if kind == "loop":
            if block.ending == _ONE and rest[:1] == ";" and not header.startswith("while"):
                raise line.refusal("this loop has an empty body", "Remove the semicolon after it.")
            block.loops = tuple(_loops(header, line.places[0]))
        elif kind == "if":
            test = re.sub(r"(?i)^(?:el(?:se)?\s*)?(?:if|switch)\b|^else|(?:\bthen|:)$", "", header).strip()
            is_later = header[:2].lower() == "el"
            if is_later and not self.has_braces and block.ending == _WORD:
                self._close()
            before = self.closed.get(len(self.open)) if is_later else None
            block.guard = Guard(before.line, (*before.tests, test)) if before else Guard(number, (test or "?",))
        else:
            block.routine = _routine(header, number)
        self.open.append(block)
        return match.end()


def _loops(header: str, place: Place) -> Iterator[Loop]:
    """Julia's header may open several."""
    loop = Loop(place.line, "", instance=(place.column,))
    text = re.sub(r"(?i)^(?:parfor|for|do(?:\s+\d+,?)?)\s*|:$", "", header).strip()
    text = text[1:-1] if re.fullmatch(r"\( *\)", outermost(text)) else text
    if re.match(r"while\b|$", text, re.I):
        yield replace(loop, is_while=True)
        return
    for part in split_outer(text, rf",(?=\s*{_RANGE})") if ";" not in text else [text]:
        counter = re.search(rf"({NAME})\s*(?:=|∈|\bin\b)(.*)", part)
        letter, values = (counter[1], counter[2].strip()) if counter else ("", "")
        if header[:2].lower() == "do":
            first, last, stride = (*split_outer(values), "1", "1")[:3]
            values = f"{first}:{stride}:{last}"
        if found := _c_range(letter, values) if ";" in values else counter_range(values):
            direction = -1 if found[2].startswith("-") else 1
            ends = (found[0], found[1]) if direction == 1 else (found[1], found[0])
            yield replace(loop, letter=letter, direction=direction, stride=found[2].lstrip("+-"), ends=ends)
        else:
            items = split_outer(values[1:-1]) if re.fullmatch(r"[\[(] *[\])]", outermost(values)) else []
            yield replace(loop, letter=letter, stride="", items=tuple(items) if items[1:] else ())


def _c_range(letter: str, text: str) -> tuple[str, str, str] | None:
    """From `1; i < N; i++`."""
    step = rf"(?:{letter}(?:={letter})?)?([-+])(?:\4(?:{letter})?|=?(\w+))"
    pattern = rf"([^;,]+);{letter}(?:[-+]\d)?([<>]=?|!=)([^;]+);{step}"
    if not (found := re.fullmatch(pattern, text.replace(" ", ""))):
        return None
    first, relation, bound, sign, stride = found.groups()
    return first, bound + {"<": "-1", ">": "+1"}.get(relation, ""), sign + (stride or "1")


def _routine(header: str, number: int) -> Subprogram:
    call = re.search(rf"({NAME})!?\s*\((.*)\)", header)
    result = re.match(rf"function\s+\[?\s*({NAME})\s*\]?\s*=", header)
    arguments = (names(re.split("[:=]", each)[0])[-1:] for each in split_outer(call[2])) if call else ()
    own = tuple(name for each in arguments for name in each if name not in ("self", "void"))
    defaults = (re.fullmatch(rf"({NAME})(?::[^=]*)?\s*=(.*)", each) for each in split_outer(call[2] if call else ""))
    given = tuple((each[1], each[2].strip()) for each in defaults if each)
    return Subprogram(number, call[1] if call else header.split()[-1], own, result[1] if result else "", given)

"""What a text adds after an equation: `where r = k/h^2`, `j = 1, ..., N`, `0 < x < 1`, `a > 0`."""

import re
from collections.abc import Iterator

from schemegen.notation.parsing.program.lines import CodeLine, outermost

_SPACE = r"(?:\s|\\q?quad|\\[,;: ]|[~$])"
_WORD = r"(?:\\(?:text|mbox|mathrm)\{[^{}]*\}|\b(?:where|with|for all|for|and)\b|\\forall|∀)"
_RELATION = r"[<>≤≥∈]|\\(?:[lg]eq?|[lg]t|in)\b|\bin\b"
_START = re.compile(rf",{_SPACE}*(?:{_WORD}{_SPACE}*)*|{_SPACE}+(?:{_WORD}{_SPACE}*)+|{_SPACE}*\\q?quad{_SPACE}*")
_TAIL = re.compile(
    r"(?:\+\s*(?:\\mathcal\s*\{O\}|O)\s*(?:\\left)?\((?:[^()]|\([^()]*\))*\)"
    r"|(?<=[\w)\]}.,])(?:\s\s|\s*\\q?quad)\s*\(\d+(?:\.\d+)*[a-z]?\))[\s$.,]*$"
)
"""An order term, or the number of the equation."""
_NEW, _OLD = (re.compile(rf"\^(?:\{{(?:\\\w+\s*\{{{w}\}}|(?:\\rm )?{w})\}}|{w}\b)") for w in ("new", "old"))
_END = re.compile(r"(?:[\s$.,]|\\[])])*$")


def with_remarks_apart(line: CodeLine, key: str, readings: list[str]) -> Iterator[tuple[str, CodeLine]]:
    """The equation under its own key, and each remark under the key that it belongs to. A range is left out."""
    if label := re.match(r"[A-Z][a-z]{3,}(?: \w+)?:\s+(?=.*=)", line.text):
        line = line.part(label.end())
    if key == "scheme" and _NEW.search(line.text):
        line = line.with_text(_OLD.sub("^{n}", _NEW.sub("^{n+1}", line.text)))
    if opening := re.match(rf"{_SPACE}*(?:where|with|\\text\{{\s*(?:where|with)\s*\}}){_SPACE}+(?=.*=)", line.text):
        yield "let", line.part(opening.end())
        return
    while tail := _TAIL.search(line.text):
        readings += [f"{tail[0].strip(' +$.,')} is left out"] * ("O" in tail[0])
        line = line.part(0, tail.start())
    text = re.sub(r"\\[][()]", "  ", line.text)
    outer = outermost(text)
    cuts = [cut for cut in _START.finditer(text) if outer[cut.start()] == text[cut.start()] and cut[0].strip()]
    cuts = [c for c in cuts if outermost(text[: c.start()] + "#")[-1] == "#" and "=" in text[: c.start()]]
    if not cuts or re.search(r"\bif\b", text):
        yield key, line
        return
    ends = [*(cut.start() for cut in cuts[1:]), len(text)]
    parts, is_range, is_defining = list[tuple[str, CodeLine]](), False, False
    for cut, end in zip(cuts, ends, strict=True):
        remark = line.part(cut.end(), cut.end() + len(_END.sub("", text[cut.end() : end])))
        letters = set(re.findall(r"(?<![\\\w])[a-z](?!\w)", remark.text))
        is_defining = bool(re.search("where|with", cut[0])) or (is_defining and "=" in remark.text)
        is_bound = re.search(_RELATION, remark.text) is not None
        is_count = re.match(r"[ijklmn]\s*=\s*-?\d", remark.text) is not None and key == "scheme"
        is_condition = (
            key == "pde" and re.match(r"\w+\([^=]*\)\s*=", remark.text) and re.search(r"[(,]\s*[\dL]", remark.sides[0])
        )
        is_range = bool(
            is_count
            or is_condition
            or (
                is_bound
                and bool(letters & {*("ijn" if key == "scheme" else ""), *"txyz"})
                and "Delta" not in remark.text
            )
            or (is_range and not is_bound and "=" not in remark.text)
        )
        is_number = re.match(r"\\?\w+\s*:?=(?!.*(?:[\[^]\{?n|_\{?[ij]))", remark.text) and "_" not in remark.sides[0]
        is_let = is_number and (is_defining or (key == "scheme" and _is_ratio(remark, text[: cuts[0].start()])))
        if key == "pde" and re.fullmatch(r"\\?[^\W\d_]+\s*=\s*-?[\d.]+(?:[eE][-+]?\d+)?", remark.text) and not is_range:
            parts.append(("values", remark))
        elif remark.text:
            parts.append(("" if is_range else "assume" if is_bound else "let" if is_let else key, remark))
    if all(own == key for own, _ in parts):
        yield key, line
        return
    yield key, line.part(0, cuts[0].start())
    yield from ((own, remark) for own, remark in parts if own)
    if any(not own for own, _ in parts):
        readings.append(f"the ranges and conditions after the equation on line {line.places[0].line} are left out")


def _is_ratio(remark: CodeLine, equation: str) -> bool:
    """Whether it gives a name of the equation in terms of the time step, and of no value that the equation sets."""
    name, formula = remark.sides[0].rstrip(": "), remark.sides[1]
    field = re.search(r"(?<![\\A-Za-z])[A-Za-z]", equation)
    has_step = re.search(r"dt|(?:Δ|Delta)\s*t|tau|k", formula)
    return bool(name in equation and has_step and field and field[0] not in re.findall(r"[A-Za-z]+", formula))

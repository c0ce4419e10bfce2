"""Boundary lines by node number: `u[0] = u[1]`, `u[n+1,N] = 0`, `u_0^{n+1} = ...`, `u[-1] = u[-2]`.

Each becomes the same line with j for the outermost point, and says which face that is.
"""

import re
from collections.abc import Collection, Sequence

from schemegen.errors import SchemeError
from schemegen.model.problem import Face
from schemegen.notation.parsing.statements import Statement, place_of
from schemegen.notation.parsing.tokens import Token, closing, item_spans, tokens_for

_NUMBER = re.compile(r"(?:(?P<last>[NMJLK]|[nN][xyz]|end|[ij]max)|(?P<whole>-?\d+))(?P<shift>[-+]\d+)?")


def by_outermost_point(
    line: Statement, fields: Collection[str], axes: Sequence[str], letters: Sequence[str], faces: Sequence[Face]
) -> tuple[Statement, list[Face], str]:
    """The line, the face that its numbers are on unless `faces` says, and a sentence on how they were read."""
    numbers = list(_node_numbers(line, fields, len(axes)))
    if not numbers:
        return line, list(faces), ""
    places = {position for _, position, _ in numbers}
    matches = [match for _, _, match in numbers]
    values = [int(m["whole"] or 0) + int(m["shift"] or 0) for m in matches]
    is_named = any(m["last"] for m in matches)
    is_high = faces[0].side == "high" if faces else is_named or max(values) < 0
    if len(places) > 1 or len({m["last"] for m in matches}) > 1 or len(faces) > 1 or (is_named and not is_high):
        raise SchemeError(
            "these node numbers are not all by one face", "For the two ends joined, write `periodic`.", place_of(line)
        )
    if not is_high:
        # Round brackets count from 1, as in MATLAB and Fortran.
        outermost = int(line[numbers[0][0].start - 1].text == "(" and min(values) > 0)
    elif is_named:
        outermost = -1 if max(values) == -1 else 0
    else:
        outermost = -1 if max(values) < 0 else values[0]
    axis, found = axes[min(places)], list(line)
    for (span, _, _), value in reversed(list(zip(numbers, values, strict=True))):
        index = f"{letters[min(places)]}{value - outermost:+}"
        found[span.start : span.stop] = tokens_for(f"{{{index}}}", line[span.start])
    name = f"{matches[0]['last']}{outermost or ''}" if is_named else str(outermost)
    sentence = f"node {name} is the {'last' if is_high else 'first'} point along {axis}"
    return _without_colons(found, letters, fields), [Face(axis, "high" if is_high else "low")], sentence


def _node_numbers(line: Statement, fields: Collection[str], dimension: int) -> list[tuple[range, int, re.Match[str]]]:
    found: list[tuple[range, int, re.Match[str]]] = []
    for k, token in enumerate(line[:-1]):
        is_script = line[k + 1].kind == "UNDER" and k + 2 < len(line)
        opener = k + 1 + is_script
        if token.text not in fields or not (is_script or line[opener].text in ("[", "(")):
            continue
        end = closing(line, opener) if line[opener].kind == "OPEN" else opener
        # u_0 alone may be a constant, and u(0, t) names a face by its place.
        if is_script and k and not (end + 1 < len(line) and line[end + 1].kind == "CARET") and not found:
            continue
        spans = item_spans(line, opener) if end > opener else [range(opener, opener + 1)]
        texts = ["".join(line[j].text for j in span) for span in spans]
        if line[opener].text == "(" and not re.search(r"\b(end|[ijnN]|[nN][xyz])\b|:", " ".join(texts)):
            continue
        space = [
            (span, text) for span, text in zip(spans, texts, strict=True) if not re.fullmatch(r"n([-+]\d+)?", text)
        ]
        for position, (span, text) in enumerate(space[-dimension:]):
            found += [(span, position, match)] if (match := _NUMBER.fullmatch(text)) else []
    return found


def _without_colons(line: Statement, letters: Sequence[str], fields: Collection[str]) -> list[Token]:
    """`u[0, :]` is every point of the face."""
    found = list(line)
    for k in reversed([k for k, token in enumerate(line[:-1]) if token.text in fields and line[k + 1].kind == "OPEN"]):
        spans = item_spans(line, k + 1)[-len(letters) :]
        for span, letter in reversed(list(zip(spans, letters, strict=False))):
            if [line[j].kind for j in span] == ["COLON"]:
                found[span.start : span.stop] = tokens_for(letter, line[span.start])
    return found

"""Statements of array code, and formulas that lost their subscripts, as equations for one point.

A slice is an index whose offset is how much later it starts than the slice on the left: in
`v[1:-1] = u[2:] - u[:-2]` they are j, j+1 and j-1.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from schemegen.errors import SchemeError
from schemegen.notation.parsing.program.lines import ONE_NODE
from schemegen.notation.parsing.statements import Statement, place_of, split
from schemegen.notation.parsing.tokens import Token, closing, item_spans, spans, tokens_for

Bound = Counter[str]
"""A sum of names, and of a whole number under the key "1"."""


def for_one_point(
    statements: Sequence[Statement], fields: Collection[str], own: Collection[str], readings: list[str]
) -> list[Statement]:
    """`own` are the names that the declaration gives a meaning."""
    lines = [
        each
        for line in _with_whole_names(statements)
        for each in _assignments(_without_wrapping(_with_subscripts(line, fields, readings)))
    ]
    lines = _with_names_in_n(lines)
    own = {*own, *(line[0].text for line in lines)}
    inner = [line for line in lines if not _is_at_one_node(line)]
    if len(inner) < len(lines):
        left_out = ", ".join(dict.fromkeys(str(line[0].place.line) for line in lines if line not in inner))
        readings.append(f"what sets single nodes (line {left_out}) is left out: give it under `boundary`")
    taken = {token.text for line in inner for token in line} | {*own}
    letters = [letter for letter in "jiklm" if letter not in taken]
    counters = {len(own): own for own in map(_counters, inner[::-1]) if own}
    ranks: dict[str, int] = {}
    inner[-1:] = [_with_target_sliced(line, {*fields}, inner[:-1]) for line in inner[-1:]]
    return [_without_slices(_with_powers(line, own, readings), letters, counters, ranks, fields) for line in inner]


def _counters(line: Statement) -> list[str]:
    """The letters of `u[n+1,i] = ...`."""
    own = item_spans(line, 1) if line[1:] and line[1].kind == "OPEN" else []
    is_plain = all(span and line[span.start].kind == "NAME" and not _colons(line, span) for span in own)
    return [line[span.start].text for span in own] if is_plain else []


def _with_whole_names(lines: Sequence[Statement]) -> list[Statement]:
    """In code with slices there are no subscripts, so `lap_u` and `u_1` are one name each."""
    if not any(token.kind == "COLON" for line in lines for token in line):
        return list(lines)
    found: list[Statement] = []
    for line in lines:
        found.append([])
        for token in line:
            last = found[-1][-2:]
            if [each.kind for each in last] == ["NAME", "UNDER"] and token.text.isalnum():
                found[-1][-2:] = [replace(last[0], text=f"{last[0].text}_{token.text}")]
            else:
                found[-1].append(token)
    return found


def _assignments(line: Statement) -> Iterator[Statement]:
    """`u += v` in full, and `a, b = b, a` by way of copies."""
    for k, token in enumerate(line[:-1]):
        if token.kind in ("SIGN", "STAR", "SLASH") and line[k + 1].kind == "EQUALS" and token.touches(line[k + 1]):
            yield [
                *line[:k],
                line[k + 1],
                *line[:k],
                token,
                *tokens_for("(", token),
                *line[k + 2 :],
                *tokens_for(")", token),
            ]
            return
    sides = [
        split(side, lambda token: token.kind == "COMMA") for side in split(line, lambda token: token.kind == "EQUALS")
    ]
    if len(sides) != 2 or len(sides[0]) != len(sides[1]) or len(sides[0]) == 1:
        yield line
        return
    copies = [tokens_for(f"swapped{k}", target[0]) for k, target in enumerate(sides[0])]
    for left, right in (*zip(copies, sides[1], strict=True), *zip(sides[0], copies, strict=True)):
        yield [*left, *tokens_for("=", left[0]), *right]


def _without_wrapping(line: Statement) -> Statement:
    """`u[(i - 1 + n) % n]` is `u[i - 1]`, and `u[:]` and `copy(u)` are `u`."""
    found = list(line)
    for k in reversed(range(len(found))):
        texts = [token.text for token in found[k : k + 3]]
        if found[k].kind == "MODULO":
            end = closing(found, k + 1) if texts[1:2] == ["("] else k + 1
            is_added = k > 3 and [token.text for token in found[k - 3 : k]] == ["+", texts[1], ")"]
            del found[k : end + 1]
            del found[k - 3 : k - 1 if is_added else 0]
        elif texts[:2] == ["copy", "("]:
            del found[k]
        elif found[k].kind == "OPEN" and k and found[k - 1].kind == "NAME":
            inside = found[k + 1 : closing(found, k)]
            if inside and all(token.kind in ("COLON", "COMMA") for token in inside):
                del found[k : k + len(inside) + 2]
    return found


def _with_names_in_n(lines: list[Statement]) -> list[Statement]:
    """`u_n[i]` is an array called u_n, if n occurs in no other way."""
    uses = [(line, k) for line in lines for k, token in enumerate(line) if token.text == "n"]
    is_array = any(line[k + 1 : k + 2] and line[k + 1].text in ("[", "(") for line, k in uses)
    if is_array and all(k > 1 and line[k - 1].kind == "UNDER" for line, k in uses):
        for line, k in reversed(uses):
            line[k - 2 : k + 1] = [replace(line[k - 2], text=f"{line[k - 2].text}_n")]
    return lines


def _is_at_one_node(line: Statement) -> bool:
    """`u[0] = ...`, `u[-1] = ...`, `u(end) = ...`, `u[0, :] = ...`."""
    if len(line) < 6 or line[0].kind != "NAME" or line[1].text not in ("[", "("):
        return False
    end = closing(line, 1)
    items = ["".join(token.text for token in item) for item in split(line[2:end], lambda token: token.kind == "COMMA")]
    return end + 1 < len(line) and line[end + 1].kind == "EQUALS" and any(re.fullmatch(ONE_NODE, i) for i in items)


def _with_powers(line: Statement, own: Collection[str], readings: list[str]) -> Statement:
    """`dx2` and `h2`, and `Δx2` with its superscript lost."""
    found: Statement = []
    for token, after in zip(line, [*(each.text for each in line[1:]), ""], strict=True):
        power = re.fullmatch(r"(d[txyz]|h)([2-4])", token.text)
        if power and token.kind == "NAME" and token.text not in own and not (power[1] == "h" and "h" in own):
            found += tokens_for(("({}^{})" if after in ("^", "**") else "{}^{}").format(*power.groups()), token)
            sentence = f"{token.text} is {power[1]}^{power[2]}"
            readings += [sentence] * (sentence not in readings)
        elif found and re.fullmatch("d[txyz]", found[-1].text) and token.kind == "NUMBER" and found[-1].touches(token):
            found += [*tokens_for("^", token), token]
        else:
            found.append(token)
    return found


def _with_subscripts(line: Statement, fields: Collection[str], readings: list[str]) -> Statement:
    """`Wm+1,l` and `un+1j` as `W[m+1,l]` and `u[n+1,j]`."""
    if (
        not fields
        or any(token.kind == "UNDER" or token.text == "[" for token in line)
        or line[0].place.line != line[-1].place.line
    ):
        return line
    place, shift = place_of(line), r"(?:[-+−]\d(?:/2)?(?![\d.]))?"
    names = "|".join(map(re.escape, sorted(fields, key=len, reverse=True)))
    # The grid function may have a letter of its own, which a comma between the indices shows.
    names += r"|(?<![a-z])[a-z](?=[i-nt](?:[-+−]\d)?,[i-nt](?![a-z]))"
    pattern = re.compile(
        rf"(?i:({names}))([i-nt]{shift})(?:,| (?=[i-nt]\b))?([i-nt]{shift})(?:,([i-nt]{shift}))?(?![A-Za-z(])"
    )
    matches = list(pattern.finditer(place.text, place.column, place.column + place.length))
    if len(matches) < 3:
        return line
    readings.append(f"{matches[0][0]} is {matches[0][1]}[{','.join(filter(None, matches[0].groups()[1:]))}]")
    found: Statement = []
    for token in line:
        start, end = token.place.column, token.place.column + token.place.length
        match = next((m for m in matches if m.start() < end and start < m.end()), None)
        if match is None:
            found.append(token)
        elif start <= match.start():
            found += tokens_for(
                f"{place.text[start : match.start()]} {match[1]}[{','.join(filter(None, match.groups()[1:]))}]", token
            )
    return found


def _with_target_sliced(line: Statement, fields: Collection[str], before: Sequence[Statement]) -> Statement:
    """A last line such as `new = u[1:-1] + ...` is for the points of its commonest slice, or else of the middle one."""
    openers = [k for k in range(3, len(line)) if line[k].kind == "OPEN" and line[k - 1].kind == "NAME"]
    groups = [[span for span in item_spans(line, k) if _colons(line, span)] for k in openers]
    heads = {k - 1 for k, own in zip(openers, groups, strict=True) if own}
    made_before = {each[0].text for each in before if any(token.kind == "COLON" for token in each)}
    is_placed = any(t.text in made_before or (t.text in fields and k not in heads) for k, t in enumerate(line) if k)
    if not heads or line[1].kind != "EQUALS" or is_placed:
        return line
    first = int(line[min(heads) + 1].text == "(" or any(token.text == "end" for token in line))
    starts = []
    for own in zip(*filter(None, groups), strict=False):
        counts = Counter(_ends(line, span, first)[0]["1"] for span in own)
        commonest = [start for start, count in counts.items() if count == max(counts.values())]
        starts.append(commonest[0] if len(commonest) == 1 else (min(counts) + max(counts)) // 2)
    opener, closer = "()" if first else "[]"
    return [
        line[0],
        *tokens_for(f"{opener}{','.join(f'{start}:last' for start in starts)}{closer}", line[0]),
        *line[1:],
    ]


def _without_slices(
    line: Statement,
    letters: Sequence[str],
    counters: Mapping[int, Sequence[str]],
    ranks: dict[str, int],
    fields: Collection[str],
) -> Statement:
    """`ranks` has the arrays that were set as wholes from slices, whose first entry has the index 0.

    A slice takes its letter from the `counters` of the statements for one point, if they have as many indices.
    """
    items = {k: item_spans(line, k) for k in range(1, len(line)) if line[k].kind == "OPEN"}
    sliced = {k: [span for span in own if _colons(line, span)] for k, own in items.items()}
    sliced = {k: own for k, own in sliced.items() if own}
    if not sliced:
        held = [ranks[token.text] for token in line[2:] if token.text in ranks]
        ranks |= {line[0].text: max(held)} if held and line[1].kind == "EQUALS" else {}
        return line
    if loose := [k for k in sliced if (line[k - 1].text, line[k].text) == (")", "[")]:
        raise SchemeError(
            "a slice of a formula is not supported", "Give the formula a name first.", line[loose[0]].place
        )
    rank = max(map(len, sliced.values()))
    opener = next(k for k, own in sliced.items() if len(own) == rank)
    beside = counters.get(len(items[opener]), ())
    names = [letter for letter, span in zip(beside, items[opener], strict=False) if span in sliced[opener]]
    names = names or sorted(letters[:rank])
    first = 1 if any(line[k].text == "(" for k in sliced) or any(token.text == "end" for token in line) else 0
    is_whole = line[1].kind == "EQUALS"
    left = [] if is_whole else [_ends(line, span, first) for span in next(iter(sliced.values()))]
    origins = [start for start, _ in left] or [Counter({"1": first})] * rank
    lengths: dict[tuple[int, str], Bound] = {}
    edits: list[tuple[int, int, Statement]] = []
    for opener, own in sliced.items():
        # Two fields may be staggered, and then differ in length.
        array = line[opener - 1].text if line[opener - 1].text in fields and line[0].text in fields else ""
        for axis, span in enumerate(own):
            start, stop = _ends(line, span, first)
            offset, length = _minus(start, origins[axis]), _minus(stop, start)
            is_own_size = line[opener - 1].text in ranks or ranks.get(line[0].text)
            usual = length if is_own_size else lengths.setdefault((axis, array), length)
            is_comparable = usual.keys() - {"1"} == length.keys() - {"1"}
            if offset.keys() - {"1"} or len(own) != rank or (is_comparable and usual != length):
                remedy = "Give every slice the length of the one on the left, or write the update of one point."
                raise SchemeError("this slice does not fit the others", remedy, place_of(line[span.start : span.stop]))
            edits.append((span.start, span.stop, tokens_for(f"{names[axis]}{offset['1']:+}", line[span.start])))
    for k, token in enumerate(line):
        is_bare = token.text in ranks and k and (k + 1 == len(line) or line[k + 1].kind != "OPEN")
        if is_bare or (k == 0 and is_whole):
            shifts = (f"{name}{first - origin['1']:+}" for name, origin in zip(names, origins, strict=True))
            edits.append((k + 1, k + 1, tokens_for(f"[{','.join(shifts)}]", token)))
    ranks |= {line[0].text: rank} if is_whole else {}
    found = list(line)
    for begin, end, tokens in sorted(edits, key=lambda edit: -edit[0]):
        found[begin:end] = tokens
    return found


def _colons(line: Statement, span: range) -> list[int]:
    return [each.stop for each in spans(line, "COLON", start=span.start, stop=span.stop)[:-1]]


def _ends(line: Statement, span: range, first: int) -> tuple[Bound, Bound]:
    colon, *others = _colons(line, span)
    start, stop = (
        _bound(line[a:b], line[colon]) for a, b in ((span.start, colon), (colon + 1, [*others, span.stop][0]))
    )
    if others or (start and start["1"] < 0 and len(start) == 1):
        remedy = "Write the update of one point, as in u_new[j] = ..."
        raise SchemeError(
            "a slice with a stride, or one that starts at the end, is not supported", remedy, line[colon].place
        )
    is_from_the_end = not stop or (len(stop) == 1 and stop["1"] < 0)
    return start or Counter({"1": first}), Counter({"end": 1, "1": stop["1"]}) if is_from_the_end else stop


def _bound(tokens: Sequence[Token], at: Token) -> Bound:
    text = "".join(token.text for token in tokens if token.text not in "()")
    if not re.fullmatch(r"([-+]?\w+)?([-+]\w+)*", text):
        raise SchemeError("the end of this slice is not understood", "Write it as in 1:nx-1.", at.place)
    bound: Bound = Counter()
    for sign, term in re.findall(r"([-+]?)(\w+)", text):
        bound["1" if term.isdigit() else term] += int(f"{sign}{term if term.isdigit() else 1}")
    return bound


def _minus(left: Bound, right: Bound) -> Bound:
    return Counter({name: left[name] - right[name] for name in {*left, *right} if left[name] != right[name]})

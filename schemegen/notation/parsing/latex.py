"""LaTeX that is no plain formula, rewritten as tokens of one: `\\over`, matrices and sums over offsets."""

from collections.abc import Sequence
from dataclasses import replace

from schemegen.errors import MAX_REACH, SchemeError
from schemegen.notation.parsing.tokens import Token, closing, spans, tokens_for


def with_fractions(tokens: Sequence[Token]) -> list[Token]:
    """`{a \\over b}` as `\\frac{a}{b}`."""
    found = list(tokens)
    while (bar := next((k for k, token in enumerate(found) if token.kind == "OVER"), None)) is not None:
        groups = [k for k in range(bar) if found[k].kind == "OPEN" and closing(found, k) > bar]
        if not groups:
            raise SchemeError("\\over stands in no braces", "Write {a \\over b}, or \\frac{a}{b}.", found[bar].place)
        start, end, at = groups[-1], closing(found, groups[-1]), found[bar]
        found[start + 1 : end] = [
            *tokens_for(r"\frac{", at),
            *found[start + 1 : bar],
            *tokens_for("}{", at),
            *found[bar + 1 : end],
            *tokens_for("}", at),
        ]
    return found


def with_matrices(tokens: Sequence[Token]) -> list[Token]:
    """A `pmatrix`, or MATLAB's `[0 1; 1 0]`, as `[[0, 1], [1, 0]]`. One column is a vector."""
    found = list(tokens)
    for start in reversed([k for k, token in enumerate(found) if token.text == "[" and token.kind == "OPEN"]):
        end = closing(found, start)
        inside, at = found[start + 1 : end], found[start]
        if end < len(found) and any(token.kind in ("BREAK", "COLUMN") for token in inside):
            rows = [_cells(row) for row in _split(inside, "BREAK") if row]
            is_column = all(len(row) == 1 for row in rows)
            cells = [
                _joined(row, at) if is_column else [*tokens_for("[", at), *_joined(row, at), *tokens_for("]", at)]
                for row in rows
            ]
            found[start + 1 : end] = _joined(cells, at)
    return [token for token in found if token.kind != "COLUMN"]


def _split(tokens: Sequence[Token], *kinds: str) -> list[list[Token]]:
    return [list(tokens[span.start : span.stop]) for span in spans(tokens, *kinds)]


def _cells(row: list[Token]) -> list[list[Token]]:
    """Where nothing else parts them, a space does, if it stands before a value or its sign and after a value."""
    if len(cells := _split(row, "COLUMN", "COMMA")) > 1 or any("\\" in token.place.text for token in row):
        return cells
    marked: list[Token] = []
    for k, token in enumerate(row):
        is_value = token.kind in ("NAME", "NUMBER", "OPEN") or (
            token.kind == "SIGN" and token.touches(row[(k + 1) % len(row)])
        )
        if k and row[k - 1].ends_operand and is_value and not row[k - 1].touches(token):
            marked.append(replace(token, kind="COMMA"))
        marked.append(token)
    return _split(marked, "COMMA")


def _joined(parts: Sequence[list[Token]], at: Token) -> list[Token]:
    return [token for part in parts for token in (*tokens_for(",", at), *part)][1:]


def with_sums(tokens: Sequence[Token]) -> list[Token]:
    """`\\sum_{k=-1}^{1} c_k u_{j+k}` term by term. It takes in all up to the next plus or minus."""
    found = list(tokens)
    while sums := [k for k, token in enumerate(found) if token.kind == "SUM"]:
        start = position = sums[-1]
        scripts: dict[str, list[Token]] = {}
        while position + 2 < len(found) and found[position + 1].kind in ("UNDER", "CARET"):
            end = closing(found, position + 2) if found[position + 2].kind == "OPEN" else position + 2
            scripts[found[position + 1].kind] = [t for t in found[position + 2 : end + 1] if t.text not in "{}"]
            position = end
        letter, values = _range(scripts, found[start])
        end = position + 1
        while end < len(found) and found[end].kind not in ("SIGN", "EQUALS", "CLOSE", "COMMA"):
            end = (closing(found, end) if found[end].kind == "OPEN" else end) + 1
        at = found[start]
        terms = [
            each
            for value in values
            for each in (*tokens_for("+", at), *_term(found[position + 1 : end], letter, value))
        ]
        found[start:end] = [*tokens_for("(", at), *terms[1:], *tokens_for(")", at)]
    return found


def _range(scripts: dict[str, list[Token]], at: Token) -> tuple[str, range]:
    below, above = ("".join(token.text for token in scripts.get(kind, ())) for kind in ("UNDER", "CARET"))
    letter, _, low = below.partition("=")
    try:
        values = range(int(low), int(above) + 1)
    except ValueError:
        values = range(0)
    if not letter.isidentifier() or not 0 < len(values) <= 2 * MAX_REACH + 1:
        raise SchemeError("a sum needs whole numbers for its ends", "Write \\sum_{k=-2}^{2}.", at.place)
    return letter, values


def _term(tokens: list[Token], letter: str, value: int) -> list[Token]:
    """A weight takes the number into its name: `c_k` is c_2, and c_m2 for -2."""
    text = [token.text for token in tokens]
    term: list[Token] = []
    k = 0
    while k < len(tokens):
        forms = {("_", letter): value, ("_", "{", letter, "}"): value, ("_", "{", "|", letter, "|", "}"): abs(value)}
        form = next((form for form in forms if tuple(text[k : k + len(form)]) == form), None)
        if form:
            term += tokens_for(f"_{forms[form]}".replace("-", "m"), tokens[k])
        else:
            term += tokens_for(f"({value})", tokens[k]) if text[k] == letter else [tokens[k]]
        k += len(form) if form else 1
    return term

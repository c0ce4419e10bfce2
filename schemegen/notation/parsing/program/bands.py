"""A program's banded matrices with constant diagonals, as the stencils of their inner rows.

A matrix is kept as its product with a stand-in vector. `v = A\\b` becomes `v = v - A*v + b`, marked as solved for v.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from schemegen.notation.parsing.program.branches import is_single_case
from schemegen.notation.parsing.program.lines import (
    NAME,
    ONE_NODE,
    ONE_ROW,
    READS_ONLY,
    CodeLine,
    Loop,
    applications,
    names,
    outermost,
    split_outer,
    substituted,
)
from schemegen.notation.parsing.program.time_step import arrays_in

_VECTOR = "§"
_MAKERS = "(?:sp)?eye|identity|(?:sp)?diags?|Tridiagonal|gallery"
_SPELLINGS = (
    (r"\b(?:scipy|sparse|sp|linalg|la)\.|\.(?:toarray|todense|tocs[rc])\(\)", ""),
    (r"\.dot\(", "*("),
    (r"\b(?:sparse|full|cs[rc]_matrix)\((?=[^,]*\)$)", "("),
)
_INSIDE = re.compile(rf"({NAME})(?:[-+]\d)?(?:>=?\d|[!~]=\w+(?:-\d)?|<=?{NAME}(?:-\d)?)")
"""A test that holds in all the inner rows."""


def with_stencils_for_matrices(
    lines: Sequence[CodeLine], fields: Collection[str], readings: list[str]
) -> list[CodeLine]:
    filled = {line.target for line in lines if _band(line) is not None}
    if not filled and not any(re.search(rf"\b(?:{_MAKERS})\(|\\|solve\w*\(", line.sides[1]) for line in lines):
        return list(lines)
    plain = [line for line in lines if line.target not in filled and not re.search(rf"\b(?:{_MAKERS})\(", line.text)]
    arrays, matrices, found = arrays_in(plain, fields) - filled, dict[str, str](), list[CodeLine]()
    bands: dict[str, dict[int, str]] = {}
    outdated: dict[str, str] = {}
    for line in lines:
        name, offset = line.target, _band(line)
        if used := sorted(line.reads & outdated.keys()):
            problem = f"{outdated[used[0]]} is set again after the matrix {used[0]} was made from it"
            raise line.refusal(problem, "Give its two values two names, or make the matrix afterwards.")
        outdated.pop(name, None)
        outdated |= {matrix: name for matrix, formula in matrices.items() if name in names(formula)}
        is_for_a_wall = any(map(ONE_NODE.fullmatch, line.indices))
        is_for_a_wall |= any(is_single_case(guard.tests[-1], names(" ".join(line.indices))) for guard in line.guards)
        is_changed = name in line.reads and line.loops and not line.indices and name in matrices
        call = next(reversed(list(applications(line.text))), None) if not line.sides[0] else None
        if is_changed or (call and matrices.keys() & names(line.text) and not READS_ONLY.fullmatch(call[0])):
            raise line.refusal("this change of a matrix is not supported", ONE_ROW)
        if not line.sides[0]:
            found.append(line)
        elif name in {*filled, *matrices} and line.indices and is_for_a_wall:
            continue
        elif name in filled and (
            start := re.match(
                r"(?:\w+\.)*(zeros|sparse|lil_matrix|(?:sp)?eye|identity)\( *\)$", outermost(line.sides[1])
            )
        ):
            bands[name] = {0: _VECTOR} if start[1].endswith(("eye", "identity")) else {}
        elif offset is not None and name not in line.reads and (name in bands or name not in matrices):
            _require_all_inner_rows(line)
            bands.setdefault(name, {})[offset] = _diagonal(line.sides[1], offset, line, arrays)
            matrices[name] = " + ".join(bands[name].values())
        elif name in {*filled, *matrices} and line.indices:
            raise line.refusal("this change of a matrix is not supported", ONE_ROW)
        elif _VECTOR not in (formula := _products(_with_matrices(line, matrices, arrays), arrays - {*matrices})):
            found.append(line.with_text(f"{line.sides[0]} = {formula}") if formula != line.sides[1] else line)
        elif len(sides := split_outer(formula, r"\\")) == 2 and _VECTOR not in sides[1] and _is_linear(sides[0]):
            found += _solving(line, *sides)
        elif line.target and not line.indices and "\\" not in formula and _is_linear(formula):
            _require_all_inner_rows(line)
            matrices[name] = line.with_text(formula).text
            bands.pop(name, None)
        else:
            raise line.refusal("this use of a matrix is not supported", ONE_ROW)
    readings += [f"only the inner rows of {', '.join(matrices)} are read"] * bool(matrices)
    for line in (line for line in found if re.search(r"\\|\b(?:inv|\w*solve\w*|thomas|tdma)\s*\(", line.sides[1])):
        if line.sides[0]:
            raise line.refusal("this way to solve a linear system is not supported", ONE_ROW)
    return found


def _require_all_inner_rows(line: CodeLine) -> None:
    counters = names(" ".join(line.indices))
    cases = [guard.tests[-1] for guard in line.guards if guard.tests[-1]]
    tests = (_INSIDE.fullmatch(re.sub(r"[\s()]", "", t)) for case in cases for t in re.split(r"&+|\band\b", case))
    is_inside = all(found and found[1] in counters for found in tests)
    is_rest = all(is_single_case(test, counters) for guard in line.guards for test in guard.tests[:-1])
    if not is_inside or not is_rest or any(loop.stride != "1" for loop in line.loops if loop.letter in counters):
        raise line.refusal("a matrix that is set under `if`, or in some rows only, is not supported", ONE_ROW)


def _band(line: CodeLine) -> int | None:
    """The diagonal that `A(i,i-1) = ...` fills."""
    pair = ",".join(line.indices).replace(" ", "")
    found = re.fullmatch(rf"({NAME})([-+]\d+)?,\1([-+]\d+)?", pair)
    is_looped = found and any(loop.letter == found[1] for loop in line.loops)
    return int(found[3] or 0) - int(found[2] or 0) if found and is_looped else None


def _diagonal(weight: str, offset: int, line: CodeLine, arrays: Collection[str]) -> str:
    weight = re.sub(r"^\[([^][,]*)\]\s*\*[^][]*$", r"\1", weight)
    if not {*names(weight)}.isdisjoint(arrays) or "[" in weight:
        raise line.refusal("a matrix whose diagonals vary is not supported", ONE_ROW)
    return f"({weight})*{f'roll({_VECTOR}, {-offset})' if offset else _VECTOR}"


def _with_matrices(line: CodeLine, matrices: dict[str, str], arrays: Collection[str]) -> str:
    text = line.sides[1]
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    while call := next(applications(text, rf"(?:{_MAKERS}|dot|matmul|(?:sp)?solve|inv)\b"), None):
        name, items, start, end = call
        if name in ("dot", "matmul", "solve", "spsolve") and len(items) == 2:
            formula = f"({items[0]})" + ("\\" if "solve" in name else "*") + f"({items[1]})"
        elif name == "inv" and start == 0 and (product := re.match(r"\s*[*@]", text[end:])):
            formula, end = f"({items[0]})\\", end + product.end()
        else:
            formula = f"({' + '.join(_diagonal(w, offset, line, arrays) for w, offset in _bands(name, items, line))})"
        text = f"{text[:start]}{formula}{text[end:]}"
    return substituted(text, matrices)


def _bands(maker: str, items: Sequence[str], line: CodeLine) -> list[tuple[str, int]]:
    values = [re.sub(r"^(?:k|offsets)\s*=\s*", "", item) for item in items]
    weights, offsets = list[str](), ["0"]
    if maker.endswith("eye") or maker == "identity":
        given = (k for k, item in enumerate(items) if re.match(r"k\s*=", item) or (k == 2 and "=" not in item))
        weights, offsets = ["1"], [values[k] for k in given] or offsets
    elif maker == "diag":
        weights, offsets = values[:1], values[1:] or offsets
    elif maker.endswith("diags") and values[1:]:
        weights, offsets = map(_entries, values[:2])
    elif maker == "Tridiagonal" or (maker == "gallery" and "tridiag" in values[0]):
        weights, offsets = values[-3:], ["-1", "0", "1"]
    if len(weights) != len(offsets) or not all(re.fullmatch(r"[-+]?\d{1,2}", offset) for offset in offsets):
        raise line.refusal("this way to make a matrix is not supported", ONE_ROW)
    return list(zip(weights, map(int, offsets), strict=True))


def _entries(text: str) -> list[str]:
    inner = text[1:-1].strip() if re.fullmatch(r"\[ *\]|\( *\)", outermost(text)) else text
    if span := re.fullmatch(r"(-?\d)\s*:\s*(-?\d)", inner):
        return [str(k) for k in range(int(span[1]), int(span[2]) + 1)]
    if "," in outermost(inner):
        return split_outer(inner)
    gaps = [k for k, character in enumerate(outermost(inner.replace(" ", "\t"))) if character == "\t"]
    return [inner[a + 1 : b] for a, b in pairwise([-1, *gaps, len(inner)]) if b > a + 1]


def _groups(text: str) -> Iterator[tuple[int, int]]:
    opened: list[int] = []
    for k, character in enumerate(text):
        opened += [k] * (character == "(")
        if character == ")" and opened:
            yield opened.pop(), k + 1


def _products(text: str, arrays: Collection[str]) -> str:
    """With each matrix that stands before a vector applied to it."""
    for start, end in sorted(_groups(text), reverse=True):
        found = re.match(rf"\s*[*@]\s*((?:{NAME})?(?:\( *\)|\[ *\])?)", outermost(text[end:]))
        operand = text[end:][slice(*found.span(1))] if found else ""
        is_vector = _VECTOR not in operand and not {*names(operand)}.isdisjoint(arrays)
        if found and is_vector and _VECTOR in text[start:end] and _is_linear(text[start:end]):
            product = text[start:end].replace(_VECTOR, f"({operand})")
            return _products(text[:start] + product + text[end + found.end() :], arrays)
    return text


def _is_linear(formula: str) -> bool:
    """Whether every term holds the stand-in once, and as a plain factor."""
    for term in filter(None, split_outer(formula, r"(?<![*/^eE])[-+]")):
        factors = re.findall(r"(?:^|[*/@^']+)[^*/@^']*", outermost(term))
        starts = [sum(map(len, factors[:k])) for k in range(len(factors) + 1)]
        held = [k for k in range(len(factors)) if _VECTOR in term[starts[k] : starts[k + 1]]]
        if len(held) != 1:
            if term != "0":
                return False
            continue
        own = term[starts[held[0]] : starts[held[0] + 1]].removeprefix("*").strip(" .-")
        is_raised = any(each.startswith(("^", "**", "'")) for each in factors[held[0] + 1 : held[0] + 2])
        if is_raised or not (own == _VECTOR or own.startswith("roll(") or (own[:1] == "(" and _is_linear(own[1:-1]))):
            return False
    return True


def _solving(line: CodeLine, matrix: str, known: str) -> list[CodeLine]:
    unknown, name = line.sides[0], f"known{line.places[0].line}"
    equation = line.with_text(f"{unknown} = {unknown} - ({matrix.replace(_VECTOR, f'({unknown})')}) + {name}")
    solved = Loop(line.places[0].line, line.target, 0)
    return [replace(each, loops=(*line.loops, solved)) for each in (line.with_text(f"{name} = {known}"), equation)]

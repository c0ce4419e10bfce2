"""Which names are coordinates, and which of them the scheme marches along.

A name is one if the domain gives it a range, if the PDE differentiates by it (`diff(u, r)`, `∂u/∂r`, `u_rr`), or if,
with no PDE, the scheme has its step (`Δs`). A lone subscript is a derivative unless something says otherwise: `T_a` is
a constant if it is declared, if it is set against T, or if the PDE has other derivatives in space and no `a`.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from schemegen.errors import SchemeError
from schemegen.model.symbols import AXES, SPACE_AXES
from schemegen.notation.parsing.renaming import Renaming, subscripts
from schemegen.notation.parsing.statements import Statement, split
from schemegen.notation.parsing.tokens import GREEK, NABLA, PARTIAL, closing
from schemegen.notation.roles import functions
from schemegen.notation.roles.source import Source

_LETTER = "|".join([*sorted(GREEK.values(), key=len, reverse=True), "[A-Za-z]"])
_PHRASES = ("the", "is", "it", "for", "iff", "tvd", "rk", "cn", "lw", "adi", "lie")
Derivative = tuple[str, list[str]]
"""What is differentiated, or nothing if that is no single name, and by what."""


def find_renaming(source: Source) -> Renaming:
    equations = [*source.statements("pde"), *source.statements("part")]
    settings = [line for key in ("let", "values") for line in source.statements(key)]
    defined = {part[0].text for line in settings for part in split(line, lambda token: token.kind == "COMMA")}
    declared = {*_full_names([*settings, *source.statements("assume")])} - {*_right_sides(source.statements("let"))}
    ranged = list(_ranged(source.statements("domain")))
    ranged += ["r"] * any(entry.text.lower() != "cartesian" and "r" not in ranged for entry in source.under("geometry"))
    formulas = [*equations, *source.statements("let")]
    sure = [*(each for tokens in formulas for each in _by_operator(tokens, tokens in equations))]
    words = frozenset(word for entry in source.entries[:1] for word in entry.words)
    found = [*sure, *_by_subscript(formulas, equations, sure, ranged, declared, words - defined)] if equations else []
    in_order = [name for tokens in formulas for token in tokens for name in _run(token.text)]
    variables = sorted({name for _, names in found for name in names}, key=lambda n: ([*in_order, n].index(n), n))
    variables = variables or [
        name for name in _with_steps(source.statements("scheme"), words) if f"d{name}" not in declared
    ]
    slots = {} if "t" in variables or not found else _marching(source, found, equations)
    used = {*variables, *ranged, *(axis for axis in AXES if {axis, f"d{axis}"} & words)} - slots.keys()
    named = [name for name in dict.fromkeys([*ranged, *variables]) if name not in (*AXES, *slots)]
    free = [axis for axis in SPACE_AXES if axis not in used and axis not in slots]
    if len(named) > len(free):
        problem = f"with {', '.join(named)} there are more than three coordinates in space"
        raise SchemeError(
            problem, "Name under `assume` what is a constant, as in `assume: u_a > 0`.", source.place("pde")
        )
    for name in (name for name in named if name in defined):
        remedy = f"Rename one of the two. If u_{name} is a constant, say so under `assume`."
        raise SchemeError(f"{name} is a coordinate, and cannot be given a value", remedy, source.place("pde"))
    source.readings.extend(f"the scheme marches along {name}" for name in slots)
    source.readings.extend(f"{name} is a coordinate" for name in named if name not in ranged)
    keywords = {"at", "on", "by", *(word for word in words if functions.builtin(word) or word.lower() in _PHRASES)}
    varying = frozenset(
        {name for name, _ in found}
        | {*_operands(equations)}
        | {name for name in defined if name not in declared - defined}
    )
    return Renaming(slots | dict(zip(named, free, strict=False)), varying, frozenset({*defined, *declared, *keywords}))


def _operands(lines: Sequence[Statement]) -> Iterator[str]:
    """The first name after each gradient or Laplacian, and a name that is defined by its equation."""
    for tokens in lines:
        names = [token.text for token in tokens if token.kind == "NAME" or token.text == NABLA]
        yield from (name for before, name in pairwise(names) if before in (NABLA, "Delta", "laplacian", "grad"))
        yield from (token.text for token in tokens[:1] if tokens[1:] and tokens[1].kind == "EQUALS")


def _full_names(lines: Sequence[Statement]) -> Iterator[str]:
    for tokens in lines:
        yield from (token.text for token in tokens if token.kind == "NAME")
        yield from (f"{tokens[k].text}_{''.join(tokens[j].text for j in run)}" for k, run in subscripts(tokens))


def _right_sides(lines: Sequence[Statement]) -> set[str]:
    """The subscripted names that `let` uses and does not define."""
    sides = [
        split(part, lambda t: t.kind == "EQUALS") for line in lines for part in split(line, lambda t: t.kind == "COMMA")
    ]
    return {*_full_names([each for side in sides for each in side[1:]])} - {*_full_names([side[0] for side in sides])}


def _ranged(lines: Sequence[Statement]) -> Iterator[str]:
    for item in (item for line in lines for item in split(line, lambda token: token.kind == "COMMA")):
        parts = split(item, lambda token: token.kind == "RELATION")
        subject = parts[1] if len(parts) == 3 else parts[0] if any(token.text == "in" for token in item) else []
        if len(subject) == 1 and subject[0].kind == "NAME":
            yield subject[0].text


def _by_operator(tokens: Statement, is_pde: bool) -> Iterator[Derivative]:
    """`diff(u, r, r)`, `∂u/∂r`, `∂_r u`, `du/dr`, `(r*u)_r`."""
    text = " ".join(token.text for token in tokens if token.text not in "{}")
    for k, token in enumerate(tokens[:-1]):
        if token.text == "diff" and tokens[k + 1].text == "(":
            operand, *others = split(tokens[k + 2 : closing(tokens, k + 1)], lambda t: t.kind == "COMMA")
            runs = (part[0].text for part in others if len(part) == 1 and part[0].kind == "NAME")
            yield operand[0].text if len(operand) == 1 else "", [name for run in runs for name in _run(run) or [run]]
    for k, run in subscripts(tokens):
        if tokens[k].text in (PARTIAL, ")", "]") and is_pde and all(tokens[j].kind == "NAME" for j in run):
            yield "", [name for j in run for name in _run(tokens[j].text) or [tokens[j].text]]
    mark = f"[d{PARTIAL}]" if is_pde else PARTIAL
    order, name = r"(?: \^ \d|\d)?", rf"(?:\( )?(?:{_LETTER})(?: \))?"
    above = rf"(?<![\w{PARTIAL}]){mark}{order} ?(?:(?:\( )?([A-Za-z]\w*)(?: \))? |\( .*?\) )?"
    below = rf"((?:{mark} ?{name}{order} ?)+)(?![\w])"
    for match in re.finditer(rf"frac {above}{below}|{above}/ (?:\( )?{below}", text):
        powers = re.findall(rf"{mark} ?(?:\( )?({_LETTER})(?: \))?(?: \^ )?(\d?)", match[2] or match[4])
        yield match[1] or match[3] or "", [name for name, power in powers for _ in range(int(power or 1))]


def _run(subscript: str) -> list[str]:
    """The variables of `r`, `rr`, `phiphi` or `xt`. Nothing for a word such as `max`."""
    letters = re.findall(_LETTER, subscript)
    is_run = "".join(letters) == subscript and (len(set(letters)) == 1 or set(letters) <= set(AXES))
    return letters if is_run else []


def _by_subscript(
    formulas: Sequence[Statement],
    equations: Sequence[Statement],
    sure: list[Derivative],
    ranged: list[str],
    declared: set[str],
    words: frozenset[str],
) -> list[Derivative]:
    """Only the `equations` bring in new names: under `let`, a subscript may as well be an index."""
    written = [
        (tokens[k].text, "".join(tokens[j].text for j in run), tokens not in equations or _is_reference(tokens, k, run))
        for tokens in formulas
        for k, run in subscripts(tokens)
        if tokens[k].kind == "NAME" and tokens[k].text != PARTIAL
    ]
    written = [each for each in written if f"{each[0]}_{each[1]}" not in declared or set(each[1]) <= set(AXES)]
    known = [*sure, *((base, list(run)) for base, run, _ in written if run and set(run) <= set(AXES))]
    unknowns = {base for base, names in known if "t" in names}
    if not any("t" in names for _, names in known):
        unknowns = {base for base, _, _ in written if len({run for other, run, _ in written if other == base}) > 1}
        unknowns |= {base for base, _ in known}
    if len(equations) > 1 or not unknowns:  # A field with no time derivative.
        twice = {base for base, run, is_set in written if len(_run(run)) > 1 and not is_set}
        unknowns |= {base for base in twice if base[-1] not in unknowns or base in GREEK.values()} | {
            *_operands(equations)
        }
    # `Du_rr` is D times u_rr.
    written = [(b if b in unknowns else b[-1], run, is_set) for b, run, is_set in written if {b, b[-1]} & unknowns]
    certain = {*AXES, *ranged, *(name for _, names in known for name in names)}
    certain |= {_run(run)[0] for _, run, is_reference in written if len(_run(run)) > 1 and not is_reference}
    has_space = len({"t"} | certain - {*AXES} | {name for _, names in known for name in names}) > 1
    has_space |= any(token.text in (NABLA, "Delta", "laplacian") for tokens in formulas for token in tokens)
    has_space &= "t" in {name for _, names in known for name in names}
    for _, run, is_reference in written:
        if _run(run) == [run] and not is_reference and (not has_space or {run, f"d{run}"} & words):
            certain.add(run)
    names = "|".join(map(re.escape, sorted(certain, key=len, reverse=True)))
    return [(base, re.findall(names, run)) for base, run, _ in written if re.fullmatch(f"({names})+", run)]


def _is_reference(tokens: Statement, base: int, run: range) -> bool:
    """`T - T_a`, `T_a - T` or `u/u_m`."""
    end = run.stop + (tokens[run.start - 1].text == "{")
    before, after = [t.text for t in tokens[max(base - 2, 0) : base]], [t.text for t in tokens[end : end + 3]]
    name = tokens[base].text
    return before in ([name, "-"], [name, "/"], [name, "}"]) or (after[:2] == ["-", name] and after[2:] != ["_"])


def _with_steps(lines: Sequence[Statement], words: frozenset[str]) -> list[str]:
    """With no PDE and no usual step in space, those of `Δs` and `dr`."""
    if {"dx", "h"} & {token.text for tokens in lines for token in tokens}:
        return []
    text = " ".join(token.text for tokens in lines for token in tokens)
    found = re.findall(rf"\b(?:Delta |d)({_LETTER})\b(?! [\[_])", text)
    return [name for name in dict.fromkeys(found) if name != "t"]


def _marching(source: Source, found: list[Derivative], equations: Sequence[Statement]) -> dict[str, str]:
    """With no t, the variable of a first derivative in which the equation is of first order, or of a lone left side."""
    orders: dict[str, int] = {}
    for _, names in found:
        orders |= {name: max(orders.get(name, 0), names.count(name)) for name in names}
    if source.under("geometry") and "z" not in orders:
        return {}
    if not any(source.under(key) for key in ("time", "split", "scheme")) or "t" in source.entries[0].words:
        return {}
    left = split(equations[0], lambda token: token.kind == "EQUALS")[0]
    is_lone = source.under("time") and all(token.kind != "SIGN" for token in left)
    first = [name for name, order in orders.items() if order == 1] or [name for name in list(orders)[:1] if is_lone]
    is_mixed = any(len(set(names)) > 1 for _, names in found)
    return {min(first, key=lambda name: name != "tau"): "t"} if first and len(orders) > 1 and not is_mixed else {}

"""A declaration with its unknowns defined, and with claims added."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from schemegen.design.order_conditions import Solution
from schemegen.model.declaration import Declaration
from schemegen.notation.entries import DESIGN_KEYS, as_text, parse_entries
from schemegen.notation.reader import read_document
from schemegen.spelling import along, to_text
from schemegen.work import cached


def finished(declaration: Declaration, values: Solution, claims: Iterable[str] = ()) -> Declaration:
    """Unknowns without a value stay as parameters. The old claims are kept."""
    assert declaration.goal
    lines = [f"let: {name} = {as_typed(values[name])}" for name in declaration.goal.unknowns if name in values]
    return _with_lines(declaration, (*lines, *(f"claim: {along(declaration.time, claim)}" for claim in claims)))


@cached
def _with_lines(declaration: Declaration, lines: tuple[str, ...]) -> Declaration:
    """The coefficients are no numbers to state results in."""
    assert declaration.goal
    entries = [entry for entry in parse_entries(declaration.text) if entry.key not in DESIGN_KEYS]
    text = as_text(entries, declaration.title) + "".join(f"{line}\n" for line in lines)
    found = read_document(text, (), declaration.name, declaration.folder).declaration
    return replace(found, numbers={n: f for n, f in found.numbers.items() if n not in declaration.goal.unknowns})


def as_typed(value: sp.Expr) -> str:
    """A long fraction with a finite decimal is written as that, which is read exactly."""
    if value.is_Rational and value.q > 1000 and 10**30 % value.q == 0:
        return str(sp.Float(value, 40)).rstrip("0") if abs(value) > 1e-4 else to_text(value)
    return to_text(value)

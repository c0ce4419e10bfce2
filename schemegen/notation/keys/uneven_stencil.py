"""A stencil whose points are not those of one grid: `f(x + h1)`, `f(x - h/2)`. It is kept as a formula in `f(...)`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sympy.core.function import AppliedUndef

from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.symbols import SPACE_AXES, GridValue
from schemegen.notation.entries import Entry, marked_text, rewritten
from schemegen.notation.parsing.statements import statements
from schemegen.notation.parsing.syntax import parse_one
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.vocabulary import Vocabulary, applications


def without_formula(step: Sequence[Entry]) -> list[Entry]:
    """The entries of the stencil's Euler step, with nothing on its right side."""
    scheme = _scheme(step)
    zero = rewritten(scheme.lines[1], "0")
    return [replace(entry, lines=(entry.lines[0], zero)) if entry is scheme else entry for entry in step]


def with_formula(declaration: Declaration, step: Sequence[Entry]) -> Declaration | None:
    """None if the stencil is no formula in values of its field at points."""
    scheme, (field,) = _scheme(step), declaration.step.field_names
    text = " ".join(map(marked_text, scheme.lines[1:]))
    index = rf"(?<!\w){re.escape(field)}(?:\[[ijk]([^\],]*)\]|_\{{[ijk]([^}},]*)\}}|_[ijk]\b)"
    spacing = "h" if re.search(r"(?<![A-Za-z])h(?!\w)", text) else "dx"
    text = re.sub(index, lambda value: f"{field}(x + (0{value[1] or value[2] or ''})*{spacing})", text)
    place = rewritten(scheme.lines[1], text)
    node = parse_one(statements([replace(scheme, lines=(place,))])[0])
    count = max((len(brackets.children) for head, brackets in applications([node]) if head.text == field), default=0)
    axes = tuple(SPACE_AXES[:count])
    formula = Scope(Vocabulary(coefficients={field: axes}), axes).expression(node) if 0 < count <= 3 else None
    if formula is None or not formula.has(AppliedUndef):
        return None
    return replace(declaration, axes=axes, as_read=(Equation(GridValue(field), formula),), readings=())


def _scheme(step: Sequence[Entry]) -> Entry:
    return next(entry for entry in step if entry.key == "scheme")

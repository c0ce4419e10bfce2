"""A design, as a page and as data."""

import sympy as sp

from schemegen.algebra.phrasing import in_decimals
from schemegen.design.finishing import as_typed
from schemegen.model.equations import Equation
from schemegen.presentation.compared import comparison_page, comparison_rows
from schemegen.presentation.page import Inline, Listing, Page, Section, labelled, line, notes, page_for
from schemegen.presentation.phrases import BASIS, qualified
from schemegen.study.designing import Designed


def optimum(found: Designed) -> sp.Expr | None:
    """A root with no formula is given to 15 digits."""
    value = found.design.optimum
    return in_decimals(value, 15) if value is not None and value.has(sp.CRootOf) else value


def design_page(found: Designed) -> Page:
    declaration, design, goal = found.declaration, found.design, found.declaration.goal
    assert goal
    values: list[Inline] = [
        f"{name} is free"
        if value == name
        else f"{name} = {as_typed(value)}"
        if value.is_Rational
        else Equation(name, value)
        for name, value in design.unknowns.items()
    ]
    lines = labelled("coefficients", values, "good")
    if (best := optimum(found)) is not None:
        shown: list[Inline] = ["no limit"] if best == sp.oo else [best if best.is_Rational else f"{float(best):.7g}"]
        label = f"largest {goal.maximize}" if goal.minimize is None else "least error"
        basis = qualified(found.contenders[0].derived.stability.given, BASIS[design.basis])
        lines.append(line(label, *shown, basis, tone="good"))
    lines += [*labelled("NOT MET", design.unmet, "bad"), *notes(design.notes)]
    tables = comparison_page(found.contenders).sections
    return page_for(
        declaration, Section("Design", tuple(lines)), *tables, Section("Declaration", (Listing(design.text),))
    )


def design_record(found: Designed) -> dict[str, object]:
    declaration, design = found.declaration, found.design
    return {
        "name": declaration.name,
        "numbers": declaration.numbers,
        "unknowns": design.unknowns,
        "optimum": optimum(found),
        "basis": design.basis,
        "is_global": design.is_global,
        "unmet": design.unmet,
        "notes": design.notes,
        "schemes": comparison_rows(found.contenders),
        "text": design.text,
    }

"""Parts of lines that several pages share, and what keeps a formula short enough to read."""

from collections.abc import Mapping

import sympy as sp

from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.given import Given, qualifier
from schemegen.analysis.stability.growth_rate import Growth
from schemegen.analysis.stability.verdict import Stability
from schemegen.model.equations import Equation
from schemegen.presentation.page import Formula, Inline, Tone, listed

LONGEST = 300
"""A formula with more operations than this is left to the JSON output."""
BASIS = {"proved": "proved", "numerical": "numerical, not a proof"}


def order_text(order: Mapping[str, int | None]) -> str:
    return ", ".join(f"{value} in {axis}" for axis, value in order.items() if value is not None)


def qualified(given: tuple[Given, ...], basis: str = "") -> str:
    """What follows a verdict on its own line: `(proved, with a(x) frozen)`."""
    parts = [part for part in (basis, qualifier(given)) if part]
    return f"  ({', '.join(parts)})" if parts else ""


def verdict_parts(found: Stability) -> list[Inline]:
    if found.verdict == "conditional":
        return ["conditionally stable"] if found.condition is None else ["stable iff ", legible(found.condition)]
    return [{"unconditional": "unconditionally stable", "unstable": "UNSTABLE"}.get(found.verdict, found.verdict)]


def verdict_basis(found: Stability) -> str:
    return "" if found.verdict == "undecided" else qualified(found.given, BASIS[found.basis])


def verdict_tone(found: Stability) -> Tone:
    return "bad" if found.verdict == "unstable" else "warning" if found.basis != "proved" or found.warnings else "good"


def has_short_limit(found: Stability) -> bool:
    return found.max_dt is not None and sp.count_ops(found.max_dt) <= 20 and not found.max_dt.has(sp.Piecewise)


def growth_parts(found: Growth) -> list[Inline]:
    equal: list[Inline] = [", with ", *listed(found.equal, " = ")] if len(found.equal) > 1 else []
    side: list[Inline] = [" and ", found.side] if found.side != sp.true else []
    if found.gain.is_number:
        return ["however small the steps", *side, ", the worst mode is multiplied by about ", 1 + found.gain, " a step"]
    return ["for small steps", *side, " the worst mode gains about ", found.gain, " a step", *equal]


def long_root_degree(formula: sp.Basic | None) -> int:
    roots = formula.atoms(sp.CRootOf) if formula is not None else ()
    return max((int(root.poly.degree()) for root in roots if len(str(root.poly.all_coeffs())) > 30), default=0)


def legible(formula: sp.Basic) -> Inline:
    return short(in_decimals(formula, 9) if long_root_degree(formula) else formula)


def size(formula: Formula) -> int:
    whole = sp.Tuple(formula.left, formula.right) if isinstance(formula, Equation) else formula
    return sum(1 for _ in sp.preorder_traversal(whole))


def short(formula: Formula) -> Inline:
    return formula if size(formula) <= LONGEST else "(a long formula, which the JSON output has)"

"""Claims that a scheme is conservative, monotone or TVD: proved by a criterion, or refuted by numbers and data."""

from collections.abc import Mapping
from contextlib import suppress

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided, holds_at
from schemegen.algebra.rewriting import map_sides
from schemegen.analysis.assumptions import assumed, find_feasible_point, frozen_form
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.cross_check import objection
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.properties.conditions import Name, at_one_state, criterion, described, is_local, violation
from schemegen.analysis.properties.counterexamples import SAMPLES, refuting_data
from schemegen.analysis.properties.monotonicity import Criterion
from schemegen.model.claims import PropertyClaim
from schemegen.model.coordinates import COORDINATES
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, GridValue
from schemegen.second_opinion.stability import Opinion
from schemegen.spelling import to_text

Values = dict[sp.Symbol, sp.Expr]
_STRETCHES = [*(sp.Rational(k, 16) for k in range(1, 48)), 3, 4, 6, 10]
_ADJECTIVES = {"conservative": "conservative", "monotone": "monotone", "tvd": "TVD"}


def judge_property(declaration: Declaration, claim: PropertyClaim, name: Name) -> Judgement:
    if name != "conservative" and len(declaration.step.fields) > 1:
        return Judgement(claim, "undecided", (f"To be {_ADJECTIVES[name]} is defined for a scalar equation only.",))
    found = criterion(declaration, name)
    if declaration.step.simplifications and found.sufficient != sp.true:
        reason = "Only a simpler form of this scheme is analysed, and that says nothing of this property."
        return Judgement(claim, "undecided", (reason,))
    if declaration.step.auxiliary:
        # Random data for the auxiliary fields need not belong to any solution, so they refute nothing.
        if found.sufficient == sp.true and claim.relation == "if":
            return Judgement(claim, "holds", (found.reason,))
        return Judgement(claim, "undecided", ("The sum depends on how the auxiliary fields start.",))
    parts = [_sufficiency(declaration, claim, name, found)] if claim.relation != "only if" else []
    if claim.relation != "if":
        parts.append(_necessity(declaration, claim, name, found))
    worst = max(parts, key=lambda part: ("holds", "undecided", "fails").index(part.verdict))
    said = [line for part in parts if part.verdict == worst.verdict for line in part.explanation]
    if worst.verdict != "holds" or (claim.relation != "iff" and claim.condition != sp.true):
        said += _truth(declaration, claim, name, worst.verdict == "holds")
    return Judgement(claim, worst.verdict, tuple(said), worst.counterexample)


def _sufficiency(declaration: Declaration, claim: PropertyClaim, name: Name, found: Criterion) -> Judgement:
    with suppress(Undecided):
        if found.sufficient != sp.false and violation(declaration, claim.condition, found.sufficient) is None:
            return _tried_on_data(declaration, claim, name) or Judgement(claim, "holds", (found.reason,))
    # A condition on every place is not met just because it is met around one.
    is_global = not frozen_form(declaration, claim.condition).has(*COORDINATES)
    values = None
    with suppress(Undecided):
        if is_global and found.necessary != sp.true:
            values = violation(declaration, claim.condition, found.necessary)
    for candidate in [values] if values else _candidates(declaration, claim.condition, found):
        shown = refuting_data(declaration, name, claim.condition, candidate)
        if shown or values:
            lines = (
                f"It is not {_ADJECTIVES[name]} at, for example, {_spelled(declaration, candidate)}.",
                shown or found.flaw,
            )
            return Judgement(claim, "fails", tuple(filter(None, lines)), _public(candidate))
    return Judgement(claim, "undecided", ("No proof was found, and no data that refute it.",))


def _tried_on_data(declaration: Declaration, claim: PropertyClaim, name: Name) -> Judgement | None:
    """The second opinion on a proof: steps on rough data, at the longest dt that the claim covers."""
    for values in _candidates(declaration, claim.condition, Criterion())[:2]:
        if shown := refuting_data(declaration, name, claim.condition, values, SAMPLES // 20):
            where = f"at {_spelled(declaration, values)}, {shown[0].lower()}{shown[1:-1]}"
            return Judgement(claim, "undecided", (objection(Opinion(1, where)),))
    return None


def _necessity(declaration: Declaration, claim: PropertyClaim, name: Name, found: Criterion) -> Judgement:
    """Where the data matter, constant data at one state are among those that the property has to hold for."""
    with suppress(Undecided):
        outside, is_uniform = (at_one_state(found.necessary) & ~claim.condition, not found.necessary.has(*COORDINATES))
        if is_uniform and find_feasible_point(declaration, outside, numbers(declaration)) is None:
            return Judgement(claim, "holds", (f"Outside the condition it is not {_ADJECTIVES[name]}.",))
        if not is_local(found.sufficient) and (
            values := find_feasible_point(declaration, found.sufficient & ~claim.condition, numbers(declaration))
        ):
            line = f"It is {_ADJECTIVES[name]} at {_spelled(declaration, values)}, outside the condition."
            return Judgement(claim, "fails", (line,), _public(values))
    return Judgement(claim, "undecided", ("It is not known whether the condition is necessary.",))


def _truth(declaration: Declaration, claim: PropertyClaim, name: Name, holds: bool) -> list[str]:
    """What is right instead, or how much room a true claim leaves."""
    truth, adjective = described(declaration, name), _ADJECTIVES[name]
    if truth.verdict == "no" and not holds:
        return [f"There is no range of the numbers in which it is {adjective}."]
    if truth.verdict not in ("yes", "conditional"):
        return []
    condition = sp.true if truth.condition is None else truth.condition
    relation = "always" if truth.verdict == "yes" else f"{'exactly when' if truth.sharp else 'if'} {to_text(condition)}"
    if not holds:
        return [f"It is {adjective} {relation}."]
    room = condition & ~claim.condition if claim.relation == "if" else claim.condition & ~condition
    with suppress(Undecided):
        if (truth.sharp or claim.relation == "if") and find_feasible_point(declaration, room, numbers(declaration)):
            gap = "sufficient but not sharp" if claim.relation == "if" else "necessary but not sufficient"
            return [f"The condition is {gap}: it is {adjective} {relation}."]
    return []


def _candidates(declaration: Declaration, condition: Boolean, found: Criterion) -> list[Values]:
    """Numbers that meet the condition and are not known to be safe: one choice, and others with only dt changed."""
    region = condition if is_local(found.sufficient) else condition & ~found.sufficient
    region = map_sides(region, lambda side: side.xreplace(numbers(declaration)))
    try:
        first = find_feasible_point(declaration, region)
    except Undecided:
        return []
    if first is None or DT in declaration.equalities:
        return [first] if first else []
    named = {name: frozen_form(declaration, name) for name in declaration.numbers}
    base = {symbol: value for symbol, value in first.items() if symbol not in named}
    allowed = assumed(declaration) & frozen_form(declaration, region)
    line = [point for k in _STRETCHES if holds_at(allowed, point := base | {DT: k * first[DT]})]
    chosen = [line[k] for k in dict.fromkeys((len(line) - 1, 0, 3 * len(line) // 4, len(line) // 4)) if line]
    return [first, *({name: formula.xreplace(point) for name, formula in named.items()} | point for point in chosen)]


def _public(values: Mapping[sp.Symbol, sp.Expr]) -> Values:
    return {s: value for s, value in values.items() if not isinstance(s, sp.Dummy | GridValue)}


def _spelled(declaration: Declaration, values: Mapping[sp.Symbol, sp.Expr]) -> str:
    def name(symbol: sp.Symbol) -> str:
        return to_text(symbol, declaration.axes) if isinstance(symbol, GridValue) else symbol.name

    return ", ".join(f"{name(symbol)} = {to_text(value)}" for symbol, value in values.items())

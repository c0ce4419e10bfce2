"""Judging `stable if`, `only if`, `iff` and `unconditionally stable` or `unstable`.

The claimed condition is held against the proved one, by a search for numbers at which one holds and the other does
not. A counterexample is then confirmed by itself, at its own numbers. Where the proved condition leaves out a zero of a
parameter, the claim is judged there too, on the scheme that remains.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from schemegen.algebra.decide import Undecided
from schemegen.algebra.rewriting import map_sides, nonzero, relation
from schemegen.analysis.assumptions import find_feasible_point, frozen_form
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.cross_check import objection, on_stability, stated_symbols
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.frozen import linearised
from schemegen.analysis.given import listed
from schemegen.analysis.nearest import nearest_exact
from schemegen.analysis.stability.region import exact_region
from schemegen.analysis.stability.verdict import Proof, prove, zeros_left_out
from schemegen.analysis.stability.witness import Witness, witness_at
from schemegen.errors import SchemeError
from schemegen.model.claims import PropertyClaim
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import GridValue
from schemegen.second_opinion.stability import on_example
from schemegen.spelling import to_text
from schemegen.taylor.smooth import rewritten


def judge_stability(declaration: Declaration, claim: PropertyClaim, found: Proof) -> Judgement:
    declaration = nearest_exact(declaration)
    judged = _judged(declaration, claim, found)
    zeros = zeros_left_out(exact_region(declaration)) if found.exact is not None and judged.verdict != "fails" else []
    examined = {zero: _at_a_zero(declaration, claim, zero) for zero in zeros}
    for verdict in ("fails", "undecided"):
        if there := next((each for each in examined.values() if each and each.verdict == verdict), None):
            return there
    given = tuple(
        each for each in found.stability.given if each.kind != "nonzero" or not examined.get(each.subjects[0])
    )
    if judged.verdict == "holds" and claim.relation == "if" and not any(examined.values()):
        outside = nonzero(*zeros)
        if find_feasible_point(declaration, claim.condition & outside, numbers(declaration)) is None:
            return Judgement(claim, "undecided", ("No values for which the scheme is defined meet the condition.",))
    return replace(judged, given=given)


def _at_a_zero(declaration: Declaration, claim: PropertyClaim, zero: sp.Expr) -> Judgement | None:
    """None if the claim says nothing there: it divides by zero, or the equations no longer give the new values."""
    condition = map_sides(claim.condition, lambda side: frozen_form(declaration, side))
    if type(zero) is not sp.Symbol or zero in linearised(declaration).states:
        is_about_it = (
            claim.relation != "if" or find_feasible_point(declaration, condition & relation(sp.Eq, zero)) is not None
        )
        unexamined = f"The case {to_text(zero)} = 0 was not examined."
        return Judgement(claim, "undecided", (unexamined,)) if is_about_it and not condition.has(1 / zero) else None

    def there(formula: sp.Expr) -> sp.Expr:
        return declaration.written_out(formula).xreplace({zero: sp.S.Zero})

    def is_defined(formula: sp.Basic) -> bool:
        sides = [side for each in formula.atoms(sp.Rel) for side in each.args] or [formula]
        return not any(there(side).has(sp.zoo, sp.nan) for side in sides)

    step = rewritten(declaration.step, lambda _, equation: equation.mapped(there))
    held = {(value.field, value.time) for equation in step.equations for value in equation.residual.atoms(GridValue)}
    is_determined = all((field.name, field.newest) in held for field in step.fields)
    if not is_defined(condition) or not is_determined:
        return None
    remaining = replace(
        declaration,
        step=step,
        pde=None,
        integrator=None,
        numbers={name: f for name in declaration.numbers if is_defined(name) and (f := there(name)).free_symbols},
        assumptions=tuple(map_sides(each, there) for each in declaration.assumptions if is_defined(each)),
        equalities={symbol: there(formula) for symbol, formula in declaration.equalities.items()},
    )
    own = replace(claim, condition=map_sides(condition, there))
    try:
        judged = judge_stability(remaining, own, prove(remaining))
    except SchemeError:
        return None
    except Undecided as reason:
        judged = Judgement(claim, "undecided", (f"It cannot be decided exactly: {reason}.",))
    if own.condition == sp.false and claim.relation == "if":
        judged = Judgement(claim, "holds")
    values = {zero: sp.S.Zero, **judged.counterexample} if judged.verdict == "fails" else {}
    return replace(judged, claim=claim, explanation=(f"Take {zero} = 0.", *judged.explanation), counterexample=values)


def _judged(declaration: Declaration, claim: PropertyClaim, found: Proof) -> Judgement:
    stable = found.stability.condition if found.exact is None else found.exact
    if stable is None:
        return Judgement(claim, "undecided", found.stability.notes)
    named, truth = numbers(declaration), stable if claim.property == "stable" else ~stable
    # A scheme that is stable only on a set without interior, such as a = 0, is called unstable.
    loosely = claim.property == "unstable" and found.stability.verdict == "unstable"
    zeros = zeros_left_out(exact_region(declaration)) if found.exact is not None else []
    defined = nonzero(*zeros)
    too_wide = find_feasible_point(declaration, sp.And(claim.condition, ~truth, defined), named, interior=loosely)
    too_narrow = find_feasible_point(declaration, sp.And(~claim.condition, truth, defined), named)
    remarks = tuple(sharpness(claim, too_wide is None, too_narrow is None))
    refuting = {"if": [too_wide], "only if": [too_narrow], "iff": [too_wide, too_narrow]}[claim.relation]
    for values in (each for each in refuting if each is not None):
        witness = witness_at(exact_region(declaration), values)
        if (witness is not None) == ((values is too_wide) == (claim.property == "stable")):
            stated = stated_symbols(declaration, claim.condition)
            if (opinion := on_example(declaration, stated, values, witness.phases if witness else None)).objection:
                return Judgement(claim, "undecided", (objection(opinion),))
            lines = (_outcome(declaration, claim, values, witness), *remarks, found.stability.sentence("scheme"))
            return Judgement(claim, "fails", lines, values)
    if found.exact is None or not found.complete or any(each is not None for each in refuting):
        return Judgement(claim, "undecided", (found.stability.sentence("scheme"), *found.stability.notes))
    inside = sp.false if claim.relation == "only if" else claim.condition
    outside = sp.false if claim.relation == "if" else ~claim.condition
    sides = (inside, outside) if claim.property == "stable" else (outside, inside & ~stable if loosely else inside)
    opinion = on_stability(declaration, sides[0] & defined, sides[1] & defined, exact_region(declaration))
    if opinion.objection:
        return Judgement(claim, "undecided", (objection(opinion),))
    return Judgement(claim, "holds", (*remarks, found.stability.sentence("scheme"), *found.stability.warnings))


def sharpness(claim: PropertyClaim, sufficient: bool, necessary: bool) -> Iterator[str]:
    if claim.condition != sp.true and sufficient != necessary:
        yield f"The condition is {'sufficient but not sharp' if sufficient else 'necessary but not sufficient'}."


def _outcome(
    declaration: Declaration, claim: PropertyClaim, values: Mapping[sp.Symbol, sp.Expr], witness: Witness | None
) -> str:
    named = numbers(declaration)
    own = claim.condition.free_symbols - sp.Tuple(*named.values()).free_symbols
    shown = {name: values[name] for name in (*named, *sorted(own, key=str)) if name in values} or values
    where = listed(shown)
    if witness is None:
        return f"At {where} no mode grows."
    mode = listed(dict(zip(declaration.phases, witness.phases, strict=True)))
    if witness.growth == 1:
        return f"At {where} the mode {mode} has a defective root on the unit circle, and grows as a power of n."
    size = to_text(witness.growth if witness.growth.is_Integer else witness.growth.evalf(_digits(witness.growth)))
    return f"At {where} the mode {mode} grows by a factor of {size} in each step."


def _digits(growth: sp.Expr) -> int:
    """Enough to show how a factor just over 1 differs from 1."""
    return 4 + max(0, -int(sp.log(growth - 1, 10).evalf())) if growth.is_finite and growth > 1 else 4

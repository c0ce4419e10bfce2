"""Judging `stable iff ... at x = 0`: the claimed condition is held against the one that is proved for that face."""

import sympy as sp

from schemegen.algebra.decide import find_point
from schemegen.algebra.rewriting import map_sides, relation
from schemegen.analysis.assumptions import find_feasible_point
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.claims.stability import sharpness
from schemegen.analysis.cross_check import objection
from schemegen.analysis.faces.frozen import at_face, frozen_at
from schemegen.analysis.faces.verdict import boundary_divisors, face_stability, mode_at, stepped_at
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.given import listed
from schemegen.analysis.stability.verdict import Proof, prove
from schemegen.model.claims import PropertyClaim
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Face
from schemegen.spelling import to_text


def judge_at_face(declaration: Declaration, claim: PropertyClaim, face: Face, interior: Proof) -> Judgement:
    found = face_stability(declaration, face, interior)
    truly = () if found.condition is None else (found.sentence("face"),)
    if found.exact is None:
        return Judgement(claim, "undecided", (*truly, *found.notes))
    condition, frozen = claim.condition, frozen_at(declaration, face)
    if frozen is not declaration:
        gone = {name: formula for name, formula in numbers(declaration).items() if name not in frozen.numbers}
        condition, interior = at_face(declaration, face, condition.xreplace(gone)), prove(frozen)
    named, truth = numbers(frozen), found.exact if claim.property == "stable" else ~found.exact
    # A face that is stable only on a set without interior is called unstable. Unproved bounds refute nothing.
    loosely = claim.property == "unstable" and found.verdict == "unstable"
    too_wide = find_feasible_point(frozen, sp.And(condition, ~truth), named, interior=loosely or not found.complete)
    too_narrow = find_feasible_point(frozen, sp.And(~condition, truth), named, interior=not found.complete)
    remarks = (*sharpness(claim, too_wide is None, too_narrow is None), *truly)
    for values in {"if": [too_wide], "only if": [too_narrow], "iff": [too_wide, too_narrow]}[claim.relation]:
        if values is not None:
            is_stable = (values is too_wide) != (claim.property == "stable")
            is_refuted, outcome = _confirmed(frozen, face, interior, values, is_stable)
            if not is_refuted:
                return Judgement(claim, "undecided", (outcome,))
            return Judgement(claim, "fails", (outcome, *remarks), values, given=found.given)
    if not found.complete:
        return Judgement(claim, "undecided", (*truly, *found.notes))
    for zero in boundary_divisors(frozen, face, interior) if interior.stability.verdict != "unstable" else ():
        if claim.relation != "if" or find_feasible_point(frozen, condition & relation(sp.Eq, zero), named) is not None:
            return Judgement(claim, "undecided", (f"The case {to_text(zero)} = 0 was not examined.", *remarks))
    return Judgement(claim, "holds", (*remarks, *found.notes), given=found.given)


def _confirmed(
    declaration: Declaration, face: Face, interior: Proof, values: dict[sp.Symbol, sp.Expr], is_stable: bool
) -> tuple[bool, str]:
    """Whether a counterexample stands at its own numbers, and a sentence on it."""
    shown = {name: values[name] for name in numbers(declaration) if name in values} or values
    where = listed(shown)
    if find_point(map_sides(interior.exact, lambda side: side.xreplace(values))) is None:
        return not is_stable, f"At {where} the interior itself is unstable."
    mode = mode_at(declaration, face, interior.exact, values)
    if (mode is None) != is_stable:
        return False, f"At {where} the modes of the face disagree with its condition."
    if (opinion := stepped_at(declaration, face, values, mode)).objection:
        return False, objection(opinion)
    if mode is None:
        return True, f"At {where} the face has no unstable mode."
    if mode.kind == "growing":
        return True, f"At {where} a mode at the face grows by a factor of {abs(mode.z):.9g} in each step."
    what = "does not determine the new values" if mode.kind == "singular" else "has a mode with |z| = 1"
    return True, f"At {where} the face {what}."

"""Judging a claim: each kind goes to the analysis that can decide it, and then to the second opinion."""

from collections.abc import Callable
from dataclasses import replace

from schemegen.algebra.decide import Undecided
from schemegen.analysis.accuracy.jumps import MISSES_THE_JUMP
from schemegen.analysis.accuracy.order import accuracy as full_accuracy
from schemegen.analysis.accuracy.order import orders, truncation_of
from schemegen.analysis.claims.accuracy import judge_modified, judge_order, judge_truncation
from schemegen.analysis.claims.faces import judge_at_face
from schemegen.analysis.claims.factor import judge_forms
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.claims.properties import judge_property
from schemegen.analysis.claims.stability import judge_stability
from schemegen.analysis.claims.update import judge_update
from schemegen.analysis.cross_check import objection, stated_symbols
from schemegen.analysis.frozen import linearised
from schemegen.analysis.given import Given, freezing, readings, simplified
from schemegen.analysis.stability.verdict import Proof
from schemegen.analysis.stencil import TooLarge
from schemegen.errors import SchemeError
from schemegen.model.claims import (
    Claim,
    FactorClaim,
    ModifiedClaim,
    OrderClaim,
    PolynomialClaim,
    PropertyClaim,
    TruncationClaim,
    UpdateClaim,
)
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.problem import Face
from schemegen.second_opinion import claims as second_opinion
from schemegen.second_opinion.stability import Opinion
from schemegen.taylor.ring import NoExpansion

RowAtFace = Callable[[Face], Equation]


def needs_proof(claim: Claim) -> bool:
    return isinstance(claim, PropertyClaim) and claim.property in ("stable", "unstable")


def judge(declaration: Declaration, claim: Claim, proof: Proof | None, boundary_row: RowAtFace | None) -> Judgement:
    """`proof` is that of the scheme's stability, if the claim needs it."""
    try:
        found = _judged(declaration, claim, proof, boundary_row)
        if found.verdict != "undecided" and (opinion := _second_opinion(declaration, found)).objection:
            return Judgement(claim, "undecided", (objection(opinion),))
        return found
    except SchemeError as error:
        raise error.at(claim.place) from None
    except (NoExpansion, Undecided, TooLarge) as obstacle:
        return Judgement(claim, "undecided", (f"It could not be decided: {obstacle}.",))


def _judged(declaration: Declaration, claim: Claim, proof: Proof | None, boundary_row: RowAtFace | None) -> Judgement:
    read = readings(declaration.readings)
    if declaration.step.drifts and isinstance(claim, UpdateClaim | FactorClaim | PolynomialClaim):
        return Judgement(claim, "undecided", ("This kind of claim is not supported on a grid that moves.",))
    match claim:
        case OrderClaim():
            return _of_accuracy(declaration, judge_order(declaration, claim))
        case TruncationClaim():
            return _of_accuracy(declaration, judge_truncation(declaration, claim))
        case ModifiedClaim():
            return _of_accuracy(declaration, judge_modified(declaration, claim))
        case UpdateClaim():
            row = boundary_row(claim.face) if claim.face and boundary_row else None
            return replace(judge_update(declaration, claim, row), given=(*simplified(declaration), *read))
        case PropertyClaim(property=name) if name != "stable" and name != "unstable":
            return replace(judge_property(declaration, claim, name), given=read)
        case PropertyClaim(face=Face() as face) if proof:
            return judge_at_face(declaration, claim, face, proof)
        case PropertyClaim() if proof:
            return judge_stability(declaration, claim, proof)
        case FactorClaim() | PolynomialClaim():
            return replace(judge_forms(declaration, claim), given=(*freezing(declaration), *read))
    raise TypeError(f"there is no judge of a {type(claim).__name__}")


def _of_accuracy(declaration: Declaration, found: Judgement) -> Judgement:
    accuracy = orders(declaration)
    accuracy = full_accuracy(declaration) if accuracy.is_by_parts else accuracy
    if accuracy.consistency in ("yes", "conditional") and (
        accuracy.is_by_parts or truncation_of(declaration).compared.refinement.ring.has_sampled_zero
    ):
        doubt = f"It {found.verdict} if a coefficient that vanishes at every sample is zero, which was not proved."
        return (
            Judgement(found.claim, "undecided", (doubt, *found.explanation)) if found.verdict != "undecided" else found
        )
    if found.verdict == "holds" and MISSES_THE_JUMP in accuracy.notes:
        return Judgement(
            found.claim, "undecided", ("It holds away from the jumps of the coefficient.", MISSES_THE_JUMP)
        )
    return replace(found, given=accuracy.given)


def _second_opinion(declaration: Declaration, found: Judgement) -> Opinion:
    """Claims about stability and the other properties have had theirs while they were judged."""
    claim, holds = found.claim, found.verdict == "holds"
    if isinstance(claim, PropertyClaim) or linearised(declaration).is_limited:
        return Opinion()
    if isinstance(claim, FactorClaim | PolynomialClaim):
        stated = stated_symbols(declaration, *claim.forms)
        return second_opinion.on_forms(declaration, stated, claim, None if holds else found.counterexample)
    if isinstance(claim, UpdateClaim):
        is_inside = holds and claim.face is None
        return second_opinion.on_update(declaration, claim.equation.residual) if is_inside else Opinion()
    if orders(declaration).consistency != "yes" or Given("rounded") in found.given or declaration.pde is None:
        return Opinion()
    if isinstance(claim, OrderClaim):
        measured = second_opinion.measured_orders(declaration)
        is_met = [abs(measured[axis] - claim.order) < 0.3 for axis in claim.axes if axis in measured]
        is_at_odds = not all(is_met) if holds else len(is_met) == len(claim.axes) and all(is_met)
        shown = ", ".join(f"{order:.2f} in {axis}" for axis, order in measured.items())
        return Opinion(len(is_met), f"a Fourier mode converges with order {shown}" if is_at_odds else "")
    if isinstance(claim, TruncationClaim) and holds:
        return second_opinion.on_modified(declaration, declaration.pde.equations[0].residual + claim.error)
    if isinstance(claim, ModifiedClaim) and holds:
        return second_opinion.on_modified(declaration, claim.equation.residual)
    return Opinion()

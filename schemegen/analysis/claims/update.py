"""Claims about a rearranged update or a boundary row: the same equation up to a factor, and a shift of its indices."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from schemegen.algebra.conversion import generators, to_fraction
from schemegen.algebra.polynomials import common_factor, ring_of, variables_of
from schemegen.analysis.assumptions import find_feasible_point
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.fourier.numbers import in_numbers
from schemegen.analysis.frozen import freeze_coefficients
from schemegen.analysis.stencil import (
    Stencil,
    applied,
    explicit_values,
    inline_stages,
    is_linear,
    single_stencil,
    stage_values,
    stencil_of,
)
from schemegen.model.claims import UpdateClaim
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation, Step
from schemegen.model.symbols import GridValue, grid_values, moved, shift
from schemegen.model.terms import sum_of_terms
from schemegen.spelling import to_text
from schemegen.taylor.identity import is_nonzero, is_zero
from schemegen.taylor.smooth import known_signs


@dataclass(frozen=True)
class _Match:
    claimed: Stencil
    true: Stencil
    """Moved and scaled to fit the claim as well as it can."""
    differing: list[sp.Expr]


def judge_update(declaration: Declaration, claim: UpdateClaim, row: Equation | None) -> Judgement:
    """`row` is the scheme's own equation on the claim's face, if it has one."""
    residual, signs = declaration.written_out(claim.equation.residual), known_signs(declaration)
    if claim.face is None:
        forms = _forms(applied(declaration, {}), residual)
        pairs = [(claimed, placed) for claimed, true in forms for placed in _placings(true, claimed)]
    elif row is None:
        return Judgement(claim, "undecided", ("The boundary rows were not given.",))
    else:
        pairs = [(stencil_of(residual), stencil_of(declaration.written_out(row.residual)))]
    matches = [match for claimed, true in pairs for match in _scalings(claimed, true, signs)]
    if all(match.differing for match in matches) and any(_differ_by_a_factor(*pair) for pair in pairs):
        return Judgement(claim, "holds", ("It is the scheme's own equation, up to a factor that holds grid values.",))
    if not matches:
        return Judgement(claim, "fails", ("It has no term in common with the scheme's equations.",))
    best = min(matches, key=lambda match: len(match.differing) / len(match.claimed | match.true))
    if not best.differing:
        return Judgement(claim, "holds", ("It is the scheme's own equation, up to a factor.",))
    # A difference that is not zero as a formula may still be zero wherever the assumptions hold.
    for difference in (best.claimed.get(key, 0) - best.true.get(key, 0) for key in best.differing):
        if is_nonzero(difference, signs):
            is_plain = not difference.has(sp.I) and freeze_coefficients(declaration, difference) == difference
            values = {} if not is_plain else find_feasible_point(declaration, sp.Ne(sp.expand(difference), 0))
            if values is not None:
                return Judgement(claim, "fails", tuple(_explained(declaration, best)), values)
    return Judgement(claim, "holds", ("Under the assumptions it is the scheme's own equation, up to a factor.",))


def _forms(step: Step, claimed: sp.Expr) -> Iterator[tuple[Stencil, Stencil]]:
    """The claim beside each equation: as it stands, with stages written out, and with other new values too."""
    stages, values = stage_values(step), explicit_values(step)
    named = {value.field for value in grid_values(claimed)}
    for update in reversed(step.updates):
        for target, equation in zip(update.targets, update.equations, strict=True):
            others = {other: formula for other, formula in values.items() if other != target}
            unnamed = {stage: formula for stage, formula in others.items() if stage.field not in named}
            if target.field in named:
                yield stencil_of(claimed), inline_stages(equation.residual, unnamed)
            if target.field in step.field_names and target.field in named:
                for formulas in (stages, others):
                    yield inline_stages(claimed, formulas), inline_stages(equation.residual, formulas)
    if len(stages) < len(step.stages) and (single := single_stencil(step)):
        yield stencil_of(claimed), single


def _placings(true: Stencil, claimed: Stencil) -> Iterator[Stencil]:
    """The equation as it stands, and moved so that its first new value falls on the first in the claim."""
    yield true
    ours, theirs = grid_values(*true), grid_values(*claimed)
    for name in sorted({value.field for value in ours} & {value.field for value in theirs}):
        origin, goal = (min((v for v in each if v.field == name), key=lambda v: -v.time) for each in (ours, theirs))
        if origin != goal:
            yield stencil_of(shift(moved(sum_of_terms(true), origin, goal), "t", goal.time - origin.time))


def _scalings(claimed: Stencil, true: Stencil, signs: dict[sp.Expr, int]) -> Iterator[_Match]:
    """A match for each factor that makes one common term agree. The newest, most central terms come first."""
    keys = sorted(claimed | true, key=_rank)
    common = [key for key in keys if key in claimed and key in true and not is_zero(true[key], signs)]
    for factor in dict.fromkeys(sp.cancel(claimed[key] / true[key]) for key in common[:6]):
        if is_zero(factor, signs):
            continue
        scaled = {key: factor * coefficient for key, coefficient in true.items()}
        differing = [key for key in keys if not is_zero(claimed.get(key, 0) - scaled.get(key, 0), signs)]
        # Nonlinear terms can be grouped in more than one way.
        if differing and is_zero(sum_of_terms(claimed) - sum_of_terms(scaled), signs):
            differing = []
        yield _Match(claimed, scaled, differing)


def _differ_by_a_factor(claimed: Stencil, true: Stencil) -> bool:
    """Whether two nonlinear equations, without their denominators, have the same factors in the newest values."""
    sums = [sum_of_terms(claimed), sum_of_terms(true)]
    if (is_linear(claimed) and is_linear(true)) or not (values := grid_values(sums[1])):
        return False
    latest, parts = max(value.time for value in values), generators(*sums)
    newest = {k for k, part in enumerate(parts) if any(value.time >= latest for value in grid_values(part))}
    ring = ring_of(len(parts))
    tops = [to_fraction(each, dict(zip(parts, ring.gens(), strict=True)), ring)[0] for each in sums]
    return all(tops) and all(newest.isdisjoint(variables_of(top / common_factor(tops))) for top in tops)


def _rank(key: sp.Expr) -> tuple[object, ...]:
    return (0, -key.time, sum(map(abs, key.offset)), key.offset) if isinstance(key, GridValue) else (1, str(key))


def _explained(declaration: Declaration, match: _Match) -> Iterator[str]:
    """Coefficients are given as they stand with the new level on the left and all else on the right."""
    newest = max((value.time for value in grid_values(*match.true)), default=0)
    stages = [stage.name for stage in declaration.step.stages]

    def is_new(key: sp.Expr) -> bool:
        return any(value.time == newest for value in grid_values(key))

    new_weights = sp.Add(*(coefficient for key, coefficient in match.claimed.items() if is_new(key)))
    side = -1 if new_weights.could_extract_minus_sign() else 1

    def coefficient(stencil: Stencil, key: sp.Expr) -> sp.Expr:
        value = stencil.get(key, sp.S.Zero) * (side if is_new(key) else -side)
        return sp.factor(in_numbers(declaration, sp.cancel(value)))

    for key in match.differing:
        what = "The source term" if key == 1 else f"The coefficient of {to_text(key, declaration.axes, stages)}"
        yield f"{what} is {to_text(coefficient(match.true, key))}, not {to_text(coefficient(match.claimed, key))}."
    left, right = (
        sp.Add(*(coefficient(match.true, key) * key for key in match.true if is_new(key) == new))
        for new in (True, False)
    )
    yield f"The right equation is {to_text(Equation(left, right), declaration.axes, stages)}."

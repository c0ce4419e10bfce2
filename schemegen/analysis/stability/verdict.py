"""The stability of a scheme in von Neumann's sense: no Fourier mode grows.

Every root of the characteristic polynomial lies in the closed unit disc, and a repeated root on the circle is not
defective; a PDE of second order in time allows a double root. A verdict stands only if the second opinion does not
object to it. Where there is no proof, the answer comes from sampling and says so.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.conversion import generators
from schemegen.algebra.decide import Undecided
from schemegen.algebra.phrasing import in_decimals
from schemegen.algebra.polynomials import specialised
from schemegen.algebra.rewriting import is_radical, map_sides, nonzero, strict
from schemegen.analysis.assumptions import excluded_zeros, find_feasible_point, signs
from schemegen.analysis.fourier.numbers import groups_of, is_possible, numbers
from schemegen.analysis.fourier.symbol import fourier_symbol
from schemegen.analysis.frozen import SLOPES_MATTER, depends_on_slopes, linearised
from schemegen.analysis.given import Given, freezing, readings
from schemegen.analysis.nearest import is_left_rounded, nearest_exact
from schemegen.analysis.stability.growth_rate import Growth
from schemegen.analysis.stability.largest_step import NamedRoots, finite_step
from schemegen.analysis.stability.lax_richtmyer import WeakerStability
from schemegen.analysis.stability.region import Region, exact_region, region
from schemegen.analysis.stability.witness import Witness, witness_at
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.spelling import to_text
from schemegen.work import WorkLimit, charge, limit, remembered

Verdict = Literal["unconditional", "conditional", "unstable", "undecided"]
Basis = Literal["proved", "numerical"]

_LONG = 120
"""Operations. A longer condition is tested only as a whole, since a test of its parts repeats the projection."""
_MANY_NUMBERS, _SHORT_TRY = 6, 1_500_000
"""A frozen system with this many numbers gets only so much work for its proof."""
SOME_STABLE = "Some sampled numbers are stable and some are not. Give `values` to learn the largest dt for yours."
_NO_LINEARISATION = (
    "The scheme has no linearisation about a constant state, as with a limiter or a stage that has no single formula "
    "there. So Fourier modes say nothing of its stability. Its total variation may: see whether it is TVD."
)
_UNBOUNDED_POWERS = (
    "No single mode grows, but the powers of the step have no bound that holds for all modes: ever longer waves are "
    "magnified ever more, as for a weakly hyperbolic PDE. So the scheme is not stable in the sense of Lax and "
    "Richtmyer, and it need not converge on rough data."
)
_TO_THE_LETTER = (
    "Long decimals are taken to the letter, since no nearby scheme was found that meets the order conditions of a "
    "`pde` exactly. The growth may be due to their rounding alone: give them as fractions or roots."
)
_NOT_CHECKED = "The independent numerical check could not evaluate this scheme, so the verdict rests on the derivation."


@dataclass(frozen=True)
class Stability:
    verdict: Verdict
    """`unstable` means stable at most on a set without interior."""
    basis: Basis
    """`proved` if all arithmetic was exact."""
    condition: Boolean | None = None
    """When it is stable, in the named numbers, given the assumptions. None if no formula was found."""
    max_dt: sp.Expr | None = None
    """The end of the range of stable steps that starts at 0, in parameters and steps. None unless it is finite."""
    critical_phases: tuple[tuple[sp.Expr, ...], ...] = ()
    """For each bound of the condition, the phase along each axis that fails first. All zero means the long waves."""
    witness: Witness | None = None
    """Numbers outside the condition, and a mode that grows there."""
    notes: tuple[str, ...] = ()
    given: tuple[Given, ...] = ()
    warnings: tuple[str, ...] = ()
    """The notes that anyone who relies on the verdict has to see."""
    weaker: WeakerStability | None = None
    """Stability in the sense of Lax and Richtmyer, where that differs."""
    growth: Growth | None = None
    """Of an unstable scheme."""
    sufficient: Boolean | None = None
    """A short condition that is proved to imply a long one."""
    max_dt_by_roots: NamedRoots | None = None
    """Where `max_dt` has no formula."""

    def sentence(self, subject: str) -> str:
        """The verdict on the scheme or on a face, if it has a condition."""
        condition: Boolean = self.condition
        if any(max(map(abs, root.poly.coeffs())) > 10**12 for root in condition.atoms(sp.CRootOf)):
            condition = in_decimals(condition, 9)
        always = {"unconditional": "unconditionally stable", "unstable": "unconditionally unstable"}.get(self.verdict)
        start = "The" if self.basis == "proved" else "By sampling, which is no proof, the"
        return f"{start} {subject} is {always or f'stable if and only if {to_text(condition)}'}."


@dataclass(frozen=True)
class Proof:
    """What judging a claim needs beside the result."""

    stability: Stability
    exact: Boolean | None = None
    """The condition with any stable set without interior. It is None unless proved."""
    complete: bool = False
    """Whether the proof reaches corners and isolated points too."""


def _undecided(*notes: str) -> Proof:
    return Proof(Stability("undecided", "numerical", notes=notes))


@remembered
def prove(declaration: Declaration) -> Proof:
    """The exact verdict alone. Raises `Undecided` if exact methods do not apply."""
    if declaration.step.is_steady:
        return _undecided(
            "A steady problem takes no steps, so it has no limit on dt. `verify` shows whether it converges."
        )
    declaration = nearest_exact(declaration)
    if linearised(declaration).is_limited:
        return _undecided(_NO_LINEARISATION)
    if groups_of(declaration) is None:
        return _undecided("The characteristic polynomial is too large.")
    if not (count := _too_many_numbers(declaration)):
        return _proved(declaration)
    with suppress(WorkLimit), limit(_SHORT_TRY):
        charge_for_size(declaration)
        return _proved(declaration)
    raise Undecided(f"the frozen system has {count} dimensionless numbers, too many for a formula")


def _too_many_numbers(declaration: Declaration) -> int:
    """Their count, for a system with frozen states that has that many. Otherwise 0."""
    groups = groups_of(declaration)
    is_frozen_system = len(declaration.step.fields) > 1 and linearised(declaration).states
    return len(groups.basis) if groups and is_frozen_system and len(groups.basis) >= _MANY_NUMBERS else 0


def charge_for_size(declaration: Declaration) -> None:
    """Restating a symbol in its groups is done in sympy, term by term, where nothing counts the work."""
    if (groups := groups_of(declaration)) is None:
        raise Undecided("the characteristic polynomial is out of reach")
    charge(500 * len(groups.symbol.determinant))


def _proved(declaration: Declaration) -> Proof:
    problem = exact_region(declaration)
    found = problem.stable_set
    result, exact = _concluded(problem, problem.condition(found.formula), "proved")
    notes = list(result.notes)
    if len(problem.cases) == 1 and any(isinstance(part, sp.Lt | sp.Gt) for part in sp.And.make_args(result.condition)):
        notes.append("On a strict bound itself, roots meet on the unit circle and a mode grows as a power of n.")
    if not found.complete:
        notes.append("The condition is proved, except at corners and isolated points of its boundary.")
    return _cross_checked(problem, Proof(replace(result, notes=tuple(notes)), exact, found.complete))


def is_long(condition: Boolean) -> bool:
    """Whether a reader would not take it in at a glance."""
    return len(condition.free_symbols) > 1 and len(to_text(condition)) > 70


def by_sampling(declaration: Declaration, reason: str) -> Iterator[Proof]:
    """Better and better answers without a proof. The first, which is `undecided`, comes at once."""
    yield _undecided(reason)
    from schemegen.analysis.stability.sampled_region import is_seen_both_ways, sampled_condition

    declaration = nearest_exact(declaration)
    if linearised(declaration).is_limited or groups_of(declaration) is None:
        return
    if _too_many_numbers(declaration):
        given = (*freezing(declaration), *readings(declaration.readings))
        if is_seen_both_ways(declaration):
            yield Proof(Stability("conditional", "numerical", notes=(reason, SOME_STABLE), given=given))
        return
    try:
        problem = region(declaration, fourier_symbol(declaration))
        condition = sampled_condition(problem)
        result = None if condition is None else _concluded(problem, condition, "numerical")[0]
    except Undecided:
        return
    if result is None:
        yield Proof(Stability("conditional", "numerical", notes=(reason, SOME_STABLE), given=_given(problem)))
        return
    yield (found := _cross_checked(problem, Proof(replace(result, notes=(reason, *result.notes)))))
    if found.stability.verdict != "undecided":
        yield Proof(result := replace(found.stability, max_dt=finite_step(declaration, result.condition)))
        if problem.is_algebraic and (outside := feasible_values(declaration, sp.Not(result.condition))):
            yield Proof(replace(result, witness=witness_at(problem, outside)))


def _cross_checked(problem: Region, found: Proof) -> Proof:
    from schemegen.analysis.cross_check import objection, on_stability

    result, declaration = found.stability, problem.groups.declaration
    stable: Boolean = result.condition if found.exact is None else found.exact
    # Sampling does not tell a strict bound from one that is not.
    inside = stable if found.complete else strict(stable)
    defined = nonzero(*zeros_left_out(problem))
    opinion = on_stability(declaration, inside & defined, ~stable & defined, problem if found.complete else None)
    if opinion.objection:
        return _undecided(objection(opinion))
    warnings = [_UNBOUNDED_POWERS] * opinion.has_unbounded_powers + [_NOT_CHECKED] * (not opinion.tried)
    warnings += [_TO_THE_LETTER] * (result.verdict == "unstable" and is_left_rounded(declaration))
    warnings += [SLOPES_MATTER] * depends_on_slopes(declaration)
    return replace(found, stability=replace(result, notes=(*result.notes, *warnings), warnings=tuple(warnings)))


def zeros_left_out(problem: Region) -> list[sp.Expr]:
    """What the assumptions let be zero, though a number divides by it, or nothing of the scheme is left in numbers."""
    groups = problem.groups
    formulas = {problem.shown.index(group.shown): groups.formula(group) for group in groups.basis}

    def erases_the_scheme(symbol: sp.Symbol) -> bool:
        zeros = {k: 0 for k, formula in formulas.items() if formula.xreplace({symbol: 0}) == 0}
        return len(zeros) > 1 and any(specialised(each.determinant, zeros).is_zero() for _, each in problem.cases)

    erasing = filter(erases_the_scheme, sp.Tuple(*formulas.values()).free_symbols - {*groups.declaration.steps})
    divided = [*formulas.values(), *numbers(groups.declaration).values(), *(1 / symbol for symbol in erasing)]
    return excluded_zeros(groups.declaration, divided)


def _given(problem: Region, is_always_stable: bool = False) -> tuple[Given, ...]:
    declaration = problem.groups.declaration
    zeros = (Given("nonzero", (zero,)) for zero in zeros_left_out(problem))
    # A single root that is in the disc at all other angles is in it there too.
    is_covered = is_always_stable and all(
        each.determinant.degrees()[problem.torus.root] <= 1 for cases in problem.parts for _, each in cases
    )
    half_turns = [Given("nonzero", (cosine,)) for cosine in problem.groups.symbol.in_atoms.left_out if not is_covered]
    bound = declaration.step.rounding
    nearest = [Given("nearest", (f"{float(bound):.0e}",))] if bound else []
    return (*freezing(declaration), *nearest, *zeros, *half_turns, *readings(declaration.readings))


def _concluded(problem: Region, found: Boolean, basis: Basis) -> tuple[Stability, Boolean]:
    """The verdict under the assumptions, which the groups alone cannot always see, and the condition under them."""
    declaration, given = problem.groups.declaration, _given(problem)
    notes = tuple(_frozen_notes(declaration))
    if isinstance(found, sp.Or) and (zeros := zeros_left_out(problem)):
        defined = nonzero(*zeros)
        found = sp.Or(*(part for part in found.args if is_possible(declaration, part & defined)))
    if is_possible(declaration, found, interior=True):
        condition = _tightened(declaration, found)
        verdict: Verdict = "unconditional" if condition == sp.true else "conditional"
        # The condition is exact, but with a transcendental coefficient only examples show that it can hold and fail.
        functions = sp.Tuple(*linearised(declaration).coefficients).atoms(sp.Function)
        if (
            functions
            and condition != sp.true
            and None in (feasible_values(declaration, c) for c in (condition, ~condition))
        ):
            basis = "numerical"
        return Stability(verdict, basis, condition, notes=notes, given=_given(problem, condition == sp.true)), condition
    if not is_possible(declaration, sp.true, interior=True):
        remedy = "Steps are positive. Write an equality as one, such as `dy = dx`."
        raise SchemeError("the assumptions contradict one another", remedy, declaration.places.get("assume"))
    if not is_possible(declaration, found):
        return Stability("unstable", basis, sp.false, notes=notes, given=given), sp.false
    if _has_related_functions(found):
        # An identity between them, such as sin^2 + cos^2 = 1, may make an equation hold throughout.
        return Stability("conditional", "numerical", found, notes=notes, given=given), found
    notes = (f"It is stable only where {to_text(found)}.", *notes)
    return Stability("unstable", basis, sp.false, notes=notes, given=given), found


def _has_related_functions(condition: Boolean) -> bool:
    parts = generators(*(each.lhs - each.rhs for each in condition.atoms(sp.Rel)))
    calls = [part for part in parts if not (part.is_Symbol or is_radical(part) or isinstance(part, sp.Abs))]
    return any(first.free_symbols & second.free_symbols for k, first in enumerate(calls) for second in calls[:k])


def _tightened(declaration: Declaration, condition: Boolean) -> Boolean:
    """Without the parts that follow from the others and the assumptions."""
    parts = sorted(sp.And.make_args(condition), key=sp.count_ops, reverse=True)
    parts = parts if sp.count_ops(condition) < _LONG else [condition]
    for part in list(parts):
        if not is_possible(declaration, sp.And(~part, *(other for other in parts if other is not part))):
            parts.remove(part)
    return _with_named_moduli(declaration, sp.And(*parts))


def _with_named_moduli(declaration: Declaration, condition: Boolean) -> Boolean:
    """|a*dt/dx| by its name, if the user has given it one."""
    named, sign_aware = numbers(declaration), signs(declaration)
    names: dict[sp.Expr, sp.Expr] = {}
    for number, formula in named.items():
        for signed in condition.free_symbols & named.keys() if formula.has(sp.Abs) else ():
            if (ratio := abs(sign_aware(named[signed])) / sign_aware(formula)).is_Rational and signed != number:
                even = [power for power in condition.atoms(sp.Pow) if power.base == signed and power.exp.is_even]
                names |= {abs(signed): ratio * number} | {power: (ratio * number) ** power.exp for power in even}
    return map_sides(condition, lambda side: side.xreplace(names))


def feasible_values(declaration: Declaration, condition: Boolean) -> dict[sp.Symbol, sp.Expr] | None:
    try:
        return find_feasible_point(declaration, condition, numbers(declaration))
    except Undecided:
        return None


def _frozen_notes(declaration: Declaration) -> list[str]:
    linear, caveat = linearised(declaration), "For the true scheme the frozen one is a guide, not a guarantee."
    if not linear.states:
        return [caveat] if linear.is_nonlinear else []
    return [f"The condition has to hold at each value of {', '.join(map(to_text, linear.states))}. {caveat}"]

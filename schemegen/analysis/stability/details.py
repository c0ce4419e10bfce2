"""What is shown beside a proved verdict: the largest dt, a growing mode, the critical phases, a shorter bound."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from schemegen.algebra.conversion import to_number
from schemegen.algebra.decide import Undecided
from schemegen.algebra.formulas import Conjunction, joined
from schemegen.algebra.root_condition import undetermined_phase
from schemegen.analysis.given import listed
from schemegen.analysis.nearest import nearest_exact
from schemegen.analysis.stability.growth_rate import growth_for_small_steps
from schemegen.analysis.stability.largest_step import finite_step, largest_step_by_roots
from schemegen.analysis.stability.lax_richtmyer import weaker_stability
from schemegen.analysis.stability.region import Region, exact_region
from schemegen.analysis.stability.verdict import Proof, feasible_values, is_long
from schemegen.analysis.stability.witness import angles, critical_phases, witness_at
from schemegen.model.declaration import Declaration


def with_details(declaration: Declaration, found: Proof) -> Iterator[Proof]:
    """With more and more beside the verdict, the largest dt first, so that running out of time loses only the rest."""
    if found.exact is None:
        return
    declaration = nearest_exact(declaration)
    result, problem = found.stability, exact_region(declaration)
    is_conditional = result.verdict == "conditional"
    result = replace(result, max_dt=finite_step(declaration, found.exact) if is_conditional else None)
    yield replace(found, stability=result)
    if result.verdict != "unconditional" and (outside := feasible_values(declaration, ~found.exact)):
        yield replace(found, stability=(result := replace(result, witness=witness_at(problem, outside))))
    result = replace(result, notes=(*result.notes, *_singularity_notes(problem)))
    yield replace(found, stability=result)
    if is_conditional:
        result = replace(result, critical_phases=critical_phases(problem, problem.stable_set.formula))
        yield replace(found, stability=result)
    if weaker := weaker_stability(problem, problem.stable_set.formula, result.verdict):
        weaker = replace(weaker, max_dt=finite_step(declaration, weaker.condition))
        yield replace(
            found, stability=(result := replace(result, weaker=weaker, notes=(*result.notes, weaker.sentence)))
        )
    if result.verdict == "unstable":
        yield replace(found, stability=replace(result, growth=growth_for_small_steps(declaration)))
    if is_conditional and result.max_dt is None:
        with suppress(Undecided):
            result = replace(result, max_dt_by_roots=largest_step_by_roots(declaration, found.exact))
        yield replace(found, stability=result)
    if is_conditional and is_long(found.exact):
        from schemegen.analysis.stability.sufficient import sufficient_condition

        with suppress(Undecided):
            yield replace(found, stability=replace(result, sufficient=sufficient_condition(declaration, found.exact)))


def _singularity_notes(problem: Region) -> Iterator[str]:
    for guard, recurrence in problem.cases:
        if found := undetermined_phase(
            recurrence, joined(Conjunction, [problem.domain, guard, problem.stable_set.formula])
        ):
            point, tangents = found
            pairs = [
                *zip(problem.shown, map(to_number, point.values), strict=False),
                *zip(problem.groups.declaration.phases, angles(problem, tangents), strict=True),
            ]
            where = listed({name: value for name, value in pairs if not name.is_number})
            yield f"The implicit equations are singular at {where}: that mode is not determined, and a solve may fail."
            return

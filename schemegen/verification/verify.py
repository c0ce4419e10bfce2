"""Run the generated solver, and set what is measured beside what was derived.

Single steps show that the solver is the declared scheme. Refinement shows that it converges, and at what order. Runs on
a periodic grid show the amplification factor and the stability limit.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from schemegen.analysis.accuracy.jumps import MISSES_THE_JUMP, misses_a_jump
from schemegen.analysis.accuracy.order import orders, truncation_of
from schemegen.closures.overrides import overridden_conditions
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.spelling import to_text
from schemegen.study.deadline import Unfinished
from schemegen.study.study import Study
from schemegen.verification.carried import carried_verification
from schemegen.verification.cases import Case, Data, case_of, with_defined_ratios
from schemegen.verification.convergence import Convergence
from schemegen.verification.invariants import mass_checks, predicted, variation_check
from schemegen.verification.manufactured import (
    control,
    solved_by_exact,
    with_free_source,
    with_initial_data,
    without_noise,
)
from schemegen.verification.modes import mode_checks
from schemegen.verification.orders import DEFAULT_STEPS
from schemegen.verification.periodic import periodic_problem
from schemegen.verification.predictions import Predictions
from schemegen.verification.results import Check, Verdict, Verification
from schemegen.verification.runs import Runner
from schemegen.verification.single_steps import SingleSteps

_NONE: Mapping[str, Data] = {}
UNFINISHED = Check("the remaining checks", "", "out of time", "inconclusive", "A longer timeout lets them finish.")


def verify(declaration: Declaration, overrides: Mapping[str, Data] = _NONE, backend: str = "numpy") -> Verification:
    """`overrides` are those of a run: values, the grid size, and arrays or functions for data."""
    return deque(verifications(declaration, backend, overrides), maxlen=1)[0]


def verify_in_time(study: Study, backend: str = "numpy") -> Verification:
    """As much as is measured before the study's deadline."""
    try:
        return study.quick(1).uncached().latest("verifying the solver", verifications, backend)
    except Unfinished:
        return Verification((UNFINISHED,))


def verifications(
    declaration: Declaration, backend: str = "numpy", overrides: Mapping[str, Data] = _NONE
) -> Iterator[Verification]:
    """The verification as it stands after each check. Only the last can agree."""
    yield Verification((UNFINISHED,))
    found = orders(declaration)
    if found.consistency == "no":
        approximated = "; ".join(map(to_text, found.approximates))
        note = f"It approximates {approximated}, so no run can converge to the PDE." if approximated else found.notes[0]
        yield Verification((Check("consistency", "not consistent with the PDE", "not run", "differs", note),))
        return
    if declaration.step.auxiliary or declaration.step.drifts:
        carried = carried_verification(declaration, backend, overrides)
        yield replace(carried, rows=(*_overridden(declaration), *carried.rows))
        return
    is_expanded = found.consistency != "undecided" and not found.is_by_parts
    scheme = with_defined_ratios(declaration, truncation_of(declaration).compared.ratios if is_expanded else {})
    scheme = with_free_source(scheme, given=overrides.keys())
    derived = Predictions(scheme, found.order, truncation_of(scheme) if is_expanded else None)
    so_far = Verification((), found.notes[: not is_expanded])
    try:
        declared, refined = _runners(derived, overrides, backend)
        so_far = Verification((), (*refined.case.notes, *so_far.notes), bool(refined.case.switch))
        for check in _checks(declared, refined, derived):
            so_far = replace(so_far, rows=(*so_far.rows, check))
            yield replace(so_far, rows=(*so_far.rows, UNFINISHED))
    except ArithmeticError as failure:
        note = f"Even a very short run stopped: {failure}. A coefficient or the data may be singular on the grid."
        stopped = Check(UNFINISHED.subject, "", "the runs blew up", "inconclusive", note)
        so_far = replace(so_far, rows=(*so_far.rows, stopped))
    yield so_far


def _runners(derived: Predictions, overrides: Mapping[str, Data], backend: str) -> tuple[Runner, Runner]:
    """For the declared problem, and for the one that is refined."""
    case = without_noise(case_of(derived.scheme, overrides))
    initial = case.settings.plan.initial
    missing = [name for name, data in initial.items() if data is None and name not in case.data]
    declared = Runner(with_initial_data(case, missing), backend)
    case = _with_resolving_dt(declared)
    if not missing:
        return declared, declared.of(solved_by_exact(case, derived))
    if not all(axis.periodic for axis in declared.axes) and not case.declaration.problem.exact:
        try:
            smooth = control(case, derived, declared.ranges)
            return declared, declared.of(smooth.noting("No initial data are given: the solution is manufactured."))
        except NotImplementedError:
            pass
    return declared, declared.of(case.noting("No initial data are given: the runs start from a sine wave."))


def _with_resolving_dt(runner: Runner) -> Case:
    """A dt in which even the longest wave is gone, as when marching to a steady state, can show no order."""
    case, grid = runner.case, runner.sample_grid
    if not case.dt or runner.bound_dt(grid) or (runner.limit(runner.declared) or np.inf) < np.inf:
        return case
    data = runner.first_values(grid)
    for name, (low, high) in runner.ranges.items():
        sides = zip(runner.axes, data[name].shape, strict=True)
        sines = [np.sin(np.pi * (1 + axis.periodic) * (np.arange(n) + 0.5) / n) for axis, n in sides]
        data[name] = data[name] + (high - low) / 100 * math.prod(np.ix_(*sines))
    dt = runner.resolving_dt(grid, data, case.dt)
    if dt > case.dt / 5:
        return case
    note = f"dt = {case.dt:.3g} resolves nothing in time, so the refinements start from dt = {dt / 2:.3g}."
    return replace(case, dt=dt / 2, duration=DEFAULT_STEPS * dt / 2, steps=None).noting(note)


def _overridden(scheme: Declaration) -> list[Check]:
    return [Check("boundary condition", "as declared", "another", "differs", s) for s in overridden_conditions(scheme)]


def _checks(declared: Runner, refined: Runner, derived: Predictions) -> Iterator[Check]:
    steps = SingleSteps(declared, derived.orders)
    yield from _overridden(derived.scheme)
    yield from steps.checks()
    if derived.scheme.problem.is_single:
        yield steps.in_single_precision()
    if misses_a_jump(derived.scheme):
        yield Check("flux at a jump", "not kept", "", "inconclusive", MISSES_THE_JUMP)
    if predicted("conservative", declared, derived):
        yield from mass_checks(declared, derived)
    yield from Convergence(refined, derived, steps).checks()
    if derived.scheme.step.is_steady:
        return
    growth = list(_periodic_checks(declared, derived, refined.dt))
    yield from growth
    if declared.is_unstable and all(check.verdict == "skipped" for check in growth):
        yield Check("growth", "no dt is stable", "", "inconclusive", "No growing mode could be measured.")


def _periodic_checks(runner: Runner, derived: Predictions, dt: float) -> Iterator[Check]:
    try:
        periodic = periodic_problem(runner, derived.scheme)
        yield from mode_checks(periodic, runner.ranges, dt)
        if not derived.scheme.step.is_multilevel and predicted("tvd", runner, derived):
            yield variation_check(periodic, runner.ranges, runner.dt)
    except (SchemeError, ArithmeticError) as failure:
        why = failure.problem if isinstance(failure, SchemeError) else str(failure)
        # Newton's method may fail at a long dt, but a linear scheme that overflows is not as it was derived.
        is_suspect = isinstance(failure, FloatingPointError) and runner.is_linear and not runner.is_unstable
        verdict: Verdict = "inconclusive" if is_suspect else "skipped"
        yield Check("runs on a periodic grid", "", "", verdict, f"They could not be made: {why}.")

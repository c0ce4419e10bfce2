"""The choice of dt, and the warnings about it. This is the one place where a run's dt is chosen.

A dt that is not given is a fixed share of the stability (CFL) limit at the run's own numbers. It depends on nothing but
the declaration and its data. The limit of a nonlinear scheme moves with the solution, so such a dt is watched.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace

import sympy as sp

from schemegen.analysis.faces.half_line import faces_of
from schemegen.analysis.faces.step_limit import limits_passed
from schemegen.analysis.frozen import SLOPES_MATTER, depends_on_slopes, linearised
from schemegen.analysis.given import Given, qualifier, simplified
from schemegen.analysis.stability.sampled_limit import PRECISION, may_grow
from schemegen.analysis.stability.step_limit import at_values
from schemegen.codegen.settings import SAFETY, Settings
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, Partial, T
from schemegen.running import inputs
from schemegen.running.inputs import Overrides
from schemegen.running.ranks import ALONE, Ranks
from schemegen.running.solvers import (
    Solver,
    declared_settings,
    numpy_solver,
    refusing_bad_values,
    set_up,
)
from schemegen.spelling import to_text
from schemegen.study.faces import run_limit
from schemegen.study.schedule import Schedule
from schemegen.study.states import State, current_states, first_states, values_of, variables_behind
from schemegen.study.stiff_faces import has_stiff_faces, limit_with_faces

ROUNDING = 1e-9
CHECKS = 10
"""How often in a run a default dt is tested against the current solution."""

Values = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class TimeStep:
    setup: SimpleNamespace
    overrides: Overrides
    """What the solver was set up with."""
    is_default: bool
    """Whether dt was not given."""
    notes: tuple[str, ...]


def time_step(
    study: Schedule,
    settings: Settings,
    solver: Solver,
    overrides: Overrides,
    ranks: Ranks = ALONE,
    resumed: float | None = None,
) -> TimeStep:
    """`resumed` is the dt of the checkpoint that the run goes on from. It takes the place of a default."""
    if settings.plan.is_steady:
        return TimeStep(set_up(solver, overrides), overrides, False, ())
    problem, notes = settings.declaration.problem, []
    is_default = not settings.has_dt(overrides) and not settings.controls_error
    if is_default and resumed:
        overrides = {**overrides, "dt": resumed}
        notes.append("dt is that of the checkpoint.")
    elif is_default:
        limit = largest_step(settings, solver, overrides, ranks, study, notes.extend)
        if limit is not None and 0 < limit < math.inf:
            overrides = {**overrides, "dt": float(SAFETY) * limit}
            notes.append(f"dt is {float(SAFETY)} of the stability limit {limit:.6g}.")
            notes += [SLOPES_MATTER] * depends_on_slopes(settings.origin)
        elif not (problem.adapt and problem.end is not None):
            place = settings.declaration.places.get("values")
            raise SchemeError(f"a run needs a dt, and {_reason_for_no_dt(limit)}", "Add `values: dt = ...`.", place)
    setup = set_up(solver, overrides)
    if settings.follows_waves and not settings.origin.problem.adapt:
        notes.append(f"dt follows the fastest wave, as with `adapt: cfl = {setup.cfl:g}`.")
    if not problem.adapt:
        notes += _final_time_notes(settings, solver, overrides, setup)
    return TimeStep(setup, overrides, is_default, tuple(notes))


def largest_step(
    settings: Settings,
    solver: Solver,
    overrides: Overrides,
    ranks: Ranks = ALONE,
    study: Schedule | None = None,
    tell: Callable[[list[str]], None] | None = None,
) -> float | None:
    """The limit for these values, at the worst state of the initial data if coefficients vary.

    It is infinite if every dt is stable, 0 if none is, and None if that is not known. `tell` is given notes on faces.
    """
    if settings.plan.is_steady:
        return math.inf
    setup = trial_setup(settings, solver, overrides)
    if (states := first_states(settings, solver, setup, ranks)) is None:
        return None
    values, schedule = values_of(settings, solver, setup), study or Schedule(settings.origin)

    def limit() -> float | None:
        found = schedule.quick(1).uncached().result("finding the stability limit", _limit, values, states)
        if found and faces_of(settings.origin):
            pairs = tuple(values.items())
            found, notes = schedule.quick(1).result("finding the limits of the faces", run_limit, pairs, found)
            if tell:
                tell(notes)
        if not found or found == math.inf or not has_stiff_faces(settings.declaration):
            return found
        alone, given = numpy_solver(settings), {**inputs.zero_initial_data(settings), **overrides}
        with schedule.doing("finding the stability limit by the faces"), refusing_bad_values():
            return limit_with_faces(alone, trial_setup(settings, alone, given), found)

    return ranks.from_first(limit)


def instability(study: Schedule, settings: Settings, solver: Solver, step: TimeStep, ranks: Ranks) -> str | None:
    """A warning if a dt that was given is past the limit, or a face's. A limit is sought only if a mode grows."""
    # The solver watches its own wave speeds, and an exact flow damps more than its approximant.
    if step.is_default or settings.controls_error or {*settings.origin.step.simplifications} - {"linear weights"}:
        return None
    if (states := first_states(settings, solver, step.setup, ranks)) is None:
        return None
    arguments = values_of(settings, solver, step.setup), states, step.setup.dt
    return ranks.from_first(
        lambda: study.quick(1).uncached().result("testing dt for stability", _past_the_limit, *arguments)
    )


@dataclass
class StabilityWatch:
    """Tests a default dt against the solution as it changes, and warns once if it has stopped being stable."""

    settings: Settings
    solver: Solver
    setup: SimpleNamespace
    ranks: Ranks
    warn: Callable[[str], None]
    _checked: float = field(default=0, init=False)
    """The count of checks that are past. It is infinite once the warning is given."""

    @staticmethod
    def is_needed(declaration: Declaration, step: TimeStep) -> bool:
        moves = step.is_default and any(isinstance(s, Partial) or s == T for s in variables_behind(declaration))
        return moves and "dt" in step.overrides and not declaration.step.captures_shocks

    def __call__(self, run: SimpleNamespace, is_last: bool = False) -> None:
        setup, declaration = self.setup, self.settings.origin
        due = math.floor(CHECKS * (run.t - setup.t0) / (setup.times[-1] - setup.t0)) + is_last
        if due <= self._checked:
            return
        self._checked = due
        states = current_states(self.settings, self.solver, setup, run, self.ranks)
        values = values_of(self.settings, self.solver, setup)
        limit = self.ranks.from_first(lambda: _limit_if_passed(declaration, values, states, run.dt, quick=True))
        if limit is not None:
            self._checked = math.inf
            now = f"the limit has fallen to {limit:.6g}" if limit else "no dt is stable"
            self.warn(
                f"dt = {run.dt:.6g} was chosen for the initial data, and is not stable for the solution at "
                f"t = {declaration.clock.turned(run.t):.6g}, where {now}. Give a smaller one: `values: dt = ...`."
            )


def initial_states(declaration: Declaration) -> list[State]:
    """The frozen states that a run would take its limit from. None are known without a grid, values and data."""
    try:
        settings = declared_settings(declaration)
        given = inputs.complete(settings, {})
        solver = numpy_solver(settings)
        return first_states(settings, solver, trial_setup(settings, solver, given), ALONE) or []
    except SchemeError:
        return []


def trial_setup(settings: Settings, solver: Solver, overrides: Overrides) -> SimpleNamespace:
    """The numbers of a run but for its dt and its length, which need not be known yet."""
    trial = {name: value for name, value in overrides.items() if name != "t_end"} | {"steps": 1, "snapshots": 2}
    return set_up(solver, trial if settings.has_dt(overrides, by_steps=False) else trial | {"dt": 1.0})


def in_brackets(given: tuple[Given, ...]) -> str:
    return f" ({words})" if (words := qualifier(given)) else ""


def _limit(declaration: Declaration, values: Mapping[sp.Symbol, sp.Expr], states: list[State]) -> float | None:
    try:
        return at_values(declaration, values, states).max_dt
    except SchemeError:
        return None


def _limit_if_passed(
    declaration: Declaration, values: Values, states: list[State], dt: float, quick: bool = False
) -> float | None:
    try:
        if (linearised(declaration).states and not states) or not may_grow(
            declaration, values | {DT: dt}, states, quick
        ):
            return None
    except SchemeError:
        return None
    limit = _limit(declaration, values, states)
    return limit if limit is not None and dt > limit * (1 + PRECISION) else None


def _past_the_limit(declaration: Declaration, values: Values, states: list[State], dt: float) -> str | None:
    if (limit := _limit_if_passed(declaration, values, states, dt)) is None:
        return _past_a_face(declaration, values, dt)
    given = in_brackets(simplified(declaration))
    if not limit:
        return f"The scheme is unstable with these values{given}: its stability limit is dt = 0."
    in_numbers = _in_numbers(declaration, values, dt, limit)
    return f"dt = {dt:.6g} is past the stability limit dt <= {limit:.6g}{given}{in_numbers}."


def _past_a_face(declaration: Declaration, values: Values, dt: float) -> str | None:
    if not (limits := limits_passed(declaration, values | {DT: dt})):
        return None
    name = min(limits, key=limits.__getitem__)
    if not (limit := limits[name]):
        return f"The face {name} is unstable with these values, however small dt is. `analyze` shows the mode."
    in_numbers = _in_numbers(declaration, values, dt, limit)
    return f"dt = {dt:.6g} is past the stability limit dt <= {limit:.6g} of the face {name}{in_numbers}."


def _in_numbers(declaration: Declaration, values: Values, dt: float, limit: float) -> str:
    """The step and its limit again, in the user's own number if just one carries dt."""
    carriers = [(name, formula) for name, formula in declaration.numbers.items() if formula.has(DT)]
    if len(carriers) != 1:
        return ""
    ((name, formula),) = carriers
    at_limit, now = (formula.xreplace(values | {DT: sp.Float(each)}) for each in (limit, dt))
    if not (at_limit.is_number and at_limit.is_real):
        return ""
    return f": {name} = {to_text(formula)} is {float(now):.6g}, and its limit is {float(at_limit):.6g}"


def _final_time_notes(settings: Settings, solver: Solver, overrides: Overrides, setup: SimpleNamespace) -> list[str]:
    problem, end = settings.declaration.problem, settings.plan.clock.turned(setup.t_end)
    if settings.counts_steps and problem.end is not None and "t_end" not in overrides:
        return [f"dt and the count of steps end the run at t = {end:.6g}, whatever the domain says."]
    if "steps" in overrides or not settings.has_dt(overrides, by_steps=False):
        return []
    asked = trial_setup(settings, solver, overrides).dt
    if asked <= setup.dt * (1 + ROUNDING):
        return []
    return [f"dt shrinks from {asked:.6g} to {setup.dt:.6g}, to land on t = {end:.6g} in {setup.steps} steps."]


def _reason_for_no_dt(limit: float | None) -> str:
    if limit is None:
        return "no stability limit could be derived to choose it from"
    return "the scheme is stable for every dt, so no limit chooses it" if limit else "no dt is stable with these values"

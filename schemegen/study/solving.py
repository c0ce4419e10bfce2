"""From a declaration to a solver, and from a solver to a result.

    declaration -> analysis (orders, numbers, limit) -> lowering (plan) -> codegen (source) -> load -> march -> result

A run executes the module that `generate` prints. There is no other solver.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from schemegen.analysis.accuracy.order import orders
from schemegen.closures.overrides import overridden_conditions
from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.files import require_distinct, require_writable
from schemegen.running import inputs, resources
from schemegen.running.backends import chosen
from schemegen.running.checkpoints import EVERY, Checkpoint, identity_of
from schemegen.running.driver import Run, march
from schemegen.running.inputs import Overrides
from schemegen.running.ranks import ALONE, Ranks
from schemegen.running.results import Result, require_savable, save
from schemegen.running.solvers import (
    Solver,
    declared_settings,
    needs_orders,
    numpy_solver,
    owned_rows,
    refusing_bad_values,
    set_up,
    settings_of,
    solver_of,
)
from schemegen.spelling import along
from schemegen.study.deadline import Unfinished
from schemegen.study.matrix_stability import matrix_stability_at
from schemegen.study.schedule import Schedule
from schemegen.study.states import values_of
from schemegen.study.time_step import CHECKS, StabilityWatch, TimeStep, instability, time_step

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class RunOptions:
    backend: str = "auto"
    out: Path | None = None
    """Where the result is written. Checkpoints go beside it, unless `checkpoint` names another file."""
    checkpoint: Path | None = None
    checkpoint_every: float = EVERY
    resume: bool = False
    keeping: Mapping[Path, str] = field(default_factory=dict)
    """Files beside the run's data that must not be written over, and what each is."""
    progress: Callable[[float], None] | None = None
    """Told the share of the time that is done."""
    warn: Callable[[str], None] | None = None
    ranks: Ranks = ALONE
    """All of them call `run`, within `ranks.together()`."""

    @property
    def checkpoint_path(self) -> Path | None:
        return self.checkpoint or (self.out and self.out.with_name(f"{self.out.name}.checkpoint"))


def matrices(study: Schedule, overrides: Mapping[str, object]) -> "tuple[csr_array, csr_array, np.ndarray]":
    settings = declared_settings(study.declaration)
    if not settings.plan.is_linear:
        raise SchemeError("a nonlinear scheme has no update matrices", "Linearise the PDE first.")
    if settings.plan.drift:
        raise SchemeError("update matrices are not supported on a grid that moves", "Use the amplification factor.")
    given = inputs.with_a_length(settings, inputs.complete(settings, overrides))
    solver = numpy_solver(settings)
    given = time_step(study, settings, solver, given).overrides
    with refusing_bad_values():
        return solver.matrices(**given)


def run(study: Schedule, overrides: Mapping[str, object], options: RunOptions) -> Run:
    """Ctrl-C writes a checkpoint, and is raised again."""
    ranks, warnings = options.ranks, list[str]()

    def warn(message: str) -> None:
        warnings.append(message := along(study.declaration.time, message))
        if options.warn:
            options.warn(message)

    settings, given = _checked_inputs(study, overrides, options)
    for sentence in overridden_conditions(study.declaration):
        warn(sentence)
    path = options.checkpoint_path
    store = Checkpoint(path, options.checkpoint_every, ranks, warn) if path else None
    backend, solver, step = _solver(study, settings, given, options, store.dt() if store and options.resume else None)
    setup = step.setup
    with refusing_bad_values():
        state = solver.start(setup)
    if store:
        store.attach(identity_of(settings, step.overrides, setup, state, ranks), setup.dt, owned_rows(setup))
        store.resume(state) if options.resume else store.start_afresh()
    try:
        if warning := _warning(study, settings, given, solver, step, ranks):
            warn(warning)
    except Unfinished as stop:
        warn(stop.sentence)
    notes = (*step.notes, *settings.plan.notes, *([f"Resumed after step {state.n}."] if state.n else []))

    is_watched = StabilityWatch.is_needed(study.declaration, step)
    watch = StabilityWatch(settings, solver, setup, ranks, warn) if is_watched else None
    # With a bound on its strides a solver keeps a copy of the levels, and need not replay a resumed run that fails.
    longest = math.ceil(setup.steps / CHECKS) if watch else setup.steps if state.n else None
    started = time.perf_counter()
    with study.announce("running the solver"):
        failure = march(solver, setup, state, store, options.progress, ranks, watch, longest)
    seconds = time.perf_counter() - started
    if watch and failure:
        watch(state, is_last=True)
    result = Result(solver.result(setup, state), study.declaration.text, values_of(settings, solver, setup))
    for note in save(result, options.out, ranks) if options.out else ():
        warn(note)
    if store:
        store.remove()
    failed_step = state.n + 1 if failure else None
    dt = float(result["dt"][0]) if settings.follows_waves and state.n else setup.dt
    return Run(result, dt, state.n, backend, seconds, ranks.size, notes, tuple(warnings), failure, failed_step)


def _checked_inputs(
    study: Schedule, overrides: Mapping[str, object], options: RunOptions
) -> tuple[Settings, Overrides]:
    """All that can be refused before anything is allocated or written."""
    declaration, out, checkpoint = study.declaration, options.out, options.checkpoint_path
    if needs_orders(declaration):
        study.quick(1).result("finding the order", orders)
    with study.doing("planning the solver"):
        settings = settings_of(declaration, is_single=declaration.problem.is_single)
        given = inputs.given(settings, overrides)
        if not settings.plan.is_complex and any(np.iscomplexobj(value) for value in given.values()):
            settings = settings_of(declaration, True, settings.plan.is_single)
    inputs.require_complete(settings, given, overrides)
    inputs.require_start_and_end(settings, given)
    resources.require_room(
        settings.plan,
        inputs.counts(settings, given),
        inputs.snapshots(settings, given),
        out,
        options.ranks,
        declaration.places.get("grid"),
        options.backend,
    )
    keeping = {**options.keeping, **inputs.data_files(declaration, overrides)}
    if out:
        require_savable(out, keeping)
    if checkpoint:
        require_distinct(checkpoint, keeping | ({out: "where the result goes"} if out else {}))
        require_writable(checkpoint)
    elif options.resume:
        raise SchemeError("there is nothing to resume from", "Name the output or the checkpoint of the earlier run.")
    return settings, given


def _solver(
    study: Schedule, settings: Settings, given: Overrides, options: RunOptions, resumed: float | None
) -> tuple[str, Solver, TimeStep]:
    """The back end, its module, and that set up. To choose a back end takes the count of steps, and so a module."""
    backend, ranks = options.backend, options.ranks

    def module(name: str) -> Solver:
        with study.doing("generating the solver"):
            return solver_of(study.declaration, name, settings.plan.is_complex, ranks.size > 1, settings.plan.is_single)

    solver = module("numpy" if backend == "auto" else backend)
    step = time_step(study, settings, solver, given, ranks, resumed)
    if backend == "auto":
        backend = ranks.from_first(lambda: chosen(settings.plan, step.setup.shape, step.setup.steps))
        solver = module(backend)
        step = replace(step, setup=set_up(solver, step.overrides))
    return backend, solver, step


def _warning(
    study: Schedule, settings: Settings, given: Overrides, solver: Solver, step: TimeStep, ranks: Ranks
) -> str | None:
    def with_boundaries() -> str | None:
        with study.doing("finding the eigenvalues with the boundaries"):
            found = matrix_stability_at(settings, given, step.setup.dt)
        return found.warning if found else None

    if settings.plan.is_steady:
        return None
    if warning := instability(study, settings, solver, step, ranks):
        return warning
    has_faces = not all(axis.periodic for axis in settings.plan.axes)
    return (
        ranks.from_first(with_boundaries)
        if has_faces and settings.plan.is_linear and not settings.controls_error
        else None
    )

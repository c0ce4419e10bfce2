"""schemegen's numba back end, as it comes: the generated stepper, with nothing tuned for the problem."""

from collections.abc import Iterator
from typing import Any

from benchmarks.declarations import data, solver
from benchmarks.works import Trial, Work


def trials(work: Work, threads: int) -> Iterator[Trial]:
    yield stepping(solver(work, "numba"), work)


def stepping(module: Any, work: Work) -> Trial:
    setup = module.settings(**data(work))
    start = module.first_levels(setup, work.first) if work.kind in ("wave", "acoustic") else module.initial(setup)
    advance, levels = module.stepper(setup, setup.dt), []

    def reset() -> None:
        levels[:] = module.copied(setup, start)

    def run() -> None:
        levels[:] = advance(levels, setup.t0, work.first, work.first + work.steps)

    return Trial("default", reset, run, lambda: next(iter(module.fields(setup, levels).values())).copy())

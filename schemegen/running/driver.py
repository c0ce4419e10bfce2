"""Stepping a generated solver to its end, with checkpoints and progress."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from types import SimpleNamespace

from schemegen.running.checkpoints import Checkpoint
from schemegen.running.ranks import Ranks
from schemegen.running.results import Result
from schemegen.running.solvers import Solver, refusing_bad_values


@dataclass(frozen=True)
class Run:
    result: Result
    """On several ranks, this rank's part of it."""
    dt: float
    """The step, or the first one that was tried if the run adapts it."""
    steps: int
    """How many were taken."""
    backend: str
    seconds: float
    """The time spent stepping, with any compilation and checkpoints."""
    ranks: int = 1
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    failure: str | None = None
    """Why the run stopped early, and at which step. The result then holds what was saved until there."""
    failed_step: int | None = None


def march(
    solver: Solver,
    setup: SimpleNamespace,
    state: SimpleNamespace,
    store: Checkpoint | None,
    progress: Callable[[float], None] | None,
    ranks: Ranks,
    watch: Callable[[SimpleNamespace], None] | None,
    longest: int | None,
) -> str | None:
    """Take the run as far as it goes, and say why if that is not the end. `watch` sees it every `longest` steps."""
    deferring = _deferred_interrupts() if store or ranks.size > 1 else nullcontext(list[int]())
    with deferring as received, refusing_bad_values():
        try:
            with ranks.together():
                for _ in solver.march(setup, state, longest):
                    if any(ranks.from_each(bool(received))):
                        if store:
                            store.write(state)
                        raise KeyboardInterrupt
                    if store:
                        store.write_if_due(state)
                    if watch:
                        watch(state)
                    if progress:
                        progress((state.t - setup.t0) / (setup.times[-1] - setup.t0))
        except ArithmeticError as error:
            return str(error)
    return None


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Put off Ctrl-C and a request to terminate until the caller looks at the list. A second one acts at once."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    wanted = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handle) for number in wanted}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

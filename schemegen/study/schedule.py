"""Where and for how long a study's work is done, and that none of it is done twice."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Concatenate, ParamSpec, Self, TypeVar, cast

from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.study.deadline import Deadline, Interrupted, Unfinished, interrupting
from schemegen.study.worker import TaskResult, Worker
from schemegen.work import Memo, key_of, memo_of

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")
Announce = Callable[[str], AbstractContextManager[object]]
"""Told what is being done, as `proving stability`, for as long as it lasts."""

EXTRA = 5.0
"""Seconds for each of the results that stand beside the main ones."""
_QUICK = 3.0
"""Seconds that a result which is mostly quick may take whatever its share, as long as the grace lasts."""


class Schedule:
    """With a deadline, work is done in the worker. Without one it is done here, unless a worker has the caches."""

    def __init__(self, declaration: Declaration, deadline: Deadline | None = None, announce: Announce = nullcontext):
        self.declaration, self.deadline, self.announce = declaration, deadline, announce
        self._worker = Worker(declaration)
        self._patience, self._keeps_results, self._needs_whole_scheme = math.inf, True, True
        self._unfinished: dict[Hashable, tuple[float, TaskResult[object]]] = {}

    def __reduce__(self) -> tuple[type, tuple[Declaration]]:
        return type(self), (self.declaration,)

    def close(self) -> None:
        """End the worker now. It also ends when the study is no longer referred to."""
        self._worker.close()

    def with_timeout(self, timeout: float) -> Self:
        """The same study, with a new deadline that counts from now."""
        for key in [key for key, (_, outcome) in self._unfinished.items() if outcome.accident]:
            del self._unfinished[key]
        return self._view(Deadline.after(timeout))

    def part(self, share: float, most: float = math.inf, patience: float = math.inf) -> Self:
        """The same study, for work that may take this share of the time that is left, and so many seconds at most.

        Once there is a result, an improvement that takes more than `patience` seconds is not waited for.
        """
        return self._view(self.deadline.part(share, most), patience) if self.deadline else self

    def quick(self, share: float) -> Self:
        """A part for a result that is mostly quick, and worth having even under the shortest timeout."""
        return self._view(self.deadline.part(share, least=_QUICK)) if self.deadline else self

    def leaving(self, seconds: float) -> Self:
        """A part that leaves time for what follows, but no more than half."""
        return self.part(max(0.5, 1 - seconds / (self.deadline.left + 1e-9))) if self.deadline else self

    def uncached(self) -> Self:
        """The same study, for work on data that may change, whose result is therefore not kept."""
        view = self._view(self.deadline, self._patience)
        view._keeps_results = False
        return view

    def allowing_incomplete(self) -> Self:
        """The same study, for the work on what is not yet a whole scheme: a stencil alone, or one with unknowns."""
        view = self._view(self.deadline)
        view._needs_whole_scheme = False
        return view

    def result(
        self,
        activity: str,
        function: Callable[Concatenate[Declaration, Arguments], Value],
        *arguments: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Value:
        """`function(declaration, *arguments)`. It raises `Unfinished` if there is no result in time."""
        return self._last(activity, key_of(function, *arguments), _once, (function, self.declaration, *arguments))

    def latest(
        self,
        activity: str,
        improving: Callable[Concatenate[Declaration, Arguments], Iterator[Value]],
        *arguments: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Value:
        """The last that a generator of better and better results yields in time. It has to yield at least one."""
        return self._last(activity, key_of(improving, *arguments), improving, (self.declaration, *arguments))

    def doing(self, activity: str) -> AbstractContextManager[None]:
        """A block of work whose results cannot leave this process."""
        return doing(activity, self.deadline, self.announce)

    def _view(self, deadline: Deadline | None, patience: float = math.inf) -> Self:
        view = object.__new__(type(self))
        vars(view).update(vars(self), deadline=deadline, _patience=patience)
        return view

    def _last(
        self, activity: str, key: Hashable, improving: Callable[..., Iterator[Value]], arguments: tuple[object, ...]
    ) -> Value:
        if self._needs_whole_scheme:
            _require_a_whole_scheme(self.declaration)
        memo, unfinished = memo_of(self.declaration), self._unfinished
        if not self._keeps_results or not _is_hashable(key):
            memo, unfinished, key = Memo(), {}, None
        if key in memo:
            return cast(Value, memo[key][0])
        seconds = self.deadline.left if self.deadline else math.inf
        if key in unfinished and seconds <= 1.5 * unfinished[key][0] and self.deadline:
            outcome = cast(TaskResult[Value], unfinished[key][1])
        else:
            outcome = self._attempt(activity, improving, arguments, seconds)
            if outcome.is_complete and outcome.last:
                memo.setdefault(key, (outcome.last[0], 0))
            elif outcome.last or key not in unfinished or not unfinished[key][1].last:
                unfinished[key] = seconds, cast(TaskResult[object], outcome)
        if outcome.last:
            return outcome.last[0]
        if outcome.accident or outcome.is_complete or not self.deadline:
            raise Unfinished(f"{activity} was not finished: {outcome.accident or 'it gave no result'}")
        raise self.deadline.passed(activity)

    def _attempt(
        self, activity: str, improving: Callable[..., Iterator[Value]], arguments: tuple[object, ...], seconds: float
    ) -> TaskResult[Value]:
        if self.deadline or self._worker.is_running:
            waiting = self.announce(activity)
            return self._worker.run(improving, arguments, seconds, self._patience, waiting) if seconds else TaskResult()
        with self.announce(activity):
            return TaskResult(list(improving(*arguments))[-1:], is_complete=True)


@contextmanager
def doing(activity: str, deadline: Deadline | None, announce: Announce) -> Iterator[None]:
    """Work in this process, which may use the grace. `Unfinished` is raised if it passes the deadline."""
    try:
        with announce(activity), interrupting(deadline.part(1, least=_QUICK).left if deadline else math.inf):
            yield
    except Interrupted:
        assert deadline
        raise deadline.passed(activity) from None


def _require_a_whole_scheme(declaration: Declaration) -> None:
    if declaration.is_stencil:
        remedy = "Use `analyze` or `accuracy()` on it, or write a whole scheme, as with `pde` and `time`."
        raise SchemeError("a stencil alone has an order and an error, but no time step", remedy)
    if declaration.goal:
        remedy = "Find them with `schemegen design`, or remove the line to take them as parameters."
        raise SchemeError("the scheme has unknown coefficients", remedy, declaration.places.get("unknown"))


def _is_hashable(key: Hashable) -> bool:
    """A verdict with a witness, as an argument, is not."""
    try:
        hash(key)
    except TypeError:
        return False
    return True


def _once(function: Callable[..., Value], *arguments: object) -> Iterator[Value]:
    yield function(*arguments)

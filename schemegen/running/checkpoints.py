"""The state of a run in a file, from which it goes on to the same bits."""

import hashlib
import math
import time
from collections.abc import Callable
from itertools import chain
from numbers import Number
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.files import set_aside
from schemegen.notation.entries import parse_entries
from schemegen.running.archives import DistributedArray, holds, read_arrays, read_into, reading, write_arrays
from schemegen.running.inputs import Overrides
from schemegen.running.ranks import Ranks

EVERY = 60.0
"""Seconds between checkpoints, unless the caller says otherwise."""


class Checkpoint:
    """A run removes or replaces the file only if it wrote it or resumed from it."""

    def __init__(self, path: Path, every: float, ranks: Ranks, warn: Callable[[str], None]) -> None:
        self.path, self.every, self.ranks, self.warn = path, every, ranks, warn
        self._is_own = False

    def dt(self) -> float | None:
        """The dt that the stored run was set up with, if there is such a run and the file tells."""

        def stored() -> float | None:
            if not self.path.exists():
                return None
            arrays = read_arrays(self.path, "checkpoint", {"first_dt", "dt", "history/dt"}.__contains__)
            with reading(self.path, "the checkpoint"):
                dt = float(arrays.get("first_dt", math.nan if "history/dt" in arrays else arrays["dt"]))
            return dt if 0 < dt < math.inf else None

        return self.ranks.from_first(stored)

    def attach(self, identity: str, dt: float, rows: slice) -> None:
        """To a run that is set up. `rows` are this rank's part of a level: the file suits any count of ranks."""
        self.identity, self.first_dt, self.rows, self._written_at = identity, dt, rows, time.monotonic()

    def start_afresh(self) -> None:
        if self.ranks.from_first(lambda: holds(self.path, "identity")):
            self.warn(f"{self.path} is the checkpoint of an earlier run, and is kept. --resume would go on from it.")

    def resume(self, run: SimpleNamespace) -> None:
        """Move a run that has just started to where the checkpoint was written."""
        if not self.ranks.from_first(self.path.exists):
            self.warn(f"There is no checkpoint {self.path}, so the run starts from the beginning.")
            return
        fields = self._fields(run)
        arrays = self.ranks.from_first(lambda: read_arrays(self.path, "checkpoint", lambda key: key not in fields))
        if str(arrays.get("identity")) != self.identity:
            raise SchemeError(
                f"the checkpoint {self.path} is from a run with another scheme, other values or other data",
                "Resume with the same declaration and values, or run without resuming.",
            )
        with reading(self.path, "the checkpoint"):
            run.n, run.t, run.dt = int(arrays["n"]), float(arrays["t"]), float(arrays["dt"])
            run.times = arrays["times"].tolist()
        read_into(self._fields(run), self.path, "checkpoint", self.ranks)
        run.history = {key.removeprefix("history/"): list(a) for key, a in arrays.items() if key.startswith("history/")}
        self._is_own = True

    def write_if_due(self, run: SimpleNamespace) -> None:
        if self.ranks.from_first(lambda: time.monotonic() - self._written_at >= self.every):
            self.write(run)

    def write(self, run: SimpleNamespace) -> None:
        if not self._is_own and (kept := self.ranks.from_first(lambda: self.path.is_file() and set_aside(self.path))):
            self.warn(f"The checkpoint takes the place of {self.path}, which is kept as {kept}.")
        arrays: dict[str, ArrayLike] = {"identity": self.identity, "first_dt": self.first_dt, "times": run.times}
        arrays |= {"n": run.n, "t": run.t, "dt": run.dt}
        arrays |= {f"history/{name}": values for name, values in run.history.items()}
        write_arrays({**arrays, **self._fields(run)}, self.path, self.ranks)
        self._is_own, self._written_at = True, time.monotonic()

    def remove(self) -> None:
        if self._is_own and self.ranks.rank == 0 and self.path.is_file():
            self.path.resolve().unlink(missing_ok=True)

    def _fields(self, run: SimpleNamespace) -> dict[str, DistributedArray]:
        levels = {f"level/{k}": DistributedArray(level[self.rows], 0) for k, level in enumerate(run.levels)}
        return levels | {
            f"saved/{name}": DistributedArray(values[: len(run.times)], 1) for name, values in run.saved.items()
        }


def identity_of(
    settings: Settings, given: Overrides, setup: SimpleNamespace, run: SimpleNamespace, ranks: Ranks
) -> str:
    """A digest of what decides a run that has just started: its declaration, its numbers and its data.

    It holds only what the user gave, and nothing of how a solver is laid out, so that a later release finds the same.
    """
    numbers: dict[str, Any] = {name: value for name, value in given.items() if isinstance(value, Number)}
    numbers |= {"dt": setup.dt, "times": setup.times}
    entries = (entry for entry in parse_entries(settings.origin.text) if entry.key != "claim")
    lines = [f"{entry.key}:{''.join(entry.text.split())}" for entry in entries]
    lines += [f"{name}={complex(number):.12g}" for name in sorted(numbers) for number in np.ravel(numbers[name])]
    digest = hashlib.sha256("\n".join(lines).encode(errors="surrogateescape"))
    # Functions cannot be compared, but the fields that they start can. Formulas are in the declaration already.
    coefficients = (
        given[name] for name in settings.coefficients if hasattr(given[name], "__array__") or not callable(given[name])
    )
    probes = [given["probes"]] if settings.declaration.problem.probes and "probes" in given else []
    first = (piece for name, values in run.saved.items() if name in given for piece in ranks.collected(values[0]))
    for array in chain(coefficients, first, probes):
        digest.update(np.ascontiguousarray(array, complex if np.iscomplexobj(array) else float).data)
    return ranks.from_first(digest.hexdigest)

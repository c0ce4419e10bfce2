"""What a whole run costs beside its steps: `python -m benchmarks.costs`, or with words to pick rows. It needs Linux.

For each work: the time to generate its solver, the set-up in steps once compiled, the peak memory in grids, and how
time and memory grow from a tenth of the points.
"""

import importlib
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.declarations import data, declaration
from benchmarks.harness import environment
from benchmarks.works import WORKS, Work

ROWS = (
    *("acoustic 3072^2", "acoustic 256^3", "acoustic 256^3, single", "elastic 2048^2", "SSPRK3 3072^2"),
    *("Euler 512^2, limited", "Euler 512^2, WENO5", "Poisson 1024^2", "Poisson 1024^2, variable"),
)


def timed(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def resident(key: str) -> int:
    return 1024 * int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def arguments(work: Work) -> dict[str, Any]:
    return {f"n{axis}": count for axis, count in zip("xyz", work.shape, strict=False)} | data(work)


def scaled(work: Work, share: float) -> Work:
    return replace(work, shape=tuple(round(count * share ** (1 / len(work.shape))) for count in work.shape))


def measure(name: str, share: str) -> None:
    """In a process of its own, beside the solver. The memory is what a whole run takes beyond its arguments."""
    work, module = scaled(WORKS[name], float(share)), importlib.import_module("solver")
    given = arguments(work)
    small = getattr(module, "SMALL", None)
    module.SMALL = 0  # so that the kernel for tiles is loaded by a run on few points
    module.solve(**arguments(replace(work, shape=(100, 100, 18)[: len(work.shape)])))
    module.SMALL = small
    before = resident("VmRSS")
    module.solve(**given)
    memory = resident("VmHWM") - before
    found = {"memory": memory, "set-up": []}
    for module.THREADS in (1, 2) if work.steps > 1 and share == "1" else (2,):
        wholes, set_ups = zip(*(whole_run(module, given, work.steps) for _ in range(5)), strict=True)
        found["whole"] = median(wholes)
        found["set-up"] += [median(set_ups)] * (work.steps > 1)
    print(json.dumps(found))


def whole_run(module: Any, given: dict[str, Any], steps: int) -> tuple[float, float]:
    """The seconds that `solve` takes, and by how many of its own steps that exceeds the steps that were asked for."""
    stepper, calls = module.stepper, []

    def timed_stepper(*arguments: Any) -> Callable[..., Any]:
        advance = stepper(*arguments)

        def timed_advance(levels: Any, t0: float, first: int, last: int) -> Any:
            start = time.perf_counter()
            levels = advance(levels, t0, first, last)
            calls.append((time.perf_counter() - start, last - first))
            return levels

        return timed_advance

    module.stepper = timed_stepper
    whole = timed(lambda: module.solve(**given))
    module.stepper = stepper
    seconds, taken = np.sum(calls, axis=0)
    return whole, whole / (seconds / taken) - steps


def row(name: str) -> str:
    work = WORKS[name]
    with tempfile.TemporaryDirectory() as folder:
        variables = environment(2)

        def python(*words: str) -> bytes:
            return subprocess.run(
                [sys.executable, "-m", *words], cwd=folder, env=variables, check=True, capture_output=True
            ).stdout

        Path(folder, "solver.scheme").write_text(declaration(work))
        backend = "numba" if work.steps > 1 else "numpy"
        generating = timed(
            lambda: python("schemegen", "generate", "solver.scheme", "--backend", backend, "--out", "solver.py")
        )
        # The first of these compiles, and so takes more memory.
        _, small, large = (json.loads(python("benchmarks.costs", "--measure", name, s)) for s in ("0.1", "0.1", "1"))
    set_up = "; ".join(f"{steps:.0f}" for steps in large["set-up"])
    grids = large["memory"] / math.prod(work.shape) / np.dtype(work.dtype).itemsize
    growth = (f"{large[key] / small[key]:.1f}" for key in ("whole", "memory"))
    return f"| {name} | {generating:.1f} s | {set_up} | {grids:.1f} | {' | '.join(growth)} |"


def main(words: Sequence[str]) -> None:
    print("| work | generated in | set-up in steps, 1; 2 threads | memory, in grids | growth in time | in memory |")
    print("|---" * 6 + "|")
    for name in (name for name in ROWS if not words or any(word in name for word in words)):
        print(row(name), flush=True)


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])

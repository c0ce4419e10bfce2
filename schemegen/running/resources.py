"""Whether a run fits in memory and its files on the disk, found before anything is allocated."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from schemegen.codegen.numba_stepper import NumbaBackend
from schemegen.errors import Place, SchemeError
from schemegen.files import existing_folder
from schemegen.lowering.plan import Plan, Solve, flattened
from schemegen.running.backends import has_numba
from schemegen.running.ranks import Ranks

_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_WORDS_PER_ENTRY = 8
"""What assembling a sparse matrix takes at its peak for each entry: the value and two indices, in a few copies."""
_CHARACTERS_PER_CELL = 20


def _field_bytes(plan: Plan, points: int) -> int:
    return points * (16 if plan.is_complex else 8) // (2 if plan.is_single else 1)


def require_room(
    plan: Plan, counts: list[int], snapshots: int, out: Path | None, ranks: Ranks, place: Place | None, backend: str
) -> None:
    """In the memory of each machine for the ranks that it has, and on the disk for the result."""
    require_memory(plan, [-(-counts[0] * ranks.on_this_machine // ranks.size), *counts[1:]], snapshots, place, backend)
    if out is not None:
        require_disk(out, math.prod(counts) * snapshots * len(plan.step.fields), plan)


def require_memory(plan: Plan, counts: list[int], snapshots: int, place: Place | None, backend: str = "auto") -> None:
    step, points = plan.step, math.prod(counts)
    tables = sum(len(table.axes) == len(counts) for table in step.definitions.tables)
    written = [*(field.new for field in step.fields), *step.work]
    arrays = len(step.levels) + snapshots * len(step.fields) + len(written) + tables + 1 + (len(counts) == 1)
    solves = [operation for operation in flattened(step.operations) if isinstance(operation, Solve)]
    needed = _field_bytes(plan, points * arrays + sum(_matrix_words(solve, plan, counts) for solve in solves))
    if needed > (available := memory()) and backend != "numpy" and has_numba():
        needed -= _field_bytes(plan, points * (len(written) - len(NumbaBackend().storage(plan).arrays(written))))
    if needed > available:
        raise SchemeError(
            f"a grid of {' x '.join(map(str, counts))} points needs about {in_units(needed)} of memory, "
            f"over the limit here of {in_units(available)}",
            "Use a coarser grid" + ", or save fewer snapshots." if snapshots > 2 else "Use a coarser grid.",
            place,
        )


def require_disk(path: Path, numbers: int, plan: Plan) -> None:
    """Room for a file of this many values of fields."""
    if path.is_fifo() or path.is_char_device():
        return
    is_text = path.suffix.lower() == ".csv"
    needed = numbers * _CHARACTERS_PER_CELL * 2 if is_text else _field_bytes(plan, numbers)
    free = shutil.disk_usage(existing_folder(path)).free
    if needed > free:
        raise SchemeError(
            f"cannot write {path}: it needs about {in_units(needed)}, and the disk has {in_units(free)} free",
            "Free some space, save fewer snapshots, or choose another path.",
        )


def memory() -> float:
    """The bytes that this process may use, as far as the system tells."""
    limits = [float(2**47)]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _cgroup_limits():
        with suppress(OSError, ValueError):  # A group without a limit has no such file, or says "max".
            limits.append(int(path.read_text()))
    return min(limits)


def _cgroup_limits() -> Iterator[Path]:
    """The files with the limit of this process's control group, such as a batch job's, and of each group above it."""
    lines = _OWN_CGROUPS.read_text(errors="surrogateescape").splitlines() if os.access(_OWN_CGROUPS, os.R_OK) else []
    groups = {name: group for _, names, group in (line.split(":", 2) for line in lines) for name in names.split(",")}
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):  # versions 2 and 1
        group = Path(groups.get(controller, "").lstrip("/"))
        yield from (_CGROUPS / controller / each / file for each in (group, *group.parents))


def in_units(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size = min(size, 1e300) / 1000
    return f"{size:.3g} PB"


def _matrix_words(solve: Solve, plan: Plan, counts: list[int]) -> int:
    """With nested dissection's fill for a sparse factorisation, which is about the least that it can have."""
    names = [axis.name for axis in plan.axes]
    rows = counts[names.index(solve.line)] if solve.line and solve.shares_matrix else math.prod(counts)
    weights = [value for each in solve.rows if not any(span.is_layer for span in each.box) for value, _ in each.weights]
    entries = rows * sum(math.prod(n for n, order in zip(counts, v.spectral, strict=False) if order) for v in weights)
    fill = 0 if solve.line or len(counts) == 1 else rows.bit_length() * 4 if len(counts) == 2 else min(counts) * 10
    return entries * _WORDS_PER_ENTRY + rows * fill

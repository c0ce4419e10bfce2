"""Stability with the boundaries, which Fourier modes cannot see: the eigenvalues of the solver's own step.

The answer is numerical. A large grid is cut down to fewer points with the same dx and dt, which keeps the boundary
modes and the range of the others.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.running import inputs
from schemegen.running.inputs import Overrides
from schemegen.running.solvers import (
    Solver,
    numpy_solver,
    refusing_bad_values,
    set_up,
    settings_of,
)
from schemegen.spelling import to_text
from schemegen.study.schedule import Schedule
from schemegen.study.time_step import time_step

MOST_UNKNOWNS = 512
TOLERANCE = 1e-6
"""A double eigenvalue on the unit circle is found only to the square root of the rounding error."""
STRONG_GROWTH = 1e3
_SQUARINGS = 12
_NEAR = 0.15
"""The share of an axis that counts as near a face."""
_LARGE = 2.0**100


@dataclass(frozen=True)
class MatrixStability:
    stable: bool
    """Whether no eigenvalue of the update lies outside the unit circle."""
    spectral_radius: float
    faces: tuple[str, ...]
    """Where the mode of the largest eigenvalue is localised, as `x = 0`. Empty if it is spread over the domain."""
    transient_growth: float
    """The most that a power of the update was seen to magnify a field by."""
    notes: tuple[str, ...] = ()

    @property
    def warning(self) -> str | None:
        where = f"near {' and '.join(self.faces)}" if self.faces else "throughout the domain"
        if not self.stable:
            return (
                f"With its boundaries the update has spectral radius {self.spectral_radius:.6g}: a mode grows {where}."
            )
        if self.transient_growth > STRONG_GROWTH:
            return (
                f"The update is far from normal: errors can grow {self.transient_growth:.1e} times before they decay."
            )
        return None


def matrix_stability(declaration: Declaration) -> MatrixStability | None:
    """None if the scheme is not linear, or if the grid, the boundaries or the values are not all given."""
    if not declaration.problem.axes:
        return None
    try:
        settings = settings_of(declaration)
        if not settings.plan.is_linear or settings.plan.drift:
            return None
        return matrix_stability_at(settings, inputs.complete(settings, {}))
    except SchemeError:
        return None


def matrix_stability_at(settings: Settings, overrides: Overrides, dt: float | None = None) -> MatrixStability | None:
    """For these overrides, and for the dt that a run would take if that is not given. None if a step fails."""
    plan, solver = settings.plan, numpy_solver(settings)
    counts = inputs.counts(settings, overrides)
    fewer = _coarser_counts(counts, plan.fewest, len(plan.step.levels))
    given = inputs.with_a_length(settings, overrides)
    full = (
        set_up(solver, {**given, "dt": dt})
        if dt
        else time_step(Schedule(settings.origin), settings, solver, given).setup
    )
    setup = _subsampled(full, settings, fewer)
    try:
        with np.errstate(all="ignore"), refusing_bad_values():
            matrix, shapes = _step_matrix(settings, solver, setup)
    except ArithmeticError:
        return None
    if not np.isfinite(matrix).all():
        return None
    eigenvalues, modes = np.linalg.eig(matrix)
    worst = int(np.argmax(abs(eigenvalues)))
    radius, size = float(abs(eigenvalues[worst])), " x ".join(map(str, fewer))
    notes = () if fewer == counts else (f"Found on {size} points with the same steps, since the grid is large.",)
    growth = _transient_growth(matrix, settings, shapes) if radius <= 1 + TOLERANCE else math.inf
    return MatrixStability(
        radius <= 1 + TOLERANCE, radius, _mode_localisation(modes[:, worst], settings, shapes), growth, notes
    )


def _coarser_counts(counts: list[int], fewest: tuple[int, ...], levels: int) -> list[int]:
    """Each count keeps its parity, since an even one has room for the shortest wave."""
    for most in range(MOST_UNKNOWNS, 0, -1):
        fewer = [
            n if n <= most else max(most - (n - most) % 2, min(n, 2 * f)) for n, f in zip(counts, fewest, strict=True)
        ]
        if levels * math.prod(fewer) <= MOST_UNKNOWNS:
            break
    return fewer


def _subsampled(setup: SimpleNamespace, settings: Settings, counts: list[int]) -> SimpleNamespace:
    """The same numbers on fewer points, which are spread over the domain so as to sample the coefficients."""
    coarse, plan = SimpleNamespace(**vars(setup)), settings.plan
    for k, (axis, halo, count) in enumerate(zip(plan.axes, plan.halo, counts, strict=True)):
        size = setup.shape[k]
        inside = np.linspace(halo, size - halo - 1, count).round().astype(int)
        kept = np.concatenate([np.arange(halo), inside, np.arange(size - halo, size)])
        vars(coarse).update({axis.name: getattr(setup, axis.name).take(kept, k), f"n{axis.name}": count})
    coarse.shape = tuple(count + 2 * halo for count, halo in zip(counts, plan.halo, strict=True))
    return coarse


def _step_matrix(
    settings: Settings, solver: Solver, setup: SimpleNamespace
) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """The dense matrix of the step, and the shape of each level in its vectors."""
    plan = settings.plan
    boxes = [
        tuple(
            slice(s.start.at(size - 2 * h) + h, s.stop.at(size - 2 * h) + h)
            for s, size, h in zip(f.extent, setup.shape, plan.halo, strict=True)
        )
        for f in plan.step.fields
        for _ in f.old
    ]
    shapes = [tuple(part.stop - part.start for part in box) for box in boxes]
    advance = solver.stepper(setup, setup.dt)

    def stepped(vector: np.ndarray) -> np.ndarray:
        levels = [solver.padded(setup) for _ in boxes]
        for level, box, values in zip(levels, boxes, _split_levels(vector, shapes), strict=True):
            level[box] = values
        return np.concatenate([a[box].ravel() for a, box in zip(advance(levels, setup.t0, 0, 1), boxes, strict=True)])

    size = sum(map(math.prod, shapes))
    data = stepped(np.zeros(size))
    return np.column_stack([(stepped(_LARGE * unit) - data) / _LARGE for unit in np.eye(size)]), shapes


def _split_levels(vector: np.ndarray, shapes: list[tuple[int, ...]]) -> list[np.ndarray]:
    parts = np.split(vector, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _mode_localisation(mode: np.ndarray, settings: Settings, shapes: list[tuple[int, ...]]) -> tuple[str, ...]:
    """The faces of the axes along which most of the mode's energy is in the outer parts."""
    energy, found = max(_split_levels(abs(mode) ** 2, shapes), key=np.sum), []
    for k, axis in enumerate(settings.plan.axes):
        profile = np.moveaxis(energy, k, 0).reshape(energy.shape[k], -1).sum(axis=1) / energy.sum()
        width = max(1, round(_NEAR * len(profile)))
        shares = profile[:width].sum(), profile[-width:].sum()
        if not axis.periodic and sum(shares) > 0.75:
            near = (face for face, share in zip(axis.faces, shares, strict=True) if share > 0.1)
            found += [f"{axis.name} = {to_text(settings.declaration.problem.position(face))}" for face in near]
    return tuple(found)


def _transient_growth(matrix: np.ndarray, settings: Settings, shapes: list[tuple[int, ...]]) -> float:
    """Each level is compared with itself, since fields differ in units. The u of a wave equation may grow linearly."""
    pde, ends = settings.declaration.pde, np.cumsum([0, *map(math.prod, shapes)])
    degree = max(map(pde.time_order, pde.fields)) - 1 if pde else 0
    power, largest = matrix, 1.0
    for squarings in range(_SQUARINGS + 1):
        blocks = (power[start:stop, start:stop] for start, stop in pairwise(ends))
        largest = max(largest, *(np.linalg.norm(block, np.inf) / 2 ** (squarings * degree) for block in blocks))
        # Once a power contracts, so do all later ones.
        if largest > 1e100 or squarings == _SQUARINGS or np.linalg.norm(power, np.inf) <= 1:
            break
        power = power @ power
        power[abs(power) < 1e-100] = 0  # Products of tinier numbers are slow.
    return float(largest)

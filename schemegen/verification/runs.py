"""Runs of a case's generated solver on any grid and with any dt, and the distance between their results."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.interpolate import make_interp_spline

from schemegen.analysis.frozen import linearised
from schemegen.codegen.settings import SAFETY
from schemegen.model.symbols import COORDINATE, DT, STEP, Partial, T, grid_values
from schemegen.running.defaults import DEFAULT_CFL
from schemegen.running.exact import uniform_points
from schemegen.running.solvers import keywords, refusing_bad_values, solver_of
from schemegen.study.time_step import ROUNDING, largest_step, trial_setup
from schemegen.verification.cases import Case, Data, Ranges

Intervals = tuple[int, ...]
"""The count of grid spacings along each axis."""
CALL = 2500
"""An operation on an array costs about as much as this many more points."""
SPLINE_DEGREE = 9
SAMPLED_POINTS = 2000
NOISE = 0.1


@dataclass(frozen=True)
class Resolution:
    intervals: Intervals
    dt: float
    steps: int


@dataclass(frozen=True)
class Solution:
    """The fields at the last time, each with its own coordinates."""

    time: float
    fields: Mapping[str, np.ndarray]
    coordinates: Mapping[str, list[np.ndarray]]

    @property
    def size(self) -> float:
        return max(float(np.abs(values).max()) for values in self.fields.values())


class Runner:
    def __init__(self, case: Case, backend: str, is_single: bool = False) -> None:
        self.case, self.backend, self.axes = case, backend, case.declaration.problem.axes
        self.settings = case.settings
        self.solver = solver_of(case.declaration, backend, self.settings.plan.is_complex, False, is_single)
        plan = self.settings.plan
        self.is_linear, self.fewest = plan.is_linear, plan.fewest
        self._solutions: dict[Resolution, Solution] = {}
        self._limits: dict[Intervals, float | None] = {}

    def of(self, case: Case) -> "Runner":
        """The runner of another case of the same scheme."""
        if case is self.case:
            return self
        other = Runner(case, self.backend)
        # Sources and boundary data do not move the limit of a linear scheme with constant coefficients.
        if self.is_linear and other.axes == self.axes and not linearised(self.case.origin).states:
            other._limits = self._limits
        return other

    @cached_property
    def declared(self) -> Intervals:
        return tuple((axis.count or 0) - axis.extra_points for axis in self.axes)

    def spacings(self, intervals: Intervals) -> dict[str, float]:
        return {
            axis.name: float(axis.high - axis.low) / count for axis, count in zip(self.axes, intervals, strict=True)
        }

    def bound_dt(self, intervals: Intervals) -> float | None:
        """dt, if an assumed equality ties it to the grid."""
        formula = self.case.declaration.equalities.get(DT)
        steps = {STEP[axis]: spacing for axis, spacing in self.spacings(intervals).items()}
        return None if formula is None else float(formula.xreplace(self.case.values).xreplace(steps))

    def arguments(self, intervals: Intervals) -> dict[str, Data]:
        counts = {f"n{axis.name}": n + axis.extra_points for axis, n in zip(self.axes, intervals, strict=True)}
        return {**self.case.data, **counts}

    def limit(self, intervals: Intervals) -> float | None:
        if intervals not in self._limits:
            given = self.arguments(intervals)
            self._limits[intervals] = self._by_waves(given) or largest_step(self.settings, self.solver, given)
        return self._limits[intervals]

    def _by_waves(self, given: Mapping[str, Data]) -> float | None:
        """For a nonlinear hyperbolic system, a safe Courant number is far quicker to find than the limit."""
        if not (self.case.origin.step.has_system_speeds and self.settings.is_hyperbolic):
            return None
        setup = trial_setup(self.settings, self.solver, given)
        with refusing_bad_values():
            rate = self.solver.fastest_crossing(setup, self.solver.initial(setup), setup.t0, 0)
        return float(DEFAULT_CFL) / rate if rate else None

    @property
    def is_unstable(self) -> bool:
        """Whether no dt is stable. For a frozen or simplified scheme the limit is only a guide."""
        return (
            self.limit(self.declared) == 0
            and not linearised(self.case.origin).states
            and not self.case.origin.step.full
        )

    @cached_property
    def dt(self) -> float:
        """On the declared grid: the user's, if it is given and stable."""
        limit, wanted = self.limit(self.declared) or math.inf, self.bound_dt(self.declared) or self.case.dt
        if wanted and wanted <= limit * (1 + ROUNDING):
            return wanted
        return float(SAFETY) * limit if limit < math.inf else min(self.spacings(self.declared).values()) / 4

    def first_values(self, intervals: Intervals) -> dict[str, np.ndarray]:
        result = self.solve(Resolution(intervals, self.dt * 1e-9, 1))
        return {name: result[name][0] for name in self.case.declaration.step.field_names}

    @cached_property
    def sample_grid(self) -> Intervals:
        """The declared grid, or a coarser one if that is large."""
        most = round(SAMPLED_POINTS ** (1 / len(self.axes)))
        return self.declared if self.case.has_fixed_grid else tuple(min(count, most) for count in self.declared)

    @cached_property
    def size(self) -> float:
        """Of the initial data."""
        return max(float(np.abs(values).max()) for values in self.first_values(self.sample_grid).values())

    @cached_property
    def ranges(self) -> Ranges:
        """Of the initial data, widened if they are flat."""
        firsts = {name: values.real for name, values in self.first_values(self.sample_grid).items()}
        ends = {name: (float(f.min()), float(f.max())) for name, f in firsts.items()}
        width = min(self.size, 1.0) or 1.0
        return {n: (a, b if b - a > 1e-6 * abs(a) else a + (abs(a) or width)) for n, (a, b) in ends.items()}

    def noisy_data(self, intervals: Intervals) -> dict[str, np.ndarray]:
        """The initial data, moved a little towards random values in their range. Initial rates are noise alone."""
        generator, found = np.random.default_rng(0), {}
        for name, values in self.first_values(intervals).items():
            low, high = self.ranges[name]
            found[name] = values + NOISE * (generator.uniform(low, high, values.shape) - values)
            if (rate := str(Partial(name, "t"))) in self.settings.plan.initial:
                found[rate] = NOISE * (high - low) / self.case.span * generator.uniform(-1, 1, values.shape)
        return found

    def resolving_dt(self, intervals: Intervals, data: Mapping[str, np.ndarray], dt: float) -> float:
        """The longest of dt, dt/4, dt/16, ... in which the difference of these data from the declared ones changes by
        less than half. Where none does, as with the averaging of Lax-Friedrichs, it is dt."""
        step = self.case.declaration.step
        names = [name for name in step.field_names if name not in step.constrained]
        for shorter in () if self.settings.plan.is_steady else (dt / 4**k for k in range(20)):
            with suppress(ArithmeticError):
                plain, disturbed = (self.solve(Resolution(intervals, shorter, 1), **given) for given in ({}, data))
                before, after = (np.concatenate([disturbed[n][k] - plain[n][k] for n in names], None) for k in (0, 1))
                if np.linalg.norm(after - before) <= np.linalg.norm(before) / 2:
                    return shorter
        return dt

    def solve(self, resolution: Resolution, **overrides: Data | list[float]) -> dict[str, np.ndarray]:
        """The result, in the model's time. Raises `ArithmeticError` if the run blows up."""
        if self.settings.plan.is_steady:
            return self._steady_solution(resolution, overrides)
        given = self.arguments(resolution.intervals) | {"dt": resolution.dt, "steps": resolution.steps} | overrides
        with refusing_bad_values():
            result = dict(self.solver.solve(**keywords(self.solver, given)))
        clock = self.settings.plan.clock
        return {"t": clock.turned(result.pop(clock.name)), **result}

    def _steady_solution(
        self, resolution: Resolution, overrides: Mapping[str, Data | list[float]]
    ) -> dict[str, np.ndarray]:
        """The solution of a steady problem, as a run that it never leaves."""
        given = self.arguments(resolution.intervals) | dict(overrides)
        count = asked if isinstance(asked := given.pop("snapshots", 2), int) else 2
        with refusing_bad_values():
            try:
                result = dict(self.solver.solve(**keywords(self.solver, given)))
            except ValueError as error:  # On a grid and from a guess that the user did not choose, it is no bad input.
                if isinstance(error.__context__, ArithmeticError):
                    raise error.__context__ from None
                raise
        result |= {name: np.repeat(result[name], count, axis=0) for name in self.case.declaration.step.field_names}
        return result | {"t": np.linspace(0, resolution.steps * resolution.dt, count)}

    def solution(self, resolution: Resolution) -> Solution:
        if resolution not in self._solutions:
            result, names = self.solve(resolution), self.case.declaration.step.field_names
            fields = {name: result[name][-1] for name in names}
            self._solutions[resolution] = Solution(result["t"][-1], fields, {n: self.places(result, n) for n in names})
        return self._solutions[resolution]

    def places(self, result: Mapping[str, np.ndarray], name: str) -> list[np.ndarray]:
        """In the model's coordinates, which are uniform."""
        true = (result.get(f"{axis.name}_{name}", result[axis.name]) for axis in self.axes)
        return [
            uniform_points(axis, points, self.case.values, self.case.functions)
            for axis, points in zip(self.axes, true, strict=True)
        ]

    @cached_property
    def _operations(self) -> tuple[int, bool]:
        """A step as so many sweeps, and whether it has a sparse solve over several axes."""
        step, sweeps, is_sparse = self.case.declaration.step.as_run, 1, False
        for update in step.updates:
            residuals = sp.Tuple(*(equation.residual for equation in update.equations))
            new = {(target.field, target.time) for target in update.targets}
            solved = [value for value in grid_values(residuals) if (value.field, value.time) in new]
            is_sparse |= sum(len({value.along(axis.name) for value in solved}) > 1 for axis in self.axes) > 1
            work = len(residuals.atoms(sp.Add, sp.Mul, sp.Pow, sp.Function)) // 6
            has_transform = any(any(value.spectral) for value in grid_values(residuals))
            work += 4 * (len(solved) > 1 or has_transform)
            sweeps += work * (8 if len(solved) > 1 and not self.is_linear else 1)
        return sweeps, is_sparse

    def cost(self, resolution: Resolution) -> float:
        """In updates of one point by one sweep, roughly."""
        sweeps, is_sparse = self._operations
        points = math.prod(resolution.intervals)
        factorising = 30 * points ** (len(self.axes) / 2 + 0.5) / 10 ** (len(self.axes) - 2) if is_sparse else 0
        return resolution.steps * sweeps * (points * (5 if is_sparse else 1) + CALL) + factorising

    @cached_property
    def _exact(self) -> dict[str, Callable[..., np.ndarray]]:
        declaration = self.case.declaration
        variables = [T, *(COORDINATE[axis.name] for axis in self.axes)]
        formulas = {
            n: declaration.written_out(f).xreplace(self.case.values) for n, f in declaration.problem.exact.items()
        }
        return {
            n: sp.lambdify(variables, f, [self.case.functions, "scipy", "numpy"], dummify=True)
            for n, f in formulas.items()
        }

    def exact(self, name: str, time: float, coordinates: list[np.ndarray]) -> np.ndarray:
        mesh = np.meshgrid(*coordinates, indexing="ij")
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._exact[name](np.float64(time), *mesh), mesh[0].shape)

    def errors(self, solution: Solution) -> dict[str, float]:
        """Points at which the formula is singular, as sin(x)/x is at 0, are left out."""
        exact = {name: self.exact(name, solution.time, solution.coordinates[name]) for name in self._exact}
        return norms([(solution.fields[name] - values)[np.isfinite(values)] for name, values in exact.items()])


def distance(coarse: Solution, fine: Solution) -> dict[str, float]:
    """Where the coarse points are not among the fine ones, as on cells, a spline of high degree gives the values."""
    differences = []
    for name, values in fine.fields.items():
        for axis, (wanted, given) in enumerate(zip(coarse.coordinates[name], fine.coordinates[name], strict=True)):
            if len(wanted) != len(given):
                values = make_interp_spline(given, values, min(SPLINE_DEGREE, len(given) - 1), axis=axis)(wanted)
        differences.append(coarse.fields[name] - values)
    return norms(differences)


def norms(arrays: list[np.ndarray]) -> dict[str, float]:
    sizes = np.abs(np.concatenate(arrays, axis=None))
    with np.errstate(over="ignore"):
        if not sizes.size or not np.isfinite(squares := (sizes**2).mean()):
            raise FloatingPointError("the errors are not finite")
    found = {"1": sizes.mean(), "2": np.sqrt(squares), "max": sizes.max(), "median": np.median(sizes)}
    return {name: float(size) for name, size in found.items()}

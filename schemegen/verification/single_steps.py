"""Checks of a few steps of the solver: against the declared equations and data, and against another solver.

The steps start from the user's data with noise added, so that every weight and branch has an effect.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from schemegen.model.equations import Field
from schemegen.model.problem import DataFile
from schemegen.model.symbols import Partial, T, real_derivative
from schemegen.verification.declared_step import DeclaredStep, Residual, is_implicit
from schemegen.verification.lattice import Lattice, reach
from schemegen.verification.results import Check
from schemegen.verification.runs import Intervals, Resolution, Runner

TOLERANCE = 1e-8
"""Newton's method in a solver stops at a hundredth of this."""
MOST_POINTS = 20_000
SINGLE_TOLERANCE = 1e-4
"""About a thousand roundings of a float32."""
_SINGLE = "single less double precision"
SMALL = {1: (24,), 2: (9, 7), 3: (5, 4, 6)}
"""Intervals along each axis where arrays have to be fitted, by dimension."""
_EQUATIONS = "residual of the declared equations"


class SingleSteps:
    def __init__(self, runner: Runner, orders: Mapping[str, int | None]) -> None:
        self.runner, self.orders, self.step = runner, orders, runner.case.declaration.step.as_run
        self.count = 3 + max(len(field.old_levels) for field in self.step.fields)
        self.is_complete = False
        """Whether every new value has been checked, by the faces and in the first steps too."""

    @cached_property
    def _intervals(self) -> Intervals:
        """The declared grid if that is affordable, for a fault may depend on where its points fall."""
        runner, step = self.runner, self.step
        is_fitted = any(field.newest != 1 for field in step.fields) or any(
            is_implicit(update) and any(target.field not in step.field_names for target in update.targets)
            for update in step.updates
        )
        most = 200 if is_fitted else MOST_POINTS
        fits = math.prod(runner.declared) <= most
        if runner.case.has_fixed_grid:
            return runner.declared
        counts = runner.declared if fits else SMALL[len(runner.axes)]
        # The values that are open by a wall spread inwards with every stage.
        spread = [0 if a.periodic else sum(reach(e.residual, a.name) for e in step.equations) for a in runner.axes]
        return tuple(max(n, 2 * k + 4, few + 1) for n, k, few in zip(counts, spread, runner.fewest, strict=True))

    @cached_property
    def _data(self) -> dict[str, np.ndarray]:
        if self.step.is_steady and not self.runner.is_linear:  # From noise Newton's method may find nothing.
            return self.runner.first_values(self._intervals)
        return self.runner.noisy_data(self._intervals)

    @cached_property
    def _resolution(self) -> Resolution:
        """With a dt so short that neither the old values nor the differences outweigh the other."""
        runner = self.runner
        dt = runner.bound_dt(self._intervals) or runner.resolving_dt(self._intervals, self._data, runner.dt)
        return Resolution(self._intervals, dt, self.count)

    def checks(self) -> Iterator[Check]:
        lattice = Lattice(self.runner, self._resolution, self.orders)
        if error := self._error_in_grid(lattice):
            yield Check("grid", "as declared", error, "differs")
            return
        try:
            if error := self._error_in_initial_data(lattice):
                yield Check("initial data", "as declared", error, "differs")
            yield self._against_equations(lattice)
        except NotImplementedError as reason:
            yield Check(_EQUATIONS, "0", "", "skipped", f"It cannot be evaluated: {reason}.")
        except ArithmeticError as failure:
            yield Check(_EQUATIONS, "0", "", "inconclusive", f"The steps could not be taken: {failure}.")

    def in_single_precision(self) -> Check:
        """The solver that a run takes, beside the one in double precision that all other checks are made with."""
        single, note = (
            Runner(self.runner.case, self.runner.backend, is_single=True),
            "The other checks are in double precision.",
        )
        try:
            gap = self._gap(*(each.solve(self._resolution, **self._data) for each in (self.runner, single)))
        except ArithmeticError as failure:
            return Check(_SINGLE, "0", "", "inconclusive", f"The steps could not be taken: {failure}. {note}")
        measured = f"{gap:.0e} after {self.count} steps"
        return Check(_SINGLE, "0", measured, "agrees" if gap <= SINGLE_TOLERANCE else "differs", note)

    def _against_equations(self, lattice: Lattice) -> Check:
        runner, resolution = self.runner, self._resolution
        has_start_up = any((field.oldest, field.newest) != (0, 1) for field in self.step.fields)
        result = runner.solve(resolution, snapshots=self.count + 1, **self._data)
        found = [self._residual(lattice, result, n) for n in (self.count - 2 if has_start_up else 0, self.count - 1)]
        if runner.case.dt and runner.dt > 4 * resolution.dt and runner.is_linear:
            long = Resolution(self._intervals, runner.dt, self.count)
            # On another grid the declared dt may be unstable.
            with suppress(ArithmeticError):
                steps = runner.solve(long, snapshots=self.count + 1, **self._data)
                found.append(self._residual(Lattice(runner, long, self.orders), steps, self.count - 1))
        worst = max(found, key=lambda each: each.size)
        if worst.size > TOLERANCE:
            return Check(_EQUATIONS, "0", f"{worst.size:.1e}, for {worst.where}", "differs")
        if (gap := self._gap(result, runner.solve(resolution, **self._data))) > TOLERANCE:
            return Check(_EQUATIONS, "0", f"{gap:.1e}", "differs", "The result depends on which steps are saved.")
        self.is_complete = worst.checked == worst.total and not has_start_up
        points = f"all {worst.total}" if worst.checked == worst.total else f"{worst.checked} of {worst.total}"
        return Check(_EQUATIONS, "0", f"{worst.size:.0e} at {points} points", "agrees")

    def _residual(self, lattice: Lattice, result: Mapping[str, np.ndarray], n: int) -> Residual:
        history = {name: lattice.embedded(name, result[name]) for name in self.step.field_names}
        declaration = self.runner.case.declaration
        return DeclaredStep(declaration, lattice).residual(
            history, n, float(declaration.problem.start) + n * lattice.dt
        )

    def _error_in_grid(self, lattice: Lattice) -> str:
        runner = self.runner
        result = runner.solve(Resolution(self._intervals, lattice.dt, 1))
        for name in self.step.field_names:
            for k, (axis, found) in enumerate(zip(runner.axes, runner.places(result, name), strict=True)):
                wanted = np.unique(np.broadcast_to(lattice.coordinate(name, k), lattice.shape)[lattice.inside(name)])
                if found.shape != wanted.shape or np.abs(found - wanted).max() > 1e-6 * lattice.spacings[axis.name]:
                    return f"{name} has other points along {axis.name}"
        times = float(runner.case.declaration.problem.start) + lattice.dt * np.arange(2)
        return (
            "" if np.allclose(result["t"], times, 1e-12, 1e-6 * lattice.dt) else "the times are not those of the steps"
        )

    def _error_in_initial_data(self, lattice: Lattice) -> str:
        runner, declaration = self.runner, self.runner.case.declaration
        first, problem = runner.first_values(self._intervals), declaration.problem
        for field in (field for field in self.step.fields if not field.is_constrained):
            formula = problem.initial.get(Partial(field.name), problem.exact.get(field.name))
            is_data = isinstance(formula, DataFile) or field.name in runner.case.data
            wanted = DeclaredStep(declaration, lattice).initial_values(field, None if is_data else formula)
            gaps = np.abs(lattice.embedded(field.name, first[field.name][None])[0] - wanted)
            if (gap := gaps[~np.isnan(gaps)].max(initial=0)) > TOLERANCE * np.abs(first[field.name]).max():
                return f"{field.name} is off by {gap:.1e}"
            if (gap := self._gap_in_initial_rate(lattice, field)) > TOLERANCE:
                return f"the steps from {Partial(field.name, 't')} are off by {gap:.1e}"
        return ""

    def _gap_in_initial_rate(self, lattice: Lattice, field: Field) -> float:
        """A result does not show it, so the solver is also given it as an array."""
        runner, declaration, rate = self.runner, self.runner.case.declaration, Partial(field.name, "t")
        exact = declaration.problem.exact.get(field.name)
        formula = declaration.problem.initial.get(rate, None if exact is None else real_derivative(exact, T))
        if str(rate) not in self._data or str(rate) in runner.case.data or not isinstance(formula, sp.Expr):
            return 0
        values = DeclaredStep(declaration, lattice).at_start(field, formula)[lattice.inside(field.name)]
        if np.isnan(values).any():
            return 0
        given = {str(rate): values.reshape(self._data[field.name].shape)}
        return self._gap(runner.solve(self._resolution), runner.solve(self._resolution, **given))

    def gap_to(self, manufactured: Runner) -> float:
        """How far the solver of a manufactured problem, with all that was added switched off, is from this one."""
        given = {**self.runner.case.data, **self._data}
        switched_off = manufactured.solve(self._resolution, **given, **{str(manufactured.case.switch): 0})
        return self._gap(self.runner.solve(self._resolution, **given), switched_off)

    def _gap(self, one: Mapping[str, np.ndarray], other: Mapping[str, np.ndarray]) -> float:
        names = self.step.field_names
        size = max(np.abs(one[name]).max() for name in names) or 1
        return float(max(np.abs(one[name][-1] - other[name][-1]).max() for name in names) / size)

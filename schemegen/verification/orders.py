"""Observed orders: the refinement paths for each axis, and the order that the analysis predicts along each.

The paths are tried in a fixed sequence, and the first on which the order settles is the measurement.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Literal

from schemegen.closures.constraints import wall_values
from schemegen.model.coordinates import steps_in
from schemegen.model.symbols import DT, STEP
from schemegen.spelling import to_text
from schemegen.verification.cases import has_rough_data
from schemegen.verification.predictions import Predictions
from schemegen.verification.refinement import (
    STALLED,
    Against,
    RefinementPath,
    affordable,
    is_settled,
    observed_orders,
    refine,
    tends_elsewhere,
)
from schemegen.verification.results import ConvergenceTable
from schemegen.verification.runs import Intervals, Runner

TOLERANCE = 0.2
SAFETY = 0.7
"""The share of the stability limit that the runs take. Boundaries and changing states can lower the limit."""
BASES = {1: (16, 64), 2: (12, 24), 3: (8, 10)}
"""The least and the most intervals along an axis of the coarsest grid, by dimension."""
DEFAULT_STEPS = 16
BRIEF = 8
OVERRUN = 8
"""On smooth data, a first path whose order has not settled goes on to this many times the planned cost."""
ERRATIC = 1
UNSTABLE = -2
"""An order below this is the mark of an unstable run."""


@dataclass(frozen=True)
class Measurement:
    table: ConvergenceTable
    norm: str
    tends_elsewhere: bool = False
    """Whether the runs converge, but not to the exact solution."""

    @property
    def orders(self) -> list[float]:
        return observed_orders(self.table.levels, self.norm)

    @property
    def order(self) -> float:
        return self.orders[-1]

    @property
    def is_settled(self) -> bool:
        return is_settled(self.orders)

    @property
    def is_erratic(self) -> bool:
        """Whether the errors follow no power at all, as while short waves ring and then die out."""
        return not self.orders or max(self.orders[-2:]) - min(self.orders[-2:]) > ERRATIC

    @property
    def at_roundoff_floor(self) -> bool:
        return not self.table.levels[-1].orders

    @property
    def shrinks(self) -> bool:
        """In the 1-norm and over the last two levels, for by a jump the other measures are erratic."""
        last = observed_orders(self.table.levels, "1")[-2:]
        return self.at_roundoff_floor or sum(last) >= STALLED * len(last)

    def reaches(self, order: float) -> bool:
        """One level alone, on the way to some other order, does not count."""
        last = self.orders[-1 if self.is_settled else -2 :]
        return not self.is_erratic and min(last) >= order - TOLERANCE

    @property
    def reaches_derived(self) -> bool:
        """Where no order was derived, a consistent scheme is at least of the first."""
        return self.reaches(self.table.derived or 1)


def _then_shortened(paths: Iterable[RefinementPath]) -> Iterator[RefinementPath]:
    """And then the first for a short time, before a shock has formed or a pulse has left the domain."""
    tried = []
    for path in paths:
        tried.append(path)
        yield path
    if tried[0].against != "exact" and tried[0].duration > BRIEF * tried[0].dt:
        yield replace(tried[0], duration=tried[0].duration / BRIEF)


class OrderMeasurements:
    """The refinements of one case. Each is made once."""

    def __init__(self, runner: Runner, derived: Predictions, is_control: bool = False) -> None:
        self.runner, self.derived, self.scheme, self.is_control = runner, derived, derived.scheme, is_control
        self.names = [axis.name for axis in runner.axes]
        self.movable = () if runner.case.has_fixed_grid else tuple(range(len(self.names)))
        self.is_dt_free = DT not in self.scheme.equalities
        self.is_rough = not is_control and has_rough_data(runner.case.declaration)
        """Then no order is bound to settle, and it is not looked for at length."""
        # A limiter lowers the order at extrema, which are few points, so the median shows the order elsewhere.
        self.norm = "2" if not derived.has_switches else "median" if is_control else "1"
        if wall_values(self.scheme):  # Thom's formula is of first order in a corner, which no other point reads.
            self.norm = "1"
        self.errors = list(derived.error_terms)
        if runner.case.has_unforced_stages:
            self.errors += [{DT: 1, STEP[axis]: order} for axis in self.names if (order := derived.orders[axis])]
        self.along = cache(self._along)

    def _along(self, axis: str | None) -> Measurement | None:
        """The order in "t", along a space axis, or with no axis that of the error from the exact solution.

        None if every run blew up, or the data tie the case to its grid.
        """
        if self.scheme.step.is_steady and not self.movable:
            return None
        if axis is None:
            paths = (self._together(scale, "exact", not self.movable) for scale in (1, 4))
            return self._first_settled(self.names[0] if self.movable else "t", paths)
        if axis != "t" and not self.movable:
            return None
        if not self.is_dt_free:
            return self._first_settled(axis, (self._together(scale, "next", axis == "t") for scale in (1, 1 / 4)))
        return self._first_settled(axis, self._in_time() if axis == "t" else self._in_space(self._tied_to(axis)))

    def _first_settled(self, axis: str, paths: Iterable[RefinementPath]) -> Measurement | None:
        """Failing that, the first whose errors shrink above rounding, or else the first of all."""
        found: list[Measurement] = []
        for path in paths if self.scheme.step.is_steady else _then_shortened(paths):
            if each := self._measured(axis, path, 1 if self.is_rough or found else OVERRUN):
                if each.is_settled or each.tends_elsewhere or (self.is_rough and each.shrinks and not each.is_erratic):
                    return each
                found.append(each)
        return min(found, key=lambda each: (not each.shrinks, each.is_erratic), default=None)

    def _measured(self, axis: str, path: RefinementPath, overrun: float) -> Measurement | None:
        """A path that blows up is tried again with a shorter dt: the limit is that of the initial data alone."""
        for shorter in (1, 4) if self.is_dt_free else (1,):
            planned = affordable(self.runner, replace(path, dt=path.dt / shorter), self.is_dt_free)
            try:
                levels = refine(self.runner, planned, self.norm, overrun)
            except ArithmeticError:
                continue
            if min(observed_orders(levels, self.norm), default=0) > UNSTABLE:
                against: Literal["exact", "finer"] = "exact" if path.against == "exact" else "finer"
                table = ConvergenceTable(self._title(axis, planned), axis, against, self._expected(path), levels)
                misses = against == "exact" and bool(self.movable) and tends_elsewhere(self.runner, planned, levels)
                return Measurement(table, self.norm, misses)
        return None

    def _in_time(self) -> Iterator[RefinementPath]:
        """A method of lines has its order on any one grid, and a coarser grid allows a longer dt.

        Other schemes have terms like dt*dx^2 or dx^2/dt, which hide the order unless the grid is refined too.
        """
        order = self.derived.orders["t"] or 0
        is_plain = all(error[DT] >= order or not error[DT] for error in self.errors)
        together = [self._together(1, "time", is_in_time=True)] if self.movable else []
        bases = dict.fromkeys(self._base(scale) for scale in (1, 1 / 4)) if is_plain or not together else ()
        on_one_grid = (self._path(base, 1, (), "time", is_in_time=True) for base in bases)
        has_updates = any(not rule.is_ghost for rule in self.runner.case.declaration.problem.rules)
        if together and (has_updates or not self.scheme.rates) and order > 1 and self._expected(together[0]) == order:
            return chain(together, on_one_grid)
        return chain(on_one_grid, together)

    def _in_space(self, axes: tuple[int, ...]) -> Iterator[RefinementPath]:
        usual = self._base(1)
        bases = (tuple(n if k in axes else usual[k] for k, n in enumerate(self._base(s))) for s in (1, 1 / 4, 4))
        for base in dict.fromkeys(bases):
            has_mixed_terms = any(error.get(DT) and sum(map(bool, error.values())) > 1 for error in self.errors)
            power = self._power(base) if has_mixed_terms or self.runner.limit(base) != math.inf else 0
            path = self._path(base, power, axes, "space", is_in_time=False)
            # Both runs of a level take the dt that suits the finer grid.
            yield replace(path, dt=path.dt / 2**power)

    def _together(self, scale: float, against: Against, is_in_time: bool) -> RefinementPath:
        base = self._base(scale)
        return self._path(base, self._power(base) if self.movable else 1, self.movable, against, is_in_time)

    def _tied_to(self, axis: str) -> tuple[int, ...]:
        """The axes that are refined together: those with equal steps, or all if each step limits what dt may be."""
        sizes = [set(steps_in(self.scheme.written_out(STEP[name]))) for name in self.names]
        return tuple(
            k for k, size in enumerate(sizes) if self.derived.is_conditional or size & sizes[self.names.index(axis)]
        )

    def _power(self, base: Intervals) -> int:
        """The k of dt ~ dx^k when all steps shrink together. Where it is free, the two errors keep pace."""
        if self.scheme.step.is_steady:
            return 0
        if not self.is_dt_free:
            coarse, fine = (self.runner.bound_dt(tuple(k * count for count in base)) or 1 for k in (1, 2))
            return max(1, round(math.log2(coarse / fine)))
        if self.derived.is_conditional or self.runner.limit(base) != math.inf:
            return self.derived.natural_power
        time, *space = self.derived.orders.values()
        return min(2, max(1, min(order or 1 for order in space) // (time or 1)))

    def _base(self, scale: float) -> Intervals:
        """About half the declared grid, within bounds, and in its proportions where steps are assumed equal."""
        declared = self.runner.declared
        if not self.movable:
            return declared
        least, most = BASES[len(declared)]
        sizes = [min(scale, 4 if len(declared) == 1 else 2) * min(max(count // 2, least), most) for count in declared]
        wanted = [max(6, few + 1, round(n)) for n, few in zip(sizes, self.runner.fewest, strict=True)]
        if not self.scheme.equalities.keys() & {STEP[name] for name in self.names}:
            return tuple(wanted)
        unit = [count // math.gcd(*declared) for count in declared]
        return tuple(count * max(math.ceil(w / u) for w, u in zip(wanted, unit, strict=True)) for count in unit)

    def _path(
        self, base: Intervals, time: int, axes: tuple[int, ...], against: Against, is_in_time: bool
    ) -> RefinementPath:
        runner, case = self.runner, self.runner.case
        dt = runner.bound_dt(base) or self._step_on(base)
        declared = case.dt or dt * base[0] / runner.declared[0]
        duration = case.duration or (case.steps * declared if case.steps else DEFAULT_STEPS * dt)
        return RefinementPath(base, dt, time, axes, against, duration, is_in_time)

    def _step_on(self, base: Intervals) -> float:
        """A safe share of the limit. With no limit, what the user's dt would become on this grid."""
        runner, limit = self.runner, self.runner.limit(base)
        power = self.derived.natural_power if self.derived.is_conditional or limit == 0 else 1
        spacing = min(runner.spacings(runner.declared).values())
        usual = (runner.case.dt or spacing**power / 4) * (runner.declared[0] / base[0]) ** power
        return SAFETY * limit if limit and limit < math.inf else usual

    def _expected(self, path: RefinementPath) -> float | None:
        """The order of the slowest error term that does not cancel between the runs of a level."""
        moving = {step for k in path.axes for step in self.scheme.written_out(STEP[self.names[k]]).free_symbols}
        rates = {DT: path.time, **dict.fromkeys(moving, 1)}
        varied = {"time": {DT}, "space": moving}.get(path.against, {DT, *(STEP[name] for name in self.names)})
        left = [error for error in self.errors if any(power for step, power in error.items() if step in varied)]
        slopes = [sum(rates.get(step, 0) * power for step, power in error.items()) for error in left]
        return min(slopes) / path.halvings if slopes else None

    def _title(self, axis: str, path: RefinementPath) -> str:
        space = [STEP[self.names[k]] for k in path.axes]
        how = f", with dt ~ {to_text(space[0] ** path.time)}" if space and path.time else ""
        if path.duration < 0.999 * (self.runner.case.duration or 0):
            end = float(self.runner.case.declaration.problem.start) + path.duration
            how += f", at t = {self.scheme.clock.turned(end):.3g}"
        if path.against == "exact":
            return (
                f"Control run against its manufactured solution{how}"
                if self.is_control
                else f"Against the exact solution{how}"
            )
        halved = "dt is" if path.against == "time" else f"{space[0]} is" if len(space) == 1 else "the space steps are"
        return f"{'Control run' if self.is_control else 'Refinement'} in {axis}: the change when {halved} halved{how}"

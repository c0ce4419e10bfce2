"""Whether the observed orders agree with the derived ones.

An order that comes out low may be due to the data. Only a control run can show that: the same scheme and kinds of
boundary, with a smooth manufactured solution, must reach the derived order. An error that does not shrink is never
put down to the data.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from schemegen.errors import SchemeError
from schemegen.model.symbols import Partial, T
from schemegen.verification.cases import changes_kind
from schemegen.verification.manufactured import ControlKind, control
from schemegen.verification.orders import TOLERANCE, Measurement, OrderMeasurements
from schemegen.verification.predictions import Predictions
from schemegen.verification.results import Check, Verdict
from schemegen.verification.runs import Runner
from schemegen.verification.single_steps import TOLERANCE as ROUNDING
from schemegen.verification.single_steps import SingleSteps

_EXACT = "error from the exact solution"
_CONTROL = "error of the control run"
_UNSTABLE = "The scheme is not stable, so runs need not converge."
_NO_CONTROL = "No control run with a smooth solution could be made."
LARGE_ERROR = 0.1
"""On a grid that cannot be refined, an error of this share of the solution is not put down to the grid."""


class Convergence:
    def __init__(self, runner: Runner, derived: Predictions, steps: SingleSteps) -> None:
        """`runner` has the problem that is refined, and `steps` the solver of the declared one."""
        self.runner, self.derived, self.steps = runner, derived, steps
        self.measured = OrderMeasurements(runner, derived)
        self._if_unstable: Verdict = "skipped" if derived.truncation else "inconclusive"
        """Where the analysis has not shown consistency either, only convergence could."""
        self._control = cache(self._new_control)
        self._manufactured = [runner] if runner.case.switch else []

    def checks(self) -> Iterator[Check]:
        has_exact = bool(self.runner.case.declaration.problem.exact)
        if has_exact:
            yield self._against_exact()
        for axis, order in self.derived.orders.items():
            if order is None and self.derived.truncation:
                yield Check(f"order in {axis}", f"no error in d{axis}", "", "skipped")
            else:
                yield self._along(axis, order)
        # Runs that converge among themselves may still tend to the solution of another problem.
        has_known_limit = bool(self.derived.truncation or (has_exact and self.measured.movable))
        if not (self.steps.is_complete and has_known_limit) and not self.runner.case.switch:
            yield from self._against_control(has_exact)
        yield from self._same_solver()

    def _new_control(self, kind: ControlKind) -> OrderMeasurements | None:
        own, timing = self.steps.runner, self.runner.case
        case = replace(own.case, dt=timing.dt, duration=timing.duration, steps=timing.steps)
        try:
            runner = own.of(control(case, self.derived, own.ranges, kind))
            runner.first_values(runner.sample_grid)
        except (SchemeError, NotImplementedError, ArithmeticError):
            return None
        self._manufactured += [] if kind == "periodic" else [runner]
        return OrderMeasurements(runner, self.derived, is_control=True)

    @cached_property
    def _is_autonomous(self) -> bool:
        """Whether it is a Runge-Kutta method between walls with nothing that depends on t.

        Its stages then meet the conditions of the field. Those of a control with moving data would not, so a steady
        control is the closer one in space. In time the walls are just part of one system of ODEs.
        """
        declaration = self.steps.runner.case.declaration
        problem, step = declaration.problem, declaration.step
        equations = (*step.equations, *(condition.equation for condition in problem.conditions))
        is_plain = bool(declaration.rates and step.stages and problem.conditions) and not self._face_note
        return is_plain and not any(e.residual.has(T) for e in (*equations, *(r.equation for r in problem.rules)))

    @cached_property
    def _face_note(self) -> str:
        """What the declaration says of a face that can lower the order, however smooth the solution is."""
        problem = self.runner.case.declaration.problem
        partials = (p for condition in problem.conditions for p in condition.equation.residual.atoms(Partial))
        if any(rule.target.time for rule in problem.rules) or any(partial.order("t") for partial in partials):
            return "The outermost points have an update of their own."
        return "A boundary condition changes its kind." if any(map(changes_kind, problem.conditions)) else ""

    def _controlled(self, axis: str | None, kind: ControlKind = "full") -> Measurement | None:
        if self._is_autonomous and kind != "periodic":
            kind = "periodic" if axis == "t" else "steady"
        found = self._control(kind)
        return found.along(axis) if found else None

    def _along(self, axis: str, order: int | None) -> Check:
        subject, found, note = f"order in {axis}", self.measured.along(axis), ""
        derived = str(order or "not derived")
        is_fixed = axis != "t" and not self.measured.movable
        if self.runner.is_unstable and not (found and found.reaches_derived):
            return Check(subject, derived, "", self._if_unstable, _UNSTABLE)
        if found is None and not is_fixed:
            return Check(subject, derived, "the runs blew up", "inconclusive")
        if found is None or (found.at_roundoff_floor and not found.reaches_derived):
            cause = f"The given data {'fix the grid' if is_fixed else 'reach rounding error before an order shows'}"
            found = self._controlled(axis)
            if found is None or not found.orders:
                # The leading error term can vanish for the given values, as that of upwinding does at Courant number 1.
                verdict: Verdict = "skipped" if found or (is_fixed and self.steps.is_complete) else "inconclusive"
                return Check(subject, derived, "", verdict, f"{cause}, and no control run shows an order.")
            note = f"{cause}, so this is from a control run with a smooth manufactured solution."
        expected = found.table.derived
        if expected and expected != order:
            derived = f"{expected:g} as the steps shrink together"
        check = Check(subject, derived, f"{found.order:.2f}", "agrees", note, (found.table,), (axis, found.order))
        if order is None and found.shrinks:
            return replace(check, verdict="skipped")
        if found.reaches_derived and expected and found.order > expected + TOLERANCE:
            higher = "It is higher: the leading error term is small or zero for these values and data."
            return replace(check, verdict="explained", note=f"{note} {higher}".strip())
        return check if found.reaches_derived else self._low(check, found, axis)

    def _low(self, check: Check, found: Measurement, axis: str | None) -> Check:
        def judged(verdict: Verdict, note: str, *controls: Measurement) -> Check:
            tables = (*check.tables, *(each.table for each in controls))
            return replace(check, verdict=verdict, note=f"{check.note} {note}".strip(), tables=tables)

        smooth = self._controlled(axis)
        if smooth is None or not smooth.orders:
            return judged("inconclusive", _NO_CONTROL)
        shown = f"A control run with a smooth manufactured solution has order {smooth.order:.2f}"
        shown += " away from extrema" if smooth.norm == "median" else ""
        if smooth.reaches_derived and not found.shrinks:
            return judged("inconclusive", f"The error does not shrink on the grids that were run. {shown}.", smooth)
        if smooth.reaches_derived and not found.is_settled and found.order >= (found.table.derived or 1) - TOLERANCE:
            return judged("explained", f"It has not settled. {shown}.", smooth)
        if smooth.reaches_derived:
            return judged("explained", f"{shown}, so the order is lowered by {self._causes}.", smooth)
        if axis == "t" and self.derived.scheme.step.full and self.derived.has_switches and smooth.reaches(2):
            return judged(
                "explained", f"{shown}. Where the flux changes its branch, no method keeps more than 2.", smooth
            )
        # Where a face is known to lower the order, it is the faces that a control leaves out.
        notes = " ".join(dict.fromkeys(note for each in self._manufactured for note in each.settings.plan.notes))
        notes = notes or self._face_note
        inner = self._controlled(axis, "periodic") if notes else None
        if inner and inner.reaches_derived and found.shrinks and smooth.shrinks:
            return judged("explained", f"{notes} A periodic control run has order {inner.order:.2f}.", inner)
        if smooth.is_settled or smooth.tends_elsewhere or not smooth.shrinks:
            return judged("differs", f"{shown}.", smooth)
        return judged("inconclusive", f"{shown}, which has not settled.", smooth)

    @property
    def _causes(self) -> str:
        causes = ["rough data" if self.measured.is_rough else "rough, unresolved or incompatible data"]
        causes += ["the limiter at extrema"] * self.derived.has_switches
        causes += ["the given ghost values or boundary updates"] * bool(self.runner.case.declaration.problem.rules)
        return ", or by ".join(reversed(causes))

    def _against_exact(self) -> Check:
        runner, found = self.runner, self.measured.along(None)
        if runner.is_unstable and not (found and (found.reaches_derived or found.tends_elsewhere)):
            measured = f"{found.table.levels[-1].errors['max']:.1e}" if found else "the runs blew up"
            return Check(_EXACT, "", measured, self._if_unstable, _UNSTABLE)
        if found is None and runner.settings.plan.is_steady and not self.measured.movable:
            return Check(_EXACT, "", "", "skipped", "The given data fix the grid.")
        if found is None:
            return Check(_EXACT, "", "the runs blew up", "differs" if runner.limit(runner.declared) else "inconclusive")
        check, error = _error_check(_EXACT, found), found.table.levels[-1].errors["max"]
        if found.at_roundoff_floor or (found.reaches_derived and not found.tends_elsewhere):
            return check
        if not self.measured.movable:
            verdict: Verdict = "skipped" if error < LARGE_ERROR * (runner.size or 1) else "inconclusive"
            return replace(check, verdict=verdict, note="The given data fix the grid, so the error in space stays.")
        if found.tends_elsewhere and _jump_at_the_seam(runner) > 1e-3 * error:
            return replace(check, verdict="inconclusive", note="The exact solution is not periodic.")
        if found.tends_elsewhere:
            note = "The runs converge to something else: the scheme does not solve this problem, or `exact` does not."
            return replace(check, verdict="differs", note=note)
        return self._low(check, found, None)

    def _against_control(self, has_exact: bool) -> Iterator[Check]:
        """It has only to converge: the orders are judged on the declared problem."""
        is_costly = bool(self.derived.scheme.step.stages) and not self._manufactured
        need_not_converge = self.runner.is_unstable and self.derived.truncation is not None
        found = None if need_not_converge else self._controlled(None, "first order" if is_costly else "full")
        is_needed = not has_exact and not need_not_converge
        if found is None:
            if is_needed:
                yield Check(_CONTROL, "tends to 0", "", "inconclusive", _NO_CONTROL)
            return
        check = replace(_error_check(_CONTROL, found), derived="tends to 0")
        if found.tends_elsewhere:
            yield replace(check, verdict="differs", note="The runs do not converge to a manufactured solution.")
        elif found.at_roundoff_floor or found.reaches(1):
            yield check
        else:
            yield replace(check, verdict="inconclusive" if is_needed else "skipped", note="It is too slow to tell.")

    def _same_solver(self) -> Iterator[Check]:
        """A manufactured problem has a solver of its own, which is evidence only if it is the user's in all else."""
        subject = "manufactured solver without its sources"
        try:
            gap = max(map(self.steps.gap_to, self._manufactured), default=0)
        except (SchemeError, ArithmeticError):
            yield Check(subject, "the declared solver", "the steps could not be taken", "inconclusive")
            return
        if not gap <= ROUNDING:
            note = "So its runs say nothing about the declared solver."
            yield Check(subject, "the declared solver", f"differs by {gap:.1e}", "inconclusive", note)


def _error_check(subject: str, found: Measurement) -> Check:
    table, error = found.table, found.table.levels[-1].errors["max"]
    derived = f"order {table.derived:g} in d{table.axis}" if table.derived else "tends to 0"
    is_rounding = found.at_roundoff_floor and not found.is_settled
    measured = f"{error:.1e}: rounding error" if is_rounding else f"order {found.order:.2f}, down to {error:.1e}"
    return Check(subject, derived, measured, "agrees", tables=(table,))


def _jump_at_the_seam(runner: Runner) -> float:
    """How much the exact solution differs between the two ends of a periodic axis, at some times of the run."""
    problem = runner.case.declaration.problem
    places = [np.linspace(float(axis.low), float(axis.high), 17) for axis in runner.axes]
    times = float(problem.start) + np.linspace(0, runner.case.span, 7)
    samples = [runner.exact(name, time, places) for name in problem.exact for time in times]
    wraps = [k for k, axis in enumerate(runner.axes) if axis.periodic]
    return float(max((np.abs(f.take(0, k) - f.take(-1, k)).max() for f in samples for k in wraps), default=0))

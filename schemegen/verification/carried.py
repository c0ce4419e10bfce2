"""Verifying a scheme with auxiliary fields, or on a grid that moves: its order against the exact solution.

All steps are refined together, with the PDE's numbers held fixed. The other checks start runs from arbitrary data, and
those would set the auxiliary fields off the physical mode.
"""

import math
from collections.abc import Mapping
from typing import Any

from schemegen.analysis.accuracy.order import orders, truncation_of
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import STEP
from schemegen.running.exact import exact_at_end
from schemegen.running.results import Result
from schemegen.running.solvers import solver_of
from schemegen.spelling import to_text
from schemegen.study.solving import RunOptions
from schemegen.study.study import Study
from schemegen.verification.cases import has_rough_data
from schemegen.verification.results import Check, ConvergenceTable, Level, Verdict, Verification
from schemegen.verification.runs import norms

_SUBJECT = "order with all steps refined"
_MOST_LEVELS, _MOST_UPDATES = 7, 2e8
_TOLERANCE, _ROUNDING = 0.15, 1e-11
_OTHERS = Check("single steps, growth", "", "not run", "skipped", "They are not supported for a scheme of this kind.")


def carried_verification(declaration: Declaration, backend: str, overrides: Mapping[str, Any]) -> Verification:
    if overrides or not declaration.problem.exact or orders(declaration).consistency == "undecided":
        note = "A scheme of this kind is verified only with its declared values, a derived order and an `exact` line."
        return Verification((Check(_SUBJECT, "", "not run", "inconclusive", note), _OTHERS))
    series = truncation_of(declaration)
    power = series.compared.natural_power
    derived, axis = series.order_along(power), declaration.axes[0]
    try:
        levels = _levels(declaration, backend, power, derived)
    except ArithmeticError as failure:
        note = f"With the declared values {failure}. `analyze` says whether they are stable."
        return Verification((Check(_SUBJECT, str(derived or ""), "the runs blew up", "inconclusive", note), _OTHERS))
    title = f"Against the exact solution, with dt ~ {to_text(STEP[axis] ** power)}"
    table = ConvergenceTable(title, axis, "exact", derived, tuple(levels))
    measured = f"{levels[-1].orders['2']:.2f}" if levels and levels[-1].orders else "no order"
    verdict = _verdict(levels, derived, has_rough_data(declaration))
    return Verification(
        (Check(_SUBJECT, str(derived or ""), measured, verdict, tables=(table,) * bool(levels)), _OTHERS)
    )


def _levels(declaration: Declaration, backend: str, power: int, derived: int | None) -> list[Level]:
    """From the declared grid on. Raises `ArithmeticError` if a run blows up."""
    first, axes = Study(declaration).run({}, RunOptions(backend)), declaration.problem.axes
    if first.failure:
        raise ArithmeticError(first.failure)
    result, steps, levels = first.result, first.steps, list[Level]()
    intervals = {axis: len(result[axis.name]) - axis.extra_points for axis in axes}
    while exact := exact_at_end(declaration, result):
        found = norms([result[name][-1] - values for name, values in exact.items()])
        errors = {norm: found[norm] for norm in ("1", "2", "max")}
        is_measured = levels and errors["2"] > _ROUNDING
        slopes = {norm: math.log2(levels[-1].errors[norm] / errors[norm]) for norm in errors if is_measured}
        spacings = {str(axis.name): float(result[axis.name][1] - result[axis.name][0]) for axis in axes}
        dt = first.dt * first.steps / steps
        levels.append(Level({"t": dt, **spacings}, errors, slopes))
        steps, intervals = steps * 2**power, {axis: 2 * count for axis, count in intervals.items()}
        is_done = _verdict(levels, derived, is_rough=True) == "agrees" or len(levels) == _MOST_LEVELS
        if is_done or steps * math.prod(intervals.values()) > _MOST_UPDATES:
            break
        sizes = {str(axis.count_symbol): count + axis.extra_points for axis, count in intervals.items()}
        result = Result(solver_of(declaration, backend).solve(**sizes, steps=steps, dt=dt / 2**power, snapshots=2))
    return levels


def _verdict(levels: list[Level], derived: int | None, is_rough: bool) -> Verdict:
    """Only an order that has settled counts. Rough data may lower it."""
    slopes = [level.orders["2"] for level in levels[-2:] if level.orders]
    if derived is None or len(slopes) < 2 or abs(slopes[0] - slopes[1]) > _TOLERANCE:
        return "inconclusive"
    if abs(slopes[1] - derived) < _TOLERANCE:
        return "agrees"
    return "differs" if slopes[1] < derived - 0.5 and not is_rough else "inconclusive"

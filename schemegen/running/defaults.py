"""What a run takes for a grid size or a rule for dt that the declaration leaves out."""

from dataclasses import replace

import sympy as sp

from schemegen.closures.conditions import boundary_residuals
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Adapt
from schemegen.model.symbols import DT, STEP, Limiter, T
from schemegen.model.values import numeric_values, sets_the_time_step, with_values

DEFAULT_CFL = sp.Rational(2, 5)
"""Below 1/2, up to which limited fluxes under an SSP method are TVD."""


def with_defaults(declaration: Declaration) -> Declaration:
    """A value for dx gives the size of a grid that has none. Where nothing depends on dt, time counts the steps."""
    problem, values, found = declaration.problem, numeric_values(declaration), {}
    for axis in problem.axes:
        if axis.count is None and STEP[axis.name] in values:
            intervals = ((axis.high - axis.low) / values[STEP[axis.name]]).xreplace(values)
            if intervals.is_number and intervals.is_positive:
                found[axis.count_symbol] = sp.Integer(round(intervals) + axis.extra_points)
    residuals = (*(equation.residual for equation in declaration.step.equations), *boundary_residuals(problem))
    is_open = problem.end is None and DT not in values and not declaration.step.is_steady
    if is_open and not any(residual.has(DT, T) for residual in residuals):
        found[DT] = sp.S.One
    declaration = with_values(declaration, found) if found else declaration
    if _follows_waves_by_default(declaration):
        return replace(declaration, problem=replace(declaration.problem, adapt=Adapt("cfl", DEFAULT_CFL)))
    return declaration


def _follows_waves_by_default(declaration: Declaration) -> bool:
    """The limit of the linear weights at the first state says too little where shocks form or a limiter acts."""
    problem, step = declaration.problem, declaration.step
    if not step.captures_shocks or step.is_multilevel or problem.adapt or problem.steps or problem.end is None:
        return False
    has_dt = DT in declaration.equalities or any(sets_the_time_step(declaration, symbol) for symbol in problem.values)
    is_limited = any(equation.residual.has(Limiter) for equation in step.as_run.equations)
    return not has_dt and "cfl" not in declaration.names and ("mean speeds" in step.simplifications or is_limited)

"""The mass and the total variation in a run, where the analysis says that they are kept or cannot grow."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from schemegen import work
from schemegen.algebra.decide import holds_at
from schemegen.algebra.rewriting import map_sides
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.properties.conditions import Name, described
from schemegen.analysis.stability.step_limit import QUICK_PROOF
from schemegen.model.problem import Face
from schemegen.model.symbols import COORDINATE, DT, STEP, Diff, Partial
from schemegen.verification.cases import Ranges
from schemegen.verification.lattice import reach
from schemegen.verification.periodic import PeriodicProblem
from schemegen.verification.predictions import Predictions
from schemegen.verification.results import Check
from schemegen.verification.runs import Resolution, Runner

STEPS = 20
ROUNDING = 1e-10


def predicted(name: Name, runner: Runner, derived: Predictions) -> bool:
    """Whether the scheme has this property with the run's numbers, all over the domain and the range of the data."""
    if runner.is_unstable or derived.scheme.step.constrained or derived.scheme.problem.volume(True) != 1:
        return False
    try:
        with work.limit(QUICK_PROOF):
            found = described(derived.scheme, name)
    except work.WorkLimit:
        return False
    if found.condition is None:
        return found.verdict == "yes"
    condition = map_sides(found.condition, lambda side: side.xreplace(numbers(derived.scheme)))
    steps = {DT: runner.dt} | {STEP[axis]: size for axis, size in runner.spacings(runner.declared).items()}
    values = runner.case.values | {step: sp.Float(size) for step, size in steps.items()}
    ends = {Partial(field): pair for field, pair in runner.ranges.items()}
    ends |= {COORDINATE[axis.name]: (float(axis.low), float(axis.high)) for axis in runner.axes}
    states = ({s: sp.Float(a + share * (b - a)) for s, (a, b) in ends.items()} for share in np.linspace(0, 1, 5))
    return condition.free_symbols <= {*values, *ends} and all(holds_at(condition, values | s) for s in states)


def mass_checks(runner: Runner, derived: Predictions) -> Iterator[Check]:
    """With the declared solver, coefficients and walls, for each field that no wall lets through."""
    walls = [face for axis in runner.axes if not axis.periodic for face in axis.faces]
    names = runner.case.declaration.step.field_names
    scheme = sp.Tuple(*(equation.residual for equation in derived.scheme.step.equations))
    # A formula such as x*u_xx is a divergence on a line, but not once x wraps round.
    seams = [axis.name for axis in runner.axes if axis.periodic and scheme.has(COORDINATE[axis.name])]
    closed = [
        name
        for name in names
        if all(_is_insulated(runner, derived, name, face) for face in walls)
        and all(_has_flux_form(runner, derived, name, axis, lambda _: True) for axis in seams)
    ]
    if not closed:
        return
    grid = runner.declared if np.prod(runner.declared) <= 1e5 else runner.sample_grid
    data = {key: values * (key in names) for key, values in runner.noisy_data(grid).items()}  # Rates are 0.
    dt = runner.bound_dt(grid) or runner.resolving_dt(grid, data, runner.dt)
    subject = "mass between the walls" if walls else "sum over a periodic grid"
    try:
        result = runner.solve(Resolution(grid, dt, STEPS), snapshots=STEPS + 1, **data)
    except ArithmeticError as failure:
        yield Check(subject, "conserved", "", "inconclusive", f"The run stopped: {failure}.")
        return
    drift = 0.0
    for name in closed:
        weighted = result[name].copy()
        for k, count in enumerate(grid, start=1):
            if weighted.shape[k] > count:  # The trapezoidal rule, where the outermost points lie on the walls.
                np.moveaxis(weighted, k, 0)[[0, -1]] /= 2
        totals = weighted.reshape(STEPS + 1, -1).sum(axis=1)
        drift = max(drift, np.abs(totals - totals[0]).max() / np.abs(weighted).sum() * (STEPS + 1))
    yield Check(subject, "conserved", f"changes by {drift:.0e} of itself", "agrees" if drift <= ROUNDING else "differs")


def _is_insulated(runner: Runner, derived: Predictions, name: str, face: Face) -> bool:
    """Whether the flux through a wall vanishes with the slopes that are 0 there, in a stencil of three points.

    The ghost values are then mirror images, and the discrete flux vanishes too.
    """
    declaration, axis = runner.case.declaration, face.axis
    problem, pde = declaration.problem, derived.pde
    if pde is None or any(rule.face == face for rule in problem.rules) or (derived.orders[axis] or 3) > 2:
        return False
    if any(reach(equation.residual, axis) > 1 for equation in declaration.step.equations):
        return False
    given = (c.equation.residual.xreplace(runner.case.values) for c in problem.conditions if c.face == face)
    slopes = {Partial(field, [axis]) for field in pde.fields}
    zero = {s: sp.S.Zero for residual in given for s in slopes if residual.has(s) and residual.xreplace({s: 0}) == 0}

    return _has_flux_form(runner, derived, name, axis, lambda flux: flux.xreplace(zero) == 0)


def _has_flux_form(
    runner: Runner, derived: Predictions, name: str, axis: str, is_closed: Callable[[sp.Expr], bool]
) -> bool:
    """Whether every term of a field's rate is written as a derivative, of a closed flux if it is along this axis."""

    def holds(term: sp.Expr) -> bool:
        factor, rest = term.as_independent(Partial, Diff, COORDINATE[axis], as_Add=False)
        if rest.is_Add:
            return all(map(holds, rest.args))
        if isinstance(rest, Diff):
            return rest.args[1] != COORDINATE[axis] or is_closed(rest.args[0])
        if isinstance(rest, Partial) and rest.order(axis) and not rest.order("t"):
            k = rest.variables.index(axis)
            return is_closed(Partial(rest.field, rest.variables[:k] + rest.variables[k + 1 :]))
        return bool(factor == 0) or (isinstance(rest, Partial) and rest.degree > 0 and not rest.order("t"))

    pde = derived.pde
    return pde is not None and holds(pde.solved[pde.fields.index(name)].right.xreplace(runner.case.values))


def variation_check(periodic: PeriodicProblem, ranges: Ranges, dt: float) -> Check:
    """On data with jumps, flat parts and noise, within the range of the user's."""
    position = np.indices(periodic.shape).sum(axis=0) / sum(periodic.shape)
    noise = np.random.default_rng(0).random(periodic.shape)
    profile = np.select([position < 0.2, position < 0.4, position < 0.6], [0.0, 1.0, noise], np.sin(4 * position) ** 2)
    ((name, (low, high)),) = ranges.items()
    values = periodic.history({name: low + (high - low) * profile}, dt, STEPS)[name]
    axes = tuple(range(1, values.ndim))
    variation = np.sum([np.abs(values - np.roll(values, 1, axis)).sum(axis=axes) for axis in axes], axis=0)
    grows = np.diff(variation).max() > ROUNDING * variation[0]
    measured = f"{'grows' if grows else 'never grows'}: {variation[0]:.4g} to {variation[-1]:.4g} in {STEPS} steps"
    return Check("total variation", "does not grow", measured, "differs" if grows else "agrees")

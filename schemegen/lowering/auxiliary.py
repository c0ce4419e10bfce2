"""A scheme with auxiliary fields, or on a grid that moves, as a solver takes it.

An auxiliary field that the user does not give starts on the physical mode: its series in the PDE's fields, to the order
of the scheme, with the derivatives of the initial formulas put in. That excites the parasitic modes no more than the
truncation error does.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import sympy as sp

from schemegen.closures.stages import time_derivative
from schemegen.errors import SchemeError
from schemegen.model.cauchy_kovalevskaya import CauchyKovalevskaya
from schemegen.model.coordinates import PLACES
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Step, Update
from schemegen.model.problem import DataFile
from schemegen.model.symbols import (
    COORDINATE,
    GridValue,
    Partial,
    constant_floors,
    grid_values,
    real_derivative,
    without_deltas,
)
from schemegen.model.terms import solved_for
from schemegen.taylor.ring import NoExpansion
from schemegen.taylor.slaving import physical_mode
from schemegen.taylor.smooth import rewritten

_MARGIN = sp.Rational(1, 10**9)
"""Added under a floor, so that rounding cannot give a whole Courant number two different floors in one solver."""


def for_solver(declaration: Declaration, order: int) -> tuple[Declaration, tuple[str, ...]]:
    """With every field stepping from level n to n+1, and the auxiliary fields whose initial data were derived."""
    step = declaration.step
    if not step.auxiliary and not step.drifts:
        return declaration, ()
    _require_supported(declaration)
    if step.drifts:
        declaration = _with_margins(declaration)
    if not step.auxiliary:
        return declaration, ()
    initial, derived = _initial_data(declaration, order)
    problem = replace(declaration.problem, initial=initial)
    return replace(declaration, step=_from_level_zero(declaration.step), problem=problem), derived


def _require_supported(declaration: Declaration) -> None:
    step, problem = declaration.step, declaration.problem
    subject = "auxiliary fields" if step.auxiliary else "a grid that moves"
    residuals = sp.Tuple(*(equation.residual for equation in step.equations))
    reads_neighbours = any(
        v.field in step.auxiliary and v.offset != step.location(v.field) for v in grid_values(residuals)
    )
    has_walls = not all(axis.periodic for axis in problem.axes)
    for is_present, what, key in (
        (problem.adapt, "adaptive steps", "adapt"),
        (step.is_multilevel, "more than two time levels of one field", "scheme"),
        (any(f.newest != 1 and not f.is_auxiliary for f in step.fields), "a field of the PDE on half levels", "scheme"),
        (has_walls and (step.drifts or reads_neighbours), "boundaries that are not periodic", "boundary"),
        (step.drifts and residuals.has(*PLACES), "a source or coefficient that varies in space", "scheme"),
        (step.drifts and problem.probes, "probes", "probes"),
        (step.drifts and {"error", "relative_error"} & {*problem.monitors}, "a monitor of the error", "monitors"),
    ):
        if is_present:
            subject = "a grid that moves" if step.drifts else subject
            remedy = "`analyze` and `check` still apply to the scheme."
            raise SchemeError(f"a solver with {subject} does not support {what}", remedy, declaration.places.get(key))


def _with_margins(declaration: Declaration) -> Declaration:
    floors = {call: sp.floor(call.args[0] + _MARGIN) for call in constant_floors(sp.Tuple(*declaration.step.drift))}
    step = rewritten(declaration.step, lambda _, equation: equation.mapped(lambda side: side.xreplace(floors)))
    x, y, z = (cells.xreplace(floors) for cells in step.drift)
    numbers = {name: formula.xreplace(floors) for name, formula in declaration.numbers.items()}
    return replace(declaration, step=replace(step, drift=(x, y, z)), numbers=numbers)


def _from_level_zero(step: Step) -> Step:
    """The level that an auxiliary field is called by is only a name."""
    lags = {field.name: field.oldest for field in step.fields}

    def renumbered(formula: sp.Expr) -> sp.Expr:
        return formula.xreplace({v: v.moved("t", -lags[v.field]) for v in grid_values(formula) if v.field in lags})

    updates = tuple(
        Update(
            tuple(map(renumbered, u.targets)),
            *(tuple(e.mapped(renumbered) for e in each) for each in (u.equations, u.with_calls)),
        )
        for u in step.updates
    )
    fields = tuple(replace(field, oldest=sp.S.Zero, newest=sp.S.One) for field in step.fields)
    return replace(step, fields=fields, updates=updates)


def _initial_data(declaration: Declaration, order: int) -> tuple[dict[Partial, sp.Expr | DataFile], tuple[str, ...]]:
    step, problem, place = declaration.step, declaration.problem, declaration.places.get("initial")
    given = {Partial(name, "t" * k): time_derivative(f, k) for name, f in problem.exact.items() for k in (0, 1)}
    given |= problem.initial
    for name, value in _moments(
        step, {p.field: f for p, f in given.items() if isinstance(f, sp.Expr) and not p.degree}
    ).items():
        stated = problem.initial.get(Partial(name), value)
        if isinstance(stated, sp.Expr) and sp.simplify(declaration.written_out(stated - value)) != 0:
            raise SchemeError(
                f"the initial {name} is not what its auxiliary fields make it", "Give only one of the two.", place
            )
        given[Partial(name)] = value
    wanted = [name for name in step.auxiliary if Partial(name) not in given]
    derived = {Partial(name): value for name, value in _on_physical_mode(declaration, wanted, given, order).items()}
    return {p: data for p, data in given.items() if not p.degree} | derived, tuple(p.field for p in derived)


def _moments(step: Step, data: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """The fields like u = f + h whose auxiliary fields are all given."""
    found = {}
    for update in step.updates:
        target, residual = update.targets[0], update.equations[0].residual
        others = [value for value in grid_values(residual) if value != target]
        is_given = all(v == GridValue(v.field, 1) and v.field in data and v.field in step.auxiliary for v in others)
        is_own = target.field in step.field_names and target.field not in step.auxiliary
        if is_own and is_given and (formula := solved_for(residual, target)) is not None:
            found[target.field] = formula.xreplace({value: data[value.field] for value in others})
    return found


def _on_physical_mode(
    declaration: Declaration, names: list[str], given: Mapping[Partial, sp.Expr | DataFile], order: int
) -> dict[str, sp.Expr]:
    """Without those that need data which are no formulas. A run then asks for them."""
    assert declaration.pde
    try:
        series = physical_mode(declaration, order) if names else {}
    except NoExpansion:
        return {}
    rates, found = CauchyKovalevskaya(declaration.pde.rules), {}
    for name in names:
        formula = rates.eliminated(series[name])
        sources = {p: given.get(Partial(p.field, "t" * p.order("t"))) for p in formula.atoms(Partial)}
        if all(isinstance(data, sp.Expr) for data in sources.values()):
            slopes = {
                p: reduce(
                    real_derivative, [COORDINATE[a] for a in p.variables if a.slot], declaration.written_out(data)
                )
                for p, data in sources.items()
            }
            found[name] = without_deltas(formula.xreplace(slopes))
    return found

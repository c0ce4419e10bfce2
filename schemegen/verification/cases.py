"""The problem that is verified: the user's, with every parameter a number, and with what it lacks made up."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from schemegen.algebra.decide import Undecided
from schemegen.algebra.rewriting import relation
from schemegen.analysis.assumptions import find_feasible_point
from schemegen.codegen.data_files import Sampled
from schemegen.codegen.settings import Settings
from schemegen.methods.assembly import Names
from schemegen.model.coordinates import COORDINATES, is_step
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Axis, Condition, DataFile
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Partial
from schemegen.model.values import numeric_values, with_values
from schemegen.running import inputs
from schemegen.running.defaults import with_defaults
from schemegen.running.solvers import settings_of
from schemegen.spelling import to_text
from schemegen.study.study import Study
from schemegen.taylor.smooth import rewritten

POINTS = {1: 64, 2: 32, 3: 16}
"""Along each axis of a grid that is made up, by dimension."""
Data = np.ndarray | complex | Callable[..., np.ndarray]
Ranges = Mapping[str, tuple[float, float]]
"""The least and the greatest value of each field."""
_KINKS = (sp.Piecewise, sp.DiracDelta, sp.Abs, sp.Max, sp.Min, sp.sign, sp.floor, sp.Heaviside, sp.Mod)


@dataclass(frozen=True)
class Case:
    """A declaration that leaves the grid size, dt and the count of steps to each run."""

    declaration: Declaration
    origin: Declaration
    """The declaration that was analysed. Its orders and numbers hold here too, and are not derived again."""
    dt: float | None
    """What the user asked for on the declared grid."""
    duration: float | None
    data: Mapping[str, Data] = field(default_factory=dict)
    """Arrays and functions, for the solver's arguments of these names."""
    steps: int | None = None
    has_unforced_stages: bool = False
    """Whether a manufactured source reaches the last equation alone. The error then has a term like dt*dx^2."""
    switch: sp.Symbol | None = None
    """In a manufactured problem, the factor on all that was added. It is 1, and 0 gives back the declared problem."""
    notes: tuple[str, ...] = ()
    """What had to be made up."""

    @property
    def has_fixed_grid(self) -> bool:
        return any(not is_function(value) and np.ndim(np.asarray(value)) for value in self.data.values())

    @property
    def functions(self) -> dict[str, Data]:
        """The coefficients that can be called."""
        return {
            name: data
            for name, data in self.data.items()
            if callable(data) and name in self.declaration.problem.coefficients
        }

    @property
    def settings(self) -> Settings:
        is_complex = any(not is_function(value) and np.iscomplexobj(np.asarray(value)) for value in self.data.values())
        return _settings(self.declaration, self.origin, is_complex)

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(self.declaration.problem.values)

    @property
    def span(self) -> float:
        """About how long the problem lasts, even if that is not given."""
        return self.duration or (self.dt or 1 / 32) * (self.steps or 32)

    def noting(self, note: str) -> "Case":
        return replace(self, notes=(*self.notes, note))


def is_function(data: Data) -> bool:
    """Values that a file gives at points of its own can be called too, but are no smoother than an array."""
    return callable(data) and not isinstance(data, Sampled)


def _settings(declaration: Declaration, origin: Declaration, is_complex: bool = False) -> Settings:
    Study(origin).variant(declaration)
    return settings_of(declaration, is_complex)


def with_defined_ratios(declaration: Declaration, ratios: Mapping[sp.Symbol, sp.Expr]) -> Declaration:
    """An undefined `r` becomes a constant times dt/dx^2: at a fixed r, another dt would be another PDE."""
    if not ratios:
        return declaration
    names = Names(declaration.names)
    constants = {ratio: sp.Symbol(names.fresh(f"{ratio}_rate")) for ratio in ratios}
    formulas = {ratio: constants[ratio] * steps for ratio, steps in ratios.items()}
    step = rewritten(declaration.step, lambda _, e: e.mapped(lambda side: side.xreplace(formulas)))
    defined = replace(declaration, step=step, numbers={**formulas, **declaration.numbers})
    # With no dt to go by, the first ratio sets the unit of time.
    return (
        defined
        if DT in numeric_values(declaration)
        else with_values(defined, {next(iter(constants.values())): sp.S.One})
    )


def case_of(origin: Declaration, overrides: Mapping[str, Data]) -> Case:
    declaration, notes = _completed(origin, overrides)
    settings = _settings(declaration, origin)
    given = inputs.complete(settings, overrides)
    data = {name: value for name, value in given.items() if name in (*settings.plan.initial, *settings.coefficients)}
    numbers = {
        name: _exactly(value)
        for name, value in given.items()
        if name not in (*data, "snapshots", *["probes"] * bool(origin.problem.probes))
    }
    problem = settings.declaration.problem
    end = origin.clock.turned(numbers.pop("t_end")) if "t_end" in numbers else problem.end
    problem = replace(problem, end=end, steps=numbers.pop("steps", problem.steps))
    changed = with_values(replace(declaration, problem=problem), {sp.Symbol(n): v for n, v in numbers.items()})
    values = numeric_values(changed)
    fixed = {s: v for s, v in values.items() if not is_step(s) and s not in declaration.numbers}
    axes = tuple(
        replace(axis, low=axis.low.xreplace(values), high=axis.high.xreplace(values)) for axis in changed.problem.axes
    )
    start = problem.start.xreplace(values)
    own = {symbol: value for symbol, value in fixed.items() if symbol not in {axis.count_symbol for axis in axes}}
    plain = replace(
        problem,
        axes=axes,
        start=start,
        end=None,
        steps=1,
        values=own,
        adapt=None,
        snapshots=None,
        monitors=(),
        probes=(),
    )
    dt = float(values[DT]) if DT in values else None
    duration = None if problem.end is None else float(problem.end.xreplace(values) - start)
    steps = int(problem.steps) if problem.steps and (dt or duration is None) else None
    declaration = replace(declaration, problem=plain)
    return Case(declaration, origin, dt, None if steps else duration, data, steps, notes=tuple(notes))


def _exactly(value: complex) -> sp.Expr:
    return sp.Rational(repr(value.real)) + sp.I * sp.Rational(repr(value.imag))


def _completed(origin: Declaration, overrides: Mapping[str, Data]) -> tuple[Declaration, list[str]]:
    """A scheme with no domain gets a periodic one, and simple values for its parameters."""
    problem = with_defaults(origin).problem
    count = POINTS[len(origin.axes)]
    if problem.axes:
        axes = tuple(replace(axis, count=axis.count or count + (not axis.cells)) for axis in problem.axes)
        completed = replace(problem, axes=axes)
        return origin if completed == origin.problem else replace(origin, problem=completed), []
    axes = tuple(Axis(name, sp.S.Zero, 2 * sp.pi, count, periodic=True) for name in origin.axes)
    declaration = replace(origin, problem=replace(problem, axes=axes))
    missing = [symbol for symbol in _settings(declaration, origin).missing if symbol.name not in overrides]
    chosen = _simple_values(declaration, missing)
    listed = "".join(f", {symbol} = {to_text(value)}" for symbol, value in chosen.items())
    return with_values(declaration, chosen), [f"No domain is given: the runs are periodic on [0, 2 pi]{listed}."]


def _simple_values(declaration: Declaration, symbols: list[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """1 where the assumptions allow it, and otherwise anything but 0."""
    chosen: dict[sp.Symbol, sp.Expr] = {}
    for symbol in symbols:
        known = sp.And(*(relation(sp.Eq, other, value) for other, value in chosen.items()))
        try:
            found = find_feasible_point(declaration, known & relation(sp.Eq, symbol, sp.S.One))
            found = found or find_feasible_point(declaration, known & relation(sp.Ne, symbol))
        except Undecided:
            found = None
        chosen[symbol] = (found or {}).get(symbol, sp.S.One)
    return chosen


def coordinates_at(value: GridValue, axes: Iterable[str]) -> dict[sp.Symbol, sp.Expr]:
    """Each of these coordinates, moved to where the grid value lies."""
    return {COORDINATE[axis]: COORDINATE[axis] + value.along(axis) * STEP[axis] for axis in axes}


def kinks(formula: sp.Basic) -> set[sp.Expr]:
    """Its parts that have a jump or a kink in t or x by their very form."""
    return {kink for kink in formula.atoms(*_KINKS) if kink.has(*COORDINATES)}


def changes_kind(condition: Condition) -> bool:
    """Whether a weight in it jumps, as when it gives the value on one part of a face and the slope on another."""
    residual = condition.equation.residual
    return any(kinks(residual.diff(partial)) for partial in residual.atoms(Partial))


def has_rough_data(declaration: Declaration) -> bool:
    problem, pde = declaration.problem, declaration.pde
    equations = (*(pde or declaration.step).equations, *(condition.equation for condition in problem.conditions))
    formulas = (*problem.initial.values(), *problem.exact.values(), *(equation.residual for equation in equations))
    return any(kinks(formula) for formula in formulas if not isinstance(formula, DataFile))

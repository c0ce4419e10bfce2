"""The states of a run at which its coefficients are frozen: an even spread, and wherever one is least or greatest."""

import math
from collections.abc import Callable, Mapping
from itertools import chain, product
from types import SimpleNamespace

import numpy as np
import sympy as sp

from schemegen.analysis.fourier.growth import frozen_state
from schemegen.analysis.frozen import LIMITER, call_of, linearised
from schemegen.closures.axis import is_singular
from schemegen.codegen.settings import Settings
from schemegen.model.coordinates import STEPS
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Axis, Face
from schemegen.model.symbols import COORDINATE, DT, STEP, Partial, T
from schemegen.running.ranks import Ranks
from schemegen.running.solvers import Solver, owned_rows, refusing_bad_values, variable
from schemegen.work import cached

State = dict[sp.Symbol, float]
SAMPLES = 9
"""The count of evenly spread points, and of times."""
_MOST_FACTORS = 8


def values_of(settings: Settings, solver: Solver, setup: SimpleNamespace) -> dict[sp.Symbol, sp.Expr]:
    """The parameters and space steps of a run."""
    symbols = [symbol for symbol in settings.known if symbol != DT and symbol not in settings.declaration.numbers]
    numbers = {symbol: complex(getattr(setup, variable(solver, str(symbol)))) for symbol in symbols}
    return {s: sp.Rational(f"{z.real:.15g}") + sp.I * sp.Rational(f"{z.imag:.15g}") for s, z in numbers.items()}


def variables_behind(declaration: Declaration) -> set[sp.Symbol]:
    """The fields, coordinates and parameters that the frozen coefficients depend on."""
    found, pending = set(), list(linearised(declaration).states)
    while pending:
        if call := call_of(declaration, symbol := pending.pop()):
            pending += sp.Tuple(*call.arguments).free_symbols
        else:
            found.add(symbol)
    return found


def first_states(settings: Settings, solver: Solver, setup: SimpleNamespace, ranks: Ranks) -> list[State] | None:
    """Of the initial data, with any explicit time spread over the run. None if the data are not at hand."""
    plan, problem, behind = settings.plan, settings.declaration.problem, variables_behind(settings.origin)
    if not linearised(settings.origin).states:
        return []
    fields = {}
    if any(isinstance(symbol, Partial) for symbol in behind):
        if any(data is None and getattr(setup, variable(solver, name)) is None for name, data in plan.initial.items()):
            return None
        with refusing_bad_values():
            fields = dict(zip(plan.initial, solver.initial(setup), strict=True))
    times = [setup.t0]
    if T in behind and problem.end is not None and not settings.counts_steps:
        end = float(problem.end.xreplace(values_of(settings, solver, setup)))
        times = np.linspace(setup.t0, end, SAMPLES).tolist()
    return _distinct([each for t in times for each in _states(settings, solver, setup, fields, t, ranks, SAMPLES)])


def current_states(
    settings: Settings, solver: Solver, setup: SimpleNamespace, run: SimpleNamespace, ranks: Ranks
) -> list[State]:
    """The extreme ones of a run that is under way."""
    names = [field.name for field in settings.plan.step.fields for _ in field.old]
    return _distinct(_states(settings, solver, setup, dict(zip(names, run.levels, strict=True)), run.t, ranks, 0))


def _states(
    settings: Settings,
    solver: Solver,
    setup: SimpleNamespace,
    fields: Mapping[str, np.ndarray],
    time: float,
    ranks: Ranks,
    samples: int,
) -> list[State]:
    plan = settings.plan
    inside = (owned_rows(setup, plan.halo[0]), *(slice(halo, -halo or None) for halo in plan.halo[1:]))
    arrays = {COORDINATE[axis.name]: getattr(setup, axis.name) for axis in plan.axes}
    arrays |= {Partial(name): values for name, values in fields.items()}
    for axis in plan.axes:  # Coefficients are frozen beside an axis of symmetry, and not on it.
        arrays[COORDINATE[axis.name]] = _off_singular_faces(
            settings, axis, arrays[COORDINATE[axis.name]], setup, solver
        )
    shape = np.broadcast_to(0, setup.shape)[inside].shape
    point = {
        symbol: array[tuple(part if size > 1 else slice(None) for part, size in zip(inside, array.shape, strict=True))]
        for symbol, array in arrays.items()
    }
    numbers = {s: np.real_if_close(complex(value)) for s, value in values_of(settings, solver, setup).items()}
    functions = {name: getattr(setup, variable(solver, name)) for name in settings.coefficients}
    with refusing_bad_values():
        found = frozen_state(settings.origin, {**numbers, DT: 0.0, **point, T: time}, functions)
        symbols, factors = _factors(settings.origin)
        known = {**numbers, **found}
        indicators = [*found.values(), *(factors(*(known[s] for s in symbols)) if known.keys() >= {*symbols} else ())]
    on_grid = [np.broadcast_to(np.real(array), shape) for array in indicators]
    return _representative_states(dict(zip(found, on_grid, strict=False)), on_grid, ranks, samples)


def is_singular_face(declaration: Declaration, face: Face, place: sp.Expr) -> bool:
    """Whether a coefficient is infinite there, as on an axis of symmetry."""
    equations = (declaration.pde or declaration.step).equations
    return is_singular(sp.Tuple(*(equation.residual for equation in equations)), face, place)


def _off_singular_faces(
    settings: Settings, axis: Axis, points: np.ndarray, setup: SimpleNamespace, solver: Solver
) -> np.ndarray:
    step = getattr(setup, variable(solver, str(STEP[axis.name])))
    for face, end in zip(axis.faces, (axis.low, axis.high), strict=True):
        if end.is_number and is_singular_face(settings.declaration, face, end):
            points = np.where(abs(points - float(end)) < step / 4, float(end) - face.outward * step, points)
    return points


@cached
def _factors(declaration: Declaration) -> tuple[list[sp.Symbol], Callable[..., list[np.ndarray]]]:
    """The parts of the coefficients that vary and hold no step, such as 2 + sin(x) or m/rho, as a function."""
    linear, found = linearised(declaration), set()
    pending = list(linear.coefficients)
    while pending:
        part = pending.pop()
        if part.has(LIMITER, *STEPS):
            is_sum_or_product = part.is_Add or part.is_Mul
            pending += part.as_independent(LIMITER, *STEPS)[:1] if is_sum_or_product else ()
            pending += (each for each in part.args if not is_sum_or_product or each.has(LIMITER, *STEPS))
        elif part.has(*linear.states) and not (shape := part.as_independent(*linear.states, as_Add=False)[1]).is_Symbol:
            found.add(shape)
    factors = sorted(found, key=sp.default_sort_key)[:_MOST_FACTORS]
    symbols = sorted(sp.Tuple(*factors).free_symbols, key=str)
    modules = [{"Sign": lambda inner: np.where(np.real(inner) >= 0, 1.0, -1.0)}, "scipy", "numpy"]
    return symbols, sp.lambdify(symbols, factors, modules, dummify=True, docstring_limit=0)


def _representative_states(
    arrays: Mapping[sp.Symbol, np.ndarray], indicators: list[np.ndarray], ranks: Ranks, samples: int
) -> list[State]:
    """An even spread, and where each of the `indicators` is extreme. They are the same for any count of ranks."""

    def state(point: tuple[int | np.intp, ...]) -> State:
        return {symbol: float(array[point]) for symbol, array in arrays.items()}

    shape = next(iter(arrays.values())).shape
    rows, along = ranks.from_each(shape[0]), max(3, round(samples ** (1 / len(shape))) + 1) if samples else 0
    first, *others = (np.linspace(0, size - 1, along).round().astype(int) for size in (sum(rows), *shape[1:]))
    own = [row for row in first - sum(rows[: ranks.rank]) if 0 <= row < shape[0]]
    states = list(chain(*ranks.from_each([state(point) for point in product(own, *others)])))
    for indicator, find in product(indicators, (np.argmin, np.argmax)):
        point = np.unravel_index(find(indicator), shape)
        found = ranks.from_each((indicator[point], state(point)))
        states.append(found[find([size for size, _ in found])][1])
    return [state for state in states if all(map(math.isfinite, state.values()))]


def _distinct(states: list[State]) -> list[State]:
    return [dict(state) for state in dict.fromkeys(tuple(state.items()) for state in states)]

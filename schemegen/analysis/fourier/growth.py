"""The roots of a scheme, and the rates of its PDE, in floating point: eigenvalues of the matrix of one step.

For one mode the frozen equations read B(theta) new = C(theta) old. The step's matrix holds the rows of B^-1 C, and
shifts the older levels along. For the PDE the time derivatives take the place of the levels.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from schemegen.analysis.frozen import MODULUS, Linearised, call_of, linearised, linearised_pde
from schemegen.errors import SchemeError
from schemegen.model.coefficients import Call, Frozen
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import STEP, GridValue, Partial, position

Values = Mapping[sp.Symbol, Any]
Phases = Iterable[ArrayLike]
"""An array of angles for each axis."""
_MODULES = [{"Sign": lambda inner: np.where(np.real(inner) >= 0, 1.0, -1.0)}, "scipy", "numpy"]
_POINTS_PER_AXIS = {1: 360, 2: 36, 3: 12}


def growth(declaration: Declaration, values: Values) -> Callable[[Phases], np.ndarray]:
    """A function from the phases, one array for each axis, to the roots, which lie along a new last axis.

    The values include dt, and any frozen state. A root is infinite where the implicit equations are singular.
    """
    pencil = scheme_pencil(declaration)
    return lambda phases: pencil.roots(values, phases)


def exact_rates(declaration: Declaration, values: Values) -> Callable[[Phases], np.ndarray]:
    """The same for the PDE, whose modes go as exp(rate*t)."""
    pencil = pde_pencil(declaration)
    return lambda phases: pencil.roots(values, phases)


@dataclass(frozen=True)
class _Term:
    row: int
    column: int
    level: int
    offsets: tuple[float, ...]
    derivatives: tuple[int, ...]


class Pencil:
    """Linear equations for the newest level of each unknown, given its `levels` older ones."""

    def __init__(self, declaration: Declaration, linear: Linearised, terms: list[_Term], levels: list[int]) -> None:
        self.terms, self.levels = terms, levels
        steps = [declaration.written_out(STEP[axis]) for axis in declaration.axes]
        used = [step if any(term.derivatives[k] for term in terms) else 1 for k, step in enumerate(steps)]
        formulas = [*linear.coefficients, *used]
        self.symbols = sorted(sp.Tuple(*formulas).free_symbols, key=str)
        # The weights of a nonlinear system share long parts, which are far quicker to print once.
        shared = partial(sp.cse, order="none") if declaration.step.has_system_speeds else False
        plain = {symbol: sp.Symbol(f"_{k}") for k, symbol in enumerate(self.symbols)}
        formulas = list(sp.Tuple(*formulas).xreplace(plain))
        self._evaluate = sp.lambdify(list(plain.values()), formulas, _MODULES, cse=shared, docstring_limit=0)

    def missing(self, values: Values) -> list[sp.Symbol]:
        return [symbol for symbol in self.symbols if symbol not in _completed(values, self.symbols)]

    def shape(self, values: Values) -> np.ndarray:
        """The size of each coefficient, over the largest in its equation."""
        sizes, rows = np.abs(self._numbers(values)[: len(self.terms)]), np.array([term.row for term in self.terms])
        return sizes / np.array([sizes[rows == row].max() or 1 for row in rows])

    def leaves_the_mean_open(self, values: Values) -> bool:
        """Whether the equations for the newest level are singular at phase 0, as Poisson's is, but for rounding."""
        sums, sizes = np.zeros((2, len(self.levels), len(self.levels)), complex)
        for term, coefficient in zip(self.terms, self._numbers(values), strict=False):
            if term.level == self.levels[term.column] and not any(term.derivatives):
                sums[term.row, term.column] += coefficient
                sizes[term.row, term.column] += abs(coefficient)
        return bool(np.linalg.slogdet(np.where(abs(sums) < 1e-15 * sizes.real, 0, sums))[0] == 0)

    def _numbers(self, values: Values) -> list[complex]:
        if missing := self.missing(values):
            raise SchemeError(f"{', '.join(map(str, missing))} has no value", "Give one under `values`.")
        known = _completed(values, self.symbols)
        with np.errstate(all="ignore"):
            return list(self._evaluate(*(np.real_if_close(complex(known[symbol]))[()] for symbol in self.symbols)))

    def roots(self, values: Values, phases: Phases) -> np.ndarray:
        numbers, angles = self._numbers(values), np.broadcast_arrays(*(np.asarray(phase, float) for phase in phases))
        with np.errstate(all="ignore"):
            step = self._step(numbers[: len(self.terms)], numbers[len(self.terms) :], angles)
        if step.shape[-1] == 1:
            return np.where(np.isfinite(step[..., 0]), step[..., 0], np.inf)
        broken = ~np.isfinite(step).all(axis=(-2, -1))
        return np.where(broken[..., None], np.inf, np.linalg.eigvals(np.where(broken[..., None, None], 0, step)))

    def _step(self, coefficients: list[complex], spacings: list[complex], angles: Sequence[np.ndarray]) -> np.ndarray:
        size = len(self.levels)
        state = [(column, level) for column in range(size) for level in range(self.levels[column])]
        new, old = (np.zeros((*angles[0].shape, size, width), complex) for width in (size, len(state)))
        for term, coefficient in zip(self.terms, coefficients, strict=True):
            value = coefficient * np.exp(1j * sum(o * angle for o, angle in zip(term.offsets, angles, strict=True)))
            for angle, spacing, order in zip(angles, spacings, term.derivatives, strict=True):
                value = value * (1j * angle / spacing) ** order if order else value
            if term.level == self.levels[term.column]:
                new[..., term.row, term.column] += value
            else:
                old[..., term.row, state.index((term.column, term.level))] -= value
        newest = _solved(new, old)
        step = np.zeros((*angles[0].shape, len(state), len(state)), complex)
        for k, (column, level) in enumerate(state):
            if level + 1 == self.levels[column]:
                step[..., k, :] = newest[..., column, :]
            else:
                step[..., k, k + 1] = 1
        return step


@lru_cache(maxsize=32)
def scheme_pencil(declaration: Declaration) -> Pencil:
    step, linear = declaration.step, linearised(declaration)
    names = [*step.field_names, *(stage.name for stage in step.stages)]
    oldest, axes = {f.name: f.oldest for f in step.fields}, [position(axis) for axis in declaration.axes]

    def term(row: int, value: GridValue) -> _Term:
        offsets, orders = tuple(float(value.offset[k]) for k in axes), tuple(value.spectral[k] for k in axes)
        return _Term(row, names.index(value.field), int(value.time - oldest.get(value.field, 0)), offsets, orders)

    terms = [term(k, value) for k, row in enumerate(linear.rows) for value in row]
    return Pencil(declaration, linear, terms, [len(f.old_levels) for f in step.fields] + [0] * len(step.stages))


@lru_cache(maxsize=32)
def pde_pencil(declaration: Declaration) -> Pencil:
    pde, linear, axes = declaration.pde, linearised_pde(declaration), declaration.axes
    if pde is None:
        raise SchemeError("there is no PDE to compare with", "Add a `pde` line.")
    terms = [
        _Term(k, pde.fields.index(p.field), p.order("t"), (0.0,) * len(axes), tuple(map(p.order, axes)))
        for k, row in enumerate(linear.rows)
        for p in row
    ]
    return Pencil(declaration, linear, terms, list(map(pde.time_order, pde.fields)))


@cache
def phase_samples(dimension: int) -> np.ndarray:
    """Phases, one row for each axis: an even grid with the half and quarter turns, and long waves in all directions."""
    line = np.linspace(-np.pi, np.pi, _POINTS_PER_AXIS[dimension] + 1)
    grid = np.array(list(product(line, repeat=dimension))).T
    shell = grid[:, np.abs(grid).max(axis=0) == np.pi]
    long_waves = (shell * scale for scale in (0.1, 0.03, 0.01, 0.001)[: 5 - dimension])
    return np.hstack([grid[:, np.abs(grid).max(axis=0) > 1e-9], *long_waves, np.zeros((dimension, 1))])


def largest(function: Callable[[np.ndarray], np.ndarray], dimension: int) -> float:
    """The maximum over the phases: the best sample, and then finer and finer grids around it."""
    phases, width = phase_samples(dimension), 2 * np.pi / _POINTS_PER_AXIS[dimension]
    around = np.array(list(product(np.linspace(-1, 1, 17 if dimension == 1 else 5), repeat=dimension))).T
    for _ in range(2 + dimension):
        values = function(phases)
        phases = np.clip(phases[:, [np.argmax(values)]] + width * around, -np.pi, np.pi)
        width /= 8 if dimension == 1 else 2.5
    return float(values.max())


def frozen_state(
    declaration: Declaration, point: Values, functions: Mapping[str, Callable[..., ArrayLike]]
) -> dict[sp.Symbol, np.ndarray]:
    """The value of each of the scheme's frozen symbols, from the fields, coordinates and parameters of `point`.

    `functions` are the undefined coefficients. Their derivatives by the state are central differences, and those by
    a coordinate are 0, as freezing means.
    """

    def value(expression: sp.Expr) -> np.ndarray:
        if expression in point:
            return np.asarray(point[expression])
        if expression.is_Symbol and (call := call_of(declaration, expression)):
            return called(call, [value(argument) for argument in call.arguments])
        if expression.is_Symbol:
            raise SchemeError(f"{expression} has no value", "Give one under `values`.")
        symbols = sorted(expression.free_symbols, key=str)
        return np.asarray(sp.lambdify(symbols, expression, _MODULES, dummify=True)(*map(value, symbols)))

    def called(call: Call, arguments: list[np.ndarray]) -> np.ndarray:
        k = next((k for k, order in enumerate(call.orders) if order), None)
        if k is None:
            return np.asarray((abs if call.function == "abs" else functions[call.function])(*arguments))
        if not call.arguments[k].has(Partial):
            return np.zeros(())
        lower = replace(call, orders=tuple(n - (j == k) for j, n in enumerate(call.orders)))
        h = 1e-5 * np.maximum(abs(arguments[k]), 1e-3 * np.abs(arguments[k]).max() or 1)
        below, above = (called(lower, [a + side * h * (j == k) for j, a in enumerate(arguments)]) for side in (-1, 1))
        return np.asarray((above - below) / (2 * h))

    with np.errstate(all="ignore"):
        return {symbol: value(symbol) for symbol in linearised(declaration).states}


def _completed(values: Values, symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, Any]:
    """A frozen coefficient has no slope in space or time, and a complex field gives its modulus."""
    calls = {symbol: symbol.call for symbol in symbols if isinstance(symbol, Frozen)}
    slopes = (
        (s, a) for s, call in calls.items() for a, order in zip(call.arguments, call.orders, strict=True) if order
    )
    known: dict[sp.Symbol, Any] = {symbol: 0.0 for symbol, argument in slopes if not argument.has(Partial)}
    if MODULUS in symbols and (fields := [abs(complex(v)) for s, v in values.items() if isinstance(s, Partial)]):
        known[MODULUS] = max(fields)
    return known | dict(values)


def _solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Each solution. Where a matrix is singular, the mode is left at 0 if nothing drives it, and is infinite if not."""
    singular = (np.linalg.slogdet(matrices)[0] == 0)[..., None, None]
    solutions = np.linalg.solve(np.where(singular, np.eye(matrices.shape[-1]), matrices), right)
    undriven = np.abs(right).max(axis=(-2, -1), keepdims=True, initial=0) < 1e-14
    return np.where(singular, np.where(undriven, 0, np.inf), solutions)

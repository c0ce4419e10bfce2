"""The largest stable dt by sampling phases and bisecting. It is careful, but it is no proof.

At each frozen state, dt is stable if no sampled mode has |g| > 1 beyond rounding, or, where the PDE itself grows at a
rate s, |g| > exp(2 s dt). A few phases locate the limit, and then all phases have to confirm it.

>>> from schemegen.notation.reader import read
>>> heat = read("pde: u_t = u_xx\\ntime: euler")
>>> round(sampled_limit(heat, {sp.Symbol("dx"): 0.1}, ()).max_dt, 8)
0.005
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np
import sympy as sp

from schemegen.analysis.fourier.growth import Values, largest, pde_pencil, phase_samples, scheme_pencil
from schemegen.analysis.frozen import LIMITER, linearised, linearised_pde
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import COORDINATE, DT, STEP
from schemegen.work import cached

PRECISION = 1e-6
"""How well a limit is known when it is found in this way."""
_MOST_STATES = 48
_MOST_SLACK = 0.05
_FINE_GRID = 1000
_SHORTEST, _LONGEST, _FARTHEST = 1e-25, 1e25, 1e7

Excess = Callable[[float], float]
"""By how much the worst mode grows at a dt, in units of what rounding could explain."""


@dataclass(frozen=True)
class SampledLimit:
    stable: bool | None
    """Whether the dt among the values is stable. None if there is none."""
    max_dt: float
    notes: tuple[str, ...]


def sampled_limit(declaration: Declaration, values: Values, states: Sequence[Values]) -> SampledLimit:
    linear = linearised(declaration)
    unlimited, notes = _frozen_schemes(declaration, values, states, limiter=0), []
    limit = _common_limit(unlimited)
    if not limit and (limit := _limit_with_slopes(unlimited)):
        notes.append("Modes may grow by as much as g changes from one point to the next, which freezing ignores.")
    if len(states) > 1:
        notes.append(f"The limit is the worst over sampled values of {', '.join(map(str, linear.states))}, frozen.")
    if any(each.pde_grows for each in unlimited):
        notes.append("The PDE itself has growing modes, so the scheme may grow at up to twice their rate.")
    if any(each.has_open_mean for each in unlimited):
        notes.append("Waves over four times as long as the grid are left out, since a constraint is singular for them.")
    if linear.is_limited:
        # Where the unlimited scheme is unstable, the limiter has to work, and it may double a slope.
        limit = min(limit, _common_limit(_frozen_schemes(declaration, values, states, limiter=1)) or limit / 2)
        notes.append("A limiter has no linearisation: the limit is that of the schemes between which it switches.")
    if DT not in values:
        return SampledLimit(None, limit, tuple(notes))
    dt = float(values[DT])
    may_be_stable_again = limit > 0 and not linear.is_limited and not any(each.pde_grows for each in unlimited)
    stable = dt <= limit * (1 + PRECISION) or (may_be_stable_again and all(each.excess(dt) <= 1 for each in unlimited))
    return SampledLimit(stable, limit, tuple(notes))


def may_grow(declaration: Declaration, values: Values, states: Sequence[Values], quick: bool = False) -> bool:
    """Whether a mode grows at the dt among the values, which is much cheaper to find than the limit.

    With a limiter, it is enough that a mode grows at one end of its range. `quick` looks at a few phases only.
    """
    limiters, dt = (0, 1) if linearised(declaration).is_limited else (0,), float(values[DT])
    schemes = (each for limiter in limiters for each in _frozen_schemes(declaration, values, states, limiter))
    return any((each.rough_excess if quick else each.excess)(dt) > 1 for each in schemes)


@dataclass(frozen=True, eq=False)
class _FrozenScheme:
    """The scheme at one state, with a number for everything but dt."""

    declaration: Declaration
    values: Values
    natural_step: float
    slack: float = 0
    """How many times the change of g from one grid point to the next a mode may grow by."""

    def excess(self, dt: float) -> float:
        def excesses(phases: np.ndarray) -> np.ndarray:
            found, needed = np.full(phases.shape[1], -np.inf), self._needed(phases)
            found[needed] = self._excesses(dt, phases[:, needed])
            return found

        return largest(excesses, len(self.declaration.axes))

    def rough_excess(self, dt: float) -> float:
        """A lower bound, from a few phases."""
        phases = _few_phases(len(self.declaration.axes))
        return float(self._excesses(dt, phases[:, self._needed(phases)]).max())

    def _needed(self, phases: np.ndarray) -> np.ndarray:
        """With real coefficients, the roots at -theta are the conjugates of those at theta."""
        is_real = _has_real_coefficients(self.declaration) and not any(complex(v).imag for v in self.values.values())
        return np.asarray(phases[0] >= (0 if is_real else -np.inf))

    @cached_property
    @np.errstate(all="ignore")
    def pde_grows(self) -> bool:
        """Whether the PDE has modes that grow, at a bounded rate. An ill-posed PDE earns no allowance."""
        declaration = self.declaration
        if declaration.pde is None or linearised_pde(declaration).is_limited:
            return False
        pencil, dimension = pde_pencil(declaration), len(declaration.axes)

        def fastest(phases: np.ndarray) -> float:
            rates = pencil.roots(self.values, phases)
            return float((rates.real - 1e-7 * np.abs(rates)).max())

        if pencil.missing(self.values) or (resolved := fastest(phase_samples(dimension))) <= 1e-12:
            return False
        return fastest(16 * _few_phases(dimension)) < 2 * resolved

    @np.errstate(all="ignore")
    def _excesses(self, dt: float, phases: np.ndarray) -> np.ndarray:
        # Far beyond the natural step the old values drown in rounding, and nothing new happens.
        dt, pencil = min(dt, _FARTHEST * self.natural_step), scheme_pencil(self.declaration)
        phases = self._within_the_grid(phases) if self.has_open_mean else phases
        # A double root moves by the square root of the rounding error.
        tolerance = (1e-12 if sum(pencil.levels) == 1 else 2e-7) + 1e-12 * dt / self.natural_step
        growth = np.abs(pencil.roots({**self.values, DT: dt}, phases)).max(axis=-1) - 1
        if self.slack and (growth > tolerance / 20).any():
            growth -= self.slack * min(_change_over_a_cell(self, dt), _MOST_SLACK)
        if (growing := growth > tolerance / 20).any() and self.pde_grows:
            # Differences damp short waves less than the PDE does, so a phase may grow as the longer waves do.
            longer = [np.multiply.outer([1, 0.5, 0.25], phase[growing]) for phase in phases]
            rates = pde_pencil(self.declaration).roots(self.values, longer).real.max(axis=(0, -1))
            growth[growing] -= np.expm1(np.clip(2 * dt * rates, 0, 1))
        return np.asarray(growth / tolerance)

    @cached_property
    def has_open_mean(self) -> bool:
        pencil, values = scheme_pencil(self.declaration), {**self.values, DT: self.natural_step}
        return bool(self.declaration.step.constrained) and pencil.leaves_the_mean_open(values)

    def _within_the_grid(self, phases: np.ndarray) -> np.ndarray:
        """Each wave that is longer than the grid can hold gives way to the longest one."""
        counts = (self.values.get(axis.count_symbol, _FINE_GRID) for axis in self.declaration.problem.axes)
        least = np.pi / (2 * max((complex(count).real for count in counts), default=_FINE_GRID))
        phases = np.where(phases.any(axis=0), phases, least * np.eye(len(phases), 1))
        return np.asarray(phases * np.maximum(1, least / np.linalg.norm(phases, axis=0)))


@lru_cache(maxsize=1)
def _change_over_a_cell(scheme: _FrozenScheme, dt: float) -> float:
    pencil, phases = scheme_pencil(scheme.declaration), _few_phases(len(scheme.declaration.axes))
    values, change = {**scheme.values, DT: dt}, 0.0
    here = pencil.roots(values, phases)
    for place, step in ((COORDINATE[axis], STEP[axis]) for axis in scheme.declaration.axes):
        if place in values and step in values:
            there = pencil.roots({**values, place: values[place] + values[step]}, phases)
            change += np.nan_to_num(np.abs(here[..., None] - there[..., None, :]).min(axis=-1), posinf=0).max()
    return change


def _limit_with_slopes(schemes: Sequence[_FrozenScheme]) -> float:
    """The limit of a scheme that holds slopes of its coefficients, as Lax-Wendroff's does.

    Frozen, such a term lets modes grow by O(dt), which is no instability. So growth of the size of the error of
    freezing is allowed. If the limit hangs on how much is allowed, as that of a truly unstable scheme does, it is 0.
    """
    if not {COORDINATE[axis] for axis in schemes[0].declaration.axes} & {*linearised(schemes[0].declaration).states}:
        return 0.0
    tight, loose = (_common_limit([replace(each, slack=slack) for each in schemes]) for slack in (1, 2))
    return tight if loose <= 1.05 * tight else 0.0


def _frozen_schemes(
    declaration: Declaration, values: Values, states: Sequence[Values], limiter: int
) -> list[_FrozenScheme]:
    numbers: dict[sp.Symbol, complex] = {
        symbol: complex(value) for symbol, value in values.items() if _is_number(value)
    }
    cases = [{**numbers, **state, LIMITER: 0} for state in _representative_states(states) or [{}]]
    natural = _natural_step(declaration, cases)
    return [_FrozenScheme(declaration, {**case, LIMITER: limiter}, natural) for case in cases]


@cached
def _has_real_coefficients(declaration: Declaration) -> bool:
    coefficients = (*linearised(declaration).coefficients, *linearised_pde(declaration).coefficients)
    return not any(coefficient.has(sp.I) for coefficient in coefficients)


def _is_number(value: object) -> bool:
    return not isinstance(value, sp.Basic) or bool(value.is_number)


def _representative_states(states: Sequence[Values]) -> list[Values]:
    """The states at which something is least or greatest, and an even spread of the others."""
    if len(states) <= _MOST_STATES:
        return list(states)
    table = np.array([[complex(value) for value in state.values()] for state in states])
    extremes = [pick(part, axis=0) for pick in (np.argmax, np.argmin) for part in (table.real, np.abs(table))]
    spread = np.linspace(0, len(states) - 1, _MOST_STATES).astype(int)
    return [states[k] for k in dict.fromkeys(np.concatenate([*extremes, spread]).tolist())]


@cache
def _few_phases(dimension: int) -> np.ndarray:
    """Even fractions of a turn, and long waves along the axes and the diagonals."""
    line = np.linspace(-np.pi, np.pi, {1: 25, 2: 9}.get(dimension, 5))
    directions = np.array(list(product((-np.pi, 0, np.pi), repeat=dimension)))
    long_waves = (scale * directions for scale in (0.1, 0.01, 0.001)[: 4 - dimension])
    return np.vstack([list(product(line, repeat=dimension)), *long_waves]).T


@np.errstate(all="ignore")
def _natural_step(declaration: Declaration, cases: Sequence[Values]) -> float:
    """About the shortest dt at which the scheme's numbers reach 1 in one of the cases."""
    pencil = scheme_pencil(declaration)
    starts = [(values, pencil.shape({**values, DT: _SHORTEST})) for values in cases]

    def is_reached(dt: float) -> bool:
        return any(np.abs(pencil.shape({**values, DT: dt}) - start).max() > 0.1 for values, start in starts)

    steps = np.geomspace(_SHORTEST, _LONGEST, 26).tolist()
    first = bisect_left(steps, True, key=is_reached)
    return float(steps[first]) if first < len(steps) else 1.0


def _common_limit(schemes: Sequence[_FrozenScheme]) -> float:
    """Only the state that grows most at the limit so far costs a search."""
    limit = _LONGEST
    # Long steps may be stable again beyond a range that is not, as beyond the pole of an implicit step on growth.
    for each in schemes[:: max(1, len(schemes) // 6)]:
        steps = each.natural_step * np.geomspace(1e-2, 1e4, 48 if each.pde_grows else 13)
        limit = next((dt for dt in steps.tolist() if dt < limit and each.rough_excess(dt) > 1), limit)
    for excesses in ([each.rough_excess for each in schemes], [each.excess for each in schemes]):
        while limit and (growing := {excess: size for excess in excesses if (size := excess(limit)) > 1}):
            worst = max(growing, key=growing.__getitem__)
            limit, excesses = _limit_below(worst, limit), [excess for excess in growing if excess is not worst]
    return math.inf if limit == _LONGEST else limit


def _limit_below(excess: Excess, unstable: float) -> float:
    stable = next((dt for dt in (0.99 * unstable, unstable / 2, _SHORTEST) if excess(dt) <= 1), 0.0)
    if not stable:
        return 0.0
    while unstable > stable * (1 + PRECISION / 10):
        middle = math.sqrt(stable * unstable)
        stable, unstable = (middle, unstable) if excess(middle) <= 1 else (stable, middle)
    # Growth that fades as a power of dt, where it ought to stop, has only sunk below the tolerance.
    near, far = excess(0.9 * stable), excess(0.7 * stable)
    return 0.0 if 0.4 < near < 0.97 and 0.05 < far < near else stable

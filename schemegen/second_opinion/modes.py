"""What a step does to a small Fourier mode on constant data.

Each equation is evaluated with one grid value nudged up and down, which gives that value's weight. With the weights
times exp(i*j*theta), the equations are solved for the new amplitudes: that is the amplification matrix.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import product

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx, fmpq

from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, STEP, GridValue, Partial, position
from schemegen.second_opinion.evaluation import NoValue, Program
from schemegen.second_opinion.points import TrialValues

Weights = dict[sp.Symbol, acb]
_SQUARINGS = 140
_UNBOUNDED = 10**30
_NEWTON_STEPS = 12
_PHASES_PER_TURN = {1: 96, 2: 12, 3: 8}


def weights(residual: Program, point: TrialValues, data: Weights) -> Weights:
    """The derivative by each value in `data`. Raises `NoValue` on a kink."""
    nudge, values = acb(2) ** (-ctx.prec // 3), point.values | data
    (middle,), found = residual(values, point.functions), {}
    for value in (each for each in residual.symbols if each in data):
        below, above = (residual(values | {value: data[value] + h}, point.functions)[0] for h in (-nudge, nudge))
        found[value] = ((above - below) / (2 * nudge)).mid()
        if abs(above - 2 * middle + below).mid() > abs(nudge).mid() * (1 + abs(found[value]).mid()) / _UNBOUNDED:
            raise NoValue
    return found


class Stepper:
    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.step = declaration, declaration.step
        is_complex = any(equation.residual.has(sp.I) for equation in self.step.equations)

        def prepared(residual: sp.Expr) -> Program:
            # The modulus of a complex field is a frozen coefficient, which the mode does not disturb.
            moduli = residual.atoms(sp.Abs) if is_complex else ()
            states = {value: Partial(value.field) for value in residual.atoms(GridValue)}
            return Program([declaration.at_one_point(residual.xreplace({m: m.xreplace(states) for m in moduli}))])

        self.residuals = [[prepared(equation.residual) for equation in each.equations] for each in self.step.updates]
        self.drift = Program(self.step.drift)
        self.values = list(
            {s: None for row in self.residuals for r in row for s in r.symbols if isinstance(s, GridValue)}
        )
        self.new = [GridValue(f.name, f.newest) for f in self.step.fields] + [
            GridValue(s.name) for s in self.step.stages
        ]
        self.old = [GridValue(field.name, level) for field in self.step.fields for level in field.old_levels]

    def at(self, point: TrialValues) -> "Modes":
        """Raises `NoValue`."""
        brief = TrialValues(
            point.exact, point.values | {DT: point.values[DT] * acb(2) ** (-2 * ctx.prec // 3)}, point.functions
        )
        states = self._at_rest(point) or self._states(brief)
        point = TrialValues(
            point.exact, point.values | {Partial(name): s for name, s in states.items()}, point.functions
        )
        return Modes(self, point, [weights(r, point, self._constant(states)) for row in self.residuals for r in row])

    def _states(self, point: TrialValues) -> dict[str, acb]:
        states = {name: point.values[Partial(name)] for name in self.step.field_names}
        for update, residuals in zip(self.step.updates, self.residuals, strict=True):
            stages = {t.field: r for t, r in zip(update.targets, residuals, strict=True) if t.field not in states}
            states |= self._stage_values(stages, states, point) if stages else {}
        return states

    def _at_rest(self, point: TrialValues) -> dict[str, acb] | None:
        """The stages at the true dt, if the step keeps constant data. Only otherwise does dt have to vanish."""
        with suppress(NoValue):
            if self.step.stages and not self.step.constrained:
                states = self._states(point)
                values = point.values | self._constant(states) | {Partial(name): s for name, s in states.items()}
                defects = (residual(values, point.functions)[0] for row in self.residuals for residual in row)
                return states if all(abs(each).mid() < arb(2) ** (-ctx.prec // 4) for each in defects) else None
        return None

    def _constant(self, states: dict[str, acb]) -> Weights:
        return {v: acb(0) if any(v.spectral) else states[v.field] for v in self.values if v.field in states}

    def _stage_values(self, stages: dict[str, Program], states: dict[str, acb], point: TrialValues) -> dict[str, acb]:
        """On constant data, by Newton's method."""

        def defects(guess: Sequence[acb]) -> acb_mat:
            known = states | dict(zip(stages, guess, strict=True))
            values = point.values | self._constant(known) | {Partial(name): value for name, value in known.items()}
            return acb_mat([residual(values, point.functions) for residual in stages.values()])

        guess, nudge = [next(iter(states.values()))] * len(stages), acb(2) ** (-ctx.prec // 3)
        for _ in range(_NEWTON_STEPS):
            here = defects(guess)
            moved = (defects([g + nudge * (j == k) for j, g in enumerate(guess)]) for k in range(len(guess)))
            jacobian = acb_mat([((there - here) / nudge).entries() for there in moved]).transpose()
            change = _solved(jacobian, here).entries()
            guess = [(g - c).mid() for g, c in zip(guess, change, strict=True)]
            if all(abs(c).mid() < abs(nudge).mid() * _UNBOUNDED for c in change):
                return dict(zip(stages, guess, strict=True))
        raise NoValue


class Modes:
    """The step at one point. Phases are in units of pi."""

    def __init__(self, stepper: Stepper, point: TrialValues, rows: list[Weights]) -> None:
        self.stepper, axes = stepper, stepper.declaration.axes
        self.spacings, columns = [point.values[STEP[axis]] for axis in axes], [*stepper.new, *stepper.old]
        along = [position(axis) for axis in axes]
        drift = [
            sp.Rational(int((2 * cells.real + 0.5).mid().floor().unique_fmpz() or 0), 2)
            for cells in point(stepper.drift)
        ]
        self.terms = [
            (
                k,
                columns.index(GridValue(v.field, v.time)),
                weight,
                [(v.offset[a] + v.time * drift[a], v.spectral[a]) for a in along],
            )
            for k, row in enumerate(rows)
            for v, weight in row.items()
        ]
        self.successors = [columns.index(value.moved("t", 1)) for value in stepper.old]

    def matrix(self, phases: Sequence[acb]) -> acb_mat:
        """Raises `NoValue` where the equations are singular."""
        size, old = len(self.stepper.new), len(self.stepper.old)
        left, right = acb_mat(size, size), acb_mat(size, old)
        for row, column, weight, moves in self.terms:
            for phase, spacing, (offset, order) in zip(phases, self.spacings, moves, strict=True):
                weight *= (phase * int(offset.p) / int(offset.q)).exp_pi_i() * (
                    1j * acb.pi() * phase / spacing
                ) ** order
            if column < size:
                left[row, column] += weight
            else:
                right[row, column - size] -= weight
        rows = _solved(left, right).tolist() + [[acb(int(i == j)) for j in range(old)] for i in range(old)]
        return acb_mat([rows[k] for k in self.successors])

    def roots(self, phases: Sequence[acb]) -> list[acb]:
        return [root.mid() for root in self.matrix(phases).eig(algorithm="approx")]

    def grows(self, phases: Sequence[acb], block: int = 1) -> bool:
        """Whether its powers grow faster than a Jordan block of this size on the unit circle lets them."""
        return self.largest_power(phases, block - 1) > _UNBOUNDED

    def largest_power(self, phases: Sequence[acb], degree: int = 0) -> float:
        """The most that the norm of the n-th power comes to, over n^degree."""
        power, largest = self.matrix(phases), 0.0
        for squarings in range(_SQUARINGS):
            size = float(sum((abs(entry) for entry in power.entries()), arb(0)).mid() / 2 ** (squarings * degree))
            largest = max(largest, size)
            if largest > _UNBOUNDED or size < 1e-60:
                break
            power = (power * power).mid()
        return largest

    def worst_phases(self) -> tuple[list[acb], float]:
        """In double precision: the phases with the largest root, or a double one on the circle, and its modulus."""
        grid, size, old = _phase_grid(len(self.spacings)), len(self.stepper.new), len(self.stepper.old)
        angles = _angles(len(self.spacings))
        whole = np.zeros((len(grid), size, size + old), complex)
        with np.errstate(all="ignore"):
            for row, column, weight, moves in self.terms:
                scales = (complex(spacing) ** order for spacing, (_, order) in zip(self.spacings, moves, strict=True))
                whole[:, row, column] += _wave(tuple(moves)) * complex(weight) / math.prod(scales)
            regular = np.isfinite(whole).all(axis=(1, 2)) & (np.linalg.det(whole[..., :size]) != 0)
            whole[~regular] = np.eye(size, size + old)
            new = np.linalg.solve(whole[..., :size], -whole[..., size:])
            step = np.concatenate([new, np.broadcast_to(np.eye(old), (len(grid), old, old))], axis=1)[
                :, self.successors
            ]
            step = np.nan_to_num(step, posinf=0, neginf=0)
            roots = step[..., 0] if old == 1 else np.linalg.eigvals(step)
        gaps = abs(roots[:, :, None] - roots[:, None, :]) + np.eye(old)
        is_double = ((gaps < 1e-6).any(axis=2) & (abs(roots) > 1 - 1e-6)).any(axis=1) & angles.any(axis=0)
        scores = abs(roots).max(axis=1) + 1e-7 * is_double
        return [acb(phase) for phase in grid[int(scores.argmax())]], float(scores.max())


@cache
def _phase_grid(dimension: int) -> list[tuple[fmpq, ...]]:
    """An even grid with the half and quarter turns, and long waves in all its directions."""
    half = _PHASES_PER_TURN[dimension] // 2
    even = list(product((fmpq(k, half) for k in range(1 - half, half + 1)), repeat=dimension))
    rim = [phases for phases in even if max(map(abs, phases)) == 1]
    long_waves = (tuple(side * p / scale for p in phases) for phases in rim for side in (1, -1) for scale in (16, 128))
    return [*even, *long_waves]


@cache
def _angles(dimension: int) -> np.ndarray:
    return np.pi * np.array([[int(phase.p) / int(phase.q) for phase in phases] for phases in _phase_grid(dimension)]).T


@lru_cache(maxsize=512)
def _wave(moves: tuple[tuple[sp.Rational, int], ...]) -> np.ndarray:
    """On the grid of phases, what a shift and a spectral derivative along each axis multiply a mode by."""
    along = zip(_angles(len(moves)), moves, strict=True)
    return np.prod([np.exp(1j * float(offset) * angle) * (1j * angle) ** order for angle, (offset, order) in along], 0)


def _solved(matrix: acb_mat, right: acb_mat) -> acb_mat:
    """A matrix that is singular but for rounding is singular."""
    scales = [max(abs(entry).mid() for entry in row) for row in matrix.tolist()]
    if not abs(matrix.mid().det()).mid() > math.prod(scales) * arb(2) ** (-ctx.prec // 2):
        raise NoValue
    return matrix.mid().solve(right.mid(), algorithm="approx").mid()

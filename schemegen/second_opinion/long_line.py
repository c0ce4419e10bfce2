"""The second opinion on a face: a disturbance beside it is stepped on a line too long for the far end to matter.

The weights come from nudging each value of the rows that the solver computes. A face that is stable lets the energy
of the disturbance level off or fall. A growing mode multiplies it, and a generalised eigenvalue feeds it at a steady
rate. Growth can be transient, so a run that contradicts the verdict is repeated at greater length, and only the longest
can object. A mode too weak to show in that time is let pass.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import acb, ctx

from schemegen.model.declaration import Declaration
from schemegen.model.problem import Face
from schemegen.model.symbols import GridValue
from schemegen.second_opinion.evaluation import BITS, NoValue, Program
from schemegen.second_opinion.modes import weights
from schemegen.second_opinion.points import Exact, Parameters, StatedSymbols, TrialValues
from schemegen.second_opinion.stability import Opinion, points_to_try, with_derived

_LENGTHS = (160, 800, 4000)
"""Steps in a run."""
_NEAR, _EDGES, _OTHER_POINTS = 12, 6, 8
_HUGE = 1e40


@dataclass(frozen=True)
class Expected:
    """What the derivation says of its mode."""

    modulus: float
    speed: float
    """Of an incoming wave. A slow one takes about 1/speed^2 steps to stand out from the waves that do not move."""
    phases: tuple[float, ...]

    @property
    def is_visible(self) -> bool:
        return _LENGTHS[-1] * max(self.speed**2, math.log(self.modulus)) > 20


@dataclass(frozen=True)
class _Run:
    total: list[float]
    near: list[float]
    """The largest energy in each eighth of the run: of the whole line, and of the points next to the face."""

    @property
    def has_blown_up(self) -> bool:
        return not self.total[-1] < _HUGE

    def grows(self, is_hyperbolic: bool) -> bool:
        """Where only |z| > 1 counts, the growth has to be faster than the first power of the number of steps."""
        return self.has_blown_up or self.total[-1] > (1.7 if is_hyperbolic else 10) * self.total[3] > 4 * self.total[0]

    @property
    def rises(self) -> bool:
        return self.has_blown_up or self.total[-1] > 1.1 * self.total[3]

    @property
    def persists(self) -> bool:
        is_fed = self.total[-1] > 1.02 * self.total[3] > 0
        return self.has_blown_up or is_fed or self.near[-1] > 0.7 * self.near[3] > 1e-20


_BLOWN_UP = _Run([math.inf] * 8, [math.inf] * 8)


class LongLine:
    def __init__(
        self,
        declaration: Declaration,
        face: Face,
        rows: Sequence[Sequence[tuple[GridValue, sp.Expr]]],
        is_hyperbolic: bool,
        is_second_order: bool,
    ) -> None:
        """For each unknown, the target and residual of its rows from the face inwards. The last is the interior's."""
        self.declaration, self.face, self.rows, self.is_hyperbolic = declaration, face, rows, is_hyperbolic
        self.is_second_order = is_second_order
        self.residuals = [residual for own in rows for _, residual in own]
        self._others = [axis for axis in declaration.axes if axis != face.axis]
        self._programs: dict[sp.Expr, Program] = {}

    def objection(self, point: TrialValues, expected: Expected | None) -> str:
        """Raises `NoValue`."""
        found = [[self._weights(residual, point) for _, residual in own] for own in self.rows]
        if expected:
            runs = (self._run(found, expected.phases, steps) for steps in _LENGTHS)
            if not expected.is_visible or any(run.persists for run in runs):
                return ""
            return f"at {point} a disturbance leaves the face, though the face was found unstable there"
        for phases in dict.fromkeys((phase,) * len(self._others) for phase in (0.0, math.pi / 2, math.pi)):
            runs = (self._run(found, phases, steps) for steps in _LENGTHS)
            if all(run.grows(self.is_hyperbolic) if k else run.rises for k, run in enumerate(runs)):
                return f"at {point} a disturbance at the face grows, though the face was found stable there"
        return ""

    def _weights(self, residual: sp.Expr, point: TrialValues) -> dict[GridValue, complex]:
        if residual not in self._programs:
            self._programs[residual] = Program([residual])
        data = dict.fromkeys(residual.atoms(GridValue), acb(0))
        return {value: complex(weight) for value, weight in weights(self._programs[residual], point, data).items()}

    def _run(self, found: list[list[dict[GridValue, complex]]], phases: Sequence[float], steps: int) -> _Run:
        """For a PDE of second order in time, the energy is that of the change in two steps."""
        from scipy.sparse import hstack
        from scipy.sparse.linalg import splu

        size, length = len(found), steps + 4 * _NEAR
        new, *old = self._matrices(found, phases, length)
        try:
            solve = splu(new.tocsc(), permc_spec="NATURAL").solve
        except RuntimeError:
            return _BLOWN_UP
        right, count = -hstack(old, format="csr"), size * length
        levels = np.zeros((len(old), count), new.dtype)
        levels[:, : size * _NEAR] = np.random.default_rng(0).normal(size=(len(old), size * _NEAR))
        state, total, near = levels.ravel(), [0.0] * 8, [0.0] * 8
        earlier = np.zeros(count)
        for step in range(steps):
            following = solve(right @ state)
            # A floor far below rounding keeps the tail of the disturbance out of the slow subnormal numbers.
            following += 1e-200
            if step % 4 == 1 and self.is_second_order:
                earlier = following
            elif step % 4 == 3:
                change, part = abs(following - earlier) ** 2, 8 * step // steps
                total[part], near[part] = max(change.sum(), total[part]), max(change[: size * _NEAR].sum(), near[part])
                if not total[part] < _HUGE:
                    return _BLOWN_UP
            state = np.concatenate([following, state[:-count]])
        return _Run(total, near)

    def _matrices(self, found: list[list[dict[GridValue, complex]]], phases: Sequence[float], length: int) -> list:
        """One for the new level, and one for each earlier level. Values beyond the far end are 0."""
        from scipy.sparse import coo_array

        size, axis = len(found), self.face.axis
        outermost = {own[0][0].field: (k, own[0][0]) for k, own in enumerate(self.rows)}
        parts: dict[int, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}
        for unknown, own in enumerate(found):
            for depth, row in enumerate(own):
                moves = np.arange(length - depth if depth == len(own) - 1 else 1)
                for value, weight in row.items():
                    number, first = outermost[value.field]
                    places = moves + int(self.face.outward * (first.along(axis) - value.along(axis)))
                    across = [float(value.along(other) - first.along(other)) for other in self._others]
                    entries = np.full(len(moves), weight * np.exp(1j * np.dot(across, phases))) * (places < length)
                    indices = (depth + moves) * size + unknown, np.minimum(places, length - 1) * size + number
                    parts.setdefault(int(first.time - value.time), []).append((entries, *indices))
        is_real = all(abs(each[0][0].imag) <= 1e-15 * abs(each[0][0]) for own in parts.values() for each in own)
        matrices = []
        for lag in range(max(1, *parts) + 1):
            entries, *places_of = map(np.concatenate, zip(*parts.get(lag, [([0j], [0], [0])]), strict=True))
            matrices.append(coo_array((entries.real if is_real else entries, places_of), (size * length,) * 2))
        return matrices


def on_condition(
    line: LongLine,
    stated: StatedSymbols,
    stable: sp.Basic,
    unstable: sp.Basic,
    expected: Callable[[Mapping[sp.Symbol, sp.Expr]], Expected | None],
) -> Opinion:
    """On the statement that the face is stable where one condition holds, and has a mode where the other does."""
    with ctx.workprec(BITS), suppress(NoValue):
        space, tried = Parameters(line.declaration, stated, [stable, unstable, *line.residuals]), 0
        has_mode, points = Program([unstable]), points_to_try(space, Program([stable, ~stable]), _EDGES)
        for point, is_inside in _spread(list(points)):
            with suppress(NoValue):
                if not is_inside and not point(has_mode)[0]:
                    continue
                mode = None if is_inside else expected(with_derived(space, point))
                if not is_inside and mode is None:
                    return Opinion(tried, f"at {point} there is no mode, though the face was found unstable there")
                if found := line.objection(point, mode):
                    return Opinion(tried + 1, found)
                tried += 1
        return Opinion(tried)
    return Opinion()


def on_example(line: LongLine, stated: StatedSymbols, values: Exact, expected: Expected | None) -> Opinion:
    with ctx.workprec(BITS), suppress(NoValue):
        return Opinion(1, line.objection(Parameters(line.declaration, stated, line.residuals).point(values), expected))
    return Opinion()


def _spread(points: list[tuple[TrialValues, bool]]) -> Iterator[tuple[TrialValues, bool]]:
    """The last are those next to the limit, which tell most."""
    yield from points[-2 * _EDGES :]
    yield from points[: -2 * _EDGES : max(1, math.ceil(len(points) / _OTHER_POINTS))]

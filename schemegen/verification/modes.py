"""The growth of Fourier modes in a run, against the roots of the characteristic polynomial and the stability limit.

A run from noise holds every mode at once. The transform of each is a sum of geometric sequences, one for each root.
Filtering out all roots but the largest leaves one sequence, whose ratio is the measured g.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.linalg import norm

from schemegen.analysis.fourier.growth import frozen_state, growth
from schemegen.analysis.frozen import MODULUS, linearised
from schemegen.analysis.given import qualifier, simplified
from schemegen.analysis.stability.step_limit import at_values
from schemegen.errors import SchemeError
from schemegen.model.symbols import DT, FourierMultiplier, Limiter, Partial, grid_values
from schemegen.spelling import to_text
from schemegen.verification.cases import Ranges
from schemegen.verification.periodic import PeriodicProblem
from schemegen.verification.refinement import EPSILON
from schemegen.verification.results import Check

MARGIN = 0.01
LONG_RUN = 200
LONG_STEP = 100
"""A scheme with no limit is tried with this many times the dt of the runs."""
_FACTOR = "amplification factor"
_TOO_CLOSE = "The roots that matter are too close to others to be measured."
_GAPS = (0, -1e-11, 1e-11)
_SEPARATE = 1e-2
"""Roots that are closer than this, and not equal, cannot be told apart by a short run."""


@dataclass(frozen=True)
class _Growth:
    derived: np.ndarray
    measured: np.ndarray
    """The largest root of each mode that could be measured."""
    phases: np.ndarray
    noise_growth: float | None
    """By how much the noise grew in a long run."""


class _ModeChecks:
    def __init__(self, periodic: PeriodicProblem, state: Mapping[str, float]) -> None:
        """A nonlinear scheme is disturbed about a `state` that is constant in space, and which it leaves as it is."""
        self.periodic, self.state = periodic, state
        self.is_linear = periodic.runner.is_linear
        self.tolerance = 1e-8 if self.is_linear else 1e-4
        point = {**periodic.values, **periodic.place, **{Partial(name): value for name, value in state.items()}}
        functions: dict[str, Callable[..., ArrayLike]] = dict.fromkeys(periodic.scheme.coefficients, lambda *_: 1.0)
        functions |= {name: data for name, data in periodic.runner.case.data.items() if callable(data)}
        found = frozen_state(periodic.scheme, {s: complex(v).real for s, v in point.items()}, functions)
        self.frozen = {symbol: float(value.real) for symbol, value in found.items()}

    def checks(self, dt: float) -> Iterator[Check]:
        scheme = self.periodic.scheme
        states = linearised(scheme).states
        limit = at_values(scheme, self.periodic.values, states=[self.frozen] if states else ())
        note = f"Frozen at {', '.join(f'{to_text(s)} = {self.frozen[s]:.4g}' for s in states)}." if states else ""
        largest = limit.max_dt
        yield self._amplification(min(dt, 0.9 * (largest or math.inf)), note)
        if largest is None or (limit.notes and limit.basis == "numerical" and not states):
            yield Check("stability limit", "none for strict stability", "", "skipped", " ".join(limit.notes))
        elif largest == math.inf:
            yield self._stability_at(f"dt = {LONG_STEP * dt:.4g}, with no limit", LONG_STEP * dt, is_stable=True)
        elif largest == 0:
            yield self._stability_at(f"dt = {dt:.4g}, with no stable dt", dt, is_stable=False)
        else:
            yield self._stability_at(f"dt 1 % below the limit {largest:.5g}", (1 - MARGIN) * largest, is_stable=True)
            yield self._stability_at(f"dt 1 % above the limit {largest:.5g}", (1 + MARGIN) * largest, is_stable=False)

    def _amplification(self, dt: float, note: str) -> Check:
        found = self._growth(dt, is_long=False)
        if not found.phases.any():
            return Check(_FACTOR, "", "", "skipped", _TOO_CLOSE)
        misses = np.abs(found.measured - found.derived) / np.maximum(1, np.abs(found.derived))
        agrees = misses.max() <= self.tolerance or misses.max() <= self._rounding(dt, found)
        shown = np.abs(found.phases - np.pi / 2).sum(axis=0).argmin() if agrees else misses.argmax()
        phase = ", ".join(
            to_text(sp.pi * sp.Rational(a / np.pi).limit_denominator(1000)) for a in found.phases[:, shown]
        )
        derived, measured = (f"{abs(roots[shown]):.6g}" for roots in (found.derived, found.measured))
        others = f"{misses.size} modes agree" if agrees else f"g is off by {misses.max():.1e}"
        return Check(
            _FACTOR, f"|g({phase})| = {derived}", f"{measured}; {others}", "agrees" if agrees else "differs", note
        )

    def _stability_at(self, subject: str, dt: float, is_stable: bool) -> Check:
        found = self._growth(dt, is_long=self.is_linear)
        derived, measured = (np.abs(roots).max(initial=0) for roots in (found.derived, found.measured))
        hides_growth = not is_stable and derived <= 1 + self.tolerance < np.abs(self._roots(dt)[self._resolved()]).max()
        if hides_growth or not found.phases.any():
            return Check(subject, "stable" if is_stable else "unstable", "", "skipped", _TOO_CLOSE)
        claim = f"{'stable' if is_stable else 'unstable'}, max |g| = {derived:.6g}"
        seen = f"{measured:.6g}"
        if found.noise_growth:
            change = "grows" if found.noise_growth > 1.05 else "shrinks" if found.noise_growth < 0.95 else "stays"
            seen += f"; noise {change} (x{found.noise_growth:.2g} in {LONG_RUN} steps)"
        tolerance = self.tolerance
        if abs(measured - derived) > tolerance or (is_stable and measured > 1 + tolerance):
            tolerance = max(tolerance, self._rounding(dt, found))
        if abs(measured - derived) > tolerance * max(1, derived):
            return Check(subject, claim, seen, "differs")
        if (measured <= 1 + tolerance) == is_stable:
            return Check(subject, claim, seen, "agrees")
        if not is_stable:
            return Check(subject, claim, seen, "explained", "The growth is too slow to show in the modes of this grid.")
        if np.abs(self._roots(dt / 1e3)).max() > 1 + 1e-12:
            return Check(subject, claim, seen, "explained", "Solutions of the PDE grow too.")
        if self.frozen and np.abs(self._roots(dt / 4)).max() > 1 + 1e-13:
            note = "With frozen coefficients some modes grow a little at a shorter dt too, which the limit allows for."
            return Check(subject, claim, seen, "explained", note)
        return Check(subject, claim, seen, "differs")

    def _rounding(self, dt: float, found: _Growth) -> float:
        """A bound on what rounding does to the roots, from how they move with the last bits of dt."""
        others = (self._growth(dt * (1 + bits * EPSILON), is_long=False) for bits in (5, 13, 37))
        alike = [each for each in others if each.phases.shape == found.phases.shape]
        moves = [np.abs(each.measured - found.measured) for each in alike]
        moves += [np.abs(np.abs(each.derived) - np.abs(found.derived)) for each in alike]
        return 20 * max((float(move.max(initial=0)) for move in moves), default=0)

    def _roots(self, dt: float) -> np.ndarray:
        return growth(self.periodic.scheme, {**self.periodic.values, **self.frozen, DT: dt})(self.periodic.phases)

    def _growth(self, dt: float, is_long: bool) -> _Growth:
        roots = self._roots(dt)
        roots = np.take_along_axis(roots, np.argsort(-np.abs(roots), axis=-1), axis=-1)
        first = 1 + max(len(field.old_levels) for field in self.periodic.scheme.step.fields)
        count = first + roots.shape[-1] + 2
        fields = self._response(dt, count + 1)
        sequences = np.stack([np.fft.fftn(each[first:count], axes=range(1, each.ndim)) for each in fields], axis=1)
        largest, is_clear = roots[..., 0], np.isfinite(roots).all(axis=-1) & self._resolved()
        reference = np.abs(sequences).max() * (1e-5 if self.is_linear else 1e-2)
        for other in np.moveaxis(roots, -1, 0)[1:]:
            gap = np.abs(other - largest)
            is_clear &= (gap > _SEPARATE) | (gap < 1e-12)
            sequences = np.where(gap < 1e-12, sequences[:-1], sequences[1:] - other * sequences[:-1])
        energy = (np.abs(sequences[:-1]) ** 2).sum(axis=(0, 1))
        is_clear &= energy > reference**2
        ratios = (sequences[1:] * sequences[:-1].conj()).sum(axis=(0, 1))[is_clear] / energy[is_clear]
        phases = np.array([angles[is_clear] for angles in self.periodic.phases])
        stays_finite = LONG_RUN * np.log10(np.abs(largest).max()) < 250
        noise_growth = self._noise_growth(dt) if is_long and stays_finite else None
        return _Growth(largest[is_clear], ratios, phases, noise_growth)

    def _resolved(self) -> np.ndarray:
        """Not the constant, whose roots may be defective, nor the sawtooth under an odd spectral derivative."""
        scheme = self.periodic.scheme
        values = grid_values(*(equation.residual for equation in scheme.step.equations))
        is_odd = any(order % 2 for value in values for order in value.spectral)
        is_sawtooth = np.any([np.isclose(np.abs(angles), np.pi) for angles in self.periodic.phases], axis=0)
        is_constant = ~np.any(self.periodic.phases, axis=0) & (
            scheme.step.is_multilevel or bool(scheme.pde and scheme.pde.rate_fields)
        )
        return ~(is_constant | (is_sawtooth & is_odd))

    def _response(self, dt: float, steps: int, saved: list[int] | None = None) -> list[np.ndarray]:
        """What noise adds to each field. The difference of two runs is free of sources and of even nonlinear terms."""
        periodic, size = self.periodic, 1.0 if self.is_linear else 1e-6 * max(1e-3, *map(abs, self.state.values()))
        generator = np.random.default_rng(0)
        noise = {name: size * generator.standard_normal(periodic.shape) for name in periodic.scheme.step.field_names}
        above, below = (
            periodic.history(
                {name: self.state.get(name, 0) + side * each for name, each in noise.items()}, dt, steps, saved
            )
            for side in (1, -1)
        )
        return [(above[name] - below[name]) / (2 * size) for name in noise]

    def _noise_growth(self, dt: float) -> float:
        fields = self._response(dt, LONG_RUN, saved=[])
        first, last = (norm(np.ravel([each[time] for each in fields])) for time in (0, -1))
        return float(last / first)


def mode_checks(periodic: PeriodicProblem, ranges: Ranges, dt: float) -> Iterator[Check]:
    step = periodic.scheme.step
    if step.full and any(e.residual.has(Limiter, FourierMultiplier) for e in step.full.equations):
        reason = f"It was derived {qualifier(simplified(periodic.scheme))}, which no run reproduces."
        yield Check(_FACTOR, "", "", "skipped", reason)
        return
    state = {} if periodic.runner.is_linear else _steady_state(periodic, ranges, dt)
    if state is None:
        yield Check(_FACTOR, "", "", "skipped", "No constant steady state was found about which the scheme is smooth.")
    else:
        yield from _ModeChecks(periodic, state).checks(dt)


def _steady_state(periodic: PeriodicProblem, ranges: Ranges, dt: float) -> dict[str, float] | None:
    """A constant state that the scheme leaves alone, so that its linearisation holds for more than an instant."""
    linear = linearised(periodic.scheme)
    if linear.is_limited or MODULUS in linear.states:
        return None
    largest = {name: max(ends, key=abs) for name, ends in ranges.items()}
    for state in (largest, dict.fromkeys(ranges, 1.0), dict.fromkeys(ranges, 0.0)):
        try:
            # A little below and above it, so that a state at which the scheme jumps is passed over.
            near = ({name: np.full(periodic.shape, value + gap) for name, value in state.items()} for gap in _GAPS)
            at, *beside = (periodic.history(data, dt, 2) for data in near)
        except (ArithmeticError, SchemeError):
            continue
        is_steady = all(np.allclose(at[name], value, rtol=1e-12, atol=1e-14) for name, value in state.items())
        if is_steady and all(np.allclose(each[name], at[name], 1e-7, 1e-7) for each in beside for name in state):
            return state
    return None

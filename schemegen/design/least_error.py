"""The free coefficients with the least integral of a squared error, over a band of phases along the first axis.

The error is that of the differences in space against the PDE's own rate (the modified wavenumber), or that of the
physical root against the PDE's factor over one step, in its phase or in its modulus. Gauss-Legendre quadrature turns
the integral into a sum of squares. If the error is affine in the coefficients, its least value is the global one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy.optimize import least_squares

from schemegen.analysis.fourier.growth import exact_rates
from schemegen.design.order_conditions import Solution
from schemegen.design.spectrum import characteristic_polynomial, given_numbers, point_of
from schemegen.errors import SchemeError
from schemegen.methods import runge_kutta
from schemegen.model.claims import Band
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT

_DIGITS, _STARTS = 11, 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


@dataclass(frozen=True)
class BandError:
    free: tuple[sp.Symbol, ...]
    end: float
    at: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """The error at phases along the first axis, for values of the free coefficients."""
    is_affine: bool

    def residuals(self, values: np.ndarray) -> np.ndarray:
        errors = self.at(self.end / 2 * (_NODES + 1), values) * np.sqrt(self.end / 2 * _WEIGHTS)
        return np.concatenate([errors.real, errors.imag])

    def integral(self, values: np.ndarray) -> float:
        return float((self.residuals(values) ** 2).sum())

    def least(self) -> tuple[Solution, bool]:
        """Short decimals for the free coefficients, and whether that is the global optimum."""
        if not self.free:
            return {}, True
        errors, starts = self.residuals, np.random.default_rng(0).uniform(-0.5, 0.5, (_STARTS, len(self.free)))
        if self.is_affine:
            origin = errors(0 * starts[0])
            slopes = np.array([errors(each) - origin for each in np.eye(len(self.free))]).T
            best = np.linalg.lstsq(slopes, -origin)[0]
        else:
            tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
            best = min((least_squares(errors, each, **tight) for each in starts), key=lambda each: each.cost).x
        exact = [sp.Rational(f"{value:.{_DIGITS if self.is_affine else 6}f}") for value in best]
        return dict(zip(self.free, exact, strict=True)), self.is_affine


def band_error(declaration: Declaration, solution: Solution, band: Band) -> BandError:
    place, given = declaration.places.get("minimize"), given_numbers(declaration)
    if is_in_space := band.error == "wavenumber error":
        if not declaration.rates:
            raise SchemeError("a wavenumber error needs differences in space of their own", "Use `space`.", place)
        euler = runge_kutta.step(declaration.rates, runge_kutta.tableau([], [1]))
        declaration = replace(declaration, step=euler, integrator=None)
        given = dict.fromkeys(declaration.numbers, sp.S.One) | (given if len(declaration.numbers) > 1 else {})
    if missing := [name for name in declaration.numbers if name not in given]:
        raise SchemeError(f"the {band.error} depends on {missing[0]}", "Give it under `values`.", place)
    point = point_of(declaration, given)
    found = characteristic_polynomial(declaration, solution, sp.Dummy(), point)
    rates_at = exact_rates(declaration, point)

    def at(line: np.ndarray, free: np.ndarray) -> np.ndarray:
        phases = [line, *[0 * line] * (len(found.phases) - 1)]
        rates = rates_at(phases) * float(point[DT])
        exponent = np.take_along_axis(rates, np.argmin(rates.imag - 1e-9 * rates.real, axis=-1)[:, None], -1)
        roots, exact = found.roots(0.0, phases, free), 1 + exponent if is_in_space else np.exp(exponent)
        root = np.take_along_axis(roots, np.argmin(abs(roots - exact), axis=-1)[:, None], -1)
        if is_in_space:
            return np.ravel(root - exact)
        return np.ravel(np.angle(root / exact) if band.error == "phase error" else abs(root) - abs(exact))

    return BandError(found.free, float(band.end), at, is_in_space and found.is_affine)

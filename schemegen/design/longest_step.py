"""The free coefficients that give the longest stable step, on a sampled spectrum.

If g is affine in as many products w of the coefficients as there are coefficients, as for an explicit Runge-Kutta
method, then |g| <= 1 is convex in w. Bisection in the step, with a linear program at each, finds the global optimum
(Ketcheson and Ahmadia's method). Tangents to the unit circle are added where they are violated. A weight that may not
be negative is one more row. Any other scheme goes to differential evolution, whose optimum may be a local one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np
import sympy as sp
from scipy.optimize import differential_evolution, linprog

from schemegen.design.rounding import fractions_near
from schemegen.design.spectrum import BOX, CharacteristicPolynomial, Samples, Values

ENDLESS = 2.0**14
"""A limit beyond this is taken for none."""
_TOLERANCE = 2e-7
_INFEASIBLE = 2
_MARGINS = (1e-4, 3e-4, 2e-3, 1e-2)
"""An optimum touches the unit circle, so rounding needs room inside it."""


@dataclass(frozen=True)
class Optimum:
    limit: float
    is_global: bool
    candidates: Iterator[dict[sp.Symbol, sp.Expr]]
    """Exact values of the free coefficients whose sampled limit is near that, the best first."""


def longest_step(found: CharacteristicPolynomial, is_monotone: bool) -> Optimum:
    samples = Samples(found, is_monotone, "fine")
    if (affine := _affine(found)) is not None:
        program = _Program(samples, affine)
        limit, best = _bisected(lambda size: program.solved(size, 0))
        inner = (_bisected(partial(program.solved, margin=margin), limit)[1] for margin in _MARGINS)
        optima = (affine.coefficients(each) for group in ([best], inner) for each in group if each is not None)
        return Optimum(limit, limit >= ENDLESS or program.impossible < 1.001 * limit, _exact(samples, limit, optima))
    coarse = Samples(found, is_monotone, "coarse")
    search = differential_evolution(
        lambda values: -limit_of(coarse, values), [BOX] * len(found.free), seed=0, maxiter=40, popsize=8, polish=False
    )
    return Optimum(limit := limit_of(samples, search.x), False, _exact(samples, limit, iter([search.x])))


def limit_of(samples: Samples, values: Values) -> float:
    return _bisected(lambda size: samples.excess(size, values) <= 0 or None, precision=1e-5)[0]


def _bisected(attempt: Callable[[float], object], start: float = 1, precision: float = 1e-7) -> tuple[float, object]:
    """The largest size at which the attempt gives something, and what it gives there."""
    low, high, best = 0.0, start, None
    while high <= ENDLESS and (found := attempt(high)) is not None:
        low, high, best = high, 2 * high, found
    while high <= ENDLESS and high - low > precision * high and high > 1e-4:
        if (found := attempt(middle := (low + high) / 2)) is None:
            high = middle
        else:
            low, best = middle, found
    return low, best


@dataclass(frozen=True)
class _Affine:
    """g = parts[0] + sum(w[k]*parts[k + 1]), and the free coefficients in terms of w."""

    parts: Callable[..., np.ndarray]
    inverse: Callable[..., list[float]]

    def coefficients(self, w: object) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array(self.inverse(*np.asarray(w)), float)


def _affine(found: CharacteristicPolynomial) -> _Affine | None:
    if len(found.terms) != 2:
        return None
    lead, last = (sp.factor_terms(term) for term in found.terms)
    scale, lead = lead.as_independent(found.number, *found.phases, *found.shifts, as_Add=False)
    if lead.has(*found.free):
        return None
    by_mode: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(-last / scale)):
        weight, mode = term.as_independent(found.number, *found.phases, *found.shifts, sp.I, as_Add=False)
        by_mode[mode] = by_mode.get(mode, 0) + weight
    # The weights span the constants and some products of the coefficients. Row reduction picks a basis of them.
    bottom = sp.lcm([sp.denom(sp.together(weight)) for weight in by_mode.values()])
    tops = [sp.expand(sp.cancel(each * bottom)).as_coefficients_dict() for each in (sp.S.One, *by_mode.values())]
    monomials = sorted({monomial for top in tops for monomial in top}, key=sp.default_sort_key)
    reduced, pivots = sp.Matrix([[top.get(monomial, 0) for top in tops] for monomial in monomials]).rref()
    products = [sp.factor(list(by_mode.values())[pivot - 1]) for pivot in pivots[1:]]
    parts = [sp.Add(*(c * mode for c, mode in zip(reduced[k, 1:], by_mode, strict=True))) for k in range(len(pivots))]
    if not products or (inverse := _inverse(products, found.free)) is None:
        return None
    function = found.function([lead, *parts])
    return _Affine(lambda *arguments: (values := function(*arguments))[..., 1:] / values[..., :1], inverse)


def _inverse(products: list[sp.Expr], free: Sequence[sp.Symbol]) -> Callable[..., list[float]] | None:
    """Each product in turn has to give one more coefficient. Coefficients to spare are 1/2."""
    w = [sp.Dummy() for _ in products]
    known: dict[sp.Symbol, sp.Expr] = {}
    left = dict(zip(w, products, strict=True))
    while left:
        name = min(left, key=lambda each: len(left[each].free_symbols - known.keys()))
        top = sp.numer(sp.together(left.pop(name) - name))
        new = [each for each in free if top.has(each) and each not in known]
        if not (linear := [each for each in new if not top.diff(each).has(each)]):
            return None
        known |= {each: sp.S.Half for each in new if each != linear[0]}
        known[linear[0]] = (-top.xreplace({linear[0]: 0}) / top.diff(linear[0])).xreplace(known)
    function: Callable[..., list[float]] = sp.lambdify(w, [known.get(each, sp.S.Half) for each in free], "numpy")
    return function


@dataclass
class _Program:
    samples: Samples
    affine: _Affine
    cuts: list[tuple[int, complex]] = field(default_factory=list)
    """A sample, and a point of the unit circle. They serve for the next step size too."""
    impossible: float = np.inf
    """The least size for which a program showed that there is no w. One that merely stalled shows nothing."""

    def solved(self, size: float, margin: float) -> np.ndarray | None:
        """A w for which each sampled |g| is at most 1, less the margin where w can see to that."""
        samples = self.samples
        whole = self.affine.parts(size * samples.fractions, *samples.phases, *[0.0] * len(samples.polynomial.free))
        parts = whole.reshape(-1, whole.shape[-1])
        fixed, moving = parts[:, 0], parts[:, 1:]
        # In a basis that is orthonormal on the samples, ten stages are as well conditioned as two.
        norms = np.abs(moving).max(axis=0)
        change = np.linalg.pinv(np.linalg.qr(np.vstack([moving.real, moving.imag]) / norms, mode="r")) / norms[:, None]
        change *= np.sqrt(len(fixed))
        basis = moving @ change
        start = -np.real(basis.conj().T @ fixed) / len(fixed)
        fixed = fixed + basis @ start
        reach = np.minimum(1, np.abs(np.real(basis * np.exp(-1j * np.angle(fixed))[:, None])).sum(axis=1))
        reach = np.maximum(reach, 1e-5)
        weights = samples.weights(np.column_stack([fixed, basis]).reshape(whole.shape)).reshape(parts.shape)
        weights = weights[(np.abs(weights).max(axis=1) > 1e-12) & samples.is_monotone]
        weights /= np.abs(weights).max(axis=1, keepdims=True)
        y = np.zeros(len(start))
        self.cuts = self.cuts[-40 * len(y) :]
        for attempt in range(60):
            g = fixed + basis @ y
            excess = (np.abs(g) - 1 - 1e-13) / reach + margin * (reach > 1e-5)
            if excess.max() <= _TOLERANCE and (weights[:, 0] + weights[:, 1:] @ y).min(initial=0) > -_TOLERANCE:
                return np.asarray(change @ (start + y))
            is_peak = (excess > 0) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1))
            peaks = np.flatnonzero(is_peak)[np.argsort(-excess[is_peak])][: 6 * len(y) + 6]
            self.cuts += [(k, g[k] / abs(g[k])) for k in peaks if abs(g[k])]
            rows, turns = (np.array(each) for each in zip(*self.cuts or [(0, 1)], strict=True))
            left = np.real(basis[rows] / turns[:, None]) / reach[rows, None]
            right = (1 - np.real(fixed[rows] / turns)) / reach[rows] - margin * (reach[rows] > 1e-5)
            # The last variable is the largest excess, over the samples that w has a hold on.
            slack = np.concatenate([reach[rows] > 1e-5, np.zeros(len(weights))])
            table = np.column_stack([np.vstack([left, -weights[:, 1:]]), -slack])
            limits = [(-2, 2)] * len(y) + [(-0.1, None)]
            found = linprog([0] * len(y) + [1], table, np.concatenate([right, weights[:, 0]]), bounds=limits)
            if found.status == _INFEASIBLE or (found.success and found.x[-1] > _TOLERANCE / 10):
                self.impossible = min(self.impossible, size if not margin else np.inf)
                return None
            if not found.success or (attempt and np.array_equal(y, found.x[:-1])):
                break
            y = found.x[:-1]
        return None


def _exact(samples: Samples, limit: float, optima: Iterator[np.ndarray]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Small fractions if they do as well as the optimum, and else the shortest decimals that lose little."""
    seen: set[tuple[sp.Expr, ...]] = set()
    dense = Samples(samples.polynomial, samples.is_monotone, "dense")

    def good(values: tuple[sp.Expr, ...], loss: float) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        size, floats = (1 - loss) * limit, list(map(float, values))
        if values not in seen and all(each.excess(size, floats) <= 0 for each in (samples, dense)):
            seen.add(values)
            yield dict(zip(samples.polynomial.free, values, strict=True))

    finite = (each for each in optima if np.isfinite(each).all())
    first = next(finite, None)
    for fractions in fractions_near(first) if first is not None else ():
        yield from good(fractions, 1e-4)
    found = [each for each in (first, *finite) if each is not None]
    for loss, digits in product((2e-4, 2e-3, 2e-2, 0.2), range(3, 15)):
        for each in found:
            yield from good(tuple(sp.Rational(f"{value:.{digits}g}") for value in each), loss)

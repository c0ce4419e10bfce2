"""The characteristic polynomial of a scheme with free coefficients, as a function of its numbers and phases."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from schemegen.algebra.conversion import to_expression
from schemegen.analysis.assumptions import find_feasible_point
from schemegen.analysis.fourier.symbol import fourier_symbol
from schemegen.analysis.frozen import linearised, without_signs
from schemegen.design.order_conditions import Solution
from schemegen.design.scaling import at_fixed_numbers
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.values import numeric_values

Values = Sequence[float] | np.ndarray
BOX = (-2, 2)
"""Where differential evolution seeks each coefficient."""
_COUNTS = {"coarse": (64, 12, 6), "fine": (1024, 32, 12), "dense": (5000, 70, 18)}
"""Phases along each axis, in one, two and three dimensions."""


@dataclass(frozen=True, eq=False)
class CharacteristicPolynomial:
    terms: tuple[sp.Expr, ...]
    """The coefficients of the powers of g, the highest first."""
    number: sp.Symbol
    phases: tuple[sp.Symbol, ...]
    shifts: tuple[sp.Symbol, ...]
    """Each stands for exp(i*phase)."""
    free: tuple[sp.Symbol, ...]

    def function(self, formulas: Sequence[sp.Expr]) -> Callable[..., np.ndarray]:
        """Of the number, the phases and the free coefficients. The formulas lie along a new last axis."""
        waves = {shift: sp.exp(sp.I * phase) for shift, phase in zip(self.shifts, self.phases, strict=True)}
        # Multiplied out, the tenth power of a difference would lose all its digits.
        factored = [sp.collect(sp.expand(each), self.number, sp.factor).xreplace(waves) for each in formulas]
        plain = sp.lambdify([self.number, *self.phases, *self.free], factored, "numpy", dummify=True, cse=True)
        return lambda *arguments: (
            np.stack(np.broadcast_arrays(*plain(*arguments), *arguments)[: len(formulas)], -1) + 0j
        )

    @property
    def is_affine(self) -> bool:
        """Whether there is one root, and it is affine in the free coefficients."""
        root = self.terms[-1] / self.terms[0]
        return len(self.terms) == 2 and not any(sp.cancel(root.diff(each)).has(*self.free) for each in self.free)

    @cached_property
    def _terms(self) -> Callable[..., np.ndarray]:
        return self.function(self.terms)

    @np.errstate(all="ignore")
    def roots(self, number: np.ndarray | float, phases: Sequence[np.ndarray], values: Values) -> np.ndarray:
        return polynomial_roots(self._terms(number, *phases, *np.asarray(values, float)))


@np.errstate(all="ignore")
def polynomial_roots(terms: np.ndarray) -> np.ndarray:
    """The eigenvalues of each companion matrix. The coefficients lie along the last axis, the highest first."""
    monic = np.nan_to_num(-terms[..., 1:] / terms[..., :1], nan=1e30, posinf=1e30, neginf=1e30)
    if (degree := monic.shape[-1]) == 1:
        return monic
    companion = np.zeros((*monic.shape, degree), complex) + np.eye(degree, k=-1)
    companion[..., 0, :] = monic
    return np.linalg.eigvals(companion)


class Samples:
    """Phases, and fractions of a size of the number: the scheme has to be stable for every shorter step too."""

    def __init__(
        self, found: CharacteristicPolynomial, is_monotone: bool, density: str, fractions: Sequence[float] = ()
    ) -> None:
        if is_monotone and len(found.terms) != 2:
            raise SchemeError("monotone and tvd can be searched for with one field on two levels only", "Leave it out.")
        self.polynomial, self.is_monotone = found, is_monotone
        self.count = _COUNTS[density][min(len(found.phases), 3) - 1]
        line = 2 * np.pi * np.fft.fftfreq(self.count)
        shares = fractions or [1e-7, 0.004, 0.02, *np.linspace(0, 1, 7 if density == "coarse" else 14)[1:] ** 1.1]
        self.fractions, *self.phases = np.meshgrid(shares, *[line] * len(found.phases), indexing="ij")
        self._scales = (1, 1 / 16) if density == "coarse" else (1,)

    def weights(self, factor: np.ndarray) -> np.ndarray:
        """Those of the grid values in one step, from g at the samples. Further axes are kept."""
        axes = tuple(range(1, self.fractions.ndim))
        return np.asarray(np.fft.fftn(factor, axes=axes).real / self.count ** len(axes))

    def excess(self, size: float, values: Values) -> float:
        """Positive if a mode grows, or a weight is negative that may not be. Few phases need long waves beside them."""
        roots, *long = (
            self.polynomial.roots(size * self.fractions, [scale * each for each in self.phases], values)
            for scale in self._scales
        )
        growth = np.abs([roots, *long]).max() - 1 - (1e-11 if roots.shape[-1] == 1 else 1e-7)
        return float(max(growth, -self.weights(roots).min() - 1e-11) if self.is_monotone else growth)


def given_numbers(declaration: Declaration, but: sp.Symbol | None = None) -> Solution:
    values = numeric_values(declaration)
    return {name: values[name] for name in declaration.numbers if name in values and name != but}


def free_in_step(declaration: Declaration, solution: Solution) -> tuple[sp.Symbol, ...]:
    """The free coefficients but for those that only a boundary row holds."""
    assert declaration.goal
    held = sp.Tuple(*(equation.residual for equation in declaration.step.equations)).xreplace(solution).free_symbols
    return tuple(name for name in declaration.goal.unknowns if name in held)


def point_of(declaration: Declaration, given: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Parameters and steps, in terms of the numbers that are not given. What only sets a scale gets a simple value."""
    assert declaration.goal
    fixed = {name: value.xreplace(given) for name, value in at_fixed_numbers(declaration).items()}
    positive = sp.And(*(name > 0 for name in declaration.numbers))
    simple = find_feasible_point(declaration, positive) or find_feasible_point(declaration, sp.true) or {}
    in_numbers = sp.Tuple(*declaration.numbers.values(), *declaration.steps).free_symbols
    scales = {name: simple.get(name) or sp.S.One for name in in_numbers - {*fixed, *declaration.goal.unknowns}}
    return {**given, **scales, **{name: value.xreplace(scales) for name, value in fixed.items()}}


def characteristic_polynomial(
    declaration: Declaration, solution: Solution, number: sp.Symbol, point: Mapping[sp.Symbol, sp.Expr]
) -> CharacteristicPolynomial:
    if linearised(declaration).is_limited:
        raise SchemeError("a scheme with a limiter has no Fourier symbol to optimise", "Design its linear part.")
    symbol, g, phases = fourier_symbol(declaration), declaration.root, declaration.phases
    atoms = [without_signs(symbol.in_atoms.meaning(atom)).xreplace(solution).xreplace(point) for atom in symbol.atoms]
    positive, shifts = sp.Dummy(positive=True), [sp.Dummy() for _ in phases]
    atoms = [atom.xreplace({number: positive}).xreplace({positive: number}) for atom in atoms]
    terms = sp.Poly(to_expression(symbol.determinant, [*atoms, *shifts, *phases, sp.I, g]), g).all_coeffs()
    while terms[-1] == 0:
        terms.pop()
    free = free_in_step(declaration, solution)
    if missing := sorted(sp.Tuple(*terms).free_symbols - {number, *shifts, *phases, *free}, key=str):
        remedy = f"Relate it to {number} under `assume`, or give it under `values`."
        raise SchemeError(f"the optimum depends on {missing[0]}", remedy, declaration.places.get("unknown"))
    return CharacteristicPolynomial(tuple(terms), number, phases, tuple(shifts), free)

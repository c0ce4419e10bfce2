"""Schemes whose coefficients are rounded decimals.

A published tableau meets its order conditions to 15 digits only, so taken exactly it is of first order, or not even
consistent. The expansion is made again with the last digits changed, and a term that this upsets is rounding error.
"""

from collections.abc import Collection
from statistics import median_low

import sympy as sp

from schemegen.errors import MAX_DIGITS
from schemegen.model.equations import Equation, Step
from schemegen.taylor.ring import Polynomial
from schemegen.taylor.series import Powers, Series
from schemegen.taylor.smooth import rewritten

ROUNDED_DIGITS = 6
"""A decimal with more digits than this is taken to have been rounded."""
MARGIN = 200
"""A term is no rounding error if it is this much larger than what the last digits of the coefficients do to it."""


def is_simple(ratio: sp.Rational) -> bool:
    return bool(abs(ratio.p) * ratio.q < 10**4)


def rounded_decimals(step: Step, exact: Collection[sp.Rational]) -> list[sp.Rational]:
    """The long decimals of the step, but for simple multiples of the `exact` numbers, which are the PDE's."""

    def is_rounded(number: sp.Rational) -> bool:
        is_long = abs(number.p) >= 10**ROUNDED_DIGITS and number.q > 1 and 10**MAX_DIGITS % number.q == 0
        return is_long and not any(is_simple(number / each) for each in exact if each)

    if step.has_exact_decimals:
        return []
    formulas = sp.Tuple(*(each for e in step.equations for each in (e.left, e.right, e.residual)))
    return sorted(filter(is_rounded, formulas.atoms(sp.Rational)))


def typical_digits(decimals: Collection[sp.Rational]) -> int:
    """Products of decimals are longer than what was typed, so the typical length is the one to go by."""
    return median_low(len(str(p)) for p, _ in {(abs(number.p), number.q) for number in decimals})


def perturbed_step(step: Step, exact: Collection[sp.Rational]) -> Step | None:
    """The step with each long decimal moved in its last digits, or None if it has none."""
    if not (decimals := rounded_decimals(step, exact)):
        return None
    digits = typical_digits(decimals)
    moves = {n: n * (1 + sp.Rational(1 + abs(n.p) % 997, 1000 * 10 ** (digits - 1))) for n in decimals}
    return rewritten(step, lambda _, equation: Equation(equation.residual.xreplace(moves), sp.S.Zero))


def drop_roundoff_terms(series: Series, perturbed: Series) -> Series:
    """The terms of a series that the series of the perturbed step confirms."""

    def confirmed(powers: Powers, coefficient: Polynomial) -> Polynomial:
        change = (coefficient - perturbed.coefficient(powers)).terms
        kept = {m: c for m, c in coefficient.terms.items() if abs(c) > MARGIN * abs(change.get(m, 0 * c))}
        return Polynomial(coefficient.ring, kept)

    terms = {powers: confirmed(powers, coefficient) for powers, coefficient in series.terms.items()}
    return Series(series.grading, {powers: c for powers, c in terms.items() if c}, series.precision)


def with_short_decimals(expression: sp.Expr) -> sp.Expr:
    """With the long fractions that rounded coefficients lead to cut to as many digits as can be trusted."""
    expression = sp.expand_mul(expression)
    long = [number for number in expression.atoms(sp.Rational) if number.q >= 10**ROUNDED_DIGITS]
    return expression.xreplace({number: sp.Float(number, ROUNDED_DIGITS) for number in long})

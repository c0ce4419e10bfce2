"""The leading terms of the truncation error as a textbook gives them, for the equations as they were written."""

import sympy as sp

from schemegen.analysis.accuracy.limit_pde import SchemeAndPDE
from schemegen.analysis.accuracy.truncation import Truncation
from schemegen.model.symbols import DT
from schemegen.taylor.ring import NoExpansion, Polynomial
from schemegen.taylor.series import Powers


def leading_errors(found: Truncation) -> tuple[sp.Expr, ...]:
    """One for each equation of the PDE."""
    return _as_written(found.compared, [_leading_error(found, k) for k in range(len(found.errors))])


def _leading_error(found: Truncation, position: int) -> sp.Expr:
    compared = found.compared
    grading = compared.refinement.grading()
    terms = []
    for powers in found.leading:
        if coefficient := found.errors[position].get(powers):
            shown = _as_time_derivative(compared, position, powers, coefficient)
            terms.append(grading.monomial(powers) * (shown or grading.ring.factored(coefficient)))
    return sp.Add(*terms)


def _as_time_derivative(
    compared: SchemeAndPDE, position: int, powers: Powers, coefficient: Polynomial
) -> sp.Expr | None:
    """The coefficient of dt^p as a multiple of a derivative in t alone, as textbooks have it, if it is one."""
    leader, grading = compared.residuals.leaders[position], compared.refinement.grading()
    if not leader.order("t"):
        return _as_differenced(compared, position, powers, coefficient)
    if grading.small[0] != DT or powers[0] < 1 or any(powers[1:]):
        return None
    derivative = leader.by(*"t" * powers[0])
    series = grading.constant(grading.ring.atom(derivative)).truncated(1)
    try:
        value = compared.elimination(grading, 1)(series).coefficient(grading.origin)
    except NoExpansion:
        return None
    if len(value.terms) != len(coefficient.terms):
        return None
    monomial, size = next(iter(value.terms.items()))
    factor = Polynomial(grading.ring, {0: coefficient.terms[monomial] / size} if monomial in coefficient.terms else {})
    return None if (coefficient - factor * value).simplified() else factor.expression * derivative


def _as_differenced(compared: SchemeAndPDE, position: int, powers: Powers, coefficient: Polynomial) -> sp.Expr | None:
    """A term of a constraint's error as its differences give it, with no use of the PDE, if that is the same."""
    grading = compared.refinement.grading()
    try:
        plain = compared.residuals(grading, grading.weight(powers) + 1)[position].coefficient(powers)
        value = compared.elimination(grading, 1)(grading.constant(plain).truncated(1)).coefficient(grading.origin)
    except NoExpansion:
        return None
    return None if (coefficient - value).simplified() else grading.ring.factored(plain)


def _as_written(compared: SchemeAndPDE, errors: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    """From the equations solved for their leaders back to the equations as the user has them."""

    def combination(weights: list[sp.Expr]) -> sp.Expr:
        parts = [(w, error) for w, error in zip(weights, errors, strict=True) if w != 0]
        return sp.Add(*(term if w == 1 else w * term for w, error in parts for term in sp.Add.make_args(error)))

    return tuple(compared.external(combination(row)) for row in leader_coefficients(compared))


def leader_coefficients(compared: SchemeAndPDE) -> list[list[sp.Expr]]:
    """The factor of each leader in each equation of the PDE."""
    residuals = [compared.internal(equation.residual) for equation in compared.pde.equations]
    return [[residual.diff(leader) for leader in compared.rules] for residual in residuals]

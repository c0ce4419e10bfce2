"""Between sympy expressions and FLINT's polynomials and numbers."""

from collections.abc import Mapping, Sequence

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly

from schemegen.algebra.polynomials import Polynomial, ring_of
from schemegen.algebra.reals import Algebraic, Real, approximately, real_roots

_ROOT_VARIABLE = sp.Symbol("x", complex=True)
"""It prints as x, but a value for the coordinate x does not touch it."""


def generators(*expressions: sp.Basic) -> list[sp.Expr]:
    """The symbols, constants and calls of which the expressions are rational functions, in a fixed order."""
    found, seen, pending = set(), set(), list(expressions)
    while pending:
        node = pending.pop()
        if node in seen or node.is_Rational or node.is_Float:
            continue
        seen.add(node)
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            pending += node.args
        else:
            found.add(node)
    return sorted(found, key=sp.default_sort_key)


def to_fraction(
    expression: sp.Expr, variables: Mapping[sp.Expr, Polynomial], ring: fmpq_mpoly_ctx
) -> tuple[Polynomial, Polynomial]:
    """Numerator and denominator. Nothing is cancelled, so the denominator is zero wherever the expression has none."""
    one = ring.constant(1)
    if expression in variables:
        return variables[expression], one
    if expression.is_Rational or expression.is_Float:
        return ring.constant(to_rational(expression)), one
    if expression.is_Pow:
        (top, bottom), power = to_fraction(expression.base, variables, ring), int(expression.exp)
        return (top**power, bottom**power) if power >= 0 else (bottom**-power, top**-power)
    (top, bottom), *others = (to_fraction(term, variables, ring) for term in expression.args)
    for above, below in others:
        if expression.is_Mul:
            top, bottom = top * above, bottom * below
        else:
            shared = bottom.gcd(below)
            top, bottom = top * (below / shared) + above * (bottom / shared), bottom * (below / shared)
    return top, bottom


def to_expression(polynomial: Polynomial, meanings: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Add(
        *(
            sp.Mul(to_number(value), *(meanings[k] ** int(power) for k, power in enumerate(exponents) if power))
            for exponents, value in polynomial.terms()
        )
    )


def in_lowest_terms(expression: sp.Expr) -> sp.Expr:
    """As one fraction. This is sympy's `cancel`, which can take a minute where FLINT takes no time."""
    parts = generators(expression)
    ring = ring_of(len(parts))
    top, bottom = to_fraction(expression, dict(zip(parts, ring.gens(), strict=False)), ring)
    shared = top.gcd(bottom)
    return to_expression(top / shared, parts) / to_expression(bottom / shared, parts)


def to_number(number: Real) -> sp.Expr:
    """A fraction, a radical if the polynomial is at most quadratic in some power, and otherwise a `CRootOf`."""
    if not isinstance(number, Algebraic):
        return sp.Rational(int(number.p), int(number.q))
    lowered, step = number.polynomial.numer().deflation()
    terms, value = [sp.Integer(int(c)) for c in lowered.coeffs()], to_number(approximately(number))
    if len(terms) > 3:
        return sp.CRootOf(sp.Poly(number.coefficients[::-1], _ROOT_VARIABLE), number.index, radicals=False)
    if len(terms) == 2:
        power = -terms[0] / terms[1]
    else:
        side = sp.sign(2 * terms[2] * value**step + terms[1])
        power = (side * sp.sqrt(terms[1] ** 2 - 4 * terms[0] * terms[2]) - terms[1]) / (2 * terms[2])
    if step == 1:
        return power
    return sp.sign(value) * sp.root(sp.sign(value) ** step * power, step)


def to_rational(number: sp.Expr) -> fmpq:
    """A fraction, or the exact value of a float."""
    fraction = sp.Rational(number)
    return fmpq(fraction.p, fraction.q)


def to_real(number: sp.Expr) -> Real:
    """A real algebraic number, given in any form."""
    if number.is_Rational:
        return to_rational(number)
    is_root = isinstance(number, sp.CRootOf)
    minimal = number.poly if is_root else sp.minimal_polynomial(number, _ROOT_VARIABLE, polys=True)
    roots = real_roots(fmpq_poly([to_rational(c) for c in reversed(minimal.all_coeffs())]))
    if is_root:
        return roots[number.index]
    value = to_rational(number.evalf(60))
    return min(roots, key=lambda root: abs(approximately(root, 200) - value))


def is_algebraic(generator: sp.Expr) -> bool:
    """Whether it is a real algebraic constant."""
    return isinstance(generator, sp.CRootOf) or bool(
        generator.is_number and generator.is_algebraic and generator.is_real
    )

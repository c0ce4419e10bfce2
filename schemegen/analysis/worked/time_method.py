"""A one-step time method, g = R(z), where z is dt times the symbol of the differences in space.

If z stays on the negative real axis or on the imaginary one, the method's interval of stability there decides.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy as sp

from schemegen.algebra.rewriting import relation
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.analysis.worked.phases import Variable, conjugate, free_name, half_angles, in_variables
from schemegen.analysis.worked.signs import Argument, factored, factors
from schemegen.model.equations import Equation
from schemegen.spelling import to_text

NO_GROWTH = "No mode grows if and only if this is at least 0 at every phase."


@dataclass(frozen=True)
class SymbolParts:
    """z = -p + i*y, with w = y^2."""

    variables: list[Variable]
    parts: dict[sp.Symbol, sp.Expr]
    """Those of p and w that are not zero, in the variables."""
    margin: sp.Expr
    """1 - |R(z)|^2 in them."""
    lines: Argument


def symbol_parts(
    method: sp.Expr, z: sp.Symbol, value: sp.Expr, g: sp.Symbol, phases: Sequence[sp.Symbol], taken: Collection[str]
) -> SymbolParts:
    top, bottom = (half_angles(each, phases) for each in sp.fraction(sp.together(value)))
    product, size = top * conjugate(bottom), bottom * conjugate(bottom)
    real, imaginary = (product + conjugate(product)) / 2, (product - conjugate(product)) / (2 * sp.I)
    variables, forms = in_variables([half_angles(each, phases) for each in (real, imaginary**2, size)], phases, taken)
    taken = {*taken, str(z), *(str(variable.symbol) for variable in variables)}
    p, w, y = free_name(taken, "pm"), free_name(taken, "wv"), sp.Dummy(positive=True)
    parts = {name: factored(f) for name, f in ((p, -forms[0] / forms[2]), (w, forms[1] / forms[2] ** 2)) if f != 0}
    there = method.xreplace({z: -p * int(p in parts) + sp.I * y * int(w in parts)})
    above, below = (sp.expand(f * conjugate(f)).xreplace({y: sp.sqrt(w)}) for f in sp.fraction(sp.together(there)))
    margin = factored((below - above) / below)
    meanings = " and ".join(f"{name} for {f'-Re({z})' if name == p else f'Im({z})^2'}" for name in parts)
    kind = "" if len(parts) > 1 else f"Here {z} is {'real' if p in parts else 'imaginary'}. "
    lines = [
        WorkedLine(f"{kind}Write {meanings}.", tuple(map(Equation, parts, parts.values()))),
        WorkedLine(NO_GROWTH, (Equation(1 - abs(g) ** 2, margin),)),
    ]
    return SymbolParts(variables, parts, margin, lines)


def interval(margin: sp.Expr, name: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr], WorkedLine] | None:
    """The end of the method's interval, if on name > 0 the margin is positive, then zero once, then negative.

    An end that is no fraction gets a name, whose value comes second.
    """
    if margin.free_symbols != {name}:
        return None
    polynomials = [(sp.Poly(base, name), power) for base, power in factors(margin)[1]]
    if not all(poly.domain.is_ZZ for poly, _ in polynomials):
        return None
    zeros = [(zero, poly, power) for poly, power in polynomials for zero in poly.real_roots() if zero.is_positive]
    if len(zeros) != 1 or zeros[0][2] != 1 or not margin.subs(name, sp.ceiling(zeros[0][0]) + 1).is_negative:
        return None
    end, poly, _ = zeros[0]
    shown = end if end.is_Rational else sp.Symbol(f"{name}_max")
    about = "" if end.is_Rational else f": {shown}, which is about {end.evalf(5)}"
    words = (
        f"For {name} > 0 only the factor {to_text(poly.as_expr())} has a zero, and it has just one{about}. The sign "
        f"changes there from plus to minus. As {name} is not negative, it has to stay in the method's interval."
    )
    return shown, {} if end.is_Rational else {shown: end}, WorkedLine(words, (relation(sp.Le, name, shown),))

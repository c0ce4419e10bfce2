"""Splitting a formula into terms, solving a linear one, and inlining a stage.

>>> u, left, r = GridValue("u"), GridValue("u", 0, [-1]), sp.Symbol("r")
>>> combination(u - r * (u - left) + 2)[u]
1 - r
>>> inline_stage(GridValue("F", 0, [1]) - GridValue("F"), GridValue("F"), r * left)
u[]*r - u[x-1]*r
"""

import math
from collections.abc import Callable
from itertools import product

import sympy as sp

from schemegen.model.symbols import GridValue, Partial, grid_values, moved

MOST_TERMS = 64
"""A product of sums is multiplied out only while it has no more terms than this."""

Terms = dict[sp.Expr, sp.Expr]
"""The weight of each part of a formula. What does not vary is the weight of 1."""


def has_grid_values(expression: sp.Expr) -> bool:
    return bool(expression.has(GridValue))


def combination(
    expression: sp.Expr, varies: Callable[[sp.Expr], bool] = has_grid_values, monomials: bool = False
) -> Terms:
    """`{part: weight}` with weights that do not vary. A part is 1, or it varies and is no sum or multiple of one.

    With `monomials`, short polynomials in grid values are multiplied out too.
    """
    if not varies(expression):
        return {sp.S.One: expression} if expression != 0 else {}
    if expression.is_Add:
        return _summed([term for each in expression.args for term in combination(each, varies, monomials).items()])
    if monomials and expression.is_Pow and expression.base.is_Add and expression.exp in (2, 3):
        varying, fixed = [expression.base] * int(expression.exp), []
    elif expression.is_Mul:
        varying, fixed = sp.sift(expression.args, varies, binary=True)
    else:
        return {expression: sp.S.One}
    # A limiter times a difference stays whole: apart, its terms would not be differences.
    if len(varying) == 1 or (monomials and all(f.is_Add or f.is_polynomial(*f.atoms(GridValue)) for f in varying)):
        sums = [combination(factor, varies, monomials).items() for factor in varying]
        if len(sums) == 1 or math.prod(map(len, sums)) <= MOST_TERMS:
            chosen = (zip(*terms, strict=True) for terms in product(*sums))
            return _summed([(sp.Mul(*parts), sp.Mul(*weights, *fixed)) for parts, weights in chosen])
    return {sp.Mul(*varying): sp.Mul(*fixed)}


def by_partials(expression: sp.Expr, monomials: bool = False) -> Terms:
    """The same for a formula in the fields of a PDE and their derivatives."""
    return combination(expression, lambda part: part.has(Partial), monomials)


def _summed(terms: list[tuple[sp.Expr, sp.Expr]]) -> Terms:
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for part, weight in terms:
        groups.setdefault(part, []).append(weight)
    sums = {part: sp.Add(*weights) for part, weights in groups.items()}
    return {part: total for part, total in sums.items() if len(groups[part]) == 1 or multiplied_out(total) != 0}


def sum_of_terms(terms: Terms) -> sp.Expr:
    return sp.Add(*(weight * part for part, weight in terms.items()))


def inline_stage(expression: sp.Expr, target: GridValue, formula: sp.Expr) -> sp.Expr:
    """The expression with the formula for a target wherever its array is read, but for spectral derivatives."""
    uses = (value for value in grid_values(expression) if same_array(value, target) and not any(value.spectral))
    return expression.xreplace({use: moved(formula, target, use) for use in uses})


def same_array(a: GridValue, b: GridValue) -> bool:
    return (a.field, a.time) == (b.field, b.time)


def multiplied_out(expression: sp.Expr) -> sp.Expr:
    """Products distributed over sums. Powers, denominators and the arguments of functions stay as they were written."""
    if expression.is_Add:
        return sp.Add(*map(multiplied_out, expression.args))
    if not expression.is_Mul:
        return expression
    terms = [sp.S.One]
    for factor in expression.args:
        terms = [term * other for term in terms for other in sp.Add.make_args(multiplied_out(factor))]
        if len(terms) > MOST_TERMS:
            return expression
    return sp.Add(*terms)


def solved_for(residual: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """The value of the unknown that makes the residual zero, or None unless it is linear in it."""
    parts = combination(residual, lambda part: part.has(unknown))
    if parts.keys() - {sp.S.One} != {unknown}:
        return None
    return -parts.get(sp.S.One, sp.S.Zero) / parts[unknown]


def with_symbols_for(
    expression: sp.Expr, is_part: Callable[[sp.Expr], bool], symbols: dict[sp.Expr, sp.Symbol]
) -> sp.Expr:
    """The expression with a symbol for each largest part of a kind, which then stays whole in any algebra.

    The symbols are added to `symbols`. Parts that differ by a rational factor share one.
    """
    if not expression.is_Mul and is_part(expression):
        factor, part = expression.primitive() if expression.is_Add else (1, expression)
        if part.could_extract_minus_sign():
            factor, part = -factor, -part
        return factor * symbols.setdefault(part, sp.Dummy())
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(with_symbols_for(each, is_part, symbols) for each in expression.args))
    return expression

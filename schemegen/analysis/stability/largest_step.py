"""A stability condition solved for dt: the end of the range of stable steps that starts at 0.

Each inequality becomes a sum of powers of dt that must not be positive. Its lowest term decides for small dt. If that
term is not positive, the range ends at the least positive root, which has a formula for two terms or for a quadratic.

>>> from schemegen.notation.reader import read
>>> heat = read("pde: u_t = D*u_xx\\nassume: D > 0\\nlet: r = D*dt/dx^2\\ntime: euler")
>>> largest_step(heat, sp.Symbol("r") <= sp.S.Half)
dx**2/(2*D)
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.conversion import to_real
from schemegen.algebra.decide import Undecided
from schemegen.algebra.reals import approximately
from schemegen.algebra.rewriting import relation
from schemegen.analysis.assumptions import find_feasible_point, signs
from schemegen.analysis.fourier.numbers import numbers
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT


@dataclass(frozen=True)
class NamedRoots:
    formula: sp.Expr
    polynomials: Mapping[sp.Symbol, sp.Expr]
    """Each name stands for the least positive root of a polynomial in dt, or for infinity if it has none."""
    nonzero: tuple[sp.Expr, ...]
    """What must not vanish for that to be the end of a stable range."""


def largest_step_by_roots(declaration: Declaration, condition: Boolean) -> NamedRoots | None:
    """A root at which a polynomial only touches 0 ends no range, so for special parameters this is a lower bound."""
    polynomials: dict[sp.Symbol, sp.Expr] = {}
    if DT in declaration.equalities or condition.has(sp.Or, sp.Eq):
        return None
    if not (formula := _end(declaration, condition, polynomials)) or not polynomials:
        return None
    lowest = (sp.factor(polynomial.xreplace({DT: 0})) for polynomial in polynomials.values())
    factors = {factor.as_base_exp()[0] for each in lowest for factor in sp.Mul.make_args(each) if factor.free_symbols}
    may_vanish = (factor for factor in sp.ordered(factors) if find_feasible_point(declaration, relation(sp.Eq, factor)))
    return NamedRoots(formula, polynomials, tuple(may_vanish))


def largest_step(declaration: Declaration, condition: Boolean) -> sp.Expr | None:
    """In parameters and steps; 0 if no such range is stable, and None if no formula is found.

    Parts of the condition that do not limit dt, such as the sign of a speed, are taken to hold.
    """
    if DT in declaration.equalities:
        return None
    solid = [each for each in sp.Or.make_args(sp.to_dnf(condition)) if each != sp.false and not each.has(sp.Eq)]
    # In several numbers, one alternative may carry on where another ends.
    if len(solid) > 1 and len(condition.free_symbols) > 1:
        return None
    ends = [end for alternative in solid if (end := _end(declaration, alternative)) != 0]
    return ends[0] if len(ends) == 1 else None if ends else sp.S.Zero


def finite_step(declaration: Declaration, condition: Boolean) -> sp.Expr | None:
    """The `largest_step`, if it is found and is neither 0 nor infinite."""
    try:
        step = largest_step(declaration, condition)
    except Undecided:
        return None
    return None if step in (0, sp.oo) else step


def _end(
    declaration: Declaration, conjunction: Boolean, polynomials: dict[sp.Symbol, sp.Expr] | None = None
) -> sp.Expr | None:
    """With `polynomials`, a root that has no formula gets a name there."""
    named, sign_aware = numbers(declaration), signs(declaration)
    signs_only = sp.And(*(part for part in sp.And.make_args(conjunction) if 0 in part.args))
    # sympy would walk through a long root again and again, so a symbol of its sign stands in for it.
    roots = {
        root: sp.Dummy(**{"positive" if approximately(to_real(root)) > 0 else "negative": True})
        for root in conjunction.atoms(sp.CRootOf)
    }
    # Multiplied out, an exponential would fall apart.
    formulas = sp.Tuple(conjunction, *named.values())
    roots |= {sign_aware(call): sp.Dummy(positive=True) for call in formulas.atoms(sp.exp) if not call.has(DT, sp.I)}
    restored = {stand_in: root for root, stand_in in roots.items()}

    def never(kind: type, value: sp.Expr) -> bool:
        if value.is_nonnegative if kind is sp.Lt else value.is_nonpositive:
            return True
        test = relation(kind, sign_aware.plain(value.xreplace(restored)))
        givens = dict.fromkeys((signs_only, conjunction))
        return any(find_feasible_point(declaration, given & test, named, interior=True) is None for given in givens)

    def root(polynomial: sp.Expr) -> sp.Expr | None:
        if polynomials is None:
            return None
        name = sp.Symbol(f"dt_{len(polynomials) + 1}")
        polynomials[name] = sign_aware.plain(polynomial.xreplace(restored))
        return name

    differences = ((part.lhs - part.rhs, part.rel_op) for part in sp.And.make_args(conjunction) if part != sp.true)
    written = (
        (sign_aware(difference.xreplace(named)).xreplace(roots), operator) for difference, operator in differences
    )
    bounds = [_bound(difference, operator, sign_aware(DT), never, root) for difference, operator in written]
    if None in bounds:
        return None
    return sp.S.Zero if 0 in bounds else sign_aware.plain(_least(bounds).xreplace(restored))


def _least(bounds: list[sp.Expr]) -> sp.Expr:
    finite = list(dict.fromkeys(bound for bound in bounds if bound != sp.oo)) or [sp.oo]
    return finite[0] if len(finite) == 1 else sp.Min(*finite, evaluate=all(bound.is_number for bound in finite))


def _bound(
    difference: sp.Expr,
    operator: str,
    dt: sp.Symbol,
    never: Callable[[type, sp.Expr], bool],
    named_root: Callable[[sp.Expr], sp.Expr | None],
) -> sp.Expr | None:
    """The first dt at which the comparison of a difference with 0 fails."""
    by_power: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(sp.factor_terms(difference), power_base=True)):
        coefficient, power = term.as_coeff_exponent(dt)
        by_power[power] = by_power.get(power, 0) + (-coefficient if operator[0] == ">" else coefficient)
    powers = sorted(by_power)
    terms = [by_power[power] for power in powers]
    if any(term.has(dt) for term in terms):
        return None
    if len(terms) == 1:
        return sp.oo
    if operator == "!=":
        terms = [term * -sp.sign(terms[0]) for term in terms]
    if not never(sp.Gt, terms[0]):
        return sp.S.Zero if never(sp.Lt, terms[0]) else None
    if len(terms) == 2:
        bound = _compact(-terms[0] / terms[1]) ** (1 / (powers[1] - powers[0]))
        return (
            bound
            if never(sp.Lt, terms[1])
            else sp.Piecewise((bound, relation(sp.Gt, _sign_of(terms[1]))), (sp.oo, True))
        )
    if len(terms) == 3 and powers[0] + powers[2] == 2 * powers[1] and never(sp.Lt, terms[2]):
        low, middle, high = terms
        spread = sp.sqrt(middle**2 - 4 * low * high)
        # Of the two forms of the root, the one that is not 0/0 where a term vanishes.
        root = (
            (spread - middle) / (2 * high) if middle.is_negative and high.is_positive else -2 * low / (middle + spread)
        )
        return _compact(root) ** (1 / (powers[1] - powers[0]))
    whole = sp.Add(*(term * dt ** (power - powers[0]) for term, power in zip(terms, powers, strict=True)))
    if not whole.is_polynomial(dt):
        return None
    numerator = sp.factor_terms(sp.numer(sp.together(whole)))
    cleared = sp.Mul(*(factor for factor in sp.Mul.make_args(numerator) if factor.has(dt)))
    return named_root(sp.collect(sp.expand(cleared), dt, sp.factor))


def _sign_of(expression: sp.Expr) -> sp.Expr:
    """Without its positive factors."""
    return sp.Mul(*(factor for factor in sp.Mul.make_args(sp.factor(expression)) if not factor.is_positive))


def _compact(expression: sp.Expr) -> sp.Expr:
    one_fraction, nested = sp.factor_terms(sp.together(expression)), sp.factor_terms(expression)
    return one_fraction if sp.count_ops(one_fraction) <= sp.count_ops(nested) + 3 else nested

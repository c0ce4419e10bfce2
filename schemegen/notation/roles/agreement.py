"""Whether a reading of a scheme agrees with the PDE, and which value of an undefined ratio would make it agree.

This only chooses among readings. The consistency that is reported is derived afterwards, in full, by the analysis.
"""

from collections.abc import Sequence

import sympy as sp

from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE
from schemegen.model.symbols import DT, STEP, Partial, expand_diffs
from schemegen.model.terms import by_partials
from schemegen.taylor.limit import leading_residuals
from schemegen.taylor.smooth import without_guards
from schemegen.work import charge

_WORK_PER_TERM = 2_000
Rules = dict[Partial, sp.Expr]


def ratios_for(declaration: Declaration, unknown: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr] | None:
    """Values for some of the unknown symbols with which the scheme agrees with its PDE, or None if there are none.

    Raises `NoExpansion` if that cannot be told.
    """
    pde, equalities = declaration.pde, dict(declaration.equalities)
    if pde is None:
        return None
    rules = {each.left: expand_diffs(each.right).xreplace(equalities) for each in pde.solved}
    order = max(partial.degree for left, right in rules.items() for partial in (left + right).atoms(Partial))
    residuals = [
        each.xreplace(equalities) for each in leading_residuals(without_guards(declaration), declaration.axes, order)
    ]
    charge(_WORK_PER_TERM * sum(len(sp.Add.make_args(residual)) for residual in residuals))
    return {} if _agrees(residuals, rules) else next(iter(_ratio_values(residuals, rules, unknown)), None)


def _agrees(found: Sequence[sp.Expr], rules: Rules) -> bool:
    """Whether the residuals tend to multiples of the PDE along dt ~ dx or dt ~ dx^2, whatever the steps' ratios."""
    size = sp.Dummy(positive=True)
    for power in (1, 2):
        path = {step: step * size ** (power if step == DT else 1) for step in STEP.values()}
        limits = [_lowest_term(residual.xreplace(path), size) for residual in found]
        if all(limit.has(*rules) and sp.expand(sp.numer(sp.together(limit.xreplace(rules)))) == 0 for limit in limits):
            return True
    return False


def _ratio_values(
    found: Sequence[sp.Expr], rules: Rules, unknown: Sequence[sp.Symbol]
) -> list[dict[sp.Symbol, sp.Expr]]:
    """Those without a minus sign come first."""
    wanted = {monomial for right in rules.values() for monomial in by_partials(sp.expand(right))}
    conditions = [
        sp.numer(sp.together(coefficient))
        for residual in found
        for monomial, coefficient in by_partials(sp.expand(residual.xreplace(rules))).items()
        if monomial in wanted and coefficient.has(*unknown)
    ]
    symbols = [symbol for symbol in unknown if any(condition.has(symbol) for condition in conditions)]
    if not symbols or any(not c.is_polynomial(*symbols) or sp.total_degree(c, *symbols) > 2 for c in conditions):
        return []
    # An upwind difference adds to u_xx a term that vanishes with the steps: the ratio is the dominant part.
    solutions = [
        {symbol: _lowest_term(value, DT, *STEP.values()) for symbol, value in solution.items()}
        for solution in sp.solve(conditions, symbols, dict=True)
        if not any(value.has(*unknown) for value in solution.values())
    ]
    agreeing = [s for s in solutions if s and _agrees([residual.xreplace(s) for residual in found], rules)]
    return sorted(agreeing, key=lambda solution: sum(value.could_extract_minus_sign() for value in solution.values()))


def is_mesh_ratio(value: sp.Expr, pde: PDE) -> bool:
    """Whether the value is like `D*dt/dx^2` or half of it, for a term of the PDE. Any other would cover up a slip."""
    factor, rest = sp.powdenest(value, force=True).as_coeff_Mul()
    powers = rest.as_powers_dict()
    in_space = -sum(powers.get(STEP[axis], 0) for axis in "xyz")
    balances = {
        sp.Rational(partial.degree - partial.order("t"), left.order("t"))
        for left, right in pde.rules.items()
        for partial in right.atoms(Partial)
    }
    return bool(factor.is_Rational and factor.p == 1 and powers.get(DT, 0) > 0 and in_space / powers[DT] in balances)


def _lowest_term(expression: sp.Expr, *small: sp.Symbol) -> sp.Expr:
    """The part that dominates as each of the symbols in turn tends to 0."""

    def lowest(polynomial: sp.Expr) -> sp.Expr:
        terms = sp.Add.make_args(sp.expand(polynomial))
        degrees = [tuple(term.as_powers_dict().get(symbol, 0) for symbol in small) for term in terms]
        least = min(degrees)
        return sp.Add(*(term for term, degree in zip(terms, degrees, strict=True) if degree == least))

    numerator, denominator = sp.fraction(sp.together(expression))
    return lowest(numerator) / lowest(denominator)

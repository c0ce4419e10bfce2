"""Removing from real expressions what is not rational: cases by splitting, and roots by a change of variable."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import sympy as sp
from sympy.logic.boolalg import Boolean

CASED = (sp.Abs, sp.sign, sp.Max, sp.Min, sp.Piecewise, sp.Heaviside)


def relation(kind: type, left: sp.Expr, right: sp.Expr = sp.S.Zero) -> Boolean:
    """A comparison that sympy does not try to decide, which is slow, unless both sides are fractions."""
    return kind(left, right, evaluate=bool(left.is_Rational and right.is_Rational))


def map_sides(condition: Boolean, function: Callable[[sp.Expr], sp.Expr]) -> Boolean:
    """The condition with the function applied to each side of each comparison."""
    if condition.is_Relational:
        return relation(condition.func, function(condition.lhs), function(condition.rhs))
    return condition.func(*(map_sides(part, function) for part in condition.args)) if condition.args else condition


def strict(condition: Boolean) -> Boolean:
    """With < for <= and > for >=."""
    return condition.replace(sp.Le, sp.Lt).replace(sp.Ge, sp.Gt)


def at_least_zero(*values: sp.Expr) -> Boolean:
    return sp.And(*(relation(sp.Ge, value) for value in values))


def nonzero(*values: sp.Expr) -> Boolean:
    return sp.And(*(relation(sp.Ne, value) for value in values))


def denominators(*formulas: sp.Basic) -> set[sp.Expr]:
    return {power.base for formula in formulas for power in formula.atoms(sp.Pow) if power.exp.is_negative}


def cases(call: sp.Expr) -> list[tuple[Boolean, sp.Expr]]:
    """The values that a call in `CASED` takes, each with its condition. The conditions cover everything."""
    if isinstance(call, sp.Piecewise):
        tests = [test for _, test in call.args]
        return [(sp.And(test, *map(sp.Not, tests[:k])), value) for k, (value, test) in enumerate(call.args)]
    if isinstance(call, sp.Max | sp.Min):
        kind = sp.Ge if isinstance(call, sp.Max) else sp.Le
        return [(sp.And(*(relation(kind, a - b) for b in call.args)), a) for a in call.args]
    inner = call.args[0]
    if isinstance(call, sp.Abs):
        return [(relation(sp.Ge, inner), inner), (relation(sp.Lt, inner), -inner)]
    return [(relation(kind, inner), call.func(side)) for kind, side in ((sp.Gt, 1), (sp.Eq, 0), (sp.Lt, -1))]


def without_cases(formula: Boolean) -> Boolean:
    """The formula as And and Or of comparisons, none of which holds a call in `CASED`."""
    if isinstance(formula, sp.And | sp.Or):
        return formula.func(*map(without_cases, formula.args))
    if not formula.is_Relational:
        return formula if isinstance(formula, sp.logic.boolalg.BooleanAtom) else without_cases(formula.to_nnf(False))
    difference = formula.lhs - formula.rhs
    if not difference.has(*CASED):
        return formula
    call = next(node for node in sp.preorder_traversal(difference) if isinstance(node, CASED))
    branches = [(test, difference.xreplace({call: value})) for test, value in cases(call)]
    defined = [(test, value) for test, value in branches if not value.has(sp.nan, sp.zoo)]
    return without_cases(sp.Or(*(sp.And(test, relation(formula.func, value)) for test, value in defined)))


@dataclass
class ChangeOfVariables:
    """A change of variables that can be undone."""

    old: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Each symbol that has gone, in the new ones."""
    new: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Each symbol that has come, in the original ones."""

    def __call__(self, expression: sp.Basic) -> sp.Basic:
        if not self.old:
            return expression
        # K/rho has become w^2 only after cancelling, and sympy then takes the root because w is not negative.
        return expression.xreplace(self.old).replace(is_radical, lambda power: sp.factor(power.base) ** power.exp)

    def solve(self, symbol: sp.Symbol, formula: sp.Expr, keep: Collection[sp.Symbol] = (), thin: bool = False) -> bool:
        """Bring in `symbol` for the formula, in place of an original symbol in which a power of the formula is linear.

        Solving a*b = w for a loses the points where b is zero. `thin` allows the loss of such sets without interior.
        """
        power = sp.ilcm(1, 1, *(f.exp.q for f in sp.Mul.make_args(formula) if is_radical(f)))
        top, bottom = sp.fraction(sp.together(formula**power))
        equation = sp.expand(top - symbol**power * bottom)
        candidates = formula.free_symbols - self.new.keys() - set(keep)
        for old in sorted(candidates, key=lambda s: (bottom.has(s), str(s))):
            slope = equation.diff(old)
            if slope != 0 and not slope.has(old) and (thin or (top.diff(old).is_nonzero and not bottom.has(old))):
                value = sp.factor_terms(-equation.xreplace({old: sp.S.Zero}) / slope)
                self.new[symbol] = formula.xreplace(self.new)
                self.old = {s: v.xreplace({old: value}) for s, v in self.old.items()} | {old: value}
                return True
        return False


def is_radical(node: sp.Basic) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer and node.free_symbols)


def rationalising(expressions: Sequence[sp.Basic], thin: bool = False) -> ChangeOfVariables:
    """A change to new symbols, none negative, that removes every root that it can. A root is taken to be real."""
    change = ChangeOfVariables()
    failed: set[sp.Expr] = set()
    holders = [expression for expression in expressions if any(map(is_radical, expression.atoms(sp.Pow)))]
    while radicals := {node for e in holders for node in change(e).atoms(sp.Pow) if is_radical(node)} - failed:
        radical = min(radicals, key=sp.default_sort_key)
        degree = sp.ilcm(1, *(other.exp.q for other in radicals if other.base == radical.base))
        root = sp.Dummy("root", **{"positive" if radical.base.is_positive else "nonnegative": True})
        if radical.base.has(*CASED) or not change.solve(root, sp.root(radical.base, degree), thin=thin):
            failed.add(radical)
    return change

"""The Cauchy-Kovalevskaya procedure: time derivatives replaced by space derivatives, by means of the PDE.

Each equation gives the highest time derivative of one field, and differentiating it gives all the higher ones.

>>> u = Partial("u")
>>> CauchyKovalevskaya({Partial("u", "t"): -u * Partial("u", "x")}).value(Partial("u", "tt"))
u**2*u_xx + 2*u*u_x**2
"""

from collections.abc import Mapping
from functools import cache

import sympy as sp

from schemegen.model.coordinates import TIME
from schemegen.model.symbols import COORDINATE, Diff, Partial, T, real_derivative, total_derivative, without_deltas


class CauchyKovalevskaya:
    def __init__(self, rules: Mapping[Partial, sp.Expr], keeps_form: bool = False) -> None:
        """With `keeps_form`, results are not multiplied out. A `Diff` in the rules always stays a `Diff`.

        Rules with a mixed derivative, as in u_t - u_xxt = F, give no derivative at a point, and then none is replaced.
        """
        orders = {partial.field: partial.order("t") for partial in rules}
        held = (partial for right in rules.values() for partial in right.atoms(Partial))
        is_local = all(partial.order("t") < orders.get(partial.field, 1) for partial in held)
        self.rules = dict(rules) if is_local else {}
        self.orders = orders if is_local else {}
        self.value = cache(self._value)
        self._tidied = (lambda expression: expression) if keeps_form else expanded

    def eliminated(self, expression: sp.Expr) -> sp.Expr:
        """The expression with the PDE put in for every time derivative that it gives."""
        return expression.xreplace({partial: self.value(partial) for partial in expression.atoms(Partial)})

    def rate(self, expression: sp.Expr) -> sp.Expr:
        """The time derivative along solutions, by the chain rule."""
        fluxes = {diff: sp.Dummy() for diff in sp.ordered(expression.atoms(Diff))}
        outer = self.eliminated(expression.xreplace(fluxes))
        rates = {symbol: Diff(self.rate(diff.args[0]), diff.args[1]) for diff, symbol in fluxes.items()}
        rates |= {partial: self.value(partial.by("t")) for partial in outer.atoms(Partial)}
        change = sp.Add(real_derivative(outer, T), *(real_derivative(outer, s) * rate for s, rate in rates.items()))
        return self._tidied(change.xreplace({symbol: diff for diff, symbol in fluxes.items()}))

    def _value(self, partial: Partial) -> sp.Expr:
        if partial in self.rules:
            return self._tidied(self.rules[partial])
        if partial.field not in self.orders or partial.order("t") < self.orders[partial.field]:
            return partial
        *others, axis = partial.variables
        lower = self.value(Partial(partial.field, others))
        if axis == TIME:
            return self.rate(lower)
        return Diff(lower, COORDINATE[axis]) if lower.has(Diff) else self._tidied(total_derivative(lower, axis))


def expanded(expression: sp.Expr) -> sp.Expr:
    """A polynomial in the `Partial`s. A point source is not on the face, and max(a, 0) + min(a, 0) is a."""
    expression = without_deltas(expression).replace(
        lambda node: isinstance(node, sp.Min) and len(node.args) == 2,
        lambda least: sp.Add(*least.args) - sp.Max(*least.args),
    )
    calls = {call: sp.Dummy() for call in expression.atoms(sp.Function, sp.Derivative, sp.Max)}
    # A sum in a denominator would be multiplied out with every other factor there, and like terms would not add up.
    divisors = [p for p in expression.atoms(sp.Pow) if p.exp.is_negative and p.base.is_Add and not p.has(Partial)]
    sums = {power.base: sp.Dummy() for power in divisors}
    plain = expression.xreplace(calls | {power: sums[power.base] ** power.exp for power in divisors})
    result = sp.expand(plain, power_exp=False, power_base=False, log=False)
    return result.xreplace({dummy: call for call, dummy in (calls | sums).items()})

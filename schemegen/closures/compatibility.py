"""Compatibility conditions: what the PDE and the boundary conditions together say on a face.

A condition holds at all times and all along its face, so it may be differentiated in t and along the face. With the PDE
put in for the time derivatives, each such derivative gives one more normal derivative in terms of the data: from
u = g and u_t = u_xx + u_yy follows u_xx = g_t - g_yy at x = 0.

>>> heat = CauchyKovalevskaya({Partial("u", "t"): Partial("u", "xx")})
>>> Compatibility(heat, Face("x", "low"), sp.S.Zero, [Partial("u") - T**3]).value(Partial("u", "xxxx"))
6*t
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce

import sympy as sp

from schemegen.closures.coefficients import differenced
from schemegen.model.cauchy_kovalevskaya import CauchyKovalevskaya, expanded
from schemegen.model.coordinates import COORDINATES
from schemegen.model.problem import Face
from schemegen.model.symbols import COORDINATE, Partial, T, real_derivative, total_derivative, without_deltas
from schemegen.model.terms import by_partials, solved_for

_DATA = "data "
"""Stands in front of the name of a pseudo-field that holds the place of some data while the algebra is done."""


class Compatibility:
    def __init__(
        self,
        time_derivatives: CauchyKovalevskaya,
        face: Face,
        position: sp.Expr,
        conditions: Sequence[sp.Expr],
        constants: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        """Each condition is an expression in `Partial`s that is zero on the face.

        The values of the `constants` are put in there, since a coefficient may vanish only by them.
        """
        self._constants = dict(constants or {})
        self.time_derivatives, self.face, self.axis, self.position = time_derivatives, face, face.axis, position
        self._data: dict[str, sp.Expr] = {}
        self._known: dict[tuple[str, int, int], sp.Expr] = {}
        self._latest = [time_derivatives.eliminated(self._with_named_data(condition)) for condition in conditions]
        self._rounds = 0
        self._solve_latest()

    def value(self, expression: sp.Expr) -> sp.Expr | None:
        """An expression in `Partial`s on the face, from the data alone. None if they do not determine it."""
        found = self.reduced(expression)
        return None if found is None or found.has(Partial) else found

    def reduced(self, expression: sp.Expr) -> sp.Expr | None:
        """The expression with the data put in wherever they can be. None if that divides by what may be zero."""
        needed = self._normal_order(expression)
        while self._rounds <= 2 * needed and any(self._normal_order(each) < max(needed, 1) for each in self._latest):
            self._latest = [self.time_derivatives.rate(condition) for condition in self._latest]
            self._rounds += 1
            self._solve_latest()
        reduced = self._substituted(expression)
        parts = by_partials(reduced)
        reduced = sp.Add(*(part * _cancelled(weight) for part, weight in parts.items()))
        data = {
            partial: reduce(real_derivative, (a.symbol for a in partial.variables), self._data[partial.field])
            for partial in reduced.atoms(Partial)
            if partial.field in self._data
        }
        result = without_deltas(differenced(reduced.xreplace(data)))
        divisors = (power.base for power in reduced.atoms(sp.Pow) if power.exp.is_negative and power.has(Partial))
        is_unsafe = any(divisor.xreplace(data).has(T, Partial) for divisor in divisors)
        return None if is_unsafe or result.has(sp.nan, sp.zoo) else result

    def couples(self, fields: Collection[str]) -> bool:
        """Whether a higher normal derivative of these fields follows only from others that the data do not give.

        Further conditions then hold more and more of those, and are not worth their cost.
        """
        higher = (value for (field, _, order), value in self._known.items() if field in fields and order > 1)
        return any(self._unknowns(self._substituted(value)) for value in higher)

    def _with_named_data(self, condition: sp.Expr) -> sp.Expr:
        data, rest = condition.as_independent(Partial, as_Add=True)
        if not data.has(*COORDINATES):
            return condition
        name = f"{_DATA}{len(self._data)}"
        self._data[name] = data
        return rest + Partial(name)

    def _solve_latest(self) -> None:
        """Solve the latest time derivative of each condition for its highest unknown."""
        for k, condition in enumerate(self._latest):
            relation = self._substituted(condition)
            unknown = max(self._unknowns(relation), key=self._rank, default=None)
            if unknown is None or set(unknown.variables) - {"t", self.axis}:
                continue
            if (value := solved_for(relation, unknown)) is not None:
                self._known[self._key(unknown)] = expanded(value)
                self._latest[k] = unknown - self._known[self._key(unknown)]  # Its derivatives are far shorter.

    def _substituted(self, expression: sp.Expr) -> sp.Expr:
        expression = differenced(expression, self.face).xreplace({COORDINATE[self.axis]: self.position})
        expression = expression.xreplace({c: c.xreplace(self._constants) for c in expression.atoms(sp.Function)})
        for _ in range(len(self._known) + 1):
            known = {p: self._along_face(p) for p in self._unknowns(expression) if self._key(p) in self._known}
            if not known:
                break
            expression = expanded(expression.xreplace(known))
        return expression

    def _along_face(self, partial: Partial) -> sp.Expr:
        tangential = [axis for axis in partial.variables if axis not in ("t", self.axis)]
        return reduce(total_derivative, tangential, self._known[self._key(partial)])

    def _unknowns(self, expression: sp.Expr) -> list[Partial]:
        return [partial for partial in expression.atoms(Partial) if partial.field not in self._data]

    def _normal_order(self, expression: sp.Expr) -> int:
        return max((partial.order(self.axis) for partial in self._unknowns(expression)), default=0)

    def _rank(self, partial: Partial) -> tuple[int, int, int, str]:
        return partial.order(self.axis), partial.order("t"), -partial.degree, partial.name

    def _key(self, partial: Partial) -> tuple[str, int, int]:
        return partial.field, partial.order("t"), partial.order(self.axis)


def _cancelled(weight: sp.Expr) -> sp.Expr:
    divides_by_a_sum = any(power.exp.is_negative and power.base.is_Add for power in weight.atoms(sp.Pow))
    return sp.cancel(weight) if divides_by_a_sum else weight

"""The Taylor expansion of a stage in dt, from which it gets boundary values that avoid order reduction.

As the space steps vanish, a stage is a series in dt. If the series starts with a field, or with its rate of change, the
stage is written about the time t + c dt at which the next term has no part of u_t:

    stage = u + dt^2 (a_2 u_tt + rest_2) + dt^3 (a_3 u_ttt + rest_3) + ...

A condition on u then gives one on the stage. The rests vanish for Runge-Kutta methods on linear autonomous problems.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import sympy as sp

from schemegen.closures.coefficients import differenced
from schemegen.model.cauchy_kovalevskaya import CauchyKovalevskaya, expanded
from schemegen.model.coordinates import COORDINATES
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Step
from schemegen.model.symbols import DT, SPACE_AXES, GridValue, Partial, T, grid_values, real_derivative, without_deltas
from schemegen.model.terms import by_partials, combination, solved_for
from schemegen.taylor.stages import stage_expansions


@dataclass(frozen=True)
class SeriesTerm:
    """`scale * (share * the time derivative of this order + rest)`"""

    scale: sp.Expr
    order: int
    share: sp.Expr = sp.S.One
    rest: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class StageExpansion:
    """An array that is the sum of these terms in a field, at t + `time` * dt."""

    field: str
    time: sp.Expr
    terms: tuple[SeriesTerm, ...] = (SeriesTerm(sp.S.One, 0),)
    is_assumed: bool = False

    @classmethod
    def of_rate(cls, field: str, time: sp.Expr) -> "StageExpansion":
        return cls(field, time, (SeriesTerm(sp.S.One, 1),))

    @property
    def is_state(self) -> bool:
        return self.terms[0].order == 0

    def at_its_time(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({T: T + self.time * DT})


def time_derivative(data: sp.Expr, order: int) -> sp.Expr:
    """The derivative of boundary data, away from their jumps."""
    return without_deltas(differenced(reduce(real_derivative, [T] * order, data)))


class StageExpansions:
    def __init__(self, declaration: Declaration, step: Step, order: int) -> None:
        """Boundary values are to be right up to an error of dt^order."""
        self.declaration, self.step, self.order = declaration, step, order
        self.equations = {
            target.field: (target, equation.residual)
            for update in step.updates
            for target, equation in zip(update.targets, update.equations, strict=True)
        }
        self._series = cache(lambda power: stage_expansions(declaration, power))
        self.of = cache(self._expansion)

    @cached_property
    def _is_mirrored(self) -> bool:
        """Under a shock-capturing scheme, data that do not move hold for the stages as they stand."""
        problem = self.declaration.problem
        residuals = sp.Tuple(
            *(e.equation.residual for e in problem.conditions), *(e.equation.residual for e in problem.rules)
        )
        moves = residuals.has(T) or any(partial.order("t") for partial in residuals.atoms(Partial))
        return self.declaration.step.captures_shocks and not moves and all(rule.is_ghost for rule in problem.rules)

    @cached_property
    def time_derivatives(self) -> CauchyKovalevskaya:
        return CauchyKovalevskaya(self.declaration.pde.rules if self.declaration.pde else {})

    def series(self, stage: str, terms: int) -> dict[int, sp.Expr]:
        """The first terms of a stage by their power of dt, with none if it has no series."""
        if self._is_mirrored:
            return {}
        first = next((power for power in (0, 1) if self._coefficients(stage, 1)[power] != 0), None)
        return {} if first is None else dict(list(enumerate(self._coefficients(stage, first + terms - 1)))[first:])

    def _coefficients(self, stage: str, power: int) -> list[sp.Expr]:
        parts = combination(self._series(max(power, 1)).get(stage, sp.S.Zero), lambda part: part.has(DT))
        return [expanded(self.time_derivatives.eliminated(parts.get(DT**k, sp.S.Zero))) for k in range(power + 1)]

    def is_implicit(self, stage: str, axis: str) -> bool:
        target, residual = self.equations[stage]
        return any(value.field == stage and value.along(axis) != target.along(axis) for value in grid_values(residual))

    def _expansion(self, stage: str, axis: str, steady: bool) -> StageExpansion | None:
        """With `steady` data the method of lines is autonomous, and its stages take the field's own conditions."""
        if constrains := next((each.constrains for each in self.step.stages if each.name == stage), None):
            return StageExpansion(*constrains)
        terms = 1 if steady else max(self.order, 2 + self.is_implicit(stage, axis))
        series = self.series(stage, terms)
        fields = [field.name for field in self.step.fields if field.location == self.step.location(stage)]
        if not series:
            return self._without_series(stage, fields, axis)
        power, leading = next(iter(series.items()))
        # With u_t = v, a stage of v is also a rate of u. It has to meet the conditions of v.
        for field in fields:
            if power == 0 and leading == Partial(field) and self._is_centred(stage):
                return self._recentred(field, 0, series, axis)
        for field in fields:
            order = self.time_derivatives.orders.get(field, 1)
            scale = sp.cancel(leading / self._derivative(field, order))
            if scale.is_Rational and (power > 0 or self._is_increment(stage)):
                return self._recentred(field, order, series, axis)
        return None

    def _without_series(self, stage: str, fields: list[str], axis: str) -> StageExpansion | None:
        """As for u_t - u_xxt = F, where no formula gives u_t at a point."""
        target, residual = self.equations[stage]
        read = [value.field for value in grid_values(residual) if value.field in fields]
        still = solved_for(residual, target)
        for field in read:
            if still is not None and still.xreplace({DT: sp.S.Zero}) == GridValue(field, 0, target.offset):
                return StageExpansion(field, sp.S.Zero, is_assumed=True)
        if self.is_implicit(stage, axis) and not self.time_derivatives.rules and fields:
            return StageExpansion.of_rate((read or fields)[0], sp.S.Zero)
        return None

    def _recentred(self, field: str, order: int, series: Mapping[int, sp.Expr], axis: str) -> StageExpansion:
        first, coefficients = min(series), list(series.values())
        shares = [self._share(term, field, order + k, axis) for k, term in enumerate(coefficients[:2])]
        time = shares[1] / shares[0] if len(shares) > 1 and shares[0] != 0 else sp.S.Zero
        terms, rates = list[SeriesTerm](), list[sp.Expr]()
        for k, coefficient in enumerate(coefficients):
            rates = [*map(self.time_derivatives.rate, rates), coefficient] if time else [coefficient]
            term = expanded(sp.Add(*((-time) ** j / sp.factorial(j) * r for j, r in enumerate(reversed(rates)))))
            share = self._share(term, field, order + k, axis)
            rest = expanded(term - share * self._derivative(field, order + k))
            terms.append(SeriesTerm(DT ** (first + k), order + k, share, rest))
        return StageExpansion(field, time, tuple(term for term in terms if term.share != 0 or term.rest != 0))

    def _derivative(self, field: str, order: int) -> sp.Expr:
        return self.time_derivatives.value(Partial(field, "t" * order))

    def _share(self, expression: sp.Expr, field: str, order: int, axis: str) -> sp.Expr:
        """How much of this time derivative the expression holds, by the term with most derivatives along the axis."""
        whole, part = (by_partials(e) for e in (self._derivative(field, order), expression))

        def rank(term: sp.Expr) -> tuple[int, int, int, str]:
            partials = term.atoms(Partial)
            along, anyway = (
                max(count, default=-1) for count in ([p.order(axis) for p in partials], [p.degree for p in partials])
            )
            return along, anyway, -sp.count_ops(term), str(term)

        if not whole:
            return sp.S.Zero
        highest = max(whole, key=rank)
        share = sp.cancel(part.get(highest, sp.S.Zero) / whole[highest])
        return sp.S.Zero if share.has(*COORDINATES) else share

    def _is_centred(self, stage: str) -> bool:
        """A flux that is written F[j] for j + 1/2 may tend to the field too, but it leans to one side."""
        target, residual = self.equations[stage]
        still = residual.xreplace({DT: sp.S.Zero})
        if still.has(sp.zoo, sp.nan):
            return True
        for axis in SPACE_AXES:
            mirror = {v: v.moved(axis, 2 * (target.along(axis) - v.along(axis))) for v in grid_values(still)}
            if expanded(still - still.xreplace(mirror)) != 0:
                return False
        return True

    def _is_increment(self, stage: str) -> bool:
        """Whether the stage counts only times dt, as a Runge-Kutta slope does and a limited slope does not."""
        for name, (target, residual) in self.equations.items():
            value = solved_for(residual, target) if name != stage else None
            if value is not None and any(v.field == stage for v in grid_values(value.xreplace({DT: sp.S.Zero}))):
                return False
        return True

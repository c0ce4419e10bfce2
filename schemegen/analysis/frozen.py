"""The step as linear equations with constant coefficients: what von Neumann's analysis looks at.

A nonlinear scheme is linearised about a state that is constant in space and time, and a coefficient that varies is
frozen at one point. An undefined function of the state enters through its derivative: G(u + v) = G + G' v + ...
|e|, max, min and cases are written with `Sign(e)`, so the rest is smooth. Where that sign is taken of something that
is zero on constant data, as in a limiter, there is no linearisation.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce

import sympy as sp

from schemegen.model.coefficients import Call, Frozen, coefficient_calls, unshifted, with_free_arguments
from schemegen.model.coordinates import COORDINATES, is_coordinate
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import (
    DT,
    GridValue,
    Limiter,
    Partial,
    expand_diffs,
    real_derivative,
    with_fractional_parts,
)

LIMITER = sp.Symbol("_limiter")
"""Stands for every value that constant data leave open: a limiter, 0/0, the side of a kink."""

MODULUS = Frozen("modulus", "modulus", Call("abs", (), ()))
"""The frozen |u| of a scheme's one complex field."""

SLOPES_MATTER = (
    "A coefficient of the PDE depends on the slopes of the solution, and a constant state has none. So this limit "
    "holds for nearly flat data only, and steep data may need a far smaller dt."
)

Row = Mapping[sp.Symbol, sp.Expr]
"""The coefficient of each unknown in one equation."""


class Sign(sp.Function):
    """1 where the argument is positive or zero, and -1 where it is negative."""

    is_extended_real = is_finite = True

    @classmethod
    def eval(cls, inner: sp.Expr) -> sp.Expr | None:
        return sp.S.One if inner.is_nonnegative else -sp.S.One if inner.is_negative else None

    def _eval_power(self, exponent: sp.Expr) -> sp.Expr | None:
        return (sp.S.One if exponent.is_even else self) if exponent.is_Integer else None


def without_signs(expression: sp.Expr) -> sp.Expr:
    """For a reader: with |e|/e for each `Sign(e)`."""
    return expression.replace(Sign, lambda inner: abs(inner) / inner)


@dataclass(frozen=True)
class Linearised:
    rows: tuple[Row, ...]
    states: tuple[sp.Symbol, ...]
    """What was frozen and is still there: fields as `Partial`s, coordinates, `k` for k(x), and `Frozen` symbols."""
    is_nonlinear: bool
    is_limited: bool
    """Whether there is no linearisation. The rows then hold `LIMITER`, and serve only to choose a step."""
    drops_point_source: bool = False

    @property
    def coefficients(self) -> list[sp.Expr]:
        return [coefficient for row in self.rows for coefficient in row.values()]


@lru_cache(maxsize=32)
def linearised(declaration: Declaration) -> Linearised:
    """A row for each equation of the step, by `GridValue`."""
    residuals = [equation.residual for equation in declaration.step.equations]
    return _linearised(declaration, residuals, GridValue)


@lru_cache(maxsize=32)
def linearised_pde(declaration: Declaration) -> Linearised:
    """A row for each equation of the PDE, by `Partial`."""
    residuals = [expand_diffs(equation.residual) for equation in declaration.pde.solved] if declaration.pde else []
    return _linearised(declaration, residuals, Partial)


def cancelled_coordinates(declaration: Declaration) -> list[sp.Symbol]:
    """Those that a coefficient of the PDE holds, but the frozen step does not, as the r of (r*u_r)_r/r."""
    if not any(each.residual.has(*COORDINATES) for each in (declaration.pde.solved if declaration.pde else ())):
        return []
    return [
        s for s in linearised_pde(declaration).states if is_coordinate(s) and s not in linearised(declaration).states
    ]


@lru_cache(maxsize=32)
def depends_on_slopes(declaration: Declaration) -> bool:
    """Whether the weight of a highest derivative holds a derivative, which is zero at a constant state."""
    for rate in map(with_free_arguments, declaration.pde.rules.values() if declaration.pde else ()):
        partials = rate.atoms(Partial)
        highest = max((partial.degree for partial in partials), default=0)
        # The slopes of a constrained field may be the speeds of a flow.
        chosen = (p for p in partials if p.degree == highest or (p.degree and p.field in declaration.step.constrained))
        weights = (real_derivative(rate, partial) for partial in chosen)
        if any(partial.degree for weight in weights for partial in weight.atoms(Partial)):
            return True
    return False


def freeze_coefficients(declaration: Declaration, expression: sp.Expr) -> sp.Expr:
    """With each varying coefficient at one point: `k(x + dx/2)` is `k`, and `1 + sin(x + dx/2)` is `1 + sin(x)`."""
    calls = {node: frozen_value(declaration, call) for node, call in coefficient_calls(expression)}
    return declaration.at_one_point(expression.xreplace(calls))


def frozen_value(declaration: Declaration, call: Call) -> sp.Symbol:
    """The plain symbol `k` for k(x). Its derivatives, and calls on other arguments, are symbols of their own."""
    places = (a if declaration.typed_axes else unshifted(a) for a in call.arguments)
    call = replace(call, arguments=tuple(freeze_coefficients(declaration, place) for place in places))
    is_usual = call.arguments == declaration.coefficients.get(call.function, call.arguments)
    if is_usual and not any(call.orders):
        return sp.Symbol(call.function)
    label = call.function + "'" * call.orders[0]
    if len(call.orders) > 1 and any(call.orders):
        by = (str(a) if a.is_Symbol else str(k) for k, a in enumerate(call.arguments, 1))
        label = f"{call.function}_{''.join(name * n for name, n in zip(by, call.orders, strict=True))}"
    label += "" if is_usual else f"({', '.join(map(str, call.arguments))})"
    words = {"'": "_prime", "(": "_of_", ")": "", "-": "minus_", "+": "plus_", "/": "_over_"}
    name = re.sub(r"\W+", "_", label.translate(str.maketrans(words)))
    while name in declaration.names:
        name += "_"
    return Frozen(name, label, call)


def call_of(declaration: Declaration, symbol: sp.Symbol) -> Call | None:
    """The call that a frozen symbol stands for. Its function is `abs` for the modulus of a complex field."""
    if symbol == MODULUS:
        return Call("abs", (Partial(declaration.step.field_names[0]),), (0,))
    if isinstance(symbol, Frozen):
        return symbol.call
    arguments = declaration.coefficients.get(symbol.name) if type(symbol) is sp.Symbol else None
    return None if arguments is None else Call(symbol.name, arguments, (0,) * len(arguments))


def with_signs(expression: sp.Expr) -> sp.Expr:
    """The expression with |e|, sign, max, min and cases written in `Sign`, and floor(nu) as nu - frac(nu)."""

    def modulus(inner: sp.Expr) -> sp.Expr:
        inner = -inner if inner.could_extract_minus_sign() else inner
        return Sign(inner) * inner

    def chosen(*pieces: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
        return reduce(lambda rest, p: _indicator(p[1]) * p[0] + (1 - _indicator(p[1])) * rest, pieces[::-1], sp.S.Zero)

    rules: dict[type, Callable[..., sp.Expr]] = {
        sp.Abs: modulus,
        sp.sign: lambda inner: (Sign(inner) - Sign(-inner)) / 2,
        sp.Heaviside: lambda inner, _: (2 + Sign(inner) - Sign(-inner)) / 4,
        sp.Max: lambda *values: reduce(lambda a, b: (a + b + modulus(a - b)) / 2, values),
        sp.Min: lambda *values: reduce(lambda a, b: (a + b - modulus(a - b)) / 2, values),
        sp.Piecewise: chosen,
    }
    expression = with_fractional_parts(expression)
    if not expression.has(*rules):
        return expression
    return expression.replace(lambda node: type(node) in rules, lambda call: rules[type(call)](*call.args))


def _indicator(test: sp.Basic) -> sp.Expr:
    if isinstance(test, sp.And):
        return sp.Mul(*map(_indicator, test.args))
    if isinstance(test, sp.Or):
        return 1 - sp.Mul(*(1 - _indicator(part) for part in test.args))
    if not test.is_Relational:
        return _indicator(test.to_nnf()) if test.args else sp.Integer(bool(test))
    above, below = ((1 + Sign(side * (test.lhs - test.rhs))) / 2 for side in (1, -1))
    closed = {">=": above, "<=": below, "==": above * below}
    return closed[test.rel_op] if test.rel_op in closed else 1 - closed[test.negated.rel_op]


def _linearised(declaration: Declaration, residuals: list[sp.Expr], unknown: type) -> Linearised:
    lineariser = _Lineariser(declaration, unknown, any(residual.has(sp.I) for residual in residuals))
    gradients = [lineariser.gradient(lineariser.prepared(residual)) for residual in residuals]
    has_source = any(c.has(sp.DiracDelta) for gradient in gradients for c in gradient.values())
    exact = [{value: lineariser.tidied(c) for value, c in gradient.items()} for gradient in gradients]
    is_limited = any(c.has(*lineariser.open) for row in exact for c in row.values())
    rows = [{value: c.xreplace(lineariser.open) for value, c in row.items() if c != 0} for row in exact]
    present = {symbol for row in rows for coefficient in row.values() for symbol in coefficient.free_symbols}
    states = [s for s in present if isinstance(s, Partial) or is_coordinate(s) or call_of(declaration, s)]
    return Linearised(tuple(rows), tuple(sorted(states, key=str)), lineariser.has_frozen, is_limited, has_source)


class _Lineariser:
    """Values and gradients of expressions on constant data."""

    def __init__(self, declaration: Declaration, unknown: type, is_complex: bool) -> None:
        self.declaration, self.step, self.unknown, self.is_complex = declaration, declaration.step, unknown, is_complex
        self.value, self.gradient = cache(self._value), cache(self._gradient)
        self.stage_value = cache(self._stage_value)
        self.has_frozen = False
        self.open: dict[sp.Symbol, sp.Expr] = {}
        """A symbol for each value that constant data leave open, so that no two cancel, and its stand-in."""

    def prepared(self, residual: sp.Expr) -> sp.Expr:
        known: dict[sp.Expr, sp.Expr] = {call: self._left_open() for call in residual.atoms(Limiter)}
        if self.is_complex:
            known |= {call: self._modulus(call.args[0]) for call in residual.atoms(sp.Abs) if call.has(self.unknown)}
            known |= {
                n: n.expand(complex=True) for n in residual.atoms(sp.Pow, sp.exp) if n.is_number and not n.is_real
            }
        frozen = self.declaration.at_one_point(with_free_arguments(residual.xreplace(known)))
        return with_signs(frozen.xreplace(dict(self.declaration.equalities)))

    def tidied(self, coefficient: sp.Expr) -> sp.Expr:
        """A point source is zero away from its point, and an open value may turn out to cancel."""
        coefficient = coefficient.xreplace(dict.fromkeys(coefficient.atoms(sp.DiracDelta), sp.S.Zero))
        return sp.expand(coefficient) if coefficient.has(*self.open) else coefficient

    def _modulus(self, inner: sp.Expr) -> sp.Expr:
        """The modulus of a complex field has no complex derivative, so it is frozen whole, as a coefficient."""
        self.has_frozen = True
        fields = self.step.field_names
        factor, state = sp.factor_terms(self.value(inner)).as_coeff_Mul()
        if factor == 0:
            return self._left_open()
        is_usual = len(fields) == 1 and state == Partial(fields[0])
        name = re.sub(r"\W+", "_", f"modulus_{state}")
        return abs(factor * (MODULUS if is_usual else Frozen(name, f"|{state}|", Call("abs", (state,), (0,)))))

    def _left_open(self, stand_in: sp.Expr = LIMITER) -> sp.Symbol:
        self.open[symbol := sp.Dummy()] = stand_in
        return symbol

    def _value(self, node: sp.Expr) -> sp.Expr:
        self.has_frozen |= isinstance(node, self.unknown)
        if isinstance(node, Partial):
            return sp.S.Zero if node.degree else node
        if isinstance(node, GridValue):
            if any(node.spectral):
                return sp.S.Zero
            return Partial(node.field) if node.field in self.step.field_names else self.stage_value(node.field)
        if not node.has(self.unknown):
            return freeze_coefficients(self.declaration, node) if self.declaration.coefficients else node
        if call := Call.of(node):
            return self._frozen(call)
        values = [self.value(argument) for argument in node.args]
        if (isinstance(node, Sign) or (node.is_Pow and node.exp.is_negative)) and sp.expand(values[0]) == 0:
            return self._left_open(-LIMITER if node.args[0].could_extract_minus_sign() else LIMITER)
        return node.func(*values)

    def _gradient(self, node: sp.Expr) -> Row:
        if isinstance(node, self.unknown):
            return {node: sp.S.One}
        if isinstance(node, Sign) or not node.has(self.unknown):
            return {}
        total: dict[sp.Symbol, sp.Expr] = {}
        call = Call.of(node)
        for k, argument in enumerate(call.arguments if call else node.args):
            if inner := self.gradient(argument):
                slope = self._frozen(call.derivative(k)) if call else self._slope(node, k)
                total |= {value: total.get(value, 0) + slope * coefficient for value, coefficient in inner.items()}
        return total

    def _frozen(self, call: Call) -> sp.Symbol:
        arguments = tuple(map(self.value, call.arguments))
        if sp.Tuple(*arguments).has(*self.open):
            return self._left_open()
        return frozen_value(self.declaration, replace(call, arguments=arguments))

    def _slope(self, node: sp.Expr, k: int) -> sp.Expr:
        """The derivative of the node by its argument number k."""
        if node.is_Add:
            return sp.S.One
        if node.is_Mul:
            return sp.Mul(*(self.value(other) for j, other in enumerate(node.args) if j != k))
        if isinstance(node, sp.conjugate | sp.re | sp.im):
            return self._left_open()
        if node.is_Pow and k == 0 and not node.exp.is_number:
            return self.value(node.exp) * self.value(node.base) ** (self.value(node.exp) - 1)
        free = sp.Dummy()
        values = [free if j == k else self.value(other) for j, other in enumerate(node.args)]
        slope = real_derivative(node.func(*values), free).xreplace({free: self.value(node.args[k])})
        return self._left_open() if slope.has(sp.zoo, sp.nan, sp.oo, -sp.oo) else slope

    def _stage_value(self, stage: str) -> sp.Expr:
        """A stage on constant data as dt tends to 0: u for a predictor, f(u) for a flux. Open unless it is unique."""
        if constrains := next((each.constrains for each in self.step.stages if each.name == stage), None):
            return Partial(constrains[0])
        update = next(u for u in self.step.updates if any(target.field == stage for target in u.targets))
        own = {
            target.field: sp.Dummy(target.field)
            for target in update.targets
            if target.field not in self.step.field_names
        }
        residuals = []
        for target, equation in zip(update.targets, update.equations, strict=True):
            if target.field not in own:
                continue
            residual = self.prepared(equation.residual)
            same = {v: 0 if any(v.spectral) else own[v.field] for v in residual.atoms(GridValue) if v.field in own}
            residuals.append(_for_small_steps(self.value(residual.xreplace(same))))
        linear = len(own) == 1 and residuals[0].is_polynomial(own[stage]) and sp.degree(residuals[0], own[stage]) == 1
        if linear:
            return sp.cancel(-residuals[0].xreplace({own[stage]: 0}) / residuals[0].diff(own[stage]))
        try:
            solutions = sp.solve(residuals, list(own.values()), dict=True)
        except NotImplementedError:
            solutions = []
        is_unique = len(solutions) == 1 and len(solutions[0]) == len(own)
        return solutions[0][own[stage]] if is_unique else self._left_open()


def _for_small_steps(residual: sp.Expr) -> sp.Expr:
    """The terms with the lowest power of dt."""
    if not residual.has(DT):
        return residual
    terms = [term.as_coeff_exponent(DT) for term in sp.Add.make_args(sp.expand(residual))]
    lowest = min(power for _, power in terms)
    return sp.Add(*(term.xreplace({DT: 0}) for term, power in terms if power == lowest))

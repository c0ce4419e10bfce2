"""Calls that are kept whole, so that a solver can print a function once and call it by its name.

They occur only in `Update.with_calls`. Inlining them gives the equations that everything else works with.

>>> flux = kept_call("f", ["u"], lambda values: values[0] ** 2 / 2, [GridValue("u", 0, [1])], GridValue)
>>> flux.label, inline_calls(flux)
('f', u[x+1]**2/2)
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy.core.symbol import Str

from schemegen.errors import SchemeError
from schemegen.model.coordinates import coordinates_in
from schemegen.model.equations import Step, Update
from schemegen.model.symbols import Diff, GridValue, Partial, ScalarFunction, T, grid_values
from schemegen.model.terms import multiplied_out


class KeptCall(ScalarFunction):
    """A named function, its definition and its arguments."""

    @property
    def label(self) -> str:
        return str(self.args[0])

    @property
    def value(self) -> sp.Expr:
        raise NotImplementedError

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self.value.free_symbols)

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return self.value.diff(variable)


class PointwiseCall(KeptCall):
    """`PointwiseCall(Str(name), parameters, formula, *arguments)`: a function of numbers, such as a flux f(u)."""

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.args[1])

    @property
    def formula(self) -> sp.Expr:
        return self.args[2]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self.formula.free_symbols - {*self.parameters}).union(*(a.free_symbols for a in self.arguments))

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[3:])

    @property
    def value(self) -> sp.Expr:
        return _applied(self.formula, self.parameters, self.arguments)


class WaveWeight(PointwiseCall):
    """A weight of a numerical flux that follows from the wave speeds. It multiplies a difference that is small."""

    @property
    def value(self) -> sp.Expr:
        return _renamed(self.formula, tuple(zip(self.parameters, self.arguments, strict=True)))


@lru_cache(maxsize=1024)
def _renamed(formula: sp.Expr, pairs: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> sp.Expr:
    """At a general state no max or min is decided, and sympy takes long to find that out."""
    if not formula.has(sp.Max, sp.Min, sp.Abs):
        return formula.xreplace(dict(pairs))
    parts = (_renamed(part, pairs) for part in formula.args)
    return formula.func(*parts, **({"evaluate": False} if isinstance(formula, sp.Max | sp.Min | sp.Abs) else {}))


def with_opaque_weights(expression: sp.Expr) -> sp.Expr:
    """With an undefined function for each `WaveWeight`, and the other calls inlined."""
    opened = inline_calls(expression, lambda call: not isinstance(call, WaveWeight))
    return opened.xreplace({call: sp.Function(call.label)(*call.arguments) for call in opened.atoms(WaveWeight)})


@lru_cache(maxsize=1024)
def _applied(formula: sp.Expr, parameters: tuple[sp.Symbol, ...], arguments: tuple[sp.Expr, ...]) -> sp.Expr:
    return formula.xreplace(dict(zip(parameters, arguments, strict=True)))


class StencilCall(KeptCall):
    """`StencilCall(Str(name), value, time, *arrays)`: a function of whole arrays, such as a right side F(t, u)."""

    @property
    def value(self) -> sp.Expr:
        return self.args[1]

    @property
    def time(self) -> sp.Expr:
        return self.args[2]

    @property
    def arrays(self) -> tuple[str, ...]:
        """All that it reads: its arguments, and then any others."""
        return tuple(dict.fromkeys(value.field for value in (*self.args[3:], *grid_values(self.value))))

    @classmethod
    def eval(cls, _: Str, value: sp.Expr, __: sp.Expr, *arrays: sp.Expr) -> sp.Expr | None:
        return None if all(isinstance(array, GridValue) for array in arrays) else value


def parameter(function: str, name: str) -> sp.Symbol:
    """The symbol for a function's parameter, which no other function and no user has."""
    return sp.Symbol(f"{function}({name})")


def parameter_name(symbol: sp.Symbol) -> str:
    return str(symbol.name[symbol.name.index("(") + 1 : -1])


def kept_call(
    name: str,
    names: Sequence[str],
    body: Callable[[Sequence[sp.Expr]], sp.Expr],
    arguments: Sequence[sp.Expr],
    field: Callable[[str], sp.Symbol],
) -> sp.Expr:
    """The call of a user's function, kept whole if it can be. `field` makes the symbol that a field has here."""
    # With fields for its parameters, a function that takes differences or derivatives of them shows it.
    trial = {field(parameter(name, each).name): parameter(name, each) for each in names}
    with suppress(SchemeError):
        formula = body(list(trial)).xreplace(trial)
        if not formula.has(GridValue, Partial, Diff, sp.DiracDelta):
            places = {each: parameter(name, f"{each} ") for each in coordinates_in(formula)}
            parameters = sp.Tuple(*trial.values(), *places.values())
            return PointwiseCall(Str(name), parameters, formula.xreplace(places), *arguments, *places)
    return stencil_call(name, body(arguments), arguments)


def stencil_call(name: str, value: sp.Expr, arrays: Sequence[sp.Expr]) -> sp.Expr:
    read = {each.field for each in value.atoms(GridValue)}
    used = [array for array in arrays if not isinstance(array, GridValue) or array.field in read]
    return StencilCall(Str(name), value, T, *used) if used and value.args else value


def inline_calls(expression: sp.Expr, wanted: Callable[[KeptCall], bool] = lambda _: True) -> sp.Expr:
    """The expression with the value of each wanted call in its place."""
    if not expression.has(KeptCall):
        return expression
    if isinstance(expression, KeptCall) and wanted(expression):
        return inline_calls(expression.value, wanted)
    return expression.func(*(inline_calls(argument, wanted) for argument in expression.args))


def with_calls_of(step: Step, read_again: Callable[[], Step]) -> Step:
    """The step, with the calls that are kept when its declaration is read again."""
    try:
        other = {update.targets: update.with_calls for update in read_again().as_run.updates}
    except SchemeError:
        return step
    updates = tuple(replace(u, with_calls=other.get(u.targets, u.with_calls)) for u in step.as_run.updates)
    return replace(step, full=replace(step.full, updates=updates)) if step.full else replace(step, updates=updates)


def residuals_with_calls(update: Update) -> list[sp.Expr]:
    """The residuals of an update. Calls are kept only in those that are then provably the same."""
    residuals = [equation.residual for equation in update.equations]
    for k, equation in enumerate(update.with_calls[: len(residuals)]):
        if equation.residual.has(KeptCall) and multiplied_out(inline_calls(equation.residual) - residuals[k]) == 0:
            residuals[k] = equation.residual
    return residuals

"""The atoms that every expression is made of.

Parameters are plain sympy symbols, so that a user's `Symbol("r")` is ours. They are all real, and steps are
positive: code that needs those facts supplies them itself.

In a stencil equation `t` and `x` are the time t_n and the place x_j of the unshifted index.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from schemegen.model.coordinates import (
    CARTESIAN,
    Coordinate,
    axis_of,
    coordinate,
    coordinates_in,
    is_coordinate,
    is_step,
)
from schemegen.model.coordinates import DT as DT
from schemegen.model.coordinates import T as T


class _ByAxis(dict[str, sp.Symbol]):
    def __init__(self, attribute: str) -> None:
        super().__init__({axis: getattr(axis, attribute) for axis in CARTESIAN})
        self.attribute = attribute

    def __missing__(self, axis: str) -> sp.Symbol:
        return getattr(coordinate(axis), self.attribute)


AXES: tuple[str, ...] = CARTESIAN
SPACE_AXES = AXES[1:]
"""They also stand for the slots, where only shifts of grid values matter."""
COORDINATE, STEP = _ByAxis("symbol"), _ByAxis("step")
RATIO = sp.Symbol("_ratio")
"""The variable that a limiter's formula is written in."""

NOT_SMOOTH = (AppliedUndef, sp.Piecewise, sp.Abs, sp.Max, sp.Min, sp.sign, sp.floor, sp.Heaviside, sp.DiracDelta)
"""The kinds of call that may have no Taylor series."""
SEED = sp.Symbol("seed")
WAVENUMBERS = sp.symbols("_k:3")
"""By the position of the axis in an offset."""

Offset = tuple[sp.Rational, sp.Rational, sp.Rational]
"""A displacement in each slot of space, in grid steps. It has three entries in any number of dimensions."""
ORIGIN: Offset = (sp.S.Zero, sp.S.Zero, sp.S.Zero)


def position(axis: str) -> int:
    """Of a space axis in an `Offset`."""
    return coordinate(axis).slot - 1


class GridValue(sp.Symbol):
    """The value of a field or a stage at time level n + `time` and at `offset` from the point j.

    A stage has `time` 0 always. With `spectral` orders, it is that Fourier derivative of the grid function there.
    """

    __slots__ = ("field", "offset", "spectral", "time")
    field: str
    time: sp.Rational
    offset: Offset
    spectral: tuple[int, int, int]

    def __new__(
        cls, field: str, time: Any = 0, offset: Iterable[Any] = (), spectral: Iterable[int] = ()
    ) -> "GridValue":
        return _grid_value(
            field, sp.Rational(time), tuple(map(sp.Rational, (*offset, 0, 0, 0)[:3])), (*spectral, 0, 0, 0)[:3]
        )

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.field, self.time, self.offset, self.spectral), {}

    def along(self, axis: str) -> sp.Rational:
        return (self.time, *self.offset)[coordinate(axis).slot]

    def shifts(self, axes: Iterable[str]) -> tuple[int, ...]:
        """The offsets of an element of an array, which are whole."""
        return tuple(int(self.along(axis)) for axis in axes)

    def spectral_variables(self, axes: Sequence[str]) -> tuple[str, ...]:
        """The axis of each Fourier derivative, among those of the scheme."""
        return tuple(axis for axis in axes for _ in range((0, *self.spectral)[coordinate(axis).slot]))

    def moved(self, axis: str, amount: Any) -> "GridValue":
        time, *offset = (self.along(a) + (amount if a.slot == coordinate(axis).slot else 0) for a in CARTESIAN)
        return GridValue(self.field, time, offset, self.spectral)


def _letters(orders: tuple[int, int, int]) -> str:
    return "".join(axis * count for axis, count in zip(SPACE_AXES, orders, strict=True))


@cache
def _grid_value(field: str, time: sp.Rational, offset: Offset, spectral: tuple[int, int, int]) -> GridValue:
    shifts = ",".join(f"{a}{'+' if s > 0 else ''}{s}" for a, s in zip(AXES, (time, *offset), strict=True) if s)
    derivative = _letters(spectral)
    value: GridValue = sp.Symbol.__xnew__(GridValue, f"{field}{'_' * bool(derivative)}{derivative}[{shifts}]")
    value.field, value.time, value.offset, value.spectral = field, time, offset, spectral
    return value


class Partial(sp.Symbol):
    """A field of the PDE or one of its partial derivatives: `Partial("u", "xx")` is u_xx, `Partial("u")` is u."""

    __slots__ = ("field", "variables")
    field: str
    variables: tuple[Coordinate, ...]
    """What it is differentiated by, in the order of their slots."""

    def __new__(cls, field: str, variables: Iterable[str] = ()) -> "Partial":
        given = [variables] if isinstance(variables, Coordinate) else map(coordinate, variables)
        return _partial(field, tuple(sorted(given, key=lambda axis: axis.slot)))

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.field, self.variables), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), *(axis.slot for axis in self.variables))

    @property
    def degree(self) -> int:
        """The order of the derivative."""
        return len(self.variables)

    def order(self, axis: str) -> int:
        return sum(each.slot == coordinate(axis).slot for each in self.variables)

    def by(self, *axes: str) -> "Partial":
        """Differentiated further."""
        return Partial(self.field, (*self.variables, *axes))


@cache
def _partial(field: str, variables: tuple[Coordinate, ...]) -> Partial:
    value: Partial = sp.Symbol.__xnew__(Partial, f"{field}_{''.join(variables)}" if variables else field)
    value.field, value.variables = field, variables
    return value


class ScalarFunction(sp.Function):
    """It commutes, though some of its arguments are names or tuples."""

    def _eval_is_commutative(self) -> bool:
        return True


class Diff(sp.Function):
    """`Diff(flux, x)`: a derivative in a PDE that is left undone, to keep the conservation form."""

    nargs = 2


class Displaced(sp.Function):
    """`Displaced(value, mx, my, mz)`: a grid value further by formulas that are whole numbers. No `Step` holds one."""

    nargs = 4

    @classmethod
    def eval(cls, value: sp.Expr, *amounts: sp.Expr) -> sp.Expr | None:
        if isinstance(value, Displaced):
            return cls(value.args[0], *(a + b for a, b in zip(value.args[1:], amounts, strict=True)))
        return value if amounts == ORIGIN else None


def constant_floors(expression: sp.Basic) -> list[sp.Expr]:
    """The calls like floor(c*dt/dx), which change with the steps but not over the grid."""
    calls = (call for call in expression.atoms(sp.floor) if call.has(DT) and not call.has(GridValue, Partial))
    return sorted((call for call in calls if not coordinates_in(call)), key=sp.default_sort_key)


def with_fractional_parts(expression: sp.Expr, part: Callable[[sp.Expr], sp.Expr] = sp.frac) -> sp.Expr:
    """With each floor(nu) as nu less its fractional part, of which it is known that it lies between 0 and 1."""
    return expression.xreplace({call: call.args[0] - part(call.args[0]) for call in constant_floors(expression)})


class Limiter(ScalarFunction):
    """`Limiter(Str(name), formula in RATIO, ratio)`: a named function of a ratio of grid differences.

    The call is kept whole because the ratio is 0/0 on flat data, where the limited jump must still be 0.
    """

    nargs = 3

    @property
    def label(self) -> str:
        return str(self.args[0])

    @property
    def formula(self) -> sp.Expr:
        return self.args[1]

    @property
    def ratio(self) -> sp.Expr:
        return self.args[2]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return (self.formula.free_symbols - {RATIO}) | self.ratio.free_symbols


class FourierMultiplier(sp.Function):
    """`FourierMultiplier(formula in WAVENUMBERS, grid value)`: the array with each Fourier coefficient multiplied."""

    nargs = 2

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return super().free_symbols - {*WAVENUMBERS}


class Noise(ScalarFunction):
    """`Noise(Str(distribution), stream, seed, *coordinates)`: a random number at each point of the grid."""


def inline_limiters(expression: sp.Expr) -> sp.Expr:
    return expression.replace(
        lambda node: isinstance(node, Limiter), lambda call: call.formula.xreplace({RATIO: call.ratio})
    )


def grid_values(*expressions: sp.Basic) -> list[GridValue]:
    """The grid values in the expressions, in a fixed order."""
    found = {value for expression in expressions for value in expression.atoms(GridValue)}
    return sorted(found, key=lambda value: (value.field, value.time, value.offset, value.spectral))


def parameters(*expressions: sp.Basic) -> list[sp.Symbol]:
    """The symbols that are neither fields, coordinates nor steps, by name."""
    found = {symbol for expression in expressions for symbol in expression.free_symbols if type(symbol) is sp.Symbol}
    return sorted((symbol for symbol in found if not is_coordinate(symbol) and not is_step(symbol)), key=str)


def shift(expression: sp.Expr, axis: str, amount: Any) -> sp.Expr:
    """The same expression `amount` steps further along an axis: its grid values move, and so does the coordinate."""
    if amount == 0:
        return expression
    moves = {value: value.moved(axis, amount) for value in expression.atoms(GridValue)}
    places = (each for each in coordinates_in(expression) if axis_of(each).slot == coordinate(axis).slot)
    there = {place: place + amount * axis_of(place).step for place in places}
    slopes = {node: node.xreplace(moves).subs(there) for node in expression.atoms(sp.Derivative, sp.Subs)}
    return expression.xreplace(moves | slopes | there)


def moved(expression: sp.Expr, origin: GridValue, goal: GridValue) -> sp.Expr:
    """The expression, moved in space by as much as it takes to get from one point to the other."""
    for axis in SPACE_AXES:
        expression = shift(expression, axis, goal.along(axis) - origin.along(axis))
    return expression


def total_derivative(expression: sp.Expr, axis: str) -> sp.Expr:
    """The derivative along an axis of an expression in `Partial`s and coordinates, by the chain rule."""
    expression = expand_diffs(expression)
    if conjugates := {node: sp.Dummy() for node in expression.atoms(sp.conjugate) if node.has(Partial)}:
        plain = expression.xreplace(conjugates)
        own = (plain.diff(z) * sp.conjugate(total_derivative(node.args[0], axis)) for node, z in conjugates.items())
        return sp.Add(total_derivative(plain, axis), *own).xreplace({z: node for node, z in conjugates.items()})
    chain = (real_derivative(expression, p) * p.by(axis) for p in expression.atoms(Partial))
    return sp.Add(real_derivative(expression, COORDINATE[axis]), *chain)


def real_derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The partial derivative away from kinks and jumps, with every symbol under an absolute value taken as real."""
    if expression.has(sp.floor):
        flat = {call: sp.Dummy() for call in expression.atoms(sp.floor)}
        return real_derivative(expression.xreplace(flat), variable).xreplace({new: old for old, new in flat.items()})
    if not expression.has(sp.Abs, sp.sign):
        return expression.diff(variable)
    real = {symbol: sp.Dummy(symbol.name, real=True) for symbol in expression.free_symbols | {variable}}
    return expression.xreplace(real).diff(real[variable]).xreplace({new: old for old, new in real.items()})


def expand_diffs(expression: sp.Expr) -> sp.Expr:
    """Carry out every `Diff`."""
    if not expression.has(Diff):
        return expression
    return expression.replace(Diff, lambda flux, along: total_derivative(flux, axis_of(along)))


def without_deltas(expression: sp.Expr) -> sp.Expr:
    """Away from point sources, and from the jumps whose derivatives they are."""
    return expression.replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def plain(expression: sp.Basic) -> sp.Basic:
    """The expression in ordinary symbols, for handing to a user."""
    typed = [symbol for symbol in expression.atoms(sp.Symbol) if not isinstance(symbol, GridValue | sp.Dummy)]
    return expression.xreplace({symbol: sp.Symbol(symbol.name) for symbol in typed if type(symbol) is not sp.Symbol})

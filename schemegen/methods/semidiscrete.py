"""The method of lines: a difference for every space derivative, with time left continuous.

A time derivative that remains, as in `u_xxt` or a damping term, becomes a grid value of the field `u_t`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods import fluxes, hyperbolic, operators, wave_speeds
from schemegen.methods.calls import inline_calls
from schemegen.methods.reconstruction import Reconstruction
from schemegen.model.coefficients import Call
from schemegen.model.coordinates import COORDINATES
from schemegen.model.equations import PDE, Simplification
from schemegen.model.geometry import Geometry
from schemegen.model.symbols import COORDINATE, SPACE_AXES, STEP, Diff, GridValue, Partial, expand_diffs, shift
from schemegen.model.terms import by_partials, sum_of_terms

FAMILIES = ("central", "forward", "backward", "upwind", "compact", "spectral")
FLUXES = ("rusanov", "hll", "upwind")


@dataclass(frozen=True)
class SpaceDiscretisation:
    """How to discretise: a formula for some derivatives, and a family of differences for the others.

    The one-sided families apply to first derivatives alone, and leave the higher ones central.
    """

    rules: Mapping[Partial, sp.Expr] = field(default_factory=dict)
    family: str = "central"
    order: int | None = None
    reconstruction: Reconstruction | None = None
    rates: Mapping[str, sp.Expr] = field(default_factory=dict)
    """Whole right sides, if the user has written them out."""
    geometry: Geometry | None = None
    simplifications: set[Simplification] | None = field(default=None, compare=False)
    """If there is such a set, what the analysis cannot treat is simplified, and entered in it."""

    def derivative(self, expression: sp.Expr, axes: str) -> sp.Expr:
        if self.family == "spectral":
            return operators.spectral(expression, axes)
        if self.family == "compact":
            return operators.compact(expression, axes, self.order or 4)
        if self.family == "central" or len(axes) > 1:
            return operators.central(expression, axes, self.central_order)
        one_sided = operators.forward if self.family == "forward" else operators.backward
        return one_sided(expression, axes, self.order or 1)

    @property
    def takes_fluxes(self) -> bool:
        """Whether it always does. Plain `upwind` does so only where the PDE is written with fluxes."""
        return self.family in FLUXES and (self.family != "upwind" or self.reconstruction is not None)

    @property
    def central_order(self) -> int:
        return self.order + self.order % 2 if self.order and self.family != "central" else self.order or 2


CENTRAL = SpaceDiscretisation()


def rates(pde: PDE, space: SpaceDiscretisation = CENTRAL) -> dict[str, sp.Expr]:
    """The right side of each field's equation, in grid values at level n."""
    if space.rates:
        return dict(space.rates)
    rights = {equation.left.field: equation.right for equation in pde.solved}
    if space.takes_fluxes or (space.family == "upwind" and hyperbolic.has_flux_form(rights)):
        return _by_fluxes(pde, space)
    if space.family == "upwind" and len(rights) > 1:
        return _by_characteristics(rights, space)
    return {name: discretize(right, space) for name, right in rights.items()}


def _by_fluxes(pde: PDE, space: SpaceDiscretisation) -> dict[str, sp.Expr]:
    """A numerical flux for the convective terms, and central differences for the others."""
    if space.order not in (None, 1) or any(rule.degree == 1 for rule in space.rules):
        raise SchemeError(
            f"`{space.family}` on a flux takes no order, and no rule for a first derivative",
            f"For a higher order, name a reconstruction: `{space.family}(minmod)` or `{space.family}(weno5)`.",
        )
    if pde.has_rates_on_the_right or any(equation.left.degree > 1 for equation in pde.solved):
        raise SchemeError(
            f"`{space.family}` is not supported with second or mixed derivatives in time",
            "Write the PDE as a system of first order, q_t + F_x = 0.",
        )
    along, rest = hyperbolic.conservation_form({e.left.field: inline_calls(e.right) for e in pde.solved})
    found = {name: _on_grid(right, SpaceDiscretisation(space.rules)) for name, right in rest.items()}
    for axis, flux in along.items():
        law = fluxes.Law(axis, flux, space.family, space.reconstruction)
        for name, difference in fluxes.flux_differences(law, space.simplifications).items():
            found[name] -= difference / STEP[axis]
    return found


def _by_characteristics(rights: Mapping[str, sp.Expr], space: SpaceDiscretisation) -> dict[str, sp.Expr]:
    """A q_x as A+ backward(q) + A- forward(q), for A+ and A- = (A +- |A|)/2.

    The speeds of a triangular A are on its diagonal, and there each term is upwinded by itself.
    """
    rights, found = dict(rights), dict.fromkeys(rights, sp.S.Zero)
    for axis in sorted({axis for right in rights.values() for axis in space_axes(right)}):
        slopes, matrix = [Partial(name, [axis]) for name in rights], wave_speeds.quasi_linear(rights, axis)
        if matrix.is_upper or matrix.is_lower or not space.rules.keys().isdisjoint(slopes):
            continue
        if (modulus := wave_speeds.modulus(matrix)) is None:
            raise fluxes.no_characteristics()
        for row, name in enumerate(found):
            rights[name] = sum_of_terms(by_partials(rights[name] + matrix.row(row).dot(slopes), monomials=True))
            for side, sign in (("backward", 1), ("forward", -1)):
                part = ((matrix + sign * modulus) / 2).row(row).dot(slopes)
                found[name] -= _on_grid(part, replace(space, family=side))
    return {name: found[name] + _term_by_term(right, space) for name, right in rights.items()}


def discretize(expression: sp.Expr, space: SpaceDiscretisation) -> sp.Expr:
    """For a method that takes the right side apart, and so cannot follow the waves of a system."""
    if space.takes_fluxes:
        raise SchemeError(
            f"`{space.family}` is not supported with this time method", "Use a Runge-Kutta method, such as ssprk3."
        )
    return _term_by_term(expression, space)


def _term_by_term(expression: sp.Expr, space: SpaceDiscretisation) -> sp.Expr:
    if space.family == "upwind":
        return sp.Add(*(_upwinded(term, space) for term in terms(expression)))
    return _on_grid(expression, space)


def terms(expression: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum, with products multiplied out as far as it takes to part the derivatives."""
    if expression.is_Add:
        return [term for part in expression.args for term in terms(part)]
    if expression.is_Mul:
        constant, varying = expression.as_independent(Partial, as_Add=False)
        if varying.is_Add:
            return [constant * term for term in terms(varying)]
    return [expression]


def space_axes(expression: sp.Expr) -> set[str]:
    """The axes along which the expression differentiates."""
    letters = {axis for partial in expression.atoms(Partial) for axis in partial.variables}
    return (letters | {diff.args[1].name for diff in expression.atoms(Diff)}) & set(SPACE_AXES)


def _on_grid(expression: sp.Expr, space: SpaceDiscretisation) -> sp.Expr:
    if isinstance(expression, Partial):
        if expression in space.rules:
            return space.rules[expression]
        value = GridValue(Partial(expression.field, "t" * expression.order("t")).name)
        axes = "".join(axis for axis in expression.variables if axis != "t")
        return space.derivative(value, axes) if axes else value
    if isinstance(expression, Diff):
        return _divergence(expression, space)
    if not expression.has(Partial, Diff):
        return expression
    if call := Call.of(expression):
        return call.at(*(_on_grid(argument, space) for argument in call.arguments))
    return expression.func(*(_on_grid(argument, space) for argument in expression.args))


def _divergence(diff: Diff, space: SpaceDiscretisation) -> sp.Expr:
    """A difference of fluxes, so that the scheme conserves what the PDE does."""
    flux, axis = diff.args[0], diff.args[1].name
    if not flux.has(Partial) or all(_is_linear_with_constant_coefficient(term) for term in terms(flux)):
        return _on_grid(expand_diffs(diff), space)
    if space.family in ("spectral", "compact"):
        return space.derivative(_on_grid(flux, space), axis)
    diffusive = sp.Add(*(term for term in terms(flux) if axis in space_axes(term)))
    convective = sp.Add(*(term for term in terms(flux) if axis not in space_axes(term)))
    between = operators.midway(_between_points(diffusive, axis, space), axis, 1, space.central_order)
    return (between + _first_derivative(convective, axis, space)) * _volume_ratio(flux, axis, space)


def _volume_ratio(flux: sp.Expr, axis: str, space: SpaceDiscretisation) -> sp.Expr:
    """The fluxes of a spherical shell are divided by its true volume, without which the centre would lose order."""
    if space.geometry is None or space.central_order > 2 or flux.as_powers_dict().get(COORDINATE[axis], 0) < 2:
        return sp.S.One
    return space.geometry.volume_factor(axis) / space.geometry.cell_volume(axis)


def _is_linear_with_constant_coefficient(term: sp.Expr) -> bool:
    return isinstance(term.as_independent(Partial, *COORDINATES, as_Add=False)[1], Partial)


def _between_points(expression: sp.Expr, axis: str, space: SpaceDiscretisation) -> sp.Expr:
    """The expression from values half a step away, so that half a step along it falls on the grid."""
    if isinstance(expression, Partial):
        across = _on_grid(Partial(expression.field, [a for a in expression.variables if a != axis]), space)
        return operators.midway(across, axis, expression.order(axis), space.central_order)
    if isinstance(expression, Diff):
        along = expression.args[1].name == axis
        inner = _on_grid(expression.args[0] if along else expression, space)
        return operators.midway(inner, axis, int(along), space.central_order)
    if not expression.has(Partial):
        return expression
    if call := Call.of(expression):
        return call.at(*(_between_points(argument, axis, space) for argument in call.arguments))
    return expression.func(*(_between_points(argument, axis, space) for argument in expression.args))


def _first_derivative(flux: sp.Expr, axis: str, space: SpaceDiscretisation) -> sp.Expr:
    """The difference that was chosen for u_x, applied to a flux of u."""
    values = _on_grid(flux, space)
    slopes = {Partial(partial.field, axis) for partial in flux.atoms(Partial)}
    chosen = sorted(slopes & space.rules.keys(), key=str)
    if not chosen:
        return space.derivative(values, axis)
    rule = space.rules[chosen[0]]
    points = rule.atoms(GridValue)
    if any(p.field != chosen[0].field or rule.diff(p).has(GridValue) for p in points):
        raise SchemeError(
            f"the rule for {chosen[0]} is not a plain difference, so it cannot be applied to a flux",
            "Write the flux form out under `scheme`.",
        )
    moved = {p: shift(values, axis, p.along(axis)) for p in points}
    return rule.xreplace({p: operators.spectral(v, axis) if any(p.spectral) else v for p, v in moved.items()})


def _upwinded(term: sp.Expr, space: SpaceDiscretisation) -> sp.Expr:
    """`speed * u_x` on the right side, differenced against the flow for either sign of the speed."""
    slopes = [p for p in term.atoms(Partial) if p.degree == 1 and not p.order("t") and p not in space.rules]
    downstream = SpaceDiscretisation(space.rules, "forward", space.order)
    convective = any(diff.args[1].name not in space_axes(diff.args[0]) for diff in term.atoms(Diff))
    if not convective and (not slopes or term.has(Diff)):
        return _on_grid(term, space)
    if convective or len(slopes) > 1 or term.diff(slopes[0]).has(slopes[0]):
        raise SchemeError(
            "`upwind` needs each first derivative in a term of the form speed*u_x",
            "Choose the side yourself (`space: u_x = backward(u, x)`), or write the flux under `scheme`.",
        )
    speed = _on_grid(-term.diff(slopes[0]), space)
    return -sp.Max(speed, 0) * _on_grid(slopes[0], space) - sp.Min(speed, 0) * _on_grid(slopes[0], downstream)

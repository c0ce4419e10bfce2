"""The first-order part of a system, which upwinding treats as a whole: its fluxes, or its matrix of speeds."""

from collections import defaultdict
from collections.abc import Mapping

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.coordinates import axis_of
from schemegen.model.symbols import COORDINATE, NOT_SMOOTH, Diff, Partial
from schemegen.model.terms import by_partials
from schemegen.spelling import to_text

Fluxes = dict[str, dict[str, sp.Expr]]
"""By axis and field."""


def _has_derivatives(expression: sp.Expr) -> bool:
    return expression.has(Diff) or any(partial.degree for partial in expression.atoms(Partial))


def _is_slope(part: sp.Expr) -> bool:
    return isinstance(part, Partial) and part.degree == 1 and not part.order("t")


def conservation_form(rights: Mapping[str, sp.Expr]) -> tuple[Fluxes, dict[str, sp.Expr]]:
    """The f and the rest of `q_t = -f_x - ... + rest`. A flux that holds derivatives, as in diffusion, is in the rest.

    A smooth factor goes inside, and leaves a source: c(x) f_x = (c f)_x - c_x f.
    """
    fluxes: Fluxes = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    rest = dict.fromkeys(rights, sp.S.Zero)
    for name, right in rights.items():
        for part, weight in by_partials(right).items():
            if isinstance(part, Diff):
                axis, terms = axis_of(part.args[1]), [w * p for p, w in by_partials(part.args[0]).items()]
                diffusive, convective = (sp.Add(*each) for each in sp.sift(terms, _has_derivatives, binary=True))
                convective = convective if diffusive != 0 else part.args[0]
                rest[name] += weight * Diff(diffusive, part.args[1]) if diffusive != 0 else 0
            elif _is_slope(part):
                axis, convective = part.variables[0], Partial(part.field)
            else:
                _require_no_convection(part)
                rest[name] += weight * part
                continue
            if convective != 0:
                if any(rough.has(COORDINATE[axis]) for rough in weight.atoms(*NOT_SMOOTH)):
                    raise _not_a_flux(weight * part)
                fluxes[axis][name] -= weight * convective
                rest[name] -= weight.diff(COORDINATE[axis]) * convective
    return {axis: dict(each) for axis, each in fluxes.items()}, rest


def _require_no_convection(part: sp.Expr) -> None:
    derivatives = [factor for factor in sp.Mul.make_args(part) if _has_derivatives(factor)]
    if len(derivatives) == 1:
        (factor,) = derivatives
        if _is_slope(factor) or (isinstance(factor, Diff) and not _has_derivatives(factor.args[0])):
            raise _not_a_flux(part)


def _not_a_flux(term: sp.Expr) -> SchemeError:
    return SchemeError(
        f"a numerical flux needs conservation form, and {to_text(term)} is not the derivative of a flux",
        "Write it as one, as (u^2/2)_x is for u*u_x. Or use plain `space: upwind`.",
    )


def has_flux_form(rights: Mapping[str, sp.Expr]) -> bool:
    """Whether a flux without derivatives is differentiated anywhere."""
    fluxes = (diff.args[0] for right in rights.values() for diff in right.atoms(Diff))
    return any(part != 1 and not _has_derivatives(part) for flux in fluxes for part in by_partials(flux))

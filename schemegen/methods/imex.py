"""Implicit-explicit (IMEX) methods for u_t = F + G, where the stiff part G is implicit and F is explicit.

An additive Runge-Kutta method has a tableau for each part, with the same stages:

    Y_i = u + dt sum_j (a_ij F(Y_j) + a'_ij G(Y_j))

An additive multistep method has one set of weights for u, and one for each part:

    sum_k alpha_k u[n+k] = dt sum_k (beta_k F[n+k] + beta'_k G[n+k])

The named ones are those of Ascher, Ruuth and Wetton (1995) and of Ascher, Ruuth and Spiteri (1997).

>>> imex(multistep((-1, 1), (0, 1)), multistep((-1, 1), (1, 0))).explicit.beta
(1, 0)
"""

from dataclasses import dataclass
from typing import TypeVar

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods import semidiscrete
from schemegen.methods.assembly import Names, StageEquation
from schemegen.methods.multistep import Multistep, multistep
from schemegen.methods.runge_kutta import Tableau, additive_stages, require_first_order, tableau
from schemegen.model.equations import PDE, Equation
from schemegen.model.symbols import GridValue


@dataclass(frozen=True)
class ImexRungeKutta:
    explicit: Tableau
    implicit: Tableau

    def equations(self, pde: PDE, space: semidiscrete.SpaceDiscretisation, names: Names) -> list[StageEquation]:
        explicit, implicit = _rates(pde, space)
        return additive_stages({"rhs": (explicit, self.explicit), "stiff": (implicit, self.implicit)}, names)


@dataclass(frozen=True)
class ImexMultistep:
    explicit: Multistep
    implicit: Multistep

    def equations(self, pde: PDE, space: semidiscrete.SpaceDiscretisation, _: Names) -> list[StageEquation]:
        explicit, implicit = _rates(pde, space)
        equations = []
        for name in pde.fields:
            right = self.explicit.applied(explicit[name], 0, 1) + self.implicit.applied(implicit[name], 0, 1)
            left = self.implicit.applied(GridValue(name), 1, 1)
            equations.append(StageEquation(Equation(left, right), GridValue(name, 1)))
        return equations


Imex = ImexRungeKutta | ImexMultistep
Kind = TypeVar("Kind", Tableau, Multistep)


def imex(*pair: object) -> Imex:
    """The pair of two methods, in either order: the one that is explicit takes the explicit part."""
    first, second = pair if len(pair) == 2 else (None, None)
    if isinstance(first, Tableau) and isinstance(second, Tableau):
        first, second = _explicit_first(first, second)
        if len(second.b) == len(first.b) - 1:  # The implicit one is often given without its idle first stage.
            second = tableau([[0, *row] for row in second.a], [0, *second.b], [0, *second.c])
        if len(first.b) != len(second.b):
            raise SchemeError("the two tableaux have different numbers of stages", "Pad the shorter with zeros.")
        return ImexRungeKutta(first, second)
    if isinstance(first, Multistep) and isinstance(second, Multistep):
        levels = max(len(first.alpha), len(second.alpha))
        first, second = _explicit_first(_padded(first, levels), _padded(second, levels))
        if any(sp.cancel(a - b) != 0 for a, b in zip(first.alpha, second.alpha, strict=True)):
            raise SchemeError("the two multistep methods have different alpha", "Give both the same.")
        return ImexMultistep(first, second)
    raise SchemeError(
        "an IMEX method is a pair of Runge-Kutta methods, or a pair of multistep methods",
        "Write imex(butcher(...), butcher(...)), or imex(ab2, crank_nicolson).",
    )


def _padded(method: Multistep, levels: int) -> Multistep:
    zeros = [0] * (levels - len(method.alpha))
    return multistep([*zeros, *method.alpha], [*zeros, *method.beta])


def _explicit_first(first: Kind, second: Kind) -> tuple[Kind, Kind]:
    if not first.is_explicit and not second.is_explicit:
        raise SchemeError("neither method of this IMEX pair is explicit", "Give an explicit one and an implicit one.")
    return (first, second) if first.is_explicit else (second, first)


def _rates(pde: PDE, space: semidiscrete.SpaceDiscretisation) -> tuple[dict[str, sp.Expr], dict[str, sp.Expr]]:
    """The explicit and the implicit part, in grid values."""
    require_first_order(pde, "an IMEX method")
    if not pde.implicit:
        raise SchemeError("an IMEX method needs to know its implicit terms", "Name them, as in `implicit: b*u_xx`.")
    if pde.has_rates_on_the_right:
        raise SchemeError("an IMEX method is not supported with mixed derivatives in time", "Use crank_nicolson.")
    explicit, implicit = pde.parts
    return semidiscrete.rates(explicit, space), semidiscrete.rates(implicit, space)

"""The dimensionless numbers in which results are stated: the user's own, and those that are found."""

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen import work
from schemegen.algebra.decide import Undecided
from schemegen.analysis.assumptions import find_feasible_point, frozen_form, signs
from schemegen.analysis.fourier.groups import Groups
from schemegen.analysis.fourier.symbol import fourier_symbol
from schemegen.analysis.frozen import linearised
from schemegen.methods import hyperbolic
from schemegen.methods.assembly import Names
from schemegen.methods.calls import inline_calls
from schemegen.methods.fluxes import Law
from schemegen.methods.wave_speeds import speeds
from schemegen.model.coordinates import COORDINATES
from schemegen.model.declaration import Declaration
from schemegen.model.numbers import restated
from schemegen.model.symbols import DT, STEP

_MOST_WORK = 10_000_000
"""For the determinant. It is a count and no time, because generated code uses the numbers that are found."""


@work.cached
def groups_of(declaration: Declaration) -> Groups | None:
    """The symbol with its groups. None if the scheme has no linearisation, or the determinant is out of reach."""
    if declaration.step.has_system_speeds or linearised(declaration).is_limited:
        return None
    try:
        with work.limit(_MOST_WORK):
            return Groups(declaration, fourier_symbol(declaration))
    except work.WorkLimit:
        return None


@work.remembered
def numbers(declaration: Declaration) -> dict[sp.Symbol, sp.Expr]:
    """Each named number in parameters and steps: the user's, and then the groups that were found and named."""
    found = groups.found if (groups := groups_of(declaration)) else courant_numbers(declaration)
    return {name: frozen_form(declaration, name) for name in declaration.numbers} | found


def pure_speeds(declaration: Declaration) -> dict[str, sp.Expr]:
    """The largest wave speed along each axis, for a nonlinear system of conservation laws with no other terms."""
    if not declaration.step.has_system_speeds or not declaration.face_weights or not (pde := declaration.pde):
        return {}
    along, rest = hyperbolic.conservation_form({e.left.field: inline_calls(e.right) for e in pde.solved})
    is_pure = all(each == 0 for each in rest.values()) and all(len(each) == len(pde.fields) for each in along.values())
    found = {axis: speeds(Law(axis, along[axis], "rusanov").jacobian) for axis in declaration.axes if axis in along}
    is_exact = all(each.is_exact and not each.largest.has(*COORDINATES, sp.Derivative) for each in found.values())
    return {axis: each.largest for axis, each in found.items()} if is_pure and is_exact else {}


def courant_numbers(declaration: Declaration) -> dict[sp.Symbol, sp.Expr]:
    """Of those speeds."""
    found, names = pure_speeds(declaration), Names(declaration.names)
    ending = {axis: f"_{axis}" * (len(found) > 1) for axis in found}
    return {sp.Symbol(names.fresh(f"nu{ending[axis]}")): speed * DT / STEP[axis] for axis, speed in found.items()}


def in_numbers(declaration: Declaration, expression: sp.Expr) -> sp.Expr:
    """The expression with dt given up for the numbers wherever they can carry it: `D*dx^2*(1 - 6*r)/12`."""
    sign_aware = signs(declaration)
    carriers = {name: sign_aware(formula) for name, formula in numbers(declaration).items() if formula.has(DT)}
    return sign_aware.plain(sp.factor(restated(sp.expand(sign_aware(expression)), carriers, without=sign_aware(DT))))


def is_possible(declaration: Declaration, condition: Boolean, interior: bool = False) -> bool:
    """False only if it is proved that no values meet the assumptions and the condition, which may hold `numbers`."""
    if condition == sp.false:
        return False
    try:
        return find_feasible_point(declaration, condition, numbers(declaration), interior) is not None
    except Undecided:
        return True

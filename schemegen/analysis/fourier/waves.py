"""The PDE's own modes exp(rate*t + i*k*x): whether it is hyperbolic, its speeds, and whether it grows.

The map rate = (g - 1)/(g + 1) takes the left half plane to the unit disc, so the scheme's root condition serves here
too, with k anywhere on the real line.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.conversion import to_expression
from schemegen.algebra.decide import Undecided
from schemegen.algebra.polynomials import coefficients
from schemegen.analysis.assumptions import find_feasible_point
from schemegen.analysis.fourier.symbol import FourierSymbol, ModeVariables, pde_symbol
from schemegen.analysis.frozen import linearised_pde, without_signs
from schemegen.analysis.stability.region import region
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import Partial
from schemegen.spelling import to_text

_CEILING = sp.Symbol("_ceiling")


@dataclass(frozen=True)
class Waves:
    hyperbolic: Boolean | None = None
    """When the PDE is strongly hyperbolic. None if it has more derivatives in space than in time."""
    speeds: Mapping[str, tuple[sp.Expr, ...]] = field(default_factory=dict)
    """The distinct characteristic speeds along each axis, where they have a closed form."""
    bounded: Boolean | None = None
    """When no mode of the PDE grows exponentially. None if that was not found."""
    notes: tuple[str, ...] = ()
    grows: bool = False
    """Whether some parameters that the assumptions allow make a mode grow."""
    is_ill_posed: bool = False
    """Whether such growth has no bound on its rate."""


def wave_results(declaration: Declaration) -> Iterator[Waves]:
    """More and more that is known of the PDE. A nonlinear one is frozen at a constant state."""
    if declaration.pde is None or linearised_pde(declaration).is_limited:
        return
    found = Waves()
    try:
        if _has_finite_speeds(declaration):
            speeds = {axis: along for axis in declaration.axes if (along := _speeds(declaration, axis))}
            yield (found := Waves(speeds=speeds))
        bounded = _no_faster_than(declaration, sp.S.Zero)
        yield (found := replace(found, bounded=bounded))
        if find_feasible_point(declaration, ~bounded, interior=True):
            has_ceiling = sp.And(~bounded, _no_faster_than(declaration, _CEILING))
            is_ill_posed = find_feasible_point(declaration, has_ceiling, interior=True) is None
            note = _growth_note(bounded, is_ill_posed)
            yield (found := replace(found, notes=(note,), grows=True, is_ill_posed=is_ill_posed))
        if _has_finite_speeds(declaration):
            yield replace(found, hyperbolic=_hyperbolic(declaration))
    except Undecided:
        yield found


def _orders(declaration: Declaration) -> list[int]:
    return [max((partial.order("t") for partial in row), default=0) for row in linearised_pde(declaration).rows]


def _has_finite_speeds(declaration: Declaration) -> bool:
    pairs = [
        (p, order)
        for row, order in zip(linearised_pde(declaration).rows, _orders(declaration), strict=True)
        for p in row
    ]
    moving = any(partial.degree == order > partial.order("t") for partial, order in pairs)
    return moving and all(partial.degree <= order for partial, order in pairs)


def _speeds(declaration: Declaration, axis: str) -> tuple[sp.Expr, ...]:
    """The roots c of the principal part for a wave f(x - c*t)."""
    mode, orders = ModeVariables(declaration.axes), _orders(declaration)

    def factor(row: int, partial: Partial) -> sp.Expr:
        principal = partial.order("t") + partial.order(axis) == partial.degree == orders[row]
        return (-mode.root) ** partial.order("t") if principal else sp.S.Zero

    symbol = pde_symbol(declaration, mode, factor)
    speeds: list[sp.Expr] = []
    for polynomial, _ in symbol.determinant.factor()[1]:
        meanings = [*symbol.atoms, *mode.variables]
        terms = [to_expression(term, meanings) for term in coefficients(polynomial, symbol.root)]
        if len(terms) > 3:
            return ()
        if len(terms) == 2:
            speeds.append(sp.factor_terms(sp.expand(-terms[0] / terms[1])))
        elif len(terms) == 3:
            mean = sp.expand(-terms[1] / (2 * terms[2]))
            speeds += [mean + side * sp.sqrt(sp.factor(mean**2 - terms[0] / terms[2])) for side in (-1, 1)]
    return tuple(sorted((without_signs(symbol.in_atoms.meaning(speed)) for speed in speeds), key=sp.default_sort_key))


def _cayley(declaration: Declaration, ceiling: sp.Expr, keep: Callable[[int, Partial], bool]) -> FourierSymbol:
    mode, orders = ModeVariables(declaration.axes), _orders(declaration)
    g = mode.root

    def factor(row: int, partial: Partial) -> sp.Expr:
        time = (g - 1 + ceiling * (g + 1)) ** partial.order("t") * (g + 1) ** (orders[row] - partial.order("t"))
        space = ((sp.I * k) ** partial.order(axis) for k, axis in zip(mode.angles, declaration.axes, strict=True))
        return sp.Mul(time, *space) if keep(row, partial) else sp.S.Zero

    return pde_symbol(declaration, mode, factor)


def _no_faster_than(declaration: Declaration, ceiling: sp.Expr) -> Boolean:
    """When no rate has a real part above the ceiling."""
    return _stable_where(declaration, replace(_cayley(declaration, ceiling, lambda *_: True), block=None))


def _hyperbolic(declaration: Declaration) -> Boolean:
    """The principal part has real speeds, and a full set of eigenvectors, in every direction."""
    orders = _orders(declaration)
    condition = _stable_where(declaration, _cayley(declaration, sp.S.Zero, lambda row, p: p.degree == orders[row]))
    return sp.true if find_feasible_point(declaration, ~condition) is None else condition


def _stable_where(declaration: Declaration, symbol: FourierSymbol) -> Boolean:
    problem = region(declaration, symbol, "line")
    return problem.condition(problem.stable_set.formula)


def _growth_note(bounded: Boolean, is_ill_posed: bool) -> str:
    unless = "" if bounded == sp.false else f" unless {to_text(bounded)}"
    if is_ill_posed:
        return f"The PDE itself is ill-posed{unless}: its short waves grow without bound, so no scheme can converge."
    return f"The PDE itself has growing modes{unless}, so a faithful scheme has |g| > 1 there."

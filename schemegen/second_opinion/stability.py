"""The second opinion on a stability condition: no mode may grow inside it, and one has to outside.

Growth outside may be too slight for double precision. The derivation is then asked for its growing mode, and that
mode is stepped in long numbers.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import sympy as sp
from flint import acb, ctx, fmpq

from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT
from schemegen.second_opinion.evaluation import BITS, NoValue, Program, number
from schemegen.second_opinion.modes import Modes, Stepper
from schemegen.second_opinion.points import Exact, Parameters, StatedSymbols, TrialValues

GrowingMode = Callable[[Mapping[sp.Symbol, sp.Expr]], Sequence[sp.Expr] | None]
"""The phases at which the derivation says that a mode grows, for these values."""
_MOVES, _POINTS, _EDGES, _MODES_ASKED_FOR = 160, 8, 2, 2
_ROUNDING, _PLAIN_GROWTH = 1e-11, 1e-4


@dataclass(frozen=True)
class Opinion:
    tried: int = 0
    """At how many points."""
    objection: str = ""
    has_unbounded_powers: bool = False
    """Whether, though no single mode grows, the powers of the step have no bound that holds for all long waves."""


def on_condition(
    declaration: Declaration,
    stated: StatedSymbols,
    stable: sp.Basic,
    unstable: sp.Basic,
    growing_mode: GrowingMode | None,
) -> Opinion:
    """On the statement that the scheme is stable where one condition holds, and unstable where the other does."""
    with ctx.workprec(BITS), suppress(NoValue):
        space, stepper = Parameters(declaration, stated, [stable, unstable]), Stepper(declaration)
        tried, asked, is_unbounded = 0, 0, False
        for point, is_inside in points_to_try(space, Program([stable, unstable])):
            with suppress(NoValue):
                modes = stepper.at(point)
                grows, tried = _grows(modes, is_expected=not is_inside), tried + 1
                if is_inside and grows:
                    return Opinion(tried, f"at {point} a mode grows, though the scheme was found to be stable there")
                is_unbounded = is_unbounded or (is_inside and tried <= 3 and _has_unbounded_powers(modes))
                if not is_inside and not grows and growing_mode and (asked := asked + 1) <= _MODES_ASKED_FOR:
                    phases = growing_mode(with_derived(space, point))
                    if phases is None or not _grows_at(modes, phases):
                        return Opinion(tried, f"at {point} no mode grows, though the scheme was found unstable there")
        return Opinion(tried, "", is_unbounded)
    return Opinion()


def on_example(
    declaration: Declaration, stated: StatedSymbols, values: Exact, phases: Sequence[sp.Expr] | None
) -> Opinion:
    """On the statement that at these values the mode with these phases grows, or without phases that none does."""
    with ctx.workprec(BITS), suppress(NoValue):
        point = Parameters(declaration, stated).point(values)
        modes = Stepper(declaration).at(point)
        if phases is None:
            return Opinion(1, f"at {point} a mode grows" if _grows(modes, is_expected=False) else "")
        return Opinion(1, "" if _grows_at(modes, phases) else f"at {point} the mode does not grow")
    return Opinion()


def points_to_try(space: Parameters, conditions: Program, edges: int = _EDGES) -> Iterator[tuple[TrialValues, bool]]:
    """Points of each condition; a stable one with each sign turned, and each symbol 0; and pairs 1 % apart in dt."""

    def side(point: TrialValues | None) -> bool | None:
        with suppress(NoValue):
            stable, unstable = point(conditions) if point else (False, False)
            return True if stable else False if unstable else None
        return None

    found: dict[bool, list[TrialValues]] = {True: [], False: []}
    for point in list(space.walk(_MOVES)):
        if (is_inside := side(point)) is not None:
            found[is_inside].append(point)
    for is_inside, points in found.items():
        yield from ((point, is_inside) for point in points[:: max(1, len(points) // _POINTS)][:_POINTS])
    generic = max(found[True], key=lambda point: len({*point.exact.values(), fmpq(0)}), default=None)
    for symbol, factor in product(space.symbols[:_POINTS], (-1, 0)) if generic else ():
        changed = generic and space.allowed({**generic.exact, symbol: generic.exact[symbol] * factor})
        if changed and (is_inside := side(changed)) is not None:
            yield changed, is_inside
    for start in found[True][:: -max(1, len(found[True]) // edges)][:edges] if DT in space.symbols else ():
        low, factor = start, fmpq(2**16)
        high = space.allowed({**start.exact, DT: start.exact[DT] * factor})
        for factor in (256, 16, 4, 2, fmpq(7, 5), fmpq(6, 5), fmpq(11, 10), fmpq(21, 20), fmpq(41, 40), fmpq(81, 80)):
            middle = space.allowed({**low.exact, DT: low.exact[DT] * factor})
            low, high = (middle, high) if middle and side(middle) else (low, middle)
        if high and side(high) is False:
            yield from ((low, True), (high, False))


def _block(modes: Modes) -> int:
    """No Jordan block that the PDE allows is larger than this."""
    pde = modes.stepper.declaration.pde
    return sum(map(pde.time_order, pde.fields)) if pde else len(modes.stepper.old)


def _grows(modes: Modes, is_expected: bool) -> bool:
    phases, radius = modes.worst_phases()
    if radius < 1 + _ROUNDING or (is_expected and radius > 1 + _PLAIN_GROWTH):
        return radius > 1 + _ROUNDING
    try:
        return modes.grows(phases, _block(modes))
    except NoValue:
        return False


def _grows_at(modes: Modes, phases: Sequence[sp.Expr]) -> bool:
    """Singular equations give an infinite root."""
    block = _block(modes) if len(modes.stepper.step.fields) == 1 and modes.stepper.declaration.pde else 1
    try:
        return modes.grows([number(phase / sp.pi) for phase in phases], block)
    except NoValue:
        return True


def _has_unbounded_powers(modes: Modes) -> bool:
    """A constant stays bounded, but ever longer waves are magnified ever more."""
    if len(modes.stepper.step.fields) == 1:
        return False
    directions = [acb(fmpq(7 - 2 * k, 7)) for k in range(len(modes.spacings))]
    constant, long, longer = (modes.largest_power([d * size for d in directions]) for size in (0, 2**-20, 2**-30))
    return constant < 1e12 and 20 * long < longer and long < 1e30


def with_derived(space: Parameters, point: TrialValues) -> dict[sp.Symbol, sp.Expr]:
    values = point.in_sympy()
    for symbol, formula in space.derived.items():
        values[symbol] = formula.xreplace(values)
    return values

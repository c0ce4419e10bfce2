"""Whether a scheme is conservative, monotone and total variation diminishing, and on what condition.

A criterion gives one condition that suffices and one that is necessary. They may hold grid values and places. Taken at
one constant state they suggest a short condition, which stands once it is proved to imply the first on any data.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import methodcaller
from typing import Literal

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided, find_point, simplest
from schemegen.algebra.rewriting import map_sides, relation
from schemegen.analysis.accuracy.order import accuracy
from schemegen.analysis.assumptions import assumed, find_feasible_point, frozen_form
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.frozen import freeze_coefficients
from schemegen.analysis.properties.conservation import imbalances, losses_of_the_pde
from schemegen.analysis.properties.monotonicity import Criterion, monotone, total_variation_diminishing
from schemegen.analysis.restating import restating
from schemegen.analysis.stencil import applied
from schemegen.model.coefficients import coefficient_calls
from schemegen.model.coordinates import COORDINATES, PLACES, coordinates_in
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import COORDINATE, STEP, GridValue, Partial, grid_values, shift
from schemegen.model.terms import sum_of_terms
from schemegen.model.values import numeric_values
from schemegen.spelling import to_text
from schemegen.taylor.identity import is_zero

Name = Literal["conservative", "monotone", "tvd"]
NAMES: tuple[Name, ...] = ("conservative", "monotone", "tvd")


@dataclass(frozen=True)
class Property:
    name: Name
    verdict: Literal["yes", "conditional", "no", "undecided"]
    """`no` means at most on a set without interior."""
    condition: Boolean | None = None
    """When it holds, in the named numbers, if the verdict is `conditional`. A field in it stands for all its values."""
    sharp: bool = True
    """Whether the condition is known to be necessary as well as sufficient."""


def property_results(declaration: Declaration) -> Iterator[tuple[Property, ...]]:
    """Conservative, and for a scalar scheme monotone and TVD, with one more decided each time. Each is proved."""
    found = {name: Property(name, "undecided") for name in (NAMES if len(declaration.step.fields) == 1 else NAMES[:1])}
    yield tuple(found.values())
    for name in found:
        found[name] = described(declaration, name)
        yield tuple(found.values())


def described(declaration: Declaration, name: Name) -> Property:
    try:
        found = criterion(declaration, name)
        return Property(name, *_concluded(declaration, found.sufficient, found.necessary))
    except Undecided:
        return Property(name, "undecided")


@lru_cache(maxsize=32)
def _concluded(declaration: Declaration, sufficient: Boolean, necessary: Boolean) -> tuple:
    restate = restating(declaration)

    def is_possible(condition: Boolean, interior: bool = False) -> bool:
        return condition != sp.false and find_point(condition & restate.known_of(condition), interior) is not None

    def frozen(condition: Boolean) -> Boolean:
        return restate(frozen_form(declaration, at_one_state(condition)) if is_local(condition) else condition)

    # Where the data or the place matter, the condition at one state is a guess at the one for all, and is then proved.
    guess = frozen(sufficient)
    needed = guess if necessary == sufficient else frozen(necessary)
    if not is_possible(guess, interior=True):
        return ("no",) if needed == guess or not is_possible(needed, interior=True) else ("undecided",)
    condition = guess if guess == sp.true else simplest(guess, restate.known_of(guess))
    if is_local(sufficient) and violation(declaration, condition, sufficient) is not None:
        return ("undecided",)
    if condition == sp.true:
        return ("yes",)
    is_sharp = not necessary.has(*COORDINATES) and (needed == guess or not is_possible(needed & ~condition))
    return "conditional", map_sides(condition, lambda side: side.replace(sp.re, sp.Id)), is_sharp


@lru_cache(maxsize=32)
def criterion(declaration: Declaration, name: Name) -> Criterion:
    """Its conditions may hold any of the `numbers`."""
    if declaration.step.simplifications:
        # A simpler form of the step keeps its differences of fluxes, but not its bounds.
        kept = name == "conservative" and _conservative(declaration).sufficient == sp.true
        return _conservative(declaration) if kept else Criterion()
    if name == "conservative":
        return _conservative(declaration)
    if len(declaration.step.fields) > 1:
        return Criterion()
    restate = restating(declaration)
    step = applied(declaration, {} if restate.is_local else restate.eliminated)
    if name == "monotone":
        return monotone(step)
    known = assumed(declaration) if restate.is_local else sp.And(*restate.facts)
    return total_variation_diminishing(
        step, known, criterion(declaration, "conservative").sufficient == sp.true, declaration.axes
    )


def _conservative(declaration: Declaration) -> Criterion:
    found = imbalances(declaration)
    if not found and _varies_across_a_seam(declaration):
        return Criterion()
    if not found and any(equation.residual.has(*PLACES) for equation in declaration.step.equations):
        return Criterion(sp.true, sp.true, "All differences cancel in the sum, which changes only at the ends.")
    if not found:
        return Criterion(sp.true, sp.true, "Summed over a periodic grid, all differences cancel and the sum is kept.")

    def vanishing(coefficient: sp.Expr) -> Boolean:
        parts = coefficient.as_independent(sp.I, as_Add=True)
        return sp.And(*(relation(sp.Eq, sp.numer(sp.together(part.xreplace({sp.I: 1})))) for part in parts))

    sufficient = sp.And(*(vanishing(c) for each in found for c in each.terms.values()))
    losses = [c for each in found if each.is_exact for c in each.terms.values()]
    if accuracy(declaration).consistency in ("yes", "conditional"):
        losses += [c for each in found if not each.is_exact for c in losses_of_the_pde(declaration, each.field)]
    first, stages = found[0], [stage.name for stage in declaration.step.stages]
    change = to_text(sum_of_terms(first.terms), declaration.axes, stages)
    flaw = f"In a step, the sum of {first.field} changes by that of {change}." if len(change) < 120 else ""
    return Criterion(sufficient, sp.And(*map(vanishing, losses)), "Every term that would change the sum is zero.", flaw)


def _varies_across_a_seam(declaration: Declaration) -> bool:
    """Whether a formula in the scheme is not seen to be periodic along a periodic axis, so that no flux is shared."""
    for axis in (axis for axis in declaration.problem.axes if axis.periodic):
        place, length = COORDINATE[axis.name], axis.high - axis.low
        for equation in declaration.step.equations:
            residual = declaration.written_out(equation.residual).xreplace(numeric_values(declaration))
            given = {node: sp.Dummy() for node, _ in coefficient_calls(residual)}
            residual = residual.xreplace(given)
            if residual.has(place) and not is_zero(residual.xreplace({place: place + length}) - residual):
                return True
    return False


def is_local(formula: sp.Basic) -> bool:
    """Whether it depends on the data or on the place."""
    return formula.has(GridValue, Partial, *COORDINATES)


def at_one_state(condition: Boolean) -> Boolean:
    """The condition on constant data."""
    return map_sides(condition, lambda side: side.xreplace({v: Partial(v.field) for v in side.atoms(GridValue)}))


@lru_cache(maxsize=32)
def violation(declaration: Declaration, premise: Boolean, condition: Boolean) -> dict[sp.Symbol, sp.Expr] | None:
    """Values at which the premise holds all over the stencil and the condition fails. None is a proof of none."""
    named = numbers(declaration) | dict(declaration.numbers)
    premise, condition = (map_sides(each, lambda side: side.xreplace(named)) for each in (premise, condition))
    if not is_local(condition):
        return find_feasible_point(declaration, premise & ~condition)
    given = map_sides(sp.And(premise, *declaration.assumptions), declaration.written_out)
    copies = [map_sides(given, methodcaller("xreplace", {Partial(v.field): v})) for v in grid_values(condition)]
    for axis in (axis for axis in declaration.axes if given.has(COORDINATE[axis])):
        copies += [map_sides(given, partial(shift, axis=axis, amount=sp.S.Half * k)) for k in range(-2, 3)]
    inside = [
        relation(sp.Ge, side)
        for axis in declaration.problem.axes
        if condition.has(place := COORDINATE[axis.name])
        for side in (place - STEP[axis.name] - axis.low, axis.high - STEP[axis.name] - place)
    ]
    # What is said of a coefficient, as k or as k(u), holds wherever it is called.
    calls = [(node, call) for node, call in coefficient_calls(sp.Tuple(condition, given)) if not any(call.orders)]
    frozen = map_sides(given, lambda side: freeze_coefficients(declaration, side)) if calls else given
    copies += [map_sides(frozen, methodcaller("xreplace", {sp.Symbol(call.function): node})) for node, call in calls]
    whole = sp.And(given, *copies, *inside, ~condition)
    # Under names of their own, k(x - dx/2) and k(x + dx/2) are not frozen to one value.
    apart = {node: sp.Dummy(to_text(node, declaration.axes)) for node, _ in coefficient_calls(whole)}
    apart |= {place: sp.Dummy(place.name) for place in coordinates_in(whole)}
    return find_feasible_point(declaration, map_sides(whole, lambda side: side.xreplace(apart)))

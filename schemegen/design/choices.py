"""Values for what a family leaves free: the optimum first, and then others for the requirements that it may miss."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Literal

import numpy as np
import sympy as sp

from schemegen.algebra.decide import holds_at
from schemegen.analysis.accuracy.order import orders
from schemegen.design.constraints import constrained
from schemegen.design.finishing import finished
from schemegen.design.least_error import band_error
from schemegen.design.longest_step import ENDLESS, limit_of, longest_step
from schemegen.design.order_conditions import Solution, joined
from schemegen.design.proofs import proved_limit
from schemegen.design.spectrum import Samples, characteristic_polynomial, free_in_step, given_numbers, point_of
from schemegen.errors import SchemeError
from schemegen.model.claims import Band, Claim, Goal, PropertyClaim
from schemegen.model.declaration import Declaration

_MOST_PROOFS = 6
_ROUNDING_LOSS = 0.005
"""The share of the sampled optimum that exact coefficients may lose, and still count as that optimum."""
_SIMPLE = tuple(map(sp.Rational, ("0", "1", "1/2", "-1", "2", "-1/2")))
_NOTHING_FREE = "The order leaves nothing to optimise."


@dataclass(frozen=True)
class Choice:
    values: Solution
    optimum: sp.Expr | None = None
    basis: Literal["proved", "numerical"] = "proved"
    is_global: bool | None = None
    notes: tuple[str, ...] = ()


def choices(declaration: Declaration, goal: Goal, family: Solution, claims: Sequence[Claim]) -> Iterator[Choice]:
    """`claims` are the requirements that each choice will be judged by."""
    if goal.maximize is not None:
        found = _for_the_longest_step(declaration, goal, family, claims)
    elif goal.minimize is not None:
        found = _for_the_least_error(declaration, goal.minimize, family, claims)
    else:
        found = _members(declaration, family, claims)
    for choice in (each for each in found if each.values == family or _is_consistent(declaration, each.values)):
        yield choice
        # Nothing is sampled of a face, so simple values are tried in its rows.
        left = [name for name in goal.unknowns if name not in choice.values]
        if left and not free_in_step(declaration, choice.values):
            for values in sorted(
                product(_SIMPLE, repeat=len(left[:3])), key=lambda each: sum(map(_SIMPLE.index, each))
            ):
                if _is_consistent(declaration, whole := joined(choice.values, dict(zip(left, values, strict=False)))):
                    yield replace(choice, values=whole, notes=(*choice.notes, _chosen(left[:3])))


def up_to_the_limit(goal: Goal) -> list[PropertyClaim]:
    """With `maximize`, a bare `monotone` or `tvd` is to hold up to the limit."""
    bare = (each for each in goal.requirements if isinstance(each, PropertyClaim) and each.condition == sp.true)
    return [each for each in bare if each.property in ("monotone", "tvd") and goal.maximize is not None]


def is_allowed(declaration: Declaration, values: Solution) -> bool:
    """Whether they are defined, and meet the assumptions that are about the coefficients alone."""
    numbers = {name: value for name, value in values.items() if value.is_number}
    own = (each for each in sp.And.make_args(sp.And(*declaration.assumptions)) if each.free_symbols <= numbers.keys())
    return not sp.Tuple(*values.values()).has(sp.zoo, sp.nan) and all(holds_at(each, numbers) for each in own)


def _is_consistent(declaration: Declaration, values: Solution) -> bool:
    """Not every member of a family is, as where the weights of a multistep method add up to 0."""
    with suppress(SchemeError):
        return is_allowed(declaration, values) and orders(finished(declaration, values)).consistency != "no"
    return False


def _chosen(names: Iterable[sp.Symbol]) -> str:
    return f"The requirements leave a choice of {', '.join(map(str, names))}. This is a simple one."


def _members(declaration: Declaration, family: Solution, claims: Sequence[Claim]) -> Iterator[Choice]:
    yield Choice(family)
    for chosen in constrained(declaration, family, free_in_step(declaration, family), claims, None):
        yield Choice(joined(family, chosen), notes=(_chosen(chosen),))


def _for_the_least_error(
    declaration: Declaration, band: Band, family: Solution, claims: Sequence[Claim]
) -> Iterator[Choice]:
    error = band_error(declaration, family, band)

    def choice(chosen: Solution, is_global: bool) -> Choice:
        integral = sp.Float(error.integral(np.array(list(chosen.values()), float)), 6)
        return Choice(joined(family, chosen), integral, "numerical", is_global, (_NOTHING_FREE,) * (not chosen))

    yield choice(*error.least())
    yield from (choice(each, False) for each in constrained(declaration, family, error.free, claims, error.integral))


def _for_the_longest_step(
    declaration: Declaration, goal: Goal, family: Solution, claims: Sequence[Claim]
) -> Iterator[Choice]:
    number, properties = goal.maximize, up_to_the_limit(goal)
    given = given_numbers(declaration, number)
    wanted = " and ".join(["stable", *(each.property for each in properties)])
    none = SchemeError(
        f"no coefficients were found that are {wanted} for small {number}",
        "Ask for less, or add unknowns.",
        declaration.places.get("maximize"),
    )

    def proved(values: Solution) -> sp.Expr | None:
        return proved_limit(finished(declaration, values), number, properties, given)

    if not free_in_step(declaration, family):
        if (limit := proved(family)) == 0:
            raise none
        unproved = (f"No limit on {number} alone was proved.",) * (limit is None)
        yield Choice(family, limit, is_global=True, notes=(_NOTHING_FREE, *unproved))
        return
    found = characteristic_polynomial(declaration, family, number, point_of(declaration, given))
    sampled, tried = longest_step(found, bool(properties)), list[tuple[Solution, sp.Expr | None]]()
    if not sampled.limit:
        raise none
    fine, coarse = (Samples(found, bool(properties), density) for density in ("fine", "coarse"))

    def allowed(candidates: Iterable[Solution]) -> Iterator[Solution]:
        return (whole for each in candidates if _is_consistent(declaration, whole := joined(family, each)))

    def choice(values: Solution, limit: sp.Expr | None) -> Choice:
        if limit is not None:
            return Choice(values, limit, is_global=False)
        size = limit_of(fine, [float(values[name]) for name in found.free])
        return Choice(values, sp.oo if size >= ENDLESS else sp.Float(size, 5), "numerical", False)

    for whole in islice(allowed(sampled.candidates), _MOST_PROOFS):
        tried.append((whole, limit := proved(whole)))
        if limit is None or float(limit) >= (1 - _ROUNDING_LOSS) * sampled.limit:
            break
    if tried := [each for each in tried if each[1] != 0]:
        best = choice(*max(tried, key=lambda each: float(each[1] or 0)))
        share = float(best.optimum or 0) / sampled.limit
        is_global, free = sampled.is_global and share >= 1 - _ROUNDING_LOSS, ", ".join(map(str, found.free))
        notes = [f"Among constant values of {free}, the optimum is global on the sampled spectrum."] * is_global
        if share < 1 - 1e-4:
            notes.append(f"The samples allow {sampled.limit:.6g}. Exact coefficients lose {1 - share:.2%} of that.")
        yield replace(best, is_global=is_global, notes=tuple(notes))
    for whole in allowed(constrained(declaration, family, found.free, claims, lambda x: -limit_of(coarse, x))):
        if (limit := proved(whole)) != 0:
            tried.append((whole, limit))
            yield choice(whole, limit)
    if not tried:
        raise none

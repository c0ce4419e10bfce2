"""A design from start to end: the equations on the unknowns, the optimum in what they leave free, and the proof."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import sympy as sp

from schemegen.design.choices import Choice, choices, is_allowed, up_to_the_limit
from schemegen.design.families import face_orders, families, standard
from schemegen.design.finishing import as_typed, finished
from schemegen.design.order_conditions import Solution, is_rounded
from schemegen.design.proofs import (
    face_claims,
    judged,
    order_claims,
    stability_claims,
    warnings,
)
from schemegen.errors import SchemeError
from schemegen.model.claims import Claim, Goal
from schemegen.model.declaration import Declaration

_MOST_FAMILIES, _MOST_CHOICES = 4, 10
_LOCAL = "This is the best that was found. There may be a better optimum."
_ROUNDED = "The decimals are rounded from real roots that have no formula in real radicals."


@dataclass(frozen=True)
class Design:
    unknowns: Mapping[sp.Symbol, sp.Expr]
    """One that stays free stands for itself."""
    text: str
    """The finished declaration."""
    optimum: sp.Expr | None = None
    basis: Literal["proved", "numerical"] = "proved"
    """Of the optimum for these coefficients."""
    is_global: bool | None = None
    notes: tuple[str, ...] = ()
    unmet: tuple[str, ...] = ()
    """The requirements that were not shown to hold."""
    standard: Solution | None = None
    """The same unknowns, spent on the highest order."""

    @property
    def values(self) -> Solution:
        return {name: value for name, value in self.unknowns.items() if value != name}

    @property
    def schemes(self) -> dict[str, Solution]:
        return {"designed": self.values} | ({"standard": self.standard} if self.standard else {})


@dataclass(frozen=True)
class _Judged:
    choice: Choice
    family: Solution
    met: tuple[str, ...]
    unmet: tuple[str, ...]


def designs(declaration: Declaration) -> Iterator[Design]:
    """First the coefficients with their order, then with what else is proved, and at last with the standard scheme."""
    goal = declaration.goal
    if goal is None:
        raise SchemeError("there is nothing to design", "Name the coefficients to find, as in `unknown: c1, c2`.")
    every = [each for each in families(declaration, goal) if is_allowed(declaration, each)]
    has_aim = goal.maximize is not None or goal.minimize is not None
    claims = [each for each in goal.requirements if each not in (*goal.orders, *up_to_the_limit(goal))]
    tried, failures, is_global = list[_Judged](), [], len(every) <= _MOST_FAMILIES
    for family in every[:_MOST_FAMILIES]:
        try:
            for choice in islice(choices(declaration, goal, family, claims), _MOST_CHOICES):
                if not tried:
                    unjudged = tuple(f"{each.text}: it was not judged in time." for each in claims)
                    yield _design(declaration, goal, _Judged(choice, family, (), unjudged), every, len(every) == 1)
                tried.append(_judged(declaration, choice, family, claims))
                if not tried[-1].unmet:
                    break
            is_global &= bool(tried and tried[-1].choice.is_global)
        except SchemeError as error:
            failures.append(error)
            is_global = False
        if tried and not tried[-1].unmet and not has_aim:
            break
    if not tried:
        place = declaration.places.get("assume")
        raise next(iter(failures), SchemeError("no coefficients that were found meet `assume`", "Assume less.", place))
    best = max(tried, key=lambda each: (-len(each.unmet), _merit(goal, each.choice)))
    yield (found := _design(declaration, goal, best, every, is_global or (len(every) == 1 and bool(best.unmet))))
    scheme, faces = finished(declaration, found.values), face_orders(declaration, goal)
    proved = dict.fromkeys([*order_claims(scheme), *best.met, *stability_claims(scheme, goal.maximize)])
    yield replace(found, text=finished(declaration, found.values, proved).text)
    proved |= dict.fromkeys(face_claims(scheme, [each.face for each in faces if each.face]))
    notes = (*found.notes, *warnings(scheme, faces))
    yield (found := replace(found, text=finished(declaration, found.values, proved).text, notes=notes))
    if found.optimum is not None:
        yield replace(found, standard=standard(declaration, goal, found.values))


def _judged(declaration: Declaration, choice: Choice, family: Solution, claims: Sequence[Claim]) -> _Judged:
    verdicts = [judged(finished(declaration, choice.values), each, choice.values) for each in claims]
    met = tuple(each.claim.text for each in verdicts if each.verdict == "holds")
    unmet = tuple(f"{each.claim.text}: {' '.join(each.explanation)}" for each in verdicts if each.verdict != "holds")
    return _Judged(choice, family, met, unmet)


def _merit(goal: Goal, choice: Choice) -> float:
    return float(choice.optimum or 0) * (1 if goal.minimize is None else -1)


def _design(declaration: Declaration, goal: Goal, best: _Judged, every: list[Solution], is_global: bool) -> Design:
    """`is_global` says whether no other family can do better."""
    choice, values = best.choice, best.choice.values
    others = [each for each in every if each is not best.family][:3]
    notes = [
        f"The order is also met by {', '.join(f'{n} = {as_typed(v)}' for n, v in each.items())}." for each in others
    ]
    notes += [_ROUNDED] * is_rounded(best.family) + list(choice.notes)
    if free := [name for name in goal.unknowns if name not in values]:
        notes.append(f"A family remains. Give {', '.join(map(str, free))} under `values` to run one of its schemes.")
    is_best = choice.is_global and is_global
    notes += [_LOCAL] * (is_best is False)
    text = finished(declaration, values, [*order_claims(finished(declaration, values)), *best.met]).text
    unknowns = {name: values.get(name, name) for name in goal.unknowns}
    return Design(unknowns, text, choice.optimum, choice.basis, is_best, tuple(notes), best.unmet)

"""Conditions on parts of a face, joined into one whose weights change along the face."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import sympy as sp
from sympy.core.relational import Relational

from schemegen.errors import SchemeError
from schemegen.model.coordinates import coordinates_in
from schemegen.model.equations import Equation
from schemegen.model.problem import Condition, Problem
from schemegen.model.symbols import COORDINATE, Partial, T
from schemegen.spelling import face_text


@dataclass(frozen=True)
class OnRegion:
    condition: Condition
    region: sp.Basic
    """An inequality, or several, in the coordinates."""


def joined(whole: Sequence[Condition], parts: Sequence[OnRegion], problem: Problem) -> list[Condition]:
    """Each part takes its region from the face's other condition. Where regions overlap, the later one holds."""
    found = list(whole)
    for face, field in dict.fromkeys((part.condition.face, part.condition.field) for part in parts):
        own = [part for part in parts if (part.condition.face, part.condition.field) == (face, field)]
        others = [each for each in whole if (each.face, each.field) == (face, field)]
        where, place = face_text(face, problem), own[0].condition.equation.place
        regions = [part.region.subs(COORDINATE[face.axis], problem.position(face)) for part in own]
        if not others and not _cover(sp.Or(*regions), problem):
            remedy = f"Add one without `where`, such as `{field}_{face.axis} = 0 at {where}`."
            raise SchemeError(f"{field} has no condition on the rest of the face {where}", remedy, place)
        conditions = [*others, *(part.condition for part in own)]
        partials = sp.Tuple(*(each.equation.residual for each in conditions)).atoms(Partial)
        if others[1:] or any(partial.order("t") or partial.order(face.axis) > 1 for partial in partials):
            raise SchemeError(
                "`where` is not supported with two conditions on a face, or with a time or second derivative",
                f"Use one condition in {field} and {field}_{face.axis} on each part.",
                place,
            )
        residual, regions = conditions[0].equation.residual, regions[not others :]
        for condition, region in zip(conditions[1:], regions, strict=True):
            mask = sp.Piecewise((1, region), (0, True))
            residual = mask * condition.equation.residual + (1 - mask) * residual
        found = [each for each in found if each not in others]
        found.append(Condition(face, field, Equation(residual, sp.S.Zero, place)))
    return found


def _cover(region: sp.Basic, problem: Problem) -> bool:
    """Whether it is the whole face. It is tried at and between the bounds that it sets on single coordinates."""
    if sp.simplify_logic(region) == sp.true:
        return True
    ends = {COORDINATE[axis.name]: {axis.low, axis.high} for axis in problem.axes}
    for relation in region.atoms(Relational):
        held, gap = coordinates_in(relation), relation.lhs - relation.rhs
        if len(held) != 1 or held[0] == T or gap.diff(held[0]).free_symbols:
            return False
        ends[held[0]].add(-gap.xreplace({held[0]: 0}) / gap.diff(held[0]))
    if any(mark.free_symbols for marks in ends.values() for mark in marks):
        return False
    samples = []
    for axis, marks in zip(problem.axes, ends.values(), strict=True):
        inside = sorted(mark for mark in marks if axis.low <= mark <= axis.high)
        samples.append([*inside, *((a + b) / 2 for a, b in pairwise(inside))])
    return all(region.subs(dict(zip(ends, point, strict=True))) == sp.true for point in product(*samples))

"""The ways in which a written scheme might be read, the likeliest first.

Each function gives tiers. A reading of an earlier tier wins if it agrees with the PDE; two of one tier that both
agree leave the scheme ambiguous.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, permutations

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.symbols import AXES
from schemegen.notation.parsing.syntax import Node, sides
from schemegen.notation.roles import calculus
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.grid_names import Index
from schemegen.notation.roles.vocabulary import Vocabulary, index_letter

_MOST_UNKNOWNS = 5
_USUAL_STEPS = {
    a: f"{'tau k' * (a == 't')} h_{a} h{a} D{a} d{a.upper()} D{a.upper()} delta{a} del{a} del_{a} delta_{a}".split()
    for a in AXES
}


@dataclass(frozen=True)
class Convention:
    indices: Mapping[str, str] = field(default_factory=dict)
    """The axis of each index letter that the scheme uses."""
    steps: Mapping[str, str] = field(default_factory=dict)
    """The axis of each letter that is a step."""
    deltas: calculus.Deltas = "undivided"
    long_divisors: bool | None = None
    levels: tuple[str, ...] | None = None
    """For code with no time index, the arrays that it only reads, the newest first."""
    sweeps: bool = False
    """Whether such code overwrites its arrays point by point, so that it reads the new values behind it."""
    has_one_space_step: bool = False
    """Whether dx is the step along every space axis."""
    has_one_step: bool = False
    """Whether it is also the step along what the scheme marches in."""

    is_staggered: bool = False
    """Whether fields with whole indices lie between each other's points."""

    def all_indices(self, axes: Sequence[str]) -> dict[str, str]:
        """With the usual letters added for use elsewhere in the declaration."""
        usual = dict.fromkeys("ji", axes[0]) if len(axes) == 1 else dict(zip("ijk", axes, strict=False))
        return {"n": "t", **usual, **dict(zip(AXES, AXES, strict=True)), **self.indices}

    @property
    def step_sentences(self) -> list[str]:
        return [f"{name} is the step d{axis}" for name, axis in self.steps.items()]

    def is_usual(self, axes: Sequence[str]) -> bool:
        return self.indices.items() <= Convention().all_indices(axes).items()


def index_tiers(
    indices: Sequence[Index], equations: Sequence[Node], axes: Sequence[str], named_levels: bool
) -> list[list[dict[str, str]]]:
    """Each choice of the time index. Being raised, being called n, and advancing on the left all speak for one.

    There may be none, when levels have names (`u_new`) or operators step in time (`forward(u, t)`).
    """
    operands = (node.children[1:] for equation in equations for node in equation.walk() if node.kind == "call")
    steps_otherwise = named_levels or any(axis.text == "t" for axes_given in operands for axis in axes_given)
    letters = list(dict.fromkeys(index.letter for index in indices))

    def evidence(letter: str | None) -> float:
        if letter is None:
            return 0.75 if steps_otherwise else -1
        raised = any(index.raised for index in indices if index.letter == letter)
        shifts = {shift for equation in equations for shift in _shifts(equation, letter)}
        return 2 * raised + 2 * _advances(letter, equations) + (letter == "n") + (len(shifts) == 2) / 2

    times = ["t"] if "t" in letters else [*(letter for letter in letters if letter not in AXES), None]
    choices = [time for time in times if len(letters) - bool(time) <= (len(axes) or 3)]
    if not choices:
        raise equations[0].refusal(
            f"the scheme has the indices {', '.join(letters)}, which are too many for t, {', '.join(axes or 'xyz')}",
            "Use one letter for each axis.",
        )
    ranked = groupby(sorted(choices, key=evidence, reverse=True), key=evidence)
    tiers = [[_roles(time, indices, axes) for time in tier] for _, tier in ranked]
    return tiers + [list(map(_row_major, tier)) for tier in tiers[:1] if len(axes) > 1]


def _row_major(roles: Mapping[str, str]) -> dict[str, str]:
    """With the space indices in reverse, as in `u[j, i]` for an array whose rows run along x."""
    space = [letter for letter, axis in roles.items() if axis != "t" and letter not in AXES]
    return {**roles, **{letter: roles[other] for letter, other in zip(space, reversed(space), strict=True)}}


def _roles(time: str | None, indices: Sequence[Index], axes: Sequence[str]) -> dict[str, str]:
    position = {index.letter: index.position for index in sorted(indices, key=lambda index: index.position)}
    space = sorted(position.keys() - {time}, key=lambda letter: (position[letter], letter))
    if 1 < len(axes) > len(space) and set(space) <= set("ijk"[: len(axes)]):
        roles = {letter: axes["ijk".index(letter)] for letter in space}
    else:
        roles = dict(zip(space, axes or "xyz", strict=False))
    roles |= {letter: letter for letter in space if letter in AXES}
    return {time: "t", **roles} if time else roles


def _shifts(node: Node, letter: str, name: str | None = None) -> set[sp.Expr]:
    values = (each for each in node.walk() if each.kind == "indexed" and name in (None, each.text))
    indices = {index for value in values for index in value.children if index_letter(index) == letter}
    return set(map(Scope(Vocabulary()).binding({letter: sp.S.Zero}).expression, indices))


def _advances(letter: str, equations: Sequence[Node]) -> bool:
    """Whether the last equation has one value on its left, ahead in this letter of all on the right."""
    left, right = (side.inner for side in sides(equations[-1]))
    own = _shifts(left, letter) if left.kind == "indexed" else set()
    others = _shifts(right, letter, left.text)
    return bool(own and others) and all((shift - other).is_positive for shift in own for other in others)


def with_step_letters(vocabulary: Vocabulary) -> Vocabulary:
    """The usual letters for steps are known enough to part `ak` into a and k."""
    return replace(vocabulary, symbols=vocabulary.symbols | ({"h", "k"} - vocabulary.grid_names))


def usual_steps(unknown: Collection[str], present: Collection[str], axes: Sequence[str]) -> dict[str, str]:
    """`k` or `tau` for a missing dt, and `h` for a missing dx."""
    found: dict[str, str] = {}
    for axis in ("t", *axes):
        spellings = [*_USUAL_STEPS[axis], *(["h"] if axis == axes[0] else [])]
        if f"d{axis}" not in present:
            found |= dict.fromkeys([name for name in spellings if name in unknown][:1], axis)
    return found


def step_tiers(unknown: Sequence[str], present: Collection[str], axes: Sequence[str]) -> list[list[dict[str, str]]]:
    """The usual letters, then none, then any letters for the steps that the scheme does not spell out."""
    usual = usual_steps(unknown, present, axes)
    absent = [axis for axis in ("t", *axes) if f"d{axis}" not in present]
    letters = [*unknown[:_MOST_UNKNOWNS], *[""] * len(absent)]
    choices = dict.fromkeys(permutations(letters, len(absent)))
    others = [{name: axis for name, axis in zip(names, absent, strict=True) if name} for names in choices]
    others = [steps for steps in others if steps and steps != usual]
    tiers = [list(tier) for _, tier in groupby(sorted(others, key=len, reverse=True), key=len)]
    return [[usual], *tiers, [{}]] if usual else [[{}], *tiers]


def delta_tiers(names: Collection[str]) -> list[list[calculus.Deltas]]:
    if not names:
        return [["undivided"]]
    is_centred = any("_0" in name for name in names)
    return [["undivided", "whole"] if is_centred else ["undivided"], ["divided"], ["steps"]]


def stated_indices(nodes: Sequence[Node]) -> dict[str, str]:
    """`indices: j = t, i = x`."""
    roles: dict[str, str] = {}
    for node in nodes:
        letter, axis = sorted((side.text for side in sides(node)), key=lambda name: name in AXES)
        if axis not in AXES or letter in AXES or not letter.isidentifier() or axis in roles.values():
            raise SchemeError("each axis takes one index letter", "Write `indices: n = t, j = x`.", node.place)
        roles[letter] = axis
    return roles

"""Indexed and shifted values: `u[n+1,j-1]`, `u(x + dx, t)`, `roll(u, 1)`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods import operators
from schemegen.model.symbols import (
    AXES,
    COORDINATE,
    SPACE_AXES,
    STEP,
    Displaced,
    GridValue,
    Partial,
    constant_floors,
    shift,
)
from schemegen.notation.parsing.syntax import Node, sides
from schemegen.notation.roles import calculus, functions, vectors

if TYPE_CHECKING:
    from schemegen.notation.roles.evaluate import Scope


@dataclass(frozen=True)
class Grid:
    """How grid values are written."""

    indices: Mapping[str, str]
    """The axis of each index letter."""
    arrays: Mapping[str, GridValue] = field(default_factory=dict)
    """What a name stands for without indices, where that is not the value of that name at level n."""
    deltas: calculus.Deltas = "undivided"
    components: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The stages that are vectors."""
    derivatives: bool = False
    """Whether `u_x` may stand for the grid function that approximates it, as in a `space` rule."""


def misplaced(scope: "Scope") -> SchemeError:
    if scope.grid:
        return SchemeError(
            "a derivative cannot stand in a difference equation", "Write a difference for it, such as central(u, x)."
        )
    return SchemeError("a grid value or a difference cannot stand here", "Write derivatives, such as u_x.")


def indexed(node: Node, scope: "Scope") -> sp.Expr:
    indices = node.children if node.text else node.children[1:]
    value = scope.value(replace(node, kind="name", children=())) if node.text else scope.value(node.children[0])
    if not scope.grid:
        if (isinstance(value, Partial) or node.text in scope.vocabulary.states) and all(
            index.text in AXES for index in indices
        ):
            return value
        raise misplaced(scope)
    shifts = [_shift(index, scope, scope.grid) for index in indices]
    if len(dict(shifts)) < len(shifts):
        raise SchemeError("two of these indices are for the same axis", "Give each axis a letter of its own.")
    if "t" in dict(shifts) and (isinstance(value, GridValue) or node.text in scope.grid.components):
        value = vectors.entrywise(lambda each: each.moved("t", -each.time), value)
    for axis, amount in shifts:
        cells, formula = amount.as_coeff_Add()
        value = _displaced(shift(value, axis, cells), axis, formula)
    return value


def _displaced(value: sp.Expr, axis: str, cells: sp.Expr) -> sp.Expr:
    if cells == 0:
        return value
    amounts = [cells if each == axis else 0 for each in AXES[1:]]
    moves = {each: Displaced(each, *amounts) for each in value.atoms(GridValue)}
    return value.xreplace(moves | {COORDINATE[axis]: COORDINATE[axis] + cells * STEP[axis]})


def _shift(index: Node, scope: "Scope", grid: Grid) -> tuple[str, sp.Expr]:
    """The axis of `j - 1/2` or `x + dx`, and the number of steps along it."""
    letter = next((node.text for node in index.walk() if node.text in grid.indices), None)
    if letter is not None:
        axis, origin = grid.indices[letter], sp.Dummy()
        amount = scope.binding({letter: origin}).value(index) - origin
        if letter in COORDINATE and amount.has(STEP[axis]):
            amount /= STEP[axis]
        elif letter in SPACE_AXES and any(node.text == "h" for node in index.walk()) and amount.has(STEP["x"]):
            amount /= STEP["x"]
        if amount.is_Rational:
            if axis != "t":
                operators.require_reach(abs(amount))
            return axis, amount
        cells, formula = amount.as_coeff_Add()
        # Where the scheme is only shown, a named number is not written out.
        named = [s for s in formula.free_symbols if s.name in scope.vocabulary.definitions]
        floors, terms = [*constant_floors(formula), *named], formula.as_coefficients_dict()
        if axis != "t" and cells.is_Rational and all(term in floors and k.is_Integer for term, k in terms.items()):
            operators.require_reach(abs(cells))
            return axis, amount
        if axis != "t" and amount.has(sp.floor):
            raise index.refusal(
                "a shift by a formula is supported only if it is the same whole number at every point and time",
                "Use a constant speed, as in `let: m = floor(c*dt/dx)` and u[n,j-m].",
            )
    letters = ", ".join(letter for letter in grid.indices if letter not in AXES)
    raise index.refusal(
        "an index is a letter, plus or minus a number", f"Write it as in u[n+1,j-1]. The letters here are {letters}."
    )


def rolled(name: str, node: Node, scope: "Scope") -> sp.Expr:
    """`roll(u, 1, axis=0)` is u[i-1]. MATLAB and Fortran count the axes from 1."""
    if not scope.grid:
        raise misplaced(scope)
    arguments = sorted(node.children, key=lambda a: a.kind == "equation" and sides(a)[0].text in ("axis", "dim"))
    operand, *rest = (scope.value(sides(a)[1] if a.kind == "equation" else a) for a in arguments)
    position = rest[1] - (name != "roll") if len(rest) == 2 else sp.S.Zero
    is_clear = len(rest) == 2 or (len(rest) == 1 and (len(scope.axes) == 1 or name != "roll"))
    if not is_clear or not all(each.is_Integer for each in rest) or not 0 <= position < len(scope.axes):
        raise SchemeError(f"{name} takes an array, a whole shift and an axis", "Write roll(u, 1, axis=0).")
    operators.require_reach(abs(rest[0]))
    return shift(operand, scope.axes[position], functions.ROLLS[name] * rest[0])

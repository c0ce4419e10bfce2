"""A scheme on the half line behind one face, as linear equations for a disturbance.

Each unknown (a field, or a stage that is solved for) has a row at each depth 0, 1, 2, ... from the face. The first few
are boundary rows, and the last one that is listed repeats for ever. A mode z^n enters through w = 1/z: a value that
lies k levels back has the factor w^k, so w = 0 leaves the equations for the new level.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from schemegen.algebra.decide import Undecided
from schemegen.analysis.accuracy.limit_pde import comparison
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.fourier.symbol import fourier_symbol
from schemegen.analysis.frozen import linearised
from schemegen.analysis.nearest import nearest_exact
from schemegen.closures.rows import BoundaryRow, half_line_rows
from schemegen.errors import SchemeError
from schemegen.model.coordinates import coordinates_in
from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE
from schemegen.model.problem import Face
from schemegen.model.symbols import GridValue, Partial, grid_values
from schemegen.model.terms import combination
from schemegen.spelling import face_text
from schemegen.work import cached, charge

Weight = TypeVar("Weight")
Other = TypeVar("Other")


class Term(NamedTuple):
    unknown: int
    depth: int
    lag: int
    """How many levels lie between it and the new one."""
    across: tuple[int, ...]
    """Its shift along each axis of the face."""


@dataclass(frozen=True)
class HalfLine(Generic[Weight]):
    rows: tuple[tuple[Mapping[Term, Weight], ...], ...]
    """By unknown and depth."""
    is_hyperbolic: bool
    constants: int
    """How many constant states the PDE leaves free of energy, as u_tt = u_xx does one."""

    @property
    def size(self) -> int:
        return len(self.rows)

    def mapped(self, change: Callable[[Weight], Other]) -> "HalfLine[Other]":
        rows = (tuple({term: change(weight) for term, weight in row.items()} for row in own) for own in self.rows)
        return HalfLine(tuple(rows), self.is_hyperbolic, self.constants)

    def row(self, unknown: int, depth: int) -> dict[Term, Weight]:
        own = self.rows[unknown]
        further = max(0, depth - len(own) + 1)
        return {term._replace(depth=term.depth + further): weight for term, weight in own[depth - further].items()}

    @cached_property
    def reach(self) -> tuple[int, int]:
        """Of the interior rows, towards the face and away from it. Each is at least 1."""
        shifts = [term.depth - len(own) + 1 for own in self.rows for term in own[-1]]
        return max(1, -min(shifts)), max(1, *shifts)

    @cached_property
    def head(self) -> int:
        """The depth from which all rows are interior ones. No earlier row reads further than the last of them may."""
        deepest = max(term.depth for own in self.rows for row in own[:-1] for term in row)
        return max(self.reach[0], deepest + 1 - self.reach[1], *(len(own) - 1 for own in self.rows))

    @property
    def weights(self) -> list[Weight]:
        return [weight for own in self.rows for row in own for weight in row.values()]

    def entries(self) -> Iterator[tuple[bool, int, int, Term, Weight]]:
        """Of the head's rows, and then (marked True) of the interior's, each with its row and column."""
        for unknown in range(self.size):
            for depth in range(self.head):
                for term, weight in self.row(unknown, depth).items():
                    yield False, depth * self.size + unknown, term.depth * self.size + term.unknown, term, weight
            for term, weight in self.row(unknown, self.head).items():
                column = (term.depth - self.head + self.reach[0]) * self.size + term.unknown
                yield True, unknown, column, term, weight


def faces_of(declaration: Declaration) -> dict[str, Face]:
    """The faces that are not periodic, under names such as `x = 0`. With a constraint, none is analysed."""
    problem = declaration.problem
    if declaration.step.constrained or not (problem.conditions or problem.rules):
        return {}
    return {face_text(face, problem): face for face in problem.faces}


def pde_of(declaration: Declaration) -> PDE:
    return declaration.pde or comparison(declaration, declaration.equalities).pde


def derivative_ratio(pde: PDE) -> sp.Rational:
    """Derivatives in space for each one in time: 1 for a hyperbolic PDE, and 2 for a parabolic one.

    Around a cycle of fields the orders add up, so `u_t = v, v_t = u_xx` has the ratio 1.
    """
    s, k = sp.symbols("s k", cls=sp.Dummy)
    symbol = sp.zeros(len(pde.fields))
    for row, (left, right) in enumerate(pde.rules.items()):
        for number, each in enumerate(sorted({left} | right.atoms(Partial), key=str)):
            weight = sp.prime(5 + 7 * row + number) * s ** each.order("t") * k ** (each.degree - each.order("t"))
            symbol[row, pde.fields.index(each.field)] += weight
    powers = sp.Poly(symbol.det(), s, k).monoms()
    highest, along = max(powers)
    return max((sp.Rational(b - along, highest - a) for a, b in powers if a < highest), default=sp.S.Zero)


@cached
def has_varying_weights(declaration: Declaration) -> bool:
    """Freezing may hide it: the weights (x + dx/2)^2/x^2 of a sphere are all 1 once they are frozen."""
    residuals = (equation.residual for equation in declaration.step.equations)
    weights = (each.diff(value) for each in residuals if coordinates_in(each) for value in grid_values(each))
    return bool(linearised(declaration).states) or any(map(coordinates_in, weights))


@cached
def rows_of(declaration: Declaration, face: Face) -> list[list[BoundaryRow]]:
    """Raises `Undecided` where normal modes do not apply."""
    linear = linearised(declaration)
    if linear.is_nonlinear or linear.is_limited or has_varying_weights(declaration):
        raise Undecided("normal modes need a linear scheme with constant coefficients")
    if any(any(value.spectral) for row in linear.rows for value in row):
        raise Undecided("a spectral derivative has no half line")
    if declaration.step.auxiliary or declaration.step.drifts:
        raise Undecided("normal modes are not supported with auxiliary fields, or on a grid that moves")
    if nearest_exact(declaration) is not declaration:
        raise Undecided("normal modes are not supported with rounded decimals that break the order conditions")
    try:
        return half_line_rows(declaration, face, orders(declaration).order)
    except SchemeError as error:
        raise Undecided(error.problem) from None


@cached
def half_line(declaration: Declaration, face: Face) -> HalfLine[sp.Expr]:
    """With weights in parameters and steps. Raises `Undecided`."""
    rows = rows_of(declaration, face)
    outermost = {own[0].target.field: own[0].target for own in rows}
    names, others = list(outermost), [axis for axis in declaration.axes if axis != face.axis]

    def term(value: GridValue) -> Term:
        first = outermost.get(value.field)
        if first is None or (depth := face.outward * (first.along(face.axis) - value.along(face.axis))) < 0:
            raise Undecided(f"the boundary rows leave a value of {value.field} open")
        across = tuple(int(value.along(axis) - first.along(axis)) for axis in others)
        return Term(names.index(value.field), int(depth), int(first.time - value.time), across)

    def weights(row: BoundaryRow) -> dict[Term, sp.Expr]:
        residual = declaration.written_out(row.equation.residual)
        charge(100 * sp.count_ops(residual))
        values = grid_values(residual)
        parts = combination(residual, lambda part: part.has(GridValue))
        found = {term(value): parts.get(value, sp.S.Zero) for value in values}
        if parts.keys() - {*values, sp.S.One} or any(
            weight.has(AppliedUndef) or coordinates_in(weight) for weight in found.values()
        ):
            raise Undecided("normal modes need a linear condition that is the same at all times, all over the face")
        return {each: weight for each, weight in found.items() if sp.expand(weight) != 0}

    pde = pde_of(declaration)
    is_second_order = (fourier_symbol(declaration).block or 1) > 1
    constants = sum(map(pde.time_order, pde.fields)) // 2 if is_second_order else 0
    return HalfLine(tuple(tuple(map(weights, own)) for own in rows), derivative_ratio(pde) == 1, constants)

"""The boundary rows of a face: the scheme's equations at the points near it, with the ghost values eliminated.

They are what the solver computes there, and so what a normal-mode analysis of the half line has to use. Indices count
from the outermost point j, as in a boundary rule. Only this face's conditions are consulted.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

import sympy as sp

from schemegen.closures.coefficients import CoefficientPoint, without_coefficient_points
from schemegen.closures.values import Closures
from schemegen.errors import SchemeError
from schemegen.methods.calls import inline_calls
from schemegen.model.coordinates import PLACES
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.problem import Face
from schemegen.model.symbols import COORDINATE, STEP, GridValue, grid_values, shift
from schemegen.model.terms import combination, multiplied_out, solved_for, sum_of_terms
from schemegen.work import charge


@dataclass(frozen=True)
class BoundaryRow:
    """The equation that determines one value: of a field's new level, or of a stage that has to be solved for."""

    target: GridValue
    equation: Equation


def boundary_rows(
    declaration: Declaration, face: Face, orders: Mapping[str, int | None] | None = None
) -> list[BoundaryRow]:
    """For each unknown its outermost row, and all further ones that differ from the scheme in the interior.

    Explicit stages are inlined. The closures are those that keep these orders of accuracy, by default 2.
    """
    return [row for rows in half_line_rows(declaration, face, orders) for row in rows[:-1]]


def half_line_rows(
    declaration: Declaration, face: Face, orders: Mapping[str, int | None] | None = None
) -> list[list[BoundaryRow]]:
    """For each unknown its boundary rows from the face inwards, and last the first row of the interior."""
    closures = Closures(declaration, orders)
    if declaration.problem.axis(face.axis).periodic:
        raise SchemeError(f"the axis {face.axis} is periodic, so it has no face", "Leave out `at`.")
    half_line = _HalfLine(closures, face)
    stages = [name for name in closures.residuals if closures.grid.arrays[name].is_stage]
    unknowns = [*(field.new for field in closures.grid.fields), *(s for s in stages if s not in half_line.explicit)]
    return [list(half_line.rows(name)) for name in unknowns]


def boundary_row(declaration: Declaration, face: Face, orders: Mapping[str, int | None] | None = None) -> Equation:
    """The first field's equation at the outermost point, in the fields alone."""
    equation = boundary_rows(declaration, face, orders)[0].equation
    for name in sorted({value.field for value in grid_values(equation.residual)} - {*declaration.step.field_names}):
        raise SchemeError(f"no single row holds on a face, because the stage {name} is implicit", "Leave out `at`.")
    return equation


class _HalfLine:
    def __init__(self, closures: Closures, face: Face) -> None:
        self.closures, self.grid, self.face = closures, closures.grid, face
        self.explicit: set[str] = set()
        for update in closures.step.updates:
            # Of stages that are solved for together, those that read no earlier one in turn can be inlined.
            needed: set[str] = set()
            for name in (target.field for target in update.targets if target.field not in closures.step.field_names):
                value = solved_for(inline_calls(closures.residuals[name]), GridValue(name))
                reads = set() if value is None else {each.field for each in grid_values(value)}
                if value is not None and name not in needed | reads:
                    self.explicit.add(name)
                    needed |= reads
        self._is_closed = False
        self._formulas: dict[tuple[str, int], tuple[sp.Expr | None, bool]] = {}

    def rows(self, name: str) -> Iterator[BoundaryRow]:
        axis = self.face.axis
        for depth in count():
            self._is_closed = depth == 0
            residual = _collected(self._eliminated(self._residual(name, depth), name, depth))
            distance = self.grid.inset(name, axis) + depth
            steps = self.face.outward * (self.grid.centring(axis) - distance) - self.grid.stagger(name, axis)
            residual = self._at_the_wall(shift(residual, axis, steps))
            residual = residual.xreplace({value: self.grid.on_levels(value) for value in grid_values(residual)})
            yield BoundaryRow(self.grid.on_levels(GridValue(name).moved(axis, steps)), Equation(residual, sp.S.Zero))
            if not self._is_closed:
                return

    def _at_the_wall(self, residual: sp.Expr) -> sp.Expr:
        """With x as the coordinate of the outermost point, and the coefficients beyond the wall mirrored."""
        axis, outward = self.face.axis, self.face.outward
        x, wall = COORDINATE[axis], outward * self.grid.centring(axis)
        beyond = (p for p in residual.atoms(CoefficientPoint) if p.has(x) and outward * (p.shift(axis) - wall) > 0)
        residual = residual.xreplace({point: x + (2 * wall - point.shift(axis)) * STEP[axis] for point in beyond})
        outermost = self.closures.conditions.problem.position(self.face) - wall * STEP[axis]
        return without_coefficient_points(residual).xreplace({x: outermost})

    def _residual(self, name: str, depth: int) -> sp.Expr:
        """The equation that holds for an array at a depth."""
        closures, face, own = self.closures, self.face, GridValue(name)
        is_pointwise = depth >= 0 and closures.is_pointwise(name, face.axis)
        if closures.closes(name, face) and not is_pointwise and depth < closures.fixed_layers(name, face):
            self._is_closed = True
            return own - closures.closure(name, face, depth).value
        residual = inline_calls(closures.residuals[name])
        is_explicit = {value for value in grid_values(residual) if value.field == name} == {own}
        correction = closures.wall_correction(name, face, depth, residual, is_explicit)
        self._is_closed |= correction != 0
        if depth == 0 and not is_pointwise and (partial := closures.partial_closure(name, face)):
            self._is_closed = True
            return (1 - partial.mask) * (residual + correction) + partial.mask * (own - partial.value)
        return residual + correction

    def _eliminated(self, expression: sp.Expr, name: str, depth: int) -> sp.Expr:
        """An expression about an array's point, in unknowns and old levels inside the domain."""
        layer, found = self.grid.layer(name, self.face, depth), {}
        for value in grid_values(expression):
            at = self.grid.depth(value.field, self.face, layer + int(value.along(self.face.axis)))
            assert at is not None
            is_eliminated = at < 0 or value.field in self.explicit
            if is_eliminated and (formula := self._formula(value.field, at)) is not None:
                charge(400 * len(grid_values(formula)))
                found[value] = self.grid.centred_on(formula, value)
        return expression.xreplace(found)

    def _formula(self, name: str, depth: int) -> sp.Expr | None:
        """Of a ghost value or an explicit stage. If linear it has each value once, however many stages there are."""
        was_closed = self._is_closed
        if (name, depth) not in self._formulas:
            self._is_closed = False
            formula = solved_for(self._residual(name, depth), GridValue(name))
            formula = formula if formula is None else _collected(self._eliminated(formula, name, depth))
            self._formulas[name, depth] = formula, self._is_closed
        formula, is_closed = self._formulas[name, depth]
        self._is_closed = was_closed or is_closed
        return formula


def _collected(formula: sp.Expr) -> sp.Expr:
    """With one term for each grid value, if it is linear in them with constant weights."""
    terms = combination(formula)
    weights = {part: weight for part, weight in terms.items() if part != 1}
    if not all(
        isinstance(part, GridValue) and not weight.has(*PLACES, CoefficientPoint) for part, weight in weights.items()
    ):
        return formula
    return sum_of_terms(terms | {part: multiplied_out(weight) for part, weight in weights.items()})

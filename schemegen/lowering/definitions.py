"""The names that a step defines: constants, tables of coefficients, and functions."""

from collections.abc import Mapping, Sequence
from itertools import count

import sympy as sp

from schemegen.closures.coefficients import CoefficientPoint, Extrapolated
from schemegen.closures.grid import Box
from schemegen.lowering.plan import CoefficientTable, Definitions, Function, Mirrored, TableEntry, Wrapped
from schemegen.methods.assembly import Names
from schemegen.model.coordinates import COORDINATES
from schemegen.model.numbers import restated
from schemegen.model.problem import Axis
from schemegen.model.symbols import COORDINATE, STEP, GridValue, Partial, shift

_ENDINGS = {-2: "before", -1: "half_before", 0: "j", 1: "half", 2: "after"}
"""For the name of a table of coordinates, by its shift in half steps."""


class SymbolTable:
    def __init__(
        self, numbers: Mapping[sp.Symbol, sp.Expr], axes: Sequence[Axis], names: Names, several_dt: bool = False
    ) -> None:
        self.numbers = {n: f for n, f in numbers.items() if f.free_symbols and not f.has(Partial, *COORDINATES)}
        self.axes, self.names, self.several_dt = axes, names, several_dt and len(axes) > 1
        self.functions: dict[object, Function] = {}
        self._constants: dict[sp.Expr, sp.Symbol] = {}
        self._tables: dict[sp.Expr, CoefficientTable] = {}
        self._used: set[sp.Symbol] = set()

    @property
    def definitions(self) -> Definitions:
        numbers = [(number, formula) for number, formula in self.numbers.items() if number in self._used]
        constants = (*numbers, *((symbol, formula) for formula, symbol in self._constants.items()))
        return Definitions(tuple(self.functions.values()), constants, tuple(self._tables.values()), self.several_dt)

    def restated(self, expression: sp.Expr) -> sp.Expr:
        """The expression in the named numbers, which are then defined."""
        result = restated(expression, self.numbers)
        self._used |= result.free_symbols & self.numbers.keys()
        return result

    def constant(self, formula: sp.Expr) -> sp.Symbol:
        inner = (call for call in sp.ordered(formula.atoms(Extrapolated)) if call != formula)
        formula = formula.xreplace({call: self.constant(call) for call in inner})
        if formula not in self._constants:
            self._constants[formula] = self._fresh()
        return self._constants[formula]

    def entry(self, formula: sp.Expr, stencil: Sequence[GridValue]) -> TableEntry:
        """Formulas that differ by whole steps share a table, so a coefficient on a face is worked out once.

        A table is read no further out than the stencil, since a wider halo would not fit stored checkpoints.
        """
        element = GridValue("")
        for axis in (axis.name for axis in self.axes):
            points = [point for point in formula.atoms(CoefficientPoint) if point.has(COORDINATE[axis])]
            is_sampled = not formula.xreplace(dict.fromkeys(points, sp.Dummy())).has(COORDINATE[axis])
            steps = points[0].shift(axis) // 1 if len(points) == 1 and is_sampled else 0
            steps = steps if any(value.along(axis) * steps >= steps**2 for value in stencil) else 0
            formula, element = shift(formula, axis, -steps), element.moved(axis, steps)
        return TableEntry(GridValue(self._table(formula).name, 0, element.offset))

    def on_layers(self, value: sp.Expr, box: Box) -> sp.Expr:
        """With the coordinate of a single layer put in, so that its tables have one dimension less."""
        for axis, span in zip(self.axes, box, strict=True):
            if span.is_layer:
                x, index = COORDINATE[axis.name], span.start
                steps = index.offset + (sp.S.Half if axis.cells else int(index.from_high))
                points = {point: _in_domain(axis, point) for point in value.atoms(CoefficientPoint) if point.has(x)}
                place = (axis.high if index.from_high else axis.low) + steps * STEP[axis.name]
                value = value.xreplace(points).xreplace({x: place})
        return value

    def _table(self, formula: sp.Expr) -> sp.Symbol:
        if formula not in self._tables:
            along = [axis for axis in self.axes if formula.has(COORDINATE[axis.name])]
            if isinstance(formula, CoefficientPoint):
                (axis,) = along
                ending = _ENDINGS.get(2 * formula.shift(axis.name), "shifted")
                symbol, defined = sp.Symbol(self.names.fresh(f"{axis.name}_{ending}")), _in_domain(axis, formula)
            else:
                defined = formula.xreplace({p: self._table(p) for p in sp.ordered(formula.atoms(CoefficientPoint))})
                symbol = self._fresh()
            self._tables[formula] = CoefficientTable(symbol, tuple(axis.name for axis in along), defined)
        return self._tables[formula].symbol

    def _fresh(self) -> sp.Symbol:
        return sp.Symbol(self.names.fresh(next(name for k in count(1) if (name := f"c{k}") not in self.names.taken)))


def _in_domain(axis: Axis, point: CoefficientPoint) -> sp.Expr:
    intervals = axis.count_symbol - axis.extra_points
    return (Wrapped if axis.periodic else Mirrored)(point.args[0], axis.low, axis.high, intervals)

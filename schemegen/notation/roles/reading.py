"""The first block of a declaration, read under one convention."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE, Step
from schemegen.model.geometry import map_calls
from schemegen.model.symbols import COORDINATE, DT, SPACE_AXES, STEP, GridValue, grid_values
from schemegen.notation.keys.geometry import read_geometry, read_maps
from schemegen.notation.roles.conventions import Convention
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.grid_values import Grid
from schemegen.notation.roles.numbers import read_assumptions, read_numbers
from schemegen.notation.roles.pde import read_pde
from schemegen.notation.roles.source import Source
from schemegen.notation.roles.vocabulary import Vocabulary


@dataclass(frozen=True)
class Reading:
    convention: Convention
    scope: Scope
    """For formulas in the PDE's terms."""
    on_grid: Scope
    """For formulas in grid values."""
    pde: PDE | None
    numbers: Mapping[sp.Symbol, sp.Expr]
    assumptions: tuple[sp.Basic, ...]
    equalities: Mapping[sp.Symbol, sp.Expr]
    ratios: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Numbers that the user never defined, and that the PDE determines."""

    def declaration(self, step: Step) -> Declaration:
        values = grid_values(*(equation.residual for equation in step.equations))
        used = {axis for value in values for k, axis in enumerate(SPACE_AXES) if value.offset[k] or value.spectral[k]}
        axes = tuple(axis for axis in SPACE_AXES if axis in used or axis in self.scope.axes)
        return Declaration(
            step,
            axes,
            self.pde,
            self.numbers,
            self.assumptions,
            self.equalities,
            has_typed_shifts=bool(self.on_grid.typed_shifts),
            map_constants=self.scope.map_constants,
            typed_axes=tuple(axis for axis in self.scope.maps if axis in self.on_grid.bound),
        )

    def with_vocabulary(self, **names: Any) -> "Reading":
        """With these parts of the vocabulary changed."""
        scope, on_grid = (replace(s, vocabulary=replace(s.vocabulary, **names)) for s in (self.scope, self.on_grid))
        return replace(self, scope=scope, on_grid=on_grid)

    def of(self, declaration: Declaration) -> "Reading":
        """Without a PDE, the fields and axes are known only once the scheme is read."""
        scope, on_grid = (replace(each, axes=declaration.axes) for each in (self.scope, self.on_grid))
        return replace(self, scope=scope, on_grid=on_grid).with_vocabulary(fields=declaration.step.field_names)


def read_under(
    convention: Convention,
    source: Source,
    vocabulary: Vocabulary,
    axes: tuple[str, ...],
    arrays: Mapping[str, GridValue] | None = None,
    ratios: Mapping[sp.Symbol, sp.Expr] | None = None,
    counted: Mapping[str, int] | None = None,
) -> Reading:
    """`counted` has the index letters that stand as coefficients, each with its value at the origin."""
    inferred = ratios or {}
    ratios = {symbol: value for symbol, value in inferred.items() if symbol != DT}
    indices = convention.all_indices(axes)
    bound = {name: STEP[axis] for name, axis in convention.steps.items()} | {s.name: v for s, v in ratios.items()}
    continuous = replace(vocabulary, grid_names=frozenset(), letters=frozenset(), raised=frozenset())
    scope = Scope(continuous, axes, long_divisors=convention.long_divisors, is_backward=source.is_backward).binding(
        bound
    )
    scope = replace(scope, geometry=read_geometry(source, axes))
    scope = read_maps(source, scope) if source.under("map") else scope
    if source.under("scheme"):  # In a difference equation, x[j+1] is a true point.
        bound |= dict(scope.maps)
    discrete = replace(
        vocabulary,
        letters=vocabulary.letters | (indices.keys() - STEP.keys()),
        raised=vocabulary.raised | {letter for letter in "n" if not vocabulary.knows(letter)},
    )
    grid = Grid(indices, arrays or {}, convention.deltas)
    on_grid = Scope(
        discrete, axes, grid, long_divisors=convention.long_divisors, is_backward=source.is_backward
    ).binding(bound)

    pde = read_pde(source.pde(), scope, source.declared()) if source.under("pde") else None
    if pde and source.under("scheme") and scope.map_files:
        # The series of its points holds derivatives of the map, so the PDE has to be in them too.
        slopes = {map_calls(axis)[1]: place.diff(COORDINATE[axis]) for axis, place in scope.maps.items()}
        both = (tuple(e.mapped(lambda s: s.subs(slopes)) for e in each) for each in (pde.equations, pde.solved))
        pde = replace(pde, equations=next(both), solved=next(both))
    is_real = pde is not None and not any(equation.residual.has(sp.I) for equation in pde.equations)
    letters = {letter: first for letter, first in (counted or {}).items() if is_real or letter != "i"}
    counters = {c: COORDINATE[indices[c]] / STEP[indices[c]] + first for c, first in letters.items() if c in indices}
    on_grid = replace(on_grid, counters=counters)
    numbers = {**ratios, **read_numbers(replace(scope, counters=counters), on_grid)}
    assumptions, equalities = read_assumptions(source.assumptions(), scope, numbers)
    equalities |= {DT: inferred[DT]} if DT in inferred else {}
    return Reading(convention, scope, on_grid, pde, numbers, assumptions, equalities, inferred)

"""What a run needs beside the scheme: domain, grid, boundaries, data and numbers. Any of it may be missing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import sympy as sp

from schemegen.errors import Place
from schemegen.model.equations import Equation
from schemegen.model.geometry import Geometry, map_slope
from schemegen.model.symbols import COORDINATE, STEP, GridValue, Partial


@dataclass(frozen=True)
class Axis:
    """One space axis: `count` nodes with both ends (less the right one if periodic), or `count` cell centres."""

    name: str
    low: sp.Expr
    high: sp.Expr
    count: int | None = None
    cells: bool = False
    periodic: bool = False
    map: sp.Expr | None = None
    """The true coordinate of a stretched axis. Everywhere in the model the axis's own symbol is the uniform one."""

    @property
    def count_symbol(self) -> sp.Symbol:
        """`nx`, the name by which a run is given another grid size."""
        return sp.Symbol(f"n{self.name}")

    @property
    def place(self) -> sp.Expr:
        """The true coordinate."""
        return COORDINATE[self.name] if self.map is None else self.map

    @property
    def faces(self) -> tuple["Face", "Face"]:
        return Face(self.name, "low"), Face(self.name, "high")

    @property
    def extra_points(self) -> int:
        """How many more points than intervals it has."""
        return 0 if self.cells or self.periodic else 1

    @property
    def spacing(self) -> sp.Expr:
        return (self.high - self.low) / (self.count_symbol - self.extra_points)


@dataclass(frozen=True)
class Face:
    axis: str
    side: Literal["low", "high"]

    @property
    def outward(self) -> int:
        return 1 if self.side == "high" else -1


@dataclass(frozen=True)
class Condition:
    """A condition on a face, linear in the `Partial`s that it holds. Its coefficients may depend on t, x, y, z.

    `field` is the field that it closes: the first one written, of those with the highest normal derivative.
    """

    face: Face
    field: str
    equation: Equation


@dataclass(frozen=True)
class BoundaryRule:
    """An equation in `GridValue`s on a face, with the unshifted index at the outermost point.

    With the target outside the grid it gives a ghost value, and holds at every level and stage (all its times
    are 0). With the target inside, it replaces the scheme there, and the target is at its field's newest level.
    """

    face: Face
    target: GridValue
    equation: Equation

    @property
    def field(self) -> str:
        return self.target.field

    @property
    def is_ghost(self) -> bool:
        return bool(self.target.along(self.face.axis) * self.face.outward > 0)


@dataclass(frozen=True)
class DataFile:
    """A file's data, or those in it that are called `key`. A relative path starts at `Declaration.folder`."""

    path: Path
    key: str
    place: Place | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Adapt:
    rule: Literal["max_change", "tolerance", "cfl"]
    bound: sp.Expr


@dataclass(frozen=True)
class Problem:
    axes: tuple[Axis, ...] = ()
    """In the order of their slots. Empty without a `domain`."""
    start: sp.Expr = sp.S.Zero
    end: sp.Expr | None = None
    geometry: Geometry | None = None
    is_backward: bool = False
    """Whether the user's problem runs back from a final time. Then the model's t, here too, is minus the user's."""
    steps: int | None = None
    conditions: tuple[Condition, ...] = ()
    rules: tuple[BoundaryRule, ...] = ()
    initial: Mapping[Partial, sp.Expr | DataFile] = field(default_factory=dict)
    """Keyed by u, and by u_t for a PDE of second order in time."""
    exact: Mapping[str, sp.Expr] = field(default_factory=dict)
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Parameters, named numbers and steps, each a number or a formula in the others (`dt = dx/2`)."""
    state: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Values of fields and coordinates at which the analysis freezes the scheme. A run takes its own from the data."""
    coefficients: Mapping[str, DataFile] = field(default_factory=dict)
    """Files for the coefficients that the equations leave undefined, such as `k(x)`."""
    adapt: Adapt | None = None
    snapshots: int | tuple[sp.Expr, ...] | None = None
    """The times to save beside the first and the last, or how many evenly spaced ones to save in all."""
    monitors: tuple[str, ...] = ()
    """Names from `MONITORS`."""
    probes: tuple[tuple[sp.Expr, ...], ...] | DataFile = ()
    """The places at which the fields are recorded at every step."""
    is_single: bool = False
    """Whether a run keeps its fields in single precision. Analysis and verification never do."""

    @property
    def records_steps(self) -> bool:
        return bool(self.monitors or self.probes)

    @property
    def faces(self) -> list[Face]:
        """Those of the axes that are not periodic."""
        return [face for axis in self.axes if not axis.periodic for face in axis.faces]

    def axis(self, name: str) -> Axis:
        return next(axis for axis in self.axes if axis.name == name)

    def volume(self, in_cells: bool) -> sp.Expr:
        """The weight of a point in an integral. `in_cells`, it is the one with which a scheme of order 2 conserves."""
        factors = []
        for axis in self.axes:
            x = COORDINATE[axis.name]
            factor = self.geometry.volume_factor(axis.name) if self.geometry else sp.S.One
            if self.geometry and in_cells and axis.map is None and factor != 1:
                is_linear_at_0 = factor == self.geometry.cell_volume(axis.name) and not axis.cells
                factor = sp.Max(factor, STEP[axis.name] / 4) if is_linear_at_0 else self.geometry.cell_volume(axis.name)
            factors.append(factor.xreplace({x: axis.place}) * map_slope(axis.place, axis.name))
        return sp.Mul(*factors)

    def position(self, face: Face) -> sp.Expr:
        axis = self.axis(face.axis)
        return axis.high if face.side == "high" else axis.low


MONITORS = ("mass", "simpson", "l1", "l2", "max", "total_variation", "error", "relative_error")

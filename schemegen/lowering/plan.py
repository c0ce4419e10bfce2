"""The step plan: what a solver does, in order, with nothing left to decide and no back end in mind.

**Arrays.** All share one index j per axis, with 0 <= j < n on the grid, and one shape: n plus `Plan.halo` on each
side. Element j of a staggered array lies at x_j + dx/2, so only its `extent` differs.

**Expressions** are sympy's. In them
- `GridValue(name, 0, offset)` is the element of an array at a whole offset from the point in hand;
- `x`, `y`, `z` are x_j, y_j, z_j, and a `TableEntry` is the entry of a `CoefficientTable` there or near by;
- `t` is the time t_n at which the step starts;
- every other symbol is a number: a setting (`dt`, `dx`, `nx`, a parameter), a constant or a sweep's temporary;
- an undefined function is a coefficient that the user supplies as a Python callable.

**Ghost points** are filled within a step, before they are read. Between steps only the extents matter.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Literal

import sympy as sp

from schemegen.closures.grid import Box, FieldLevels
from schemegen.model.coordinates import Clock
from schemegen.model.problem import Axis, DataFile, Face
from schemegen.model.symbols import GridValue, T

Definition = tuple[sp.Symbol, sp.Expr]

LARGEST_RATIO = 1e30


class Ratio(sp.Function):
    """`Ratio(a, b)`: a/b, but 0 where b is 0, and cut off at `LARGEST_RATIO` either way. It is never NaN."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Ratio(1 if argindex == 1 else -self, self.args[1])


class Mirrored(sp.Function):
    """`Mirrored(place, low, high, intervals)`: the nearest point or face of the grid, reflected into the domain."""

    @classmethod
    def eval(cls, place: sp.Expr, low: sp.Expr, high: sp.Expr, _: sp.Expr) -> sp.Expr | None:
        return place if place in (low, high) else None


class Wrapped(sp.Function):
    """The same on a periodic axis, in low <= x < high."""


class Temporary(sp.Symbol):
    """The name of a part of a formula that changes from step to step."""

    __slots__ = ()


class TableEntry(sp.Symbol):
    """The entry of a table at a whole offset from the point in hand."""

    __slots__ = ("element",)
    element: GridValue
    """The table's name and the offset."""

    def __new__(cls, element: GridValue) -> "TableEntry":
        entry: TableEntry = sp.Symbol.__xnew__(cls, element.name)
        entry.element = element
        return entry

    def __getnewargs_ex__(self) -> tuple[tuple[GridValue], dict[str, object]]:
        return (self.element,), {}


@dataclass(frozen=True)
class Sweep:
    """At each point of the box, work out the temporaries in order and store the value in the target array.

    The points are independent: the target is read only at the point itself or outside the box. A sweep with a `face`
    sets one layer of boundary or ghost values.
    """

    target: str
    box: Box
    value: sp.Expr
    temporaries: tuple[Definition, ...] = ()
    face: Face | None = None
    comment: str = ""


@dataclass(frozen=True)
class Wrap:
    """Fill the whole halo of an array along a periodic axis, across the full width of the other axes."""

    target: str
    axis: str


@dataclass(frozen=True)
class Transform:
    """target = inverse FFT of (multiplier * FFT of source) along periodic axes. The multiplier holds `WAVENUMBERS`."""

    target: str
    source: str
    box: Box
    axes: tuple[str, ...]
    multiplier: sp.Expr
    comment: str = ""


@dataclass(frozen=True)
class Rows:
    """Matrix entries: in the row of each point of the box, a weight on each of some unknowns near it.

    Entries add up. Offsets wrap round a periodic axis, and one that leaves the system elsewhere is left out: other
    rows hold what that ghost value contributes. A `spectral` value stands for its dense differentiation matrix.
    """

    target: str
    box: Box
    weights: tuple[tuple[GridValue, sp.Expr], ...]
    comment: str = ""


@dataclass(frozen=True)
class Solve:
    """Solve a linear system in place: each array holds the right side in its box, and then the solution.

    With a `line`, there is one unknown array, coupled along that axis only: a banded system on each line, cyclic if
    the axis is periodic. It `shares_matrix` if one matrix serves all lines. A matrix that is not `constant`
    depends on t or on arrays, and is factored anew each time.
    """

    unknowns: tuple[tuple[str, Box], ...]
    rows: tuple[Rows, ...]
    line: str | None
    shares_matrix: bool
    constant: bool
    comment: str = ""
    spans_ranks: bool = False
    """Whether its lines cross the slabs of a distributed plan."""
    is_steady: bool = False
    """Whether it holds a steady equation or a constraint, so that it may be singular, and is far from diagonal."""
    datum: tuple[str, ...] = ()
    """For each unknown of such a system, the array whose mean it takes if nothing else fixes its constant."""
    ends: tuple[tuple[bool, ...], ...] = ()
    """For each of these unknowns and each axis, whether it has a point on each face."""


@dataclass(frozen=True)
class Newton:
    """Repeat until the correction is negligible: form the residual, solve with the Jacobian, subtract.

    `residual` writes the arrays that `jacobian` solves in, which match `unknowns` one for one. These hold a first
    guess on entry.
    """

    unknowns: tuple[str, ...]
    residual: tuple["Operation", ...]
    jacobian: Solve
    comment: str = ""


Operation = Sweep | Wrap | Transform | Solve | Newton


@dataclass(frozen=True)
class Nest:
    """Sweeps that share their loops, and are carried out in turn at each point. Only a compiled step has these."""

    sweeps: tuple[Sweep, ...]
    row_ends: tuple[Sweep, ...] = ()
    """Values by the faces of the last axis, which are set for each row just before it is swept."""


@dataclass(frozen=True)
class CoefficientTable:
    """A coefficient that varies along some axes and not in time. It is worked out once, halo included."""

    symbol: sp.Symbol
    axes: tuple[str, ...]
    formula: sp.Expr


@dataclass(frozen=True)
class Function:
    """A formula that is printed once, and called by name.

    Without a `box` its parameters are numbers, and a `PointwiseCall` calls it. With one they are arrays, its value
    is that at each point of the box at the time t, and a `StencilCall` calls it. Either way a parameter is read as a
    `GridValue`.
    """

    name: str
    parameters: tuple[str, ...]
    value: sp.Expr
    temporaries: tuple[Definition, ...]
    box: Box | None = None

    @property
    def is_timed(self) -> bool:
        return bool(sp.Tuple(self.value, *self.temporaries).has(T))


@dataclass(frozen=True)
class Definitions:
    """What operations refer to by name. Constants, then tables, are worked out in order, once for each dt."""

    functions: tuple[Function, ...]
    constants: tuple[Definition, ...]
    tables: tuple[CoefficientTable, ...]
    serve_several_dt: bool = False
    """Whether a run needs them for several dt. Then dt is kept out of the tables where it is only a factor."""


@dataclass(frozen=True)
class Routine:
    """One time step."""

    fields: tuple[FieldLevels, ...]
    work: tuple[str, ...]
    definitions: Definitions
    operations: tuple[Operation, ...]

    @property
    def levels(self) -> tuple[str, ...]:
        """The arrays that hold the state between steps."""
        return tuple(name for field in self.fields for name in field.old)

    @property
    def formulas(self) -> list[sp.Expr]:
        """Those that its operations evaluate."""
        return [formula for operation in flattened(self.operations) for formula in expressions(operation)]

    @property
    def symbols(self) -> list[sp.Symbol]:
        """The constants, tables and temporaries."""
        sweeps = (operation for operation in flattened(self.operations) if isinstance(operation, Sweep))
        temporaries = [each.temporaries for each in sweeps] + [each.temporaries for each in self.definitions.functions]
        defined = chain(self.definitions.constants, *temporaries)
        return [*(symbol for symbol, _ in defined), *(table.symbol for table in self.definitions.tables)]


@dataclass(frozen=True)
class StartUp:
    """How the first levels of a multi-level scheme are made: Euler steps of dt/k for k = 1..order, extrapolated."""

    euler: Routine
    order: int
    kind: Literal["forward", "backward", "IMEX"]

    @property
    def weights(self) -> list[sp.Rational]:
        """Richardson's: those of Lagrange's polynomial at the step length 0, for the lengths 1, 1/2, ..., 1/order."""
        counts = range(1, self.order + 1)
        return [sp.prod(sp.Rational(m, m - other) for other in counts if other != m) for m in counts]


@dataclass(frozen=True)
class Matrices:
    """L u[n+1] = R u[n] + b for a linear scheme without stages. The sweeps write b into the new levels."""

    definitions: Definitions
    left: tuple[Rows, ...]
    right: tuple[Rows, ...]
    data: tuple[Sweep, ...]


@dataclass(frozen=True)
class HaloGrowth:
    """How many rows along the first axis become invalid at the edge of a rank: in each step, and at once."""

    slope: int
    margin: int


@dataclass(frozen=True)
class Plan:
    axes: tuple[Axis, ...]
    halo: tuple[int, ...]
    """The number of ghost points on each side, for each axis."""
    fewest: tuple[int, ...]
    """The fewest points along each axis that the stencils and closures fit in."""
    is_complex: bool
    is_linear: bool
    clock: Clock
    step: Routine
    initial: Mapping[str, sp.Expr | DataFile | None]
    """For each field of the first routine to run, at its own points and at time t. None if it is left to the caller."""
    exact: Mapping[str, sp.Expr]
    imposed: tuple[Sweep, ...]
    """Boundary values that override the initial data at time t. Their targets are named for the fields."""
    start_up: StartUp | None = None
    constraints: Routine | None = None
    """A step of length 0 that solves for the constrained fields at the first time."""
    is_steady: bool = False
    """Whether `step` is taken once, with length 0, from a first guess to the solution."""
    volume: tuple[sp.Expr, sp.Expr] = (sp.S.One, sp.S.One)
    """The weight of a point in an integral: the true one, and that with which the scheme conserves."""
    matrices: Matrices | None = None
    notes: tuple[str, ...] = ()
    slabs: HaloGrowth | None = None
    """Only a plan for several ranks has this."""
    auxiliary: Mapping[str, bool] = field(default_factory=dict)
    """The fields that the PDE lacks, each with whether its initial formula was derived from those of the others."""
    drift: tuple[sp.Expr, ...] = ()
    """If the grid moves, by how many cells in a step along each axis."""
    is_single: bool = False
    """Whether fields and tables are in single precision."""

    @property
    def stride(self) -> int:
        """A grid that alternates is back in its place after every second step."""
        return 2 if any(cells.is_Rational and not cells.is_Integer for cells in self.drift) else 1

    @property
    def takes_whole_steps(self) -> bool:
        """Whether a time between two steps cannot be reached by a shorter one."""
        return bool(self.start_up or self.auxiliary or self.drift)

    @property
    def routines(self) -> tuple[Routine, ...]:
        """The first is the one that takes the initial data."""
        return tuple(filter(None, (self.start_up.euler if self.start_up else None, self.step, self.constraints)))

    @cached_property
    def tables_in_double(self) -> set[str]:
        """In single precision, the tables that meet t, as a phase does. It may need all its digits."""
        formulas = sp.Tuple(*(formula for routine in self.routines if self.is_single for formula in routine.formulas))
        timed = (part for part in formulas.atoms(sp.Add, sp.Function) if part.has(T) and not part.has(GridValue))
        return {entry.element.field for part in timed for entry in part.atoms(TableEntry)}

    @property
    def start_steps(self) -> int:
        """How many steps the start-up has to take before the scheme has all its levels."""
        return max(len(field.old) for field in self.step.fields) - 1


def flattened(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Every operation, with those inside a Newton iteration after it."""
    for operation in operations:
        yield operation
        if isinstance(operation, Newton):
            yield from (*operation.residual, operation.jacobian)


def expressions(operation: Operation) -> list[sp.Expr]:
    """The expressions that the operation itself evaluates."""
    match operation:
        case Sweep():
            return [*(formula for _, formula in operation.temporaries), operation.value]
        case Transform():
            return [operation.multiplier]
        case Solve():
            return [weight for rows in operation.rows for _, weight in rows.weights]
    return []


def formulas(plan: Plan) -> Iterator[sp.Expr]:
    """Every expression that a run evaluates."""
    for routine in plan.routines:
        yield from (formula for _, formula in routine.definitions.constants)
        yield from (table.formula for table in routine.definitions.tables)
        yield from routine.formulas
    yield from (data for data in plan.initial.values() if isinstance(data, sp.Expr))
    yield from (axis.place for axis in plan.axes)
    yield from (*plan.drift, *plan.exact.values(), *(sweep.value for sweep in plan.imposed))

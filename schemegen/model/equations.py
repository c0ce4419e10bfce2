"""A PDE, and the stencil equations of one time step.

Named numbers are written out in both: the equations hold parameters, steps, coordinates, fields, and coefficients
that are given later (`k(x)`, an undefined sympy function). A point source is `DiracDelta(x - x0)`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import sympy as sp

from schemegen.errors import Place
from schemegen.model.symbols import ORIGIN, Diff, GridValue, Offset, Partial, expand_diffs
from schemegen.model.terms import by_partials, sum_of_terms


@dataclass(frozen=True)
class Equation:
    left: sp.Expr
    right: sp.Expr
    place: Place | None = field(default=None, compare=False)

    @property
    def residual(self) -> sp.Expr:
        return self.left - self.right

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Equation":
        """With the same change made to both sides."""
        return Equation(change(self.left), change(self.right), self.place)


@dataclass(frozen=True)
class PDE:
    """Equations in `Partial`s, `Diff`s and coordinates, as they were written."""

    fields: tuple[str, ...]
    equations: tuple[Equation, ...]
    solved: tuple[Equation, ...]
    """The same system with, for each field in turn, its highest time derivative alone on the left.

    With a mixed derivative (`u_t - u_xxt = ...`) the right side holds that derivative. A constrained field has its
    highest derivative in space there, or itself. Such fields and their equations come last.
    """
    implicit: Mapping[str, sp.Expr] = field(default_factory=dict, compare=False)
    """The part of each right side that an IMEX method takes implicitly."""
    rate_fields: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The fields that were added for time derivatives, each with the field that it is the rate of."""

    @property
    def parts(self) -> tuple["PDE", "PDE"]:
        """The explicit part and the implicit one."""
        stiff = tuple(replace(e, right=self.implicit[e.left.field]) for e in self.solved)
        rest = tuple(
            replace(e, right=sum_of_terms(by_partials(e.right - self.implicit[e.left.field]))) for e in self.solved
        )
        return PDE(self.fields, rest, rest), PDE(self.fields, stiff, stiff)

    def time_order(self, name: str) -> int:
        return int(self.solved[self.fields.index(name)].left.order("t"))

    @property
    def rules(self) -> dict[Partial, sp.Expr]:
        """`{u_t: its value}` for the fields that evolve, with conservation forms differentiated out."""
        return {equation.left: expand_diffs(equation.right) for equation in self.solved if equation.left.order("t")}

    @property
    def constraints(self) -> dict[str, Equation]:
        """The equation, as it was written, of each field that has no time derivative."""
        return {name: self.equations[k] for k, name in enumerate(self.fields) if not self.time_order(name)}

    @property
    def has_space_derivatives(self) -> bool:
        residuals = sp.Tuple(*(equation.residual for equation in self.equations))
        return residuals.has(Diff) or any(partial.order("t") < partial.degree for partial in residuals.atoms(Partial))

    @property
    def has_rates_on_the_right(self) -> bool:
        """Whether a right side holds a derivative in time, as that of u_t = u_xxt + F does."""
        return any(partial.order("t") for equation in self.solved for partial in equation.right.atoms(Partial))

    @property
    def is_steady(self) -> bool:
        return len(self.constraints) == len(self.fields)


@dataclass(frozen=True)
class Field:
    """A grid function that is carried from step to step.

    A step reads the levels `oldest`, `oldest + 1`, ..., `newest - 1` and makes `newest`: 0 and 1 for a one-step
    scheme, -1 and 1 for leapfrog, -1/2 and 1/2 for the magnetic field of Yee's scheme. Every offset at which the
    field is read equals `location`, whose entries are 0 or 1/2, plus whole numbers.
    """

    name: str
    oldest: sp.Rational = sp.S.Zero
    newest: sp.Rational = sp.S.One
    location: Offset = ORIGIN
    is_auxiliary: bool = False
    """Whether the PDE has no such field: a filtered level, a population, an acceleration, a slope."""
    is_constrained: bool = False
    """Whether its equation holds within the newest level. It then has to be solved at the first time too."""

    @property
    def old_levels(self) -> tuple[sp.Rational, ...]:
        return tuple(self.oldest + k for k in range(int(self.newest - self.oldest)))


@dataclass(frozen=True)
class Stage:
    """A grid function that is made and used within one step: a predictor, a flux, a Runge-Kutta stage.

    Its name is an identifier that no field or parameter has; `u[n+1/2]` becomes `u_half`.
    """

    name: str
    location: Offset = ORIGIN
    constrains: tuple[str, sp.Expr] | None = None
    """The constrained field that it is a value of, if any, and how many steps after level n."""


@dataclass(frozen=True)
class Update:
    """Equations that determine their targets together, given all earlier updates. Mostly there is one of each.

    A target is a stage or the newest level of a field, at its own `location`, and each equation is centred on
    its target.
    """

    targets: tuple[GridValue, ...]
    equations: tuple[Equation, ...]
    with_calls: tuple[Equation, ...] = field(default=(), compare=False)
    """The same equations with the user's functions left as calls, for a solver that is printed. It may be empty."""


Simplification = Literal["linear weights", "mean speeds", "rational flow"]


@dataclass(frozen=True)
class Step:
    """One time step. Every way of declaring a scheme ends in this."""

    fields: tuple[Field, ...]
    stages: tuple[Stage, ...]
    updates: tuple[Update, ...]
    full: "Step | None" = field(default=None, compare=False)
    """The step that a solver takes, if this one is a simpler form of it for the analysis. It has all these stages."""
    smooth: "Step | None" = field(default=None, compare=False)
    """For Taylor series: this step with undefined functions for the weights that depend on wave speeds."""
    starter: "Step | None" = field(default=None, compare=False)
    """Euler's method on the right side of `full`, if that has several levels."""
    simplifications: tuple[Simplification, ...] = ()
    """How `full` differs. Every verdict on this step has to say so."""
    rounding: sp.Rational = sp.S.Zero
    """If its long decimals were moved to meet the order conditions, a bound on how far."""
    has_exact_decimals: bool = field(default=False, compare=False)
    """Whether only short decimals were typed, so that a long one, such as 1 + 1e-7, is no rounded number."""
    drift: Offset = ORIGIN
    """By how many cells the grid moves in a step: 1/2 if it alternates, or a formula such as floor(c*dt/dx).

    The value of a field at `time` and `offset` lies at `offset + time*drift`.
    """

    @property
    def captures_shocks(self) -> bool:
        return bool({"linear weights", "mean speeds"} & {*self.simplifications})

    @property
    def has_system_speeds(self) -> bool:
        """Whether it holds the wave speeds of a nonlinear system, which put its symbolic analysis out of reach."""
        return self.smooth is not None and len(self.fields) > 1

    @property
    def for_series(self) -> "Step":
        return self.smooth or replace(self, full=None)

    @property
    def as_run(self) -> "Step":
        return self.full or self

    @property
    def drifts(self) -> bool:
        return self.drift != ORIGIN

    @property
    def auxiliary(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.fields if each.is_auxiliary)

    @property
    def equations(self) -> tuple[Equation, ...]:
        return tuple(equation for update in self.updates for equation in update.equations)

    @property
    def field_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.fields)

    @property
    def constrained(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.fields if each.is_constrained)

    @property
    def is_steady(self) -> bool:
        """Whether nothing evolves. The step then takes a first guess to the solution."""
        return self.constrained == self.field_names

    @property
    def timeless(self) -> tuple[str, ...]:
        """The arrays that are written with no time index."""
        return (*(stage.name for stage in self.stages), *(self.constrained if self.is_steady else ()))

    @property
    def is_multilevel(self) -> bool:
        return any(len(each.old_levels) > 1 for each in self.fields)

    def location(self, name: str) -> Offset:
        """Where the field or stage of this name lives."""
        places = {each.name: each.location for each in self.fields} | {s.name: s.location for s in self.stages}
        return places[name]

"""Everything that one declaration says."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

import sympy as sp

from schemegen.errors import Place
from schemegen.model.claims import Claim, Goal
from schemegen.model.coefficients import coefficient_calls, is_place, unshifted
from schemegen.model.coordinates import CARTESIAN, TIME, Clock, Coordinate
from schemegen.model.equations import PDE, Equation, Step
from schemegen.model.problem import Problem
from schemegen.model.symbols import STEP, GridValue, Partial, parameters


class Integrator(Protocol):
    def stability_polynomial(self, root: sp.Symbol, z: sp.Symbol) -> sp.Expr:
        """The characteristic polynomial on u' = lambda*u, with z = lambda*dt."""


@dataclass(frozen=True)
class Alternative:
    """Another reading of the scheme that its text leaves open, and that may give another answer."""

    description: str
    declaration: "Declaration"


@dataclass(frozen=True, eq=False)
class Declaration:
    """Compared and hashed by identity, so that derived results can be cached on it."""

    step: Step
    axes: tuple[str, ...]
    """The space axes that the scheme has, as `Coordinate`s in the order of their slots. There is at least one."""
    pde: PDE | None = None
    numbers: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The user's named numbers in order, each written out. One may hold a coordinate, or a field as a `Partial`."""
    assumptions: tuple[sp.Basic, ...] = ()
    """Inequalities (`<`, `<=`, `>`, `>=`, `!=`) on parameters, steps and named numbers, as they were written."""
    equalities: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Assumed equalities, solved and written out: `{dy: dx}`. They are not applied to the equations."""
    problem: Problem = field(default_factory=Problem)
    claims: tuple[Claim, ...] = ()
    goal: Goal | None = None
    """If the scheme has unknown coefficients."""
    rates: Mapping[str, sp.Expr] = field(default_factory=dict)
    """The semi-discrete right side of each field at level n, when the scheme came from `space` and `time`."""

    integrator: Integrator | None = None
    """The time method that goes with `rates`, if its stability region is that of the step."""
    method: object = None
    """The Runge-Kutta, multistep or IMEX method that goes with `rates`, beside a constraint too."""
    face_weights: Mapping[int, sp.Expr] = field(default_factory=dict)
    """With a numerical flux, the linear weight of each point j + k in the left state of the face j + 1/2."""
    time: Coordinate = TIME
    """What the scheme marches along. The model calls it t in any case, and results are shown under this name."""
    has_typed_shifts: bool = False
    """Whether the user wrote a sum such as `x + dx/2` into a weight. It may then be a viscosity, and no place."""
    typed_axes: tuple[str, ...] = ()
    """The stretched axes of a scheme that is written out. Its weights hold their points, which stay as they are."""
    map_constants: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The numbers in a map that were given names, such as asinh(10)."""
    is_stencil: bool = False
    """Whether the user gave a stencil alone. It is then the right side of an Euler step."""
    provisos: tuple[str, ...] = ()
    """Where the step may differ from the pasted code that it was read from."""

    name: str = "scheme"
    text: str = ""
    """The declaration as one self-contained file."""
    title: str = ""
    """The comment that the file opens with."""
    folder: Path = Path()
    """Where relative paths of data files start."""
    as_read: tuple[Equation, ...] = ()
    """The scheme's equations in the user's own numbers, to show how they were understood."""
    readings: tuple[str, ...] = ()
    """What was inferred on the way: `k is the time step dt`."""
    alternatives: tuple[Alternative, ...] = ()
    places: Mapping[str, Place] = field(default_factory=dict)
    """The first line of each key that is present, for errors that are found later."""

    @property
    def clock(self) -> Clock:
        return Clock(str(self.time), self.problem.is_backward)

    @property
    def variables(self) -> tuple[str, ...]:
        """t, unless the problem is steady, and the axes."""
        return (*["t"] * (not self.step.is_steady), *self.axes)

    @property
    def ignores_space(self) -> bool:
        """Whether the scheme reads no other point, though its PDE has derivatives in space."""
        values = sp.Tuple(*(equation.residual for equation in self.step.equations)).atoms(GridValue)
        is_local = len({value.offset for value in values}) == 1 and not any(any(value.spectral) for value in values)
        return bool(self.pde and self.pde.has_space_derivatives and is_local and not any(self.step.drift))

    @property
    def steps(self) -> tuple[sp.Symbol, ...]:
        """dt, and then those in space."""
        return tuple(STEP[axis] for axis in ("t", *self.axes))

    def written_out(self, expression: sp.Basic) -> sp.Basic:
        """The expression with named numbers expanded and assumed equalities applied."""
        return expression.xreplace(dict(self.numbers)).xreplace(dict(self.equalities))

    def at_one_point(self, expression: sp.Expr) -> sp.Expr:
        """The expression with every coefficient taken at the unshifted point, as freezing it needs."""
        if self.typed_axes:
            return expression
        if not self.has_typed_shifts:
            return unshifted(expression)
        return expression.replace(is_place, unshifted)

    @cached_property
    def coefficients(self) -> dict[str, tuple[sp.Expr, ...]]:
        """The arguments of each undefined function where it is first called: `(x,)` for k(x)."""
        found: dict[str, tuple[sp.Expr, ...]] = {}
        for equation in (*(self.pde.equations if self.pde else ()), *self.step.equations):
            fields = {value: Partial(value.field) for value in equation.residual.atoms(GridValue)}
            for _, call in coefficient_calls(equation.residual):
                found.setdefault(call.function, tuple(unshifted(a.xreplace(fields)) for a in call.arguments))
        return found

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that the user has taken for parameters, numbers, fields and stages."""
        equations = (*self.step.equations, *(self.pde.equations if self.pde else ()))
        sides = [side for equation in equations for side in (equation.left, equation.right)]
        symbols = parameters(*sides, *self.numbers, *self.numbers.values())
        named = (name for axis in self.axes if axis not in CARTESIAN for name in (str(axis), f"d{axis}"))
        stages = (stage.name for stage in self.step.stages)
        return frozenset({*named, *map(str, symbols), *self.step.field_names, *stages})

    @cached_property
    def phases(self) -> tuple[sp.Symbol, ...]:
        """The phase angle along each axis: `theta`, or `theta_x`, `theta_y`, unless the user has taken that name."""
        endings = [""] if len(self.axes) == 1 else [f"_{axis}" for axis in self.axes]
        return self._unused(("theta", "xi", "phi", "phase"), endings)

    @cached_property
    def root(self) -> sp.Symbol:
        """The variable of the characteristic polynomial: `g`, unless the user has taken that name."""
        return self._unused(("g", "G", "zeta", "growth"), [""])[0]

    def _unused(self, stems: tuple[str, ...], endings: list[str]) -> tuple[sp.Symbol, ...]:
        choices = (*stems, *(f"{stems[-1]}{k}" for k in range(len(self.names))))
        stem = next(s for s in choices if self.names.isdisjoint(s + ending for ending in ["", *endings]))
        return tuple(sp.Symbol(stem + ending) for ending in endings)

"""Alternating-direction methods: each sweep is implicit along one axis.

The right side is parted by axis. Terms in the fields without derivatives are shared equally among the axes, and
sources are taken at the middle of the step.
"""

from dataclasses import dataclass

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods import semidiscrete
from schemegen.methods.assembly import Names, StageEquation, defining, evaluated_on
from schemegen.methods.runge_kutta import require_first_order
from schemegen.model.equations import PDE
from schemegen.model.symbols import DT, GridValue, Partial, T

State = dict[str, GridValue]


@dataclass(frozen=True)
class _Parts:
    along: list[sp.Expr]
    mixed: sp.Expr
    source: sp.Expr


@dataclass(frozen=True)
class PeacemanRachford:
    """A fraction of the step for each axis, implicit along that one and explicit along the others."""

    def equations(self, pde: PDE, space: semidiscrete.SpaceDiscretisation, names: Names) -> list[StageEquation]:
        parts, states = _sweeps(pde, space, names, "peaceman_rachford")
        if any(part.mixed != 0 for part in parts.values()):
            raise SchemeError("peaceman_rachford does not support mixed derivatives", "Use douglas or crank_nicolson.")
        share = sp.Rational(1, len(states) - 1)
        equations = []
        for sweep in range(len(states) - 1):
            for name, part in parts.items():
                levels = [sweep + (axis == sweep) for axis in range(len(part.along))]
                terms = (_at(term, states[k], k * share) for term, k in zip(part.along, levels, strict=True))
                value = states[sweep][name] + share * DT * sp.Add(*terms, part.source)
                equations.append(defining(states[sweep + 1][name], value))
        return equations


@dataclass(frozen=True)
class Douglas:
    """An explicit step, and then a correction along each axis that gives the new level the weight `theta`."""

    theta: sp.Expr = sp.S.Half

    def equations(self, pde: PDE, space: semidiscrete.SpaceDiscretisation, names: Names) -> list[StageEquation]:
        parts, states = _sweeps(pde, space, names, "douglas")
        equations = []
        for sweep in range(len(states) - 1):
            for name, part in parts.items():
                start = states[sweep][name] + (0 if sweep else DT * sp.Add(*part.along, part.mixed, part.source))
                correction = _at(part.along[sweep], states[sweep + 1], 1) - part.along[sweep]
                equations.append(defining(states[sweep + 1][name], start + self.theta * DT * correction))
        return equations


def _at(term: sp.Expr, state: State, time: sp.Rational | int) -> sp.Expr:
    return evaluated_on(term.xreplace({T: T + time * DT}), state)


def _sweeps(
    pde: PDE, space: semidiscrete.SpaceDiscretisation, names: Names, method: str
) -> tuple[dict[str, _Parts], list[State]]:
    """The parts of each field's rate, and the state before the first sweep and after each."""
    require_first_order(pde, method)
    axes = sorted({axis for equation in pde.solved for axis in semidiscrete.space_axes(equation.right)})
    if len(axes) < 2 or pde.has_rates_on_the_right:
        raise SchemeError(
            f"{method} needs two or three space dimensions, and no mixed derivatives in time", "Use crank_nicolson."
        )
    stages = [{name: GridValue(names.fresh(f"{name}_sweep_{axis}")) for name in pde.fields} for axis in axes[:-1]]
    first, last = ({name: GridValue(name, level) for name in pde.fields} for level in (0, 1))
    return {e.left.field: _parted(e.right, axes, space) for e in pde.solved}, [first, *stages, last]


def _parted(rate: sp.Expr, axes: list[str], space: semidiscrete.SpaceDiscretisation) -> _Parts:
    along, mixed, source = dict.fromkeys(axes, sp.S.Zero), sp.S.Zero, sp.S.Zero
    for term in semidiscrete.terms(rate):
        used, discrete = semidiscrete.space_axes(term), semidiscrete.discretize(term, space)
        if not term.has(Partial):
            source += discrete.xreplace({T: T + DT / 2})
        elif len(used) > 1:
            mixed += discrete
        else:
            for axis in used or axes:
                along[axis] += discrete / len(used or axes)
    return _Parts(list(along.values()), mixed, source)

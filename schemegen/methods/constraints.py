"""Equations with no time derivative: a steady problem, or a constraint or a definition beside evolving equations.

The semi-discrete system u' = F(u, p), 0 = C(u, p) is a differential-algebraic one of index 1. A time method is applied
to u, and the constraint gives p at each of its stages and levels. That is the method on the ordinary differential
equation u' = F(u, p(u)), so it keeps its order.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods import semidiscrete
from schemegen.methods.assembly import Names, StageEquation, assemble, evaluated_on
from schemegen.methods.calls import inline_calls
from schemegen.methods.named import Method
from schemegen.model.equations import PDE, Equation, Step
from schemegen.model.symbols import DT, GridValue, Partial, T, expand_diffs, grid_values


def constrained_step(
    pde: PDE, space: semidiscrete.SpaceDiscretisation, method: Method | None, names: Names, axes: Sequence[str]
) -> tuple[Step, dict[str, sp.Expr]]:
    """The step, and the right side of each field that evolves. A steady problem needs no method."""
    discrete = {
        name: _discretised(name, equation, _centred_for({*pde.fields} - {name}, space, axes))
        for name, equation in sorted(pde.constraints.items(), key=lambda each: not _is_elliptic(*each))
    }
    equations, times = list[StageEquation](), dict[str, tuple[str, sp.Expr]]()
    rates = {}
    if method:
        # With the rate 1, a constrained field is a clock: each of its stages shows the time that it stands for.
        clocks = (e if e.left.order("t") else Equation(Partial(e.left.field, "t"), sp.S.One) for e in pde.solved)
        solved = tuple(clocks)
        clocked, space = replace(pde, equations=solved, solved=solved), _centred_for(discrete, space, axes)
        made = method.equations(clocked, space, names)
        rates = {name: rate for name, rate in semidiscrete.rates(clocked, space).items() if name not in discrete}
        stages, on_clocks = _stages(made, pde)
        equations = [each for each in made if each.target and each.target.field not in {*on_clocks, *discrete}]
        for k, stage in enumerate(stages[next(iter(discrete))]):
            state, time = {name: GridValue(own[k]) for name, own in stages.items()}, on_clocks[stage] / DT
            equations += _imposed(discrete, state, time)
            times |= {state[name].field: (name, time) for name in discrete}
    equations += _imposed(discrete, {name: GridValue(name, 1) for name in pde.fields}, sp.S.One)
    step = assemble(equations, pde.fields, names, axes, constrained=[*discrete, *times])
    return replace(step, stages=tuple(replace(stage, constrains=times.get(stage.name)) for stage in step.stages)), rates


def _centred_for(
    fields: Iterable[str], space: semidiscrete.SpaceDiscretisation, axes: Sequence[str]
) -> semidiscrete.SpaceDiscretisation:
    """Upwinding takes the slopes of these fields as speeds, as those of a stream function are."""
    if space.takes_fluxes:
        raise SchemeError(
            f"`{space.family}` is not supported beside a constraint", "Use central differences or `upwind`."
        )
    slopes = [Partial(name, [axis]) for name in fields for axis in axes] if space.family == "upwind" else []
    return replace(
        space, rules={p: semidiscrete.discretize(p, semidiscrete.CENTRAL) for p in slopes} | dict(space.rules)
    )


def _discretised(name: str, equation: Equation, space: semidiscrete.SpaceDiscretisation) -> Equation:
    """Which side is upwind does not depend on how the equation is arranged: its diffusion tells."""
    residual = expand_diffs(equation.residual)
    own = [partial for partial in residual.atoms(Partial) if partial.field == name]
    if space.family != "upwind" or not any(partial.degree == 1 and partial not in space.rules for partial in own):
        return equation.mapped(lambda side: semidiscrete.discretize(side, space))
    second = min((p for p in own if p.degree == 2 and len(set(p.variables)) == 1), key=str, default=None)
    if second is None or (diffusion := residual.diff(second)).has(Partial):
        raise SchemeError(
            "in an equation with no time derivative, `upwind` needs a linear term of second order",
            "Choose the side yourself: `space: backward` or `forward`.",
            equation.place,
        )
    sign = sp.sign(diffusion)
    terms = (sign * term for term in semidiscrete.terms(equation.residual))
    return Equation(sign * semidiscrete.discretize(sp.Add(*terms), space), sp.S.Zero, equation.place)


def _is_elliptic(name: str, equation: Equation) -> bool:
    return any(partial.field == name and partial.degree for partial in equation.residual.atoms(Partial))


def _imposed(discrete: Mapping[str, Equation], state: Mapping[str, GridValue], time: sp.Expr) -> list[StageEquation]:
    return [
        StageEquation(equation.mapped(lambda side: evaluated_on(side.xreplace({T: T + time * DT}), state)), state[name])
        for name, equation in discrete.items()
    ]


def _stages(equations: Sequence[StageEquation], pde: PDE) -> tuple[dict[str, list[str]], dict[str, sp.Expr]]:
    """The stages that are values of each field, and how far each stage of a clock is ahead of level n."""
    stages: dict[str, list[str]] = {name: [] for name in pde.fields}
    values: dict[sp.Expr, sp.Expr] = {}
    ahead = {}
    for each in equations:
        if each.target is None or each.target.field in pde.fields or each.equation.left != each.target:
            continue
        value = inline_calls(each.equation.right).xreplace(values)
        start = value.xreplace({DT: sp.S.Zero})
        is_state = each.equation.right.xreplace({DT: sp.S.Zero}) == start  # A slope may be a field too, but as a call.
        owner = start.field if isinstance(start, GridValue) and is_state and each.equation.right.has(DT) else ""
        if owner in stages:
            stages[owner].append(each.target.field)
        if value.is_number or owner in pde.constraints:
            values[each.target] = value
            ahead[each.target.field] = sp.expand(value - start)
    if len(set(map(len, stages.values()))) > 1:
        raise SchemeError(
            "this time method is not supported beside a constraint",
            "Use a Runge-Kutta or a multistep method.",
        )
    return stages, ahead


def written_step(equations: Sequence[Equation], pde: PDE, names: Names, axes: Sequence[str]) -> Step:
    """A constraint may be written at any one level, and holds at the newest."""
    levels = [{v.time for v in grid_values(each.residual) if v.field in pde.fields} for each in equations]
    newest = max(set().union(*levels), default=0)
    if pde.is_steady:
        if len(set().union(*levels)) > 1 or any(each.residual.has(DT) for each in equations):
            remedy = "Write it with no time index and no dt, or add the time derivative to the `pde`."
            raise SchemeError("the PDE is steady, but the scheme steps in time", remedy, equations[0].place)
        state = {name: GridValue(name, 1) for name in pde.fields}
        lifted = [each.mapped(lambda side: evaluated_on(side, state)) for each in equations]
    else:
        lifted = [
            StageEquation(each).shifted("t", newest - min(own)).equation
            if len(own) == 1 and _is_in_fields(each, pde)
            else each
            for each, own in zip(equations, levels, strict=True)
        ]
    step = assemble(list(map(StageEquation, lifted)), pde.fields, names, axes, constrained=pde.constraints)
    for update in () if pde.is_steady else step.updates:
        for target, equation in zip(update.targets, update.equations, strict=True):
            values = grid_values(equation.residual)
            if target.field in pde.constraints and (equation.residual.has(DT) or {v.time for v in values} != {1}):
                raise SchemeError(
                    f"the equation for {target.field} holds a stage, dt or two time levels, which is not supported",
                    "Write a constraint in the fields at one level.",
                    equation.place,
                )
    return step


def _is_in_fields(equation: Equation, pde: PDE) -> bool:
    return all(value.field in pde.fields for value in grid_values(equation.residual))

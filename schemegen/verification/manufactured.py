"""Manufactured solutions: the source and the boundary data that make a given function the solution.

A scheme that comes from a time method is built again, from the PDE with its source. To one that is written out, a
source cannot just be added, or Lax-Wendroff would drop to first order. Its own series says what it takes: the terms of
its residual below the truncation error, which vanish on a true solution, are evaluated on the given function and
subtracted. The first of them is the PDE's source, and the others are its corrections.

All that is added has one factor, the case's `switch`, so that the same solver can also be run without it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from schemegen.analysis.accuracy.order import truncation_of
from schemegen.analysis.accuracy.truncation import Truncation
from schemegen.methods.assembly import Names
from schemegen.model.coordinates import coordinates_in
from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE, Equation, Step
from schemegen.model.problem import Axis, BoundaryRule, Condition, Problem
from schemegen.model.reduction import without_rates
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Noise, Partial, T, expand_diffs
from schemegen.notation.entries import as_text, given_entries, parse_entries
from schemegen.notation.reader import read_document
from schemegen.notation.roles.direction import reversed_in_time
from schemegen.spelling import along, to_text
from schemegen.taylor.identity import is_zero
from schemegen.taylor.series import Powers
from schemegen.taylor.smooth import cleared, rewritten
from schemegen.taylor.stages import StepExpansion
from schemegen.verification.cases import Case, Data, Ranges, coordinates_at, has_rough_data, is_function, kinks
from schemegen.verification.predictions import Predictions

Solution = Mapping[str, sp.Expr]
ControlKind = Literal["full", "periodic", "steady", "first order"]
"""With all that keeps the order; the same without walls; constant in time; or with a source of first order in time.

The last three are much quicker to generate for a scheme with stages.
"""
_SINGULAR = (sp.nan, sp.zoo, sp.oo, -sp.oo)


def with_initial_data(case: Case, wanted: Collection[str]) -> Case:
    """With a sine wave for each of the fields and rates that are `wanted`."""
    problem = case.declaration.problem
    rates = (Partial(name, "t" * order) for name in case.declaration.step.field_names for order in range(2))
    missing = [partial for partial in rates if partial.name in wanted]
    waves = {partial: _wave(case, k, (0.0, 2.0), sp.S.Zero) for k, partial in enumerate(missing)}
    started = replace(problem, initial={**problem.initial, **waves})
    return replace(case, declaration=replace(case.declaration, problem=started)) if missing else case


def without_noise(case: Case) -> Case:
    """Random data have no limit as the grid is refined, so a wave in their range takes their place."""
    problem = case.declaration.problem
    formulas = {field: data for field, data in problem.initial.items() if isinstance(data, sp.Expr)}
    calls = sp.Tuple(*formulas.values()).atoms(Noise)
    ends = {"uniform": (-0.5, 1.5), "normal": (-2.0, 2.0)}
    waves = {call: _wave(case, int(call.args[1]), ends[str(call.args[0])], sp.S.Zero) for call in calls}
    initial = {**problem.initial, **{field: formula.xreplace(waves) for field, formula in formulas.items()}}
    changed = replace(case, declaration=replace(case.declaration, problem=replace(problem, initial=initial)))
    return changed.noting("The runs start from a sine wave in place of the random numbers.") if calls else case


def solved_by_exact(case: Case, derived: Predictions) -> Case:
    """The case itself, unless it has a smooth `exact` that does not solve it. That is then made to."""
    declaration, exact = case.declaration, case.declaration.problem.exact
    if exact.keys() != set(declaration.step.field_names) or case.data or has_rough_data(declaration):
        return case
    try:
        changed, parts = _manufactured(case, derived, exact)
    except NotImplementedError:
        return case
    note = f"`exact` does not solve the problem as given. It is manufactured: new {', '.join(parts)}."
    return changed.noting(note) if parts else case


def control(case: Case, derived: Predictions, ranges: Ranges, kind: ControlKind = "full") -> Case:
    """The same scheme, domain and kinds of boundary, with a smooth solution within these ranges."""
    problem = case.declaration.problem
    if kind == "periodic":
        axes = tuple(replace(axis, periodic=True) for axis in problem.axes)
        problem = replace(problem, axes=axes, conditions=(), rules=())
    # Initial data are named for a field or its rate. The other data are coefficients, and stay.
    initial = {str(Partial(name, rate)) for name in ranges for rate in ("", "t")}
    data = {name: _on_any_grid(value) for name, value in case.data.items() if name not in initial}
    case = replace(case, declaration=replace(case.declaration, problem=problem), data=data)
    phase = (
        sp.S.Zero
        if kind == "steady" or case.declaration.step.is_steady
        else (T - problem.start) / sp.Rational(f"{case.span:.2g}")
    )
    waves = {name: _wave(case, k, ends, phase) for k, (name, ends) in enumerate(ranges.items())}
    rates = case.declaration.pde.rate_fields if case.declaration.pde else {}
    waves |= {rate: waves[name].diff(T) for rate, name in rates.items()}
    keeps_order = kind != "first order" or case.declaration.step.is_multilevel
    return _manufactured(case, derived, waves, keeps_order)[0]


def _on_any_grid(coefficient: Data) -> Data:
    """An array becomes its mean."""
    if callable(coefficient) and is_function(coefficient):
        return coefficient
    return lambda *place: np.full(np.shape(sum(place)), np.mean(np.asarray(coefficient)))


def _wave(case: Case, position: int, ends: tuple[float, float], phase: sp.Expr) -> sp.Expr:
    """A function in the middle half of a range. It has no symmetry but what the domain asks for."""
    sines, pde = [], case.declaration.pde
    for k, axis in enumerate(case.declaration.problem.axes):
        angle = (2 if axis.periodic else 1) * sp.pi * (COORDINATE[axis.name] - axis.low) / (axis.high - axis.low)
        lag = sp.Rational(1 + k + 2 * position, 3) - (0 if k else phase)
        sines.append(sp.cos(angle) * sp.cos(lag) if pde and _is_singular(pde, axis) else sp.sin(angle + lag))
    middle, size = (sp.Rational(f"{(ends[1] + side * ends[0]) / 2:.6g}") for side in (1, -1))
    # On one mode alone, the error terms of several axes can cancel.
    return middle + size * (sp.Mul(*sines) + sines[0]) / 4


def _is_singular(pde: PDE, axis: Axis) -> bool:
    """Whether a coefficient is infinite on a face, as at the centre of a ball, where a smooth solution is even."""
    ends = ({COORDINATE[axis.name]: end} for end in (axis.low, axis.high))
    return any(expand_diffs(each.right).subs(end).has(sp.zoo, sp.nan) for end in ends for each in pde.solved)


def _manufactured(
    case: Case, derived: Predictions, solution: Solution, keeps_order: bool = True
) -> tuple[Case, list[str]]:
    """The case with this exact solution, and the names of what had to be derived for it.

    Raises `NotImplementedError` if there is no way to give the scheme a source.
    """
    declaration, problem, pde = case.declaration, case.declaration.problem, derived.pde
    if pde is None:
        raise NotImplementedError("there is no PDE")
    pde = declaration.pde or pde
    switch = sp.Symbol(Names({*declaration.names, *map(str, problem.values)}).fresh("manufactured"))
    smoothed = _smoothing(case, pde, switch)
    solution = {name: declaration.written_out(formula).xreplace(case.values) for name, formula in solution.items()}

    def on_solution(expression: sp.Expr) -> sp.Expr:
        smooth = smoothed(declaration.written_out(expression)).xreplace({switch: sp.S.One})
        return _evaluated(expand_diffs(smooth).xreplace(case.values), solution)

    balances = [pde.constraints.get(equation.left.field, equation) for equation in pde.solved]
    sources = [switch * on_solution(equation.residual) for equation in balances]
    if is_forced := not all(map(is_zero, sources)):
        if keeps_order and declaration.rates and (declaration.step.stages or not derived.truncation):
            step = _rebuilt_with_sources(declaration, pde, sources, smoothed)
        elif keeps_order and (found := derived.truncation):
            if any(kinks(equation.residual) for equation in pde.solved):
                found = truncation_of(_mapped(declaration, lambda e: smoothed(e).xreplace({switch: sp.S.One})))
            forcing = {name: switch * on_solution(terms) for name, terms in _terms_below_the_error(found).items()}
            step = _forced(_mapped(declaration, smoothed).step, forcing)
            case = replace(case, has_unforced_stages=bool(step.stages))
        else:
            step = _with_first_order_source(_mapped(declaration, smoothed), pde, sources)
        forced = tuple(
            Equation(smoothed(e.left), smoothed(e.right) + f) for e, f in zip(balances, sources, strict=True)
        )
        solved = tuple(new if e.left.order("t") else e for e, new in zip(pde.solved, forced, strict=True))
        rates = {name: smoothed(rate) + sources[pde.fields.index(name)] for name, rate in declaration.rates.items()}
        declaration = replace(declaration, pde=replace(pde, equations=forced, solved=solved), step=step, rates=rates)
    conditions = tuple(
        _exact_condition(problem, c, on_solution(c.equation.residual), switch) for c in problem.conditions
    )
    rules = (
        tuple(_exact_rule(rule, solution, switch, declaration.variables) for rule in problem.rules)
        if is_forced
        else problem.rules
    )
    gaps = [on_solution(partial - data) for partial, data in problem.initial.items() if isinstance(data, sp.Expr)]
    is_restarted = not all(is_zero(_limit(gap, T, problem.start, "+")) for gap in gaps)
    parts = {"source": is_forced, "boundary data": conditions != problem.conditions, "initial data": is_restarted}
    values = {**problem.values, switch: sp.S.One}
    problem = replace(problem, conditions=conditions, rules=rules, initial={}, exact=solution, values=values)
    changed = replace(case, declaration=replace(declaration, problem=problem), switch=switch)
    return changed, [name for name in parts if parts[name]]


def _smoothing(case: Case, pde: PDE, switch: sp.Symbol) -> Callable[[sp.Expr], sp.Expr]:
    """With the switch on, each jump, kink or point source of the PDE has its value at one point everywhere."""
    problem, share = case.declaration.problem, sp.Rational(137, 300)
    kinds = {type(kink) for equation in pde.solved for kink in kinks(equation.residual)}
    point = {COORDINATE[axis.name]: axis.low + share * (axis.high - axis.low) for axis in problem.axes}
    point |= {T: problem.start + share * sp.Rational(case.span)} | {
        STEP[axis]: sp.S.Zero for axis in case.declaration.variables
    }

    def smoothed(expression: sp.Expr) -> sp.Expr:
        own = (kink for kink in kinks(expression) if type(kink) in kinds and not kink.has(GridValue, Partial))
        return expression.xreplace({k: switch * k.xreplace(case.values | point) + (1 - switch) * k for k in own})

    return smoothed


def _mapped(declaration: Declaration, change: Callable[[sp.Expr], sp.Expr]) -> Declaration:
    """With the same change made to the scheme and its PDE."""
    pde = declaration.pde
    if pde:
        equations, solved = (tuple(e.mapped(change) for e in each) for each in (pde.equations, pde.solved))
        pde = replace(pde, equations=equations, solved=solved)
    return replace(declaration, pde=pde, step=rewritten(declaration.step, lambda _, e: e.mapped(change)))


def _with_first_order_source(declaration: Declaration, pde: PDE, sources: list[sp.Expr]) -> Step:
    """With dt times the source added to each new value. That is of first order, and needs no series of the scheme."""
    step, axes = declaration.step, declaration.variables
    if step.is_multilevel or any(pde.time_order(name) != 1 for name in pde.fields):
        raise NotImplementedError("a scheme with several levels takes a source by its series")

    def before_the_source(value: GridValue) -> sp.Expr:
        return value - DT * sources[pde.fields.index(value.field)].xreplace(coordinates_at(value, axes))

    newest = {(field.name, field.newest) for field in step.fields}

    def forced(side: sp.Expr) -> sp.Expr:
        return side.xreplace({v: before_the_source(v) for v in side.atoms(GridValue) if (v.field, v.time) in newest})

    return rewritten(step, lambda _, equation: equation.mapped(forced))


def _rebuilt_with_sources(
    declaration: Declaration, pde: PDE, sources: list[sp.Expr], smoothed: Callable[[sp.Expr], sp.Expr]
) -> Step:
    """The declaration is read again with a name for each source, so that every stage gets it at its own time."""
    names, places = Names(declaration.names), [COORDINATE[axis] for axis in (*declaration.axes, "t")]
    calls = [sp.Function(names.fresh("source"))(*places) for _ in sources]

    def lines(equations: Mapping[str, Equation]) -> list[str]:
        """Of the PDE as it was written, with no field for a rate."""
        own = (e.mapped(lambda side: without_rates(side, pde)) for name, e in equations.items() if name not in reduced)
        turned = (e.mapped(reversed_in_time) if declaration.problem.is_backward else e for e in own)
        return [to_text(along(declaration.time, each)) for each in turned]

    reduced = set(pde.rate_fields.values())
    forced = {
        e.left.field: (pde.constraints.get(e.left.field, e), call) for e, call in zip(pde.solved, calls, strict=True)
    }
    keys = {"pde": lines({name: Equation(e.left, e.right + call) for name, (e, call) in forced.items()})}
    stiff = {e.left.field: e for e in pde.parts[1].solved if e.left.order("t")} if pde.implicit else {}
    keys |= {"implicit": lines(stiff)} if stiff else {}
    # The equations are in the uniform coordinates already, so they take no map.
    text = as_text([entry for entry in parse_entries(declaration.text) if entry.key != "map"], "")
    step = read_document(text, given_entries(keys, "the manufactured {}")).declaration.step
    definitions = dict(zip(calls, sources, strict=True))
    return rewritten(step, lambda _, equation: equation.mapped(lambda side: _defined(smoothed(side), definitions)))


def _evaluated(expression: sp.Expr, solution: Solution) -> sp.Expr:
    derivatives: dict[Partial, sp.Expr] = {Partial(name): formula for name, formula in solution.items()}

    def value(partial: Partial) -> sp.Expr:
        if partial not in derivatives:
            derivatives[partial] = value(Partial(partial.field, partial.variables[:-1])).diff(
                COORDINATE[partial.variables[-1]]
            )
        return derivatives[partial]

    return expression.xreplace({partial: value(partial) for partial in expression.atoms(Partial)})


def _terms_below_the_error(found: Truncation) -> dict[str, sp.Expr]:
    """For each field, the terms of its equation's residual that are no multiple of a term of the truncation error."""
    compared, grading = found.compared, found.balanced_grading()
    whole = math.lcm(*found.orders.values())
    expansion, terms = StepExpansion(compared.refinement.step, grading), {}
    for leader, scale in zip(compared.rules, compared.residuals.scales, strict=True):
        series = expansion.residual(leader.field, whole + grading.weight(scale)).over(scale)
        below = series.only(lambda powers: not any(_is_part_of(powers, error) for error in found.monomials))
        terms[leader.field] = compared.external(below.expression * grading.monomial(scale))
    return terms


def _is_part_of(powers: Powers, error: Powers) -> bool:
    return powers == error or (min(error) < 0 and all(a >= b for a, b in zip(powers, error, strict=True)))


def _forced(step: Step, forcing: Mapping[str, sp.Expr]) -> Step:
    def forced(target: GridValue, equation: Equation) -> Equation:
        if target.field not in forcing:
            return equation
        if (multiplied := cleared(equation.residual)) != equation.residual:
            equation = Equation(multiplied, sp.S.Zero)
        level = 1 if target.field in step.constrained else 0  # A constraint is expanded about its own level.
        return Equation(equation.left, equation.right + forcing[target.field].xreplace({T: T + level * DT}))

    return rewritten(step, forced)


def _exact_condition(problem: Problem, condition: Condition, residual: sp.Expr, switch: sp.Symbol) -> Condition:
    face, equation = condition.face, condition.equation
    gap = _limit(residual, COORDINATE[face.axis], problem.position(face), "+" if face.side == "low" else "-")
    if is_zero(gap):
        return condition
    return replace(condition, equation=Equation(equation.left, equation.right + switch * gap))


def _limit(formula: sp.Expr, variable: sp.Symbol, end: sp.Expr, side: str) -> sp.Expr:
    """Its value at an end of the domain. Where it has none, as a heat kernel has none at t = 0, nothing is asked."""
    value = formula.xreplace({variable: end})
    if value.has(*_SINGULAR):
        try:
            value = sp.limit(formula, variable, end, side)
        except (NotImplementedError, ValueError, TypeError, sp.PoleError):
            return sp.S.Zero
    return sp.S.Zero if value.has(*_SINGULAR, sp.Limit) else value


def _exact_rule(rule: BoundaryRule, solution: Solution, switch: sp.Symbol, axes: Sequence[str]) -> BoundaryRule:
    """A rule of the user's own is made to hold exactly. In it, the coordinate is that of the outermost point."""

    def exactly(value: GridValue) -> sp.Expr:
        return solution[value.field].xreplace(coordinates_at(value, axes))

    residual = rule.equation.residual
    gap = residual.xreplace({value: exactly(value) for value in residual.atoms(GridValue)})
    return replace(rule, equation=Equation(rule.equation.left, rule.equation.right + switch * gap))


def with_free_source(declaration: Declaration, given: Collection[str]) -> Declaration:
    """If the PDE has a source `f(x, t)` that is left undefined, define it so that the exact solution is one."""
    pde, exact = declaration.pde, declaration.problem.exact
    if pde is None or exact.keys() != set(pde.fields):
        return declaration
    definitions = {}
    for equation in pde.solved:
        residual = expand_diffs(equation.residual)
        calls = [
            c
            for c in residual.atoms(AppliedUndef)
            if c.func.__name__ not in {*declaration.problem.coefficients, *given}
        ]
        if len(calls) == 1 and not (slope := residual.diff(calls[0])).has(Partial, AppliedUndef):
            value = _evaluated(-residual.xreplace({calls[0]: 0}) / slope, exact)
            if set(coordinates_in(value)) <= set(calls[0].args):
                definitions[calls[0]] = value
    if not definitions:
        return declaration
    return _mapped(declaration, lambda side: _defined(side, definitions))


def _defined(expression: sp.Expr, definitions: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """With each call such as `f(x, t)` given its formula, wherever it is evaluated or differentiated."""
    for call, formula in definitions.items():
        expression = expression.replace(call.func, sp.Lambda(call.args, formula))
    return expression.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), lambda node: node.doit())

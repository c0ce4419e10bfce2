"""A PDE of second order in time as a system of first order, in u and a new field that is called u_t.

>>> wave = (Equation(Partial("u", "tt"), Partial("u", "xx")),)
>>> [equation.right for equation in first_order_system(PDE(("u",), wave, wave)).solved]
[u_t, u_xx]
"""

from dataclasses import replace

import sympy as sp

from schemegen.model.equations import PDE, Equation
from schemegen.model.problem import Condition, Problem
from schemegen.model.symbols import Partial, T, real_derivative, total_derivative, without_deltas


def first_order_system(pde: PDE) -> PDE:
    rates = {str(Partial(name, "t")): name for name in pde.fields if pde.time_order(name) == 2}
    if not rates:
        return pde
    solved, implicit = list[Equation](), dict[str, sp.Expr]()
    for equation in pde.solved:
        name, lowered = equation.left.field, equation.mapped(lambda side: _in_rates(side, rates))
        stiff = _in_rates(pde.implicit.get(name, sp.S.Zero), rates)
        if name in rates.values():
            solved.append(Equation(Partial(name, "t"), Partial(lowered.left.field), equation.place))
            # A wave is stiff as a whole, so u_t = v is implicit wherever u is.
            implicit[name] = solved[-1].right if any(p.field == name for p in stiff.atoms(Partial)) else sp.S.Zero
        solved.append(lowered)
        implicit[lowered.left.field] = stiff
    fields = tuple(equation.left.field for equation in solved)
    equations = tuple(pde.constraints.get(equation.left.field, equation) for equation in solved)
    return PDE(fields, equations, tuple(solved), implicit if pde.implicit else {}, rates)


def _in_rates(expression: sp.Expr, rates: dict[str, str]) -> sp.Expr:
    timed = (p for p in expression.atoms(Partial) if p.field in rates.values() and p.order("t"))
    return expression.xreplace({p: Partial(str(Partial(p.field, "t")), p.variables[1:]) for p in timed})


def without_rates(expression: sp.Expr, pde: PDE) -> sp.Expr:
    """With each added field as the time derivative that it stands for."""
    added = (partial for partial in expression.atoms(Partial) if partial.field in pde.rate_fields)
    return expression.xreplace({p: Partial(pde.rate_fields[p.field], ("t", *p.variables)) for p in added})


def as_written(pde: PDE) -> list[Equation]:
    """Without the added fields."""
    equations = (equation.mapped(lambda side: without_rates(side, pde)) for equation in pde.equations)
    return [equation for equation in equations if equation.left != equation.right]


def with_rates(problem: Problem, pde: PDE) -> Problem:
    """With the exact solution and the boundary conditions of each added field, by differentiating those of its own."""
    rates, exact, conditions = dict(pde.rate_fields), dict(problem.exact), list(problem.conditions)
    for rate, name in rates.items():
        if name in exact:
            exact.setdefault(rate, real_derivative(exact[name], T))
        for given in problem.conditions:
            fields = {partial.field for partial in given.equation.residual.atoms(Partial)}
            is_taken = any((other.face, other.field) == (given.face, rate) for other in problem.conditions)
            if given.field == name and fields <= {*rates.values()} and not is_taken:
                conditions.append(
                    Condition(given.face, rate, given.equation.mapped(lambda side: _rate_of(side, rates)))
                )
    return replace(problem, exact=exact, conditions=tuple(conditions))


def _rate_of(side: sp.Expr, rates: dict[str, str]) -> sp.Expr:
    """Away from jumps of the data."""
    return without_deltas(_in_rates(total_derivative(side, "t"), rates))

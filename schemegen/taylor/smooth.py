"""A step as it acts on smooth data, ready to be expanded."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from schemegen.model.coordinates import steps_in
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation, Step, Update
from schemegen.model.symbols import DT, GridValue, Partial, T, grid_values, inline_limiters, with_fractional_parts
from schemegen.taylor.conjugates import with_conjugate_fields

GUARD = sp.Rational(1, 10**6)
"""A constant this small, beside grid values in a denominator or a comparison, may only guard against 0/0."""
_TERMS = 14
"""Of a series in dt. It is more than any order that is looked for."""


def rewritten(step: Step, change: Callable[[GridValue, Equation], Equation]) -> Step:
    """The step with each equation changed, given its target."""
    updates = (Update(update.targets, tuple(map(change, update.targets, update.equations))) for update in step.updates)
    full, smooth, starter = (form and rewritten(form, change) for form in (step.full, step.smooth, step.starter))
    return replace(step, updates=tuple(updates), full=full, smooth=smooth, starter=starter)


def smooth_step(step: Step, replacements: Mapping[sp.Symbol, sp.Expr]) -> Step:
    """A step `without_guards`, with the replacements made, and each equation as a residual in `smooth_form`."""
    is_complex = has_complex_fields(step)

    def prepared(target: GridValue, equation: Equation) -> Equation:
        residual = smooth_form(_expandable(step, target, equation.residual).xreplace(dict(replacements)), is_complex)
        return Equation(cleared(residual) if target.field in step.field_names else residual, sp.S.Zero)

    x, y, z = (smooth_form(cells.xreplace(dict(replacements)), is_complex=False) for cells in step.drift)
    return replace(rewritten(step, prepared), drift=(x, y, z))


class FractionalPart(sp.Symbol):
    """Of a number like c*dt/dx. It stays between 0 and 1 as the steps vanish, so a series takes it as a constant."""

    __slots__ = ("number",)
    number: sp.Expr

    def __new__(cls, number: sp.Expr) -> "FractionalPart":
        part: FractionalPart = sp.Symbol.__xnew__(cls, f"frac({number})")
        part.number = number
        return part

    def __getnewargs_ex__(self) -> tuple[tuple[sp.Expr], dict[str, object]]:
        return (self.number,), {}


def _expandable(step: Step, target: GridValue, residual: sp.Expr) -> sp.Expr:
    """A constraint is expanded about its own level. A stage that is solved for along the grid is taken as exact."""
    values = grid_values(residual)
    if (step.is_steady or target.field in step.constrained) and any(value.time for value in values):
        return residual.xreplace({value: value.moved("t", -value.time) for value in values} | {T: T - DT})
    constrains = next((stage.constrains for stage in step.stages if stage.name == target.field), None)
    if constrains and any(value.field == target.field and value != target for value in values):
        field, time = constrains
        return target - sp.Add(*(Partial(field, "t" * k) * (time * DT) ** k / sp.factorial(k) for k in range(_TERMS)))
    return residual


def has_complex_fields(step: Step) -> bool:
    return any(equation.residual.has(sp.I, sp.conjugate) for equation in step.equations)


def smooth_form(expression: sp.Expr, is_complex: bool) -> sp.Expr:
    expression = with_fractional_parts(inline_limiters(expression), FractionalPart)
    return with_conjugate_fields(expression) if is_complex else expression


@lru_cache(maxsize=32)
def without_guards(declaration: Declaration) -> Step:
    """The step with `a/(b + 1e-12)` as `a/b`. Taken literally, the guard would outweigh every difference in the limit.

    A constant that the PDE has too is no guard. Without a PDE, only one beside a difference or a stage is.
    """
    step, pde = declaration.step.for_series, declaration.pde
    own = {n for e in (pde.equations if pde else ()) for node in e.residual.atoms(sp.Add, sp.Rel) for n in _tiny(node)}

    def guards(node: sp.Basic) -> list[sp.Expr]:
        if not (node.is_Relational or (node.is_Pow and node.exp.is_negative)):
            return []
        found = [number for number in _tiny(node if node.is_Relational else node.base) if not is_own(number)]
        values = grid_values(node) if found else []
        is_difference = len(values) > 1 or any(value.field not in step.field_names for value in values)
        return found if values and (pde or is_difference) else []

    def is_own(number: sp.Expr) -> bool:
        return any(abs((ratio := number / other).p) * ratio.q <= 100 for other in own)

    def dropped(node: sp.Basic) -> sp.Basic:
        def kept(side: sp.Expr) -> sp.Expr:
            return sp.Add(*(term for term in sp.Add.make_args(side) if term not in guards(node)))

        return node.func(*map(kept, node.args), evaluate=False) if node.is_Relational else kept(node.base) ** node.exp

    def unguarded(side: sp.Expr) -> sp.Expr:
        inlined = inline_limiters(side)
        return changed if (changed := inlined.replace(lambda node: bool(guards(node)), dropped)) != inlined else side

    return rewritten(step, lambda _, equation: equation.mapped(unguarded))


def _tiny(node: sp.Basic) -> list[sp.Expr]:
    terms = (term for side in (node.args if node.is_Relational else [node]) for term in sp.Add.make_args(side))
    return [term for term in terms if term.is_Rational and 0 < abs(term) <= GUARD]


def cleared(residual: sp.Expr) -> sp.Expr:
    """Multiply an update that was solved for its new value by a denominator like `1 + 2*r`, which has no series."""
    for power in sorted(residual.atoms(sp.Pow), key=sp.default_sort_key):
        base = power.base
        if power.exp == -1 and base.is_Add and base.has(DT) and len(steps_in(base)) > 1:
            inverse = sp.Dummy()
            marked = residual.xreplace({power: inverse})
            if not base.has(GridValue) and not (slope := marked.diff(inverse)).has(inverse):
                residual = base * marked.xreplace({inverse: 0}) + slope
    return residual


def known_signs(declaration: Declaration) -> dict[sp.Expr, int]:
    """The signs of the steps, of each parameter that has one, and of what else is assumed positive, such as a - b."""
    signs: dict[sp.Expr, int] = dict.fromkeys(declaration.steps, 1)
    bounds = [a for a in declaration.assumptions if isinstance(a, sp.Lt | sp.Le | sp.Gt | sp.Ge)]
    positives = [a.gts for a in bounds if a.lts.is_nonnegative] + [-a.lts for a in bounds if a.gts.is_nonpositive]
    for positive in sorted(map(declaration.written_out, positives), key=lambda each: len(each.free_symbols)):
        factor, symbol = positive.xreplace(signs).as_coeff_Mul() if not positive.has(sp.Add) else (0, positive)
        if factor and symbol.is_Symbol:
            signs[symbol] = 1 if factor > 0 else -1
    differences = (declaration.written_out(bound.gts - bound.lts) for bound in bounds)
    return signs | {each: 1 for each in differences if each.has(sp.Add) and not steps_in(each)}

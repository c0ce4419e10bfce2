"""The equations of a step as sums of terms, with stages inlined."""

from collections.abc import Iterable, Mapping

import sympy as sp

from schemegen.model.coordinates import PLACES
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation, Step
from schemegen.model.symbols import GridValue, grid_values, with_fractional_parts
from schemegen.model.terms import combination, inline_stage, same_array, sum_of_terms
from schemegen.taylor.smooth import rewritten

Stencil = dict[sp.Expr, sp.Expr]
"""The coefficient of each grid value, or of each nonlinear term in grid values. A source is the coefficient of 1."""
MAX_NONLINEAR_SIZE = 600
"""Stages are not written out into nonlinear terms beyond this many symbols and operations."""


class TooLarge(Exception):
    """Writing the stages out would take too many terms."""


def applied(declaration: Declaration, replacements: Mapping[sp.Symbol, sp.Expr]) -> Step:
    """The step with the assumed equalities applied, and then the replacements."""

    def changed(side: sp.Expr) -> sp.Expr:
        return with_fractional_parts(declaration.written_out(side)).xreplace(dict(replacements))

    return rewritten(declaration.step, lambda _, equation: Equation(changed(equation.left), changed(equation.right)))


def stencil_of(expression: sp.Expr) -> Stencil:
    return total(combination(expression, monomials=True).items())


def total(terms: Iterable[tuple[sp.Expr, sp.Expr]]) -> Stencil:
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for key, coefficient in terms:
        groups.setdefault(key, []).append(coefficient)
    sums = {key: sp.expand_mul(sp.Add(*group)) for key, group in groups.items()}
    return {key: coefficient for key, coefficient in sums.items() if coefficient != 0}


def is_linear(stencil: Mapping[sp.Expr, sp.Expr]) -> bool:
    """Whether it is a sum of grid values, with or without a source. A spectral derivative is no finite sum of them."""
    return all(key == 1 or (isinstance(key, GridValue) and not any(key.spectral)) for key in stencil)


def is_uniform(stencil: Mapping[sp.Expr, sp.Expr]) -> bool:
    """Whether it is the same at every point in space, but for its source."""
    return not any(key.has(*PLACES) or c.has(*PLACES) for key, c in stencil.items() if key != 1)


def explicit_values(step: Step) -> dict[GridValue, sp.Expr]:
    """The formula of each target that can be computed point by point, in the order of the step."""
    values = {}
    for update in (update for update in step.updates if len(update.targets) == 1):
        (target,), (equation,) = update.targets, update.equations
        stencil = stencil_of(equation.residual)
        weight = stencil.pop(target, None)
        if weight is not None and not any(same_array(value, target) for value in grid_values(*stencil)):
            written = equation.left == target and not equation.right.has(target)
            values[target] = equation.right if written else -sum_of_terms(stencil) / weight
    return values


def inline_stages(expression: sp.Expr, values: Mapping[GridValue, sp.Expr]) -> Stencil:
    """The expression with formulas put in for these targets, wherever they are read. Raises `TooLarge`."""
    stencil = stencil_of(expression)
    for target, formula in reversed(list(values.items())):
        uses = [value for value in grid_values(*stencil) if same_array(value, target) and not any(value.spectral)]
        nonlinear = [key for key in stencil if not key.is_Symbol and key.has(*uses)]
        if nonlinear and _size(formula) * sum(key.count(GridValue) for key in nonlinear) > MAX_NONLINEAR_SIZE:
            raise TooLarge("with its stages written out, the update has too many terms")
        stencil = total(
            (inner, c * coefficient)
            for key, coefficient in stencil.items()
            for inner, c in combination(inline_stage(key, target, formula), monomials=True).items()
        )
    return stencil


def _size(expression: sp.Expr) -> int:
    return sum(1 for _ in sp.preorder_traversal(expression))


def stage_values(step: Step) -> dict[GridValue, sp.Expr]:
    return {
        target: formula for target, formula in explicit_values(step).items() if target.field not in step.field_names
    }


def update_stencils(step: Step) -> dict[GridValue, Stencil]:
    """The residual of every equation that is left when the explicit stages are written out, by its target."""
    values = stage_values(step)
    return {
        target: inline_stages(equation.residual, values)
        for update in step.updates
        for target, equation in zip(update.targets, update.equations, strict=True)
        if target not in values
    }


def single_stencil(step: Step) -> Stencil | None:
    """A scalar step as one equation in its field alone, if it can be had. Raises `TooLarge`.

    Implicit stages go by a determinant: linear stencils with constant coefficients commute, as polynomials do.
    """
    stencils = update_stencils(step)
    if len(step.fields) > 1:
        return None
    if len(stencils) == 1:
        return next(iter(stencils.values()))
    if not all(is_linear(s) and is_uniform(s) and sp.S.One not in s for s in stencils.values()):
        return None
    (field,) = step.fields
    shifts = [sp.Dummy(axis) for axis in "txyz"]

    def operator(stencil: Stencil, name: str) -> sp.Expr:
        corner = (field.oldest if name == field.name else 0, *step.location(name))
        reads = [(value, c) for value, c in stencil.items() if value.field == name]
        return sp.Add(
            *(c * sp.Mul(*(s ** (v.along(s.name) - k) for s, k in zip(shifts, corner, strict=True))) for v, c in reads)
        )

    rows = [[operator(stencil, target.field) for target in stencils] for stencil in stencils.values()]
    determinant = sp.expand(sp.Matrix(rows).det(method="berkowitz"))
    terms = []
    for term in sp.Add.make_args(determinant):
        coefficient, powers = term.as_independent(*shifts, as_Add=False)
        time, *offset = (powers.as_powers_dict().get(s, 0) for s in shifts)
        place = (k + at for k, at in zip(offset, field.location, strict=True))
        terms.append((GridValue(field.name, field.oldest + time, place), coefficient))
    return total(terms)

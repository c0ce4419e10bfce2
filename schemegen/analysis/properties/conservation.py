"""Whether a step keeps the sum of each field over a periodic grid.

Summed over the grid, a term does not change when it is shifted, so a difference of fluxes sums to zero. Each equation
then relates a few sums. When those of the stages are eliminated, nothing but the field's own sums may be left.
"""

from dataclasses import dataclass

import sympy as sp

from schemegen.analysis.stencil import Stencil, stencil_of, total
from schemegen.model.coordinates import COORDINATES, PLACES
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Step
from schemegen.model.symbols import GridValue, Partial, grid_values, moved, real_derivative, total_derivative
from schemegen.model.terms import combination
from schemegen.taylor.identity import is_zero


@dataclass(frozen=True)
class Imbalance:
    field: str
    terms: Stencil
    """The terms whose sum over the grid changes that of the field."""
    is_exact: bool
    """Whether they are products of old values, so that the sum does change unless each of their coefficients is 0."""


def imbalances(declaration: Declaration) -> list[Imbalance]:
    """For each field whose sum is not seen to be kept, what is left over."""
    step = declaration.step
    relations = {
        GridValue(target.field, target.time): _summed(declaration.written_out(equation.residual))
        for update in step.updates
        for target, equation in zip(update.targets, update.equations, strict=True)
    }
    own = [name for name in step.field_names if name not in step.auxiliary]
    # A definition like u = f + h holds at the old level too.
    moments = {
        GridValue(key.field): total((GridValue(k.field), c) for k, c in relation.items())
        for key, relation in relations.items()
        if step.auxiliary and key.field in own and key in relation
        if all(isinstance(k, GridValue) and k.time == key.time for k in relation)
    }
    for pivot in [key for key in relations if key.field not in own]:
        relation = relations.pop(pivot)
        if pivot in relation:
            relations = {key: _eliminated(other, pivot, relation) for key, other in relations.items()}
    found = []
    for newest, relation in relations.items():
        # Equal sums on the old levels have to give that sum on the new one.
        merged = total((GridValue(k.field) if isinstance(k, GridValue) else k, c) for k, c in relation.items())
        for moment, definition in moments.items():
            merged = _eliminated(merged, moment, definition)
        weight = relation.get(newest, sp.S.One)
        if left := {key: sp.factor(-c / weight) for key, c in merged.items() if not is_zero(c)}:
            is_exact = not step.auxiliary and all(_is_independent(key, step) for key in left)
            found.append(Imbalance(newest.field, left, is_exact))
    return found


def _is_independent(term: sp.Expr, step: Step) -> bool:
    """Whether the data can give the sum of this term any value, whatever the sums of other such terms are."""
    old = {(field.name, level) for field in step.fields for level in field.old_levels}
    values = grid_values(term)
    is_monomial = all(factor.as_base_exp()[0].is_Symbol for factor in sp.Mul.make_args(term))
    is_old = all((value.field, value.time) in old and not any(value.spectral) for value in values)
    return term == 1 or (bool(values) and is_monomial and is_old)


def _summed(residual: sp.Expr) -> Stencil:
    """Each term moved so that its first grid value is at j. What depends on the place stays with the term."""
    terms = []
    for key, coefficient in stencil_of(residual).items():
        if isinstance(key, GridValue) and any(key.spectral) and not coefficient.has(*PLACES):
            continue
        term = key * coefficient if coefficient.has(*PLACES) else key
        if values := grid_values(key):
            term = moved(term, values[0], GridValue(values[0].field))
        if not coefficient.has(*PLACES):
            terms.append((term, coefficient))
            continue
        for part in sp.Add.make_args(sp.expand(term)):
            constant, varying = part.as_independent(GridValue, *PLACES, as_Add=False)
            terms.append((varying, constant))
    return total(terms)


def _eliminated(relation: Stencil, pivot: sp.Expr, by: Stencil) -> Stencil:
    if pivot not in relation:
        return relation
    factor = sp.cancel(relation[pivot] / by[pivot])
    return total((k, c) for k, c in [*relation.items(), *((k, -factor * c) for k, c in by.items())] if k != pivot)


def losses_of_the_pde(declaration: Declaration, name: str) -> list[sp.Expr]:
    """What must be zero for the PDE's right side to be a divergence: the coefficients of its variational derivative."""
    if declaration.pde is None:
        return []
    equation = declaration.pde.solved[declaration.pde.fields.index(name)]
    rate = declaration.written_out(declaration.pde.rules[equation.left])
    if any(partial.order("t") for partial in rate.atoms(Partial)):
        return []
    variations = dict.fromkeys(declaration.pde.fields, sp.S.Zero)
    for partial in rate.atoms(Partial):
        term = real_derivative(rate, partial)
        for axis in partial.variables:
            term = -total_derivative(term, axis)
        variations[partial.field] += term
    expanded = [sp.expand(variation) for variation in variations.values() if not is_zero(variation)]
    return [c for each in expanded for c in combination(each, lambda part: part.has(Partial, *COORDINATES)).values()]

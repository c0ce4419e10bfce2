"""When a scalar step is monotone, and when it diminishes total variation.

A linear step with constant coefficients is a convolution. It is monotone exactly when no weight is negative, and TVD
exactly when their moduli add up to at most 1. The weights of an implicit step are those of its inverse, which for three
points are two geometric sequences. A nonlinear step is monotone when it grows with each old value, and then TVD if it
is conservative. Limited fluxes go by Harten's conditions.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.rewriting import at_least_zero, denominators, relation
from schemegen.analysis.properties.harten import harten
from schemegen.analysis.stencil import Stencil, TooLarge, is_linear, is_uniform, single_stencil, total, update_stencils
from schemegen.model.coordinates import PLACES
from schemegen.model.equations import Step
from schemegen.model.symbols import SPACE_AXES, GridValue, Limiter, grid_values, parameters, real_derivative
from schemegen.model.terms import same_array, sum_of_terms
from schemegen.taylor.identity import is_zero
from schemegen.taylor.smooth import has_complex_fields


@dataclass(frozen=True)
class Criterion:
    """Conditions on parameters and steps. Any grid values and coordinates in them stand for all that may occur."""

    sufficient: Boolean = sp.false
    necessary: Boolean = sp.true
    reason: str = ""
    """What the sufficient condition says."""
    flaw: str = ""
    """What goes wrong when the necessary one fails."""


@dataclass(frozen=True)
class _Update:
    """`new = old`, with the values of the array that is made on the left."""

    centre: GridValue
    new: dict[GridValue, sp.Expr]
    old: Stencil

    @property
    def is_explicit(self) -> bool:
        return len(self.new) == 1

    @cached_property
    def weights(self) -> Stencil:
        """The terms of the old values, without the source, over the weight of the new value at the centre."""
        return self.scaled({key: c for key, c in self.old.items() if key != 1})

    def scaled(self, terms: Stencil) -> Stencil:
        weight = self.new[self.centre]
        return {key: (sp.cancel if weight.has(sp.Add) else sp.expand_mul)(c / weight) for key, c in terms.items()}

    @property
    def is_convolution(self) -> bool:
        return is_linear(self.old) and is_uniform(self.new) and is_uniform(self.old)


@lru_cache(maxsize=8)
def _updates(step: Step) -> list[_Update]:
    """The step as the shortest chain of equations that are each linear in what they make. Empty if there is none."""
    if has_complex_fields(step):
        return []
    try:
        stencils = update_stencils(step)
        if len(stencils) > 1 and _is_on_a_line(step) and (single := single_stencil(step)):
            stencils = {list(stencils)[-1]: single}
    except TooLarge:
        return []
    updates = []
    for target, stencil in stencils.items():
        new = {key: c for key, c in stencil.items() if any(same_array(value, target) for value in grid_values(key))}
        if not is_linear(new) or target not in new or any(any(value.spectral) for value in grid_values(*stencil)):
            return []
        updates.append(_Update(target, new, {key: -c for key, c in stencil.items() if key not in new}))
    is_chain = all(sum(target in stencils for target in update.targets) <= 1 for update in step.updates)
    return updates if is_chain else []


def _is_on_a_line(step: Step) -> bool:
    return not any(any(value.offset[1:]) for value in grid_values(*(equation.residual for equation in step.equations)))


@lru_cache(maxsize=8)
def monotone(step: Step) -> Criterion:
    updates = _updates(step)
    if len(updates) > 1 and not all(is_linear(update.old) for update in updates):
        return Criterion()
    found = list(map(_monotone, updates))
    if len(found) > 1:
        return Criterion(sp.And(*(each.sufficient for each in found)), reason="Each stage is monotone.")
    return found[0] if found else Criterion()


def _monotone(update: _Update) -> Criterion:
    """The criteria divide by the weight at the centre. Where that vanishes, a lone other point takes its place."""
    if update.is_explicit:
        return _explicit(update)
    found, weight = _implicit(update), update.new[update.centre]
    if not parameters(weight) and not weight.is_Add:
        return found
    others = {value: each for value, each in update.new.items() if value != update.centre}
    there = _explicit(_Update(next(iter(others)), others, update.old)) if len(others) == 1 else Criterion()
    zero = relation(sp.Eq, sp.numer(sp.together(weight)))
    sufficient, necessary = (
        (~zero & found.sufficient) | (zero & there.sufficient),
        (~zero & found.necessary) | (zero & there.necessary),
    )
    return replace(found, sufficient=sufficient, necessary=necessary)


def _explicit(update: _Update) -> Criterion:
    if is_linear(update.old):
        condition = at_least_zero(*update.weights.values())
        return Criterion(condition, condition, "No weight of the update is negative.")
    formula = sum_of_terms(update.old) / update.new[update.centre]
    jumps = [*formula.atoms(Limiter, sp.Piecewise, sp.sign, sp.Heaviside, sp.floor, sp.tan), *denominators(formula)]
    if any(jump.has(GridValue) for jump in jumps):
        return Criterion()
    condition = at_least_zero(*(real_derivative(formula, value) for value in grid_values(formula)))
    # On a kink the derivative is a convention, and refutes nothing.
    kinks = [step.args[0] for step in condition.atoms(sp.Heaviside, sp.sign) if step.has(GridValue)]
    necessary = sp.Or(condition, *(relation(sp.Eq, kink) for kink in kinks))
    return Criterion(
        condition,
        necessary,
        "The new value grows with each old value, if the condition holds all over the range of the data.",
    )


def _implicit(update: _Update) -> Criterion:
    if not is_linear(update.old):
        return Criterion()
    centre, old = update.centre, update.weights
    others = update.scaled({key: c for key, c in update.new.items() if key != centre})
    neighbours = [centre.moved("x", k) for k in (-1, 1)]
    if not (update.is_convolution and others.keys() <= set(neighbours) and not any(any(k.offset[1:]) for k in old)):
        dominant = relation(sp.Gt, 1 + sp.Add(*others.values()))
        m_matrix = dominant & at_least_zero(*(-c for c in others.values()), *old.values())
        return Criterion(m_matrix, reason="The new level has an M-matrix, and the old no negative weight.")
    left, right = (others.get(key, sp.S.Zero) for key in neighbours)
    rows: dict[tuple[str, sp.Rational], dict[int, sp.Expr]] = {}
    for key, weight in old.items():
        rows.setdefault((key.field, key.time), {})[int(key.along("x") - centre.along("x"))] = weight
    reason = "No weight of the solved update is negative."
    # With one root of the symbol on either side of the unit circle, the inverse decays both ways from the diagonal.
    decays = relation(sp.Lt, sp.factor((left + right) ** 2 - 1))
    weights = sp.And(*(_inverse_weights(left, right, row) for row in rows.values()))
    if left * right != 0:
        return Criterion(decays & weights, ~decays | weights, reason)
    # With two points only, it may as well decay from the other one.
    side, weight = (-1, left) if right == 0 else (1, right)
    turned = [{k - side: c / weight for k, c in row.items()} for row in rows.values()]
    mirrored = (sp.S.Zero, 1 / weight) if side < 0 else (1 / weight, sp.S.Zero)
    reverses = relation(sp.Gt, sp.factor(weight**2 - 1))
    condition = (decays & weights) | sp.And(reverses, *(_inverse_weights(*mirrored, row) for row in turned))
    return Criterion(condition, condition, reason)


def _inverse_weights(left: sp.Expr, right: sp.Expr, row: Mapping[int, sp.Expr]) -> Boolean:
    """That `left*v[j-1] + v[j] + right*v[j+1] = sum of row[k]*u[j+k]` gives v with no negative weight on u.

    The inverse falls off by `-2*left/(1 + s)` behind and by `-2*right/(1 + s)` ahead, where s^2 = 1 - 4*left*right.
    One point beyond the row, the weights have become geometric and have shown the sign of their ratio.
    """
    field, (low, high, *values) = sp.sfield([left, right, *row.values()])
    weights, square, conditions = dict(zip(row, values, strict=True)), 1 - 4 * low * high, []
    for m in range(min(row) - 1, max(row) + 2):
        # Horner's rule in 1 + s, on pairs that stand for a + b*s.
        a, b = field.zero, field.zero
        for distance in range(max(abs(m - k) for k in row) + 1):
            near = weights.get(m + distance, 0) * (-2 * low) ** distance if distance else weights.get(m, 0)
            near += weights.get(m - distance, 0) * (-2 * high) ** distance if distance else 0
            a, b = a + b * square + near, a + b
        if square == 1:
            conditions.append(at_least_zero((a + b).as_expr()))
            continue
        first, second, excess = (each.as_expr() for each in (a, b, a**2 - b**2 * square))
        conditions.append(at_least_zero(first, second) | at_least_zero(first, excess) | at_least_zero(second, -excess))
    return sp.And(*conditions)


def total_variation_diminishing(step: Step, assumed: Boolean, is_conservative: bool, axes: Sequence[str]) -> Criterion:
    updates = _updates(step)
    is_alike_everywhere = not any(e.residual.has(*PLACES) for e in step.equations)
    if is_alike_everywhere and len(updates) == 1 and updates[0].is_convolution:
        return _linear_tvd(step, updates[0])
    if has_complex_fields(step):
        return Criterion()
    with suppress(TooLarge):
        sufficient, necessary = harten(step, axes[0], assumed) if len(axes) == 1 else (sp.false, sp.true)
        if sufficient != sp.false:
            return Criterion(sufficient, necessary, "Harten's conditions hold: C >= 0, D >= 0 and C + D <= 1.")
    if is_alike_everywhere and is_conservative:
        return Criterion(monotone(step).sufficient, reason="A monotone conservative scheme is TVD.")
    return Criterion()


def _linear_tvd(step: Step, update: _Update) -> Criterion:
    old, new = sp.Add(*(c for key, c in update.old.items() if key != 1)), sp.Add(*update.new.values())
    if is_zero(old - new):
        found = monotone(step)
    elif update.is_explicit:
        condition = _at_most(update.weights.values(), 1)
        found = Criterion(condition, condition, "The moduli of the weights add up to at most 1.")
    else:
        bounded = _at_most([sp.cancel(old / new)], 1)
        found = Criterion(monotone(step).sufficient & bounded, bounded, "No weight is negative, nor their sum above 1.")
    if _is_on_a_line(step):
        return found
    is_simple = update.is_explicit and not step.is_multilevel
    return Criterion(found.sufficient, _on_simple_data(update.weights) if is_simple else sp.true, found.reason)


def _at_most(values: Iterable[sp.Expr], bound: int) -> Boolean:
    """That the moduli add up to no more than the bound."""
    return relation(sp.Le, sp.Add(*(sp.Abs(value, evaluate=value.is_number) for value in values)), sp.Integer(bound))


def _on_simple_data(weights: Stencil) -> Boolean:
    """In several dimensions, that the variation grows neither at a jump along one axis nor, if few, at a spike."""
    axes = [axis for axis in SPACE_AXES if any(key.along(axis) for key in weights)]
    jumps = [total((key.along(axis), c) for key, c in weights.items()).values() for axis in axes]
    conserved = is_zero(sp.Add(*weights.values()) - 1)
    conditions = [at_least_zero(*jump) if conserved else _at_most(jump, 1) for jump in jumps]
    if len(weights) <= 2 * len(axes) + 1:
        pairs = [[pair for key, c in weights.items() for pair in ((key, c), (key.moved(axis, 1), -c))] for axis in axes]
        conditions.append(_at_most((c for each in pairs for c in total(each).values()), 2 * len(axes)))
    return sp.And(*conditions)

"""The modified equation: the PDE that a smooth solution of the scheme satisfies, with no time derivative on its right.

The scheme's series is solved for u_t by putting each guess at u_t back into the higher time derivatives. For a linear
scheme with constant coefficients the series runs over the number of derivatives, so each coefficient is exact: they
are those of log(g)/dt on the physical root. For any other scheme it runs over powers of the steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import starmap

import sympy as sp

from schemegen.algebra.conversion import in_lowest_terms
from schemegen.analysis.accuracy.limit_pde import SchemeAndPDE, comparison
from schemegen.analysis.accuracy.order import orders, truncation_of
from schemegen.analysis.accuracy.truncation import Truncation
from schemegen.analysis.assumptions import signs
from schemegen.model.coordinates import COORDINATES, STEPS
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation, Step
from schemegen.model.numbers import restated
from schemegen.model.symbols import DT, GridValue, Partial, grid_values
from schemegen.model.terms import Terms, combination
from schemegen.taylor.elimination import Elimination
from schemegen.taylor.residuals import Residuals, solved_for
from schemegen.taylor.ring import NoExpansion, Ring
from schemegen.taylor.series import Grading, Series
from schemegen.taylor.smooth import smooth_step
from schemegen.taylor.stages import StepExpansion, by_derivatives
from schemegen.work import remembered

WORK = 300_000
MAX_TERMS = 300
"""The error terms after the first are left out when they need more work than that, or come to more terms than this."""


@dataclass(frozen=True)
class ModifiedEquation:
    equations: tuple[Equation, ...]
    """For each field, `u_t = right side`: the PDE and then the error terms. Empty if there is no such series."""
    error_terms: tuple[sp.Expr, ...] = ()
    """For each field, what the right side has beyond the PDE."""
    notes: tuple[str, ...] = ()


@remembered
def modified_equation(declaration: Declaration, terms: int = 2) -> ModifiedEquation:
    """With the errors of the lowest `terms` orders."""
    if declaration.step.has_system_speeds:
        return ModifiedEquation((), notes=("There is no modified equation: it is too large to work out.",))
    consistency = orders(declaration).consistency
    try:
        compared = comparison(declaration, declaration.equalities)
        found = _by_derivatives(compared, terms, consistent=consistency != "no")
        if found is None and consistency == "no":
            return ModifiedEquation(orders(declaration).approximates)
        found = found or _by_steps(compared, truncation_of(declaration), terms)
    except NoExpansion as failure:
        return ModifiedEquation((), notes=(f"There is no modified equation: {failure}.",))
    equations, errors = [], []
    for leader, (base, error) in found.items():
        parts = [shortest_form(declaration, compared.external(c)) * product for product, c in error.items()]
        errors.append(sp.Add(*parts))
        equations.append(Equation(leader, compared.external(base) + errors[-1]))
    return ModifiedEquation(tuple(equations), tuple(errors), _meaning(declaration, found))


def _by_derivatives(
    compared: SchemeAndPDE, terms: int, consistent: bool
) -> dict[Partial, tuple[sp.Expr, Terms]] | None:
    rules = {leader: value if consistent else sp.S.Zero for leader, value in compared.rules.items()}
    own = max((partial.degree for value in compared.rules.values() for partial in value.atoms(Partial)), default=0)
    limit = own + 4 * compared.refinement.reach + 4 * terms + 4
    highest = own + terms
    while (exact := exact_terms(compared, highest)) is not None:
        bases = {p: rules[p] if p in rules and not _has_time_derivative(rules[p]) else sp.S.Zero for p in exact}
        errors = {p: _nonzero({q: c - bases[p].diff(q) for q, c in exact[p].items()}) for p in exact}
        found = sorted({q.degree for error in errors.values() for q in error if q.degree > own})[:terms]
        if len(found) == terms or highest >= limit:
            last = max([own, *found])
            return {p: (bases[p], {q: c for q, c in errors[p].items() if q.degree <= last}) for p in exact}
        highest += 2
    return None


def _has_time_derivative(expression: sp.Expr) -> bool:
    return any(partial.order("t") for partial in expression.atoms(Partial))


def _nonzero(terms: Terms) -> Terms:
    def is_zero(c: sp.Expr) -> bool:
        return bool((in_lowest_terms(c) if any(power.base.is_Add for power in c.atoms(sp.Pow)) else c) == 0)

    return {product: c for product, coefficient in terms.items() if not is_zero(c := sp.expand_mul(coefficient))}


def exact_terms(compared: SchemeAndPDE, highest: int) -> dict[Partial, Terms] | None:
    """The exact coefficients of the derivatives up to this order, where the scheme has such coefficients."""
    step, ring = compared.refinement.step, Ring(compared.refinement.ring.signs)
    if compared.perturbed is not None or any(each.residual.has(sp.conjugate) for each in compared.pde.equations):
        return None
    forms = [(each.residual, GridValue) for each in step.equations] + [(v, Partial) for v in compared.rules.values()]
    if not all(starmap(_is_linear_form, forms)):
        return None
    grading = by_derivatives(ring, compared.refinement.equalities, compared.refinement.axes)
    leaders = compared.refinement.own_leaders()
    growth = _growth_of_constants(step, grading)
    values = grid_values(*(equation.residual for equation in step.equations))
    # With u = growth^n * w, w is as slow in time as it is smooth in space, which the series needs.
    expansion = StepExpansion(smooth_step(step, {value: growth**value.time * value for value in values}), grading)
    scaled = [expansion.residual(p.field, highest + 1).over((p.degree, 0)) for p in leaders]
    if any(series.valuation < 0 for series in scaled):
        return None
    rules = solved(leaders, solved_for(leaders, scaled, grading.origin))
    found = {leader: _terms(rule, tagged=False) for leader, rule in rules.items()}
    if growth != 1:
        logarithm = sp.expand_log(sp.log(growth), force=True) if growth.has(sp.exp) else sp.log(growth)
        rate = logarithm / DT.xreplace(dict(compared.refinement.equalities))
        found = {leader: {Partial(leader.field): rate, **terms} for leader, terms in found.items()}
    return found


def _is_linear_form(formula: sp.Expr, unknown: type) -> bool:
    """With no source, and no coefficient that depends on t or x."""
    parts = combination(formula, lambda part: part.has(unknown))
    return not formula.has(*COORDINATES) and all(isinstance(part, unknown) for part in parts)


def _growth_of_constants(step: Step, grading: Grading) -> sp.Expr:
    """The factor by which a scalar one-step scheme multiplies data that are constant in space. Otherwise 1."""
    if len(step.fields) > 1 or step.is_multilevel:
        return sp.S.One
    (field,) = step.fields
    factor = sp.Dummy()
    values = grid_values(*(equation.residual for equation in step.equations))
    marked = smooth_step(step, {v: factor * v for v in values if (v.field, v.time) == (field.name, field.newest)})
    parts = StepExpansion(marked, grading).residual(field.name, 1).coefficient(grading.origin).split(factor.__eq__)
    if parts.keys() != {factor, sp.S.One}:
        raise NoExpansion("the scheme does not carry constant data from step to step")
    if not (parts[factor] + parts[sp.S.One]).simplified():
        return sp.S.One
    return sp.factor(
        grading.ring.readable(-parts[sp.S.One].expression) / grading.ring.readable(parts[factor].expression)
    )


def solved(leaders: Sequence[Partial], residuals: Sequence[Series]) -> dict[Partial, Series]:
    """The value of each leader that makes `leader - ... = 0` hold, free of the derivatives that follow from them."""
    grading = residuals[0].grading
    rules = dict.fromkeys(leaders, grading.constant(grading.ring.zero))
    for _ in range(int(max(series.precision for series in residuals)) + 8):
        defects = list(map(Elimination(rules), residuals))
        if not any(defect.terms for defect in defects):
            return {leader: rules[leader].truncated(d.precision) for leader, d in zip(leaders, defects, strict=True)}
        # Only the lowest terms of a defect are final, and the others would be carried along to no purpose.
        lowest = min(defect.valuation for defect in defects if defect.terms)
        rules = {p: rules[p] - d.truncated(lowest + 1).exact() for p, d in zip(leaders, defects, strict=True)}
    raise NoExpansion("its time derivatives cannot be eliminated")


def natural_grading(found: Truncation) -> Grading:
    """dt ~ dx^k, with the k that suits the PDE, or the nearest one along which the error vanishes."""
    low, high = found.powers_of_dx
    suitable = [k for k in range(1, 9) if low < k < high]
    if not suitable:
        raise NoExpansion("the error vanishes for no dt that is a whole power of dx")
    return found.compared.refinement.grading(time=min(suitable, key=lambda k: abs(k - found.compared.natural_power)))


def rules_by_steps(compared: SchemeAndPDE, grading: Grading, precision: int) -> dict[Partial, Series]:
    leaders = list(compared.rules)

    def values(residuals: Residuals) -> list[Series]:
        series = residuals(grading, precision)
        if compared.perturbed is not None:
            # Weights that add up to 1 only to rounding leave a term in 1/dt, on which nothing would converge.
            series = [each.only(lambda powers: grading.weight(powers) >= 0) for each in series]
        return list(solved(leaders, series).values())

    return dict(zip(leaders, compared.without_rounding(values), strict=True))


def _by_steps(compared: SchemeAndPDE, found: Truncation, terms: int) -> dict[Partial, tuple[sp.Expr, Terms]]:
    grading = replace(natural_grading(found), ring=compared.refinement.ring)
    first = found.order_along(grading.weights[0]) or 0
    errors: dict[Partial, Series] = {}
    for weight in range(first, first + 2 * terms * grading.weights[0]):
        try:
            rules = rules_by_steps(compared, grading, weight + 1)
        except NoExpansion:
            if not errors:
                raise
            break
        if errors and sum(len(c.terms) for rule in rules.values() for c in rule.terms.values()) > MAX_TERMS:
            break
        errors = {leader: rule.only(any) for leader, rule in rules.items()}
        if len({grading.weight(powers) for error in errors.values() for powers in error.terms}) >= terms:
            break
        grading.ring.work_left = min(grading.ring.work_left, WORK)
    return {leader: (compared.rules[leader], _terms(error, tagged=True)) for leader, error in errors.items()}


def _terms(series: Series, tagged: bool) -> Terms:
    """With `tagged`, the small quantities are steps that belong in the coefficients."""
    grading, found = series.grading, dict[sp.Expr, list[sp.Expr]]()
    for powers, coefficient in series.terms.items():
        size = grading.monomial(powers) if tagged else 1
        for term in sp.Add.make_args(grading.ring.readable(coefficient.expression)):
            constant, product = term.as_independent(Partial, *COORDINATES, as_Add=False)
            found.setdefault(product, []).append(constant * size)
    return {product: sp.Add(*parts) for product, parts in found.items()}


def shortest_form(declaration: Declaration, coefficient: sp.Expr) -> sp.Expr:
    """With dt given up for the user's numbers if that helps."""
    formulas = {number: declaration.written_out(number) for number in declaration.numbers}
    carriers = {number: f for number, f in formulas.items() if f.has(DT) and not f.has(Partial, *COORDINATES)}
    forms = [restated(coefficient, carriers, without=DT), coefficient] if carriers else [coefficient]
    return min(map(_factored, forms), key=_length)


def _length(expression: sp.Expr) -> int:
    return sum(1 for node in sp.preorder_traversal(expression) if node.is_Symbol)


def _factored(coefficient: sp.Expr) -> sp.Expr:
    """`a*dx*(1 - nu)/2`: common factors drawn out, and the sum that is left beginning with a positive number."""
    if not coefficient.is_Add:
        return coefficient
    is_rational = any(power.base.is_Add for power in coefficient.atoms(sp.Pow))
    factors = sp.Mul.make_args(
        sp.factor(in_lowest_terms(coefficient))
        if is_rational
        else sp.factor_terms(coefficient, clear=True, fraction=True)
    )
    flips = [f.is_Add and bool(f.as_coeff_Add()[0] < 0) for f in factors]
    return sp.Mul((-1) ** sum(flips), *(-f if flip else f for f, flip in zip(factors, flips, strict=True)))


def _meaning(declaration: Declaration, found: Mapping[Partial, tuple[sp.Expr, Terms]]) -> tuple[str, ...]:
    """What the first error term does to a wave, for a scalar equation of first order with real coefficients."""
    ((leader, (base, error)), *others) = found.items()
    if others or leader.variables != ("t",) or base == 0 or not error or not all(isinstance(p, Partial) for p in error):
        return ()
    first = min(error, key=lambda partial: (partial.degree, partial.variables))
    if not first.degree or error[first].has(sp.I, *COORDINATES) or not error[first].has(*STEPS):
        return ()
    effect = "dispersive: it changes the speed" if first.degree % 2 else "dissipative: it changes the amplitude"
    sentence = f"The first error term, in {first}, is {effect} of waves."
    if first.degree % 2 or len(set(first.variables)) > 1:
        return (sentence,)
    damping = signs(declaration)(declaration.written_out(error[first]) * (-1) ** (first.degree // 2 + 1))
    if sp.factor(damping).is_nonpositive:
        return (f"The first error term, in {first}, is anti-diffusion: it makes waves grow, or decay too slowly.",)
    return (sentence if sp.factor(damping).is_nonnegative else f"{sentence} With one sign it is anti-diffusion.",)

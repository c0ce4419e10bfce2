"""Claims about the order, the truncation error and the modified equation.

A claimed series is held against the true one after both have had their time derivatives replaced, so `dt/2*u_tt` and
`D^2*dt/2*u_xxxx` are the same claim. It has to be right, and whole, as far as it goes.
"""

from collections.abc import Collection, Iterator, Sequence

import sympy as sp
from flint import fmpq

from schemegen.analysis.accuracy.leading_error import leader_coefficients
from schemegen.analysis.accuracy.limit_pde import SchemeAndPDE
from schemegen.analysis.accuracy.modified import exact_terms, natural_grading, rules_by_steps, shortest_form
from schemegen.analysis.accuracy.order import accuracy, truncation_of
from schemegen.analysis.accuracy.truncation import Truncation, error_series
from schemegen.analysis.claims.judgement import Judgement, Verdict
from schemegen.errors import SchemeError
from schemegen.model.claims import ModifiedClaim, OrderClaim, TruncationClaim
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import STEP, Partial
from schemegen.spelling import to_text
from schemegen.taylor.elimination import Elimination
from schemegen.taylor.expansion import Expansion
from schemegen.taylor.identity import is_nonzero, is_zero
from schemegen.taylor.series import Grading, Powers, Series
from schemegen.taylor.stages import combined


def judge_order(declaration: Declaration, claim: OrderClaim) -> Judgement:
    found = accuracy(declaration)
    if found.consistency in ("no", "undecided"):
        approximates = (f"It approximates {to_text(equation)}." for equation in found.approximates)
        return Judgement(claim, "fails" if found.consistency == "no" else "undecided", (*found.notes, *approximates))
    if missing := [axis for axis in claim.axes if axis not in found.order]:
        raise SchemeError(
            f"the scheme has no axis {missing[0]}", f"Its axes are {', '.join(found.order)}.", claim.place
        )
    verdicts, sentences = zip(*(_order_along(declaration, axis, claim.order) for axis in claim.axes), strict=True)
    verdict: Verdict = "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "holds"
    return Judgement(claim, verdict, (*dict.fromkeys(sentences), *_true_errors(declaration), *found.notes))


def _order_along(declaration: Declaration, axis: str, claimed: int) -> tuple[Verdict, str]:
    order, series = accuracy(declaration).order[axis], truncation_of(declaration)
    if order == claimed:
        return "holds", f"The order in {axis} is {order}."
    if series.singular and series.compared.natural_power == 1 and series.order_along(1) == claimed:
        return "holds", f"The order is {claimed} when dt is proportional to {declaration.steps[1]}."
    if order is not None:
        return "fails", f"The order in {axis} is {order}, not {claimed}."
    size = declaration.written_out(STEP[axis])
    searched = [power for step, power in series.searched.items() if size.has(step)]
    if searched and (size not in series.searched or claimed > searched[0]):
        return "undecided", f"No error term in d{axis} alone was found as far as the series was taken."
    return "fails", f"The error has no term in d{axis}^{claimed}."


def _true_errors(declaration: Declaration) -> list[str]:
    """As long as they can be read."""
    errors = map(to_text, accuracy(declaration).truncation_errors)
    return [f"The truncation error is {error} + ..." for error in errors if len(error) < 200]


def judge_truncation(declaration: Declaration, claim: TruncationClaim) -> Judgement:
    """It may be expanded about any time level or half level, and belong to any equation of a system."""
    found = truncation_of(declaration)
    compared, grading = found.compared, natural_grading(found)
    stated, precision = _stated(found, grading, compared.internal(declaration.written_out(claim.error)))
    factors = [list(map(grading.ring.of, row)) for row in leader_coefficients(compared)]
    errors = combined(factors, error_series(compared, grading, precision))
    eliminate = compared.elimination(grading, precision)
    versions = [eliminate(moved) for moved in _about_each_level(declaration, stated.truncated(precision))]
    reach = stated.terms.keys() or found.leading

    def mistakes(version: Series, error: Series) -> list[str]:
        wrong = _within(found, (version - error).simplified(), reach)
        return [_difference(compared, version, error, powers) for powers in wrong]

    fewest = min((mistakes(version, error) for error in errors for version in versions), key=len)
    if not fewest:
        return Judgement(claim, "holds", ("It is right as far as it goes, on solutions of the PDE.",))
    if any(not mistakes(-version, error) for error in errors for version in versions):
        fewest = ["Its sign is the opposite: here the error is the scheme less the PDE, as both are written."]
    return Judgement(claim, "fails", (*fewest, *_true_errors(declaration)))


def _stated(found: Truncation, grading: Grading, expression: sp.Expr) -> tuple[Series, int]:
    """A claimed series, and the precision that takes in all its terms and the leading true ones."""
    precision = 1 + max(map(grading.weight, found.leading), default=0)
    stated = Expansion(grading)(expression, precision).simplified()
    return stated, max([precision, *(1 + grading.weight(powers) for powers in stated.terms)])


def _about_each_level(declaration: Declaration, series: Series) -> Iterator[Series]:
    """What a series at each level and half level of the step comes to at t_n, beginning with t_n itself."""
    fields, grading = declaration.step.fields, series.grading
    first, last = min(field.oldest for field in fields), max(field.newest for field in fields)
    if declaration.step.is_steady:
        yield series
        return
    for half_steps in sorted(range(int(2 * first), int(2 * last) + 1), key=abs):
        move = Expansion(grading)(half_steps * grading.units["t"] / 2)
        terms = [series]
        while terms[-1].terms:
            derivative = terms[-1].mapped(lambda coefficient: coefficient.derivative("t"))
            terms.append(derivative.times(move, series.precision).scaled(fmpq(1, len(terms))))
        yield grading.sum(terms)


def _within(found: Truncation, difference: Series, stated: Collection[Powers]) -> list[Powers]:
    """The terms of a difference that are no smaller than some stated term, so that the claim answers for them."""
    weight = difference.grading.weight
    mixed = [weight(powers) for powers in stated if sum(map(bool, powers)) > 1]

    def counts(powers: Powers) -> bool:
        divides = min(powers) >= 0 and any(all(a <= b for a, b in zip(powers, s, strict=True)) for s in stated)
        leads = powers in found.leading and weight(powers) <= max(map(weight, stated), default=0)
        return powers in stated or divides or leads or weight(powers) <= max(mixed, default=0)

    return sorted(filter(counts, difference.terms), key=weight)


def _difference(compared: SchemeAndPDE, claimed: Series, true: Series, powers: Powers) -> str:
    def term(series: Series) -> sp.Expr:
        return compared.external(sp.factor_terms(series.only(powers.__eq__).expression))

    if not claimed.coefficient(powers):
        return f"It lacks the term {to_text(term(true))}."
    size = to_text(true.grading.monomial(powers))
    return f"The term in {size} is {to_text(term(true))}, not {to_text(term(claimed))}."


def judge_modified(declaration: Declaration, claim: ModifiedClaim) -> Judgement:
    found = truncation_of(declaration)
    compared = found.compared
    residual = compared.internal(declaration.written_out(claim.equation.residual))
    partials = residual.atoms(Partial)
    leaders = [Partial(name, "t" * compared.pde.time_order(name)) for name in compared.pde.fields]
    leader = next((p for side in (claim.equation.left, residual) for p in leaders if side.has(p)), None)
    if leader is None or is_zero(residual.diff(leader)):
        raise SchemeError(
            f"a modified equation has to hold {leaders[0]}", "Write the whole equation, with the PDE.", claim.place
        )
    residual = sp.Add(*(term / residual.diff(leader) for term in sp.Add.make_args(residual)))
    is_solved = all(
        p == leader or not p.order("t") or p.order("t") < compared.pde.time_order(p.field) for p in partials
    )
    exact = exact_terms(compared, max(p.degree for p in partials)) if is_solved else None
    if exact is None or leader not in exact:
        mistakes = _mistakes_by_steps(found, leader, residual)
    else:
        mistakes = _mistakes_by_derivatives(declaration, compared, leader - residual, exact[leader])
        orders = {p.degree for value in compared.rules.values() for p in value.atoms(Partial)}
        # With terms of several orders in the PDE, a coefficient is a series that may itself have been cut short.
        if mistakes and (len(orders) > 1 or 0 in orders) and not _mistakes_by_steps(found, leader, residual):
            mistakes = []
    if mistakes:
        return Judgement(claim, "fails", tuple(mistakes))
    return Judgement(claim, "holds", ("Every term is right, and none is missing up to the last one stated.",))


def _mistakes_by_derivatives(
    declaration: Declaration, compared: SchemeAndPDE, claimed: sp.Expr, true: dict[sp.Expr, sp.Expr]
) -> list[str]:
    def shown(coefficient: sp.Expr) -> str:
        return to_text(shortest_form(declaration, compared.external(sp.expand(coefficient))))

    claimed = sp.expand_mul(claimed)
    partials: Sequence[Partial] = sorted(claimed.atoms(Partial) | true.keys(), key=lambda p: (p.degree, p.name))
    highest = max((p.degree for p in claimed.atoms(Partial)), default=0)
    pairs = [(p, claimed.diff(p), true.get(p, sp.S.Zero)) for p in partials if p.degree <= highest]
    signs = compared.refinement.ring.signs
    mistakes = [
        f"On the right side the coefficient of {p} is {shown(right)}, not {shown(given)}."
        for p, given, right in pairs
        if is_nonzero(given - right, signs)
    ]
    rest = claimed.xreplace(dict.fromkeys(partials, 0))
    return mistakes if not is_nonzero(rest) else [*mistakes, f"It has no term {to_text(rest)}."]


def _mistakes_by_steps(found: Truncation, leader: Partial, residual: sp.Expr) -> list[str]:
    compared, grading = found.compared, natural_grading(found)
    stated, precision = _stated(found, grading, residual)
    rules = rules_by_steps(compared, grading, precision)
    eliminate = Elimination({partial: rule.exact() for partial, rule in rules.items()})
    true = eliminate(grading.constant(grading.ring.atom(leader)).truncated(precision))
    difference = eliminate(stated.truncated(precision))
    wrong = _within(found, difference, stated.terms.keys())
    return [_difference(compared, (true - difference).simplified(), true, powers) for powers in wrong]

"""The likely slip in a scheme that is not consistent with its PDE.

The PDE that the scheme does approximate is held against the intended one, term by term: the ratio of two coefficients
shows a sign, a factor or a power of a step. If a constant does not satisfy the scheme, one weight is likely wrong. A
remedy is named only after the scheme has been found consistent with it.

>>> from schemegen.notation.reader import read
>>> print(*likely_slips(read("pde: u_t = u_xx\\nscheme: u[n+1,j] = u[n,j] + dt/dx*(u[n,j+1] - 2*u[n,j] + u[n,j-1])")))
The term in u_xx is dx times what the PDE has: a division by dx is likely missing.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from schemegen.analysis.accuracy.limit_pde import comparison
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.accuracy.truncation import truncation
from schemegen.model.coordinates import steps_in
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.symbols import DT, GridValue, Partial, expand_diffs
from schemegen.model.terms import by_partials
from schemegen.spelling import to_text
from schemegen.taylor.ring import NoExpansion
from schemegen.taylor.smooth import rewritten

_MOST_WEIGHTS = 12


def likely_slips(declaration: Declaration) -> tuple[str, ...]:
    found, pde = orders(declaration), declaration.pde
    if pde is None or found.consistency != "no":
        return ()
    if weights := list(_wrong_weights(declaration)):
        return (f"It would be consistent {', or '.join(weights)}.",)
    limits = {equation.left: equation.right for equation in found.approximates}
    sentences: list[str] = []
    for equation in pde.solved:
        if equation.left not in limits:
            continue
        intended, actual = (_by_term(declaration, side) for side in (equation.right, limits[equation.left]))
        share = 1 - actual.pop(equation.left, sp.S.Zero)
        actual = {term: c / (1 if share.xreplace({DT: 0}) == 1 else share) for term, c in actual.items()}
        ratios = {term: sp.factor(actual.get(term, 0) / c) for term, c in intended.items() if term != 1 or 1 in actual}
        where = f" of the equation for {to_text(equation.left)}" if len(pde.solved) > 1 else ""
        wrong = {term: ratio for term, ratio in ratios.items() if not _tends_to_one(ratio)}
        if len(wrong) > 1 and all(ratio.xreplace(dict.fromkeys(steps_in(ratio), 1)) == 1 for ratio in wrong.values()):
            unit = " = ".join(map(str, sorted(steps_in(sp.Tuple(*wrong.values())), key=str)))
            sentences.append(
                f"It matches the PDE only on a grid with {unit} = 1: write the steps into its differences."
            )
            wrong = {}
        for ratio in dict.fromkeys(wrong.values()):
            sentences.append(_comparison([term for term in wrong if wrong[term] == ratio], where, ratio))
            sentences += _relation(declaration, ratio)
        extra = [c * term for term, c in actual.items() if term not in intended and term != 1]
        if extra:
            sentences.append(f"The scheme has {to_text(sp.Add(*extra))}{where}, which the PDE has not.")
            if any(not term.degree for each in extra for term in each.atoms(Partial)):
                sentences.append("The weights of a difference have to add up to 0: check its signs.")
    return tuple(sentence for sentence in dict.fromkeys(sentences) if len(sentence) < 200)


def _by_term(declaration: Declaration, side: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    found = by_partials(sp.expand(expand_diffs(declaration.written_out(side))))
    return {term: each for term, c in found.items() if (each := sp.factor(c)) != 0}


def _tends_to_one(ratio: sp.Expr) -> bool:
    return bool(ratio == 1 or ratio.xreplace(dict.fromkeys(steps_in(ratio), 0)) == 1)


def _comparison(terms: list[sp.Expr], where: str, ratio: sp.Expr) -> str:
    one = len(terms) == 1
    names = " and ".join("the source" if term == 1 else to_text(term) for term in terms)
    subject = f"The source{where}" if terms == [1] else f"The term{'s' * (not one)} in {names}{where}"
    is_, has = ("is", "has") if one else ("are", "have")
    if ratio == 0:
        return f"{subject} {is_} missing from the scheme."
    if ratio == -1:
        return f"{subject} {has} the wrong sign."
    size = -ratio if ratio.could_extract_minus_sign() else ratio
    top, bottom = sp.fraction(size)
    if bottom == 1 or top == 1:
        cause = f"a division by {to_text(top)}" if bottom == 1 else f"a factor {to_text(bottom)}"
    else:
        cause = f"a factor {to_text(1 / size)}"
    sign = ", and the sign is wrong" if size != ratio else ""
    times = f"({to_text(ratio)})" if ratio.is_Add else to_text(ratio)
    return f"{subject} {is_} {times} times what the PDE has: {cause} is likely missing{sign}."


def _relation(declaration: Declaration, ratio: sp.Expr) -> Iterator[str]:
    """Steps for which the ratio is 1, if they can all vanish."""
    for step in sorted(steps_in(ratio), key=lambda each: (each != DT, each.name))[:1]:
        for value in sp.solve(ratio - 1, step) if step not in declaration.equalities else ():
            vanishes = steps_in(value) and value.xreplace(dict.fromkeys(steps_in(value), 0)) == 0
            is_positive = not value.could_extract_minus_sign() and not value.has(sp.I)
            if vanishes and is_positive and _is_consistent(declaration, {step: value}):
                yield f"It is consistent for steps that meet `assume: {step} = {to_text(value)}`."


def _is_consistent(declaration: Declaration, equalities: Mapping[sp.Symbol, sp.Expr]) -> bool:
    known = {symbol: value.xreplace(equalities) for symbol, value in declaration.equalities.items()} | {**equalities}
    with suppress(NoExpansion):
        return truncation(comparison(declaration, known)).consistency == "yes"
    return False


def _wrong_weights(declaration: Declaration) -> Iterator[str]:
    """Each single term whose multiple makes the scheme consistent. The multiple is the one that a constant needs."""
    step, pde = declaration.step, declaration.pde
    if pde is None or len(step.equations) > 1:
        return
    (equation,), constant = step.equations, sp.Dummy()

    def on_a_constant(formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(dict.fromkeys(formula.atoms(GridValue), constant))

    residual = sp.expand(equation.residual)
    left_over = sp.Add(*(term for term in sp.Add.make_args(on_a_constant(residual)) if term.has(constant)))
    terms = [term for term in sp.Add.make_args(residual) if term.has(GridValue)]
    if left_over == 0 or len(terms) > 4 * _MOST_WEIGHTS:
        return
    factors = {term: sp.cancel(1 - left_over / on_a_constant(term)) for term in terms}
    for term in [term for term in terms if factors[term].is_Rational][:_MOST_WEIGHTS]:
        mended = Equation(equation.left + (factors[term] - 1) * term, equation.right)
        if _is_consistent(replace(declaration, step=rewritten(step, lambda *_, e=mended: e)), {}):
            is_right = -term in sp.Add.make_args(sp.expand(equation.right))
            before, after = (to_text((-1 if is_right else 1) * k * term, declaration.axes) for k in (1, factors[term]))
            yield f"with {after} in the place of {before}" if factors[term] else f"without the term {before}"

"""From the characteristic polynomial to the condition, by an argument that a reader can check.

The roots lie in the disc where some polynomials in s = sin(theta/2)^2, or the like, are not negative. Their values at a
few phases give inequalities that are necessary. `signs` shows that these are sufficient for all other phases. The
argument is used only if these inequalities, with what repeated roots add, are exactly the condition that was proved.
"""

from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.rewriting import relation
from schemegen.analysis.fourier.amplification import Amplification
from schemegen.analysis.stability.verdict import Stability
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.analysis.worked.phases import NoShortForm
from schemegen.analysis.worked.reduction import Reduction
from schemegen.analysis.worked.repeated import repeated_roots
from schemegen.analysis.worked.signs import (
    BY_COMPUTER,
    Argument,
    PhasePoint,
    Prover,
    factored,
    factors,
    inequalities,
    times,
)
from schemegen.model.declaration import Declaration
from schemegen.spelling import to_text


def argument(declaration: Declaration, found: Amplification, reduced: Reduction, result: Stability) -> Argument:
    """Raises `NoShortForm` unless necessity and sufficiency are both shown."""
    prover, condition = reduced.prover, result.condition
    if result.basis != "proved" or condition is None or reduced.required is None:
        raise NoShortForm
    if result.verdict == "unstable":
        return _instability(prover, reduced.required)
    lines: Argument = []
    left: list[sp.Expr] = []
    for formula in reduced.required:
        if (reason := prover.argument(formula)) is not None:
            plain = [WorkedLine(f"{to_text(formula)} is never negative."), *prover.evidence(formula)]
            lines += reason or (plain if formula.free_symbols else [])
        else:
            dropping, rest = _divided(prover, formula)
            lines, left = lines + dropping, [*left, rest]
    places = {rest: prover.corners(rest) for rest in left}
    for rest in left:
        if not prover.is_linear(rest) and (worst := prover.extremum(rest)):
            places[rest], lines = [worst[0]], lines + worst[1]
        lines += _necessary(prover, rest, places[rest])
    needed = _needed(places)
    for rest in (rest for rest in left if len(places[rest]) > 1 and not prover.is_linear(rest)):
        words = "That is also sufficient at the phases between."
        if reason := prover.under(needed).argument(rest):
            lines += [WorkedLine(f"{words} To see it, suppose that it holds."), *reason]
        elif prover.under(needed).are_nonnegative(rest):
            lines.append(WorkedLine(f"{words} {BY_COMPUTER}."))
        else:
            raise NoShortForm
    tried = [place for each in places.values() for place in each]
    try:
        remarks, harmless = repeated_roots(declaration, found, prover.under(needed), reduced.double, tried)
        enough = necessary = sp.And(needed, harmless)
    except NoShortForm:
        words = f"Repeated roots on the unit circle can exclude no more than the bounds themselves. {BY_COMPUTER}."
        remarks, necessary = [WorkedLine(words)], needed
        enough = sp.And(*(relation(sp.Gt, each.lhs - each.rhs) for each in needed.atoms(sp.Rel)))
    if not prover.never(sp.And(enough, ~condition)) or not prover.never(sp.And(condition, ~necessary)):
        raise NoShortForm
    return list(dict.fromkeys(lines + remarks))


def _needed(places: dict[sp.Expr, list[PhasePoint]]) -> Boolean:
    return sp.And(*(relation(sp.Ge, sp.expand(rest.xreplace(at))) for rest, each in places.items() for at in each))


def _divided(prover: Prover, formula: sp.Expr) -> tuple[Argument, sp.Expr]:
    """Without the factors that are positive, but for single phases. One that can vanish at all phases has to stay."""
    (constant, found), dropped, kept = factors(formula), [], []
    reasons: Argument = []
    for base, power in found:
        symbols = [variable.symbol for variable in prover.within(base)]
        terms = sp.Poly(base, *symbols).coeffs() if symbols else [base]
        may_go = prover.never(sp.And(*(relation(sp.Eq, term) for term in terms)))
        for sign in (1, -1) if may_go else ():
            if (reason := prover.argument(sign * base) if power % 2 else []) is not None:
                reason = reason or (prover.evidence(sign * base) if power % 2 else [])
                constant, reasons = constant * sign**power, reasons + ([] if base.is_Symbol else reason)
                dropped.append((sign * base) ** power)
                break
        else:
            kept.append(base**power)
    rest = prover.tidy(sp.sign(constant) * sp.Mul(*kept))
    if not dropped:
        return [], formula
    divisor = prover.tidy(times(abs(constant), dropped))
    words = f"Divide by {to_text(divisor)}, which is positive"
    if not prover.never(relation(sp.Eq, divisor)):
        words += " at almost all phases. By continuity, what is left has to hold at all of them"
    return [*reasons, WorkedLine(f"{words}.", inequalities(rest))], rest


def _necessary(prover: Prover, formula: sp.Expr, places: Sequence[PhasePoint]) -> Iterator[WorkedLine]:
    if not (variables := prover.within(formula)):
        yield WorkedLine(f"The phase is gone from {to_text(formula)} >= 0, so this is both necessary and sufficient.")
        return
    heading = (*(v.symbol for v in variables), *(v.phase for v in variables), "needs")
    rows = []
    for at in places:
        need = relation(sp.Ge, factored(sp.expand(formula.xreplace(at))))
        phases = (variable.phase_at(at[variable.symbol]) for variable in variables)
        rows.append((*at.values(), *phases, "nothing" if need == sp.true else need))
    where = "the ends" if len(variables) == 1 else "the corners"
    if len(places) == 1:
        words = "So no phase is worse than this one, and what it needs is both necessary and sufficient."
    elif prover.is_linear(formula):
        names = " and in ".join(str(variable.symbol) for variable in variables)
        words = (
            f"{to_text(formula)} is linear in {names}, so it lies between its values at {where} of the range. No other "
            "phase is worse, and what these need is necessary and sufficient for it."
        )
    else:
        words = f"It is necessary that {to_text(formula)} >= 0 at {where} of the range."
    yield WorkedLine(words, table=(heading, *rows))


def _instability(prover: Prover, required: Sequence[sp.Expr]) -> Argument:
    """A phase at which an inequality fails for all numbers, or for all but those that make it an equation."""
    for is_strict in (True, False):
        for formula in required:
            for lines, rest in (([], formula), _divided(prover, formula)):
                middle = {v.symbol: sum(v.ends) / 2 for v in prover.within(rest)}
                for at in (*prover.corners(rest), middle):
                    value = factored(rest.xreplace(at))
                    if value != 0 and prover.never(relation(sp.Ge if is_strict else sp.Gt, value)):
                        phases = (f"{v.phase} = {to_text(v.phase_at(at[v.symbol]))}" for v in prover.within(rest))
                        where = f"{'near' if lines else 'at'} {', '.join(phases)}" if at else "at any phase"
                        but = "" if is_strict else ", except those that make it zero"
                        words = f"This fails {where} for all values of the numbers{but}, so a mode there grows."
                        return [*lines, WorkedLine(words, (relation(sp.Lt if is_strict else sp.Le, value),))]
    raise NoShortForm

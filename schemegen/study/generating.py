"""A stand-alone solver, with the derived order and stability limit in its header and as its formula for dt."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from schemegen import work
from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.faces.half_line import faces_of
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.frozen import linearised
from schemegen.analysis.given import simplified
from schemegen.analysis.stability.details import with_details
from schemegen.analysis.stability.step_limit import QUICK_PROOF, at_values, quick_proof
from schemegen.analysis.stability.verdict import Stability
from schemegen.codegen.module import module
from schemegen.codegen.numpy_kernels import NumpyBackend
from schemegen.codegen.plain import plain_module
from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.files import stamped
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, Partial
from schemegen.model.values import numeric_values
from schemegen.running import inputs
from schemegen.running.inputs import Overrides
from schemegen.running.solvers import (
    declared_settings,
    load,
    numpy_solver,
    refusing_bad_values,
    source_of,
)
from schemegen.spelling import along, to_text
from schemegen.study.faces import limit_formula
from schemegen.study.states import values_of
from schemegen.study.time_step import in_brackets, largest_step, trial_setup

AGREEMENT = 1e-3
"""A formula stands if it is this near to the limit that sampling finds."""
MOST_VARIED = 4
_NOT_DERIVED = "Stability limit: not derived here. `schemegen analyze` says more."
_WITHOUT_A_CONDITION = {
    "unconditional": "Stability limit: none. It is stable for every dt",
    "unstable": "Stability limit: it is unstable for every dt",
}


def generated(declaration: Declaration, backend: str, mpi: bool, style: str) -> str:
    """The source of a stand-alone solver. All that goes into it is bounded by a count of work, and not by time."""
    if style not in ("full", "plain"):
        raise SchemeError(f"there is no style named {style}", "Use full or plain.")
    if style == "plain" and (mpi or backend != "numpy"):
        raise SchemeError("the plain style is for numpy in one process", "Use the full style for numba or MPI.")
    settings, facts = _with_facts(declaration)
    return stamped(plain_module(settings, facts) if style == "plain" else source_of(settings, backend, mpi, facts))


def _with_facts(declaration: Declaration) -> tuple[Settings, list[str]]:
    settings = declared_settings(declaration, declaration.problem.is_single)
    if declaration.step.is_steady:
        return settings, [_order(settings), *settings.plan.notes]
    found = _quick_stability(declaration)
    remarks: list[str] = []
    limit = _limit(settings, found, remarks)
    facts = [_order(settings), _stability(settings, found), *remarks, *settings.plan.notes]
    facts = [along(declaration.time, fact) for fact in facts]
    return replace(settings, limit=limit), facts


def _quick_stability(declaration: Declaration) -> Stability:
    """With the largest dt, which is the first of the details."""
    try:
        if declaration.step.has_system_speeds or (proof := quick_proof(declaration)) is None:
            return Stability("undecided", "numerical")
        with suppress(work.WorkLimit), work.limit(QUICK_PROOF):
            proof = next(with_details(declaration, proof), proof)
        return proof.stability
    except SchemeError:
        return Stability("undecided", "numerical")


def _limit(settings: Settings, found: Stability, remarks: list[str]) -> sp.Expr | None:
    """The formula if it holds at the declared values, or else the number that does."""
    if settings.controls_error or (found.verdict == "unconditional" and not faces_of(settings.origin)):
        return None
    if settings.has_dt((), by_steps=not settings.counts_steps):
        return None
    formula = found.max_dt if found.basis == "proved" else None
    states = {*map(sp.Symbol, settings.variables), *map(Partial, settings.plan.initial)} - {DT}

    def is_known(limit: sp.Expr | None) -> bool:
        return limit is not None and limit.free_symbols <= settings.known.keys() | states

    formula = formula if is_known(formula) else None
    try:
        given = inputs.complete(settings, {})
        number = largest_step(settings, numpy_solver(settings), given)
        if number is None or not 0 < number < math.inf:
            return formula if number is None else None

        def holds(limit: sp.Expr | None) -> bool:
            return is_known(limit) and math.isclose(_value(settings, limit, given), number, rel_tol=AGREEMENT)

        if holds(formula):
            return formula
        if holds(tighter := limit_formula(settings.origin, formula)):
            remarks.append(f"A face lowers the largest dt to {_spelled(tighter)}.")
            return tighter
    except SchemeError:
        return formula
    return _power_law(settings, given, number) or sp.Float(number, 17)


def _power_law(settings: Settings, given: Overrides, limit: float) -> sp.Expr | None:
    """The limit as a product of powers, as that of a limited flux is, if doubling each value in turn shows it to be."""
    solver = numpy_solver(settings)
    values = values_of(settings, solver, trial_setup(settings, solver, given))
    varied = sorted(sp.Tuple(*linearised(settings.origin).coefficients).free_symbols & values.keys(), key=str)
    if linearised(settings.origin).states or len(varied) > MOST_VARIED or not all(values[s].is_nonzero for s in varied):
        return None

    def limit_with(changed: Mapping[sp.Symbol, sp.Expr]) -> float:
        found = at_values(settings.origin, {**values, **changed}).max_dt
        return found if found and found < math.inf else limit

    powers = {s: sp.Rational(round(2 * math.log2(limit_with({s: 2 * values[s]}) / limit)), 2) for s in varied}
    product = sp.Mul(*((sp.sign(values[s]) * s) ** power for s, power in powers.items()))
    law = sp.Float(f"{float(limit / product.xreplace(values)):.7g}") * product
    others = {s: values[s] * sp.Rational(3 + 4 * k, 5) ** (-1) ** k for k, s in enumerate(varied)}
    return law if product != 1 and math.isclose(law.xreplace(others), limit_with(others), rel_tol=AGREEMENT) else None


def _value(settings: Settings, formula: sp.Expr, given: Overrides) -> float:
    if formula.free_symbols <= settings.known.keys():
        value = formula.xreplace(numeric_values(settings.declaration))
        return float(value) if value.is_real else math.nan
    solver = load(module(replace(settings, limit=formula), NumpyBackend(), ()))
    with refusing_bad_values():
        return float(solver.largest_dt(trial_setup(settings, solver, given)))


def _order(settings: Settings) -> str:
    found = orders(settings.origin)
    if found.consistency == "no":
        return "Order: none. The scheme is not consistent with its PDE."
    listed = ", ".join(f"{order} in {axis}" for axis, order in found.order.items() if order is not None)
    only = " It is consistent only along a suitable refinement path." if found.consistency == "conditional" else ""
    return f"Order: {listed or 'not derived'}{in_brackets(simplified(settings.origin))}.{only}"


def _stability(settings: Settings, found: Stability) -> str:
    if found.basis != "proved" or found.verdict == "undecided":
        return _NOT_DERIVED
    given = in_brackets(found.given)
    if found.verdict != "conditional" or found.condition is None:
        return f"{_WITHOUT_A_CONDITION[found.verdict]}{given}."
    named = [f"{n} = {to_text(f)}" for n, f in numbers(settings.origin).items() if found.condition.has(n)]
    largest = "" if found.max_dt is None else f" The largest dt is {_spelled(found.max_dt)}."
    return f"Stability limit: {_spelled(found.condition)}{', with ' * bool(named)}{', '.join(named)}{given}.{largest}"


def _spelled(formula: sp.Basic) -> str:
    return to_text(in_decimals(formula, 10) if formula.has(sp.CRootOf) else formula)

"""The few lines that open an analysis: is it consistent, of what order, stable when, and are these values safe."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.accuracy.jumps import MISSES_THE_JUMP
from schemegen.analysis.accuracy.order import Accuracy
from schemegen.analysis.fourier.waves import Waves
from schemegen.analysis.frozen import SLOPES_MATTER, call_of
from schemegen.analysis.given import simplified
from schemegen.analysis.stability.step_limit import StepLimit
from schemegen.analysis.stability.verdict import Stability, is_long
from schemegen.model.coordinates import is_coordinate
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.symbols import DT, Partial
from schemegen.model.values import numeric_values
from schemegen.presentation.faces import answer_lines
from schemegen.presentation.page import Inline, Line, Section, Tone, line, listed
from schemegen.presentation.phrases import (
    BASIS,
    growth_parts,
    has_short_limit,
    order_text,
    qualified,
    short,
    size,
    verdict_basis,
    verdict_parts,
    verdict_tone,
)
from schemegen.spelling import to_text
from schemegen.study.derivation import Derivation


def answer_section(found: Derivation) -> Section:
    lines = [accuracy_line(found.accuracy, found.declaration), _stability_line(found.stability, found.waves)]
    if found.declaration.step.is_steady:
        lines[1] = line("stability", "no limit applies, since the problem is steady")
    elif DT in found.declaration.equalities and lines[1].parts[0] == "unconditionally stable":
        step = Equation(DT, found.declaration.equalities[DT])
        lines[1] = replace(lines[1], parts=("stable with ", step, *lines[1].parts[1:]))
    if found.declaration.ignores_space:
        words = "none for this PDE: as it was read, the scheme uses no neighbouring point. Check its indices below"
        return Section("Answer", (lines[0], line("stability", words, tone="bad")))
    if found.accuracy.consistency == "no" and found.declaration.pde and found.stability.verdict != "unstable":
        lines[1] = line(
            "stability", *lines[1].parts, ". That is for the scheme as it stands, not for this PDE", tone="warning"
        )
    for other in found.alternatives:
        accuracy = accuracy_line(other.accuracy, other.declaration).parts
        stability = _stability_line(other.stability, None).parts
        is_same = (other.stability.verdict, other.stability.condition) == (
            found.stability.verdict,
            found.stability.condition,
        )
        stability = ("stability is the same",) if is_same and other.stability.condition is not None else stability
        lines.append(line("if instead", f"{other.description}: ", *accuracy, "; ", *stability, tone="warning"))
    return Section("Answer", (*lines[:2], *answer_lines(found.faces), *_values_lines(found), *lines[2:]))


def accuracy_line(found: Accuracy, declaration: Declaration) -> Line:
    given, order = qualified(found.given), order_text(found.order)
    if found.consistency == "undecided":
        return line("accuracy", "undecided", tone="warning")
    if found.consistency == "no":
        words = "NOT CONSISTENT with the PDE" if declaration.pde else "it tends to no PDE"
        is_short = found.approximates and sum(map(size, found.approximates)) <= 40
        instead: list[Inline] = [": it approximates ", *listed(found.approximates)] if is_short else []
        return line("accuracy", words, given, *instead, *(f". {slip.rstrip('.')}" for slip in found.slips), tone="bad")
    what: list[Inline] = ["consistent"] if declaration.pde else ["consistent with ", *listed(found.approximates)]
    if found.consistency == "conditional":
        singular = [each for each in found.error_sizes if sp.denom(each) != 1]
        what += [" only if ", *listed(singular, " and "), " -> 0"] if singular else [" only conditionally"]
    tone: Tone = "good" if found.consistency == "yes" else "warning"
    if MISSES_THE_JUMP in found.notes:
        given, tone = f"{given}. But it is not in conservation form, and may go wrong at a jump", "bad"
    return line("accuracy", *what, f", of order {order}" if order else "", given, tone=tone)


def _stability_line(found: Stability, waves: Waves | None) -> Line:
    basis = verdict_basis(found)
    if waves and waves.grows and waves.bounded == sp.false and found.verdict in ("unstable", "conditional"):
        if waves.is_ill_posed:
            return line("stability", "the PDE itself is ill-posed, so no scheme converges", tone="bad")
        return line(
            "stability", "the PDE itself grows, so |g| > 1 is no fault. ", *_lax_richtmyer_parts(found), tone="warning"
        )
    parts = verdict_parts(found)
    if found.condition is not None and found.condition.has(sp.CRootOf):
        parts, basis = (
            ["stable iff ", _rounded(found.condition)],
            qualified(found.given, f"{found.basis}, and rounded here"),
        )
    if found.condition is None and found.sufficient is not None:
        parts = ["stable if ", found.sufficient]
    elif found.condition is not None and is_long(found.condition):
        parts = ["conditionally stable, on the long condition below"]
        if found.sufficient is not None:
            parts, basis = ["stable if ", found.sufficient], qualified(found.given, "proved; the exact limit is below")
    elif has_short_limit(found):
        parts += [", which limits dt to ", _rounded(found.max_dt)]
    after: list[Inline] = [". By sampling, ", *growth_parts(found.growth)] if found.growth else []
    if waves and waves.grows and not waves.is_ill_posed and found.weaker and found.weaker.has_lower_order_term:
        after += [". Where the PDE itself grows, |g| > 1 is no fault. ", *_lax_richtmyer_parts(found)]
    if found.warnings:
        after.append(". See the warning below")
    return line("stability", *parts, basis, *after, tone=verdict_tone(found))


def _rounded(formula: sp.Basic) -> Inline:
    return short(in_decimals(formula) if formula.has(sp.CRootOf) else formula)


def _lax_richtmyer_parts(found: Stability) -> list[Inline]:
    if (weaker := found.weaker) is None:
        return ["With `values`, the largest dt that keeps to that growth is found"]
    basis = qualified(found.given, "Lax-Richtmyer stability")
    if weaker.condition in (sp.true, sp.false):
        return [
            "As the steps vanish, it is stable" if weaker.condition else "But the scheme is UNSTABLE even so",
            basis,
        ]
    step: list[Inline] = [", which limits dt to ", _rounded(weaker.max_dt)] if weaker.max_dt is not None else []
    words = "As the steps vanish, it is stable if " if weaker.is_sufficient else "As the steps vanish, it needs "
    return [words, _rounded(weaker.condition), *step, basis]


def _values_lines(found: Derivation) -> Iterator[Line]:
    if (limit := found.limit) is None:
        return
    if limit.stable is None and limit.max_dt is None:
        yield from _what_to_add(found.declaration, limit.missing)
        return
    dt, bounded = numeric_values(found.declaration).get(DT), found.bounded
    # Growth that may be the PDE's own is no fault of the values.
    at_faces = {name: f.limit for name, f in found.faces.items() if f.limit and not f.stability.grows_with_pde}
    failing = " and ".join(name for name, own in at_faces.items() if own.stable is False)
    tightest = min(at_faces, key=lambda name: at_faces[name].max_dt, default="")
    if is_by_face := bool(tightest) and at_faces[tightest].max_dt < (limit.max_dt or 0):
        own = at_faces[tightest]
        limit = StepLimit(limit.stable and not failing, own.max_dt, limit.basis if own.basis == "proved" else own.basis)
    largest = {0: "no dt is stable", math.inf: "any dt is stable", None: ""}.get(limit.max_dt)
    largest = f"the largest stable dt is {limit.max_dt:.6g}" if largest is None else largest
    # Where dt is tied to the other steps, it is no longer free to be large.
    largest = "" if DT in found.declaration.equalities and limit.max_dt == math.inf else largest
    largest += f", because of the face {tightest}" * is_by_face
    basis, step = (
        qualified(simplified(found.declaration), BASIS[limit.basis]),
        "this step" if dt is None else f"dt = {float(dt):.6g}",
    )
    state = ", ".join(f"{name} = {to_text(value)}" for name, value in found.declaration.problem.state.items())
    basis = f", at {state}{basis}" if state else basis
    unknown = " and ".join(name for name, face in found.faces.items() if face.stability.is_tighter and not face.limit)
    if unknown and limit.stable is not False and not (bounded and not bounded.stable):
        interior = "; ".join(filter(None, [f"{step} is stable" * bool(limit.stable), largest])) or "it is stable"
        yield line("your values", f"undecided at {unknown}. In the interior, {interior}", basis, tone="warning")
    elif limit.stable is not False and bounded and not bounded.stable:
        yield line("your values", f"UNSTABLE at the boundaries  ({BASIS['numerical']})", tone="bad")
    elif SLOPES_MATTER in limit.notes and limit.stable is None:
        yield line("your values", f"undecided: for nearly flat data only, {largest}", basis, tone="warning")
    elif limit.stable is None:
        yield line("your values", largest or "stable", basis, tone="plain" if limit.max_dt else "bad")
    else:
        verdict = f"{step} is stable" if limit.stable else f"{step} is UNSTABLE"
        rest = "; ".join(filter(None, [verdict + _doubling(found.modulus), largest]))
        yield line("your values", rest, basis, tone="good" if limit.stable else "bad")


def _what_to_add(declaration: Declaration, missing: Sequence[sp.Symbol]) -> Iterator[Line]:
    remedies = []
    if plain := [s for s in missing if type(s) is sp.Symbol and not is_coordinate(s)]:
        remedies.append(f"add `values: {', '.join(f'{symbol} = ...' for symbol in plain)}`")
    calls = {s: call for s in missing if s not in plain and (call := call_of(declaration, s))}
    if functions := sorted({call.function for call in calls.values()} - {"abs"}):
        remedies.append(f"give {', '.join(functions)} a formula under `let`")
    if fields := sorted(
        sp.Tuple(*missing, *(a for call in calls.values() for a in call.arguments)).atoms(Partial), key=str
    ):
        state = ", ".join(f"{name} = ..." for name in fields)
        remedies.append(f"give the state to freeze at, `values: {state}`, or `initial` data with a `domain` and `grid`")
    if any(map(is_coordinate, missing)):
        remedies.append("add the `domain` over which the coefficients vary")
    if remedies:
        yield line("your values", f"not enough to tell: {'; '.join(remedies)}", tone="warning")


def _doubling(modulus: float | None) -> str:
    if modulus is None or not 1 + 1e-11 < modulus < math.inf:
        return ""
    if modulus >= 2:
        return f", and an error grows {modulus:.3g}-fold in each step"
    return f", and an error doubles in {math.ceil(math.log(2) / math.log(modulus)):,} steps"

"""Choosing among the readings of a written scheme: the PDE decides, and a doubt that remains is refused."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NoReturn

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.symbols import DT, STEP
from schemegen.notation.roles import agreement
from schemegen.notation.roles.candidates import Candidate, WrittenScheme
from schemegen.notation.roles.conventions import Convention
from schemegen.notation.roles.evaluate import AmbiguousDivision
from schemegen.spelling import to_text
from schemegen.taylor.ring import NoExpansion
from schemegen.work import WorkLimit, charge, limit

Tier = Sequence[Convention]
_NO_DECISION = {
    False: "the scheme can be read in two ways, and there is no `pde` line to decide between them",
    True: "the scheme can be read in two ways, and neither is consistent with the PDE",
}
_WORK, _WORK_PER_READING = 12_000_000, 20_000


def choose(written: WrittenScheme, tiers: Sequence[Tier]) -> Candidate:
    """The reading that agrees with the PDE. If all are tried and none does, the likeliest, with its fault."""
    errors: list[SchemeError] = []
    likeliest = list(_readable(written, tiers[0], errors))
    if len(likeliest) == 1 and _is_plain(likeliest[0], tiers):
        return likeliest[0]
    # With both usual letters there, a slip in the scheme is likelier than that one of them is some ratio.
    steps = tiers[0][0].steps if len(tiers[0][0].steps) > 1 else {}
    refuted: list[Candidate] = []
    try:
        with limit(_WORK):
            for tier in tiers if written.source.under("pde") else ():
                candidates = likeliest if tier is tiers[0] else _readable(written, tier, [])
                if agreeing := [found for each in candidates if (found := _agreeing(written, each, steps, refuted))]:
                    return _the_one(written, agreeing, "more than one reading agrees with the PDE")
    except WorkLimit:
        if refuted:
            unknown = ", ".join(map(str, refuted[0].unknown))
            raise written.equations[0].refusal(
                "as it is first read the scheme does not match the PDE, and there are too many other readings to try",
                "Add `indices: n = t, j = x` with your letters"
                + (f", and define {unknown} under `let`." if unknown else "."),
            ) from None

    # Where δx cannot be an operator, it is a step.
    likeliest = likeliest or list(_readable(written, [replace(each, deltas="steps") for each in tiers[0]], errors))
    if not likeliest:
        raise errors[0]
    fallback = _the_one(written, likeliest, _NO_DECISION[bool(written.source.under("pde"))])
    has_step = any(equation.residual.has(DT) for equation in fallback.declaration.step.equations)
    has_step |= DT in fallback.declaration.equalities
    if fallback.reading.pde and fallback.unknown and not has_step and not fallback.reading.pde.is_steady:
        name = fallback.unknown[0]
        raise written.equations[0].refusal(
            f"{name} is never defined, and no value of it makes the scheme consistent with the PDE",
            f"Check the coefficients, or add `let: {name} = ...` to see which PDE the scheme does approximate.",
        )
    return fallback


def _readable(written: WrittenScheme, tier: Tier, errors: list[SchemeError]) -> Iterator[Candidate]:
    for convention in tier:
        try:
            yield written.under(convention)
        except AmbiguousDivision:
            yield from _readable(written, [replace(convention, long_divisors=long) for long in (True, False)], errors)
        except SchemeError as error:
            errors.append(error)


def _is_plain(candidate: Candidate, tiers: Sequence[Tier]) -> bool:
    """Whether nothing is left to infer: n counts time in an explicit update, and every symbol is known."""
    convention, declaration = candidate.convention, candidate.declaration
    last = declaration.step.updates[-1]
    is_explicit = last.equations[0].left == last.targets[0]
    is_on_a_line = len(declaration.axes) == 1 or declaration.pde is None
    has_usual_indices = not convention.indices or (
        convention.is_usual(declaration.axes) and is_explicit and is_on_a_line
    )
    has_deltas = any(tier[0].deltas != "undivided" for tier in tiers)
    return has_usual_indices and not (
        candidate.unknown or convention.steps or has_deltas or len({tier[0].levels for tier in tiers} | {None}) > 1
    )


def _agreeing(
    written: WrittenScheme, candidate: Candidate, steps: Collection[str], refuted: list[Candidate]
) -> Candidate | None:
    """The candidate, with any undefined ratio defined, if it agrees with the PDE. No name in `steps` is a ratio.

    A symbol that has a value is taken at it if need be. One that stands for a parameter of the PDE passes it on.
    """
    pde, numbers = candidate.declaration.pde, written.numbers_for(candidate)
    numbers = {symbol: value for symbol, value in numbers.items() if symbol.name not in steps}
    all_but_one = (
        [{s: value for s, value in numbers.items() if s != free} for free in numbers] if len(numbers) > 1 else []
    )
    doubt: tuple[sp.Symbol, sp.Expr] | None = None
    for fixed in [{}, *[numbers] * bool(numbers), *all_but_one]:
        charge(_WORK_PER_READING)
        try:
            trial = written.under(candidate.convention, fixed) if fixed else candidate
            ratios = agreement.ratios_for(trial.declaration, [s for s in trial.unknown if s.name not in steps])
        except NoExpansion:
            return None
        except SchemeError:
            continue
        if pde is None or ratios is None:
            continue
        renamed = {
            name for name, value in ratios.items() if name in numbers and value.is_Symbol and value not in STEP.values()
        }
        odd = [
            (n, value) for n, value in ratios.items() if n not in renamed and not agreement.is_mesh_ratio(value, pde)
        ]
        if not odd:
            return written.under(candidate.convention, fixed | ratios) if ratios else trial
        doubt = doubt or next((each for each in odd if each[0] not in numbers), None)
    if doubt:
        name, value = doubt[0], to_text(doubt[1])
        raise written.equations[0].refusal(
            f"{name} is never defined. Only {name} = {value} would make the scheme consistent, "
            "and assuming that could hide a mistake",
            f"If it is what you mean, add `let: {name} = {value}`. If not, mend the scheme.",
        )
    if step := _implied_step(written, candidate):
        return written.under(candidate.convention, step)
    refuted.append(candidate)
    return None


def _implied_step(written: WrittenScheme, candidate: Candidate) -> dict[sp.Symbol, sp.Expr]:
    """Code with a number in the place of its mesh ratio fixes dt, if some positive dt makes it agree."""
    declaration = candidate.declaration
    is_code = candidate.convention.levels is not None or written.source.has_loops
    has_step = DT in declaration.equalities or any(e.residual.has(DT) for e in declaration.step.equations)
    if not is_code or has_step or candidate.unknown or not declaration.pde or declaration.pde.is_steady:
        return {}
    found = agreement.ratios_for(declaration, [DT]) or {}
    is_step = all(
        v.has(*STEP.values()) and not v.could_extract_minus_sign() and not v.has(sp.I) for v in found.values()
    )
    return found if is_step else {}


def _the_one(written: WrittenScheme, candidates: Sequence[Candidate], cause: str) -> Candidate:
    first = candidates[0]
    for other in candidates:
        if (other.declaration.step, other.reading.ratios) != (first.declaration.step, first.reading.ratios):
            _refuse_both(written, first.convention, other.convention, cause)
    return first


def _refuse_both(written: WrittenScheme, one: Convention, two: Convention, cause: str) -> NoReturn:
    if one.indices != two.indices:
        lines = [", ".join(f"{letter} = {axis}" for letter, axis in each.indices.items()) for each in (one, two)]
        doubt, remedy = "which index counts time", f"Add `indices: {lines[0]}` or `indices: {lines[1]}`."
    elif one.steps != two.steps:
        lines = [", ".join(f"{name} = d{axis}" for name, axis in each.steps.items()) for each in (one, two)]
        doubt, remedy = "which letters are the steps", f"Add `let: {lines[0]}` or `let: {lines[1]}`."
    elif one.levels != two.levels:
        doubt, remedy = "which array is the older", "Add the lines that copy them, such as `u_old = u`."
    elif one.deltas != two.deltas:
        doubt, remedy = "whether δ_0 holds a factor 1/2", "Define every ratio under `let`, or write central(u, x)."
    else:
        doubt, remedy = "how far a divisor reaches", "Put the whole divisor in brackets, as in dt/(2*dx)."
    raise written.equations[0].refusal(f"it is not clear {doubt}: {cause}", remedy)

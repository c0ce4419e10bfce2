"""Consistency, truncation error and order.

The truncation error is what is left when a smooth solution of the PDE is put into the scheme, scaled so that the
scheme tends to the PDE. Its time derivatives are replaced by means of the PDE before any order is read off, so the
order depends neither on the point of expansion nor on how the scheme was arranged.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from schemegen import work
from schemegen.analysis.accuracy.by_parts import has_parts, orders_by_parts
from schemegen.analysis.accuracy.jumps import MISSES_THE_JUMP, has_jumps, misses_a_jump
from schemegen.analysis.accuracy.leading_error import leading_errors
from schemegen.analysis.accuracy.limit_pde import SchemeAndPDE, approximated, comparison
from schemegen.analysis.accuracy.physical_root import on_physical_root
from schemegen.analysis.accuracy.truncation import Consistency, Truncation, truncation
from schemegen.analysis.accuracy.whole_shifts import for_any_courant_number
from schemegen.analysis.given import Given, readings, simplified
from schemegen.model.coordinates import is_step
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.symbols import DT, STEP, GridValue, Limiter
from schemegen.spelling import to_text
from schemegen.taylor.residuals import NoSuchDerivative
from schemegen.taylor.ring import NoExpansion
from schemegen.taylor.smooth import has_complex_fields, without_guards

_QUICK_SERIES = 500_000
"""The work that an order waits for, where there is another way to it."""


@dataclass(frozen=True)
class Accuracy:
    consistency: Consistency
    """`conditional` if the error vanishes only when the steps keep some proportion; `undecided` with no expansion."""
    order: Mapping[str, int | None]
    """For t and each space axis. None where no power of that step is in the error, or the scheme is inconsistent."""
    truncation_errors: tuple[sp.Expr, ...] = ()
    """The leading terms, for each equation of the PDE. Those of an inconsistent scheme are the ones that stay."""
    error_sizes: tuple[sp.Expr, ...] = ()
    """The products of steps that bound the error: `(dt, dx**2)` for O(dt + dx^2)."""
    approximates: tuple[Equation, ...] = ()
    """The PDE that the scheme tends to, if none was declared or if it is not the declared one."""
    notes: tuple[str, ...] = ()
    given: tuple[Given, ...] = ()
    slips: tuple[str, ...] = ()
    """For an inconsistent scheme, what is likely wrong with it."""
    is_by_parts: bool = False
    """Whether the orders are those of the time method and of the right side, with no series of the step."""

    @property
    def truncation_error(self) -> sp.Expr | sp.Tuple | None:
        """The truncation error of a scalar PDE, or a tuple of them for a system."""
        errors = self.truncation_errors
        return None if not errors else errors[0] if len(errors) == 1 else sp.Tuple(*errors)


@work.cached
def truncation_of(declaration: Declaration) -> Truncation:
    """Raises `NoExpansion`."""
    if declaration.step.has_system_speeds and has_parts(declaration):
        raise NoExpansion("the series of a numerical flux for a nonlinear system is too large to work out")
    return _truncation(declaration, declaration.equalities)


def _truncation(declaration: Declaration, equalities: Mapping[sp.Symbol, sp.Expr]) -> Truncation:
    return (on_physical_root if declaration.step.auxiliary else truncation)(comparison(declaration, equalities))


@work.remembered
def accuracy(declaration: Declaration) -> Accuracy:
    found = orders(declaration)
    try:
        series = truncation_of(declaration) if found.consistency != "undecided" else None
    except NoExpansion:
        return found
    if series is None or (found.is_by_parts and not series.complete):
        return found
    return replace(_by_series(declaration) if found.is_by_parts else found, truncation_errors=leading_errors(series))


@work.remembered
def orders(declaration: Declaration) -> Accuracy:
    """All but the truncation errors, which can take far longer to arrange than to find.

    A solver waits for this, so a method of lines whose series is not quick is judged by its parts.
    """
    if has_parts(declaration) and not _is_quick(declaration) and (apart := orders_by_parts(declaration)):
        sizes = tuple(STEP[axis] ** power for axis, power in apart.items() if power)
        note = "The order in t is the time method's own, and that in space is the right side's on one smooth function."
        jumps = [Given("jump")] * has_jumps(declaration)
        given = (*simplified(declaration), *jumps, Given("sampled zero"), *readings(declaration.readings))
        return Accuracy("yes", apart, (), sizes, notes=(note, *_data_notes(declaration)), given=given, is_by_parts=True)
    return _by_series(declaration)


def _is_quick(declaration: Declaration) -> bool:
    with suppress(work.WorkLimit, NoExpansion), work.limit(_QUICK_SERIES):
        return truncation_of(declaration).complete
    return False


def _by_series(declaration: Declaration) -> Accuracy:
    no_order = dict.fromkeys(declaration.variables)
    try:
        found = truncation_of(declaration)
    except NoSuchDerivative as failure:
        note = f"The scheme is not consistent: {failure}."
        return Accuracy("no", no_order, approximates=_approximated(declaration), notes=(note,))
    except NoExpansion as failure:
        return Accuracy("undecided", no_order, notes=(f"The scheme could not be expanded: {failure}.",))
    compared = found.compared
    given = _given(declaration, compared)
    if found.consistency == "no":
        return Accuracy(
            "no", no_order, (), (), _approximated(declaration), _why_inconsistent(declaration, found), given
        )
    series, found = found, for_any_courant_number(found)
    sizes = tuple(map(compared.refinement.grading().monomial, found.leading))
    approximates = () if declaration.pde else compared.pde.solved
    if approximates and found.singular and all(equation.right == 0 for equation in approximates):
        approximates = _approximated(declaration)
    order = _orders(declaration, found)
    notes = (*_path_notes(found), *_order_notes(declaration, found, order), *_data_notes(declaration))
    if found is not series:
        sharper = " + ".join(to_text(compared.refinement.grading().monomial(powers)) for powers in series.leading)
        notes = (f"The error is also O({sharper}), which is smaller at large Courant numbers.", *notes)
    return Accuracy(found.consistency, order, (), _bounding(sizes, found), approximates, notes, given)


def _approximated(declaration: Declaration) -> tuple[Equation, ...]:
    try:
        return approximated(comparison(declaration, declaration.equalities))
    except NoExpansion:
        return ()


def _orders(declaration: Declaration, found: Truncation) -> dict[str, int | None]:
    """Assumed equalities may raise an order, as `r = 1/6` does. They do not lower it to that of another axis."""
    together = _by_axis(declaration, found)
    between_steps = {symbol: value for symbol, value in declaration.equalities.items() if is_step(symbol)}
    if not between_steps or not found.monomials:
        return together
    try:
        rest = {symbol: value for symbol, value in declaration.equalities.items() if symbol not in between_steps}
        apart = _truncation(declaration, rest)
    except NoExpansion:
        return together
    if apart.consistency != "yes" or not apart.complete:
        return together
    others = _by_axis(declaration, apart)
    return {axis: order and (other := others[axis]) and max(order, other) for axis, order in together.items()}


def _by_axis(declaration: Declaration, found: Truncation) -> dict[str, int | None]:
    def along(axis: str) -> int | None:
        size = STEP[axis].xreplace(dict(found.compared.refinement.equalities))
        degrees = {step: sp.cancel(step * size.diff(step) / size) for step in found.orders if size.has(step)}
        known = [
            found.orders[step] / degree for step, degree in degrees.items() if degree.is_positive and degree.is_Number
        ]
        return int(min(known)) if known else None

    return {axis: along(axis) for axis in declaration.variables}


def _bounding(sizes: tuple[sp.Expr, ...], found: Truncation) -> tuple[sp.Expr, ...]:
    """Without the products that the others bound: dt*dx <= dt^2 + dx^2."""

    def is_bounded(size: sp.Expr) -> bool:
        powers = size.as_powers_dict()
        share = sum(power / found.orders[step] for step, power in powers.items() if step in found.orders)
        return len(powers) > 1 and min(powers.values()) > 0 and share >= 1

    return tuple(size for size in sizes if not is_bounded(size))


def _why_inconsistent(declaration: Declaration, found: Truncation) -> tuple[str, ...]:
    if declaration.pde is None:
        return ("The scheme tends to no PDE: a term grows without bound as the steps vanish.",)
    notes = ["The scheme is not consistent with the PDE: its truncation error does not vanish with the steps."]
    first, *others = (STEP[axis] for axis in declaration.axes)
    if equal := {step: first for step in others if step not in declaration.equalities}:
        assumption = ", ".join(f"{step} = {first}" for step in equal)
        with suppress(NoExpansion):
            if _truncation(declaration, {**declaration.equalities, **equal}).consistency != "no":
                notes.append(f"It is consistent on a square grid: add `assume: {assumption}`.")
    return tuple(notes)


def _path_notes(found: Truncation) -> list[str]:
    grading = found.compared.refinement.grading()
    notes = [
        f"{ratio} is not defined: it is read as a ratio that keeps {to_text(ratio / steps)} fixed."
        for ratio, steps in found.compared.ratios.items()
    ]
    if singular := [grading.monomial(powers) for powers in found.leading if min(powers) < 0]:
        notes.append(f"The scheme is consistent only if {' and '.join(f'{to_text(s)} -> 0' for s in singular)}.")
        power = found.compared.natural_power
        if DT in grading.small[:-1] and (order := found.order_along(power) or 0) > 0:
            step = grading.small[1]
            notes.append(f"With dt proportional to {to_text(step**power)} its error is O({to_text(step**order)}).")
    return notes


def _order_notes(declaration: Declaration, found: Truncation, order: Mapping[str, int | None]) -> list[str]:
    if found.complete and not found.monomials:
        reached = " and ".join(to_text(step**power) for step, power in found.searched.items())
        return [f"No error term was found, up to {reached}: the scheme appears to be exact."]
    notes = []
    for axis in (axis for axis in order if order[axis] is None):
        size = STEP[axis].xreplace(dict(declaration.equalities))
        limits = [to_text(step**power) for step, power in found.searched.items() if size.has(step)]
        if not limits:
            notes.append(f"No power of d{axis} is in the error: derivatives in {axis} are exact on resolved data.")
        elif found.complete:
            notes.append(f"No error term in d{axis} alone was found, up to {limits[0]}.")
        else:
            notes.append(f"The order in {axis} was not reached: the expansion grew too large after {limits[0]}.")
    sizes = _bounding(tuple(map(found.compared.refinement.grading().monomial, found.leading)), found)
    if mixed := [s for s in sizes if len(s.free_symbols) > 1 and sp.denom(s) == 1]:
        notes.append(
            f"When the steps shrink together, the error in {', '.join(map(to_text, mixed))} may be the largest."
        )
    return notes


def has_switches(declaration: Declaration) -> bool:
    """Whether the scheme changes its formula with differences of the data, as a limiter does at an extremum."""
    residuals = sp.Tuple(*(equation.residual for equation in declaration.step.as_run.equations))
    switches = residuals.atoms(Limiter, sp.Abs, sp.Max, sp.Min, sp.sign, sp.Piecewise)
    stages = {stage.name for stage in declaration.step.as_run.stages}
    reads = [switch.atoms(GridValue) for switch in switches]
    is_real = not has_complex_fields(declaration.step)
    return is_real and any(len(values) > 1 or any(value.field in stages for value in values) for values in reads)


def _data_notes(declaration: Declaration) -> list[str]:
    note = "The order holds on smooth monotone data: at extrema, and where a branch changes, it may be lower."
    return [note] * has_switches(declaration) + [MISSES_THE_JUMP] * misses_a_jump(declaration)


def _given(declaration: Declaration, compared: SchemeAndPDE) -> tuple[Given, ...]:
    taken = {
        Given("guard"): without_guards(declaration) != declaration.step.for_series,
        Given("physical mode", declaration.step.auxiliary): bool(declaration.step.auxiliary),
        Given("rounded"): compared.perturbed is not None,
        Given("jump"): has_jumps(declaration),
        Given("sampled zero"): compared.refinement.ring.has_sampled_zero,
    }
    return (
        *simplified(declaration),
        *(each for each, is_taken in taken.items() if is_taken),
        *readings(declaration.readings),
    )

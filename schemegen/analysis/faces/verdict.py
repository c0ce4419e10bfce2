"""The stability of a scheme on the half line behind each face.

It holds if von Neumann's condition does, and no mode z^n kappa^j that decays away from the face has |z| > 1 (Godunov
and Ryabenkii). For a hyperbolic PDE there must be none with |z| = 1 either (Gustafsson, Kreiss and Sundström).

>>> from schemegen.analysis.stability.verdict import prove
>>> from schemegen.notation.reader import read
>>> cooled = read("pde: u_t = u_xx\\ntime: euler\\ndomain: 0 <= x <= 1\\nlet: B = h*dx\\nassume: h > 0\\n"
...               "boundary: u_x = h*u at x = 0")
>>> face_stability(cooled, Face("x", "low"), prove(cooled)).condition
B**2*r**2 + 2*r <= 1
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen import work
from schemegen.algebra.decide import Undecided
from schemegen.algebra.rewriting import denominators, map_sides, relation, strict
from schemegen.analysis.assumptions import assumed, find_feasible_point
from schemegen.analysis.cross_check import evaluable, objection, stated_symbols
from schemegen.analysis.faces.frozen import frozen_at
from schemegen.analysis.faces.half_line import derivative_ratio, half_line, pde_of, rows_of
from schemegen.analysis.faces.modes import Mode
from schemegen.analysis.faces.region import FaceRegion
from schemegen.analysis.faces.sampled import along_dt, sampled_face
from schemegen.analysis.fourier.numbers import is_possible, numbers
from schemegen.analysis.given import Given
from schemegen.analysis.restating import InNumbers
from schemegen.analysis.stability.largest_step import finite_step
from schemegen.analysis.stability.step_limit import quick_proof
from schemegen.analysis.stability.verdict import SOME_STABLE, Basis, Proof, Stability, Verdict
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Face
from schemegen.model.symbols import DT
from schemegen.second_opinion import long_line
from schemegen.second_opinion.stability import Opinion

Values = Mapping[sp.Symbol, sp.Expr]
_MOST_WORK = 16_000_000
"""For the exact condition of one face. It is a count, so the basis of a verdict is the same on every machine."""
_NEUTRAL = (
    "The face has a mode with |z| = 1 that neither grows nor sends a wave inwards. It is let pass, though the strict "
    "condition of Gustafsson, Kreiss and Sundström rejects it."
)
_NOT_CHECKED = "The independent numerical check could not step this face, so the verdict rests on the derivation."


@dataclass(frozen=True)
class FaceStability(Stability):
    """`witness` is unused: the example is `mode`."""

    is_tighter: bool = False
    """Whether the face is unstable for a range of numbers at which the interior is stable."""
    mode: Mode | None = None
    values: Values = field(default_factory=dict)
    """Such numbers, at which `mode` occurs."""
    grows_with_pde: bool = False
    """Whether that mode is smooth and gains only O(dt) in a step, as one of the PDE's own problem does."""
    has_neutral_mode: bool = False
    exact: Boolean | None = None
    """The condition with any stable set without interior. It is None unless proved."""
    complete: bool = False
    """Whether the proof reaches every point of the bounds too."""


def undecided(reason: str) -> FaceStability:
    return FaceStability("undecided", "numerical", notes=(reason,))


def face_stability(declaration: Declaration, face: Face, interior: Proof) -> FaceStability:
    """`interior` is the proof of von Neumann's condition."""
    try:
        frozen = frozen_at(declaration, face)
        if frozen is declaration:
            return _with_constant_coefficients(declaration, face, interior)
        if (proof := quick_proof(frozen)) is None:
            raise Undecided("von Neumann's condition at the face was not proved within a fixed count of work")
        found = _with_constant_coefficients(frozen, face, proof)
    except Undecided as obstacle:
        return undecided(f"It is not decided: {obstacle}.")
    if found.condition is not None:
        # The reader knows only the numbers of the whole scheme.
        unknown = {name: formula for name, formula in numbers(frozen).items() if name not in numbers(declaration)}
        found = replace(found, condition=map_sides(found.condition, lambda side: side.xreplace(unknown)))
    given = (Given("frozen", ("the coefficients at the face",)), *found.given)
    return found if found.verdict == "undecided" else replace(found, given=given)


def _with_constant_coefficients(declaration: Declaration, face: Face, interior: Proof) -> FaceStability:
    inside = interior.stability
    if inside.verdict == "unstable":
        found = FaceStability("unstable", inside.basis, sp.false, notes=("So is the interior.",), given=inside.given)
        return replace(found, exact=sp.false, complete=interior.complete) if interior.exact == sp.false else found
    half_line(declaration, face)
    if inside.condition is None:
        raise Undecided("the interior has no formula for its own condition")
    proved = _proved_or_reason(declaration, face, interior)
    found = _by_sampling(declaration, face, inside.condition, proved) if isinstance(proved, str) else proved
    opinion = _second_opinion(declaration, face, found, interior.exact)
    if opinion.objection:
        return undecided(objection(opinion))
    warnings = (_NOT_CHECKED,) * (not opinion.tried)
    zeros = (Given("nonzero", (zero,)) for zero in boundary_divisors(declaration, face, interior))
    given = (*inside.given, *zeros, *found.given)
    found = replace(found, given=given, notes=(*found.notes, *warnings), warnings=warnings)
    if found.verdict == "conditional" and found.condition is not None:
        found = replace(found, max_dt=finite_step(declaration, found.condition))
    with suppress(Undecided):
        if found.mode:
            found = replace(found, grows_with_pde=_grows_with_pde(declaration, face, found.mode, found.values))
    return found


def boundary_divisors(declaration: Declaration, face: Face, interior: Proof) -> list[sp.Expr]:
    """What the boundary rows alone divide by, though it may be zero: `b` in the condition b*u_x = u."""
    rows = half_line(declaration, face).rows

    def divisors(chosen: slice) -> set[sp.Expr]:
        weights = (weight for own in rows for row in own[chosen] for weight in row.values())
        products = (sp.factor(sp.numer(sp.together(each))) for each in denominators(*weights))
        return {factor.as_base_exp()[0] for product in products for factor in sp.Mul.make_args(product)}

    own = (each for each in divisors(slice(-1)) - divisors(slice(-1, None)) - {*declaration.steps} if each.free_symbols)
    stable = interior.stability.condition
    return [each for each in sorted(own, key=str) if is_possible(declaration, relation(sp.Eq, each) & stable)]


def mode_at(declaration: Declaration, face: Face, interior: Boolean, values: Values) -> Mode | None:
    """What makes the face unstable at exact values that meet the interior's exact condition."""
    region, _ = _region(declaration, face, interior)
    return region.mode(lambda variable: InNumbers.of(declaration).shown(variable).xreplace(values))


def stepped_at(declaration: Declaration, face: Face, values: Values, mode: Mode | None) -> Opinion:
    """The second opinion on the statement that the face has this mode at these values, or none."""
    return long_line.on_example(_line(declaration, face), stated_symbols(declaration), values, _expected(mode))


def _expected(mode: Mode | None) -> long_line.Expected | None:
    return long_line.Expected(abs(mode.z), mode.speed, mode.phases) if mode else None


@work.cached
def _region(declaration: Declaration, face: Face, interior: Boolean) -> tuple[FaceRegion, Boolean]:
    in_numbers = InNumbers.of(declaration)
    line = half_line(declaration, face).mapped(in_numbers)
    region = FaceRegion(line, in_numbers(assumed(declaration)), in_numbers(interior))
    return region, region.condition(in_numbers.shown)


def _proved_or_reason(declaration: Declaration, face: Face, interior: Proof) -> FaceStability | str:
    if len(declaration.axes) > 1:
        return "The phase along the face is sampled."
    if interior.exact is None or interior.stability.basis != "proved":
        return "The interior's own condition is not proved."
    try:
        with work.limit(_MOST_WORK):
            return _proved(declaration, face, interior)
    except work.WorkLimit:
        return "The exact elimination is too large."
    except Undecided as obstacle:
        return f"The exact method does not apply: {obstacle}."


def _proved(declaration: Declaration, face: Face, interior: Proof) -> FaceStability:
    region, exact = _region(declaration, face, interior.exact)
    named, complete = numbers(declaration), region.is_complete and interior.complete
    lost = sp.And(interior.exact, ~exact)
    values = find_feasible_point(declaration, lost, named)
    exact = interior.exact if values is None else exact
    is_solid = find_feasible_point(declaration, exact, named, interior=True) is not None
    notes = [_NEUTRAL] * region.allows_neutral
    notes += ["Part of the region's boundary, or an edge of the assumptions, was tested at samples only."] * (
        not complete
    )
    return replace(
        _concluded(exact if is_solid else sp.false, "proved"),
        notes=tuple(notes),
        given=(Given("floating point"),),
        has_neutral_mode=region.allows_neutral,
        is_tighter=bool(values and find_feasible_point(declaration, lost, named, interior=True)),
        mode=mode_at(declaration, face, interior.exact, values) if values else None,
        values=values or {},
        exact=exact,
        complete=complete,
    )


def _by_sampling(declaration: Declaration, face: Face, interior: Boolean, reason: str) -> FaceStability:
    found = sampled_face(declaration, half_line(declaration, face), interior)
    return replace(
        _concluded(found.condition, "numerical"),
        notes=(reason, *[SOME_STABLE] * (found.condition is None)),
        is_tighter=found.mode is not None,
        mode=found.mode,
        values=found.values or {},
    )


def _concluded(condition: Boolean | None, basis: Basis) -> FaceStability:
    verdicts: dict[object, Verdict] = {sp.true: "unconditional", sp.false: "unstable"}
    return FaceStability(verdicts.get(condition, "conditional"), basis, condition)


def _line(declaration: Declaration, face: Face) -> long_line.LongLine:
    rows = [[(row.target, row.equation.residual) for row in own] for own in rows_of(declaration, face)]
    line = half_line(declaration, face)
    return long_line.LongLine(declaration, face, rows, line.is_hyperbolic, line.constants > 0)


def _second_opinion(declaration: Declaration, face: Face, found: FaceStability, interior: Boolean | None) -> Opinion:
    shown = stepped_at(declaration, face, found.values, found.mode) if found.mode else Opinion()
    if shown.objection or found.condition is None:
        return shown
    stable: Boolean = found.exact if found.complete else strict(found.condition)
    unstable = interior & ~stable if found.complete else sp.false
    stable, unstable = evaluable(stable), evaluable(unstable)

    def expected(values: Values) -> long_line.Expected | None:
        return _expected(mode_at(declaration, face, interior, values))

    stated = stated_symbols(declaration, stable, unstable)
    opinion = long_line.on_condition(_line(declaration, face), stated, stable, unstable, expected)
    return replace(opinion, tried=opinion.tried + shown.tried)


def _grows_with_pde(declaration: Declaration, face: Face, mode: Mode, values: Values) -> bool:
    """On a grid that is 8 times as fine, with dt cut as the PDE scales, the gain of a step falls as dt does."""
    if mode.kind != "growing" or abs(mode.z.imag) > 1e-9 or mode.z.real < 0 or DT not in values:
        return False
    cut = 8 ** float(derivative_ratio(pde_of(declaration)))
    finer = {s: v / 8 if s in declaration.steps else v for s, v in values.items() if s != DT}
    there = along_dt(half_line(declaration, face), finer)(float(values[DT]) / cut)
    return there is not None and there.z.real > 1 and abs(there.z) - 1 < 2 * (abs(mode.z) - 1) / cut

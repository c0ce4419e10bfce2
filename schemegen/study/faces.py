"""All that is derived for each face of the domain, within the time that a study has left."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from schemegen import work
from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.faces.half_line import faces_of
from schemegen.analysis.faces.order import ClosureOrder, closure_order
from schemegen.analysis.faces.step_limit import FaceLimit, face_limits
from schemegen.analysis.faces.verdict import FaceStability, face_stability, undecided
from schemegen.analysis.frozen import linearised
from schemegen.analysis.stability.step_limit import StepLimit, quick_proof
from schemegen.analysis.stability.verdict import Proof
from schemegen.model.declaration import Declaration
from schemegen.model.values import numeric_values
from schemegen.study.deadline import Unfinished
from schemegen.study.schedule import EXTRA, Schedule

_Values = tuple[tuple[sp.Symbol, sp.Expr], ...]
_GROWING = "is unstable however small dt is, unless the PDE's own solution grows there. `analyze` shows the mode."
_INCOMING = "is weakly unstable for every dt: its condition does not fix an incoming wave, so errors may persist."


@dataclass(frozen=True)
class FaceResult:
    stability: FaceStability
    order: ClosureOrder | None = None
    limit: FaceLimit | None = None
    """For the declaration's values, if it has any."""


def face_results(study: Schedule, interior: Proof, limit: StepLimit | None) -> dict[str, FaceResult]:
    """By names such as `x = 0`. `limit` is the interior's, at the declaration's values."""
    faces, limits, verdicts, found = faces_of(study.declaration), {}, {}, {}
    with suppress(Unfinished):
        if faces and limit and limit.max_dt:
            limits = study.part(1 / 3).uncached().result("finding the largest dt at the faces", _limits, limit.max_dt)
    for done, (name, face) in enumerate(faces.items()):
        try:
            part = study.part(1.5 / (len(faces) - done + 1))
            verdicts[name] = part.result(f"finding the modes at {name}", face_stability, face, interior)
        except Unfinished as stop:
            verdicts[name] = undecided(stop.sentence)
    for name, face in faces.items():
        order = None
        with suppress(Unfinished):
            order = study.part(1 / 2, EXTRA).result(f"finding the order at {name}", closure_order, face)
        found[name] = FaceResult(verdicts[name], order, limits.get(name))
    return found


@work.remembered
def run_limit(declaration: Declaration, values: _Values, interior: float) -> tuple[float, list[str]]:
    """The limit that a default dt is taken from, with notes. A face that no small dt helps leaves it as it is."""
    found = face_limits(declaration, dict(values), interior)
    limits = {name: each.max_dt for name, each in found.items()}
    notes = [
        f"The face {name} {_INCOMING if each.has_incoming_wave else _GROWING}"
        for name, each in found.items()
        if not each.max_dt
    ]
    tightest = min(filter(limits.get, limits), key=limits.__getitem__, default=None)
    if tightest is None or limits[tightest] >= interior:
        return interior, notes
    return limits[tightest], [*notes, f"The face {tightest} has a lower stability limit than the interior."]


def limit_formula(declaration: Declaration, interior: sp.Expr | None) -> sp.Expr | None:
    """The largest dt with the faces, for a generated solver. None unless a face is proved to lower it."""
    faces = faces_of(declaration).values()
    if len(declaration.axes) > 1 or not faces or (proof := quick_proof(declaration)) is None:
        return None
    with work.limit():
        found = [face_stability(declaration, face, proof) for face in faces]
    steps = [each.max_dt for each in found if each.is_tighter and each.basis == "proved" and each.max_dt is not None]
    if not steps:
        return None
    # A face's condition holds the interior's, unless the coefficients differ from place to place.
    steps += [interior] if interior is not None and linearised(declaration).states else []
    return sp.Min(*(in_decimals(step, 17) for step in steps), evaluate=False)


def _limits(declaration: Declaration, interior: float) -> dict[str, FaceLimit]:
    return face_limits(declaration, numeric_values(declaration), interior)

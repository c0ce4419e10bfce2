"""For given values: the largest dt that each face allows.

With all else fixed, the walls are numbers, and one exact point decides each range between them. Where that takes more
than a fixed count of work, and in several dimensions, steps are sampled and bisected. The clock never decides.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import sympy as sp
from flint import fmpq

from schemegen import work
from schemegen.algebra.conversion import to_number
from schemegen.algebra.decide import Undecided
from schemegen.algebra.reals import approximately
from schemegen.analysis.faces.frozen import frozen_at
from schemegen.analysis.faces.half_line import HalfLine, faces_of, half_line
from schemegen.analysis.faces.region import FaceRegion
from schemegen.analysis.faces.sampled import FEW, MANY, along_dt, bisected, unit_step
from schemegen.analysis.stability.step_limit import Numbers
from schemegen.analysis.stability.verdict import Basis
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT

Found = TypeVar("Found")
_FIRST_LOOK, _EXACT_WORK, _ALL_WORK = 400_000, 500_000, 6_000_000
"""For one face."""
_INSIDE = 1 - 1e-6
"""The interior's limit is known only to rounding, or by sampling."""


@dataclass(frozen=True)
class FaceLimit:
    max_dt: float
    """The end of the range of stable steps that starts at 0. It is the interior's, unless the face's is lower."""
    basis: Basis
    stable: bool | None = None
    """Whether the face is stable at the given dt. None if there is none, or the interior is not stable there."""
    has_incoming_wave: bool = False
    """Whether what leaves no dt stable is a generalised eigenvalue, and no mode that grows."""


def face_limits(declaration: Declaration, values: Numbers, interior: float) -> dict[str, FaceLimit]:
    """`interior` is the interior's own limit. A face is left out if its limit is not found."""

    def limit(frozen: Declaration, line: HalfLine[sp.Expr], exact: Mapping[sp.Symbol, sp.Expr]) -> FaceLimit:
        if (found := _limit(frozen, line, exact, interior)).max_dt or interior == math.inf:
            return found
        mode = along_dt(line, {})(FEW[-2] * interior)
        return replace(found, has_incoming_wave=mode is not None and mode.kind == "incoming")

    return _for_each_face(declaration, values, limit, _ALL_WORK) if interior else {}


def limits_passed(declaration: Declaration, values: Numbers) -> dict[str, float]:
    """The limits of the faces that are unstable at the given dt, where the interior is stable.

    A mode that grows for every dt may be the PDE's own, and does not count. Every run asks this, so a face with long
    rows is left out.
    """

    def passed(frozen: Declaration, line: HalfLine[sp.Expr], exact: Mapping[sp.Symbol, sp.Expr]) -> float | None:
        if (mode := along_dt(line, {})((dt := float(exact[DT])) * _INSIDE)) is None:
            return None
        with work.limit(_ALL_WORK):
            found = _limit(frozen, line, exact, dt)
        return found.max_dt if found.stable is False and (found.max_dt or mode.kind != "growing") else None

    return _for_each_face(declaration, values, passed, _FIRST_LOOK)


def _for_each_face(
    declaration: Declaration,
    values: Numbers,
    find: Callable[[Declaration, HalfLine[sp.Expr], Mapping[sp.Symbol, sp.Expr]], Found | None],
    allowed: int,
) -> dict[str, Found]:
    """`find` is given the half line as a function of dt alone. A face for which it gives nothing is left out."""
    real = {s: v for s, v in values.items() if s not in declaration.numbers and sp.S(v).is_real}
    exact = {s: sp.Rational(f"{float(v):.15g}") for s, v in real.items()}
    fixed = {s: value for s, value in exact.items() if s != DT}
    found, known = {}, dict[str, Found | None]()
    for name, face in faces_of(declaration).items():
        with suppress(work.WorkLimit, Undecided), work.limit(allowed):
            frozen = frozen_at(declaration, face)
            line = half_line(frozen, face).mapped(lambda weight: sp.expand(weight.xreplace(fixed)))
            if any(weight.free_symbols - {DT} or weight.has(sp.zoo, sp.nan) for weight in line.weights):
                continue
            # Faces often have the same rows, and what runs out of work on one would do so on the others.
            key = str([[sorted(row.items()) for row in own] for own in line.rows])
            if key not in known:
                known[key] = None
                known[key] = find(frozen, line, exact)
            if (result := known[key]) is not None:
                found[name] = result
    return found


def _limit(
    declaration: Declaration, line: HalfLine[sp.Expr], values: Mapping[sp.Symbol, sp.Expr], interior: float
) -> FaceLimit:
    dt = values.get(DT)
    dt = dt if dt is not None and dt * _INSIDE <= interior else None
    if len(declaration.axes) == 1:
        with suppress(work.WorkLimit, Undecided), work.limit(_EXACT_WORK):
            return _exact(line, interior, dt)
    mode_at = along_dt(line, {})
    end = interior if interior < math.inf else 50 * unit_step(declaration, values)
    stable = None if dt is None else mode_at(min(float(dt), end * FEW[-1]) if end == interior else float(dt)) is None
    if stable is not False and not any(mode_at(share * end) for share in FEW):
        return FaceLimit(interior, "numerical", stable)
    steps = sorted([share * end for share in MANY] + [float(dt or 0)] * (stable is False))
    first = next((k for k, step in enumerate(steps) if mode_at(step)), None)
    if first is None:
        return FaceLimit(interior, "numerical", stable)
    return FaceLimit(bisected(mode_at, steps[first - 1], steps[first]) if first else 0.0, "numerical", stable)


def _exact(line: HalfLine[sp.Expr], interior: float, dt: sp.Expr | None) -> FaceLimit:
    step = sp.Dummy("dt", positive=True)
    if any(not (weight.xreplace({DT: step})).is_rational_function(step) for weight in line.weights):
        raise Undecided("a weight is no rational function of dt")
    region = FaceRegion(line.mapped(lambda weight: weight.xreplace({DT: step})), sp.true, sp.true)
    if region.frame.meanings[region.frame.base.depth :] != (step,):
        raise Undecided("a weight holds a transcendental number")
    end = None if interior == math.inf else fmpq(*(interior * _INSIDE).as_integer_ratio())
    first = region.first_unstable(end)
    limit = interior if first is None else float(approximately(first, 200))
    if dt is None:
        return FaceLimit(limit, "proved")
    inside = dt if end is None else min(dt, to_number(end))
    return FaceLimit(limit, "proved", region.mode(lambda variable: variable.xreplace({step: inside})) is None)

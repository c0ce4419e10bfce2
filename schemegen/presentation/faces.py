"""What was derived for the faces: lines for the answer, and a section of their own."""

import cmath
import math
from collections.abc import Iterator, Mapping

import sympy as sp

from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.faces.order import ClosureOrder
from schemegen.analysis.faces.verdict import FaceStability
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.presentation.page import Inline, Line, Section, Tone, line, listed, notes
from schemegen.presentation.phrases import BASIS, has_short_limit, legible, qualified, verdict_parts, verdict_tone
from schemegen.study.faces import FaceResult

Faces = Mapping[str, FaceResult]


def answer_lines(faces: Faces) -> Iterator[Line]:
    """For the faces that take away from the interior's stability or order."""
    for name, face in faces.items():
        found, order = face.stability, face.order
        if found.is_tighter:
            limit: list[Inline] = [", which limits dt to ", legible(found.max_dt)] if has_short_limit(found) else []
            cause = ". The growth is slow and smooth, as the PDE's own may be" * found.grows_with_pde
            tone: Tone = "bad" if found.verdict == "unstable" and not cause else "warning"
            words = "tighter than the interior: " * (found.verdict != "unstable")
            yield line(f"at {name}", words, *verdict_parts(found), *limit, _basis(found), cause, tone=tone)
        if order and order.expected is not None and order.expected < order.interior and found.verdict != "unstable":
            yield line(f"at {name}", f"the closure lowers the order to expect to {order.expected}", tone="warning")


def faces_section(faces: Faces, declaration: Declaration) -> Section:
    lines: list[Line] = []
    for name, face in faces.items():
        found = face.stability
        is_same = not found.values and found.verdict in ("conditional", "unconditional")
        parts: list[Inline] = ["stable wherever the interior is"] if is_same else verdict_parts(found)
        lines.append(line(f"at {name}", *parts, _basis(found), tone=verdict_tone(found)))
        if found.is_tighter and found.max_dt is not None:
            lines.append(line("", "The largest dt is ", legible(found.max_dt), "."))
        lines += _mode_lines(found, declaration)
        if face.limit and found.is_tighter and 0 < face.limit.max_dt < math.inf:
            lines.append(line("", f"With your values it is {face.limit.max_dt:.6g}  ({BASIS[face.limit.basis]})."))
        lines += [line("", *_order_parts(face.order))] if face.order else []
        lines += notes(found.warnings, "warning")
        lines += notes(note for note in found.notes if note not in found.warnings)
    return Section("Faces", tuple(lines))


def _basis(found: FaceStability) -> str:
    basis = BASIS[found.basis] + ", with a neutral mode let pass" * found.has_neutral_mode
    basis += ", except on a set without interior" * (found.exact is not None and not found.complete)
    return "" if found.verdict == "undecided" else qualified(found.given, basis)


def _mode_lines(found: FaceStability, declaration: Declaration) -> Iterator[Line]:
    if (mode := found.mode) is None:
        return
    stated = found.condition.free_symbols if found.condition is not None else set()
    shown = {s: v for s, v in found.values.items() if s in declaration.numbers or s in stated} or found.values
    at = listed(Equation(s, v if v.is_Rational else in_decimals(v, 5)) for s, v in shown.items())
    if mode.kind == "singular":
        yield line("", "At ", *at, " the boundary rows do not determine the new values.")
        return
    kappas = f" and kappa = {', '.join(map(_complex, mode.kappas))}" if mode.kappas else ""
    along = f", with the phase {', '.join(f'{p:.3g}' for p in mode.phases)} along the face" if mode.phases else ""
    effect = {
        "growing": f"It grows by a factor of {abs(mode.z):.6g} in each step.",
        "incoming": "The face sends this wave into the domain of its own accord (a generalised eigenvalue).",
        "neutral": "It does not grow, but with |z| = 1 it breaks the condition of Gustafsson, Kreiss and Sundström.",
    }[mode.kind]
    words = f" there is a mode z^n kappa^j, with j counted inwards: z = {_complex(mode.z)}{kappas}{along}. {effect}"
    yield line("", "At ", *at, words)


def _order_parts(found: ClosureOrder) -> list[Inline]:
    own = f"at least {found.interior}" if found.own is None else str(found.own)
    implied: list[Inline] = [", for data with ", *listed(Equation(each, sp.S.Zero) for each in found.implied)]
    path = "dx" if found.power == 1 else f"dx^{found.power}"
    expected = "" if found.expected is None else f" If it is stable, expect order {found.expected} with dt ~ {path}."
    return [f"The closure has order {own}", *(implied if found.implied else ()), f".{expected}"]


def _complex(number: complex) -> str:
    real, imaginary = (round(part, 6) + 0.0 for part in (number.real, number.imag))
    return f"{real:.5g}" + (f"{imaginary:+.5g}i" if imaginary and cmath.isfinite(number) else "")

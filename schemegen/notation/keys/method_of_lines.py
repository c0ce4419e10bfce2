"""A scheme in space alone, as in `du[j]/dt = (u[j+1] - 2*u[j] + u[j-1])/dx^2`, with a method under `time`.

It is read as one Euler step, so that every notation for a scheme serves. The method then takes that step's rates.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from schemegen.errors import Place, SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, GridValue, grid_values, moved
from schemegen.notation.entries import Entry, marked_text, rewritten

_D, _NAME = r"(?:d|∂|\\partial|\\mathrm\{d\})\s*", r"(\\?[^\W\d_]+)"
_PLACE = r"(_[a-z]|_\{[-+/,\w\s]+\}|\[[-+/,\w\s]+\])"
_INDEX = rf"{_PLACE}\s*(?:\(t\))?"
_AT_T = re.compile(rf"{_PLACE}\(t\)")
_FORMS = (
    rf"{_D}{_NAME}{_INDEX}\s*/\s*{_D}t",
    rf"\\d?frac\s*\{{\s*{_D}{_NAME}{_INDEX}\s*\}}\s*\{{\s*{_D}t\s*\}}",
    rf"(?:\\d?frac\s*\{{\s*{_D}\}}\s*\{{\s*{_D}t\s*\}}|{_D}/\s*{_D}t)\s*{_NAME}{_INDEX}",
    rf"\\dot\s*\{{?{_NAME}\}}?{_INDEX}",
    rf"{_NAME}'{_INDEX}",
    rf"{_NAME}{_PLACE}'\s*(?:\(t\))?",
)
_LEFT = re.compile(rf"[\s$]*(?:{'|'.join(_FORMS)})\s*&?=")


def with_euler_steps(entries: Sequence[Entry]) -> list[Entry] | None:
    """The entries with `forward(u, t)` for each time derivative of a grid value, or None if there is none."""
    text = " ".join(entry.text for entry in entries if entry.key == "scheme")
    may_be_a_stage = all(entry.key != "time" for entry in entries) and text.count("=") > 1

    def as_euler(line: Place) -> tuple[Place, ...]:
        if not (found := _LEFT.match(marked_text(line))) or ("'" in found[0] and may_be_a_stage):
            return (line,)
        left = f"forward({''.join(filter(None, found.groups()))}, t) ="
        right = replace(line, column=line.column + found.end(), length=line.length - found.end())
        # Blanks take the place of (t), so that an error still marks the right column.
        right = replace(right, text=_AT_T.sub(r"\1   ", right.text))
        return rewritten(line, left), right

    changed = [
        replace(entry, lines=tuple(each for line in entry.lines for each in as_euler(line)))
        if entry.key == "scheme"
        else entry
        for entry in entries
    ]
    return changed if changed != list(entries) else None


def rates_of(euler: Declaration, place: Place | None) -> dict[str, sp.Expr]:
    step, found = euler.step, {}
    for update in step.updates:
        for target, equation in zip(update.targets, update.equations, strict=True):
            if any(offset.q > 1 for offset in map(sp.Rational, target.offset)):
                raise SchemeError("a time method on staggered fields is not supported", "Write the step out.", place)
            new, old = target, target.moved("t", -1)
            residual = equation.residual
            weight = residual.diff(new)
            rate = sp.Add(*(-term / (weight * DT) for term in sp.Add.make_args(residual.xreplace({new: old}))))
            if step.stages or rate.has(DT) or any(value.time != old.time for value in grid_values(rate)):
                remedy = "Give each rate in one line, in values with no time index. Define parts of it under `let`."
                raise SchemeError("a time method needs each time derivative by itself", remedy, place)
            found[target.field] = moved(rate, old, GridValue(old.field))
    return found

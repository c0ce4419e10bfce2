"""A stencil alone, as in `stencil: u_x = (u[j+1] - u[j-1])/(2*dx)`.

It is read as the right side of one Euler step, with the derivative that it names as the right side of the PDE. So
every notation for a scheme is one for a stencil too.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from schemegen.errors import Place, SchemeError
from schemegen.notation.entries import Entry, marked_text, rewritten

_EQUALS = re.compile(r"(?<![<>!=])=(?!\s*[-+]?\d+\s*[,)}])|≈|≃|≅|\\(?:thick)?approx|\\simeq|\\cong|~=")
_ORDER_TERM = re.compile(r"\+\s*(\\mathcal\s*\{O\}|O)\s*(\\left)?\(.*\)[\s$.]*$")
_FIELD = re.compile(r"(?<![\\\w])(\\?[^\W\d_]+)\s*(?=\[|_\{?[a-z]\s*[-+]|\(\s*[a-z]_?\{?\w?\}?\s*[-+,])")
_BASE = re.compile(r"(?<=\()\s*x(?:_0|_\{0\}|0|₀)(?=\s*[-+)])")
_PRIMES = re.compile(r"[\s$]*(\\?[^\W\d_]+)\s*(['′″]+)")
_DERIVATIVE = re.compile(r"['′″∂]|\\partial|\\nabla|∇|_\{?[xyz]+\b|/\s*d[xyz]")
_NEEDS_A_STEP = ("pde", "time", "space", "split", "part", "use")


def as_euler_step(entries: Sequence[Entry]) -> list[Entry] | None:
    """The entries of that step, or None if these are no stencil alone. One may also stand under `scheme`."""
    given = [entry for entry in entries if entry.key in ("stencil", "scheme")]
    others = [entry for entry in entries if entry.key in _NEEDS_A_STEP] + given[1:]
    is_declared = any(entry.key == "stencil" for entry in given)
    if is_declared and others:
        remedy = "Remove this line, or write the difference equations under `scheme` in place of `stencil`."
        raise SchemeError("a stencil stands alone, with no PDE and no time step", remedy, others[0].place)
    if not given or others:
        return None
    left, right = _sides([line for line in given[0].lines if line.length])
    named, text = " ".join(map(marked_text, left)), " ".join(map(marked_text, right))
    field = _FIELD.search(text)
    if not is_declared and (not field or _EQUALS.search(text) or (left and not _is_derivative(named))):
        return None
    if not field:
        remedy = "Write it in grid values, as in `stencil: (u[j+1] - u[j-1])/(2*dx)`."
        raise SchemeError("the stencil holds no neighbouring value", remedy, given[0].place)
    right = [rewritten(e, _BASE.sub("x", marked_text(e))) if _BASE.search(marked_text(e)) else e for e in right]
    if tail := _ORDER_TERM.search(marked_text(right[-1])):
        right[-1] = replace(right[-1], length=tail.start())
    if primes := _PRIMES.match(named):
        left = [rewritten(left[0], f"{primes[1]}_{'x' * (len(primes[2]) + primes[2].count('″'))}")]
    step = Entry("scheme", (rewritten(right[0], f"forward({field[1]}, t) ="), *right))
    pde = [Entry("pde", (rewritten(left[0], f"{field[1]}_t ="), *left))] if left else []
    return [*pde, *(step if entry is given[0] else entry for entry in entries)]


def _is_derivative(text: str) -> bool:
    return bool(_DERIVATIVE.search(text)) and not re.search(r"[-+]|(?<![a-z])d?t\b", text)


def _sides(lines: list[Place]) -> tuple[list[Place], list[Place]]:
    for k, line in enumerate(lines):
        if found := _EQUALS.search(marked_text(line)):
            before = replace(line, length=found.start())
            after = replace(line, column=line.column + found.end(), length=line.length - found.end())
            return [*lines[:k], before], [after, *lines[k + 1 :]]
    return [], lines

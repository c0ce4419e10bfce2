"""The keys of a design: `unknown`, `require`, `maximize` and `minimize`."""

import re
from dataclasses import replace

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.claims import Band, Claim, Goal, OrderClaim
from schemegen.model.declaration import Declaration
from schemegen.notation.entries import DESIGN_KEYS
from schemegen.notation.keys.claims import read_claims
from schemegen.notation.parsing.statements import split
from schemegen.notation.parsing.syntax import parse_one
from schemegen.notation.roles.numbers import with_named_numbers
from schemegen.notation.roles.reading import Reading
from schemegen.notation.roles.source import Source

_ERRORS = ("wavenumber error", "phase error", "dissipation")


def read_goal(source: Source, reading: Reading, declaration: Declaration) -> Goal | None:
    if not source.under("unknown"):
        for key in filter(source.under, DESIGN_KEYS):
            raise SchemeError(f"`{key}` needs coefficients to find", "Add `unknown: c1, c2`.", source.place(key))
        return None
    if declaration.pde is None:
        raise SchemeError("a design needs the PDE that it is for", "Add a `pde` line.", source.place("unknown"))
    if source.under("maximize") and source.under("minimize"):
        raise SchemeError("there are two aims", "Keep `maximize` or `minimize`.", source.place("minimize"))
    scope, unknowns = with_named_numbers(reading.numbers, reading.scope), []
    equations = (*declaration.step.equations, *(rule.equation for rule in declaration.problem.rules))
    in_scheme = sp.Tuple(*(equation.residual for equation in equations)).free_symbols
    for node in source.nodes("unknown"):
        if (
            (name := scope.expression(node)) not in in_scheme
            or type(name) is not sp.Symbol
            or name in declaration.steps
        ):
            raise node.refusal(
                "this is no coefficient of the scheme", "An unknown stands in the scheme or in a boundary row."
            )
        if name in declaration.problem.values or any(each.residual.has(name) for each in declaration.pde.equations):
            raise node.refusal(f"{name} is in the PDE or has a value, so it is not unknown", "Remove it here.")
        unknowns.append(name)
    requirements = tuple(map(_without_implied_axes, read_claims(source.under("require"), reading, declaration)))
    goal = Goal(tuple(dict.fromkeys(unknowns)), requirements)
    if entry := source.single("maximize"):
        number = scope.expression(source.nodes("maximize")[0])
        if number not in declaration.numbers:
            raise SchemeError(
                "only a named number can be maximized", "Name it, as in `let: nu = a*dt/dx`.", entry.place
            )
        return replace(goal, maximize=number)
    if entry := source.single("minimize"):
        subject, *band = split(source.statements("minimize")[0], lambda token: token.kind == "RELATION")
        match = re.fullmatch(rf"({'|'.join(_ERRORS)}) for \S+", " ".join(token.text.lower() for token in subject))
        end = scope.expression(parse_one(band[0])) if match and len(band) == 1 and ">" not in entry.text else sp.S.Zero
        if not match or not end.is_number or not 0 < end <= sp.pi:
            remedy = f"Write `wavenumber error for theta <= pi/2`, with one of {', '.join(_ERRORS)}, up to pi at most."
            raise SchemeError("this aim is not understood", remedy, entry.place)
        return replace(goal, minimize=Band(match[1], end))
    return goal


def _without_implied_axes(claim: Claim) -> Claim:
    return (
        replace(claim, axes=()) if isinstance(claim, OrderClaim) and (claim.face or " in " not in claim.text) else claim
    )

"""What is proved of a finished scheme: its limit, the claims that state it, and the verdicts on the requirements."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided
from schemegen.algebra.phrasing import in_decimals
from schemegen.algebra.rewriting import map_sides
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.claims.check import judge, needs_proof
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.faces.half_line import faces_of
from schemegen.analysis.faces.order import closure_order
from schemegen.analysis.faces.verdict import FaceStability, face_stability
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.properties.conditions import described
from schemegen.analysis.stability.verdict import prove
from schemegen.closures.rows import boundary_row
from schemegen.design.order_conditions import Solution
from schemegen.design.scaling import at_fixed_numbers
from schemegen.design.spectrum import given_numbers
from schemegen.model.claims import Claim, OrderClaim, PropertyClaim
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.problem import Face
from schemegen.model.values import numeric_values
from schemegen.notation.reader import read_document
from schemegen.spelling import to_text
from schemegen.work import cached


def proved_limit(
    declaration: Declaration, number: sp.Symbol, properties: Iterable[PropertyClaim], given: Solution | None = None
) -> sp.Expr | None:
    """The largest R for which stability and the properties are proved for all 0 < number < R, to the letter."""
    try:
        proof = prove(declaration)
    except Undecided:
        return None
    if any(each.kind == "nearest" for each in proof.stability.given):
        return None
    conditions = [proof.exact]
    for each in (described(declaration, "tvd" if claim.property == "tvd" else "monotone") for claim in properties):
        conditions.append({"yes": sp.true, "no": sp.false}.get(each.verdict, each.condition))
    if any(condition is None for condition in conditions):
        return None
    condition = _in_terms_of(declaration, number, sp.And(*conditions), given or {})
    if condition.free_symbols - {number}:
        return None
    ends: dict[sp.Expr, list[sp.Basic]] = {}
    for each in condition.atoms(sp.Rel):
        for end in positive_roots(each.lhs - each.rhs, number):
            ends.setdefault(end, []).append(each)

    def holds(formula: Boolean, size: sp.Expr) -> bool:
        return bool(in_decimals(formula, 30).xreplace({number: sp.Rational(str(in_decimals(size, 17)))}) == sp.true)

    low = sp.S.Zero
    for end in sorted(ends, key=lambda each: float(in_decimals(each, 17))):
        if not holds(condition, (low + end) / 2):
            return low
        if not holds(condition.xreplace({each: each.func(0, 0) for each in ends[end]}), low := end):
            return low
    return sp.oo if holds(condition, low + 1) else low


def _in_terms_of(declaration: Declaration, number: sp.Symbol, condition: Boolean, given: Solution) -> Boolean:
    """Another number that is a multiple or a power of this one gives way to it."""
    fixed = at_fixed_numbers(declaration)
    others = {name: sp.cancel(f.xreplace(fixed)) for name, f in numbers(declaration).items() if name != number}
    return map_sides(condition, lambda side: side.xreplace(others).xreplace(given))


def positive_roots(difference: sp.Expr, number: sp.Symbol) -> list[sp.Expr]:
    """With those of both signs of each absolute value, so that every change of sign is among them."""
    if call := next(iter(sp.ordered(difference.atoms(sp.Abs))), None):
        sides = (difference.xreplace({call: sign * call.args[0]}) for sign in (1, -1))
        return list(dict.fromkeys(root for side in sides for root in positive_roots(side, number)))
    polynomial = sp.Poly(sp.numer(sp.together(difference)), number)
    roots = [-polynomial.nth(0) / polynomial.nth(1)] if polynomial.degree() == 1 else polynomial.real_roots()
    return [root for root in roots if in_decimals(root, 17) > 0]


def order_claims(declaration: Declaration) -> Iterator[str]:
    found = orders(declaration)
    if found.consistency in ("yes", "conditional"):
        yield from (f"order {order} in {axis}" for axis, order in found.order.items() if order)


def stability_claims(declaration: Declaration, number: sp.Symbol | None) -> Iterator[str]:
    """The exact condition if the language can state it, and else a decimal just inside the limit of this number."""
    try:
        found = prove(declaration)
    except Undecided:
        return
    result = found.stability
    if found.exact is None or not found.complete:
        return
    if result.verdict != "conditional":
        yield "unconditionally stable" if result.verdict == "unconditional" else "unconditionally unstable"
        return
    if condition := _stated(declaration, found.exact):
        yield f"stable iff {condition}"
    elif named := [name for name in declaration.numbers if found.exact.has(name)]:
        number = named[0] if number is None else number
        given = given_numbers(declaration, number)
        if (limit := proved_limit(declaration, number, (), given)) and limit != sp.oo:
            fixed = "".join(f" and {name} = {to_text(value)}" for name, value in given.items())
            yield f"stable if 0 < {number} <= {int(float(in_decimals(limit, 17)) * 1e6 - 1e-3) / 1e6}{fixed}"


def face_claims(declaration: Declaration, faces: Collection[Face]) -> Iterator[str]:
    for name, found in _at_faces(declaration).items():
        if faces_of(declaration)[name] in faces and found.complete and found.exact is not None:
            if found.verdict != "conditional":
                yield f"unconditionally {'stable' if found.verdict == 'unconditional' else 'unstable'} at {name}"
            elif condition := _stated(declaration, found.exact):
                yield f"stable iff {condition} at {name}"


def warnings(declaration: Declaration, orders: Iterable[OrderClaim]) -> Iterator[str]:
    """What the search did not look at: the faces, and stability at the declared values."""
    for name, found in _at_faces(declaration).items():
        if found.is_tighter:
            where = f"stable only if {to_text(found.condition)}" if found.verdict == "conditional" else "unstable"
            yield f"The face {name} is {where if found.condition is not None else 'tighter than the interior'}."
    for claim in orders:
        own = closure_order(declaration, claim.face) if claim.face else None
        if own and own.expected is not None and own.expected < min(claim.order, own.interior):
            yield f"In spite of `{claim.text}`, the other rows there lower the order to expect to {own.expected}."
    with suppress(Undecided):
        condition, values = prove(declaration).exact, numeric_values(declaration)
        if condition not in (None, sp.false) and in_decimals(condition, 30).xreplace(values) == sp.false:
            yield "The scheme is UNSTABLE at the declared values. To avoid that, add `require: stable if ...`."


@cached
def _at_faces(declaration: Declaration) -> dict[str, FaceStability]:
    with suppress(Undecided):
        return {name: face_stability(declaration, f, prove(declaration)) for name, f in faces_of(declaration).items()}
    return {}


def _stated(declaration: Declaration, condition: Boolean) -> str | None:
    """In the declaration's own names, if the language can state it."""
    own = {name: formula for name, formula in numbers(declaration).items() if name not in declaration.numbers}
    if condition.has(sp.CRootOf) or len(to_text(condition)) >= 200:
        return None
    return to_text(map_sides(condition, lambda side: side.xreplace(own)))


def judged(declaration: Declaration, claim: Claim, values: Solution) -> Judgement:
    """The claim may name the coefficients."""
    if any(re.search(rf"\b{re.escape(name.name)}\b", claim.text) for name in values):
        declaration = read_document(declaration.text, (), declaration.name, declaration.folder).declaration

    def row(face: Face) -> Equation:
        return boundary_row(declaration, face, orders(declaration).order)

    try:
        return judge(declaration, claim, prove(declaration) if needs_proof(claim) else None, row)
    except Undecided as reason:
        return Judgement(claim, "undecided", (f"It cannot be decided exactly: {reason}.",))

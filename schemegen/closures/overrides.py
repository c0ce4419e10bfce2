"""A ghost value that is written out takes the place of the condition on its face. Is it the same condition?

A Taylor polynomial about the face is put into the rule. The lowest power of the step then holds the condition that
the rule tends to, and that has to be the declared one.
"""

from collections.abc import Iterator

import sympy as sp

from schemegen.model.declaration import Declaration
from schemegen.model.problem import BoundaryRule, Condition
from schemegen.model.symbols import COORDINATE, DT, STEP, Partial, expand_diffs, grid_values
from schemegen.model.terms import solved_for
from schemegen.model.values import numeric_values
from schemegen.spelling import face_text, to_text

_DEGREE = 4


def overridden_conditions(declaration: Declaration) -> Iterator[str]:
    """A sentence for each condition that a ghost value replaces by another."""
    problem = declaration.problem
    for rule in (rule for rule in problem.rules if rule.is_ghost and abs(rule.target.along(rule.face.axis)) == 1):
        given = [each for each in problem.conditions if (each.face, each.field) == (rule.face, rule.field)]
        if len(given) == 1 and (limit := _other_limit(declaration, rule, given[0])) is not None:
            where = face_text(rule.face, problem)
            yield (
                f"At {where} the ghost value takes the place of {to_text(given[0].equation)}, "
                f"and tends to another condition: {to_text(limit)} = 0."
            )


def _other_limit(declaration: Declaration, rule: BoundaryRule, condition: Condition) -> sp.Expr | None:
    face, field, axis = rule.face, rule.field, declaration.problem.axis(rule.face.axis)
    x, step, position = COORDINATE[face.axis], STEP[face.axis], declaration.problem.position(face)
    inset = face.outward * sp.S.Half if axis.cells else 0
    residual, declared = (declaration.written_out(each.equation.residual) for each in (rule, condition))
    declared, values = expand_diffs(declared).xreplace({x: position}), grid_values(residual)
    own = [Partial(field, [face.axis] * k) for k in range(_DEGREE + 1)]
    is_plain = all(v.field == field and sum(map(bool, v.offset)) == bool(v.along(face.axis)) for v in values)
    if not is_plain or residual.has(DT) or not declared.atoms(Partial) <= {*own}:
        return None
    highest = max(declared.atoms(Partial), key=lambda partial: partial.degree)
    # A point on the face holds its value whatever the ghost point beyond it is.
    if not (highest.degree or axis.cells) or (value := solved_for(declared, highest)) is None:
        return None
    taylor = {
        v: sp.Add(*(p * ((v.along(face.axis) - inset) * step) ** k / sp.factorial(k) for k, p in enumerate(own)))
        for v in values
    }
    numerator = sp.numer(sp.together(residual.xreplace(taylor | {x: position - inset * step})))
    terms = (sp.expand(numerator.diff(step, k).xreplace({step: 0})) for k in range(_DEGREE + 1))
    if (limit := next((term for term in terms if term != 0), None)) is None:
        return None
    numbers = {symbol: number for symbol, number in numeric_values(declaration).items() if symbol != step}
    return None if sp.simplify(limit.xreplace({highest: value}).xreplace(numbers)) == 0 else sp.factor_terms(limit)

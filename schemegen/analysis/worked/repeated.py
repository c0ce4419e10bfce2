"""What a repeated root on the unit circle adds to the condition that no root is outside.

It makes a mode of a single field grow as n, which a PDE of second order in time allows. In a system it is harmless if
the amplification matrix has a full set of eigenvectors: one of size 2 must then be a multiple of the identity.
"""

from collections.abc import Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.rewriting import relation
from schemegen.analysis.fourier.amplification import Amplification
from schemegen.analysis.fourier.numbers import in_numbers
from schemegen.analysis.fourier.symbol import fourier_symbol
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.analysis.worked.phases import NoShortForm, conjugate, half_angles, in_variables
from schemegen.analysis.worked.signs import Argument, PhasePoint, Prover, factored
from schemegen.model.declaration import Declaration
from schemegen.spelling import to_text


def repeated_roots(
    declaration: Declaration,
    found: Amplification,
    prover: Prover,
    groups: Sequence[Sequence[sp.Expr]],
    places: Sequence[PhasePoint],
) -> tuple[Argument, Boolean]:
    """The lines, and the further condition. The prover knows that no root is outside, and `places` were the worst."""
    degree = sp.degree(found.polynomial, declaration.root)
    if degree == 1:
        return [], sp.true
    if degree == 2 and fourier_symbol(declaration).block == 2:
        words = (
            "Where the two roots meet on the unit circle, a mode grows at most in proportion to n. That is allowed, "
            "since a PDE of second order in time has solutions that grow in proportion to t."
        )
        return [WorkedLine(words)], sp.true
    if found.matrix is not None and found.matrix.rows == 2 and len(declaration.axes) == len(prover.variables) == 1:
        return _system(declaration, sp.Matrix(found.matrix), prover)
    if len(declaration.step.fields) > 1 or not sp.sympify(found.polynomial).is_Add:
        raise NoShortForm

    def vanishing(at: PhasePoint) -> Boolean:
        zeros = ([relation(sp.Eq, prover.tidy(sp.expand(each.xreplace(at)))) for each in group] for group in groups)
        return sp.Or(*(sp.And(*group) for group in zeros))

    double = vanishing({})
    if prover.never(double):
        pairs = ", or if ".join(f"{' and '.join(map(to_text, group))} vanished" for group in groups)
        return [WorkedLine(f"No root on the unit circle is repeated. That would happen only if {pairs}.")], sp.true
    excluded = sp.Or(*(each for each in map(vanishing, places) if not prover.never(each)))
    if prover.within(excluded) or not prover.never(sp.And(double, ~excluded)):
        raise NoShortForm
    words = (
        "In the following case two roots meet on the unit circle, and the mode n*g^n grows, so it is excluded. "
        "Otherwise they do not meet there at any phase."
    )
    return [WorkedLine(words, (excluded,))], ~excluded


def _system(declaration: Declaration, matrix: sp.Matrix, prover: Prover) -> tuple[Argument, Boolean]:
    (variable,), taken = prover.variables, {*declaration.names, *map(str, matrix.free_symbols)}
    s, phase = variable.symbol, variable.phase
    quotient = sp.fraction(sp.together(matrix.trace() ** 2 - 4 * matrix.det()))
    same, (top, bottom) = in_variables([half_angles(each, [phase]) for each in quotient], [phase], taken)
    if [v.ends for v in same] != [(0, 1)] or variable.ends != (0, 1):
        raise NoShortForm
    meaning, discriminant = same[0].meaning, factored(in_numbers(declaration, (top / bottom).subs(same[0].symbol, s)))
    inside = sp.And(relation(sp.Gt, s), relation(sp.Lt, s, sp.S.One))
    if discriminant.has(sp.I) or not prover.never(sp.And(relation(sp.Eq, discriminant), inside)):
        raise NoShortForm
    ends = (angle for angle in (sp.S.Zero, sp.pi / 2, -sp.pi / 2, sp.pi) if meaning.subs(phase, angle) in (0, 1))
    gaps = {angle: relation(sp.Eq, factored(discriminant.subs(s, meaning.subs(phase, angle)))) for angle in ends}
    angles = [angle for angle, gap in gaps.items() if not prover.never(gap)]
    words = "The two roots meet where trace^2 - 4*determinant of the amplification matrix is zero. That can happen "
    words += f"only at {phase} = {' or '.join(map(to_text, angles))}." if angles else "at no phase."
    lines, harmless = [WorkedLine(words, (discriminant.xreplace({s: meaning}),))], []
    for angle in angles:
        there, shown = matrix.subs(phase, angle).applyfunc(sp.simplify), []
        meet = sp.And(gaps[angle], relation(sp.Eq, _squared_modulus(there.trace()) - 4))
        differences = (there[0, 1], there[1, 0], there[0, 0] - there[1, 1])
        scalar = sp.And(*(relation(sp.Eq, _squared_modulus(each)) for each in differences))
        if prover.never(meet):
            words = "the roots do not meet on the unit circle."
        elif prover.never(sp.And(meet, ~scalar)):
            words = "the matrix is a multiple of the identity wherever they meet on the circle, which is harmless."
        elif prover.never(sp.And(meet, scalar)):
            words = (
                "they meet on the circle in the case below. The matrix is then no multiple of the identity, so its "
                "powers grow as n, and the case is excluded."
            )
            shown = [gaps[angle] if prover.never(sp.And(gaps[angle], ~meet)) else meet]
            harmless.append(~meet)
        else:
            raise NoShortForm
        lines.append(WorkedLine(f"At {phase} = {to_text(angle)} {words}", (sp.ImmutableMatrix(there), *shown)))
    return lines, sp.And(*harmless)


def _squared_modulus(formula: sp.Expr) -> sp.Expr:
    return sp.expand(formula * conjugate(formula))

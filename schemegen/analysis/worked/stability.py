"""Von Neumann's analysis as a worked solution. Every line is computed from the scheme."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import starmap

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided
from schemegen.algebra.rewriting import map_sides, relation
from schemegen.analysis.fourier.amplification import Amplification, amplification
from schemegen.analysis.fourier.numbers import in_numbers
from schemegen.analysis.frozen import Row, linearised, without_signs
from schemegen.analysis.given import listed
from schemegen.analysis.nearest import nearest_exact
from schemegen.analysis.stability.verdict import Stability
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.analysis.worked.phases import NoShortForm
from schemegen.analysis.worked.proof import argument
from schemegen.analysis.worked.reduction import reductions
from schemegen.analysis.worked.signs import BY_COMPUTER
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.symbols import DT, STEP, GridValue, position
from schemegen.spelling import to_text

_LONGEST = 40
"""Terms or operations. A longer formula is not shown."""


def worked_stability(declaration: Declaration, result: Stability) -> Iterator[tuple[WorkedLine, ...]]:
    """With more and more of the argument, which can be long to find."""
    found = amplification(declaration)
    if found.polynomial is None:
        yield tuple(map(WorkedLine, result.notes))
        return
    start = (*_substitution(declaration, found), *_roots(declaration, found))
    end = (*_by_computer(declaration, found, result), *_limit(result))
    yield (*start, *end)
    if nearest_exact(declaration) is not declaration:
        return
    with suppress(Undecided):
        for k, reduced in enumerate(reductions(declaration, found)):
            if k == 0:
                yield (*start, *reduced.lines, *end)
            with suppress(NoShortForm):
                yield (*start, *reduced.lines, *argument(declaration, found, reduced, result), *_limit(result))
                return


def _substitution(declaration: Declaration, found: Amplification) -> Iterator[WorkedLine]:
    step, states = declaration.step, linearised(declaration).states
    indices = sp.symbols(["n", *("j" if len(declaration.axes) == 1 else "ljk"[: len(declaration.axes)])])
    if states:
        yield WorkedLine(f"Linearise about a constant state, and hold {', '.join(map(to_text, states))} fixed.")
    if step.drifts:
        yield WorkedLine("Number the points of each level so that the grid moves with the step, which changes no |g|.")
    modes = tuple(Equation(GridValue(name), _mode(declaration, GridValue(name), indices)) for name in step.field_names)
    yield WorkedLine("Take one Fourier mode.", modes)
    if found.abbreviations:
        definitions = tuple(starmap(Equation, found.abbreviations.items()))
        yield WorkedLine("Put it into the differences in space. Times dt, they multiply it by this.", definitions)
        return
    yield WorkedLine("Put it into the scheme. Sources drop out for an error.", _equations(declaration, indices))
    yield WorkedLine("Divide out the common factor.", _equations(declaration, [0] * len(indices)))


def _mode(declaration: Declaration, value: GridValue, indices: Sequence[sp.Expr]) -> sp.Expr:
    """With several fields or stages, each has an amplitude of its own."""
    step, (time, *places) = declaration.step, indices
    amplitude = sp.Symbol(f"{value.field}_hat") if len(step.fields) + len(step.stages) > 1 else 1
    along = zip(declaration.axes, places, declaration.phases, strict=True)
    waves = (sp.exp(sp.I * (place + value.along(axis)) * phase) for axis, place, phase in along)
    return sp.Mul(amplitude, declaration.root ** (time + value.time), *waves)


def _equations(declaration: Declaration, indices: Sequence[sp.Expr]) -> tuple[Equation, ...]:
    """Each equation with the mode in it, and with what it determines on the left."""
    equations = []
    targets = (target for update in declaration.step.updates for target in update.targets)
    for row, target in zip(linearised(declaration).rows, targets, strict=True):
        weights = _weighted(declaration, row, target)
        own = [value for value in row if (value.field, value.time) == (target.field, target.time)]
        left = (weights[value] * _mode(declaration, value, indices) for value in own)
        right = (-weights[value] * _mode(declaration, value, indices) for value in row if value not in own)
        equations.append(Equation(sp.Add(*left), sp.Add(*right)))
    return tuple(equations)


def _weighted(declaration: Declaration, row: Row, target: GridValue) -> dict[GridValue, sp.Expr]:
    """The coefficients in the numbers, scaled so that the target's own starts with 1."""
    terms = sp.Add.make_args(sp.expand(row.get(target, sp.S.One)))
    scale = min(terms, key=lambda term: (term.as_coeff_exponent(DT)[1], sp.count_ops(term)))
    weights = {}
    for value, coefficient in row.items():
        for axis, phase in zip(declaration.axes, declaration.phases, strict=True):
            coefficient *= (sp.I * phase / declaration.written_out(STEP[axis])) ** value.spectral[position(axis)]
        weights[value] = sp.expand(in_numbers(declaration, without_signs(coefficient / scale)))
    return weights


def _roots(declaration: Declaration, found: Amplification) -> Iterator[WorkedLine]:
    g = declaration.root
    if found.factor is not None:
        words = "The time method then gives the amplification factor." if found.short else "Solve for g."
        yield WorkedLine(words, (Equation(g, found.short or found.factor),))
        if found.modulus_squared is not None and sp.count_ops(found.modulus_squared) < _LONGEST:
            yield WorkedLine("Take its squared modulus.", (Equation(abs(g) ** 2, found.modulus_squared),))
        return
    if found.matrix is not None:
        yield WorkedLine("One step multiplies the amplitudes by the amplification matrix.", (found.matrix,))
    yield WorkedLine(
        "There is a solution other than zero only at the roots of this polynomial.",
        (Equation(found.short or found.polynomial, sp.S.Zero),),
    )
    if found.roots and not found.short:
        yield WorkedLine("Its roots are these.", tuple(Equation(g, root) for root in found.roots))
    yield WorkedLine("No root may lie outside the unit circle, and a repeated root on it must not be defective.")


def _by_computer(declaration: Declaration, found: Amplification, result: Stability) -> Iterator[WorkedLine]:
    if result.basis == "proved":
        yield WorkedLine(
            f"{BY_COMPUTER}: no short argument was found. It decides exactly for which numbers no mode grows, "
            "over all phases at once."
        )
    for angles in result.critical_phases:
        words = "the longest waves fail first" if not any(angles) else "this mode fails first"
        yield WorkedLine(f"It finds that {words}: {listed(dict(zip(declaration.phases, angles, strict=True)))}.")
    if result.verdict == "unstable" and result.witness:
        at = dict(zip(declaration.phases, result.witness.phases, strict=True))
        named = {name: value for name, value in result.witness.values.items() if sp.sympify(found.polynomial).has(name)}
        yield WorkedLine(
            f"For example, at {listed(named | at)}:", (Equation(abs(declaration.root), result.witness.growth),)
        )


def _limit(result: Stability) -> Iterator[WorkedLine]:
    by = "" if result.basis == "proved" else " (by sampling, which is no proof)"
    if result.verdict == "conditional" and result.condition is not None:
        yield _rounded(f"So the scheme is stable if and only if{by}:", result.condition)
    elif result.verdict in ("unconditional", "unstable"):
        outcome = "stable" if result.verdict == "unconditional" else "unstable"
        yield WorkedLine(f"So the scheme is unconditionally {outcome}{by}.")
    yield from map(WorkedLine, result.notes)
    if result.max_dt is not None:
        yield _rounded("Solve for the largest step.", relation(sp.Eq, sp.Symbol("dt_max"), result.max_dt))


def _rounded(words: str, condition: Boolean) -> WorkedLine:
    """A root of a polynomial is shown by its digits."""
    digits = {root: root.evalf(7) for root in condition.atoms(sp.CRootOf)}
    shown = map_sides(condition, lambda side: side.xreplace(digits))
    return WorkedLine(f"{words} (The digits are rounded.)" if digits else words, (shown,))

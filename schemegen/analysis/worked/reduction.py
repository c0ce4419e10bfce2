"""That no root is outside the unit circle, as inequalities between polynomials in s = sin(theta/2)^2 or the like."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import sympy as sp

from schemegen.algebra.rewriting import relation
from schemegen.analysis.fourier.amplification import Amplification
from schemegen.analysis.fourier.numbers import groups_of, is_possible, numbers
from schemegen.analysis.worked.criteria import LETTERS, RootCriterion, criterion
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.analysis.worked.phases import NoShortForm, half_angles, in_variables
from schemegen.analysis.worked.signs import LONGEST, Argument, Prover, inequalities
from schemegen.analysis.worked.time_method import NO_GROWTH, interval, symbol_parts
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.spelling import to_text


@dataclass(frozen=True)
class Reduction:
    """Stability as inequalities between polynomials."""

    lines: Argument
    prover: Prover
    required: list[sp.Expr] | None
    """No root is outside the unit circle just if none of these is negative. None if they are too long to show."""
    double: Sequence[Sequence[sp.Expr]] = ()
    """Given that, a factor has a repeated root on the circle just where all of one of these groups are zero."""


def reductions(declaration: Declaration, found: Amplification) -> Iterator[Reduction]:
    """The ways that there are, the shortest first."""
    groups = groups_of(declaration)
    if groups is None or not groups.symbol.has_real_atoms:
        return
    taken = {*declaration.names, *map(str, (*numbers(declaration), *sp.sympify(found.polynomial).free_symbols))}

    prover = Prover((), cache(partial(is_possible, declaration)))
    for way in (_by_time_method, _by_coefficients):
        with suppress(NoShortForm):
            yield way(declaration, found, prover, taken)


def _by_time_method(declaration: Declaration, found: Amplification, prover: Prover, taken: set[str]) -> Reduction:
    if found.factor is None or found.short is None:
        raise NoShortForm
    ((z, value),) = found.abbreviations.items()
    curve = symbol_parts(found.short, z, value, declaration.root, declaration.phases, taken)
    prover = replace(prover, variables=curve.variables)
    lines = [*_ranges(prover, list(curve.parts.values())), *curve.lines]
    if sp.count_ops(curve.margin) > LONGEST or len(curve.parts) != 1:
        return Reduction(lines if sp.count_ops(curve.margin) <= LONGEST else [], prover, None)
    ((name, part),) = curve.parts.items()
    top, bottom = sp.fraction(part)
    limit = interval(curve.margin, name)
    if limit is None or not prover.are_nonnegative(top) or not prover.never(relation(sp.Le, bottom)):
        raise NoShortForm
    end, constants, line = limit
    required = prover.tidy(end * bottom - top)
    again = WorkedLine(f"Put in {name}{', and clear its denominator' * (bottom != 1)}.", inequalities(required))
    return Reduction([*lines, line, again], replace(prover, constants=constants), [required])


def _by_coefficients(declaration: Declaration, found: Amplification, prover: Prover, taken: set[str]) -> Reduction:
    g, phases = declaration.root, declaration.phases
    if sp.count_ops(found.polynomial) > LONGEST:
        raise NoShortForm

    def is_positive(lead: sp.Expr) -> bool:
        variables, (form,) = in_variables([lead], phases, taken)
        return replace(prover, variables=variables).never(relation(sp.Le, form))

    parts = [part.as_base_exp()[0] for part in sp.Mul.make_args(found.polynomial) if part.has(g)]
    terms = [[p.diff(g, k).subs(g, 0) / sp.factorial(k) for k in range(sp.degree(p, g), -1, -1)] for p in parts]
    tests = [criterion([half_angles(term, phases) for term in each], phases, is_positive) for each in terms]
    variables, forms = in_variables([value for test in tests for value in test.values], phases, taken)
    if sum(len(sp.Add.make_args(form)) for form in forms) > LONGEST:
        raise NoShortForm
    prover = replace(prover, variables=variables)
    required = list(map(prover.tidy, forms))
    lines, double, values = list(_ranges(prover, required)), [], iter(required)
    for each, test in zip(terms, tests, strict=True):
        own = [next(values) for _ in test.values]
        if max(map(sp.count_ops, own)) > LONGEST:
            raise NoShortForm
        what = "the polynomial" if len(parts) == 1 else "one factor of the polynomial"
        lines += _stated(g, each, test, own, what, taken) if found.factor is None else _quotient(g, each[0], own[0])
        double += [[own[k] for k in group] for group in test.double]
    return Reduction(lines, prover, list(dict.fromkeys(required)), double)


def _ranges(prover: Prover, formulas: Sequence[sp.Expr]) -> Iterator[WorkedLine]:
    if not prover.variables:
        return
    ranges = ", ".join(f"{to_text(v.ends[0])} <= {v.symbol} <= {to_text(v.ends[1])}" for v in prover.variables)
    names = sorted(sp.Tuple(*formulas).free_symbols - {v.symbol for v in prover.variables}, key=str)
    signs = ([relation(kind, name) for kind in (sp.Gt, sp.Lt, sp.Ge, sp.Le)] for name in names)
    known = ", ".join(filter(None, (next((to_text(c) for c in each if prover.never(~c)), "") for each in signs)))
    words = f"Change the variable. As the phase runs through all modes, {ranges}."
    meanings = tuple(Equation(variable.symbol, variable.meaning) for variable in prover.variables)
    yield WorkedLine(f"{words} By the assumptions, {known}." if known else words, meanings)


def _quotient(g: sp.Symbol, lead: sp.Expr, value: sp.Expr) -> Iterator[WorkedLine]:
    if value == 0:
        yield WorkedLine(f"|{g}| = 1 at every phase, so no mode grows or decays.")
    elif lead == 1:
        yield WorkedLine(NO_GROWTH, (Equation(1 - abs(g) ** 2, value),))
    else:
        margin = Equation(sp.Abs(lead, evaluate=False) ** 2 * (1 - abs(g) ** 2), value)
        yield WorkedLine(f"Clear the denominator. {NO_GROWTH}", (margin,))


def _stated(
    g: sp.Symbol, terms: Sequence[sp.Expr], test: RootCriterion, values: Sequence[sp.Expr], what: str, taken: set[str]
) -> Iterator[WorkedLine]:
    free = (letter for letter in "ABCDEFGHJKLM" if letter not in taken and letter != str(g))
    letters = {letter: sp.Symbol(name) for letter, name in zip(LETTERS[: len(terms)], free, strict=False)}
    general = " + ".join(to_text(letter * g ** (len(terms) - 1 - k)) for k, letter in enumerate(letters.values()))
    yield WorkedLine(f"Write {what} as {general}.", tuple(map(Equation, letters.values(), terms)))
    words = test.words.format(**{str(letter): name for letter, name in letters.items()})
    yield WorkedLine(words, tuple(Equation(n.xreplace(letters), v) for n, v in zip(test.names, values, strict=True)))

"""What is assumed of the parameters and steps, and exact values of them all that meet a further condition."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided, any_value, find_point
from schemegen.algebra.rewriting import ChangeOfVariables, denominators, is_radical, map_sides, nonzero, relation
from schemegen.analysis.frozen import freeze_coefficients, linearised
from schemegen.model.coordinates import STEPS, is_coordinate, is_step, steps_in
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import COORDINATE, DT, T, parameters

_FACTS = {">": "positive", ">=": "nonnegative", "<": "negative", "<=": "nonpositive", "!=": "nonzero"}


def frozen_form(declaration: Declaration, formula: sp.Basic) -> sp.Basic:
    """In parameters and steps alone, with varying coefficients frozen."""
    if isinstance(formula, sp.Expr):
        return freeze_coefficients(declaration, declaration.written_out(formula))
    return map_sides(formula, lambda side: frozen_form(declaration, side))


@lru_cache(maxsize=32)
def assumed(declaration: Declaration) -> Boolean:
    """All that is known, written out: the assumptions, the domain, positive steps, and real named numbers."""
    facts = [*declaration.assumptions, *(relation(sp.Gt, step) for step in declaration.steps)]
    problem, frozen = declaration.problem, linearised(declaration).states
    ranges = [(COORDINATE[axis.name], axis.low, axis.high) for axis in problem.axes] + [(T, problem.start, problem.end)]
    for coordinate, low, high in ranges:
        if coordinate in frozen and high is not None:
            facts += [relation(sp.Ge, coordinate, low), relation(sp.Le, coordinate, high)]
    roots = {node for formula in declaration.numbers.values() for node in formula.atoms(sp.Pow) if is_radical(node)}
    return frozen_form(declaration, sp.And(*facts, *(relation(sp.Ge, root.base) for root in roots)))


class Signs:
    """Copies of the symbols that carry their signs as sympy assumptions, so that sympy can take roots and moduli."""

    def __init__(self, declaration: Declaration) -> None:
        self._signed: dict[sp.Symbol, sp.Symbol] = {}
        self._facts: dict[sp.Symbol, dict[str, bool]] = {step: {"positive": True} for step in declaration.steps}
        comparisons = [part for part in sp.And.make_args(assumed(declaration)) if part.is_Relational]
        # One sign can give the next, as in 0 < a < b.
        for comparison in comparisons * 2:
            self._learn(comparison)
        self.steps = list(map(self, declaration.steps))

    def __call__(self, formula: sp.Basic) -> sp.Basic:
        if not isinstance(formula, sp.Expr):
            return map_sides(formula, self)
        for symbol in formula.free_symbols - self._signed.keys():
            self._signed[symbol] = sp.Dummy(symbol.name, real=True, **self._facts.get(symbol, {}))
        return formula.xreplace(self._signed)

    def plain(self, formula: sp.Basic) -> sp.Basic:
        bare = formula.xreplace({signed: symbol for symbol, signed in self._signed.items()})
        return bare.replace(lambda node: node.is_Mul, _one_root) if any(map(is_radical, bare.atoms(sp.Pow))) else bare

    def _learn(self, comparison: sp.Rel) -> None:
        for symbol in comparison.free_symbols - set(steps_in(comparison)):
            difference = comparison.lhs - comparison.rhs
            slope = difference.diff(symbol)
            if slope.has(symbol) or comparison.rel_op not in _FACTS:
                continue
            slope, bound = self(slope), self(-difference.xreplace({symbol: 0}) / slope)
            operator = comparison.rel_op if slope.is_positive else comparison.reversed.rel_op
            beyond = bound if operator[0] == ">" else -bound
            if (slope.is_positive or slope.is_negative) and (
                bound.is_zero or (operator != "!=" and beyond.is_nonnegative)
            ):
                fact = _FACTS[operator[0] if beyond.is_positive else operator]
                known = {**self._facts.get(symbol, {}), fact: True}
                if not {"positive", "nonnegative"} & known.keys() or not {"negative", "nonpositive"} & known.keys():
                    self._facts[symbol] = known
                    self._signed.pop(symbol, None)


def _one_root(product: sp.Mul) -> sp.Expr:
    """sqrt(K)/sqrt(rho) is sqrt(K/rho) again."""
    roots = [
        factor
        for factor in product.args
        if is_radical(factor) and factor.base.is_Symbol and abs(factor.exp) == sp.S.Half
    ]
    if len(roots) < 2:
        return product
    return sp.Mul(*(f for f in product.args if f not in roots)) * sp.sqrt(sp.Mul(*(root**2 for root in roots)))


@lru_cache(maxsize=32)
def signs(declaration: Declaration) -> Signs:
    return Signs(declaration)


def find_feasible_point(
    declaration: Declaration,
    condition: Boolean,
    numbers: Mapping[sp.Symbol, sp.Expr] | None = None,
    interior: bool = False,
) -> dict[sp.Symbol, sp.Expr] | None:
    """Simple exact values of every parameter, step and number that meet the assumptions and the condition.

    None is a proof that there are none. The condition may hold the user's numbers, and further `numbers`.
    """
    sign_aware = signs(declaration)
    named, change, known = _in_numbers(declaration, tuple((numbers or {}).items()))
    written = map_sides(condition, lambda side: frozen_form(declaration, side.xreplace(named)))
    point = find_point(sp.And(known, map_sides(sign_aware(written), change)), interior)
    if point is None:
        return None
    sides = [side for equation in declaration.step.equations for side in (equation.left, equation.right)]
    wanted = sp.Tuple(*parameters(*sides), *declaration.steps, *named.values(), assumed(declaration), written)
    values = {}
    for symbol in sorted(wanted.free_symbols, key=lambda s: (is_step(s), is_coordinate(s), s.name)):
        formula = change(sign_aware(frozen_form(declaration, symbol)))
        values[symbol] = formula.xreplace({s: point.get(s, any_value(s)) for s in formula.free_symbols})
    return {name: formula.xreplace(values) for name, formula in named.items()} | values


@lru_cache(maxsize=32)
def _in_numbers(
    declaration: Declaration, further: tuple[tuple[sp.Symbol, sp.Expr], ...]
) -> tuple[dict[sp.Symbol, sp.Expr], ChangeOfVariables, Boolean]:
    """The numbers written out, the change of variables to them, and the assumptions after it."""
    sign_aware = signs(declaration)
    named = {name: frozen_form(declaration, f) for name, f in (*declaration.numbers.items(), *further)}
    change = change_to_numbers(declaration, named)[0]
    return named, change, map_sides(sign_aware(sp.And(assumed(declaration), _defined(declaration, named))), change)


def change_to_numbers(
    declaration: Declaration, named: Mapping[sp.Symbol, sp.Expr]
) -> tuple[ChangeOfVariables, dict[sp.Symbol, sp.Symbol]]:
    """A change from the signed symbols to as many of the numbers as can be, and the name of each new variable.

    Each number takes the place of one symbol in its formula: with r = D*dt/dx^2, D becomes r*dx^2/dt. The steps then
    cancel from whatever is dimensionless, which leaves the exact algebra few variables and its results short.
    """
    sign_aware, change, names = signs(declaration), ChangeOfVariables(), {}
    for name, formula in (pair for pair in named.items() if pair[1].has(*STEPS)):
        value = change(sign_aware(formula))
        number = sp.Dummy(name.name, real=True, **{f: True for f in _FACTS.values() if getattr(value, f"is_{f}")})
        # A parameter goes if one can, and dt last of all.
        order = sorted(formula.free_symbols, key=lambda s: (is_step(s), s == DT, s.name))
        if found := _solved_for_a_factor(value, number, list(map(sign_aware, order))):
            change.new[number] = value.xreplace(change.new)
            change.old = {old: new.xreplace(found) for old, new in change.old.items()} | found
        if found or change.solve(number, value, keep=sign_aware.steps):
            names[number] = name
    return change, names


def _solved_for_a_factor(value: sp.Expr, number: sp.Symbol, candidates: list[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The first of the candidates that the number determines, at all values of the other symbols."""
    for symbol in candidates:
        rest, power = value.as_independent(symbol, as_Add=False)
        base, exponent = power.as_base_exp()
        is_invertible = exponent == 1 or (symbol.is_positive and (number / rest).is_positive)
        if base == symbol and rest.is_nonzero and is_invertible:
            return {symbol: (number / rest) ** (1 / exponent)}
    return {}


def excluded_zeros(declaration: Declaration, formulas: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The divisors of these formulas that the assumptions let be zero, and that the scheme does not divide by."""
    own, sign_aware = _divisors(linearised(declaration).coefficients), signs(declaration)
    doubtful = (divisor for divisor in _divisors(formulas) - own if not sign_aware(divisor).is_nonzero)

    def may_vanish(divisor: sp.Expr) -> bool:
        try:
            return find_point(sign_aware(sp.And(assumed(declaration), relation(sp.Eq, divisor)))) is not None
        except Undecided:
            return True

    return list(filter(may_vanish, sorted(doubtful, key=sp.default_sort_key)))


def _divisors(formulas: Iterable[sp.Expr]) -> set[sp.Expr]:
    products = map(sp.factor_terms, denominators(*formulas))
    factors = {factor.as_base_exp()[0] for product in products for factor in sp.Mul.make_args(product)}
    return {-each if each.could_extract_minus_sign() else each for each in factors if each.free_symbols}


def _defined(declaration: Declaration, named: Mapping[sp.Symbol, sp.Expr]) -> Boolean:
    """No symbol that the scheme or a number divides by is zero."""
    formulas = (*(frozen_form(declaration, each) for each in linearised(declaration).coefficients), *named.values())
    return nonzero(*(each for each in denominators(*formulas) if each.is_Symbol and each not in declaration.steps))

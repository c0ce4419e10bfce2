"""The `let` and `assume` lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.symbols import COORDINATE, DT, STEP, Partial
from schemegen.notation.parsing.syntax import Node
from schemegen.notation.roles.evaluate import AmbiguousDivision, Scope
from schemegen.notation.roles.vectors import is_array
from schemegen.notation.roles.vocabulary import full_name


def read_numbers(scope: Scope, on_grid: Scope) -> dict[sp.Symbol, sp.Expr]:
    """The definitions that are numbers, written out. The others are only shorthand."""
    numbers = {}
    seeing_indices = replace(scope, vocabulary=on_grid.vocabulary, may_be_random=True)
    for name, definition in scope.vocabulary.definitions.items():
        if definition.arguments:
            continue
        reference = Node("name", definition.body.place, name)
        try:
            value = seeing_indices.array_or_expression(reference)
        except AmbiguousDivision:
            raise
        except SchemeError as error:
            try:
                on_grid.operator_or_expression(reference)
            except SchemeError:
                raise error from None
            continue
        if not is_array(value) and _is_number(value):
            numbers[sp.Symbol(name)] = value
    return numbers


def _is_number(value: sp.Expr) -> bool:
    """Not so a letter for a step, a formula for data or a flux, or an abbreviation such as `s = sin(theta/2)`."""
    if value in STEP.values() or value.has(sp.I) or any(wave.free_symbols for wave in value.atoms(sp.sin, sp.cos)):
        return False
    if value.has(Partial, *COORDINATE.values()):
        return value.has(*STEP.values()) and not any(partial.degree for partial in value.atoms(Partial))
    return True


def with_named_numbers(numbers: Mapping[sp.Symbol, sp.Expr], scope: Scope) -> Scope:
    """The scope in which the numbers stay as names."""
    return scope.binding({number.name: number for number in numbers})


def read_assumptions(
    nodes: Sequence[Node], scope: Scope, numbers: Mapping[sp.Symbol, sp.Expr]
) -> tuple[tuple[sp.Basic, ...], dict[sp.Symbol, sp.Expr]]:
    """The inequalities, and the equalities solved. `a, b > 0` is about both."""
    inequalities: list[sp.Basic] = []
    equalities: dict[sp.Symbol, sp.Expr] = {}
    waiting: list[Node] = []
    for node in nodes:
        if full_name(node) and node is not nodes[-1]:
            waiting.append(node)
            continue
        is_comparison = node.kind == "comparison"
        shared = [replace(node, children=(name, *node.children[1:])) for name in waiting if is_comparison]
        for each in [*(shared or waiting), node]:
            if each.kind == "equation" or set(each.operators) == {"=="}:
                for left, right in pairwise(map(scope.expression, each.children)):
                    _add_equality(left - right, equalities, each)
            else:
                inequalities += _inequalities(each, with_named_numbers(numbers, scope), numbers)
        waiting = []
    return tuple(inequalities), equalities


def _inequalities(node: Node, scope: Scope, numbers: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Basic]:
    parts = [part for part in sp.And.make_args(scope.condition(node)) if part != sp.true]
    if any(part.xreplace(dict(numbers)) == sp.false for part in parts):
        raise node.refusal("this assumption can never hold", "Mend it or remove it.")
    if not all(part.is_Relational for part in parts):
        raise node.refusal("an assumption with alternatives is not supported", "Analyse each case on its own.")
    return parts


def _add_equality(difference: sp.Expr, equalities: dict[sp.Symbol, sp.Expr], node: Node) -> None:
    """Solve for dt, dz or dy if possible, and else for a parameter, so that results are in dx."""
    difference = sp.expand(sp.numer(sp.together(difference.xreplace(equalities))))
    if difference == 0:
        return

    parameters = sorted(difference.free_symbols - set(STEP.values()), key=str, reverse=True)
    for symbol in [DT, STEP["z"], STEP["y"], *parameters, STEP["x"]]:
        slope = difference.diff(symbol)
        is_a_factor = difference.xreplace({symbol: 0}) == 0 and not slope.is_number  # Then another may vanish instead.
        if slope != 0 and not slope.has(symbol) and type(symbol) is sp.Symbol and not is_a_factor:
            solved = {symbol: sp.factor(-difference.xreplace({symbol: 0}) / slope)}
            equalities |= {other: value.xreplace(solved) for other, value in equalities.items()} | solved
            return
    raise node.refusal("this equality cannot be solved for one of its symbols", "Write it as `name = formula`.")

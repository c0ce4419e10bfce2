"""The `values` lines. A later line replaces what an earlier one gave, which is how flags and `use` change a value."""

from collections.abc import Collection
from dataclasses import replace

import sympy as sp

from schemegen.errors import Place, SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import COORDINATE, DT, STEP, Partial
from schemegen.model.values import numeric_values, with_values
from schemegen.notation.entries import suggestion
from schemegen.notation.keys.files import data_file
from schemegen.notation.parsing.statements import statements
from schemegen.notation.parsing.syntax import Node, parse
from schemegen.notation.roles.numbers import with_named_numbers
from schemegen.notation.roles.reading import Reading
from schemegen.notation.roles.source import Source, assignment, is_formula
from schemegen.notation.roles.vocabulary import names_in
from schemegen.spelling import to_text


def read_values(source: Source, reading: Reading, declaration: Declaration) -> Declaration:
    scope = with_named_numbers(reading.numbers, reading.scope)
    counts = {"steps", *(axis.count_symbol.name for axis in declaration.problem.axes)}
    known = counts | _used_names(source, declaration)
    for entry in source.under("values"):
        given: dict[sp.Symbol, sp.Expr] = {}
        state: dict[sp.Symbol, sp.Expr] = {}
        for node in (node for statement in statements([entry]) for node in parse(statement)):
            setting, problem = assignment(node), declaration.problem
            if setting.body.kind == "string":
                files = {**problem.coefficients, setting.name: data_file(setting.body, setting.name)}
                declaration = replace(declaration, problem=replace(problem, coefficients=files))
            elif not is_formula(setting) and not _is_function(setting.name, reading):
                symbol = scope.expression(Node("name", node.place, setting.name))
                value = scope.expression(setting.body)
                is_state = (
                    isinstance(symbol, Partial) and not symbol.degree and not value.has(Partial, *COORDINATE.values())
                )
                if not is_state:
                    _check(symbol, value, node, known, counts)
                if symbol in given | state:
                    raise node.refusal(f"{symbol} is given twice", "Keep one of the two.")
                (state if is_state else given)[symbol] = value
        if steps := given.pop(sp.Symbol("steps"), None):
            declaration = replace(declaration, problem=replace(declaration.problem, steps=int(steps)))
        problem = replace(declaration.problem, state={**declaration.problem.state, **state})
        declaration = with_values(replace(declaration, problem=problem), given)
    last = next((entry.place for entry in reversed(source.under("values"))), None)
    declaration = _with_counts_from_steps(declaration, last)
    _require_agreement(declaration, last)
    return declaration


def _is_function(name: str, reading: Reading) -> bool:
    """A constant that was given for a coefficient such as k(x) became its definition."""
    definition = reading.scope.vocabulary.definitions.get(name)
    return definition is not None and bool(definition.arguments or (definition.is_value and definition.is_called))


def _used_names(source: Source, declaration: Declaration) -> set[str]:
    keys = ("domain", "initial", "terminal", "exact", "snapshots", "let")
    nodes = [node for key in keys for node in source.nodes(key)] + [assignment(n).body for n in source.nodes("values")]
    problem = declaration.problem
    formulas = [c.equation.residual for c in problem.conditions] + [rule.equation.residual for rule in problem.rules]
    formulas += [value for value in (*problem.initial.values(), *problem.exact.values()) if isinstance(value, sp.Expr)]
    symbols = {symbol.name for formula in formulas for symbol in formula.free_symbols}
    return {*declaration.names, *names_in(nodes), *symbols, *(STEP[axis].name for axis in ("t", *declaration.axes))}


def _check(symbol: sp.Expr, value: sp.Expr, node: Node, known: Collection[str], counts: Collection[str]) -> None:
    if type(symbol) is not sp.Symbol or symbol in COORDINATE.values() or value.has(Partial):
        raise node.refusal("only a constant takes a value", "Data that vary are set under `initial`.")
    if symbol.name not in known:
        raise node.refusal(
            f"{symbol} does not occur in the declaration", f"{suggestion(symbol.name, known)}Mend or remove it."
        )
    if symbol.name in counts and not (value.is_Integer and value > (0 if symbol.name == "steps" else 1)):
        raise node.refusal(f"{symbol} is a count", "Give a whole number, such as 100.")
    if value.has(sp.I):
        raise node.refusal("parameters are real", "Write the i into the equations, as in `(a + i*b)*u_xx`.")
    if value.has(symbol):
        raise node.refusal(f"{symbol} is given by itself", "Give a number, or a formula in other values.")


def _with_counts_from_steps(declaration: Declaration, place: Place | None) -> Declaration:
    """`dx = 0.02` in place of a grid gives the points that it fits. Beside a grid, it has to agree with it."""
    problem = declaration.problem
    bare = replace(declaration, problem=replace(problem, axes=()))
    values = numeric_values(bare)
    for axis in problem.axes:
        step = STEP[axis.name]
        if step not in problem.values or step not in values or values[step] == 0:
            continue
        count = ((axis.high - axis.low) / values[step]).xreplace(values) + axis.extra_points
        if count.is_number and (count != axis.count if axis.count else not (count.is_Integer and count > 1)):
            raise SchemeError(
                f"{step} = {to_text(values[step])} does not fit the {'grid' if axis.count else 'domain'}",
                f"Give the `grid`, and leave {step} out: it follows from that.",
                place,
            )
        if count.is_Integer:
            declaration = with_values(declaration, {axis.count_symbol: count})
    return declaration


def _require_agreement(declaration: Declaration, place: Place | None) -> None:
    """Refuse values that contradict each other, the definitions or the assumptions."""
    values = numeric_values(declaration)
    for assumption in declaration.assumptions:
        if assumption.xreplace(values) == sp.false:
            raise SchemeError(
                f"the values break the assumption {to_text(assumption)}", "Change one or the other.", place
            )
    for symbol, value in values.items():
        is_step = symbol in STEP.values()
        if not value.is_finite or (is_step and not value.is_positive):
            cause = "a step has to be positive" if is_step else "it has to be finite"
            sign = "Check the values and their signs." if symbol == DT else "Check the values."
            raise SchemeError(f"{symbol} comes out as {to_text(value)}, and {cause}", sign, place)
    for symbol, formula in (*declaration.numbers.items(), *declaration.equalities.items()):
        implied = formula.xreplace(values)
        if symbol in values and implied.is_number and abs(implied - values[symbol]) > abs(implied) / 10**9:
            given = float(values[symbol])
            is_unused = symbol in STEP.values() and not any(e.residual.has(symbol) for e in declaration.step.equations)
            raise SchemeError(
                f"{symbol} is {given:g} here, but {symbol} = {to_text(formula)} makes it {float(implied):g}",
                f"The scheme has no {symbol}, so it fits the PDE only on such a grid. "
                f"Write {symbol} into it, or change the values."
                if is_unused
                else "Leave out one of the values, or change it.",
                place or declaration.places.get("grid"),
            )

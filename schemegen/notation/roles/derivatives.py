"""Derivatives and difference operators as they are typed: `u_x`, `G'(u)`, `div(F)`, `central(u, x, x)`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import sympy as sp

from schemegen.errors import MAX_REACH, SchemeError
from schemegen.methods import operators
from schemegen.model.coefficients import with_free_arguments
from schemegen.model.symbols import AXES, GridValue, Partial, real_derivative
from schemegen.notation.entries import suggestion
from schemegen.notation.parsing.syntax import Node, sides
from schemegen.notation.roles import calculus, functions, vectors
from schemegen.notation.roles.grid_values import misplaced

if TYPE_CHECKING:
    from schemegen.notation.roles.evaluate import Scope


def operator_call(name: str, node: Node, scope: "Scope") -> sp.Expr:
    """`central(u, x, x, order=4)` and its kin; `diff(k*u_x, x)`."""
    example = "Write it as " + ("stencil(u, x, offsets=(-1, 0, 1))." if name == "stencil" else f"{name}(u, x).")
    if (name in functions.OPERATORS) != bool(scope.grid):
        raise misplaced(scope)
    positional = [argument for argument in node.children if argument.kind != "equation"]
    options = {key.text: value for key, value in (sides(a) for a in node.children if a.kind == "equation")}
    allowed = ["offsets"] if name == "stencil" else ["order"] if name in functions.OPERATORS[:-1] else []
    for key in options.keys() - set(allowed):
        raise SchemeError(f"{name} has no option {key}", suggestion(key, allowed) + example)
    if (
        not positional
        or (name == "stencil" and not options)
        or (len(positional) == 1) != (name in functions.DERIVATIVES[1:])
    ):
        raise SchemeError(f"{name} lacks an argument, or has one too many", example)
    operand, axes = scope.value(positional[0]), ""
    for argument in positional[1:]:
        if argument.text.isdigit() and axes and 0 < int(argument.text) <= 2 * MAX_REACH:
            axes += axes[-1] * (int(argument.text) - 1)
        elif argument.kind == "name" and set(argument.text) <= set(AXES):
            axes += argument.text
        else:
            raise argument.refusal("an axis is expected here: t, x, y or z", example)
    if name in ("grad", "div"):
        return (vectors.gradient if name == "grad" else vectors.divergence)(operand, scope.axes, scope.geometry)
    if name == "laplacian":
        frame = scope.axes, scope.geometry
        return vectors.entrywise(lambda each: vectors.divergence(vectors.gradient(each, *frame), *frame), operand)
    if name == "diff":
        return vectors.entrywise(partial(calculus.derivative, axes=axes), operand)
    settings: dict[str, object] = {}
    for key, value in options.items():
        numbers = [scope.value(item) for item in value.items]
        is_order = len(numbers) == 1 and numbers[0].is_Integer
        if not (all(number.is_Rational for number in numbers) if key == "offsets" else is_order):
            raise value.refusal(f"{key} must be given in plain numbers", example)
        settings[key] = numbers if key == "offsets" else int(numbers[0])
    return vectors.entrywise(lambda each: getattr(operators, name)(each, axes, **settings), operand)


def _primed(node: Node, scope: "Scope") -> sp.Expr:
    """`G'(u)`, or `G'` at the function's own variable."""
    (inner,), vocabulary = node.children, scope.vocabulary
    base = inner.children[0] if inner.kind == "power" else inner
    definition = vocabulary.definitions.get(base.text)
    (variable,) = (definition.arguments or definition.variables) if definition else vocabulary.coefficients[base.text]
    place = base.children[0] if base.kind == "call" else Node("name", base.place, variable)
    if base.kind not in ("name", "call") or (base.kind == "name" and definition and definition.arguments):
        raise SchemeError("this derivative has no argument", f"Write it as {base.text}{node.text}(u).")
    free = sp.Dummy()
    slope = scope.binding({"": free}).value(
        replace(base, kind="call", children=(replace(base, kind="name", text="", children=()),))
    )
    for _ in node.text:
        slope = real_derivative(slope, free)
    value = with_free_arguments(slope).xreplace({free: scope.value(place)})
    return value if inner is base else functions.power(value, scope.value(inner.children[1]))


def derivative(node: Node, scope: "Scope") -> sp.Expr:
    if node.text.startswith("'"):
        return _primed(node, scope)
    if not node.children:
        if scope.grid:
            raise misplaced(scope)
        return calculus.partial_operator(node.text)
    operand = scope.value(node.children[0])
    if scope.grid and operand.has(GridValue):
        if not (scope.grid.derivatives and isinstance(operand, GridValue)):
            raise misplaced(scope)
        return GridValue(Partial(operand.field, node.text).name, operand.time, operand.offset)
    return vectors.entrywise(partial(calculus.derivative, axes=node.text), operand)

"""Formulas and conditions evaluated in long floating-point numbers."""

import math
import operator
import random
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from schemegen.model.coefficients import Call

BITS = 768
Values = Mapping[sp.Symbol, acb]
Functions = Callable[[Call, list[acb]], acb]
"""The value of an undefined function, or of a derivative of it, at numerical arguments."""


class NoValue(Exception):
    """A formula divides by zero here, leaves the real numbers, or holds something that cannot be evaluated."""


def number(value: Any) -> acb:
    if isinstance(value, fmpq | int):
        return acb(value)
    if value.is_Rational:
        return acb(fmpq(int(value.p), int(value.q)))
    real, imaginary = value.evalf(ctx.prec // 5).as_real_imag()
    if not (real.is_Number and imaginary.is_Number and value.is_finite):
        raise NoValue
    return acb(arb(str(real)), arb(str(imaginary))).mid()


def _sign(value: acb) -> int:
    """What is left of an exact zero by rounding counts as zero."""
    real = value.real.mid()
    return 0 if abs(real) < arb(2) ** (-ctx.prec // 2) else 1 if real > 0 else -1


def _compared(test: Callable[[int, int], bool], left: acb, right: acb) -> bool:
    return test(_sign(left - right), 0)


def _power(base: acb, exponent: acb) -> acb:
    return acb(0) if base.is_zero() and exponent.real > 0 else base**exponent


_OPERATIONS: dict[type, Any] = {
    sp.Add: lambda *terms: sum(terms[1:], terms[0]),
    sp.Mul: lambda *factors: math.prod(factors[1:], start=factors[0]),
    sp.Pow: _power,
    sp.Abs: lambda value: acb(abs(value)),
    sp.sign: lambda value: acb(_sign(value)),
    sp.Heaviside: lambda value, at_zero: (at_zero, acb(1), acb(0))[_sign(value)],
    sp.floor: lambda value: acb((value.real.mid() + arb(2) ** (-ctx.prec // 2)).mid().floor()),
    sp.Max: lambda *values: max(values, key=lambda value: value.real.mid()),
    sp.Min: lambda *values: min(values, key=lambda value: value.real.mid()),
    sp.DiracDelta: lambda *_: acb(0),
    sp.conjugate: acb.conjugate,
    sp.re: lambda value: acb(value.real),
    sp.im: lambda value: acb(value.imag),
    sp.And: lambda *tests: all(tests),
    sp.Or: lambda *tests: any(tests),
    sp.Not: operator.not_,
    sp.ITE: lambda test, then, otherwise: then if test else otherwise,
    sp.functions.elementary.piecewise.ExprCondPair: lambda value, test: (value, test),
    sp.Piecewise: lambda *pairs: next((value for value, test in pairs if test), acb("nan")),
}
_OPERATIONS |= {
    getattr(sp, name.title()): partial(_compared, getattr(operator, name))
    for name in ("lt", "le", "gt", "ge", "eq", "ne")
}
_ELEMENTARY = "exp log sin cos tan cot sinh cosh tanh asin acos atan asinh acosh atanh erf erfc"
_OPERATIONS |= {getattr(sp, name): getattr(acb, name) for name in _ELEMENTARY.split()}
_OPERATIONS[sp.frac] = lambda value: value - _OPERATIONS[sp.floor](value)
_MAY_LEAVE_THE_REALS = (sp.acosh, sp.atanh, sp.Pow, sp.log, sp.asin, sp.acos)


class Program:
    """Expressions as one list of operations, in which each distinct part is computed once."""

    def __init__(self, expressions: Iterable[sp.Basic], real_roots: bool = True) -> None:
        self._real_roots = real_roots
        self._slots: dict[sp.Basic, int] = {}
        self._start: list[Any] = []
        self._operations: list[tuple[int, Call | Callable[..., Any], list[int], bool]] = []
        self._outputs = [self._slot(sp.sympify(expression)) for expression in expressions]
        self.symbols = [node for node in self._slots if node.is_Symbol]

    def _slot(self, node: sp.Basic) -> int:
        if node not in self._slots:
            call = Call.of(node)
            constant: acb | bool | None = None
            if node in (sp.true, sp.false):
                constant = bool(node)
            elif node.is_number and not call and (node.is_Atom or node.func not in _OPERATIONS):
                constant = number(node)
            elif not node.is_Symbol:
                if not call and node.func not in _OPERATIONS:
                    raise NoValue
                inputs = [self._slot(argument) for argument in (call.arguments if call else node.args)]
                is_real = node.is_number or (node.is_Pow and node.exp.is_Integer)
                is_checked = isinstance(node, _MAY_LEAVE_THE_REALS) and self._real_roots and not is_real
                self._operations.append((len(self._start), call or _OPERATIONS[node.func], inputs, is_checked))
            self._slots[node] = len(self._start)
            self._start.append(constant)
        return self._slots[node]

    def __call__(self, values: Values, functions: Functions) -> list[Any]:
        slots = list(self._start)
        for symbol in self.symbols:
            slots[self._slots[symbol]] = values[symbol]
        for slot, operation, inputs, is_checked in self._operations:
            arguments = [slots[k] for k in inputs]
            result = functions(operation, arguments) if isinstance(operation, Call) else operation(*arguments)
            if is_checked and not result.imag.is_zero() and all(argument.imag.is_zero() for argument in arguments):
                result = acb("nan")
            if isinstance(result, bool) and not all(a.is_finite() for a in arguments if isinstance(a, acb)):
                raise NoValue
            slots[slot] = result
        results = [slots[k] for k in self._outputs]
        if not all(result.is_finite() for result in results if isinstance(result, acb)):
            raise NoValue
        return results


def linear_functions(known: Iterable[tuple[Call, list[acb], acb]]) -> Functions:
    """Undefined functions that are linear near each argument, with the `known` values and derivatives there.

    What is not known is arbitrary and not zero, so a derivative that a verdict has overlooked shows.
    """

    def key(call: Call, arguments: list[acb]) -> str:
        return f"{call.function} {call.orders} {[f'{complex(argument) + 1e-20:.12g}' for argument in arguments]}"

    table = {key(call, arguments): (arguments, value) for call, arguments, value in known}

    def entry(call: Call, arguments: list[acb]) -> tuple[list[acb], acb]:
        name = key(call, arguments)
        return table.setdefault(name, (arguments, acb(fmpq(random.Random(name).randint(30, 90), 100))))

    def value(call: Call, arguments: list[acb]) -> acb:
        centre, result = entry(call, arguments)
        for k, (argument, at) in enumerate(zip(arguments, centre, strict=True)):
            result += entry(call.derivative(k), centre)[1] * (argument - at)
        return result

    return value

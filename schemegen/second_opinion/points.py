"""Seeded values of the parameters and steps, of every sign and size that the assumptions allow, zero too."""

import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import sympy as sp
from flint import acb, fmpq

from schemegen.model.coefficients import Call
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Partial, T
from schemegen.second_opinion.evaluation import Functions, NoValue, Program, linear_functions, number

Exact = Mapping[sp.Symbol, Any]
"""A fraction or a sympy number for each free symbol."""


@dataclass(frozen=True)
class StatedSymbols:
    """The symbols in which a verdict is stated, beside the declaration's own."""

    numbers: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    calls: Mapping[sp.Symbol, Call] = field(default_factory=dict)
    """What each frozen coefficient stands for."""


@dataclass(frozen=True)
class TrialValues:
    exact: Exact
    values: dict[sp.Symbol, acb]
    """With those of the symbols that follow from the others."""
    functions: Functions

    def __call__(self, program: Program) -> list[Any]:
        return program(self.values, self.functions)

    def in_sympy(self) -> dict[sp.Symbol, sp.Expr]:
        return {s: sp.Rational(int(v.p), int(v.q)) if isinstance(v, fmpq) else v for s, v in self.exact.items()}

    def __str__(self) -> str:
        return ", ".join(f"{symbol} = {complex(self.values[symbol]).real:.6g}" for symbol in self.exact)


class Parameters:
    """The free symbols of a declaration and of some formulas about it."""

    def __init__(self, declaration: Declaration, stated: StatedSymbols, formulas: Iterable[sp.Basic] = ()) -> None:
        moduli = {s: abs(call.arguments[0]) for s, call in stated.calls.items() if call.function == "abs"}
        self.derived = {**moduli, **declaration.equalities, **declaration.numbers, **stated.numbers}
        self._programs = {symbol: Program([formula]) for symbol, formula in self.derived.items()}
        self._calls = [(s, call, Program(call.arguments)) for s, call in stated.calls.items() if s not in moduli]
        residuals = [equation.residual for equation in declaration.step.equations]
        used = sp.Tuple(
            *residuals, *declaration.step.drift, *formulas, *self.derived.values(), *declaration.assumptions
        ).free_symbols
        used |= {symbol for s, _, arguments in self._calls for symbol in (s, *arguments.symbols)}
        problem, limits = declaration.problem, list(declaration.assumptions)
        ranges = [(COORDINATE[a.name], a.low, a.high) for a in problem.axes] + [(T, problem.start, problem.end)]
        for place, low, high in ranges:
            limits += [place >= low, place <= high] if place in used and high is not None else []
        self._steps = {DT, *(STEP[axis] for axis in declaration.axes)}
        self._limits = [Program([limit]) for limit in (*limits, *(step > 0 for step in self._steps))]
        used |= {*map(Partial, declaration.step.field_names), *(s for limit in self._limits for s in limit.symbols)}
        is_free = (s for s in used if s not in self.derived and not isinstance(s, GridValue))
        self.symbols = sorted((s for s in is_free if not (isinstance(s, Partial) and s.degree)), key=str)
        bounds = sorted(sp.Tuple(*limits, *formulas).atoms(sp.Rational) | {sp.S.One}, key=abs)[:8]
        landmarks = [*bounds, *((a + b) / 2 for a, b in combinations(bounds, 2))]
        self._landmarks = [fmpq(int(each.p), int(each.q)) for each in landmarks]

    def point(self, exact: Exact) -> TrialValues:
        """A symbol that is not given is 1. Raises `NoValue`."""
        states = {f.args[0]: exact[s] for s, f in self.derived.items() if s in exact and isinstance(f, sp.Abs)}
        exact = {symbol: exact.get(symbol, states.get(symbol, fmpq(1))) for symbol in self.symbols}
        values = {symbol: number(value) for symbol, value in exact.items()}
        known = [(call, arguments(values, linear_functions([])), values[s]) for s, call, arguments in self._calls]
        functions = linear_functions(known)
        for symbol, program in self._programs.items():
            (values[symbol],) = program(values, functions)
        return TrialValues(exact, values, functions)

    def allowed(self, exact: Exact) -> TrialValues | None:
        broken, point = self._broken(exact)
        return None if broken else point

    def walk(self, moves: int) -> Iterator[TrialValues]:
        """From all ones, change a symbol at a time, and keep each change that breaks no more assumptions."""
        generator, exact = random.Random(0), dict.fromkeys(self.symbols, fmpq(1))
        fewest, point = self._broken(exact)
        for move in range(moves):
            if point and not fewest:
                yield point
            symbol = self.symbols[move % len(self.symbols)]
            changed = {**exact, symbol: self._value(generator, symbol in self._steps)}
            broken, point = self._broken(changed)
            exact, fewest, point = (changed, broken, point) if broken <= fewest else (exact, fewest, None)

    def _value(self, generator: random.Random, is_positive: bool) -> fmpq:
        kind = generator.random()
        if kind < 0.35:
            return generator.choice(self._landmarks) if kind < 0.2 or is_positive else fmpq(0)
        size = fmpq(round(100 * 10 ** generator.uniform(-1, 1)), 100) * fmpq(10) ** generator.choice(
            (-2, 0, 0, 0, 0, 2)
        )
        return size if is_positive else size * generator.choice((1, -1))

    def _broken(self, exact: Exact) -> tuple[int, TrialValues | None]:
        try:
            point = self.point(exact)
            return sum(not point(limit)[0] for limit in self._limits), point
        except NoValue:
            return len(self._limits) + 1, None

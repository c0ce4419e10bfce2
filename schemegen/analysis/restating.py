"""Weights and conditions in the named numbers, by a change of variables in which each number replaces one symbol."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.conversion import generators
from schemegen.algebra.frames import known_sign
from schemegen.algebra.rewriting import ChangeOfVariables, is_radical, map_sides, relation
from schemegen.analysis.assumptions import assumed, change_to_numbers, signs
from schemegen.analysis.fourier.numbers import numbers
from schemegen.model.coordinates import COORDINATES
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import Partial
from schemegen.work import cached


class InNumbers:
    """The change from parameters and steps to the named numbers, as far as they serve."""

    def __init__(self, declaration: Declaration) -> None:
        self.named, self.sign_aware = numbers(declaration), signs(declaration)
        self.change, self.names = change_to_numbers(declaration, self.named)
        if any(is_radical(part) for part in generators(*self.change.old.values())):
            # With r = dt/dx^2, it is dt that has to go.
            self.change, self.names = ChangeOfVariables(), {}
            for name, formula in self.named.items():
                value = self.change(self.sign_aware(formula))
                number = sp.Dummy(name.name, **{"positive" if value.is_positive else "real": True})
                if formula.has(*declaration.steps) and self.change.solve(number, value, keep=self.sign_aware.steps[1:]):
                    self.names[number] = name

    @staticmethod
    @cached
    def of(declaration: Declaration) -> "InNumbers":
        return InNumbers(declaration)

    def __call__(self, formula: sp.Basic) -> sp.Basic:
        if not isinstance(formula, sp.Expr):
            return map_sides(formula, self)
        return self.change(self.sign_aware(formula.xreplace(self.named)))

    def shown(self, formula: sp.Expr) -> sp.Expr:
        return self.sign_aware.plain(formula.xreplace(self.names))


@dataclass(frozen=True)
class Restating:
    """The same change in plain symbols, with what is known of them."""

    eliminated: Mapping[sp.Symbol, sp.Expr]
    """Each symbol that has gone, in the numbers and the symbols that stay."""
    facts: tuple[Boolean, ...]
    """The assumptions, and the signs of the numbers."""
    is_local: bool
    """Whether a number depends on the data or the place, so that it can stand in a condition but not in the step."""

    def __call__(self, condition: Boolean) -> Boolean:
        return map_sides(condition, lambda side: side.xreplace(self.eliminated))

    def known_of(self, condition: Boolean) -> Boolean:
        """The facts that bear on the condition's symbols, directly or through others."""
        symbols = set(condition.free_symbols)
        for fact in self.facts * 2:
            if not symbols.isdisjoint(fact.free_symbols):
                symbols |= fact.free_symbols
        return sp.And(*(fact for fact in self.facts if fact.free_symbols <= symbols))


@lru_cache(maxsize=32)
def restating(declaration: Declaration) -> Restating:
    in_numbers = InNumbers.of(declaration)
    named, names, plain = in_numbers.named, in_numbers.names, in_numbers.shown
    eliminated = in_numbers.change.old
    facts = [relation(kind, name) for number, name in names.items() if (kind := known_sign(number))]
    is_local = any(declaration.numbers.get(name, named[name]).has(Partial, *COORDINATES) for name in names.values())

    for fact in sp.And.make_args(assumed(declaration)):
        restated = map_sides(in_numbers.sign_aware(fact), lambda side: side.xreplace(eliminated))
        # What follows from the signs of the numbers would only tie the steps back in.
        if not (fact.has(*map(plain, eliminated)) and restated.is_Relational and restated.doit() == sp.true):
            facts.append(map_sides(restated, plain))
    return Restating({plain(old): plain(new) for old, new in eliminated.items()}, tuple(facts), is_local)

"""What the second opinion is told of a verdict, and what becomes of the verdict if it objects."""

import os
from collections.abc import Mapping, Sequence

import sympy as sp

from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.assumptions import assumed
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.frozen import call_of, freeze_coefficients, linearised, without_signs
from schemegen.analysis.stability.region import Region
from schemegen.analysis.stability.witness import witness_at
from schemegen.model.declaration import Declaration
from schemegen.second_opinion import stability
from schemegen.second_opinion.points import StatedSymbols


def stated_symbols(declaration: Declaration, *formulas: sp.Basic) -> StatedSymbols:
    named = {name: without_signs(formula) for name, formula in numbers(declaration).items()}
    stated = sp.Tuple(
        *(freeze_coefficients(declaration, each) for each in formulas), assumed(declaration), *named.values()
    )
    symbols = sorted({*linearised(declaration).states, *stated.free_symbols}, key=str)
    return StatedSymbols(named, {symbol: call for symbol in symbols if (call := call_of(declaration, symbol))})


def evaluable(condition: sp.Basic) -> sp.Basic:
    """Without what only the derivation knows: its `Sign`, and roots of polynomials."""
    return without_signs(in_decimals(condition, 40) if condition.has(sp.CRootOf) else condition)


def on_stability(
    declaration: Declaration, stable: sp.Basic, unstable: sp.Basic, exact: Region | None
) -> stability.Opinion:
    """Without the `exact` problem, growth that is too slight to be seen is let pass."""

    def growing_mode(values: Mapping[sp.Symbol, sp.Expr]) -> Sequence[sp.Expr] | None:
        witness = exact and witness_at(exact, values)
        return witness.phases if witness else None

    stable, unstable = evaluable(stable), evaluable(unstable)
    return stability.on_condition(
        declaration, stated_symbols(declaration, stable, unstable), stable, unstable, growing_mode if exact else None
    )


def objection(opinion: stability.Opinion) -> str:
    """The reason why a verdict is withdrawn. It is a fault of schemegen's, so `SCHEMEGEN_DEBUG` raises it."""
    if os.environ.get("SCHEMEGEN_DEBUG"):
        raise AssertionError(f"the second opinion disagrees: {opinion.objection}")
    return (
        f"An independent numerical check disagrees with the derivation: {opinion.objection}. "
        "One of the two is at fault, so no verdict is given."
    )

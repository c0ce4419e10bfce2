"""Whether a formula is zero for all values of its symbols. The test has three answers."""

from collections.abc import Mapping

import sympy as sp

from schemegen.model.coordinates import steps_in
from schemegen.model.symbols import GridValue
from schemegen.taylor.expansion import Expansion
from schemegen.taylor.ring import NoExpansion, Ring
from schemegen.taylor.stages import by_derivatives

KnownSigns = Mapping[sp.Expr, int] | None
"""Those that are known of the symbols. The steps are positive in any case."""


def zero_test(formula: sp.Expr, signs: KnownSigns = None) -> bool | None:
    """True is proved, False is shown by a value that is not zero, and None is neither.

    >>> a = sp.Symbol("a")
    >>> zero_test(sp.sqrt(a**2) - a), zero_test(sp.sqrt(a**2) - a, {a: 1})
    (False, True)
    >>> print(zero_test(sp.atan(a) + sp.atan(1/a) - sp.pi/2, {a: 1}))
    None
    """
    ring = Ring({**dict.fromkeys(steps_in(formula), 1), **(signs or {})})
    formula = formula.xreplace({value: sp.Symbol(value.name) for value in formula.atoms(GridValue)})
    try:
        remainder = Expansion(by_derivatives(ring, {}, ()))(formula, 1).simplified().terms
    except NoExpansion:
        return True if sp.expand(formula) == 0 else None
    return False if remainder else None if ring.has_sampled_zero else True


def is_zero(formula: sp.Expr, signs: KnownSigns = None) -> bool:
    """Whether it is proved to be zero."""
    return zero_test(formula, signs) is True


def is_nonzero(formula: sp.Expr, signs: KnownSigns = None) -> bool:
    """Whether it is not zero throughout. Raises `NoExpansion` if that cannot be told."""
    if (answer := zero_test(formula, signs)) is None:
        raise NoExpansion("a difference vanishes at every sample, but was not proved to be zero")
    return not answer

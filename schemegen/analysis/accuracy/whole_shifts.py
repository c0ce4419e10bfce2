"""The error of a scheme that shifts by floor(nu), for steps of any proportion.

Its series has terms like b*(1 - b)*dx^2/dt, with b the fractional part of nu = c*dt/dx. The coefficient is bounded, so
while nu stays away from 0 the term is O(dx). If the coefficient also vanishes as nu tends to 0 from either side, it is
O(nu) there, and the term is O(dx) for every dt: a semi-Lagrangian scheme is consistent without a condition.
"""

from dataclasses import replace
from itertools import product

import sympy as sp

from schemegen.analysis.accuracy.truncation import Truncation
from schemegen.model.symbols import DT
from schemegen.taylor.ring import Polynomial
from schemegen.taylor.series import Powers
from schemegen.taylor.smooth import FractionalPart


def for_any_courant_number(found: Truncation) -> Truncation:
    """With each such term under the power of the steps that always bounds it. The coefficients are bounds too."""
    steps = found.compared.refinement.steps

    def limits(part: FractionalPart) -> tuple[int, tuple[sp.Expr, ...]] | None:
        """The place of its space step, and its values as dt tends to 0 with a speed of either sign."""
        start, ratio = sp.expand(part.number).as_independent(DT, as_Add=True)
        place = next((k for k, step in enumerate(steps) if k and not (ratio * step / DT).has(*steps)), None)
        if place is None or not start.is_Rational:
            return None
        return place, (start - sp.floor(start), start - sp.ceiling(start) + 1)

    def bound(powers: Powers, coefficient: Polynomial) -> Powers:
        """In several dimensions a coefficient may vanish only with the Courant numbers of all the term's axes."""
        formula = coefficient.expression
        parts = sorted(formula.atoms(FractionalPart), key=str) if powers[0] == -1 else []
        known = {part: each for part in parts if (each := limits(part)) and powers[each[0]] > 0}
        corners = (dict(zip(known, corner, strict=True)) for corner in product(*(ends for _, ends in known.values())))
        if not known or any(sp.expand(formula.xreplace(corner)) != 0 for corner in corners):
            return powers
        place = max((place for place, _ in known.values()), key=lambda k: powers[k])
        return tuple(power + (k == 0) - (k == place) for k, power in enumerate(powers))

    if not found.compared.refinement.step.drifts or steps[0] != DT:
        return found
    errors = tuple({bound(powers, c): c for powers, c in error.items()} for error in found.errors)
    is_same = all(a.keys() == b.keys() for a, b in zip(errors, found.errors, strict=True))
    return found if is_same else replace(found, errors=errors)

"""The order of a stencil with any offsets, such as f(x + h1) and f(x - h2), as they all shrink in proportion.

The weight of a derivative is the sum of weight*offset^k/k! over the points, and its degree in the steps is its order.
"""

import re
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from schemegen.analysis.accuracy.order import Accuracy
from schemegen.errors import SchemeError
from schemegen.model.coordinates import coordinates_in
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.symbols import COORDINATE, Partial

_LIKE_A_STEP = re.compile(r"(?:d[xyz]|h|[dD]elta).*|k")
_HIGHEST = {1: 14, 2: 8, 3: 6}


def uneven_accuracy(declaration: Declaration) -> Accuracy:
    stencil, axes = declaration.as_read[0].right, declaration.axes
    terms, steps = _terms(declaration)
    wanted = declaration.pde.solved[0].right if declaration.pde else None
    lowest = min(terms, default=0) if wanted is None else 0
    limit = sp.Add(*(term for degree, term in terms.items() if degree <= lowest))
    approximates = (Equation(stencil, limit),)
    if wanted is not None and sp.cancel(limit - wanted) != 0:
        return Accuracy("no", dict.fromkeys(axes), approximates=approximates)
    if (degree := min((each for each in terms if each > lowest), default=None)) is None:
        return Accuracy("undecided", dict.fromkeys(axes), approximates=approximates)
    together = f"The order is for {', '.join(map(str, steps))} shrinking in proportion."
    return Accuracy(
        "yes",
        dict.fromkeys(axes, degree - lowest),
        (terms[degree],),
        approximates=approximates,
        notes=(together,) * (len(steps) > 1),
    )


def _terms(declaration: Declaration) -> tuple[dict[int, sp.Expr], list[sp.Symbol]]:
    """The stencil's series by degree in the steps, and the steps."""
    stencil, axes, place = declaration.as_read[0].right, declaration.axes, declaration.places.get("scheme")
    calls = sorted(stencil.atoms(AppliedUndef), key=sp.default_sort_key)
    weights = [stencil.diff(call) for call in calls]
    offsets = [[sp.expand(at - COORDINATE[axis]) for at, axis in zip(call.args, axes, strict=False)] for call in calls]
    held = sorted(sp.Tuple(*map(sp.Tuple.fromiter, offsets)).free_symbols, key=str)
    steps = [symbol for symbol in held if _LIKE_A_STEP.fullmatch(symbol.name)] or held
    size = sp.Dummy(positive=True)

    def degree(formula: sp.Expr) -> sp.Expr:
        return sp.cancel(size * (scaled := formula.xreplace({s: size * s for s in steps})).diff(size) / scaled)

    is_linear = stencil.xreplace(dict.fromkeys(calls, 0)) == 0 and not sp.Tuple(*weights).has(AppliedUndef)
    degrees = {degree(weight) for weight in weights} if is_linear else set()
    is_shrinking = all(degree(offset) == 1 for point in offsets for offset in point if offset != 0)
    if len(degrees) != 1 or not (first := degrees.pop()).is_Integer or not is_shrinking or coordinates_in(*held):
        raise SchemeError(
            "a stencil with uneven offsets has to be linear, with offsets and weights that scale with the steps",
            "Write it as in (f(x + h1) - f(x - h2))/(h1 + h2).",
            place,
        )
    terms: dict[int, sp.Expr] = {}
    for total in range(_HIGHEST[len(axes)] + 1):
        for orders in (each for each in product(range(total + 1), repeat=len(axes)) if sum(each) == total):
            powers = (
                sp.Mul(*(d**k / sp.factorial(k) for d, k in zip(point, orders, strict=True))) for point in offsets
            )
            if weight := sp.factor(sp.Add(*(w * power for w, power in zip(weights, powers, strict=True)))):
                derivative = Partial(calls[0].name, [a for a, k in zip(axes, orders, strict=True) for _ in range(k)])
                terms[total + int(first)] = terms.get(total + int(first), 0) + weight * derivative
        if len(terms) > 1 and max(terms) > 0:
            break
    return terms, steps

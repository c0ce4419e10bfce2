"""The free coefficients under requirements that are inequalities, such as `stable if nu <= 2` or `monotone`.

Each is sampled at values of the number that meet its condition, beside the assumptions on the unknowns. Differential
evolution seeks the least cost among the coefficients that pass. What it gives are candidates, for an exact judge.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp
from scipy.optimize import NonlinearConstraint, differential_evolution

from schemegen.design.order_conditions import Solution
from schemegen.design.proofs import positive_roots
from schemegen.design.rounding import fractions_near
from schemegen.design.spectrum import BOX, Samples, characteristic_polynomial, given_numbers, point_of
from schemegen.errors import SchemeError
from schemegen.model.claims import Claim, PropertyClaim
from schemegen.model.declaration import Declaration

Function = Callable[[np.ndarray], float]
_SIZES = [sp.Rational(4) ** k for k in range(-4, 9)]


def constrained(
    declaration: Declaration,
    family: Solution,
    free: Sequence[sp.Symbol],
    claims: Sequence[Claim],
    cost: Function | None,
) -> Iterator[Solution]:
    """Exact values, the best first. With no cost, they are small and simple. None if nothing can be sampled."""
    tests = list(_assumed(declaration, family, free))
    for claim in claims:
        with suppress(SchemeError):
            tests += _sampled(declaration, family, claim)
    if not tests or not free:
        return
    passed: list[np.ndarray] = []

    def excess(values: np.ndarray) -> float:
        return max(test(values) for test in tests)

    def recorded(values: np.ndarray) -> float:
        passed.append(values.copy())
        return cost(values) if cost else float(values @ values)

    within = NonlinearConstraint(excess, -np.inf, 0)
    options = {"seed": 0, "maxiter": 80, "popsize": 10, "tol": 1e-6, "polish": False}
    best = differential_evolution(recorded, [BOX] * len(free), constraints=within, **options).x
    candidates = list(fractions_near(best))
    if passed:
        # The optimum lies on the edge of what passes at the samples, so it may be just outside what passes everywhere.
        inner = np.mean(passed[: 10 * len(free)], axis=0)
        moved = (best + share * (inner - best) for share in (1e-3, 1e-2, 0.1, 1))
        if cost:
            candidates = [
                each for each in candidates if cost(np.array(each, float)) <= cost(best) + 1e-2 * abs(cost(best))
            ]
        candidates += [tuple(sp.Rational(f"{value:.6g}") for value in each) for each in moved]
    for each in dict.fromkeys(candidates):
        if excess(np.array(each, float)) <= 0:
            yield dict(zip(free, each, strict=True))


def _assumed(declaration: Declaration, family: Solution, free: Sequence[sp.Symbol]) -> Iterator[Function]:
    for each in sp.And.make_args(sp.And(*declaration.assumptions).xreplace(family)):
        if isinstance(each, sp.Le | sp.Lt | sp.Ge | sp.Gt) and each.free_symbols <= {*free}:
            yield sp.lambdify([free], each.lts - each.gts, dummify=True)


def _sampled(declaration: Declaration, family: Solution, claim: Claim) -> list[Function]:
    """The first number that the condition names varies, and the others need values."""
    if not isinstance(claim, PropertyClaim) or claim.property not in ("stable", "monotone", "tvd"):
        return []
    if claim.face or claim.relation == "only if" or not declaration.numbers:
        return []
    number = max(
        declaration.numbers, key=lambda name: (claim.condition.has(name), name not in given_numbers(declaration))
    )
    point = point_of(declaration, given_numbers(declaration, number))
    found = characteristic_polynomial(declaration, family, number, point)
    wanted = sp.And(claim.condition, *(each for each in declaration.assumptions if not each.has(*family, *found.free)))
    condition = declaration.written_out(wanted).xreplace(point)
    if condition.free_symbols - {number}:
        return []
    ends = [end for each in condition.atoms(sp.Rel) for end in positive_roots(each.lhs - each.rhs, number)]
    near = (sp.Rational(float(end)) * share for end in ends for share in map(sp.Rational, ("0.3", "0.6", "0.8", "1")))
    just_below = 1 - sp.Rational(1, 10**14)
    sizes = [float(size) for size in (*_SIZES, *near) if condition.xreplace({number: size * just_below}) == sp.true]
    if not sizes:
        return []
    samples = Samples(found, claim.property != "stable", "coarse", sizes)
    return [lambda values: samples.excess(1, values)]

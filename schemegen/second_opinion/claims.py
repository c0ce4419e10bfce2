"""The second opinion on claims about the amplification factor, the update, the order and the leading error.

Each compares the roots g of the step with what is claimed of them. For accuracy the mode exp(i*k*x) is fixed and one
step is made small, the others negligible: log(g)/dt then misses the PDE's own rate by the error in that step.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import sympy as sp
from flint import acb, arb, ctx, fmpq

from schemegen.model.claims import FactorClaim, PolynomialClaim
from schemegen.model.coordinates import COORDINATES
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, STEP, GridValue, Partial, expand_diffs
from schemegen.second_opinion.evaluation import BITS, NoValue, Program, number
from schemegen.second_opinion.modes import Stepper, weights
from schemegen.second_opinion.points import Exact, Parameters, StatedSymbols, TrialValues
from schemegen.second_opinion.stability import Opinion

_WAVENUMBERS = (fmpq(7, 10), fmpq(-3, 7), fmpq(5, 11))
_SMALL, _NEGLIGIBLE, _ACCURACY_BITS = fmpq(1, 2**16), fmpq(1, 2**400), 8000


def on_forms(
    declaration: Declaration, stated: StatedSymbols, claim: FactorClaim | PolynomialClaim, wrong: Exact | None
) -> Opinion:
    """On the statement that every form is right, or that one is `wrong` at these values and phases."""
    with ctx.workprec(BITS), suppress(NoValue):
        phases, root = declaration.phases, declaration.root
        space = Parameters(
            declaration, stated, [form.xreplace(dict.fromkeys((*phases, root), 1)) for form in claim.forms]
        )
        stepper, forms = Stepper(declaration), Program(claim.forms, real_roots=False)

        def miss(point: TrialValues, angles: Sequence[acb]) -> float:
            roots = stepper.at(point).roots([angle / acb.pi() for angle in angles])
            values = point.values | dict(zip(phases, angles, strict=True))
            if isinstance(claim, PolynomialClaim):
                return _off_proportion(roots, [forms(values | {root: acb(g)}, point.functions) for g in (2, 3, 5)])
            largest = acb(max(abs(g).mid() for g in roots))
            right = {"g": roots, "|g|": [largest], "|g|^2": [largest**2]}[claim.subject]
            return max(min(_relative(form, each) for each in right) for form in forms(values, point.functions))

        if wrong is not None:
            is_right = miss(space.point(wrong), [number(wrong.get(phase, sp.S.One)) for phase in phases]) < 1e-100
            return Opinion(1, "at the counterexample every form is right" if is_right else "")
        tried = 0
        for k, point in enumerate(islice(space.walk(80), 3, None, 5)):
            with suppress(NoValue):
                angles = [acb(w * (-1) ** k * (1 + k % 4)) for w in _WAVENUMBERS[: len(phases)]]
                if miss(point, angles) > 1e-20:
                    return Opinion(tried, f"at {point} a form differs from what the step does to a mode")
                tried += 1
        return Opinion(tried)
    return Opinion()


def _relative(first: acb, second: acb) -> float:
    return float((abs(first - second) / (abs(first) + abs(second) + arb(10) ** -10)).mid())


def _off_proportion(roots: list[acb], samples: list[list[acb]]) -> float:
    """Each form at g = 2, 3 and 5, over the true polynomial there, has to be a constant times a power of g."""
    true = [math.prod((g - root for root in roots), start=acb(1)) for g in (2, 3, 5)]
    worst = 0.0
    for form in zip(*samples, strict=True):
        two, three, five = (value / divisor for value, divisor in zip(form, true, strict=True))
        if not (two * three * five).is_finite() or two.is_zero():
            raise NoValue
        misses = (
            max(_relative(two * 3**n, three * 2**n), _relative(two * 5**n, five * 2**n))
            for n in map(acb, range(-9, 10))
        )
        worst = max(worst, min(misses))
    return worst


def is_convolution(declaration: Declaration, *others: sp.Expr) -> bool:
    """Whether the step is linear with constant coefficients and no source, so that Fourier modes show all of it."""

    def degree(node: sp.Expr) -> float:
        if not node.has(GridValue, Partial):
            return math.inf if node.has(*COORDINATES) else 0
        if node.is_Add:
            return 1 if all(degree(term) == 1 for term in node.args) else math.inf
        return 1 if node.is_Symbol else sum(map(degree, node.args)) if node.is_Mul else math.inf

    return all(degree(each) == 1 for each in (*(equation.residual for equation in declaration.step.equations), *others))


def on_update(declaration: Declaration, residual: sp.Expr) -> Opinion:
    """On the statement that the modes of a scalar scheme solve this equation in its field."""
    step = declaration.step
    if not is_convolution(declaration, residual) or {v.field for v in residual.atoms(GridValue)} != set(
        step.field_names[:1]
    ):
        return Opinion()
    with ctx.workprec(BITS), suppress(NoValue, StopIteration):
        point, phases = (
            _generic_point(Parameters(declaration, StatedSymbols(), [residual])),
            _WAVENUMBERS[: len(declaration.axes)],
        )
        row = weights(Program([residual]), point, dict.fromkeys(residual.atoms(GridValue), acb(0)))
        roots = [g for g in Stepper(declaration).at(point).roots(list(map(acb, phases))) if abs(g) > 1e-30]
        for g in roots if len(step.fields) == 1 and not any(any(value.spectral) for value in row) else ():
            turns = (sum(number(v.along(a)) * p for a, p in zip(declaration.axes, phases, strict=True)) for v in row)
            parts = [
                w * g ** number(v.time) * acb(turn).exp_pi_i() for (v, w), turn in zip(row.items(), turns, strict=True)
            ]
            if _relative(parts[0], -sum(parts[1:], acb(0))) > 1e-20:
                return Opinion(1, f"at {point} a mode of the scheme does not solve the claimed equation")
        return Opinion(1)
    return Opinion()


def measured_orders(declaration: Declaration) -> Mapping[str, float]:
    """Along each axis of a scalar linear scheme with constant coefficients, where the error has a power of the step."""
    errors = _errors(declaration, None)
    return {axis: float((abs(coarse / fine).log() / arb(2).log()).mid()) for axis, (coarse, fine, _) in errors}


def on_modified(declaration: Declaration, residual: sp.Expr) -> Opinion:
    """On the statement that the modes solve this equation better than the PDE, where it differs from the PDE."""
    tried = 0
    for axis, (_, by_pde, by_claim) in _errors(declaration, residual):
        tried += 1
        if _relative(by_pde * 10**200, by_claim * 10**200) > 1e-2 and abs(by_claim / by_pde) > 1e-2:
            return Opinion(tried, f"its terms in d{axis} are not the leading error of the scheme's modes")
    return Opinion(tried)


def _errors(declaration: Declaration, claimed: sp.Expr | None) -> list[tuple[str, list[acb]]]:
    """For each axis, how far the physical mode is from the PDE at two steps, and from the claim at the second."""
    pde = declaration.pde
    if pde is None or len(pde.fields) > 1 or declaration.equalities:
        return []
    residuals = [expand_diffs(each) for each in (pde.equations[0].residual, claimed or pde.equations[0].residual)]
    if not is_convolution(declaration, *residuals):
        return []
    found = []
    with ctx.workprec(_ACCURACY_BITS), suppress(NoValue, StopIteration):
        space, stepper = Parameters(declaration, StatedSymbols(), residuals), Stepper(declaration)
        axes = ("t", *declaration.axes)
        start, equations = _generic_point(space).exact, [Program([residual]) for residual in residuals]
        for axis in axes:
            errors = []
            for size in (_SMALL, _SMALL / 2):
                point = space.point({**start, **{STEP[a]: size if a == axis else _NEGLIGIBLE for a in axes}})
                phases = [k * point.values[STEP[a]] / acb.pi() for k, a in zip(_WAVENUMBERS, axes[1:], strict=False)]
                g = min(stepper.at(point).roots(phases), key=lambda root: abs(root - 1).mid())
                errors.append([_newton_step(each, point, g.log() / point.values[DT], axes[1:]) for each in equations])
            if abs(errors[1][0]) > arb(2) ** -300:
                found.append((axis, [errors[0][0], *errors[1]]))
    return found


def _newton_step(equation: Program, point: TrialValues, rate: acb, axes: Sequence[str]) -> acb:
    """About how far this rate is from one at which exp(rate*t + i*k*x) solves the equation."""
    row = weights(equation, point, {s: acb(0) for s in equation.symbols if isinstance(s, Partial)})

    def terms() -> Iterator[tuple[int, acb]]:
        for partial, weight in row.items():
            waves = ((1j * acb(k)) ** partial.order(axis) for k, axis in zip(_WAVENUMBERS, axes, strict=False))
            yield partial.order("t"), math.prod(waves, start=weight * rate ** partial.order("t"))

    return (rate * sum((term for _, term in terms()), acb(0)) / sum((n * term for n, term in terms()), acb(0))).mid()


def _generic_point(space: Parameters) -> TrialValues:
    """One of moderate values that are all different, so that no term vanishes by chance."""
    for point in space.walk(600):
        sizes = [abs(value) for value in point.exact.values()]
        if len(set(sizes)) == len(sizes) and all(fmpq(1, 12) < size < 12 and size.q > 4 for size in sizes):
            return point
    raise NoValue

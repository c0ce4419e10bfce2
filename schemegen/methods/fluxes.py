"""Numerical fluxes for the conservation law q_t + f(q)_x = 0. Each has the form

    F = w f(left) + (1 - w) f(right) - D (right - left)

    rusanov   w = 1/2            D = s/2, for the largest modulus s of a wave speed at the two points
    hll       w = b/(b - a)      D = -a w, for the slowest speed a <= 0 and the fastest b >= 0 there
    upwind    w = 1/2            D = |A|/2 for f = A q. For one nonlinear equation it is hll.

A limiter reconstructs the two states. WENO5 reconstructs the split fluxes w f + D q and (1 - w) f - D q instead, as in
the finite-difference form of Jiang and Shu (1996), which keeps order 5 for a nonlinear flux in any dimension.

>>> u = Partial("u")
>>> sp.expand(face_fluxes(Law("x", {"u": 3 * u}, "rusanov"), _in_place)["u"])
3*u[]
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import sympy as sp
from sympy.core.symbol import Str

from schemegen.errors import SchemeError
from schemegen.methods import wave_speeds
from schemegen.methods.assembly import Names, StageEquation, defining, evaluated_on
from schemegen.methods.calls import WaveWeight, parameter
from schemegen.methods.reconstruction import Reconstruction, Weno5
from schemegen.model.coordinates import COORDINATES, coordinates_in
from schemegen.model.equations import Simplification
from schemegen.model.symbols import GridValue, Partial, ScalarFunction, T, position, real_derivative, shift

HALF = sp.S.Half
Store = Callable[[str, sp.Expr, sp.Rational], sp.Expr]
"""Given a name, a formula and its place along the axis, what stands for the formula there: a stage, or itself."""


@dataclass(frozen=True, eq=False)
class Law:
    """The fluxes along one axis, of the fields that have one."""

    axis: str
    fluxes: Mapping[str, sp.Expr]
    kind: str
    reconstruction: Reconstruction | None = None

    @cached_property
    def state(self) -> list[str]:
        """The fields that the fluxes read."""
        return list(
            dict.fromkeys([*self.fluxes, *sorted(p.field for f in self.fluxes.values() for p in f.atoms(Partial))])
        )

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        rows = [[real_derivative(flux, Partial(name)) for name in self.fluxes] for flux in self.fluxes.values()]
        return sp.ImmutableMatrix(rows)

    @property
    def is_linear(self) -> bool:
        return not self.jacobian.has(Partial)

    @property
    def simplifications(self) -> set[Simplification]:
        """What it takes to make the flux fit for analysis. That of a first-order scalar scheme is fit as it is."""
        if not self.reconstruction and (self.is_linear or len(self.fluxes) == 1):
            return set()
        wanted: dict[Simplification, object] = {
            "linear weights": self.reconstruction,
            "mean speeds": not self.is_linear,
        }
        return {kind for kind, is_wanted in wanted.items() if is_wanted}

    def value(self, name: str, k: int | sp.Rational) -> GridValue:
        return GridValue(name).moved(self.axis, k)

    def at(self, formula: sp.Expr, state: Callable[[str], sp.Expr], place: sp.Rational | int) -> sp.Expr:
        values, there = {Partial(name): state(name) for name in self.state}, shift(formula, self.axis, place)
        return there.subs(values) if there.has(sp.Derivative) else there.xreplace(values)

    def at_point(self, formula: sp.Expr, k: int = 0) -> sp.Expr:
        return self.at(formula, lambda name: self.value(name, k), k)

    def at_mean(self, formula: sp.Expr) -> sp.Expr:
        return self.at(formula, lambda name: (self.value(name, 0) + self.value(name, 1)) / 2, HALF)


def _in_place(_: str, formula: sp.Expr, __: sp.Rational) -> sp.Expr:
    return formula


def face_fluxes(law: Law, store: Store, is_simplified: bool = False) -> dict[str, sp.Expr]:
    """At j + 1/2."""
    share, viscosity = _weights(law, store, is_simplified)

    def reconstructed(values: Callable[[int], sp.Expr]) -> sp.Expr:
        how = law.reconstruction
        return values(0) if how is None else how.linear(values) if is_simplified else how.nonlinear(values)

    def diffused(row: int, state: Callable[[str], sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * state(name) for weight, name in zip(viscosity.row(row), law.fluxes, strict=True)))

    def split(row: int, name: str) -> sp.Expr:
        if law.is_linear and not law.jacobian.has(*COORDINATES):
            here, spread = law.at_point(law.fluxes[name]), diffused(row, GridValue)
            plus = store(f"plus_{name}", share * here + spread, sp.S.Zero)
            minus = store(f"minus_{name}", (1 - share) * here - spread, sp.S.Zero)
            forward = reconstructed(lambda k: shift(plus, law.axis, k)) if plus != 0 else 0
            return forward + (reconstructed(lambda k: shift(minus, law.axis, 1 - k)) if minus != 0 else sp.S.Zero)
        flux = store(f"f_{name}", law.at_point(law.fluxes[name]), sp.S.Zero)

        def part(weight: sp.Expr, sign: int, k: int) -> sp.Expr:
            return weight * shift(flux, law.axis, k) + sign * diffused(row, lambda other: law.value(other, k))

        return reconstructed(lambda k: part(share, 1, k)) + reconstructed(lambda k: part(1 - share, -1, 1 - k))

    def side(name: str, label: str, point: Callable[[int], int]) -> sp.Expr:
        return store(f"{name}_{label}", reconstructed(lambda k: law.value(name, point(k))), HALF)

    if isinstance(law.reconstruction, Weno5):
        return {name: store(f"F_{name}", split(row, name), HALF) for row, name in enumerate(law.fluxes)}
    left = {name: side(name, "left", lambda k: k) for name in law.state}
    right = {name: side(name, "right", lambda k: 1 - k) for name in law.state}
    found = {}
    for row, (name, flux) in enumerate(law.fluxes.items()):
        before, after = (law.at(flux, state.__getitem__, HALF) for state in (left, right))
        mean = (before + after) / 2 if share == HALF else after + share * (before - after)
        found[name] = store(f"F_{name}", mean - diffused(row, lambda other: right[other] - left[other]), HALF)
    return found


def _weights(law: Law, store: Store, is_simplified: bool) -> tuple[sp.Expr, sp.Matrix]:
    """w and D."""
    size = len(law.fluxes)
    if law.kind == "upwind" and size > 1:
        if not law.is_linear or (modulus := wave_speeds.modulus(law.jacobian)) is None:
            raise no_characteristics()
        return HALF, modulus.applyfunc(law.at_mean) / 2
    speeds = wave_speeds.speeds(law.jacobian)
    if sp.Tuple(*speeds.groups).has(sp.I):
        raise SchemeError(
            f"the wave speeds along {law.axis} are not real, so the PDE is not hyperbolic",
            "Check the signs in the flux.",
        )

    if is_simplified and not law.is_linear:
        return _at_the_mean_state(law, speeds)

    def around(name: str, speed: sp.Expr) -> list[sp.Expr]:
        if law.is_linear:
            return [law.at_mean(speed)]
        here = store(name, law.at_point(speed), sp.S.Zero)
        # The speed of a flux that is not convex may be greatest between the two states.
        is_monotone = size > 1 or not law.jacobian.diff(Partial(law.state[0])).has(Partial)
        return [here, shift(here, law.axis, 1), *([] if is_monotone else [law.at_mean(speed)])]

    if law.kind == "rusanov" or (size == 1 and law.is_linear):
        return HALF, store("viscosity", sp.Max(*around("speed", speeds.largest)) / 2, HALF) * sp.eye(size)
    slowest = store("leftward", sp.Min(0, *around("slowest", speeds.slowest)), HALF)
    fastest = store("rightward", sp.Max(0, *around("fastest", speeds.fastest)), HALF)
    # Where nothing moves, any share will do.
    share = fastest / (fastest - slowest) if fastest != slowest else HALF
    share = store("share", sp.Piecewise((share, fastest > slowest), (HALF, True)), HALF)
    return share, -slowest * share * sp.eye(size)


def _at_the_mean_state(law: Law, speeds: wave_speeds.Speeds) -> tuple[sp.Expr, sp.Matrix]:
    """w and D as calls, which a Taylor series need not look into."""

    def called(name: str, formula: sp.Expr) -> sp.Expr:
        variables = [*(p for p in map(Partial, law.state) if formula.has(p)), *coordinates_in(formula)]
        parameters = {variable: parameter(name, f"{variable} ") for variable in variables}
        label = Str(f"{name}{position(law.axis) + 1}")
        return WaveWeight(
            label, sp.Tuple(*parameters.values()), formula.xreplace(parameters), *map(law.at_mean, variables)
        )

    # For one equation hll is the upwind flux here, which is Rusanov's but for terms of higher order.
    if law.kind == "rusanov" or len(law.fluxes) == 1:
        return HALF, called("viscosity", speeds.largest / 2) * sp.eye(len(law.fluxes))
    slowest, fastest = sp.Min(0, speeds.slowest), sp.Max(0, speeds.fastest)
    share = fastest / (fastest - slowest)
    return called("share", share), called("viscosity", -slowest * share) * sp.eye(len(law.fluxes))


def no_characteristics() -> SchemeError:
    return SchemeError(
        "`upwind` on a system needs a linear one, with real characteristics in closed form",
        "Write it as q_t + F_x = 0, and use `space: hll` or `rusanov`, which need only the wave speeds.",
    )


class _Tag(sp.Dummy):
    """A law, as an argument of a sympy function."""

    __slots__ = ("law",)
    law: Law


class FaceFlux(ScalarFunction):
    """`FaceFlux(tag, row, time, *state)`: the flux on the face after the state's point, which will get stages."""


def flux_differences(law: Law, simplifications: set[Simplification] | None) -> dict[str, sp.Expr]:
    """F[j+1/2] - F[j-1/2]. If there is a set of `simplifications`, they are made and added to it."""
    if simplifications is not None or not law.simplifications:
        if simplifications is not None:
            simplifications |= law.simplifications
        fluxes = face_fluxes(law, _in_place, is_simplified=bool(law.simplifications))
    else:
        tag = _Tag()
        tag.law = law
        fluxes = {name: FaceFlux(tag, row, T, *map(GridValue, law.state)) for row, name in enumerate(law.fluxes)}
    return {name: flux - shift(flux, law.axis, -1) for name, flux in fluxes.items()}


def with_flux_stages(equations: Sequence[StageEquation], names: Names) -> list[StageEquation]:
    """The equations with stages in place of each `FaceFlux`. Each state on which a law is evaluated gets its own."""
    done: list[StageEquation] = []
    made: dict[tuple[object, ...], list[sp.Expr]] = {}
    turns: dict[str, count[int]] = {}
    for each in equations:
        values = {}
        for call in sp.ordered(each.equation.residual.atoms(FaceFlux)):
            tag, row, time, *state = call.args
            arrays = tuple(GridValue(value.field, value.time) for value in state)
            if (key := (tag, time, arrays)) not in made:
                ending = f"_{tag.law.axis}{next(turns.setdefault(tag.law.axis, count(1)))}"
                made[key] = _staged(tag.law, time, arrays, lambda wish, end=ending: names.fresh(wish + end), done)
            values[call] = shift(made[key][row], tag.law.axis, state[0].along(tag.law.axis))
        done.append(each.mapped(values))
    return done


def _staged(
    law: Law,
    time: sp.Expr,
    arrays: Sequence[GridValue],
    fresh: Callable[..., str],
    equations: list[StageEquation],
) -> list[sp.Expr]:
    def on_state(formula: sp.Expr) -> sp.Expr:
        return evaluated_on(formula.xreplace({T: time}), dict(zip(law.state, arrays, strict=True)))

    def store(name: str, formula: sp.Expr, place: sp.Rational) -> sp.Expr:
        if not formula.has(GridValue) or (len(formula.atoms(GridValue)) == 1 and sp.count_ops(formula) < 2):
            return formula
        stage = law.value(fresh(name), place)
        equations.append(defining(stage, on_state(formula)))
        return stage

    return list(map(on_state, face_fluxes(law, store).values()))

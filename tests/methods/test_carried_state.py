"""Auxiliary fields and grids that move, against published limits, closed forms and loops written by hand."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

from schemegen.analysis.accuracy.modified import modified_equation
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.stability.verdict import prove
from schemegen.errors import SchemeError
from schemegen.model.symbols import Partial
from schemegen.notation.reader import read
from schemegen.running.solvers import solver_of
from schemegen.verification.verify import verify
from tests.solving import run

ADVECTION = "pde: u_t + a*u_x = 0\nassume: a > 0\nlet: nu = a*dt/dx\n"
FILTER = f"""{ADVECTION}let: G = 1/10
scheme:
  u[n+1,j] = w[n-1,j] - nu*(u[n,j+1] - u[n,j-1])
  w[n,j] = u[n,j] + G*(w[n-1,j] - 2*u[n,j] + u[n+1,j])
"""
LATTICE = f"""{ADVECTION}let: w = 3/2
scheme:
  u = f + h
  f[n+1,j] = (1 - w)*f[n,j-1] + w*(1 + nu)/2*u[n,j-1]
  h[n+1,j] = (1 - w)*h[n,j+1] + w*(1 - nu)/2*u[n,j+1]
"""
GALERKIN = f"""{ADVECTION}scheme:
  p[j] = u[n,j] - nu*(u[n,j] + s[n,j] - u[n,j-1] - s[n,j-1])
  q[j] = s[n,j] - 3*nu*(s[n,j] - u[n,j] + u[n,j-1] + s[n,j-1])
  u[n+1,j] = (u[n,j] + p[j] - nu*(p[j] + q[j] - p[j-1] - q[j-1]))/2
  s[n+1,j] = (s[n,j] + q[j] - 3*nu*(q[j] - p[j] + p[j-1] + q[j-1]))/2
"""
ALPHA = """pde: u_tt = a^2*u_xx
assume: a > 0
let: nu = a*dt/dx, am = 1/3, af = 4/9, gam = 1/2 - am + af, beta = (1 - am + af)^2/4
scheme:
  v[n+1] = v + dt*((1 - gam)*b + gam*b[n+1])
  u[n+1] = u + dt*v + dt^2*((1/2 - beta)*b + beta*b[n+1])
  (1 - am)*b[n+1] + am*b = a^2*central((1 - af)*u[n+1] + af*u, x, x)
"""
VERLET = """pde: u_tt = a^2*u_xx
assume: a > 0
let: nu = a*dt/dx
scheme:
  v[n+1/2] = v[n-1/2] + dt*a^2*central(u, x, x)
  u[n+1] = u[n] + dt*v[n+1/2]
"""
STAGGERED = f"{ADVECTION}scheme: u[n+1,j+1/2] = (u[n,j] + u[n,j+1])/2 - nu*(u[n,j+1] - u[n,j])\n"
DEPARTURE = """pde: u_t + a*u_x = 0
let: m = floor(a*dt/dx), b = a*dt/dx - m
scheme: u[n+1,j] = (1 - b)*u[n,j-m] + b*u[n,j-m-1]
"""
DIFFUSIVE_LATTICE = """pde: u_t = D*u_xx
assume: D > 0
let: r = D*dt/dx^2, w = 1/(1/2 + 3*r)
scheme:
  u = f0 + f1 + f2
  f0[n+1,j] = (1 - w)*f0[n,j] + w*2/3*u[n,j]
  f1[n+1,j] = (1 - w)*f1[n,j-1] + w/6*u[n,j-1]
  f2[n+1,j] = (1 - w)*f2[n,j+1] + w/6*u[n,j+1]
"""
RING = "domain: 0 <= x <= 1, 0 <= t <= 0.3\ngrid: 20 cells\nboundary: periodic\nvalues: a = 1\n"
WAVE = f"{RING}exact: u = sin(2*pi*(x - a*t))\n"
nu = sp.Symbol("nu")


@cache
def solver_for(text):
    return solver_of(read(text)).solve


def solve(text, **arguments):
    return solver_for(text)(**arguments)


@pytest.mark.parametrize(
    ("text", "limit", "order"),
    [
        (FILTER, (9 / 11) ** 0.5, {"t": 1, "x": 2}),
        (GALERKIN, 1 / 3, {"t": 2, "x": 3}),
        (VERLET, 1, {"t": 2, "x": 2}),
        (ALPHA, None, {"t": 2, "x": 2}),
        (STAGGERED, 1 / 2, {"t": 1, "x": 2}),
        (DEPARTURE, None, {"t": None, "x": 1}),
    ],
    ids=["filter", "galerkin", "verlet", "alpha", "staggered", "departure"],
)
def test_limits_and_orders_are_the_known_ones(text, limit, order):
    declaration = read(text)
    found = prove(declaration).stability
    sides = [bool(found.condition.subs(nu, (limit or 50) * factor)) for factor in (0.9999, 1.0001)]
    assert (found.basis, sides, found.warnings) == ("proved", [True, limit is None], ())
    assert orders(declaration).order == order


def test_a_lattice_scheme_has_the_viscosity_of_chapman_and_enskog():
    declaration = read(LATTICE)
    (error,) = modified_equation(declaration).error_terms
    a, dt, dx = sp.symbols("a dt dx")
    viscosity = declaration.written_out(error).diff(Partial("u", "xx"))
    assert sp.cancel(viscosity - dt * (sp.Rational(2, 3) - sp.S.Half) * (dx**2 / dt**2 - a**2)) == 0


def test_a_relaxation_rate_that_follows_the_steps_is_consistent_only_as_dufort_frankel_is():
    found = orders(read(DIFFUSIVE_LATTICE))
    assert (found.consistency, found.order) == ("conditional", {"t": 2, "x": 2})


@pytest.mark.parametrize(
    ("text", "courant", "order"),
    [
        (FILTER, 0.5, 1),
        (LATTICE, 0.5, 1),
        (GALERKIN, 0.25, 2),
        (ALPHA, 1.5, 2),
        (VERLET, 0.5, 2),
        (STAGGERED, 0.25, 1),
        (DEPARTURE, 2.4, 1),
    ],
    ids=["filter", "lattice", "galerkin", "alpha", "verlet", "staggered", "departure"],
)
def test_solvers_converge_with_their_order(text, courant, order):
    solver, errors = solver_for(text + WAVE), []
    for count in (200, 400):
        result = solver(nx=count, dt=courant / count, snapshots=[0.1234])
        errors.append(abs(result["u"] - np.sin(2 * np.pi * (result["x"] - result["t"][:, None]))).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_generalised_alpha_keeps_its_order_between_moving_walls():
    walls = "domain: 0 <= x <= 1, 0 <= t <= 0.5\ngrid: 20 points\nvalues: a = 1\nexact: u = sin(3*(x - t))\n"
    solver = solver_for(f"{ALPHA}{walls}boundary: u = sin(-3*t) at x = 0, u_x = 3*cos(3 - 3*t) at x = 1\n")
    results = [solver(nx=count + 1, dt=1 / count) for count in (40, 80)]
    coarse, fine = (abs(each["u"][-1] - np.sin(3 * (each["x"] - 0.5))).max() for each in results)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2)


def test_a_formula_alone_is_the_field_of_the_pde():
    bare, named = (read(f"{LATTICE}{RING}initial: {left}x^2\n").problem.initial for left in ("", "u = "))
    assert bare == named


@pytest.mark.parametrize("scheme", [FILTER, STAGGERED])
def test_a_resumed_run_keeps_the_carried_state(scheme, tmp_path):
    def interrupt(share):
        if share > 0.4:
            raise KeyboardInterrupt

    declaration, out = read(f"{scheme}{WAVE}values: dt = 0.01\nsnapshots: 4\n"), tmp_path / "u.npz"
    with pytest.raises(KeyboardInterrupt):
        run(declaration, out=out, progress=interrupt, checkpoint_every=0)
    shares = []
    resumed, whole = run(declaration, out=out, resume=True, progress=shares.append).result, run(declaration).result
    assert shares[0] > 0.4 and all(np.array_equal(resumed[key], whole[key]) for key in whole)


def test_given_populations_are_stepped_as_by_hand():
    result = solve(f"{LATTICE}{RING}initial: f = x^2, h = cos(x)\n", dt=0.03)
    f, h = result["x"] ** 2, np.cos(result["x"])
    for _ in range(10):
        f, h = np.roll(-f / 2 + 1.2 * (f + h), 1), np.roll(-h / 2 + 0.3 * (f + h), -1)
    np.testing.assert_allclose(result["u"][-1], f + h, atol=1e-12)


@pytest.mark.parametrize("speed", [1, -1, 3])
def test_a_whole_courant_number_moves_the_data_exactly(speed):
    result = solve(f"{DEPARTURE}{RING}initial: u = x^2\n", a=speed, dt=0.1)
    np.testing.assert_allclose(result["u"][-1], np.roll(result["u"][0], 6 * speed), atol=1e-12)


def test_verify_takes_its_own_dt_on_an_alternating_grid_and_sees_a_wrong_solution():
    assert verify(read(STAGGERED + WAVE)).agrees is True
    assert verify(read(STAGGERED + WAVE.replace("x - a*t", "x + a*t"))).agrees is False


def test_an_odd_count_of_steps_is_refused_on_an_alternating_grid():
    with pytest.raises(ValueError, match="must be even"):
        solve(STAGGERED + WAVE, steps=7, dt=0.01)


def test_a_whole_shift_along_two_axes_is_consistent_for_every_dt():
    found = orders(
        read(
            "pde: u_t + a*u_x + c*u_y = 0\n"
            "let: m = floor(a*dt/dx), b = a*dt/dx - m, l = floor(c*dt/dy), e = c*dt/dy - l\nscheme:\n"
            "  p[i,j] = (1 - b)*u[n,i-m,j] + b*u[n,i-m-1,j]\n  u[n+1,i,j] = (1 - e)*p[i,j-l] + e*p[i,j-l-1]"
        )
    )
    assert (found.consistency, found.order) == ("yes", {"t": None, "x": 1, "y": 1})


def test_other_initial_data_need_their_auxiliary_fields():
    with pytest.raises(ValueError, match="give the initial s too"):
        solve(GALERKIN + WAVE, u=np.ones(20), dt=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (DEPARTURE.replace("b*u[n,j-m-1]", "b*u[n,j-1]"), "two places whose distance is a formula"),
        (DEPARTURE.replace("floor(a*dt/dx)", "floor(a*x*dt/dx)"), "same whole number at every point"),
        (STAGGERED + WAVE.replace("periodic", "u = 0"), "boundaries that are not periodic"),
        (LATTICE + WAVE.replace("periodic", "u = 0"), "boundaries that are not periodic"),
        (f"{LATTICE}{RING}initial: u = x, f = x, h = x\n", "not what its auxiliary fields make it"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(text, words):
    with pytest.raises(SchemeError, match=words):
        solver_for(text)

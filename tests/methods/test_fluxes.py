"""Numerical fluxes and wave speeds, against exact solutions and closed forms."""

import math

import numpy as np
import pytest
import sympy as sp

from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.stability.characteristic import by_characteristics
from schemegen.errors import SchemeError
from schemegen.methods.wave_speeds import speeds
from schemegen.model.symbols import Partial
from schemegen.notation.reader import read
from tests.solving import check, declared, generate, measured_order, run, solver, stability

RING = ("domain: 0 <= x <= 1, 0 <= t <= 1/4", "grid: 40 cells", "boundary: periodic")
BURGERS = "pde: u_t + (u^2/2)_x = 0"
WATER = ("pde: h_t + m_x = 0, m_t + (m^2/h + h^2/2)_x = 0", "domain: 0 <= x <= 1, 0 <= t <= 0.6", "grid: 40 cells")


def test_speeds_are_exact_for_quadratic_factors_and_bounds_for_others():
    assert speeds(sp.ImmutableMatrix([[1, 3, 0], [3, 1, 0], [0, 1, -5]])).slowest == -5
    matrix = sp.ImmutableMatrix([[1, 2, 0], [2, 0, 1], [0, 1, 3]])
    true, found = np.linalg.eigvalsh(np.array(matrix, float)), speeds(matrix)
    assert true[0] - 1 < found.slowest < true[0]
    assert true[-1] < found.fastest < true[-1] + 1


def test_weno5_keeps_order_5_on_a_nonlinear_flux():
    source = "pde: u_t + (u^2/2)_x = 2*pi*cos(2*pi*x)*(3 + sin(2*pi*x))"
    steady = declared(source, "space: weno5", "time: rk4", *RING, "exact: u = 3 + sin(2*pi*x)", "values: dt = 0.001")
    assert measured_order(steady, 80, 200) > 4.7


@pytest.mark.parametrize("space", ["upwind", "rusanov(minmod)", "hll(superbee)"])
def test_burgers_opens_a_fan_and_moves_a_shock_without_overshoot(space):
    data = ("domain: -1 <= x <= 2, 0 <= t <= 1/2", "grid: 300 cells", "initial: u = 2 if 0 < x < 5/4 else -1")
    result = solver(BURGERS, f"space: {space}", "time: heun", "adapt: cfl = 0.4", "boundary: outflow", *data).solve()
    x, u = result["x"], result["u"][-1]
    assert abs(u - np.where(x < 1.5, np.clip(2 * x, -1, 2), -1)).mean() < 0.03
    assert -1 - 1e-12 <= u.min() < u.max() <= 2 + 1e-12
    assert result["dt"][0] == pytest.approx(0.4 * 0.01 / 2)


def test_a_wall_is_a_mirror_however_it_is_written():
    lines = ("space: hll", "time: euler", "initial: h = 2 if abs(x) < 0.3 else 1, m = 0", "values: dt = 0.01")
    whole = solver(WATER[0], "domain: -1 <= x <= 1, 0 <= t <= 0.6", "grid: 80 cells", "boundary: periodic", *lines)
    whole = whole.solve()
    for boundary in ("wall", "m = 0"):
        half = solver(*WATER, f"boundary: {boundary}", *lines).solve()
        np.testing.assert_allclose(half["m"][-1], whole["m"][-1, 40:], atol=1e-13)


def test_three_dimensions_conserve_and_treat_the_axes_alike():
    result = solver(
        "pde: u_t + (u^2/2)_x + (u^2/2)_y + (u^2/2)_z = 0",
        *("space: rusanov(van_leer)", "time: euler", "adapt: cfl = 0.4", "boundary: periodic", "grid: 8 cells"),
        *("domain: 0 <= x <= 1, 0 <= y <= 1, 0 <= z <= 1, 0 <= t <= 0.1", "initial: u = 2 if x + y + z < 1 else 1"),
    ).solve()
    first, last = result["u"]
    assert last.sum() == pytest.approx(first.sum(), rel=1e-13)
    np.testing.assert_allclose(last, last.transpose(1, 2, 0), rtol=1e-12)
    assert result["dt"][0] == pytest.approx(0.4 / (3 * 2 * 8))


@pytest.mark.parametrize("step", ["adapt: cfl = 0.5", "values: dt = 0.002"])
def test_a_state_without_wave_speeds_stops_the_run_with_place_and_step(step):
    """The sink empties one cell at t = 0.1, and then the depth under the root is negative."""
    pde = "pde: h_t + m_x/10^6 = -10*(1 if 0.7 < x < 0.725 else 0), m_t + (h^2/2)_x/10^6 = 0"
    lines = (pde, *WATER[1:], "boundary: periodic", "space: rusanov", "time: euler", "initial: h = 0.99, m = 0")
    failed = run(declared(*lines, step, "values: dt = 0.002"), backend="numpy")
    assert failed.failure == "step 50 fails: the state near x = 0.7125 has no real, finite wave speeds"


def test_a_limited_scheme_gets_the_limit_of_its_linear_weights_and_says_so():
    """Those are Fromm's, whose sawtooth mode has the rate -2 nu."""
    lines = ("pde: u_t + a*u_x = 0", "assume: a > 0", "let: nu = a*dt/dx", "space: upwind(minmod)", "time: heun")
    scheme = declared(*lines, "claim: tvd if nu <= 1/2", "claim: conservative")
    found = stability(scheme)
    assert (str(found.condition), [each.kind for each in found.given]) == ("nu <= 1", ["linear weights"])
    assert orders(scheme).order == {"t": 2, "x": 2}
    assert [judgement.verdict for judgement in check(scheme)] == ["undecided", "holds"]


@pytest.mark.parametrize(("space", "order"), [("rusanov", 1), ("hll(weno5)", 5)])
def test_a_nonlinear_system_gets_its_order(space, order):
    assert orders(declared(WATER[0], f"space: {space}", "time: midpoint")).order == {"t": 2, "x": order}


def test_upwinding_moves_each_characteristic_of_a_system_exactly_at_its_limit():
    """p = u moves right at speed 2, and p = -u left."""
    lines = ("space: upwind", "time: euler", *RING, "values: dt = 1/80", "initial: p = sin(2*pi*x) + x, u = x")
    for pde in ("p_t + 2*u_x = 0, u_t + 2*p_x = 0", "p_t + (2*u)_x = 0, u_t + (2*p)_x = 0"):
        result = solver(f"pde: {pde}", *lines).solve(steps=3, dt=1 / 80)
        right, left = result["p"] + result["u"], result["p"] - result["u"]
        np.testing.assert_allclose([right[1], left[1]], [np.roll(right[0], 3), np.roll(left[0], -3)], atol=1e-13)


def test_diffusion_caps_a_step_that_follows_the_waves():
    lines = ("pde: u_t + (u^2/2)_x = u_xx", "space: rusanov", "time: euler", "adapt: cfl = 0.5", *RING)
    result = run(declared(*lines, "initial: u = sin(2*pi*x)"), backend="numpy").result
    assert result["dt"].max() < 0.5 / 40**2
    assert abs(result["u"][-1]).max() == pytest.approx(math.exp(-(math.pi**2)), rel=0.1)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (("pde: u_t + u*u_x = 0", "space: hll", "time: euler"), "conservation form"),
        ((BURGERS, "space: hll(ppm)", "time: euler"), "unknown reconstruction"),
        ((BURGERS, "space: weno5", "time: crank_nicolson"), "implicit step"),
        ((*WATER, "space: hll", "time: euler", "let: u = m/h", "initial: u = 1"), "do not determine"),
        ((BURGERS, "space: hll", "time: lax_wendroff"), "Runge-Kutta"),
        ((WATER[0], "space: upwind", "time: euler"), "hll"),
        (("pde: u_t + v_x = 0, v_t - u_x = 0", "space: rusanov", "time: euler"), "not hyperbolic"),
        (("pde: u_t + v_x = 0, v_t + u_x = 0", "space: hll", "time: euler", RING[0], "boundary: wall"), "change sign"),
        (("pde: u_t = u_xx", "time: euler", "adapt: cfl = 0.5", *RING, "initial: u = x"), "wave speeds"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(lines, words):
    with pytest.raises(SchemeError, match=words):
        generate(declared(*lines))


def test_the_limit_of_a_nonlinear_system_is_that_of_its_fastest_wave():
    """1.43 is the known limit of the upwind scheme of order 5 under Runge-Kutta methods of three stages."""
    water = "pde: h_t + m_x = 0, m_t + (m^2/h + h^2/2)_x = 0\nspace: hll(weno5)\ntime: "
    found = by_characteristics(read(water + "ssprk3"))
    assert float(found.max_dt.subs({Partial("h"): 4, Partial("m"): -4, "dx": 3})) == pytest.approx(1.435, abs=1e-3)
    assert by_characteristics(read(water + "euler")).verdict == "unstable"


def test_a_multistep_method_takes_a_reconstruction():
    wave = ("pde: u_t + u_x = 0", "space: weno5", "time: ab3", *RING, "initial: u = sin(2*pi*x)")
    result = solver(*wave).solve(dt=0.0025)
    assert result["u"][-1] == pytest.approx(-np.cos(2 * np.pi * result["x"]), abs=1e-4)


def test_initial_data_may_be_given_for_formulas_in_the_fields():
    found = declared(*WATER, "time: euler", "let: u = m/h, p = 5*h", "initial: u = x, p = 10").problem.initial
    assert found == {Partial("h"): 2, Partial("m"): 2 * sp.Symbol("x")}

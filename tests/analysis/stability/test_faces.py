"""Faces against closed forms, against the spectra of long matrices that are built here, and against measured orders."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import schemegen as sg
from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.faces import verdict
from schemegen.analysis.faces.half_line import faces_of, half_line
from schemegen.analysis.faces.order import closure_order
from schemegen.analysis.faces.sampled import along_dt
from schemegen.analysis.stability.verdict import prove
from schemegen.errors import SchemeError
from tests.solving import check, declared, generate, measured_order, run

LINE = "domain: 0 <= x <= 1, 0 <= t <= 1/4"
ADVECTION = "pde: u_t + a*u_x = 0", "assume: a > 0", "let: nu = a*dt/dx"
HEAT = "pde: u_t = D*u_xx", "assume: D > 0, h > 0", "let: r = D*dt/dx^2, B = h*dx"
ACOUSTICS = "pde: p_t + c*v_x = 0, v_t + c*p_x = 0", "assume: c > 0", "let: nu = c*dt/dx"
WAVE = (
    "pde: u_tt = u_xx",
    "let: nu = dt/dx",
    "scheme: u[n+1,j] = 2*u[n,j] - u[n-1,j] + nu^2*(u[n,j+1] - 2*u[n,j] + u[n,j-1])",
)
COOLED = "boundary: u_x = h*u at x = 0, u = 0 at x = 1"
NU, R, B = sp.symbols("nu r B")


def at_face(*lines, name="x = 0"):
    declaration = declared(*lines, LINE)
    return verdict.face_stability(declaration, faces_of(declaration)[name], prove(declaration))


def holds(found, **values):
    return bool(in_decimals(found.condition, 30).subs(values))


@pytest.mark.parametrize(("method", "reach"), [("heun", 2), ("ab2", 1), ("ssprk3", 2.5127453266)])
def test_a_cooled_end_puts_its_eigenvalue_at_the_end_of_the_time_method_s_interval(method, reach):
    found = at_face(*HEAT, f"time: {method}", COOLED)
    assert found.basis == "proved"
    for biot in (0.3, 2):
        limit = reach / (2 + 2 * math.sqrt(1 + biot**2))
        assert holds(found, B=biot, r=limit * (1 - 1e-8))
        assert not holds(found, B=biot, r=limit * (1 + 1e-8))


def test_leapfrog_with_a_copied_value_sends_in_the_wave_that_alternates_in_time():
    found = at_face(*ADVECTION, "time: leapfrog", "boundary: u[n+1,j] = u[n+1,j-1] at x = 1", name="x = 1")
    assert (found.verdict, found.mode.kind) == ("unstable", "incoming")
    assert (found.mode.z, *found.mode.kappas) == pytest.approx((-1, 1))
    assert found.mode.speed == pytest.approx(float(found.values[NU]))


def test_extrapolation_is_stable_at_an_outflow_and_not_at_an_inflow():
    found = at_face("pde: u_t + a*u_x = 0", "time: lax_wendroff", "boundary: u[j-1] = 2*u[j] - u[j+1] at x = 0")
    assert [holds(found, nu=nu) for nu in (-1.01, -1, -0.01, 0.01, 1)] == [False, True, True, False, False]


@pytest.mark.parametrize("nu", [0.5, 0.005, 0.0005])
def test_sampling_sees_the_constant_that_an_extrapolated_inflow_sends_in_however_slow_it_is(nu):
    declaration = declared(*ADVECTION, "time: lax_wendroff", "boundary: u[j-1] = u[j] at x = 0", LINE)
    line = half_line(declaration, faces_of(declaration)["x = 0"])
    mode = along_dt(line, dict.fromkeys(sp.symbols("a dx"), sp.S.One))(nu)
    assert (mode.kind, mode.z, mode.speed) == ("incoming", pytest.approx(1), pytest.approx(nu, rel=0.01))


def test_a_wall_that_keeps_the_energy_keeps_the_interior_s_closed_bound():
    """At the bound two roots kappa meet on the unit circle, and the projector on the decaying ones is huge."""
    assert at_face(*ADVECTION, "time: ssprk3", "boundary: u = 0").condition == sp.Le(NU, sp.sqrt(3))
    free = at_face(*WAVE, "boundary: u_x = 0")
    assert (free.condition, free.has_neutral_mode) == (NU <= 1, True)


def test_an_end_that_lets_waves_in_is_unstable_and_one_that_lets_them_out_is_not():
    one_way = "boundary: u[n+1,j] = u[n,j] {} nu*(u[n,j+1] - u[n,j]) at x = 0"
    assert at_face(*WAVE, one_way.format("+")).condition == (NU <= 1)
    assert at_face(*WAVE, one_way.format("-")).verdict == "unstable"


@pytest.mark.parametrize(("method", "condition"), [("lax_wendroff", NU <= 1), ("leapfrog", NU < 1)])
def test_a_system_with_a_copied_pressure(method, condition):
    """At z = -1 the wall ties leapfrog's wave with kappa = 1 to one with kappa = -1, which the copy rules out."""
    found = at_face(*ACOUSTICS, f"time: {method}", "boundary: v = 0 at x = 0, p[n+1,j] = p[n+1,j+1] at x = 0")
    assert (found.condition, found.basis) == (condition, "proved")


def test_a_mode_that_exists_only_on_an_edge_of_the_assumptions_is_found():
    """Any damping takes the generalised eigenvalue of Crank-Nicolson off the unit circle."""
    scheme = "u[n+1,j] = u[n,j] - nu/2*(s*(u[n+1,j+1] - u[n+1,j-1]) + (1 - s)*(u[n,j+1] - u[n,j-1]))"
    lines = *ADVECTION, "assume: 1/2 <= s <= 1", f"scheme: {scheme}", "boundary: u[n+1,j] = u[n,j-1] at x = 1"
    found = at_face(*lines, name="x = 1")
    assert [holds(found, s=s, nu=nu) for s, nu in ((sp.S.Half, 1.9), (sp.S.Half, 2.1), (0.6, 9))] == [True, False, True]


def test_a_heated_end_grows_as_the_pde_does():
    found = at_face(*HEAT, "time: crank_nicolson", "boundary: u_x = -h*u at x = 0")
    assert (found.verdict, found.grows_with_pde) == ("unstable", True)


def test_varying_coefficients_are_frozen_at_the_face_and_nonlinear_ones_are_not_decided():
    found = at_face("pde: u_t = diff((2 + x)*u_x, x)", "time: euler", "boundary: u_x = 3*u at x = 0")
    assert float(found.max_dt.subs("dx", 0.5)) == pytest.approx(0.25 / 2 / (1 + math.hypot(1, 1.5)))
    assert "frozen" in str(found.given[0])
    assert at_face("pde: u_t + u*u_x = u_xx", "time: euler", "boundary: u = 0").verdict == "undecided"


def test_weights_that_are_constant_only_once_frozen_are_not_taken_for_constant():
    sphere = "pde: u_t = diff(x^2*u_x, x)/x^2", "time: crank_nicolson", "grid: 40 cells", "boundary: u_x = 0"
    assert at_face(*sphere).verdict == "undecided"
    assert at_face(*sphere, name="x = 1").verdict == "unconditional"


def test_boundary_values_that_move_are_exact_however_they_are_spelled():
    declaration = declared("pde: u_t = u_xx", "time: euler", "domain: 0 <= x <= 1", "boundary: u = sqrt(2/t)")
    assert closure_order(declaration, faces_of(declaration)["x = 0"]).expected == 2


def test_in_two_dimensions_the_shortest_wave_along_the_face_sets_a_numerical_limit():
    found = at_face(
        "pde: u_t = u_xx + u_yy",
        "assume: dy = dx",
        "domain: 0 <= y <= 1",
        "time: euler",
        "boundary: u_x = 2*u/dx at x = 0",
    )
    limit = 1 / (3 + math.sqrt(5))
    assert (found.basis, found.mode.phases) == ("numerical", (math.pi,))
    assert [holds(found, r=limit * share) for share in (0.999, 1.001)] == [True, False]


def random_closure(seed):
    """Two weights for a boundary row in the new level and two in the old, beside a three-point scheme."""
    rng = random.Random(seed)
    return [Fraction(rng.randint(-6, 6), 4) for _ in range(4)], (Fraction(0), Fraction(1, 2), Fraction(1, 4))[seed % 3]


def long_matrix_radius(weights, theta, r, size=150):
    second = np.eye(size, k=1) - 2 * np.eye(size) + np.eye(size, k=-1)
    new, old = np.eye(size) - float(theta) * r * second, np.eye(size) + float(1 - theta) * r * second
    new[0], old[0] = 0, 0
    new[0, :3], old[0, :2] = [1, -weights[0], -weights[1] / 2], [weights[2] / 2, weights[3] * r]
    return abs(np.linalg.eigvals(np.linalg.solve(new, old))).max()


@pytest.mark.parametrize("seed", range(9))
def test_a_random_closure_against_the_spectrum_of_a_long_matrix(seed):
    weights, theta = random_closure(seed)
    difference = "(u[{0},j+1] - 2*u[{0},j] + u[{0},j-1])".format
    scheme = f"scheme: u[n+1,j] = u[n,j] + r*(({theta})*{difference('n+1')} + ({1 - theta})*{difference('n')})"
    row = "u[n+1,j] = ({})*u[n+1,j+1] + ({})/2*u[n+1,j+2] + ({})/2*u[n,j] + ({})*r*u[n,j+1]".format(*weights)
    found = at_face("pde: u_t = u_xx", "let: r = dt/dx^2", scheme, f"boundary: {row} at x = 0")
    assert found.basis == "proved"
    for r in (0.07, 0.21, 0.33, 0.47, 0.73, 0.94, 1.9, 4.3):
        if not 1 - 1e-9 < (radius := long_matrix_radius(weights, theta, r)) < 1 + 1e-3:
            assert holds(found, r=r) == (radius < 1), (found.condition, r, radius)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_hyperbolic_closure_against_its_roots_and_the_search_in_double_precision(seed):
    """With u[0] = (a + b/z) u[1] + c u[0]/z, kappa follows from z, and the scheme is a polynomial in z."""
    rng, is_leapfrog = random.Random(seed), seed % 2
    a, b = (Fraction(rng.choice([-5, -3, -2, 1, 2, 3, 6]), 4) for _ in range(2))
    c = 1 - a - b if seed % 4 > 1 else Fraction(rng.randint(-2, 2), 4)
    row = f"boundary: u[n+1,j] = ({a})*u[n+1,j-1] + ({b})*u[n,j-1] + ({c})*u[n,j] at x = 1"
    declaration = declared(*ADVECTION, f"time: {'leapfrog' if is_leapfrog else 'lax_wendroff'}", row, LINE)
    face = faces_of(declaration)["x = 1"]
    found = verdict.face_stability(declaration, face, prove(declaration))
    mode_at = along_dt(half_line(declaration, face), dict.fromkeys(sp.symbols("a dx"), sp.S.One))
    z = np.polynomial.Polynomial([0, 1])
    top, bottom = z - float(c), float(a) * z + float(b)
    assert found.basis == "proved"
    for nu in (0.13, 0.37, 0.61, 0.89):
        first, second = nu * (top**2 - bottom**2), nu**2 * (top - bottom) ** 2
        scheme = (z**2 - 1) * top * bottom - z * first if is_leapfrog else (z - 1) * top * bottom - (first + second) / 2
        grows = any(abs(root) > 1 + 1e-6 and abs(top(root)) < abs(bottom(root)) for root in scheme.roots())
        sampled = mode_at(nu)
        assert grows == bool(sampled and sampled.kind == "growing")
        assert holds(found, nu=nu) == (sampled is None), (found.condition, nu)


@pytest.mark.parametrize(
    ("lines", "name", "wrong"),
    [
        ((*HEAT, "time: euler", COOLED), "x = 0", sp.S.Half >= R),
        ((*ADVECTION, "time: leapfrog", "boundary: u[n+1,j] = u[n+1,j-1] at x = 1"), "x = 1", NU < 1),
        ((*ADVECTION, "time: lax_wendroff", "boundary: u = 0"), "x = 0", sp.S.Half > NU),
    ],
)
def test_the_second_opinion_withdraws_a_wrong_condition(lines, name, wrong, monkeypatch):
    proved = verdict._proved
    monkeypatch.delenv("SCHEMEGEN_DEBUG")
    monkeypatch.setattr(verdict, "_proved", lambda *given: replace(proved(*given), condition=wrong, exact=wrong))
    found = at_face(*lines, name=name)
    assert found.verdict == "undecided"
    assert "independent numerical check disagrees" in found.notes[0]


TRAVELLING = "pde: u_t + u_x = 0", "time: lax_wendroff", "initial: u = sin(3*x)", "exact: u = sin(3*(x - t))"
DIFFUSING = "pde: u_t = u_xx", "time: euler", "initial: u = cos(x)", "exact: u = exp(-t)*cos(x)"
INFLOW, HELD = "boundary: u = -sin(3*t) at x = 0", "boundary: u = exp(-t)*cos(1) at x = 1"


@pytest.mark.parametrize(
    ("lines", "name", "own", "expected"),
    [
        ((*TRAVELLING, INFLOW, "boundary: u[n+1,j] = u[n+1,j-1] at x = 1"), "x = 1", 0, 1),
        ((*TRAVELLING, INFLOW, "boundary: u[j+1] = 2*u[j] - u[j-1] at x = 1"), "x = 1", 1, 2),
        ((*DIFFUSING, HELD, "boundary: u[n+1,j] = u[n+1,j+1] at x = 0"), "x = 0", 0, 1),
        ((*DIFFUSING, "boundary: u_x = 0 at x = 0, u_x = -exp(-t)*sin(1) at x = 1"), "x = 1", 1, 2),
    ],
)
def test_the_order_to_expect_is_the_one_that_is_measured(lines, name, own, expected):
    declaration = declared(*lines, LINE, "grid: 41 points")
    found = closure_order(declaration, faces_of(declaration)[name])
    assert (found.own, found.expected) == (own, expected)
    steps = 20 if found.power == 1 else 1000
    assert measured_order(declaration, 40, steps, found.power) == pytest.approx(expected, abs=0.2)


def test_claims_at_a_face():
    claims = {
        "stable iff r <= 1/(1 + sqrt(1 + B^2)) at x = 0": "holds",
        "stable if r <= 1/2 at x = 0": "fails",
        "stable at x = 0 if r <= 1/(2 + B)": "holds",
        "stable iff r <= 1/2 at x = 1": "holds",
        "stable iff r < 1/(1 + sqrt(1 + B^2)) at x = 0": "fails",
    }
    found = check(declared(*HEAT, "time: euler", COOLED, LINE, *(f"claim: {claim}" for claim in claims)))
    assert [each.verdict for each in found] == list(claims.values())
    assert found[1].counterexample[R] * (1 + sp.sqrt(1 + found[1].counterexample[B] ** 2)) > 1
    with pytest.raises(SchemeError, match="at a face"):
        declared(*HEAT, "time: euler", COOLED, LINE, "claim: monotone at x = 0")


PROBLEM = *HEAT, "time: euler", COOLED, LINE, "grid: 11 points", "initial: u = 1 - x", "values: D = 1, h = 30"


def test_a_default_dt_keeps_to_the_face_in_a_run_and_in_a_generated_solver():
    declaration, module = declared(*PROBLEM), {}
    found = run(declaration, backend="numpy")
    assert abs(found.result["u"][-1]).max() < 1
    exec(generate(declaration), module)
    assert "A face lowers the largest dt" in module["__doc__"]
    for dx, dt in ((0.1, found.dt), (0.05, module["settings"](nx=21).dt)):
        assert 0.85 < dt * (1 + math.hypot(1, 30 * dx)) / dx**2 <= 0.9


def test_a_condition_that_turns_into_dirichlet_s_is_not_judged_there():
    """At b = 0 the face is stable up to r = 1/2, though the limit tends to 0 with b."""
    lines = HEAT[0], "assume: D > 0, b >= 0", "time: euler", "boundary: b*u_x = u at x = 0, u = 0 at x = 1"
    assert [str(each) for each in at_face(*lines).given] == ["b != 0", "its modes identified in 800-bit floating point"]
    assert sg.parse("\n".join([*lines, LINE])).check("stable only if b > 0 at x = 0").verdict == "undecided"


def test_a_given_dt_past_a_face_is_warned_of():
    limit = 1 / (1 + math.sqrt(10))
    below, above = (run(declared(*PROBLEM), {"r": share * limit, "steps": 3}).warnings for share in (0.99, 1.01))
    assert not below and "of the face x = 0" in above[0] and f"its limit is {limit:.6g}" in above[0]


def test_a_run_warns_of_a_face_that_sends_waves_inwards():
    copied = "boundary: u = 0 at x = 0, u[n+1,j] = u[n+1,j-1] at x = 1"
    lines = *ADVECTION, "time: leapfrog", LINE, "grid: 21 points", copied, "initial: u = x", "values: a = 1, nu = 0.5"
    assert "The face x = 1 is unstable" in run(declared(*lines)).warnings[0]


def test_the_answer_names_a_tighter_face_and_the_figure_is_drawn(command, tmp_path):
    (tmp_path / "rod.scheme").write_text("\n".join([*PROBLEM, "values: r = 0.5"]))
    found = command("analyze", "rod.scheme", "--json", "--plot", "faces.png", "--figure", "faces").data
    assert found["answer"][2].startswith("at x = 0: tighter than the interior")
    assert "UNSTABLE" in found["answer"][3]
    assert found["faces"]["x = 0"]["at_values"]["max_dt"] == pytest.approx(0.01 / (1 + math.sqrt(10)))
    assert (tmp_path / "faces.png").stat().st_size

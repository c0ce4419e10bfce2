import numpy as np
import pytest

from schemegen import catalog
from schemegen.notation.reader import read
from schemegen.verification.verify import verifications, verify
from tests.verification.planting import DRIFT, WENO

ROD = "pde: u_t = u_xx\ndomain: 0 <= x <= 1, 0 <= t <= 0.1\n"
DECAY = ROD + "time: euler\ngrid: 33 points\nboundary: u = 0\nexact: u = exp(-pi^2*t)*sin(pi*x)\n"
RING = (
    "pde: u_t + u_x = 0\ntime: lax_wendroff\ndomain: 0 <= x <= 1, 0 <= t <= 0.5\ngrid: 64 points\nboundary: periodic\n"
)


def verdicts(verification):
    return {row.subject: row.verdict for row in verification.rows}


@pytest.mark.parametrize(
    ("name", "orders"),
    [
        ("beam-warming-advection", {"t": 2, "x": 2}),
        ("lax-friedrichs-advection", {"t": 1, "x": 1}),
        ("dufort-frankel-heat", {"t": 2, "x": 2}),
        ("rk3-upwind5-advection", {"t": 3, "x": 5}),
        ("spectral-euler-heat", {"t": 1}),
        ("yee-maxwell", {"t": 2, "x": 2}),
        ("upwind-burgers", {"t": 1, "x": 1}),
        ("ftcs-heat-2d", {"t": 1, "x": 2, "y": 2}),
    ],
)
def test_a_right_scheme_shows_its_order_and_its_limit(name, orders):
    found = verify(read(catalog.text(name)))
    assert found.measured_order == pytest.approx(orders, abs=0.2)
    assert found.agrees is True
    assert {row.verdict for row in found.rows if row.measured} == {"agrees"}
    assert any("limit" in row.subject for row in found.rows)


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        (ROD + "time: ssprk3\ngrid: 20 cells\nboundary:\n  u = 0 at x = 0\n  u_x = u at x = 1\n", {"t": 3, "x": 2}),
        (RING, {"t": 2, "x": 2}),
    ],
    ids=["stages on cells", "Lax-Wendroff"],
)
def test_a_manufactured_solution_keeps_the_order(text, orders):
    found = verify(read(text + "exact: u = cos(2*pi*x + 1)*cos(30*t)"))
    assert found.agrees is True
    assert "manufactured" in found.summary
    assert found.measured_order == pytest.approx(orders, abs=0.2)
    assert verdicts(found)["error from the exact solution"] == "agrees"


@pytest.mark.parametrize("data", ["1 if |x - 1/2| < 1/4 else 0", "x"], ids=["a square", "a jump at the seam"])
def test_rough_data_lower_the_order_and_are_no_mismatch(data):
    found = verify(read(f"{RING}initial: u = {data}"))
    assert found.agrees
    assert found.measured_order["x"] < 0.5
    assert verdicts(found)["order in x"] == "explained"
    (control,) = [table for table in found.refinements if table.title.startswith("Control run in x")]
    assert control.levels[-1].orders["2"] == pytest.approx(2, abs=0.2)


def test_an_array_of_data_is_refined_in_time_on_its_own_grid():
    found = verify(read(ROD + "time: heun\ngrid: 17 points\nboundary: u = 0"), {"u": np.sin(np.linspace(0, np.pi, 17))})
    assert found.measured_order == pytest.approx({"t": 2, "x": 2}, abs=0.2)
    assert {level.steps["x"] for level in found.refinements[0].levels} == {1 / 16}


def test_an_undefined_ratio_is_refined_as_the_ratio_that_it_is():
    text = "scheme: u[n+1] = u + r*dx^2*central(u, x, x)\ndomain: 0 <= x <= 1\ngrid: 21 points\nboundary: u = 0\n"
    found = verify(read(text + "initial: u = sin(pi*x)\nvalues: r = 0.4\nsteps: 50"))
    assert found.measured_order == pytest.approx({"t": 1, "x": 2}, abs=0.2)


BURGERS = """pde: u_t + (u^2/2)_x = 0
domain: 0 <= x <= 1, 0 <= t <= 0.5
grid: 100 cells
boundary: u_x = 0
exact: u = 1 if x < 1/4 + 3*t/5 else 1/5
"""


def first_mismatch(text):
    found = next(each for each in verifications(read(text)) if each.agrees is False)
    return next(row.subject for row in found.rows if row.verdict == "differs")


def test_a_shock_agrees_only_if_it_moves_at_the_right_speed():
    assert verify(read(BURGERS + "scheme: u[n+1,j] = u[j] - dt/dx*(u[j]^2 - u[j-1]^2)/2")).agrees is True
    quasilinear = BURGERS + "scheme: u[n+1,j] = u[j] - dt/dx*u[j]*(u[j] - u[j-1])"
    assert first_mismatch(quasilinear) == "error from the exact solution"


def test_a_wrong_weno_scheme_is_a_mismatch_even_without_an_exact_solution():
    half_speed = WENO.replace("0.8*W", "0.4*W")
    problem = "domain: 0 <= x <= 1, 0 <= t <= 0.1\ngrid: 32 cells\nboundary: periodic\nvalues: dt = 0.002\n"
    assert verify(read(f"{DRIFT}{half_speed}{problem}initial: u = sin(2*pi*x)")).agrees is False


def test_an_exact_solution_that_the_runs_miss_is_never_explained():
    assert first_mismatch(f"{RING}exact: u = 1 if |x - t/2 - 1/4| < 1/8 else 0") == "error from the exact solution"


def test_an_exact_solution_that_is_singular_at_the_start_agrees():
    text = """pde: u_t = u_xx
time: backward_euler
domain: 0 <= x <= 4, 0 <= t <= 0.1
grid: 41 points
boundary:
  u = 1 at x = 0
  u = 0 at x = 4
initial: u = 0
exact: u = erfc(x/(2*sqrt(t)))
values: dt = 0.005
"""
    assert verify(read(text)).agrees is True


def test_an_exact_solution_that_is_not_periodic_leaves_the_answer_undecided():
    found = verify(read(f"{RING}exact: u = exp(-50*(x - t - 1/2)^2)"))
    assert found.agrees is None
    assert found.summary.startswith("Undecided")


def test_an_unfinished_verification_does_not_agree():
    *unfinished, finished = verifications(read(DECAY))
    assert {each.agrees for each in unfinished} == {None}
    assert finished.agrees is True


def test_rounding_error_is_told_from_a_mismatch():
    text = RING.replace("time: lax_wendroff", "scheme: u[n+1,j] = u[j] - dt/dx*(u[j] - u[j-1])\nassume: dt = dx")
    found = verify(read(text + "exact: u = sin(2*pi*(x - t))"))
    assert found.agrees is True
    assert any("rounding error" in row.measured for row in found.rows)


def test_coefficients_that_are_given_as_data_are_verified_with_those_data():
    text = "pde: u_t = diff(k(x)*u_x, x)\ntime: crank_nicolson\ndomain: 0 <= x <= 1, 0 <= t <= 0.1\ngrid: 20 cells\n"
    declaration = read(text + "boundary: u_x = 0\ninitial: u = cos(pi*x)\nvalues: dt = 0.005")
    for k in (lambda x: 1 + x**2, np.random.default_rng(0).uniform(1, 2, 20)):
        found = verify(declaration, {"k": k})
        assert found.agrees is True
        assert verdicts(found)["mass between the walls"] == "agrees"


def test_coordinates_of_any_name_give_the_same_numbers():
    text = """pde: u_t = diff((1 + X)*diff(u, X), X) + diff(u, Y, Y)
time: backward_euler
domain: 1 <= X <= 2, 0 <= Y <= 1, 0 <= t <= 0.01
grid: 12 x 12 cells
boundary:
  diff(u, X) = 0 at X = 1 and X = 2
  diff(u, Y) = 0 at Y = 0 and Y = 1
exact: u = cos(X + t)*cos(pi*Y)
values: dt = 0.002
"""
    usual, renamed = (verify(read(text.replace("X", a).replace("Y", b))) for a, b in (("x", "y"), ("r", "psi")))
    assert renamed.agrees is True
    assert list(renamed.measured_order) == ["t", "r", "psi"]
    assert list(renamed.measured_order.values()) == pytest.approx(list(usual.measured_order.values()))
    assert verdicts(renamed)["mass between the walls"] == "agrees"


def test_growth_that_is_due_to_freezing_a_variable_speed_is_no_mismatch():
    found = verify(read(RING.replace("+ u_x", "+ (2 + sin(2*pi*x))*u_x") + "initial: u = sin(2*pi*x)"))
    assert found.agrees is True
    assert found.measured_order == pytest.approx({"t": 2, "x": 2}, abs=0.2)


def test_a_coefficient_that_is_infinite_on_the_grid_leaves_the_answer_undecided():
    assert verify(read("pde: u_t = u_xx + u_x/x\ntime: euler")).agrees is None


def test_mass_is_not_asked_of_a_formula_that_is_a_divergence_only_on_a_line():
    found = verify(read("pde: u_t = (1 + x)*u_xx\ntime: euler"))
    assert "sum over a periodic grid" not in verdicts(found)
    assert found.agrees is True


def test_roots_that_cannot_be_told_apart_confirm_no_limit():
    found = verify(read("pde: u_t = u_xx; v_t = 1.001*v_xx\ntime: euler"))
    assert {row.verdict for row in found.rows if "limit" in row.subject or "factor" in row.subject} == {"skipped"}


def test_a_lattice_boltzmann_run_that_blows_up_leaves_the_answer_undecided():
    text = """pde: u_t + u_x = 0
scheme:
  u = f + h
  f[n+1,j] = -f[n,j-1]/2 + 3/4*(1 + dt/dx)*u[n,j-1]
  h[n+1,j] = -h[n,j+1]/2 + 3/4*(1 - dt/dx)*u[n,j+1]
domain: 0 <= x <= 1, 0 <= t <= 1
grid: 2000 cells
boundary: periodic
exact: u = sin(2*pi*(x - t))
values: dt = 3/2*dx
"""
    assert verify(read(text)).agrees is None


def test_an_inconsistent_scheme_is_a_mismatch():
    found = verify(read(DECAY.replace("time: euler", "scheme: forward(u, t) = 2*central(u, x, x)")))
    assert found.agrees is False
    assert "u_t = 2*u_xx" in found.rows[0].note

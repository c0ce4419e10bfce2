"""Right sides in parts, exact flows, and Runge-Kutta methods on a wave equation, against exact solutions."""

import pytest
import sympy as sp

from schemegen.analysis.accuracy.order import orders
from schemegen.errors import SchemeError
from schemegen.model.symbols import Partial
from tests.solving import declared, error, generate, measured_order, solver, stability

RING = ("domain: 0 <= x <= 2*pi, 0 <= t <= 1", "grid: 16 points", "boundary: periodic")
ROD = ("domain: 0 <= x <= 1, 0 <= t <= 1", "grid: 11 points")


@pytest.mark.parametrize("terms", ["u_xxxx", "b*u_xxxx", "-b*u_xxxx/2", "2*u_t + b*u_xxxx = 0"])
def test_implicit_terms_may_be_copied_from_either_side(terms):
    pde = declared("pde: 2*u_t + u*u_x + b*u_xxxx = 0", f"implicit: {terms}", "time: sbdf2").pde
    explicit, implicit = (part.solved[0].right for part in pde.parts)
    assert (explicit, implicit) == (-Partial("u") * Partial("u", "x") / 2, -sp.Symbol("b") * Partial("u", "xxxx") / 2)


def test_imex_euler_has_the_limit_that_diffusion_leaves_it():
    """|g|^2 = (1 + nu^2 sin^2)/(1 + 4 r sin^2(theta/2))^2, so long waves decide: a^2 dt <= 2 b."""
    scheme = declared("pde: u_t + u_x = u_xx/4", "implicit: u_xx", "time: imex_euler")
    assert stability(scheme).max_dt == sp.S.Half


@pytest.mark.parametrize("method", ["ars222", "cnab2"])
def test_imex_keeps_its_order_between_moving_ends(method):
    exact = "exp(-t)*sin(x - t)"
    lines = ("pde: u_t + u_x = u_xx", "implicit: u_xx", *ROD, f"boundary: u = {exact}", f"exact: u = {exact}")
    assert measured_order(declared(*lines, f"time: {method}"), 40, 80) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize(
    ("pde", "exact"),
    [
        ("u_t + u_x + u_xxx/2 = u_xx - u", "u = exp(-2*t)*sin(x - t/2)"),
        ("u_t + v_x = 0, v_t + 4*u_x = 0", "u = sin(x - 2*t), v = 2*sin(x - 2*t)"),
        (
            "u_t = sin(x)*u + 1",
            "u = exp(t*sin(x)) + (t if abs(sin(x)) < 0.1 else (exp(t*sin(x)) - 1)/(sin(x) + 1e-300))",
        ),
        ("u_t = cos(t)*u", "u = x*exp(sin(t))"),
        ("u_t = v + 1, v_t = -u", "u = x*cos(t), v = -x*sin(t) - 1"),
        ("i*u_t + |u|^2*u = 0", "u = x*exp(i*x^2*t)"),
    ],
)
def test_an_exact_flow_has_no_error_however_long_the_step(pde, exact):
    assert error(declared(f"pde: {pde}", "time: exact", *RING, f"exact: {exact}"), 16, 2) < 1e-12


@pytest.mark.parametrize("boundary", ["u = sin(x - t)", "u_x = cos(t) at x = 0, u_t + u_x = 0 at x = 1"])
def test_runge_kutta_steps_a_wave_equation(boundary):
    scheme = declared("pde: u_tt = u_xx", "time: rk4", *ROD, f"boundary: {boundary}", "exact: u = sin(x - t)")
    assert measured_order(scheme, 40, 80) == pytest.approx(2, abs=0.2)


def test_rk4_on_a_wave_equation_has_the_limit_of_the_imaginary_axis():
    assert stability(declared("pde: u_tt = u_xx", "time: rk4")).max_dt == sp.sqrt(2) * sp.Symbol("dx")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (("pde: u_t = u_xx", "time: ars222"), "implicit terms"),
        (("pde: u_t = u_xx", "time: rk4", "implicit: u_xx"), "only with an IMEX"),
        (("pde: u_t = u_xx", "time: sbdf2", "implicit: 3*u_xx"), "not a term"),
        (("pde: u_t = u_xx", "time: imex(rk4, ab2)", "implicit: u_xx"), "pair"),
        (("pde: u_t = u*(1 - u)", "time: exact"), "linear"),
        (("pde: u_t = x*u_xx", "time: exact"), "constant coefficients"),
        (("pde: u_t = u_xx", "time: exact", *ROD, "boundary: u = 0"), "periodic"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(lines, words):
    with pytest.raises(SchemeError, match=words):
        generate(declared(*lines))


def test_an_odd_spectral_derivative_leaves_the_sawtooth_alone_in_an_implicit_step():
    lines = "pde: u_t + u_xxx = 0", "space: spectral", "time: crank_nicolson", "domain: 0 <= x <= 8", "grid: 8 points"
    scheme = solver(*lines, "boundary: periodic", "initial: u = cos(pi*x)")
    assert scheme.solve(dt=0.1, steps=1)["u"][-1] == pytest.approx([1, -1] * 4)


def test_a_step_with_a_long_series_gets_its_orders_by_parts():
    pde = "pde: c_t = laplacian(mu), mu = c^3 - laplacian(c)"
    found = orders(declared(pde, "time: rk4", "domain: 0 <= x <= 1, 0 <= y <= 1"))
    assert found.is_by_parts
    assert found.order == {"t": 4, "x": 2, "y": 2}

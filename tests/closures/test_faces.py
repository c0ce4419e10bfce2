"""Conditions on part of a face, nonlinear ones, and an axis of symmetry."""

import numpy as np
import pytest

import schemegen as sg
from schemegen.closures.overrides import overridden_conditions
from tests.solving import declared, measured_order, solver

SQUARE = "pde: u_t = u_xx + u_yy\ndomain: 0 <= x <= 1, 0 <= y <= 1, 0 <= t <= 0.01\ngrid: 9 points\ninitial: u = 0\n"


@pytest.mark.parametrize("time", ["euler", "crank_nicolson"])
def test_each_part_of_a_face_has_its_own_condition(time):
    def solved(*lines):
        return solver(f"{SQUARE}time: {time}\nboundary: {', '.join(lines)}").solve(dt=0.001)["u"][-1]

    half = solved("u = 1 at x = 0 where y < 1/2", "u_x = 0", "u_y = 0")
    assert half[0, :4] == pytest.approx(1)
    assert (half[0, 4:] < 0.5).all()
    both = solved("u = 1 at x = 0 where y < 1/2", "u_x = 0 at x = 0 where y >= 1/2", "u_x = 0 at x = 1", "u_y = 0")
    assert both == pytest.approx(half)
    assert solved("u = 1 at x = 0 where 1/4 < y < 3/4", "u = 0")[0] == pytest.approx([0, 0, 0, 1, 1, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("boundary", "words"),
    [
        ("u = 1 at x = 0 where y < 1/2, u = 0 at x = 0 where y > 1/2", "rest of the face"),
        ("u = 1 where y < 1/2", "its face"),
        ("u = 1 at x = 0 where u < 1/2", "depend on a field"),
        ("u_x^2 = 1 at x = 0", "nonlinear in u_x"),
    ],
)
def test_a_condition_that_leaves_a_face_open_is_refused(boundary, words):
    with pytest.raises(sg.SchemeError, match=words):
        sg.parse(f"{SQUARE}time: euler\nboundary: {boundary}")


@pytest.mark.parametrize(
    ("time", "grid", "condition"),
    [
        ("crank_nicolson", "points", "u*u_x = exp(2*t + 2)"),
        ("tr_bdf2", "cells", "u_x = u^2*exp(-t - 1)"),
        ("heun", "points", "u_x = u^2*exp(-t - 1)"),
        ("heun", "cells", "u*u_x = exp(2*t + 2)"),
    ],
)
def test_a_nonlinear_condition_keeps_second_order(time, grid, condition):
    lines = "pde: u_t = u_xx", "domain: 0 <= x <= 1, 0 <= t <= 0.1", "exact: u = exp(x + t)", f"grid: 9 {grid}"
    declaration = declared(*lines, f"time: {time}", f"boundary: u = exp(t) at x = 0, {condition} at x = 1")
    assert measured_order(declaration, 20, 100, power=2) == pytest.approx(2, abs=0.15)


def test_the_default_step_is_stable_at_a_strongly_radiating_end():
    lines = "pde: u_t = u_xx", "time: euler", "domain: 0 <= x <= 1, 0 <= t <= 3", "grid: 11 points"
    result = sg.parse("\n".join([*lines, "boundary: u = 3 at x = 0, -u_x = u^4/16 at x = 1", "initial: u = 3"])).solve()
    assert result["u"][-1] == pytest.approx(3 - result["x"], abs=1e-4)


@pytest.mark.parametrize(
    ("form", "time", "dt"),
    [
        ("u_xx + 2*u_x/x", "euler", None),
        ("diff(x^2*u_x, x)/x^2", "euler", None),
        ("u_xx + 2*u_x/x", "rk4", 0.0002),
        ("diff(x^2*u_x, x)/x^2", "crank_nicolson", 0.002),
    ],
)
def test_a_ball_written_out_takes_its_limit_at_the_centre(form, time, dt):
    lines = f"pde: u_t = {form}", f"time: {time}", "domain: 0 <= x <= 1, 0 <= t <= 0.1", "grid: 41 points"
    text = "\n".join([*lines, "boundary: u_x = 0 at x = 0, u = 0", "initial: u = sin(pi*x)/(pi*x)"])
    result = solver(text).solve(dt=dt) if dt else sg.parse(text).solve()
    assert result["u"][-1] == pytest.approx(np.exp(-(np.pi**2) / 10) * np.sinc(result["x"]), abs=2e-3)


def test_a_ghost_value_that_is_not_its_condition_is_reported():
    lines = "pde: u_t = u_xx", "time: euler", "domain: 0 <= x <= 1, 0 <= t <= 0.1", "grid: 11 points", "initial: u = x"
    text = "\n".join([*lines, "boundary: u = 0 at x = 0; u_x = 1 at x = 1; u[j+1] = u[j-1] + {}*dx at x = 1"])
    assert not list(overridden_conditions(declared(text.format(2))))
    with pytest.warns(RuntimeWarning, match="another condition"):
        sg.parse(text.format(1)).solve()
    assert sg.parse(text.format(1)).verify().agrees is False

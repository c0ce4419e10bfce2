"""The choice of dt: what it depends on, and what it does not."""

import math

import numpy as np
import pytest
import sympy as sp

import schemegen as sg
from schemegen import work
from schemegen.analysis.stability import step_limit
from schemegen.analysis.stability.sampled_limit import sampled_limit
from schemegen.analysis.stability.verdict import prove
from schemegen.errors import SchemeError
from schemegen.model.symbols import STEP
from schemegen.study import time_step
from schemegen.study.deadline import Deadline, Unfinished
from schemegen.study.study import Study
from tests.solving import declared, generate, run

RING = ("domain: 0 <= x <= 1, 0 <= t <= 0.2", "grid: 100 cells", "boundary: periodic")
HEAT = ("pde: u_t = u_xx", "time: euler", "domain: 0 <= x <= 1, 0 <= t <= 0.1", "grid: 21 points", "boundary: u = 0")
WAVE = "initial: u = sin(2*pi*x)"


def test_the_count_of_work_does_not_depend_on_what_was_derived_before():
    def spent(declaration):
        with work.limit() as meter:
            prove(declaration)
        return meter.spent

    lines = ("pde: u_t + a*u_x = 0", "space: u_x = central(u, x, order=4)", "time: rk4")
    first, second = declared(*lines), declared(*lines)
    assert spent(first) == spent(first) == spent(second) > 0
    with pytest.raises(work.WorkLimit), work.limit(spent(first) - 1):
        prove(first)


def test_a_deadline_refuses_a_solver_or_leaves_every_byte_as_it_is():
    lines = (*HEAT, WAVE)
    assert Study(declared(*lines), Deadline.after(1000)).generate() == generate(declared(*lines))
    with pytest.raises(Unfinished, match="timeout"):
        Study(declared(*lines), Deadline(0, 0, 0)).generate()
    with pytest.raises(Unfinished, match="timeout"):
        Study(declared(*lines), Deadline(0, 0, 0)).run()


def test_past_its_count_of_work_the_limit_is_sampled(monkeypatch):
    monkeypatch.setattr(step_limit, "QUICK_PROOF", 0)
    assert "stability limit 0.00125" in run(declared(*HEAT, WAVE)).notes[0]


def test_a_resumed_run_takes_its_dt_from_the_checkpoint(tmp_path, monkeypatch):
    def interrupt(share):
        raise KeyboardInterrupt

    heat, options = declared(*HEAT, WAVE, "snapshots: 4"), {"out": tmp_path / "u.npz", "checkpoint_every": 0}
    whole = run(heat)
    with pytest.raises(KeyboardInterrupt):
        run(heat, progress=interrupt, **options)
    monkeypatch.setattr(time_step, "largest_step", lambda *_: 1e-4)
    resumed = run(heat, resume=True, **options)
    assert resumed.dt == whole.dt
    assert np.array_equal(resumed.result["u"], whole.result["u"])


def test_a_stable_dt_that_is_given_needs_no_limit(monkeypatch):
    monkeypatch.setattr(time_step, "at_values", lambda *_: pytest.fail("the limit was sought"))
    assert not run(declared(*HEAT, WAVE, "values: dt = 0.001")).warnings


def test_a_default_dt_that_stops_being_stable_is_warned_of_once():
    heated = {"pde": "u_t = diff(u*u_x, x) + 10", "time": "euler", "initial": "u = 1"}
    scheme = sg.Scheme(**heated, domain="0 <= x <= 1, 0 <= t <= 0.05", grid="20 cells", boundary="periodic")
    with pytest.warns(RuntimeWarning, match="chosen for the initial data") as said:
        scheme.solve()
    (warning,) = said
    assert warning.filename == __file__
    time, limit = (float(str(warning.message).split(words)[1].split()[0].rstrip(",.")) for words in ("at t = ", " to "))
    assert limit == pytest.approx(0.05**2 / (2 * (1 + 10 * time)), rel=1e-4)


def test_a_default_dt_that_stays_stable_is_not_warned_of():
    assert not run(declared("pde: u_t + u*u_x = u_xx/50", "time: rk4", *RING, WAVE)).warnings


def test_the_slope_of_a_speed_in_the_scheme_does_not_forbid_every_dt():
    lines = ("pde: u_t + (2 + sin(2*pi*x))*u_x = 0", *RING, WAVE)
    assert run(declared(*lines, "time: lax_wendroff")).dt == pytest.approx(0.9 * 0.01 / 3, rel=0.02)
    for unstable in ("euler", "heun"):
        with pytest.raises(SchemeError, match="no dt is stable"):
            run(declared(*lines, f"time: {unstable}"))


def test_a_narrow_peak_of_a_coefficient_sets_dt():
    done = run(declared("pde: u_t = (1 + 9/(1 + (100*x - 37.5)^2))*u_xx/100", "time: euler", *RING, WAVE))
    assert done.steps == math.ceil(0.2 / (0.9 * 0.01**2 / (2 * 0.1)))


@pytest.mark.parametrize(("dx", "dy"), [(0.5, 0.5), (0.13, 0.37)])
def test_the_mean_of_a_constraint_does_not_decide_a_sampled_limit(dx, dy):
    vorticity = declared("pde: w_t = w_xx + w_yy; p_xx + p_yy = w", "time: euler")
    found = sampled_limit(vorticity, {STEP["x"]: dx, STEP["y"]: dy}, ())
    assert found.max_dt == pytest.approx(1 / (2 / dx**2 + 2 / dy**2), rel=1e-5)


def test_the_mean_counts_where_a_constraint_fixes_it():
    screened = declared("pde: u_t = -p; p - p_xx = u", "time: euler", "domain: 0 <= x <= 1", "grid: 9 points")
    assert sampled_limit(screened, {STEP["x"]: 1 / 8, sp.Symbol("nx"): 9}, ()).max_dt == pytest.approx(2, rel=1e-5)


def test_a_default_dt_beside_a_constraint_is_that_of_the_longest_wave():
    lines = "pde: u_t = p; p_xx = u*(1 + t)", "time: euler", "domain: 0 <= x <= pi", "grid: 9 points", "steps: 1"
    times = run(declared(*lines, "boundary: p = 0", "initial: u = sin(x)")).result["t"]
    assert 0.2 < times[-1] < 2  # sin(x) decays at the rate 1, and a quarter wave four times as fast.

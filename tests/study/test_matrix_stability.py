"""The spectrum of the update with its boundaries, against closed forms."""

import numpy as np
import pytest

from schemegen.study.matrix_stability import matrix_stability
from tests.solving import declared

FTCS = ("pde: u_t = u_xx", "let: r = dt/dx^2", "time: euler", "domain: 0 <= x <= 1")


@pytest.mark.parametrize("r", [0.4, 0.6])
def test_the_radius_between_fixed_ends_is_that_of_a_sine(r):
    found = matrix_stability(declared(*FTCS, "grid: 21 points", "boundary: u = 0", f"values: r = {r}"))
    radius = abs(1 - 4 * r * np.sin(np.pi * np.arange(1, 20) / 40) ** 2).max()
    assert (found.stable, found.spectral_radius, found.faces) == (r < 0.5, pytest.approx(radius), ())


def test_a_mode_by_a_robin_face_is_found_on_a_large_grid():
    ends = ("boundary: u = 0 at x = 0", "boundary: u_x = -1000000*u at x = 1")
    found = matrix_stability(declared(*FTCS, "grid: 1000001 points", *ends, "values: r = 0.45"))
    # The mode (1 - sqrt(2))^j, counted from the face, has the second difference -2 - 2 sqrt(2).
    assert found.spectral_radius == pytest.approx(0.45 * (2 + 2 * np.sqrt(2)) - 1)
    assert (found.stable, found.faces) == (False, ("x = 1",))
    assert "the grid is large" in found.notes[0]


def test_upwind_past_its_limit_has_small_eigenvalues_and_a_warning():
    lines = ("space: upwind", "time: euler", "domain: 0 <= x <= 1", "grid: 41 points", "boundary: u = 0 at x = 0")
    found = matrix_stability(declared("pde: u_t + u_x = 0", *lines, "values: dt = 1.5*dx"))
    assert (found.stable, found.spectral_radius) == (True, pytest.approx(0.5))
    assert "far from normal" in found.warning


def test_the_double_root_of_a_free_string_is_stable():
    lines = ("time: leapfrog", "domain: 0 <= x <= 1", "grid: 41 points", "boundary: u_x = 0", "values: dt = dx/2")
    found = matrix_stability(declared("pde: u_tt = u_xx", *lines))
    assert (found.stable, found.warning) == (True, None)


def test_there_is_no_answer_without_boundaries_or_for_a_nonlinear_scheme():
    assert matrix_stability(declared(*FTCS, "grid: 11 points", "values: r = 0.4")) is None
    problem = ("domain: 0 <= x <= 1", "grid: 11 points", "boundary: u = 0", "values: dt = 0.001")
    assert matrix_stability(declared("pde: u_t = u_xx + u^2", "time: euler", *problem)) is None

"""Figures draw the right curves, on labelled axes."""

import numpy as np
import pytest

import schemegen as sg

pytestmark = pytest.mark.usefixtures("without_a_child")


def plots(figure):
    return [plot for panel in figure.subfigs for plot in panel.axes]


def test_the_amplification_curves_are_the_closed_form():
    (plot,) = plots(sg.load("ftcs-heat").plot("amplification"))
    curves = {curve.get_label(): curve for curve in plot.lines}
    phase, modulus = curves["$r$ = 0.4"].get_data()
    np.testing.assert_allclose(modulus, abs(1 - 1.6 * np.sin(phase / 2) ** 2), atol=1e-12)


def test_the_locus_of_upwind_is_a_circle_inside_eulers():
    (plot,) = plots(sg.Scheme(pde="u_t + u_x = 0", time="FTBS").plot("locus"))
    real, imaginary = plot.collections[-2].get_offsets().T
    np.testing.assert_allclose(np.hypot(real + 0.8, imaginary), 0.8, atol=1e-12)


def test_the_stable_region_is_drawn_where_the_condition_holds():
    (plot,) = plots(sg.load("ftcs-convection-diffusion").plot("region"))
    nu, mu = plot.collections[1].get_paths()[0].vertices.T
    assert np.minimum(abs(nu**2 - 2 * mu), abs(2 * mu - 1)).max() < 0.01
    assert (nu.min(), nu.max()) == pytest.approx((-1, 1), abs=0.01)


@pytest.mark.parametrize("grid", [{}, {"domain": "0 <= x <= 1", "grid": "21 points", "boundary": "u = 0"}])
def test_the_declared_values_are_drawn_even_far_past_the_limit(grid):
    scheme = sg.load("ftcs-heat").replace(values="D = 3, r = 0.9", **grid)
    amplification, growth = plots(scheme.plot("amplification", "limit"))
    curve, point = (
        next(each for each in plot.lines if "declared" in each.get_label()) for plot in (amplification, growth)
    )
    np.testing.assert_allclose(curve.get_ydata(), abs(1 - 3.6 * np.sin(curve.get_xdata() / 2) ** 2), atol=1e-12)
    np.testing.assert_allclose(point.get_xydata(), [[0.9, 2.6]])


def test_the_stencil_reaches_through_the_stages():
    (plot,) = plots(sg.load("heun-heat").plot("stencil"))
    assert sorted(plot.collections[0].get_offsets()[:, 0]) == [-2, -1, 0, 1, 2]


@pytest.mark.parametrize(("name", "count"), [("yee-maxwell", 4), ("van-leer-advection", 2), ("ftcs-heat-2d", 5)])
def test_all_figures_that_apply_are_drawn_with_labels(name, count):
    panels = [panel for panel in sg.load(name).plot().subfigs if panel.axes]
    assert len(panels) >= count
    assert all(
        panel.axes[-1].get_xlabel() and panel.axes[0].get_ylabel() and panel.axes[0].get_title() for panel in panels
    )


def test_the_error_is_drawn_for_the_values_of_the_run():
    rod = {"domain": "0 <= x <= 1, 0 <= t <= 0.1", "grid": "21 points", "boundary": "u = 0", "values": "D = 1"}
    scheme = sg.load("ftcs-heat").replace(exact="u = exp(-D*pi^2*t)*sin(pi*x)", **rod)
    result = scheme.solve(D=2)
    _, error = plots(scheme.plot("solution", result=result))
    exact = np.exp(-0.2 * np.pi**2) * np.sin(np.pi * result["x"])
    np.testing.assert_allclose(error.lines[0].get_ydata(), result["u"][-1] - exact, atol=1e-12)

"""Each worked problem shows what it must. Printed values are N. M. Abbasi's, for Math 228B (UC Davis, 2011)."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from PIL import Image
from scipy.integrate import trapezoid
from scipy.optimize import brentq

import schemegen as sg

ROOT = Path(__file__).parents[2]
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*stability limit:RuntimeWarning"),
    pytest.mark.usefixtures("without_a_child"),
]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", "--small"])
    return lambda number: SimpleNamespace(**runpy.run_path(str(*ROOT.glob(f"examples/{number:02}_*.py"))))


def column(comparison, key):
    return [row[key] for row in comparison.rows]


@pytest.mark.parametrize("path", sorted(ROOT.glob("generated/*.py")), ids=lambda path: path.name)
def test_the_generated_solvers_are_current(path):
    """`make generated` writes them again."""
    assert sg.load(ROOT / "examples" / f"{path.stem.replace('_', '-')}.scheme").generate() == path.read_text("utf-8")


def test_the_rod_has_its_matrices_its_limit_and_its_steady_states(study):
    rod = study(1)
    second = np.array([1, -2, 1]) / 4
    for weight, (left, right, _) in zip((0, 1, 0.5), rod.matrices.values(), strict=True):
        np.testing.assert_allclose(left.toarray()[2, 1:4], [0, 1, 0] - weight * second)
        np.testing.assert_allclose(right.toarray()[2, 1:4], [0, 1, 0] + (1 - weight) * second)
    stable, unstable = column(rod.either_side, "total_variation")
    assert stable == pytest.approx(1, abs=1e-6)
    assert unstable > 100
    np.testing.assert_allclose(rod.insulated["u"][-1], 1, atol=1e-9)
    np.testing.assert_allclose(rod.cooled["u"][-1], 1 - rod.cooled["x"], atol=1e-9)


def test_upwind_smears_shifts_and_grows(study):
    for comparison in study(2).studies.values():
        smeared, shifted, grown = column(comparison, "max_error")
        assert shifted < 1e-10 < 1e-3 < smeared < 1
        assert grown > smeared / 5
    assert grown > 1000


def test_refinement_without_an_exact_solution_gives_the_printed_ratios(study):
    found = study(3)
    np.testing.assert_allclose(found.ratios["Crank-Nicolson"], [2.9347, 3.6798, 4.2132, 4.1209, 4.0354], atol=5e-5)
    assert found.ratios["Euler"][-1] == pytest.approx(4, abs=0.1)
    np.testing.assert_allclose(found.steady["u"][-1], 50 * found.steady["x"] * (1 - found.steady["x"]), atol=1e-6)


def test_every_pair_of_ends_is_second_order(study):
    assert list(study(4).orders.values()) == pytest.approx([2] * 5, abs=0.1)


def test_crank_nicolson_rings_because_g_is_near_minus_one(study):
    found = study(5)
    ringing, smooth = column(found.both, "total_variation")
    assert ringing > 2 * smooth == pytest.approx(2)
    assert found.g.subs("dt", sp.Rational(1, 10)) == sp.Rational(-499, 501)
    assert found.dt == sp.Rational(3, 5000)


def test_heun_has_eulers_limit_at_second_order(study):
    found = study(6)
    assert len(set(column(found.both, "condition"))) == 1
    assert [order["t"] for order in column(found.both, "order")] == [2, 1]
    assert all(found.heun.check())


def test_ftcs_grows_below_the_limit_of_diffusion_but_not_under_refinement(study):
    found = study(7)
    assert found.growth[20] > 1 > found.growth[160]
    assert "Richtmyer" in " ".join(found.stability.notes)


def test_peaceman_rachford_conserves_and_loses_an_order_in_three_dimensions(study):
    found = study(8)
    np.testing.assert_allclose(found.sums, 1897.85094, atol=5e-6)
    assert found.order == pytest.approx(2, abs=0.15)
    assert (found.solid.accuracy().order["t"], str(found.solid.stability().condition)) == (1, "r <= 3/2")


def test_fitzhugh_nagumo_sends_out_a_wave_and_keeps_a_spiral(study):
    found = study(9)
    crests = found.wave["v"][1:4].diagonal(axis1=1, axis2=2)
    assert (np.diff(crests.argmax(axis=1)) > 0).all()
    assert crests.max(axis=1).min() > 0.8
    assert 0.1 < (found.spiral["v"][-1] > 0.5).mean() < 0.7
    assert list(found.orders.values()) == [1, 2, 2]
    assert Image.open("09-spiral.gif").n_frames == 7


def test_orders_are_whole_on_a_sine_and_fractions_on_a_square(study):
    found = study(10)
    np.testing.assert_allclose([found.orders[name, "sine"] for name in found.schemes], [[1] * 3, [2] * 3], atol=0.05)
    np.testing.assert_allclose(found.orders["upwind", "square"], [1 / 2, 1 / 4, 0], atol=0.02)
    np.testing.assert_allclose(found.orders["Lax-Wendroff", "square"], [2 / 3, 1 / 3, 0], atol=0.08)
    assert [judgement.verdict for judgement in found.tvd.values()] == ["holds", "fails"]


def test_crank_nicolson_keeps_the_norm_and_wiggles(study):
    found = study(11)
    assert found.neutral
    np.testing.assert_allclose(found.result["l2_u"], np.sqrt(0.5), rtol=1e-12)
    assert found.result["u"][-1].max() > 1.1


def test_sound_is_absorbed_or_reflected(study):
    found = study(12)
    assert set(found.waves.speeds["x"]) == {sp.sympify("sqrt(K/rho)"), -sp.sympify("sqrt(K/rho)")}
    assert abs(found.absorbed["p"][-1]).max() < 1e-4
    energy = (found.reflected["p"] ** 2 / 4 + 1.5 * found.reflected["u"] ** 2).sum(axis=1)
    assert energy[-1] == pytest.approx(energy[0], rel=0.01)


def test_limiters_keep_the_variation_and_cut_the_error(study):
    square = study(13).studies["square"]
    variation, errors = column(square, "total_variation"), column(square, "rms_error")
    assert [value > 2 + 1e-9 for value in variation] == [False, True, True, False, False, False, False]
    assert max(errors[3:]) < min(errors[:3])


def test_the_gaussian_keeps_its_mass_only_between_insulated_ends(study):
    results = study(14).results
    mass = 4 * np.sqrt(np.pi) * float(sp.erf(5 / np.sqrt(32)))
    assert results["dirichlet"]["simpson_rho"][-1] == pytest.approx(mass, rel=2e-3)
    assert np.ptp(results["insulated"]["simpson_rho"]) < 1e-3
    assert results["dirichlet"]["relative_error_rho"].max() < 0.01


def test_the_peak_converges_and_both_limits_are_sharp(study):
    found = study(15)
    assert np.argmin(column(found.by_step, "max_error")) == 2
    assert np.log2(-np.diff(np.log2(column(found.by_points, "max_error")))) == pytest.approx([1, 1], abs=0.1)
    assert all(below < 2 and above > 1e3 for below, above in found.largest.values())
    shape = found.steady["C"][-1] / found.steady["C"][-1].max()
    np.testing.assert_allclose(shape, np.exp(-abs(found.steady["x"]) / np.sqrt(0.1)), atol=1e-3)


def test_the_spectral_method_has_a_lower_limit_and_a_far_smaller_error(study):
    found = study(16)
    assert found.euler.check("stable iff r <= 2/pi^2")
    ftcs, _, adaptive = column(found.studies[64], "max_error")
    assert adaptive < 1e-5 * ftcs
    assert found.history["dt"].max() > 3 * found.history["dt"][1]


def test_sods_tube_has_the_exact_riemann_solution():
    """The pressure between the waves is where the fan and the shock give the gas the same speed."""
    result, gamma, sound = sg.load(ROOT / "examples/sod.scheme").solve(backend="numpy"), 1.4, np.sqrt(1.4)

    def by_fan(p):
        return 5 * sound * (1 - p ** (1 / 7))

    p = brentq(lambda p: by_fan(p) - (p - 0.1) * np.sqrt(2 / (2.4 * 0.125) / (p + 0.1 / 6)), 0.1, 1)
    speed, behind, ray = by_fan(p), 0.125 * (6 * p + 0.1) / (p + 0.6), (result["x"] - 0.5) / 0.2
    fan = np.clip(5 / 6 - ray / (6 * sound), p ** (1 / 7), 1) ** (2 / (gamma - 1))
    exact = np.where(ray < speed, fan, np.where(ray < speed * behind / (behind - 0.125), behind, 0.125))
    assert abs(result["rho"][-1] - exact).mean() < 0.002


def test_the_shot_record_has_the_exact_direct_wave_and_the_reflections_moveout():
    result = sg.load(ROOT / "examples/shot.scheme").solve(backend="numpy")
    t, offsets, record = result["t_steps"], abs(result["probe_x"] - 1), result["probe_u"]

    def direct(distance):
        """The wavelet under the Green's function of the plane, with the delay written as distance/c cosh(s)."""
        s = np.linspace(0, 4, 801)
        phase = (10 * np.pi * (t[:, None] - distance / 1.5 * np.cosh(s) - 0.12)) ** 2
        return trapezoid((1 - 2 * phase) * np.exp(-phase), s) / (2 * np.pi * 1.5**2)

    for k in (20, 25, 50):
        wave, image = direct(offsets[k]), direct(np.hypot(offsets[k], 2 * 0.395))
        assert abs(record[:, k] - wave)[t < 0.5].max() < 0.03 * wave.max()
        assert t[(record[:, k] - wave).argmax()] == pytest.approx(t[image.argmax()], abs=0.004)

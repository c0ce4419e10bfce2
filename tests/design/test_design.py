from itertools import islice

import numpy as np
import pytest
import sympy as sp

import schemegen as sg
from schemegen.design.proofs import positive_roots
from schemegen.design.search import designs
from schemegen.notation.reader import read

HEAT = "pde: u_t = D*u_xx\nassume: D > 0\nlet: r = D*dt/dx^2\n"
WAVES = "pde: u_t + a*u_x = 0\nassume: a > 0\nlet: nu = a*dt/dx\n"
THREE_POINTS = WAVES + "scheme: u[n+1,j] = p*u[n,j-1] + q*u[n,j] + s*u[n,j+1]\nunknown: p, q, s\n"
pytestmark = pytest.mark.usefixtures("without_a_child")


def stages(count, rate):
    names = ["u", *(f"v{k}" for k in range(1, count)), "u[n+1]"]
    weights = [*(f"c{k}" for k in range(1, count)), "1"]
    lines = [f"  {names[k + 1]} = u + {weight}*dt*{rate.format(names[k])}" for k, weight in enumerate(weights)]
    return "\n".join(["scheme:", *lines, f"unknown: {', '.join(weights[:-1])}", ""])


def designed(text):
    return sg.parse(text).design(timeout=600)


def chosen(text, stage=2):
    """The coefficients, without waiting for all that is proved of them."""
    return list(islice(designs(read(text)), stage))[-1].unknowns


def test_a_family_of_tableaus_meets_butchers_conditions():
    method = "time: butcher(A=((0, 0, 0), (p, 0, 0), (0, q, 0)), b=(b1, b2, b3))\nunknown: p, q, b1, b2, b3\n"
    found = next(designs(read("pde: u_t + (u^2/2)_x = 0\n" + method + "require: order 3 in t")))
    p, q, b1, b2, b3 = found.unknowns.values()
    sums = [b1 + b2 + b3, 2 * (b2 * p + b3 * q), 3 * (b2 * p**2 + b3 * q**2), 6 * b3 * q * p]
    assert list(map(sp.cancel, sums)) == [1] * 4 and "family" in found.notes[-1]


def test_an_order_out_of_reach_names_the_one_that_can_be_had():
    with pytest.raises(sg.SchemeError, match=r"Order 2 can be had: the term in .*u_xxx"):
        designed(THREE_POINTS + "require: order 3")


def test_the_limit_is_that_of_the_printed_coefficients():
    found = designed(HEAT + stages(4, "D*central({}, x, x)") + "require: order 2 in t\nmaximize: r")
    c1, c2, c3 = map(float, found.unknowns.values())

    def largest(r):
        z = np.linspace(-4 * r, 0, 100001)
        return np.abs(1 + z * (1 + c3 * z * (1 + c2 * z * (1 + c1 * z)))).max()

    limit = float(found.optimum)
    assert largest(limit * (1 - 1e-9)) <= 1 + 1e-12 < largest(limit * (1 + 1e-6))
    assert limit == pytest.approx(3.011692, rel=3e-4) and found.is_global and found.basis == "proved"
    assert all(sg.parse(found.text).check())
    assert len(found.plot("limit").axes[0].lines) == 2


def test_the_longest_monotone_step_of_order_two_is_one_less_than_the_stages():
    text = WAVES + stages(3, "(-a)*backward({}, x)") + "require: order 2 in t\nrequire: monotone\nmaximize: nu"
    assert designed(text).optimum == 2


def test_the_longest_step_holds_down_to_zero_beside_a_fixed_number():
    """As r vanishes, nu = 1/2 needs 1 - 2*c + c^2/4 <= 0. The shortest wave then gives r <= 1/(4*c)."""
    pde = "pde: u_t + a*u_x = D*u_xx\nassume: a > 0, D > 0\nlet: nu = a*dt/dx, r = D*dt/dx^2\nvalues: nu = 1/2\n"
    found = next(designs(read(pde + stages(2, "(D*central({0}, x, x) - a*central({0}, x))") + "maximize: r")))
    assert float(found.optimum) == pytest.approx(1 / (16 - 8 * 3**0.5), rel=5e-3) and found.basis == "proved"


def test_no_scheme_of_order_two_is_monotone():
    with pytest.raises(sg.SchemeError, match="stable and monotone for small nu"):
        designed(THREE_POINTS + "require: order 2, monotone\nmaximize: nu")


def test_boundary_rows_are_those_of_the_textbook():
    text = f"""{HEAT}let: B = h*dx\ntime: euler\ndomain: 0 <= x <= 1\ngrid: 9 cells\nunknown: p, q, s
boundary:
  u_x = 0 at x = 0, u[n+1,j] = p*u[n+1,j+1] + q*u[n+1,j+2] at x = 0
  u_x = -h*u at x = 1, u[j+1] = s*u[j] at x = 1
"""
    p, q, s = chosen(text + "require: order 2").values()
    # 1 and x^2 have no slope at the face, and the cells lie at 1/2, 3/2 and 5/2.
    assert (p + q, 9 * p + 25 * q) == (1, 1) and sp.cancel(s - sp.sympify("(2 - B)/(2 + B)")) == 0


def test_the_outflow_row_for_leapfrog_is_the_one_that_is_stable():
    row = "u = 0 at x = 0, u[n+1,j] = p*u[n+1,j-1] + q*u[n,j-1] at x = 1"
    text = f"{WAVES}time: leapfrog\ndomain: 0 <= x <= 1\nboundary: {row}\nunknown: p, q\n"
    assert list(chosen(text + "require: stable if nu < 1 at x = 1").values()) == [0, 1]


@pytest.mark.parametrize(
    ("lines", "wanted"),
    [
        ("require: g = cos(theta) - i*nu*sin(theta)", "1/2"),
        ("require: modified u_t + a*u_x = a*dx*(1 - nu)/2*u_xx", "nu/2"),
        ("require: monotone if nu <= 1", "1/2"),
        ("require: stable if nu <= 1/2\nvalues: nu = 1/2\nminimize: dissipation for theta <= pi/2", "1/8"),
    ],
)
def test_a_requirement_sets_the_viscosity(lines, wanted):
    scheme = "scheme: u[n+1] = u - a*dt*central(u, x) + q*dx^2*central(u, x, x)\nunknown: q\n"
    assert list(chosen(WAVES + scheme + lines).values()) == [sp.sympify(wanted)]


def test_an_error_that_is_not_affine_has_no_global_optimum_however_small_it_is():
    stencil = "space: u_x + w*(u_x[j-1] + u_x[j+1]) = b*(u[j+1] - u[j-1])/dx\ntime: euler\nunknown: w, b\n"
    wanted = "require: order 2 in x\nminimize: wavenumber error for theta <= 1/10000"
    assert next(designs(read(WAVES + stencil + wanted))).is_global is False


def test_the_ends_of_a_range_are_found_on_both_sides_of_an_absolute_value():
    r = sp.Symbol("r")
    assert set(positive_roots(abs(r - 2) - 1, r)) == {1, 3}


def test_the_real_roots_of_a_cubic_are_found_and_the_assumptions_choose():
    method = "time: butcher(A=((g, 0, 0), ((1 - g)/2, g, 0), (p, q, g)), b=(p, q, g))\nunknown: g, p, q\n"
    g, _, _ = chosen(f"{HEAT}{method}assume: 1/3 < g < 1\nrequire: order 3 in t", stage=1).values()
    assert float(g) == pytest.approx(sorted(np.roots([1, -3, 3 / 2, -1 / 6]))[1], abs=1e-14)


def test_a_requirement_that_does_not_hold_is_reported(command, tmp_path):
    (path := tmp_path / "three.scheme").write_text(THREE_POINTS + "require: order 2\nrequire: monotone if nu <= 1/2")
    assert command("design", path, "--json", status=1).data["unmet"][0].startswith("monotone")


@pytest.mark.parametrize("verb", ["analyze", "generate", "run", "verify", "report"])
def test_the_other_verbs_point_to_design(command, verb, tmp_path):
    (path := tmp_path / "three.scheme").write_text(THREE_POINTS)
    assert "schemegen design" in command(verb, path, status=2).err

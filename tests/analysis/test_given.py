"""Nothing is dropped in silence: what a verdict takes as given stands on its own line."""

import pytest
import sympy as sp

from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.claims.check import judge
from schemegen.analysis.given import freezing
from schemegen.analysis.stability.details import with_details
from schemegen.analysis.stability.verdict import prove
from schemegen.notation.reader import read
from schemegen.spelling import to_text

TELEGRAPH = "pde: tau*u_tt + u_t = D*u_xx; let: r = D*dt/dx^2"
TELEGRAPH += "; scheme: tau*central(u, t, t) + forward(u, t) = D*central(u, x, x)"
LAX_FRIEDRICHS = "u[n+1,j] = (u[n,j+1] + u[n,j-1])/2 - dt/(2*dx)*(G(u[n,j+1]) - G(u[n,j-1]))"


def declared(text):
    return read(text.replace("; ", "\n"))


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("pde: u_t = u_xx; time: euler", []),
        ("pde: u_t = diff(k(x)*u_x, x); time: euler", ["k(x) frozen"]),
        ("pde: u_t = k(x)*u_xx + k(1 - x)*u_x; time: euler", ["k(1 - x), k(x) frozen"]),
        (f"pde: u_t + (G(u))_x = 0; scheme: {LAX_FRIEDRICHS}", ["G' frozen"]),
        ("pde: u_t = u_xx + u_x^2; time: euler", ["the scheme linearised about a constant state"]),
        ("pde: u_t = u_xx - delta(x)*u; time: euler", ["the point source left out"]),
        ("pde: i*u_t + |v|^2*u = 0, i*v_t + |u|^2*v = 0; time: leapfrog", ["|u|, |v| frozen"]),
        (TELEGRAPH, ["tau != 0"]),
        (TELEGRAPH + "; assume: tau >= 0, D > 0", []),
        ("pde: u_t = u_xx; scheme: u[n+1] = u + k*central(u, x, x)", ["k is the step dt"]),
    ],
)
def test_stability_says_what_it_takes_as_given(text, given):
    found = prove(declared(text)).stability
    assert (found.basis, list(map(str, found.given))) == ("proved", given)


def test_the_line_of_the_verdict_carries_it(command):
    flags = ["--pde", "u_t + (G(u))_x = 0", "--scheme", LAX_FRIEDRICHS]
    assert "stable iff |nu| <= 1  (proved, with G' frozen)" in command("analyze", *flags).out
    found = command("analyze", *flags, "--json").data
    assert (found["stability"]["given"], found["numbers"]) == (["G' frozen"], {"nu": "G_prime*dt/dx"})


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("stable if tau = 0 and r = 100", "fails"),
        ("stable only if tau != 0", "fails"),
        ("stable if tau >= 0 and r <= 1/2", "holds"),
        ("stable if r < 0", "undecided"),
    ],
)
def test_a_claim_is_judged_where_a_number_divides_by_zero(claim, verdict):
    declaration = declared(f"{TELEGRAPH}; assume: D > 0; claim: {claim}")
    assert judge(declaration, declaration.claims[0], prove(declaration), None).verdict == verdict


def test_the_largest_step_holds_where_a_parameter_vanishes():
    declaration = declared(TELEGRAPH + "; assume: tau >= 0, D > 0")
    largest = next(with_details(declaration, prove(declaration))).stability.max_dt
    assert largest.subs({"tau": 0, "D": 1, "dx": 1}) == sp.S.Half


def test_a_guard_is_recorded_and_a_constant_of_the_pde_is_kept():
    guarded = orders(declared("pde: u_t = u_xx/u; scheme: u[n+1] = u + dt*central(u, x, x)/(u + 1e-9)"))
    assert (guarded.consistency, [each.kind for each in guarded.given]) == ("yes", ["guard"])
    regularised = orders(declared("pde: u_t = diff(u_x/sqrt(u_x^2 + 1e-8), x); time: euler"))
    assert (regularised.order, regularised.given) == ({"t": 1, "x": 2}, ())


def test_the_derivative_of_an_undefined_flux_is_expanded_like_any_function():
    def viscosity(k):
        return f"f'((u + u[j{k}])/2)*(f(u[j{k}]) - f(u))"

    scheme = f"u[n+1] = u - dt*central(f(u), x) + dt^2/(2*dx^2)*({viscosity('+1')} + {viscosity('-1')})"
    declaration = declared(f"pde: u_t + (f(u))_x = 0; scheme: {scheme}")
    assert orders(declaration).order == {"t": 2, "x": 2}
    assert to_text(prove(declaration).stability.condition) == "|nu| <= 1"


def test_a_symbol_with_no_bound_is_not_called_stable_along_a_path():
    def notes(weights):
        declaration = declared(f"pde: u_t + u_x = 0; space: {weights} = central(u, x); time: heun")
        return " ".join(list(with_details(declaration, prove(declaration)))[-1].stability.notes)

    assert "Lax and Richtmyer" not in notes("(u_x[j-1] + 2*u_x[j] + u_x[j+1])/4")
    assert "Lax and Richtmyer" in notes("u_x")


def test_boundaries_are_not_called_stable_beside_an_unstable_interior(command):
    flags = ["upwind-advection", "--domain", "0 <= x <= 1, 0 <= t <= 1", "--grid", "21 points"]
    flags += ["--boundary", "u = 0 at x = 0", "--set", "a=1, nu=1.5"]
    assert command("analyze", *flags, "--json").data["bounded"]["stable"] is False
    assert "UNSTABLE, as the interior is" in command("analyze", *flags).out


def test_a_coordinate_that_cancels_when_it_is_frozen_is_still_named():
    disc = read("pde: u_t = laplacian(u)\ngeometry: polar\ndomain: 0 <= r <= 1\ntime: euler")
    assert [each.kind for each in freezing(disc)] == ["frozen"]

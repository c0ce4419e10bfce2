import re
from fractions import Fraction

import pytest
import sympy as sp

from schemegen.notation.reader import read, read_document
from tests.solving import check

HEAT = "pde: u_t = D*u_xx\nassume: D > 0\nlet: r = D*dt/dx^2\n"
ADVECTION = "pde: u_t + a*u_x = 0\nlet: nu = a*dt/dx\n"
LIMITED = (
    ADVECTION
    + """assume: a > 0
let: phi(s) = {}
scheme:
  F[j-1/2] = u[n,j-1] + (1 - nu)/2*phi((u[n,j-1] - u[n,j-2])/(u[n,j] - u[n,j-1]))*(u[n,j] - u[n,j-1])
  u[n+1,j] = u[n,j] - nu*(F[j+1/2] - F[j-1/2])
"""
)
CASES = {
    HEAT + "time: backward_euler": {
        "truncation -dt/2*u_tt - D*dx^2/12*u_xxxx": "holds",
        "truncation -(D^2*dt/2 + D*dx^2/12)*u_xxxx": "holds",
        "truncation -dt/2*u_tt + dt^2/6*u_ttt - D*dx^2/12*u_xxxx - D*dx^4/360*u_xxxxxx": "holds",
        "truncation dt/2*u_tt - D*dx^2/12*u_xxxx": "fails",
        "truncation -dt/2*u_tt": "fails",
        "modified u_t - D*u_xx = dt/2*u_tt + D*dx^2/12*u_xxxx": "holds",
        "modified u_t = D*u_xx + D*dx^2/12*u_xxxx": "fails",
        "order 2 in t": "fails",
        "order 1 in x": "fails",
    },
    HEAT + "time: crank_nicolson": {
        "truncation -dt^2/12*u_ttt - D*dx^2/12*u_xxxx": "holds",
        "update -r*u[n,j] + (2 + 2*r)*u[n,j+1] - r*u[n,j+2]"
        " = r*u[n-1,j] + (2 - 2*r)*u[n-1,j+1] + r*u[n-1,j+2]": "holds",
        "tvd only if r <= 2": "holds",
    },
    ADVECTION + "time: euler": {
        "modified u_t + a*u_x = -a*dx*nu/2*u_xx - a*dx^2/6*(1 + 2*nu^2)*u_xxx": "holds",
        "modified u_t + a*u_x = -a*dx*nu/2*u_xx - a*dx^2/6*u_xxx": "fails",
    },
    ADVECTION + "space: upwind\ntime: euler": {
        "modified u_t + a*u_x = |a|*dx/2*(1 - |nu|)*u_xx": "holds",
        "modified u_t + a*u_x = a*dx/2*(1 - nu)*u_xx": "fails",
        "tvd iff |nu| <= 1": "holds",
        "tvd iff 0 <= nu <= 1": "fails",
    },
    "pde: u_t = D*(u_xx + u_yy)\nassume: D > 0, dy = dx\nlet: r = D*dt/dx^2\ntime: peaceman_rachford": {
        "update u[n+1] - D*dt/2*(central(u[n+1] + u, x, x) + central(u[n+1] + u, y, y))"
        " + D^2*dt^2/4*central(u[n+1] - u, x, x, y, y) = u": "holds",
        "monotone if r <= 1": "holds",
    },
    "pde: u_t = D*u_xx - k*u\ntime: euler": {"conservative iff k = 0": "holds", "conservative": "fails"},
    LIMITED.format("(s^2 + s)/(s^2 + 1)"): {"tvd iff nu <= 1": "holds", "monotone if nu <= 1": "fails"},
    LIMITED.format("max(0, min(2*s/nu, 2/(1 - nu)))"): {"tvd if nu = 1/2": "undecided"},
    "pde: u_t + (a - b)*u_x = 0\nassume: a > b + 1\nspace: upwind\ntime: euler": {
        "truncation dt/2*u_tt - (a - b)*dx/2*u_xx": "holds",
        "truncation dt/2*u_tt + (a - b)*dx/2*u_xx": "fails",
    },
    "scheme: (u[n+1,j] - u[n,j])/dt = -u[n,j]*u[n+1,j]": {
        "update u[n+1,j] = u[n,j]/(1 + dt*u[n,j])": "holds",
        "update u[n+1,j] = u[n,j]/(1 - dt*u[n,j])": "fails",
        "update u[n+1,j]^2 = u[n+1,j]*u[n,j]/(1 + dt*u[n,j])": "fails",
    },
    # Central differences overshoot at a jump, along any axis.
    "pde: u_t + (1 + y^2)*u_y = 0\ntime: euler": {"tvd": "fails"},
    # The levels 1 and 0 have no variation, and their mean with these shares has.
    "pde: u_t = 0\nscheme: u[n+1,j] = (u[n,j] + x^2*u[n-1,j])/(1 + x^2)": {"tvd": "undecided"},
    # The bound 3/2 is that of constant coefficients.
    "pde: u_t = (1 + S^2)*u_SS\ntime: crank_nicolson": {"monotone if (1 + S^2)*dt/dS^2 <= 3/2": "undecided"},
    "pde: u_t = tan(u)\nscheme: u[n+1,j] = u[n,j] + dt*tan(u[n,j])": {"monotone": "fails"},
    # The stage may be either root, and the scheme is stable with one of them.
    "scheme:\n  v[j]^2 = u[n,j]\n  u[n+1,j] = u[n,j] + dt/dx^2*(v[j+1] - 2*v[j] + v[j-1])": {
        "unconditionally unstable": "undecided"
    },
}


@pytest.mark.parametrize(("text", "verdicts"), CASES.items(), ids=range(len(CASES)))
def test_right_claims_hold_and_wrong_ones_fail(text, verdicts):
    document = read_document(text)
    judgements = check(document.declaration, document.claims(list(verdicts)))
    assert dict(zip(verdicts, (judgement.verdict for judgement in judgements), strict=True)) == verdicts


def test_a_wrong_update_is_shown_the_coefficient_that_differs():
    (judgement,) = check(read(HEAT + "time: euler\nclaim: update u[n+1,j] = r*u[n,j-1] + (1 - r)*u[n,j] + r*u[n,j+1]"))
    assert judgement.explanation[0] == "The coefficient of u[n,j] is 1 - 2*r, not 1 - r."


def test_a_condition_with_room_to_spare_is_said_not_to_be_sharp():
    (judgement,) = check(read(HEAT + "time: euler\nclaim: monotone if r <= 1/4"))
    assert judgement.verdict == "holds"
    assert "not sharp: it is monotone exactly when r <= 1/2" in judgement.explanation[-1]


def test_the_data_that_refute_a_limiter_do_gain_variation():
    (judgement,) = check(read(LIMITED.format("max(0, min(2.2*s, 1), min(s, 2))") + "claim: tvd if nu <= 1"))
    nu = Fraction(str(judgement.counterexample[sp.Symbol("nu")]))
    u = [Fraction(value) for value in re.search(r"data ([-\d/, ]+) the", judgement.explanation[1])[1].split(",")]

    def flux(j):
        s = (u[j - 1] - u[j - 2]) / (u[j] - u[j - 1])
        return u[j - 1] + (1 - nu) / 2 * max(0, min(Fraction(11, 5) * s, 1), min(s, 2)) * (u[j] - u[j - 1])

    def variation(values):
        return sum(abs(values[j] - values[j - 1]) for j in range(len(values)))

    assert 0 < nu <= 1
    assert variation([u[j] - nu * (flux((j + 1) % len(u)) - flux(j)) for j in range(len(u))]) > variation(u)

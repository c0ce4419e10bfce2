"""The second opinion objects to wrong verdicts of every kind, and lets right ones pass."""

from dataclasses import replace

import pytest
import sympy as sp

from schemegen.analysis import cross_check
from schemegen.analysis.claims import check
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.stability import verdict
from schemegen.analysis.stability.region import exact_region
from schemegen.notation.reader import read

HEAT = "pde: u_t = D*u_xx; let: r = D*dt/dx^2; time: "
ADVECTION = "pde: u_t + a*u_x = 0; let: nu = a*dt/dx; time: "
FLUX = "pde: w_t + (G(w))_x = 0; scheme: w[n+1,j] = w[n,j] - dt/(2*dx)*(G(w[n,j+1]) - G(w[n,j-1]))"
SQUARE = "pde: u_t = u_xx + u_yy; let: p = dt/dx^2, q = dt/dy^2; time: euler"
ACOUSTICS = "pde: p_t + c*v_x = 0, v_t + c*p_x = 0; let: nu = c*dt/dx; time: lax_wendroff"


def declared(text):
    return read(text.replace("; ", "\n"))


def opinion(text, condition):
    declaration, stable = declared(text), sp.sympify(condition, rational=True)
    return cross_check.on_stability(declaration, stable, ~stable, exact_region(declaration))


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        (HEAT + "euler", "(r >= 0) & (r <= 1/2)", ["r <= 1/2", "(r >= 0) & (r <= 0.52)", "(r >= 0) & (r <= 0.48)"]),
        (HEAT + "euler", "(r >= 0) & (r <= 1/2)", ["(r > 0) & (r <= 1/2)"]),
        (HEAT + "crank_nicolson", "r >= 0", ["true", "(r >= 0) & (r <= 100)"]),
        (ADVECTION + "leapfrog", "abs(nu) < 1", ["abs(nu) <= 1", "(nu >= 0) & (nu < 1)"]),
        (ADVECTION + "heun", "Eq(nu, 0)", ["abs(nu) <= 0.1"]),
        (SQUARE, "p + q <= 1/2", ["(p <= 1/2) & (q <= 1/2)"]),
        (ACOUSTICS, "abs(nu) <= 1", ["false", "abs(nu) <= 1.1"]),
    ],
)
def test_a_wrong_condition_is_told_from_the_right_one(text, right, wrong):
    found = opinion(text, right)
    assert found.tried >= 6
    assert not found.objection
    assert all(opinion(text, each).objection for each in wrong)


def test_a_flux_that_the_derivation_has_overlooked_still_has_a_slope():
    from schemegen.second_opinion.points import StatedSymbols
    from schemegen.second_opinion.stability import on_condition

    assert on_condition(declared(FLUX), StatedSymbols(), sp.true, sp.false, None).objection


def test_a_verdict_that_is_objected_to_is_withdrawn(monkeypatch):
    monkeypatch.delenv("SCHEMEGEN_DEBUG")
    concluded = verdict._concluded
    monkeypatch.setattr(verdict, "_concluded", lambda problem, _, basis: concluded(problem, sp.true, basis))
    found = verdict.prove(declared(HEAT + "euler"))
    assert (found.stability.verdict, found.exact) == ("undecided", None)
    assert "a mode grows" in found.stability.notes[0]


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        ("g = 1 - 4*r*sin(theta/2)^2", "holds"),
        ("g = 1 - 2*r*sin(theta/2)^2", "fails"),
        ("|g| = 1 - 4*r*sin(theta/2)^2", "fails"),
        ("polynomial g - 1 + 4*r*sin(theta)^2", "fails"),
        ("order 2 in x", "holds"),
        ("order 2 in t", "fails"),
        ("modified u_t = D*u_xx + D*dx^2/6*u_xxxx", "fails"),
        ("truncation dt/2*u_tt + D*dx^2/12*u_xxxx", "fails"),
        ("update u[n+1,j] = r*u[n,j-1] + (1 - r)*u[n,j] + r*u[n,j+1]", "fails"),
    ],
)
def test_the_opposite_verdict_on_a_claim_is_objected_to(claim, truth):
    declaration = declared(f"{HEAT}euler; claim: {claim}")
    found = check.judge(declaration, declaration.claims[0], None, None)
    assert found.verdict == truth
    opposite = replace(found, verdict="holds") if truth == "fails" else Judgement(found.claim, "fails")
    assert check._second_opinion(declaration, opposite).objection


@pytest.mark.parametrize(("coupling", "is_unbounded"), [("0", True), ("u_x/4", False)])
def test_powers_that_grow_without_bound_are_warned_of(coupling, is_unbounded):
    found = verdict.prove(declared(f"pde: u_t + u_x + v_x = 0, v_t + v_x + {coupling} = 0; time: lax_wendroff"))
    assert found.stability.verdict == "conditional"
    assert any("no bound" in warning for warning in found.stability.warnings) == is_unbounded

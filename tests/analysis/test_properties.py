import random

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import circulant

from schemegen.analysis.properties.conditions import criterion, described, property_results
from schemegen.notation.reader import read
from schemegen.spelling import to_text

HEAT = "pde: u_t = D*u_xx\nassume: D > 0\nlet: r = D*dt/dx^2\n"
BURGERS = "pde: u_t + diff(u^2/2, x) = 0\nlet: nu = u*dt/dx\n"


def properties(declaration):
    *_, decided = property_results(declaration)
    return decided


def summary(text):
    return [each.verdict if each.condition is None else to_text(each.condition) for each in properties(read(text))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEAT + "time: crank_nicolson", ["yes", "r <= 3/2", "r <= 3/2"]),
        (HEAT + "time: backward_euler", ["yes", "yes", "yes"]),
        ("pde: u_t + a*u_x = 0\ntime: lax_wendroff", ["yes", "no", "no"]),
        (BURGERS + "scheme: forward(u, t) + backward(u^2/2, x) = 0", ["yes", "0 <= nu <= 1", "0 <= nu <= 1"]),
        (
            "pde: u_t = D*u_xx - u/tau\nassume: D > 0, tau > 0\nlet: r = D*dt/dx^2, s = dt/tau\ntime: euler",
            ["no", "2*r + s <= 1", "4*r + s <= 2"],
        ),
    ],
)
def test_properties_have_their_known_conditions(text, expected):
    assert summary(text) == expected


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("pde: u_t = diff(k(x)*u_x, x)\ntime: rk4", "yes"),
        ("pde: u_t + u*u_x = 0\ntime: crank_nicolson", "yes"),
        ("pde: u_t + diff(u^2/2, x) = 0\nspace: spectral\ntime: heun", "yes"),
        ("pde: u_t = (1 + x^2)*u_xx\ntime: euler", "no"),
        (BURGERS + "scheme: forward(u, t) + u*backward(u, x) = 0", "no"),
        ("pde: u_t = u_xx + u*(1 - u)\ntime: heun", "no"),
    ],
)
def test_conservation_is_read_from_the_sums(text, verdict):
    assert described(read(text), "conservative").verdict == verdict


@pytest.mark.parametrize("seed", range(3))
def test_an_implicit_scheme_is_monotone_when_its_solved_matrix_has_no_negative_entry(seed):
    generator = random.Random(seed)
    weight = sp.Rational(generator.randint(3, 9), 10)
    scheme = read(f"pde: u_t + a*u_x = b*u_xx\nlet: nu = a*dt/dx, mu = b*dt/dx^2, theta = {weight}\ntime: theta")
    condition = criterion(scheme, "monotone").sufficient
    seen = set()
    for _ in range(30):
        a, b = sp.Rational(generator.randint(-20, 20), 10), sp.Rational(generator.randint(1, 40), 10)
        operator = circulant(np.array([-2 * b, b + a / 2, *[0] * 97, b - a / 2], float))
        solved = np.linalg.solve(np.eye(100) - float(weight) * operator, np.eye(100) + float(1 - weight) * operator)
        values = {sp.Symbol("nu"): a, sp.Symbol("mu"): b}
        assert bool(condition.xreplace(values)) == (solved.min() > -1e-12)
        seen.add(solved.min() > -1e-12)
    assert seen == {True, False}

"""What a worked solution prints is compared with roots that numpy finds, and with closed forms."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy as sp

from schemegen import catalog
from schemegen.algebra.decide import find_point
from schemegen.analysis.fourier.amplification import amplification
from schemegen.analysis.frozen import linearised
from schemegen.analysis.stability.verdict import prove
from schemegen.analysis.worked.criteria import criterion
from schemegen.analysis.worked.phases import Variable
from schemegen.analysis.worked.reduction import reductions
from schemegen.analysis.worked.signs import Prover
from schemegen.analysis.worked.stability import worked_stability
from schemegen.model.equations import Equation
from schemegen.notation.reader import read
from tests.analysis.catalog_schemes import from_catalog

ADVECTION = "pde: u_t + a*u_x = 0; let: nu = a*dt/dx; assume: a > 0; "
HEAT = "pde: u_t = D*u_xx; assume: D > 0; let: r = D*dt/dx^2; "
BY_HAND = [
    HEAT + "time: rk4",
    HEAT + "time: bdf3",
    HEAT + "time: euler; space: order 4",
    ADVECTION + "time: ab2",
    ADVECTION + "time: ab2; space: u_x = backward(u, x)",
    ADVECTION + "time: leapfrog; space: spectral",
    "ftcs-heat-2d",
]
PARTLY_BY_COMPUTER = ["rk3-upwind5-advection", ADVECTION + "time: ssprk3; space: u_x = backward(u, x)"]
NAMES = [name for name in catalog.names() if not name.endswith(("-2d", "-3d", "-burgers", "-fisher"))]
s, nu, r, theta = sp.symbols("s nu r theta")


@cache
def declared(name):
    return from_catalog(name) if name in catalog.names() else read(name.replace("; ", "\n"))


@cache
def solved(name):
    *_, lines = worked_stability(declared(name), prove(declared(name)).stability)
    return lines


def words(lines):
    return " ".join(line.words for line in lines)


def samples(found, declaration, count):
    """Numbers, and a function that gives the roots at the phases."""
    names = sorted(found.polynomial.free_symbols - {declaration.root, *declaration.phases}, key=str)
    terms = sp.lambdify([names, declaration.phases], sp.Poly(found.polynomial, declaration.root).all_coeffs())
    random = np.random.default_rng(7)
    for _ in range(count):
        values = [random.uniform(0.02, 1 if name == theta else random.choice([0.5, 3.2])) for name in names]
        yield dict(zip(names, values, strict=True)), lambda phases, values=values: np.roots(terms(values, phases))


@pytest.mark.parametrize("name", dict.fromkeys(NAMES + BY_HAND + PARTLY_BY_COMPUTER))
def test_the_argument_is_complete_and_agrees_with_sampled_roots(name):
    declaration = declared(name)
    if linearised(declaration).is_limited:
        assert "no linearisation" in words(solved(name))
        return
    lines, found = solved(name), amplification(declaration)
    assert ("computer algebra" in words(lines)) == (name in PARTLY_BY_COMPUTER)
    reduced = next(each for each in reductions(declaration, found) if each.lines[-1] in lines)
    meanings = {variable.symbol: variable.meaning for variable in reduced.prover.variables}
    equations = [f for line in reduced.lines for f in line.formulas if isinstance(f, Equation)]
    meanings |= {f.left: f.right.xreplace(meanings) for f in equations if f.left.is_Symbol}
    needs = [row[-1] for line in lines for row in line.table if isinstance(row[-1], sp.Rel)]
    constants = {symbol: value.evalf() for symbol, value in reduced.prover.constants.items()}
    grid = np.linspace(0, np.pi, 61)
    for k, (numbers, roots) in enumerate(samples(found, declaration, 6)):
        phases = [0.3 + 0.55 * k] * len(declaration.phases)
        point = numbers | constants | dict(zip(declaration.phases, phases, strict=True))
        point[declaration.root] = complex(roots(phases)[0])

        def value(formula, point=point):
            return complex(formula.xreplace(meanings).xreplace(point).evalf())

        for equation in (each for each in equations if not each.left.is_Symbol):
            assert value(equation.left) == pytest.approx(value(equation.right), rel=1e-7, abs=1e-9)
        if reduced.required is not None:
            holds = all(value(each).real >= 0 for each in reduced.required)
            assert holds == (abs(roots(phases)).max() <= 1 + 1e-12)
        if needs:
            is_stable = max(abs(roots([phase] * len(phases))).max() for phase in grid) <= 1 + 1e-7
            assert all(value(need.lhs).real >= 0 for need in needs) == is_stable


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("ftcs-heat", "1 - 2*r*s is linear in s"),
        ("beam-warming-advection", "nu*(1 - nu)^2*(2 - nu) >= 0"),
        ("heun-heat", "Complete the square"),
        ("leapfrog-airy", "64*s^3*(1 - s)"),
        ("leapfrog-advection", "n*g^n grows"),
        ("leapfrog-wave", "second order in time"),
        ("yee-maxwell", "no multiple of the identity"),
        ("richardson-heat", "fails at theta = pi for all values"),
        ("pde: h_t + u_x = 0, u_t + h_x = 0; time: leapfrog", "no more than the bounds themselves. This step is by"),
        (HEAT + "time: rk4", "about 2.7853"),
    ],
)
def test_the_reason_is_given(name, said):
    assert said in words(solved(name))


@pytest.mark.parametrize(
    ("name", "wrong"), [("ftcs-heat", r <= 1), ("ftcs-heat", r < sp.S.Half), ("leapfrog-advection", nu**2 <= 1)]
)
def test_no_argument_is_printed_for_a_condition_that_it_does_not_prove(name, wrong):
    *_, lines = worked_stability(declared(name), replace(prove(declared(name)).stability, condition=wrong))
    assert "sufficient" not in words(lines)


@pytest.mark.parametrize(("degree", "unit"), [(1, sp.I), (2, 0), (2, sp.I), (3, 0)])
def test_each_criterion_agrees_with_the_roots(degree, unit):
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(25):
        terms = [sp.S(7), *(int(x) + unit * int(y) for x, y in random.integers(-7, 8, (degree, 2)))]
        terms = list(map(sp.S, terms))
        inside = abs(np.roots(np.array(terms, complex))).max() <= 1 + 1e-5
        assert all(value >= 0 for value in criterion(terms, [], lambda lead: True).values) == inside
        outcomes.add(inside)
    assert len(outcomes) == 2


def test_a_sign_is_argued_only_where_it_is_true_and_the_forms_are_identities():
    prover = Prover([Variable(s, theta, theta, (sp.S.Zero, sp.S.One), s)], lambda c: find_point(c) is not None)
    random, grid, said = np.random.default_rng(3), np.linspace(0, 1, 401), ""
    for _ in range(60):
        terms = [*random.integers(-6, 7, random.integers(2, 5)).tolist(), int(random.integers(1, 5))]
        formula = sp.Poly(terms, s).as_expr()
        lines = prover.argument(formula)
        if lines is None:
            continue
        said += words(lines)
        assert np.polyval(terms, grid).min() >= -1e-12
        assert all(sp.expand(f.residual) == 0 for line in lines for f in line.formulas if isinstance(f, Equation))
        if lines and lines[-1].table:
            assert sp.expand(sum(term * weight for term, weight in lines[-1].table[1:]) - formula) == 0
    assert all(rule in said for rule in ("concave", "never", "Bernstein", "square", "factor by factor"))

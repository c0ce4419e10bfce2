"""A face's boundary rows need only the domain and the conditions, and are what the solver computes there."""

import numpy as np
import pytest
import sympy as sp

from schemegen.closures.rows import boundary_rows
from schemegen.model.problem import Face
from schemegen.model.symbols import GridValue, grid_values
from tests.solving import declared, solver

LINE = "domain: 0 <= x <= 1"
YEE = (
    "scheme: H[n+1,j+1/2] = H[n,j+1/2] + dt/dx*(E[n,j+1] - E[n,j])",
    "scheme: E[n+1,j] = E[n,j] + dt/dx*(H[n+1,j+1/2] - H[n+1,j-1/2])",
)
SCHEMES = {
    "a wide stencil": (2, "pde: u_t = u_xx", "space: central(order=4)", "time: euler", "boundary: u = t"),
    "stages": (2, "pde: u_t = u_xx", "time: heun", "boundary: u_x = 3*u + t"),
    "a coefficient": (1, "pde: u_t = diff((1 + x^2)*u_x, x)", "time: crank_nicolson", "boundary: u_x = 2"),
    "ghost values": (1, "pde: u_t + u_x = 0", "time: lax_wendroff", "boundary: u[j-1] = u[j] at x = 0, u = 0 at x = 1"),
    "a staggered system": (2, *YEE, "boundary: E = 0"),
}


@pytest.mark.parametrize("name", SCHEMES)
def test_a_step_of_the_solver_satisfies_the_rows(name):
    count, *lines = SCHEMES[name]
    declaration, rng = declared(*lines, LINE), np.random.default_rng(0)
    data = {field.name: rng.random(11 - any(field.location)) for field in declaration.step.fields}
    result = solver(*lines, LINE, "grid: 11 points").solve(dt=0.001, steps=1, **data)
    for side, first in (("low", 0), ("high", 10)):
        rows = boundary_rows(declaration, Face("x", side), {"x": 4 if name == "a wide stencil" else 2})
        assert len(rows) == count
        for residual in (row.equation.residual for row in rows):
            at = {v: result[v.field][int(v.time), first + int(sp.floor(v.along("x")))] for v in grid_values(residual)}
            assert abs(residual.subs({"dt": 0.001, "dx": 0.1, "t": 0}).xreplace(at)) < 1e-10


def test_an_implicit_stage_keeps_rows_of_its_own():
    declaration = declared("pde: u_t = u_xx", "time: tr_bdf2", LINE, "boundary: u_x = 0 at x = 0")
    assert [row.target for row in boundary_rows(declaration, Face("x", "low"))][-1] == GridValue("u2")

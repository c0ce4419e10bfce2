"""A vector stands wherever its components do, and a problem may run back in time or along an axis."""

import pytest
import sympy as sp

import schemegen as sg
from schemegen.errors import SchemeError
from schemegen.model.symbols import Partial
from schemegen.notation.reader import read

PLANE = "; domain: 0 <= x <= 1, 0 <= y <= 1"
ACOUSTICS = "u_t = v_x, v_t = 4*u_x"
PMATRIX = r"\begin{pmatrix} u \\ v \end{pmatrix}"


def declared(text):
    return read(text.replace("; ", "\n"))


def residuals(declaration):
    return [sp.expand(equation.residual) for equation in declaration.step.equations]


@pytest.mark.parametrize(
    ("compact", "plain"),
    [
        ("q_t = A*q_x; let: q = [u, v], A = [[0, 1], [4, 0]]", ACOUSTICS),
        (r"\mathbf{q}_t = A \mathbf{q}_x; let: A = [0 1;4 0], q = (u, v)^T", ACOUSTICS),
        (rf"\partial_t {PMATRIX} = \begin{{bmatrix}} 0 & 1 \\ 4 & 0 \end{{bmatrix}} \partial_x {PMATRIX}", ACOUSTICS),
        ("q_t = A^2*q_x; let: A = [[0, 1], [4, 0]]", "q1_t = 4*q1_x, q2_t = 4*q2_x"),
        ("q_t + F_x = 0; let: F = [q2, q1^2]", "q1_t + q2_x = 0, q2_t + (q1^2)_x = 0"),
        (
            r"u_t + a \cdot \nabla u = \nabla \cdot (k(x, y) \nabla u) + |\nabla u|^2; let: a = [1, b]" + PLANE,
            "u_t + u_x + b*u_y = diff(k(x, y)*u_x, x) + diff(k(x, y)*u_y, y) + u_x^2 + u_y^2",
        ),
        (r"u_t = -\nabla^4 u" + PLANE, "u_t = -u_xxxx - 2*u_xxyy - u_yyyy"),
        (r"{\partial u \over \partial t} = \sinh^{-1}(u) + arctanh(x)", "u_t = asinh(u) + atanh(x)"),
    ],
)
def test_the_pde_is_that_of_its_components(compact, plain):
    assert residuals(declared(f"pde: {compact}; time: euler")) == residuals(declared(f"pde: {plain}; time: euler"))


def test_upwinding_with_the_modulus_of_a_matrix_has_the_limit_of_its_fastest_wave():
    jump = "A*(Q[j+1] - Q[j-1]) - |A|*(Q[j+1] - 2*Q[j] + Q[j-1])"
    scheme = sg.Scheme(pde="q_t + A*q_x = 0", let="A = [[1, 3], [3, 1]]", scheme=f"Q[n+1,j] = Q - dt/(2*dx)*({jump})")
    assert str(scheme.stability().max_dt) == "dx/4"


def test_a_stage_is_a_vector_and_a_flux_a_function_of_one():
    scheme = sg.Scheme(
        pde="q_t + (F(q))_x = 0",
        let="q = [h, m], F = [m, m^2/h + h^2/2]",
        scheme=[
            "W[j+1/2] = (q[j] + q[j+1])/2 - dt/(2*dx)*(F(q[j+1]) - F(q[j]))",
            "q[n+1,j] = q[n,j] - dt/dx*(F(W[j+1/2]) - F(W[j-1/2]))",
        ],
    )
    assert scheme.accuracy().order == {"t": 2, "x": 2}


def test_data_and_conditions_are_given_for_all_components():
    text = "pde: q_t = q_xx; let: q = [u, v]; time: euler; domain: 0 <= x <= 1; boundary: q_x = 0"
    problem = declared(text + "; initial: q = [1, 2] if x < 0.5 else 0").problem
    assert (len(problem.conditions), problem.initial[Partial("v")].subs("x", 0)) == (4, 2)


@pytest.mark.parametrize(
    "pde", ["q_t = A*q_x; let: A = [[0, 1], [1, 0]], q = [a, b, c]", "q_t = q_x + 1; let: q = [a, b]"]
)
def test_sizes_that_do_not_fit_are_refused(pde):
    with pytest.raises(SchemeError, match=r"do not fit|added to a vector"):
        declared(f"pde: {pde}; time: euler")


def test_terminal_data_turn_the_time_round():
    found = declared("pde: V_t + V_xx = t; time: euler; domain: 0 <= x <= 1, 0 <= t <= 2; terminal: V = x*t")
    assert residuals(found) == residuals(declared("pde: V_t = V_xx + t; time: euler"))
    assert (found.problem.start, found.problem.end, found.problem.is_backward) == (-2, 0, True)


def test_without_them_a_backward_pde_stays_forward_and_offers_the_other_way():
    (other,) = declared("pde: V_t + S^2*V_SS = 0; time: euler").alternatives
    assert residuals(other.declaration) == residuals(declared("pde: V_t = S^2*V_SS; time: euler"))
    assert not declared("pde: V_t = V_xx; scheme: V[n,j] = V[n+1,j] - dt*central(V[n+1], x, x)").readings


def test_results_take_the_name_of_what_the_scheme_marches_along(command):
    flags = ["--pde", "w_z = b*w_xx", "--assume", "b > 0", "--time", "euler"]
    found = command("analyze", *flags, "--json").data
    assert (found["order"], found["numbers"], list(found["modified_equation"])) == (
        {"z": 1, "x": 2},
        {"r": "b*dz/dx**2"},
        ["w_z"],
    )
    assert "O(dz + dx^2)" in command("analyze", *flags).out
    assert sg.Scheme(pde="w_z = w_xx", time="euler").accuracy().order == {"z": 1, "x": 2}

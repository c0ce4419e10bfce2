"""Whole programs, and equations with a text's remarks, are read as the scheme that they compute."""

import pytest
import sympy as sp

from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.accuracy.stencil_alone import stencil_accuracy
from schemegen.analysis.stencil import explicit_values, inline_stages, stage_values
from schemegen.errors import SchemeError
from schemegen.model.symbols import DT, STEP, GridValue, Partial
from schemegen.model.terms import sum_of_terms
from schemegen.model.values import numeric_values
from schemegen.notation.reader import read
from schemegen.presentation.answer import answer_section
from schemegen.presentation.derived import stability_lines
from schemegen.second_opinion.points import StatedSymbols
from schemegen.second_opinion.stability import on_example
from schemegen.study.study import Study

D, DX, U = sp.Symbol("D"), STEP["x"], GridValue("u")
FTCS = sp.expand(U + D * DT / DX**2 * (U.moved("x", 1) - 2 * U + U.moved("x", -1)))
SLICES = "(u[2:] - 2*u[1:-1] + u[:-2])"


def declared(code, pde="u_t = D*u_xx"):
    return read(f"pde: {pde}\nscheme:\n" + "\n".join(f"  {line}" for line in code.splitlines()))


def update(declaration):
    *_, last = explicit_values(declaration.step).values()
    return sp.expand(sum_of_terms(inline_stages(last, stage_values(declaration.step))))


def answer(text):
    return {line.label: " ".join(map(str, line.parts)) for line in answer_section(Study(read(text)).answer()).blocks}


@pytest.mark.parametrize(
    "code",
    [
        "for x_count = 2:N-1\n v(x_count) = u(x_count) + D*dt/dx^2*(u(x_count+1) - 2*u(x_count) + u(x_count-1));\nend",
        f"r = D*dt\nr = r/dx**2\nu[1:-1] += r*{SLICES}",
        f"lap_u = {SLICES}/dx**2\nu_new[1:-1] = u[1:-1] + D*dt*lap_u\nu_new[0] = 0",
        "r = ones(Z,1).*D*dt/dx^2;\nu(2:Z-1) = u(2:Z-1) + r(2:Z-1).*(u(3:Z) - 2*u(2:Z-1) + u(1:Z-2));",
        f"second = {SLICES}\nrate = D*second/dx**2\nu[1:-1] += dt*rate",
        "u[1:-1] += D*dt*np.convolve(u, [1, -2, 1], 'valid')/dx**2",
        "u_i^{new} = u_i^{old} + D*dt/dx^2*(u_{i+1}^{old} - 2u_i^{old} + u_{i-1}^{old})",
        f"u_new = u[1:-1] + D*dt/dx**2*{SLICES}",
        "Ca = 1.0\nu[n+1,j] = Ca*u[n,j] + D*dt*central(u, x, x)",
        "for it = 1:nt\n q .= -D.*diff(u)./dx\n u[2:end-1] .-= dt.*diff(q)./dx\nend",
        f"def f(u):\n d = np.zeros_like(u)\n d[1:-1] = {SLICES}/dx**2\n return D*d\nu = u + dt*f(u)",
        "for (n = 0; n < M; n++) { /* step */\n for (i = 1; i < N; i++)\n"
        "  v[i] = u[i] + D*dt/(dx*dx)*(u[i-1] - 2.0f*u[i] + u[i+1]);\n w = u; u = v; v = w;\n"
        ' if (n % 9 == 0) printf("%f\\n", u[1]);\n}',
        "for n in 1:M\n F = (u[2:N] - u[1:N-1])/dx\n u[2:N-1] .+= D*dt*(F[2:N-1] - F[1:N-2])/dx\nend",
        "for n = 1:M\n if n > 9, plot(u), end\n u(2:end-1) = u(2:end-1) + D*dt*diff(u, 2)/dx^2;\n%{\nu = 0;\n%}\nend",
        "for (i = 1; i < N; i++) v[i] = u[i] + D*dt/(dx*dx)*(u[i-1] - 2*u[i] + u[i+1]); for (i = 1; i < N; ++i) "
        "u[i] = v[i];",
        "do i = 1, n\n ip = i + 1\n if (ip > n) ip = 1\n v(i) = u(i) + D*DT/DX**2*(u(ip) - 2*u(i) + u(im1))\nend do",
        "for i = 2:N\n v(i) = u(i)/2 + D*dt/dx^2*(u(i+1) - 2*u(i) + u(i-1))/2;\n v(i) = 2*v(i);\nend",
        "for i = 1:N\n if i == 1\n  v(i) = 0;\n else\n  v(i) = u(i) + D*dt/dx^2*(u(i+1) - 2*u(i) + u(i-1));\n end\nend",
        r"u_j^{n+1} = u_j^n + r(u_{j+1}^n - 2u_j^n + u_{j-1}^n), \quad j = 1, \dots, N, \text{ where } r = Dk/h^2",
    ],
)
def test_each_is_the_explicit_scheme_for_diffusion(code):
    assert update(declared(code)) == FTCS


@pytest.mark.parametrize(
    "code",
    [
        "e = ones(N,1);\nA = spdiags([e -2*e e], -1:1, N, N)/dx^2;\nfor n = 1:M\n u = (speye(N) - D*dt*A)\\u;\nend",
        "r = D*dt/dx**2\nA = np.zeros((N, N))\nfor i in range(N):\n A[i,i] = 1 + 2*r\n A[i,i-1] = -r\n A[i,i+1] = -r\n"
        "for n in range(M):\n u = np.linalg.solve(A, u)",
    ],
)
def test_a_banded_solve_is_the_implicit_scheme(code):
    (equation,) = declared(code).step.equations
    new = U.moved("t", 1)
    assert (
        sp.expand(equation.residual - (new - D * DT / DX**2 * (new.moved("x", 1) - 2 * new + new.moved("x", -1)) - U))
        == 0
    )


def test_a_script_gives_its_step_and_its_numbers():
    script = declared(
        "import numpy as np\nL, N = 2.0, 21\nD = 0.1\ndx = L/(N - 1)\ncfl = 0.4\ndt = cfl*dx**2/D\n"
        "x = np.linspace(0, L, N)\nu = np.exp(-x**2)\ncount = 0\nwhile t < 1:\n old = u.copy()\n"
        f" u[1:-1] += cfl*{SLICES}\n u[0] = 0\n error = np.max(abs(u - old))\n steps = steps + 1\nplt.plot(x, u)"
    )
    assert update(script) == FTCS
    assert numeric_values(script)[DT] == sp.Rational(4, 100)


def test_a_number_stands_for_a_parameter_or_a_ratio_or_itself():
    assert numeric_values(declared(f"alpha = 0.1\nu[1:-1] += alpha*dt/dx**2*{SLICES}"))[D] == sp.Rational(1, 10)
    assert declared(f"u[1:-1] += 0.25*{SLICES}").equalities == {DT: DX**2 / (4 * D)}
    assert orders(declared(f"w = 0.9\nu[1:-1] += w*D*dt/dx**2*{SLICES}")).consistency == "no"
    mixed = "theta = 0.5\nforward(u, t) = D*(theta*central(u[n+1], x, x) + (1 - theta)*central(u, x, x))"
    assert orders(declared(mixed)).order == {"t": 2, "x": 2}


def test_yees_scheme_in_whole_indices_is_of_second_order():
    code = "E(k) = E(k) - dt/dx*(H(k) - H(k-1))/(1 + x)\nH(k) = H(k) - dt/dx*(E(k+1) - E(k))*2"
    yee = declared(code, "E_t = -H_x/(1 + x), H_t = -2*E_x")
    assert orders(yee).order == {"t": 2, "x": 2}
    assert [orders(each.declaration).order for each in yee.alternatives][-1] == {"t": 1, "x": 1}


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("r = dt/dx^2;\nu = A\\u;", "solve a linear system"),
        (f"for n in range(9):\n u[1:-1] += dt*{SLICES}\nfor m in range(9):\n u[1:-1] -= dt*{SLICES}", "second loop"),
        (f"for n in range(9):\n if D > 1:\n  u[1:-1] += dt*{SLICES}", "under an `if`"),
        ("for i = 2:2:N\n v(i) = u(i) + dt*(u(i+1) - u(i-1));\nend", "stride"),
        ("for i = 2:5\n v(i) = u(i+1) - u(i);\nend\nfor i = 6:9\n v(i) = u(i) - u(i-1);\nend", "set twice"),
        ("for i = 2:N\n d(i) = u(i) + d(i-1);\nend\nfor i = N:-1:1\n u(i) = d(i) + u(i+1);\nend", "elimination"),
        ("for (n in 1:M) {\n u[2:N-1] <- u[2:N-1] + dt*(u[3:N] - u[1:N-2])\n}", "both ends of the range"),
        ("for n = 1:M\n u(2:N-1) = u(3:N) - u(1:N-2);\n apply_filter\nend", "not understood"),
        ("I = 2:2:N;\nfor n = 1:M\n u(I) = u(I+1) - u(I-1);\nend", "stride"),
        (f"for n in range(9):\n u[1:-1] += dt*{SLICES}\n globals()['u'] = u/2", "any variable"),
        (f"r = 1\ndef step(u, r=r):\n u[1:-1] += r*{SLICES}\nr = 2\nfor n in range(9):\n step(u)", "a default"),
        (f"def step(u):\n u[1:-1] += dt*{SLICES}\nstep = np.sort\nfor n in range(9):\n step(u)", "defined twice"),
        (f"@twice\ndef step(u):\n u[1:-1] += dt*{SLICES}\nfor n in range(9):\n step(u)", "what @twice does"),
    ],
)
def test_what_cannot_be_followed_is_refused(code, words):
    with pytest.raises(SchemeError, match=words):
        declared(code)


def test_a_stencil_may_have_any_offsets():
    h1, h2 = sp.symbols("h1 h2")
    found = stencil_accuracy(read("stencil: f'(x) = (f(x + h1) - f(x - h2))/(h1 + h2)"))
    assert sp.expand(found.truncation_error - (h1 - h2) / 2 * Partial("f", "xx")) == 0
    assert stencil_accuracy(read("stencil: f'(x) = (f(x + h/2) - f(x - h/2))/(2*h)")).consistency == "no"
    mixed = "stencil: f_xy = (f(x+h,y+h) - f(x+h,y-h) - f(x-h,y+h) + f(x-h,y-h))/(4*h^2)"
    assert stencil_accuracy(read(mixed)).order == {"x": 2, "y": 2}


def test_the_answer_says_what_is_lacking():
    assert "no neighbouring point" in answer("pde: u_t = u_xx\nscheme: u[n+1,j] = u[n,j]")["stability"]
    burgers = "pde: u_t + u*u_x = 0\nspace: backward\ntime: euler\nvalues: dt = 0.01, dx = 0.1"
    assert "`values: u = ...`" in answer(burgers)["your values"]


def test_z_may_be_a_field_or_a_constant():
    assert read("pde: z_t = z_xx\ntime: euler").step.field_names == ("Z",)
    assert read("pde: u_t = z*u_xx\ntime: euler\nvalues: z = 2").axes == ("x",)


def test_a_tiny_term_that_was_typed_is_no_rounding():
    assert orders(declared("u[n+1] = u + D*dt*central(u, x, x) + 1e-7*u")).consistency == "no"


def test_lax_wendroff_takes_an_undefined_flux():
    assert orders(read("pde: u_t + f(u)_x = 0\ntime: lax_wendroff")).order == {"t": 2, "x": 2}


def test_a_witness_names_the_frozen_state():
    found = Study(read("pde: u_t + u*u_x = 0\nlet: r = dt/dx\ntime: euler"))
    (witness,) = (each for each in stability_lines(found.stability(), found.declaration) if each.label == "witness")
    assert Partial("u") in {getattr(part, "left", None) for part in witness.parts}


def test_the_second_opinion_sees_dt_in_a_coefficient_that_is_set_twice():
    code = "c[j] = dt*u[j]^2\nc[j] = c[j]/dx^2\nv[j] = u[j] + c[j]*(u[j+1] - 2*u[j] + u[j-1])"
    values = {DT: sp.S.One, DX: sp.S.One, Partial("u"): sp.S.One}
    assert "grows" in on_example(declared(code, "u_t = u^2*u_xx"), StatedSymbols(), values, None).objection

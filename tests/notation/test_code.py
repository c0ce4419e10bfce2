"""Code is read as the scheme that it computes."""

import pytest
import sympy as sp

from schemegen.analysis.stencil import explicit_values, inline_stages, stage_values
from schemegen.errors import SchemeError
from schemegen.model.terms import sum_of_terms
from schemegen.notation.reader import read
from schemegen.spelling import to_text

HEAT, UPWIND, WAVE = "pde: u_t = u_xx\n", "pde: u_t + c*u_x = 0\n", "pde: u_tt = u_xx\n"
PLAIN = {
    HEAT: "u[n+1] = u + dt*central(u, x, x)",
    UPWIND: "u[n+1] = u - c*dt*backward(u, x)",
    WAVE: "central(u, t, t) = central(u, x, x)",
}


def declared(pde, code):
    return read(pde + "scheme:\n" + "\n".join(f"  {line}" for line in code.splitlines()))


def update(declaration):
    *_, last = explicit_values(declaration.step).values()
    return sp.expand(sum_of_terms(inline_stages(last, stage_values(declaration.step))))


@pytest.mark.parametrize(
    ("pde", "code"),
    [
        (HEAT, "u_new[1:-1] = u[1:-1] + dt/dx**2*(u[2:] - 2*u[1:-1] + u[:-2])"),
        (HEAT, "lap = (u[2:] - 2*u[1:-1] + u[:-2])/dx2\nu[1:-1] += dt*lap\nu[0] = 0\nu[-1] = u[-2]"),
        (HEAT, "F = (u[1:] - u[:-1])/dx\nu[1:-1] += dt/dx*(F[1:] - F[:-1])"),
        (HEAT, "u[n+1, 1:nx-1] = u[n, 1:nx-1] + dt/dx**2*(u[n, 2:nx] - 2*u[n, 1:nx-1] + u[n, 0:nx-2])"),
        (
            HEAT,
            "r = dt/dx^2;\nfor n = 1:nt\n u(2:N-1) = u(2:N-1) + r*(u(3:N) - 2*u(2:N-1) + u(1:N-2)); % the update\nend",
        ),
        (HEAT, "do i = 2, n-1\n b(i) = a(i) + dt/dx**2*(a(i+1) - 2.d0*a(i) + a(i-1)) ! explicit\nend do\na = b"),
        (HEAT, "u_xx = (u[m+1,n] - 2*u[m,n] + u[m-1,n])/dx**2\nu[m,n+1] = u[m,n] + dt*u_xx"),
        (HEAT, "un[i] = u[i] + deltat/deltax^2*(u[i+1] - 2*u[i] + u[i-1])"),
        (HEAT, "(Um,l+1 - Um,l)/k = (Um+1,l - 2Um,l + Um-1,l)/h2"),
        (UPWIND, "(un+1j − unj)/Δt + c(unj − unj−1)/Δx = 0"),
        (UPWIND, "u = u - c*dt/dx*(u - np.roll(u, 1))"),
        (UPWIND, "u = u - c*dt/dx*(u - np.roll(u, axis=0, shift=1))"),
        (
            UPWIND,
            "for n in range(nt):\n un = u.copy()\n for i in range(1, nx):\n  u[i] = un[i] - c*dt/dx*(un[i] - un[i-1])",
        ),
        (UPWIND, "for i in range(nx - 1, 0, -1):\n u[i] -= c*dt/dx*(u[i] - u[i-1])\nt += dt"),
        (
            UPWIND,
            "for (int i = 0; i < N; i++) {\n double f = c*(u[i] - u[(i-1+N) % N])/dx; // f\n v[i] = u[i] - dt*f;\n}",
        ),
        (UPWIND + "let: w_{-1} = c*dt/dx, w_0 = 1 - c*dt/dx\n", r"u_j^{n+1} = \sum_{k=-1}^{0} w_k u_{j+k}^n"),
        (WAVE, "u2(i) = 2*u1(i) - u0(i) + (dt/dx)**2*(u1(i+1) - 2*u1(i) + u1(i-1))"),
        (WAVE, "unp1[i] = 2*un[i] - unm1[i] + dt**2/dx**2*(un[i+1] - 2*un[i] + un[i-1])"),
        (WAVE, "u[i] = 2*u_n[i] - u_nm1[i] + C2*(u_n[i+1] - 2*u_n[i] + u_n[i-1])\nu_nm1[:], u_n[:] = u_n, u"),
    ],
)
def test_it_is_the_plain_scheme(pde, code):
    plain = pde.splitlines(keepends=True)[0]
    assert update(declared(pde, code)) == update(declared(plain, PLAIN[plain]))


def test_a_loop_sweeps_and_an_update_alone_is_copied_and_each_offers_the_other():
    line = "u[i] = u[i] - c*dt/dx*(u[i] - u[i-1])"
    swept, copied = declared(UPWIND, f"for i in range(1, nx):\n {line}"), declared(UPWIND, line)
    assert to_text(swept.step.equations[0]) == "u[n+1,j] = u[n,j] - c*dt*(u[n,j] - u[n+1,j-1])/dx"
    assert update(copied) == update(declared(UPWIND, PLAIN[UPWIND]))
    assert [each.declaration.step for each in (*swept.alternatives, *copied.alternatives)] == [copied.step, swept.step]


def test_two_updates_in_one_loop_see_only_what_it_has_reached():
    pde, loop = "pde: p_t = -v_x, v_t = -p_x\n", "for m = 2:N\n"
    first, second = " v(m) = v(m) - dt/dx*(p(m) - p(m-1))\n", " p(m) = p(m) - dt/dx*(v(m+1) - v(m))\n"
    apart, fused = declared(pde, f"{loop}{first}end\n{loop}{second}end"), declared(pde, f"{loop}{first}{second}end")
    assert "v[n+1/2,j+1/2] - v[n+1/2,j-1/2]" in to_text(apart.as_read[1])
    assert {"v[n,j+1]", "v[n+1,j]"} <= {to_text(value) for value in fused.as_read[1].right.free_symbols}
    assert "p[n+1,j-1]" in to_text(fused.as_read[0])


def test_the_node_number_is_the_coordinate_over_its_step():
    written = "Tnew(i) = T(i) + dt/dr^2*((1 + 1/(2*(i-1)))*T(i+1) - 2*T(i) + (1 - 1/(2*(i-1)))*T(i-1))"
    radial = "pde: T_t = T_rr + T_r/r\n"
    assert update(declared(radial, written)) == update(read(radial + "time: euler"))


@pytest.mark.parametrize(
    ("numbered", "plain"),
    [
        ("u[n+1,0] = u[n+1,1]", "u[n+1,j] = u[n+1,j+1] at x = 0"),
        ("u_N^{n+1} = u_{N-1}^{n+1}", "u[n+1,j] = u[n+1,j-1] at x = 1"),
        ("u[-1] = u[-2]", "u[n+1,j] = u[n+1,j-1] at x = 1"),
        ("u[-1] = u[1]", "u[j-1] = u[j+1] at x = 0"),
        ("u(end) = u(end-1)", "u[n+1,j] = u[n+1,j-1] at x = 1"),
        ("u[nx-1] = 2", "u[n+1,j] = 2 at x = 1"),
    ],
)
def test_a_boundary_by_node_number(numbered, plain):
    rules = (
        read(f"{HEAT}time: euler\ndomain: 0 <= x <= 1\nboundary: {line}").problem.rules for line in (numbered, plain)
    )
    assert next(rules) == next(rules)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("u[1:-1] = u[1:-1] + dt/dx**2*(u[2:] - 2*u[1:-1] + u[:-1])", "does not fit"),
        ("u_new[i] = u[i] + dt/dx**2*(u[i+N] - 2*u[i] + u[i-1])", "an index is a letter"),
        ("u[0] = 0", "single nodes"),
    ],
)
def test_what_is_no_scheme_is_refused(code, words):
    with pytest.raises(SchemeError, match=words):
        declared(HEAT, code)

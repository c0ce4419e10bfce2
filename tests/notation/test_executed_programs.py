"""A program is read as what it computes when it is run, or it is refused, or the verdict says what was taken."""

import random

import numpy as np
import pytest
import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.symbols import grid_values
from schemegen.model.values import numeric_values
from schemegen.notation.reader import read
from schemegen.presentation.answer import answer_section
from schemegen.study.study import Study

PHASE = 1.1
SET_UP = "N = 201\nD = 0.5\ndx = 0.1\ndt = 0.004\nr = D*dt/dx**2\ntau = D*dt/dx**2\nv = np.zeros(N)\n"
SLICES = "(u[2:] - 2*u[1:-1] + u[:-2])"
ROLLS = "(np.roll(u, 1) - 2*u + np.roll(u, -1))"
POINT = "u[i] + r*(u[i+1] - 2*u[i] + u[i-1])"
UPDATES = [
    f"u[1:-1] += tau*{SLICES}",
    f"new = u + 2*r*{ROLLS}\nu = 0.5*(u + new)",
    f"y = u + r*{ROLLS}\nu = 0.5*(u + y + r*(np.roll(y, 1) - 2*y + np.roll(y, -1)))",
    "Dx = (np.roll(u, -1) - u)/dx\nu = u + dt*D*(Dx - np.roll(Dx, 1))/dx",
    f"for s in range(3):\n u[1:-1] += r/3*{SLICES}",
    f"old = u.copy()\nfor c in [0.5, 1.0]:\n u[1:-1] = old[1:-1] + c*r*{SLICES}",
    f"v.fill(0)\nv[1:-1] += r*{SLICES}\nu = u + v",
    f"v[1:-1] = u[1:-1] + r*{SLICES}\nu, v = v, u",
    f"for i in range(1, N-1):\n v[i] = {POINT}\n u[i] = v[i]",
    f"for i in range(1, N-1)[::-1]:\n u[i] = {POINT}",
    f"i = N - 2\nwhile i > 0:\n u[i] = {POINT}\n i -= 1",
    f"for i in reversed(range(N-2, 0, -1)):\n u[i] = {POINT}\nv[:] = u\nu = 0.5*(u + v)",
    f"for i in range(1, N-1):\n v[i] = {POINT}\nu[1:-1] = v[1:-1]",
    f"for i in range(1, N-1):\n v[i] = {POINT}\nfor j in range(1, N-1):\n u[j] = v[j]",
    f"u = w = u + r*{ROLLS}\nu = 0.5*(u + w)",
    f"t = u\nu = u + 2*r*{ROLLS}\nu = 0.5*(t + u)\nif abs(u).max() > 1e9:\n break",
]
HALF_SWEEP = "def half(a, b):\n for i in range(1, N-1):\n  b[i] = a[i] + r/2*(a[i+1] - 2*a[i] + a[i-1])\n"
METHOD = (
    "class S:\n def __init__(self, u):\n  self.u = u\n  self.q = 2*r\n def step(self):\n  u = self.u.copy()\n"
    "  for i in range(1, N-1):\n   self.u[i] = u[i] + self.q*(u[i+1] - 2*u[i] + u[i-1])\ns = S(u)\n"
)
PROGRAMS = [
    *(("", update) for update in UPDATES),
    (HALF_SWEEP, "half(u, v)\nhalf(v, u)"),
    (HALF_SWEEP, "half(u, u)\nhalf(u, u)"),
    (METHOD, "s.step()"),
    ("def look(a):\n u = 0.5*a\n", f"u = u + r*{ROLLS}\nlook(u)"),
    ("def twice(x):\n x = 2*x\n return x\n x *= 3\n", f"w = twice(u)\nu = w - u + r*{ROLLS}"),
    ("r = r if r < 0.1 else 0.1\n", f"u = u + r*{ROLLS}"),
    ("r, q = 2*r, r\n", f"w = 0.5\nu = u + w*r*{ROLLS}\nw = q*{ROLLS}\nu = u + w"),
    ("k = 2*r\n", f"u = u + k*{ROLLS}"),
    ("A = np.eye(N) + r*(np.eye(N, k = 1) - 2*np.eye(N) + np.eye(N, N, -1))\n", "u = A @ u"),
]
ENDINGS = ["", "u[:2] = 0", "u[0] = 0", "error = np.abs(u).max()", "old = u", "for i in range(3):\n u[i] = 0"]


def looped(step):
    return "for n in range(nt):\n" + "".join(f" {line}\n" for line in step.splitlines())


def declared(code):
    return read("pde: u_t = D*u_xx\nscheme:\n" + "".join(f"  {line}\n" for line in code.splitlines()))


def executed(code, steps):
    """The amplitude of a Fourier mode, far from the ends."""
    scopes = [{"np": np, "nt": steps, "u": wave(PHASE * (np.arange(201) - 100))} for wave in (np.cos, np.sin)]
    for scope in scopes:
        exec(code, scope)
    return scopes[0]["u"][100] + 1j * scopes[1]["u"][100]


def determinant(declaration, g):
    """Of the equations as they were read, on that mode. It vanishes at their amplification factor."""
    residuals, numbers = [e.residual for e in declaration.step.equations], numeric_values(declaration)
    values = grid_values(*residuals)
    fields = sorted({value.field for value in values})
    matrix = np.zeros((len(residuals), len(fields)), complex)
    for row, residual in enumerate(residuals):
        for value in values:
            mode = g ** float(value.time) * np.exp(1j * PHASE * float(value.offset[0]))
            matrix[row, fields.index(value.field)] += complex(sp.diff(residual, value).xreplace(numbers)) * mode
    return np.linalg.det(matrix)


@pytest.mark.parametrize("seed", range(len(PROGRAMS)))
def test_the_amplification_factor_is_that_of_the_running_code(seed):
    definitions, update = PROGRAMS[seed]
    code = SET_UP + definitions + looped(f"{update}\n{random.Random(seed).choice(ENDINGS)}")
    declaration = declared(code)
    assert not declaration.provisos
    assert abs(determinant(declaration, executed(code, 3) / executed(code, 2))) < 1e-10
    assert abs(determinant(declaration, 2.0)) > 0.1


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (looped(f"u = u + r*{ROLLS}\nu = smooth(u)"), "calls smooth"),
        (looped(f"for i in range(1, N-1):\n v[i] = {POINT}\nu = v"), "makes no copy"),
        (looped(f"old = u\nu += r*{ROLLS}\nu = (old + u + r*{ROLLS})/2"), "makes no copy"),
        ("dt = dt/2\n" + looped(f"u = u + r*{ROLLS}"), "dt is set again after r"),
        (looped(f"u = u + r*{ROLLS}\nr = 1.1*r"), "changes from step to step"),
        (looped(f"for s in range(10):\n u = u + r/10*{ROLLS}"), "repeats a part"),
        (looped(f"u = u + r*{ROLLS}\nif n % 2 == 0:\n u = u + {ROLLS}/4"), "under an `if`"),
        (looped(f"for i in range(N-2, 0, -2):\n u[i] = {POINT}"), "stride"),
        (looped(f"for i in range(1, N-1):\n v[i] = {POINT}\n u = v.copy()"), "whole array is copied"),
        (looped(f"for i in range(1, N-1):\n w = {POINT}\nu[i] = w"), "outside the loop"),
        (looped("for i in range(1, N-1):\n u[n+1,i] = u[n,i] + r*(u[n+1,i+1] - u[n+1,i-1])"), "read before"),
        (looped("u[1:20] += r*(u[2:21] - u[:19])\nu[20:-1] += r*(u[21:] - u[19:-2])"), "part of the grid"),
        (looped(f"u = u + r*{ROLLS}\nbreak"), "always taken"),
        (looped(f"u = u + r*{ROLLS}\nnt and smooth(u)"), "not understood"),
        (looped(f"u = u + r*{ROLLS}//2"), "no plain quotient"),
        (looped(f"u = u + r*{ROLLS}\nw = u\nw *= 0.5"), "makes no copy"),
        (looped(f"u_copy = u\nu += r*{ROLLS}\nu = (u + u_copy)/2"), "makes no copy"),
        (looped(f"for s in range(2):\n if s == 0:\n  u = u/2\n u = u + r*{ROLLS}"), "under an `if`"),
        (looped(f"for i in range(1, N-1):\n u[i] = {POINT}\n i += 1"), "changes i within"),
        (looped(f"for j in range(1, 99):\n i = 2*j\n u[i] = {POINT}"), "no loop counts"),
        (looped(f"u = u + r*{ROLLS}\nu %= 2"), "%"),
        (looped("for i in range(1, N-1):\n c = u[i]\n u[i] += r*(u[i+1] - 2*c + b)\n b = c"), "another point"),
        (looped("for i in range(N):\n F[i] = u[n,i] - u[n,i-1]\n u[n+1,i] = u[n,i] + F[i+1] - F[i]"), "read before"),
        ("q = r*np.ones(N)\nq[50:] *= 2\n" + looped(f"u = u + q*{ROLLS}"), "this way to set it"),
        ("time = 0\n" + looped(f"time += dt\nu = u + r*{ROLLS} + time*u"), "changes from step to step"),
        (f"def f(u, t):\n return {ROLLS}\nodeint(f, u, times)", "handed to other code"),
    ],
)
def test_code_that_does_something_else_than_it_seems_is_refused(code, words):
    with pytest.raises(SchemeError, match=words):
        declared(SET_UP + code)


def test_a_quotient_of_whole_numbers_is_no_fraction_in_c():
    with pytest.raises(SchemeError, match="quotient of whole numbers"):
        declared("for (i = 1; i < N; i++)\n v[i] = u[i] + 1/2*r*(u[i+1] - 2*u[i] + u[i-1]);")


@pytest.mark.parametrize(
    "line",
    [
        *("u[u < 0] = 0", "u[sponge] = 0", "u[:40] *= 0.5", "u[a:b] *= 0.5", "dt *= 1.1", "dt = dx/abs(u).max()"),
        *("if u[5] == 0:\n continue", "w = smooth(u)", "add_dispersion(u)", "damp()", "if n == 0:\n r = 2*r"),
    ],
)
def test_a_line_that_is_left_out_and_could_act_is_a_proviso(line):
    (proviso,) = declared(SET_UP + looped(f"{line}\nu[1:-1] += r*{SLICES}")).provisos
    assert "line 1" in proviso


def test_a_step_with_no_stencil_is_accounted_for_too():
    (proviso,) = read("pde: u_t = -u\nscheme:\n for n in range(9):\n  u = u - dt*u\n  damp(u)").provisos
    assert "damp" in proviso


def test_every_line_of_the_answer_states_a_proviso():
    answer = answer_section(Study(declared(SET_UP + looped(f"u[1:-1] += r*{SLICES}\nsmooth(u)"))).answer())
    assert [line.label for line in answer.blocks] == ["accuracy", "stability", "your values"]
    assert all("call of smooth on line 12" in " ".join(map(str, line.parts)) for line in answer.blocks)


def test_a_formula_without_subscripts_may_have_its_own_letter():
    scheme = "(Vi,j+1 - Vi,j) / k = (Vi+1,j - Vi-1,j) / 2h + (k(Vi+1,j - 2Vi,j + Vi-1,j)) / 2h2"
    assert Study(read(f"pde: ut = ux\nscheme: {scheme}")).accuracy().order == {"t": 2, "x": 2}

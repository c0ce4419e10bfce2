"""What cannot be read is refused with its line, its cause and a remedy."""

import pytest

from schemegen.errors import SchemeError
from schemegen.notation.reader import read

HEAT = "pde: u_t = D*u_xx\n"
EULER = HEAT + "time: euler\n"
ROD = EULER + "domain: 0 <= x <= 1\n"
SECOND = "(u[n,j+1] - 2*u[n,j] + u[n,j-1])"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        # An inference would hide a mistake.
        (HEAT + f"scheme: u[n+1,j] = u[n,j] - w*{SECOND}", 2, "let: w = -D*dt/dx^2"),
        (HEAT + f"scheme: u[n+1,j] = u[n,j] + alpha*dt/dx^2*{SECOND}", 2, "alpha = D"),
        (HEAT + f"scheme: u[n+1,j] = u[n,j] + w/dx*{SECOND}", 2, "hide a mistake"),
        (HEAT + "scheme: u[n+1,j] = w*u[n,j+1] + (1 - w)*u[n,j] + w*u[n,j-1]", 2, "w is never defined"),
        # Two readings remain.
        ("scheme: u[i,j+1] + u[i+1,j+1] = u[i,j] + w*u[i+1,j]", 1, "indices: "),
        ("pde: u_t + a*u_x = 0\nscheme: u^{n+1} = u^n - w \\delta_0 u^n", 2, "factor 1/2"),
        (EULER + "let: r = D dt/2dx", 3, "dt/(2*dx)"),
        (EULER + "values: D = 0,5", 3, "decimal comma"),
        (ROD + "initial: u = sin(0,5*x)", 4, "decimal comma"),
        # Slips.
        ("pde: u_t = D*v_xx\ntime: euler", 1, "v is not a field"),
        ("pde: u_t + a*ux = 0\ntime: euler", 1, "u_x"),
        ("pde: u_xx = 1\ntime: euler", 1, "time"),
        ("pde: u_t^2 = u_xx\ntime: euler", 1, "cannot be solved"),
        (HEAT + "scheme: u[n+1,j] = u[n,j] + dt*D*u_xx", 2, "central"),
        (HEAT + "scheme: u[n+1,j] = u[n,j] + dt*v[j]", 2, "define v"),
        (HEAT + "scheme: u[n+1,j] = u[n,2*j]", 2, "index"),
        (HEAT + "scheme: u[n+1,1:-1] = u[n,1:-1:2]", 2, "stride"),
        (HEAT + "scheme: u[n+1,j] = u[n,j]/0", 2, "division by zero"),
        (HEAT + "scheme: u[n+1,j] = u[n-8,j]", 2, "limit of 8"),
        (HEAT + "scheme: u[n+1,j] = u[n-1000000000,j]", 2, "limit of 8"),
        ("scheme: " + ", ".join(f"u{k}[n+1] = u{k}[n]" for k in range(17)), 1, "limit of 16"),
        (HEAT + "scheme: u[n+1] = u + central(u, x, x, order=3)", 2, "even order"),
        (EULER + "scheme: u[n+1] = u", 2, "twice"),
        (EULER + "values: d = 1", 3, "Did you mean D"),
        (EULER + "assume: D > 0\nvalues: D = -1", 4, "D > 0"),
        (EULER + "let: r = D*dt/dx^2\nvalues: D = 1, dx = 1, dt = 1, r = 2", 4, "makes it 1"),
        (EULER + "claim: stable iff rr <= 1/2", 3, "rr does not occur"),
        (EULER + "claim: g = 1 - sin(D/2)^2", 3, "which phase"),
        (EULER + "claim: pretty good", 3, "stable iff"),
        (ROD + "boundary: u = 0 at x = 2", 4, "x = 0, x = 1"),
        (ROD + "boundary: u_x^2 = u", 4, "nonlinear"),
        (ROD + "boundary: periodic\n  u = 0 at x = 0", 5, "periodic"),
        (ROD + "boundary: u = 0\n  u_x = 0", 4, "no face is left"),
        (ROD + "grid: 10", 4, "50 points"),
        (ROD + "grid: 11 points\nvalues: dx = 0.2", 5, "does not fit"),
        (ROD + "initial: u(x, 1) = x", 4, "at t = 0"),
        (ROD + "initial: u(0, t) = 1", 4, "under `boundary`"),
        (EULER + "space: upwind, central", 3, "two methods"),
        (EULER + "assume: a*D = 0", 3, "cannot be solved"),
        (HEAT + f"scheme: u[n+1,j] = u[n,j] + dt^2/2!*{SECOND}", 2, "factorial"),
        (EULER + "let: r = D*dt//2", 3, "unexpected /"),
        (ROD + "initial: v = 0", 4, "not a field"),
        ("pde: u_ttt = u_xx\ntime: rk4", 2, "system"),
        ("use: crank-nicolson-heta", 1, "schemegen list"),
    ],
)
def test_the_error_names_the_line_and_the_way_out(text, line, words):
    with pytest.raises(SchemeError) as caught:
        read(text)
    assert caught.value.place.line == line
    assert words in str(caught.value)
    assert caught.value.remedy


@pytest.mark.parametrize(
    "text",
    [
        EULER + "#" * 1_000_001,
        EULER + "let: a = " + "-(" * 101 + "1" + ")" * 101,
        EULER + "let: a = " + "2^" * 600 + "1",
        EULER + "let: a = " + "1" * 1001,
        EULER + "let: a = 1e99999",
        EULER + "let: a = 1" + " + D" * 100_000,
        EULER + "let: a = exp(exp(100))",
        EULER + "let: a = (D + 1)^1000",
        EULER + "let: a0 = D, " + ", ".join(f"a{k + 1} = a{k}*(a{k} + 1)" for k in range(60)),
        EULER + "let: " + ", ".join(f"a{k} = a{k + 1} + 1" for k in range(500)),
        HEAT + "space: u_xx = central(u, x, x, order=200)\ntime: euler",
        "pde:\n" + "".join(f"  u{k}_t = u{k}_xx\n" for k in range(17)) + "time: euler",
    ],
    ids=range(12),
)
def test_input_past_a_limit_is_refused_with_that_word(text):
    with pytest.raises(SchemeError, match="limit"):
        read(text)


def test_nesting_up_to_the_limit_is_read():
    assert read(EULER + "let: a = " + "1 + (" * 100 + "1" + ")" * 100).numbers.popitem()[1] == 101

"""Seeded random schemes, printed in each notation, read back as the same model; and damaged files never crash."""

import codecs
import contextlib
import random
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from schemegen.errors import SchemeError
from schemegen.model.symbols import GridValue
from schemegen.notation.decoding import decode
from schemegen.notation.reader import read
from schemegen.spelling import to_text

CASES = sorted(Path(__file__).parents[1].glob("acceptance/[bcgst]*/*.scheme"))
RAISED, LOWERED = str.maketrans("n+-12", "ⁿ⁺⁻¹²"), str.maketrans("j+-123", "ⱼ₊₋₁₂₃")


def index(letter, shift):
    return f"{letter}{shift:+d}" if shift else letter


NOTATIONS = {
    "plain": lambda p, q, n, j: f"{p}/{q}*r*u[{index('n', n)},{index('j', j)}]",
    "latex": lambda p, q, n, j: rf"\frac{{{p}r}}{{{q}}}\,u_{{{index('j', j)}}}^{{{index('n', n)}}}",
    "latex, other letters": lambda p, q, n, j: rf"\dfrac{{{p}}}{{{q}}} r u^{{{index('m', n)}}}_{{{index('l', j)}}}",
    "matlab": lambda p, q, n, j: f"{p}./{q}.*r.*u({index('i', j)},{index('k', n)})",
    "python": lambda p, q, n, j: f"{p}*r/{q}*u[{index('n', n)}][{index('i', j)}]",
    "unicode": lambda p, q, n, j: f"{p}·r·u{index('j', j).translate(LOWERED)}{index('n', n).translate(RAISED)}/{q}",
}
TERMS = st.dictionaries(
    st.tuples(st.integers(-2, 0), st.integers(-3, 3)),
    st.tuples(st.sampled_from([1, -1]), st.integers(1, 9), st.integers(1, 9)),
    min_size=1,
    max_size=5,
).map(lambda terms: {(0, 1): (1, 1, 2), **terms})


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(TERMS)
def test_a_random_scheme_reads_back_from_every_notation(terms):
    r = sp.Symbol("r")
    right = sum(s * sp.Rational(p, q) * r * GridValue("u", n, [j]) for (n, j), (s, p, q) in terms.items())
    wanted = r * GridValue("u", 1) - right
    assert read(f"scheme: {to_text(wanted)} = 0").step.equations[0].residual == wanted
    for term in NOTATIONS.values():
        parts = " ".join(f"{'+' if s > 0 else '-'} {term(p, q, n, j)}" for (n, j), (s, p, q) in terms.items())
        roles = "indices: k = t, i = x\n" if ".*" in parts else ""
        assert read(f"{roles}scheme: {term(1, 1, 1, 0)} = {parts}").step.equations[0].residual == wanted


TEXT = "# µ\npde: u_t = D·u_xx\nlet: µ = D*dt/dx²\nscheme:\n  u[n+1,j] = u[n,j] + µ*(u[n,j+1] – 2*u[n,j] + u[n,j-1])\n"


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        *(TEXT.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("  ", "\t").encode(),
        TEXT.replace(" ", "\u00a0").encode(),
    ],
    ids=range(10),
)
def test_files_as_editors_save_them(data):
    assert read(decode(data)).step == read(TEXT).step


def damaged(text, rng):
    start = rng.randrange(len(text))
    other = rng.randrange(len(text))
    insert = rng.choice(["", "", *"()[]{}|^_*/,=-+ 0jnux\n\\", text[other : other + rng.randint(1, 12)]])
    return text[:start] + insert + text[start + rng.choice([0, 1, 1, 2, 7]) :]


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused(seed):
    rng = random.Random(seed)
    outcomes = []
    for path in rng.sample(CASES, 40):
        text = "".join(line for line in path.read_text("utf-8").splitlines(True) if not line.startswith("#"))
        outcomes.append(None)
        with contextlib.suppress(SchemeError):
            outcomes[-1] = read(damaged(text, rng))
    assert 0 < outcomes.count(None) < len(outcomes)

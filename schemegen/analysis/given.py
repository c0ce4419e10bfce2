"""What a verdict takes as given: each step that changed the problem on the way to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from schemegen.analysis.frozen import call_of, cancelled_coordinates, linearised
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Simplification
from schemegen.model.symbols import Partial
from schemegen.spelling import to_text

Kind = (
    Literal["frozen", "linearised", "point source", "nonzero", "guard", "rounded", "sampled zero", "jump", "reading"]
    | Literal["physical mode", "nearest", "proviso", "floating point"]
    | Simplification
)
_PHRASES: dict[Kind, str] = {
    "frozen": "{} frozen",
    "linearised": "the scheme linearised about a constant state",
    "point source": "the point source left out",
    "nonzero": "{} != 0",
    "guard": "tiny guards against 0/0 taken as 0",
    "rounded": "long decimals taken as rounded",
    "sampled zero": "a coefficient taken as 0 by sampling",
    "physical mode": "{} on the physical mode",
    "nearest": "long decimals moved by at most {} to meet the order conditions exactly",
    "jump": "the coefficients taken away from their jumps",
    "reading": "{}",
    "proviso": "{}",
    "floating point": "its modes identified in 800-bit floating point",
    "linear weights": "the reconstruction's linear weights",
    "mean speeds": "each face's wave speeds taken at its mean state",
    "rational flow": "each exact flow in Fourier space taken as its (2, 2) Pade approximant",
}


@dataclass(frozen=True)
class Given:
    kind: Kind
    subjects: tuple[sp.Expr | str, ...] = ()

    def __str__(self) -> str:
        return _PHRASES[self.kind].format(", ".join(s if isinstance(s, str) else to_text(s) for s in self.subjects))


def qualifier(given: tuple[Given, ...]) -> str:
    """For a verdict's own line: `with a(x) frozen`. The readings have lines of their own, so they are only cited."""
    phrases = [str(each) for each in given if each.kind != "reading"]
    parts = [f"with {' and '.join(phrases)}"] if phrases else []
    return ", ".join(parts + ["as the scheme was read"] * (len(phrases) < len(given)))


def freezing(declaration: Declaration) -> tuple[Given, ...]:
    """What was done to give the scheme constant coefficients."""
    linear = linearised(declaration)
    calls = {state: call for state in linear.states if (call := call_of(declaration, state))}
    plain = {s: sp.Function(s.name)(*call.arguments) for s, call in calls.items() if type(s) is sp.Symbol}
    names_the_state = sp.Tuple(*linear.states, *(a for call in calls.values() for a in call.arguments)).has(Partial)
    frozen = (*(plain.get(state, state) for state in linear.states), *cancelled_coordinates(declaration))
    taken = {
        Given("frozen", frozen): bool(frozen),
        Given("linearised"): linear.is_nonlinear and not names_the_state,
        Given("point source"): linear.drops_point_source,
    }
    return (*simplified(declaration), *(each for each, is_taken in taken.items() if is_taken))


def simplified(declaration: Declaration) -> tuple[Given, ...]:
    """How the step that is analysed differs from the one that a solver takes, or may differ from pasted code."""
    provisos = (Given("proviso", (words,)) for words in declaration.provisos)
    return (*map(Given, declaration.step.simplifications), *provisos)


def readings(sentences: tuple[str, ...]) -> tuple[Given, ...]:
    return tuple(Given("reading", (sentence,)) for sentence in sentences)


def listed(values: Mapping[sp.Symbol, sp.Expr]) -> str:
    """For a sentence: `r = 1/2, theta = pi`."""
    return ", ".join(f"{to_text(name)} = {to_text(value)}" for name, value in values.items())

"""The answer does not depend on how a scheme is spelled. Each catalog scheme is written out anew in a seeded way."""

import random
import re
from itertools import cycle

import pytest
import sympy as sp

from schemegen import catalog
from schemegen.algebra.phrasing import in_decimals
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.frozen import linearised
from schemegen.analysis.stability.verdict import prove
from schemegen.model.equations import Equation
from schemegen.model.symbols import STEP, Diff, GridValue, Partial, parameters
from schemegen.notation.reader import read
from schemegen.spelling import to_text
from tests.analysis.catalog_schemes import from_catalog

AWKWARD = ["D_prime", "modulus", "k_prime", "E", "S", "lambda", "N", "g", "theta_x", "beta", "d0", "ratio", "root", "Q"]
VALUES = {"theta": sp.Rational(1, 4)}


def text_of(declaration, scheme=lambda e: e, pde=lambda e: e, extra=("", "")):
    """The declaration with its step written out, each equation changed on the way."""
    stages, axes = [stage.name for stage in declaration.step.stages], declaration.axes
    lines = [f"pde: {to_text(pde(equation))}" for equation in declaration.pde.equations]
    lines += [f"scheme: {to_text(scheme(equation), axes, stages)}" for equation in declaration.step.equations]
    lines += [f"assume: {to_text(each.xreplace(declaration.numbers))}" for each in declaration.assumptions]
    lines += [f"assume: {to_text(Equation(*pair))}" for pair in declaration.equalities.items()]
    return "\n".join([*lines, *extra])


def own_parameters(declaration):
    return parameters(*(equation.residual for equation in (*declaration.step.equations, *declaration.pde.equations)))


def renamed(declaration, generator):
    old = own_parameters(declaration)
    names = dict(zip(map(str, old), generator.sample(AWKWARD, len(old)), strict=True))
    text = re.sub(r"\b\w+\b", lambda word: names.get(word[0], word[0]), text_of(declaration))
    return text, {sp.Symbol(new): sp.Symbol(name) for name, new in names.items()}


def multiplied_out(declaration, _):
    return text_of(declaration, lambda equation: equation.mapped(sp.expand)), {}


def scaled(declaration, generator):
    def scale(equation):
        factor = sp.sympify(generator.choice(["-3", "dx**2", "7/dt", "dt/dx/1000"]))
        return equation.mapped(lambda side: factor * side)

    return text_of(declaration, scale, lambda equation: equation.mapped(lambda side: -2 * side)), {}


def mirrored(declaration, _):
    def in_scheme(side):
        def image(v):
            return (-1) ** v.spectral[0] * GridValue(v.field, v.time, (-v.offset[0], *v.offset[1:]), v.spectral)

        return side.xreplace({value: image(value) for value in side.atoms(GridValue)})

    def in_pde(side):
        turned = side.xreplace({p: (-1) ** p.order("x") * p for p in side.atoms(Partial)})
        return turned.replace(Diff, lambda flux, along: Diff(flux, along) * (-1 if along.name == "x" else 1))

    return text_of(declaration, lambda e: e.mapped(in_scheme), lambda e: e.mapped(in_pde)), {}


def with_a_value(declaration, generator):
    name = generator.choice(own_parameters(declaration) or [sp.Symbol("none")])
    value = VALUES.get(name.name, sp.Rational(3, 7))
    return re.sub(rf"\b{name}\b", f"({value})", text_of(declaration)), {name: value}


def with_another_field(declaration, _):
    return text_of(declaration, extra=("pde: z9_t = 0", "scheme: z9[n+1] = z9[n]")), {}


def in_other_coordinates(declaration, _):
    text = re.sub(
        r"(?<=_)[txy]+\b|\bd?[xy]\b", lambda word: word[0].replace("x", "R").replace("y", "psi"), text_of(declaration)
    )
    return text, {axis.step: STEP[old] for axis, old in zip(read(text).axes, declaration.axes, strict=True)}


def condition_of(declaration):
    return in_decimals(prove(declaration).exact.xreplace(numbers(declaration)), 15)


SPELLINGS = [renamed, multiplied_out, scaled, mirrored, with_a_value, with_another_field, in_other_coordinates]
NAMES = [name for name in catalog.names() if not linearised(from_catalog(name)).is_limited]
CASES = list(zip(NAMES, cycle(SPELLINGS)))


@pytest.mark.parametrize(("name", "respell"), CASES, ids=lambda each: getattr(each, "__name__", each))
def test_order_and_stability_stay(name, respell):
    generator, original = random.Random(f"{name} {respell.__name__}"), from_catalog(name)
    text, changes = respell(original, generator)
    changed = read(text)
    assert orders(changed).consistency == orders(original).consistency
    assert list(orders(changed).order.values()) == list(orders(original).order.values())
    assert prove(changed).stability.basis == prove(original).stability.basis == "proved"
    symbols = sp.Tuple(prove(original).exact, *numbers(original).values(), *own_parameters(original)).free_symbols
    symbols = sorted(symbols - numbers(original).keys() | set(sp.symbols("dt dx dy dz")), key=str)
    before, after = condition_of(original), condition_of(changed)
    for _ in range(30):
        point = {
            s: VALUES.get(s.name, sp.Rational(round(100 * 10 ** generator.uniform(-0.7, 0.3)), 101)) for s in symbols
        }
        point |= {s: value for s, value in changes.items() if value.is_number}
        point |= {s: formula.xreplace(point) for s, formula in original.equalities.items()}
        other = point | {new: point[old] for new, old in changes.items() if old.is_Symbol}
        assert bool(after.xreplace(other)) == bool(before.xreplace(point)), (text, point)

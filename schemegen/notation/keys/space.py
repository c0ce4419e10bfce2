"""The `space` lines: a family of differences or a numerical flux, and rules for single derivatives."""

import re
from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods import semidiscrete
from schemegen.methods.operators import Inverse
from schemegen.methods.reconstruction import WENO5, Limited, Reconstruction
from schemegen.methods.semidiscrete import FAMILIES, FLUXES, SpaceDiscretisation
from schemegen.model.symbols import AXES, RATIO, GridValue, Partial, grid_values
from schemegen.notation.entries import marked_text
from schemegen.notation.parsing.statements import Statement, place_of, split
from schemegen.notation.parsing.syntax import Node, parse, parse_one
from schemegen.notation.roles import functions
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.reading import Reading

_FLUX_NAMES = {name: name for name in FLUXES} | {"llf": "rusanov", "locallaxfriedrichs": "rusanov"}
_WENO_NAMES = ("weno5", "weno", "weno5js")


def bare_name(tokens: Statement) -> str:
    words = [token.text.lower() for token in tokens if token.kind in ("NAME", "NUMBER")]
    return "".join(word for word in words if word not in ("method", "scheme", "splitting"))


def names_a_flux(tokens: Statement) -> bool:
    return bare_name(tokens).startswith((*_FLUX_NAMES, *_WENO_NAMES))


def _flux(tokens: Statement, scope: Scope) -> SpaceDiscretisation | None:
    """`rusanov`, `hll(minmod)`, `weno5`."""
    bracket = next((k for k, token in enumerate(tokens) if token.kind == "OPEN"), len(tokens))
    name = bare_name(tokens[:bracket]).removesuffix("flux")
    if name in _WENO_NAMES and not tokens[bracket:]:
        return SpaceDiscretisation(family="rusanov", reconstruction=WENO5)
    if name not in _FLUX_NAMES:
        return None
    inside = tokens[bracket + 1 : -1]
    return SpaceDiscretisation(
        family=_FLUX_NAMES[name], reconstruction=_reconstruction(inside, scope) if inside else None
    )


def _reconstruction(tokens: Statement, scope: Scope) -> Reconstruction:
    text, place = marked_text(place_of(tokens)), place_of(tokens)
    definition = scope.vocabulary.definitions.get(text)
    if definition and len(definition.arguments) == 1:
        ratio = Node("name", place, RATIO.name)
        plain = replace(scope, keeps_calls=False).binding({RATIO.name: RATIO})
        return Limited(text, plain.value(Node("call", place, text, (ratio,))))
    if bare_name(tokens) in _WENO_NAMES:
        return WENO5
    if (name := functions.builtin(bare_name(tokens)) or functions.builtin(text)) in functions.LIMITERS:
        return Limited(name, functions.LIMITERS[name])
    raise SchemeError(
        f"unknown reconstruction {text}",
        f"Name one of {', '.join(functions.LIMITERS)}, weno5, or a limiter of your own: `let: phi(r) = ...`.",
        place,
    )


def read_space(lines: Sequence[Statement], reading: Reading) -> SpaceDiscretisation:
    space, families = SpaceDiscretisation(), set[str]()
    rules = {}
    for item in (item for line in lines for item in split(line, lambda token: token.kind == "COMMA")):
        if (family := _family(item, space) or _flux(item, reading.scope)) is not None:
            space, families = family, families | ({family.family} if not item[0].is_word("order") else set())
            if len(families) > 1:
                remedy = "Name one, and give a rule for each exception: `u_x = backward(u, x)`."
                raise SchemeError("there are two methods for all derivatives", remedy, place_of(item))
            continue
        left, *right = split(item, lambda token: token.kind == "EQUALS")
        if not right:
            raise SchemeError(
                f"unknown space method {marked_text(place_of(item))}",
                f"Name one of {', '.join(FAMILIES)}, rusanov, hll, weno5, "
                "or give a rule such as `u_x = central(u, x, order=4)`.",
                place_of(item),
            )
        if (family := _family(right[0], SpaceDiscretisation())) is not None:
            derivative = reading.scope.expression(parse_one(left))
            rules[derivative] = semidiscrete.discretize(derivative, family)
        else:
            rules |= _rule(parse(item)[0], reading)
    for derivative in rules:
        if not isinstance(derivative, Partial) or not derivative.degree or derivative.order("t"):
            raise SchemeError(f"{derivative} is no derivative in space", "Write `u_x = ...`.", place_of(lines[0]))
    return replace(space, rules=rules)


def _family(tokens: Statement, space: SpaceDiscretisation) -> SpaceDiscretisation | None:
    """`spectral`, `central(order=4)`, `order 4`."""
    words = "|".join((*FAMILIES, "centred", "centered", "fourier"))
    match = re.fullmatch(rf"({words})?(?:differences?)?(?:(?:order)?(\d{{1,2}}))?", bare_name(tokens))
    if not match or not match[0] or (not match[1] and not tokens[0].is_word("order")):
        return None
    family = {"centred": "central", "centered": "central", "fourier": "spectral"}.get(match[1], match[1])
    return SpaceDiscretisation(family=family or space.family, order=int(match[2]) if match[2] else space.order)


def _rule(node: Node, reading: Reading) -> dict[Partial, sp.Expr]:
    """`u_x = backward(u, x)`, or a compact relation such as `(u_x[j-1] + 4*u_x[j] + u_x[j+1])/6 = central(u, x)`."""
    scope = reading.on_grid
    residual = replace(scope, grid=scope.grid and replace(scope.grid, derivatives=True)).equation(node).residual
    unknown = [value for value in grid_values(residual) if value.field not in scope.vocabulary.fields]
    weights = [(value.offset, residual.diff(value)) for value in unknown]
    field, _, axes = unknown[0].field.rpartition("_") if unknown else ("", "", "")
    is_one = (
        len({value.field for value in unknown}) == 1 and field in scope.vocabulary.fields and set(axes) <= set(AXES)
    )
    if not is_one or any(v.time for v in grid_values(residual)) or any(w.has(GridValue) for _, w in weights):
        raise node.refusal(
            "a rule gives one derivative, from values at one time level", "Write it as `u_x = backward(u, x)`."
        )
    right = -residual.xreplace(dict.fromkeys(unknown, 0))
    if unknown == [GridValue(unknown[0].field)]:
        return {Partial(field, axes): right / weights[0][1]}
    return {Partial(field, axes): Inverse(sp.sympify(tuple(weights), strict=True), right)}

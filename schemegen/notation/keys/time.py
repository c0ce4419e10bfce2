"""A time method, by its name or by its coefficients, under `time` or after the `by` of a part."""

from collections.abc import Callable
from dataclasses import replace

from schemegen.errors import SchemeError
from schemegen.methods import multistep
from schemegen.methods.adi import Douglas
from schemegen.methods.imex import imex
from schemegen.methods.named import METHODS, Method
from schemegen.methods.runge_kutta import tableau
from schemegen.methods.semidiscrete import SpaceDiscretisation
from schemegen.notation.entries import marked_text, suggestion
from schemegen.notation.keys.space import bare_name
from schemegen.notation.parsing.statements import Statement, place_of, split
from schemegen.notation.parsing.syntax import Node, parse_one, sides
from schemegen.notation.roles.evaluate import Scope

_OTHER_NAMES = {
    "euler": "forwardeuler expliciteuler eulerforward eulerexplicit forward explicit rk1 ab1 ftcs ftbs ftfs upwind",
    "backward_euler": "impliciteuler eulerbackward eulerimplicit backward implicit bdf1 btcs laasonen",
    "crank_nicolson": "cranknicholson cn trapezoidal trapezoid trapezoidalrule trapeziumrule",
    "heun": "heuns rk2 rungekutta2 ssprk2 improvedeuler",
    "midpoint": "explicitmidpoint",
    "ssprk3": "ssprk33 tvdrk3 shuosher",
    "rk3": "rungekutta3 kutta3",
    "rk4": "rungekutta4 classicalrungekutta",
    "leapfrog": "ctcs",
    **{f"ab{order}": f"adamsbashforth{order}" for order in (2, 3, 4)},
    "am3": "adamsmoulton3",
    "imex_euler": "imex1 sbdf1 ars111",
    "cnab2": "cnab abcn",
    "lax_wendroff": "lw",
    "peaceman_rachford": "adi peacemanrachfordadi",
    "douglas": "douglasgunn",
}
_SPELLINGS = {name.replace("_", ""): name for name in METHODS} | {
    other: name for name, others in _OTHER_NAMES.items() for other in others.split()
}
_IMPLIED_SPACE = {"ftbs": "backward", "ftfs": "forward", "upwind": "upwind"}
_BY_COEFFICIENTS: dict[str, tuple[Callable[..., Method], tuple[str, ...], str]] = {
    "theta": (multistep.theta, ("theta",), "theta(0.6)"),
    "douglas": (Douglas, ("theta",), "douglas(1/2)"),
    "multistep": (multistep.multistep, ("alpha", "beta"), "multistep(alpha=(0, -1, 1), beta=(-1/2, 3/2, 0))"),
    **dict.fromkeys(
        ("butcher", "tableau", "rungekutta", "rk"),
        (tableau, ("a", "b", "c"), "butcher(A=((0, 0), (1, 0)), b=(1/2, 1/2))"),
    ),
}
_RANKS = {"theta": 0, "a": 2}


def read_method(tokens: Statement, space: SpaceDiscretisation, scope: Scope) -> tuple[Method, SpaceDiscretisation]:
    bracket = next((k for k, token in enumerate(tokens) if token.kind == "OPEN"), len(tokens))
    name = bare_name(tokens[:bracket])
    if tokens[bracket:] and name == "imex":
        pair = [
            read_method(each, space, scope)[0] for each in split(tokens[bracket + 1 : -1], lambda t: t.kind == "COMMA")
        ]
        try:
            return imex(*pair), space
        except SchemeError as error:
            raise error.at(place_of(tokens)) from None
    if tokens[bracket:] and name in _BY_COEFFICIENTS:
        return _from_coefficients(name, parse_one(tokens[bracket:]), scope), space
    if name not in _SPELLINGS or tokens[bracket:]:
        text = marked_text(place_of(tokens))
        raise SchemeError(
            f"unknown time method {text}",
            f"{suggestion(text, METHODS)}The methods are {', '.join(METHODS)}, theta(w), "
            "butcher(A=..., b=...), multistep(alpha=..., beta=...), and imex(..., ...) of two of these.",
            place_of(tokens),
        )
    if name in _IMPLIED_SPACE and space.family == "central":
        space = replace(space, family=_IMPLIED_SPACE[name])
    if name == "theta":  # A `let` may define the weight.
        return multistep.theta(scope.expression(Node("name", place_of(tokens), "theta"))), space
    return METHODS[_SPELLINGS[name]], space


def _from_coefficients(name: str, brackets: Node, scope: Scope) -> Method:
    build, keys, example = _BY_COEFFICIENTS[name]
    wrong = brackets.refusal(f"these are not the arguments of {name}", f"Write it as {example}.")

    def numbers(node: Node, rank: int) -> object:
        return (
            [numbers(item, rank - 1) for item in (node.children if node.kind == "group" else [node])]
            if rank
            else scope.expression(node)
        )

    given = {}
    for position, item in enumerate(brackets.children):
        named = item.kind == "equation"
        key = sides(item)[0].text.lower() if named else "".join(keys[position : position + 1])
        if key not in keys or key in given:
            raise wrong
        given[key] = numbers(sides(item)[1] if named else item, _RANKS.get(key, 1))
    if not given.keys() >= set(keys[:2]):
        raise wrong
    try:
        return build(*(given[key] for key in keys if key in given))
    except SchemeError as error:
        raise error.at(brackets.place) from None

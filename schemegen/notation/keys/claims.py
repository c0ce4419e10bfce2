"""The `claim` lines."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import sympy as sp

from schemegen.errors import Place, SchemeError
from schemegen.model import claims
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Face
from schemegen.model.symbols import COORDINATE, STEP, parameters
from schemegen.notation.entries import Entry, marked_text, suggestion
from schemegen.notation.keys.boundary import on_face, read_faces
from schemegen.notation.keys.phases import in_phases
from schemegen.notation.parsing.statements import Statement, place_of, split, statements
from schemegen.notation.parsing.syntax import Node, chain, parse, parse_one
from schemegen.notation.parsing.tokens import ELLIPSIS
from schemegen.notation.roles.conventions import usual_steps
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.numbers import with_named_numbers
from schemegen.notation.roles.reading import Reading

_PROPERTIES = {"stable": "stable", "unstable": "unstable", "conservative": "conservative", "tvd": "tvd"}
_PROPERTIES |= {"monotone": "monotone", "monotonic": "monotone"}
_RELATIONS = {
    **dict.fromkeys(("if and only if", "exactly when", "iff"), "iff"),
    **dict.fromkeys(("only if", "only when", "only for"), "only if"),
    **dict.fromkeys(("if", "when", "for", "provided"), "if"),
}
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5, "sixth": 6}
_FORMS = (
    "A claim reads `g = ...`, `|g|^2 = ...`, `polynomial ...`, `stable iff ...`, `unconditionally stable`, "
    "`order 2 in x`, `modified ...`, `truncation ...`, `update ...`, `conservative`, `monotone` or `tvd if ...`."
)


@dataclass(frozen=True)
class _Context:
    declaration: Declaration
    scope: Scope
    on_grid: Scope
    text: str
    place: Place

    def formula(self, tokens: Statement) -> sp.Expr:
        return in_phases(parse_one(tokens), self.scope, self.declaration)

    def claim(self, kind: Callable[..., claims.Claim], *formulas: sp.Basic, **content: Any) -> claims.Claim:
        """The claim, once every symbol in its formulas is seen to mean something."""
        declaration = self.declaration
        known = {*declaration.names, *declaration.coefficients, *map(str, (*declaration.phases, declaration.root))}
        known |= {str(s) for c in declaration.problem.conditions for s in c.equation.residual.free_symbols}
        for symbol in parameters(*formulas):
            if symbol.name not in known:
                remedy = f"{suggestion(symbol.name, declaration.names)}Define it under `let`, or mend the name."
                raise SchemeError(f"{symbol} does not occur in the declaration", remedy, self.place)
        return kind(text=self.text, place=self.place, **content)


def read_claims(entries: Sequence[Entry], reading: Reading, declaration: Declaration) -> tuple[claims.Claim, ...]:
    taken = {*declaration.names, *declaration.coefficients, *reading.scope.bound, *reading.scope.vocabulary.definitions}
    free = {"h", "k"} - taken
    steps = {name: STEP[axis] for name, axis in usual_steps(free, (), declaration.axes).items()}
    scope, on_grid = (
        with_named_numbers(reading.numbers, each).binding(steps) for each in (reading.scope, reading.on_grid)
    )
    found = []
    for tokens in (part for statement in statements(entries) for part in _listed(statement)):
        text = " ".join(
            marked_text(place_of(list(line))) for _, line in groupby(tokens, lambda token: token.place.line)
        )
        found.append(_claim(tokens, _Context(declaration, scope, on_grid, text, place_of(tokens))))
        if isinstance(found[-1], claims.OrderClaim) and found[-1].face and entries[0].key != "require":
            remedy = "`analyze` gives the order to expect there, and `verify` measures it."
            raise SchemeError("an order cannot be claimed at a face", remedy, found[-1].place)
    return tuple(found)


def _listed(tokens: Statement) -> list[Statement]:
    """The claims in `order 2, monotone`."""
    opening = (*_PROPERTIES, "order", "unconditionally", "modified", "truncation", "update", "polynomial")
    commas = [token for token, after in pairwise(tokens) if token.text == "," and after.is_word(*opening)]
    return split(tokens, lambda token: any(token is comma for comma in commas))


def _claim(tokens: Statement, context: _Context) -> claims.Claim:
    while len(tokens) > 2 and tokens[0].is_word("the", "scheme", "method", "it", "is"):
        tokens = tokens[1:]
    words = [token.text.lower() for token in tokens]
    sentence = " ".join(word for word in words if word != "-")
    match = re.match(r"(unconditionally |always |never )?([a-z]+)( |$)", sentence)
    if match and match[2] in _PROPERTIES:
        return _property(match, tokens[len(match[0].split()) :], context)
    if "order" in words[:4]:
        at = words.index("at") if "at" in words[:-1] else len(words)
        faces = read_faces([tokens[at + 1 :]], context.scope, context.declaration.problem) if tokens[at:] else [None]
        if len(faces) > 1:
            raise SchemeError("an order is asked for at one face", "Write a line for each.", context.place)
        return _order(" ".join(word for word in words[:at] if word != "-"), faces[0], context)
    for opening, reader in _KEYWORDS.items():
        if match := re.match(rf"{opening}( =)? ", " ".join(words)):
            return reader(tokens[len(match[0].split()) :], context)
    if "=" not in words:
        raise SchemeError("this claim is not understood", _FORMS, context.place)
    return _factor(tokens, context)


def _property(match: re.Match[str], rest: Statement, context: _Context) -> claims.Claim:
    name, never = _PROPERTIES[match[2]], match[1] == "never "
    at = next((k for k, token in enumerate(rest) if token.is_word("at")), len(rest))
    # The face stands last, or right after the property.
    end = next((k for k in range(at, len(rest)) if rest[k].is_word(*(p.split()[0] for p in _RELATIONS))), len(rest))
    faces = read_faces([rest[at + 1 : end]], context.scope, context.declaration.problem) if rest[at + 1 : end] else []
    rest = [*rest[:at], *rest[end:]] if faces else rest
    if faces and name not in ("stable", "unstable"):
        raise SchemeError("only stability and the update are claimed at a face", "Leave out `at`.", context.place)
    if len(faces) > 1:
        raise SchemeError("stability is claimed at one face", "Write a claim for each.", context.place)
    if faces and context.declaration.problem.axis(faces[0].axis).periodic:
        raise SchemeError(f"the axis {faces[0].axis} is periodic, so it has no face", "Leave out `at`.", context.place)
    if not rest:
        relation, condition = ("only if", sp.false) if never and name != "stable" else ("if", sp.true)
        name = "unstable" if never and name == "stable" else name
    else:
        words = " ".join(token.text.lower() for token in rest)
        phrase = next((phrase for phrase in _RELATIONS if words.startswith(f"{phrase} ")), None)
        if phrase is None or match[1]:
            raise SchemeError("this claim is not understood", f"Write `{name} if`, `only if` or `iff`.", context.place)
        relation = _RELATIONS[phrase]
        comparisons = [replace(token, kind="RELATION") if token.kind == "EQUALS" else token for token in rest]
        condition = sp.And(*map(context.scope.condition, parse(comparisons[len(phrase.split()) :])))
    face = faces[0] if faces else None
    return context.claim(
        claims.PropertyClaim, condition, property=name, relation=relation, condition=condition, face=face
    )


def _order(sentence: str, face: Face | None, context: _Context) -> claims.Claim:
    pattern = rf"(?:order (\d+)|(\d+) \w\w order|({'|'.join(_ORDINALS)}) order)(?: accurate)?(?: in (.+))?"
    match = re.fullmatch(pattern, sentence)
    space = context.declaration.axes
    meaning = {"time": ("t",), "space": space, "and": (), ",": ()} | {axis: (axis,) for axis in ("t", *space)}
    words = (match[4] or "time space").split() if match else []
    if not match or not set(words) <= meaning.keys():
        remedy = f"Write `order 2 in t`. The axes are t, {', '.join(space)}."
        raise SchemeError("this claim is not understood", remedy, context.place)
    order = _ORDINALS[match[3]] if match[3] else int(match[1] or match[2])
    return context.claim(
        claims.OrderClaim, order=order, axes=tuple(a for word in words for a in meaning[word]), face=face
    )


def _stated_terms(node: Node) -> Node:
    """The formula without a closing `+ O(dx^3)` or `+ ...`."""
    if node.kind == "equation":
        return replace(node, children=tuple(map(_stated_terms, node.children)))
    terms = zip(node.operators, node.children, strict=True) if node.kind == "sum" else [("+", node)]
    kept = [(sign, term) for sign, term in terms if term.factors[0][1].text not in ("O", ELLIPSIS)]
    if not kept:
        raise node.refusal("no term is stated here", "For the order alone, write `order 2 in x`.")
    return chain("sum", kept)


def _modified(tokens: Statement, context: _Context) -> claims.Claim:
    equation = context.scope.equation(_stated_terms(parse_one(tokens)))
    return context.claim(claims.ModifiedClaim, equation.residual, equation=equation)


def _truncation(tokens: Statement, context: _Context) -> claims.Claim:
    formula = split(tokens, lambda token: token.kind == "EQUALS")[-1]
    error = context.scope.expression(_stated_terms(parse_one(formula)))
    return context.claim(claims.TruncationClaim, error, error=error)


def _update(tokens: Statement, context: _Context) -> claims.Claim:
    formula, *at = split(tokens, lambda token: token.is_word("at"))
    faces = read_faces(at, context.scope, context.declaration.problem)
    if len(faces) > 1:
        raise SchemeError("an update is claimed at one face", "Write a claim for each.", context.place)
    node, face = parse_one(formula), faces[0] if faces else None
    equation, *others = on_face(node, face, context.on_grid) if face else context.on_grid.equations(node)
    if others:
        raise SchemeError("an update is claimed of one field", "Write a claim for each component.", context.place)
    return context.claim(claims.UpdateClaim, equation.residual, equation=equation, face=face)


def _polynomial(tokens: Statement, context: _Context) -> claims.Claim:
    """`A = B` is the characteristic equation, unless it follows the word `polynomial` and both have one degree."""
    declaration = context.declaration
    forms = [context.formula(part) for part in split(tokens, lambda token: token.kind == "EQUALS")]
    symbols = [*parameters(*forms), *({COORDINATE["z"]} & sp.Tuple(*forms).free_symbols)]
    unknown = [each for each in symbols if each.name not in declaration.names and each not in declaration.phases]
    if not unknown:
        raise SchemeError("this claim is not understood", _FORMS, context.place)
    root = declaration.root
    forms = [form.xreplace({root if root in unknown else unknown[0]: root}) for form in forms]
    degrees = {sp.degree(form, root) if form.is_polynomial(root) else None for form in forms}
    is_equation = len(forms) == 2 and (len(degrees) > 1 or "polynomial" not in context.text.lower())
    found = (forms[0] - forms[1],) if is_equation else tuple(form for form in forms if form != 0)
    return context.claim(claims.PolynomialClaim, *found, forms=found)


def _factor(tokens: Statement, context: _Context) -> claims.Claim:
    subject, *forms = split(tokens, lambda token: token.kind == "EQUALS")
    spelled = re.sub(r"[{}]|(?<=\w)\([^()]*\)", "", "".join(token.text for token in subject).replace("abs(", "|("))
    match = re.fullmatch(r"([A-Za-z]+)|\|([A-Za-z]+)\|(\^2)?|\|\(([A-Za-z]+)\)(\^2)?", spelled)
    if not match:
        return _polynomial(tokens, context)
    name = match[1] or match[2] or match[4]
    if name in context.declaration.names and name not in ("g", "G"):
        raise SchemeError(f"a claim about {name} is not understood", _FORMS, context.place)
    found = tuple(context.formula(form) for form in forms)
    kind = "g" if match[1] else "|g|^2" if match[3] or match[5] else "|g|"
    return context.claim(claims.FactorClaim, *found, subject=kind, forms=found)


_KEYWORDS: dict[str, Callable[[Statement, _Context], claims.Claim]] = {
    "modified( equation| pde)?": _modified,
    "(local )?truncation( error)?": _truncation,
    "update": _update,
    "(characteristic polynomial|characteristic equation|characteristic|polynomial)": _polynomial,
}

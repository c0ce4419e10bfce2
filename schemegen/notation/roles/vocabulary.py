"""What each name in a declaration is: a field, a stage, a function, an index letter or a plain symbol.

This is worked out from the shape of the formulas alone, before any of them is given a value.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from schemegen.model.symbols import AXES
from schemegen.notation.parsing.leibniz import axes_of
from schemegen.notation.parsing.syntax import BESIDE, Node, chain
from schemegen.notation.parsing.tokens import GREEK, NABLA
from schemegen.notation.roles import functions

RESERVED = frozenset({*AXES, *(f"d{axis}" for axis in AXES), "pi", "i"})
_ON_A_FIELD = (NABLA, "Delta", "laplacian", "laplace", "grad")
VECTOR_OPERATORS = (*_ON_A_FIELD, "div")


@dataclass(frozen=True)
class Definition:
    """A `let`: a formula that stands wherever its name does."""

    name: str
    arguments: tuple[str, ...]
    body: Node
    variables: tuple[str, ...] = ()
    """Without arguments, the coordinates and fields that a call gives values to: `k(x + dx/2)` for `k = 1 + x`."""
    is_called: bool = False
    """Whether the PDE calls it, so that brackets after it are never a factor."""
    is_value: bool = False
    """Whether it stands under `values`, where it gives a function that the equations leave undefined."""
    is_state: bool = False
    """Whether it is a vector of the fields."""


@dataclass(frozen=True)
class Vocabulary:
    fields: tuple[str, ...] = ()
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    coefficients: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Functions that the declaration leaves undefined, each with the names of its arguments."""
    symbols: frozenset[str] = frozenset()
    """Names known to be plain symbols. A word that is not known may be a product of known ones."""
    grid_names: frozenset[str] = frozenset()
    """Stages, and the scheme's own names for the fields."""
    letters: frozenset[str] = frozenset()
    """Index letters."""
    raised: frozenset[str] = frozenset()
    """The index letters that a superscript may hold. Any other superscript is a power."""

    @cached_property
    def states(self) -> frozenset[str]:
        return frozenset(name for name, definition in self.definitions.items() if definition.is_state)

    @cached_property
    def varying(self) -> frozenset[str]:
        """The coordinates and fields, and the definitions that hold any of them."""
        found = {*AXES, *self.fields}
        held = {
            name: {node.text for node in each.body.walk()} | {*names_in([each.body])}
            for name, each in self.definitions.items()
        }
        while more := {name for name, names in held.items() if name not in found and names & found}:
            found |= more
        return frozenset(found)

    @property
    def defines_functions(self) -> bool:
        return any(definition.arguments or definition.is_called for definition in self.definitions.values())

    def knows(self, name: str) -> bool:
        known = (RESERVED, self.fields, self.definitions, self.coefficients, self.symbols, self.grid_names)
        return any(name in names for names in known)

    def is_on_grid(self, name: str) -> bool:
        return name in self.fields or name in self.grid_names

    def is_function(self, name: str) -> bool:
        if name in self.definitions:
            return bool(self.definitions[name].arguments)
        return not self.knows(name) and functions.builtin(name) is not None


def word(node: Node) -> str:
    """The text of a subscript that is part of a name, as in `r_x`, `u_0`, `C_{max}` and `c_{-1}`; else nothing."""
    parts = [factor.inner for _, factor in node.inner.factors]
    if len(parts) == 2 and parts[0].text == "-1" and parts[1].text.isdigit():
        return f"m{parts[1].text}"
    text = "".join(part.text if part.kind in ("name", "number") else "?" for part in parts)
    return text if text.isalnum() and "/" not in node.inner.operators else ""


def full_name(node: Node) -> str:
    """A name with all its subscripts, or nothing if the node is not one."""
    words = [word(script) for operator, script in node.scripts if operator == "_"]
    return "_".join([node.base.text, *words]) if node.base.kind == "name" and all(words) else ""


def index_letter(node: Node) -> str:
    """The letter of an index such as `j`, `n + 1/2`, `x - dx` or `x_{j+1}`; else nothing."""
    node = node.inner
    if node.base.text in AXES and len(node.scripts) == 1:
        return index_letter(node.scripts[0][1])
    if node.kind == "name":
        return node.text
    if node.kind != "sum":
        return ""
    added = [term for sign, term in zip(node.operators, node.children, strict=True) if sign == "+"]
    letters = [letter for term in added if term.kind != "sum" and (letter := index_letter(term))]
    names = [each for each in node.walk() if each.kind == "name"]
    return letters[0] if letters and (len(names) == 1 or names[0].text in AXES) else ""


def applications(nodes: Iterable[Node]) -> Iterator[tuple[Node, Node]]:
    """Each name that is followed by round or square brackets, with those brackets."""
    for node in (each for root in nodes for each in root.walk()):
        for (_, head), (operator, tail) in pairwise(node.factors):
            if operator == BESIDE and head.base.kind == "name" and tail.base.kind == "group" and tail.base.text != "{":
                yield head, tail.base


def names_in(nodes: Iterable[Node]) -> list[str]:
    """The names, with their subscripts, in reading order."""
    found, pending = [], list(nodes)[::-1]
    while pending:
        node = pending.pop()
        if node.base.kind == "name":
            found.append(full_name(node) or node.base.text)
            pending += [script for operator, script in reversed(node.scripts) if operator == "^"]
        else:
            pending += [node.base, *(s for o, s in node.scripts if o == "^")] if node.scripts else node.children[::-1]
    return list(dict.fromkeys(found))


def find_fields(equations: Sequence[Node], declared: Collection[str], count: int = 0) -> tuple[str, ...]:
    """The names that the equations differentiate in time. There are `count` of them, or one for each equation."""
    count = count or len(equations)
    derivatives = [found for equation in equations for found in _derivatives(equation)]
    simple = [(name, axes) for operand, axes in derivatives if (name := _operand_name(operand))]
    fields = [name for name, axes in simple if "t" in axes and (name not in declared or len(axes) == 1)]
    fields = list(dict.fromkeys(_without_coefficient(name, simple) for name in fields))
    if len(fields) > count:
        fields = [name for name in fields if f"{name}_t" not in declared and name not in declared]
    inside = names_in(operand for operand, axes in derivatives if "t" in axes and not _operand_name(operand))
    others = [name for name in inside if name.partition("_")[0] not in (*fields, *declared, *RESERVED)]
    others.sort(key=lambda name: name.partition("_")[0] not in dict(simple))
    fields += list(dict.fromkeys(n.partition("_")[0] for n in others))[: max(0, count - len(fields))]
    timeless = sum(not has_time_derivative([equation]) for equation in equations)
    return (*fields, *_constrained_fields(equations, fields, declared)[: max(0, min(timeless, count - len(fields)))])


def has_time_derivative(equations: Sequence[Node]) -> bool:
    return any("t" in axes for equation in equations for _, axes in _derivatives(equation))


def _constrained_fields(equations: Sequence[Node], evolving: Collection[str], declared: Collection[str]) -> list[str]:
    """The likeliest first: what has the highest derivatives in space, and then what stands alone on a left side."""
    found = [(_operand_name(operand), axes) for equation in equations for operand, axes in _derivatives(equation)]
    pairs = (pair for equation in equations for node in equation.walk() for pair in pairwise(node.factors))
    found += [(_operand_name(tail), "xx") for (_, head), (_, tail) in pairs if head.base.text in _ON_A_FIELD]
    found += [(full_name(equation.children[0]), "") for equation in equations if equation.kind == "equation"]
    plain = {name for name, _ in found}
    ranked = sorted(found, key=lambda each: (each[0] in declared or "_".join(each) in declared, -len(each[1])))
    return [
        name
        for name in dict.fromkeys(name for name, _ in ranked)
        if name.isidentifier() and name not in (*evolving, *RESERVED, *_ON_A_FIELD)
        if name.partition("_")[0] not in plain - {name}
        and not (len(name) == 2 and name[1] in plain and name not in GREEK.values())
    ]


def find_coefficients(nodes: Iterable[Node], vocabulary: Vocabulary) -> dict[str, tuple[str, ...]]:
    """Undefined names that are called on coordinates or fields alone: `k(x)`, `f(u)`."""
    found: dict[str, tuple[str, ...]] = {}
    for head, brackets in applications(nodes):
        name, arguments = full_name(head), tuple(item.text for item in brackets.children)
        is_free = not vocabulary.knows(head.base.text) and not vocabulary.knows(name) and not functions.builtin(name)
        on_variables = bool(arguments) and all(a in AXES or a in vocabulary.fields for a in arguments)
        if name and is_free and on_variables and brackets.text == "(" and name.isidentifier() and name != "O":
            found.setdefault(name, arguments)
    return found


def as_product(name: str, vocabulary: Vocabulary) -> list[str]:
    """The known names that an unknown word is made of, as `ak` is of a and k; else the word alone."""
    if vocabulary.knows(name) or name in GREEK.values() or functions.builtin(name) or len(name) > 12:
        return [name]
    if name[0] == "h" and name[1:] in AXES:  # A step, and hardly h times a coordinate.
        return [name]
    for cut in range(len(name) - 1, 0, -1):
        if vocabulary.knows(name[:cut]) and not vocabulary.is_function(name[:cut]):
            rest = as_product(name[cut:], vocabulary)
            if vocabulary.knows(rest[-1]) or vocabulary.is_function(rest[-1]):
                return [name[:cut], *rest]
    return [name]


def _derivatives(equation: Node) -> Iterator[tuple[Node, str]]:
    """What is differentiated, and along which axes."""
    for node in equation.walk():
        subscripts = [script for operator, script in node.scripts if operator == "_"]
        if subscripts and (axes := axes_of(subscripts[-1])):
            yield chain("scripted", [("*", node.base), *(("_", script) for script in subscripts[:-1])]), axes
        if node.kind == "derivative" and node.children:
            yield node.children[0], node.text
        for (_, head), (_, tail) in pairwise(node.factors):
            for operator in (each for each in head.walk() if each.kind == "derivative" and not each.children):
                yield tail, operator.text
    for head, brackets in applications([equation]):
        if head.text == "diff" and brackets.children:
            yield brackets.children[0], "".join(map(axes_of, brackets.children[1:]))


def _operand_name(operand: Node) -> str:
    """The name in `u`, `(u)` or `u(x, t)`."""
    (_, head), *rest = operand.inner.factors
    is_plain = not rest or (len(rest) == 1 and all(item.text in AXES for item in rest[0][1].items))
    return full_name(head) if is_plain and all(operator == "_" for operator, _ in head.scripts) else ""


def _without_coefficient(name: str, differentiated: Sequence[tuple[str, str]]) -> str:
    """`u` for the `iu` of `iu_t + u_xx = 0`."""
    in_time = {other for other, axes in differentiated if "t" in axes}
    in_space = {other for other, axes in differentiated if "t" not in axes}
    if name in in_space or name in GREEK.values() or not re.fullmatch("[A-Za-z]{2}", name):
        return name
    return name[1] if name[1] in in_space - in_time else name

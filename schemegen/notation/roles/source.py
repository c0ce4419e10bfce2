"""A declaration's entries, parsed when they are asked for, and the names that they introduce."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from schemegen.errors import MAX_FIELDS, Place, SchemeError
from schemegen.model.symbols import AXES, SPACE_AXES
from schemegen.notation.entries import Entry
from schemegen.notation.parsing.leibniz import with_derivatives
from schemegen.notation.parsing.program.lines import Loop
from schemegen.notation.parsing.statements import Statement, split, statements
from schemegen.notation.parsing.syntax import Node, parse, sides
from schemegen.notation.parsing.tokens import NABLA
from schemegen.notation.roles.resolve import resolve, value_names
from schemegen.notation.roles.state_vectors import find_state
from schemegen.notation.roles.vocabulary import (
    RESERVED,
    VECTOR_OPERATORS,
    Definition,
    Vocabulary,
    applications,
    find_coefficients,
    find_fields,
    full_name,
    has_time_derivative,
    names_in,
)


@dataclass(frozen=True)
class Source:
    entries: Sequence[Entry]
    readings: list[str] = field(default_factory=list)
    """What has been inferred so far."""
    loops: Mapping[Place, tuple[Loop, ...]] = field(default_factory=dict)
    """The loops around each statement of the scheme, if it is code."""
    is_backward: bool = False
    formulas: list[Node] = field(default_factory=list)
    """The scheme's equations, once they are parsed."""

    @property
    def has_loops(self) -> bool:
        return any(self.loops.values())

    def loops_around(self, place: Place | None) -> tuple[Loop, ...]:
        starts = (each for each in self.loops if place and (each.line, each.text) == (place.line, place.text))
        own = [each for each in starts if place and each.column <= place.column]
        return self.loops[max(own, key=lambda each: each.column)] if own else ()

    def under(self, key: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.key == key]

    def statements(self, key: str) -> list[Statement]:
        return statements(self.under(key))

    def nodes(self, key: str) -> list[Node]:
        return [node for statement in self.statements(key) for node in parse(statement)]

    def single(self, key: str) -> Entry | None:
        entries = self.under(key)
        if len(entries) > 1:
            raise SchemeError(f"`{key}` is given twice", "Keep one of the two.", entries[1].place)
        return entries[0] if entries else None

    def place(self, key: str) -> Place | None:
        return next((entry.place for entry in self.under(key)), None)

    def parts(self) -> list[tuple[list[Node], Statement]]:
        """The equations and the method of each `part`."""
        found = []
        self.statements("part")  # The limit on their length holds for all the parts together.
        for entry in self.under("part"):
            equations: list[Node] = []
            for statement in statements([entry]):
                left, *method = split(statement, lambda token: token.is_word("by"))
                equations += _differential(parse(left))
                if method:
                    found.append((equations, method[0]))
                    equations = []
            if equations:
                raise equations[-1].refusal("this part has no method", "End it with `by` and a method: `by rk4`.")
        return found

    def pde(self) -> list[Node]:
        return _differential(self.nodes("pde"))

    @property
    def is_steady(self) -> bool:
        return bool(self.under("pde")) and not has_time_derivative(self.pde())

    def differential_equations(self) -> list[Node]:
        """The PDE, or without one the parts of a splitting."""
        return self.pde() or [node for nodes, _ in self.parts() for node in nodes]

    def names_in_pde(self, vocabulary: Vocabulary) -> frozenset[str]:
        equations = self.differential_equations()
        names = value_names(equations, vocabulary) | {
            head.text for head, _ in applications(equations) if head.text in vocabulary.definitions
        }
        while (
            more := value_names((d.body for d in vocabulary.definitions.values() if d.name in names), vocabulary)
            - names
        ):
            names |= more
        return names

    def declared(self) -> list[str]:
        """The names that `assume`, `values` and `unknown` mention, which are parameters whatever they look like."""
        return [*names_in(self.assumptions()), *names_in([*self.nodes("values"), *self.nodes("unknown")])]

    def assumptions(self) -> list[Node]:
        parts = (part for each in self.statements("assume") for part in split(each, lambda t: t.kind == "AND"))
        return [node for part in parts for node in parse(part)]


def assignment(node: Node) -> Definition:
    """`name = formula` or `name(a, b) = formula`."""
    left, body = sides(node)
    (_, head), *rest = left.factors
    arguments = tuple(full_name(item) for _, brackets in rest for item in brackets.items)
    name = resolve(head, Vocabulary(symbols=frozenset([head.base.text]))) if head.base.kind == "name" else head
    is_plain = name.kind == "name" or not head.scripts
    if (
        head.base.kind != "name"
        or not is_plain
        or len(rest) > 1
        or not all(arguments)
        or (rest and rest[0][1].text != "(")
    ):
        raise left.refusal("a name is expected before the equals sign", "Write `name = ...` or `name(s) = ...`.")
    return Definition(name.text, arguments, body)


def is_formula(value: Definition) -> bool:
    """Whether a line of `values` gives a function, and no number."""
    varies = value.arguments or not set(AXES).isdisjoint(names_in([value.body]))
    return bool(varies) and value.body.kind != "string"


def find_vocabulary(source: Source) -> tuple[Vocabulary, tuple[str, ...]]:
    """The names that the PDE and the definitions introduce, and the PDE's space axes."""
    values = [assignment(node) for node in source.nodes("values")]
    equations = source.differential_equations()
    lets = [assignment(node) for node in source.nodes("let")]
    candidates = find_fields(equations, {each.name for each in (*values, *lets)})
    called = find_coefficients([*equations, *(each.body for each in lets)], Vocabulary(candidates))
    functions = [
        replace(value, is_value=True)
        for value in values
        if is_formula(value) or (value.name in called and value.body.kind != "string")
    ]
    definitions = _definitions([*lets, *functions], source)
    files = {value.name for value in values if value.body.kind == "string"}
    declared = {*names_in([*source.assumptions(), *source.nodes("unknown")]), *(value.name for value in values)} - files

    fields, states = find_state(equations, definitions, declared)
    definitions |= states
    source.readings.extend(f"{q} is [{', '.join(fields)}]" for q in states if q not in {each.name for each in lets})
    if len(fields) > MAX_FIELDS:
        raise SchemeError(f"the PDE is past the limit of {MAX_FIELDS} fields", "Use fewer.", source.place("pde"))
    for name in fields:
        if name in definitions or name in RESERVED:
            raise SchemeError(
                f"{name} cannot be the name of a field: it is a coordinate, a step or a definition",
                "Rename it.",
                source.place("pde"),
            )
    definitions = _with_variables(definitions, equations, fields)
    vocabulary = Vocabulary(fields, definitions)
    coefficients = find_coefficients([*equations, *(each.body for each in definitions.values())], vocabulary)
    vocabulary = replace(vocabulary, coefficients=coefficients, symbols=frozenset(declared - coefficients.keys()))

    resolved = [node for equation in equations for node in resolve(equation, vocabulary).walk()]
    axes = _axes(resolved, definitions.values(), source) if equations else ()
    coefficients |= {name: axes or ("x",) for name in files if name not in coefficients}
    symbols = {node.text for node in resolved if node.kind == "name"} - {*fields, *coefficients, "Delta", NABLA}
    return replace(vocabulary, symbols=vocabulary.symbols | symbols - states.keys()), axes


def _differential(nodes: Iterable[Node]) -> list[Node]:
    """No step occurs in a PDE, so there every `du/dx` is a derivative."""
    return [with_derivatives(node, lambda _: True) for node in nodes]


def _definitions(found: Sequence[Definition], source: Source) -> dict[str, Definition]:
    definitions: dict[str, Definition] = {}
    for definition in found:
        if definition.name in RESERVED:
            raise definition.body.refusal(
                f"{definition.name} has a fixed meaning, and cannot be defined",
                "Relate steps under `assume`, give them under `values`, or choose another name.",
            )
        if definitions.get(definition.name, definition) != definition:
            source.readings.append(f"{definition.name} is defined twice, and the later definition counts")
        definitions[definition.name] = definition
    return definitions


def _with_variables(
    definitions: Mapping[str, Definition], equations: Sequence[Node], fields: tuple[str, ...]
) -> dict[str, Definition]:
    """A formula that the PDE calls, as in `k(x)` with `k = 1 + x`, is a function of what it is called on."""
    states = tuple(name for name, each in definitions.items() if each.is_state)
    called = find_coefficients([*equations, *(each.body for each in definitions.values())], Vocabulary(fields + states))
    found, varying = dict(definitions), Vocabulary(fields, definitions).varying
    for name, definition in ((name, each) for name, each in definitions.items() if name not in states):
        held = [each for each in (*AXES[1:], AXES[0], *fields) if each in names_in([definition.body])]
        held = list(states[:1]) if states and name in varying and not set(held) & set(AXES) else held
        variables = called.get(name, ())
        # With `r = dt/dx^2`, r(u) is a product. A formula that varies has its variables even if no one calls it.
        is_function = bool(variables) and (set(variables) <= set(AXES) or definition.is_value or bool(held))
        if not definition.arguments and (is_function or held):
            found[name] = replace(
                definition, variables=variables if is_function else tuple(held), is_called=is_function
            )
    return found


def _axes(nodes: Sequence[Node], definitions: Iterable[Definition], source: Source) -> tuple[str, ...]:
    """The axes that the PDE names, or else those of the domain: a Laplacian alone does not say."""
    letters = {axis for node in nodes if node.kind == "derivative" for axis in node.text}
    letters |= {node.text for node in nodes if node.kind == "name"}
    used = [each for each in definitions if each.name in letters and not each.arguments]
    letters |= set(names_in(each.body for each in used))
    if any(node.text in VECTOR_OPERATORS for node in nodes) or letters.isdisjoint(SPACE_AXES):
        others = [*source.nodes("domain"), *source.assumptions(), *(each.body for each in definitions)]
        letters |= {name.removeprefix("d") for name in names_in(others)}
        is_ranged = not set(SPACE_AXES).isdisjoint(names_in(source.nodes("domain")))
        letters |= set() if is_ranged else {"x"}
    return tuple(axis for axis in SPACE_AXES if axis in letters)

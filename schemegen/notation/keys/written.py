"""A scheme that is written out as difference equations."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from schemegen.errors import SchemeError
from schemegen.methods.calls import with_calls_of
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import COORDINATE, DT, SPACE_AXES, STEP, GridValue, Partial
from schemegen.notation.parsing.array_code import for_one_point
from schemegen.notation.parsing.syntax import Node, parse, sides
from schemegen.notation.roles import calculus, code, conventions
from schemegen.notation.roles.candidates import Candidate, WrittenScheme
from schemegen.notation.roles.choice import choose
from schemegen.notation.roles.conventions import Convention
from schemegen.notation.roles.grid_names import USUAL_LETTERS, find_aliases, find_indices, with_grid_names
from schemegen.notation.roles.numbers import with_named_numbers
from schemegen.notation.roles.reading import Reading
from schemegen.notation.roles.resolve import resolve, value_names, value_nodes
from schemegen.notation.roles.source import Source
from schemegen.notation.roles.vocabulary import RESERVED, VECTOR_OPERATORS, Vocabulary
from schemegen.spelling import to_text

_DELTAS = {
    **dict.fromkeys(("undivided", "whole"), "δ is a plain difference, not divided by the step"),
    "divided": "δ is a difference quotient, divided by the step",
    "steps": "δt and δx are the steps dt and dx",
}
_CENTRED = dict.fromkeys(_DELTAS, "; δ_0 holds the factor 1/2") | {"whole": "; δ_0 holds no factor 1/2"}


def read_written(source: Source, vocabulary: Vocabulary, axes: tuple[str, ...]) -> tuple[Reading, Declaration]:
    in_pde, given = source.names_in_pde(vocabulary), source.statements("scheme")
    own = {*in_pde, *vocabulary.definitions, *vocabulary.symbols, *vocabulary.fields}
    equations = [node for line in for_one_point(given, vocabulary.fields, own, source.readings) for node in parse(line)]
    if not equations:
        raise SchemeError("the scheme sets only single nodes", "Give the update of any point.", source.place("scheme"))
    source.formulas.extend(equations)
    vocabulary = _with_other_case(vocabulary, equations, source.readings)
    stated = conventions.stated_indices(source.nodes("indices"))
    indices = find_indices([*equations, *(each.body for each in vocabulary.definitions.values())], vocabulary)
    axes = _with_indexed_axes(source, axes, {index.letter for index in indices})
    vocabulary = replace(
        vocabulary,
        letters=frozenset({*stated, *(index.letter for index in indices)} or USUAL_LETTERS),
        raised=frozenset(index.letter for index in indices if index.raised),
    )
    vocabulary = conventions.with_step_letters(with_grid_names(equations, vocabulary, axes or ("x",)))
    aliases, counted = find_aliases(equations, vocabulary), _counted(equations, vocabulary, in_pde)
    written = WrittenScheme(source, equations, vocabulary, axes, aliases, in_pde, counted)
    resolved = [resolve(equation, vocabulary) for equation in equations]
    for left, _ in map(sides, resolved):
        if left.kind == "name" and not vocabulary.is_on_grid(left.text):
            raise left.refusal(f"{left.text} is a parameter or a number already", "Give the stage another name.")

    named_levels = any(value.time for value in written.aliases.values()) or source.is_steady
    roles = [[stated]] if stated else conventions.index_tiers(indices, resolved, axes, named_levels)
    tiers = list(_tiers(written, roles))
    if orders := code.level_orders(written, resolved, indices):
        roles = [[stated]] if stated else conventions.index_tiers(indices, resolved, axes, named_levels=True)
        spatial = [tier for tier in ([each for each in tier if "t" not in each.values()] for tier in roles) if tier]
        as_code = [
            [replace(c, levels=order) for c in tier for order in group]
            for group in orders
            for tier in _tiers(written, spatial)
        ]
        # A program sets its newest array, whatever that is called.
        is_program = code.has_copies(resolved) or source.has_loops
        tiers = tiers + as_code if named_levels and not is_program else as_code + tiers
    if len(axes) > 1 and not any(STEP[axis].name in value_names(equations, vocabulary) for axis in axes[1:]):
        tiers += [[replace(each, has_one_space_step=True) for each in tier] for tier in tiers[:3]]
    # Marching along a space axis with no step of its own, one h serves for both.
    letters = value_names(equations, vocabulary) & {"h", "dt", "k", "tau"} - vocabulary.letters
    if "t" in source.entries[0].renaming.slots.values() and letters == {"h"}:
        lone = [[each for each in tier if each.steps == {"h": axes[0]}] for tier in tiers]
        tiers = [*([replace(each, has_one_step=True) for each in tier] for tier in lone if tier), *tiers]
    chosen = code.with_own_numbers(written, choose(written, tiers))
    chosen, alternatives = code.with_sweeps(written, chosen, any(t.kind == "COLON" for s in given for t in s))
    chosen, others = code.with_staggering(written, chosen)
    source.readings.extend(dict.fromkeys(_describe(written, chosen)))
    constant = {name: f for name, f in chosen.reading.numbers.items() if not f.has(Partial, *COORDINATE.values())}
    shown = written.read(with_named_numbers(constant, chosen.reading.on_grid), chosen.convention)
    step, scope = chosen.declaration.step, replace(chosen.reading.on_grid, keeps_calls=True)
    if vocabulary.defines_functions:
        step = with_calls_of(step, lambda: written.step(written.read(scope, chosen.convention), chosen.reading))
    tokens = (token for key in ("scheme", "let", "pde") for each in source.statements(key) for token in each)
    digits = (token.text.partition("e")[0].replace(".", "").strip("0") for token in tokens if token.kind == "NUMBER")
    step = replace(step, has_exact_decimals=all(len(each) < 4 for each in digits))
    alternatives = (*alternatives, *others)
    return chosen.reading, replace(chosen.declaration, step=step, as_read=tuple(shown), alternatives=alternatives)


def _with_indexed_axes(source: Source, axes: tuple[str, ...], letters: Collection[str]) -> tuple[str, ...]:
    """A Laplacian does not say how many axes there are, but the indices do. One that never steps back is time."""
    is_open = any(node.text in VECTOR_OPERATORS for equation in source.pde() for node in equation.walk())
    if axes != ("x",) or not is_open or source.under("domain") or source.under("indices"):
        return axes
    text = "".join(entry.text for entry in source.under("scheme")).replace(" ", "")
    both_ways = [c for c in letters if c != "n" and f"{c}+1" in text and f"{c}-1" in text]
    steps_on_the_left = any(f"{c}+1" in text.partition("=")[0] for c in both_ways)
    count = len(letters) - (len(both_ways) < len(letters) or steps_on_the_left)
    return tuple(SPACE_AXES[: max(1, count)])


def _with_other_case(vocabulary: Vocabulary, equations: Sequence[Node], readings: list[str]) -> Vocabulary:
    """Q for the vector q."""
    used = {node.text for equation in equations for node in equation.walk()}
    others = {q.swapcase(): vocabulary.definitions[q] for q in vocabulary.states - used if q.swapcase() in used}
    others = {name: replace(each, name=name) for name, each in others.items() if not vocabulary.knows(name)}
    readings += [f"{name} is {name.swapcase()}" for name in others]
    return replace(vocabulary, definitions={**vocabulary.definitions, **others})


def _counted(equations: Sequence[Node], vocabulary: Vocabulary, in_pde: Collection[str]) -> dict[str, int]:
    """The index letters that stand as coefficients. One that always does so as `i - 1` counts from 1."""
    own = value_names(equations, vocabulary)
    formulas = [
        *equations,
        *(each.body for each in vocabulary.definitions.values() if each.name in own and not each.arguments),
    ]
    letters = value_names(formulas, vocabulary) & vocabulary.letters - {*"kh", *in_pde, *vocabulary.definitions}
    nodes = [node for formula in formulas for node in value_nodes(resolve(formula, vocabulary))]
    less_one = [n.children[0].text for n in nodes if n.operators == ("+", "-") and n.children[1].text == "1"]
    return {c: int(less_one.count(c) == sum(n.kind == "name" and n.text == c for n in nodes)) for c in sorted(letters)}


def _tiers(written: WrittenScheme, roles: Sequence[Sequence[Mapping[str, str]]]) -> Iterator[list[Convention]]:
    vocabulary, axes = written.vocabulary, written.axes or ("x",)
    own = value_names(written.equations, vocabulary)
    definitions = [each for each in vocabulary.definitions.values() if not each.arguments]
    names = own | value_names([each.body for each in definitions], vocabulary)
    taken = {*RESERVED, *written.in_pde, *written.counted}
    taken |= {*vocabulary.definitions, *vocabulary.coefficients, *vocabulary.grid_names}
    deltas = [name for name in names - taken if calculus.is_delta(name) and not vocabulary.knows(name)]
    unknown = sorted(names - taken - {*deltas, *vocabulary.fields})
    if written.source.under("pde"):
        reached = own | value_names([each.body for each in definitions if each.name in own], vocabulary)
        steps = conventions.step_tiers(unknown, reached, axes)
    else:
        steps = [[conventions.usual_steps(unknown, names, axes) if "h" in unknown else {}]]
    for tier in product(roles, steps, conventions.delta_tiers(deltas)):
        yield [Convention(*choice) for choice in product(*tier)]


def _describe(written: WrittenScheme, chosen: Candidate) -> Iterator[str]:
    reading, convention = chosen.reading, chosen.convention
    if not convention.is_usual(chosen.declaration.axes):
        roles = (f"{letter} counts {'time' if axis == 't' else axis}" for letter, axis in convention.indices.items())
        yield f"the index {', '.join(roles)}"
    arrays = written.aliases if convention.levels is None else written.as_code(reading.on_grid, convention)[1]
    for letter, value in reading.on_grid.counters.items():
        if letter not in COORDINATE:
            yield f"as a coefficient, {letter} is {to_text(value)}"
    for array, value in arrays.items():
        name = array.partition("#")[0]
        if convention.levels is not None:
            is_carried = "#" in array and name in arrays
            if value.field != name and value.field in chosen.declaration.step.field_names and not is_carried:
                yield f"{name} is {to_text(value, ())}"
        elif value != GridValue(name):
            yield f"{name} is {to_text(value, ()) if value.time or len(written.aliases) > 1 else value.field}"
    yield from convention.step_sentences
    if "h" in convention.steps and STEP["y"] in reading.equalities:
        yield "h is the step along every space axis"
    elif convention.has_one_step:
        yield "h is the step along both axes, as the PDE requires"
    elif convention.has_one_space_step:
        yield "dx is the step along every space axis, as the PDE requires"
    names = value_names(written.equations, written.vocabulary) - written.in_pde
    if deltas := [name for name in names if calculus.is_delta(name) and not written.vocabulary.knows(name)]:
        is_centred = any("_0" in name for name in deltas)
        yield _DELTAS[convention.deltas] + (_CENTRED[convention.deltas] if is_centred else "")
    if convention.long_divisors is not None:
        yield f"a/2h is {'a/(2*h)' if convention.long_divisors else '(a/2)*h'}, as the PDE requires"
    for name, value in reading.ratios.items():
        if name == DT:
            yield f"the weights are plain numbers, which match the PDE only with dt = {to_text(value)}"
        elif value.is_number:
            yield f"{name} is not in the PDE, and is taken at its value"
        else:
            yield f"{name} is not defined, and only {name} = {to_text(value)} makes the scheme consistent"
    if reading.pde and chosen.unknown:
        yield f"not in the PDE, and so free: {', '.join(map(str, chosen.unknown))}"

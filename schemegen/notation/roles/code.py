"""Whether a scheme is code with no time index, in which order its arrays may be levels, and whether it sweeps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from schemegen.errors import SchemeError
from schemegen.model.declaration import Alternative
from schemegen.model.symbols import DT
from schemegen.notation.parsing.program.lines import names
from schemegen.notation.parsing.syntax import Node, sides
from schemegen.notation.roles import functions, staggering
from schemegen.notation.roles.candidates import Candidate, WrittenScheme
from schemegen.notation.roles.grid_names import Index, age

_MOST_LEVELS = 3
_SWEPT = "swept in place, so that each point reads the new values behind it"
_COPIED = "each array updated from a copy of its old values"


def level_orders(
    written: WrittenScheme, resolved: Sequence[Node], indices: Sequence[Index]
) -> list[list[tuple[str, ...]]]:
    """Tiers of orders for the arrays that the code only reads. There are none if the scheme is no such code."""
    vocabulary, letters = written.vocabulary, {index.letter for index in indices}
    lefts = [sides(equation)[0].inner for equation in resolved]
    calls = [node for equation in resolved for node in equation.walk() if node.kind == "call"]
    operators = [call for call in calls if functions.builtin(call.text) in functions.OPERATORS]
    has_time = any(axis.text == "t" for call in operators for axis in call.children[1:]) or bool(letters and operators)
    has_time |= len(letters) > max(len(written.axes), 1) or any(index.raised for index in indices) or "n" in letters
    if has_time or not all(left.kind in ("name", "indexed") and left.text for left in lefts):
        return []
    read = [
        n.text
        for e in resolved
        for n in sides(e)[1].walk()
        if n.kind in ("name", "indexed") and vocabulary.is_on_grid(n.text)
    ]
    untouched = [name for name in dict.fromkeys(read) if name not in {left.text for left in lefts}]
    if len(vocabulary.fields) > 1 or len(untouched) > _MOST_LEVELS:
        return [[tuple(sorted(untouched, key=lambda name: _age(name, vocabulary.fields)))]]
    orders = list(permutations(untouched))
    likely = [o for o in orders if sorted(o, key=lambda name: _age(name, vocabulary.fields)) == list(o)]
    return [tier for tier in (likely, [order for order in orders if order not in likely]) if tier]


def _age(name: str, fields: Sequence[str]) -> int:
    return max((age(name, field) or 0 for field in fields or [name[0]]), default=0)


def has_copies(resolved: Sequence[Node]) -> bool:
    return any(all(side.inner.kind == "name" for side in sides(equation)) for equation in resolved)


def with_sweeps(
    written: WrittenScheme, chosen: Candidate, is_sliced: bool
) -> tuple[Candidate, tuple[Alternative, ...]]:
    """Code in a loop sweeps, a slice is read whole before it is written, and an update alone is taken to be copied."""
    may_sweep = written.source.has_loops or not is_sliced
    if chosen.convention.levels is None or not may_sweep or not chosen.convention.indices:
        return chosen, ()
    swept = written.under(replace(chosen.convention, sweeps=True), chosen.reading.ratios)
    if swept.declaration.step == chosen.declaration.step:
        return chosen, ()
    if written.source.has_loops:
        written.source.readings.append(f"the loop is {_SWEPT}")
        return swept, (Alternative(f"with {_COPIED}", chosen.declaration),)
    written.source.readings.append(f"the update is read with {_COPIED}")
    return chosen, (Alternative(_SWEPT, swept.declaration),)


def with_staggering(written: WrittenScheme, chosen: Candidate) -> tuple[Candidate, tuple[Alternative, ...]]:
    """Code cannot write half indices, so it is taken as staggered, unless data for a run say where its points are."""
    fields, convention = written.vocabulary.fields, chosen.convention
    places = staggering.centring(written.read(chosen.reading.on_grid, convention), fields) if fields[1:] else {}
    if not places:
        return chosen, ()
    try:
        staggered = written.under(replace(convention, is_staggered=True), chosen.reading.ratios)
    except SchemeError:
        return chosen, ()
    if convention.levels is None or any(map(written.source.under, ("initial", "boundary", "claim"))):
        return chosen, (Alternative(staggering.description(places, fields), staggered.declaration),)
    written.source.readings.append(staggering.description(places, fields))
    return staggered, (Alternative("with all fields at the same points and times", chosen.declaration),)


def with_own_numbers(written: WrittenScheme, chosen: Candidate) -> Candidate:
    """A weight that the code sets, such as `theta = 0.5`, is that number: the order may turn on it."""
    own = {name for entry in written.source.under("values") if entry.is_moved for name in names(entry.text)}
    numbers = {symbol: value for symbol, value in written.numbers_for(chosen).items() if symbol.name in own}
    has_step = any(equation.residual.has(DT) for equation in chosen.declaration.step.equations)
    if numbers and has_step and chosen.reading.pde:
        return written.under(chosen.convention, {**chosen.reading.ratios, **numbers})
    return chosen

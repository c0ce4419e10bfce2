"""A declaration's text to its model.

lines -> entries -> tokens -> trees -> what the names are -> the one reading that the PDE supports -> the problem
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from schemegen import catalog
from schemegen.errors import SchemeError
from schemegen.model.claims import Claim
from schemegen.model.declaration import Alternative, Declaration
from schemegen.notation.decoding import read_file
from schemegen.notation.entries import (
    Entry,
    as_text,
    catalog_name,
    given_entries,
    overridden,
    parse_entries,
    split_lines,
    title_of,
    with_catalog,
    with_words,
)
from schemegen.notation.keys.by_method import read_by_method, read_lines
from schemegen.notation.keys.claims import read_claims
from schemegen.notation.keys.geometry import require_sound_maps
from schemegen.notation.keys.goal import read_goal
from schemegen.notation.keys.method_of_lines import with_euler_steps
from schemegen.notation.keys.own_names import in_own_names, with_own_names
from schemegen.notation.keys.problem import read_problem
from schemegen.notation.keys.stencil import as_euler_step
from schemegen.notation.keys.uneven_stencil import with_formula, without_formula
from schemegen.notation.keys.values import read_values
from schemegen.notation.keys.written import read_written
from schemegen.notation.parsing.program.formulas import only_formulas
from schemegen.notation.parsing.program.lines import Proviso
from schemegen.notation.parsing.renaming import Renaming
from schemegen.notation.parsing.statements import too_deep
from schemegen.notation.roles import spare_axes
from schemegen.notation.roles.agreement import ratios_for
from schemegen.notation.roles.coordinates import find_renaming
from schemegen.notation.roles.direction import is_backward_parabolic, is_solved_for_the_earlier_level
from schemegen.notation.roles.reading import Reading
from schemegen.notation.roles.source import Source, find_vocabulary
from schemegen.notation.roles.unknown_names import check_names
from schemegen.taylor.ring import NoExpansion


@dataclass(frozen=True)
class Document:
    """A declaration, with what it takes to read further claims about it."""

    declaration: Declaration
    reading: Reading
    in_slots: Declaration
    """The same, with the letters of the slots for its coordinates."""
    renaming: Renaming
    other_names: Mapping[str, str] = field(default_factory=dict)

    def claims(self, texts: Sequence[str]) -> tuple[Claim, ...]:
        given = spare_axes.renamed(given_entries({"claim": texts}, "the {}"), self.other_names)
        entries = [replace(entry, renaming=self.renaming) for entry in given]
        with _in_own_words(self.renaming):
            return in_own_names(read_claims(entries, self.reading, self.in_slots), self.in_slots, self.declaration)


def read(text: str) -> Declaration:
    return read_document(text).declaration


def load_document(source: str | Path, changes: Sequence[Entry] = ()) -> Document:
    """Read a file, or the catalog scheme of this name if there is no such file."""
    path = Path(source)
    if os.path.exists(path):
        return read_document(read_file(path), changes, path.stem.encode(errors="replace").decode(), path.parent)
    name = catalog_name(str(source), kind="file or catalog scheme")
    return read_document(catalog.text(name), changes, name)


def read_document(text: str, changes: Sequence[Entry] = (), name: str = "scheme", folder: Path = Path()) -> Document:
    """Read the text, with `changes` taking the place of its own entries."""
    own = parse_entries(text)
    used = [entry for entry in changes if entry.key == "use"] or [entry for entry in own if entry.key == "use"]
    base = with_catalog([*used, *(entry for entry in own if entry.key != "use")])
    entries = overridden(base, [entry for entry in changes if entry.key != "use"])
    title = title_of(text)
    try:
        step = as_euler_step(entries)
        document = _read_stencil(step) if step else _read_entries(entries)
    except RecursionError:
        raise too_deep(None) from None
    whole = "\n".join(split_lines(text.strip())) + "\n" if entries == own else as_text(entries, title)
    named = replace(document.declaration, name=name, text=whole, title=title, folder=folder, is_stencil=bool(step))
    return replace(document, declaration=named)


def _read_stencil(step: Sequence[Entry]) -> Document:
    try:
        return _read_entries(step)
    except SchemeError:
        with suppress(SchemeError):
            document = _read_entries(without_formula(step))
            if declaration := with_formula(document.declaration, step):
                return replace(document, declaration=declaration)
        raise


def _read_entries(entries: Sequence[Entry]) -> Document:
    names = spare_axes.other_names(entries)
    readings = [f"{letter} is no coordinate here, and is called {name}" for letter, name in names.items()]
    formulas, loops = only_formulas(with_words(spare_axes.renamed(entries, names)), readings)
    return replace(_read(Source(formulas, readings, loops)), other_names=names)


def _read(source: Source) -> Document:
    renaming = find_renaming(source)
    with _in_own_words(renaming):
        entries = [replace(entry, renaming=renaming) for entry in source.entries]
        reading, declaration = _read_either_way(Source(entries, loops=source.loops))
    readings = [each for each in source.readings if not isinstance(each, Proviso)]
    named = replace(
        with_own_names(declaration, renaming),
        readings=(*readings, *map(renaming.undone, declaration.readings)),
        provisos=tuple(dict.fromkeys(str(each) for each in source.readings if isinstance(each, Proviso))),
    )
    return Document(named, reading, declaration, renaming)


@contextmanager
def _in_own_words(renaming: Renaming) -> Iterator[None]:
    try:
        yield
    except SchemeError as error:
        raise SchemeError(renaming.undone(error.problem), renaming.undone(error.remedy), error.place) from None


def _read_either_way(source: Source) -> tuple[Reading, Declaration]:
    """Back from a final time if the data are there, or if the PDE needs it and the scheme is written that way."""
    sentence = "time runs back from its end: below, t is minus yours, and level n+1 is the earlier one"
    backward = Source(source.entries, [sentence], source.loops, is_backward=True)
    if source.under("terminal") and source.under("initial"):
        raise SchemeError("there are data at both ends of the time", "Keep one of the two.", source.place("terminal"))
    if source.under("terminal"):
        return _read_in_slots(backward)
    reading, declaration = _read_in_slots(source)
    if source.under("initial") or not is_backward_parabolic(declaration):
        return reading, declaration
    if source.under("scheme") and is_solved_for_the_earlier_level(declaration):
        return _read_in_slots(backward)
    with suppress(SchemeError, NoExpansion):
        turned = _read_in_slots(backward)
        # Code does not say which way its levels run.
        if reading.convention.levels is not None and ratios_for(turned[1], ()) is not None:
            return turned
        other = Alternative("run back from a final time, as a `terminal` line would make it", turned[1])
        declaration = replace(declaration, alternatives=(*declaration.alternatives, other))
    return reading, declaration


def _read_in_slots(source: Source) -> tuple[Reading, Declaration]:
    steps = with_euler_steps(source.entries)
    source = replace(source, entries=steps or source.entries)
    time = source.single("time") if steps else _time_method(source)
    vocabulary, axes = find_vocabulary(source)
    if steps and time is None:
        raise SchemeError("the scheme has no time method", "Add one, such as `time: rk4`.", source.place("scheme"))
    if steps and time:
        reading, declaration = read_lines(source, time, vocabulary, axes)
    elif time or not source.under("scheme"):
        reading, declaration = read_by_method(source, time, vocabulary, axes or ("x",))
    else:
        reading, declaration = read_written(source, vocabulary, axes)
    reading = reading.of(declaration)
    places = {entry.key: entry.place for entry in reversed(source.entries)}
    declaration = replace(declaration, problem=read_problem(source, reading), places=places)
    declaration = read_values(source, reading, declaration)
    require_sound_maps(declaration)
    formulas = [*source.differential_equations(), *source.formulas]
    source.readings.extend(check_names(declaration, formulas, {*source.declared(), *vocabulary.definitions}))
    if declaration.ignores_space:
        source.readings.append("the scheme reads no neighbouring point, though the PDE has derivatives in space")
    claims = read_claims(source.under("claim"), reading, declaration)
    goal = read_goal(source, reading, declaration)
    return reading, replace(declaration, claims=claims, goal=goal, readings=tuple(source.readings))


def _time_method(source: Source) -> Entry | None:
    """The entry that names a time method, once it is seen that the scheme is given in exactly one way."""
    schemes = source.under("scheme")
    is_named = len(schemes) == 1 and all(token.kind != "EQUALS" for s in source.statements("scheme") for token in s)
    ways = [key for key in ("scheme", "time", "part" if source.under("part") else "split") if source.under(key)]
    if len(ways) > 1 or (schemes and source.under("space") and not is_named):
        extra = ways[1] if len(ways) > 1 else "space"
        raise SchemeError(
            f"the scheme is given twice: by `{ways[0]}` and by `{extra}`", "Keep one of the two.", source.place(extra)
        )
    if not ways and not source.is_steady:
        raise SchemeError(
            "the declaration has no scheme",
            "Add difference equations under `scheme`, or a time method such as `time: crank_nicolson`.",
            source.place("space") or source.place("pde"),
        )
    return (
        schemes[0] if is_named and len(schemes[0].text) < 200 and "[" not in schemes[0].text else source.single("time")
    )

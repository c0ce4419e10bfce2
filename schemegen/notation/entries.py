"""A declaration's lines, sorted under their keys, and joined with those that flags and `use` bring."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from schemegen import catalog
from schemegen.errors import Place, SchemeError
from schemegen.notation.decoding import require_size
from schemegen.notation.parsing.renaming import Renaming

if TYPE_CHECKING:  # The command line reads the keys before it loads sympy.
    from schemegen.model.declaration import Declaration

PROBLEM_KEYS = (
    "domain",
    "geometry",
    "grid",
    "map",
    "boundary",
    "initial",
    "terminal",
    "exact",
    "values",
    "steps",
    "adapt",
    "snapshots",
    "monitors",
    "probes",
    "precision",
)
DESIGN_KEYS = ("unknown", "require", "maximize", "minimize")
KEYS = (
    "use",
    "pde",
    "assume",
    "let",
    "indices",
    "scheme",
    "stencil",
    "space",
    "time",
    "implicit",
    "split",
    "part",
    *PROBLEM_KEYS,
    *DESIGN_KEYS,
    "claim",
)
_SPELLINGS = {key: key for key in KEYS} | {
    "assumptions": "assume",
    "boundaries": "boundary",
    "boundary_conditions": "boundary",
    "initial_condition": "initial",
    "initial_conditions": "initial",
    "terminal_condition": "terminal",
    "final": "terminal",
    "value": "values",
    "claims": "claim",
    "unknowns": "unknown",
    "maximise": "maximize",
    "minimise": "minimize",
    "parts": "part",
    "monitor": "monitors",
    "probe": "probes",
}
_ADDITIVE = ("assume", "let", "values")
_WAYS_TO_A_SCHEME = ({"scheme"}, {"stencil"}, {"time"}, {"split", "part"})
_KEY = re.compile(r"\s*([^\W\d][\w -]{0,40}?)\s*[:：]")
_CODE = re.compile(r'(?:[^#"]+|"[^"]*"|")*')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\u00ad\x1a"))


@dataclass(frozen=True)
class Entry:
    key: str
    lines: tuple[Place, ...]
    """Each marks its part of the value, without the comment."""
    words: frozenset[str] = frozenset()
    """The words that stand by themselves anywhere in the declaration. With d0 among them, `2d0` is a product."""
    renaming: Renaming = field(default_factory=Renaming)
    is_moved: bool = False
    """Whether it was written under another key, as a number that code sets is."""

    @property
    def place(self) -> Place:
        return next((line for line in self.lines if line.length), self.lines[0])

    @property
    def text(self) -> str:
        return " ".join(marked_text(line) for line in self.lines if line.length)


def marked_text(place: Place) -> str:
    return place.text[place.column : place.column + place.length]


def rewritten(place: Place, text: str) -> Place:
    """The same line, for errors, with other text."""
    return replace(place, text=text, column=0, length=len(text))


def suggestion(word: str, known: Iterable[str]) -> str:
    """`Did you mean ...? `, or nothing."""
    by_case = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1)
    return f"Did you mean {by_case[close[0]]}? " if close else ""


def plain_word(text: str) -> str:
    """A key or a method's name without its letter case, accents' hyphens and spaces."""
    return re.sub(r"[\s_\-‐‑–—−]+", "_", text.strip().lower())


def split_lines(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text.translate(_INVISIBLE))


def parse_entries(text: str, origin: str = "") -> list[Entry]:
    require_size(len(text))
    entries: list[tuple[str, list[Place]]] = []
    for number, line in enumerate(split_lines(text), start=1):
        code = _code(line)
        place = Place(number, line, origin=origin and f"{origin}, line {number}")
        if line.strip() == "#endif" and entries and entries[-1][0] == "scheme":
            raise SchemeError("#if is not supported", "Keep only the lines that are compiled.", _value(place, line, 0))
        if not code.strip():
            continue
        key = _KEY.match(code)
        if key and plain_word(key[1]) in _SPELLINGS:
            entries.append((_SPELLINGS[plain_word(key[1])], [_value(place, code, key.end())]))
        elif entries and (code[0].isspace() or code[0] in "$\\"):
            entries[-1][1].append(_value(place, code, 0))
        elif key:
            raise _unknown_key(key[1], replace(place, column=key.start(1), length=len(key[1])))
        else:
            raise SchemeError(
                "this line has no key",
                "Write `key: value`, as in `pde: u_t = u_xx`, or indent the line to continue the one before.",
                _value(place, code, 0),
            )
    return [Entry(key, tuple(lines)) for key, lines in entries]


def given_entries(keys: Mapping[str, Sequence[str]], label: str) -> list[Entry]:
    """Entries from flags or keyword arguments. `label` makes an error's origin from the key: `--{}`."""
    entries = []
    for key, values in keys.items():
        if plain_word(key) not in _SPELLINGS:
            raise _unknown_key(key, None)
        for value in values:
            require_size(len(value))
            places = (Place(n, line, origin=label.format(key)) for n, line in enumerate(split_lines(value), start=1))
            entries.append(Entry(_SPELLINGS[plain_word(key)], tuple(_value(p, _code(p.text), 0) for p in places)))
    return entries


def overridden(base: Sequence[Entry], changes: Sequence[Entry]) -> list[Entry]:
    """The changes take the place of the same keys, and add to `assume`, `let` and `values`.

    Another scheme also displaces the old one, however that was given, and the claims about it.
    """
    changed = {entry.key for entry in changes}
    dropped = changed - set(_ADDITIVE)
    if any(way & changed for way in _WAYS_TO_A_SCHEME):
        dropped |= {key for way in _WAYS_TO_A_SCHEME if not way & changed for key in way}
    if "scheme" in changed:
        dropped |= {"space", "indices", "implicit"}
    return [entry for entry in base if entry.key not in dropped] + list(changes)


def with_catalog(entries: Sequence[Entry]) -> list[Entry]:
    """The entries on top of those of the catalog scheme that they `use`, less its claims."""
    uses = [entry for entry in entries if entry.key == "use"]
    if not uses:
        return list(entries)
    if len(uses) > 1:
        raise SchemeError("only one scheme can be used", "Keep one `use` line.", uses[1].place)
    name = catalog_name(uses[0].text, uses[0].place)
    base = [entry for entry in parse_entries(catalog.text(name), f"catalog scheme {name}") if entry.key != "claim"]
    return overridden(base, [entry for entry in entries if entry.key != "use"])


def with_words(entries: Sequence[Entry]) -> list[Entry]:
    words = frozenset(word for entry in entries for word in re.findall(r"(?<![\w.\\])[A-Za-z]\w*", entry.text))
    return [replace(entry, words=words) for entry in entries]


def catalog_name(name: str, place: Place | None = None, kind: str = "catalog scheme") -> str:
    found = catalog.find(name)
    if found is None:
        remedy = f"{suggestion(name, catalog.names())}`schemegen list` shows the catalog."
        raise SchemeError(f"there is no {kind} called {name}", remedy, place)
    return found


def method_lines(declaration: "Declaration") -> list[str]:
    """The lines that name the method, for a scheme whose equations are too many to show."""
    keys = ("scheme", "space", "time", "implicit", "split", "part")
    return [f"{entry.key}: {entry.text}" for entry in parse_entries(declaration.text) if entry.key in keys]


def title_of(text: str) -> str:
    first = split_lines(text.lstrip())[0]
    return first.lstrip("# ").strip() if first.startswith("#") else ""


def as_text(entries: Sequence[Entry], title: str) -> str:
    """The entries as one file."""
    lines = [f"# {title}"] if title else []
    for entry in entries:
        values = [marked_text(line) for line in entry.lines if line.length]
        lines += [f"{entry.key}: {values[0]}"] if len(values) == 1 else [f"{entry.key}:", *(f"  {v}" for v in values)]
    return "\n".join(lines) + "\n"


def _code(line: str) -> str:
    match = _CODE.match(line)
    return match[0] if match else line


def _value(place: Place, code: str, start: int) -> Place:
    value = code[start:]
    return replace(place, column=start + len(value) - len(value.lstrip()), length=len(value.strip()))


def _unknown_key(key: str, place: Place | None) -> SchemeError:
    return SchemeError(f"unknown key {key}", f"{suggestion(key, KEYS)}The keys are {', '.join(KEYS)}.", place)

"""Loops as functions of their own, so that those which recur for other arrays are printed and compiled once."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from schemegen.codegen.python import Identifiers, call, indented, variables

_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass
class Outlines:
    names: Identifiers
    arrays: Sequence[str]
    """The variables that may differ from call to call."""
    scalars: Sequence[str]
    """Those that the loops set for themselves."""
    given: Sequence[str]
    """The others that the caller has."""
    functions_for: Callable[[Sequence[str], int], list[str]]
    """The definitions of what some lines call."""
    sources: list[str] = field(default_factory=list)
    _functions: dict[str, str] = field(default_factory=dict)

    def pattern(self, body: Sequence[str]) -> str:
        """The code, without its layout and with its arrays numbered."""
        numbers = {name: f"@{k}" for k, name in enumerate(self._occurring(body, [*self.arrays, *self.scalars]))}
        return "".join(_WORD.sub(lambda word: numbers.get(word[0], word[0]), _code(body)).split())

    def call(self, wish: str, body: Sequence[str], depth: int) -> list[str]:
        """The statement that does what these lines do."""
        lines = [*self.functions_for(body, 1), *body]
        read = variables(lines)
        arguments = [*self._occurring(body, self.arrays), *(name for name in self.given if name in read)]
        if (pattern := self.pattern(body)) not in self._functions:
            self._functions[pattern] = name = self.names.fresh(wish)
            *head, last = call(f"def {name}", arguments, 0)
            self.sources.append("\n".join(["@loops", *head, f"{last}:", *indented(lines[not lines[0] :])]))
        return call(self._functions[pattern], arguments, depth)

    def _occurring(self, body: Sequence[str], names: Sequence[str]) -> list[str]:
        return [word for word in dict.fromkeys(_WORD.findall(_code(body))) if word in names]


def _code(lines: Sequence[str]) -> str:
    return "\n".join(line.partition("#")[0] for line in lines)

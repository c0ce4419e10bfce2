"""The statements that are left out of a program's time step.

Each has to be of a kind that is known to leave the step as it is: output, a declaration, a value that the step does not
read, a value at a single point, or a test that ends the run. Any other is refused, or is a proviso of every verdict.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from schemegen.model.symbols import AXES
from schemegen.notation.parsing.program.branches import is_single_case
from schemegen.notation.parsing.program.dialects import Language
from schemegen.notation.parsing.program.extents import counter_range
from schemegen.notation.parsing.program.lines import (
    ALLOCATION,
    LIKE_A_STEP,
    READS_ONLY,
    CodeLine,
    Loop,
    Proviso,
    applications,
    is_overwritten,
    is_stencil,
    names,
    outermost,
)
from schemegen.notation.roles.functions import ROLLS, builtin

_STOP = re.compile(r"(?:break|exit|stop|return|raise|throw|error|quit|sys\.exit)\b.*", re.I)
_SKIP = re.compile(r"(?:continue|cycle|next|go\s*to)\b.*", re.I)
_CALL = re.compile(r"(?!(?:where|forall|associate|until)\b)(?:call\s+)?[\w:]+(?:\.\w+|\s*\( *\)|\[ *\])*", re.I)
_COMMAND = re.compile(
    r"(?:pass|global|nonlocal|import|from|del|yield|assert|print|write|format|cout|cerr|hold|axis|grid|shading|legend"
    r"|colormap|const|double|float|int|real|integer|with(?=\s.*:$)|try(?=:$)|\d+\s+format)\b.*",
    re.I,
)


@dataclass(frozen=True)
class Omissions:
    program: Sequence[CodeLine]
    kept: Sequence[CodeLine]
    time: Loop | None
    arrays: Collection[str]
    coefficients: Collection[str]
    """The names that the declaration's other keys give a meaning, but for its fields."""
    counters: Collection[str]
    language: Language

    @cached_property
    def step(self) -> list[CodeLine]:
        """The statements that run in each step. With no time loop, those from the first stencil or its loop on."""
        if self.time:
            return [line for line in self.program if self.time in line.loops]
        first = min(self.kept, key=lambda line: (not is_stencil(line), not line.loops))
        start = next(k for k, e in enumerate(self.program) if e == first or {*e.loops} & {*first.loops})
        return list(self.program[start:])

    @cached_property
    def used(self) -> set[str]:
        return {name for line in self.kept for name in (*line.reads, *line.targets, *names(line.sides[0]))}

    def provisos(self, accounted: Collection[CodeLine]) -> Iterator[Proviso]:
        """`accounted` are the statements that are kept, or that are for some of the points."""
        for line in (line for line in self.program[: self.program.index(self.step[0])] if line not in accounted):
            self._check_set_up(line)
        for line in (line for line in self.step if line not in accounted):
            is_jump = _STOP.fullmatch(line.text) or _SKIP.fullmatch(line.text)
            judge = self._assignment if line.sides[0] else self._jump if is_jump else self._other
            yield from map(Proviso, filter(None, [judge(line), *self._calls(line)]))
        yield from map(Proviso, self._levels() if self.time else ())

    def _check_set_up(self, line: CodeLine) -> None:
        """Initial data and the PDE's own coefficients may be left out, but no other array that the step reads."""
        name = next((name for name in line.targets if name in self.used), None)
        if name is None or name in AXES or (LIKE_A_STEP.fullmatch(name) and name not in self.arrays):
            return
        if name in self.counters:
            if (found := counter_range(line.sides[1])) and found[2] != "1":
                raise line.refusal("an index with a stride is not supported", "Write the update of every point.")
            return
        is_state = name in self._shifted - {*self.coefficients} or any(name in each.targets for each in self.step)
        is_data = name in self.coefficients and "dt" not in line.reads and not (is_stencil(line) and name in line.reads)
        if self.time and not (is_state or is_data or re.match(r"(?:zeros|empty)\w*\( *\)$", outermost(line.sides[1]))):
            raise line.refusal(
                f"the step reads {name}, and this way to set it is not supported",
                "Set it by one formula. If it is a coefficient that varies, name it in the `pde`, as in k(x).",
            )

    def _assignment(self, line: CodeLine) -> str | None:
        name = next((name for name in line.targets if name in self.used), None)
        position = self.step.index(line)
        readers = [k for k, each in enumerate(self.step) if each in self.kept and name in names(each.text)]
        setters = [each for each in self.step if each.target == line.target]
        if loop := next((loop for loop in line.loops if loop.direction and loop.letter in line.targets), None):
            is_amid = bool(readers) and readers[0] < position < readers[-1]
            if not loop.is_while or is_amid or line.guards or sum(loop in e.loops for e in setters) > 1:
                raise line.refusal(
                    f"this line changes {loop.letter} within its loop", "Leave the counting to the loop."
                )
        elif name in self._uncounted and line.loops and not counter_range(line.sides[1]):
            raise line.refusal(
                f"an index such as {name}, which no loop counts, is not supported", "Let the loop count it."
            )
        elif name is None or not self.time:
            pass
        elif name in AXES:
            is_shifted = setters != [line] or name in line.reads or (name == "t" and re.search("[-+]", line.sides[1]))
            if readers and position < readers[-1] and not line.indices and is_shifted:
                return f"{name} taken at the point and the level of the old values, though line {line.number} sets it"
        elif LIKE_A_STEP.fullmatch(name) and not line.indices:
            return f"{name} held constant, though line {line.number} changes it"
        elif name not in self.counters and not is_overwritten(line, self.step):
            return None if ALLOCATION.match(line.sides[1]) else f"line {line.number} left out, which sets {name}"
        return None

    def _jump(self, line: CodeLine) -> str | None:
        loop = line.loops[-1] if line.loops else None
        is_stop = _STOP.fullmatch(line.text) is not None
        rest = self.step if is_stop else self.step[self.step.index(line) :]
        if loop is None or not any(loop in each.loops and each in self.kept for each in rest):
            return None
        if not line.guards:
            raise line.refusal("this jump is always taken, so the loop does not run as it is written", "Remove it.")
        if is_stop and (loop == self.time or not re.match("break|exit$", line.text, re.I)):
            return None
        is_single = not is_stop and any(is_single_case(guard.tests[-1], self.counters) for guard in line.guards)
        return None if is_single else f"the jump on line {line.number} left out"

    def _other(self, line: CodeLine) -> None:
        text = outermost(line.text)
        is_call = _CALL.fullmatch(text) and text.endswith(")")
        is_output = re.fullmatch(r"[\w ]+", text) and READS_ONLY.fullmatch(text.split()[0])
        if not (is_call or is_output or _COMMAND.fullmatch(text)) and (line.loops or self._arrays_in(line.text)):
            raise line.refusal(
                "this statement of the time step is not understood",
                "Remove it if it leaves the solution as it is. If not, write what it does as assignments.",
            )

    def _calls(self, line: CodeLine) -> Iterator[str]:
        """A function may change the arrays that it is given, or global ones, in all languages but MATLAB and R."""
        if (found := re.search(r"\bout\s*=\s*(\w+)", line.text)) and found[1] in self.used:
            raise line.refusal("a result that goes to `out` is not supported", f"Write {found[1]}[:] = ...")
        known = {*self.coefficients, *self.used, *(each.target for each in self.program)}
        texts = [line.text, *(test for guard in line.guards for test in guard.tests)]
        is_safe = self.language in ("MATLAB", "R") or re.match(r"(?:plt|pyplot|fig|ax\w*(?:\[.*\])?)\.", line.text)
        for text in () if is_safe else texts:
            for head, items, start, end in applications(text):
                if text[end - 1] != ")" or builtin(head) or head in known or READS_ONLY.fullmatch(head):
                    continue
                is_statement = not line.sides[0] and line.loops and text[:start].lower().strip() in ("", "call")
                given = self._arrays_in(" ".join([*items, *re.findall(r"(\w+)\.$", text[:start])]))
                if given or (is_statement and text == line.text and not _STOP.fullmatch(text)):
                    left = given[0] if given else "the solution"
                    yield f"the call of {head} on line {line.number} taken to leave {left} as it is"

    def _arrays_in(self, text: str) -> list[str]:
        others = {*AXES, *ROLLS, *self.counters}
        return [name for name in names(text) if name in self.arrays and name in self.used and name not in others]

    @cached_property
    def _uncounted(self) -> set[str]:
        return {*self.counters} - {loop.letter for line in self.program for loop in line.loops}

    @cached_property
    def _shifted(self) -> set[str]:
        """The arrays that a stencil reads at more than one place."""
        uses = [use for line in filter(is_stencil, self.kept) for use in applications(line.sides[1])]
        rolled = {items[0] for head, items, *_ in uses if builtin(head)}
        return rolled | {head for head, items, *_ in uses if any(h == head and i != items for h, i, *_ in uses)}

    def _levels(self) -> Iterator[str]:
        """An array that the loop only reads is taken as a time level, so as if the loop handed it on."""
        made = {name for e in (*self.kept, *self.step) for name in e.targets if e in self.kept or not e.indices}
        stencils = list(filter(is_stencil, self.kept))
        uses = (f"{head} {items[0]}" for line in stencils for head, items, *_ in applications(line.sides[1]))
        read = {*self._arrays_in(" ".join(uses))} - {*self.coefficients}
        for name in sorted(read - made):
            if made.isdisjoint(read) or any(line.target[:1] == name[:1] for line in stencils):
                yield f"{name} taken to advance, though the loop never sets it"

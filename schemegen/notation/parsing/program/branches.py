"""Statements under `if`. Branches that all set one value become one formula, and a branch for one point is left out."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from schemegen.notation.parsing.program.lines import NAME, CodeLine, Guard, Proviso, applications, line_numbers, names

_EQUALITY = re.compile(rf"[\s(]*({NAME})\s*(?:[-+]\s*\d+\s*)?(?:==|\.eq\.)([-+*/\w\s().,\[\]]+)", re.I)
_FORTRAN = {"gt": ">", "ge": ">=", "lt": "<", "le": "<=", "and": " and ", "or": " or "}


def is_single_case(test: str, counters: Collection[str], changing: Collection[str] = ()) -> bool:
    """Whether a test holds only at single points or steps, as `i == 0 or i == N` does."""

    def fixes_a_counter(part: str) -> bool:
        found = _EQUALITY.fullmatch(part)
        return found is not None and found[1] in counters and {*counters, *changing}.isdisjoint(names(found[2]))

    cases = (re.split(r"&+|\band\b", case) for case in re.split(r"\|+|\bor\b", _plain(test)))
    return not re.search(r"\bnot\b|[!~](?!=)", test) and all(any(map(fixes_a_counter, parts)) for parts in cases)


def with_branches_joined(
    lines: Sequence[CodeLine], counters: Collection[str], arrays: Collection[str], readings: list[str]
) -> Iterator[CodeLine]:
    changing = {line.target for line in lines if line.loops}

    def general(guard: Guard) -> Guard:
        return replace(guard, tests=tuple(t for t in guard.tests if not is_single_case(t, counters, changing)))

    single = [line for line in lines if any(is_single_case(g.tests[-1], counters, changing) for g in line.guards)]
    if single:
        readings.append(f"what is for one node or one step ({line_numbers(single)}) is left out")
    pending = [
        replace(line, guards=tuple(each for each in map(general, line.guards) if each.tests != ("",)))
        for line in lines
        if line not in single
    ]
    stepped = {name for line in pending if line.loops for name in line.targets}
    readings += [_may_change(line) for line in single if not line.indices and not stepped.issuperset(line.targets)]
    while pending:
        line = pending.pop(0)
        if not line.guards:
            yield line
            continue
        siblings = [e for e in pending if e.guards and e.guards[-1].line == line.guards[-1].line]
        same = [line, *(e for e in siblings if e.sides[0] == line.sides[0])]
        tests = tuple(each.guards[-1].tests[-1] for each in same)
        is_by_place = any({*names(t)} & {*counters} and not any(applications(t)) for t in tests)
        changes_its_test = len(siblings) >= len(same) and line.target in names(" ".join(tests))
        if tests == same[-1].guards[-1].tests and not tests[-1] and not is_by_place and not changes_its_test:
            cases = "".join(f"({e.sides[1]}) if {_plain(t)} else " for e, t in zip(same[:-1], tests, strict=False))
            joined = replace(line.with_text(f"{line.sides[0]} = {cases}({same[-1].sides[1]})"), guards=line.guards[:-1])
            pending = [joined if each is same[-1] else each for each in pending if each not in same[:-1]]
        elif line.target and line.target not in arrays:
            readings.append(_may_change(line))
        else:
            raise line.refusal(
                "this line is under an `if` that is not supported",
                "Set the value in every branch, the last of them an `else`, or keep only the branch to be analysed.",
            )


def _may_change(line: CodeLine) -> Proviso:
    return Proviso(f"line {line.number} left out, which may change {line.targets[0]}")


def _plain(test: str) -> str:
    return re.sub(rf"(?i)\.({'|'.join(_FORTRAN)})\.", lambda word: _FORTRAN[word[1].lower()], test)

"""The lines that describe a run: domain, grid, data, steps and what to save."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from schemegen.errors import Place, SchemeError
from schemegen.model.equations import PDE, Equation
from schemegen.model.problem import MONITORS, Adapt, Axis, DataFile, Problem
from schemegen.model.reduction import with_rates
from schemegen.model.symbols import SEED, Noise, Partial
from schemegen.model.terms import solved_for
from schemegen.notation.entries import Entry, plain_word, suggestion
from schemegen.notation.keys.boundary import read_boundary, with_whole_walls
from schemegen.notation.keys.domain import constant, read_domain
from schemegen.notation.keys.files import data_file
from schemegen.notation.keys.geometry import with_maps, with_regular_axes
from schemegen.notation.keys.space import names_a_flux
from schemegen.notation.parsing.statements import split
from schemegen.notation.parsing.syntax import Node, chain, parse, sides
from schemegen.notation.roles.evaluate import Scope, file_name
from schemegen.notation.roles.numbers import with_named_numbers
from schemegen.notation.roles.reading import Reading
from schemegen.notation.roles.source import Source, assignment
from schemegen.notation.roles.vectors import components
from schemegen.notation.roles.vocabulary import applications, find_coefficients, names_in
from schemegen.spelling import to_text

_COUNT = r"(\d{1,30}(?:\s*(?:\^|e)\s*\d{1,2})?)"
_KIND = r"(points?|nodes?|cells?)"
_PRECISIONS = {"single": True, "float32": True, "double": False, "float64": False}
_MONITOR_NAMES = {name: name for name in MONITORS} | {"tv": "total_variation", "linf": "max", "sum": "mass"}


def read_problem(source: Source, reading: Reading) -> Problem:
    reading = _with_data_functions(source, reading)
    scope = reading.scope
    problem = replace(read_domain(source, scope), geometry=scope.geometry)
    if reading.pde and reading.pde.is_steady:
        _refuse_time(source, problem, reading.pde)
    if grid := source.single("grid"):
        problem = replace(problem, axes=_grid(grid, problem.axes))
    fields = reading.pde.fields if reading.pde else scope.vocabulary.fields
    exact = _data(source.nodes("exact"), scope, fields)
    if any(field.degree or isinstance(value, DataFile) for field, value in exact.items()):
        raise SchemeError("`exact` gives a formula for each field", "Write `exact: u = ...`.", source.place("exact"))
    steps, initial = source.single("steps"), [*source.nodes("initial"), *source.nodes("terminal")]
    _require_first_time(initial, scope, problem)
    problem = replace(
        read_boundary(source.statements("boundary"), reading, problem, source.readings),
        initial=_data(initial, replace(scope, may_be_random=True), fields),
        is_backward=scope.is_backward,
        exact={field.field: value for field, value in exact.items()},
        steps=count(steps.text, steps.place) if steps else None,
        adapt=_adapt(source.nodes("adapt"), scope),
        probes=_probes(source.nodes("probes"), with_named_numbers(reading.numbers, scope)),
        coefficients=_files_in_formulas(source),
        snapshots=_snapshots(source, with_named_numbers(reading.numbers, scope)),
        monitors=tuple(dict.fromkeys(name for entry in source.under("monitors") for name in _monitors(entry))),
        is_single=_is_single(source, reading),
    )
    if problem.adapt and problem.adapt.rule == "cfl" and problem.axes and problem.end is None:
        raise SchemeError("`cfl` needs a final time", "Add `0 <= t <= 1` to the `domain`.", source.place("adapt"))
    if reading.pde and any(names_a_flux(each) for each in source.statements("space")):
        problem = with_whole_walls(problem, reading.pde)
    problem = with_maps(with_regular_axes(problem, source.readings), scope)
    return _with_seed(with_rates(problem, reading.pde) if reading.pde else problem)


def _with_seed(problem: Problem) -> Problem:
    """The calls of random() and normal() are numbered in the order of the text, so that its layout does not matter."""
    formulas = {field: data for field, data in problem.initial.items() if isinstance(data, sp.Expr)}
    calls = sorted(sp.Tuple(*formulas.values()).atoms(Noise), key=lambda call: call.args[1])
    streams = {call: Noise(call.args[0], k, *call.args[2:]) for k, call in enumerate(calls)}
    initial = {**problem.initial, **{field: formula.xreplace(streams) for field, formula in formulas.items()}}
    return replace(problem, initial=initial, values={SEED: sp.S.Zero, **problem.values}) if calls else problem


def _with_data_functions(source: Source, reading: Reading) -> Reading:
    """`u = g(t)` names a function that a run is given, as `k(x)` does in the PDE."""
    lines = (split(each, lambda token: token.is_word("at", "on")) for each in source.statements("boundary"))
    parts = [part for parts in lines for part in parts if {t.text for t in part} & {"=", ":"} == {"="}]
    formulas = [node for part in parts for node in parse(part)]
    vocabulary = reading.scope.vocabulary
    found = find_coefficients(
        [*formulas, *(node for key in ("initial", "terminal", "exact") for node in source.nodes(key))], vocabulary
    )
    return reading.with_vocabulary(coefficients={**vocabulary.coefficients, **found})


def count(text: str, place: Place) -> int:
    """A positive whole number: `200000`, `2e5` or `10^5`."""
    match = re.fullmatch(r"(\d{1,30})(?:\s*(\^|\*\*|e)\s*(\d{1,2}))?", text.strip().lower())
    if match:
        base, power = int(match[1]), int(match[3] or 1)
        number = base * 10**power if match[2] == "e" else base**power
        if number > 0:
            return int(number)
    raise SchemeError("a positive whole number is expected here", "Write it in plain digits, such as 100.", place)


def _files_in_formulas(source: Source) -> dict[str, DataFile]:
    """Such a file is a coefficient, named after its path."""
    data = [node for key in ("initial", "terminal", "values") for node in source.nodes(key)]
    whole = {(node.children[-1] if node.kind == "equation" else node).place for node in data}
    keys = ("pde", "let", "scheme", "part", "implicit", "boundary", "initial", "terminal", "values")
    tokens = (token for key in keys for each in source.statements(key) for token in each if token.kind == "STRING")
    nodes = [node for token in tokens for node in parse([token]) if node.place not in whole]
    return {file_name(node.text): data_file(node, file_name(node.text)) for node in nodes}


def _probes(nodes: Sequence[Node], scope: Scope) -> tuple[tuple[sp.Expr, ...], ...] | DataFile:
    """`(0.5, 0.5), (0.2, 0.3)`; in one dimension `0.2, 0.5` or `x = 0.2, 0.5`; or a file."""
    if len(nodes) == 1 and nodes[0].kind == "string":
        return data_file(nodes[0], "probes")
    places = []
    for node in nodes:
        is_named = node.kind == "equation" and (node.children[0].text,) == scope.axes
        items = [sides(node)[1]] if is_named else node.children if node.kind == "group" else [node]
        if len(items) != len(scope.axes):
            raise node.refusal(
                f"a probe needs {len(scope.axes)} coordinate{'s' * (len(scope.axes) > 1)}",
                f"Write each as ({', '.join(scope.axes)}), with numbers for the letters.",
            )
        places.append(tuple(constant(item, scope) for item in items))
    return tuple(places)


def _refuse_time(source: Source, problem: Problem, pde: PDE) -> None:
    keys = [key for key in ("steps", "adapt", "snapshots", "terminal") if source.under(key)]
    keys += ["domain"] * (problem.end is not None or problem.start != 0)
    keys += [
        key for key in ("pde", "boundary", "exact") if any(t.text == "t" for s in source.statements(key) for t in s)
    ]
    for key in keys:
        remedy = f"Remove the time from it, or add {pde.fields[0]}_t to the PDE."
        raise SchemeError(f"the PDE is steady, but `{key}` speaks of time", remedy, source.place(key))


def _grid(entry: Entry, axes: Sequence[Axis]) -> tuple[Axis, ...]:
    """`51 points`, `81 x 81 cells`, `40 cells x 21 points`. One count serves every axis."""
    if not axes:
        raise SchemeError("a grid needs a domain", "Add a line such as `domain: 0 <= x <= 1`.", entry.place)
    pieces = re.split(r"\\times|[x×*]|,\s|\bby\b", entry.text.lower())
    sizes = [match for piece in pieces if (match := re.fullmatch(rf"\s*{_COUNT}\s*{_KIND}?\s*", piece))]
    if len(sizes) < len(pieces) or not sizes[-1][2] or len(sizes) not in (1, len(axes)):
        example = " x ".join(["50"] * len(axes))
        raise SchemeError(
            "the grid is not understood", f"Write `{example} points` for nodes, or `{example} cells`.", entry.place
        )
    found = tuple(
        replace(axis, count=count(size[1], entry.place), cells=(size[2] or sizes[-1][2]).startswith("cell"))
        for axis, size in zip(axes, sizes * len(axes), strict=False)
    )
    if any(axis.count == 1 for axis in found):
        raise SchemeError("a grid needs at least 2 points along each axis", "Give more.", entry.place)
    return found


def _require_first_time(nodes: Sequence[Node], scope: Scope, problem: Problem) -> None:
    """The arguments of `u(x, 0) = ...` say nothing more than the key does."""
    first = -problem.start if scope.is_backward else problem.start
    for head, brackets in applications(sides(node)[0] for node in nodes if node.kind == "equation"):
        others = [item for item in brackets.children if item.text not in scope.axes]
        times = [scope.expression(item) for item in others if item.kind == "number"]
        is_other_time = len(others) == 1 and first.is_number and problem.axes and times not in ([], [first])
        if head.base.text in scope.vocabulary.fields and (is_other_time or (times and "t" in names_in(others))):
            raise brackets.refusal(
                f"these are not data for all points at t = {to_text(first)}",
                "Give the times under `domain`, and a value on a face under `boundary`.",
            )


def _data(nodes: Sequence[Node], scope: Scope, own: Sequence[str]) -> dict[Partial, Any]:
    """`u = formula`, `u(x, 0) = formula`, `u_t = formula`, or the formula alone for a PDE with one `own` field."""
    fields = scope.vocabulary.fields
    found: dict[Partial, Any] = {}
    derived: list[Equation] = []
    for node in nodes:
        if node.kind != "equation" and len(own) == 1:
            left, right, subject = node, node, Partial(own[0])
        else:
            left, right = sides(node)
            has_arguments = len(left.factors) == 2 and left.children[1].text == "("
            subject = scope.array_or_expression(chain("product", left.factors[:1]) if has_arguments else left)
        value = sp.S.Zero if right.kind == "string" else scope.array_or_expression(right)
        for field, formula in ((each.left, each.right) for each in components(Equation(subject, value, node.place))):
            field, formula = (-field, -formula) if scope.is_backward and field.is_Mul else (field, formula)
            if formula.has(Partial):
                raise right.refusal("data cannot depend on a field", "Write a formula in the coordinates.")
            if field.args and field.has(Partial) and not any(partial.degree for partial in field.atoms(Partial)):
                derived.append(
                    Equation(field, scope.expression(right) if right.kind == "string" else formula, node.place)
                )
                continue
            if not isinstance(field, Partial) or field.order("t") < field.degree:
                raise left.refusal(f"{field} is not a field", f"The fields are {', '.join(fields)}.")
            if field in found:
                raise node.refusal(f"{field} is given twice", "Keep one of the two.")
            found[field] = data_file(right, field.name) if right.kind == "string" else formula
    return found | _from_derived(derived, found)


def _from_derived(equations: Sequence[Equation], given: Mapping[Partial, Any]) -> dict[Partial, sp.Expr]:
    """The fields from data for formulas in them, such as a velocity m/rho. Each gives one more field."""
    known = {field: data for field, data in given.items() if isinstance(data, sp.Expr)}
    pending, found = list(equations), dict[Partial, sp.Expr]()
    while pending:
        each = min(pending, key=lambda each: len(each.left.atoms(Partial) - known.keys()))
        pending.remove(each)
        (field, *others), data = [*(each.left.atoms(Partial) - known.keys())] or [None], sp.Dummy()
        is_alone = field is not None and field not in given and not others
        if not is_alone or (value := solved_for(sp.numer(sp.together(each.left - data)), field)) is None:
            raise SchemeError(
                f"the data for {to_text(each.left)} do not determine just one more field",
                "Give formulas for the other fields in it, or give the fields themselves.",
                each.place,
            )
        known[field] = found[field] = value.xreplace({**known, data: each.right})
    return found


def _adapt(nodes: Sequence[Node], scope: Scope) -> Adapt | None:
    if not nodes:
        return None
    setting = assignment(nodes[-1])
    rule: Any = plain_word(setting.name)
    bound = constant(setting.body, scope)
    if len(nodes) > 1 or rule not in ("max_change", "tolerance", "cfl") or not (bound.is_number and bound > 0):
        raise nodes[-1].refusal(
            "`adapt` takes one rule with a positive number",
            "Write `cfl = 0.5`, `max_change = 0.15` or `tolerance = 1e-8`.",
        )
    return Adapt(rule, bound)


def _snapshots(source: Source, scope: Scope) -> int | tuple[sp.Expr, ...] | None:
    """A count (`snapshots: 50`), or times (`snapshots: t = 0.1, 0.5`)."""
    nodes = source.nodes("snapshots")
    if len(nodes) == 1 and nodes[0].text.isdigit():
        return max(2, count(nodes[0].text, nodes[0].place))
    times = [sides(node)[1] if node.kind == "equation" and node.children[0].text == "t" else node for node in nodes]
    return tuple(constant(time, scope) * (-1 if scope.is_backward else 1) for time in times) or None


def _is_single(source: Source, reading: Reading) -> bool:
    if (entry := source.single("precision")) is None:
        return False
    if (word := plain_word(entry.text)) not in _PRECISIONS:
        raise SchemeError(f"there is no precision named {word}", "Write `single` or `double`.", entry.place)
    if _PRECISIONS[word] and reading.pde and (reading.pde.is_steady or reading.pde.constraints):
        raise SchemeError(
            "single precision is not supported with steady problems, constraints and definitions",
            "Remove this line: their matrices lose too many of its seven digits.",
            entry.place,
        )
    return _PRECISIONS[word]


def _monitors(entry: Entry) -> list[str]:
    words = [plain_word(word) for word in entry.text.split(",")]
    for word in words:
        if word not in _MONITOR_NAMES:
            remedy = f"{suggestion(word, MONITORS)}The monitors are {', '.join(MONITORS)}."
            raise SchemeError(f"unknown monitor {word}", remedy, entry.place)
    return [_MONITOR_NAMES[word] for word in words]

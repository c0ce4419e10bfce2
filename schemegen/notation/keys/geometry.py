"""The `geometry` and `map` lines, and what they make of the problem."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast, get_args

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods.assembly import Names
from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE, Equation
from schemegen.model.geometry import Geometry, Kind, map_calls, stretched
from schemegen.model.problem import Condition, Face, Problem
from schemegen.model.symbols import COORDINATE, Partial, T, expand_diffs, parameters
from schemegen.model.values import numeric_values
from schemegen.notation.entries import plain_word, suggestion
from schemegen.notation.keys.domain import read_domain
from schemegen.notation.keys.files import data_file
from schemegen.notation.parsing.syntax import sides
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.source import Source
from schemegen.spelling import face_text, to_text

_SAMPLES = 64


def read_geometry(source: Source, axes: Sequence[str]) -> Geometry | None:
    entry = source.single("geometry")
    if entry is None or (kind := plain_word(entry.text)) == "cartesian":
        return None
    if kind not in (kinds := get_args(Kind)):
        remedy = f"{suggestion(kind, kinds)}The geometries are cartesian, {', '.join(kinds)}."
        raise SchemeError(f"unknown geometry {entry.text}", remedy, entry.place)
    named = {entry.renaming.undone(axis): axis for axis in axes}
    angles = [name for name in named if name not in ("r", "z")]
    if kind == "spherical" and len(angles) == 2 and "theta" in angles:
        angles.sort(key=lambda name: name != "theta")
    is_named = kind != "spherical" or not angles or angles[0] == "theta"
    has_its_axes = "r" in named and {"x", "y"}.isdisjoint(named) and ("z" not in named or kind == "cylindrical")
    if not has_its_axes or not is_named or len(angles) > 1 + (kind == "spherical"):
        others = {
            "polar": "an angle",
            "cylindrical": "an angle and z",
            "spherical": "theta from the pole, and an azimuth",
        }
        raise SchemeError(
            f"the coordinates of {kind} geometry are r, and if need be {others[kind]}",
            "Give their ranges under `domain`, as in `0 <= r <= 1`, and use no others.",
            entry.place,
        )
    return Geometry(cast(Kind, kind), named["r"], tuple(named[name] for name in angles))


def with_regular_axes(problem: Problem, readings: list[str]) -> Problem:
    """Where r or sin(theta) is 0, an angle round it makes many points one. The grid then leaves that place out."""
    geometry, axes = problem.geometry, {axis.name: axis for axis in problem.axes}
    for face in _poles(problem):
        assert geometry
        turning = geometry.axes if face.axis == geometry.axis else geometry.axes[1:]
        if turning and not axes[face.axis].cells:
            axes[face.axis] = replace(axes[face.axis], cells=True)
            where = face_text(face, problem)
            readings.append(f"the points along {face.axis} are centres of cells, since {where} has no angle")
    return replace(problem, axes=tuple(axes.values()))


def symmetry_conditions(problem: Problem, pde: PDE | None, closed: set[tuple[Face, str]]) -> Iterator[Condition]:
    """On the axis, the odd derivatives of a field are 0, unless that face and field are `closed` otherwise."""
    partials = sp.Tuple(*(expand_diffs(e.residual) for e in (pde.equations if pde else ()))).atoms(Partial)
    for face in _poles(problem):
        for name in pde.fields if pde else ():
            order = max((partial.order(face.axis) for partial in partials if partial.field == name), default=0)
            for k in range(1, order + 1, 2) if (face, name) not in closed else ():
                yield Condition(face, name, Equation(Partial(name, [face.axis] * k), sp.S.Zero))


def _poles(problem: Problem) -> list[Face]:
    if (geometry := problem.geometry) is None:
        return []
    return [
        f for f in problem.faces if geometry.volume_factor(f.axis).subs(COORDINATE[f.axis], problem.position(f)) == 0
    ]


def read_maps(source: Source, scope: Scope) -> Scope:
    """With the true coordinate of each stretched axis, from a uniform one with the same name and range.

    A constant such as asinh(10) - asinh(-5) gets a name, which keeps the scheme short and its analysis quick.
    """
    names, constants = Names(source.entries[0].words), dict[sp.Expr, sp.Symbol]()

    def named(node: sp.Basic) -> sp.Basic:
        if node.is_number and node.has(sp.Function):
            return constants.get(node) or constants.setdefault(node, sp.Symbol(names.fresh(f"m{len(constants) + 1}")))
        return node.func(*map(named, node.args)) if node.args and not node.is_number else node

    found, files, ranges = {}, {}, {axis.name: axis for axis in read_domain(source, scope).axes}
    readings = []
    known = {*source.declared(), *scope.vocabulary.symbols}
    for node in source.nodes("map"):
        left, right = sides(node)
        if left.text not in ranges or left.text in found:
            raise left.refusal("an axis of the `domain` is expected here, once", "Write `map: x = sinh(3*s)/sinh(3)`.")
        axis = ranges[left.text]
        readings.append(f"below, {axis.name} is the uniform coordinate that `map` stretches")
        if right.kind == "string":
            (points, slope), file = map_calls(axis.name), data_file(right, str(axis.name))
            found[axis.name], files[points.name], files[slope.name] = points, file, file
            readings.append(f"{points.name} is the spline through the points of the file, and {slope.name} its slope")
            continue
        formula = scope.expression(right)
        letters = [symbol for symbol in parameters(formula) if symbol.name not in known]
        if len(letters) != 1 or formula.has(Partial, *COORDINATE.values()):
            raise right.refusal(
                "a map is a formula in one new letter, which runs from 0 to 1",
                "Write `map: x = sinh(3*s)/sinh(3)`, and give any other name under `values`.",
            )
        found[axis.name] = named(formula).xreplace(
            {letters[0]: (COORDINATE[axis.name] - axis.low) / (axis.high - axis.low)}
        )
    readings += [f"{name} stands for {to_text(value)}" for value, name in constants.items()]
    source.readings.extend(sentence for sentence in readings if sentence not in source.readings)
    return replace(scope, maps=found, map_constants={name: value for value, name in constants.items()}, map_files=files)


def with_maps(problem: Problem, scope: Scope) -> Problem:
    """The problem in the uniform coordinates."""
    if not (maps := scope.maps):
        return problem

    def changed(formula: sp.Expr) -> sp.Expr:
        return expand_diffs(stretched(formula, maps)) if isinstance(formula, sp.Expr) else formula

    for rule in (rule for rule in problem.rules if rule.equation.residual.free_symbols - {T} & _places_and_steps(maps)):
        remedy = "Write a condition, such as `u_x = 1`."
        raise SchemeError(
            "a rule that holds the step or the coordinate of a `map` is not supported", remedy, rule.equation.place
        )
    return replace(
        problem,
        axes=tuple(replace(axis, map=maps.get(axis.name)) for axis in problem.axes),
        conditions=tuple(replace(each, equation=each.equation.mapped(changed)) for each in problem.conditions),
        initial={name: changed(data) for name, data in problem.initial.items()},
        coefficients={**problem.coefficients, **scope.map_files},
        values={**scope.map_constants, **problem.values},
        exact={name: changed(data) for name, data in problem.exact.items()},
    )


def _places_and_steps(maps: Mapping[str, sp.Expr]) -> set[sp.Symbol]:
    return {sp.Symbol(f"{prefix}{axis}") for axis in maps for prefix in ("", "d")}


def require_sound_maps(declaration: Declaration) -> None:
    """At the declared values, a map has to rise from one end of its axis to the other."""
    for axis in (axis for axis in declaration.problem.axes if axis.map is not None):
        x, whole = COORDINATE[axis.name], sp.Tuple(axis.map, axis.low, axis.high).xreplace(numeric_values(declaration))
        if whole.free_symbols - {x} or axis.map == map_calls(axis.name)[0]:
            continue
        formula, low, high = whole
        points = [formula.xreplace({x: sp.N(low + (high - low) * k / _SAMPLES)}).evalf() for k in range(_SAMPLES + 1)]
        is_rising = all(point.is_real for point in points) and all(a < b for a, b in pairwise(points))
        if not is_rising or max(abs(points[0] - low), abs(points[-1] - high)) > 1e-9 * (high - low):
            raise SchemeError(
                f"as its letter goes from 0 to 1, the map has to rise steadily from {to_text(low)} to {to_text(high)}",
                f"It goes from {points[0].evalf(6)} to {points[-1].evalf(6)}. Mend it, or the range of {axis.name}.",
                declaration.places.get("map"),
            )
        slopes = [formula.diff(x).xreplace({x: end}).evalf() for end in (low, high)]
        if not axis.cells and not all(slope.is_finite and slope > 1e-12 for slope in slopes):
            remedy = "Use a map such as sinh(3*s)/sinh(3), whose slope is positive at both ends, or use `cells`."
            raise SchemeError("the slope of the map is 0 or infinite at an end", remedy, declaration.places.get("map"))

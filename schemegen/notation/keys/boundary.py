"""The `boundary` lines: conditions, periodic axes, ghost values and boundary updates, each put on its faces."""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.model.equations import PDE, Equation
from schemegen.model.problem import BoundaryRule, Condition, Face, Problem
from schemegen.model.symbols import AXES, SPACE_AXES, Partial, expand_diffs, grid_values, shift
from schemegen.notation.keys import walls
from schemegen.notation.keys.geometry import symmetry_conditions
from schemegen.notation.keys.node_numbers import by_outermost_point
from schemegen.notation.keys.regions import OnRegion, joined
from schemegen.notation.parsing.statements import Statement, place_of, split
from schemegen.notation.parsing.syntax import BESIDE, Node, chain, parse_one, sides
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.reading import Reading
from schemegen.notation.roles.vocabulary import applications, index_letter
from schemegen.spelling import face_text, to_text


@dataclass(frozen=True)
class _Clause:
    tokens: Statement
    faces: list[Statement]

    def without_region(self) -> tuple["_Clause", Statement]:
        """Without its `where`, and what follows that. It is a word only between two formulas."""
        *others, last = [self.tokens, *self.faces]
        for k, token in enumerate(last[1:-1], 1):
            if token.is_word("where") and any(each.kind == "RELATION" for each in last[k + 1 :]):
                tokens, *faces = [*others, last[:k]]
                return _Clause(tokens, faces), last[k + 1 :]
        return self, []


def read_boundary(statements: Sequence[Statement], reading: Reading, problem: Problem, readings: list[str]) -> Problem:
    lines = [line for statement in statements for line in _lines(statement)]
    periodic = {axis for line in lines for axis in _periodic_axes(line, reading.scope.axes)}
    problem = replace(problem, axes=tuple(replace(axis, periodic=axis.name in periodic) for axis in problem.axes))
    conditions: list[Condition] = []
    rules: list[BoundaryRule] = []
    parts: list[OnRegion] = []
    everywhere: list[tuple[Node, Equation]] = []
    words: list[tuple[_Clause, list[Face]]] = []
    for line, region in (line.without_region() for line in lines if not line.tokens[0].is_word("periodic")):
        if not problem.axes:
            raise SchemeError(
                "a boundary needs a domain", "Add a line such as `domain: 0 <= x <= 1`.", place_of(line.tokens)
            )
        scope, named = reading.on_grid, read_faces(line.faces, reading.scope, problem)
        if len(line.tokens) == 1 and line.tokens[0].is_word(*walls.WORDS):
            if region:
                raise SchemeError("this word holds on a whole face", "Write the conditions out.", place_of(line.tokens))
            words.append((line, named))
            continue
        arrays = {*scope.vocabulary.fields, *scope.vocabulary.grid_names, *scope.vocabulary.states}
        tokens, named, sentence = by_outermost_point(line.tokens, arrays, scope.axes, _index_letters(scope), named)
        readings += [sentence] if sentence and sentence not in readings else []
        node, faces = _without_arguments(parse_one(tokens), reading.scope, problem)
        faces += named
        is_rule = any(each.kind == "indexed" for each in reading.on_grid.resolved(node).walk())
        if region:
            parts += _on_region(node, [] if is_rule else faces, parse_one(region), reading.scope)
        elif is_rule:
            rules += _rules(node, faces, reading.on_grid)
        elif faces:
            conditions += [
                _condition(node, e, face, reading.scope) for e in reading.scope.equations(node) for face in faces
            ]
        else:
            everywhere += [(node, equation) for equation in reading.scope.equations(node)]
    for line, faces in sorted(words, key=lambda each: not each[1]):
        conditions += _by_word(line, faces, [*conditions, *rules], reading, problem)
    closed = {(each.face, each.field) for each in conditions} | {(rule.face, rule.field) for rule in rules}
    conditions += symmetry_conditions(problem, reading.pde, closed)
    _refuse_repeats(conditions)
    subjects = {partial.field for _, equation in everywhere for partial in equation.residual.atoms(Partial)}
    # Those with a derivative fit fewer faces, so they choose first.
    for node, equation in sorted(everywhere, key=lambda each: not _normals(each[1])):
        conditions += _wherever_it_fits(node, equation, [*conditions, *rules], reading, problem, subjects)
    return replace(problem, conditions=tuple(joined(conditions, parts, problem)), rules=tuple(rules))


def _on_region(node: Node, faces: Sequence[Face], test: Node, scope: Scope) -> list[OnRegion]:
    if not faces:
        raise node.refusal(
            "`where` needs a condition in the fields, and its face", "Write `u = 1 at x = 0 where y < 1/2`."
        )
    if (region := scope.condition(test)).has(Partial):
        raise test.refusal("a part of a face cannot depend on a field", "Write an inequality in the coordinates.")
    return [OnRegion(_condition(node, each, face, scope), region) for each in scope.equations(node) for face in faces]


def _by_word(
    line: _Clause,
    faces: Sequence[Face],
    others: Sequence[Condition | BoundaryRule],
    reading: Reading,
    problem: Problem,
) -> list[Condition]:
    """`wall` or `outflow`, on these faces or on all that have no condition. A field's own condition there stands."""
    word, place, found = line.tokens[0].text.lower(), place_of(line.tokens), []
    free = [face for face in problem.faces if all(other.face != face for other in others)]
    if not (faces or free):
        raise SchemeError("no face is left for this condition", "Say where it holds (`at x = 0`), or remove it.", place)
    for face in faces or free:
        given = {each.field for each in others if each.face == face}
        fields = [name for name in reading.scope.vocabulary.fields if name not in given]
        if not fields:
            raise SchemeError("every field has a condition on this face already", "Keep one of the two.", place)
        found += walls.named_conditions(word, face, fields, reading.pde, place)
    return found


def with_whole_walls(problem: Problem, pde: PDE) -> Problem:
    """A numerical flux reads every field beyond a wall, though only the normal velocity is given there."""
    given: list[Condition | BoundaryRule] = [*problem.conditions, *problem.rules]
    more = (each for face in problem.faces for each in walls.completing_a_wall(given, face, pde))
    return replace(problem, conditions=(*problem.conditions, *more))


def _index_letters(scope: Scope) -> list[str]:
    assert scope.grid
    letters = {axis: letter for letter, axis in scope.grid.indices.items() if letter not in AXES}
    return [letters[axis] for axis in scope.axes]


def read_faces(parts: Sequence[Statement], scope: Scope, problem: Problem) -> list[Face]:
    """`x = 0 and x = 1`, or `x = 0 and 1`."""
    faces: list[Face] = []
    for node in (parse_one(each) for part in parts for each in split(part, lambda token: token.kind == "AND")):
        is_short = node.kind != "equation" and faces
        axis, position = (faces[-1].axis, node) if is_short else (sides(node)[0].text, sides(node)[1])
        faces.append(_face(axis, position, scope, problem))
    return faces


def on_face(equation: Node, face: Face, scope: Scope) -> list[Equation]:
    """An equation in grid values at a face, by components. If it has one space index, that one runs across the face."""
    assert scope.grid
    values = (node for node in scope.resolved(equation).walk() if node.kind == "indexed")
    letters = {index_letter(index) for value in values for index in value.children}
    across = [letter for letter in letters if scope.grid.indices.get(letter, "t") != "t"]
    indices = {**scope.grid.indices, **dict.fromkeys(across if len(across) == 1 else [], face.axis)}
    return replace(scope, grid=replace(scope.grid, indices=indices)).equations(equation)


def _lines(statement: Statement) -> Iterator[_Clause]:
    """The equations of a statement, each with the faces of the next `at`."""
    waiting: list[Statement] = []
    faces: list[Statement] = []
    for item in split(statement, lambda token: token.kind == "COMMA"):
        equation, *at = split(item, lambda token: token.is_word("at", "on"))
        is_face = item[0].text in SPACE_AXES or all(token.kind != "EQUALS" for token in item)
        if waiting and is_face and not at and not item[0].is_word("periodic"):
            if faces:
                faces.append(item)
            else:
                waiting[-1] += item
            continue
        if faces or (waiting and waiting[-1][0].is_word("periodic")) or item[0].is_word("periodic"):
            yield from (_Clause(tokens, faces) for tokens in waiting)
            waiting = []
        waiting.append(equation)
        faces = at
    yield from (_Clause(tokens, faces) for tokens in waiting)


def _periodic_axes(line: _Clause, axes: Sequence[str]) -> Sequence[str]:
    if not line.tokens[0].is_word("periodic"):
        return ()
    words = [token.text for part in (line.tokens[1:], *line.faces) for token in part]
    named = [word for word in words if word not in ("in", "and", "along")]
    if not set(named) <= set(axes):
        remedy = f"Write `periodic`, or `periodic in {axes[-1]}`. The axes are {', '.join(axes)}."
        raise SchemeError("`periodic` is followed by something other than axes", remedy, place_of(line.tokens))
    return named or axes


def _face(axis: str, position: Node, scope: Scope, problem: Problem) -> Face:
    faces = problem.faces
    value = scope.expression(position)
    for face in faces:
        if face.axis == axis and sp.expand(problem.position(face) - value) == 0:
            return face
    if any(each.name == axis and each.periodic for each in problem.axes):
        raise position.refusal(f"{axis} is periodic, so it has no faces", "Remove this condition, or `periodic`.")
    known = ", ".join(face_text(face, problem) for face in faces)
    remedy = f"The faces are {known}." if faces else "Give a `domain` with an axis that is not periodic."
    raise position.refusal(f"{axis} = {to_text(value)} is not a face of the domain", remedy)


def _without_arguments(node: Node, scope: Scope, problem: Problem) -> tuple[Node, list[Face]]:
    """`u_x(1, t) = 0` as `u_x = 0`, and the face that its arguments name."""
    found = {}
    for head, brackets in applications([node]):
        arguments = [item for item in brackets.children if item.text != "t"]
        fixed = [(a, item) for a, item in zip(scope.axes, arguments, strict=False) if item.text not in AXES]
        is_place = (
            len(arguments) == len(scope.axes) and len(fixed) == 1 and index_letter(fixed[0][1]) not in set("ijkn")
        )
        if head.base.text in scope.vocabulary.fields and brackets.text == "(" and is_place:
            found[id(brackets)] = _face(*fixed[0], scope, problem)
    if len(set(found.values())) > 1:
        raise node.refusal("a condition that ties two faces together is not supported", "Write `periodic`.")

    def stripped(part: Node) -> Node:
        if part.kind != "product":
            return replace(part, children=tuple(map(stripped, part.children)))
        return chain("product", [(op, stripped(f)) for op, f in part.factors if op != BESIDE or id(f) not in found])

    return stripped(node), list(set(found.values()))


def _normals(equation: Equation) -> set[str]:
    return {axis for partial in expand_diffs(equation.residual).atoms(Partial) for axis in partial.variables} - {"t"}


def _condition(node: Node, equation: Equation, face: Face, scope: Scope) -> Condition:
    equation = equation.mapped(expand_diffs)
    partials = equation.residual.atoms(Partial)
    if not partials:
        raise node.refusal("this condition holds no field", f"The fields are {', '.join(scope.vocabulary.fields)}.")
    highest = max(partial.order(face.axis) for partial in partials)
    leading = [partial for partial in partials if partial.order(face.axis) == highest]
    if all(equation.residual.diff(partial).has(partial) for partial in leading):
        raise node.refusal(
            f"a condition that is nonlinear in {min(leading, key=str)} is not supported",
            "Solve it for its highest derivative, as in `u_x = -u^4`.",
        )
    written = [each.text for each in scope.resolved(node).walk()]
    fields = sorted({partial.field for partial in partials if partial.order(face.axis) == highest})
    return Condition(face, min(fields, key=[*written, *fields].index), equation)


def _order(condition: Condition) -> int:
    return max(partial.order(condition.face.axis) for partial in condition.equation.residual.atoms(Partial))


def _refuse_repeats(conditions: Sequence[Condition]) -> None:
    kinds = [(condition.face, condition.field, _order(condition)) for condition in conditions]
    for position, condition in enumerate(conditions):
        if kinds[position] in kinds[:position]:
            raise SchemeError(
                f"{condition.field} has a condition of this kind on that face already",
                "Keep one of the two.",
                condition.equation.place,
            )


def _wherever_it_fits(
    node: Node,
    equation: Equation,
    others: Sequence[Condition | BoundaryRule],
    reading: Reading,
    problem: Problem,
    subjects: Collection[str],
) -> list[Condition]:
    """The condition on each face that its derivatives are normal to, and that still lacks one.

    A constrained field may take one more for another field of its equation that has none, and is not among the
    `subjects` of the conditions that name no face.
    """
    constraints = reading.pde.constraints if reading.pde else {}
    sides = [*(reading.pde.rules.values() if reading.pde else ()), *(each.residual for each in constraints.values())]
    partials = [partial for side in sides for partial in expand_diffs(side).atoms(Partial)]
    found = []
    for face in (face for face in problem.faces if _normals(equation) <= {face.axis}):
        condition = _condition(node, equation, face, reading.scope)
        orders = [partial.order(face.axis) for partial in partials if partial.field == condition.field]
        own = [other for other in others if (other.face, other.field) == (face, condition.field)]
        here = [_order(other) if isinstance(other, Condition) else None for other in own]
        closed = {each.field for each in others if each.face == face}
        held = constraints[condition.field].residual.atoms(Partial) if condition.field in constraints else ()
        needy = {p.field for p in partials if p.order(face.axis) > 1} - {*closed, *subjects, condition.field}
        has_spare = any(partial.field in needy for partial in held) and max([0, *orders]) == 2
        if len(here) < (max([1, *orders]) + 1) // 2 + has_spare and _order(condition) not in here:
            found.append(condition)
    if not found:
        raise node.refusal("no face is left for this condition", "Say where it holds (`at x = 0`), or remove it.")
    return found


def _rules(node: Node, faces: Sequence[Face], scope: Scope) -> Iterator[BoundaryRule]:
    if not faces:
        raise node.refusal("an equation in grid values needs its face", "End it with `at x = 0`.")
    for face, equation in ((at, each) for at in faces for each in on_face(node, at, scope)):
        values = grid_values(equation.residual)
        outside = [value for value in values if value.along(face.axis) * face.outward > 0]
        levels = {value.time for value in values}
        if not grid_values(equation.left):
            raise node.refusal("the left side holds no grid value", "Write the value that it gives on the left.")
        if outside and len(levels) == 1:
            target = max(outside, key=lambda value: (abs(value.along(face.axis)), value == equation.left))
            lift = -target.time
        else:
            newest = [
                value for value in grid_values(equation.left) if value.time == max(levels) and value not in outside
            ]
            if not newest:
                raise node.refusal(
                    "a ghost value cannot be tied to other time levels", "Write an update of u[n+1,j] at the face."
                )
            target = min(newest, key=lambda value: abs(value.along(face.axis)))
            lift = 0 if target.time.q > 1 else 1 - target.time
        yield BoundaryRule(
            face, target.moved("t", lift), equation.mapped(functools.partial(shift, axis="t", amount=lift))
        )

"""A written scheme, and what it becomes under one convention."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods.assembly import Names, StageEquation, assemble
from schemegen.methods.constraints import written_step
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation, Step
from schemegen.model.symbols import SPACE_AXES, STEP, GridValue, grid_values, parameters
from schemegen.notation.parsing.syntax import Node, sides
from schemegen.notation.roles import assignments, staggering
from schemegen.notation.roles.coefficient_stages import with_coefficients_inlined
from schemegen.notation.roles.conventions import Convention
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.reading import Reading, read_under
from schemegen.notation.roles.source import Source, assignment
from schemegen.notation.roles.vectors import is_array
from schemegen.notation.roles.vocabulary import Vocabulary, names_in


@dataclass(frozen=True)
class Candidate:
    reading: Reading
    declaration: Declaration
    unknown: list[sp.Symbol]
    """The symbols of the scheme that are not the PDE's."""

    @property
    def convention(self) -> Convention:
        return self.reading.convention


@dataclass(frozen=True)
class WrittenScheme:
    """What is known of the scheme before any convention is chosen."""

    source: Source
    equations: Sequence[Node]
    vocabulary: Vocabulary
    axes: tuple[str, ...]
    """The PDE's, or none without one."""
    aliases: Mapping[str, GridValue]
    in_pde: frozenset[str]
    counted: Mapping[str, int]
    """The index letters that stand as coefficients, each with its value at the origin."""

    def under(self, convention: Convention, ratios: Mapping[sp.Symbol, sp.Expr] | None = None) -> Candidate:
        vocabulary = self.vocabulary
        axes = self.axes or tuple(axis for axis in SPACE_AXES if axis in ("x", *convention.indices.values()))
        aliases = self.aliases if convention.levels is None else {}
        reading = read_under(convention, self.source, vocabulary, axes, aliases, ratios, self.counted)
        equations = self.read(reading.on_grid, convention)
        residuals = [equation.residual for equation in equations]
        is_square = "h" in convention.steps or convention.has_one_space_step
        if is_square and not any(residual.has(STEP["y"], STEP["z"]) for residual in residuals):
            same = dict.fromkeys((STEP[axis] for axis in axes[1:]), STEP[axes[0]])
            reading = replace(reading, equalities={**same, **reading.equalities})
        if convention.has_one_step:
            reading = replace(reading, equalities={STEP["t"]: STEP[axes[0]], **reading.equalities})
        meant = {*self.in_pde, *names_in(self.source.nodes("unknown"))}
        unknown = [symbol for symbol in parameters(*residuals) if symbol.name not in meant]
        return Candidate(reading, reading.declaration(self.step(equations, reading)), unknown)

    def step(self, equations: Sequence[Equation], reading: Reading) -> Step:
        vocabulary, fields = self.vocabulary, reading.pde.fields if reading.pde else None
        names = Names([*vocabulary.symbols, *vocabulary.definitions, *vocabulary.grid_names])
        if reading.pde and reading.pde.constraints:
            return written_step(equations, reading.pde, names, reading.scope.axes)
        return assemble(list(map(StageEquation, equations)), fields, names, reading.scope.axes)

    def read(self, scope: Scope, convention: Convention) -> list[Equation]:
        found = self._statements(scope) if convention.levels is None else self.as_code(scope, convention)[0]
        places = staggering.centring(found, self.vocabulary.fields) if convention.is_staggered else {}
        return staggering.placed(found, places) if places else found

    def numbers_for(self, candidate: Candidate) -> dict[sp.Symbol, sp.Expr]:
        """The numbers that `values` gives to symbols of the scheme that are not the PDE's."""
        found: dict[sp.Symbol, sp.Expr] = {}
        for setting in map(assignment, self.source.nodes("values")):
            with suppress(SchemeError):
                found[sp.Symbol(setting.name)] = candidate.reading.scope.expression(setting.body).xreplace(found)
        return {symbol: found[symbol] for symbol in candidate.unknown if symbol in found and found[symbol].is_number}

    def as_code(self, scope: Scope, convention: Convention) -> tuple[list[Equation], dict[str, GridValue]]:
        """The equations, and what each array is."""
        statements, vocabulary = self._statements(scope), self.vocabulary
        sweeps = [self.sweep(each, convention, k) if convention.sweeps else None for k, each in enumerate(statements)]
        names = Names([*vocabulary.symbols, *vocabulary.definitions, *vocabulary.grid_names, *vocabulary.fields])
        done = assignments.run(statements, sweeps, list(map(self._is_solved, statements)))
        equations, arrays = assignments.with_levels(done, vocabulary.fields, convention.levels or (), names)
        # A coefficient that the code sets twice has become two stages, which can now be inlined too.
        return with_coefficients_inlined(equations, vocabulary.fields), arrays

    def _is_solved(self, statement: Equation) -> bool:
        around = self.source.loops_around(statement.place)
        return any(not loop.direction and loop.letter == getattr(statement.left, "field", "") for loop in around)

    def sweep(self, statement: Equation, convention: Convention, number: int) -> assignments.Sweep | None:
        """Its loop over the points. Where the code shows none, each statement is one by itself, run upwards."""
        around = self.source.loops_around(statement.place)
        loops = [loop for loop in around if loop.letter in convention.indices]
        if self.source.has_loops:
            directions = tuple((convention.indices[each.letter], each.direction) for each in loops)
            return (loops[-1], directions) if loops else None
        return -number, tuple((axis, 1) for axis in convention.indices.values())

    def _statements(self, scope: Scope) -> list[Equation]:
        """The equations. A stage that is defined at some time level is at that level wherever none is written."""
        found, fields, made = [], self.vocabulary.fields, set[object]()
        scope = self._with_vector_stages(scope) if self.vocabulary.states else scope
        for node in self.equations:
            for equation in scope.equations(node):
                found.append(equation)
                defined = equation.left
                made.add(getattr(defined, "field", None) and (defined.field, defined.time))
                # What was read at a level that no equation has made is carried, like a field.
                old = {v.field for each in found for v in grid_values(each.right) if (v.field, v.time) not in made}
                if scope.grid and fields and isinstance(defined, GridValue) and defined.field not in (*fields, *old):
                    arrays = {
                        defined.field: GridValue(defined.field, -defined.time if scope.is_backward else defined.time),
                        **scope.grid.arrays,
                    }
                    scope = replace(scope, grid=replace(scope.grid, arrays=arrays))
        return with_coefficients_inlined(found, fields)

    def _with_vector_stages(self, scope: Scope) -> Scope:
        """Beside a vector of fields a stage is such a vector, unless its own equation makes it a scalar."""
        assert scope.grid
        grid, fields = scope.grid, self.vocabulary.fields
        components = {name: tuple(f"{name}_{field}" for field in fields) for name in self.vocabulary.grid_names}
        for node in self.equations:
            left, right = sides(node)
            trial = replace(scope, grid=replace(grid, components=dict(components)))
            with suppress(SchemeError):
                if not is_array(trial.array_or_expression(right)) and trial.resolved(left).inner.text in components:
                    del components[trial.resolved(left).inner.text]
        return replace(scope, grid=replace(grid, components=components))

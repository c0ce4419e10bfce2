"""The declared equations of one step, evaluated on arrays by code that shares nothing with the solver's generator.

A step from u[n] to u[n+1] is right if there are stage values with which every declared equation holds. Explicit stages
are evaluated in order. Implicit stages, and half levels that a result reports only as means, are fitted by the
Gauss-Newton method; there are more equations than such unknowns, so a wrong step leaves a residual.

A value that the declaration and the manual leave open is NaN, and so is every residual that reads it. Such are the
ghost values of closures above second order, the boundary values of stages, and a coefficient exactly at its jump.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
import sympy as sp
from scipy.linalg import lstsq

from schemegen.closures.constraints import floating_fields
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Field, Update
from schemegen.model.problem import Condition, Face
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Partial, T, expand_diffs, grid_values, shift
from schemegen.verification.cases import changes_kind, coordinates_at
from schemegen.verification.lattice import Arrays, Lattice

MOST_UNKNOWNS = 2500
ITERATIONS = 8
_PROBE = 1e-7
"""The relative change of a value from which a derivative is taken."""


@dataclass(frozen=True)
class Residual:
    size: float
    """The largest residual, relative to the terms of its equation."""
    where: str
    checked: int
    """How many new values were checked."""
    total: int


@dataclass(frozen=True)
class _Rows:
    """An equation and the points at which it has to hold."""

    name: str
    residual: sp.Expr
    points: np.ndarray


def is_implicit(update: Update) -> bool:
    """Whether its targets have to be solved for together, or nonlinearly."""
    (target, *others), residual = update.targets, update.equations[0].residual
    own = [value for value in grid_values(residual) if (value.field, value.time) == (target.field, target.time)]
    return bool(others) or own != [target] or residual.diff(target).has(target)


class DeclaredStep:
    def __init__(self, declaration: Declaration, lattice: Lattice) -> None:
        self.declaration, self.lattice = declaration, lattice
        self.step, self.problem = declaration.step.as_run, declaration.problem
        self.faces = self.problem.faces
        self._governed = cache(self._governed_points)
        self._explicit = {u.targets[0]: u.equations[0].residual for u in self.step.updates if not is_implicit(u)}

    def residual(self, history: Mapping[str, np.ndarray], n: int, time: float) -> Residual:
        """Of the step that starts from snapshot `n` of the history, at this time."""
        start = self._first_guess(history, n)
        open_points = {key: ~np.isnan(values[0]) for key, values in start.items()}
        size = max(float(np.nanmax(np.abs(values[n]))) for values in history.values()) or 1.0

        floating = set(floating_fields(self.declaration))

        def residuals(unknowns: np.ndarray, states: Mapping[str, np.ndarray] = history) -> np.ndarray:
            fitted, used = {}, 0
            for key, points in open_points.items():
                fitted[key] = np.repeat(start[key], len(unknowns), axis=0)
                fitted[key][:, points] = unknowns[:, used : (used := used + points.sum())]
            arrays = self._arrays(states, n, time, fitted)
            found = [self.lattice.evaluate(rows.residual, arrays, time)[:, rows.points] for rows in self._rows]
            for k, rows in enumerate(self._rows):
                if rows.name in floating and not np.isnan(found[k]).all():  # The solver subtracts an imbalance.
                    found[k] = found[k] - np.nanmean(found[k], axis=1, keepdims=True)
            return np.hstack([np.broadcast_to(each, (len(unknowns), each.shape[1])) for each in found])

        unknowns = np.hstack([np.empty((1, 0)), *(start[key][:, points] for key, points in open_points.items())])
        if unknowns.size > MOST_UNKNOWNS:
            raise NotImplementedError("the stages are too large to fit on this grid")
        generator = np.random.default_rng(0)

        def disturbed(values: np.ndarray) -> np.ndarray:
            return values + _PROBE * (np.abs(values) + size / 100) * generator.standard_normal(values.shape)

        def scales(unknowns: np.ndarray) -> np.ndarray:
            """How much each residual changes with its terms, which is what rounding errors in them are scaled by."""
            tries = [residuals(disturbed(unknowns), {k: disturbed(v) for k, v in history.items()}) for _ in range(6)]
            return np.abs(np.vstack(tries) - residuals(unknowns)).max(axis=0) / _PROBE + np.finfo(float).tiny

        if unknowns.size:
            unknowns = _least_squares(residuals, unknowns, scales(unknowns), size)
        return self._largest(np.abs(residuals(unknowns)[0]) / scales(unknowns))

    def at_start(self, field: Field, formula: sp.Expr) -> np.ndarray:
        """A formula in the coordinates, at the field's own points and the first time."""
        places = coordinates_at(GridValue(field.name, 0, field.location), self.declaration.axes)
        moved = self.declaration.written_out(formula).xreplace(places)
        return self.lattice.evaluate(moved, {}, float(self.problem.start))[0]

    def initial_values(self, field: Field, formula: sp.Expr | None) -> np.ndarray:
        """Those of the formula, if there is one, and the boundary values that override it."""
        found = np.where(
            self._governed(field.name), np.nan if formula is None else self.at_start(field, formula), np.nan
        )
        for face in self.faces:
            for value in self._held(field, face):
                held = self.lattice.evaluate(value, {}, float(self.problem.start))[0]
                found = np.where(self._layer(field.name, face), held, found)
        return found

    def _largest(self, relative: np.ndarray) -> Residual:
        places = [(rows.name, tuple(index)) for rows in self._rows for index in np.argwhere(rows.points)]
        checked = {place for place, value in zip(places, relative, strict=True) if not np.isnan(value)}
        count = sum(name in self.step.field_names for name, _ in checked)
        total = sum(int(self.lattice.inside(name).sum()) for name in self.step.field_names)
        if not count:
            raise NotImplementedError("every equation reads a value that the declaration leaves open")
        name, index = places[np.nanargmax(relative)]
        return Residual(float(np.nanmax(relative)), f"{name} at {self.lattice.place(name, index)}", count, total)

    def _first_guess(self, history: Mapping[str, np.ndarray], n: int) -> Arrays:
        """For each array that has to be fitted."""
        guess = {(f.name, f.oldest): history[f.name][n : n + 1] for f in self.step.fields if f.newest != 1}
        first = self.step.field_names[0]
        mean = np.nanmean(history[first][n])
        for target in (target for update in self.step.updates for target in update.targets):
            if target.field not in self.step.field_names and target not in self._explicit:
                values = np.where(np.isnan(history[first][n]), mean, history[first][n])
                guess[target.field, target.time] = np.where(self.lattice.inside(target.field), values, np.nan)[None]
        return guess

    def _arrays(self, history: Mapping[str, np.ndarray], n: int, time: float, fitted: Arrays) -> Arrays:
        arrays = dict(fitted)
        for field in self.step.fields:
            arrays |= _levels(field, history[field.name], n, fitted)
        for field, face in product(self.step.fields, self.faces):
            for level, (target, residual) in product((*field.old_levels, field.newest), self._ghosts(field, face)):
                at_level = {v: v.moved("t", level) for v in grid_values(residual)} | {T: T + level * DT}
                ghost = self._solved(residual.xreplace(at_level), target.moved("t", level), arrays, time)
                points = self.lattice.shifted(self._layer(field.name, face), target, back=True)
                arrays[field.name, level] = np.where(points, ghost, arrays[field.name, level])
        for target, residual in self._explicit.items():
            if target.field not in self.step.field_names:
                values = self._solved(residual, target, arrays, time)
                arrays[target.field, target.time] = np.where(self._governed(target.field), values, np.nan)
        return arrays

    def _solved(self, residual: sp.Expr, target: GridValue, arrays: Arrays, time: float) -> np.ndarray:
        """The array of the target, from an equation that is linear in it."""
        values = self.lattice.evaluate(_solution(residual, target), arrays, time)
        return self.lattice.shifted(values, target, back=True)

    @cached_property
    def _rows(self) -> list[_Rows]:
        rows = [
            _Rows(target.field, equation.residual, self._governed(target.field))
            for update in self.step.updates
            for target, equation in zip(update.targets, update.equations, strict=True)
            if target.field in self.step.field_names or target not in self._explicit
        ]
        return rows + [each for f, face in product(self.step.fields, self.faces) for each in self._on_face(f, face)]

    def _on_face(self, field: Field, face: Face) -> Iterator[_Rows]:
        """The boundary values, and the user's own updates of the outermost points."""
        centre = GridValue(field.name, field.newest, field.location)
        for value in self._held(field, face):
            yield _Rows(field.name, centre - value.xreplace({T: T + field.newest * DT}), self._layer(field.name, face))
        for rule in self.problem.rules:
            if (rule.target.field, rule.face) == (field.name, face) and rule.target.time and not any(field.location):
                depth = int(abs(rule.target.along(face.axis)))
                residual = shift(rule.equation.residual, face.axis, face.outward * depth)
                yield _Rows(field.name, residual, self._layer(field.name, face, depth))

    def _held(self, field: Field, face: Face) -> Iterator[sp.Expr]:
        """The value that a Dirichlet condition gives the points on a face."""
        for condition in self._conditions(field.name, face):
            residual = self._condition(field, condition)
            if residual.atoms(Partial) == {Partial(field.name)} and self.lattice.inset(field.name, face) == 0:
                yield _solution(residual, Partial(field.name))

    def _ghosts(self, field: Field, face: Face) -> Iterator[tuple[GridValue, sp.Expr]]:
        """Equations for ghost values, written at the outermost point: the user's, or a centred condition."""
        rules = [rule for rule in self.problem.rules if (rule.target.field, rule.face) == (field.name, face)]
        if rules:
            for rule in sorted(rules, key=lambda rule: abs(rule.target.along(face.axis))):
                is_own = all(value.field == field.name for value in grid_values(rule.equation.residual))
                if rule.is_ghost and is_own and not any(field.location):
                    yield rule.target, rule.equation.residual
            return
        conditions, value, slope = (
            self._conditions(field.name, face),
            Partial(field.name),
            Partial(field.name, [face.axis]),
        )
        if len(conditions) != 1 or not self.lattice.has_centred_closure(face):
            return
        residual, outer = self._condition(field, conditions[0]), GridValue(field.name, 0, field.location)
        ghost, inner = (outer.moved(face.axis, side * face.outward) for side in (1, -1))
        step = face.outward * STEP[face.axis]
        if not residual.atoms(Partial) <= {value, slope} or any(residual.diff(p).has(Partial) for p in (value, slope)):
            return
        if self.lattice.inset(field.name, face):
            yield ghost, residual.xreplace({value: (ghost + outer) / 2, slope: (ghost - outer) / step})
        elif residual.has(slope):
            yield ghost, residual.xreplace({value: outer, slope: (ghost - inner) / (2 * step)})

    def _conditions(self, name: str, face: Face) -> list[Condition]:
        return [each for each in self.problem.conditions if (each.field, each.face) == (name, face)]

    def _condition(self, field: Field, condition: Condition) -> sp.Expr:
        """Its residual, with the coordinates of the field's own points on the face."""
        places = coordinates_at(GridValue(field.name, 0, field.location), self.declaration.axes)
        places[COORDINATE[condition.face.axis]] = self.problem.position(condition.face)
        return expand_diffs(self.declaration.written_out(condition.equation.residual)).xreplace(places)

    def _layer(self, name: str, face: Face, depth: int = 0) -> np.ndarray:
        """The points at this depth from a face, but for those that a face of another axis may give values."""
        others = (other for other in self.faces if other.axis != face.axis)
        points = self.lattice.distance(name, face) == self.lattice.inset(name, face) + depth
        for other in others:
            points = points & (self.lattice.distance(name, other) >= self._margin(name, other))
        return points & self.lattice.inside(name)

    def _governed_points(self, name: str) -> np.ndarray:
        """Where the array's own equation gives its values."""
        points = self.lattice.inside(name)
        for face in self.faces:
            points = points & (self.lattice.distance(name, face) >= self._margin(name, face))
        return points

    def _margin(self, name: str, face: Face) -> float:
        """The distance from a face, in steps, within which the boundary may give an array its values."""
        if name not in self.step.field_names:
            owners = {*self.step.field_names, *(rule.target.field for rule in self.problem.rules)}
            return max(self._own_margin(owner, face) for owner in owners)
        return self._own_margin(name, face)

    def _own_margin(self, name: str, face: Face) -> float:
        rules = [rule for rule in self.problem.rules if (rule.target.field, rule.face) == (name, face)]
        depths = [abs(rule.target.along(face.axis)) for rule in rules if not rule.is_ghost]
        partials = [each.equation.residual.atoms(Partial) for each in self._conditions(name, face)]
        depths += [0 for each in partials if any(partial.order("t") for partial in each)]
        if depths:
            return float(max(depths)) + 0.75 + 0.5 * (self.lattice.inset(name, face) > 0)
        is_free = all(any(p.field == name and p.order(face.axis) for p in each) for each in partials)
        is_free &= not any(map(changes_kind, self._conditions(name, face)))
        # In a system, a field with no condition of its own may take one that follows from the others.
        return 0.0 if is_free and (partials or len(self.step.fields) == 1) else 0.25


@cache
def _solution(residual: sp.Expr, target: sp.Symbol) -> sp.Expr:
    return -residual.xreplace({target: sp.S.Zero}) / residual.diff(target)


def _levels(field: Field, snapshots: np.ndarray, n: int, fitted: Arrays) -> Arrays:
    """A field on half levels is reported on the line through two of them, so each level gives the next."""
    if field.newest == 1:
        return {(field.name, level): snapshots[n + int(level)][None] for level in (*field.old_levels, field.newest)}
    lag, levels = field.newest - 1, {(field.name, field.oldest): fitted[field.name, field.oldest]}
    for level in field.old_levels:
        old = levels[field.name, level]
        levels[field.name, level + 1] = old + (old - snapshots[n + int(level - lag)]) / float(lag)
    return levels


def _least_squares(
    residuals: Callable[[np.ndarray], np.ndarray], unknowns: np.ndarray, scales: np.ndarray, size: float
) -> np.ndarray:
    """The Gauss-Newton method. A complex unknown is fitted as two real ones."""
    kind, last = unknowns.dtype, np.inf

    def scaled(points: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.nan_to_num(residuals(points.view(kind)) / scales)).view(float)

    point = np.ascontiguousarray(unknowns).view(float)
    for _ in range(ITERATIONS):
        now = scaled(point)
        if (norm := np.abs(now).max()) < 1e-12 or abs(norm - last) < 1e-3 * norm:
            break
        steps = _PROBE * (np.abs(point) + size)
        jacobian = ((scaled(point + np.diag(steps[0])) - now) / _PROBE).T
        point, last = point - lstsq(jacobian, now[0], 1e-13, lapack_driver="gelsy")[0] * steps / _PROBE, norm
    return point.view(kind)

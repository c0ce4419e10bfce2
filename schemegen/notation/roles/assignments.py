"""Code with no time index, read by running one pass of its loop symbolically.

Each assignment makes a new array. The arrays that are read before they are set are the state: one that ends the pass
with a computed value is at level n, and one that ends as a copy of another is a level older than that. Where the code
does not show the copying, the arrays that it only reads are levels in a given order, and what it makes last is new.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from schemegen.errors import SchemeError
from schemegen.methods.assembly import Names
from schemegen.model.equations import Equation
from schemegen.model.symbols import GridValue, grid_values, moved

Sweep = tuple[object, tuple[tuple[str, int], ...]]
"""Which loop a statement is in, and each axis of that loop with its direction, the outermost first."""


@dataclass
class LoopPass:
    equations: list[Equation] = field(default_factory=list)
    holds: dict[str, str] = field(default_factory=dict)
    """The array that each name stands for by now. One that was computed is `name#statement`."""
    read_first: list[str] = field(default_factory=list)

    def current(self, name: str) -> str:
        if name not in self.holds:
            self.read_first.append(name)
        return self.holds.setdefault(name, name)


def run(statements: Sequence[Equation], sweeps: Sequence[Sweep | None], solved: Sequence[bool]) -> LoopPass:
    """In a sweep, the points that the loop has passed already hold what any statement of that loop gave them.

    A statement that is `solved` holds the new values of its array on both sides.
    """
    done, before = LoopPass(), list[str | None]()
    targets = [statement.left for statement in statements]
    if not all(isinstance(target, GridValue) for target in targets):
        raise SchemeError("in code, one array stands on the left", "Write u_new[j] = ...", statements[0].place)
    copies = {k for k in range(len(statements)) if _is_copy(statements, sweeps, k)}
    for k, (statement, target, sweep) in enumerate(zip(statements, targets, sweeps, strict=True)):
        value = moved(statement.right, target, GridValue(target.field))
        before.append(done.holds.get(target.field))
        if k in copies:
            done.holds[target.field] = done.current(value.field)
            continue
        in_loop = [j for j, other in enumerate(sweeps) if sweep and other == sweep]
        arrays = {}
        for read in grid_values(value):
            writers = [j for j in in_loop if targets[j].field == read.field and j not in copies]
            shifts = (read.along(axis) * direction for axis, direction in (sweep[1] if sweep else ()))
            side = next(filter(None, shifts), 0)
            if solved[k] and read.field == target.field:
                arrays[read] = GridValue(f"{target.field}#{k}", 0, read.offset)
                continue
            name = f"{read.field}#{writers[-1]}" if writers and side < 0 else done.current(read.field)
            if writers and side > 0 and writers[0] < k:
                name = before[writers[0]] or read.field
                done.read_first += [name] * (name == read.field and name not in done.read_first)
            arrays[read] = GridValue(name, 0, read.offset, read.spectral)
        done.holds[target.field] = f"{target.field}#{k}"
        done.equations.append(Equation(GridValue(done.holds[target.field]), value.xreplace(arrays), statement.place))
    return done


def _is_copy(statements: Sequence[Equation], sweeps: Sequence[Sweep | None], k: int) -> bool:
    """A copy that a sweep makes point by point is none of the whole array, if the same sweep reads its neighbours."""
    target = statements[k].left
    value = moved(statements[k].right, target, GridValue(target.field))
    swept = (each.right for each, sweep in zip(statements, sweeps, strict=True) if sweep and sweep == sweeps[k])
    is_read_beside = any(v.field == target.field and v.offset != target.offset for v in grid_values(*swept))
    return isinstance(value, GridValue) and value == GridValue(value.field) and not is_read_beside


def with_levels(
    done: LoopPass, fields: Sequence[str], newest_first: Sequence[str], names: Names
) -> tuple[list[Equation], dict[str, GridValue]]:
    """The equations in time levels and stages, and what each array of the state is."""
    read = {v.field for e in done.equations for v in grid_values(e.right) if v.field != e.left.field}
    holds = {name: done.holds[name] for name in done.read_first}
    untouched = sorted((name for name in holds if holds[name] == name), key=[*newest_first, *holds].index)
    unused = [e.left.field for e in done.equations[::-1] if e.left.field not in {*read, *holds.values()}]
    computed = [name for name in holds if "#" in holds[name]]
    own = fields or [min([*computed, *untouched], key=len, default="u")]
    levels: dict[str, GridValue] = {}
    for name in own:
        chain = [each for each in untouched if _field_of(each, own) == name]
        state = [each for each in computed if _field_of(each, own) == name]
        state = [each for each in state if each.lower().startswith(name.lower())] or state
        made = [holds[each] for each in state] or [each for each in unused if _field_of(each, own) == name]
        made = made or [e.left.field for e in done.equations[::-1] if _field_of(e.left.field, own) == name]
        if made and (state or chain):
            levels |= {
                made[0]: GridValue(name, 1),
                **{each: GridValue(name) for each in state if holds[each] == made[0]},
            }
            levels |= {each: GridValue(name, -k - bool(state)) for k, each in enumerate(chain)}
    for _ in holds:
        levels |= {
            name: levels[now].moved("t", -1) for name, now in holds.items() if name not in levels and now in levels
        }
    # An array that is carried from pass to pass, and is no level of a field, is a state of its own.
    for name in (name for name in computed if fields and name not in levels and holds[name] not in levels):
        levels |= {name: GridValue(name), holds[name]: GridValue(name, 1)}
    if lost := [name for name in holds if name not in levels]:
        raise SchemeError(
            f"it is not clear which time level {lost[0]} is",
            "Add the lines that copy the arrays at the end of a step, such as `u_old = u`, or write u[n-1,j].",
            done.equations[0].place,
        )
    stages = [e.left.field for e in done.equations if e.left.field not in levels]
    plain = [stage.partition("#")[0] for stage in stages]
    for stage, name in zip(stages, plain, strict=True):
        is_free = plain.count(name) == 1 and name not in (*own, *holds)
        levels[stage] = GridValue(name if is_free else names.fresh(f"{name}_star"))
    return [_as_a_row(equation).mapped(lambda side: _renamed(side, levels)) for equation in done.equations], levels


def _as_a_row(equation: Equation) -> Equation:
    """With the unknowns of a linear system on the left."""
    if not equation.right.has(equation.left):
        return equation
    own = [value for value in grid_values(equation.right) if value.field == equation.left.field]
    row = sp.Add(*(sp.factor_terms(equation.residual.diff(value)) * value for value in own))
    return Equation(row, equation.right.xreplace(dict.fromkeys(own, 0)), equation.place)


def _field_of(array: str, fields: Sequence[str]) -> str | None:
    """By the start of its name, or else the one field that there is."""
    name = array.partition("#")[0]
    alike = [f for f in fields if name.startswith(f)] or [f for f in fields if name.lower().startswith(f.lower())]
    return max(alike, key=len) if alike else fields[0] if len(fields) == 1 else None


def _renamed(side: sp.Expr, levels: Mapping[str, GridValue]) -> sp.Expr:
    images = {
        v: GridValue(levels[v.field].field, levels[v.field].time, v.offset, v.spectral) for v in grid_values(side)
    }
    return side.xreplace(images)

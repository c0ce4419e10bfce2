"""The statements of a solver in which the grid and dt follow from its arguments."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import sympy as sp

from schemegen.closures.grid import Span
from schemegen.codegen import outputs
from schemegen.codegen.backend import Context
from schemegen.codegen.data_files import read_array
from schemegen.codegen.python import INDENT, QUIET, WIDTH, Formulas, indented, literal, statement
from schemegen.codegen.settings import SAFETY, Settings
from schemegen.lowering.plan import formulas
from schemegen.model.coordinates import steps_in
from schemegen.model.problem import Axis, DataFile
from schemegen.model.symbols import COORDINATE, DT, GridValue, Partial, T

FIRST_STEPS = 100
"""An adaptive run with no dt starts as if it were to take this many steps."""


@dataclass(frozen=True)
class SettingsPrinter:
    """What the ordinary solver and the plain one share."""

    settings: Settings
    context: Context

    @property
    def code(self) -> Formulas:
        return Formulas(self.context.names)

    def signature(self, function: str) -> str:
        settings, names, own = self.settings, self.context.names, self.settings.plan.clock.arguments
        defaults = (
            f"{own.get(name) or (names(name) if name in settings.user_names else name)}={self._default(value)}"
            for name, value in settings.arguments.items()
        )
        parameters = ", ".join(["*", *map(names, settings.required), *defaults])
        if len(head := f"def {function}({parameters}):") <= WIDTH:
            return head
        lines = textwrap.wrap(parameters, WIDTH - len(INDENT), break_long_words=False, break_on_hyphens=False)
        return "\n".join([f"def {function}(", *indented(lines), "):"])

    def grid(self) -> Iterator[str]:
        """The values that need no dt, the coordinates, and the data."""
        settings, axes = self.settings, self.settings.plan.axes
        yield from self._in_model_time()
        yield from self._defined(symbol for symbol in settings.known if symbol not in settings.after_dt)
        for k, (axis, halo) in enumerate(zip(axes, settings.plan.halo, strict=True)):
            shape = f"[{'None, ' * k}:{', None' * (len(axes) - 1 - k)}]" if len(axes) > 1 else ""
            remark = "with the ghost points" if halo else ""
            yield from statement(
                f"{self.context.names(axis.name)} =", self._coordinates(axis, halo, shape), remark, depth=1
            )
        yield from self._data()

    def time_step(self, varying_dt: str) -> Iterator[str]:
        """The choice of dt where none is given. `varying_dt` is the least value of `varying_formula`."""
        settings, code, problem = self.settings, self.code, self.settings.declaration.problem
        if settings.names_its_end:
            end = "None" if settings.counts_steps else code(problem.end)
            yield from [f"t_end = {end}"] * (end != "t_end")
        elif problem.end is not None and not problem.end.is_number and not settings.counts_steps:
            yield from _unless_given("t_end", code(problem.end))
        ways = [
            (f" and {code(number)} is not None", [f"dt = {code(dt)}"]) for number, dt in settings.other_ways.items()
        ]
        if settings.dt is not None:
            ways.append(("", [f"dt = {self._default(settings.dt) if self.varying_formula is None else varying_dt}"]))
        elif problem.end is not None and problem.steps is not None:
            ways.append(("", [f"dt = {self.length}/(steps or {problem.steps})"]))
        else:
            by_steps = " and steps" if problem.end is not None else " and steps and t_end is not None"
            ways += [] if settings.counts_steps else [(by_steps, [f"dt = {self.length}/steps"])]
            ways.append(("", list(self._from_the_limit(varying_dt))))
        for k, (test, lines) in enumerate(ways):
            yield from (f"{'elif' if k else 'if'} dt is None{test}:", *indented(lines))

    def step_count(self) -> Iterator[str]:
        """The values that follow from dt, and the number of steps."""
        settings, problem = self.settings, self.settings.declaration.problem
        yield from self._defined(symbol for symbol in settings.known if symbol in settings.after_dt)
        if problem.end is None and problem.steps is None:
            yield from _refusal("steps is None and t_end is None", "give steps or t_end")
        test = "t_end is not None" if settings.counts_steps else "steps is None"
        yield f"if {test}:  # dt shrinks just enough to land on t_end"
        count = (
            f"int(np.ceil({self.length}/dt*(1 - 1e-12)))"
            if settings.plan.stride == 1
            else f"2*int(np.ceil({self.length}/dt*(1 - 1e-12)/2))"
        )
        yield from indented([f"steps = {count}", f"dt = {self.length}/max(steps, 1)"])

    def listed_times(self) -> list[str]:
        """The default of `snapshots`, if it has to be worked out."""
        listed = f"[{', '.join(map(self.code, self.settings.listed_times))}]"
        return _unless_given("snapshots", listed) if self.settings.arguments["snapshots"] is None else []

    @cached_property
    def start(self) -> str:
        """The first time. Where a formula divides by t it is numpy's float, so that exp(-1/t) is 0 and no error."""
        start = self.code(self.settings.declaration.problem.start)
        powers = (power for formula in formulas(self.settings.plan) for power in formula.atoms(sp.Pow))
        return f"np.float64({start})" if any(p.base.has(T) and not p.exp.is_positive for p in powers) else start

    @property
    def length(self) -> str:
        return "t_end" if self.settings.declaration.problem.start == 0 else "(t_end - t0)"

    @cached_property
    def varying_formula(self) -> sp.Expr | None:
        """The formula that dt comes from, in arrays and coordinates, if it varies over the grid."""
        settings = self.settings
        formula = settings.limit if settings.dt is None else settings.dt
        if formula is None or formula.free_symbols <= settings.known.keys():
            return None
        centred = dict.fromkeys(steps_in(*settings.coefficients.values()), sp.S.Zero)
        formula = formula.xreplace({sp.Symbol(name): f.xreplace(centred) for name, f in settings.coefficients.items()})
        return formula.xreplace({value: GridValue(value.field) for value in formula.atoms(Partial, GridValue)})

    def on_whole_grid(self, formula: sp.Expr) -> str:
        return self.context.owned.formulas(tuple(Span.across() for _ in self.settings.plan.axes))(formula)

    def _in_model_time(self) -> Iterator[str]:
        clock = self.settings.plan.clock
        for name, own in clock.arguments.items():
            yield f"{name} = {own}  # From here on, t stands for {clock.name}."
        if clock.is_backward:
            yield f"# The run goes back in time. From here on, t is minus the caller's {clock.name}."
            yield "t_end = None if t_end is None else -t_end"
            yield "snapshots = np.negative(snapshots) if np.ndim(snapshots) else snapshots"

    def _default(self, value: sp.Expr | DataFile | list[sp.Expr] | None) -> str:
        if isinstance(value, list):
            return f"({', '.join(map(self._default, value))}{',' * (len(value) == 1)})"
        if value is None or isinstance(value, DataFile):
            return "None"
        return literal(value) if value.is_Number else self.code(value)

    def _defined(self, symbols: Iterable[sp.Symbol]) -> Iterator[str]:
        settings = self.settings
        for symbol in symbols:
            formula, is_argument = settings.known[symbol], str(symbol) in settings.arguments
            if symbol in settings.missing or symbol == DT or (is_argument and formula.is_number):
                continue
            if is_argument and symbol not in settings.other_ways:
                yield from _unless_given(self.code(symbol), self.code(formula))
            elif symbol not in settings.after_dt or any(other.has(symbol) for other in settings.known.values()):
                yield f"{self.code(symbol)} = {self.code(formula)}"

    def _coordinates(self, axis: Axis, halo: int, shape: str) -> str:
        """The index is divided by the count last, so that a point such as 3/10 is the number 0.3."""
        count, length = self.code(axis.count_symbol), axis.high - axis.low
        index = f"np.arange({-halo}, {count} + {halo}){shape}" if halo else f"np.arange({count}){shape}"
        index = f"({index} + 0.5)" if axis.cells else index
        scale = "" if length == 1 else f"({self.code(length)})*" if length.is_Add else f"{self.code(length)}*"
        offset = f"{scale}{index}/{f'({count} - 1)' if axis.extra_points else count}"
        return offset if axis.low == 0 else f"{self.code(axis.low)} + {offset}"

    def _data(self) -> Iterator[str]:
        settings, names, slicing = self.settings, self.context.names, self.context.slicing
        for name, data in settings.arguments.items():
            if isinstance(data, DataFile):
                is_places = name == "probes" and bool(settings.declaration.problem.probes)
                value = _loaded(
                    settings.declaration.folder, data, settings.axes_of(name), settings.reader_of(name, data)
                )
                yield from _unless_given(name if is_places else names(name), value)
        if settings.declaration.problem.probes:
            if settings.arguments["probes"] is None:
                yield from _unless_given("probes", self._default(settings.listed_probes))
            yield from outputs.probe_weights(self.context)
        points = {
            COORDINATE[axis.name]: f"({outputs.points(axis, slicing)}, {axis.periodic})" for axis in settings.plan.axes
        }
        for name, call in settings.coefficients.items():
            held = [argument.free_symbols - {*steps_in(argument)} for argument in call.args]
            if all(len(each) == 1 and each <= points.keys() for each in held):
                yield f"{names(name)} = as_function({names(name)}, {', '.join(points[each.pop()] for each in held)})"

    def _from_the_limit(self, varying_dt: str) -> Iterator[str]:
        settings, problem = self.settings, self.settings.declaration.problem
        limit = settings.limit
        if settings.follows_waves and settings.controls_error:
            yield f"dt = {self.length}  # Only the waves limit the steps."
            return
        if limit is None and problem.adapt and problem.end is not None:
            yield f"dt = {self.length}/{FIRST_STEPS}"
            return
        if limit is None:
            yield 'raise ValueError("give dt: no stability limit is known to choose it from")'
            return
        if limit.is_Float:
            fixed = {k: v for k, v in settings.arguments.items() if sp.Symbol(k) in settings.known and v is not None}
            test = f"[{', '.join(map(self.context.names, fixed))}] != [{', '.join(map(self._default, fixed.values()))}]"
            yield from _refusal(test, "give dt: the stability limit was found for the default values only")
        formula = f"({self.code(limit)})" if limit.is_Add else self.code(limit)
        value = formula if self.varying_formula is None else varying_dt
        yield from statement("dt =", f"{literal(SAFETY)}*{value}", "inside the stability limit", depth=2)


class SettingsFunction(SettingsPrinter):
    """The ordinary solver's `settings`, which checks its arguments, and its `largest_dt`."""

    def source(self) -> str:
        plan, problem = self.settings.plan, self.settings.declaration.problem
        sizes = self.context.slicing.sizes
        setup = "on_slab(SimpleNamespace(**locals()))" if plan.slabs else "SimpleNamespace(**locals())"
        body = ['"""Every number of a run. A field may be given an array, or a function of the coordinates."""']
        for axis, fewest in zip(plan.axes, plan.fewest, strict=True):
            n = self.code(axis.count_symbol)
            body += _refusal(
                f"{n} < {fewest} or {n} % 1", f"{axis.count_symbol} must be a whole number, at least {fewest}"
            )
        body += [
            *self.grid(),
            f"shape = ({', '.join(sizes)}{',' * (len(sizes) == 1)})",
            "",
            f"t0 = {self.start}",
        ]
        for axis in (axis for axis in plan.axes if axis.map is not None):
            x, points = COORDINATE[axis.name], outputs.points(axis, self.context.slicing)
            gaps = " + ".join(f"abs({self.code(axis.place.xreplace({x: end}) - end)})" for end in (axis.low, axis.high))
            test = f"not (np.diff({points}) > 0).all() or not {gaps} < 1e-8*({self.code(axis.high - axis.low)})"
            body += _refusal(test, f"the map has to rise from one end of the range of {axis.name} to the other")
        if plan.is_steady:
            body += ["dt, steps, times = 0.0, 0, [t0]", f"return {setup}"]
            return "\n".join([QUIET, self.signature("settings"), *indented(body)])
        body += self.time_step(f"largest_dt({setup})")
        body += _refusal("not 0 < dt < np.inf", "dt must be positive and finite")
        body += [*self.step_count(), "else:", f"{INDENT}t_end = t0 + steps*dt"]
        if problem.adapt and not problem.adapt.bound.is_number:
            body += _unless_given(problem.adapt.rule, self.code(problem.adapt.bound))
        if self.settings.follows_waves:
            body += _refusal("not 0 < cfl < np.inf", "cfl must be positive")
        body += [*self.listed_times(), "times = snapshot_times(snapshots, t0, t_end, steps)", f"return {setup}"]
        return "\n".join([QUIET, self.signature("settings"), *indented(body), *self._largest_dt()])

    @property
    def limit_varies(self) -> bool:
        """Whether dt is chosen from a stability limit that changes as the run goes on."""
        declaration, limit = self.settings.declaration, self.varying_formula
        if limit is None or self.settings.dt is not None or declaration.problem.adapt:
            return False
        states = {value.field for value in limit.atoms(GridValue)}
        return bool(states or limit.has(T)) and states <= {*declaration.step.field_names}

    def _largest_dt(self) -> list[str]:
        plan, dt = self.settings.plan, self.varying_formula
        if dt is None:
            return []
        body = [f"t = {'run.t if run else ' * self.limit_varies}setup.t0"] if dt.has(T) else []
        for k, field in enumerate(plan.routines[0].fields):
            if dt.has(GridValue(field.name)):
                later = f"run.levels[{plan.step.levels.index(field.name)}] if run else " if self.limit_varies else ""
                body.append(f"{self.context.names(field.name)} = {later}initial(setup)[{k}]")
        body += statement("return", f"1/largest({self.on_whole_grid(1 / dt)})", depth=1)
        when = "at the first time or in a run" if self.limit_varies else "at the first time"
        docstring = f'"""The dt that the most demanding point allows, {when}."""'
        head = ["", "", QUIET, f"def largest_dt(setup{', run=None' * self.limit_varies}):"]
        return [*head, *indented([docstring, *self.context.unpacked(body)])]


def _unless_given(name: str, value: str) -> list[str]:
    return [f"if {name} is None:", *indented(statement(f"{name} =", value, depth=2))]


def _refusal(test: str, message: str) -> list[str]:
    return [f"if {test}:", f'{INDENT}raise ValueError("{message}")']


def _loaded(folder: Path, data: DataFile, axes: Sequence[str], reader: Callable[..., object]) -> str:
    path = (folder / data.path).as_posix()
    if reader is read_array:
        return f'np.load({path!r}, mmap_mode="r")'
    return f"{reader.__name__}({', '.join(map(repr, (path, data.key, *axes)))})"

"""What a solver can be told: its arguments, their defaults, and what follows from what."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from schemegen.codegen import data_files
from schemegen.errors import SchemeError
from schemegen.lowering.lower import declared_formulas
from schemegen.lowering.plan import Plan, formulas
from schemegen.model.coordinates import COORDINATES, coordinates_in, is_step, steps_in
from schemegen.model.declaration import Declaration
from schemegen.model.geometry import map_calls
from schemegen.model.problem import DataFile
from schemegen.model.reduction import without_rates
from schemegen.model.symbols import DT, WAVENUMBERS, Partial, parameters
from schemegen.model.values import definitions, with_values

SAFETY = sp.Rational(9, 10)
"""The share of the stability limit that dt takes when it is not given."""


@dataclass(frozen=True)
class Settings:
    origin: Declaration
    """The declaration as it was read, by which results of the analysis are cached."""
    declaration: Declaration
    """The same, with what a solver needs filled in."""
    plan: Plan
    order: int
    """The scheme's order in time."""
    limit: sp.Expr | None = None
    """The largest stable dt: a formula, which may hold frozen coefficients, or a number for the declared values."""

    @cached_property
    def missing(self) -> list[sp.Symbol]:
        """The grid sizes and parameters that the caller has to give."""
        d, problem = self.declaration, self.declaration.problem
        bounds = [end for axis in problem.axes for end in (axis.low, axis.high)]
        times = [time for time in (problem.start, problem.end, *self.listed_times) if time is not None]
        given = [*problem.values.values(), *self.listed_probes, *([problem.adapt.bound] if problem.adapt else [])]
        own = {symbol for routine in self.plan.routines for symbol in routine.symbols}
        used = [
            s
            for s in parameters(*formulas(self.plan), *bounds, *times, *given)
            if s not in own | {*d.numbers, *WAVENUMBERS}
        ]
        found = [axis.count_symbol for axis in problem.axes if axis.count is None]
        while wanting := [s for s in used if s not in definitions(self._completed(found))]:
            found.append(min(wanting, key=lambda s: s in problem.values or s in d.equalities))
            if found[-1] in found[:-1]:
                return found[:-1]
        return found

    @cached_property
    def known(self) -> dict[sp.Symbol, sp.Expr]:
        """A formula for each symbol in the ones before it. The count of steps is not used for dt here."""
        return definitions(self._completed(self.missing))

    @cached_property
    def coefficients(self) -> dict[str, sp.Expr]:
        """A call of each function that the caller supplies."""
        used = {call.func for formula in formulas(self.plan) for call in formula.atoms(AppliedUndef)}
        pde = self.declaration.pde.rules.values() if self.declaration.pde else ()
        declared = sp.Tuple(*declared_formulas(self.declaration), *pde)
        calls = {call for call in declared.atoms(AppliedUndef) if call.func in used}
        ordered = sorted(calls, key=lambda call: (len(coordinates_in(call)), str(call)))
        return dict(sorted({call.func.__name__: call for call in ordered}.items()))

    @cached_property
    def arguments(self) -> dict[str, sp.Expr | DataFile | list[sp.Expr] | None]:
        """The defaults by the user's names. The missing ones have none and are left out."""
        problem = self.declaration.problem
        is_computed = {
            *filter(is_step, self.known),
            *self.missing,
            *(self.declaration.numbers.keys() - problem.values.keys()),
        }
        values = {s: f if f.is_number else None for s, f in self.known.items() if s not in is_computed}
        found = {str(symbol): value for symbol, value in (values | dict.fromkeys(self.other_ways)).items()}
        found |= {"dt": None, "steps": sp.Integer(problem.steps) if self.counts_steps else None}
        if not self.names_its_end:
            is_fixed = problem.end is not None and problem.end.is_number and not self.counts_steps
            found["t_end"] = self.plan.clock.turned(problem.end) if is_fixed else None
        found |= {name: data if isinstance(data, DataFile) else None for name, data in self.plan.initial.items()}
        found |= {name: problem.coefficients[name] for name in self.coefficients if name in problem.coefficients}
        if problem.probes:
            is_fixed = isinstance(problem.probes, DataFile) or not sp.Tuple(*self.listed_probes).free_symbols
            found["probes"] = (
                (problem.probes if isinstance(problem.probes, DataFile) else self.listed_probes) if is_fixed else None
            )
        if problem.adapt:
            found[problem.adapt.rule] = problem.adapt.bound if problem.adapt.bound.is_number else None
        times = list(map(self.plan.clock.turned, self.listed_times))
        listed = times if all(time.is_number for time in times) else None
        count = sp.Integer(problem.snapshots if isinstance(problem.snapshots, int) else 2)
        if self.plan.is_steady:
            return {name: value for name, value in found.items() if name not in ("dt", "steps", "t_end")}
        return found | {"snapshots": listed if self.listed_times else count}

    @property
    def names_its_end(self) -> bool:
        """Whether the final time is a parameter called t_end, which then serves as that argument."""
        return self.declaration.problem.end == sp.Symbol("t_end")

    def require_free_names(self) -> None:
        """Refuse a user's name that already means something else to a caller, as an argument or a key of the result."""
        problem, fields = self.declaration.problem, self.declaration.step.field_names
        given = {*map(str, self.known), *map(str, self.other_ways), *self.coefficients, *self.plan.initial}
        arguments = {
            "steps",
            "snapshots",
            *self.plan.clock.arguments.values(),
            *([] if self.names_its_end else ["t_end"]),
        }
        arguments |= {problem.adapt.rule} if problem.adapt else set()
        arguments |= {"probes"} if problem.probes else set()
        counts = {str(axis.count_symbol) for axis in problem.axes}
        keys = {f"{monitor}_{field}" for monitor in problem.monitors for field in fields}
        keys |= {"t_steps"} if problem.records_steps or problem.adapt else set()
        keys |= {f"probe_{name}" for name in (*fields, *self.declaration.axes, "number") if problem.probes}
        keys |= {
            f"{a.name}_{field.name}" for field in self.plan.step.fields for a in problem.axes if any(field.location)
        }
        clashes = {
            **dict.fromkeys(keys & {*fields}, "a key of the result"),
            **dict.fromkeys(counts & {*self.coefficients, *fields, *self.plan.step.work}, "the size of the grid"),
            **dict.fromkeys(arguments & given, "an argument of the solver"),
        }
        for name, meaning in sorted(clashes.items()):
            place = self.declaration.places.get("pde") or self.declaration.places.get("scheme")
            remedy = f"Rename it, for example to {name}1."
            raise SchemeError(f"the name {name} is taken: in a run it is {meaning}", remedy, place)

    @property
    def required(self) -> list[str]:
        return [*map(str, self.missing), *(name for name in self.coefficients if name not in self.arguments)]

    @cached_property
    def user_names(self) -> frozenset[str]:
        """The arguments and values that the user has named."""
        return frozenset({*map(str, (*self.known, *self.other_ways)), *self.coefficients, *self.plan.initial})

    @property
    def variables(self) -> list[str]:
        """The names that formulas may take from the result."""
        return [*map(str, self.known), *self.coefficients, *(axis.name for axis in self.plan.axes), "dt"]

    @cached_property
    def dt(self) -> sp.Expr | None:
        """The declaration's formula for dt. From a number that varies, as u*dt/dx does, it varies too."""
        d = self.declaration
        varying = (n for n in d.numbers if n in d.problem.values and d.numbers[n].has(Partial, *COORDINATES))
        found = (dt for number in varying if (dt := _solved_for_dt(number, d.numbers[number])) is not None)
        return self.known.get(DT, next(found, None))

    @property
    def controls_error(self) -> bool:
        """Whether the run finds its own dt, stable or not, so that it needs no limit."""
        problem = self.declaration.problem
        if self.follows_waves:
            return self.is_hyperbolic  # Diffusion and dispersion have a limit of their own, which then caps dt.
        return problem.adapt is not None and problem.adapt.rule == "tolerance" and problem.end is not None

    @property
    def is_hyperbolic(self) -> bool:
        """Whether the PDE has no more derivatives in space than in time."""
        if (pde := self.declaration.pde) is None:
            return False
        rules = [(without_rates(rate, pde), without_rates(right, pde)) for rate, right in pde.rules.items()]
        return all(p.degree <= rate.degree for rate, right in rules for p in right.atoms(Partial))

    @property
    def follows_waves(self) -> bool:
        adapt = self.declaration.problem.adapt
        return adapt is not None and adapt.rule == "cfl"

    @property
    def listed_probes(self) -> list[sp.Expr]:
        probes = self.declaration.problem.probes
        return [] if isinstance(probes, DataFile) else [sp.Tuple(*place) for place in probes]

    @property
    def needs_a_reader(self) -> bool:
        return any(
            isinstance(data, DataFile) and data.path.suffix.lower() != ".npy" for data in self.arguments.values()
        )

    def reader_of(self, name: str, file: DataFile) -> Callable[..., Any]:
        """What reads the data of this name."""
        problem = self.declaration.problem
        own: dict[str, Callable[..., Any]] = {"probes": data_files.read_places} if problem.probes else {}
        for axis in problem.axes:
            points, slope = map_calls(axis.name)
            if axis.map == points:
                own |= {points.name: data_files.read_map, slope.name: data_files.read_map_slope}
        return own.get(name) or data_files.reader_of(file.path)

    def axes_of(self, name: str) -> tuple[str, ...]:
        """What the data of this name depend on."""
        if name not in self.coefficients:
            return tuple(str(axis.name) for axis in self.plan.axes)
        held = (argument.free_symbols - {*steps_in(argument)} for argument in self.coefficients[name].args)
        return tuple(str(getattr(symbol, "field", symbol)) for each in held for symbol in sorted(each, key=str)[:1])

    def has_dt(self, overrides: Collection[str], by_steps: bool = True) -> bool:
        """Whether dt is given, in the declaration or by one of these arguments, so that no limit has to choose it."""
        problem = self.declaration.problem
        has_end, has_steps = (
            problem.end is not None or "t_end" in overrides,
            bool(problem.steps) or "steps" in overrides,
        )
        is_named = self.dt is not None or any(name in overrides for name in ("dt", *map(str, self.other_ways)))
        return is_named or (by_steps and has_end and has_steps and not self.counts_steps)

    def _completed(self, missing: list[sp.Symbol]) -> Declaration:
        d = replace(self.declaration, problem=replace(self.declaration.problem, steps=None))
        return with_values(d, {symbol: sp.Integer(101 + k) for k, symbol in enumerate(missing)})

    @property
    def listed_times(self) -> tuple[sp.Expr, ...]:
        snapshots = self.declaration.problem.snapshots
        return snapshots if isinstance(snapshots, tuple) else ()

    @property
    def counts_steps(self) -> bool:
        """Whether the count of steps ends the run. With a final time and no dt, it gives dt instead."""
        problem = self.declaration.problem
        return problem.steps is not None and (problem.end is None or self.dt is not None)

    @cached_property
    def after_dt(self) -> set[sp.Symbol]:
        """dt, and the symbols that follow from it."""
        later = {DT}
        for symbol, formula in self.known.items():
            later |= {symbol} if formula.free_symbols & later else set()
        return later

    @cached_property
    def other_ways(self) -> dict[sp.Symbol, sp.Expr]:
        """dt from each named number that has no value of its own."""
        d, found = self._completed(self.missing), {}
        for number, formula in d.numbers.items():
            others = formula.free_symbols - {DT}
            if number not in d.problem.values and others <= self.known.keys() - self.after_dt:
                found[number] = _solved_for_dt(number, formula)
        return {number: dt for number, dt in found.items() if dt is not None}


def _solved_for_dt(number: sp.Symbol, formula: sp.Expr) -> sp.Expr | None:
    factor, power = sp.factor_terms(formula).as_independent(DT, as_Add=False)
    base, exponent = power.as_base_exp()
    return (number / factor) ** (1 / exponent) if base == DT else None

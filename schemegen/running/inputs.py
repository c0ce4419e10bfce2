"""What a run is given: overrides sorted into numbers and data, and everything that it needs checked by name."""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from schemegen.codegen.data_files import reader_of
from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.model.coordinates import is_step
from schemegen.model.declaration import Declaration
from schemegen.model.geometry import map_calls
from schemegen.model.problem import DataFile
from schemegen.model.symbols import COORDINATE
from schemegen.running.archives import reading
from schemegen.running.resources import require_memory

_CONTROLS = ("dt", "steps", "t_end", "snapshots", "tolerance", "max_change", "cfl")

Overrides = Mapping[str, Any]
"""Overrides as a solver takes them: numbers, a list of times, arrays and functions."""


def given(settings: Settings, overrides: Mapping[str, Any]) -> Overrides:
    """The overrides as a solver takes them, with the arrays that files hold."""
    known, own = [*settings.required, *settings.arguments], settings.plan.clock.arguments
    overrides = {next((k for k in own if own[k] == name), name): value for name, value in overrides.items()}
    for name in sorted(overrides.keys() - known):
        close = difflib.get_close_matches(name, shown := [own.get(each, each) for each in known], 1)
        remedy = f"Did you mean {close[0]}?" if close else f"The names are {', '.join(shown)}."
        raise SchemeError(f"nothing named {name} can be given to this run", remedy)
    files, data = _files(settings.declaration, overrides), (*settings.plan.initial, *settings.coefficients)
    has_probes = bool(settings.declaration.problem.probes)
    files = {name: file for name, file in files.items() if name in data or (has_probes and name == "probes")}
    found = {name: _read(f, settings.axes_of(name), settings.reader_of(name, f)) for name, f in files.items()}
    for name, value in overrides.items():
        if value is None or name in found:
            continue
        if name in data:
            found[name] = _with_named_errors(name, value) if callable(value) else _as_array(name, value)
        elif name == "probes" and has_probes:
            found[name] = _as_array(name, value)
        elif name == "snapshots" and np.ndim(value) == 1:
            found[name] = [_number(name, time) for time in value]
        else:
            found[name] = _number(name, value)
    if isinstance(found.get("snapshots"), float):
        raise SchemeError("snapshots has to be a whole number, or a list of times")
    return found


def data_files(declaration: Declaration, overrides: Mapping[str, object] | None = None) -> dict[Path, str]:
    """The files that a run reads, and what each is."""
    return {file.path: f"the file that {name} is read from" for name, file in _files(declaration, overrides).items()}


def _files(declaration: Declaration, overrides: Mapping[str, object] | None = None) -> dict[str, DataFile]:
    """By the name of the field or coefficient, with paths that start at the current folder."""
    declared = [
        *declaration.problem.initial.items(),
        *declaration.problem.coefficients.items(),
        ("probes", declaration.problem.probes),
    ]
    found = {
        str(name): replace(file, path=declaration.folder / file.path)
        for name, file in declared
        if isinstance(file, DataFile) and (overrides or {}).get(str(name)) is None
    }
    paths = ((name, value) for name, value in (overrides or {}).items() if isinstance(value, str | Path))
    return found | {name: DataFile(Path(path), name) for name, path in paths}


def has_complex_files(declaration: Declaration) -> bool:
    """A file that is not there yet counts as real."""
    axes, files = tuple(map(str, declaration.axes)), _files(declaration)
    fields = {str(partial) for partial in declaration.problem.initial}
    maps = {call.name for axis in declaration.axes for call in map_calls(axis)}
    files = {name: file for name, file in files.items() if name not in maps}
    wanted = (file for name, file in files.items() if name in fields or file.path.suffix.lower() in (".npy", ".npz"))
    return any(np.iscomplexobj(_read(file, axes)) for file in wanted if os.path.exists(file.path))


def complete(settings: Settings, overrides: Mapping[str, Any]) -> Overrides:
    """The overrides as a solver takes them, once it is sure that it can set up its grid and its step in memory."""
    found = given(settings, overrides)
    require_complete(settings, found, overrides)
    require_memory(settings.plan, counts(settings, found), 2, settings.declaration.places.get("grid"))
    return found


def require_complete(settings: Settings, overrides: Overrides, as_written: Mapping[str, object]) -> None:
    """Everything but the initial data and the length of the run, which the update itself does not need."""
    places = settings.declaration.places
    for axis, count, fewest in zip(settings.plan.axes, counts(settings, overrides), settings.plan.fewest, strict=True):
        if not isinstance(count, int) or count < fewest:
            remedy = f"Use a whole number, at least {fewest}."
            raise SchemeError(
                f"the scheme does not fit on {count} points along {axis.name}", remedy, places.get("grid")
            )
    if missing := [str(symbol) for symbol in settings.missing if str(symbol) not in overrides]:
        remedy = f"Add `values: {', '.join(f'{name} = ...' for name in missing)}`."
        raise SchemeError(f"a run needs a value for {' and '.join(missing)}", remedy, places.get("values"))
    for name in (name for name in settings.required if name not in overrides):
        remedy = f"Define it with `let`, read it from a file, or pass an array or a function from Python as {name}=..."
        raise SchemeError(f"a run needs the coefficient {name}", remedy, places.get("pde"))
    files = _files(settings.declaration, as_written)
    for name, shape in _shapes(settings, counts(settings, overrides)).items():
        if name in overrides and not callable(overrides[name]):
            _require_numbers(name, overrides[name], shape, files.get(name))


def _shapes(settings: Settings, sizes: list[int]) -> dict[str, tuple[int, ...] | None]:
    """Of an array for each field and coefficient. None for a coefficient that has to be a function."""
    along = {COORDINATE[axis.name]: size for axis, size in zip(settings.plan.axes, sizes, strict=True)}
    shapes: dict[str, tuple[int, ...] | None] = {
        field.name: tuple(span.stop.at(n) - span.start.at(n) for span, n in zip(field.extent, sizes, strict=True))
        for field in settings.plan.routines[0].fields
    }
    for name, call in settings.coefficients.items():
        held = [{s for s in argument.free_symbols if not is_step(s)} for argument in call.args]
        is_on_grid = all(len(each) == 1 and each <= along.keys() for each in held)
        shapes[name] = tuple(along[each.pop()] for each in held) if is_on_grid else None
    return shapes


def _require_numbers(name: str, data: ArrayLike, shape: tuple[int, ...] | None, file: DataFile | None) -> None:
    source, place = (f"the array for {name} in {file.path}", file.place) if file else (f"the array for {name}", None)
    if shape is None:
        problem = f"{name} depends on more than the coordinates of the grid, so an array cannot give it"
        raise SchemeError(problem, "Define it with `let`, or pass a function from Python.", place)
    values = np.asarray(data)
    if values.dtype.kind not in "biufc":
        raise SchemeError(
            f"{source} holds {values.dtype.name} values, not numbers", "Give real or complex ones.", place
        )
    if values.ndim and values.shape != shape:
        remedy = (
            "Transpose it: the first index is along x." if values.shape == shape[::-1] else "Change it, or the grid."
        )
        raise SchemeError(f"{source} has shape {values.shape}, and the grid needs shape {shape}", remedy, place)


def require_start_and_end(settings: Settings, overrides: Overrides) -> None:
    problem, places = settings.declaration.problem, settings.declaration.places
    for name in (name for name, data in settings.plan.initial.items() if data is None and name not in overrides):
        raise SchemeError(f"a run needs the initial {name}", f"Add `initial: {name} = ...`.", places.get("initial"))
    is_open = problem.end is None and problem.steps is None and not settings.plan.is_steady
    if is_open and not {"steps", "t_end"} & overrides.keys():
        remedy = "Add `0 <= t <= 1` to the `domain`, or give a count of `steps`."
        raise SchemeError("a run needs a final time or a count of steps", remedy, places.get("domain"))
    if {"error", "relative_error"} & set(problem.monitors) and not problem.exact:
        raise SchemeError("an error can be monitored only against an exact solution", "Add `exact: ...`.")


def zero_initial_data(settings: Settings) -> dict[str, float]:
    """For looking at the step, in a declaration that does not give the initial data of these fields."""
    return {name: 0.0 for name, data in settings.plan.initial.items() if data is None}


def with_a_length(settings: Settings, overrides: Overrides) -> Overrides:
    """For looking at one step, in a declaration that does not say how many there are."""
    if settings.plan.is_steady:
        return overrides
    problem = settings.declaration.problem
    is_open = problem.end is None and problem.steps is None and "t_end" not in overrides
    return ({"steps": 1} if is_open else {}) | dict(overrides) | {"snapshots": 2}


def snapshots(settings: Settings, overrides: Overrides) -> int:
    """At most how many times are saved."""
    wanted: Any = overrides.get("snapshots", settings.declaration.problem.snapshots or 2)
    return max(2, min(wanted, overrides.get("steps", math.inf) + 1)) if np.ndim(wanted) == 0 else len(wanted) + 2


def counts(settings: Settings, overrides: Overrides) -> list[int]:
    found = [overrides.get(str(axis.count_symbol), axis.count) for axis in settings.plan.axes]
    if None in found:
        remedy = "Add `grid: 101 points` or `grid: 100 cells`."
        raise SchemeError("a run needs a grid", remedy, settings.declaration.places.get("domain"))
    return found


def _read(file: DataFile, axes: Sequence[str], read: Callable[..., Any] | None = None) -> Any:
    with reading(file.path, "the data file", file.place):
        try:
            return (read or reader_of(file.path))(file.path, file.key, *axes)
        except ValueError as error:
            if str(file.path) not in str(error):  # numpy's own, on a damaged file
                raise
            problem, _, remedy = str(error).partition(". It has ")
            raise SchemeError(problem, f"It has {remedy}." if remedy else "Mend the file.", file.place) from None


def _as_array(name: str, data: ArrayLike) -> ArrayLike:
    try:
        return data if np.isscalar(data) else np.asarray(data)
    except ValueError:
        raise SchemeError(f"the array for {name} has rows of different lengths") from None


def _with_named_errors(name: str, function: Callable[..., object]) -> Callable[..., object]:
    """A `TypeError` in a solver is a fault of schemegen's, but one from the user's own function is not."""

    def called(*arguments: object) -> object:
        try:
            return function(*arguments)
        except TypeError as error:
            remedy = f"It is called with {len(arguments)} numpy array{'s' * (len(arguments) != 1)}."
            raise SchemeError(f"the function for {name} fails: {error}", remedy) from error

    return called


def _number(name: str, value: Any) -> float | complex:
    is_number = isinstance(value, numbers.Complex) or (isinstance(value, sp.Expr) and value.is_number)
    if isinstance(value, numbers.Integral):
        return int(value)
    if not is_number or not math.isfinite(abs(complex(value))):
        raise SchemeError(f"{name} has to be a finite number", f"A coefficient that varies is written {name}(x).")
    number = complex(value)
    if number.imag and name in _CONTROLS:
        raise SchemeError(f"{name} has to be a real number")
    if number.imag:
        return number
    if name == "steps" and not number.real.is_integer():
        raise SchemeError(f"a run cannot take {number.real:g} steps", "Give a whole number.")
    return int(number.real) if number.real.is_integer() and abs(number) < 2**53 else number.real

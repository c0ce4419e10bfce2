"""The declared exact solution, on the grid of a result."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import sympy as sp

from schemegen.closures.axis import with_limits
from schemegen.model.declaration import Declaration
from schemegen.model.geometry import map_calls
from schemegen.model.problem import Axis
from schemegen.model.symbols import COORDINATE, T
from schemegen.model.values import numeric_values
from schemegen.running.results import dimensions, run_values


def true_points(axis: Axis, values: Mapping[sp.Symbol, sp.Expr], data: Mapping[str, Any]) -> Callable[..., np.ndarray]:
    """From the model's coordinate. `data` has a map that was read from a file."""
    function = sp.lambdify(COORDINATE[axis.name], axis.place.xreplace(dict(values)), [dict(data), "scipy", "numpy"])
    return cast(Callable[..., np.ndarray], function)


def uniform_points(
    axis: Axis, points: np.ndarray, values: Mapping[sp.Symbol, sp.Expr], data: Mapping[str, Any]
) -> np.ndarray:
    """The model's coordinate at these true points. On a stretched axis it is found by bisection."""
    if axis.map is None:
        return points
    place = true_points(axis, values, data)
    low, high = (np.full(points.shape, float(end.xreplace(dict(values)))) for end in (axis.low, axis.high))
    for _ in range(60):
        is_above = place(middle := (low + high) / 2) > points
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return low


def exact_at_end(declaration: Declaration, result: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each field whose formula has all its values."""
    values, found = {**numeric_values(declaration), **run_values(result)}, {}
    variables = [T, *(COORDINATE[axis] for axis in declaration.axes)]
    # Along an axis from a file, the formula takes the result's own points.
    read = {a.map: COORDINATE[a.name] for a in declaration.problem.axes if a.map == map_calls(a.name)[0]}
    plain = [replace(axis, map=None) if axis.map in read else axis for axis in declaration.problem.axes]
    for name, formula in declaration.problem.exact.items():
        formula = with_limits(formula.xreplace(read), declaration.problem.axes).xreplace(values)
        if formula.free_symbols <= set(variables) and not formula.atoms(sp.core.function.AppliedUndef):
            time, *axes = (result[key] for key in dimensions(result)[name])
            axes = [uniform_points(axis, own, values, {}) for axis, own in zip(plain, axes, strict=True)]
            with np.errstate(all="ignore"):
                exact = sp.lambdify(variables, formula, ["scipy", "numpy"])(
                    declaration.clock.turned(time[-1]), *np.ix_(*axes)
                )
            found[name] = np.broadcast_to(exact, result[name].shape[1:])
    return found

"""The limit on dt by a face that is stiffer than the interior: an axis, a nonlinear condition, a moving wall.

Fourier modes with frozen coefficients cannot see such a face. So a small disturbance of the initial data is taken
through the solver's own step, as in the power method, and dt is cut by bisection until it does not grow.
"""

from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace

import numpy as np

from schemegen.closures.constraints import wall_values
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import Partial
from schemegen.running import inputs
from schemegen.running.solvers import (
    Solver,
    declared_settings,
    numpy_solver,
    refusing_bad_values,
    set_up,
)
from schemegen.study.states import is_singular_face

_STEPS = 200
_GROWTH = 30
"""A mode that has grown so much in all gains at least 2 % in each step."""
_DISTURBANCE = 1e-7
_MOST_HALVINGS, _BISECTIONS = 30, 7


def has_stiff_faces(declaration: Declaration) -> bool:
    problem = declaration.problem
    residuals = (condition.equation.residual for condition in problem.conditions)
    is_nonlinear = any(each.diff(partial).has(Partial) for each in residuals for partial in each.atoms(Partial))
    is_stiff = is_nonlinear or bool(wall_values(declaration))
    return is_stiff or any(is_singular_face(declaration, face, problem.position(face)) for face in problem.faces)


def declared_limit(declaration: Declaration, interior: float) -> float:
    """For the declaration's own grid and data. It is the interior's if these are not all given."""
    with suppress(SchemeError), refusing_bad_values():
        if has_stiff_faces(declaration):
            settings = declared_settings(declaration)
            given = {**inputs.zero_initial_data(settings), **inputs.complete(settings, {})}
            given |= {"dt": interior, "steps": 1, "snapshots": 2}
            solver = numpy_solver(settings)
            return limit_with_faces(solver, set_up(solver, given), interior)
    return interior


def limit_with_faces(solver: Solver, setup: SimpleNamespace, interior: float) -> float:
    """No more than the limit of the interior. It is that limit too where no dt stops the growth."""
    with np.errstate(all="ignore"):
        grows = _growth_test(solver, setup)
        if not grows(interior):
            return interior
        for halvings in range(1, _MOST_HALVINGS):
            if not grows(low := interior / 2**halvings):
                break
        else:
            return interior
        high = 2 * low
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if grows(middle) else (middle, high)
    return low / _GROWTH ** (1 / _STEPS)  # So slow a growth goes unseen.


def _growth_test(solver: Solver, setup: SimpleNamespace) -> Callable[[float], bool]:
    def grows(dt: float) -> bool:
        trial = SimpleNamespace(**vars(setup) | {"dt": dt})
        try:
            levels, advance = solver.start(trial).levels, solver.stepper(trial, dt)
            size = _DISTURBANCE * (max(np.abs(level).max() for level in levels) or 1)
            noise = np.random.default_rng(0).uniform(-size, size, levels[0].shape)

            def stepped(factor: int, count: int) -> np.ndarray:
                found = advance([level + factor * noise for level in levels], setup.t0, 0, count)
                return np.concatenate(list(solver.fields(trial, found).values()), axis=None)

            # After one step, the fields that follow from others have their own share of the disturbance.
            first, last = (np.abs(stepped(1, count) - stepped(0, count)).max() for count in (1, _STEPS))
        except ArithmeticError:
            return True
        return not last <= _GROWTH * max(first, size)

    return grows

"""A declaration's solver: planned with what the analysis finds, printed, loaded, and set up with numbers."""

import hashlib
import linecache
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType, SimpleNamespace
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np

from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.frozen import linearised
from schemegen.codegen.module import module
from schemegen.codegen.mpi import MpiBackend
from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.lowering.distribution import distributed
from schemegen.lowering.lower import lower
from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE
from schemegen.model.symbols import STEP, Partial
from schemegen.running.backends import backend_named, require_installed
from schemegen.running.code_cache import load_cached
from schemegen.running.defaults import with_defaults
from schemegen.running.inputs import Overrides, has_complex_files
from schemegen.work import cached

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Solver(Protocol):
    """What every generated module offers. A setup has the numbers of a run, and a run has its state."""

    def settings(self, **overrides: Any) -> SimpleNamespace: ...
    def initial(self, setup: SimpleNamespace) -> list[np.ndarray]: ...
    def fields(self, setup: SimpleNamespace, levels: list[np.ndarray]) -> dict[str, np.ndarray]: ...
    def padded(self, setup: SimpleNamespace) -> np.ndarray: ...
    def stepper(self, setup: SimpleNamespace, dt: float) -> Callable[..., list[np.ndarray]]: ...
    def fastest_crossing(self, setup: SimpleNamespace, levels: list[np.ndarray], t: float, step: int) -> float:
        """Only a solver that works with wave speeds has this."""

    def start(self, setup: SimpleNamespace) -> SimpleNamespace: ...
    def march(self, setup: SimpleNamespace, run: SimpleNamespace, longest: int | None = None) -> Iterator[None]: ...
    def result(self, setup: SimpleNamespace, run: SimpleNamespace) -> dict[str, np.ndarray]: ...
    def solve(self, **overrides: Any) -> dict[str, np.ndarray]: ...
    def matrices(self, **overrides: Any) -> "tuple[csr_array, csr_array, np.ndarray]": ...


def settings_of(declaration: Declaration, is_complex: bool = False, is_single: bool = False) -> Settings:
    """The plan and the arguments of the solver. It `is_complex` if the declaration or the caller says so."""
    settings = _settings(declaration)
    plan = replace(settings.plan, is_complex=is_complex or settings.plan.is_complex, is_single=is_single)
    return replace(settings, plan=plan) if is_complex or is_single else settings


def declared_settings(declaration: Declaration, is_single: bool = False) -> Settings:
    """With no overrides, so that only its data files can make a real declaration complex."""
    return settings_of(declaration, has_complex_files(declaration), is_single)


def needs_orders(declaration: Declaration) -> bool:
    """The closures of a shock-capturing scheme do not depend on its order, which can take long to find."""
    adapt = declaration.problem.adapt
    return not declaration.step.captures_shocks or (adapt is not None and adapt.rule == "tolerance")


@cached
def _settings(declaration: Declaration) -> Settings:
    completed = with_defaults(declaration)
    if not needs_orders(declaration):
        return Settings(declaration, completed, lower(completed), 1)
    found = orders(declaration)
    solved = found.approximates
    if declaration.pde is None and solved and all(isinstance(equation.left, Partial) for equation in solved):
        completed = replace(completed, pde=PDE(tuple(equation.left.field for equation in solved), solved, solved))
    steps = {STEP[axis] for axis in declaration.axes}
    is_quick = len(declaration.step.fields) == 1 or not linearised(declaration).states
    groups = {name: f for name, f in numbers(declaration).items() if f.free_symbols & steps} if is_quick else {}
    named = {**groups, **declaration.numbers}
    return Settings(declaration, completed, lower(completed, found.order, named), found.order.get("t") or 1)


def load(source: str) -> Any:
    """The module that a generated source defines."""
    name = f"<solver {hashlib.sha256(source.encode()).hexdigest()[:12]}>"
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    solver = ModuleType("solver")
    exec(compile(source, name, "exec"), vars(solver))
    return solver


def source_of(settings: Settings, backend: str, mpi: bool, facts: Sequence[str] = ()) -> str:
    if mpi:
        return module(replace(settings, plan=distributed(settings.plan)), MpiBackend(backend_named(backend)), facts)
    return module(settings, backend_named(backend), facts)


def solver_of(
    declaration: Declaration,
    backend: str = "numpy",
    is_complex: bool = False,
    mpi: bool = False,
    is_single: bool = False,
) -> Solver:
    """The generated module, but without the stability limit, which a run finds for its own numbers alone."""
    require_installed(backend)
    return _solver(declaration, backend, is_complex, mpi, is_single)


def numpy_solver(settings: Settings) -> Solver:
    """In one process and in double precision, for trial steps."""
    return solver_of(settings.origin, "numpy", settings.plan.is_complex)


@cached
def _solver(declaration: Declaration, backend: str, is_complex: bool, mpi: bool, is_single: bool) -> Solver:
    source = source_of(settings_of(declaration, is_complex, is_single), backend, mpi)
    return cast(Solver, (backend == "numba" and load_cached(source)) or load(source))


def owned_rows(setup: SimpleNamespace, ghosts: int = 0) -> slice:
    """The rows of a padded array that this rank owns, less so many at each end of the whole grid."""
    return setup.slab.owned(ghosts, -ghosts) if hasattr(setup, "slab") else slice(ghosts, -ghosts or None)


def set_up(solver: Solver, overrides: Overrides) -> SimpleNamespace:
    with refusing_bad_values():
        return solver.settings(**keywords(solver, overrides))


def keywords(solver: Solver, overrides: Overrides) -> dict[str, Any]:
    return {variable(solver, name): value for name, value in overrides.items()}


def variable(solver: Solver, name: str) -> str:
    """What a solver calls a name of the user's."""
    return getattr(solver, "RENAMED", {}).get(name, name)


@contextmanager
def refusing_bad_values() -> Iterator[None]:
    """What a solver raises on numbers or data that it cannot use, as bad input. numpy does not warn."""
    try:
        with np.errstate(all="ignore"):
            yield
    except SchemeError:
        raise
    except (ZeroDivisionError, OverflowError):
        raise SchemeError("these values lead to a division by zero or an overflow", "Check `values`.") from None
    except TypeError as error:
        if "complex" not in str(error):
            raise
        remedy = "Look under `values` for a negative number under a root or a fractional power."
        raise SchemeError("these values lead to a complex number where a real one is needed", remedy) from error
    except ValueError as error:
        raise SchemeError(f"the run cannot start: {error}", "Check the values and the data.") from error
    except MemoryError:
        raise SchemeError("the run does not fit in memory", "Use a coarser grid, or save fewer snapshots.") from None

"""The results that users get: the attributes here are kept for good, whatever the analysis holds inside.

Each holds plain sympy expressions, prints as the command line does, and renders as mathematics in a notebook.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING

import sympy as sp

from schemegen.model.equations import Equation
from schemegen.model.symbols import plain
from schemegen.presentation import terminal
from schemegen.presentation.page import Page
from schemegen.spelling import along

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from schemegen.study.comparison import Contender
    from schemegen.study.designing import Designed
    from schemegen.verification import results as verification


class Shown:
    """What shows itself as a page."""

    def _as_page(self) -> Page:
        raise NotImplementedError

    def _in_a_notebook(self) -> Page:
        return self._as_page()

    def __repr__(self) -> str:
        return terminal.render(self._as_page())

    def _repr_html_(self) -> str:
        from schemegen.presentation import documents

        return documents.render(self._in_a_notebook(), "fragment")

    def _repr_markdown_(self) -> str:
        from schemegen.presentation import documents

        return documents.render(self._in_a_notebook(), "md")


@dataclass(frozen=True, repr=False)
class _Result(Shown):
    _page: Page = field(compare=False)

    def _as_page(self) -> Page:
        return self._page

    def __post_init__(self) -> None:
        for each in fields(self):
            if not each.name.startswith("_"):
                object.__setattr__(self, each.name, _plain(getattr(self, each.name), self._page.time))


def _plain(value: object, time: str) -> object:
    """With plain sympy objects in the place of the model's."""
    value = along(time, value)
    if isinstance(value, Equation):
        return sp.Eq(plain(value.left), plain(value.right), evaluate=False)
    if isinstance(value, sp.Basic):
        return plain(value)
    if isinstance(value, Mapping):
        return {_plain(key, time): _plain(each, time) for key, each in value.items()}
    return tuple(_plain(each, time) for each in value) if isinstance(value, tuple) else value


@dataclass(frozen=True, repr=False)
class Accuracy(_Result):
    consistency: str
    order: Mapping[str, int | None]
    truncation_error: sp.Expr | sp.Tuple | None
    approximates: tuple[sp.Eq, ...]
    notes: tuple[str, ...]
    given: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class ModifiedEquation(_Result):
    equations: tuple[sp.Eq, ...]
    error_terms: tuple[sp.Expr, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Amplification(_Result):
    phases: tuple[sp.Symbol, ...]
    factor: sp.Expr | None
    modulus_squared: sp.Expr | None
    polynomial: sp.Expr | None
    roots: tuple[sp.Expr, ...]
    matrix: sp.ImmutableMatrix | None
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Stability(_Result):
    verdict: str
    basis: str
    condition: sp.Basic | None
    max_dt: sp.Expr | None
    critical_phases: tuple[tuple[sp.Expr, ...], ...]
    witness: Mapping[sp.Symbol, sp.Expr] | None
    notes: tuple[str, ...]
    given: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class FaceStability(_Result):
    verdict: str
    basis: str
    condition: sp.Basic | None
    max_dt: sp.Expr | None
    witness: object
    closure_order: int | None
    global_order: int | None
    notes: tuple[str, ...]
    given: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Dispersion(_Result):
    dissipation: sp.Expr | None
    phase_error: sp.Expr | None
    shortest_wave: tuple[sp.Expr, ...]


@dataclass(frozen=True, repr=False)
class Waves(_Result):
    hyperbolic: sp.Basic | None
    speeds: Mapping[str, tuple[sp.Expr, ...]]
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Judgement(_Result):
    claim: str
    verdict: str
    explanation: tuple[str, ...]
    counterexample: Mapping[sp.Symbol, sp.Expr]
    wrong_steps: tuple[int, ...]
    given: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.verdict == "holds"


@dataclass(frozen=True, repr=False)
class Verification(_Result):
    agrees: bool | None
    measured_order: Mapping[str, float]
    notes: tuple[str, ...]
    summary: str
    _found: "verification.Verification" = field(compare=False)

    def __bool__(self) -> bool:
        return self.agrees is True

    def plot(self, out: str | Path | None = None) -> "Figure":
        """The errors under refinement, with the derived orders as reference slopes."""
        from schemegen.presentation.figures import convergence, sheets

        return sheets.sheet(convergence.makers(self._found), (), out)


@dataclass(frozen=True, repr=False)
class Design(_Result):
    unknowns: Mapping[sp.Symbol, sp.Expr]
    optimum: sp.Expr | None
    basis: str
    is_global: bool | None
    unmet: tuple[str, ...]
    notes: tuple[str, ...]
    text: str
    _designed: "Designed" = field(compare=False)

    def plot(self, *figures: str, out: str | Path | None = None) -> "Figure":
        """The designed scheme beside the standard one."""
        from schemegen.presentation.figures import designs, sheets

        return sheets.sheet(designs.makers(self._designed), figures, out)


@dataclass(frozen=True, repr=False)
class Comparison(_Result):
    rows: tuple[Mapping[str, object], ...]
    _contenders: tuple["Contender", ...] = field(compare=False)

    def plot(self, *figures: str, out: str | Path | None = None) -> "Figure":
        """The named figures of the schemes together, or all that apply."""
        from schemegen.presentation.figures import contenders, sheets

        return sheets.sheet(contenders.makers(self._contenders), figures, out)

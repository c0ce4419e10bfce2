"""The look of all figures, and how drawings become a figure or a file."""

import io
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import sympy as sp
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.rcsetup import cycler

from schemegen import files
from schemegen.errors import SchemeError
from schemegen.presentation.mathematics import latex

BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "0.4"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY, "black")
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""
SHADE = "#cfe5f3"
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.formatter.limits": (-3, 4),
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "image.cmap": "cividis",
}
PANEL = (5.2, 3.7)
ENDINGS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Drawing:
    caption: str
    draw: Callable[[SubFigure], None]
    """Draws on one panel of a figure."""
    width: float = 1
    """In usual panels."""


class NotApplicable(SchemeError):
    """This kind of figure does not apply here."""


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return image_of(self, "notebook")


def image_of(found: Figure, document: str) -> bytes:
    image, kind = io.BytesIO(), "pdf" if document == "tex" else "png"
    found.savefig(image, format=kind, dpi=140 if document == "html" else "figure")
    return image.getvalue()


def blank(rows: int = 1, columns: float = 1) -> Figure:
    found = _Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), dpi=110, layout="constrained")
    FigureCanvasAgg(found)
    return found


def figure(drawings: Sequence[Drawing]) -> Figure:
    """The drawings as the panels of one figure."""
    columns = 2 if len(drawings) == 4 else min(len(drawings), 3)
    rows = math.ceil(len(drawings) / columns)
    with mpl.rc_context(STYLE):
        widths = [max(drawing.width for drawing in drawings[k::columns]) for k in range(columns)]
        found = blank(rows, sum(widths))
        panels = found.subfigures(rows, columns, squeeze=False, width_ratios=widths)
        for drawing, panel in zip(drawings, panels.flat, strict=False):
            drawing.draw(panel)
    return found


def applicable(makers: Mapping[str, Callable[[], Drawing]], wanted: Iterable[str] = ()) -> dict[str, Drawing]:
    """The drawings that are asked for, or else all that apply."""
    names = list(wanted)
    require_known(makers, names)
    found = {}
    for name in names or makers:
        try:
            found[name] = makers[name]()
        except NotApplicable:
            if names:
                raise
    return found


def require_known(makers: Collection[str], names: Iterable[str]) -> None:
    for name in names:
        if name not in makers:
            raise SchemeError(f"there is no figure called {name} here", f"The figures are {', '.join(makers)}.")


def require_image_path(path: Path, animated: bool = False) -> None:
    endings = (*ENDINGS, ".gif") if animated else ENDINGS
    if path.suffix.lower() not in endings:
        raise SchemeError(f"cannot write this figure as {path.name}", f"End the name in one of {', '.join(endings)}.")
    files.require_writable(path)


def save(found: Figure, path: Path) -> None:
    require_image_path(path)
    with files.replacing(path) as scratch:
        found.savefig(scratch)


def label(formula: sp.Basic | str) -> str:
    return f"${latex(sp.Symbol(formula) if isinstance(formula, str) else formula)}$"


def plain_label(text: str) -> str:
    """User text, kept from being read as mathematics."""
    return text.replace("$", r"\$")

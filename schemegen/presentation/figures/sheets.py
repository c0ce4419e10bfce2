"""The figures that a command or a call asks for, drawn together."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from schemegen.analysis.stability.verdict import Stability
from schemegen.model.declaration import Declaration
from schemegen.presentation.figures import canvas, faces, regions, solution, stencil, sweby, symbol
from schemegen.running.exact import exact_at_end

_FRAMES = 80


def sheet(makers: Mapping[str, Callable[[], canvas.Drawing]], names: Sequence[str], out: str | Path | None) -> Figure:
    drawings = list(canvas.applicable(makers, names).values())
    if not drawings:
        raise canvas.NotApplicable("there is nothing to draw", f"The figures are {', '.join(makers)}.")
    figure = canvas.figure(drawings)
    if out:
        canvas.save(figure, Path(out))
    return figure


def scheme_makers(
    declaration: Declaration, stability: Callable[[], Stability], at_faces: faces.Faces
) -> dict[str, Callable[[], canvas.Drawing]]:
    """The figures of a scheme itself. `stability` and `at_faces` are called only for those that need them."""
    if declaration.step.is_steady:
        return {"stencil": partial(stencil.stencil, declaration)}
    kinds = (stencil.stencil, symbol.amplification, symbol.dispersion, symbol.limit, regions.locus, sweby.sweby)
    return {
        **{kind.__name__: partial(kind, declaration) for kind in kinds},
        "region": lambda: regions.region(declaration, stability()),
        "faces": lambda: faces.faces(declaration, stability, at_faces),
    }


def of_result(declaration: Declaration, result: solution.Arrays, names: Sequence[str], out: Path | None) -> Figure:
    if out and out.suffix.lower() == ".gif":
        return solution.animate(result, out)
    return sheet(solution.makers(result, exact_at_end(declaration, result)), names, out)


def snapshots_for(declaration: Declaration, names: Sequence[str], out: Path | None) -> dict[str, int]:
    """The override that saves enough times for these figures, unless the declaration says what to save."""
    canvas.require_known(solution.makers({}, {}), names)
    moves = (out is not None and out.suffix.lower() == ".gif") or "spacetime" in names
    return {"snapshots": _FRAMES} if moves and declaration.problem.snapshots is None else {}

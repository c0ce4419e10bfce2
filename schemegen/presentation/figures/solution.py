"""Figures of a run: the solution and its error, its history, its monitors, and an animation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure, FigureBase, SubFigure

from schemegen import files
from schemegen.presentation.figures.canvas import GREY, STYLE, Drawing, NotApplicable, blank, label
from schemegen.running.results import dimensions, field_keys, probe_keys, time_key

Arrays = Mapping[str, np.ndarray]
_Limits = tuple[float | None, float | None]
_MOST_FRAMES = 120
_MOST_CURVES = 8
_HISTORIES = ("t_steps", "step")


@dataclass(frozen=True)
class _Field:
    """A real field in one or two dimensions: a complex one by its modulus, and one in three by its middle slice."""

    name: str
    title: str
    time: str
    times: np.ndarray
    coordinates: dict[str, np.ndarray]
    values: np.ndarray

    def captioned(self, joint: str) -> str:
        """With the last time, unless that is the only one."""
        return f"{self.title}{joint}{self.moment()}" if len(self.times) > 1 else self.title

    def moment(self, frame: int = -1) -> str:
        return f"{label(self.time)} = {self.times[frame]:.4g}"


def monitor_names(result: Arrays) -> list[str]:
    return [name for name, along in dimensions(result).items() if along[-1] in _HISTORIES and name != "t_steps"]


def _fields(result: Arrays) -> Iterator[_Field]:
    for name in field_keys(result):
        time, *axes = dimensions(result)[name]
        values, title = np.asarray(result[name]), label(name)
        if np.iscomplexobj(values):
            values, title = np.abs(values), f"|{title}|"
        coordinates = [(key.removesuffix(f"_{name}"), result[key]) for key in axes]
        if len(axes) == 3:
            middle = values.shape[3] // 2
            values, title = (
                values[..., middle],
                f"{title} at {label(coordinates[2][0])} = {result[axes[2]][middle]:.3g}",
            )
        yield _Field(name, title, time, result[time], dict(coordinates[:2]), values)


def makers(result: Arrays, exact: Arrays) -> dict[str, Callable[[], Drawing]]:
    """`exact` holds the exact values at the last time, of the fields that have them."""
    return {
        **{kind.__name__: partial(kind, result, exact) for kind in (solution, relative_error)},
        **{kind.__name__: partial(kind, result) for kind in (spacetime, monitors, probes)},
    }


def solution(result: Arrays, exact: Arrays) -> Drawing:
    fields = list(_fields(result))
    errors = {**result, **{name: (result[name][-1] - values)[None] for name, values in exact.items()}}
    error_of = {field.name: field for field in _fields(errors) if field.name in exact}
    wanted = {field.name: field for field in _fields({**result, **{n: v[None] for n, v in exact.items()}})}

    def in_one_dimension(panel: SubFigure) -> None:
        plots = panel.subplots(1 + bool(exact), sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + bool(exact)])
        for field in fields:
            ((axis, points),) = field.coordinates.items()
            (curve,) = plots[0, 0].plot(points, field.values[-1], label=field.captioned(" at "))
            if len(field.times) > 1:
                start = "at the start" if field is fields[-1] else None
                plots[0, 0].plot(points, field.values[0], color=curve.get_color(), lw=0.8, ls=":", label=start)
            if field.name in exact:
                plots[0, 0].plot(points, wanted[field.name].values[-1], color="black", lw=0.9, ls="--", label="exact")
                plots[1, 0].plot(points, error_of[field.name].values[-1], color=curve.get_color())
                plots[1, 0].set_ylabel("error")
        plots[0, 0].set(ylabel=", ".join(field.title for field in fields), title="Solution")
        plots[0, 0].legend()
        plots[-1, 0].set_xlabel(label(axis))

    def in_two_dimensions(panel: SubFigure) -> None:
        shown = [(f, f.captioned(", ")) for f in fields] + [(f, "error") for f in error_of.values()]
        for plot, (field, title) in zip(_subplots(panel, len(shown)), shown, strict=False):
            _image(plot, field.coordinates, field.values[-1], title)

    caption = "The solution at the last time."
    if len(fields[0].coordinates) == 1:
        return Drawing(caption, in_one_dimension)
    return Drawing(caption, in_two_dimensions, {1: 1, 2: 2}.get(len(fields) + len(error_of), 1.4))


def relative_error(result: Arrays, exact: Arrays) -> Drawing:
    fields = [field for field in _fields(result) if field.name in exact and len(field.coordinates) == 1]
    if not fields or any(np.abs(values).min() <= 1e-9 * np.abs(values).max() for values in exact.values()):
        raise NotApplicable(
            "a relative error needs one dimension, and an `exact` that is nowhere near 0", "Ask for solution."
        )

    def draw(panel: SubFigure) -> None:
        plot = panel.subplots()
        for field in fields:
            ((axis, points),) = field.coordinates.items()
            plot.plot(points, np.abs(result[field.name][-1] / exact[field.name] - 1), label=field.title)
        plot.set(xlabel=label(axis), ylabel="relative error", title=f"Relative error at {field.moment()}")
        plot.legend()

    return Drawing("The error at the last time, as a share of the exact value.", draw)


def _subplots(panel: FigureBase, count: int) -> list[Axes]:
    columns = min(count, 2)
    return [panel.add_subplot(-(-count // columns), columns, position + 1) for position in range(count)]


def _image(
    plot: Axes, coordinates: Mapping[str, np.ndarray], values: np.ndarray, title: str, limits: _Limits = (None, None)
) -> QuadMesh:
    """If a few points on a face, as in a singular corner, would take most of the colours, the scale is cut off."""
    (across, first), (up, second) = coordinates.items()
    low, high = np.nanpercentile(values, [2, 98])
    peaks_on_a_face = np.abs(values[1:-1, 1:-1]).max(initial=0) < np.abs(values).max() / 2
    if is_clipped := limits == (None, None) and peaks_on_a_face and 0.02 < (high - low) / (np.ptp(values) or 1) < 0.3:
        limits = low, high
    mesh = plot.pcolormesh(first, second, values.T, shading="nearest", rasterized=True, vmin=limits[0], vmax=limits[1])
    plot.set(xlabel=label(across), ylabel=label(up), title=title)
    if 0.2 < np.ptp(first) / np.ptp(second) < 5:
        plot.set_aspect("equal")
    plot.figure.colorbar(mesh, cax=plot.inset_axes((1.04, 0, 0.05, 1)), extend="both" if is_clipped else "neither")
    return mesh


def spacetime(result: Arrays) -> Drawing:
    fields = list(_fields(result))
    if len(fields[0].coordinates) > 1 or len(fields[0].times) < 4:
        raise NotApplicable("a space-time plot needs one dimension and several saved times", "Add `snapshots: 100`.")

    def draw(panel: SubFigure) -> None:
        for plot, field in zip(_subplots(panel, len(fields)), fields, strict=True):
            _image(
                plot, {**field.coordinates, field.time: field.times}, field.values.T, f"{field.title} in space and time"
            )
            plot.set_aspect("auto")

    return Drawing("The solution in space and time.", draw)


def monitors(result: Arrays) -> Drawing:
    names = monitor_names(result)
    if not names:
        raise NotApplicable("the run recorded no monitors", "Add a line such as `monitors: mass, l2`.")

    def draw(panel: SubFigure) -> None:
        plots = panel.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for plot, name in zip(plots, names, strict=True):
            values = np.abs(result[name]) if np.iscomplexobj(result[name]) else result[name]
            plot.plot(result["t_steps"][-len(values) :], values)
            plot.set_ylabel(name.replace("_", "\n"), fontsize=9)
            size = np.nanmax(np.abs(values), initial=0)
            if 0 < size < np.inf and np.ptp(values) < 1e-9 * size:
                # What is conserved to rounding is drawn level, and its rounding is not magnified.
                plot.set_ylim(values[0] - 0.05 * size, values[0] + 0.05 * size)
        plots[0].set_title("Monitors")
        plots[-1].set_xlabel(label(time_key(result)))

    return Drawing("The monitors against time.", draw)


def probes(result: Arrays) -> Drawing:
    places = {key.removeprefix("probe_"): result[key] for key in probe_keys(result) if result[key].ndim == 1}
    names = [key for key in probe_keys(result) if result[key].ndim == 2]
    if not names:
        raise NotApplicable("the run recorded no probes", "Add a line such as `probes: 0.25, 0.5`.")
    time, times = label(time_key(result)), result["t_steps"]

    def as_curves(plot: Axes, values: np.ndarray, title: str) -> None:
        for k, trace in enumerate(values.T):
            plot.plot(times, trace, label=", ".join(f"{label(axis)} = {at[k]:.4g}" for axis, at in places.items()))
        plot.set(xlabel=time, ylabel=title, title="Probes")
        plot.legend(fontsize=8)

    def as_record(plot: Axes, values: np.ndarray, title: str) -> None:
        """Side by side with time running down, as seismic traces are. Clipped colours let weak arrivals show."""
        along = {label(axis): at for axis, at in places.items() if abs(np.sign(np.diff(at)).sum()) == len(at) - 1}
        axis, at = next(iter(along.items()), ("probe", np.arange(values.shape[1])))
        size = float(np.percentile(abs(values), 98))
        is_signed = bool(size and values.min() < -size / 10)
        mesh = plot.pcolormesh(
            at, times, values, shading="nearest", cmap="RdBu_r" if is_signed else None, rasterized=True
        )
        if is_signed:
            mesh.set_clim(-size, size)
        plot.figure.colorbar(mesh, ax=plot, extend="both" if is_signed else "neither")
        plot.set(xlabel=axis, ylabel=time, ylim=(times[-1], times[0]), title=f"{title} at the probes")

    def draw(panel: SubFigure) -> None:
        for plot, name in zip(_subplots(panel, len(names)), names, strict=False):
            values, title = result[name], label(name.removeprefix("probe_"))
            values, title = (np.abs(values), f"|{title}|") if np.iscomplexobj(values) else (values, title)
            (as_curves if values.shape[1] <= _MOST_CURVES else as_record)(plot, values, title)

    return Drawing("The fields at the probes, against time.", draw)


def animate(result: Arrays, path: Path) -> Figure:
    fields = list(_fields(result))
    if len(fields[0].times) < 3:
        raise NotApplicable("an animation needs several saved times", "Add `snapshots: 60`.")
    with mpl.rc_context(STYLE), files.replacing(path) as scratch:
        figure = blank(1, 1 if len(fields[0].coordinates) == 1 else min(len(fields), 2))
        show = _lines(figure, fields) if len(fields[0].coordinates) == 1 else _planes(figure, fields)
        writer, count = PillowWriter(fps=15), len(fields[0].times)
        with writer.saving(figure, scratch, dpi=72):
            for frame in np.unique(np.linspace(0, count - 1, min(count, _MOST_FRAMES)).round().astype(int)):
                show(frame)
                figure.suptitle(fields[0].moment(frame), color=GREY)
                writer.grab_frame()
                figure.set_layout_engine("none")
    return figure


def _lines(figure: Figure, fields: list[_Field]) -> Callable[[int], None]:
    plot = figure.subplots()
    curves = [plot.plot(*field.coordinates.values(), field.values[0], label=field.title)[0] for field in fields]
    plot.update_datalim([(plot.get_xlim()[0], bound(f.values)) for f in fields for bound in (np.min, np.max)], False)
    plot.autoscale()
    plot.set(xlabel=label(next(iter(fields[0].coordinates))), ylabel=", ".join(field.title for field in fields))
    plot.legend(loc="upper right")

    def show(frame: int) -> None:
        for curve, field in zip(curves, fields, strict=True):
            curve.set_ydata(field.values[frame])

    return show


def _planes(figure: Figure, fields: list[_Field]) -> Callable[[int], None]:
    meshes = [
        _image(plot, field.coordinates, field.values[0], field.title, (field.values.min(), field.values.max()))
        for plot, field in zip(_subplots(figure, len(fields)), fields, strict=True)
    ]

    def show(frame: int) -> None:
        for mesh, field in zip(meshes, fields, strict=True):
            mesh.set_array(field.values[frame].T)

    return show

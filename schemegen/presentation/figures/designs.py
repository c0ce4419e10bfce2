"""Figures of a design: what was optimised, beside the standard scheme, or the stable region of a family."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from matplotlib.figure import SubFigure

from schemegen.algebra.phrasing import in_decimals
from schemegen.design.least_error import band_error
from schemegen.design.spectrum import Samples, characteristic_polynomial, free_in_step, given_numbers, point_of
from schemegen.presentation.figures import contenders, regions
from schemegen.presentation.figures.canvas import SHADE, Drawing, NotApplicable, label
from schemegen.presentation.figures.symbol import phase_axis
from schemegen.study.designing import Designed


def makers(found: Designed) -> dict[str, Callable[[], Drawing]]:
    designed = found.contenders[0].derived
    if (
        free_in_step(found.declaration, found.design.values)
        and len(sp.S(designed.stability.condition or 0).free_symbols) > 1
    ):
        return {"region": partial(regions.region, designed.declaration, designed.stability)}
    return {"limit": partial(limit, found), "error": partial(error, found), **contenders.makers(found.contenders)}


def limit(found: Designed) -> Drawing:
    declaration, best = found.declaration, found.design.optimum
    number = declaration.goal.maximize if declaration.goal else None
    if number is None or best is None or best == sp.oo:
        raise NotApplicable("this design has no largest step to draw", "Ask for another figure.")
    point, edge = point_of(declaration, given_numbers(declaration, number)), float(in_decimals(best, 17))
    sizes = np.linspace(0, 1.25 * edge, 201)[1:]

    def draw(panel: SubFigure) -> None:
        plot = panel.subplots()
        for (name, values), width in zip(found.design.schemes.items(), (3, 1.5), strict=False):
            samples = Samples(characteristic_polynomial(declaration, values, number, point), False, "fine", [1])
            plot.plot(sizes, [1 + samples.excess(size, []) for size in sizes], lw=width, label=name)
        plot.axvspan(0, edge, color=SHADE, lw=0, label=f"up to {label(number)} = {edge:.6g}")
        plot.set(xlabel=label(number), ylabel="largest $|g|$ over all phases", title="Growth in one step")
        plot.set(xlim=(0, sizes[-1]), ylim=(0.9, 2))
        panel.legend(loc="outside lower center", ncols=3)

    return Drawing("The growth of the worst mode as the time step rises.", draw)


def error(found: Designed) -> Drawing:
    declaration = found.declaration
    if (band := declaration.goal.minimize if declaration.goal else None) is None:
        raise NotApplicable("this design minimizes no error", "Ask for another figure.")
    phases = np.linspace(0, np.pi, 601)[1:]

    def draw(panel: SubFigure) -> None:
        plot = panel.subplots()
        sizes = {
            n: abs(band_error(declaration, v, band).at(phases, np.empty(0))) for n, v in found.design.schemes.items()
        }
        for name, size in sizes.items():
            plot.semilogy(phases, np.maximum(size, 1e-17), label=name)
        plot.axvspan(0, float(band.end), color=SHADE, lw=0, label="the band")
        plot.set(ylabel="size of the error", title=band.error.capitalize())
        plot.set_ylim(bottom=1e-3 * max(sizes["designed"][phases <= max(float(band.end), phases[0])].max(), 1e-13))
        phase_axis(plot, declaration, diagonal=False)
        panel.legend(loc="outside lower center", ncols=3)

    return Drawing("The error that was minimized.", draw)

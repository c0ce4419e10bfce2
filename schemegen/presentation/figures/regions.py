"""Stable regions: that of a scheme in two numbers, and that of its time method in the complex plane."""

from dataclasses import replace

import numpy as np
import sympy as sp
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from schemegen.analysis.fourier.growth import growth
from schemegen.analysis.stability.verdict import Stability
from schemegen.analysis.stability.window import window
from schemegen.design.spectrum import polynomial_roots
from schemegen.methods import runge_kutta
from schemegen.model.declaration import Declaration
from schemegen.presentation.figures.canvas import BLUE, GREY, ORANGE, SHADE, Drawing, NotApplicable, label
from schemegen.presentation.figures.plot_values import plot_values


def region(declaration: Declaration, result: Stability) -> Drawing:
    found = plot_values(declaration)
    symbols = sorted(result.condition.free_symbols, key=str) if result.condition is not None else []
    values = found.at(found.dt)
    if result.condition is None or len(symbols) < 2 or not set(symbols) <= values.keys():
        raise NotApplicable("a stable region needs a condition in two numbers", "Ask for the limit figure.")
    view = window(declaration, result.condition, values, found.is_declared)
    (first, second), stable, held = view.symbols, view.stable, view.held

    def draw(panel: SubFigure) -> None:
        own = [float(values[symbol]) for symbol in view.symbols]
        across, up = (np.linspace(*ends, 700) for ends in view.ends)
        plot = panel.subplots()
        plot.contourf(across, up, stable(across, up), levels=[0.5, 1.5], colors=[SHADE])
        plot.contour(across, up, stable(across, up), levels=[0.5], colors=[BLUE])
        where = "".join(f", {label(symbol)} = {float(value):.3g}" for symbol, value in held.items())
        marks = plot.plot(*own, "o", color="black", label="declared values") if found.is_declared else []
        plot.legend(handles=[Patch(color=SHADE, label=f"stable ({result.basis}){where}"), *marks])
        plot.set(xlabel=label(first), ylabel=label(second), title="Stable region")

    return Drawing("The stable region in two numbers.", draw)


def locus(declaration: Declaration) -> Drawing:
    pde = declaration.pde
    if declaration.integrator is None or pde is None or any(pde.time_order(name) > 1 for name in pde.fields):
        raise NotApplicable(
            "a locus needs a PDE of first order in time, with `space` and `time`", "Ask for another figure."
        )
    found, root, z = plot_values(declaration), sp.Dummy(), sp.Dummy()
    polynomial = sp.Poly(declaration.integrator.stability_polynomial(root, z).xreplace(found.fixed), root)
    # One Euler step multiplies each mode by 1 + z, which gives z for any space differences.
    euler = replace(declaration, step=runge_kutta.step(declaration.rates, runge_kutta.tableau([], [1])))
    phases = np.meshgrid(
        *[np.linspace(-np.pi, np.pi, (121, 25, 11)[len(declaration.axes) - 1])] * len(declaration.axes)
    )
    steps = [found.dt, *([found.limit] if found.limit and found.limit != found.dt else [])]
    loci = [growth(euler, found.at(dt))([phase.ravel() for phase in phases]).ravel() - 1 for dt in steps]

    def draw(panel: SubFigure) -> None:
        size = max(1.25 * np.abs(loci[-1]).max(), 1.25 * np.abs(loci[0]).max(), 2 if found.limit else 3)
        across, up = np.linspace(-1.25 * size, 0.6 * size, 260), np.linspace(-size, size, 260)
        plane = across + 1j * up[:, None]
        terms = [np.broadcast_to(sp.lambdify(z, term)(plane), plane.shape) for term in polynomial.all_coeffs()]
        moduli = np.abs(polynomial_roots(np.stack(terms, axis=-1))).max(axis=-1)
        plot = panel.subplots()
        plot.contourf(across, up, moduli, levels=[-1, 1], colors=[SHADE])
        plot.contour(across, up, moduli, levels=[1], colors=[BLUE], linewidths=1)
        plot.axhline(0, color=GREY, lw=0.5)
        plot.axvline(0, color=GREY, lw=0.5)
        for order, (dt, points, colour, area) in enumerate(zip(steps, loci, ("black", ORANGE), (4, 14), strict=False)):
            plot.scatter(points.real, points.imag, s=area, color=colour, label=found.legend(dt), zorder=4 - order)
        plot.set(xlabel=r"Re $\lambda\,\Delta t$", ylabel=r"Im $\lambda\,\Delta t$", title="Symbol and integrator")
        plot.set_aspect("equal")
        plot.legend(loc="upper left")

    return Drawing("The symbol of the space differences, on the time method's stability region (shaded).", draw)

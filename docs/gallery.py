"""Draws the figures of the gallery and the README. `make gallery` runs it."""

from pathlib import Path

import schemegen as sg

EXAMPLES, OUT = Path(__file__).parents[1] / "examples", Path(__file__).parent / "figures"

ftcs = sg.load("ftcs-convection-diffusion")
ftcs.plot("amplification", "region", out=OUT / "stability.png")
sg.load("rk4-advection").plot("stencil", "dispersion", "limit", "locus", out=OUT / "symbol.png")
sg.load(EXAMPLES / "heat.scheme").verify().plot(out=OUT / "convergence.png")

flux = sg.load(EXAMPLES / "limiter.scheme")
limiters = {"Lax-Wendroff": "1", "minmod": "minmod(s)", "van Leer": "van_leer(s)", "superbee": "superbee(s)"}
schemes = {name: flux.replace(let=f"phi(s) = {formula}") for name, formula in limiters.items()}
sg.compare(schemes).plot("solution", "sweby", out=OUT / "limiters.png")

gaussian = sg.load(EXAMPLES / "gaussian.scheme")
gaussian.plot(result=gaussian.solve(), out=OUT / "run.png")

excitable = sg.load(EXAMPLES / "fitzhugh-nagumo.scheme").replace(initial="v = 1 - 2*x, w = 0.05*y")
excitable.plot(result=excitable.solve(t_end=600, snapshots=16), out=OUT / "spiral.gif")

solutions = dict.fromkeys(("cavity", "spinodal", "call-option", "ball"), ("solution",))
for name, figures in (solutions | {"sod": ("solution", "spacetime"), "shot": ("probes",)}).items():
    problem = sg.load(EXAMPLES / f"{name}.scheme")
    problem.plot(*figures, result=problem.solve(backend="numpy"), out=OUT / f"{name}.png")

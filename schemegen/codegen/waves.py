"""What a solver knows of the PDE's wave speeds: to choose dt from them, and to stop where a state has none."""

import sympy as sp

from schemegen.closures.grid import Span
from schemegen.codegen.backend import Context
from schemegen.codegen.python import indented, statement
from schemegen.codegen.settings import Settings
from schemegen.errors import SchemeError
from schemegen.lowering.pointwise import on_points
from schemegen.methods.wave_speeds import largest_speeds
from schemegen.model.symbols import STEP, GridValue, Partial, without_deltas


def crossing_rate(settings: Settings) -> sp.Expr | None:
    """The sum over the axes of |speed|/dx, if the solver needs it."""
    declaration, pde = settings.declaration, settings.declaration.pde
    if not settings.follows_waves and "mean speeds" not in declaration.step.simplifications:
        return None
    speeds = largest_speeds(pde, declaration.axes) if pde else {}
    rate = sp.Add(*(speed / STEP[axis] for axis, speed in speeds.items()))
    if rate == 0 or rate.has(sp.I) or any(partial.degree for partial in rate.atoms(Partial)):
        if not settings.follows_waves:
            return None
        raise SchemeError(
            "`cfl` needs a PDE with real wave speeds, and this one has none",
            "Give `dt` under `values`, or use `adapt: tolerance = 1e-6`.",
            declaration.places.get("adapt"),
        )
    rate = without_deltas(rate)
    return on_points(rate.xreplace({p: GridValue(p.field) for p in rate.atoms(Partial)}), settings.plan.axes)


def rate_body(rate: sp.Expr, context: Context) -> list[str]:
    """The statements that return it at every point, from `levels` at the time `t`. A large grid goes block by block."""
    plan, owned = context.plan, context.owned
    box, read = tuple(Span.across() for _ in plan.axes), {value.field for value in rate.atoms(GridValue)}
    fields = [f.name for f in plan.step.fields if f.name in read]
    lines = [f"{context.names(name)} = levels[{plan.step.levels.index(name)}]" for name in fields]
    if len(box) == 1 or not fields:
        return context.unpacked([*lines, *statement("return", owned.formulas(box)(rate), depth=1)])
    code, name, halo = context.slicing.formulas(box, blocked=True), context.names.own("rate"), plan.halo[0]
    block = statement(f"{name}[{', '.join(context.slicing.spans(box, blocked=True))}] =", code(rate), depth=2)
    lines.append(f"{name} = np.empty(setup.shape{', complex' * plan.is_complex})")
    lines += [f"for lo, hi in blocks({name}, {halo}, {-halo}):", *indented(block)]
    return context.unpacked([*lines, f"return {owned.whole(name, box)}"])


def axes_of(context: Context) -> str:
    """The source of a dict of the points along each axis."""
    slicing = context.owned
    points = (slicing.points(f"setup.{context.names(a)}", Span.across(), k) for k, a in enumerate(slicing.axes))
    return ", ".join(f'("{axis}", {each})' for axis, each in zip(slicing.axes, points, strict=True))

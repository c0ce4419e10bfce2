"""The body of a solver's `matrices`."""

from itertools import pairwise

import sympy as sp

from schemegen.codegen.backend import Context
from schemegen.codegen.definitions import definition_lines
from schemegen.codegen.numpy_kernels import NumpyStatements
from schemegen.codegen.python import indented
from schemegen.codegen.systems import Numbering
from schemegen.lowering.plan import Matrices, Routine, Rows, expressions
from schemegen.model.symbols import GridValue, T


def matrices_body(context: Context) -> list[str]:
    step = context.plan.step
    lines = _from_rows(context.plan.matrices, step, context) if context.plan.matrices else _by_probing(step, context)
    return context.unpacked(lines)


def _from_rows(matrices: Matrices, step: Routine, context: Context) -> list[str]:
    """A new level has the place in the vector of the level before it, and the older ones move down by copying."""
    names, slicing = context.names, context.slicing
    before = {name: names.own(f"at_{name}") for name in step.levels}
    after = {new: before[old] for field in step.fields for old, new in pairwise((*field.old, field.new))}
    boxes = [field.extent for field in step.fields for _ in field.old]
    copies = tuple(Rows(name, f.extent, ((GridValue(name), sp.S.One),)) for f in step.fields for name in f.old[1:])
    numbering, new = Numbering(slicing, matrices.definitions.tables, after), [field.new for field in step.fields]
    kernels = NumpyStatements(Routine(step.fields, (), matrices.definitions, ()), context)
    weights = [weight for rows in (*matrices.left, *matrices.right) for _, weight in rows.weights]
    timed = any(f.has(T) for f in (*weights, *(f for sweep in matrices.data for f in expressions(sweep))))
    parts = [
        slicing.view(field.new, field.extent) if name == field.name else f"0*{slicing.view(field.new, field.extent)}"
        for field in step.fields
        for name in field.old
    ]
    return [
        *(["t = setup.t0"] if timed else []),
        *definition_lines(context, matrices.definitions),
        *context.allocation(new),
        *(line for sweep in matrices.data for line in kernels.assignment(sweep, blocked=False)),
        f"data = np.concatenate([{', '.join(parts)}], axis=None)" if len(parts) > 1 else f"data = {parts[0]}.ravel()",
        *numbering.lines(boxes, list(before.values())),
        "left = assembled(",
        *indented([*numbering.entries((*matrices.left, *copies)), "size=data.size,"]),
        ")",
        "right = assembled(",
        *indented([*numbering.entries((*matrices.right, *copies), before), "size=data.size,"]),
        ")",
        "return left, right, data",
    ]


def _by_probing(step: Routine, context: Context) -> list[str]:
    boxes = [f"np.s_[{', '.join(context.slicing.spans(field.extent))}]" for field in step.fields for _ in field.old]
    return [f"return probed(setup, [{', '.join(boxes)}])"]

"""The matrix of a system of stencil equations, with ghost values and boundary values eliminated."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from schemegen.closures.grid import Box, Span, overlap
from schemegen.closures.values import Closures
from schemegen.errors import SchemeError
from schemegen.lowering.plan import Rows, Sweep
from schemegen.lowering.updates import is_linear, split
from schemegen.methods.calls import inline_calls
from schemegen.model.problem import Face
from schemegen.model.symbols import GridValue, grid_values, real_derivative
from schemegen.model.terms import multiplied_out

Weights = dict[GridValue, sp.Expr]


@dataclass
class SystemAssembly:
    """Collects the rows of `sum of weight * unknown = right side`, and the sweeps that form the right side."""

    closures: Closures
    boxes: Mapping[str, Box]
    """Where each array is unknown."""
    preset: Collection[str] = ()
    """The arrays whose boundary values are set already."""
    rows: list[Rows] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    is_linear: bool = True
    """If not, the rows are those of the Jacobian and the sweeps mean nothing."""

    def add(self, *terms: Sweep) -> None:
        """Add the equation that these terms sum to 0. The box of the first holds those of the others."""
        for term in terms:
            weights, rest = self._linearised(term.value)
            if term is terms[0]:
                self.sweeps.append(replace(term, value=-rest))
            elif multiplied_out(rest) != 0:
                self.sweeps.append(replace(term, value=GridValue(term.target) - rest))
            self._fold(term.target, term.box, weights, term.comment)

    def _linearised(self, expression: sp.Expr) -> tuple[Weights, sp.Expr]:
        names = tuple(self.boxes)
        parts = split(expression, names)
        rest = parts.pop(sp.S.One, sp.S.Zero)
        if is_linear(expression, names):
            return parts, rest
        self.is_linear = False
        return {v: _derivative(expression, v) for v in grid_values(expression) if v.field in names}, rest

    def _fold(self, target: str, box: Box, weights: Weights, comment: str) -> None:
        """Ghost points are filled axis by axis, so what one axis folds back may still lie outside along another."""
        grid = self.closures.grid
        if kept := [(value, weights[value]) for value in grid_values(*weights) if multiplied_out(weights[value]) != 0]:
            self.rows.append(Rows(target, box, tuple(kept), comment))
        for k, axis in enumerate(grid.axes):
            for face in () if axis.periodic else axis.faces:
                for layer, outside in self._outside(box, weights, k, face).items():
                    folded, data, texts = self._folded(outside, layer[k], face)
                    if data != 0:
                        self.sweeps.append(Sweep(target, layer, GridValue(target) - data, face=face, comment=texts))
                    self._fold(target, layer, folded, texts)

    def _outside(self, box: Box, weights: Weights, k: int, face: Face) -> dict[Box, Weights]:
        """The values that lie beyond the face and inside along later axes, by the layer of points that reads them."""
        grid, found = self.closures.grid, dict[Box, Weights]()
        edge = box[k].start if face.side == "low" else box[k].stop + -1
        for value, weight in weights.items():
            limits = zip(grid.axes, box, self.boxes[value.field], value.shifts(grid.names), strict=True)
            later = [s if axis.periodic else overlap(s, inside + -move) for axis, s, inside, move in limits][k + 1 :]
            layer = Span(edge, edge + 1)
            while all(later) and self._depth_outside(value, layer, face) is not None:
                found.setdefault((*box[:k], layer, *filter(None, later)), {})[value] = weight
                if box[k].is_layer:
                    break
                layer += -face.outward
        return found

    def _depth_outside(self, value: GridValue, layer: Span, face: Face) -> int | None:
        grid = self.closures.grid
        depth = grid.depth(value.field, face, layer + int(value.along(face.axis)))
        first = grid.depth(value.field, face, self.boxes[value.field][grid.number(face.axis)])
        return depth if depth is not None and first is not None and depth < first else None

    def _folded(self, outside: Weights, layer: Span, face: Face) -> tuple[Weights, sp.Expr, str]:
        inside: Weights = {}
        data, texts = sp.S.Zero, {}
        pending = [(value, weight, frozenset[GridValue]()) for value, weight in outside.items()]
        while pending:
            value, weight, path = pending.pop()
            depth = self._depth_outside(value, layer, face)
            if depth is None:
                inside[value] = inside.get(value, sp.S.Zero) + weight
                continue
            if value in path:
                raise SchemeError(
                    f"the boundary values at {self.closures.conditions.where(face)} are defined in a circle",
                    "Write each in terms of points further inside.",
                    self.closures.conditions.place,
                )
            closure = self.closures.closure(value.field, face, depth)
            texts[closure.comment] = True
            formula = self.closures.grid.centred_on(closure.value, value)
            if depth >= 0 and value.field in self.preset:
                data += weight * (formula if formula == 0 else value)
                continue
            weights, rest = self._linearised(formula)
            data += weight * rest
            pending += [(other, weight * w, path | {value}) for other, w in weights.items()]
        return inside, data, "; ".join(texts)


def _derivative(expression: sp.Expr, value: GridValue) -> sp.Expr:
    """Conjugates have no complex derivative, so they are held fixed. Newton's method then converges linearly."""
    expression = inline_calls(expression, lambda call: call.has(value))
    held = expression.atoms(sp.conjugate, sp.re, sp.im, sp.arg, *([sp.Abs] if expression.has(sp.I) else []))
    frozen = {call: sp.Dummy() for call in held}
    slope = real_derivative(expression.xreplace(frozen), value)
    jumps = {call: sp.S.Zero for call in slope.atoms(sp.DiracDelta) if call.has(GridValue)}
    return slope.xreplace(jumps | {dummy: call for call, dummy in frozen.items()})

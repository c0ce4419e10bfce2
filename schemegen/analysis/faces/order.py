"""The order of a face's closure, and the order of convergence to expect with it.

A smooth solution is put into the boundary rows, and expanded about the face with dt in proportion to dx^p, where the
PDE has p derivatives in space for each in time. The PDE and the boundary conditions, with all their derivatives along
the face and in time, are used. What is left is the error that one step makes there, O(dx^q).

A stable face passes that error on as it is, so the closure may be less accurate than the interior (Gustafsson's rule).
If the rows fix only a derivative, as at an insulated end, the error is summed over the points and one power is lost.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, product
from math import factorial, prod

import sympy as sp

from schemegen.algebra.decide import Undecided
from schemegen.analysis.accuracy.order import orders
from schemegen.analysis.faces.half_line import Term, derivative_ratio, half_line, pde_of, rows_of
from schemegen.closures.rows import BoundaryRow
from schemegen.model.cauchy_kovalevskaya import CauchyKovalevskaya
from schemegen.model.declaration import Declaration
from schemegen.model.problem import Face
from schemegen.model.symbols import COORDINATE, DT, STEP, GridValue, Partial, expand_diffs, total_derivative

_H, _RATIO = sp.Dummy("h", positive=True), sp.Dummy("ratio", positive=True)


@dataclass(frozen=True)
class ClosureOrder:
    """All orders are in dx, with dt in proportion to dx^`power`."""

    power: int
    interior: int
    own: int | None
    """Of the boundary rows' truncation error. None if it is at least the interior's."""
    expected: int | None
    """Of convergence, if the face is stable. None if no rule is known for this kind of PDE."""
    implied: tuple[sp.Expr, ...] = ()
    """What the rows set to zero at the face, though no condition says so."""


def closure_order(declaration: Declaration, face: Face) -> ClosureOrder | None:
    try:
        line, rows = half_line(declaration, face), rows_of(declaration, face)
    except Undecided:
        return None
    pde, accuracy = pde_of(declaration), orders(declaration)
    power, order = derivative_ratio(pde), accuracy.order
    targets = [own[0].target.field for own in rows]
    is_mixed = any(
        p.order("t") >= pde.time_order(p.field) for right in pde.rules.values() for p in right.atoms(Partial)
    )
    if accuracy.consistency != "yes" or not power.is_Integer or not power or is_mixed or {*targets} != {*pde.fields}:
        return None
    known = [value * (int(power) if axis == "t" else 1) for axis, value in order.items() if value]
    if not known:
        return None
    interior, loss = min(known), None
    if line.is_hyperbolic and not line.constants:
        loss = 0
    elif line.size == 1 and power * pde.time_order(targets[0]) == 2:
        scaled = (_scaled(declaration, sum(row.values()) / _own_weight(row), power) for row in line.rows[0][:-1])
        loss = int(all(min(_powers(each, 1), default=1) > 0 for each in scaled))
    steps = {name: int(power) * pde.time_order(name) for name in targets}
    jets = Jets(declaration, face, int(power), interior + max(steps.values()))
    stated = [c.equation.residual for c in declaration.problem.conditions if c.face == face]
    for residual in stated:
        jets.impose(declaration.written_out(residual))
    implied: list[sp.Expr] = []
    while errors := [(row.target.field, *found) for own in rows for row in own[:-1] if (found := jets.error(row))]:
        _, least, leading = min(errors, key=lambda error: error[1])
        if least > (loss or 0) or len(stated) + len(implied) >= len(rows) or not leading.has(Partial):
            own = min(q - steps[name] for name, q, _ in errors)
            expected = None if loss is None else max(0, min(interior, least - loss))
            return ClosureOrder(int(power), interior, own if own < interior else None, expected, tuple(implied))
        implied.append(_monic(leading))
        jets.impose(implied[-1])
    return ClosureOrder(int(power), interior, None, interior, tuple(implied))


def _own_weight(row: Mapping[Term, sp.Expr]) -> sp.Expr:
    return row[min(row, key=lambda term: (term.lag, term.depth, sum(map(abs, term.across))))]


def _scaled(declaration: Declaration, formula: sp.Expr, power: int) -> sp.Expr:
    steps = {STEP[axis]: _H * (STEP[axis] if k else 1) for k, axis in enumerate(declaration.axes)}
    return formula.xreplace(steps | {DT: _RATIO * _H**power})


def _powers(formula: sp.Expr, count: int) -> dict[int, sp.Expr]:
    """The coefficients of its series in h, below that power."""
    found: dict[int, sp.Expr] = {}
    terms = [term.as_coeff_exponent(_H) for term in sp.Add.make_args(sp.expand(formula))]
    if any(coefficient.has(_H) for coefficient, _ in terms):
        series = sp.series(formula, _H, 0, max(count, 1)).removeO().doit()
        terms = [term.as_coeff_exponent(_H) for term in sp.Add.make_args(sp.expand(series))]
    for coefficient, exponent in terms:
        found[int(exponent)] = found.get(int(exponent), 0) + coefficient
    return {k: value for k, value in found.items() if k < count and sp.cancel(value) != 0}


def _is_zero(formula: sp.Expr) -> bool:
    """Boundary data may be any formula, so this is tested at one point unless a function is undefined."""
    symbols = sorted(formula.free_symbols, key=str)
    point = {symbol: sp.Rational(sp.prime(20 + 3 * k), 151) for k, symbol in enumerate(symbols)}
    terms = [term.subs(point).evalf(40) for term in sp.Add.make_args(formula)]
    if all(term.is_number and term.is_finite for term in terms):
        return bool(abs(sum(terms)) <= 1e-30 * sum(map(abs, terms)))
    return sp.simplify(formula) == 0


def _monic(formula: sp.Expr) -> sp.Expr:
    return sp.expand(sp.cancel(formula / formula.diff(max(formula.atoms(Partial), key=_rank))))


def _rank(partial: Partial) -> tuple[int, int, str]:
    return partial.degree, partial.order("t"), partial.name


class Jets:
    """The derivatives of a solution at a point of the face, in those that the PDE and the conditions leave free."""

    def __init__(self, declaration: Declaration, face: Face, power: int, count: int) -> None:
        self.declaration, self.face, self.power, self.count = declaration, face, power, count
        self.pde, self.axes = pde_of(declaration), ("t", *declaration.axes)
        self.by_pde = CauchyKovalevskaya({left: declaration.written_out(r) for left, r in self.pde.rules.items()})
        self.wall = {COORDINATE[face.axis]: declaration.problem.position(face)}
        self.fixed: dict[Partial, sp.Expr] = {}

    def impose(self, residual: sp.Expr) -> None:
        for counts in self._orders():
            if not counts[self.axes.index(self.face.axis)]:
                derivative = expand_diffs(residual)
                for axis in self._variables(counts):
                    derivative = total_derivative(derivative, axis)
                if partials := (reduced := self._reduced(derivative)).atoms(Partial):
                    highest = max(partials, key=_rank)
                    value = sp.expand(sp.cancel(-reduced.xreplace({highest: 0}) / reduced.diff(highest)))
                    self.fixed = {p: v.xreplace({highest: value}) for p, v in self.fixed.items()} | {highest: value}

    def error(self, row: BoundaryRow) -> tuple[int, sp.Expr] | None:
        """The power of dx and the coefficient of the leading term of a step's error, if it has one that matters."""
        return next(((k, term) for k, term in enumerate(self._errors(row)) if not _is_zero(term)), None)

    def error_below(self, row: BoundaryRow, power: int) -> sp.Expr:
        """The terms of a step's error below that power of dx, in the steps themselves."""
        first, *others = (STEP[axis] for axis in self.declaration.axes)
        ratios = {_RATIO: DT / first**self.power} | {step: step / first for step in others}
        return sp.Add(*(term.xreplace(ratios) * first**k for k, term in enumerate(islice(self._errors(row), power))))

    def is_small(self, formula: sp.Expr, power: int) -> bool:
        """Whether it is O(dx^power), with the parameters held fixed."""
        return not _powers(_scaled(self.declaration, self.declaration.written_out(formula), self.power), power)

    def _errors(self, row: BoundaryRow) -> Iterator[sp.Expr]:
        residual = self.declaration.written_out(row.equation.residual)
        weights = {value: residual.diff(value) for value in residual.atoms(GridValue)}
        parts = [(weight, self._taylor(value)) for value, weight in weights.items()]
        parts.append((residual.xreplace(dict.fromkeys(weights, sp.S.Zero)), {0: sp.S.One}))
        scale = weights.get(row.target) or next(weight for value, weight in weights.items() if value.time > 0)
        terms = [sp.S.Zero] * self.count
        for weight, series in parts:
            for k, factor in _powers(_scaled(self.declaration, weight / scale, self.power), self.count).items():
                for n, term in series.items():
                    if 0 <= k + n < self.count:
                        terms[k + n] += factor * term
        return map(self._reduced, terms)

    def _orders(self) -> Iterator[tuple[int, ...]]:
        every = sorted(product(range(self.count), repeat=len(self.axes)), key=self._size)
        return (counts for counts in every if self._size(counts) < self.count)

    def _size(self, counts: tuple[int, ...]) -> int:
        return self.power * counts[0] + sum(counts[1:])

    def _variables(self, counts: tuple[int, ...]) -> list[str]:
        return [axis for axis, count in zip(self.axes, counts, strict=True) for _ in range(count)]

    def _taylor(self, value: GridValue) -> dict[int, sp.Expr]:
        inset = sp.Rational(self.face.outward, 2) * int(self.declaration.problem.axis(self.face.axis).cells)
        moves = [(value.along(axis) - (inset if axis == self.face.axis else 0)) * STEP[axis] for axis in self.axes]
        moves = [_scaled(self.declaration, self.declaration.written_out(m), self.power).subs(_H, 1) for m in moves]
        found = dict.fromkeys(range(self.count), sp.S.Zero)
        for counts in self._orders():
            weight = prod(move**n / factorial(n) for move, n in zip(moves, counts, strict=True))
            found[self._size(counts)] += weight * Partial(value.field, self._variables(counts))
        return found

    def _reduced(self, formula: sp.Expr) -> sp.Expr:
        there = self.by_pde.eliminated(formula).subs(self.wall).doit()
        return sp.expand(there.xreplace(self.fixed))

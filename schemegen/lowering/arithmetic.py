"""The arithmetic of each operation, as a person would lay it out.

Weights are stated in the user's numbers, and values with the same weight are added first. A coefficient that varies
is factored out of its stencil. What does not change from step to step is worked out once, and what is needed twice
gets a name.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from schemegen.closures.coefficients import CoefficientPoint, Extrapolated
from schemegen.closures.grid import Box
from schemegen.lowering.definitions import SymbolTable
from schemegen.lowering.plan import (
    Definition,
    Function,
    Mirrored,
    Newton,
    Operation,
    Rows,
    Solve,
    Sweep,
    Temporary,
    Transform,
    Wrapped,
    flattened,
)
from schemegen.lowering.pointwise import on_points
from schemegen.methods.assembly import Names, renamed
from schemegen.methods.calls import KeptCall, PointwiseCall, StencilCall, inline_calls, parameter_name
from schemegen.model.coordinates import COORDINATES, PLACES
from schemegen.model.numbers import term_length
from schemegen.model.symbols import DT, WAVENUMBERS, GridValue, T, grid_values
from schemegen.model.terms import combination, multiplied_out, with_symbols_for

SHORT = 3
"""A constant with more operations than this gets a name."""

Weights = dict[sp.Expr, sp.Expr]
Term = tuple[sp.Expr, sp.Expr, sp.Expr]
"""A part that changes in time, its scalar weight, and its coefficient that varies in space."""


class Arithmetic:
    def __init__(self, symbols: SymbolTable) -> None:
        self.symbols = symbols
        self._uses: Counter[object] = Counter()
        self._stencil: list[GridValue] = []
        """What the sweep in hand reads."""

    def operations(self, operations: Sequence[Operation]) -> tuple[Operation, ...]:
        sweeps = (each for each in flattened(operations) if isinstance(each, Sweep) and each.face is None)
        self._uses.update(_signature(call, each.box) for each in sweeps for call in each.value.atoms(StencilCall))
        return tuple(map(self._operation, operations))

    def sweep(self, sweep: Sweep) -> Sweep:
        # Boundary data are evaluated only where they are needed, since they may have no value at ghost points.
        tabulate = sweep.face is None or sweep.value.has(CoefficientPoint)
        self._stencil = grid_values(sweep.value)
        value = self._with_functions(on_points(sweep.value, self.symbols.axes), None if sweep.face else sweep.box)
        value = self._gathered(self.symbols.on_layers(value, sweep.box) if tabulate else value, tabulate)
        temporaries, value = self._with_temporaries(value)
        return replace(sweep, value=value, temporaries=temporaries)

    def rows(self, rows: Rows) -> Rows:
        """A matrix is assembled once, or else changes throughout, so only the coordinates in it need tables."""
        weights, stencil = [], [value for value, _ in rows.weights]
        for value, weight in rows.weights:
            weight = self._gathered(self._with_functions(on_points(weight, self.symbols.axes)), tabulate=False)
            entries = {
                point: self.symbols.entry(point, stencil) for point in sp.ordered(weight.atoms(CoefficientPoint))
            }
            weights.append((value, weight.xreplace(entries)))
        return replace(rows, weights=tuple(weights))

    def _operation(self, operation: Operation) -> Operation:
        match operation:
            case Sweep():
                return self.sweep(operation)
            case Transform():
                multiplier = self._with_functions(operation.multiplier)
                sums = multiplier.replace(sp.Add, lambda *terms: sp.Add(*map(self.symbols.restated, terms)))
                return replace(operation, multiplier=sums)
            case Solve():
                return self._solve(operation)
            case Newton():
                residual = tuple(map(self._operation, operation.residual))
                return replace(operation, residual=residual, jacobian=self._solve(operation.jacobian))
        return operation

    def _solve(self, solve: Solve) -> Solve:
        return replace(solve, rows=tuple(map(self.rows, solve.rows)))

    def _with_functions(self, node: sp.Basic, box: Box | None = None) -> sp.Basic:
        """Define what is called. A stencil that is used only once over such a box is inlined."""
        if not node.has(KeptCall):
            return node
        if isinstance(node, PointwiseCall):
            name = self._function_of_numbers(node).name
            arguments = (self._with_functions(argument, box) for argument in node.arguments)
            return PointwiseCall(Str(name), *node.args[1:3], *arguments)
        if isinstance(node, StencilCall):
            if box is None or self._uses[_signature(node, box)] < 2:
                return self._with_functions(node.value, box)
            function = self._function_of_arrays(node, box)
            value = _value_for(function, node.arrays).xreplace({T: node.time})
            return StencilCall(
                Str(function.name), value, node.time if function.is_timed else 0, *map(GridValue, node.arrays)
            )
        return node.func(*(self._with_functions(argument, box) for argument in node.args))

    def _function_of_numbers(self, call: PointwiseCall) -> Function:
        functions, key = self.symbols.functions, call.args[:3]
        if key not in functions:
            values = [GridValue(symbol.name) for symbol in call.parameters]
            formula = self._with_functions(call.formula.xreplace(dict(zip(call.parameters, values, strict=True))))
            temporaries, formula = self._with_temporaries(self._with_fixed_parts_named(formula, tabulate=False))
            body = sp.Tuple(formula, *temporaries)
            # A parameter keeps its name unless that would hide something which the formula uses.
            called = {each.label for each in body.atoms(KeptCall)} | {f.func.__name__ for f in body.atoms(AppliedUndef)}
            local = Names([*map(str, body.free_symbols), *called])
            names = tuple(local.fresh(parameter_name(symbol).strip()) for symbol in call.parameters)
            formula, *named = body.xreplace(dict(zip(values, map(GridValue, names), strict=True)))
            functions[key] = Function(self.symbols.names.fresh(call.label), names, formula, tuple(map(tuple, named)))
        return functions[key]

    def _function_of_arrays(self, call: StencilCall, box: Box) -> Function:
        functions, key = self.symbols.functions, _signature(call, box)
        if key not in functions:
            formula = self._with_functions(call.value.xreplace({T: 2 * T - call.time}))
            temporaries, formula = self._with_temporaries(self._gathered(formula, tabulate=True))
            functions[key] = Function(self.symbols.names.fresh(call.label), call.arrays, formula, temporaries, box)
        return functions[key]

    def _gathered(self, expression: sp.Expr, tabulate: bool) -> sp.Expr:
        if not _varies_in_time(expression):
            return self._fixed(self.symbols.restated(expression), tabulate)
        weights = {part: self.symbols.restated(w) for part, w in combination(expression, _varies_in_time).items()}
        factors = self._by_coefficient(expression, weights) if tabulate and expression.has(*PLACES) else {}
        if not factors:
            return self._weighted_sum(weights, tabulate)
        terms = [self._weighted_sum(factors.pop(sp.S.One, {}), tabulate)]
        for coefficient, stencil in factors.items():
            terms.append(self._fixed(coefficient, tabulate) * self._weighted_sum(stencil, tabulate))
        return sp.Add(*terms)

    def _by_coefficient(self, expression: sp.Expr, weights: Weights) -> dict[sp.Expr, Weights]:
        """The stencil that each varying coefficient multiplies, or nothing if a table for each weight is cheaper."""
        symbols: dict[sp.Expr, sp.Symbol] = {}
        abstract = with_symbols_for(expression, lambda part: part.has(*PLACES) and not _varies_in_time(part), symbols)
        formulas = {symbol: formula for formula, symbol in symbols.items()}
        groups: dict[sp.Expr, Weights] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
        parts = combination(abstract, _varies_in_time)
        groups[sp.S.One][sp.S.One] = self.symbols.restated(parts.pop(sp.S.One, sp.S.Zero).xreplace(formulas))
        terms = [
            (part, *term.as_independent(*formulas, as_Add=False))
            for part, weight in parts.items()
            for term in sp.Add.make_args(multiplied_out(weight))
        ]
        for part, scalar, coefficient in _without_a_share([(p, s, c.xreplace(formulas)) for p, s, c in terms]):
            groups[coefficient][part] += self.symbols.restated(scalar)
        tables = {_unsigned(w) for part, w in weights.items() if part != 1 and w.has(*PLACES)}
        found = {sp.S.One: groups.pop(sp.S.One)}
        for coefficient in sp.ordered(groups):
            stencil = groups[coefficient]
            # A scalar that all the weights share goes into the table.
            shared = min(stencil.values(), key=lambda weight: (abs(weight.as_coeff_Mul()[0]), str(weight)))
            shared = _unsigned(shared)
            is_shared = shared != 0 and all((w / shared).is_Rational for w in stencil.values())
            scale = shared if is_shared else sp.S.One
            found[scale * coefficient] = {part: weight / scale for part, weight in stencil.items()}
        extra_reads = sum(len(stencil.keys() - {sp.S.One}) for stencil in found.values()) - len(
            weights.keys() - {sp.S.One}
        )
        return found if extra_reads < 2 * (len(tables) - len(groups)) else {}

    def _weighted_sum(self, weights: Weights, tabulate: bool) -> sp.Expr:
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        terms = []
        for part, weight in weights.items():
            if part == 1:
                terms.append(self._fixed(weight, tabulate))
            elif weight != 0:
                sign = -1 if _is_negative(weight) else 1
                groups.setdefault(sign * weight, []).append(sign * self._with_fixed_parts_named(part, tabulate))
        for weight, parts in groups.items():
            sign = -1 if all(part.could_extract_minus_sign() for part in parts) else 1
            total, factor = sp.Add(*(sign * part for part in parts)), self._fixed(weight, tabulate)
            if factor == 1:
                terms.append(sign * total)
            elif len(parts) == 1 and not factor.is_Add:
                terms.append(sign * factor * total)
            else:
                factors = [sign, factor] if factor.is_Add else sp.Mul.make_args(sign * factor)
                terms.append(sp.Mul(*(f for f in factors if f != 1), total, evaluate=False))
        return sp.Add(*terms)

    def _with_fixed_parts_named(self, node: sp.Basic, tabulate: bool) -> sp.Basic:
        """A nonlinear or moving part, in the shape that it was written in, with its fixed pieces taken out."""
        if not node.args or isinstance(node, StencilCall):
            return node
        if isinstance(node, sp.Expr) and not _varies_in_time(node):
            return self._fixed(self.symbols.restated(node), tabulate)
        if isinstance(node, PointwiseCall):
            return PointwiseCall(
                *node.args[:3], *(self._with_fixed_parts_named(argument, tabulate) for argument in node.arguments)
            )
        if node.is_Add or node.is_Mul:
            changing, fixed = sp.sift(node.args, _varies_in_time, binary=True)
            return node.func(*(self._with_fixed_parts_named(part, tabulate) for part in (node.func(*fixed), *changing)))
        return node.func(*(self._with_fixed_parts_named(argument, tabulate) for argument in node.args))

    def _fixed(self, expression: sp.Expr, tabulate: bool) -> sp.Expr:
        """What stands for a formula that is the same in every step."""
        if expression.is_Add and _size(expression) > SHORT and not expression.has(KeptCall):
            expression = min(expression, sp.factor_terms(expression, clear=False), key=_size)
        if expression.has(*PLACES):
            if not tabulate or not expression.args:
                return expression
            scalar, varying = expression.as_independent(*PLACES, as_Add=False)
            if self.symbols.several_dt and scalar.has(DT, *self.symbols.numbers):
                return self._fixed(scalar, tabulate) * self._fixed(varying, tabulate)
            return self.symbols.entry(expression, self._stencil)
        is_long = _size(expression) > SHORT or expression.has(Mirrored, Wrapped, Extrapolated, AppliedUndef)
        return self.symbols.constant(expression) if is_long and not expression.has(*WAVENUMBERS) else expression

    def _with_temporaries(self, value: sp.Expr) -> tuple[tuple[Definition, ...], sp.Expr]:
        """Name the sums and calls that occur twice, the innermost first."""
        temporaries: list[Definition] = []
        stencils = {call: sp.Dummy() for call in value.atoms(StencilCall)}
        value = value.xreplace(stencils)
        while repeated := _repeated([*(formula for _, formula in temporaries), value]):
            symbol = sp.Dummy()
            first = next((k for k, (_, formula) in enumerate(temporaries) if formula.has(repeated)), len(temporaries))
            temporaries = [(name, formula.xreplace({repeated: symbol})) for name, formula in temporaries]
            temporaries.insert(first, (symbol, repeated))
            value = value.xreplace({repeated: symbol})
        wishes = (name for k in count(1) if (name := f"w{k}") not in self.symbols.names.taken)
        names = {dummy: Temporary(name) for (dummy, _), name in zip(temporaries, wishes, strict=False)}
        names |= {dummy: call for call, dummy in stencils.items()}
        return tuple((names[dummy], formula.xreplace(names)) for dummy, formula in temporaries), value.xreplace(names)


def _without_a_share(terms: list[Term]) -> list[Term]:
    """With one coefficient less, where some are the shares of a sum: m/(m + s) is 1 - s/(m + s)."""
    coefficients = {coefficient for *_, coefficient in terms}
    divisors = (
        power.base for each in coefficients for power in sp.Mul.make_args(each) if power.is_Pow and power.exp == -1
    )
    for total in sp.ordered({each for each in divisors if each.is_Add}):
        shares = {
            varying / total: scale for scale, varying in (t.as_independent(*PLACES, as_Add=False) for t in total.args)
        }
        if len(shares) < len(total.args) or not shares.keys() <= coefficients:
            continue
        for share in sp.ordered(shares):
            own = [(part, scalar / shares[share]) for part, scalar, coefficient in terms if coefficient == share]
            # The difference is rounded like 1, so it may only multiply weights of that size.
            if all(weight.is_number for _, weight in own):
                others = {sp.S.One: sp.S.One} | {other: -scale for other, scale in shares.items() if other != share}
                moved = [(part, weight * scale, other) for part, weight in own for other, scale in others.items()]
                return [*(term for term in terms if term[2] != share), *moved]
    return terms


def _varies_in_time(expression: sp.Basic) -> bool:
    return bool(expression.has(GridValue, T))


def _size(expression: sp.Expr) -> int:
    return int(sp.count_ops(inline_calls(expression)))


def _is_negative(weight: sp.Expr) -> bool:
    """The simplest term decides, so that 1 - 2*r is not written -(2*r - 1)."""
    simplest = min(sp.Add.make_args(weight), key=lambda term: (term_length(term), str(term).lstrip("-")))
    return bool(simplest.could_extract_minus_sign())


def _unsigned(weight: sp.Expr) -> sp.Expr:
    return -weight if _is_negative(weight) else weight


def _signature(call: StencilCall, box: Box) -> object:
    """What the calls have in common that one function can serve."""
    arrays = {array: f"({k})" for k, array in enumerate(call.arrays)}
    values = {v: renamed(v, arrays[v.field]) for v in grid_values(call.value)}
    return call.label, call.value.xreplace(values | {T: 2 * T - call.time}), box


def _value_for(function: Function, arrays: Sequence[str]) -> sp.Expr:
    """The value of a function of arrays, for these."""
    value, names = function.value, dict(zip(function.parameters, arrays, strict=True))
    for symbol, formula in reversed(function.temporaries):
        value = value.xreplace({symbol: formula})
    return value.xreplace({v: renamed(v, names[v.field]) for v in grid_values(value)})


def _repeated(expressions: Sequence[sp.Expr]) -> sp.Expr | None:
    """The largest sum or call that changes and occurs more than once."""
    seen, again = set(), []
    pending = list(expressions)
    while pending:
        node = pending.pop()
        if node in seen:
            again.append(node)
        elif node.args:
            is_costly = isinstance(node, sp.Expr) and not node.is_Mul and (node.has(GridValue) or not node.is_Add)
            seen |= {node} if is_costly and node.has(GridValue, *COORDINATES) else set()
            pending += node.args
    return max(again, key=lambda node: (_size(node), str(node)), default=None)

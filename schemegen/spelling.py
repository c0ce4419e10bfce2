"""Formulas as a person would type them: `nu^2 <= 2*mu <= 1`, `u[n+1,j-1/2]`. The notation reads them back."""

import re
from collections.abc import Collection, Sequence
from typing import Any, TypeVar, cast

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from schemegen.model.coefficients import Call
from schemegen.model.coordinates import STEPS, Coordinate
from schemegen.model.equations import Equation
from schemegen.model.problem import Face, Problem
from schemegen.model.symbols import DT, SPACE_AXES, GridValue, Partial, T, grid_values

Shown = TypeVar("Shown")


def to_text(formula: sp.Basic | Equation, axes: Sequence[str] = ("x",), stages: Collection[str] = ()) -> str:
    """The formula as text. Grid values get an index for each of `axes`, and for time unless they are `stages`."""
    if isinstance(formula, Equation):
        return f"{to_text(formula.left, axes, stages)} = {to_text(formula.right, axes, stages)}"
    return str(Speller(axes, stages).doprint(arranged(formula))).replace("**", "^")


def face_text(face: Face, problem: Problem) -> str:
    """`x = 0`."""
    return f"{face.axis} = {to_text(problem.position(face))}"


def along(time: str, shown: Shown) -> Shown:
    """A sentence or a formula of a scheme that marches along `time`, which the model calls t."""
    if time == "t":
        return shown
    if isinstance(shown, str):
        words = r"(?<![\w'])(d?)t\b(?!\.\w)|(?<=\w_)(t+)(?=[xyz]*\b)"
        return cast(Shown, re.sub(words, lambda word: (word[1] or "") + time * len(word[2] or "t"), shown))
    if isinstance(shown, Equation):
        return cast(Shown, shown.mapped(lambda side: along(time, side)))
    if not isinstance(shown, sp.Basic):
        return shown
    axis = Coordinate(str(time), 0)
    partials = {p: Partial(p.field, [axis if v == "t" else v for v in p.variables]) for p in shown.atoms(Partial)}
    return cast(Shown, shown.xreplace({T: axis.symbol, DT: axis.step, **partials}))


def arranged(formula: Any) -> Any:
    """The formula with its terms and factors in a textbook's order, to be printed with `order="none"`.

    Fields follow their coefficients, newer and further right first. Other terms rise in degree. A sum opens
    with a positive term if it can.
    """
    if not isinstance(formula, sp.Basic) or isinstance(formula, sp.CRootOf | sp.Piecewise) or not formula.args:
        return formula
    if formula.is_Add or formula.is_Mul:
        if formula.is_Mul:
            parts = sorted(formula.as_ordered_factors(), key=lambda factor: (_has_field(factor), not factor.is_number))
            parts = [formula.args[0], *parts[2:]] if len(parts) > len(formula.args) else parts
        else:
            parts = sorted(formula.as_ordered_terms(), key=_term_rank)
            first = next((part for part in parts if not part.could_extract_minus_sign()), parts[0])
            parts = parts if _has_field(formula) and len(parts) > 2 else sorted(parts, key=lambda p: p is not first)
        return formula.func._from_args([arranged(part) for part in parts])
    parts = [arranged(part) for part in formula.args]
    if formula.is_Pow or formula.is_Relational or isinstance(formula, sp.Function):
        return formula.func(*parts, evaluate=False)
    return formula


def _has_field(formula: sp.Expr) -> bool:
    return bool(formula.has(GridValue, Partial))


def _term_rank(term: sp.Expr) -> tuple[Any, ...]:
    values, partials = grid_values(term), term.atoms(Partial)
    if len(values) == 1:
        return (0, -values[0].time, term.has(DT), values[0].field, *(-shift for shift in values[0].offset))
    if values:
        return (1, -values[-1].time, *(not any(value.offset[k] for value in values) for k in range(3)))
    if partials:
        in_time, order = max((partial.order("t"), partial.degree) for partial in partials)
        slots = max(tuple(axis.slot for axis in partial.variables) for partial in partials)
        return (2, -in_time if order == in_time == 1 else 0, order, slots)
    if term.is_Symbol and term.name in ("n", "j"):
        return (3, -1)
    powers = term.as_powers_dict()
    return (3, sum(1 if not power.is_Rational else abs(power) for base, power in powers.items() if not base.is_number))


def indices(value: GridValue, axes: Sequence[str]) -> tuple[str, list[str]]:
    """The time index and the space indices of a grid value: `("n+1", ["j-1/2"])`."""
    letters = "j" if len(axes) == 1 else "ijk"
    shifts = [("n", value.time), *zip(letters, map(value.along, axes), strict=False)]
    time, *space = (f"{letter}{'+' if shift > 0 else ''}{shift or ''}" for letter, shift in shifts)
    return time, space


def displaced_indices(call: sp.Expr, axes: Sequence[str], stages: Collection[str], show: Any) -> list[str]:
    """The indices of a grid value that is shifted by a formula: `["n", "j-1-m"]`."""
    time, space = indices(call.args[0], axes)
    amounts = [show(amount).replace(" ", "") if amount != 0 else "" for amount in call.args[1:]]
    space = [f"{k}{'+' * (m[:1] not in '-')}{m}" for k, m in zip(space, amounts, strict=False)]
    return space if call.args[0].field in stages else [time, *space]


def chains(conjunction: sp.And) -> list[list[Any]]:
    """The parts of a conjunction, with inequalities that share a side joined: `[[0, "<=", nu, "<=", 1]]`."""
    inequalities = (sp.Le, sp.Lt, sp.Ge, sp.Gt)
    parts = sorted(conjunction.args, key=sp.default_sort_key)
    loose = [part for part in parts if isinstance(part, inequalities)]
    found: list[list[Any]] = []
    while loose:
        first = loose.pop(0)
        pairs = [pair for other in loose for pair in ((first, other), (other, first))]
        low, high = next(((a, b) for a, b in pairs if a.gts == b.lts and not a.gts.is_number), (None, None))
        if low is None or high is None:
            found.append([first])
        else:
            loose.remove(high if low is first else low)
            found.append([low.lts, low.rel_op.replace(">", "<"), low.gts, high.rel_op.replace(">", "<"), high.gts])
    return found + [[part] for part in parts if not isinstance(part, inequalities)]


class Speller(StrPrinter):
    def __init__(self, axes: Sequence[str], stages: Collection[str]) -> None:
        super().__init__({"full_prec": False, "order": "none"})
        self.axes, self.stages = axes, stages

    def _print_GridValue(self, value: GridValue) -> str:
        time, space = indices(value, self.axes)
        text = f"{value.field}[{','.join(space if value.field in self.stages else [time, *space])}]"
        derivative = value.spectral_variables(
            self.axes if len(self.axes) > 1 or not any(value.spectral[1:]) else SPACE_AXES
        )
        return f"spectral({', '.join([text, *derivative])})" if derivative else text

    def _print_Displaced(self, call: sp.Expr) -> str:
        return f"{call.args[0].field}[{','.join(displaced_indices(call, self.axes, self.stages, self._print))}]"

    def _print_Frozen(self, symbol: Any) -> str:
        return str(symbol.label)

    def _print_Derivative(self, derivative: sp.Expr) -> str:
        call = Call.of(derivative)
        if call is None:
            return str(getattr(super(), f"_print_{type(derivative).__name__}")(derivative))
        if len(call.arguments) > 1:
            held = (argument.free_symbols - {*STEPS} for argument in call.arguments)
            names = (str(min(s)) if len(s) == 1 and str(min(s)).isalpha() else str(k) for k, s in enumerate(held, 1))
            by = "".join(name * order for name, order in zip(names, call.orders, strict=True))
            return f"{call.function}_{by}({self.stringify(map(arranged, call.arguments), ', ')})"
        return call.function + "'" * call.orders[0] + f"({self._print(arranged(call.arguments[0]))})"

    _print_Subs = _print_Derivative

    def _print_Limiter(self, call: Any) -> str:
        return f"{call.label}({self._print(call.ratio)})"

    def _print_Diff(self, call: sp.Expr) -> str:
        return f"diff({self.stringify(call.args, ', ')})"

    def _print_DiracDelta(self, call: sp.Expr) -> str:
        return f"delta({self.stringify(call.args, ', ')})"

    def _print_Abs(self, call: sp.Expr) -> str:
        inner = self._print(call.args[0])
        return f"abs({inner})" if "|" in inner else f"|{inner}|"

    def _print_Max(self, call: sp.Expr) -> str:
        return f"{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    _print_Min = _print_Max

    def _print_MatrixBase(self, matrix: sp.MatrixBase) -> str:
        return "[" + ", ".join(f"[{self.stringify(map(arranged, row), ', ')}]" for row in matrix.tolist()) + "]"

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return "i"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        *cases, (last, _) = ((arranged(value), test) for value, test in pieces.args)
        branches = "".join(f"{self._print(value)} if {self._print(test)} else " for value, test in cases)
        return f"({branches}{self._print(last)})"

    def _print_Relational(self, relation: Any) -> str:
        left, right = (self._print(arranged(side)) for side in relation.args)
        return f"{left} {relation.rel_op.replace('==', '=')} {right}"

    def _print_And(self, conjunction: sp.And) -> str:
        def link(item: Any) -> str:
            return item if isinstance(item, str) else self._grouped(arranged(item), sp.Or)

        return " and ".join(" ".join(map(link, chain)) for chain in chains(conjunction))

    def _print_Or(self, disjunction: sp.Or) -> str:
        return " or ".join(self._grouped(part, sp.And) for part in sorted(disjunction.args, key=sp.default_sort_key))

    def _print_Not(self, negation: sp.Not) -> str:
        return f"not {self.parenthesize(negation.args[0], PRECEDENCE['Atom'])}"

    def _grouped(self, part: sp.Basic, kind: type) -> str:
        return f"({self._print(part)})" if isinstance(part, kind) else str(self._print(part))

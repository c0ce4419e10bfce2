"""Python source for names, formulas and text. Nothing that a user wrote gets into a module by another way."""

import ast
import builtins
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from schemegen.errors import SchemeError
from schemegen.lowering.plan import Definition, TableEntry
from schemegen.methods.calls import PointwiseCall, StencilCall
from schemegen.model.coordinates import COORDINATES
from schemegen.model.symbols import GridValue, T

WIDTH = 120
INDENT = "    "
QUIET = '@np.errstate(all="ignore")'
"""For a function that evaluates formulas. A result that is not finite is an error of its own, not a warning."""
LONG_FRACTION = 1000
"""A fraction with such a denominator is printed as a decimal."""
FUNCTIONS = {
    **{name: f"np.{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sign", "floor")},
    **{f"a{name}": f"np.arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{name: f"special.{name}" for name in ("erf", "erfc", "erfi", "gamma")},
    "Abs": "abs",
    "conjugate": "np.conj",
    "re": "np.real",
    "im": "np.imag",
    "arg": "np.angle",
    "ceiling": "np.ceil",
    "Mod": "np.mod",
    "Heaviside": "np.heaviside",
    "Ratio": "ratio",
}
SET_UP_FUNCTIONS = {"Mirrored": "mirrored", "Wrapped": "wrapped", "Extrapolated": "extrapolated"}
"""Helpers that work out constants and tables. They are not compiled."""


class Identifiers:
    """The user's names as variables. One that Python or the module needs for itself gets an underscore."""

    def __init__(self, names: Iterable[str], reserved: Iterable[str]) -> None:
        self._reserved = {*reserved, *keyword.kwlist, *dir(builtins)}
        self._chosen = {name: name for name in names if _plain(name) == name and name not in self._reserved}

    def __call__(self, name: str | sp.Symbol) -> str:
        name = str(name)
        if name not in self._chosen:
            self._chosen[name] = self._free(_plain(name))
        return self._chosen[name]

    def own(self, wish: str) -> str:
        """A variable of the module's own that no name of the user's has. The same wish gives the same one."""
        key = f"own {wish}"
        if key not in self._chosen:
            self._chosen[key] = self._free(_plain(wish))
        return self._chosen[key]

    def fresh(self, wish: str) -> str:
        """A variable that nothing else has."""
        self._chosen[f"own {len(self._chosen)}"] = name = self._free(_plain(wish))
        return name

    def _free(self, wish: str) -> str:
        while wish in self._reserved or wish in self._chosen.values():
            wish += "_"
        return wish


def _plain(name: str) -> str:
    letters = "".join(c if f"a{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", name)).strip("_")
    return letters if letters.isidentifier() else f"v{letters}"


class Formulas(StrPrinter):
    """Prints numpy expressions. `element` prints an element of an array or a table, and `spelled` other symbols."""

    def __init__(
        self,
        identifiers: Identifiers,
        element: Callable[[GridValue], str] = str,
        spelled: Mapping[sp.Symbol, str] | None = None,
        points: Sequence[str] = (),
    ) -> None:
        super().__init__({"full_prec": False})
        self.identifiers, self.element, self.spelled = identifiers, element, spelled or {}
        self.points = points
        """The arguments that tell a function of arrays where to evaluate its stencil."""

    def __call__(self, expression: sp.Basic) -> str:
        long = (n for n in expression.atoms(sp.Rational) if n.q >= LONG_FRACTION)
        return str(self.doprint(expression.xreplace({number: sp.Float(number, 17) for number in long})))

    @property
    def in_double(self) -> "Formulas":
        """The same printer, without any casts to single precision."""
        return self

    def assignments(self, definitions: Iterable[Definition], depth: int) -> list[str]:
        return [line for name, value in definitions for line in statement(f"{self(name)} =", self(value), depth=depth)]

    def terms(self, expression: sp.Expr) -> list[sp.Expr]:
        """Left to right as on the grid, with one that has no minus sign first."""

        def place(term: sp.Expr) -> tuple[object, ...]:
            values = sorted((v.offset, v.field) for v in term.atoms(GridValue))
            if values:
                return 0, len(values), values[0][0], term.is_Mul, values[0][1]
            return (
                1,
                term.is_Number == expression.has(*COORDINATES, TableEntry),
                not term.has(*COORDINATES, TableEntry),
            )

        ordered = sorted(expression.as_ordered_terms(), key=place)
        first = next((term for term in ordered if not self._print(term).startswith("-")), ordered[0])
        return [first, *(term for term in ordered if term is not first)]

    def _as_ordered_terms(self, expression: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return self.terms(expression)

    def _print_Mul(self, product: sp.Expr) -> str:
        """Numbers come first, so that they are multiplied before an array is."""
        arrays, numbers = sp.sift(product.args, lambda factor: factor.has(GridValue), binary=True)
        if not arrays or not numbers:
            return str(super()._print_Mul(product))
        negative = sum(bool(f.is_Number and f.is_negative) for f in numbers) % 2
        weight = sp.Mul(*(-f if f.is_Number and f.is_negative else f for f in numbers))
        text = self._weighted(weight, self.parenthesize(sp.Mul(*arrays), PRECEDENCE["Mul"], strict=True))
        return f"-{text}" if negative else text

    def _weighted(self, weight: sp.Expr, values: str) -> str:
        top, bottom = sp.fraction(weight)
        if top == 1:
            return values if bottom == 1 else f"{values}/{self.parenthesize(bottom, PRECEDENCE['Mul'])}"
        return f"{self.parenthesize(weight, PRECEDENCE['Mul'], strict=True)}*{values}"

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.spelled.get(symbol) or self.identifiers(symbol)

    def _print_GridValue(self, value: GridValue) -> str:
        return self.element(value)

    def _print_TableEntry(self, entry: TableEntry) -> str:
        return self.element(entry.element)

    def _print_PointwiseCall(self, call: PointwiseCall) -> str:
        return f"{self.identifiers(call.label)}({self.stringify(call.arguments, ', ')})"

    def _print_StencilCall(self, call: StencilCall) -> str:
        arrays = map(self.identifiers, call.arrays)
        time = [self._print(call.time)] if call.value.has(T) else []
        return f"{self.identifiers(call.label)}({', '.join([*arrays, *time, *self.points])})"

    def _print_Noise(self, call: sp.Expr) -> str:
        return f"random_{call.args[0]}({self.stringify(call.args[1:], ', ')})"

    def _print_Integer(self, number: sp.Integer) -> str:
        return literal(number)

    def _print_Float(self, number: sp.Float) -> str:
        return literal(number)

    def _print_ComplexRootOf(self, root: sp.Expr) -> str:
        return literal(root.evalf(20))

    def _print_Pi(self, _: sp.Expr) -> str:
        return "np.pi"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "np.e"

    def _print_Infinity(self, _: sp.Expr) -> str:
        return "np.inf"

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return "1j"

    def _print_NaN(self, _: sp.Expr) -> str:
        return "np.nan"

    _print_ComplexInfinity = _print_NaN

    def _print_Pow(self, power: sp.Expr, rational: bool = False) -> str:
        if abs(power.exp) == sp.S.Half:
            return f"{'1/' * bool(power.exp < 0)}np.sqrt({self._print(power.base)})"
        return str(super()._print_Pow(power, rational))

    def _print_Function(self, call: sp.Expr) -> str:
        name = call.func.__name__
        if not isinstance(call, AppliedUndef) and name not in FUNCTIONS | SET_UP_FUNCTIONS:
            raise SchemeError(f"the function {name} is not supported in a solver", "Write it in elementary functions.")
        function = self.identifiers(name) if isinstance(call, AppliedUndef) else (FUNCTIONS | SET_UP_FUNCTIONS)[name]
        return f"{function}({self.stringify(call.args, ', ')})"

    _print_Heaviside = _print_Function

    def _nested(self, function: str, arguments: Sequence[sp.Basic]) -> str:
        first, *others = arguments
        return f"{function}({self._print(first)}, {self._nested(function, others)})" if others else self._print(first)

    def _print_Max(self, call: sp.Expr) -> str:
        return self._nested("np.maximum", sorted(call.args, key=sp.default_sort_key))

    def _print_Min(self, call: sp.Expr) -> str:
        return self._nested("np.minimum", sorted(call.args, key=sp.default_sort_key))

    def _print_And(self, condition: sp.Basic) -> str:
        return self._nested("np.logical_and", sorted(condition.args, key=sp.default_sort_key))

    def _print_Or(self, condition: sp.Basic) -> str:
        return self._nested("np.logical_or", sorted(condition.args, key=sp.default_sort_key))

    def _print_Not(self, condition: sp.Basic) -> str:
        return f"np.logical_not({self._print(condition.args[0])})"

    def _print_ITE(self, choice: sp.Basic) -> str:
        return f"np.where({self.stringify(choice.args, ', ')})"

    def _print_Relational(self, relation: sp.Rel) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        text = "np.nan"
        for value, test in reversed(pieces.args):
            text = (
                self._print(value)
                if test == sp.true
                else f"np.where({self._print(test)}, {self._print(value)}, {text})"
            )
        return text


def literal(number: sp.Expr) -> str:
    """A real number as it is typed: 51, 0.48, 1e-06, 1/3."""
    if number.is_Integer and abs(number) < 2**53:
        return str(number.p)
    decimal = number.p / number.q if number.is_Rational and abs(number) < 10**308 else float(number)
    if abs(decimal) == float("inf"):
        raise SchemeError("a number is too large for floating point, whose limit is 1e308", "Rescale the problem.")
    return (
        f"{number.p}/{number.q}"
        if number.is_Rational and number.q < LONG_FRACTION and len(repr(decimal)) > 12
        else repr(decimal)
    )


def comment(text: str) -> str:
    line = "".join(c if c.isprintable() else " " for c in text)
    return f"# {line if len(line) < WIDTH - 20 else line[: WIDTH - 60] + ' ... ' + line[-30:]}"


def docstring_text(text: str) -> str:
    """Text that stays text between triple quotes."""
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    return re.sub(r"(?m) +$", "", shown.replace("\\", "\\\\").replace('"', '\\"'))


def variables(lines: Sequence[str]) -> set[str]:
    return {node.id for node in ast.walk(ast.parse("\n".join(lines))) if isinstance(node, ast.Name)}


def tidied(source: str) -> str:
    """With no two blank lines in a row inside a function."""
    return re.sub(r"\n\n\n+(?= )", "\n\n", source)


def indented(lines: Iterable[str], levels: int = 1) -> list[str]:
    return [INDENT * levels + line if line else line for line in lines]


def statement(start: str, value: str, remark: str = "", depth: int = 3) -> list[str]:
    """`start value  # remark`, broken over lines if it is too long at this depth of indentation."""
    room, note = WIDTH - len(INDENT) * depth, [comment(remark)] if remark else []
    if len(line := "  ".join([f"{start} {value}", *note])) <= room:
        return [line]
    if len(line := f"{start} {value}") <= room:
        return [*note, line]
    return [*note, f"{start} (", *indented(_broken(value, room - len(INDENT))), ")"]


def call(function: str, arguments: Sequence[str], depth: int) -> list[str]:
    room, inside = WIDTH - len(INDENT) * depth, ", ".join(arguments)
    if len(line := f"{function}({inside})") <= room:
        return [line]
    return [f"{function}(", *indented(_broken(inside, room - len(INDENT))), ")"]


def unpacking(names: Sequence[str], source: str) -> list[str]:
    """`[a, b] = source`, with six names to a line if they are many."""
    if len(line := f"[{', '.join(names)}] = {source}") < 100:
        return [line] if names else []
    return ["[", *indented(f"{', '.join(names[k : k + 6])}," for k in range(0, len(names), 6)), f"] = {source}"]


def _broken(text: str, room: int) -> list[str]:
    """Lines that end before a sign or after a comma, as far out in the brackets as possible."""
    lines, start = list[str](), 0
    depths, depth, in_index = [], 0, 0
    for character in text:
        depth += (character == "(") - (character == ")")
        in_index += (character == "[") - (character == "]")
        depths.append(None if in_index else depth)
    breaks = {m.start(): d for m in re.finditer(r" (?=[-+] )|(?<=,) ", text) if (d := depths[m.start()]) is not None}
    while True:
        margin = INDENT * min(breaks.get(start - 1, 0), 4)
        ahead = [place for place in breaks if place > start]
        fitting = [place for place in ahead if place - start + len(margin) <= room] or ahead[:1]
        outer = [place for place in fitting if breaks[place] < breaks.get(start - 1, 0)]
        if not fitting or (len(text) - start + len(margin) <= room and not outer):
            return [*lines, margin + text[start:]]
        end = outer[0] if outer else max(fitting, key=lambda place: (-breaks[place], place))
        lines.append(margin + text[start:end])
        start = end + 1

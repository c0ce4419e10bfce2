"""Names that look like a derivative, a step or an operator, and were not understood as one.

Such a name must not become a constant: `u_t = u_rr` would be an ordinary differential equation, and stable for every
step. A name that is declared under `assume`, `let` or `values` is the user's own, whatever it looks like.
"""

import re
from collections.abc import Collection, Iterator, Sequence

import sympy as sp

from schemegen.errors import Place, SchemeError
from schemegen.model.coefficients import coefficient_calls
from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE, Equation
from schemegen.model.symbols import GridValue, Partial, parameters
from schemegen.notation.parsing.syntax import Node
from schemegen.notation.parsing.tokens import GREEK
from schemegen.notation.roles.vocabulary import applications, names_in

_OPERATOR = re.compile(
    r"(?i:gradient|divergence|curl|rot|lap|lapl|nabla|del|deriv|derivative|partial|pd|hess|hessian|biharmonic"
    r"|int|integral|integrate|sum|mean|conv|fft|ifft|hilbert)_?\d?|[dD]_?[txyz]+\d?|[dD][2-4][txyz]?"
)
_ONE_LETTER = re.compile("|".join(["[A-Za-z]", *GREEK.values()]))


def check_names(declaration: Declaration, nodes: Sequence[Node], declared: Collection[str]) -> list[str]:
    """Refuse each such name. What comes back are the readings of those that are plainly constants."""
    pde, fields = declaration.pde, declaration.step.field_names
    equations = [*(pde.equations if pde else ()), *declaration.step.equations]
    _refuse_operators(nodes, equations, {*declared, *fields}, fields)
    readings = list(_check_subscripts(declaration, pde, declared)) if pde else []
    readings += dict.fromkeys(_products(nodes, declaration, declared))
    in_pde = parameters(*(equation.residual for equation in pde.equations)) if pde else []
    for equation in equations:
        for symbol in (each for each in parameters(equation.residual) if each.name not in declared):
            _check_differential(symbol.name, declaration, equation.place, symbol in in_pde)
            if symbol not in in_pde and _is_a_level(symbol, equation.residual):
                problem = f"{symbol} is read as an exponent here, but it looks like a time level"
                raise _refusal(problem, f"Write the value as {fields[0]}[n+1,j]", symbol.name, equation.place)
    return readings


def _refusal(problem: str, remedy: str, name: str, place: Place | None) -> SchemeError:
    return SchemeError(problem, f"{remedy}. If {name} is a constant, say so: `assume: {name} != 0`.", place)


def _refuse_operators(
    nodes: Sequence[Node], equations: Sequence[Equation], declared: Collection[str], fields: Collection[str]
) -> None:
    """`del2(u)` would be an undefined function of u, and `curl(k*u)` a product."""
    residuals = sp.Tuple(*(equation.residual for equation in equations))
    functions = {call.function for _, call in coefficient_calls(residuals)}
    symbols = set(map(str, parameters(residuals)))
    for head, brackets in applications(nodes):
        name = "".join(part.text for part in head.walk() if part.kind in ("name", "number"))
        inside = [node.text for node in brackets.walk() if node.kind == "name"]
        # Dx(u_xx + ...) is a diffusivity times a sum, and Dx(u) is not.
        is_product = name[0] in "dD" and name[1:].isalnum() and len(name) < 4 and len(inside) > 1
        is_unread = not {name, head.base.text}.isdisjoint({*functions, *symbols} - set(declared))
        if _OPERATOR.fullmatch(name) and is_unread and not is_product and not set(inside).isdisjoint(fields):
            raise SchemeError(
                f"{name} looks like an operator, and is not one that is known",
                "Write derivatives as u_x, diff(k*u_x, x), div(k*grad(u)) or laplacian(u). "
                f"If {name} is your own function or constant, define it under `let`, or give it another name.",
                head.place,
            )


def _products(nodes: Sequence[Node], declaration: Declaration, declared: Collection[str]) -> Iterator[str]:
    """`Q(u^2)` is a product, though its brackets serve no purpose in one."""
    fields = declaration.step.field_names
    for head, brackets in applications(nodes):
        inside = brackets.inner
        is_term = inside.kind != "sum" and not any(node.kind in ("sum", "group") for node in inside.walk())
        is_parameter = head.text in declaration.names and head.text not in {*declared, *fields}
        if is_parameter and is_term and brackets.text == "(" and not set(fields).isdisjoint(names_in([inside])):
            yield f"{head.text}(...) is a product, and no call of a function"


def _check_subscripts(declaration: Declaration, pde: PDE, declared: Collection[str]) -> Iterator[str]:
    residuals = sp.Tuple(*(equation.residual for equation in pde.equations))
    for equation in pde.equations:
        for symbol in (each for each in parameters(equation.residual) if each.name not in declared):
            field, _, subscript = symbol.name.partition("_")
            if field not in declaration.step.field_names or not subscript:
                continue
            letters = [subscript] if subscript in GREEK.values() else list(subscript)
            is_repeated = re.fullmatch(rf"({_ONE_LETTER.pattern})\1+|(prime_?)+", subscript) is not None
            is_lone = not pde.has_space_derivatives and _ONE_LETTER.fullmatch(subscript) is not None
            if (is_repeated or is_lone) and not _is_reference(symbol, field, residuals):
                shown = field + "'" * subscript.count("prime") if "prime" in subscript else symbol.name
                remedy = f"Write a derivative as diff({field}, x, x), with the name of its coordinate"
                raise _refusal(f"{shown} looks like a derivative", remedy, symbol.name, equation.place)
            if len(letters) == 1 and subscript.isalpha():
                yield f"{symbol} is a constant, and no derivative"


def _is_reference(symbol: sp.Symbol, field: str, residuals: sp.Tuple) -> bool:
    """Whether it is set against the field itself, as in `T - T_a` or `u/u_m`."""
    value = Partial(field)
    sums = [node.args for node in residuals.atoms(sp.Add) if node.has(symbol)]
    ratios = [node.as_powers_dict() for node in residuals.atoms(sp.Mul) if 1 / symbol in node.args]
    is_difference = any(
        -term.xreplace({symbol: value}) in terms for terms in sums for term in terms if term.has(symbol)
    )
    return is_difference or any(value in powers for powers in ratios)


def _check_differential(name: str, declaration: Declaration, place: Place | None, in_pde: bool) -> None:
    """`du/dr` in a PDE; `dr` or `Δs` in a scheme that has no other step in space."""
    fields = declaration.step.field_names
    if in_pde and re.fullmatch(rf"d[1-9]?({'|'.join(map(re.escape, fields))})", name):
        pde = sp.Tuple(*(equation.residual for equation in (declaration.pde.equations if declaration.pde else ())))
        if any(power.exp.is_negative and str(power.base).startswith("d") for power in pde.atoms(sp.Pow)):
            remedy = f"Write a derivative as diff({fields[0]}, x), with the name of its coordinate"
            raise _refusal(f"{name} looks like part of a derivative", remedy, name, place)
    residuals = sp.Tuple(*(equation.residual for equation in declaration.step.equations))
    is_like_a_step = re.fullmatch(rf"(?:d|[dD]elta_?)(?:{_ONE_LETTER.pattern})|Delta", name) is not None
    if is_like_a_step and not in_pde and (name == "Delta" or declaration.pde is None):
        missing = [step for step in ("dt", *(f"d{a}" for a in declaration.axes)) if not residuals.has(sp.Symbol(step))]
        if missing:
            remedy = f"Write {missing[-1]} for it"
            raise _refusal(f"{name} looks like a step, or part of one", remedy, name, place)


def _is_a_level(symbol: sp.Symbol, residual: sp.Expr) -> bool:
    """Whether it stands only in exponents of grid values, and shifted in one of them, as l does in `(u_j)^{l+1}`."""
    powers = [p for p in residual.atoms(sp.Pow) if isinstance(p.base, GridValue) and p.exp.has(symbol)]
    is_elsewhere = residual.xreplace(dict.fromkeys(powers, sp.Dummy())).has(symbol)
    return not is_elsewhere and len({power.exp for power in powers}) > 1

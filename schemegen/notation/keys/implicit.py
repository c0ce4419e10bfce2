"""The `implicit` lines: the part of the right side that an IMEX method takes implicitly."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from schemegen.methods.calls import inline_calls
from schemegen.model.equations import PDE
from schemegen.model.geometry import stretched
from schemegen.model.symbols import Diff, Partial
from schemegen.model.terms import multiplied_out
from schemegen.notation.parsing.syntax import Node
from schemegen.notation.roles.evaluate import Scope
from schemegen.notation.roles.vectors import is_array
from schemegen.spelling import to_text


def with_implicit_part(pde: PDE, nodes: Sequence[Node], scope: Scope) -> PDE:
    """A line names terms of the PDE, from either of its sides, or it is an equation such as `u_t = 2*u_xx`."""
    chosen: dict[str, dict[sp.Expr, None]] = {name: {} for name in pde.fields}
    for node in nodes:
        if node.kind == "equation":
            for equation in scope.equations(node):
                name, rate = _solved(stretched(equation.residual, scope.maps), pde, node)
                chosen[name][rate] = None
            continue
        value = scope.array_or_expression(node)
        parts = value if is_array(value) else [value]
        for term in (term for part in parts for term in _terms(stretched(part, scope.maps))):
            found = [(e.left.field, own) for e in pde.solved for own in _terms(e.right) if _is_meant(term, own, pde)]
            if not found:
                raise node.refusal(
                    f"{to_text(inline_calls(term))} is not a term of the PDE",
                    f"Copy it from there. Or give the implicit part as an equation, `{pde.solved[0].left} = ...`: "
                    "what is left of the right side is then explicit.",
                )
            for name, own in found:
                chosen[name][own] = None
    for name in (name for name in pde.constraints if chosen[name]):
        remedy = "Name terms of the equations that have a time derivative."
        raise nodes[0].refusal(f"the equation for {name} holds at every stage, so it has no implicit part", remedy)
    return replace(pde, implicit={name: sp.Add(*terms) for name, terms in chosen.items()}) if nodes else pde


def _solved(residual: sp.Expr, pde: PDE, node: Node) -> tuple[str, sp.Expr]:
    leaders = [equation.left for equation in pde.solved if residual.has(equation.left) and equation.left.order("t")]
    if len(leaders) != 1 or residual.diff(leaders[0]).has(leaders[0]):
        raise node.refusal("this equation does not give one time derivative", f"Write `{pde.solved[0].left} = ...`.")
    return leaders[0].field, -residual.xreplace({leaders[0]: 0}) / residual.diff(leaders[0])


def _terms(expression: sp.Expr) -> list[sp.Expr]:
    return [term for term in sp.Add.make_args(multiplied_out(expression)) if term != 0]


def _is_meant(written: sp.Expr, term: sp.Expr, pde: PDE) -> bool:
    """Whether it is the term, but for its sign and the factor of the time derivative. `u_xx` alone names `D*u_xx`."""
    ratio = sp.cancel(inline_calls(written) / inline_calls(term))
    masses = {sp.S.One, *(e.residual.diff(leader) for e in pde.equations for leader in pde.rules)} - {sp.S.Zero}
    is_bare = isinstance(written, Partial | Diff) and not ratio.has(Partial)
    return is_bare or any(sp.cancel(ratio / mass) in (1, -1) for mass in masses)

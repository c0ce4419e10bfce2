"""A claim that fails for parameters at which the PDE itself grows, such as a negative diffusivity.

It is judged again under the assumption that rules them out. If it then holds, the assumption is named. If it fails
still, that counterexample is the more telling one.
"""

from dataclasses import replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided
from schemegen.algebra.rewriting import map_sides, strict
from schemegen.analysis.assumptions import find_feasible_point, frozen_form
from schemegen.analysis.claims.check import judge, needs_proof
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.fourier.waves import Waves
from schemegen.analysis.stability.verdict import prove
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.spelling import to_text


def where_the_pde_is_sound(declaration: Declaration, found: Judgement, waves: Waves) -> Judgement:
    bounded = waves.bounded
    if not waves.grows or bounded is None or not all(part.is_Relational for part in sp.And.make_args(bounded)):
        return found
    there = map_sides(bounded, lambda side: frozen_form(declaration, side).xreplace(dict(found.counterexample)))
    if find_feasible_point(declaration, there) is not None:
        return found
    where = "is ill-posed" if waves.is_ill_posed else "itself grows"
    # The edge, such as D = 0, is left out only if the claim needs that.
    for assumption in (bounded, strict(bounded)):
        again = _under(declaration, found, assumption)
        if again is None or again.verdict == "undecided":
            return found
        if again.verdict == "holds":
            lines = ", ".join(sorted(map(to_text, sp.And.make_args(assumption))))
            edge = "" if assumption is bounded else ", or on the edge of that"
            sentence = f"The claim fails only where the PDE {where}{edge}. It holds if you add `assume: {lines}`."
            return replace(found, explanation=(sentence, *found.explanation))
    assert again
    return replace(
        found, explanation=(again.explanation[0], *found.explanation[1:]), counterexample=again.counterexample
    )


def _under(declaration: Declaration, found: Judgement, assumption: Boolean) -> Judgement | None:
    narrowed = replace(declaration, assumptions=(*declaration.assumptions, *sp.And.make_args(assumption)))
    try:
        return judge(narrowed, found.claim, prove(narrowed) if needs_proof(found.claim) else None, None)
    except (Undecided, SchemeError):
        return None

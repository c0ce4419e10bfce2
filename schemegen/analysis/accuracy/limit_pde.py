"""The PDE that a scheme is held against: the one declared, or else the one that the scheme tends to.

That limit is the term of the scaled residual which is free of the steps, when dt vanishes first.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from schemegen.model.declaration import Declaration
from schemegen.model.equations import PDE, Equation
from schemegen.model.symbols import DT, Partial, expand_diffs, parameters
from schemegen.taylor.conjugates import without_conjugate_fields
from schemegen.taylor.elimination import Elimination
from schemegen.taylor.expansion import Expansion
from schemegen.taylor.residuals import SHORTER_DT, Refinement, Residuals
from schemegen.taylor.ring import Polynomial, Ring
from schemegen.taylor.rounding import drop_roundoff_terms, perturbed_step, with_short_decimals
from schemegen.taylor.series import Grading, Powers, Series
from schemegen.taylor.slaving import slaved
from schemegen.taylor.smooth import (
    FractionalPart,
    has_complex_fields,
    known_signs,
    smooth_form,
    smooth_step,
    without_guards,
)


@dataclass(frozen=True, eq=False)
class SchemeAndPDE:
    """A scheme and a PDE, in the form in which their series are compared."""

    refinement: Refinement
    pde: PDE
    ratios: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Undefined ratios, such as `r`, each with the steps that it hides: it stands for a constant times `dt/dx^2`."""

    numbers: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def internal(self, expression: sp.Expr) -> sp.Expr:
        """An expression of the user's, with equalities applied, and each undefined ratio parted from its steps."""
        expression = expand_diffs(expression).xreplace(dict(self.refinement.equalities))
        parted = expression.xreplace({ratio: ratio * steps for ratio, steps in self.ratios.items()})
        return smooth_form(parted, has_complex_fields(self.refinement.step))

    def external(self, expression: sp.Expr) -> sp.Expr:
        joined = expression.xreplace({ratio: ratio / steps for ratio, steps in self.ratios.items()})
        joined = joined.xreplace({part: self._named(part) for part in joined.atoms(FractionalPart)})
        return without_conjugate_fields(joined if self.perturbed is None else with_short_decimals(joined))

    def _named(self, part: FractionalPart) -> sp.Expr:
        names = (name for name, formula in self.numbers.items() if sp.expand(self.internal(formula)) == part)
        return next(names, sp.frac(part.number))

    @cached_property
    def rules(self) -> dict[Partial, sp.Expr]:
        """Each equation solved for its highest derivative: `u_t`, or the `u_xxt` of `u_t - u_xxt = ...`."""
        rules = {}
        for name in self.refinement.step.field_names:
            equation = self.pde.solved[self.pde.fields.index(name)]
            value = self.internal(equation.right)
            mixed = [p for p in value.atoms(Partial) if p.field == name and p.order("t") == equation.left.order("t")]
            mixed = mixed if equation.left.order("t") else []
            leader = max(mixed, key=lambda partial: (partial.degree, partial.variables), default=equation.left)
            if mixed:
                value = (equation.left - value.xreplace({leader: 0})) / value.diff(leader)
            rules[leader] = value
        return rules

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.refinement, tuple(self.rules))

    @cached_property
    def perturbed(self) -> Residuals | None:
        """The residuals with the last digits of rounded decimals changed, if the scheme has such decimals."""
        step = perturbed_step(self.refinement.step, sp.Tuple(*self.rules.values()).atoms(sp.Rational))
        return Residuals(replace(self.refinement, step=step), self.residuals.leaders) if step else None

    def without_rounding(self, derive: Callable[[Residuals], list[Series]]) -> list[Series]:
        """What follows from the residuals, less the terms that are due to rounded decimals."""
        found = derive(self.residuals)
        return found if self.perturbed is None else list(map(drop_roundoff_terms, found, derive(self.perturbed)))

    def elimination(self, grading: Grading, precision: int) -> Elimination:
        expansion = Expansion(grading)
        return Elimination({leader: expansion(value, precision).exact() for leader, value in self.rules.items()})

    @cached_property
    def natural_power(self) -> int:
        """The k for which dt ~ dx^k keeps the PDE's dimensionless numbers fixed: 1 for waves and 2 for heat."""
        orders = [
            -(-(partial.degree - partial.order("t")) // max(1, leader.order("t") - partial.order("t")))
            - (leader.degree - leader.order("t"))
            for leader, value in self.rules.items()
            if leader.order("t")
            for partial in value.atoms(Partial)
        ]
        # A definition passes its derivatives on, as mu = -u_xx does in u_t = mu_xx.
        defined = [value for leader, value in self.rules.items() if not leader.degree]
        return max([1, *orders]) + max((p.degree for value in defined for p in value.atoms(Partial)), default=0)


def comparison(declaration: Declaration, equalities: Mapping[sp.Symbol, sp.Expr]) -> SchemeAndPDE:
    ring = Ring(known_signs(declaration))
    step = slaved(smooth_step(without_guards(declaration), equalities), ring.signs, equalities, declaration.axes)
    refinement = Refinement(step, ring, equalities, declaration.axes)
    if declaration.pde is not None:
        return SchemeAndPDE(refinement, declaration.pde, numbers=declaration.numbers)
    leaders = refinement.own_leaders()
    ratios: dict[sp.Symbol, sp.Expr] = {}
    while True:
        residuals = _without_dt(Residuals(refinement, leaders))
        if not (found := _undefined_ratio(residuals, ratios)):
            break
        ratios |= found
        parted = {ratio: ratio * steps for ratio, steps in found.items()}
        refinement = Refinement(smooth_step(refinement.step, parted), ring, equalities, declaration.axes)
    limits = [ring.readable(series.coefficient(series.grading.origin).expression) for series in residuals]
    back = {ratio: ratio / steps for ratio, steps in ratios.items()}
    equations = tuple(Equation(p, (p - limit).xreplace(back)) for p, limit in zip(leaders, limits, strict=True))
    return SchemeAndPDE(refinement, PDE(declaration.step.field_names, equations, equations), ratios)


def _without_dt(residuals: Residuals) -> list[Series]:
    """The terms that stay, or grow, when dt vanishes first."""
    refinement = residuals.refinement
    return residuals(refinement.grading(time=max(SHORTER_DT[-1], 2 * refinement.reach + 2)), 1)


def _undefined_ratio(residuals: Sequence[Series], known: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """A parameter that alone multiplies a term with 1/dt, like the r of `r*dx^2/dt*u_xx`, with the steps it hides."""
    grading = residuals[0].grading
    singular = [(powers, c) for series in residuals for powers, c in series.terms.items() if powers[0] < 0]
    for powers, coefficient in sorted(singular, key=lambda term: (sum(term[0][1:]), term[0])):
        if DT not in grading.small:
            break
        for product in coefficient.split(lambda atom: atom not in known and parameters(atom) == [atom]):
            ratio, degree = product.as_base_exp()
            if ratio.is_Symbol and degree > 0 and not any(power % degree for power in powers):
                return {ratio: 1 / grading.monomial(tuple(power // degree for power in powers))}
    return {}


def approximated(compared: SchemeAndPDE) -> tuple[Equation, ...]:
    """The PDE that a scheme does approximate, when it is not the one intended.

    Beside the terms that stay or grow, it shows what has become of the terms of the intended PDE: `D*dx*u_xx`.
    """
    refinement = compared.refinement
    leaders = tuple(compared.rules) if refinement.step.constrained else refinement.own_leaders()
    intended = {partial for value in compared.rules.values() for partial in value.atoms(Partial)}
    precision = 3 + max((partial.degree for partial in intended), default=2)
    equations = []
    for leader, series in zip(leaders, Residuals(refinement, leaders)(refinement.grading(), precision), strict=True):
        lowest: dict[sp.Expr, list[tuple[Powers, Polynomial]]] = {}
        for powers in sorted(series.terms, key=series.grading.weight):
            for product, c in series.terms[powers].split(lambda atom: atom.has(Partial)).items():
                terms = lowest.setdefault(product, [])
                if not terms or max(powers) <= 0 or series.grading.weight(powers) == series.grading.weight(terms[0][0]):
                    terms.append((powers, c))
        shown = [p for p, terms in lowest.items() if p in intended or any(max(powers) <= 0 for powers, _ in terms)]
        if shown == [leader]:
            shown += [p for p in lowest if isinstance(p, Partial) and not p.order("t")][:1]
        total = sp.Add(*(sp.expand_mul(p * Series(series.grading, dict(lowest[p])).expression) for p in shown))
        equations.append(Equation(leader, compared.external(leader - total)))
    return tuple(equations)

"""How a scheme damps and delays the waves that it resolves, along the first axis.

With g = exp(w) on the physical root, and exp(w_exact) for the PDE over one step, the real part of w - w_exact is the
error in amplitude and Im(w)/Im(w_exact) - 1 the relative error in speed. Both are series in the phase.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice, repeat
from math import factorial
from typing import TYPE_CHECKING, Any

import sympy as sp

from schemegen.algebra.conversion import generators, to_expression
from schemegen.algebra.polynomials import Polynomial, coefficients, collected, horner, replaced, specialised, sum_of
from schemegen.algebra.rewriting import denominators
from schemegen.analysis.assumptions import frozen_form, signs
from schemegen.analysis.fourier.amplification import amplification
from schemegen.analysis.fourier.groups import Groups
from schemegen.analysis.fourier.numbers import groups_of, in_numbers, numbers
from schemegen.analysis.fourier.symbol import FourierSymbol, ModeVariables, pde_symbol
from schemegen.analysis.fourier.trigonometry import Trigonometry
from schemegen.analysis.frozen import linearised_pde, with_signs, without_signs
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT, STEP, Partial, position, with_fractional_parts

if TYPE_CHECKING:
    import numpy as np

_TERMS = 12


@dataclass(frozen=True)
class Dispersion:
    dissipation: sp.Expr | None = None
    """The leading term of |g|/|g_exact| - 1 for long waves. Negative is too much damping; 0 is none to order 12."""
    phase_error: sp.Expr | None = None
    """The leading term of the relative error in wave speed. Negative is a lag. None if the waves do not travel."""
    shortest_wave: tuple[sp.Expr, ...] = ()
    """The roots at the phase pi along every axis, where they have a closed form."""
    is_anti_diffusive: bool = False
    """Whether the error in |g| is known to be positive."""


@dataclass(frozen=True)
class Curves:
    """Arrays over phases from 0 to pi along the first axis, for the physical root."""

    phase: "np.ndarray"
    modulus: "np.ndarray"
    exact_modulus: "np.ndarray"
    relative_speed: "np.ndarray"
    """The scheme's wave speed over the PDE's. It is NaN where the waves do not travel."""


def dispersion_results(declaration: Declaration) -> Iterator[Dispersion]:
    """First without the leading terms. They stay None if the constant mode is not steady, or no wave travels."""
    found = amplification(declaration)
    at_pi = (root.xreplace(dict.fromkeys(found.phases, sp.pi)) for root in found.roots)
    shortest = tuple(dict.fromkeys(min(root, sp.expand(root), key=sp.count_ops) for root in at_pi))
    yield Dispersion(shortest_wave=shortest)
    named = {sp.expand(with_fractional_parts(formula)): name for name, formula in declaration.numbers.items()}
    parts = {part: name for part, name in named.items() if isinstance(part, sp.frac)}
    dissipation, phase_error = (each if each is None else each.xreplace(parts) for each in _leading_terms(declaration))
    signed = signs(declaration)(frozen_form(declaration, sp.S(dissipation or 0).xreplace(numbers(declaration))))
    yield Dispersion(dissipation, phase_error, shortest, bool(signed != 0 and signed.is_nonnegative))


def curves(declaration: Declaration, values: Mapping[sp.Symbol, Any], points: int = 200) -> Curves:
    """For given values, dt among them. The physical root is followed from the PDE's fastest wave to the right."""
    import numpy as np

    from schemegen.analysis.fourier.growth import exact_rates, growth

    phase = np.linspace(0, np.pi, points + 1)[1:]
    along = [phase, *[0 * phase] * (len(declaration.axes) - 1)]
    exponents = exact_rates(declaration, values)(along) * float(declaration.written_out(DT).xreplace(dict(values)))
    exact = _followed(exponents, min(exponents[0], key=lambda w: (round(w.imag, 12), -w.real)))
    drift = declaration.written_out(declaration.step.drift[position(declaration.axes[0])]).xreplace(dict(values))
    roots = _followed(
        growth(declaration, values)(along) * np.exp(-1j * float(drift) * phase)[:, None], np.exp(exact[0])
    )
    travelled = np.where(np.abs(exact.imag) > 1e-12, exact.imag, np.nan)
    return Curves(phase, np.abs(roots), np.exp(exact.real), np.unwrap(np.angle(roots)) / travelled)


def _followed(branches: "np.ndarray", start: complex) -> "np.ndarray":
    """One branch, by taking at each phase the value nearest to the line through the last two."""
    path = branches[:, 0].copy()
    for k, values in enumerate(branches):
        guess = (
            start if k == 0 else path[0] + (path[0] - abs(path[0]).round()) if k == 1 else 2 * path[k - 1] - path[k - 2]
        )
        path[k] = values[abs(values - guess).argmin()]
    return path


def _leading_terms(declaration: Declaration) -> tuple[sp.Expr | None, sp.Expr | None]:
    groups = groups_of(declaration)
    if groups is None:
        return None, None
    exact = dict(_branches(_pde_exponents(declaration), False)) if _has_symbol(declaration) else None
    branches = sorted(_branches(groups.symbol, True), key=lambda b: (b[0] == 0, not b[0].could_extract_minus_sign()))
    drift = with_signs(frozen_form(declaration, declaration.step.drift[position(declaration.axes[0])]))
    for speed, series in branches:
        if drift != 0:
            speed = sp.expand(speed - drift)
            series = chain([speed], islice(series, 1, None))
        if exact is None:
            return _errors(groups, series, chain([speed], repeat(sp.S.Zero)))
        if speed in exact:
            return _errors(groups, series, exact[speed])
    return None, None


def _has_symbol(declaration: Declaration) -> bool:
    return declaration.pde is not None and not linearised_pde(declaration).is_limited


def _pde_exponents(declaration: Declaration) -> FourierSymbol:
    """The PDE's symbol in w = rate*dt and the phases."""
    mode = ModeVariables(declaration.axes)
    scales = [mode.root / DT, *(sp.I * k / STEP[axis] for k, axis in zip(mode.angles, declaration.axes, strict=True))]

    def factor(_: int, partial: Partial) -> sp.Expr:
        powers = (scale ** partial.order(axis) for scale, axis in zip(scales, ("t", *declaration.axes), strict=True))
        return frozen_form(declaration, sp.Mul(*powers))

    return pde_symbol(declaration, mode, factor)


def _errors(groups: Groups, series: Iterator[sp.Expr], exact: Iterator[sp.Expr]) -> tuple[sp.Expr, sp.Expr | None]:
    sign_aware, phase = signs(groups.declaration), groups.declaration.phases[0]
    leading: dict[str, tuple[sp.Expr, int]] = {}
    for order, term, wanted in zip(range(1, _TERMS + 1), series, exact, strict=False):
        error, true = (_expanded(sp.I**order * sign_aware(value)) for value in (term - wanted, wanted))
        parts = {"damping": error.xreplace({sp.I: 0}), "delay": error.coeff(sp.I), "travel": true.coeff(sp.I)}
        leading = {name: (sign_aware.plain(part), order) for name, part in parts.items() if part != 0} | leading
        if "damping" in leading and ("delay" in leading or (order > 4 and "travel" not in leading)):
            break
    (damping, first), (delay, second) = (leading.get(name, (sp.S.Zero, 0)) for name in ("damping", "delay"))
    dissipation = _in_groups(groups, damping) * phase**first
    if "travel" not in leading:
        return dissipation, None
    travel, third = leading["travel"]
    return dissipation, _in_groups(groups, delay / travel) * phase ** (second - third)


def _expanded(expression: sp.Expr) -> sp.Expr:
    """In a form that is 0 if its value is."""
    has_fractions = any(each.is_Add for each in denominators(expression))
    return sp.expand(sp.cancel(expression) if has_fractions else expression)


def _in_groups(groups: Groups, expression: sp.Expr) -> sp.Expr:
    symbol, value = groups.symbol, groups.symbol.in_atoms(expression)
    if set(generators(value)) <= set(symbol.atoms):
        top, bottom = map(symbol.reduced, symbol.fraction(value))
        return Trigonometry(groups).quotient(top, bottom)
    return in_numbers(groups.declaration, without_signs(expression))


def _branches(symbol: FourierSymbol, exponential: bool) -> Iterator[tuple[sp.Expr, Iterator[sp.Expr]]]:
    """Each root w = v1*y + v2*y^2 + ... in y = i*theta whose v1 is simple and rational: v1, and all the v in turn.

    If `exponential`, the determinant is in exp(w) and exp(y). The variable y takes the place of the first phase.
    """
    variables = symbol.determinant.context().gens()
    slot, y, v = symbol.angles[0], variables[symbol.angles[0]], variables[symbol.root]
    changes = {slot: -variables[symbol.unit] * y, symbol.root: y * v}
    others = dict.fromkeys(symbol.shifts[1:], 1) | dict.fromkeys(symbol.angles[1:], 0)
    for factor, _ in specialised(symbol.determinant, others).factor()[1]:
        if exponential:
            total = factor * 0
            for (shifts, steps), rest in collected(factor, [symbol.shifts[0], symbol.root]).items():
                taylor = (factorial(_TERMS + 4) // factorial(n) for n in range(_TERMS + 5))
                total += replaced(rest, changes) * horner(taylor, y * (shifts + steps * v))
            terms = coefficients(symbol.reduced(total), slot)[: _TERMS + 5]
        else:
            terms = coefficients(symbol.reduced(replaced(factor, changes)), slot)
            terms += [factor * 0] * _TERMS
        while terms and terms[0].is_zero():
            terms.pop(0)
        for line, power in terms[0].factor()[1] if terms else ():
            if power == 1 and line.degrees()[symbol.root] == 1:
                last, lead = coefficients(line, symbol.root)
                yield _fraction(symbol, -last, lead), _newton(symbol, terms, -last, lead)


def _newton(symbol: FourierSymbol, terms: list[Polynomial], top: Polynomial, bottom: Polynomial) -> Iterator[sp.Expr]:
    """The series v(y) with sum(terms[n](v)*y^n) = 0 that starts at top/bottom.

    With v = (top + slope*u)/bottom and y = bottom*slope^2*e the equation starts u + ..., so u(e) has no denominators.
    """
    variables = bottom.context().gens()
    u, e = variables[symbol.root], variables[symbol.angles[0]]
    own = max(term.degrees()[symbol.root] - n for n, term in enumerate(terms))

    def cleared(term: Polynomial, value: Polynomial, n: int) -> Polynomial:
        parts = coefficients(term, symbol.root)
        return sum_of(part * value**k * bottom ** (own + n - k) for k, part in enumerate(parts))

    yield _fraction(symbol, top, bottom)
    slope = coefficients(cleared(terms[0], top + u, 0), symbol.root)[1]
    equation, known = cleared(terms[0], top + slope * u, 0) / slope**2, u * 0
    for n, term in enumerate(terms[1:], 1):
        equation += cleared(term, top + slope * u, n) * slope ** (2 * n - 2) * e**n
        residual = u * 0
        for part in reversed(coefficients(equation, symbol.root)):
            residual = (residual * known + part) % e ** (n + 1)
        known -= residual
        yield _fraction(symbol, -residual / e**n, slope ** (2 * n - 1) * bottom ** (n + 1))


def _fraction(symbol: FourierSymbol, top: Polynomial, bottom: Polynomial) -> sp.Expr:
    """In parameters and steps, with a real denominator."""
    mirror = replaced(bottom, {symbol.unit: -bottom.context().gens()[symbol.unit]})
    top, bottom = symbol.reduced(top * mirror), symbol.reduced(bottom * mirror)
    shared = top.gcd(bottom) * bottom.leading_coefficient()
    meanings = [*symbol.atoms, *[sp.S.One] * (2 * symbol.dimension), sp.I]
    return symbol.in_atoms.meaning(to_expression(top / shared, meanings) / to_expression(bottom / shared, meanings))

"""Inequalities in the coefficients of a polynomial that hold just if its roots lie in the closed unit disc.

For complex coefficients they are the steps of the Schur-Cohn test, as in `algebra.schur_cohn`. For real ones they are
those of Routh and Hurwitz, since g = (1 + w)/(1 - w) maps the left half plane onto the disc.

>>> b = sp.Symbol("b")
>>> criterion([sp.S.One, b, sp.S.One], [], lambda lead: True).values
(4 - b**2,)
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from schemegen.analysis.worked.phases import NoShortForm, conjugate, half_angles

LETTERS = A, B, C, D = sp.symbols("A B C D")
"""The coefficients, from the highest power down."""


@dataclass(frozen=True)
class RootCriterion:
    words: str
    """With the letters in braces."""
    names: tuple[sp.Expr, ...]
    """What must not be negative, in `LETTERS`."""
    values: tuple[sp.Expr, ...]
    """The same in half angles."""
    double: tuple[tuple[int, ...], ...] = ()
    """A root on the circle is repeated just where all the values of one of these groups are zero."""


def criterion(
    terms: Sequence[sp.Expr], phases: Sequence[sp.Symbol], is_positive: Callable[[sp.Expr], bool]
) -> RootCriterion:
    """The coefficients are in half angles, from the highest power down."""

    def value(name: sp.Expr) -> sp.Expr:
        plain = name.replace(sp.Abs, lambda x: sp.sqrt(x * sp.conjugate(x)))
        mirrored = {sp.conjugate(letter): conjugate(term) for letter, term in zip(LETTERS, terms, strict=False)}
        return half_angles(plain.xreplace(mirrored | dict(zip(LETTERS, terms, strict=False))), phases)

    def made(words: str, *names: sp.Expr, double: tuple[tuple[int, ...], ...] = ()) -> RootCriterion:
        return RootCriterion(words, names, tuple(map(value, names)), double)

    pivot, spread = abs(A) ** 2 - abs(C) ** 2, 4 * abs(A) ** 2 - abs(B) ** 2
    reduced = sp.conjugate(A) * B - C * sp.conjugate(B)
    if len(terms) == 2:
        return made("Its root lies in the unit disc if and only if this is at least 0.", abs(A) ** 2 - abs(B) ** 2)
    if len(terms) == 3 and value(pivot) == 0 and value(reduced) == 0:
        words = (
            "Here |{A}| = |{C}| and conj({A})*{B} = {C}*conj({B}), so the roots are both on the unit circle, or mirror "
            "images in it, with one outside. They are on it if and only if this is at least 0."
        )
        return made(words, spread, double=((0,),))
    if len(terms) <= 4 and not sp.Tuple(*terms).has(sp.I) and is_positive(terms[0]):
        words = (
            "They are real and {A} > 0. By the Routh-Hurwitz test, after the map of the unit disc onto a half plane, "
            "no root is outside if and only if all of these are at least 0."
        )
        if len(terms) == 3:
            return made(words, A + B + C, A - C, A - B + C, double=((0, 1), (1, 2)))
        sums = (A + B + C + D, 3 * A + B - C - 3 * D, 3 * A - B - C + 3 * D, A - B + C - D)
        return made(words, *sums, A**2 - D**2 + B * D - A * C, double=((0, 1), (2, 3)))
    if len(terms) == 3:
        words = "By the Schur-Cohn test no root is outside the unit circle if and only if all of these are at least 0."
        return made(words, pivot, pivot**2 - sp.Abs(reduced, evaluate=False) ** 2, spread, double=((0, 2),))
    raise NoShortForm

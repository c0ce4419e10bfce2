"""Polynomials in w = 1/z and the numbers, whose roots include every zero of the Kreiss-Lopatinskii determinant.

A solution of the interior rows is phi(kappa) kappa^j, where P(w, kappa) = det A(w, kappa) is zero and phi is a column
of the adjugate of A. For |w| < 1 a fixed number r of the roots lie inside the unit circle. The boundary rows applied to
these r modes, and to the solutions that vanish beyond a few points, give a determinant. Divided by Vandermonde's, it is
a polynomial in the r roots, so repeated roots need no case. Resultants with P and its divided differences (Cauchy's
modules) then eliminate the roots. The result is the product over all choices of r roots, so most of its zeros belong
to other choices: `modes.py` tells them apart.

The verdict can change only where such a zero reaches |w| = 1, or moves along it into a special point. That happens on
the `walls`: the zero sets of some polynomials in the numbers alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement

from schemegen.algebra.decide import Undecided
from schemegen.algebra.polynomials import (
    Polynomial,
    coefficients,
    common_factor,
    determinant,
    factors_of,
    horner,
    multiplied,
    product_of,
    replaced,
    resultant,
    sum_of,
    variables_of,
)
from schemegen.analysis.faces.half_line import HalfLine

MOST_ROOTS = 4
"""That decay. The elimination is out of reach with more."""
EXTRA = MOST_ROOTS + 2
"""Variables after the numbers: w, the roots, and one that keeps a resultant from vanishing."""


@dataclass(frozen=True)
class Eliminated:
    candidates: tuple[Polynomial, ...]
    """Irreducible, and each holds w."""
    walls: tuple[Polynomial, ...]
    dispersion: tuple[Polynomial, ...]
    """The factors of P that hold kappa."""

    @cached_property
    def special_points(self) -> list[Polynomial]:
        return _special_points(self.dispersion, self.dispersion[0].context().nvars() - EXTRA) if self.dispersion else []


def eliminated(line: HalfLine[Polynomial]) -> Eliminated:
    """The last `EXTRA` variables of the weights' ring must be free."""
    w = line.weights[0].context().nvars() - EXTRA
    symbol = _symbol(line, w)
    whole = determinant(symbol)
    if whole.is_zero():
        raise Undecided("the interior rows do not determine the new values")
    zeros = min(exponents[w + 1] for exponents in whole.monoms())
    count = line.size * line.reach[0] - zeros
    factors = factors_of(whole / whole.context().gen(w + 1) ** zeros)
    moving = [factor for factor, _ in factors if factor.degrees()[w + 1]]
    if any(power > 1 for factor, power in factors if factor.degrees()[w + 1]):
        raise Undecided("two waves have the same dispersion relation")
    if not 0 <= count <= min(MOST_ROOTS, sum(factor.degrees()[w + 1] for factor in moving)):
        raise Undecided(f"{count} modes decay away from the face, and at most {MOST_ROOTS} can be eliminated")
    found = [factor for factor, _ in factors if factor not in moving]
    for part in _irreducible([_boundary_determinant(line, _null_vector(symbol, moving), count, w)]):
        found += _without_roots(part, product_of(moving), w) if moving else [part]
    # Where a root goes to infinity, a resultant says nothing. Such points are candidates too.
    found += [coefficients(factor, w + 1)[-1] for factor in moving]
    found = _irreducible(found)
    candidates = [factor for factor in found if factor.degrees()[w]]
    walls = [factor for factor in found if factor not in candidates]
    walls += _walls(candidates, moving if line.is_hyperbolic else None, w)
    return Eliminated(tuple(candidates), tuple(_irreducible(walls)), tuple(moving))


def reversed_in(polynomial: Polynomial, variable: int) -> Polynomial:
    """The polynomial whose roots are the reciprocals."""
    return horner(coefficients(polynomial, variable)[::-1], polynomial.context().gen(variable))


def _irreducible(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    return list({str(factor): factor for each in polynomials for factor, _ in factors_of(each)}.values())


def _symbol(line: HalfLine[Polynomial], w: int) -> list[list[Polynomial]]:
    ring = line.weights[0].context()
    symbol = [[ring.constant(0)] * line.size for _ in range(line.size)]
    for is_interior, row, column, term, weight in line.entries():
        if is_interior:
            wave = ring.gen(w) ** term.lag * ring.gen(w + 1) ** (column // line.size)
            symbol[row][term.unknown] = symbol[row][term.unknown] + weight * wave
    return symbol


def _null_vector(symbol: list[list[Polynomial]], factors: Sequence[Polynomial]) -> list[Polynomial]:
    """A column of the adjugate, or a combination of them, that vanishes on no whole branch of the roots."""
    size = range(len(symbol))
    if len(symbol) == 1:
        return [symbol[0][0].context().constant(1)]
    columns = [
        [(-1) ** j * determinant([row[:j] + row[j + 1 :] for k, row in enumerate(symbol) if k != i]) for j in size]
        for i in size
    ]
    mixed = [sum_of((2 * i + 1) * columns[i][j] for i in size) for j in size]
    for column in (*sorted(columns, key=lambda column: sum(map(len, column))), mixed):
        if all(any(not (entry % factor).is_zero() for entry in column) for factor in factors) and any(column):
            shared = common_factor(entry for entry in column if entry)
            return [entry / shared for entry in column]
    raise Undecided("no formula was found for the modes of the system")


def _boundary_determinant(line: HalfLine[Polynomial], vector: list[Polynomial], count: int, w: int) -> Polynomial:
    ring, (back, _) = vector[0].context(), line.reach
    zero, kappa, length = ring.constant(0), ring.gen(w + 1), line.head + line.size * back
    boundary, interior = [], []
    for unknown, own in enumerate(line.rows):
        for depth in range(length + back):
            row, on_mode = [zero] * (length * line.size), zero
            for term, weight in line.row(unknown, depth).items():
                entry = weight * ring.gen(w) ** term.lag
                on_mode = on_mode + entry * kappa ** (term.depth + back) * vector[term.unknown]
                if term.depth < length:
                    column = term.depth * line.size + term.unknown
                    row[column] = row[column] + entry
            if depth >= len(own) - 1:
                interior.append([*row, zero])
                continue
            # The mode solves the interior row here too, and the difference of the two is often much shorter.
            usual = (
                weight * ring.gen(w) ** term.lag * kappa ** (term.depth - len(own) + 1 + depth + back) * vector[term[0]]
                for term, weight in own[-1].items()
            )
            boundary.append([*row, _shorter(on_mode, sum_of(usual), w)])
    free = _eliminate_columns(interior, boundary)
    if len(free) + count != len(boundary):
        raise Undecided(f"{len(boundary)} boundary rows stand against {len(free) + count} modes that decay")
    roots = [ring.gen(w + 1 + k) for k in range(count)]
    matrix = [[*(row[k] for k in free), *(replaced(row[-1], {w + 1: root}) for root in roots)] for row in boundary]
    whole = determinant(matrix)
    if whole.is_zero():
        raise Undecided("the boundary rows do not determine the values near the face")
    for first, second in combinations(roots, 2):
        whole /= first - second
    return whole / product_of([ring.constant(1), *roots]) ** min(e[w + 1] for e in whole.monoms())


def _shorter(row: Polynomial, usual: Polynomial, w: int) -> Polynomial:
    """The row less the multiple of the usual one that takes out most. Each has been scaled in its own way."""
    own, other = (coefficients(each, w)[0] for each in (row, usual))
    if own.is_zero() or other.is_zero():
        return row
    own, other = (coefficients(each, w + 1)[-1] for each in (own, other))
    shared = own.gcd(other)
    difference = row * (other / shared) - usual * (own / shared)
    return min(row, difference, key=lambda each: (sum(map(bool, coefficients(each, w))), len(each)))


def _eliminate_columns(interior: list[list[Polynomial]], boundary: list[list[Polynomial]]) -> list[int]:
    """Use the interior rows to take values out of the boundary rows. The columns that remain are returned."""
    free = []
    for k in reversed(range(len(boundary[0]) - 1)):
        if not (holding := [row for row in interior if row[k]]):
            free.append(k)
            continue
        interior.remove(pivot := min(holding, key=lambda row: (sum(map(bool, row)), len(row[k]))))
        for row in (*interior, *boundary):
            if row[k]:
                shared = row[k].gcd(pivot[k])
                mine, theirs = pivot[k] / shared, row[k] / shared
                row[:] = [multiplied(mine, a) - multiplied(theirs, b) for a, b in zip(row, pivot, strict=True)]
    return free


def _without_roots(part: Polynomial, dispersion: Polynomial, w: int) -> list[Polynomial]:
    """Factors of the product of `part` over all choices of distinct roots, less the choices where it is always 0."""
    ring = part.context()
    used = [k for k in variables_of(part) if k > w]
    part = replaced(part, {k: ring.gen(w + 1 + n) for n, k in enumerate(used)})
    if len(used) == 2 and part.degrees()[w + 2] == 1 and len(_irreducible([dispersion])) == 1:
        partner = resultant(part, replaced(dispersion, {w + 1: ring.gen(w + 2)}), w + 2)
        if (partner % dispersion).is_zero():
            # Each root has one partner with which the part is always 0, as kappa has 1/kappa in a symmetric scheme.
            # It is 0 with another root only where that one meets the partner.
            slope = coefficients(part, w + 2)[1]
            others = [dispersion.derivative(w + 1), slope]
            return [resultant(dispersion, each, w + 1) if each.degrees()[w + 1] else each for each in others]
    modules = [dispersion]
    for k in range(w + 1, w + len(used)):
        modules.append((replaced(modules[-1], {k: ring.gen(k + 1)}) - modules[-1]) / (ring.gen(k + 1) - ring.gen(k)))
    offset = ring.nvars() - 1
    for start in (part, part + ring.gen(offset)):
        found = [start]
        for k, module in reversed(list(enumerate(modules, w + 1))):
            pairs = ((each, factor) for each in found for factor in _irreducible([module]) if factor.degrees()[k])
            found = [resultant(each, factor, k) if each.degrees()[k] else each for each, factor in pairs]
            if not all(found):
                break
            found = _irreducible(found)
        else:
            return [next(filter(None, coefficients(each, offset))) for each in found]
    raise Undecided("the roots could not be eliminated")


def _walls(candidates: Sequence[Polynomial], dispersion: Sequence[Polynomial] | None, w: int) -> Iterator[Polynomial]:
    """With the factors of the dispersion relation, roots that stay on the unit circle are followed too."""
    on_circle = []
    for factor in candidates:
        mirror = reversed_in(factor, w)
        if mirror.degrees()[w] < 1:
            continue
        yield coefficients(factor, w)[0]
        if mirror not in (factor, -factor):
            yield resultant(factor, mirror, w)
            continue
        on_circle.append(factor)
        if factor.degrees()[w] > 1:
            yield resultant(factor, factor.derivative(w), w)
    if dispersion is None or not on_circle:
        return
    special = _special_points(dispersion, w)
    yield from (each for each in special if not each.degrees()[w])
    for factor in on_circle:
        yield from filter(None, (resultant(factor, g, w) for g in (*special, *on_circle) if g.degrees()[w]))


def _special_points(dispersion: Sequence[Polynomial], w: int) -> list[Polynomial]:
    """Where two roots kappa meet, or one meets the unit circle while w is on it."""
    pairs = [(f, g if f != g else f.derivative(w + 1)) for f, g in combinations_with_replacement(dispersion, 2)]
    pairs += [(f, reversed_in(reversed_in(g, w), w + 1)) for f in dispersion for g in dispersion]
    return _irreducible(filter(None, (resultant(f, g, w + 1) for f, g in pairs if g.degrees()[w + 1])))

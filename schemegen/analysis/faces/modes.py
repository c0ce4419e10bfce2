"""Whether a candidate w = 1/z is a mode of the half line, at one exact point of the numbers.

The interior rows move a window of values one point inwards. The windows that decay are an invariant subspace of that
pencil, and the matrix sign function of its Cayley transform projects on them, whatever roots are repeated, zero or
infinite. The rows near the face, applied to an orthonormal basis, give the modulus of the Kreiss-Lopatinskii
determinant.

That modulus is |w - w0|^p times a factor that is nearly constant, close to a candidate w0 and far from all others. The
order p is a fraction with a small denominator, and it is positive just if w0 is a mode. It is read from two values in
long arithmetic, inside the unit circle, so a generalised eigenvalue is a limit as in Gustafsson, Kreiss and Sundström.
Anything but a clean fraction leaves the point undecided. This step has no error bound, and the verdict says so.
"""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, cast

from flint import acb, acb_mat, arb, ctx, fmpz_poly

from schemegen.algebra.decide import Undecided
from schemegen.algebra.points import Point
from schemegen.algebra.polynomials import Polynomial, coefficients, factors_of, univariate
from schemegen.analysis.faces.half_line import HalfLine
from schemegen.work import charge

_NEAR = 48
"""Bits by which a value is nearer to its candidate than any other candidate is."""
_BITS = 640
_MOST_ITERATIONS = 2000

Kind = Literal["growing", "incoming", "singular", "neutral"]


@dataclass(frozen=True)
class Mode:
    kind: Kind
    """`incoming` has |z| = 1 and holds a wave that travels into the domain. `neutral` has |z| = 1 and holds none.

    `singular` means that the rows do not determine the new level, so that z is infinite.
    """
    z: complex
    kappas: tuple[complex, ...] = ()
    """Its factors from one point to the next, away from the face."""
    phases: tuple[float, ...] = ()
    """Along the face."""
    speed: float = 0
    """The group velocity of an incoming wave, in points per step."""


def modes_at(line: HalfLine[Polynomial], candidates: Sequence[Polynomial], point: Point) -> Iterator[Mode]:
    """Those with |z| > 1 first, and then for a hyperbolic PDE those with |z| = 1. Von Neumann's condition must hold."""
    with ctx.workprec(_BITS):
        roots = _roots(candidates, point)
        gaps = [[abs(w - other) for other, _ in roots if other is not w] for w, _ in roots]
        gaps = [own + [1 - abs(w)] * (side < 0) for own, (w, side) in zip(gaps, roots, strict=True)]
    for wanted in (-1, 0) if line.is_hyperbolic else (-1,):
        for (w, side), own in zip(roots, gaps, strict=True):
            if side != wanted or w.imag < 0:
                continue
            near = _NEAR + max([0, *(-math.floor(math.log2(float(gap) or 1e-300)) for gap in own)])
            if 3 * near > _BITS:
                raise Undecided("two candidates for a mode are too close to be told apart")
            with ctx.workprec(_BITS + 4 * near):
                found = _mode(line, point, w.mid(), side == 0, near)
            if found:
                yield found


def _roots(candidates: Sequence[Polynomial], point: Point) -> list[tuple[acb, int]]:
    """The candidates at the point, 0 among them, each with the exact sign of |w| - 1."""
    minimal: dict[str, tuple[fmpz_poly, list[list[acb]]]] = {"x": (fmpz_poly([0, 1]), [[]])}
    for candidate in candidates:
        own, norm = point.section(candidate)
        terms = [acb(point.enclosure(term, ctx.prec)) for term in coefficients(own, point.depth)]
        for factor, _ in factors_of(norm):
            whole = univariate(factor, point.depth).numer()
            minimal.setdefault(str(whole), (whole, []))[1].append(terms)
    found = []
    for whole, owners in minimal.values():
        charge(whole.degree() ** 2 * (20 + whole.height_bits() // 50))
        is_reciprocal = whole.coeffs()[::-1] in (whole.coeffs(), (-whole).coeffs())
        roots = [root for root, _ in cast("list[tuple[acb, int]]", whole.complex_roots())]
        for w in roots:
            if not any(sum((c * w**k for k, c in enumerate(terms)), acb(0)).contains(0) for terms in owners):
                continue
            if abs(w) < 1 or abs(w) > 1:
                found.append((w, 1 if abs(w) > 1 else -1))
            elif is_reciprocal and sum((1 / w.conjugate()).overlaps(other) for other in roots) == 1:
                found.append((w, 0))
            else:
                raise Undecided("a candidate for a mode is too close to the unit circle")
    return found


def _mode(line: HalfLine[Polynomial], point: Point, w: acb, is_on_circle: bool, near: int) -> Mode | None:
    entries = [(*place, acb(point.enclosure(weight, ctx.prec)).mid()) for *place, weight in line.entries()]
    inwards = -w if is_on_circle else acb(1)
    far, close = (_Kreiss(line, entries, (w + inwards * arb(2) ** -bits).mid()) for bits in (near, 2 * near))
    if far.modulus < arb(2) ** (-ctx.prec * 3 // 4):
        return Mode("singular", complex(math.inf))
    measured = float((far.modulus / close.modulus).log() / arb(2).log()) / near if close.modulus > 0 else math.pi
    order = Fraction(measured).limit_denominator(6)
    if abs(measured - order) > 1e-3 or order < 0:
        raise Undecided("the order of a zero of the determinant is not clear")
    # Where the PDE allows a double root z = 1, or its alias z = -1, it allows a simple zero there too.
    if order == 0 or (is_on_circle and w in (1, -1) and order <= line.constants):
        return None
    if w == 0:
        return Mode("singular", complex(math.inf))
    kappas, speed = close.content(2 * near)
    if is_on_circle and speed:
        return Mode("incoming", complex(1 / w), kappas, speed=speed)
    return Mode("neutral" if is_on_circle else "growing", complex(1 / w), kappas)


class _Kreiss:
    """The rows near the face, on an orthonormal basis of the solutions that decay."""

    def __init__(self, line: HalfLine[Polynomial], entries: list[tuple], w: acb) -> None:
        size, (back, forth) = line.size, line.reach
        window, self.count, self.free = size * (back + forth), size * back, size * (line.head - back)
        rows = acb_mat(size * line.head, self.free + window)
        # The next window v' follows from v by ahead * v' = behind * v.
        ahead, behind = _identity(window), acb_mat(window, window)
        for k in range(window - size):
            behind[k, k + size] = 1
        for k in range(window - size, window):
            ahead[k, k] = 0
        for is_interior, row, column, term, weight in entries:
            if not is_interior:
                rows[row, column] += weight * w**term.lag
            elif column < window:
                behind[window - size + row, column] -= weight * w**term.lag
            else:
                ahead[window - size + row, column - size] += weight * w**term.lag
        projector = (_identity(window) - _sign(_solved(behind - ahead, behind + ahead))) / 2
        if not abs(projector.trace() - self.count) < 0.01:
            raise Undecided("the number of modes that decay is not the number that the rows are written for")
        self.basis = _orthonormal(projector * _generic(window, self.count))
        self.ahead, self.behind = ahead, behind
        whole = _identity(self.free + window, self.free + self.count)
        for i in range(window):
            for j in range(self.count):
                whole[self.free + i, self.free + j] = self.basis[i, j]
        self.matrix = (rows * whole).mid()
        self.modulus = abs(self.matrix.det().mid()).mid()

    def content(self, bits: int) -> tuple[tuple[complex, ...], float]:
        """The roots kappa of the mode that lies 2^-bits away, and the speed of a wave that travels inwards, or 0.

        Such a wave decays over 2^bits points, and one whose group velocity is 0 over at most 2^(bits/2).
        """
        size, small = self.matrix.nrows(), arb(2) ** (-bits // 2)
        mode = _solved(_adjoint(self.matrix) * self.matrix + _identity(size) * small, _generic(size, 1))
        tail = acb_mat(mode.tolist()[self.free :]) / _norm(mode)
        image = self.ahead * self.basis
        shift = _solved(_adjoint(image) * image, _adjoint(image) * self.behind * self.basis)
        roots = [root.mid() for root in shift.eig(algorithm="approx")]
        kappas, slowest = [], arb(1)
        for root in roots:
            part = tail
            for other in (other for other in roots if abs(other - root) > 1e-6):
                part = (shift * part - part * other) / (root - other)
            if _norm(part) > 1e-6 and abs(root) > 1e-6:
                kappas.append(complex(root))
                slowest = min(slowest, (1 - abs(root)).mid())
        for _ in range(3 * bits // 4):
            shift = (shift * shift).mid()
        return tuple(kappas), abs(float(arb(2) ** -bits / slowest)) if _norm(shift * tail) > small.sqrt() else 0


def _sign(matrix: acb_mat) -> acb_mat:
    """By Newton's iteration. The scaling moves an eigenvalue that is near 0 or infinity to the middle at once."""
    identity = _identity(matrix.nrows())
    for iteration in range(_MOST_ITERATIONS):
        charge(20 + matrix.nrows() ** 3)
        inverse = _solved(matrix, identity)
        if _norm(matrix - inverse) < _norm(matrix) * arb(2) ** (-ctx.prec // 3):
            return ((matrix + inverse) / 2).mid()
        scale = (_norm(inverse) / _norm(matrix)).sqrt().mid() * (1.125 if iteration == 0 else 1)
        matrix = ((matrix * scale + inverse / scale) / 2).mid()
    raise Undecided("the modes that decay could not be told from those that grow")


def _solved(matrix: acb_mat, right: acb_mat) -> acb_mat:
    try:
        return matrix.mid().solve(right.mid(), algorithm="approx").mid()
    except ZeroDivisionError:
        raise Undecided("the interior rows are singular") from None


def _orthonormal(matrix: acb_mat) -> acb_mat:
    found: list[acb_mat] = []
    for entries in matrix.transpose().tolist():
        column = acb_mat([[entry] for entry in entries])
        for other in found:
            column = (column - other * (_adjoint(other) * column)).mid()
        found.append((column / _norm(column)).mid())
    return acb_mat([column.entries() for column in found]).transpose()


def _identity(rows: int, columns: int | None = None) -> acb_mat:
    return acb_mat([[int(i == j) for j in range(columns or rows)] for i in range(rows)])


def _generic(rows: int, columns: int) -> acb_mat:
    generator = random.Random(0)
    return acb_mat([[acb(generator.random(), generator.random()) for _ in range(columns)] for _ in range(rows)])


def _adjoint(matrix: acb_mat) -> acb_mat:
    return matrix.conjugate().transpose()


def _norm(matrix: acb_mat) -> arb:
    return sum((abs(entry).mid() ** 2 for entry in matrix.entries()), arb(0)).mid().sqrt().mid()

"""The modes of a half line in double precision, for what exact elimination does not reach.

The Kreiss-Lopatinskii determinant is formed as in `modes.py`, on a polar grid of w = 1/z and for each of a few phases
along the face. Newton's method then starts from each local minimum of its modulus. A mode can slip through the grid,
so nothing here is a proof.
"""

from itertools import product

import numpy as np

from schemegen.algebra.decide import Undecided
from schemegen.analysis.faces.half_line import HalfLine
from schemegen.analysis.faces.modes import Mode
from schemegen.work import charge

_GAP = 1e-7
"""Between w and the unit circle, at least."""
_RADII = np.array([0.02, 0.3, 0.6, 0.8, 0.93, 0.99])
_ANGLES, _STARTS, _NEWTON_STEPS, _SIGN_STEPS = 40, 6, 20, 80
_PHASES = {0: [()], 1: [(k / 8,) for k in range(9)], 2: list(product((0, 0.5, 1), (-0.5, 0, 0.5, 1)))}
"""In units of pi, by the number of axes of the face. With real weights their opposites give the conjugate modes."""


def worst_mode(line: HalfLine[complex]) -> Mode | None:
    """One that grows or, for a hyperbolic PDE, sends a wave inwards. Von Neumann's condition must hold."""
    phases = np.pi * np.array(_PHASES[len(next(iter(line.rows[0][0])).across)])
    if phases.size and np.iscomplex(line.weights).any():
        phases = np.concatenate([phases, -phases[1:]])
    try:
        with np.errstate(all="ignore"):
            found = _modes(_Determinant(line), phases)
    except np.linalg.LinAlgError:
        raise Undecided("the interior rows are singular") from None
    return max(found, key=lambda mode: abs(mode.z), default=None)


def _modes(determinant: "_Determinant", phases: np.ndarray) -> list[Mode]:
    line, angles = determinant.line, _ANGLES * (1 if phases.size else 4)
    grid = np.broadcast_to(np.outer(_RADII, np.exp(2j * np.pi * np.arange(angles) / angles)), (len(phases), 6, angles))
    along = np.repeat(phases, grid[0].size, axis=0)
    sizes = abs(np.linalg.det(determinant.at(grid.ravel(), along)[0])).reshape(grid.shape)
    for k in np.flatnonzero(~(sizes.max(axis=(1, 2)) > 1e-250)):
        return [Mode("singular", complex(np.inf), (), tuple(phases[k]))]
    # Each ring has its own minima, so a zero that lies between two rings is approached from both.
    is_least = (sizes <= np.roll(sizes, 1, axis=2)) & (sizes <= np.roll(sizes, -1, axis=2))
    scores = np.where(is_least, sizes, np.inf).reshape(len(phases), -1)
    best = np.argsort(scores, axis=1)[:, : _STARTS * (1 if phases.size else 4)]
    chosen = [k * grid[0].size + j for k, own in enumerate(best) for j in own if scores[k, j] < np.inf]
    w, along, found = grid.ravel()[chosen], along[chosen], []
    for _ in range(_NEWTON_STEPS):
        here, basis, shift = determinant.at(w, along)
        nudge = -1e-8 * np.exp(1j * np.angle(w))
        step = nudge / (np.linalg.det(determinant.at(w + nudge, along, basis)[0]) / np.linalg.det(here) - 1)
        goal = w - np.nan_to_num(step)
        moved = goal / np.maximum(1, abs(goal) / (1 - _GAP))
        is_done = abs(moved - w) < 1e-8
        for k in np.flatnonzero(is_done & (abs(goal - w) < 20 * _GAP)):
            kappas = _kappas(here[k], shift[k])
            is_constant = line.constants and abs(goal[k] ** 2 - 1) < 1e-5
            if abs(goal[k]) < 1 - 2 * _GAP and not is_constant:
                found.append(Mode("growing", complex(1 / goal[k]), kappas, tuple(along[k])))
            elif line.is_hyperbolic and not is_constant and (speed := _speed(determinant, w[k], along[k], kappas)):
                found.append(Mode("incoming", complex(abs(goal[k]) / goal[k]), kappas, tuple(along[k]), speed))
        w, along = moved[~is_done], along[~is_done]
        if not len(w):
            break
    return found


def _speed(determinant: "_Determinant", w: complex, phases: np.ndarray, kappas: tuple[complex, ...]) -> float:
    """The group velocity of a wave that the mode sends inwards, or 0.

    For such a wave 1 - |kappa| is (1 - |w|)/speed. If it is slow, only that proportion tells it from one that decays.
    """
    decay = 1 - max(map(abs, kappas), default=0)
    if 100 * _GAP <= decay < 0.01:
        rows, _, shift = determinant.at(np.array([w * (1 - 3 * _GAP)]), phases[None])
        further = max(map(abs, _kappas(rows[0], shift[0])), default=0)
        return _GAP / decay if 3.5 * decay < 1 - further < 4.5 * decay else 0
    return _GAP / max(_GAP, decay) if decay < 0.01 else 0


def _kappas(matrix: np.ndarray, shift: np.ndarray) -> tuple[complex, ...]:
    tail = np.linalg.svd(matrix)[2][-1].conj()[-len(shift) :]
    roots, vectors = np.linalg.eig(shift)
    shares = np.linalg.lstsq(vectors, tail, rcond=None)[0]
    return tuple(complex(root) for root, share in zip(roots, shares, strict=True) if min(abs(share), abs(root)) > 1e-3)


class _Determinant:
    def __init__(self, line: HalfLine[complex]) -> None:
        self.line, entries = line, list(line.entries())
        largest: dict[tuple[bool, int], float] = {}
        for is_interior, row, _, _, weight in entries:
            largest[is_interior, row] = max(largest.get((is_interior, row), 1e-300), abs(weight))
        self.entries = [(a, row, column, term, weight / largest[a, row]) for a, row, column, term, weight in entries]

    def at(
        self, w: np.ndarray, phases: np.ndarray, nearby: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows on a basis of the solutions that decay, that basis, and the shift by one point in it.

        The basis is orthonormal, or else the projection of a `nearby` one, which makes the determinant analytic.
        """
        line, size = self.line, self.line.size
        window, count, free = size * sum(line.reach), size * line.reach[0], size * (line.head - line.reach[0])
        rows = np.zeros((len(w), size * line.head, free + window), complex)
        interior = np.zeros((len(w), size, window + size), complex)
        for is_interior, row, column, term, weight in self.entries:
            wave = w**term.lag * np.exp(1j * phases @ np.array(term.across, float))
            (interior if is_interior else rows)[:, row, column] += weight * wave
        identity = np.broadcast_to(np.eye(window, dtype=complex), (len(w), window, window))
        ahead, behind = identity.copy(), np.roll(identity, size, axis=2)
        ahead[:, -size:, -size:], behind[:, -size:] = interior[..., window:], -interior[..., :window]
        projector = (identity - _sign(np.linalg.solve(behind - ahead, behind + ahead))) / 2
        if not (abs(np.trace(projector, axis1=1, axis2=2) - count) < 0.1).all():
            raise Undecided("the number of modes that decay is not the number that the rows are written for")
        basis = np.linalg.svd(projector)[0][..., :count] if nearby is None else projector @ nearby
        image = ahead @ basis
        adjoint = image.conj().swapaxes(1, 2)
        shift = np.linalg.solve(adjoint @ image, adjoint @ behind @ basis)
        return np.concatenate([rows[..., :free], rows[..., free:] @ basis], axis=2), basis, shift


def _sign(matrices: np.ndarray) -> np.ndarray:
    active = np.arange(len(matrices))
    for _ in range(_SIGN_STEPS):
        own = matrices[active]
        charge(60 + own.size // 4)
        inverse = np.linalg.inv(own)
        sizes, inverse_sizes, changes = (abs(each).sum(axis=(1, 2)) for each in (own, inverse, own - inverse))
        scale = np.sqrt(inverse_sizes / sizes)[:, None, None]
        matrices[active] = (own * scale + inverse / scale) / 2
        if not len(active := active[changes > 1e-8 * sizes]):
            break
    return matrices

"""The stability of a face by sampling: along dt, for a few seeded values of the parameters and the other steps."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from schemegen.algebra.decide import Undecided
from schemegen.algebra.phrasing import in_decimals
from schemegen.algebra.rewriting import map_sides, relation
from schemegen.analysis.assumptions import assumed, find_feasible_point
from schemegen.analysis.faces.half_line import HalfLine
from schemegen.analysis.faces.modes import Mode
from schemegen.analysis.faces.sampled_modes import worst_mode
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.restating import InNumbers
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import DT

Values = Mapping[sp.Symbol, sp.Expr]
ModeAt = Callable[[float], Mode | None]
_RAYS, _DRAWS, _BISECTIONS = 4, 200, 14
FEW = (0.05, 0.5, 0.85, 0.9999)
MANY = (0.01, 0.03, *(k / 16 for k in range(1, 16)), 0.9999)
"""Shares of the interior's largest dt."""


@dataclass(frozen=True)
class SampledFace:
    condition: Boolean | None
    """None if some samples are stable and some are not, in more than one number."""
    values: Values | None = None
    mode: Mode | None = None
    """The worst that was found, at these values."""


def sampled_face(declaration: Declaration, line: HalfLine[sp.Expr], interior: Boolean) -> SampledFace:
    number, named = _only_number(declaration, line), numbers(declaration)
    allowed = map_sides(interior, lambda side: in_decimals(side, 17).xreplace(named)) & assumed(declaration)
    rays = _rays(declaration, line, allowed)
    if number is not None:
        rays = iter({bool(named[number].xreplace({**base, DT: 1}) > 0): (base, end) for base, end in rays}.values())
    unstable, bad_ranges, has_stable = [], [], False
    for base, end in islice(rays, _RAYS):
        mode_at, holds = along_dt(line, base), sp.lambdify(DT, allowed.xreplace(base))
        steps = [share * end for share in (FEW if number is None else MANY) if holds(share * end)]
        modes = [mode_at(dt) for dt in steps]
        unstable += [({**base, DT: sp.Float(dt)}, mode) for dt, mode in zip(steps, modes, strict=True) if mode]
        has_stable |= None in modes
        if number is not None:
            formula = named[number].xreplace(base)
            bad_ranges += [_within(number, formula, *ends) for ends in _unstable_ranges(mode_at, steps, modes)]
    if not unstable and not has_stable:
        raise Undecided("no values were found at which the interior is stable")
    if not unstable:
        return SampledFace(interior)
    values, mode = max(unstable, key=lambda pair: abs(pair[1].z))
    values |= {name: formula.xreplace(values) for name, formula in named.items()}
    own = sp.And(*(sp.Not(each).to_nnf() for each in bad_ranges))
    condition = (
        None if number is None else own & interior if find_feasible_point(declaration, own & ~interior, named) else own
    )
    return SampledFace(condition if has_stable else sp.false, values, mode)


def along_dt(line: HalfLine[sp.Expr], values: Values) -> ModeAt:
    """Given all other values."""
    distinct = list(dict.fromkeys(line.weights))
    weights = sp.lambdify(DT, [weight.xreplace(values) for weight in distinct])

    def mode_at(dt: float) -> Mode | None:
        return worst_mode(line.mapped(dict(zip(distinct, map(complex, weights(dt)), strict=True)).__getitem__))

    return mode_at


def bisected(mode_at: ModeAt, stable: float, unstable: float) -> float:
    """A stable step next to the limit that lies between the two."""
    for _ in range(_BISECTIONS):
        middle = (stable + unstable) / 2
        stable, unstable = (stable, middle) if mode_at(middle) else (middle, unstable)
    return stable


def _unstable_ranges(
    mode_at: ModeAt, steps: Sequence[float], modes: Sequence[Mode | None]
) -> Iterator[tuple[float, float | None]]:
    """The ends of each run of unstable steps. The last may have no end."""
    start = 0.0
    for (low, below), (high, above) in pairwise(zip(steps, modes, strict=True)):
        if above and not below:
            start = bisected(mode_at, low, high)
        elif below and not above:
            yield start, bisected(mode_at, high, low)
    if modes and modes[-1]:
        yield start, None


def unit_step(declaration: Declaration, values: Values) -> float:
    """The dt that makes the largest of the numbers about 1."""
    sizes = (f.xreplace({**values, DT: 1}) for f in numbers(declaration).values() if f.has(DT))
    return 1 / max((float(abs(size)) for size in sizes if size.is_number and size != 0), default=1.0)


def _only_number(declaration: Declaration, line: HalfLine[sp.Expr]) -> sp.Symbol | None:
    """The named number that the rows depend on, if they depend on nothing else."""
    in_numbers = InNumbers.of(declaration)
    rows = (list(row.values()) for own in line.mapped(in_numbers).rows for row in own)
    found = {s for first, *others in rows for other in others for s in sp.cancel(other / first).free_symbols}
    name = in_numbers.names.get(found.pop()) if len(found) == 1 else None
    return name if name is not None and in_numbers.named[name].has(DT) else None


def _rays(declaration: Declaration, line: HalfLine[sp.Expr], allowed: Boolean) -> Iterator[tuple[Values, float]]:
    """Values of all but dt, each with the largest dt that is allowed, up to 50 times the unit step."""
    symbols = sorted(sp.Tuple(allowed, *line.weights, *numbers(declaration).values()).free_symbols - {DT}, key=str)
    generator, holds = random.Random(0), sp.lambdify([DT, *symbols], allowed)

    def drawn(symbol: sp.Symbol) -> sp.Expr:
        size = sp.Rational(round(10 * 10 ** generator.uniform(-0.6, 0.6)), 10)
        return size if symbol in declaration.steps or generator.random() < 0.6 else -size

    simple = find_feasible_point(declaration, allowed, interior=True) or {}
    draws = ({symbol: drawn(symbol) for symbol in symbols} for _ in range(_DRAWS))
    bases = ({symbol: simple.get(symbol, sp.S.One) for symbol in symbols}, *draws)

    def ray(base: Values) -> tuple[Values, float] | None:
        others = [float(base[symbol]) for symbol in symbols]
        steps = unit_step(declaration, base) * np.geomspace(1e-4, 50, 60)
        with np.errstate(all="ignore"):
            inside = np.flatnonzero(np.broadcast_to(holds(steps, *(np.full(60, v) for v in others)), 60))
            if len(inside) < 2:
                return None
            low, high = steps[inside[-1]], steps[min(inside[-1] + 1, 59)]
            for _ in range(30):
                low, high = ((low + high) / 2, high) if holds((low + high) / 2, *others) else (low, (low + high) / 2)
        return base, float(low)

    return islice(filter(None, map(ray, bases)), 4 * _RAYS)


def _within(number: sp.Symbol, formula: sp.Expr, start: float, end: float | None) -> Boolean:
    """That the number lies between its values at two steps."""
    first, inner = (sp.Float(formula.xreplace({DT: sp.Float(dt)}), 5) for dt in (start, end or 2 * start + 1))
    after, before = (sp.Gt, sp.Lt) if inner > first else (sp.Lt, sp.Gt)
    return sp.And(relation(after, number, first or sp.S.Zero), relation(before, number, inner) if end else sp.true)

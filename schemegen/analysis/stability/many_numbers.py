"""Systems whose frozen symbol has too many numbers for a formula, as a reaction with diffusion has.

The cost of a covering is doubly exponential in the count of its variables. So the proof gets only a fixed amount of
work, and then the roots of the step's matrix are sampled, which needs no characteristic polynomial.
"""

import numpy as np

from schemegen.analysis.cross_check import stated_symbols
from schemegen.analysis.fourier.growth import growth, phase_samples
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.second_opinion.evaluation import NoValue
from schemegen.second_opinion.points import Parameters

_MOVES, _PHASES = 1500, 200
_CLEAR = 1e-6


def is_seen_both_ways(declaration: Declaration) -> bool:
    """Whether at some sampled values no mode grows, and at others one clearly does."""
    seen = set()
    phases = phase_samples(len(declaration.axes))
    few = phases[:, :: max(1, phases.shape[1] // _PHASES)]
    try:
        for point in Parameters(declaration, stated_symbols(declaration)).walk(_MOVES):
            roots = growth(declaration, {symbol: complex(value) for symbol, value in point.values.items()})
            radius = np.abs(roots(few)).max()
            if radius > 1 + _CLEAR:
                seen.add(False)
            elif np.abs(roots(phases)).max() < 1 + _CLEAR**2:
                seen.add(True)
            if len(seen) == 2:
                return True
    except (NoValue, SchemeError):
        pass
    return False

"""Everything that is derived from a declaration, as one value to be shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy as sp

from schemegen.analysis.accuracy.modified import ModifiedEquation
from schemegen.analysis.accuracy.order import Accuracy
from schemegen.analysis.fourier.amplification import Amplification
from schemegen.analysis.fourier.dispersion import Dispersion
from schemegen.analysis.fourier.waves import Waves
from schemegen.analysis.properties.conditions import Property
from schemegen.analysis.stability.step_limit import StepLimit
from schemegen.analysis.stability.verdict import Stability
from schemegen.model.declaration import Declaration
from schemegen.study.faces import FaceResult

if TYPE_CHECKING:
    from schemegen.study.matrix_stability import MatrixStability


@dataclass(frozen=True)
class OtherReading:
    description: str
    declaration: Declaration
    accuracy: Accuracy
    stability: Stability


@dataclass(frozen=True)
class Derivation:
    declaration: Declaration
    numbers: Mapping[sp.Symbol, sp.Expr]
    accuracy: Accuracy
    amplification: Amplification
    stability: Stability
    modified: ModifiedEquation = field(default_factory=lambda: ModifiedEquation(()))
    dispersion: Dispersion = field(default_factory=Dispersion)
    waves: Waves | None = None
    properties: tuple[Property, ...] = ()
    limit: StepLimit | None = None
    """For the declaration's values, if it has any."""
    bounded: "MatrixStability | None" = None
    modulus: float | None = None
    """The largest |g| at the declaration's values, if they are unstable."""
    alternatives: tuple[OtherReading, ...] = ()
    faces: Mapping[str, FaceResult] = field(default_factory=dict)

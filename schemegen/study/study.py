"""A study of one declaration. Every verb and the Python interface ask it, and it derives each result once.

The functions of `analysis/` know no clock. This module gives each a share of the time that is left, and says what
stands in for a result that is not found in time.

>>> from schemegen.notation.reader import read
>>> from schemegen.study.deadline import Deadline
>>> Study(read("pde: u_t = u_xx\\ntime: heun"), Deadline.after(600)).stability().max_dt
dx**2/2
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from schemegen.algebra.decide import Undecided
from schemegen.analysis.accuracy.modified import ModifiedEquation, modified_equation
from schemegen.analysis.accuracy.order import Accuracy, accuracy, orders
from schemegen.analysis.accuracy.slips import likely_slips
from schemegen.analysis.accuracy.stencil_alone import stencil_accuracy
from schemegen.analysis.claims.judgement import Judgement
from schemegen.analysis.faces.half_line import faces_of
from schemegen.analysis.fourier.amplification import Amplification, amplification
from schemegen.analysis.fourier.dispersion import Dispersion, dispersion_results
from schemegen.analysis.fourier.numbers import numbers
from schemegen.analysis.fourier.waves import Waves, wave_results
from schemegen.analysis.frozen import linearised
from schemegen.analysis.properties.conditions import Property, property_results
from schemegen.analysis.stability.details import with_details
from schemegen.analysis.stability.growth_rate import largest_modulus
from schemegen.analysis.stability.step_limit import StepLimit, at_values
from schemegen.analysis.stability.verdict import Proof, Stability, by_sampling, prove
from schemegen.analysis.worked.lines import WorkedLine
from schemegen.errors import SchemeError
from schemegen.model.claims import Claim, FactorClaim, ModifiedClaim, PolynomialClaim, PropertyClaim
from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.model.problem import Face
from schemegen.model.symbols import DT
from schemegen.model.values import numeric_values
from schemegen.spelling import to_text
from schemegen.study.deadline import Unfinished
from schemegen.study.derivation import Derivation, OtherReading
from schemegen.study.faces import FaceResult, face_results
from schemegen.study.schedule import EXTRA, Schedule
from schemegen.work import key_of, memo_of

if TYPE_CHECKING:
    import numpy as np
    from scipy.sparse import csr_array

    from schemegen.running.driver import Run
    from schemegen.study.matrix_stability import MatrixStability
    from schemegen.study.solving import RunOptions


class Study(Schedule):
    def variant(self, declaration: Declaration) -> "Study":
        """A study of the same scheme on another problem or with a source, which takes over the orders and numbers."""
        for function in (orders, numbers):
            self.result("preparing the solver", function)
            memo_of(declaration).setdefault(key_of(function), memo_of(self.declaration)[key_of(function)])
        return Study(declaration, self.deadline, self.announce)

    def orders(self) -> Accuracy:
        """The accuracy without the truncation error, which can take long to write out."""
        try:
            return self.quick(1 / 3).result("finding the order", orders)
        except Unfinished as stop:
            return Accuracy("undecided", dict.fromkeys(self.declaration.variables), notes=(stop.sentence,))

    def accuracy(self) -> Accuracy:
        if self.declaration.is_stencil:
            return self.allowing_incomplete().result("expanding the stencil", stencil_accuracy)
        found = replace(self.orders(), slips=self._slips())
        if found.consistency == "undecided":
            return found
        try:
            return replace(self.quick(1 / 6).result("writing out the truncation error", accuracy), slips=found.slips)
        except Unfinished as stop:
            return replace(found, notes=(*found.notes, stop.sentence))

    def inconsistency(self) -> str | None:
        """A sentence for a scheme that does not approximate its PDE."""
        if not self.declaration.pde or (found := self.orders()).consistency != "no":
            return None
        instead = f" It approximates {' and '.join(map(to_text, found.approximates))}." if found.approximates else ""
        return " ".join([f"The scheme is not consistent with its PDE.{instead}", *self._slips()])

    def _slips(self) -> tuple[str, ...]:
        with suppress(Unfinished):
            if self.orders().consistency == "no":
                return self.part(1 / 6, EXTRA).result("looking for the slip", likely_slips)
        return ()

    def modified_equation(self, terms: int = 2) -> ModifiedEquation:
        if self.declaration.step.constrained:
            return ModifiedEquation(())
        try:
            return self.quick(1 / 8).result("deriving the modified equation", modified_equation, terms)
        except Unfinished as stop:
            return ModifiedEquation((), notes=(stop.sentence,))

    def numbers(self) -> Mapping[sp.Symbol, sp.Expr]:
        if self.declaration.step.is_steady:
            return self.declaration.numbers
        try:
            return self.quick(1 / 4).result("finding the dimensionless numbers", numbers)
        except Unfinished:
            return self.declaration.numbers

    def amplification(self) -> Amplification:
        if self.declaration.step.is_steady:
            return Amplification(self.declaration.phases, None)
        try:
            return self.quick(1 / 4).result("deriving the amplification factor", amplification)
        except Unfinished as stop:
            return Amplification(self.declaration.phases, None, notes=(stop.sentence,))

    def dispersion(self) -> Dispersion:
        with suppress(Unfinished):
            if not self.declaration.step.constrained:
                return self.part(1 / 3, EXTRA).latest("deriving dissipation and dispersion", dispersion_results)
        return Dispersion()

    def waves(self) -> Waves:
        with suppress(Unfinished):
            if not self.declaration.step.constrained:
                return self.part(1 / 2, EXTRA).latest("finding the wave speeds", wave_results)
        return Waves()

    def properties(self) -> tuple[Property, ...]:
        if self.declaration.step.constrained:
            return ()
        with suppress(Unfinished):
            return self._applicable(
                self.part(1, EXTRA).latest("testing conservation, monotonicity and TVD", property_results)
            )
        return self._applicable(next(property_results(self.declaration)))

    def _applicable(self, found: tuple[Property, ...]) -> tuple[Property, ...]:
        return tuple(each for each in found if not _why_not_judged(self.declaration, each.name))

    def proof(self) -> Proof:
        """The stability verdict alone: proved, or else found by sampling."""
        try:
            found = self.part(0.8).result("proving the stability condition", _proof_or_reason)
        except Unfinished as stop:
            found = stop.sentence
        if isinstance(found, Proof):
            return found
        try:
            return self.part(1, patience=2 * EXTRA).latest("sampling the stability region", by_sampling, found)
        except Unfinished:
            return Proof(Stability("undecided", "numerical", notes=(found,)))

    def stability(self) -> Stability:
        found = self.proof()
        with suppress(Unfinished):
            if found.exact is not None:
                found = self.part(1, patience=EXTRA).latest("finding the largest dt and a witness", _detailed)
        return found.stability

    def step_limit(self) -> StepLimit | None:
        """Stability at the declaration's own values, if it has any."""
        problem = self.declaration.problem
        try:
            if self.declaration.step.is_steady or not (problem.values or problem.axes or problem.state):
                return None
            return self.quick(1 / 4).uncached().result("finding the stability limit for the values", _at_own_values)
        except Unfinished as stop:
            return StepLimit(None, None, "numerical", (stop.sentence,))

    def matrix_stability(self) -> "MatrixStability | None":
        """With the boundaries, if the scheme is linear and its grid and values are given."""
        with suppress(Unfinished):
            if self.declaration.problem.axes and not self.declaration.step.is_steady:
                return (
                    self.part(1 / 4).uncached().result("finding the eigenvalues with the boundaries", _with_boundaries)
                )
        return None

    def faces(self, limit: StepLimit | None = None) -> dict[str, FaceResult]:
        """Stability and order at each face. With the interior's `limit`, the largest dt at the values too."""
        return face_results(self, self.proof(), limit) if faces_of(self.declaration) else {}

    def essentials(self) -> Derivation:
        """Accuracy, the amplification factor and stability."""
        self.orders()
        return Derivation(self.declaration, self.numbers(), self.accuracy(), self.amplification(), self.stability())

    def derivation(self) -> Derivation:
        """What is mostly quick comes first, so that a proof that runs out of time costs the others nothing."""
        self.orders()
        named, factor, found = self.numbers(), self.amplification(), self.accuracy()
        modified, limit, bounded = self.modified_equation(), self.step_limit(), self.matrix_stability()
        stability, dispersion = self.part(0.9).stability(), self.dispersion()
        waves = self.waves() if self.declaration.pde else None
        extras = dispersion, waves, self.properties(), limit, bounded
        return self._completed(Derivation(self.declaration, named, found, factor, stability, modified, *extras))

    def answer(self) -> Derivation:
        """No more than the opening lines need."""
        found = replace(self.orders(), slips=self._slips())
        limit, bounded, stability = self.step_limit(), self.matrix_stability(), self.part(0.8).stability()
        waves, factor = self.waves() if self.declaration.pde else None, Amplification(self.declaration.phases, None)
        essential = Derivation(self.declaration, self.numbers(), found, factor, stability)
        return self._completed(replace(essential, waves=waves, limit=limit, bounded=bounded))

    def _completed(self, found: Derivation) -> Derivation:
        """With the faces, how fast unstable values grow, and what the other readings give."""
        found = replace(found, faces=self.part(0.8).faces(found.limit))
        with suppress(Unfinished):
            if found.limit and found.limit.stable is False and DT in numeric_values(self.declaration):
                found = replace(
                    found, modulus=self.part(1 / 2, EXTRA).uncached().result("finding the growth", _modulus)
                )
        others = []
        for each in self.declaration.alternatives:
            other = Study(each.declaration, self.deadline, self.announce).part(1 / 2, 2 * EXTRA)
            others.append(OtherReading(each.description, each.declaration, other.orders(), other.proof().stability))
            other.close()
        return replace(found, alternatives=tuple(others))

    def worked_solution(self, stability: Stability) -> tuple[WorkedLine, ...]:
        from schemegen.analysis.worked.solution import worked_accuracy
        from schemegen.analysis.worked.stability import worked_stability

        try:
            lines = self.quick(1 / 2).result("setting out the derivation of the order", worked_accuracy)
        except Unfinished as stop:
            lines = (WorkedLine(stop.sentence),)
        if self.declaration.step.is_steady:
            return lines
        try:
            rest = self.part(1, patience=EXTRA)
            return lines + rest.latest("setting out the derivation of stability", worked_stability, stability)
        except Unfinished as stop:
            return (*lines, WorkedLine(stop.sentence))

    def judge(self, claims: Sequence[Claim]) -> tuple[Judgement, ...]:
        """A verdict on each claim. One that takes long may have half of the time that is left, and the last has all."""
        from schemegen.analysis.claims.check import needs_proof
        from schemegen.analysis.claims.on_its_own import judge_alone

        if not claims:
            raise SchemeError("there is no claim to check", "Add one, such as `claim: stable iff r <= 1/2`.")
        order = sorted(range(len(claims)), key=lambda k: needs_proof(claims[k]))
        found, proof = {}, None
        for k in order:
            with suppress(Unfinished):
                may_stand_alone = needs_proof(claims[k]) and proof is None
                if may_stand_alone and (alone := self.part(1 / 2).result("judging the claim", judge_alone, claims[k])):
                    found[k] = alone
                    continue
            if needs_proof(claims[k]) and proof is None:
                proof = self.part(0.85).proof()
            try:
                part = self.quick(1 if k == order[-1] else 1 / 2)
                found[k] = part.result("judging the claim", _judged, claims[k], proof)
            except Unfinished as stop:
                found[k] = Judgement(claims[k], "undecided", (stop.sentence,))
        return tuple(self._explained(found[k]) for k in range(len(claims)))

    def _explained(self, found: Judgement) -> Judgement:
        """A claim may fail only where the PDE itself does."""
        with suppress(Unfinished):
            if found.counterexample and isinstance(found.claim, PropertyClaim) and self.declaration.pde:
                return self.part(1 / 2, EXTRA).result("judging the claim again", _where_well_posed, found, self.waves())
        return found

    def generate(self, backend: str = "numpy", mpi: bool = False, style: str = "full") -> str:
        """The source of a stand-alone solver. A deadline can refuse it, but never changes a byte."""
        from schemegen.study.generating import generated

        return self.quick(1).uncached().result("generating the solver", generated, backend, mpi, style)

    def matrices(self, overrides: Mapping[str, object]) -> "tuple[csr_array, csr_array, np.ndarray]":
        """Sparse L and R, and the vector b, of L u[n+1] = R u[n] + b."""
        from schemegen.study import solving

        return solving.matrices(self, overrides)

    def run(self, overrides: Mapping[str, object] | None = None, options: "RunOptions | None" = None) -> "Run":
        """The deadline bounds all that comes before the first step. It never changes dt or cuts the stepping short."""
        from schemegen.study import solving

        return solving.run(self, overrides or {}, options or solving.RunOptions())

    def run_in_time(self, backend: str = "auto", snapshots: int | None = None) -> "Run":
        """A run that is one part of a command, so that the deadline bounds its stepping too."""
        return self.uncached().result("running the solver", _run, backend, snapshots)


def _proof_or_reason(declaration: Declaration) -> Proof | str:
    if declaration.step.has_system_speeds:
        from schemegen.analysis.stability.characteristic import by_characteristics

        found = by_characteristics(declaration)
        return Proof(found) if found else "No formula is derived for this system. `values` give the largest dt."
    try:
        return prove(declaration)
    except Undecided as obstacle:
        return f"The exact methods do not apply: {obstacle}."


def _detailed(declaration: Declaration) -> Iterator[Proof]:
    yield (proof := prove(declaration))
    yield from with_details(declaration, proof)


def _at_own_values(declaration: Declaration) -> StepLimit:
    values = numeric_values(declaration)
    found = at_values(declaration, values, _states(declaration))
    if not found.max_dt or found.max_dt == math.inf or not declaration.problem.axes:
        return found
    from schemegen.study.stiff_faces import declared_limit

    if (limit := declared_limit(declaration, found.max_dt)) == found.max_dt:
        return found
    note = "A face lowers the limit: with a longer dt, a disturbance of the initial data grows in the solver."
    return StepLimit(
        bool(values[DT] <= limit) if DT in values and found.stable is not None else None,
        limit,
        "numerical",
        (*found.notes, note),
    )


def _modulus(declaration: Declaration) -> float | None:
    with suppress(SchemeError):
        if not linearised(declaration).is_limited:
            return largest_modulus(declaration, numeric_values(declaration), _states(declaration)[:48])
    return None


def _states(declaration: Declaration) -> Sequence[Mapping[sp.Symbol, float]]:
    """Coefficients that vary are frozen at the state under `values`, or else at those of the initial data."""
    if not linearised(declaration).states:
        return ()
    from schemegen.analysis.stability.declared_states import declared_states
    from schemegen.study.time_step import initial_states

    problem = declaration.problem
    given = declared_states(declaration) if problem.state else []
    return given or (initial_states(declaration) if problem.axes else []) or declared_states(declaration)


def _where_well_posed(declaration: Declaration, found: Judgement, waves: Waves) -> Judgement:
    from schemegen.analysis.claims.well_posed import where_the_pde_is_sound

    return where_the_pde_is_sound(declaration, found, waves)


def _with_boundaries(declaration: Declaration) -> "MatrixStability | None":
    from schemegen.study.matrix_stability import matrix_stability

    return matrix_stability(declaration)


def _why_not_judged(declaration: Declaration, name: str) -> str:
    if declaration.step.constrained and name not in ("stable", "unstable"):
        return "This property is not derived with an equation that has no time derivative."
    if name == "conservative" and declaration.problem.volume(True) != 1:
        return "Conservation is derived only where all points have the same volume. The monitor `mass` measures it."
    return ""


def _judged(declaration: Declaration, claim: Claim, proof: Proof | None) -> Judgement:
    from schemegen.analysis.claims.check import judge

    if isinstance(claim, PropertyClaim) and (reason := _why_not_judged(declaration, claim.property)):
        return Judgement(claim, "undecided", (reason,))
    if declaration.step.constrained and isinstance(claim, ModifiedClaim):
        return Judgement(
            claim, "undecided", ("No modified equation is derived with an equation that has no time derivative.",)
        )
    if declaration.step.is_steady and isinstance(claim, FactorClaim | PolynomialClaim):
        return Judgement(claim, "undecided", ("A steady problem has no amplification factor.",))

    def row(face: Face) -> Equation:
        from schemegen.closures.rows import boundary_row

        return boundary_row(declaration, face, orders(declaration).order)

    return judge(declaration, claim, proof, row)


def _run(declaration: Declaration, backend: str, snapshots: int | None) -> "Run":
    from schemegen.study.solving import RunOptions

    return Study(declaration).run({"snapshots": snapshots} if snapshots else {}, RunOptions(backend))

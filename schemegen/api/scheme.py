"""`Scheme`, and the functions that make and compare schemes."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from schemegen import files
from schemegen.analysis.given import Given
from schemegen.api import results
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import plain
from schemegen.notation.entries import Entry, given_entries
from schemegen.notation.reader import Document, load_document, read_document
from schemegen.notation.symbolic import as_lines, signs_of
from schemegen.presentation import derived
from schemegen.presentation.answer import answer_section
from schemegen.presentation.faces import faces_section
from schemegen.presentation.page import Block, Page, Section, page_for
from schemegen.presentation.records import face_record
from schemegen.study.deadline import DEFAULT_TIMEOUT
from schemegen.study.study import Study

if TYPE_CHECKING:
    import numpy as np
    import sympy as sp
    from matplotlib.figure import Figure
    from scipy.sparse import csr_array

    from schemegen.running.results import Result


class RunError(ArithmeticError):
    """A run stopped before its end. `result` holds what it had saved."""

    def __init__(self, message: str, result: "Result") -> None:
        super().__init__(message, result)
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])


_NOTEBOOK_TIMEOUT = 10.0


class Scheme(results.Shown):
    """A scheme, from the keys of the declaration language: text, sympy objects, lists of them, or mappings.

    >>> Scheme(pde="u_t = D*u_xx", assume="D > 0", let="r = D*dt/dx^2", time="heun").stability().condition
    r <= 1/2
    """

    def __init__(self, **keys: Any) -> None:
        self._document = read_document("", _entries(keys))

    @classmethod
    def _of(cls, document: Document) -> "Scheme":
        scheme = cls.__new__(cls)
        scheme._document = document
        return scheme

    @property
    def _declaration(self) -> Declaration:
        return self._document.declaration

    @cached_property
    def _study(self) -> Study:
        return Study(self._declaration)

    def _as_page(self) -> Page:
        if self._declaration.is_stencil:
            return page_for(self._declaration, *derived.stencil_sections(self._study.accuracy(), self._declaration))
        return self._page(derived.reading_section(self._declaration).blocks)

    def _in_a_notebook(self) -> Page:
        """The answer comes first. It has a short time, since it is shown unasked."""
        if self._declaration.is_stencil:
            return self._as_page()
        try:
            found = self._study.with_timeout(_NOTEBOOK_TIMEOUT).answer()
        except SchemeError:
            return self._as_page()
        return page_for(
            self._declaration, answer_section(found), derived.reading_section(found.declaration, found.numbers)
        )

    def _page(self, lines: Iterable[Block]) -> Page:
        return page_for(self._declaration, Section("", tuple(lines)))

    @property
    def text(self) -> str:
        """The declaration as a `.scheme` file."""
        return self._declaration.text

    @property
    def numbers(self) -> "dict[sp.Symbol, sp.Expr]":
        """The named numbers that results are stated in: the user's own, and those that were found."""
        return {name: plain(formula) for name, formula in self._study.numbers().items()}

    def replace(self, **keys: Any) -> "Scheme":
        """The scheme with these keys in the place of its own. `assume`, `let` and `values` are added to."""
        declaration = self._declaration
        return self._of(read_document(declaration.text, _entries(keys), declaration.name, declaration.folder))

    def accuracy(self) -> results.Accuracy:
        """Consistency, the truncation error, and the order along each axis."""
        found = self._study.accuracy()
        declaration = self._declaration
        page = self._as_page() if declaration.is_stencil else self._page(derived.accuracy_lines(found, declaration))
        error, notes = found.truncation_error, (*found.notes, *found.slips)
        return results.Accuracy(
            page, found.consistency, found.order, error, found.approximates, notes, _words(found.given)
        )

    def modified_equation(self, terms: int = 2) -> results.ModifiedEquation:
        """The PDE that the scheme solves more nearly, to this many error terms."""
        found = self._study.modified_equation(terms)
        return results.ModifiedEquation(
            self._page(derived.modified_lines(found)), found.equations, found.error_terms, found.notes
        )

    def amplification(self) -> results.Amplification:
        """What one step does to a Fourier mode."""
        found = self._study.amplification()
        page = self._page(derived.amplification_lines(found, self._declaration))
        forms = found.factor, found.modulus_squared, found.polynomial, found.roots, found.matrix
        return results.Amplification(page, found.phases, *forms, found.notes)

    def stability(self, timeout: float = DEFAULT_TIMEOUT) -> results.Stability:
        """The exact stability condition, or a numerical one if there is no proof within `timeout` seconds."""
        declaration = self._declaration
        found = self._study.with_timeout(timeout).stability()
        page, witness = self._page(derived.stability_lines(found, declaration)), None
        if found.witness:
            witness = {**found.witness.values, **dict(zip(declaration.phases, found.witness.phases, strict=True))}
        limit = found.condition, found.max_dt, found.critical_phases, witness
        return results.Stability(page, found.verdict, found.basis, *limit, found.notes, _words(found.given))

    def faces(self, timeout: float = DEFAULT_TIMEOUT) -> dict[str, results.FaceStability]:
        """Stability and order with each face of the domain, by names such as `x = 0`."""
        found = {}
        for name, face in self._study.with_timeout(timeout).faces().items():
            own, order, record = face.stability, face.order, face_record(face)
            page = page_for(self._declaration, faces_section({name: face}, self._declaration))
            limit = own.verdict, own.basis, own.condition, own.max_dt, record["witness"]
            orders = (order.own, order.expected) if order else (None, None)
            found[name] = results.FaceStability(page, *limit, *orders, own.notes, _words(own.given))
        return found

    def dispersion(self) -> results.Dispersion:
        """The leading errors in the amplitude and the speed of long waves, and the fate of the shortest."""
        found = self._study.with_timeout(DEFAULT_TIMEOUT).dispersion()
        page = self._page(derived.dispersion_lines(found))
        return results.Dispersion(page, found.dissipation, found.phase_error, found.shortest_wave)

    def waves(self) -> results.Waves:
        """Whether the PDE is hyperbolic, and its wave speeds."""
        found = self._study.with_timeout(DEFAULT_TIMEOUT).waves()
        return results.Waves(self._page(derived.wave_lines(found)), found.hyperbolic, found.speeds, found.notes)

    @overload
    def check(self, claim: str, timeout: float = ...) -> results.Judgement: ...

    @overload
    def check(self, claim: None = None, timeout: float = ...) -> tuple[results.Judgement, ...]: ...

    def check(
        self, claim: str | None = None, timeout: float = DEFAULT_TIMEOUT
    ) -> results.Judgement | tuple[results.Judgement, ...]:
        """The verdict on a claim, which is true if it holds; or without one, a verdict on each of the scheme's own."""
        claims = self._declaration.claims if claim is None else self._document.claims([claim])
        if claim is not None and len(claims) > 1:
            raise SchemeError("check() takes one claim", "Call it once for each, or declare them under `claim`.")
        verdicts = tuple(
            results.Judgement(
                self._page(derived.judgement_lines(found)),
                found.claim.text,
                found.verdict,
                found.explanation,
                found.counterexample,
                found.wrong_steps,
                _words(found.given),
            )
            for found in self._study.with_timeout(timeout).judge(claims)
        )
        return verdicts if claim is None else verdicts[0]

    def design(self, timeout: float = DEFAULT_TIMEOUT) -> results.Design:
        """The `unknown` coefficients. `schemegen.parse` of the result's `text` is the finished scheme."""
        from schemegen.presentation import designed
        from schemegen.study import designing

        found = designing.design(self._study.with_timeout(timeout))
        page, each = designed.design_page(found), found.design
        outcome = designed.optimum(found), each.basis, each.is_global, each.unmet, each.notes
        return results.Design(page, each.unknowns, *outcome, each.text, found)

    def generate(
        self, path: str | Path | None = None, *, backend: str = "numpy", mpi: bool = False, style: str = "full"
    ) -> str:
        """The source of a stand-alone solver, which is also written to `path` if one is given."""
        source = self._study.generate(backend, mpi, style)
        if path is not None and (note := files.write_generated(Path(path), source)):
            _warn(note)
        return source

    def matrices(self, **overrides: Any) -> "tuple[csr_array, csr_array, np.ndarray]":
        """Sparse `L` and `R`, and the vector `b`, of `L u[n+1] = R u[n] + b`, for a linear scheme."""
        return self._study.matrices(overrides)

    def solve(self, *, backend: str = "auto", **overrides: Any) -> "Result":
        """Run the generated solver. It takes any value, `steps`, `t_end`, `nx`, `snapshots`, and initial data."""
        from schemegen.study.solving import RunOptions

        run = self._study.run(overrides, RunOptions(backend, warn=_warn))
        if run.failure:
            raise RunError(run.failure, run.result)
        return run.result

    def verify(self, *, backend: str = "numpy", **overrides: Any) -> results.Verification:
        """Measured beside derived, with the overrides that `solve` takes. The result is true if they agree."""
        from schemegen.presentation import verified
        from schemegen.verification.verify import verify

        found = verify(self._declaration, overrides, backend)
        page = page_for(self._declaration, *verified.sections(found))
        return results.Verification(page, found.agrees, found.measured_order, found.notes, found.summary, found)

    def plot(self, *figures: str, result: "Result | None" = None, out: str | Path | None = None) -> "Figure":
        """The named figures, or all that apply: those of the scheme, or those of a `result` of `solve`."""
        from schemegen.presentation.figures import sheets

        path = None if out is None else Path(out)
        if result is not None:
            return sheets.of_result(self._declaration, result, figures, path)
        study = self._study.with_timeout(DEFAULT_TIMEOUT)
        return sheets.sheet(sheets.scheme_makers(self._declaration, study.stability, study.faces), figures, path)

    def report(self, path: str | Path, timeout: float = DEFAULT_TIMEOUT) -> None:
        """Write a report as HTML, LaTeX or Markdown, by the ending of `path`."""
        from schemegen.presentation.report import write_report

        write_report(self._study.with_timeout(timeout), Path(path))


def load(source: str | Path) -> Scheme:
    """The scheme in a `.scheme` file, or the catalog scheme of this name."""
    return Scheme._of(load_document(source))


def parse(text: str) -> Scheme:
    """The scheme that this text declares."""
    return Scheme._of(read_document(text))


def compare(*schemes: Scheme | Mapping[str, Scheme], timeout: float = DEFAULT_TIMEOUT) -> results.Comparison:
    """The schemes side by side. Give them in a mapping to choose their names."""
    from schemegen.presentation import compared
    from schemegen.study import comparison

    pairs = [pair for each in schemes for pair in (each.items() if isinstance(each, Mapping) else [(None, each)])]
    contenders = comparison.compare(
        [(name or each._declaration.name, each._study.with_timeout(timeout)) for name, each in pairs]
    )
    for reason in filter(None, (each.unfinished for each in contenders)):
        _warn(reason)
    page, rows = compared.comparison_page(contenders), tuple(compared.comparison_rows(contenders))
    return results.Comparison(page, rows, contenders)


def _entries(keys: Mapping[str, Any]) -> list[Entry]:
    lines = {key: as_lines(value) for key, value in keys.items() if value is not None}
    if signs := signs_of(keys.values()):
        lines["assume"] = [*lines.get("assume", []), *signs]
    return given_entries(lines, "the argument {}")


def _words(given: Iterable[Given]) -> tuple[str, ...]:
    return tuple(map(str, given))


def _warn(message: str) -> None:
    """At the line of the user's program that made the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "schemegen":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)

"""The report: the declaration as it was read, the derivation, the claims, figures, the verification and the solver.

Every part has a share of the study's deadline. One that is not finished in time is left out, and a line says so.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from schemegen import files
from schemegen.errors import SchemeError
from schemegen.presentation import derived, documents, runs, verified
from schemegen.presentation.figures import canvas, convergence, sheets, solution
from schemegen.presentation.page import Block, Listing, Picture, Section, line, page_for
from schemegen.running.exact import exact_at_end
from schemegen.running.summary import summary
from schemegen.study.deadline import Unfinished
from schemegen.study.study import Study
from schemegen.verification.verify import verify_in_time

_SNAPSHOTS = 60


def write_report(study: Study, path: Path) -> list[str]:
    """Write the report, and return a sentence for each failure that it shows."""
    report, declaration = _Report(study, documents.format_of(path)), study.declaration
    files.require_writable(path)
    found = study.part(0.4).derivation()
    answer, *details = derived.analysis_sections(found)
    sections = [answer, Section("Declaration", (Listing(declaration.text),)), *details]
    if declaration.claims:
        judgements = study.part(0.3).judge(declaration.claims)
        report.failures += [f"A claim fails: {each.claim.text}" for each in judgements if each.verdict == "fails"]
        sections.append(derived.claims_section(judgements))
    solver = _or_left_out("Solver", report.solver)
    worked = derived.worked_section(study.part(0.2).worked_solution(found.stability))
    figures = Section(
        "Figures",
        report.pictures(lambda: sheets.scheme_makers(declaration, lambda: found.stability, lambda: found.faces), 0.3),
    )
    sections += [figures, worked, *_or_left_out("Run", report.run), *_or_left_out("Verified", report.verification)]
    page = page_for(declaration, *sections, *solver, title=declaration.title or declaration.name)
    documents.write(page, path)
    return report.failures


def _or_left_out(title: str, part: Callable[[], Iterator[Section]]) -> list[Section]:
    try:
        return list(part())
    except SchemeError as error:
        return [Section(title, (_left_out(error),))]


def _left_out(error: SchemeError) -> Block:
    return line("", f"Left out: {error.problem}. {error.remedy}", tone="quiet")


@dataclass
class _Report:
    study: Study
    kind: str
    failures: list[str] = field(default_factory=list)

    def pictures(
        self, makers: Callable[[], Mapping[str, Callable[[], canvas.Drawing]]], share: float
    ) -> tuple[Block, ...]:
        blocks: list[Block] = []
        try:
            with self.study.part(share).doing("drawing the figures"):
                for name, maker in makers().items():
                    for drawing in canvas.applicable({name: maker}).values():
                        image = canvas.image_of(canvas.figure([drawing]), self.kind)
                        blocks.append(Picture(name, drawing.caption, image))
        except Unfinished as stop:
            blocks.append(_left_out(stop))
        return tuple(blocks)

    def run(self) -> Iterator[Section]:
        declaration = self.study.declaration
        if declaration.problem.initial or (declaration.step.is_steady and declaration.problem.axes):
            is_line = len(declaration.axes) == 1 and declaration.problem.snapshots is None
            run = self.study.part(0.4).run_in_time(
                snapshots=_SNAPSHOTS if is_line and not declaration.step.is_steady else None
            )
            self.failures += [f"The run stopped: {run.failure}"] if run.failure else []
            remarks = [line("", remark, tone="bad") for remark in (*run.warnings, run.failure) if remark]
            blocks = runs.run_blocks(declaration, run, summary(declaration, run.result))
            pictures = self.pictures(lambda: solution.makers(run.result, exact_at_end(declaration, run.result)), 0.3)
            yield Section("Run", (*remarks, *blocks, *pictures))

    def verification(self) -> Iterator[Section]:
        found = verify_in_time(self.study.leaving(1))
        differing = (row.subject for row in found.rows if row.verdict == "differs")
        self.failures += [f"Derived and measured differ: {subject}" for subject in differing]
        *refinements, last = verified.sections(found)
        tables = [block for each in refinements for block in (line("", f"{each.title}:"), *each.blocks)]
        yield Section(last.title, (*last.blocks, *tables, *self.pictures(lambda: convergence.makers(found), 1)))

    def solver(self) -> Iterator[Section]:
        study = self.study.part(0.3)
        try:
            source = study.generate(style="plain")
        except SchemeError:  # The plain style does not cover every scheme.
            source = study.generate()
        yield Section("Solver", (Listing(source),))

"""The verbs. Each returns whether it succeeded, and imports what it alone needs, so that `analyze` starts quickly."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from schemegen import files
from schemegen.analysis.stability.verdict import is_long
from schemegen.cli.command import Command
from schemegen.cli.output import show
from schemegen.cli.streams import complain, warn, write_output
from schemegen.errors import SchemeError
from schemegen.notation.entries import catalog_name
from schemegen.presentation import derived, records
from schemegen.presentation.page import Block, Section, labelled, line, page_for
from schemegen.study.deadline import Unfinished
from schemegen.study.derivation import Derivation
from schemegen.study.study import Study


def analyze(command: Command) -> bool:
    options = command.options
    study = command.before_drawing(command.study(options.file))
    declaration = study.declaration
    if declaration.is_stencil and not options.plot and not options.steps:
        alone = study.accuracy()
        page = page_for(declaration, *derived.stencil_sections(alone, declaration))
        show(options.json, lambda: page, lambda: records.stencil_record(alone, declaration))
        return True
    found = study.part(0.8 if options.steps else 1).derivation()
    worked = study.worked_solution(found.stability) if options.steps else ()
    if options.plot:
        from schemegen.presentation.figures import sheets

        with command.drawing():
            makers = sheets.scheme_makers(declaration, lambda: found.stability, lambda: found.faces)
            sheets.sheet(makers, options.figure, options.plot)
    steps = {"steps": records.worked_record(worked, declaration)} if options.steps else {}
    show(
        options.json,
        lambda: page_for(
            declaration, *derived.analysis_sections(found, _sketch(found)), derived.worked_section(worked)
        ),
        lambda: records.analysis_record(found) | steps,
    )
    return True


def _sketch(found: Derivation) -> list[Block]:
    if (condition := found.stability.condition) is None or not is_long(condition):
        return []
    from schemegen.presentation.sketch import sketch

    picture = sketch(found.declaration, condition)
    return [*([picture] if picture else []), line("", "`--plot FILE --figure region` draws it.", tone="quiet")]


def check(command: Command) -> bool:
    study = command.study(command.options.file)
    declaration = study.declaration
    _warn_if_inconsistent(study)
    named = study.numbers()  # A verdict may be stated in numbers that the user never named.
    judgements = study.judge(declaration.claims)
    show(
        command.options.json,
        lambda: page_for(declaration, derived.reading_section(declaration, named), derived.claims_section(judgements)),
        lambda: (
            records.reading_record(declaration)
            | {"numbers": named, "claims": list(map(records.claim_record, judgements))}
        ),
    )
    return all(judgement.verdict != "fails" for judgement in judgements)


def generate(command: Command) -> bool:
    options = command.options
    study = command.study(options.file)
    out = command.solver_path(study.declaration)
    section = _write_solver(out, study.generate(options.backend, options.mpi, options.style), options.backend)
    _warn_if_inconsistent(study)
    command.show_after_the_scheme(study.declaration, section, solver=str(out), backend=options.backend)
    return True


def run(command: Command) -> bool:
    from schemegen.presentation import runs
    from schemegen.running.ranks import launched
    from schemegen.running.results import gathered
    from schemegen.running.summary import summary
    from schemegen.study.solving import RunOptions

    options = command.options
    ranks, out, plot = launched(), options.out, options.plot
    if options.file == "-" and ranks.size > 1:
        raise SchemeError("standard input reaches only one of several ranks", "Put the declaration in a file.")
    settings = RunOptions(
        options.backend, out, options.checkpoint, options.checkpoint_every, options.resume, command.sources, warn=warn
    )
    try:
        with ranks.together(), command.status.progress() as progress:
            study = command.study(options.file)
            declaration = command.before_drawing(study, animated=True).declaration
            if plot:
                from schemegen.presentation.figures import sheets
            _warn_if_inconsistent(study)
            overrides = sheets.snapshots_for(declaration, options.figure, plot) if plot else {}
            done = study.run(overrides, replace(settings, progress=progress, ranks=ranks))
            final = summary(declaration, done.result, ranks)
            whole = gathered(done.result, ranks) if plot else None
    except KeyboardInterrupt:
        if settings.checkpoint_path and os.path.exists(settings.checkpoint_path):
            complain("The same command with --resume goes on from the last checkpoint.")
        raise
    section = runs.run_section(declaration, done, final, out)
    command.show_after_the_scheme(declaration, section, **runs.run_record(done, final, out))
    if done.failure:
        complain(f"error: {done.failure}." + (f" What was saved until then is in {out}." if out else ""))
    if whole:
        with command.status.announce("drawing the figures"):
            sheets.of_result(declaration, whole, options.figure, plot)
    return done.failure is None


def verify(command: Command) -> bool:
    from schemegen.presentation import verified
    from schemegen.verification.verify import verify_in_time

    options = command.options
    study = command.before_drawing(command.study(options.file))
    declaration, source = study.declaration, None
    out = command.solver_path(declaration)
    sections = derived.summary_sections(study.part(0.2).essentials())
    try:
        # Without a problem of its own, a scheme is verified on one that is made up, whose solver is not worth keeping.
        source = study.part(0.5).generate(options.backend) if declaration.problem.axes else None
    except Unfinished as stop:
        warn(f"{out} is not written: {stop.problem}.")
    measured = verify_in_time(study, options.backend)
    if source:
        sections.append(_write_solver(out, source, options.backend))
    record = records.reading_record(declaration) | {"solver": str(out) if source else None}
    show(
        options.json,
        lambda: page_for(declaration, *sections, *verified.sections(measured)),
        lambda: record | verified.record(measured),
    )
    if options.plot:
        from schemegen.presentation.figures import convergence, sheets

        with command.drawing():
            sheets.sheet(convergence.makers(measured), (), options.plot)
    return measured.agrees is not False


def report(command: Command) -> bool:
    from schemegen.presentation.report import write_report

    study = command.study(command.options.file)
    out = command.options.out or Path(f"{study.declaration.name}.html")
    command.require_no_input(out, study.declaration)
    failures = write_report(study, out)
    section = Section("", (line("report", str(out)), *labelled("it shows", failures, "bad")))
    record = {"report": str(out), "failures": failures}
    show(command.options.json, lambda: page_for(study.declaration, section), lambda: record)
    return not failures


def design(command: Command) -> bool:
    from schemegen.presentation import designed
    from schemegen.study import designing

    options = command.options
    study = command.before_drawing(command.study(options.file))
    if options.out:
        command.require_no_input(options.out, study.declaration)
    found = designing.design(study)
    if options.out:
        files.write_text(options.out, found.design.text)
    if options.plot:
        from schemegen.presentation.figures import designs, sheets

        with command.drawing():
            sheets.sheet(designs.makers(found), options.figure, options.plot)
    show(options.json, lambda: designed.design_page(found), lambda: designed.design_record(found))
    return not found.design.unmet


def compare(command: Command) -> bool:
    from schemegen.presentation import compared
    from schemegen.study import comparison

    options = command.options
    studies = [command.before_drawing(command.study(file)) for file in options.file]
    found = comparison.compare([(study.declaration.name, study) for study in studies])
    for reason in filter(None, (each.unfinished for each in found)):
        warn(reason)
    if options.plot:
        from schemegen.presentation.figures import contenders, sheets

        with command.drawing():
            sheets.sheet(contenders.makers(found), options.figure, options.plot)
    show(options.json, lambda: compared.comparison_page(found), lambda: {"schemes": compared.comparison_rows(found)})
    return True


def list_catalog(command: Command) -> bool:
    from schemegen.presentation import listing

    show(command.options.json, listing.catalog_page, listing.catalog_record)
    return True


def show_entry(command: Command) -> bool:
    from schemegen.presentation import listing

    record = listing.entry_record(catalog_name(command.options.name))
    write_output((records.as_json(record) if command.options.json else record["text"].rstrip()) + "\n")
    return True


VERBS: dict[str, Callable[[Command], bool]] = {
    **{verb.__name__: verb for verb in (analyze, check, generate, run, verify, report, design, compare)},
    "list": list_catalog,
    "show": show_entry,
}


def _write_solver(path: Path, source: str, backend: str) -> Section:
    if note := files.write_generated(path, source):
        warn(note)
    return Section("Generated", (line("solver", f"{path}  ({backend}, stand-alone)"),))


def _warn_if_inconsistent(study: Study) -> None:
    # Such a scheme is built from its PDE, and its order can take long to find.
    if not study.declaration.step.captures_shocks and (sentence := study.inconsistency()):
        warn(sentence)

"""What the verbs share: the declaration from a file and flags, the deadline, and checks on the paths to write."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schemegen import files
from schemegen.cli.output import Status, show
from schemegen.cli.streams import warn
from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.notation.decoding import read_stream
from schemegen.notation.entries import given_entries
from schemegen.notation.reader import load_document, read_document
from schemegen.presentation import derived, records
from schemegen.presentation.page import Section, page_for
from schemegen.study.deadline import Deadline, Unfinished
from schemegen.study.schedule import doing
from schemegen.study.study import Study

_DRAWING = 4.0
"""Seconds of the timeout that are kept for the figures."""


class Command:
    """The options of one command, with its one deadline."""

    def __init__(self, options: Namespace, started: float) -> None:
        self.options, self.status = options, Status(started)
        timeout = getattr(options, "timeout", None)
        self.deadline = None if timeout is None else Deadline.after(timeout, started)

    def study(self, file: str | None) -> Study:
        """Of the declaration in the file, with the keys that flags give."""
        options = self.options
        keys = {name.removeprefix("key_"): texts for name, texts in vars(options).items() if name.startswith("key_")}
        changes = given_entries(keys, "--{}") + given_entries({"values": options.set}, "--set")
        if file is None and not changes:
            remedy = "Name a file or a catalog scheme, or use flags: --pde ... --time ..."
            raise SchemeError("no scheme is given", remedy)
        if file == "-" and sys.stdin is None:
            raise SchemeError("cannot read the standard input: it is closed")
        text = read_stream(sys.stdin.buffer) if file == "-" else ""
        if file == "-" and self.deadline:  # The time that it takes to type is not ours.
            self.deadline = Deadline.after(self.deadline.timeout)
        with doing("reading the declaration", self.deadline, self.status.announce):
            document = read_document(text, changes) if file in (None, "-") else load_document(str(file), changes)
        return Study(document.declaration, self.deadline, self.status.announce)

    def before_drawing(self, study: Study, animated: bool = False) -> Study:
        """The study with time kept for any figures, once it is seen that they can be written."""
        if self.options.plot:
            from schemegen.presentation.figures.canvas import require_image_path

            require_image_path(self.options.plot, animated)
            self.require_no_input(self.options.plot, study.declaration)
            return study.leaving(_DRAWING)
        if getattr(self.options, "figure", None):
            raise SchemeError("--figure has no file to be drawn into", "Add --plot figures.png.")
        return study

    @contextmanager
    def drawing(self) -> Iterator[None]:
        try:
            with doing("drawing the figures", self.deadline, self.status.announce):
                yield
        except Unfinished as stop:
            warn(f"{self.options.plot} is not written: {stop.problem}.")

    @property
    def sources(self) -> dict[Path, str]:
        names = self.options.file if isinstance(self.options.file, list) else [self.options.file]
        return {Path(name): "the declaration" for name in names if name and os.path.isfile(name)}

    def require_no_input(self, out: Path, declaration: Declaration) -> None:
        from schemegen.running.inputs import data_files

        files.require_distinct(out, self.sources | data_files(declaration))
        files.require_writable(out)

    def solver_path(self, declaration: Declaration) -> Path:
        """By default a name that Python can import."""
        stem = "".join(character if character.isalnum() else "_" for character in declaration.name)
        out: Path = self.options.out or Path("generated", f"{'' if stem.isidentifier() else 'scheme_'}{stem}.py")
        self.require_no_input(out, declaration)
        return out

    def show_after_the_scheme(self, declaration: Declaration, section: Section, **record: object) -> None:
        show(
            self.options.json,
            lambda: page_for(declaration, derived.reading_section(declaration), section),
            lambda: records.reading_record(declaration) | record,
        )

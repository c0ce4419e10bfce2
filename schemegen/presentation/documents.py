"""A page as a document: one self-contained HTML file, or LaTeX or Markdown with its figures in a folder beside it."""

import base64
import html
import re
import unicodedata
from collections.abc import Callable
from functools import cache
from itertools import groupby
from pathlib import Path

import jinja2

from schemegen import files
from schemegen.errors import SchemeError
from schemegen.notation.parsing.tokens import GREEK
from schemegen.presentation.mathematics import latex, mathml
from schemegen.presentation.page import Block, Inline, Page, Picture, Section
from schemegen.version import __version__

FORMATS = {".html": "html", ".htm": "html", ".tex": "tex", ".md": "md"}
_TEXT_SIGNS = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde", "<": "less", ">": "greater", "|": "bar"}
_MATH_SIGNS = {"∂": "partial", "≤": "leq", "≥": "geq", "·": "cdot", "×": "times", "∇": "nabla", "≈": "approx"}
_IN_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"\\text{name}{{}}" for character, name in _TEXT_SIGNS.items()},
    **{character: f"\\ensuremath{{\\{name}}}" for character, name in (GREEK | _MATH_SIGNS).items()},
    **dict.fromkeys("-−–—", "{-}"),
    **{character: f"{{{character}}}" for character in "[]*"},
    '"': "\\textquotedbl{}",
    "'": "\\textquotesingle{}",
    "`": "\\textasciigrave{}",
}


def format_of(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise SchemeError(f"cannot tell the format of {path.name}", "End the name in .html, .tex or .md.")
    return FORMATS[path.suffix.lower()]


def write(page: Page, path: Path) -> None:
    kind = format_of(path)
    folder = re.sub(r"[^A-Za-z0-9]+", "-", path.stem) + "-figures"

    def source(picture: Picture) -> str:
        if kind == "html":
            return "data:image/png;base64," + base64.b64encode(picture.image).decode()
        name = f"{folder}/{picture.name}.{'pdf' if kind == 'tex' else 'png'}"
        with files.replacing(path.parent / name) as scratch:
            scratch.write_bytes(picture.image)
        return name

    files.write_text(path, render(page, kind, source))


def render(page: Page, kind: str, source: Callable[[Picture], str] | None = None) -> str:
    """The document's text. `source` says where each figure is found."""

    def inline(part: Inline) -> str:
        if isinstance(part, str):
            return _latex_text(part) if kind == "tex" else _markdown_text(part) if kind == "md" else html.escape(part)
        if kind == "tex":
            return f"$\\displaystyle {latex(part, page.axes, page.stages)}$"
        if kind == "md":
            # A bar would end a table's cell.
            return "$" + latex(part, page.axes, page.stages).replace("|", "\\vert ") + "$"
        return mathml(part, page.axes, page.stages)

    return _template(kind).render(
        page=page, inline=inline, runs=_grouped_blocks, source=source, fence=_fence, version=__version__
    )


def _grouped_blocks(section: Section) -> list[tuple[str, list[Block]]]:
    """The section's blocks, with neighbours of one kind together."""
    return [(kind, list(blocks)) for kind, blocks in groupby(section.blocks, lambda block: type(block).__name__)]


@cache
def _template(kind: str) -> jinja2.Template:
    # Each format escapes in its own way, in `inline`. The delimiters are ones that LaTeX and CSS do not use.
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("schemegen.presentation"),
        block_start_string="[%",
        block_end_string="%]",
        variable_start_string="[[",
        variable_end_string="]]",
        comment_start_string="[#",
        comment_end_string="#]",
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(f"page.{kind}.jinja")


def _latex_text(text: str) -> str:
    """What pdflatex has no glyph for is shown by its code point."""
    return "".join(
        _IN_LATEX.get(c)
        or (c if " " <= c < "\x7f" or c in "äöüéèàßÄÖÜñ" else " " if c.isspace() else f"(U+{ord(c):04X})")
        for c in unicodedata.normalize("NFC", text)
    )


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]#|$~!])", r"\\\1", html.escape(text, quote=False)).replace("\n", " ")


def _fence(text: str) -> str:
    """More backticks than the text has in a row."""
    return "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))

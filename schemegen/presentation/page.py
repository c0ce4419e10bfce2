"""What is to be shown, apart from how: each output format prints these few kinds of block."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import sympy as sp

from schemegen.model.declaration import Declaration
from schemegen.model.equations import Equation
from schemegen.spelling import along

Formula: TypeAlias = sp.Basic | Equation
Inline: TypeAlias = str | Formula
"""Text, which is never taken for markup, or mathematics."""
Tone = Literal["plain", "quiet", "good", "warning", "bad"]


@dataclass(frozen=True)
class Line:
    label: str
    parts: tuple[Inline, ...]
    tone: Tone = "plain"


def line(label: str, *parts: Inline, tone: Tone = "plain") -> Line:
    return Line(label, parts, tone)


@dataclass(frozen=True)
class Table:
    """Rows of equal length, the heading first. `tones` has one for each further row, or none."""

    rows: tuple[tuple[Inline, ...], ...]
    tones: tuple[Tone, ...] = ()

    @property
    def body(self) -> list[tuple[tuple[Inline, ...], Tone]]:
        plain: tuple[Tone, ...] = ("plain",)
        return list(zip(self.rows[1:], self.tones or plain * len(self.rows[1:]), strict=True))


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    image: bytes
    """PDF in a LaTeX document, and PNG in the others."""


Block = Line | Table | Listing | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Page:
    title: str
    sections: tuple[Section, ...]
    axes: tuple[str, ...] = ("x",)
    stages: tuple[str, ...] = ()
    """With `axes`, what it takes to print grid values."""
    time: str = "t"
    """What the scheme marches along."""


def page_for(declaration: Declaration, *sections: Section, title: str = "") -> Page:
    step = declaration.step
    # What has no time level is printed as a stage is.
    stages = step.field_names if declaration.is_stencil else step.timeless
    time = declaration.time
    shown = (Section(s.title, tuple(_along(time, block) for block in s.blocks)) for s in sections if s.blocks)
    return Page(title, tuple(shown), declaration.axes, stages, time)


def _along(time: str, block: Block) -> Block:
    if isinstance(block, Line):
        return Line(along(time, block.label), tuple(along(time, part) for part in block.parts), block.tone)
    if isinstance(block, Table):
        return Table(tuple(tuple(along(time, cell) for cell in row) for row in block.rows), block.tones)
    return block


def labelled(label: str, parts: Iterable[Inline], tone: Tone = "plain") -> list[Line]:
    """A line for each part, under one label."""
    return [line("" if number else label, part, tone=tone) for number, part in enumerate(parts)]


def notes(sentences: Iterable[str], tone: Tone = "quiet") -> list[Line]:
    return labelled("", sentences, tone)


def listed(parts: Iterable[Inline], separator: str = ", ") -> list[Inline]:
    return [each for part in parts for each in (separator, part)][1:]

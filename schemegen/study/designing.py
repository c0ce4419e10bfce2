"""A design, and the scheme that it gives beside the standard one of the same cost."""

from dataclasses import dataclass, replace

from schemegen.design.finishing import finished
from schemegen.design.search import Design, designs
from schemegen.model.declaration import Declaration
from schemegen.study.comparison import Contender, compare
from schemegen.study.study import Study


@dataclass(frozen=True)
class Designed:
    declaration: Declaration
    design: Design
    contenders: tuple[Contender, ...]
    """The designed scheme first."""


def design(study: Study) -> Designed:
    declaration = study.declaration
    found = study.part(0.85).allowing_incomplete().latest("designing the scheme", designs)
    studies = [
        (name, Study(replace(finished(declaration, values), name=name), study.deadline, study.announce))
        for name, values in found.schemes.items()
    ]
    return Designed(declaration, found, compare(studies))

"""The catalog's declarations, read once, so that tests share what is derived from them."""

from functools import cache

from schemegen import catalog
from schemegen.model.declaration import Declaration
from schemegen.notation.reader import read


@cache
def from_catalog(name: str) -> Declaration:
    return read(catalog.text(name))

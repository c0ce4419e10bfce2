"""Results as CSV: a row for each time and point, and after the table the format and the declaration as comments.

A cell that does not apply in its row, as on another field's grid, is empty. A table is read back also after a
spreadsheet has saved it: in another encoding, with semicolons and decimal commas, or in another order.
"""

import csv
import io
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from schemegen.errors import SchemeError
from schemegen.model.declaration import Declaration
from schemegen.model.symbols import position
from schemegen.notation.decoding import decode
from schemegen.notation.reader import read
from schemegen.running.archives import FORMAT, reading

_ROWS_AT_ONCE = 100_000
_MARK = "schemegen result, format "
_HEADER = re.compile(r'(^|[,;\t])[ "]*t[ "]*[,;\t\n]')
_NAMES = re.compile(r'([ "]*[^\W\d]\w*[ "]*[,;\t\n]+){3,}')
_AT_PROBES, _NUMBER = ("t_steps", "probe"), "probe_number"

Columns = dict[str, np.ndarray]


def write_table(
    arrays: Columns, axes: list[str], along: Mapping[str, tuple[str, ...]], declaration: str, path: Path
) -> None:
    """`axes` are the names of time and space, and `along` has the keys of the coordinates of each real array."""
    groups: dict[tuple[str, ...], Columns] = defaultdict(dict)
    for key, values in arrays.items():
        if along[key] == ("step",):
            groups["t_steps",][key] = np.concatenate([[np.nan], values])
        elif along[key] not in ((key,), ("probe",)):
            groups[along[key]][key] = values
    if probes := groups.get(_AT_PROBES):
        shape = next(iter(probes.values())).shape
        arrays = arrays | {"probe": np.arange(shape[1])}
        groups[_AT_PROBES] = {_NUMBER: np.broadcast_to(arrays["probe"], shape)} | probes
    header = [*axes, *(key for group in groups.values() for key in group)]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for keys, group in groups.items():
            mesh = np.meshgrid(*(arrays[key] for key in keys), indexing="ij", copy=False)
            if keys == _AT_PROBES:
                mesh = (mesh[0], *(arrays[f"probe_{axis}"][mesh[1]] for axis in axes[1:]))
            columns = dict(zip(axes, mesh, strict=False)) | group
            for start in range(0, mesh[0].size, _ROWS_AT_ONCE):
                cells = {key: values.flat[start : start + _ROWS_AT_ONCE].tolist() for key, values in columns.items()}
                blank = [""] * len(cells[axes[0]])
                writer.writerows(zip(*(cells.get(key, blank) for key in header), strict=True))
        # After the table, so that the header is the first line. A spreadsheet must find no formula in them.
        for line in (f"{_MARK}{FORMAT}", *declaration.splitlines()):
            file.write("# " + re.sub(r'([,;\t])(?=[-+=@"])', r"\1 ", line) + "\n")


def read_table(path: Path) -> tuple[Columns, list[str], str]:
    """The real arrays of a result, the names of time and space, and its declaration."""
    with reading(path, "the result"):
        content = path.read_bytes()
    try:
        header, groups, comments = _parsed(decode(content))
        marks = [k for k, line in enumerate(comments) if line.replace(";", ",").startswith(_MARK)]
        if not marks:
            raise ValueError(f"it lacks the line `# {_MARK}{FORMAT}` that follows the table")
        if (version := comments[marks[0]][len(_MARK) :].strip()) != str(FORMAT):
            raise ValueError(f"its format is {version}, and this release reads format {FORMAT}")
        text = "".join(f"{line}\n" for line in comments[marks[0] + 1 :])
        declaration = read(text)
        axes = [str(axis) for axis in (declaration.time, *declaration.axes)]
        if missing := [axis for axis in axes if axis not in header]:
            raise ValueError(f"it has no column {missing[0]}")
        return _arrays(axes, groups, declaration), axes, text
    except (ValueError, csv.Error) as error:
        problem = error.problem if isinstance(error, SchemeError) else error
        raise SchemeError(f"cannot read the result {path}: {problem}", "Mend it, or save the result again.") from None


def _parsed(text: str) -> tuple[list[str], list[Columns], list[str]]:
    """The header, the columns of each set of rows that have the same cells filled, and the comments."""
    lines, comments = io.StringIO(text, newline=None), list[str]()
    first = next((line for line in lines if _HEADER.search(line) and not line.startswith(("#", '"#'))), None)
    if first is None:  # The scheme may march along another coordinate.
        lines.seek(0)
        first = next((line for line in lines if _NAMES.fullmatch(line)), None)
    if first is None:
        raise ValueError("it has no header with a column t")
    delimiter = max(",;\t", key=first.count)
    header = [name.strip() for name in next(csv.reader([first], delimiter=delimiter), [])]

    def rows() -> Iterator[str]:
        for line in lines:
            if line.startswith('"#'):
                line = delimiter.join(next(csv.reader([line], delimiter=delimiter)))
            if line.startswith("#"):
                comments.append(line[1:].removeprefix(" ").rstrip(f"{delimiter}\n"))
            else:
                yield line

    numbers: dict[tuple[int, ...], array[float]] = defaultdict(lambda: array("d"))
    for number, row in enumerate(csv.reader(rows(), delimiter=delimiter), start=1):
        filled = tuple(k for k, cell in enumerate(row) if cell.strip())
        try:
            if not all(header[k] for k in filled):
                raise IndexError
            numbers[filled].extend([float(row[k].replace(",", ".") if delimiter != "," else row[k]) for k in filled])
        except IndexError:
            raise ValueError(f"row {number} below the header has a cell in a column without a name") from None
        except ValueError as error:
            raise ValueError(f"row {number} below the header has no number in a cell ({error})") from None
    tables = ((filled, np.frombuffer(values).reshape(-1, len(filled))) for filled, values in numbers.items() if filled)
    return header, [{header[k]: table[:, j] for j, k in enumerate(filled)} for filled, table in tables], comments


def _arrays(axes: list[str], groups: list[Columns], declaration: Declaration) -> Columns:
    """`axes` are the columns of time and space. Only the declaration tells which fields are staggered."""
    names = declaration.step.field_names
    fields = {f"{name}{part}": name for part in ("_real", "_imag", "") for name in names}
    found: Columns = {}
    for group in sorted(groups, key=lambda group: -len(group.keys() & axes)):
        keys = [key for key in group if key not in axes]
        if declaration.problem.probes and _NUMBER in group:
            found |= _at_probes(axes, group, declaration)
            continue
        own = axes if fields.keys() & keys else axes[:1]
        if not keys or found.keys() & keys or group.keys() - keys != {*own}:
            raise ValueError(f"some rows have empty cells, in the columns of {', '.join(group)}")
        turned = declaration.clock.turned
        points, order = _grid([turned(group[own[0]]), *(group[axis] for axis in own[1:])], keys[0])
        points[0] = turned(points[0])
        for key in keys:
            values = group[key][order].reshape([len(each) for each in points])
            if key in fields:
                location = declaration.step.location(fields[key])
                moved = {str(axis) for axis in declaration.axes if location[position(axis)]}
                found |= {f"{a}_{fields[key]}" if a in moved else a: p for a, p in zip(own, points, strict=True)}
            else:
                found["t_steps"] = points[0]
            found[key] = values[1:] if key == "dt" else values
    if missing := set(names) - {fields.get(key) for key in found}:
        raise ValueError(f"it has no column for {', '.join(sorted(missing))}")
    return found


def _at_probes(axes: list[str], group: Columns, declaration: Declaration) -> Columns:
    turned = declaration.clock.turned
    (times, numbers), order = _grid([turned(group[axes[0]]), group[_NUMBER]], _NUMBER)
    columns = {key: values[order].reshape(len(times), len(numbers)) for key, values in group.items()}
    places = {f"probe_{axis}": columns[axis][0] for axis in axes[1:]}
    return places | {"t_steps": turned(times)} | {k: v for k, v in columns.items() if k not in (*axes, _NUMBER)}


def _grid(coordinates: list[np.ndarray], key: str) -> tuple[list[np.ndarray], np.ndarray]:
    """The points along each axis, and the order that sorts the rows onto them."""
    points, order = [np.unique(each) for each in coordinates], np.lexsort(coordinates[::-1])
    is_whole = len(order) == math.prod(map(len, points)) and all(
        np.array_equal(each[order], grid.ravel())
        for each, grid in zip(coordinates, np.meshgrid(*points, indexing="ij", copy=False), strict=True)
    )
    if not is_whole:
        raise ValueError(f"rows of {key} are missing or repeated")
    return points, order

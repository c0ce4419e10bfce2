"""The arrays that a run gives, and their files: .npz, .csv, NetCDF, and a folder with a part from each rank."""

import secrets
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from schemegen.errors import SchemeError
from schemegen.files import replacing, require_distinct, require_writable, set_aside
from schemegen.notation.reader import read
from schemegen.running.archives import (
    FORMAT,
    DistributedArray,
    holds,
    read_arrays,
    reading,
    require_format,
    write_arrays,
)
from schemegen.running.ranks import ALONE, Ranks
from schemegen.running.tables import read_table, write_table


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, np.ndarray]):
    """`t`, the coordinates, each field shaped (saved times, nx, ny, nz), and any monitors along `t_steps`."""

    _arrays: Mapping[str, np.ndarray]
    declaration: str = ""
    _values: Mapping[Any, Any] = field(default_factory=dict)
    """The parameters of the run, which overrides may have made other than the declared ones. No file keeps them."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, key: str) -> np.ndarray:
        return self._arrays[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{key}: {array.shape}' for key, array in self.items())})"

    def save(self, path: str | Path) -> None:
        """Write the file whole or not at all, in the format that its ending names."""
        for note in save(self, Path(path), ALONE):
            warnings.warn(note, RuntimeWarning, stacklevel=2)

    def to_xarray(self) -> Any:
        """The result as an `xarray.Dataset`, with the declaration among its attributes."""
        return _dataset(self, self)


def load_result(path: str | Path) -> Result:
    """Read a result from a .npz, .csv or .nc file, or a .parts folder."""
    path = Path(path)
    if path.is_dir():
        with reading(path, "the result"):
            return _joined(_read_parts(path))
    if reader := _READERS.get(path.suffix.lower()):
        arrays, along, declaration = reader(path)
        return Result(_in_order(_from_real_parts(arrays, declaration), along), declaration)
    return _as_result(read_arrays(path, "result"))


def save(part: Result, path: Path, ranks: Ranks) -> list[str]:
    """Write the result that each rank has a part of. It returns a sentence for each file that was in the way."""
    ending = path.suffix.lower()
    with ranks.together():
        require_savable(path)
        if ending == ".npz":
            spread = {key: DistributedArray(part[key], axis) for key, axis in _cut_axes(part).items()}
            write_arrays({**part, **spread, "_declaration": part.declaration}, path, ranks)
        elif ending == ".parts":
            return _write_part(part, path, ranks)
        elif whole := gathered(part, ranks):
            with replacing(path) as scratch:
                _WRITERS[ending](whole, scratch)
    return []


def gathered(part: Result, ranks: Ranks) -> Result | None:
    """The whole result on rank 0, and None on the others."""
    if ranks.size == 1:
        return part
    pieces = {key: list(ranks.collected(part[key])) for key in _cut_axes(part)}
    whole = {key: np.concatenate(pieces[key], axis) for key, axis in _cut_axes(part).items() if pieces[key]}
    return replace(part, _arrays={**part, **whole}) if whole else None


def require_savable(path: Path, keeping: Mapping[Path, str] | None = None) -> None:
    """`keeping` has the files that must not be written over, and what each is."""
    ending = path.suffix.lower()
    if ending not in (".npz", ".parts", *_WRITERS):
        remedy = "End the name in .npz, .csv, .nc or .parts."
        raise SchemeError(f"cannot tell the format of {path} from its ending", remedy)
    if ending == ".nc":
        _xarray()
    for file in (path / "0.npz", *_numbered(path)) if ending == ".parts" else (path,):
        require_distinct(file, keeping or {})
        require_writable(file)


def _as_result(arrays: Mapping[str, np.ndarray]) -> Result:
    return Result({k: v for k, v in arrays.items() if not k.startswith("_")}, str(arrays.get("_declaration", "")))


def _cut_axes(part: Result) -> dict[str, int]:
    """For each array that ranks have parts of, which of its axes is cut."""
    along = dimensions(part)
    cut = {list(part)[1], *(along[name][1] for name in field_keys(part))}
    return {key: k for key, names in along.items() for k, name in enumerate(names) if name in cut}


def _write_part(part: Result, folder: Path, ranks: Ranks) -> list[str]:
    marks: dict[str, str | int] = {
        "_declaration": part.declaration,
        "_run": ranks.from_first(secrets.token_hex),
        "_parts": ranks.size,
    }
    own, notes = folder / f"{ranks.rank}.npz", []
    with ranks.together():
        if own.is_file() and not holds(own, "_parts"):
            notes.append(f"{own} was not a part of a result, so it is kept as {set_aside(own)}.")
        write_arrays({**part, **marks}, own)
    for file in () if ranks.rank else _numbered(folder):
        if ranks.size <= int(file.stem) < _count_of_parts(file):  # left by an earlier run on more ranks
            file.unlink()
    return [note for each in ranks.from_each(notes) for note in each]


def _numbered(folder: Path) -> list[Path]:
    return [file for file in folder.glob("*.npz") if file.stem.isdecimal()]


def _count_of_parts(file: Path) -> int:
    """Of the run that the file is a part of, or 0."""
    return int(read_arrays(file, "result", "_parts".__eq__)["_parts"]) if holds(file, "_parts") else 0


def _read_parts(folder: Path) -> list[Result]:
    first = read_arrays(folder / "0.npz", "result")
    parts = [first, *(read_arrays(folder / f"{rank}.npz", "result") for rank in range(1, int(first.get("_parts", 1))))]
    if len({str(part.get("_run")) for part in parts}) > 1:
        raise SchemeError(f"the parts in {folder} are from different runs", "One did not finish writing: run it again.")
    return list(map(_as_result, parts))


def _joined(parts: list[Result]) -> Result:
    whole = {key: np.concatenate([part[key] for part in parts], axis) for key, axis in _cut_axes(parts[0]).items()}
    return Result({**parts[0], **whole}, parts[0].declaration)


def run_values(result: Mapping[str, np.ndarray]) -> Mapping[Any, Any]:
    return result._values if isinstance(result, Result) else {}


def time_key(result: Mapping[str, np.ndarray]) -> str:
    """`t`, or the coordinate that the scheme marches along."""
    return next(iter(result))


def probe_keys(result: Mapping[str, np.ndarray]) -> list[str]:
    """`probe_x` and so on for the places of the probes, and `probe_u` for what they recorded."""
    keys = [key for key in result if key.startswith("probe_") and key.removeprefix("probe_") in result]
    return keys if any(result[key].ndim == 1 for key in keys) else []


def field_keys(result: Mapping[str, np.ndarray]) -> list[str]:
    return [key for key, array in result.items() if array.ndim > 1 and key not in probe_keys(result)]


def dimensions(result: Mapping[str, np.ndarray]) -> dict[str, tuple[str, ...]]:
    """The keys of the coordinates that each array lies along. A coordinate lies along itself.

    A result has its time first, then the coordinates axis by axis, then the fields, and last the histories.
    """
    fields = field_keys(result)
    own = list(takewhile(lambda key: key not in fields, result))
    axes = list(dict.fromkeys(_axis_of(key, fields) for key in own))
    found = {name: tuple(f"{a}_{name}" if f"{a}_{name}" in own else a for a in axes) for name in fields}
    found |= {key: ("t_steps", "probe")[-result[key].ndim :] for key in probe_keys(result)}
    return {
        key: found.get(key) or ((key,) if key in (*own, "t_steps") else ("step" if key == "dt" else "t_steps",))
        for key in result
    }


def _axis_of(key: str, fields: Collection[str]) -> str:
    """`x` for the coordinate `x`, and for `x_H` of a staggered field `H`."""
    return next((key.removesuffix(f"_{name}") for name in fields if key.endswith(f"_{name}")), key)


def _in_order(arrays: Mapping[str, np.ndarray], along: Sequence[str]) -> dict[str, np.ndarray]:
    """As a solver gives them. `along` has the coordinates of any one field."""
    fields = field_keys(arrays)
    axes = [_axis_of(key, fields) for key in along]
    coordinates = [key for axis in axes for key in (axis, *(f"{axis}_{name}" for name in fields)) if key in arrays]
    return {key: arrays[key] for key in (*coordinates, *fields, *arrays)}


def _in_real_parts(result: Result) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for key, array in result.items():
        arrays |= {f"{key}_real": array.real, f"{key}_imag": array.imag} if np.iscomplexobj(array) else {key: array}
    return arrays


def _from_real_parts(arrays: Mapping[str, np.ndarray], declaration: str) -> dict[str, np.ndarray]:
    """Real fields of the user's that are called `u_real` and `u_imag` stay apart, and so do their monitors."""
    found, own = dict(arrays), read(declaration).step.field_names if "_real" in declaration else ()
    for key in arrays:
        name = key.removesuffix("_real")
        if name != key and f"{name}_imag" in arrays and not any(f"_{key}".endswith(f"_{each}") for each in own):
            found[name] = found.pop(key).astype(complex)
            found[name].imag = found.pop(f"{name}_imag")
    return found


def _along(result: Result, key: str) -> tuple[str, ...]:
    return dimensions(result)[key if key in result else key.rpartition("_")[0]]


def _dataset(result: Result, arrays: Mapping[str, np.ndarray]) -> Any:
    variables = {key: (_along(result, key), array) for key, array in arrays.items()}
    return _xarray().Dataset(variables, attrs={"declaration": result.declaration, "format": FORMAT})


def _xarray() -> Any:
    try:
        import xarray
    except ImportError:
        raise SchemeError("NetCDF and to_xarray() need xarray", "Install the extra: pip install '.[netcdf]'.") from None
    return xarray


def _write_csv(result: Result, path: Path) -> None:
    arrays = _in_real_parts(result)
    fields = {key: dimensions(result)[key] for key in field_keys(result)}
    axes = [_axis_of(key, fields) for key in next(iter(fields.values()))]
    write_table(arrays, axes, {key: _along(result, key) for key in arrays}, result.declaration, path)


def _read_netcdf(path: Path) -> tuple[dict[str, np.ndarray], list[str], str]:
    with reading(path, "the result"), _xarray().open_dataset(path) as dataset:
        require_format(path, "result", dataset.attrs.get("format", 0))
        along = max((list(each.dims) for each in dataset.variables.values() if "t_steps" not in each.dims), key=len)
        return (
            {key: values.to_numpy() for key, values in dataset.variables.items()},
            along,
            dataset.attrs["declaration"],
        )


_WRITERS = {
    ".csv": _write_csv,
    ".nc": lambda result, path: _dataset(result, _in_real_parts(result)).to_netcdf(path),
}
_READERS = {".csv": read_table, ".nc": _read_netcdf}

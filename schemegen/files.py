"""Writing files so that a reader never sees half of one, and so that nothing of the user's is lost."""

import hashlib
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from schemegen.errors import SchemeError

_STAMP = "# schemegen keeps a copy before it replaces this file, if this checksum shows an edit: "


def require_distinct(path: Path, others: Mapping[Path, str]) -> None:
    """Refuse a path that is one of the `others`, under any name. Each comes with what it is: `the declaration`."""
    for other, role in others.items():
        is_same = os.path.realpath(path) == os.path.realpath(other)
        if is_same or (os.path.exists(path) and os.path.exists(other) and path.samefile(other)):
            raise SchemeError(f"cannot write {path}: it is {role}", "Choose another path.")


def require_writable(path: Path) -> None:
    """Refuse, before any work is done, a path that cannot be written. Missing folders are no obstacle."""
    try:
        if path.is_dir():
            raise SchemeError(f"cannot write {path}: it is a folder", "Give the name of a file.")
        # A rename would replace even a file that is write-protected.
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise SchemeError(f"cannot write {path}: no permission", "Choose another path.")
        if _is_written_in_place(path):
            return
        folder = existing_folder(path)
    except OSError as error:
        raise _refusal(path, error) from None
    if not folder.is_dir():
        raise SchemeError(f"cannot write {path}: {folder} is not a folder", "Choose another path.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise SchemeError(f"cannot write {path}: no permission to write in {folder}", "Choose another path.")


def existing_folder(path: Path) -> Path:
    """The nearest folder that exists above the file that a path leads to."""
    return next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same ending, whose content goes to `path` once it is written whole.

    A link is followed, and a file keeps its mode.
    """
    require_writable(path)
    try:
        with _copied_into(path) if _is_written_in_place(path) else _renamed_to(path) as scratch:
            yield scratch
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _refusal(path, error) from None


def write_text(path: Path, text: str) -> None:
    """A byte of a file name that is not UTF-8 is written as its escape."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def set_aside(path: Path) -> Path:
    """Keep a file that is about to be replaced as `NAME.old1.EXT`, or under the next such name that is free."""
    names = (path.with_name(f"{path.stem}.old{k}{path.suffix}") for k in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    with replacing(kept) as scratch:
        shutil.copy2(path, scratch)
    return kept


def stamped(source: str) -> str:
    """Generated code, with a last line by which an edit is noticed."""
    return f"{source}\n\n{_STAMP}{hashlib.sha256(source.encode()).hexdigest()[:12]}\n"


def write_generated(path: Path, source: str) -> str | None:
    """Write `stamped` code. A file there that is not unedited generated code is set aside, and a sentence says so."""
    note = None
    if os.path.isfile(path) and _descriptor(path) is None:
        try:
            old = path.read_text(encoding="utf-8", errors="replace")
        except OSError as error:
            raise _refusal(path, error) from None
        if old not in ("", stamped(old.rpartition(f"\n\n{_STAMP}")[0])):
            note = f"{path} was not as schemegen had written it, so it is kept as {set_aside(path)}."
    write_text(path, source)
    return note


def _is_written_in_place(path: Path) -> bool:
    """A rename would put a plain file in the place of a pipe or a device, and would part the names of a hard link."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return not stat.S_ISREG(status.st_mode) or status.st_nlink > 1 or _descriptor(path) is not None


def _descriptor(path: Path) -> int | None:
    """Of the open file of this process that the path names, as /dev/stdout does."""
    if os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


@contextmanager
def _copied_into(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (scratch := Path(folder, f"partial{path.suffix}"))
        own = _descriptor(path)  # It is written from where it stands, and later output follows.
        with scratch.open("rb") as source, open(path if own is None else os.dup(own), "wb") as target:
            shutil.copyfileobj(source, target)
    if path.is_file():
        _sync(path)


@contextmanager
def _renamed_to(path: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    old = target.stat() if target.exists() else None
    scratch = target.with_name(f".{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        scratch.touch(0o600 if old else 0o666, exist_ok=False)
        yield scratch
        _sync(scratch)
        if old:
            with suppress(AttributeError, OSError):  # Only some may give a file away, and Windows has no owners.
                os.chown(scratch, old.st_uid, old.st_gid)
            with suppress(OSError):  # Some file systems have no modes.
                scratch.chmod(stat.S_IMODE(old.st_mode))
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
    with suppress(OSError):  # Not every system can sync a folder.
        _sync(target.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _refusal(path: Path, error: OSError) -> SchemeError:
    return SchemeError(f"cannot write {path}: {error.strerror or error}", "Free some space or choose another path.")

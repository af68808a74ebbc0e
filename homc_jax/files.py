"""Files that are written whole or not at all."""

import glob
import mmap
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from homc_jax.errors import InputError

HDF5 = b"\x89HDF\r\n\x1a\n"  # the start of a netCDF file


def file_name(path: Any) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be a file name, not {path!r}.")
    return os.path.expanduser(path)


def write_whole(path: Any, content: bytes) -> None:
    """Write beside `path`, and then move the file into its place."""
    with _beside(path) as (draft, target):
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)


def check_writable(path: Any) -> None:
    """Fail now, and not after a long run."""
    with _beside(path):
        pass


def check_fit(path: Any) -> None:
    """The same for a saved fit, which may take the place of an empty file or of another fit."""
    check_writable(path)
    if not (file := Path(file_name(path))).exists() or not file.stat().st_size:
        return
    with suppress(OSError), file.open("rb") as stream:
        content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        if content[: len(HDF5)] == HDF5 and content.find(b"homc_format") >= 0:
            return
    raise InputError(
        f"{os.fspath(path)} is there already, and is not a saved fit. Give another name, or delete "
        "that file."
    )


def check_page(path: Any) -> None:
    """The same for an HTML page, which must never take the place of data or of a fit."""
    check_writable(path)
    file = Path(file_name(path))
    if file.suffix.lower() not in (".html", ".htm") and (file.suffix or file.exists()):
        raise InputError(f"The report is an HTML page, so end its name in .html, not {file.name}.")


def are_same(one: str | Path, other: str | Path) -> bool:
    """Whether two names lead to one file, which need not exist yet."""
    one, other = (os.path.realpath(file_name(path)) for path in (one, other))
    both = os.path.exists(one) and os.path.exists(other)
    return os.path.samefile(one, other) if both else one == other


@contextmanager
def _beside(path: Any) -> Iterator[tuple[Path, Path]]:
    """An empty scratch file in the target's folder, and the target with its links followed."""
    target = Path(os.path.realpath(file_name(path)))
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {os.fspath(path)}: it is not a file. Give a file name.")
    stem = f".{target.name[:40]}"
    for left in target.parent.glob(f"{glob.escape(stem)}*.{'[0-9a-f]' * 8}.part"):
        with suppress(OSError), _locked(left, os.O_RDONLY):  # its writer was killed
            left.unlink()
    draft = target.with_name(f"{stem}.{secrets.token_hex(4)}.part")
    try:
        try:
            with _locked(draft, os.O_CREAT | os.O_WRONLY):
                yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from None


@contextmanager
def _locked(path: Path, flags: int) -> Iterator[None]:
    """Raise an OSError if a living process holds the file. Windows guards an open file itself."""
    if sys.platform == "win32":
        os.close(os.open(path, flags))
        yield
        return
    import fcntl

    descriptor = os.open(path, flags | os.O_NONBLOCK, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            if not flags & os.O_CREAT:  # a file system without locks can still be written
                raise
        yield
    finally:
        os.close(descriptor)

"""Files that are written whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from homc_jax.errors import InputError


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
    with _beside(path) as (draft, _):
        draft.touch()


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
    """A scratch name in the target's folder, and the target with its links followed."""
    target = Path(os.path.realpath(file_name(path)))
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {os.fspath(path)}: it is not a file. Give a file name.")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from None

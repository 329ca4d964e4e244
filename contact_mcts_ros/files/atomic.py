"""Writing files: a reader sees the old content or the new, and a failure names its cause."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from contact_mcts_ros.host.drafts import draft_of
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import printable

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_atomically(path: str | Path, data: bytes) -> None:
    """Write `data` to `path`, making its folder if need be. A failure leaves the old file."""
    with replacing(path) as draft:
        draft.write_bytes(data)


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """`draft_of` a user's file, which keeps its mode and is refused if it is read-only."""
    target = Path(os.path.realpath(path))  # Write through a link, as `open` would.
    check_writable(path)
    with writing(path), draft_of(target) as draft:
        yield draft
        with contextlib.suppress(OSError):  # It may be new, or on a disk without modes.
            shutil.copymode(target, draft)


def check_writable(path: str | Path) -> None:
    """Refuse a file that is there, and may not be replaced."""
    with writing(path):
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError("it is not a regular file")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError("it is read-only")


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder, for a library that takes only files."""
    with (
        writing(tempfile.gettempdir(), "set TMPDIR to another folder"),
        tempfile.TemporaryDirectory() as folder,
    ):
        yield Path(folder)


@contextlib.contextmanager
def writing(path: str | Path, remedy: str = "choose another place") -> Iterator[None]:
    """Turn the system's errors into one that names `path`, and its disk if that is full."""
    try:
        yield
    except OSError as error:
        advice = (
            f"The disk at {printable(disk_of(path))} has no room for it. Free some, or {remedy}."
            if error.errno in _NO_ROOM
            else f"Make it writable, or {remedy}."
        )
        raise InvalidInputError(
            f"{printable(path)} cannot be written: {error.strerror or error}. {advice}"
        ) from error


@contextlib.contextmanager
def naming_a_full_disk() -> Iterator[None]:
    """For what libraries write by themselves, such as Dask's scratch files, and for the output."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        if error.filename:
            with writing(str(error.filename)):
                raise
        raise InvalidInputError(
            f"{error.strerror}. The disk that takes this command's output is full, or the one at "
            f"{printable(disk_of(os.environ.get('TMPDIR', '/tmp')))}. Free some room."
        ) from error


def disk_of(path: str | Path) -> Path:
    """Where the file system that holds `path` is mounted."""
    real = Path(os.path.realpath(path))
    return next(filter(os.path.ismount, (real, *real.parents)), Path("/"))


def check_replaceable(path: Path, kind: str, is_of_kind: Callable[[Path], bool]) -> None:
    """A file whose name the user has not chosen may replace only one of its own `kind`."""
    if not (os.path.isfile(path) and os.path.getsize(path)):
        return
    with contextlib.suppress(InvalidInputError, OSError):
        if is_of_kind(path):
            return
    raise InvalidInputError(
        f"--out: {printable(path)} is not {kind}, and would be overwritten. "
        "Move it, or choose another place."
    )

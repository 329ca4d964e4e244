"""Bytes from a file, within a limit, and their text in whichever encoding."""

from __future__ import annotations

import codecs
import contextlib
import functools
import hashlib
import stat
import time
from pathlib import Path

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MEGABYTE

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SETTLED = 3.0  # s: file systems keep times this coarsely, so a newer one proves nothing


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        # A pipe or a device could keep the reader waiting for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InvalidInputError("this is not a regular file. Give the path of a file.")
        check_size(path.stat().st_size, limit)
        with path.open("rb") as file:
            data = file.read(path.stat().st_size + 1)
    except InvalidInputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InvalidInputError(f"the file cannot be read: {reason}. Check its path.") from error
    return data


def file_digest(path: Path, limit: int) -> str:
    """A digest of a file's content. A file that has long been left alone is read only once."""
    with contextlib.suppress(OSError, ValueError):  # Reading it gives the reason.
        status = path.stat()
        if time.time() - max(status.st_ctime, status.st_mtime) > _SETTLED:
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            return _settled_digest(path, limit, stamp)
    return _digest(path, limit)


@functools.lru_cache(maxsize=16384)
def _settled_digest(path: Path, limit: int, _stamp: tuple[int, ...]) -> str:
    return _digest(path, limit)


def _digest(path: Path, limit: int) -> str:
    return hashlib.sha256(read_bytes(path, limit)).hexdigest()


def check_size(size: int, limit: int) -> None:
    """Refuse input of more than `limit` bytes."""
    if size > limit:
        raise InvalidInputError(
            f"{size:,} bytes is over the limit of {limit // MEGABYTE} MB. Split or simplify it."
        )


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ends, as plain lines."""
    try:
        text = data.decode()
    except UnicodeDecodeError:  # Keys and numbers are ASCII, on which all code pages agree.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:  # Only these are guessed: a file has too few letters to tell code pages apart.
        from charset_normalizer import from_bytes  # The launch file's Python may lack it.

        text = str(from_bytes(data, threshold=1, cp_isolation=_WIDE).best() or text)
    if "\0" in text:
        raise InvalidInputError("this is not text, or it is truncated or damaged. Save it again.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")

"""Writing a file so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import contextlib
import os
import secrets
from pathlib import Path

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import printable


def write_atomically(path: str | Path, data: bytes) -> None:
    """Write `data` to `path`, making its folder if need be. A failure leaves the old file."""
    target = Path(os.path.realpath(path))  # Write through a link, as `open` would.
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InvalidInputError(
            f"{printable(path)} cannot be written: {error.strerror or error}. "
            "Choose a place that is writable and has room."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()

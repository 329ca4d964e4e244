"""Compiled kernels on disk, and in other `places` other slow results.

The cache is never wrong, and never required. A file begins with a checksum of both its contents
and the fingerprint of the code that made them. So one that is stale, cut short or otherwise damaged
counts as absent, and is replaced. Numba's own cache checks neither, and refuses to load from a
folder that is read-only.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

from contact_mcts_ros.host.drafts import draft_of

_CHECKSUM_SIZE = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Where kernels are looked for. They are kept in the first folder that takes them."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "contact_mcts_ros")]
    return [Path(__file__).parent / "__pycache__", *user_folders("kernels")]


def user_folders(kind: str) -> list[Path]:
    """The user's folder for one kind of cached thing, or none for a user without a home."""
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(users, "contact_mcts_ros", kind)] if os.path.isabs(users) else []


def writable_folder() -> Path | None:
    """The folder in which new kernels would be kept, if there is one."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def cannot_keep() -> str:
    """What to tell a user when no folder takes the kernels."""
    return (
        f"Compiled kernels cannot be written to {' or '.join(map(str, folders()))}, so each start "
        "compiles them in memory. To keep them, set NUMBA_CACHE_DIR to a folder that you can "
        "write to, and run `contact-mcts compile`."
    )


def read(name: str, fingerprint: str, places: list[Path] | None = None) -> bytes | None:
    """What `write` was given with this name and fingerprint, if it is still whole."""
    for folder in folders() if places is None else places:
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, contents = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
            if checksum == _checksum(fingerprint, contents):
                return contents
    return None


def write(name: str, fingerprint: str, contents: bytes, places: list[Path] | None = None) -> bool:
    """Keep `contents` in place of any others of this name. Returns whether that was possible."""
    for folder in folders() if places is None else places:
        with contextlib.suppress(OSError):
            with draft_of(folder / name) as draft:
                draft.write_bytes(_checksum(fingerprint, contents) + contents)
            return True
    return False


def _checksum(fingerprint: str, contents: bytes) -> bytes:
    return hashlib.sha256(fingerprint.encode() + contents).digest()

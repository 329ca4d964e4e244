"""Replacing a file in one step."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a name in an empty folder. What is written there then takes the place of `target`."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".part", ".", target.parent) as folder:
        yield (draft := Path(folder, "draft"))
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)

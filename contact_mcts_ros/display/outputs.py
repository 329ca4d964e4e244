"""Checks that a picture or a recording can be written, before the work that leads to it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from contact_mcts_ros.host.extras import how_to_install, is_installed
from contact_mcts_ros.model.errors import InvalidInputError

ANIMATIONS = (".mp4", ".gif")
_LIBRARIES = {
    ".png": ("PIL", "pybullet", "matplotlib"),
    ".gif": ("PIL", "pybullet"),
    ".mp4": ("PIL", "pybullet", "imageio_ffmpeg"),
    ".mcap": ("rosbags",),
}


def check_output(option: str, path: Path, suffixes: Sequence[str]) -> None:
    """Raise InvalidInputError unless this kind of file can be made at `path`."""
    subject, suffix = f"{option}: {str(path)!r}", path.suffix.lower()
    if suffix not in suffixes:
        raise InvalidInputError(f"{subject} must end in {' or '.join(suffixes)}.")
    if os.path.isdir(path):
        raise InvalidInputError(f"{subject} is a folder. Name a file.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InvalidInputError(
            f"{subject} cannot be written, as {str(folder)!r} is not a folder that you may "
            "write to. Choose another place."
        )
    for library in _LIBRARIES[suffix]:
        if not is_installed(library):
            raise InvalidInputError(
                f"{subject} needs the Python package {library}. {how_to_install('display')}"
            )


def is_figure(path: Path, width: int) -> bool:
    """Whether a file is a PNG that Matplotlib drew `width` pixels wide."""
    with path.open("rb") as file:
        start = file.read(100)
    return b"Software\0Matplotlib" in start and int.from_bytes(start[16:20], "big") == width

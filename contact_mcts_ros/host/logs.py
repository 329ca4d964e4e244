"""The folder for ROS 2's logs. Without one that it can write to, ROS refuses to start."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path


def log_folder() -> Path:
    home = os.environ.get("ROS_HOME") or "~/.ros"
    return Path(os.path.expanduser(os.environ.get("ROS_LOG_DIR") or f"{home}/log"))


def can_log() -> bool:
    """Whether that folder is writable, or could be made."""
    folder = log_folder().absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def ensure_log_folder() -> None:
    """With a home that is read-only, have this process and its children log to a temporary one."""
    if not can_log():
        os.environ["ROS_LOG_DIR"] = tempfile.mkdtemp(prefix="contact_mcts_log_")

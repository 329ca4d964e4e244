"""Advice for a library that is missing, which depends on how the package was installed."""

import importlib.util
import shutil
import sys

from contact_mcts_ros.host.isolation import ros_python


def is_installed(library: str) -> bool:
    """After scripts/setup a system's copy does not count: it may be built for another NumPy."""
    spec = importlib.util.find_spec(library)
    if spec is None or not ros_python():
        return spec is not None
    # A namespace package, such as rosbags, has folders and no origin.
    first = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return first.startswith(f"{sys.prefix}/")


def how_to_install(extra: str) -> str:
    """A sentence for the error that an extra's absence causes."""
    command = f"scripts/setup {extra}" if ros_python() else f"pip install '.[{extra}]'"
    return f"In a clone, run: {command}"


def wrong_python() -> str:
    """A sentence if scripts/setup has put the libraries on another Python than this, or nothing."""
    if ros_python() or not shutil.which("contact-mcts-python"):
        return ""
    return "Run this script with contact-mcts-python, which has the package's libraries and ROS."

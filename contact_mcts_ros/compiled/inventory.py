"""Every kernel of the package, whichever layer it is in."""

from __future__ import annotations

import importlib
import re
from pathlib import Path

from contact_mcts_ros.compiled.kernels import KERNELS, Kernel

_PACKAGE = Path(__file__).parents[1]
_DECORATOR = re.compile(rb"^@kernel$", re.MULTILINE)


def all_kernels() -> list[Kernel]:
    """Import the modules that define kernels, and no others, which may need ROS or an extra."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if _DECORATOR.search(path.read_bytes()):
            parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
            importlib.import_module(".".join(parts))
    return list(KERNELS)

"""A first robot file, with comments that say what to check."""

from __future__ import annotations

import contextlib
import json
import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from contact_mcts_ros.describing.anatomy import Anatomy
from contact_mcts_ros.describing.workplace import Workplace
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.files.robot_file import FORMAT
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import printable

_PLAIN_WORD = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z_][\w.]*", re.ASCII)
_COMMENTS = {
    "mount": "The URDF's root link in the world. Mount the hand so, or measure it and change this.",
    "held": "Joints of no one finger. The hand's own driver must hold them here.",
    "middle": "Where on the table the fingers work best.",
    "object": "A cube that suits the hand. Measure the mass and friction of your own.",
}


def robot_text(anatomy: Anatomy, workplace: Workplace, urdf: str) -> str:
    """The YAML of a file that names its URDF as `urdf`."""
    return "".join(f"{line}\n" for line in _lines(anatomy, workplace, urdf))


def urdf_address(given: str, urdf: Path, out: Path) -> str:
    """How the file `out` should name the `urdf` that the user has `given`."""
    folder = Path(os.path.realpath(out)).parent
    with contextlib.suppress(InvalidInputError):  # A package that is not built may be out of sight.
        if given.startswith("package://") and resolve_path(given, folder) == urdf:
            return given
    is_near = urdf.is_relative_to(folder.parent) and len(folder.parts) > 2
    return os.path.relpath(urdf, folder) if is_near else str(urdf)


def _lines(anatomy: Anatomy, workplace: Workplace, urdf: str) -> Iterator[str]:
    for doubt in anatomy.doubts:
        yield from textwrap.wrap(
            printable(f"CHECK: {doubt}"), 98, initial_indent="# ", subsequent_indent="# "
        )
    yield f"format: {FORMAT}"
    keys = {"urdf": urdf, "xacro_args": anatomy.xacro_args, "held": anatomy.held}
    for key, value in (keys | workplace.keys).items():
        if value:
            yield from [f"# {_COMMENTS[key]}"] if key in _COMMENTS else []
            yield f"{key}: {flow(value)}"
    yield "command: torque  # for servos that take positions, run `contact-mcts calibrate`"
    yield "fingers:"
    for entry, home, finger in zip(
        anatomy.fingers, workplace.homes, workplace.robot.fingers, strict=True
    ):
        radius = 1000 * finger.tip_radius
        yield f"  - tip: {flow(finger.tip)}  # fitted with a radius of {radius:.1f} mm"
        yield f"    joints: {flow(entry['joints'])}"
        yield f"    home: {flow(home)}"
        if "max_torque" in entry:
            yield f"    max_torque: {flow(entry['max_torque'])}  # CHECK: a guess"


def flow(value: object) -> str:
    """A value on one line. A name that YAML could take for anything else is quoted."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{flow(key)}: {flow(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    return value if isinstance(value, str) and _PLAIN_WORD.fullmatch(value) else json.dumps(value)

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Gui = Annotated[bool, typer.Option("--gui", help="Watch in PyBullet's window.")]
Video = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a film: .mp4 or .gif.")]
Record = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a ROS 2 bag: .mcap.")]
Namespace = Annotated[str, typer.Option(metavar="NAME", help="As the launch argument.")]
Network = Annotated[
    str,
    typer.Option(metavar="localhost|subnet", help="As the launch argument: who can be reached."),
]

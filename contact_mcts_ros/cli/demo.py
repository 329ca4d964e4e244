"""`contact-mcts demo`: the whole pipeline, over ROS 2, in one command."""

from typing import Annotated

import typer

from contact_mcts_ros.cli.options import Gui, Record, Video
from contact_mcts_ros.nodes.launching.graph import DEFAULT_ROBOT


def demo(
    robot: Annotated[str, typer.Option(help="A built-in robot, or a YAML file.")] = DEFAULT_ROBOT,
    seed: Annotated[int, typer.Option(help="For planning.")] = 0,
    gui: Gui = False,
    video: Video = None,
    record: Record = None,
) -> None:
    """Start the nodes, plan a 90° turn of the cube, execute it in PyBullet, and stop."""
    from contact_mcts_ros.host.network import LOCALHOST
    from contact_mcts_ros.nodes.launching.processes import prepare_ros
    from contact_mcts_ros.nodes.parts.transport import join_network

    prepare_ros()
    join_network(LOCALHOST)
    from contact_mcts_ros.display.capture import capture
    from contact_mcts_ros.files.robot_file import load_robot
    from contact_mcts_ros.model.scene import Scene
    from contact_mcts_ros.model.validation import check_seed

    check_seed(seed, "--seed")
    scene = Scene.usual(load_robot(robot))
    from contact_mcts_ros.nodes.launching.demo import run_demo

    with capture(scene, video=video, record=record) as log:
        run_demo(robot, seed=seed, gui=gui, log=log, say=typer.echo)
    for path in filter(None, (video, record)):
        typer.echo(f"Wrote {path}")

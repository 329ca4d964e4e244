"""Moving pictures of a plan, and of a run as it really went."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont
from rich.console import Console
from rich.progress import track

from contact_mcts_ros.display.markers.plan_markers import shown_trajectory
from contact_mcts_ros.display.pictures.animation import SIZE, Animation
from contact_mcts_ros.display.pictures.drawing import draw
from contact_mcts_ros.display.pictures.instants import Instant, plan_instants, run_instants
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene


def write_plan_video(plan: Plan, path: Path) -> None:
    """Play a plan that has steps, with its forces and friction cones."""
    film = Animation(path, shown_trajectory(plan).duration)
    film.write(_frames(plan.scene, plan_instants(plan, film.times), film.times, "plan"))


def write_run_video(log: RunLog, path: Path) -> None:
    """Show the measured fingers and object, with the goal and paths of the plan then in force."""
    start, end = log.span()
    film = Animation(path, end - start)
    film.write(_frames(log.scene, run_instants(log, start + film.times), film.times, "run"))


def _frames(
    scene: Scene, instants: list[Instant], times: Floats, name: str
) -> Iterator[Image.Image]:
    console, font = Console(stderr=True), ImageFont.load_default(18)
    shown = track(
        times, "Drawing", console=console, transient=True, disable=not console.is_terminal
    )
    for time, image in zip(shown, draw(scene, instants, SIZE), strict=True):
        caption, place = f"{name}  {time:.2f} s", (12, image.height - 30)
        pen = ImageDraw.Draw(image)
        pen.text(place, caption, fill="#38383f", font=font, stroke_width=2, stroke_fill="white")
        yield image

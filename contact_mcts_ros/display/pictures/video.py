"""Moving pictures of a plan, and of a run as it really went."""

from __future__ import annotations

import functools
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from contact_mcts_ros.display.markers.marker import Marker
from contact_mcts_ros.display.markers.plan_markers import PlanMarkers
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.pictures.animation import SIZE, Animation
from contact_mcts_ros.display.pictures.camera import Camera
from contact_mcts_ros.display.pictures.painter import paint
from contact_mcts_ros.display.pictures.viewpoint import camera_for
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.plan import Plan

_OPACITY = 0.8  # A finger behind the object just shows through.


def write_plan_video(plan: Plan, path: Path) -> None:
    """Play a plan that has steps, with its forces and friction cones."""
    markers, film = PlanMarkers(plan), Animation(path, plan.duration)
    camera = camera_for(markers.scene, [plan], SIZE, joints=list(plan.joints))
    film.write(_frame(markers.at(time), camera, f"plan  {time:.2f} s") for time in film.times)


def write_run_video(log: RunLog, path: Path) -> None:
    """Show the measured fingers and object, with the goal and paths of the plan then in force."""
    start, end = log.span()
    film, scene = Animation(path, end - start), SceneMarkers(log.scene)
    times = start + film.times
    joints, poses = log.joints_at(times), log.poses_at(times)
    plans = [plan for _, plan in log.plans if plan.step_count]
    camera = camera_for(scene, plans, SIZE, [pose for pose in poses if pose], list(joints))

    @functools.lru_cache(maxsize=1)
    def backdrop(plan: Plan | None) -> list[Marker]:
        return PlanMarkers(plan).fixed if plan and plan.step_count else scene.table()

    def frame(index: int) -> Image.Image:
        markers = backdrop(log.plan_at(times[index])) + scene.fingers(joints[index])
        if pose := poses[index]:
            markers += scene.observed_object(pose, _OPACITY)
        return _frame(markers, camera, f"run  {times[index] - start:.2f} s")

    film.write(map(frame, range(len(times))))


def _frame(markers: list[Marker], camera: Camera, caption: str) -> Image.Image:
    image = paint(markers, camera)
    ImageDraw.Draw(image).text(
        (12, camera.size[1] - 30),
        caption,
        fill="#38383f",
        font=ImageFont.load_default(18),
        stroke_width=2,
        stroke_fill="white",
    )
    return image

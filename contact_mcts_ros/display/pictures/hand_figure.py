"""A robot at home from three sides, with its fingertips, its table and its usual object."""

from __future__ import annotations

import contextlib
import io
import math
import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
import pinocchio as pin
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Wedge

from contact_mcts_ros.backends.pybullet.backend import centre_pose
from contact_mcts_ros.display.markers.colours import finger_colour
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.pictures.drawing import Artist
from contact_mcts_ros.display.pictures.instants import Instant
from contact_mcts_ros.display.pictures.viewpoint import framing
from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.geometry.resting import nearest_resting_pose
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Robot, Scene
from contact_mcts_ros.model.text import printable

_VIEWS = {"From the front": [0, 2], "From the side": [1, 2], "From above": [0, 1]}
_SIZE = (760, 760)  # pixels: twice what is shown, which smooths the edges


def write_hand_picture(robot: Robot, path: Path) -> None:
    """Draw a PNG. The solid part of each tip's circle is the cap that can touch."""
    data, scene = io.BytesIO(), Scene.usual(robot)
    with (
        matplotlib.style.context(["default", {"text.parse_math": False}]),
        warnings.catch_warnings(),
        contextlib.closing(Artist(scene)) as artist,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Such a letter is drawn as a box.
        figure = Figure((12, 5), 110, layout="constrained")
        figure.suptitle(f"{printable(robot.name, 60)} at home, in metres")
        for axes, (title, plane) in zip(figure.subplots(1, 3), _VIEWS.items(), strict=True):
            _draw_scene(axes, artist, scene, plane)
            _draw_pads(axes, robot, plane)
            axes.set(title=title, xlabel="xyz"[plane[0]], ylabel="xyz"[plane[1]])
        keys = [
            Patch(color=finger_colour(i)[:3], label=printable(finger.tip, 30))
            for i, finger in enumerate(robot.fingers)
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
        figure.savefig(data, format="png")
    write_atomically(path, data.getvalue())


def _draw_scene(axes: Axes, artist: Artist, scene: Scene, plane: list[int]) -> None:
    home, pose = scene.robot.home, centre_pose(scene)
    if has_table := scene.table != NO_TABLE:
        pose = nearest_resting_pose(scene, Pose([*hand_of(scene.robot).middle, 0]))
    points = np.vstack([artist.renderer.bounds(home), pose.apply(scene.object.shape.vertices)])
    right, up = np.eye(3)[plane]
    view = framing(points, np.array([right, up, np.cross(right, up)]), _SIZE)
    image = artist.draw(Instant(home, SceneMarkers(scene).planned_object(pose), []), view)
    (x, y), half = view.centre[plane], view.height / 2
    axes.imshow(image, extent=(x - half, x + half, y - half, y + half), interpolation="lanczos")
    if has_table and plane[1] == 2:
        axes.axhline(scene.table.height, color="black")


def _draw_pads(axes: Axes, robot: Robot, plane: list[int]) -> None:
    body = rigid_body_model(robot)
    pin.framesForwardKinematics(
        body.model, data := body.model.createData(), body.configuration(robot.home)
    )
    for i, (finger, frame) in enumerate(zip(robot.fingers, body.tip_frames, strict=True)):
        centre, radius = tuple(data.oMf[frame].translation[plane]), finger.tip_radius
        x, y = (data.oMf[frame].rotation @ finger.pad.axis)[plane]
        ends = math.degrees(math.atan2(y, x)) + np.degrees([-finger.pad.spread, finger.pad.spread])
        axes.add_patch(Wedge(centre, radius, *ends, color=finger_colour(i)[:3]))
        axes.add_patch(Circle(centre, radius, fill=False, color="black", linewidth=0.7))

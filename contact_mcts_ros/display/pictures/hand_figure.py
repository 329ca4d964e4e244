"""A robot at home from three sides, with its fingertips, its table and its usual object."""

from __future__ import annotations

import io
import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pinocchio as pin
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon, Wedge
from scipy.spatial import ConvexHull

from contact_mcts_ros.collision.shapes import links_of
from contact_mcts_ros.display.markers.colours import finger_colour
from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.geometry.resting import nearest_resting_pose
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.text import printable

_VIEWS = {"From the front": (0, 2), "From the side": (1, 2), "From above": (0, 1)}
_FIXED, _OBJECT = (0.75, 0.75, 0.75), (0.9, 0.55, 0.15)


def write_hand_picture(robot: Robot, path: Path) -> None:
    """Draw a PNG. The solid part of each tip's circle is the cap that can touch."""
    data = io.BytesIO()
    with (
        matplotlib.style.context(["default", {"text.parse_math": False}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Such a letter is drawn as a box.
        figure = Figure((12, 5), 110, layout="constrained")
        figure.suptitle(f"{printable(robot.name, 60)} at home, in metres")
        for axes, (title, plane) in zip(figure.subplots(1, 3), _VIEWS.items(), strict=True):
            _draw(axes, robot, list(plane))
            axes.set(title=title, xlabel="xyz"[plane[0]], ylabel="xyz"[plane[1]])
        keys = [
            Patch(color=finger_colour(i)[:3], label=printable(finger.tip, 30))
            for i, finger in enumerate(robot.fingers)
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
        figure.savefig(data, format="png")
    write_atomically(path, data.getvalue())


def _draw(axes: Axes, robot: Robot, plane: list[int]) -> None:
    body, scene = rigid_body_model(robot), Scene.usual(robot)
    pin.framesForwardKinematics(
        body.model, data := body.model.createData(), body.configuration(robot.home)
    )
    frames = [data.oMi[body.model.getJointId(drive.joint)] for drive in robot.drives]
    for link in links_of(robot):
        points, colour = link.shape.hull.vertices, _FIXED
        if link.finger is not None:
            frame = frames[link.shape.frame]
            points, colour = (
                points @ frame.rotation.T + frame.translation,
                finger_colour(link.finger)[:3],
            )
        if len(points) > 1:  # A sphere has only its centre.
            _outline(axes, points[:, plane], color=colour, alpha=0.3, linewidth=0.5)
    pose = nearest_resting_pose(scene, Pose([*hand_of(robot).middle, 0]))
    _outline(axes, pose.apply(scene.object.shape.vertices)[:, plane], color=_OBJECT, alpha=0.7)
    for i, (finger, frame) in enumerate(zip(robot.fingers, body.tip_frames, strict=True)):
        centre, radius = tuple(data.oMf[frame].translation[plane]), finger.tip_radius
        x, y = (data.oMf[frame].rotation @ finger.pad.axis)[plane]
        ends = math.degrees(math.atan2(y, x)) + np.degrees([-finger.pad.spread, finger.pad.spread])
        axes.add_patch(Wedge(centre, radius, *ends, color=finger_colour(i)[:3]))
        axes.add_patch(Circle(centre, radius, fill=False, color="black", linewidth=0.7))
    if plane[1] == 2:
        axes.axhline(scene.table.height, color="black")
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")


def _outline(axes: Axes, points: Floats, **style: Any) -> None:
    axes.add_patch(Polygon(points[ConvexHull(points, qhull_options="QJ").vertices], **style))

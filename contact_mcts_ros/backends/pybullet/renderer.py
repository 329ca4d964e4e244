"""PyBullet's CPU renderer, which needs no screen and no graphics card."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contact_mcts_ros.backends.pybullet.bodies import add_robot, fingers_of_links, place_robot
from contact_mcts_ros.backends.pybullet.library import Client
from contact_mcts_ros.files.atomic import scratch_folder
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import Robot

_DISTANCE = 50  # heights of the picture. It has no parallel projection, so it looks from afar.
_LIGHT = np.array([-0.4, 0.6, 0.7])  # on a view's axes: from the upper left
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


@dataclass(frozen=True, eq=False)
class View:
    centre: Floats  # (3,), in the world
    axes: Floats  # (3, 3): rows point right, up and toward the viewer, in the world
    height: float  # m that the picture shows
    size: tuple[int, int]  # pixels: width, height


class Layer(NamedTuple):
    """A picture on white. Its first row is the top one."""

    colours: NDArray[np.uint8]  # (H, W, 4): red, green, blue, and 255
    depths: NDArray[np.float32]  # (H, W): more is farther. Only those of one view compare.


class Renderer:
    """Draws a robot, and other meshes, as opaque layers. Colours are RGBA from 0 to 1."""

    def __init__(
        self, robot: Robot, finger_colours: Sequence[Sequence[float]], fixed_colour: Sequence[float]
    ) -> None:
        # Only a reset frees a shape's memory, so meshes that come and go have their own world.
        self._robot, self._robot_world, self._mesh_world = robot, Client(False), Client(False)
        bullet = self._robot_world
        self._body, self._drives = add_robot(bullet, robot, drawn=True)
        fingers = fingers_of_links(bullet, self._body, robot)
        for link in range(-1, bullet.getNumJoints(self._body)):
            colour = finger_colours[fingers[link]] if link in fingers else fixed_colour
            bullet.changeVisualShape(self._body, link, rgbaColor=colour, textureUniqueId=-1)

    def robot(self, joints: Floats, view: View) -> Layer:
        """The robot in a posture (J,)."""
        return _render(self._posed(joints), view)

    def meshes(self, meshes: Iterable[tuple[Floats, Floats, Sequence[float]]], view: View) -> Layer:
        """Each is its triangles (N, 3, 3) in the world, their normals (N, 3), and a colour."""
        bullet = self._mesh_world
        bullet.resetSimulation()
        with scratch_folder() as folder:  # PyBullet never frees vertices that come as a list.
            for number, (triangles, normals, colour) in enumerate(meshes):
                facets = np.zeros(len(triangles), _STL_FACET)
                facets["normal"], facets["corners"] = normals, triangles
                path = folder / f"{number}.stl"
                path.write_bytes(bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
                shape = bullet.createVisualShape(
                    bullet.GEOM_MESH, fileName=str(path), rgbaColor=(*colour[:3], 1)
                )
                bullet.createMultiBody(baseVisualShapeIndex=shape)
        return _render(bullet, view)

    def hidden_share(self, joints: Floats, points: Floats, toward_viewers: Floats) -> Floats:
        """(V,): what share of the points (P, 3) the robot hides from each direction (V, 3)."""
        bullet = self._posed(joints)
        eyes = points + 3 * self._robot.size * toward_viewers[:, None]
        rays = [bullet.rayTestBatch(starts.tolist(), points.tolist()) for starts in eyes]
        return np.array([np.mean([body >= 0 for body, *_ in hits]) for hits in rays])

    def bounds(self, joints: Floats) -> Floats:
        """(N, 3): the lowest and highest corner of each link's box, in a posture (J,)."""
        bullet = self._posed(joints)
        links = range(-1, bullet.getNumJoints(self._body))
        return np.vstack([bullet.getAABB(self._body, link) for link in links])

    def close(self) -> None:
        self._robot_world.close()
        self._mesh_world.close()

    def _posed(self, joints: Floats) -> Client:
        place_robot(self._robot_world, self._body, self._drives, self._robot, joints)
        return self._robot_world


def _render(bullet: Client, view: View) -> Layer:
    (width, height), distance = view.size, _DISTANCE * view.height
    eye, angle = view.centre + distance * view.axes[2], math.degrees(1 / _DISTANCE)
    *_, colours, depths, _ = bullet.getCameraImage(
        width,
        height,
        bullet.computeViewMatrix(eye, view.centre, view.axes[1]),
        bullet.computeProjectionMatrixFOV(angle, width / height, distance / 2, 2 * distance),
        lightDirection=(_LIGHT @ view.axes).tolist(),
        lightAmbientCoeff=0.6,
        lightDiffuseCoeff=0.45,
        lightSpecularCoeff=0.0,
        flags=bullet.ER_NO_SEGMENTATION_MASK,
        renderer=bullet.ER_TINY_RENDERER,
    )
    return Layer(  # Both are tuples if PyBullet was built without NumPy.
        np.frombuffer(bytes(colours), np.uint8).reshape(height, width, 4),
        np.asarray(depths, np.float32).reshape(height, width),
    )

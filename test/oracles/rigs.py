"""Robots as the plan checker sees them. The built-in ones are stated here a second time."""

from __future__ import annotations

import functools
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio as pin
import robot_properties_fingers
import yaml

PACKAGE = Path(robot_properties_fingers.__file__).parent
PACKAGE_FOLDERS = PACKAGE.parent, Path(sysconfig.get_path("purelib"), "cmeel.prefix", "share")
JOINTS = (
    "finger_base_to_upper_joint",
    "finger_upper_to_middle_joint",
    "finger_middle_to_lower_joint",
)


@dataclass(frozen=True)
class Rig:
    """A robot as copies of one finger; mounts place the finger's base link in the world."""

    urdf: str
    mounts: tuple[tuple[float, float, float, float], ...]  # x, y, z, yaw
    lower: tuple[float, float, float]
    upper: tuple[float, float, float]
    torque: float
    tip_radius: float


HALF = np.pi / 2
RIGS = {
    "nyu_double_finger": Rig(
        "edu/fingeredu.urdf", ((-0.0506, 0, 0.37, 0), (0.0506, 0, 0.37, np.pi)),
        (-HALF, -HALF, -np.pi), (HALF, HALF, np.pi), 2.7, 0.0095),
    "trifinger_pro": Rig(
        "pro/trifingerpro.urdf", (), (-0.33, 0, -2.7), (1.0, 1.57, 0), 0.396, 0.010),
    "trifinger_edu": Rig(
        "edu/trifingeredu.urdf", (), (-HALF, -1.2, -3.0), (1.0, HALF, 3.0), 0.36, 0.0095),
}  # fmt: skip


def pose_of(pose: dict[str, Any]) -> pin.SE3:
    quaternion = np.array(pose["orientation"], float)
    return pin.XYZQUATToSE3([*pose["position"], *quaternion / np.linalg.norm(quaternion)])


class Finger:
    """Kinematics, limits, dynamics and link shapes of one finger, in the world frame.

    Without `joints`, they are all that move the tip and are neither `held` nor mimics. Limits left
    as None are the URDF's. Without `tip_radius`, the tip is the sphere of its last rigid body.
    """

    def __init__(
        self, urdf, tip, tip_radius=None, joints=None, lower=None, upper=None, max_torque=None,
        max_speed=None, home=None, held=None, root=None, **_,
    ) -> None:  # fmt: skip
        self.model = model = pin.buildModelFromUrdf(str(urdf))
        folders = [str(folder) for folder in (*PACKAGE_FOLDERS, urdf.parent)]
        self.shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.COLLISION, package_dirs=folders)
        self.mount(pin.SE3.Identity() if root is None else root)
        self.tip, self.tip_radius, self.home = model.getFrameId(tip, pin.BODY), tip_radius, home
        self.last = model.frames[self.tip].parentJoint
        if tip_radius is None:
            items = [self.shapes.geometryObjects[i] for i in self.links_moved_by(self.last)]
            for ball in (item for item in items if isinstance(item.geometry, coal.Sphere)):
                frame = pin.Frame("ball", self.last, ball.placement, pin.OP_FRAME)
                self.tip, self.tip_radius = model.addFrame(frame), ball.geometry.radius
        self.data, self.placements = model.createData(), self.shapes.createData()
        written = ElementTree.parse(urdf).findall("joint[mimic]")
        mimics, held = {each.get("name"): each.find("mimic") for each in written}, held or {}
        chain = [model.names[joint] for joint in list(model.supports[self.last])[1:]]
        self.names = joints or [name for name in chain if name not in {*mimics, *held}]
        self.ids = [model.getJointId(name) for name in self.names]

        def row(name: str) -> np.ndarray:
            """A joint's position, as a sum over this finger's `joints` and a 1."""
            if (mimic := mimics.get(name)) is None:
                return np.array([*(name == own for own in self.names), held.get(name, 0)], float)
            follows = float(mimic.get("multiplier", 1)) * row(mimic.get("joint"))
            follows[-1] += float(mimic.get("offset", 0))
            return follows

        rows = np.array([row(name) for name in list(model.names)[1:]])
        self.ratios, self.offsets = rows[:, :-1], rows[:, -1]
        q, v = ([index[i] for i in self.ids] for index in (model.idx_qs, model.idx_vs))
        turns = np.where([model.nqs[i] > 1 for i in self.ids], np.inf, 0)  # continuous joints
        self.lower = np.array(model.lowerPositionLimit[q] - turns if lower is None else lower)
        self.upper = np.array(model.upperPositionLimit[q] + turns if upper is None else upper)
        self.torque = np.array(model.effortLimit[v] if max_torque is None else max_torque)
        self.speed = np.array(model.velocityLimit[v] if max_speed is None else max_speed)
        self.links = self.links_moved_by(self.ids[0])

    def mount(self, root: pin.SE3) -> None:
        """Put the URDF's root link there."""
        self.root, self.model.gravity.linear = root, -9.81 * root.rotation[2]

    def links_moved_by(self, joint: int) -> list[int]:
        moved = list(self.model.subtrees[joint])
        return [
            i for i, item in enumerate(self.shapes.geometryObjects) if item.parentJoint in moved
        ]

    def place(self, joints: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move to `joints`; return the tip's centre, its Jacobian and the gravity torque."""
        self.q = pin.integrate(
            self.model, pin.neutral(self.model), self.ratios @ joints + self.offsets
        )
        gravity = self.inverse_dynamics(0 * joints, 0 * joints)
        pin.computeJointJacobians(self.model, self.data, self.q)
        pin.updateGeometryPlacements(self.model, self.data, self.shapes, self.placements)
        tip = self.root.act(pin.updateFramePlacement(self.model, self.data, self.tip).translation)
        return tip, self.jacobian(tip), gravity

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Of a point in the world that moves with the last link, where `place` last put it."""
        twists = pin.getJointJacobian(self.model, self.data, self.last, pin.WORLD).reshape(6, -1)
        moves = twists[:3] - pin.skew(self.root.actInv(point)) @ twists[3:]
        return self.root.rotation @ moves @ self.ratios

    def inverse_dynamics(self, velocities: np.ndarray, accelerations: np.ndarray) -> np.ndarray:
        """The torques for gravity and inertia, where `place` last put it."""
        motion = self.ratios @ velocities, self.ratios @ accelerations
        return pin.rnea(self.model, self.data, self.q, *motion) @ self.ratios

    def bodies(self, links: list[int] | None = None) -> list[tuple[Any, pin.SE3]]:
        """Its links, or these, where `place` last put them."""
        return [
            (self.shapes.geometryObjects[i].geometry, self.root * self.placements.oMg[i])
            for i in (self.links if links is None else links)
        ]


def built_in_finger(rig: Rig, index: int) -> Finger:
    suffix = "" if rig.mounts else f"_{120 * index}"
    urdf, joints = PACKAGE / "urdf" / rig.urdf, [name + suffix for name in JOINTS]
    finger = Finger(
        urdf, "finger_tip_link" + suffix, rig.tip_radius, joints, rig.lower, rig.upper, rig.torque
    )
    finger.links = finger.links_moved_by(finger.ids[1])  # The middle and lower links.
    if rig.mounts:
        *position, yaw = rig.mounts[index]
        base = finger.model.frames[finger.model.getFrameId("finger_base_link")].placement
        finger.mount(pin.SE3(pin.rpy.rpyToMatrix(0, 0, yaw), np.array(position)) * base.inverse())
    return finger


@functools.cache
def fingers_of(robot: str) -> list[Finger]:
    """The fingers of a built-in robot, or of the robot file at this path."""
    if rig := RIGS.get(robot):
        return [built_in_finger(rig, i) for i in range(len(rig.mounts) or 3)]
    description = yaml.safe_load(Path(robot).read_text())
    urdf = Path(robot).parent / description["urdf"]
    if description["urdf"].startswith("package://"):
        paths = (folder / description["urdf"].partition("//")[2] for folder in PACKAGE_FOLDERS)
        urdf = next(path for path in paths if path.exists())
    mount = {"position": [0, 0, 0], "orientation": [0, 0, 0, 1], **description.get("mount", {})}
    shared = {"root": pose_of(mount), "held": description.get("held")}
    return [Finger(urdf, **shared, **finger) for finger in description["fingers"]]

"""A robot, the object it moves, and the table and the fixtures around them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from contact_mcts_ros.model.arrays import Floats, frozen
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.environment import Environment, Face
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.limits import MAX_DISTANCE
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import Shape

GRAVITY = 9.81  # m/s^2, along -z of the world
_FULL_SIZE, _LEAST_SCALE = 0.3, 0.4  # m of a finger's length, and a share of that

Settings = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class RigidObject:
    """The manipulated object. Mass properties left as None are derived from the shape."""

    shape: Shape
    mass: float  # kg
    friction: float  # fingertip on object
    given_center_of_mass: tuple[float, float, float] | None = None  # m, object frame
    given_inertia: tuple[tuple[float, ...], ...] | None = None  # 3 x 3, kg m^2

    @functools.cached_property
    def center_of_mass(self) -> Floats:
        """(3,), in the object's frame."""
        return frozen(self.given_center_of_mass or self.shape.centroid)

    @functools.cached_property
    def radius(self) -> float:
        """The distance in metres from the centre of mass to the farthest corner."""
        return float(np.linalg.norm(self.shape.vertices - self.center_of_mass, axis=1).max())

    @functools.cached_property
    def inertia(self) -> Floats:
        """(3, 3) about the centre of mass, on the object's axes."""
        return frozen(self.given_inertia or self.mass * self.shape.unit_inertia)


@dataclass(frozen=True)
class Table:
    """A level plane."""

    height: float  # m
    friction: float  # object on table


NO_TABLE = Table(-MAX_DISTANCE, 1.0)  # Nothing comes near it.


class Drive(NamedTuple):
    """A URDF joint. Its position is `multiplier` times that of a motor, plus `offset`."""

    joint: str
    motor: int  # counted among the finger's `joints`
    multiplier: float = 1.0
    offset: float = 0.0


class HeldJoint(NamedTuple):
    """A motor that no finger moves, and whose position the robot file states or relies on."""

    name: str
    position: float
    unit: Literal["rad", "m"]


class Pad(NamedTuple):
    """Where a fingertip's sphere is, and the cap of it that can touch. In the tip link's frame."""

    center: tuple[float, ...] = (0.0, 0.0, 0.0)  # m
    axis: tuple[float, ...] = (0.0, 0.0, 1.0)  # from the centre to the middle of the cap
    spread: float = math.pi  # rad from there to its rim
    # Directions (x, y, z), each with the metres by which the true shape sticks out of the sphere.
    relief: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Finger:
    """A serial chain of joints that ends in a sphere. Tuples hold one entry for each joint.

    For a prismatic joint, read m for rad and N for N m.
    """

    tip: str  # a URDF link of its last rigid body
    tip_radius: float  # m
    pad: Pad
    joints: tuple[str, ...]  # those with a motor, from base to tip
    drives: tuple[Drive, ...]  # the same and the mimic joints between them, from base to tip
    lower: tuple[float, ...]  # rad
    upper: tuple[float, ...]  # rad
    max_torque: tuple[float, ...]  # N m
    home: tuple[float, ...]  # rad
    damping: tuple[float, ...]  # N m s/rad that the driver subtracts from each torque
    max_speed: tuple[float, ...] = field(compare=False)  # rad/s; infinite if it is not known
    # No plan depends on these: the gains of a hand's own servos, and of the TriFinger's hold.
    servo_stiffness: tuple[float, ...] = field(default=(), compare=False)  # N m/rad
    hold_stiffness: tuple[float, ...] = field(default=(), compare=False)  # N m/rad
    hold_damping: tuple[float, ...] = field(default=(), compare=False)  # N m s/rad
    joint_friction: tuple[float, ...] = field(default=(), compare=False)  # N m, dry


@dataclass(frozen=True)
class Description:
    """A robot's URDF as it was when it was read, so that caches follow it and not its path."""

    digest: str  # of the joints, inertias and collision shapes, wherever their files lie
    meshes: tuple[tuple[str, str], ...]  # each collision mesh's path, and its content's digest
    written: str = field(repr=False)  # the author's XML: expanded, mounted and weighed
    plain: str = field(repr=False)  # the XML in the form that every parser reads alike
    doubt: str = field(default="", compare=False)  # a warning, if inertials in both are estimates

    def __hash__(self) -> int:
        return hash(self.digest)  # It is looked up for each of its meshes.

    @functools.cached_property
    def mesh_digests(self) -> dict[str, str]:
        return dict(self.meshes)


def _joint_vector(name: str) -> functools.cached_property[Floats]:
    """A robot's property that lists one field of all its fingers."""
    return functools.cached_property(
        lambda robot: frozen([value for finger in robot.fingers for value in getattr(finger, name)])
    )


@dataclass(frozen=True)
class Robot:
    """Any number of fingers on a base that is fixed in the world.

    A joint vector (J,) lists the joints finger by finger, as `joint_names` does.
    """

    name: str
    source: str = field(compare=False)  # for `load_robot`: a built-in name or a YAML path
    urdf: Path
    description: Description
    fingers: tuple[Finger, ...]
    usual_object: RigidObject
    usual_table: Table
    size: float  # m: the length of its shortest finger
    arena_radius: float | None = None  # m: a wall around the world's z axis
    middle: tuple[float, ...] | None = None  # x and y of the middle of its workspace, if given
    command: Literal["torque", "position"] = "torque"  # what its motors take
    # What the file sets, as names and values. All else follows from the robot and the object.
    gains: Settings = ()
    speeds: Settings = ()
    thresholds: Settings = ()
    given_driver: Driver | None = field(default=None, compare=False)
    # s from a state until the servos act on the target that answers it; None if it is not known
    servo_delay: float | None = None
    held: tuple[HeldJoint, ...] = field(default=(), compare=False)  # `description` has them fixed
    # Fingers compare without these, but a cache must not mistake an edited robot for the old one.
    _motor_figures: tuple[tuple[float, ...], ...] = field(init=False, repr=False)

    # (J,) each. Only a robot that takes positions has a `servo_stiffness`.
    lower = _joint_vector("lower")
    upper = _joint_vector("upper")
    max_torque = _joint_vector("max_torque")
    home = _joint_vector("home")
    damping = _joint_vector("damping")
    max_speed = _joint_vector("max_speed")
    servo_stiffness = _joint_vector("servo_stiffness")
    joint_friction = _joint_vector("joint_friction")

    def __post_init__(self) -> None:
        figures = tuple(f.max_speed + f.servo_stiffness + f.joint_friction for f in self.fingers)
        object.__setattr__(self, "_motor_figures", figures)

    def __hash__(self) -> int:
        return hash(self.source)  # Caches look robots up often, and all the fields take long.

    @property
    def scale(self) -> float:
        """Up to 1: how far distances and speeds that suit a TriFinger shrink for this robot."""
        return min(max(self.size / _FULL_SIZE, _LEAST_SCALE), 1.0)

    @property
    def has_spare_finger(self) -> bool:
        """Whether one may step while three hold the object. Some then stand side by side."""
        return len(self.fingers) > 3

    @functools.cached_property
    def drives(self) -> tuple[Drive, ...]:
        """Every URDF joint that moves, finger by finger. Motors are counted in a joint vector."""
        return tuple(
            drive._replace(motor=part.start + drive.motor)
            for finger, part in zip(self.fingers, self.slices, strict=True)
            for drive in finger.drives
        )

    @functools.cached_property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(name for finger in self.fingers for name in finger.joints)

    @functools.cached_property
    def driver(self) -> Driver:
        return self.given_driver or Driver.plain(self.joint_names)

    @functools.cached_property
    def slices(self) -> tuple[slice, ...]:
        """Each finger's part of a joint vector."""
        ends = np.cumsum([len(finger.joints) for finger in self.fingers]).tolist()
        return tuple(map(slice, [0, *ends[:-1]], ends))

    @functools.cached_property
    def continuous(self) -> NDArray[np.bool_]:
        """(J,): which joints turn without end, so that angles a turn apart mean the same."""
        joints = ElementTree.fromstring(self.description.plain).findall("joint[@type='continuous']")
        flags = np.isin(self.joint_names, [joint.attrib["name"] for joint in joints])
        flags.flags.writeable = False
        return flags


@dataclass(frozen=True)
class Scene:
    """All that a task holds apart from the motion. Scenes compare and hash by value."""

    robot: Robot
    object: RigidObject
    table: Table
    fixtures: tuple[Fixture, ...] = ()

    def __hash__(self) -> int:
        return hash(self.object.mass)  # As for Robot. The caches hold only a few scenes.

    @classmethod
    def usual(cls, robot: Robot) -> Scene:
        """The robot with its usual object and table."""
        return cls(robot, robot.usual_object, robot.usual_table)

    @functools.cached_property
    def environment(self) -> Environment:
        return _environment(self.table, self.robot.arena_radius, self.fixtures)


@functools.lru_cache(maxsize=32)  # Equal scenes share one, and so all that is cached for it.
def _environment(table: Table, radius: float | None, fixtures: tuple[Fixture, ...]) -> Environment:
    pose, remedy = Pose((0, 0, table.height)), f"correct table.height ({table.height})"
    return Environment(Face("the table", pose, remedy, table.friction), radius, fixtures)

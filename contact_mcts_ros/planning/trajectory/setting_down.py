"""The short way down to a support, for a grasp that is known only as it is measured.

The planner may refuse such a grasp: its tips have slipped, or a link leans on the object. But it
does bear the object, and to keep it in the air for ever is no safer than to lower it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from contact_mcts_ros.collision.workspace import has_room, runs_into_a_fixture
from contact_mcts_ros.geometry.resting import support_under, turn_down
from contact_mcts_ros.geometry.rocking import firm_planes
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.geometry.support import is_well_borne
from contact_mcts_ros.kinematics.hand import hand_of, postures_near
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.motion import DT, MOVING_STEPS, Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.trajectory import Trajectory
from contact_mcts_ros.planning.moves.kind import move_kinds
from contact_mcts_ros.planning.obstacles import clearance_for, fixture_in_the_way
from contact_mcts_ros.planning.settings import TrajectorySettings
from contact_mcts_ros.planning.sites import floors_in_reach, hubs_of, rooms_at
from contact_mcts_ros.planning.timing.pace import PaperPace
from contact_mcts_ros.planning.trajectory.contacts import rolling_phases, true_joints
from contact_mcts_ros.planning.trajectory.knots import along_the_plan
from contact_mcts_ros.planning.trajectory.phases import Steps
from contact_mcts_ros.planning.trajectory.sampling import sampled

_MISS = 0.002  # m by which a tip may fall short of its place
_FACES = 3  # that are tried, the least tilted first
_INWARDS = (0.0, 0.5, 1.0)  # shares of the way to the middle of the workspace
_SWERVES = (0.0, -0.5, 0.5)  # rad about the vertical


def lowering(scene: Scene, held: HandState) -> Trajectory | None:
    """From a measured grasp to a pose at rest. None if the fingers reach none."""
    fingers, settings = tuple(np.flatnonzero(held.surfaces).tolist()), TrajectorySettings()
    tips = (hand_of(scene.robot).tips(held.joints) - held.pose.position) @ held.pose.rotation
    for end in _resting_poses(scene, held.pose):
        if (motion := _way_down(scene, held.pose, end)) is None:
            continue
        joints = _carrying(scene, held.joints, tips, fingers, motion)
        # Only the end is judged, for the fingers are at the start already.
        if joints is None or not has_room(scene, joints[-1], fingers):
            continue
        if not runs_into_a_fixture(scene, joints):
            steps = Steps(_plan(scene, held, motion, joints))
            joints = true_joints(steps, rolling_phases(steps, tips, np.zeros(len(motion), bool)))
            knots = along_the_plan(steps, joints, settings, lands=False, lets_go=False)
            return sampled(steps, knots, settings).trajectory
    return None


def _resting_poses(scene: Scene, held: Pose) -> Iterator[Pose]:
    """On the support under the object and towards the middle; among fixtures also towards a hub."""
    planes, centre = firm_planes(scene.object), scene.object.center_of_mass
    aims = [(support_under(scene, held), np.append(hand_of(scene.robot).middle, 0))]
    if scene.fixtures:
        aims += [(face, face.pose.apply(np.append(hub, 0))) for face, hub in hubs_of(scene)]
    aims = [(face, aim) for face, aim in aims if face in floors_in_reach(scene)]
    faces = planes[np.argsort(planes[:, :3] @ held.rotation[2])[:_FACES]]
    for plane, (face, aim), share, swerve in itertools.product(faces, aims, _INWARDS, _SWERVES):
        frame, above = face.pose.rotation, face.beneath(held.apply(centre))
        standing = frame.T @ held.rotation
        laid = pin.rpy.rpyToMatrix(0, 0, swerve) @ turn_down(standing @ plane[:3]) @ standing
        place = above + share * (face.beneath(aim) - above)
        offset = np.append(-(laid @ centre)[:2], plane[3])
        yield Pose.from_matrix(place + frame @ offset, frame @ laid)


def _way_down(scene: Scene, start: Pose, end: Pose) -> Motion | None:
    """Straight, if that is clear. None unless the `end` has room, and bears the object well."""
    if not scene.fixtures:
        return screw_motion(start, end)
    clearance, up = clearance_for(scene), support_under(scene, end).normal
    room = rooms_at(scene, end.position[None], end.rotation[None], up, 2 * clearance)[0]
    if room < clearance or not is_well_borne(scene, end, clearance):
        return None
    if not fixture_in_the_way(straight := Segment(scene, start, end, MOVING_STEPS), careful=True):
        return straight.motion
    flights = (kind.path(scene, start, end, PaperPace(1)) for kind in move_kinds() if kind.is_aloft)
    return next((each.motion for each in flights if each), None)


def _carrying(
    scene: Scene, start: Floats, tips: Floats, fingers: tuple[int, ...], motion: Motion
) -> Floats | None:
    """Joints (N, J) with which these `fingers` keep their `tips` (F, 3) on the object, if any."""
    hand, joints = hand_of(scene.robot), np.tile(start, (len(motion), 1))
    tips = tips @ motion.rotations.swapaxes(1, 2) + motion.positions[:, None]
    for f, t in itertools.product(fingers, range(len(motion))):
        own = scene.robot.slices[f]
        for before in (max(t - 1, 0), t):
            joints[t, own] = postures_near(hand.chains[f], joints[[before], own], tips[[t], f])
    misses = np.linalg.norm(hand.tips(joints) - tips, axis=2)[:, fingers]
    return joints if misses.max() < _MISS else None


def _plan(scene: Scene, held: HandState, motion: Motion, joints: Floats) -> Plan:
    """Its fingers share the load at the centre of mass. Sampling takes that to their contacts."""
    body, count, touching = scene.object, len(motion), np.array(held.surfaces)[:, None] > 0
    loads = body.mass * (GRAVITY * motion.rotations[:, 2] + motion.accelerations[:, :3])
    states = motion.positions, motion.orientations, motion.twists, motion.accelerations
    contacts = (
        np.tile(held.surfaces, (count, 1)),
        np.tile(touching * body.center_of_mass, (count, 1, 1)),
        loads[:, None] * touching / touching.sum(),
    )
    aloft = (np.zeros((0, 6)),) * count
    return Plan(Status.SUCCESS, "", scene, DT, *states, *contacts, joints, aloft)

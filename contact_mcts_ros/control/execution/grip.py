"""A grasp that bears the object: as it was planned, and as it is measured."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from contact_mcts_ros.control.estimation.fingers import (
    LEAST_CLOSURE,
    TOUCHING,
    Feel,
    tip_gaps,
)
from contact_mcts_ros.control.execution.interpolation import slowed
from contact_mcts_ros.control.execution.surroundings import (
    Fixtures,
    Surroundings,
    differ_beyond_fixtures,
)
from contact_mcts_ros.control.safety.controller import Report
from contact_mcts_ros.control.track import Track
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.gains import give_of
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.location_problem import pinch_through
from contact_mcts_ros.model.arrays import Bools, Floats, cross
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.shape import Surface

SAME_CONTACT = 0.005  # m: a plan's first contacts this close to the held ones continue the grasp
_JOIN = (1 - np.cos(np.linspace(0, np.pi, 11))) / 2  # shares of the way from one sample to another


@dataclass(frozen=True, eq=False)
class Grip:
    """The object is held in a pose where it would not stay by itself."""

    scene: Scene
    hold: HandState  # as the planner takes it
    trail: Track  # from where it last rested, to here, with the offsets that it had
    made_among: frozenset[Fixtures]  # the fixtures for which the parts of the trail were planned

    @classmethod
    def planned(cls, plan: Plan, done: Track, before: Grip | None = None) -> Grip:
        """At the step of the plan where `done` ends. That may have begun with a grip `before`."""
        trail, among = done, frozenset([plan.scene.fixtures])
        if before is not None:
            trail, among = before.trail.then(done), before.made_among | among
        planned = plan.state(max(round(trail.steps[-1]), 0))
        state = dataclasses.replace(planned, pose=trail.pose(-1), joints=trail.joints[-1])
        return cls(plan.scene, state, trail, among)

    @classmethod
    def recognised(cls, scene: Scene, seen: Pose, report: Report) -> Grip | None:
        """The grasp that the controller has on an object at `seen`, if two tips press on it."""
        touching = _tips_on(scene, seen, report)
        if touching.sum() < 2:
            return None
        sample = _measured_sample(scene, seen, report, touching)
        return cls(scene, _contacts(scene, sample), sample, frozenset([scene.fixtures]))

    @property
    def pose(self) -> Pose:
        return self.trail.pose(-1)

    @property
    def sample(self) -> Track:
        """The trail's last."""
        return self.trail.part(slice(-1, None))

    @property
    def can_be_undone(self) -> bool:
        """Whether the trail leads back to a pose at rest. A fixture may yet be in its way."""
        return is_stable(self.scene, self.trail.pose(0))

    def measured(self, seen: Pose, report: Report, speed: float) -> Grip:
        """With the object at `seen`, and the tips where they have rolled or slipped to.

        The controller's target stays as it is. The trail gets there at this share of the top speed.
        """
        sample = _measured_sample(self.scene, seen, report, self.trail.touching[-1] > 0)
        hold, trail = _contacts(self.scene, sample), self._leading_to(sample, speed)
        return dataclasses.replace(self, hold=hold, trail=trail)

    def then(self, done: Track) -> Grip:
        """After a track that was made in its scene."""
        among = self.made_among | {self.scene.fixtures}
        return dataclasses.replace(self, trail=self.trail.then(done), made_among=among)

    def among(self, surroundings: Surroundings) -> Grip:
        """With the fixtures as they are now."""
        return dataclasses.replace(self, scene=surroundings.since(self.scene))

    def with_offsets(self, offsets: Floats) -> Grip:
        """With these (F, 3) at the trail's end."""
        sample = dataclasses.replace(self.sample, offsets=offsets[None])
        return dataclasses.replace(self, trail=self._leading_to(sample, 1.0))

    def continues_in(self, plan: Plan) -> bool:
        """Whether `plan` begins with these contacts."""
        return (
            not differ_beyond_fixtures(plan.scene, self.scene)
            and np.array_equal(plan.surfaces[0], self.hold.surfaces)
            and abs(plan.locations[0] - self.hold.locations).max() < SAME_CONTACT
        )

    def _leading_to(self, sample: Track, speed: float) -> Track:
        join = self.sample.then(dataclasses.replace(sample, steps=self.sample.steps)).at(_JOIN)
        return self.trail.then(slowed(self.scene, join, speed))


def is_in_the_fingers(scene: Scene, seen: Pose, feel: Feel, report: Report) -> bool:
    """Whether two tips press on an object at `seen`, and their `feel` does not deny it."""
    return feel is not Feel.EMPTY and bool(_tips_on(scene, seen, report).sum() >= 2)


def feels_something(robot: Robot, report: Report) -> bool:
    """Whether tips that are told to press are kept apart, by something other than each other."""
    tips, forces = hand_of(robot).tips(report.state.positions), report.target.forces
    sizes = np.linalg.norm(forces, axis=1)
    if (pressing := report.target.pressing).sum() < 2:
        return False
    ways = np.array([tips - report.target.tips, give_of(robot, report.target.joints, forces)])
    # In m: the closure now, and that on nothing.
    closure, squeeze = (ways * forces).sum(axis=2)[:, pressing] @ (1 / sizes[pressing])
    are_apart = pdist(tips[pressing]).min() > hand_of(robot).widest_tip + LEAST_CLOSURE
    return bool(are_apart and closure < squeeze / 2)


def _tips_on(scene: Scene, seen: Pose, report: Report) -> Bools:
    """(F,): the fingers that are told to press, and are on an object at `seen`."""
    gaps = tip_gaps(scene, seen, hand_of(scene.robot).tips(report.state.positions))[0]
    return np.asarray(report.target.pressing & (abs(gaps) < TOUCHING))


def _measured_sample(scene: Scene, seen: Pose, report: Report, touching: Bools) -> Track:
    """Its tips are put on the object's surface, and its offsets lead from there to the target."""
    tips, target = hand_of(scene.robot).tips(report.state.positions), report.target
    gaps, normals = tip_gaps(scene, seen, tips)
    tips -= (touching * gaps)[:, None] * normals
    own = np.array([tips - seen.position, target.forces, target.tips - tips]) @ seen.rotation
    fingers = own[0], own[1], report.state.positions, touching * 1.0
    parts = seen.position, seen.orientation, *fingers, np.zeros(()), own[2]
    return Track(*(part[None] for part in parts))


def _contacts(scene: Scene, sample: Track) -> HandState:
    """The points of the object's patches that are nearest to the touching tips."""
    patches, fingers = scene.object.shape.surfaces, np.flatnonzero(sample.touching[0])
    surfaces, locations = np.zeros(len(sample.tips[0]), int), np.zeros(sample.tips[0].shape)
    for f in fingers:
        radius = scene.robot.fingers[f].tip_radius
        beneath = np.array([sample.tips[0, f] - radius * patch.normal for patch in patches])
        nearest = np.array(list(map(_nearest_on, patches, beneath)))
        best = int(np.linalg.norm(nearest - beneath, axis=1).argmin())
        surfaces[f], locations[f] = best + 1, nearest[best]
    if len(fingers) == 2:  # A pinch bears no moment about its line, so a plan's has none.
        regions = [patches[surface - 1].vertices for surface in surfaces[fingers]]
        if (pinch := pinch_through(scene.object.center_of_mass, regions)) is not None:
            locations[fingers] = pinch
    return HandState(sample.pose(0), sample.joints[0], tuple(surfaces.tolist()), locations)


def _nearest_on(patch: Surface, point: Floats) -> Floats:
    """(3,): the patch's point that is nearest to another."""
    corners = patch.vertices
    edges, ways = np.roll(corners, -1, axis=0) - corners, point - corners
    sides = cross(edges, ways) @ patch.normal
    if (sides > 0).all() or (sides < 0).all():
        return np.asarray(point - (ways[0] @ patch.normal) * patch.normal)
    shares = (ways * edges).sum(axis=1) / np.maximum((edges * edges).sum(axis=1), 1e-18)
    on_edges = corners + shares.clip(0, 1)[:, None] * edges
    return np.asarray(on_edges[np.linalg.norm(on_edges - point, axis=1).argmin()])

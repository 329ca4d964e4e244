"""Whether a motion that was sound still is, now that the fixtures have changed."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.checking.batches import frames_of, length
from contact_mcts_ros.checking.link_meshes import OBJECT
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.rules import FORCE_SLACK, fixture_hits
from contact_mcts_ros.checking.steps import support_faults
from contact_mcts_ros.checking.supports import is_on_a_support, stays
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene

_STRIDE = 4  # states of a motion between those that are tested for a support's touch


class Obstruction(NamedTuple):
    state: int  # the first that cannot be reached
    cause: str  # a clause that names the fixture


def first_hit(scene: Scene, joints: Floats, poses: Floats, *, carries: bool) -> Obstruction | None:
    """With the scene's fixtures, at joints (N, J) and frames (N, 4, 4) or between them.

    The object counts only if the motion `carries` it.
    """
    everyone = np.ones((len(joints), len(scene.robot.fingers)), dtype=bool)
    for state, _, hit in fixture_hits(
        scene, Postures(scene.robot, joints), poses, everyone, everyone
    ):
        if carries or hit.mover != OBJECT:
            who = "the object" if hit.mover == OBJECT else scene.robot.fingers[hit.mover].tip
            return Obstruction(state, f"{hit.obstacle} is in the way of {who}")
    return None


def unborne_step(plan: Plan, scene: Scene, first: int = 0) -> Obstruction | None:
    """From the `first` on, a step at which the supports of `scene` do not do what its own did."""
    gone = [each for each in plan.scene.fixtures if each.support and each not in scene.fixtures]
    if not gone:
        return None
    poses = frames_of(plan.positions, plan.orientations)
    loaded = [rows[length(rows[:, 3:]) > FORCE_SLACK] for rows in plan.environment]
    plan = replace(plan, environment=(*(rows[:0] for rows in loaded[:first]), *loaded[first:]))
    if not (faults := list(support_faults(replace(plan, scene=scene), poses))):
        return _unborne_end(scene, plan.scene.fixtures, poses)
    step = min(faults)[0]
    for support in gone:  # The one to blame mends something there, if it is put back.
        mended = replace(plan, scene=_with(scene, (*scene.fixtures, support)))
        if {each for each in faults if each[0] == step} - set(support_faults(mended, poses)):
            return _lost(step, support)
    return _lost(step, max(gone, key=lambda each: _meets(scene, [each], poses[step])))


def unborne_pose(scene: Scene, before: Collection[Fixture], poses: Floats) -> Obstruction | None:
    """The same for frames (N, 4, 4) with no forces: it may need any support that it touched."""
    added = [each for each in scene.fixtures if each not in before]
    for support in (each for each in before if each.support and each not in scene.fixtures):
        for state in range((len(poses) - 1) % _STRIDE, len(poses), _STRIDE):
            if _meets(scene, [support], poses[state]) and not _meets(scene, added, poses[state]):
                return _lost(state, support)
    return _unborne_end(scene, before, poses)


def _unborne_end(scene: Scene, before: Collection[Fixture], poses: Floats) -> Obstruction | None:
    """The fingers may bear the object to the very end, and then let go."""
    for support in (each for each in before if each.support and each not in scene.fixtures):
        if _meets(scene, [support], poses[-1]) and not stays(scene, poses[-1]):
            was_borne = stays(_with(scene, before), poses[-1])
            return _lost(len(poses) - 1, support) if was_borne else None
    return None


def _lost(state: int, support: Fixture) -> Obstruction:
    return Obstruction(state, f"{support.title} would no longer bear the object")


def _meets(scene: Scene, fixtures: Iterable[Fixture], pose: Floats) -> bool:
    return is_on_a_support(_with(scene, fixtures), pose)


def _with(scene: Scene, fixtures: Iterable[Fixture]) -> Scene:
    return replace(scene, fixtures=tuple(fixtures))

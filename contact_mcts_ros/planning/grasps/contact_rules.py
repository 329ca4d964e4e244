"""Which surfaces the fingers may choose."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, In3, Index1, kernel
from contact_mcts_ros.compiled.vectors import plus, row, turned
from contact_mcts_ros.geometry.bearing import Solids, solid_gap
from contact_mcts_ros.geometry.footing import patch_middles, sharpness_of
from contact_mcts_ros.geometry.resting import gap_to, least_gaps
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import OPPOSED
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.planning.grasps.stage import Stage

_MOST_ACTIONS = 3400


def legal_actions(stage: Stage, reaches: Callable[[int, int], bool] | None = None) -> Ints:
    """(A, F): each way to give the fingers surfaces, 0 for a free finger.

    This is the paper's A(s). Surfaces that lie on a support are left out. With very many fingers
    and surfaces, so are the contacts that suit their fingers worst.

    Of over three fingers some stand side by side, so two may share a patch that has room. There
    are then so many actions that it pays to ask first whether a finger `reaches` a surface.
    """
    scene, shape, outline = stage.scene, stage.scene.object.shape, stage.outline
    count, radius = len(scene.robot.fingers), min([f.tip_radius for f in scene.robot.fingers])
    tips, ends = _tips_at_corners(shape, radius)
    around = scene.environment.rows, scene.environment.solid_table
    exposed = _exposed(*around, tips, ends, outline.positions, outline.rotations, radius)
    options = [[0, *exposed.tolist()] for _ in range(count)]
    if (len(exposed) + 1) ** count > _MOST_ACTIONS:
        ranks = np.argsort([-_misfit(stage, f, exposed) for f in range(count)], None, "stable")
        for finger, index in zip(*np.divmod(ranks, len(exposed)), strict=True):
            options[finger].remove(exposed[index])
            if math.prod(map(len, options)) <= _MOST_ACTIONS:
                break
    if scene.robot.has_spare_finger and reaches:
        options = [[s for s in own if not s or reaches(f, s)] for f, own in enumerate(options)]
    fewest = stage.margins.fewest_in_air if stage.is_airborne else stage.margins.fewest_fingers
    room = radius if scene.robot.has_spare_finger else math.inf
    rules = stage.margins.must_oppose, stage.margins.sharpness, room
    actions = _assignments(shape, tuple(map(tuple, options)), min(fewest, count), *rules)
    return actions[_suit_the_rims(stage, actions)] if shape.rims else actions


def _suit_the_rims(stage: Stage, actions: Ints) -> Bools:
    """(A,). Rims bear little, so the object needs an edge on a support, and no tip on a face."""
    on_rims = np.isin(actions, list(stage.scene.object.shape.rims))
    normals = patch_middles(stage.scene.object.shape)[1][actions - 1] * on_rims[..., None]
    may_hold = ((normals @ normals.mT).min(axis=(1, 2)) < OPPOSED) | (on_rims.sum(axis=1) == 1)
    may_hold &= (on_rims == (actions > 0)).all(axis=1)
    is_borne = min(len(segment.contacts) for segment in stage.segments) > 1
    return np.asarray(~on_rims.any(axis=1) | (is_borne & may_hold))


def _misfit(stage: Stage, finger: int, surfaces: Ints) -> Floats:
    """(S,), in m: how far a finger is from lying easily on each surface, at the stage's worst."""
    scene, outline = stage.scene, stage.outline
    chain, radius = hand_of(scene.robot).chains[finger], scene.robot.fingers[finger].tip_radius
    centres, normals, slack = (each[surfaces - 1] for each in patch_middles(scene.object.shape))
    contacts = np.hstack([centres + radius * normals, normals])
    joints, misses, tips = chain.follow(contacts, outline, persist=True)
    points = chain.state(joints.reshape(-1, joints.shape[2])).points
    links = (points[:, -2] - points[:, -1]).reshape(tips.shape)
    lengths = np.linalg.norm(links, axis=2) + 1e-9
    leans = np.einsum("sni,nij,sj->sn", links, outline.rotations, normals) / lengths
    gaps = least_gaps(scene.environment.rows, tips.reshape(-1, 3)).reshape(misses.shape)
    misses += np.maximum(radius - gaps, 0)
    # A last link that leans over the surface runs into the object.
    return np.asarray((np.maximum(misses - slack[:, None], 0) - radius * leans).max(axis=1))


@kernel
def _exposed(
    rows: In2,
    solids: Solids,
    tips: In2,
    ends: Index1,
    positions: In2,
    rotations: In3,
    radius: float,
) -> Ints:
    """The surfaces, from 1, with a tip that clears the table and is not in a solid at each pose."""
    surfaces, count = np.empty(len(ends), np.int64), 0
    for surface in range(1, len(ends)):
        lowest = math.inf
        for t in range(len(positions)):
            highest = -math.inf
            for tip in range(ends[surface - 1], ends[surface]):
                centre = plus(row(positions, t), 1.0, turned(rotations, t, row(tips, tip)))
                highest = max(highest, solid_gap(solids, centre, gap_to(rows, 0, centre) - radius))
            lowest = min(lowest, highest)
        surfaces[count] = surface
        count += lowest > 0
    return surfaces[:count]


@functools.lru_cache(maxsize=32)
def _tips_at_corners(shape: Shape, radius: float) -> tuple[Floats, Ints]:
    """A tip's centre at each vertex of the patches, and 0 and their ends."""
    tips = [patch.vertices + radius * patch.normal for patch in shape.surfaces]
    ends = np.cumsum([0, *map(len, tips)])
    return np.concatenate(tips), ends


@functools.lru_cache(maxsize=128)
def _assignments(
    shape: Shape,
    options: tuple[tuple[int, ...], ...],
    fewest: int,
    must_oppose: bool,
    sharpness: float,
    room: float,
) -> Ints:
    """Some two of the contacts must keep `must_oppose` and `sharpness`, which are `Margins`.

    Two fingers may share a patch whose radius is over `room`, in m.
    """
    normals = np.vstack([np.zeros(3), patch_middles(shape)[1]])
    is_blunt = np.append(math.inf, sharpness_of(shape)) <= sharpness
    suits = np.outer(is_blunt, is_blunt) & ((normals @ normals.T < OPPOSED) | (not must_oppose))
    actions = np.stack(np.meshgrid(*options, indexing="ij"), axis=-1).reshape(-1, len(options))
    is_legal = np.count_nonzero(actions, axis=1) >= fewest
    has_pair = np.full(len(actions), len(options) == 1)
    places = np.append(len(options), 1 + (patch_middles(shape)[2] > room))  # for fingers, on each
    for first, second in itertools.combinations(actions.T, 2):
        has_pair |= suits[first, second]
    for own in actions.T:
        is_legal &= (actions == own[:, None]).sum(axis=1) <= places[own]
    return np.asarray(actions[is_legal & has_pair])

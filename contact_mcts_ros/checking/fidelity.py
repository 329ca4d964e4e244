"""Whether a trajectory does what its plan says: the object's poses, and the fingers' wrench."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.checking import rules
from contact_mcts_ros.checking.batches import (
    changes,
    exponentials,
    frames_of,
    length,
    screws,
)
from contact_mcts_ros.checking.supports import stays
from contact_mcts_ros.model.arrays import Bools, Floats, cross
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import GRAVITY
from contact_mcts_ros.model.trajectory import APPROACH, Trajectory

WRENCH_ERROR = 0.15  # of the object's weight, and of that weight's moment at its farthest corner


def fidelity_rules(plan: Plan, trajectory: Trajectory, poses: Floats) -> dict[str, Bools]:
    """What each sample breaks, with the object at the frames `poses` (N, 4, 4)."""
    body, places = plan.scene.object, np.clip(trajectory.steps, 0, plan.step_count - 1)
    before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
    share = (places - before)[:, None]

    def between(values: Floats) -> Floats:
        return (1 - share) * values[before] + share * values[after]

    # Hermite's cubic on the screw from each step to the next.
    stops, anchor = frames_of(plan.positions, plan.orientations), rules.anchor_of(body.shape)
    ways = (
        screws(stops, np.concatenate([stops[1:], stops[-1:]]))[before] * share**2 * (3 - 2 * share)
    )
    slopes = (1 - share) * plan.twists[before] - share * plan.twists[after]
    planned = stops[before] @ exponentials(ways + plan.dt * share * (1 - share) * slopes)

    # The pace before each sample and after it.
    paces = plan.dt * changes(places) / np.diff(trajectory.times, prepend=-1.0)
    paces = np.column_stack([paces, np.roll(paces, -1)])
    speeds = np.abs(between(plan.twists)).max(axis=1)
    pushes = plan.forces * (plan.surfaces > 0)[..., None]
    spared = 1 - np.minimum(paces.mean(axis=1, keepdims=True), 1) ** 2
    wanted = between(rules.net_wrenches(body, plan.locations, pushes))
    wanted -= spared * between(rules.inertial_wrenches(plan))
    shifted = sum(
        weight
        * length(cross(trajectory.points - plan.locations[step], pushes[step]))
        * trajectory.touching
        for step, weight in ((before, 1 - share), (after, share))
    )
    allowed = np.full((len(places), 6), WRENCH_ERROR * body.mass * GRAVITY)
    allowed[:, 3:] = allowed[:, 3:] * body.radius + np.sum(shifted, axis=1, keepdims=True)
    exerted = rules.net_wrenches(body, trajectory.points, trajectory.forces) / allowed
    wanted /= allowed
    is_off = _exceeds(exerted - wanted)

    # Forces build up and fade while the table, a support or someone's hand, bears the object.
    best = np.clip((exerted * wanted).sum(axis=1) / (length(wanted) ** 2 + 1e-12), 0, 1)
    is_partial = is_off & ~_exceeds(exerted - best[:, None] * wanted)
    is_off &= ~(is_partial & (trajectory.steps == APPROACH))
    resting = is_off & is_partial & (speeds * paces.min(axis=1) < rules.AT_REST)
    for place in np.unique(places[resting]):
        there = resting & (places == place)
        is_off[there] = not stays(plan.scene, poses[there][0])
    return {
        "the object is not where the plan has it": ~rules.are_near(
            poses @ anchor, planned @ anchor
        ),
        "the object is faster than in the plan": (paces[:, 0] > 1.01) & (speeds > rules.AT_REST),
        "the fingers' forces do not add up to the plan's": is_off,
    }


def _exceeds(wrenches: Floats) -> Bools:
    return np.asarray(length(wrenches.reshape(-1, 2, 3)).max(axis=1) > 1)

"""How safe a route's tripods turn out to be, once their tips have rolled to their true contacts."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.mechanics.squeeze import reserves
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.planning.gaiting.lattice import Node

# The risk of a tripod with no friction to spare, and the weights of it that make that e times less.
_BARE_RISK, _SAFER = 0.6, 0.15


def weaknesses_of(plan: Plan, route: list[Node]) -> Floats:
    """The risk of each node. A sample of the trajectory counts for the nearest with its fingers."""
    path, body = plan.trajectory, plan.scene.object
    assert path is not None
    bearing: Bools = np.asarray(path.forces.any(axis=2))
    spare = np.where(bearing, reserves(body, path.forces, path.normals), np.inf).min(axis=1)
    is_own: Bools = np.asarray(
        (bearing[:, None] == [node.contacts > 0 for node in route]).all(axis=2)
    )
    poses = np.array([[*node.pose.position, *node.pose.orientation] for node in route])
    ways = np.linalg.norm(path.object_positions[:, None] - poses[:, :3], axis=2)
    ways += 2 * body.radius * np.arccos(abs(path.object_orientations @ poses[:, 3:].T).clip(max=1))
    nearest = np.where(is_own, ways, np.inf).argmin(axis=1)
    counts = is_own.any(axis=1) & (path.steps > 0) & (path.steps < plan.step_count - 1)
    risks = np.zeros(len(route))
    np.maximum.at(risks, nearest[counts], _BARE_RISK * np.exp(-spare[counts] / _SAFER))
    return risks

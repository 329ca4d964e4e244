"""How one real TriFingerPro and its tracker differ from their model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats

JOINT_COUNT = 9


@dataclass(frozen=True, eq=False)
class Flaws:
    """The defaults are a perfect robot. An array has one number for each joint, or each axis."""

    joint_friction: float | Floats = 0.0  # N m
    cogging: float = 0.0  # N m
    torque_gain: float | Floats = 1.0
    zero_offset: float | Floats = 0.0  # rad that the encoders are off
    velocity_filter: float = 0.0  # s; 0 reports the true velocity
    action_delay: int = 0  # ms
    tip_friction: float = 0.5
    table_friction: float = 1.0
    mass_scale: float = 1.0
    size_scale: float = 1.0
    pose_noise: tuple[float, float] = (0.0, 0.0)  # m and rad, on each axis
    pose_bias: float | Floats = 0.0  # m, in the world
    outliers: float = 0.0  # share of poses that are off by up to 10 mm an axis and 0.2 rad
    repeats: float = 0.0  # share of poses that repeat the last one under a new stamp

    @classmethod
    def drawn(cls, seed: int) -> Flaws:
        """One robot out of the range that a lab might own. docs/rough_rig.md gives the grounds."""
        random = np.random.default_rng([seed, 1])
        return cls(
            joint_friction=random.uniform(0.01, 0.04) * random.uniform(0.8, 1.2, JOINT_COUNT),
            cogging=random.uniform(0.005, 0.02),
            torque_gain=random.uniform(0.95, 1.25) * random.uniform(0.97, 1.03, JOINT_COUNT),
            zero_offset=random.uniform(-0.02, 0.02, JOINT_COUNT),
            velocity_filter=random.uniform(0.001, 0.003),
            action_delay=int(random.integers(1, 4)),
            tip_friction=random.uniform(0.5, 1.0),
            table_friction=random.uniform(0.3, 1.0),
            mass_scale=random.uniform(0.9, 1.1),
            size_scale=random.uniform(0.99, 1.01),
            pose_noise=(0.002, 0.04),
            pose_bias=random.uniform(-0.003, 0.003, 3),
            outliers=0.02,
            repeats=0.05,
        )

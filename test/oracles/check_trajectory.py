#!/usr/bin/env python3
"""Check a plan file's trajectory for collisions, cones and limits, with none of the package's code.

    check_trajectory.py PLAN.json

Prints each broken rule, and exits 1 if there is one. The robot is a built-in one, or a robot file
with a plain URDF. Nothing is excused at the start, so plan from a posture that is clear.
"""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.interpolate import CubicHermiteSpline

if not __package__:  # Run as a script.
    sys.path.insert(0, str(Path(__file__).parents[1]))

from oracles.check_plan import (
    FORCE_SLACK,
    GAP,
    Json,
    fixture_faults,
    split,
    table_core,
    touches,
    true_body,
)
from oracles.rigs import RIGS, Finger, fingers_of, pose_of
from oracles.solids import Box, Cylinder, Hull, Scan

TOP_SPEED = 10.0  # rad/s
SWEEP_TURN = 0.1  # rad of a joint between two postures that are tested
PAD_REACH = 1.6  # radii from a tip's centre, within which it touches
RECOVERY_ERROR = 0.02  # N, of a force that is recovered from torques
INERTIA_ERROR = 0.25  # the share of inertia's force that differences of velocities may miss


class Sample(NamedTuple):
    """One finger at one time. The contact is in the object's frame."""

    positions: np.ndarray
    velocities: np.ndarray
    torques: np.ndarray
    accelerations: np.ndarray  # (2, J): just before and just after
    points: np.ndarray
    normals: np.ndarray
    forces: np.ndarray


def limit_faults(finger: Finger, sample: Sample, slope: np.ndarray) -> Iterator[str]:
    if np.maximum(finger.lower - sample.positions, sample.positions - finger.upper).max() > 1e-6:
        yield "is past a joint limit"
    if (np.abs([sample.velocities, slope]) > np.minimum(finger.speed, TOP_SPEED) + 1e-6).any():
        yield "is past a speed limit"
    if (abs(sample.torques) > finger.torque + 1e-3).any():
        yield "needs more torque than its motors have"


def recovered_force(finger: Finger, sample: Sample, pose: pin.SE3) -> tuple[np.ndarray, float]:
    """The force that the torques exert at the contact, and how far off that may be."""
    inverse = pose.rotation.T @ np.linalg.pinv(finger.jacobian(pose.act(sample.points)).T)
    before, after, steady = (
        inverse @ (sample.torques - finger.inverse_dynamics(sample.velocities, acceleration))
        for acceleration in (*sample.accelerations, 0 * sample.velocities)
    )
    force = (before + after) / 2
    doubt = np.linalg.norm(before - force) + INERTIA_ERROR * np.linalg.norm(steady - force)
    return force, float(doubt) + RECOVERY_ERROR


class Surface:
    """The object's, with the normals that cones stand on, and Coal's shapes GAP in and out."""

    def __init__(self, plan: Json, task: Json | None, folder: Path) -> None:
        self.body = true_body(plan, task, folder)
        self.solid, self.checked = self.body.solid, {}
        # One by one: moved along its vertex normals, a thin part would come out of its other side.
        parts = [Hull(part) for part in plan["object"].get("parts", []) if task is None]
        self.cores, self.around = (
            [part.core(gap) for part in parts or [self.solid]] for gap in (GAP, -GAP)
        )

    def normal(self, point: np.ndarray, stated: np.ndarray) -> np.ndarray | None:
        """The true one where it is plain, or else the stated one if it fits. None if it is off."""
        solid = self.solid
        if isinstance(solid, Scan):
            key = tuple(np.round([*point / 0.002, *stated / 0.2]))  # Each test takes long.
            if key not in self.checked:
                ends = point, point + 0.01 * stated
                gaps = [np.linalg.norm(solid.nearest(end)[0] - end) for end in ends]
                self.checked[key] = gaps[0] <= GAP and abs(gaps[1] - 0.01) <= GAP
            return stated if self.checked[key] else None
        height, outward = solid.face(point)
        if abs(height) > GAP or solid.extent(stated) - stated @ point > GAP:
            return None
        if isinstance(solid, Box) and solid.extent(stated) - stated @ point < 1e-4:
            return stated  # By an edge, it may be that of either face.
        return outward if isinstance(solid, Box | Cylinder) else stated


def contact_faults(
    finger: Finger, sample: Sample, pose: pin.SE3, surface: Surface, friction: float
) -> Iterator[str]:
    if not sample.normals.any():
        yield from ["pushes without contact"] if sample.forces.any() else []
        return
    if (outward := surface.normal(sample.points, sample.normals)) is None:
        yield "is not on the object's surface"
        return
    arm = np.linalg.norm(finger.place(sample.positions)[0] - pose.act(sample.points))
    last_link = finger.bodies(finger.links_moved_by(finger.last))
    around = [(shape, pose) for shape in surface.around]
    if arm > PAD_REACH * finger.tip_radius or not touches(last_link, around):
        yield "does not reach its contact"
    pressing, rubbing = split(sample.forces, -outward)
    if np.linalg.norm(rubbing) > friction * pressing + FORCE_SLACK:
        yield "leaves its friction cone"
    force, doubt = recovered_force(finger, sample, pose)
    pressing, rubbing = split(force, -outward)
    if np.linalg.norm(rubbing) - friction * pressing > doubt * math.hypot(1, friction):
        yield "has torques that leave its friction cone"
    if np.linalg.norm(force - sample.forces) > doubt:
        yield "has torques that do not exert its force"


def base_pairs(finger: Finger, fingers: list[Finger]) -> list[tuple[int, int]]:
    """Its links and the fixed ones, but for its first link and what else the base holds at home."""
    finger.place(np.array(finger.home, float))
    items = finger.shapes.geometryObjects
    fixed = set(range(len(items))).difference(*(each.links for each in fingers))
    return [
        (i, j)
        for i in finger.links
        for j in fixed
        if items[i].parentJoint != finger.ids[0]
        and not touches(finger.bodies([i]), finger.bodies([j]))
    ]


def collision_faults(
    fingers: list[Finger], obstacles: dict[str, list], bases: list[list[tuple[int, int]]]
) -> Iterator[str]:
    """Those of the fingers where they were last placed."""
    for i, (finger, pairs) in enumerate(zip(fingers, bases, strict=True)):
        own = finger.bodies(finger.links_moved_by(finger.ids[0]))
        for name, obstacle in obstacles.items():
            if touches(own, obstacle):
                yield f"finger {i} runs into {name}"
        if any(touches(finger.bodies([a]), finger.bodies([b])) for a, b in pairs):
            yield f"finger {i} runs into a fixed link"
        obstacles = obstacles | {f"finger {i}": own}


def faults(plan: Json, task: Json | None = None, folder: Path = Path()) -> list[str]:
    """Every rule that the plan's trajectory breaks. With a task, its own object is the true one."""
    if not plan.get("trajectory"):
        return ["the plan has no trajectory"]
    fingers, names = fingers_of(plan["robot"]), list(plan["trajectory"]["joint_names"])
    arrays = {k: np.array(v, float) for k, v in plan["trajectory"].items() if k != "joint_names"}
    times, joints = arrays["times"], arrays["positions"]
    if not all(np.isfinite(each).all() for each in arrays.values()) or (np.diff(times) <= 0).any():
        return ["a number is not finite, or the times do not rise"]
    ends = np.cumsum([len(finger.ids) for finger in fingers])
    columns = np.split(np.arange(len(names)), ends[:-1])
    if plan["robot"] not in RIGS:  # Those are stated as copies of one finger.
        columns = [[names.index(name) for name in finger.names] for finger in fingers]
    slopes = np.diff(joints, axis=0, prepend=joints[:1]) / np.diff(times, prepend=-1)[:, None]
    spline = CubicHermiteSpline(times, joints, arrays["velocities"], extrapolate=False)
    accelerations = np.nan_to_num(spline(times[:, None] + (-1e-9, 1e-9), 2))  # It rests beyond.
    poses = [
        pose_of({"position": position, "orientation": orientation})
        for position, orientation in zip(
            arrays["object_positions"], arrays["object_orientations"], strict=True
        )
    ]
    surface, table, found = Surface(plan, task, folder), table_core(plan), []
    bases = [[] if plan["robot"] in RIGS else base_pairs(finger, fingers) for finger in fingers]
    for n, pose in enumerate(poses):
        last, broken = max(n - 1, 0), []
        pieces = max(math.ceil(np.abs(joints[n] - joints[last]).max() / SWEEP_TURN), 1)
        for share in np.linspace(0, 1, pieces + 1)[1:]:
            for finger, own in zip(fingers, columns, strict=True):
                finger.place((1 - share) * joints[last, own] + share * joints[n, own])
            between = pin.SE3.Interpolate(poses[last], pose, share)
            placed = [(core, between) for core in surface.cores]
            broken += collision_faults(fingers, {"the object": placed, "the table": table}, bases)
        for i, (finger, own) in enumerate(zip(fingers, columns, strict=True)):
            sample = Sample(
                *(arrays[key][n, own] for key in Sample._fields[:3]),
                accelerations[n][:, own],
                *(arrays[key][n, i] for key in Sample._fields[4:]),
            )
            for fault in (
                *limit_faults(finger, sample, slopes[n, own]),
                *contact_faults(finger, sample, pose, surface, plan["object"]["friction"]),
            ):
                broken.append(f"finger {i} {fault}")
        found += [f"at {times[n]:.2f} s: {fault}" for fault in dict.fromkeys(broken)]
    hits = fixture_faults(plan, surface.body, poses, [joints[:, own] for own in columns])
    return found + [f"at {times[n]:.2f} s: {fault}" for n, fault in hits]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    all_faults = faults(json.loads(Path(sys.argv[1]).read_text()))
    print(*all_faults or ["sound"], sep="\n")
    sys.exit(bool(all_faults))

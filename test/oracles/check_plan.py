#!/usr/bin/env python3
"""Check a plan file against physics, using none of the planner's code.

    check_plan.py PLAN.json [TASK]

Prints each broken rule and the paper's two error figures; exits 1 if a rule is broken.
With a task, the plan is judged against the task's own mesh, not the shape that the plan stores.
The file formats are in docs/file_formats.md.
"""

from __future__ import annotations

import functools
import itertools
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin
import yaml

if not __package__:  # Run as a script.
    sys.path.insert(0, str(Path(__file__).parents[1]))

from oracles.fixtures import GAP, Piece, cores_of, differences, pieces_of, true_normals
from oracles.rigs import RIGS, fingers_of, pose_of
from oracles.solids import SHAPE_KEYS, Body, Hull, Scan, body_of, description_of

Json = dict[str, Any]

GRAVITY = np.array([0.0, 0.0, -9.81])
ANGLE = 0.02  # rad: tolerated orientation miss
FORCE_SLACK = 1e-3  # N
WRENCH_ERROR = 0.005  # what the paper's tables round to zero
HULL_ERROR = 5e-4  # m: between a mesh and the simplified hull that a plan stores
SLIP = 1e-4  # m/s: a table contact faster than this slides
STRIDE = 0.004  # m between the places at which anything is tested against fixtures
LEVER = 0.3  # m from a joint to the end of its finger
NO_TABLE = {"height": -1000.0, "friction": 0.0}
ORIGIN = pin.SE3.Identity()


def touches(some: list[tuple[Any, pin.SE3]], others: list[tuple[Any, pin.SE3]]) -> bool:
    return any(
        coal.collide(
            a, coal.Transform3s(at.rotation, at.translation),
            b, coal.Transform3s(bt.rotation, bt.translation),
            coal.CollisionRequest(), coal.CollisionResult(),
        )
        for (a, at), (b, bt) in itertools.product(some, others)
    )  # fmt: skip


def is_near(a: pin.SE3, b: pin.SE3) -> bool:
    offset = a.actInv(b)
    return bool(
        np.linalg.norm(offset.translation) < GAP
        and np.linalg.norm(pin.log3(offset.rotation)) < ANGLE
    )


def split(force: np.ndarray, normal: np.ndarray) -> tuple[float, np.ndarray]:
    pressing = float(force @ normal)
    return pressing, force - pressing * normal


def anchor_of(body: Body) -> pin.SE3:
    """Where motion is measured: at the origin, or at the centroid if the origin is far off."""
    centre, corners = body.solid.centroid, getattr(body.solid, "vertices", None)
    if corners is None or np.linalg.norm(centre) <= np.linalg.norm(corners - centre, axis=1).max():
        return ORIGIN
    return pin.SE3(np.eye(3), np.array(centre))


def motion_faults(plan: Json, task: Json | None, anchor: pin.SE3 = ORIGIN) -> Iterator[str]:
    steps, dt = plan["steps"], plan["dt"]
    poses = [pose_of(step["pose"]) * anchor for step in steps]
    for t, (now, then) in enumerate(itertools.pairwise(steps)):
        twist = np.add(now["twist"], then["twist"]) * dt / 2
        twist += np.subtract(now["acceleration"], then["acceleration"]) * dt**2 / 12
        if not is_near(poses[t] * anchor.actInv(pin.exp6(twist) * anchor), poses[t + 1]):
            yield f"step {t}: twist and acceleration do not lead to the next pose"
    if task is None:
        return
    entries = task.get("waypoints") or [task["start"], task["goal"]]
    waypoints = [pose_of({"orientation": [0, 0, 0, 1], **entry}) * anchor for entry in entries]
    if task.get("ignore_orientation", task.get("difficulty", 4) < 4):
        waypoints[1].rotation = poses[-1].rotation
    if not (is_near(poses[0], waypoints[0]) and is_near(poses[-1], waypoints[-1])):
        yield "the plan does not start and end where the task does"
    remaining = iter(poses)
    for i, waypoint in enumerate(waypoints):
        if not any(is_near(pose, waypoint) for pose in remaining):
            yield f"waypoint {i} is never reached"
            return


def scene_faults(plan: Json, task: Json, folder: Path, true: Body) -> Iterator[str]:
    entries = {"object": description_of(task.get("object", {}), folder)[0]}
    entries["table"] = task.get("table") or {}
    if "table" in task and (task["table"] is None) != (plan["table"] is None):
        yield "table differs from the task"
        del entries["table"]
    yield from differences(pieces_of(plan), pieces_of(task, folder))
    for key, entry in entries.items():
        for name in entry.keys() & {"box", "mass", "friction", "center_of_mass", "height"}:
            if name not in plan[key] or not np.allclose(plan[key][name], entry[name]):
                yield f"{key}.{name} differs from the task"
    stored = body_of(plan["object"])
    directions = np.random.default_rng(0).normal(size=(64, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    if any(abs(stored.solid.extent(d) - true.solid.extent(d)) > HULL_ERROR for d in directions):
        yield "the object's shape differs from the task"
    robot = task["robot"]
    if plan["robot"] != (robot if robot in RIGS else str((folder / robot).resolve())):
        yield "robot differs from the task"


def force_fault(
    force: np.ndarray, velocity: np.ndarray, normal: np.ndarray, friction: float, name: str | None
) -> str | None:
    """For a contact with a fixture of this name, or else with the table."""
    (pressing, rubbing), slip = split(force, normal), split(velocity, normal)[1]
    speed, limit = np.linalg.norm(slip), friction * pressing
    if np.linalg.norm(rubbing) > limit + FORCE_SLACK or pressing < -10 * FORCE_SLACK:
        return f"a {f'force from {name}' if name else 'table force'} leaves its friction cone"
    if speed > SLIP and np.linalg.norm(rubbing + limit * slip / speed) > FORCE_SLACK:
        contact = f"contact with {name}" if name else "table contact"
        return f"a sliding {contact} does not oppose its motion with full friction"
    return None


def support_faults(plan: Json, step: Json, body: Body, pieces: list[Piece]) -> Iterator[str]:
    pose, twist = pose_of(step["pose"]), np.array(step["twist"])
    table, up = plan["table"] or NO_TABLE, pose.rotation[2]
    if pose.translation[2] - body.solid.extent(-up) < table["height"] - GAP:
        yield "the object is inside the table"
    supports = [piece for piece in pieces if piece.friction is not None]
    solids = [Hull(part) for part in plan["object"].get("parts", []) if supports] or [body.solid]
    for contact in step["environment"]:
        location, force = np.array(contact["location"]), np.array(contact["force"])
        velocity, height = twist[:3] + np.cross(twist[3:], location), pose.act(location)[2]
        is_on_table = max(abs(height - table["height"]), body.solid.face(location)[0]) <= GAP
        bearers = [(up, table["friction"], None)] * bool(is_on_table or not pieces)
        for piece, solid in itertools.product(supports, solids):
            normals = true_normals(piece, supports, table["height"], solid, pose, location)
            bearers += [(n @ pose.rotation, piece.friction, piece.name) for n in normals]
        if not (is_on_table or pieces):
            yield "a table contact is not where the object meets the table"
        if not bearers:
            yield "a contact is not where the object meets the table or a support"
        elif all(broken := [force_fault(force, velocity, *each) for each in bearers]):
            yield from dict.fromkeys(broken)


def fixture_faults(
    plan: Json, body: Body, poses: list[pin.SE3], joints: list[np.ndarray]
) -> Iterator[tuple[int, str]]:
    """At each state and on the way to it. `joints` has one (N, J) for each finger."""
    if not (pieces := pieces_of(plan)):
        return
    cores, fingers = cores_of(pieces), fingers_of(plan["robot"])
    solids = [Hull(part) for part in plan["object"].get("parts", [])] or [body.solid]
    whole, extents = [each.core(0.0) for each in solids], list(map(body.solid.extent, np.eye(3)))
    extents += map(body.solid.extent, -np.eye(3))
    stride = min(STRIDE, np.reshape(extents, (2, 3)).sum(axis=0).min())

    def shares(travel: float) -> np.ndarray:
        return np.linspace(0, 1, max(math.ceil(travel), 1) + 1)[1:]

    for n, pose in enumerate(poses):
        last, movers = max(n - 1, 0), []
        way = pin.log6(poses[last].actInv(pose))
        travel = np.linalg.norm(way.linear) + np.linalg.norm(way.angular) * np.linalg.norm(extents)
        for share in shares(travel / stride):
            between = poses[last] * pin.exp6(way * share)
            movers.append(("the object", [(shape, between) for shape in whole]))
        for i, (finger, own) in enumerate(zip(fingers, joints, strict=True)):
            for share in shares(LEVER * np.abs(own[n] - own[last]).max() / STRIDE):
                finger.place((1 - share) * own[last] + share * own[n])
                movers.append((f"finger {i}", finger.bodies(finger.links_moved_by(finger.ids[0]))))
        tests = itertools.product(movers, cores.items())
        hits = (f"{who} runs into {name}" for (who, a), (name, b) in tests if touches(a, b))
        yield from ((n, hit) for hit in dict.fromkeys(hits))


@functools.lru_cache(maxsize=64)
def _is_touched(solid: Scan, *numbers: float) -> bool:
    """Kept, since a finger stays at one location for many steps."""
    return solid.is_touched(np.array(numbers[:3]), np.array(numbers[3:6]), numbers[6])


def table_core(plan: Json) -> list[tuple[Any, pin.SE3]]:
    below = np.array([0, 0, (plan["table"] or NO_TABLE)["height"] - GAP - 0.5])
    return [(coal.Box(2, 2, 1), pin.SE3(np.eye(3), below))]


def finger_faults(plan: Json, step: Json, before: Json, body: Body, inner: Any) -> Iterator[str]:
    pose = pose_of(step["pose"])
    core = [(inner, pose)]
    table = table_core(plan)
    placed: list[tuple[Any, pin.SE3]] = []
    for i, (finger, contact, earlier) in enumerate(
        zip(fingers_of(plan["robot"]), step["fingers"], before["fingers"], strict=True)
    ):
        force = np.array(contact["force"])
        if contact["surface"] == 0:
            if force.any():
                yield f"finger {i} pushes without contact"
            continue
        location, joints = np.array(contact["location"]), np.array(contact["joints"])
        if isinstance(body.solid, Scan):
            outward = np.array(plan["object"]["surfaces"][contact["surface"] - 1]["normal"])
            is_on = _is_touched(body.solid, *location, *outward, finger.tip_radius)
        else:
            outward, is_on = body.solid.face(location)[1], body.solid.distance(location) <= 1e-4
        pressing, rubbing = split(force, -outward)
        tip, jacobian, gravity = finger.place(joints)
        if not is_on:
            yield f"finger {i} is not on the object's surface"
        if earlier["surface"] and np.linalg.norm(location - earlier["location"]) > 1e-4:
            yield f"finger {i} moves on the object without letting go"
        if np.linalg.norm(rubbing) > plan["object"]["friction"] * pressing + FORCE_SLACK:
            yield f"finger {i} leaves its friction cone"
        if np.linalg.norm(tip - pose.act(location + finger.tip_radius * outward)) > GAP:
            yield f"finger {i}: its joints do not put the tip on the contact"
        if (joints < finger.lower - 1e-6).any() or (joints > finger.upper + 1e-6).any():
            yield f"finger {i} is past a joint limit"
        if (abs(jacobian.T @ pose.rotation @ force + gravity) > finger.torque + 1e-3).any():
            yield f"finger {i} needs more torque than its motors have"
        for name, obstacle in (("the object", core), ("the table", table), ("a finger", placed)):
            if touches(finger.bodies(), obstacle):
                yield f"finger {i} runs into {name}"
        placed += finger.bodies()


def wrench_errors(plan: Json, body: Body | None = None) -> tuple[float, float]:
    """Mean force error over mass and mean torque error over inertia, as in the paper."""
    body, mass = body or body_of(plan["object"]), plan["object"]["mass"]
    inertia = mass * body.unit_inertia
    errors = []
    for step in plan["steps"]:
        (v, w), (dv, dw) = (
            np.reshape(step["twist"], (2, 3)),
            np.reshape(step["acceleration"], (2, 3)),
        )
        v, dv = v + np.cross(w, body.centre), dv + np.cross(dw, body.centre)
        force = mass * (dv + np.cross(w, v) - pose_of(step["pose"]).rotation.T @ GRAVITY)
        torque = inertia @ dw + np.cross(w, inertia @ w)
        for contact in [c for c in step["fingers"] if c["surface"]] + step["environment"]:
            force = force - contact["force"]
            torque = torque - np.cross(contact["location"] - body.centre, contact["force"])
        errors.append((np.linalg.norm(force) / mass, np.linalg.norm(torque) / inertia[0, 0]))
    force_error, torque_error = np.mean(errors, axis=0)
    return float(force_error), float(torque_error)


def true_body(plan: Json, task: Json | None, folder: Path) -> Body:
    """The task's own object if it has one, or else the plan's."""
    description, base = description_of((task or {}).get("object", {}), folder)
    body = (
        body_of(description, base) if description.keys() & SHAPE_KEYS else body_of(plan["object"])
    )
    if "parts" in plan["object"]:
        body = Body(
            Scan(body.solid.mesh.vertices, body.solid.mesh.faces), body.centre, body.unit_inertia
        )
    return body


def faults(plan: Json, task: Json | None = None, folder: Path = Path()) -> list[str]:
    """Every rule that `plan` breaks; empty for a sound plan. The task's paths start at `folder`."""
    if not plan.get("steps"):
        return ["the plan has no steps"]
    body = true_body(plan, task, folder)
    found, core = list(motion_faults(plan, task, anchor_of(body))), body.solid.core(GAP)
    if task is not None:
        found += scene_faults(plan, task, folder, body)
    pieces, steps = pieces_of(plan), plan["steps"]
    for t, step in enumerate(steps):
        before = plan["steps"][max(t - 1, 0)]
        for fault in (
            *support_faults(plan, step, body, pieces),
            *finger_faults(plan, step, before, body, core),
        ):
            found.append(f"step {t}: {fault}")
    poses, fingers = [pose_of(step["pose"]) for step in steps], range(len(steps[0]["fingers"]))
    joints = [np.array([step["fingers"][i]["joints"] for step in steps]) for i in fingers if pieces]
    found += [f"step {t}: {fault}" for t, fault in fixture_faults(plan, body, poses, joints)]
    if not max(wrench_errors(plan, body)) <= WRENCH_ERROR:
        found.append("the forces do not add up to the motion")
    return found


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    paths = [Path(name) for name in sys.argv[1:]]
    documents = [
        (json.loads if path.suffix == ".json" else yaml.safe_load)(path.read_text())
        for path in paths
    ]
    broken = faults(*documents, folder=paths[-1].parent)
    print(*broken or ["sound"], sep="\n")
    if documents[0].get("steps"):
        print("force error {:.4f}, torque error {:.4f}".format(*wrench_errors(documents[0])))
    sys.exit(bool(broken))

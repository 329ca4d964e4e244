"""A claw of three fingers above a table, whose URDF tests change in one way or another."""

import math
import re

import contact_mcts_ros as cm
from contact_mcts_ros.files.robot_file import load_robot

INERTIA = 'ixx="2.5e-05" iyy="2.5e-05" izz="2.5e-05" ixy="0" ixz="0" iyz="0"'
_BALL = '<geometry><sphere radius="{}"/></geometry>'
_BAR = '<origin xyz="0 0 -0.04"/><geometry><box size="0.01 0.01 0.06"/></geometry>'
_ROBOT = """format: 2
urdf: claw.urdf
mount: {position: [0, 0, 0.15]}
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
fingers:
- {tip: f0_l3, home: [0, -1.05, 1.6]}
- {tip: f1_l3, home: [0, -1.05, 1.6]}
- {tip: f2_l3, home: [0, -1.05, 1.6]}
"""
_TASK = """robot: claw.yaml
start: {position: [0, 0, 0.025], orientation: [0, 0, 0, 1]}
goal: {position: [0.01, 0, 0.05], orientation: [0, 0, 0.1736, 0.9848]}
"""


def _finger(i):
    angle = 2 * math.pi * i / 3
    base = f'xyz="{0.05 * math.cos(angle)} {0.05 * math.sin(angle)} 0" rpy="0 0 {angle}"'
    parts = (  # The joint's origin, axis and limits; the link's centre of mass and shape.
        (base, "1 0 0", (-0.9, 0.9), 0, _BALL.format(0.008)),
        ('xyz="0 0 0"', "0 1 0", (-1.5, 1.5), -0.04, _BAR),
        ('xyz="0 0 -0.08"', "0 1 0", (0, 2.4), -0.04, _BAR),
    )
    text, parent = "", "palm"
    for k, (origin, axis, (lower, upper), centre, shape) in enumerate(parts):
        text += (
            f'<joint name="f{i}_j{k}" type="revolute"><parent link="{parent}"/>'
            f'<child link="f{i}_l{k}"/><origin {origin}/><axis xyz="{axis}"/>'
            f'<limit lower="{lower}" upper="{upper}" effort="1" velocity="6"/></joint>\n'
            f'<link name="f{i}_l{k}"><inertial><origin xyz="0 0 {centre}"/><mass value="0.04"/>'
            f"<inertia {INERTIA}/></inertial><collision>{shape}</collision></link>\n"
        )
        parent = f"f{i}_l{k}"
    return text + (
        f'<joint name="f{i}_j3" type="fixed"><parent link="{parent}"/><child link="f{i}_l3"/>'
        '<origin xyz="0 0 -0.08"/></joint>\n'
        f'<link name="f{i}_l3"><collision>{_BALL.format(0.01)}</collision></link>\n'
    )


URDF = (
    '<robot name="claw">\n<link name="palm"><collision><origin xyz="0 0 0.025"/>'
    '<geometry><cylinder radius="0.06" length="0.01"/></geometry></collision></link>\n'
    f"{''.join(map(_finger, range(3)))}</robot>\n"
)


class Claw:
    def __init__(self, folder, *changes):
        """Each change is a regular expression for the URDF, and what replaces its matches."""
        text = URDF
        for pattern, replacement in changes:
            text, count = re.subn(pattern, replacement, text)
            assert count, pattern
        folder.mkdir(parents=True, exist_ok=True)
        self.urdf, self.file = folder / "claw.urdf", folder / "claw.yaml"
        self.task_file = folder / "lift.yaml"
        self.urdf.write_text(text)
        self.file.write_text(_ROBOT)
        self.task_file.write_text(_TASK)

    def robot(self):
        return load_robot(self.file)

    def task(self):
        return cm.load_task(self.task_file)

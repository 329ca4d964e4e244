"""A hand as a maker would publish it: with no world, no tip frames, a wrist and mimic joints."""

import math

import numpy as np
import pinocchio as pin
import yaml

from contact_mcts_ros.files.robot_file import load_robot

FINGERS = ("a", "b", "c")
MOTORS = [f"{finger}_{joint}" for finger in FINGERS for joint in ("swing", "knuckle", "middle")]
MULTIPLIER, OFFSET = -0.6, -0.1  # of each finger's last joint, whose axis is reversed
MIMIC = f'<mimic joint="@_middle" multiplier="{MULTIPLIER}" offset="{OFFSET}"/>'
HOME = [0.0, -0.55, 1.0]
CENTRE, RADIUS = (0.0, 0.0, 0.04), 0.009  # m, of a tip in its last link
PALM_DOWN = {"position": [0.0, 0.0, 0.17], "orientation": [1.0, 0.0, 0.0, 0.0]}


def shape(geometry, z=0.0):
    return f'<collision><origin xyz="0 0 {z}"/><geometry>{geometry}</geometry></collision>'


def rod(length):
    return shape(f'<cylinder radius="0.005" length="{length}"/>', length / 2)


BALL = rod(0.035) + shape(f'<sphere radius="{RADIUS}"/>', CENTRE[2])


def link(name, shapes="", mass=0.05):
    moments = " ".join(
        f'i{axes}="{mass * share}"'
        for axes, share in {
            "xx": 9e-4,
            "yy": 8e-4,
            "zz": 4e-4,
            "xy": 0,
            "xz": 5e-5,
            "yz": 0,
        }.items()
    )
    inertial = f'<origin xyz="0.002 0 0.02"/><mass value="{mass}"/><inertia {moments}/>'
    return f'<link name="{name}"><inertial>{inertial}</inertial>{shapes}</link>'


def joint(name, parent, child, xyz, axis, limits, rest="", kind="revolute", yaw=0.0):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="0 0 {yaw}"/><axis xyz="{axis}"/>'
        f'<limit lower="{limits[0]}" upper="{limits[1]}" effort="1" velocity="8"/>{rest}</joint>'
    )


def hand_urdf(tip=BALL, mimic=MIMIC, last=(-1.5, 0.5), kind="revolute", mass=0.05, extra=""):
    """Its fingers point along z. `last` and `kind` are the last joints', and @ is each finger."""
    parts = [
        link("forearm"),
        joint("wrist", "forearm", "palm", "0 0 0", "0 0 1", (-1, 1)),
        link("palm", shape('<box size="0.1 0.1 0.01"/>', -0.02)),
    ]
    for i, name in enumerate(FINGERS):
        yaw = 2 * math.pi * i / 3
        base = f"{0.07 * math.cos(yaw)} {0.07 * math.sin(yaw)} 0"
        finger = [
            joint("@_swing", "palm", "@_0", base, "1 0 0", (-0.8, 0.8), yaw=yaw),
            link("@_0", mass=mass),
            joint("@_knuckle", "@_0", "@_1", "0 0 0", "0 -1 0", (-1.4, 0.8)),
            link("@_1", rod(0.07), mass),
            joint("@_middle", "@_1", "@_2", "0 0 0.08", "0 -1 0", (0.0, 2.0)),
            link("@_2", rod(0.045), mass),
            joint("@_last", "@_2", "@_3", "0 0 0.055", "0 1 0", last, mimic, kind),
            link("@_3", tip, mass),
            extra,
        ]
        parts.append("".join(finger).replace("@", name))
    return f'<robot name="published">{"".join(parts)}</robot>'


def load_hand(folder, urdf=None, finger=None, **keys):
    """Write a URDF and its robot file, with `finger` in each finger's entry, and read them."""
    (folder / "hand.urdf").write_text(urdf or hand_urdf())
    document = {
        "format": 2,
        "urdf": "hand.urdf",
        "mount": PALM_DOWN,
        "fingers": [{"tip": f"{name}_3", "home": HOME} | (finger or {}) for name in FINGERS],
        "object": {"box": [0.05, 0.05, 0.05], "mass": 0.05, "friction": 0.8},
    }
    (folder / "hand.yaml").write_text(yaml.safe_dump(document | keys))
    return load_robot(folder / "hand.yaml")


class ByPinocchio:
    """The URDF as Pinocchio alone reads it, with the mimic joints' rule written out here."""

    def __init__(self, urdf, mount=PALM_DOWN, wrist=0.0):
        self.model = model = pin.buildModelFromXML(urdf)
        self.data = model.createData()
        self.mount = pin.XYZQUATToSE3([*mount["position"], *mount["orientation"]])
        model.gravity.linear = self.mount.rotation.T @ [0, 0, -9.81]
        self.gears, self.rest = np.zeros((model.nq, len(MOTORS))), np.zeros(model.nq)
        self.rest[self._place("wrist")] = wrist
        for motor, name in enumerate(MOTORS):
            self.gears[self._place(name), motor] = 1
            if name.endswith("middle"):
                last = self._place(name.replace("middle", "last"))
                self.gears[last, motor], self.rest[last] = MULTIPLIER, OFFSET

    def _place(self, name):
        return self.model.idx_qs[self.model.getJointId(name)]

    def tips(self, joints):
        """(F, 3), in the world."""
        pin.framesForwardKinematics(self.model, self.data, self.gears @ joints + self.rest)
        links = [self.data.oMf[self.model.getFrameId(f"{name}_3")] for name in FINGERS]
        return np.array([(self.mount * each).act(np.array(CENTRE)) for each in links])

    def jacobians(self, joints):
        """(F, 3, J), by central differences."""
        steps = 1e-6 * np.eye(len(joints))
        return np.stack([self.tips(joints + s) - self.tips(joints - s) for s in steps], -1) / 2e-6

    def torques(self, joints, rates=None, accelerations=None):
        """(J,), with gravity."""
        motion = [np.zeros(len(joints)) if x is None else x for x in (rates, accelerations)]
        posture = self.gears @ joints + self.rest
        torques = pin.rnea(self.model, self.data, posture, *(self.gears @ x for x in motion))
        return torques @ self.gears

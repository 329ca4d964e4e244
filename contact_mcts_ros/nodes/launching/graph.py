"""Which programs run, with which parameters. The launch file and `contact-mcts up` both read this.

`ros2 launch` may run on a Python without the package's libraries, so nothing heavy is imported.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from contact_mcts_ros.files.resources import PACKAGE
from contact_mcts_ros.host.network import LOCALHOST, NETWORKS
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.exit_status import BAD_INPUT
from contact_mcts_ros.model.limits import MIN_SPEED
from contact_mcts_ros.model.text import brief, naming
from contact_mcts_ros.nodes.launching.parameter_files import ALL_NODES, parameters_in

DEFAULT_ROBOT = "trifinger_pro"
MOCK_CONTROLLER = "hand_positions"
SIMULATED = "simulated"  # the namespace of a rehearsal's targets, and the frame_id of its states
_FLAG = ("true", "false")
_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", re.ASCII)
_OWN_TF = (("/tf", "tf"), ("/tf_static", "tf_static"))  # so that two robots keep their frames apart
_NODE_NAMES = {"rviz2": "rviz"}  # Every other node is named after its executable.


@dataclass(frozen=True)
class Argument:
    """A launch argument."""

    default: str
    description: str
    choices: tuple[str, ...] = ()

    @property
    def help(self) -> str:
        return self.description + (f" One of {', '.join(self.choices)}." if self.choices else "")


ARGUMENTS = {
    "robot": Argument(DEFAULT_ROBOT, "A built-in robot's name, or a robot's YAML file."),
    "backend": Argument(
        "pybullet",
        "What plays the robot: mock is ros2_control's mock hardware, and none is its own driver.",
        ("pybullet", "mujoco", "mock", "trifinger", "none"),
    ),
    "object": Argument(
        "", "A built-in name, a YAML, mesh or URDF file, or inline YAML; empty for the usual one."
    ),
    "fixtures": Argument("", "A file that lists the obstacles and supports; empty for none."),
    "use_moveit": Argument(
        "true", "Where moveit_msgs is installed, keep clear of MoveIt's planning scene.", _FLAG
    ),
    "namespace": Argument("", "The namespace of every node."),
    "network": Argument(LOCALHOST, "Who can reach the nodes, and so command the robot.", NETWORKS),
    "params_file": Argument("", "A ROS parameter file. Arguments that you give override it."),
    "use_rviz": Argument("false", "Open RViz.", _FLAG),
    "use_sim_time": Argument("false", "Take the nodes' time from the clock topic.", _FLAG),
    "log_level": Argument("info", "How much to log.", ("debug", "info", "warn", "error", "fatal")),
    "weights": Argument("", "The networks' weights file; empty for those of the package."),
    "speed": Argument(
        "",
        "The share of the robot's top speed, up to 1; empty for 1 with a simulator, and "
        "the server's cautious default with any other.",
    ),
    "lockstep": Argument("false", "Make a simulator wait for commands, not for the clock.", _FLAG),
    "gui": Argument("false", "Open PyBullet's window.", _FLAG),
}

_SCENE = ("robot", "object", "fixtures")
# Each node, with the arguments that it takes as parameters.
_NODES = {
    "planner": (*_SCENE, "weights"),
    "kinematics_checker": _SCENE,
    "impedance_controller": ("robot",),
    "manipulation_server": (*_SCENE, "weights", "speed"),
    "plan_visualizer": _SCENE,
}
_BRIDGES: dict[str, dict[str, tuple[str, ...]]] = {
    "pybullet": {"pybullet_bridge": (*_SCENE, "lockstep", "gui")},
    "mujoco": {"mujoco_bridge": (*_SCENE, "lockstep")},
    "mock": {"mock_hand": _SCENE},
    "trifinger": {"trifinger_bridge": ("robot",)},
    "none": {},
}
# The robot can do without these.
_DISPENSABLE = (
    "planner",
    "kinematics_checker",
    "plan_visualizer",
    "goal_marker",
    "frame_completer",
)
_SIMULATORS = ("pybullet", "mujoco")
# A rehearsal's targets go where no real driver listens.
_TARGETS = {name: f"{SIMULATED}/{name}" for name in ("joint_commands", "joint_targets")}
_REMAPPINGS = {
    **dict.fromkeys(_SIMULATORS, _TARGETS),
    "mock": _TARGETS | {"joint_commands": f"{SIMULATED}/{MOCK_CONTROLLER}/commands"},
}
# Only a robot that is surely simulated goes at full speed unasked.
_DEFAULTS: dict[tuple[str, str], dict[str, Any]] = {
    **{(name, "manipulation_server"): {"speed": 1.0} for name in _SIMULATORS},
    **{(name, "impedance_controller"): {"simulated": True} for name in _SIMULATORS},
    # Mock joints bear no load and move no object, so feedback would only find fault.
    ("mock", "manipulation_server"): {"closed_loop": False},
    ("mock", "impedance_controller"): {"simulated": True, "max_following_error": 1.0},
}


@dataclass(frozen=True)
class Program:
    """One node's process."""

    executable: str  # of this package: its module, below `nodes`
    parameters: Mapping[str, Any] = field(default_factory=dict)  # These override `params_file`.
    namespace: str = ""
    params_file: str = ""
    log_level: str = "info"
    package: str = PACKAGE
    remappings: tuple[tuple[str, str], ...] = ()
    described_robot: str = ""  # the robot whose URDF it takes as `robot_description`
    viewed_robot: str = ""  # the robot whose RViz config it opens
    defaults: Mapping[str, Any] = field(default_factory=dict)  # `params_file` overrides these.
    network: str = LOCALHOST
    essential: bool = True  # whether its end, for any reason, stops the others

    @property
    def node_name(self) -> str:
        return _NODE_NAMES.get(self.executable, self.executable.rpartition(".")[2])

    @property
    def ros_arguments(self) -> list[str]:
        """What it needs before ROS reads any parameter file."""
        opening = [] if self.network == LOCALHOST else ["-p", f"network:={self.network}"]
        return ["--log-level", self.log_level, *opening]

    def stops_all(self, code: int) -> bool:
        """Whether its end with this exit status stops the others. Refused parameters always do."""
        return self.essential or (self.package == PACKAGE and code == BAD_INPUT)

    def obituary(self, code: int) -> str:
        """The line in the log for its end with this exit status, which is negative for a signal."""
        how = f"on signal {-code}" if code < 0 else f"with exit status {code}"
        if self.stops_all(code):
            return f"{self.executable} ended {how}, so all nodes were stopped."
        return f"{self.executable} ended {how}. It commands nothing, so the other nodes go on."


def programs(given: Mapping[str, str]) -> list[Program]:
    """The programs for the arguments that the user gave."""
    values = argument_values(given)
    namespace = values["namespace"].strip("/")

    def program(executable: str, takes: tuple[str, ...] = (), **more: Any) -> Program:
        parameters = {
            name: value
            for name in (*takes, "use_sim_time")
            # A default must not override the parameter file.
            if name in given and (value := _parameter(name, values[name])) is not None
        }
        return Program(
            executable,
            parameters,
            namespace,
            values["params_file"],
            values["log_level"],
            remappings=(*_OWN_TF, *_REMAPPINGS.get(values["backend"], {}).items()),
            network=values["network"],
            essential="package" not in more and executable not in _DISPENSABLE,
            defaults=_DEFAULTS.get((values["backend"], executable), {}),
            **more,
        )

    found = [program(*node) for node in (_NODES | _BRIDGES[values["backend"]]).items()]
    if values["use_moveit"] == "true" and _in_ros("share", "moveit_msgs", "msg"):
        found.append(program("moveit_scene", ("robot",)))
    publisher = "robot_state_publisher"
    if find_executable(publisher, publisher):
        found.append(
            program("frame_completer", ("robot",))  # A driver may publish transforms of its own.
            if values["backend"] in ("mock", "none")
            else program(publisher, package=publisher, described_robot=values["robot"])
        )
    if values["use_rviz"] == "true":
        if not find_executable("rviz2", "rviz2"):
            raise InvalidInputError(
                "use_rviz: true needs rviz2, which only a system ROS 2 has. Install and source "
                "one, or see plans with `contact-mcts show`."
            )
        found.append(program("goal_marker", _SCENE))
        found.append(program("rviz2", package="rviz2", viewed_robot=values["robot"]))
    return found


def argument_values(given: Mapping[str, str]) -> dict[str, str]:
    """Every argument's value, checked: as given, or else by the parameter file or the default."""
    values = {name: argument.default for name, argument in ARGUMENTS.items()}
    if given.get("params_file"):
        with naming("params_file"):
            shared = parameters_in(Path(given["params_file"]), ALL_NODES)
        values |= {name: str(shared[name]) for name in _SCENE if name in shared}
    for name, value in given.items():
        if name not in ARGUMENTS:
            raise unknown_name("argument", name, ARGUMENTS)
        choices = ARGUMENTS[name].choices
        values[name] = value.lower() if choices else value
        if choices and values[name] not in choices:
            raise unknown_name(name, value, choices)
    if not _NAMESPACE.fullmatch(values["namespace"]):
        raise InvalidInputError(
            f"namespace: {brief(values['namespace'])} is not a ROS name. "
            "Use letters, digits and underscores, and start with a letter."
        )
    return values


def _parameter(name: str, text: str) -> bool | float | str | None:
    """An argument in its parameter's type, or None if it leaves the choice to others."""
    if name != "speed":
        return text == "true" if ARGUMENTS[name].choices == _FLAG else text
    if not text:
        return None
    with contextlib.suppress(ValueError):
        if MIN_SPEED <= (speed := float(text)) <= 1:
            return speed
    raise InvalidInputError(
        f"speed: {brief(text)} is out of range. "
        f"Give a number from {MIN_SPEED:g} to 1 (a share of the robot's top speed)."
    )


def find_executable(package: str, executable: str) -> Path | None:
    """Where a sourced ROS package has this program, if it does."""
    return _in_ros("lib", package, executable)


def _in_ros(*parts: str) -> Path | None:
    """The first program or folder at this place in a sourced ROS prefix."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    paths = (Path(prefix, *parts) for prefix in prefixes)
    return next((path for path in paths if os.access(path, os.X_OK)), None)

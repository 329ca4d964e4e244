"""Declares parameters with a description and a range, and reads them by the rules of files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from contact_mcts_ros.files.fixture_file import parse_fixtures
from contact_mcts_ros.files.object_file import load_object
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.scene import NO_TABLE, Robot, Scene, Table
from contact_mcts_ros.model.text import brief
from contact_mcts_ros.model.validation import check_range
from contact_mcts_ros.nodes.launching.graph import DEFAULT_ROBOT

Value = TypeVar("Value", bool, int, float, str, list[float])

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text, in quotes",
    list: "a list of numbers",
}


def declare(
    node: Node,
    name: str,
    default: Value,
    description: str,
    *,
    bounds: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    changeable: bool = False,
) -> Value:
    """Declare a parameter of the type of `default`, and return its value at start.

    Numbers need `bounds`; for a list they apply to each entry, and its length is that of `default`.
    `choices` restricts text. A parameter is read-only unless `changeable`, which suits flags and
    single numbers: read those with `node.get_parameter(name).value` at each use.
    """
    # ROS refuses 5 for 5.0, so look at what was given before fixing the type.
    given = node.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    value = _converted(name, given, default)

    descriptor = ParameterDescriptor(description=description, read_only=not changeable)
    if choices:
        descriptor.additional_constraints = f"One of {', '.join(choices)}."
        if (value := value.lower()) not in choices:
            raise unknown_name(name, given, choices)
    if bounds:
        low, high = bounds
        for number in value if isinstance(value, list) else [value]:
            check_range(name, number, low, high)
        if isinstance(default, list):
            descriptor.additional_constraints = f"{len(default)} numbers from {low:g} to {high:g}."
        elif isinstance(default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    if changeable:
        _before_changes(
            node, lambda changes: [_retyped(c, default) if c.name == name else c for c in changes]
        )
    return value


def declare_robot(node: Node) -> Robot:
    """Declare `robot`, and load it."""
    description = f"One of {', '.join(built_in_robots())}, or the path of a robot's YAML file."
    return load_robot(declare(node, "robot", DEFAULT_ROBOT, description))


def declare_scene(node: Node) -> Scene:
    """Declare `robot`, `object`, `fixtures` and the table: the node's own scene."""
    robot = declare_robot(node)
    text = declare(
        node,
        "object",
        "",
        "The object: a built-in name, a YAML, mesh or URDF file, or YAML such as "
        "{box: [0.02, 0.08, 0.02], mass: 0.016}. Empty means the robot's usual object.",
    )
    path = declare(node, "fixtures", "", "A file that lists the standing fixtures, or empty.")
    table, fixtures = declare_table(node, robot), parse_fixtures(path.strip() or ())
    return Scene(robot, load_object(text, robot), table, fixtures)


def declare_table(node: Node, robot: Robot) -> Table:
    """Declare `has_table`, `table_height` and `table_friction`."""
    has_table = declare(node, "has_table", True, "False takes away the robot file's table.")
    height = declare(
        node,
        "table_height",
        float(robot.usual_table.height),
        "The height of the table in the frame world, in metres.",
        bounds=(-limits.MAX_DISTANCE, limits.MAX_DISTANCE),
    )
    friction = declare(
        node,
        "table_friction",
        float(robot.usual_table.friction),
        "The coefficient of friction between the object and the table.",
        bounds=(0, limits.MAX_FRICTION),
    )
    return Table(height, friction) if has_table and height != NO_TABLE.height else NO_TABLE


def _converted(name: str, given: Any, default: Any) -> Any:
    """`given` in the type of `default`."""
    kind = type(default)
    if kind is list and isinstance(given, Sequence) and not isinstance(given, str):
        if len(given) != len(default):
            raise InvalidInputError(f"{name}: {brief(list(given))} must be {len(default)} numbers.")
        return [_converted(name, entry, 0.0) for entry in given]
    if type(given) is kind:
        return given
    if kind in (int, float) and type(given) in (int, float, str):
        try:
            number = float(given)
        except ValueError:
            pass
        else:
            if kind is float or number.is_integer():
                return kind(number)
    raise InvalidInputError(f"{name}: {brief(given)} must be {_KINDS[kind]}.")


def _before_changes(node: Node, edit: Callable[[list[Parameter]], list[Parameter]]) -> None:
    """Pass new values of parameters through `edit`, before ROS checks their types."""
    if hasattr(node, "add_pre_set_parameters_callback"):
        node.add_pre_set_parameters_callback(edit)
        return
    for name in ("set_parameters", "set_parameters_atomically"):  # Humble has no such callback.
        apply = getattr(node, name)
        setattr(node, name, lambda changes, apply=apply: apply(edit(changes)))


def _retyped(change: Parameter, default: Any) -> Parameter:
    try:
        return Parameter(change.name, value=_converted(change.name, change.value, default))
    except InvalidInputError:
        return change  # rclpy refuses it, and names the type that it wants.

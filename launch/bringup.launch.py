"""Starts the planner, the controller and the robot. The graph is in nodes/launching/graph.py."""

import atexit
import shlex
import shutil
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import Command
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from contact_mcts_ros.nodes.launching.graph import ARGUMENTS, PACKAGE, programs
from contact_mcts_ros.nodes.launching.parameter_files import write_defaults, write_overrides


def node(program, folder):
    parameters = []  # A later file wins.
    if program.defaults:
        path = folder / f"{program.executable}_defaults.yaml"
        parameters.append(write_defaults(path, program.defaults))
    if program.params_file:
        parameters.append(program.params_file)
    if program.parameters:
        path = folder / f"{program.executable}.yaml"
        parameters.append(write_overrides(path, program.node_name, program.parameters))
    if program.described_robot:
        printer = ExecutableInPackage("robot_description", PACKAGE)
        urdf = Command([printer, " ", shlex.quote(program.described_robot)], on_stderr="warn")
        parameters.append({"robot_description": ParameterValue(urdf, value_type=str)})
    return Node(
        package=program.package,
        executable=program.executable,
        namespace=program.namespace or None,
        parameters=parameters,
        remappings=program.remappings,
        arguments=program.arguments,
        ros_arguments=["--log-level", program.log_level],
        output="screen",
        on_exit=Shutdown(reason=f"{program.executable} ended") if program.essential else None,
    )


def nodes(context):
    given = {
        name: text for name, text in context.launch_configurations.items() if name in ARGUMENTS
    }
    folder = tempfile.mkdtemp(prefix="contact_mcts_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return [node(program, Path(folder)) for program in programs(given)]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=argument.default, description=argument.help)
        for name, argument in ARGUMENTS.items()
    ]
    # The nodes come first, while the arguments that were given can still be told from defaults.
    return LaunchDescription([OpaqueFunction(function=nodes), *declarations])

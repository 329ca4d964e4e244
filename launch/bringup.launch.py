"""Starts the planner, the controller and the robot. The graph is in nodes/launching/graph.py."""

import atexit
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.substitutions import Command
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from contact_mcts_ros.nodes.launching.graph import ARGUMENTS, PACKAGE, find_executable, programs
from contact_mcts_ros.nodes.launching.lifetime import PARENT
from contact_mcts_ros.nodes.launching.parameter_files import write_defaults, write_overrides

PREFIX = "launch-prefix"
LAUNCHS_OWN = {PREFIX, f"{PREFIX}-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout"}


def node(program, folder, has_prefix):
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
    arguments = []
    if program.viewed_robot:
        printer = [find_executable(PACKAGE, "rviz_config"), program.viewed_robot]
        (folder / "plan.rviz").write_bytes(subprocess.check_output(printer))
        arguments = ["-d", str(folder / "plan.rviz")]
    prefix = None
    if program.package != PACKAGE:
        prefix = shlex.quote(str(find_executable(PACKAGE, "confined")))

    def on_exit(event, context):
        if context.is_shutdown:
            return None
        line = program.obituary(event.returncode)
        stopping = [Shutdown(reason=line)] if program.stops_all(event.returncode) else []
        return [LogInfo(msg=line), *stopping]

    return Node(
        package=program.package,
        executable=program.executable,
        namespace=program.namespace or None,
        parameters=parameters,
        remappings=program.remappings,
        arguments=arguments,
        ros_arguments=program.ros_arguments,
        prefix=prefix,
        exec_name=program.executable,  # in the log, and not the prefix
        # Under a debugger, say, this process is not the node's parent.
        additional_env={} if has_prefix else {PARENT: str(os.getpid())},
        output="screen",
        on_exit=on_exit,
    )


def typed_names(context):
    """The names on the command line, if it names this file and not one that includes it.

    `ros2 launch` starts from a description that only includes the file, with those arguments.
    """
    root = getattr(getattr(context.locals, "event", None), "launch_description", None)
    return {
        perform_substitutions(context, normalize_to_list_of_substitutions(name))
        for entity in (root.entities if root else ())
        if isinstance(entity, IncludeLaunchDescription)
        and Path(entity.launch_description_source.location).resolve() == Path(__file__).resolve()
        for name, _ in entity.launch_arguments
    }


def nodes(context):
    ours = ARGUMENTS.keys() | (typed_names(context) - LAUNCHS_OWN)
    given = {name: text for name, text in context.launch_configurations.items() if name in ours}
    folder = tempfile.mkdtemp(prefix="contact_mcts_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    has_prefix = bool(context.launch_configurations.get(PREFIX))
    return [node(program, Path(folder), has_prefix) for program in programs(given)]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=argument.default, description=argument.help)
        for name, argument in ARGUMENTS.items()
    ]
    # The nodes come first, while the arguments that were given can still be told from defaults.
    return LaunchDescription([OpaqueFunction(function=nodes), *declarations])

"""Contact planning and control for dexterous manipulation.

The names in `__all__` are the whole public API, and none of them needs ROS running:

    import contact_mcts_ros as cm

    plan = cm.plan(cm.load_task("task.yaml"))
    print(cm.simulate(plan).position_error)
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# Run from a checkout, this finds the generated msg, srv and action of an installed copy.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from contact_mcts_ros.api import plan, simulate
    from contact_mcts_ros.files.plan_file import load_plan, save_plan
    from contact_mcts_ros.files.task_file import load_task, parse_task
    from contact_mcts_ros.mechanics.margins import Margins
    from contact_mcts_ros.mechanics.squeeze import Squeeze
    from contact_mcts_ros.model.errors import ContactMctsError, Status
    from contact_mcts_ros.model.plan import Plan
    from contact_mcts_ros.model.pose import Pose
    from contact_mcts_ros.model.task import Task
    from contact_mcts_ros.model.trajectory import Trajectory
    from contact_mcts_ros.planning.search.decision import SearchSettings
    from contact_mcts_ros.planning.settings import (
        GaitSettings,
        PlannerSettings,
        RoadmapSettings,
        TrajectorySettings,
    )

__all__ = [
    "ContactMctsError",
    "GaitSettings",
    "Margins",
    "Plan",
    "PlannerSettings",
    "Pose",
    "RoadmapSettings",
    "SearchSettings",
    "Squeeze",
    "Status",
    "Task",
    "Trajectory",
    "TrajectorySettings",
    "load_plan",
    "load_task",
    "parse_task",
    "plan",
    "save_plan",
    "simulate",
]

# Each name is imported on first use, since every client of our messages imports this package.
_NAMES = {
    "api": "plan simulate",
    "files.plan_file": "load_plan save_plan",
    "files.task_file": "load_task parse_task",
    "model.errors": "ContactMctsError Status",
    "model.plan": "Plan",
    "model.pose": "Pose",
    "model.task": "Task",
    "model.trajectory": "Trajectory",
    "planning.settings": "PlannerSettings GaitSettings Margins RoadmapSettings SearchSettings "
    "Squeeze TrajectorySettings",
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    except ImportError as error:
        from contact_mcts_ros.host.extras import wrong_python

        if advice := wrong_python():
            raise ImportError(f"{error}. {advice}") from error
        raise


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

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
    from contact_mcts_ros.model.errors import ContactMctsError, Status
    from contact_mcts_ros.model.plan import Plan
    from contact_mcts_ros.model.pose import Pose
    from contact_mcts_ros.model.task import Task

__all__ = [
    "ContactMctsError",
    "Plan",
    "Pose",
    "Status",
    "Task",
    "load_plan",
    "load_task",
    "parse_task",
    "plan",
    "save_plan",
    "simulate",
]

# Each name is imported on first use, since every client of our messages imports this package.
_MODULES = {
    "ContactMctsError": "model.errors",
    "Plan": "model.plan",
    "Pose": "model.pose",
    "Status": "model.errors",
    "Task": "model.task",
    "load_plan": "files.plan_file",
    "load_task": "files.task_file",
    "parse_task": "files.task_file",
    "plan": "api",
    "save_plan": "files.plan_file",
    "simulate": "api",
}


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

"""Why a goal ended as it did, in the words of its result."""

from __future__ import annotations

import enum
import math

import numpy as np

from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.estimation.sides import Sides
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.thresholds import thresholds_of
from contact_mcts_ros.geometry.bearing import LEVEL
from contact_mcts_ros.geometry.centring import given_pose
from contact_mcts_ros.geometry.resting import DOWN, is_stable, nearest_resting_pose, support_under
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

STILL_HELD = "The fingers keep holding the object."
NOTABLE_BIAS = 0.004  # m
NOTABLE_OUTLIERS = 0.25  # of the last poses


class Advice(enum.Enum):
    """What to do about the likely cause."""

    MODEL = "Check the object's mass and friction."
    DISTURBANCE = "Check that nothing else touches it, and that the tracker's pose is steady."
    OBSTACLE = "Check that nothing blocks it, and that it is no heavier than its model."
    TRACKER = "Check that the tracker follows the object and is calibrated, and the object's size."
    TRACKER_OR_MODEL = "If it did not, the tracker is at fault. If it did, check its model."
    TOLERANCE = "The tolerance is too fine for the tracker's noise, or for the fingers. Widen it."
    FIXTURES = "Check that the fixtures are as they should be."
    BUDGET = "Raise time_limit or max_plans."


class Setback(ContactMctsError):
    """The object has not done what the plan says. The cause is a clause, with no full stop."""

    def __init__(self, cause: str, advice: Advice) -> None:
        super().__init__(Status.GOAL_MISSED, cause)
        self.advice = advice


class Fall(Setback):
    """The object seems to have left a grasp in the air."""

    SLIP = "the object slipped in the grasp"  # the cause, if it proves to be held after all

    def __init__(self, sign: str) -> None:
        super().__init__(f"the object dropped: {sign}", Advice.MODEL)


def apart(errors: tuple[float, float]) -> str:
    return f"{1000 * errors[0]:.1f} mm and {math.degrees(errors[1]):.1f}°"


def place_of(scene: Scene, pose: Pose) -> list[float]:
    """Its position, as the user would write it."""
    return list(given_pose(scene, pose).position.round(4).tolist())


def off_goal(monitor: GoalMonitor) -> str:
    errors = monitor.errors()
    off = f"{1000 * errors[0]:.1f} mm" if monitor.ignore_orientation else apart(errors)
    return f"The object is {off} from the goal." + " It still moves." * bool(monitor.unrest.any())


def sides_unknown(errors: tuple[float, float]) -> str:
    return (
        f"By its shape the object is {apart(errors)} from the goal, but the tracker cannot tell "
        "its sides apart, so it may be turned another way. Mark them, or set ignore_orientation. "
        "If the tracker is right now, move the object by hand, so that its sides are judged anew."
    )


def advice_on_a_miss(monitor: GoalMonitor, settings: ExecutionSettings) -> Advice:
    """For a plan that ran to its end, and left the object outside the tolerance."""
    tracker, errors = monitor.link.estimator.tracker(), np.array(monitor.errors())
    if tracker.outliers > NOTABLE_OUTLIERS:
        return Advice.TRACKER
    resolution = 2 * tracker.noise + (0.002, 0.03)  # m and rad
    is_far = (errors > np.maximum(resolution, settings.tolerances)).any()
    return Advice.MODEL if is_far else Advice.TOLERANCE


def budget_spent(
    monitor: GoalMonitor, settings: ExecutionSettings, attempts: int, setback: Setback | None
) -> str:
    """`setback` is what ended the last attempt, if anything did."""
    spent = f"{off_goal(monitor)} The budget is spent after {attempts} attempts."
    if setback is not None:
        return f"{spent} Last, {setback}. {setback.advice.value}"
    return f"{spent} {(advice_on_a_miss(monitor, settings) if attempts else Advice.BUDGET).value}"


def tracker_remarks(monitor: GoalMonitor) -> list[str]:
    """Sentences on the faults of the tracker that the estimator has made up for."""
    tracker, remarks = monitor.link.estimator.tracker(), []
    if not monitor.ignore_orientation and monitor.estimate().sides is Sides.OUTVOTED:
        remarks.append(
            "The tracker does not always tell the object's sides apart, so its orientation is the "
            "one that most poses gave."
        )
    if (bias := float(np.linalg.norm(tracker.bias))) > NOTABLE_BIAS:
        remarks.append(f"The tracker's poses seem {1000 * bias:.0f} mm off. Calibrate it.")
    if tracker.outliers > NOTABLE_OUTLIERS:
        remarks.append(f"{tracker.outliers:.0%} of the tracker's last poses were outliers.")
    return remarks


def grasp_remark(scene: Scene, held: Pose, seen: Pose | None, feel: Feel) -> str:
    """For a goal that ends with the fingers pressing on an object that they should have `held`.

    Their feel cannot prove a hold, since an empty pinch that is blocked feels full.
    """
    thresholds = thresholds_of(scene)
    far = thresholds.strayed if feel is Feel.HELD else thresholds.moved
    if seen and (distance := seen.error_to(held)[0]) > far:
        doubt = (
            f"The object is seen {1000 * distance:.0f} mm from where the fingers should have it."
        )
    elif feel is Feel.EMPTY:
        doubt = "The fingers do not feel the object."
    elif seen is None:
        doubt = "The tracker does not confirm where the object is."
    else:
        reason = " It would not stay by itself." * is_stable(scene, held)
        return f"{STILL_HELD}{reason}"
    return f"{doubt} The grasp is kept, in case it still holds."


def not_resting(scene: Scene, seen: Pose) -> str:
    """Why an object that no grasp holds is not seen at rest."""
    lying = nearest_resting_pose(scene, seen)
    height, tilt = float((lying.position - seen.position) @ DOWN), lying.error_to(seen)[1]
    found = f"The object, seen at {place_of(scene, seen)},"
    support = support_under(scene, seen).name
    if tilt > LEVEL:
        return (
            f"{found} is tilted by {math.degrees(tilt):.0f}°, and does not lie flat on {support}. "
            "Lay it down by hand. If it does lie flat, calibrate the tracker."
        )
    return (
        f"{found} is level, but {1000 * abs(height):.0f} mm too {'high' if height > 0 else 'low'} "
        f"to lie on {support}. If it does lie there, check the tracker's calibration and that it "
        f"is not frozen, the object's size and the height of {support}."
    )

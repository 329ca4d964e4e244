"""A TriFinger behind the makers' platform front end: the driver's, or their simulator's."""

from __future__ import annotations

import importlib
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from contact_mcts_ros.backends.backend import Backend
from contact_mcts_ros.backends.trifinger.fingers import Fingers
from contact_mcts_ros.backends.trifinger.protocol import MIN_CONFIDENCE, NOT_HELD, START_THE_DRIVER
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose

# The order of the driver's vectors.
JOINT_NAMES = tuple(
    f"finger_{joint}_joint_{angle}"
    for angle in (0, 120, 240)
    for joint in ("base_to_upper", "upper_to_middle", "middle_to_lower")
)
_HOLD_TRIES = 10
_STANDSTILL = 0.2  # s without a step, after which the driver is taken to have stopped


class TriFingerBackend(Backend):
    """Steps a front end, one action for each observation.

    On the real driver every call may block for ever, and an action repeats until the next comes.
    process.py deals with both; do not drive hardware without it.
    """

    def __init__(
        self,
        front_end: Any,
        action: Callable[..., Any],
        fingers: Fingers,
        min_confidence: float = MIN_CONFIDENCE,
    ) -> None:
        """`front_end` has the calls of TriFingerPlatformFrontend; `action` makes its actions."""
        self.missed_deadlines = 0  # steps in which the driver repeated an action
        self.dropped_poses = 0
        self.drop_reason = ""  # why the newest frame gave no sighting, if it gave none
        self._front_end, self._action, self._fingers = front_end, action, fingers
        self._min_confidence = min_confidence
        self._index: int | None = None
        self._state: JointState | None = None
        self._frame_time: float | None = None
        self._sighting: Sighting | None = None

    def begin(self) -> Floats | None:
        """Send the first action: a hold where the fingers are, with the torques that they have.

        There is no observation until the driver's time has started. Until then the driver holds
        the fingers at home, and so does this.

        Returns:
            The torques (J,) that an earlier client left, which may be a grasp's; or else None.
        """
        if (index := self._running_index()) is None:
            self.hold(self._fingers.home)
            return None
        seen = self._front_end.get_robot_observation(index)
        self.hold(self._anchor_of(seen))
        return np.array(seen.torque)

    def take_over(self) -> None:
        """Leave a hold in place of a killed client's torque.

        This must not wait for a step: once a client has died waiting for one, the next that waits
        freezes the back end.
        """
        index = self._front_end.get_current_timeindex()
        self.leave_hold(self._anchor_of(self._front_end.get_robot_observation(index)))

    def joint_state(self) -> JointState:
        if self._state is None:
            raise ContactMctsError(Status.ROBOT_FAULT, "The driver has sent no joint state yet.")
        return self._state

    def step(self, torques: Floats) -> JointState:
        return self._advance(self._action(torque=torques))

    def hold(self, positions: Floats) -> JointState:
        """Let the driver's own position control pull the joints to `positions` (J,) for a step."""
        return self._advance(self._hold_action(positions))

    def leave_hold(self, positions: Floats) -> None:
        """Make a hold at `positions` (J,) the action that repeats, without a call that waits.

        The back end repeats an action by reading it and then appending it. A hold that comes in
        between is overtaken by the old torque, for ever. So this looks at what does repeat.
        """
        front_end = self._front_end
        for _ in range(_HOLD_TRIES):
            index = front_end.append_desired_action(self._hold_action(positions))
            give_up = time.monotonic() + _STANDSTILL
            while (now := front_end.get_current_timeindex()) <= index:
                if time.monotonic() > give_up:
                    return
                time.sleep(0.001)
            if np.isfinite(front_end.get_desired_action(now).position).all():
                return
        raise ContactMctsError(Status.ROBOT_FAULT, NOT_HELD)

    def sighting(self) -> Sighting | None:
        """The newest trustworthy pose. On the real robot this is slow: give it its own thread."""
        if self._index is None or not hasattr(self._front_end, "get_camera_observation"):
            return None
        try:
            seen = self._front_end.get_camera_observation(self._index)
        except ValueError:  # No frame is as old as that index, or the index has gone by.
            return self._sighting
        frame_time, pose = seen.cameras[0].timestamp, seen.object_pose
        if frame_time != self._frame_time:
            self._frame_time = frame_time
            try:
                self._sighting, self.drop_reason = self._trusted(frame_time, pose), ""
            except InvalidInputError as error:
                self.dropped_poses += 1
                self.drop_reason = f"The object is not seen: {error}"
        return self._sighting

    def driver_error(self) -> str:
        """The driver's words for its newest error, or nothing."""
        if self._index is None or not hasattr(self._front_end, "get_robot_status"):
            return ""
        status = self._front_end.get_robot_status(self._front_end.get_current_timeindex())
        return str(status.get_error_message())

    def close(self) -> None:
        """The front end has nothing to close; the driver goes on with the last action."""

    def _trusted(self, frame_time: float, pose: Any) -> Sighting:
        """The tracker's pose, or an InvalidInputError that says why it is dropped."""
        if not np.any(pose.orientation):  # as before the first detection
            raise InvalidInputError(
                "the tracker detects nothing. Check that the object is in the cameras' view, and "
                "that the tracker is set to its model."
            )
        if not pose.confidence >= self._min_confidence:
            raise InvalidInputError(
                f"the tracker's confidence is {pose.confidence:.3g}, under min_confidence "
                f"{self._min_confidence:g}. Check the lighting and the cameras' view, or lower it."
            )
        if not np.isfinite([frame_time, *pose.position, *pose.orientation]).all():
            raise InvalidInputError("the tracker's pose or its stamp is not finite. Restart it.")
        return Sighting(frame_time, Pose(pose.position, pose.orientation))

    def _hold_action(self, positions: Floats) -> Any:
        action = self._action(position=positions)
        action.position_kp = self._fingers.hold_stiffness
        action.position_kd = self._fingers.hold_damping
        return action

    def _anchor_of(self, observation: Any) -> Floats:
        """(J,): where a hold must pull to, so that it goes on with the observed torques."""
        stretch: Floats = np.asarray(observation.torque) / self._fingers.hold_stiffness
        return np.asarray(observation.position) + stretch

    def _advance(self, action: Any) -> JointState:
        front_end = self._front_end
        try:
            index = front_end.append_desired_action(action)
        except RuntimeError as error:
            raise ContactMctsError(Status.ROBOT_FAULT, str(error)) from error
        if self._index is not None:
            # Each repetition takes one index. This counts them all; Status holds only the last run.
            self.missed_deadlines += index - self._index - 1
        while True:
            try:
                observation = front_end.get_robot_observation(index)
                stamp = front_end.get_timestamp_ms(index) / 1000
                break
            except ValueError:  # We slept for so long that the driver has forgotten this step.
                newest = front_end.get_current_timeindex()
                if newest == index:
                    raise
                self.missed_deadlines += newest - index
                index = newest
            except RuntimeError as error:
                raise ContactMctsError(Status.ROBOT_FAULT, str(error)) from error
        self._index = index
        self._state = JointState(
            stamp, np.array(observation.position), np.array(observation.velocity)
        )
        return self._state

    def _running_index(self) -> int | None:
        found: list[int] = []

        def ask() -> None:
            try:
                found.append(self._front_end.get_current_timeindex())
            except (ValueError, RuntimeError):  # The simulator raises where the driver blocks.
                return

        asker = threading.Thread(target=ask, daemon=True)
        asker.start()
        asker.join(0.2)
        return found[0] if found else None


class _RobotOnly:
    """robot_interfaces' plain front end, under the platform's names."""

    def __init__(self, front_end: Any) -> None:
        self.append_desired_action = front_end.append_desired_action
        self.get_desired_action = front_end.get_desired_action
        self.get_robot_observation = front_end.get_observation
        self.get_robot_status = front_end.get_status
        self.get_timestamp_ms = front_end.get_timestamp_ms
        self.get_current_timeindex = front_end.get_current_timeindex


def import_driver(camera: bool) -> tuple[ModuleType, ModuleType | None]:
    """robot_interfaces and, for the camera, robot_fingers."""
    interfaces = importlib.import_module("robot_interfaces")
    return interfaces, importlib.import_module("robot_fingers") if camera else None


def connect(
    fingers: Fingers, camera: bool, min_confidence: float = MIN_CONFIDENCE
) -> TriFingerBackend:
    """Attach to the running driver's shared memory. Nothing is sent yet."""
    interfaces, platforms = import_driver(camera)
    types = interfaces.trifinger
    try:
        if platforms is not None:
            front_end = platforms.TriFingerPlatformWithObjectFrontend()
        else:
            # False: the driver owns the memory. True would wipe it from under the driver.
            front_end = _RobotOnly(types.Frontend(types.MultiProcessData("trifinger", False)))
    except RuntimeError as error:
        raise ContactMctsError(
            Status.ROBOT_FAULT, f"The TriFinger driver is not running ({error}). {START_THE_DRIVER}"
        ) from error
    return TriFingerBackend(front_end, types.Action, fingers, min_confidence)

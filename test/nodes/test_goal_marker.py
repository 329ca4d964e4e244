"""goal_marker, used by a viewer that keeps to RViz's side of the protocol."""

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import ContactPlan, ControllerState, ObjectState
from contact_mcts_ros.nodes.conversions.plans import LATCHED, pose_from_message, pose_to_message
from contact_mcts_ros.nodes.rviz_config import rviz_config
from watching import ends, move, newest, pass_time, position_of

RESTING = 0.0325  # m: the height of the cube's middle
DISPLAYS = yaml.safe_load(rviz_config("trifinger_pro"))["Visualization Manager"]["Displays"]
NAME = next(display for display in DISPLAYS if display["Name"] == "Goal")[
    "Interactive Markers Namespace"
]


class Viewer:
    def __init__(self, ros):
        self.ros = ros
        self._updates = ros.collect(InteractiveMarkerUpdate, f"{NAME}/update")
        self._feedback = ros.node.create_publisher(Feedback, f"{NAME}/feedback", 100)
        ros.wait_for("The marker's server", self._feedback.get_subscription_count)
        self.statuses = []
        request = GetInteractiveMarkers.Request()
        answer = ros.call(GetInteractiveMarkers, f"{NAME}/get_interactive_markers", request)
        self._sequence = answer.sequence_number
        self._markers = {marker.name: marker for marker in answer.markers}

    @property
    def markers(self):
        for update in self._updates:
            if update.seq_num > self._sequence:
                assert (update.seq_num, update.type) == (self._sequence + 1, update.UPDATE)
                assert [marker.name for marker in update.markers] in ([], ["status"])
                self._sequence += 1
                for marker in update.markers:
                    self._markers[marker.name] = marker
                    self.statuses.append(" ".join(marker.controls[0].markers[0].text.split()))
                for moved in update.poses:
                    self._markers[moved.name].pose = moved.pose
        return self._markers

    @property
    def goal(self):
        return pose_from_message(self.markers["goal"].pose)

    def send(self, event, pose=None, name="goal", **fields):
        pose = pose or self.markers[name].pose
        self._feedback.publish(Feedback(marker_name=name, event_type=event, pose=pose, **fields))

    def drag(self, pose, lands_at=None):
        self.send(Feedback.POSE_UPDATE, pose_to_message(pose))
        self.send(Feedback.MOUSE_UP, pose_to_message(pose))
        self.wait_for_goal(lands_at or pose)

    def wait_for_goal(self, pose, within=1e-4):
        self.ros.wait_for("The goal", lambda: max(self.goal.error_to(pose)) < within, 60)

    def choose(self, title, words, name="goal"):
        """Wait for a status with these words."""
        entry = next(each for each in self.markers[name].menu_entries if each.title == title)
        self.statuses.clear()
        self.send(Feedback.MENU_SELECT, name=name, menu_entry_id=entry.id)
        self.read(words)

    def read(self, words):
        def is_said():
            return self.markers and any(words in status for status in self.statuses)

        try:
            self.ros.wait_for(f"The status {words!r}", is_said, 120)
        finally:
            print(*self.statuses, sep="\n")

    def press_stop(self):
        self.send(Feedback.MOUSE_DOWN, name="stop")


def after_the_approach(plan):
    steps = np.array(plan.trajectory.steps)
    return np.reshape(plan.trajectory.positions, (len(steps), -1))[steps >= 0].tolist()


def test_alone_it_lays_a_goal_flat_and_names_what_is_missing(ros):
    ros.start("goal_marker")
    viewer = Viewer(ros)
    assert viewer.goal.position == pytest.approx([0, 0, RESTING])

    status = position_of(viewer.markers["status"])

    def tilted(z, degrees):
        return Pose((0.02, 0, z), Rotation.from_euler("x", degrees, degrees=True).as_quat())

    viewer.drag(tilted(0.02, 80), lands_at=tilted(RESTING, 90))
    viewer.drag(tilted(0.08, 80))
    assert position_of(viewer.markers["status"])[0] > status[0] + 0.01
    viewer.choose("Plan", "The object is not seen")
    viewer.choose("Execute", "Choose Plan first")
    viewer.choose("Plan and execute", "No node offers move_object", name="stop")
    nonsense = pose_to_message(viewer.goal)
    nonsense.position.x = np.nan
    viewer.send(Feedback.MOUSE_UP, nonsense)
    viewer.read("goal.position")
    viewer.press_stop()
    viewer.read("Stop: No node offers stop")
    viewer.wait_for_goal(tilted(0.08, 80))


def test_the_handles_surround_an_object_whose_origin_is_far_from_it(ros):
    corners = [[1 + x, y, z] for x in (0, 0.06) for y in (0, 0.06) for z in (0, 0.06)]
    ros.start("goal_marker", object=str({"vertices": corners, "mass": 0.05}))
    seen = ObjectState(state=ObjectState.RESTING, pose=pose_to_message(Pose((-1, 0, 0))))
    ros.node.create_publisher(ObjectState, "object_state", LATCHED).publish(seen)
    viewer = Viewer(ros)
    viewer.wait_for_goal(Pose((0.03, 0.03, 0.03)))
    drawn = [each for control in viewer.markers["goal"].controls for each in control.markers]
    assert 0.06 < max(abs(point.x) for each in drawn for point in each.points) < 0.12


@pytest.mark.loops
@pytest.mark.slow
def test_a_dragged_goal_is_planned_shown_executed_stopped_and_released(ros):
    nodes = ["planner", "impedance_controller", "plan_visualizer", "goal_marker"]
    nodes = [*map(ros.start, nodes), ros.start("manipulation_server", robot_timeout=30, speed=0.4)]
    ros.wait_until_ready(*nodes)
    ros.start("pybullet_bridge")
    again = ros.node.create_publisher(ContactPlan, "contact_plan", LATCHED)
    plans, pictures = ros.collect(ContactPlan, "contact_plan"), []
    ros.node.create_subscription(MarkerArray, "plan_markers", pictures.append, LATCHED)
    newest(ros, ObjectState, "object_state", lambda state: state.state == state.RESTING)
    viewer, aloft = Viewer(ros), Pose((0.02, 0, 0.08))

    # A plan does not run once the goal has moved, another is in view, or the object has moved.
    viewer.drag(Pose((0.02, 0, 0.07)))
    viewer.choose("Plan", "Execute runs this plan")
    viewer.drag(aloft)
    viewer.choose("Execute", "Choose Plan first")
    viewer.choose("Plan", "Execute runs this plan")
    stale = plans[-1]
    ends(ros, move(ros, Pose((-0.02, 0, RESTING)), speed=1.0), Status.SUCCESS)
    viewer.choose("Execute", "Choose Plan first")
    again.publish(stale)
    pass_time(ros, 0.3)
    viewer.choose("Execute", "Plan again from where it is")

    viewer.choose("Plan", "Execute runs this plan")
    viewer.press_stop()
    viewer.read("Stop: The fingers stand still")
    viewer.choose("Execute", "reset")
    viewer.choose("Reset after a stop", "Goals are accepted")
    shown = plans[-1]
    viewer.choose("Execute", " deg from the goal")
    assert any("Execute: Moving" in status for status in viewer.statuses)
    assert plans[-1].header.stamp != shown.header.stamp
    assert after_the_approach(plans[-1]) == after_the_approach(shown)
    held = newest(ros, ObjectState, "object_state")
    assert held.state == held.HELD
    assert position_of(held) == pytest.approx(aloft.position, abs=0.01)

    def planned_position():
        return next(position_of(each) for each in pictures[-1].markers if each.ns == "object")

    for _ in range(4):  # A loop would start again.
        pass_time(ros, 0.4)
        assert planned_position() == pytest.approx(aloft.position, abs=0.002)

    viewer.drag(Pose((-0.04, 0, 0.1)))
    viewer.choose("Plan", "Choose Plan and execute, or Release")
    viewer.choose("Plan and execute", "Moving")
    viewer.choose("Stop", "The fingers stand still")
    assert newest(ros, ControllerState, "controller_state").mode == ControllerState.STOPPED
    viewer.choose("Reset after a stop", "Goals are accepted")
    viewer.choose("Release", "The object was set down")
    viewer.choose("Put the goal at the object", "Done")
    lying = newest(ros, ObjectState, "object_state")
    assert viewer.goal.position == pytest.approx(position_of(lying), abs=0.003)

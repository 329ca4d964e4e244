"""The fields of MoveIt's scene. ROS's wheels lack it, so a String carries a pickle of them."""

import pickle

from std_msgs.msg import String as PlanningScene

for name in ("is_diff", "robot_state", "world"):
    field = property(lambda self, name=name: getattr(pickle.loads(bytes.fromhex(self.data)), name))
    setattr(PlanningScene, name, field)

"""The fields of MoveIt's service, carried by a Trigger."""

from types import SimpleNamespace

from moveit_msgs.msg import PlanningScene
from std_srvs.srv import Trigger as GetPlanningScene

GetPlanningScene.Request.components = SimpleNamespace(WORLD_OBJECT_GEOMETRY=16)
GetPlanningScene.Response.scene = property(lambda self: PlanningScene(data=self.message))

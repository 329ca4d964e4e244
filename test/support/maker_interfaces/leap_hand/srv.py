"""The fields of the LEAP driver's service. ROS's wheels lack it, so another type carries them."""

from rcl_interfaces.srv import GetParameters as LeapPosVelEff

LeapPosVelEff.Response.position = property(lambda self: self.values[0].double_array_value)
LeapPosVelEff.Response.velocity = property(lambda self: self.values[1].double_array_value)

"""The fields of pid_controller's message. ROS's wheels lack it, so a JointState carries them."""

from sensor_msgs.msg import JointState

MultiDOFCommand = type(
    "JointState",  # The generated code checks the name and the module.
    (JointState,),
    {
        "__module__": JointState.__module__,
        "dof_names": JointState.name,
        "values": JointState.position,
        "values_dot": JointState.velocity,
    },
)

"""Stands in for the driver's Python module with the camera."""

from robot_interfaces import SHARED_CALLS, Remote


class TriFingerPlatformWithObjectFrontend(Remote):
    def __init__(self):
        renamed = {"get_robot_observation": "get_observation", "get_robot_status": "get_status"}
        camera = {"get_camera_observation": "get_camera_observation"}
        super().__init__(SHARED_CALLS | renamed | camera)

"""Stands in for the driver's Python module: every call goes to the test's FaultyDriver.

Arrays travel as lists, since the two ends may have different NumPys. FAULTY_BINDINGS makes Action
`crash` or `misread`, as one does that was built for another NumPy.
"""

import contextlib
import ctypes
import os
import threading
from multiprocessing.connection import Client
from types import SimpleNamespace

import numpy as np

FIELDS = ("position", "position_kd", "position_kp", "torque")


class Action:
    __slots__ = FIELDS

    def __init__(self, torque=(0.0,) * 9, position=(np.nan,) * 9):
        fault = os.environ.get("FAULTY_BINDINGS")
        if fault == "crash":
            ctypes.string_at(0)
        self.torque = np.full(9, torque[0]) if fault == "misread" else np.array(torque)
        self.position = np.array(position)
        self.position_kp = self.position_kd = np.full(9, np.nan)


with contextlib.suppress(ModuleNotFoundError):
    from old_bindings import Action


class Remote:
    """Has the methods in `calls`, which maps their names to the driver's, and no others."""

    def __init__(self, calls):
        if not os.path.exists(os.environ["FAULTY_DRIVER"]):
            raise RuntimeError("a corresponding leader should be started first")
        self._local = threading.local()
        for name, remote in calls.items():
            setattr(self, name, lambda *arguments, remote=remote: self._call(remote, arguments))

    def _call(self, name, arguments):
        if not hasattr(self._local, "connection"):
            self._local.connection = Client(os.environ["FAULTY_DRIVER"])
        if name == "append_desired_action":
            arguments = ({key: getattr(arguments[0], key).tolist() for key in FIELDS},)
        self._local.connection.send((name, arguments))
        answer = self._local.connection.recv()
        if isinstance(answer, Exception):
            raise answer
        if name == "get_status":
            return SimpleNamespace(get_error_message=lambda: answer)
        return _with_arrays(answer)


def _with_arrays(value):
    if isinstance(value, SimpleNamespace):
        return SimpleNamespace(**{key: _with_arrays(each) for key, each in vars(value).items()})
    return np.array(value) if isinstance(value, list) else value


SHARED_CALLS = {
    name: name
    for name in (
        "append_desired_action",
        "get_desired_action",
        "get_timestamp_ms",
        "get_current_timeindex",
    )
}


def _data(prefix, is_master):
    assert (prefix, is_master) == ("trifinger", False), "that would wipe the driver's memory"
    return prefix


def _frontend(data):
    return Remote(SHARED_CALLS | {"get_observation": "get_observation", "get_status": "get_status"})


trifinger = SimpleNamespace(Action=Action, MultiProcessData=_data, Frontend=_frontend)

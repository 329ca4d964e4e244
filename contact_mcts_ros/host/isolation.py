"""A virtual environment whose libraries come before the system's, and that still sees its ROS.

ROS puts its packages on PYTHONPATH and LD_LIBRARY_PATH, which win over any virtual environment.
Changing those would reach the user's other nodes, RViz and the robot's driver. So this file copies
itself into the environment, whose Python runs `isolate` as it starts: that changes the order for
that one process, and leaves the variables as they were for its children.

    python3 isolation.py FOLDER     # with ROS's Python, once the environment is made
"""

from __future__ import annotations

import json
import os
import sys

_MODULE = "_contact_mcts_isolation"  # its name in the environment
_RECORD = "ros_python.json"  # there too: what `install` saw of ROS's Python
_LIBRARIES = "LD_LIBRARY_PATH"
_RESTARTED = "_CONTACT_MCTS_RESTARTED"  # set over the restart, to the earlier LD_LIBRARY_PATH
_OWN_ONLY = "_CONTACT_MCTS_OWN_ONLY"  # set for pip, which must not count on what the system has
_PROBE = """
import json, os, sys
print(json.dumps([sys.path, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)]))
"""
_done = False


def ros_python() -> str | None:
    """The Python of the ROS that this environment was made for, if it is an isolated one."""
    try:
        with open(os.path.join(sys.prefix, _RECORD)) as record:
            return str(json.load(record)["python"])
    except FileNotFoundError:
        return None


def isolate() -> None:
    """Put the environment's modules and shared libraries first, and those of ROS after them."""
    global _done
    if _done or _OWN_ONLY in os.environ:
        return
    _done = True  # Python reads an environment's .pth files twice.
    with open(os.path.join(sys.prefix, _RECORD)) as record:
        ros = json.load(record)
    site = os.path.dirname(__file__)
    own = [os.path.join(site, "cmeel.prefix", "lib"), os.path.join(sys.prefix, "lib")]
    _restart_with_libraries(own, ros["libraries"])
    given = [os.path.abspath(path) for path in _split(os.environ.get("PYTHONPATH"))]
    later = [path for path in given if not path.startswith(f"{sys.prefix}/")]
    sys.path[:] = dict.fromkeys([*(p for p in sys.path if p not in later), *later, *ros["path"]])


def _restart_with_libraries(first: list[str], last: list[str]) -> None:
    """The loader reads LD_LIBRARY_PATH only as a process starts."""
    if (saved := os.environ.pop(_RESTARTED, None)) is None:
        given = os.environ.get(_LIBRARIES)
        changes = {_LIBRARIES: os.pathsep.join([*first, *_split(given), *last])}
        changes[_RESTARTED] = json.dumps(given)
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | changes)
    elif (given := json.loads(saved)) is None:
        del os.environ[_LIBRARIES]
    else:
        os.environ[_LIBRARIES] = given


def install(environment: str) -> None:
    """Isolate the virtual environment in this folder. Call it on the Python that made it."""
    import shutil
    import subprocess
    import sysconfig

    # What this Python finds by itself: a system's packages, or those of a ROS from pip's wheels,
    # which add their shared libraries as it starts.
    bare = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    bare.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
    probe = subprocess.check_output([sys.executable, "-c", _PROBE], env=bare, timeout=120)
    path, libraries = json.loads(probe.splitlines()[-1])
    own_libraries = sorted(p for p in libraries if f"{p}/".startswith(f"{sys.prefix}/lib/"))
    record = {"python": sys.executable, "path": [p for p in path if p], "libraries": own_libraries}
    with open(os.path.join(environment, _RECORD), "w") as file:
        json.dump(record, file, indent=2)
    version = sysconfig.get_python_version()
    site = os.path.join(environment, "lib", f"python{version}", "site-packages")
    shutil.copyfile(__file__, os.path.join(site, f"{_MODULE}.py"))
    with open(os.path.join(site, f"zz{_MODULE}.pth"), "w") as hook:  # They run in order of name.
        hook.write(f"import {_MODULE}; {_MODULE}.isolate()\n")


def _split(paths: str | None) -> list[str]:
    return [path for path in (paths or "").split(os.pathsep) if path]


if __name__ == "__main__":
    install(sys.argv[1])

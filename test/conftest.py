"""Keeps every test's ROS traffic on this machine and apart from all else."""

import fcntl
import os
import sys
import tempfile
from pathlib import Path

import pytest

from paths import DRIVER_MODULES, ROOT

DOMAINS = range(30, 100)  # Their ports lie below those that Linux hands out.


def pytest_configure():
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of fields.
    # Child processes run this checkout's code too, not an installed copy.
    paths = [str(ROOT), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Run side by side, a file stays on one worker, and only one worker runs 1 kHz loops."""
    for item in items:
        runs_loops = item.get_closest_marker("loops")
        item.add_marker(pytest.mark.xdist_group("loops" if runs_loops else item.path.stem))


@pytest.fixture(scope="module", autouse=True)
def ros_domain(tmp_path_factory):
    """A ROS domain for each test file, which no test run on this machine has at the same time."""
    locks = Path(tempfile.gettempdir(), f"contact_mcts_domains_{os.getuid()}")
    locks.mkdir(exist_ok=True)
    for domain in DOMAINS:
        with (locks / str(domain)).open("w") as lock, pytest.MonkeyPatch.context() as patch:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            patch.setenv("ROS_DOMAIN_ID", str(domain))
            patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.getbasetemp() / "ros_log"))
            patch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros_home")))
            yield domain
            return
    pytest.fail("Every ROS domain for tests is in use.")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """The folder in which meshes' shapes are kept, with none in it yet."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "contact_mcts_ros" / "shapes"


@pytest.fixture(autouse=True)
def fresh_default_context():
    """A ROS context starts only once, and stays the default if it is ended by its own method."""
    yield
    if rclpy := sys.modules.get("rclpy"):
        rclpy.try_shutdown()


@pytest.fixture
def ros(tmp_path):
    """Nodes as processes, and a client of them, for one test."""
    from ros_helpers import Ros

    with Ros(tmp_path) as started:
        yield started


@pytest.fixture(scope="module")
def shared_ros(tmp_path_factory):
    """As `ros`, for nodes that all tests of a file share."""
    from ros_helpers import Ros

    with Ros(tmp_path_factory.mktemp("nodes")) as started:
        yield started


@pytest.fixture
def driver_address(tmp_path_factory, monkeypatch):
    """A FaultyDriver that listens here is the driver of this process and its children."""
    pytest.importorskip("trifinger_simulation")
    path = tmp_path_factory.mktemp("driver") / "socket"
    monkeypatch.setenv("FAULTY_DRIVER", str(path))
    monkeypatch.setenv("PYTHONPATH", str(DRIVER_MODULES), prepend=":")
    monkeypatch.syspath_prepend(DRIVER_MODULES)
    yield path
    for name in ("robot_interfaces", "robot_fingers"):
        sys.modules.pop(name, None)

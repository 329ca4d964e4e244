"""Work for the cluster's tests, in a module that worker processes import quickly."""

import os
import signal
from pathlib import Path

import psutil

from contact_mcts_ros.model.errors import InvalidInputError


def square(item):
    """Leave a mark of each attempt. Number 5 kills the worker that first tries it."""
    folder, number = item
    first = not list(Path(folder).glob(f"{number}-*"))
    Path(folder, f"{number}-{os.getpid()}").touch()
    if number == 5 and first:
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


def describe(item):
    if item == "bad":
        raise InvalidInputError("a bad item")
    processes = psutil.Process(), psutil.Process().parent()
    sockets = [socket for process in processes for socket in process.net_connections("tcp")]
    return {
        "pid": os.getpid(),
        "deaf": signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ()),
        "threads": os.environ["OPENBLAS_NUM_THREADS"],
        "listening": [socket.laddr.ip for socket in sockets if socket.status == "LISTEN"],
    }

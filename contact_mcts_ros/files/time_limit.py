"""Reading a task within its time limit, though a new mesh's shape may take a minute."""

from __future__ import annotations

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass, replace
from typing import TypeVar

from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.plan import Plan

_Result = TypeVar("_Result")
_LEAST = 1e-3  # s


@dataclass
class ReadingLimit:
    """Meshes that are read in a `with` block use up `seconds`. The rest is left for planning."""

    seconds: float
    spent: float = 0.0

    @property
    def left(self) -> float:
        return max(self.seconds - self.spent, min(self.seconds, _LEAST))

    def added_to(self, plan: Plan) -> Plan:
        """The plan that was made in the time `left`, with the reading counted in."""
        message = plan.message
        if self.spent and plan.status is Status.TIMEOUT:
            message += f" Reading meshes took the rest of the {self.seconds:g} s."
        return replace(plan, message=message, planning_time=self.spent + plan.planning_time)

    def __enter__(self) -> ReadingLimit:
        self._token = _CURRENT.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _CURRENT.reset(self._token)


_CURRENT = contextvars.ContextVar[ReadingLimit | None]("limit", default=None)


def within_limit(read: Callable[[], _Result]) -> _Result:
    """`read()`, or TIMEOUT at the caller's ReadingLimit. It then goes on, and fills the cache."""
    if (limit := _CURRENT.get()) is None:
        return read()
    result: futures.Future[_Result] = futures.Future()

    def run() -> None:
        try:
            result.set_result(read())
        except BaseException as error:
            result.set_exception(error)

    began = time.perf_counter()
    threading.Thread(target=run, daemon=True).start()  # A pool's thread would hold up the exit.
    done, _ = futures.wait([result], limit.left)
    limit.spent += time.perf_counter() - began
    if not done:
        raise ContactMctsError(
            Status.TIMEOUT,
            f"A mesh's shape was still being worked out at the time limit of "
            f"{limit.seconds:g} s. That is done once for each mesh: raise the limit.",
        )
    return result.result()

"""The `MessageFactory` for rclpy's classes."""

from __future__ import annotations

import functools
import importlib
from typing import Any


def make_message(kind: str, /, **fields: Any) -> Any:
    return _message_class(kind)(**fields)


@functools.cache
def _message_class(kind: str) -> Any:
    package, _, name = kind.rpartition("/")
    return getattr(importlib.import_module(package.replace("/", ".")), name)

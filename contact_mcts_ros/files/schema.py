"""The keys and types that all files share. Rules on values are in `validation`."""

from __future__ import annotations

import math
import numbers
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field

from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.text import brief, naming, printable
from contact_mcts_ros.model.validation import check_frame

FORMAT = 2  # of object files. It added `parts`.

_EXPECTED = {
    "list_type": "a list",
    "dict_type": "a map of names to values",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def _plain(value: Any) -> Any:
    """What a Python caller may pass, as a file would hold it."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _number(value: Any) -> float:
    if type(value) is float and math.isfinite(value):  # A long plan has millions of these.
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise ValueError(f"{brief(value)} must be a number.")
    try:
        number = float(value.replace("\u2212", "-") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{brief(value)} must be a number, with a decimal point and no unit."
        ) from None
    if not math.isfinite(number):
        raise ValueError(f"{brief(value)} must be a finite number, not NaN or infinite.")
    return number


def _integer(value: Any) -> int:
    number = _number(value)
    if not number.is_integer() or abs(number) > 2**53:
        raise ValueError(f"{brief(value)} must be a whole number of at most 15 digits.")
    return int(number)


def named_numbers(*names: str) -> BeforeValidator:
    """Takes a list, or a map with these keys as ROS prints it."""

    def as_list(value: Any) -> Any:
        value = _plain(value)
        if isinstance(value, dict) and set(value) == set(names):
            return [value[name] for name in names]
        if not isinstance(value, list | tuple) or len(value) != len(names):
            raise ValueError(f"{brief(value)} must be {len(names)} numbers: {', '.join(names)}.")
        return value

    return BeforeValidator(as_list)


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_integer)]
Text = Annotated[str, pydantic.StringConstraints(strip_whitespace=True)]
Vector = Annotated[tuple[Number, Number, Number], named_numbers("x", "y", "z")]
Quaternion = Annotated[tuple[Number, Number, Number, Number], named_numbers("x", "y", "z", "w")]
SixVector = Annotated[tuple[Number, ...], named_numbers("vx", "vy", "vz", "wx", "wy", "wz")]


def at_most(count: int) -> Any:
    """Bounds a list, and stops at its first fault so that errors cannot pile up."""
    return Field(max_length=count, fail_fast=True)


class Entry(pydantic.BaseModel):
    """A map with fixed keys."""

    # Building on first use keeps the nodes' start-up short.
    model_config = pydantic.ConfigDict(frozen=True, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, value: Any) -> Any:
        known = cls.model_fields
        if not isinstance(value, dict):
            raise ValueError(f"{brief(value)} must be a map with the keys {', '.join(known)}.")
        entries = {key: _plain(item) for key, item in cls.rearranged(value).items()}
        for key, item in entries.items():
            if key not in known:
                raise unknown_name("key", key, known)
            # Falling back on a default here would hide a truncated file, or a NaN saved as null.
            is_blank = isinstance(item, str) and item == "" and known[key].default != ""
            if is_blank or (item is None and known[key].annotation is not Any):
                raise ValueError(
                    f"{key} has no value. Give one or remove the key, "
                    "and check whether the file is truncated."
                )
        return entries

    @classmethod
    def rearranged(cls, entries: Document) -> Document:
        """Brings other accepted layouts into the usual one."""
        return entries


class HeaderEntry(Entry):
    """A std_msgs/Header."""

    stamp: Any = None
    frame_id: Text = ""


class PoseEntry(Entry):
    """A pose, or a geometry_msgs/PoseStamped."""

    position: Vector
    orientation: Quaternion | None = None
    header: HeaderEntry | None = None
    frame_id: Text = ""

    @classmethod
    def rearranged(cls, entries: Document) -> Document:
        inner = entries.get("pose")
        if not isinstance(inner, dict) or inner.keys() & entries.keys():
            return entries
        return {key: value for key, value in entries.items() if key != "pose"} | inner

    def pose(self, field: str, *, needs_orientation: bool = True) -> Pose:
        """The pose, with any fault reported under the name `field`."""
        with naming(field, "."):
            check_frame(self.frame_id, "frame_id")
            check_frame(self.header.frame_id if self.header else "")
            if self.orientation is None and needs_orientation:
                raise InvalidInputError(
                    "orientation is missing. Add it ([0, 0, 0, 1] is no rotation), "
                    "or check whether the file is truncated."
                )
            return Pose(self.position, self.orientation or (0, 0, 0, 1))


def pose_document(pose: Pose) -> Document:
    """A pose as files hold it."""
    return {"position": pose.position.tolist(), "orientation": pose.orientation.tolist()}


def without_format(document: Document, newest: int = FORMAT) -> Document:
    """A file's other entries, once its `format` is known to be one that this release reads."""
    version = document.get("format", newest)
    try:
        number = _integer(version)
    except ValueError:
        number = 0
    if number > newest:
        raise InvalidInputError(
            f"format: {brief(version)} is newer than this release reads ({newest}). "
            "Upgrade contact_mcts_ros, or write the file again with this release."
        )
    if number < 1:
        raise InvalidInputError(f"format: {brief(version)} is not a format. Use {newest}.")
    return {key: value for key, value in document.items() if key != "format"}


EntryType = TypeVar("EntryType", bound=Entry)


def parse_entry(kind: type[EntryType], document: object, field: str = "") -> EntryType:
    """Check keys and types. The error names the first fault by its path under `field`."""
    try:
        return kind.model_validate(document)
    except pydantic.ValidationError as error:
        fault = error.errors(include_url=False)[0]
    steps = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    path = printable(field + "".join(steps)).lstrip(".")
    value, context = brief(fault["input"]), fault.get("ctx", {})
    if fault["type"] == "missing":
        raise InvalidInputError(
            f"{path} is missing. Add it, or check whether the file is truncated."
        )
    if fault["type"] == "value_error":
        problem = str(context["error"])
    elif fault["type"] == "too_long":
        count = len(fault["input"])
        problem = f"{count:,} entries are over the limit of {context['max_length']:,}. Use fewer."
    elif fault["type"] in _EXPECTED:
        problem = f"{value} must be {_EXPECTED[fault['type']]}."
    else:
        problem = f"{value} is not valid. {fault['msg']}."
    raise InvalidInputError(f"{path}: {problem}" if path else problem)

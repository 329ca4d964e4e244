"""A URDF or xacro file as XML."""

from __future__ import annotations

import contextlib
import os
import re
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from contact_mcts_ros.files.reading import check_size, decode, read_bytes
from contact_mcts_ros.files.resources import package_folder
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_NESTING, MAX_URDF_BYTES, MAX_URDF_NESTING, MEGABYTE
from contact_mcts_ros.model.text import brief, naming, printable

XACRO_TIME = 5.0  # s of the processor. An arm with a hand takes a few tenths.
_XACRO_LOCK = threading.Lock()  # The library keeps its state in globals.


def read_urdf(path: Path, arguments: Mapping[str, str] | None = None) -> Element:
    """The <robot> element of a file. Its macros are expanded, with xacro's `arguments`."""
    root = _parse(_xml_text(path))
    if path.suffix.lower() == ".xacro" or _macro(root) is not None:
        root = _parse(_expanded(path, arguments or {}))
        if (macro := _macro(root)) is not None:
            raise InvalidInputError(
                f"xacro did not expand {brief(macro.tag)}. Give its tags the prefix `xacro:`."
            )
    elif arguments:
        raise InvalidInputError("it is no xacro file, so it takes no xacro_args. Remove them.")
    namespace = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    if root.tag != "robot":
        raise InvalidInputError(f"the top element is {brief(root.tag)}. A URDF's is 'robot'.")
    return root


def urdf_text(root: Element) -> str:
    """The XML of an element that `read_urdf` or `plain_urdf` gave."""
    return ElementTree.tostring(root, encoding="unicode")


def _xml_text(path: Path) -> str:
    text = decode(read_bytes(path, MAX_URDF_BYTES))
    if "<!ENTITY" in text:
        raise InvalidInputError("XML entities are not allowed. Write their values in place.")
    # The text is decoded already, so the encoding that it declares no longer applies.
    return re.sub(r"<\?xml\s[^<>]*>", "", text)


def _parse(text: str) -> Element:
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InvalidInputError(
            f"{printable(error)}. The file is truncated, or is not valid XML. "
            "Correct it or copy it again."
        ) from error
    level = [root]
    for _ in range(MAX_URDF_NESTING):
        level = [child for element in level for child in element]
    if level:
        raise InvalidInputError(f"tags are nested over {MAX_URDF_NESTING} deep. Flatten them.")
    return root


def _macro(root: Element) -> Element | None:
    return next((element for element in root.iter() if "xacro" in element.tag), None)


def _expanded(path: Path, arguments: Mapping[str, str]) -> str:
    """xacro has no hooks, so its functions are wrapped: for limits, encodings and packages."""
    from unittest.mock import patch

    import xacro
    from xacro import substitution_args

    library_parse, library_all, library_text = xacro.parse, xacro.eval_all, xacro.eval_text
    began, growth, excess = time.thread_time(), 0, ""

    def check_work() -> None:
        """Macros that call each other twice double at each level, so the end may never come."""
        nonlocal excess
        if growth > 2 * MAX_URDF_BYTES:  # Text is counted again each time that it is passed on.
            excess = f"its macros expand past the limit of {MAX_URDF_BYTES // MEGABYTE} MB"
        elif time.thread_time() - began > XACRO_TIME:
            excess = f"its macros were still expanding at the limit of {XACRO_TIME:g} s"
        if excess:
            raise InvalidInputError(excess)

    def eval_all(*node_and_tables: Any) -> None:
        check_work()
        library_all(*node_and_tables)

    def eval_text(text: str, symbols: Any) -> Any:
        nonlocal growth
        if isinstance(value := library_text(text, symbols), str | list):
            growth += max(len(value) - len(text), 0)
        check_work()
        return value

    def parse(source: Any, filename: str = "") -> Any:
        """Included files get the encodings and limits of any other."""
        if source is not None or not os.path.exists(filename):  # An include may be optional.
            return library_parse(source, filename)
        if len(xacro.filestack) > MAX_NESTING:
            raise InvalidInputError(f"{printable(filename)} includes itself. Break the loop.")
        with contextlib.nullcontext() if filename == str(path) else naming(filename):
            _parse(text := _xml_text(Path(filename)))
        return library_parse(text, filename)

    def find(package: str) -> str:
        """`$(find ...)` means what `package://` does, also where there is no ROS."""
        return str(package_folder(package, path.parent))

    with (
        _XACRO_LOCK,
        patch.multiple(xacro, parse=parse, eval_all=eval_all, eval_text=eval_text),
        patch.object(substitution_args, "_eval_find", find),
        patch.dict(substitution_args._eval_dict, find=find),
    ):
        try:
            text = str(xacro.process_file(str(path), mappings=dict(arguments)).toxml())
        except Exception as error:  # A macro's expression raises whatever Python does.
            if excess:  # The library may have wrapped our error in its own.
                raise InvalidInputError(
                    f"{excess}. Look for a macro or a property that repeats itself."
                ) from None
            if isinstance(error, InvalidInputError):
                raise
            cause = " ".join(re.sub(r"<class '[\w.]+'>: ", "", str(error)).split())
            remedy = "Give it in xacro_args." if "substitution argument" in cause else "Correct it."
            raise InvalidInputError(
                f"xacro cannot expand {printable(xacro.filestack[-1], 300)}: "
                f"{printable(cause, 400).rstrip('.')}. {remedy}"
            ) from error
    check_size(len(text), MAX_URDF_BYTES)
    return text

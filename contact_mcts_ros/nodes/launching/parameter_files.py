"""Writes ROS parameter files, and reads them for what ROS itself passes over in silence."""

from __future__ import annotations

import itertools
import json
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from contact_mcts_ros.files.documents import read_document
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.text import brief, naming

ALL_NODES = "**"


def parameters_in(path: Path, node: str) -> dict[str, Any]:
    """What a file gives to the nodes with this name, in any namespace, or to `ALL_NODES`."""
    found: dict[str, Any] = {}
    with naming(path):
        for name, section in read_document(path).items():
            if not isinstance(section, dict):
                raise InvalidInputError(
                    f"{brief(name)} is not a node's section. "
                    "Put parameters under `/**:` and then `ros__parameters:`."
                )
            entries = section.get("ros__parameters")
            if str(name).rpartition("/")[2] == node and isinstance(entries, dict):
                found |= entries
    return found


def write_overrides(path: Path, node: str, parameters: Mapping[str, Any]) -> str:
    """Write a file that wins over an earlier one, and return its path.

    It names the node, since ROS lets an earlier file's section for a node win over a later `/**`.
    """
    return _write(path, f"/**/{node}", parameters)


def write_defaults(path: Path, parameters: Mapping[str, Any]) -> str:
    """Write a file that loses to any section of a later one, and return its path."""
    return _write(path, "/**", parameters)


def _write(path: Path, section: str, parameters: Mapping[str, Any]) -> str:
    # JSON is YAML in which all text is quoted, so ROS never takes text for a number.
    document = {section: {"ros__parameters": dict(parameters)}}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
    return str(path)


def check_names(node: str, declared: Collection[str], command_line: Sequence[str]) -> list[str]:
    """Refuse an unknown parameter in the node's own section of a file.

    One that is given to all nodes may be another node's, so a likely typo there is only a warning.
    Returns those warnings.
    """
    shared = []
    for option, value in itertools.pairwise(command_line):
        if option in ("-p", "--param"):
            shared.append(value.partition(":=")[0].rpartition(":")[2])
        elif option == "--params-file":
            shared += parameters_in(Path(value), ALL_NODES)
            for name in parameters_in(Path(value), node):
                if name not in declared and not str(name).startswith("qos_overrides"):
                    raise unknown_name(f"{node}: parameter", name, sorted(declared))
    return [
        f"The parameter {brief(name)} is ignored. Did you mean {near[0]!r}?"
        for name in shared
        if name not in declared and (near := get_close_matches(str(name), declared, 1, 0.85))
    ]

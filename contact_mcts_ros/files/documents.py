"""JSON or YAML as plain maps, lists, numbers and text, in bounded time and memory."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import rapidjson
import yaml

from contact_mcts_ros.files.reading import check_size, decode, read_bytes
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief, printable

Document: TypeAlias = dict[str, Any]

# `ros2 topic echo` ends each message with ---, which gets pasted along at any indentation.
_SEPARATOR = re.compile(r"^(?:[ \t]*---|%YAML [\d.]+)[ \t]*(?:#.*)?$", re.MULTILINE)
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null",
    "bool": r"true|false",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf)|\.nan",
    "merge": "<<",
}


def read_document(path: Path, limit: int = limits.MAX_TASK_BYTES) -> Document:
    """The map that a JSON or YAML file holds. The content, not the extension, says which."""
    return parse_document(decode(read_bytes(path, limit)), limit)


def parse_document(text: str, limit: int = limits.MAX_TASK_BYTES) -> Document:
    """The map that JSON or YAML text holds."""
    if not isinstance(document := parse_value(text, limit), dict):
        raise InvalidInputError(f"{brief(document)} must be a map of `key: value` entries.")
    return document


def parse_value(text: str, limit: int = limits.MAX_TASK_BYTES) -> Any:
    """Whatever JSON or YAML text holds."""
    check_length(text, limit)
    text = text.replace("\xa0", " ")  # Copying from a web page leaves no-break spaces.
    if (value := _parse(text)) is None:
        raise InvalidInputError("there is nothing in it. Check that it was saved completely.")
    return value


def check_length(text: str, limit: int) -> None:
    """Refuse text of over `limit` bytes, or with too many values."""
    check_size(len(text), limit)
    # Counted before parsing: a list or a map takes some 30 times its text's size in memory.
    if text.count(",") + 2 * (text.count("[") + text.count("{")) > limits.MAX_JSON_VALUES:
        raise _too_many(limits.MAX_JSON_VALUES)


def _parse(text: str) -> Any:
    try:
        return _JsonDecoder(parse_mode=rapidjson.PM_COMMENTS | rapidjson.PM_TRAILING_COMMAS)(text)
    except RecursionError:
        raise _too_deep() from None
    except InvalidInputError:
        raise
    except ValueError as error:
        where = re.fullmatch(r"Parse error at offset (\d+): (.*)\.", str(error))
    read = text.encode(errors="replace")[: int(where[1]) if where else 0]
    try:  # JSON with a # comment or a bare word is still YAML.
        return _parse_yaml(text)
    except InvalidInputError:
        if where and re.search(rb'\{\s*["/]', read):  # It was JSON up to the fault.
            raise _malformed(read.count(b"\n") + 1, where[2]) from None
        raise


def _unique_keys(pairs: list[tuple[str, Any]]) -> Document:
    if len(entries := dict(pairs)) < len(pairs):
        ((key, _),) = collections.Counter(key for key, _ in pairs).most_common(1)
        raise InvalidInputError(f"the key {brief(key)} appears twice in a map. Keep one.")
    return entries


class _JsonDecoder(rapidjson.Decoder):
    """Maps are gathered as lists of pairs, in which a repeated key shows."""

    start_object = list
    end_object = staticmethod(_unique_keys)


class _YamlLoader(yaml.CSafeLoader):
    """Keys are text, and scalars follow YAML 1.2: 1e-5 is a number, 010 is ten and 1:30 is text."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        None: [(_TAG + kind, re.compile(f"({form})$", re.I)) for kind, form in _SCALARS.items()]
    }

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        for key, _ in node.value:
            key.tag = key.tag if key.value == "<<" else f"{_TAG}str"
        _unique_keys([(str(key.value), None) for key, _ in node.value])
        super().flatten_mapping(node)
        # What `<<` brought may repeat a key, and a map that is merged comes here again.
        node.value = list({str(key.value): (key, value) for key, value in node.value}.values())


_YamlLoader.add_constructor(f"{_TAG}int", lambda _, node: int(str(node.value)))


def _parse_yaml(text: str) -> Any:
    bare = _SEPARATOR.sub("", text)
    try:
        _check_limits(yaml.parse(bare, _YamlLoader))
        return yaml.load(bare, _YamlLoader)
    except InvalidInputError:
        raise
    except yaml.MarkedYAMLError as error:
        lines = text.rstrip().split("\n")
        line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        for number, suspect in enumerate(lines[: line + 1], start=1):
            if suspect.lstrip().startswith(("//", "/*")):
                raise InvalidInputError(
                    f"line {number}: {brief(suspect.strip())} is a comment that YAML does not "
                    "know. Begin it with #."
                ) from error
        if "\t" in lines[line]:
            raise InvalidInputError(f"line {line + 1} has a tab. Indent with spaces.") from error
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise _malformed(line + 1, f"{problem}, near {brief(lines[line].strip())}") from error
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        raise InvalidInputError(
            f"YAML forbids a character or a value in it ({printable(error, 80)}). Remove it."
        ) from error


def _check_limits(stream: Iterable[Any]) -> None:
    """Before loading: deep lists overflow the parser's stack, and aliases multiply the values."""
    count, opened, sizes = 0, list[tuple[object, int]](), dict[object, int]()
    for event in stream:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = limits.MAX_YAML_VALUES  # An alias of it, inside it, has no end.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        if isinstance(event, yaml.NodeEvent):
            count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > limits.MAX_NESTING:
            raise _too_deep()
        if count > limits.MAX_YAML_VALUES:
            raise _too_many(limits.MAX_YAML_VALUES)


def _malformed(line: int, problem: object) -> InvalidInputError:
    return InvalidInputError(
        f"line {line}: {printable(problem, 200)}. The text is truncated, or is not valid JSON or "
        "YAML. Correct it or copy it again."
    )


def _too_deep() -> InvalidInputError:
    return InvalidInputError(
        f"lists and maps are nested over the limit of {limits.MAX_NESTING} levels. Flatten them."
    )


def _too_many(limit: int) -> InvalidInputError:
    return InvalidInputError(
        f"it holds over {limit:,} values, counting what aliases repeat. Split or simplify it."
    )

"""JSON or YAML as plain maps, lists, numbers and text, in bounded time and memory."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from contact_mcts_ros.files.reading import check_size, decode, read_bytes
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief, printable

Document: TypeAlias = dict[str, Any]

# `ros2 topic echo` ends each message with ---, which gets pasted along at any indentation.
_SEPARATOR = re.compile(r"^(?:[ \t]*---|%YAML [\d.]+)[ \t]*(?:#.*)?$", re.MULTILINE)
_JSON_START = re.compile(r'\s*\{\s*"')
# Quoted text, YAML's comments and bare addresses are matched too, since // is no comment in them.
_COMMENT_OR_TEXT = re.compile(
    r"""(//[^\n]*|/\*.*?(?:\*/|\Z))|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|'[^'\n]*'|#[^\n]*|://[^\s,]*""",
    re.DOTALL,
)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_FLOATS = (".nan", ".inf", "+.inf", "-.inf")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map")}


def read_document(path: Path, limit: int = limits.MAX_TASK_BYTES) -> Document:
    """The map that a JSON or YAML file holds. The content, not the extension, says which."""
    return parse_document(decode(read_bytes(path, limit)), limit)


def parse_document(text: str, limit: int = limits.MAX_TASK_BYTES) -> Document:
    """The map that JSON or YAML text holds."""
    check_size(len(text), limit)
    text = text.replace("\xa0", " ")  # Copying from a web page leaves no-break spaces.
    document = _parse(text)
    if document is None:
        raise InvalidInputError("there is nothing in it. Check that it was saved completely.")
    if not isinstance(document, dict):
        raise InvalidInputError(f"{brief(document)} must be a map of `key: value` entries.")
    return document


def _parse(text: str, *, stripped: bool = False) -> Any:
    try:
        return _parse_json(text)
    except json.JSONDecodeError as error:
        if not stripped and text.lstrip().startswith(("{", "//", "/*")):
            bare = _COMMENT_OR_TEXT.sub(_without_comment, text)
            if bare != text and _JSON_START.match(bare):
                return _parse(bare, stripped=True)
        # JSON with a trailing comma or a # comment is still YAML, but too slow to try when large.
        if _JSON_START.match(text) and len(text) > limits.MAX_TASK_BYTES:
            raise _malformed(error.lineno, error.msg) from error
    return _parse_yaml(text)


def _without_comment(match: re.Match[str]) -> str:
    """A comment leaves its line ends, so that errors give the file's own line numbers."""
    return " " + "\n" * match[1].count("\n") if match[1] else match[0]


def _parse_json(text: str) -> Any:
    # Counted before parsing: a list or a map takes some 30 times its text's size in memory.
    if text.count(",") + 2 * (text.count("[") + text.count("{")) > limits.MAX_JSON_VALUES:
        raise _too_many(limits.MAX_JSON_VALUES)
    try:
        return json.loads(text, object_pairs_hook=_unique_keys, parse_int=_scalar)
    except RecursionError:
        raise _too_deep() from None


def _parse_yaml(text: str) -> Any:
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        return _YamlBuilder(yaml.parse(_SEPARATOR.sub("", text), loader)).document()
    except yaml.MarkedYAMLError as error:
        lines = text.rstrip().split("\n")
        line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        for number, suspect in enumerate(lines[: line + 1], start=1):
            if suspect.lstrip().startswith(("//", "/*")):
                raise InvalidInputError(
                    f"line {number}: {brief(suspect.strip())} is a comment that YAML does not "
                    "know. Begin it with #."
                ) from error
        if not _JSON_START.match(text) and "\t" in lines[line]:
            raise InvalidInputError(f"line {line + 1} has a tab. Indent with spaces.") from error
        raise _malformed(line + 1, f"{error.problem}, near {brief(lines[line].strip())}") from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InvalidInputError(
            f"there is a character that YAML forbids ({printable(error, 80)}). Remove it."
        ) from error


class _YamlBuilder:
    """Builds values from the parser's events, so no tag can construct an object.

    Numbers follow YAML 1.2: 1e-5 is a number, 010 is ten and 1:30 is text.
    """

    def __init__(self, events: Iterable[yaml.Event]) -> None:
        self._events: Iterator[Any] = iter(events)
        self._anchors: dict[str, tuple[Any, int]] = {}  # a value and how many values it holds
        self._count = 0

    def document(self) -> Any:
        documents = [
            self._value(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        if len(documents) > 1:
            raise InvalidInputError("there are several YAML documents. Keep one in each file.")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        line, before = event.start_mark.line + 1, self._count
        if depth > limits.MAX_NESTING:
            raise _too_deep()
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _malformed(line, f"the alias {brief(event.anchor)} has no anchor before it")
            value, size = self._anchors[str(event.anchor)]
            self._add(size)
            return value
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise InvalidInputError(
                f"line {line}: the tag {brief(event.tag)} is not allowed. Write plain values."
            )
        self._add(1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _scalar(event.value)
        else:
            items = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                items.append(self._value(child, depth + 1))
            value = items if isinstance(event, yaml.SequenceStartEvent) else _merged(items, line)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _add(self, values: int) -> None:
        self._count += values
        if self._count > limits.MAX_YAML_VALUES:
            raise _too_many(limits.MAX_YAML_VALUES)


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if text.lower() in _WORDS_FOR_FLOATS:
        return float(text.replace(".", ""))
    return _WORDS.get(text.lower(), text)


def _merged(items: list[Any], line: int) -> Document:
    """The map of alternating keys and values, with YAML's `<<` merge key applied."""
    if any(isinstance(key, list | dict) for key in items[::2]):
        raise _malformed(line, "a key is a list or a map")
    entries = _unique_keys(zip(map(str, items[::2]), items[1::2], strict=True))
    bases = entries.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise _malformed(line, "<< merges something that is not a map")
        for key, value in base.items():
            entries.setdefault(key, value)
    return entries


def _unique_keys(pairs: Iterable[tuple[str, Any]]) -> Document:
    entries: Document = {}
    for key, value in pairs:
        if key in entries:
            raise InvalidInputError(f"the key {brief(key)} appears twice in a map. Keep one.")
        entries[key] = value
    return entries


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

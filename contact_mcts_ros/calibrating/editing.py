"""Changes values in YAML or JSON text, and leaves every other character as it was.

A library that loads and dumps a document would lay all of it out anew.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from contact_mcts_ros.describing.robot_text import flow
from contact_mcts_ros.files.documents import Document, parse_document
from contact_mcts_ros.files.reading import decode
from contact_mcts_ros.model.errors import InvalidInputError

_Edit = tuple[int, int, str]  # where some characters begin and end, and what replaces them
_KEEPING_BYTES = "surrogateescape"


def merged(old: Any, changes: Any) -> Any:
    """Maps are merged key by key, and lists of one length item by item."""
    if isinstance(old, dict) and isinstance(changes, dict):
        return old | {key: merged(old.get(key), value) for key, value in changes.items()}
    if isinstance(old, list) and isinstance(changes, list) and len(old) == len(changes):
        return list(map(merged, old, changes))
    return changes


def edited(data: bytes, changes: Document) -> bytes:
    """A file's content with the `changes` merged in. UTF-16 and UTF-32 become UTF-8."""
    expected = merged(parse_document(decode(data)), changes)
    text = decode(data) if b"\0" in data else data.decode(errors=_KEEPING_BYTES)
    # What our reader takes and PyYAML does not, in as many characters.
    plain = re.sub("[\udc80-\udcff]", "?", re.sub("[\t\xa0]", " ", text))
    try:
        root: Any = yaml.compose(plain, _Composer)
        edits = sorted(_edits(text, root, changes), key=lambda edit: edit[0])
        for start, end, new in reversed(edits):
            text = text[:start] + new + text[end:]
        result = text.encode(errors=_KEEPING_BYTES)
        if parse_document(decode(result)) == expected:
            return result
    except (yaml.YAMLError, InvalidInputError):
        pass
    raise InvalidInputError(
        "its values cannot be changed in place. Save it as one YAML document with # comments, and "
        "with no anchor on a value that is to be measured."
    )


class _Composer(yaml.SafeLoader):
    """An alias is a word where it stands, and not the node that it names."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if not self.check_event(yaml.AliasEvent):
            return super().compose_node(parent, index)
        alias = self.get_event()  # type: ignore[no-untyped-call]
        return yaml.ScalarNode("", "", alias.start_mark, alias.end_mark)


def _edits(text: str, node: yaml.Node, value: Any) -> Iterator[_Edit]:
    """Those that go deeper come first, where two are at one place."""
    spell = json.dumps if re.match(r'\W*\{\s*"', text) else flow
    if isinstance(node, yaml.MappingNode) and isinstance(value, dict) and node.value:
        own = {key.value: item for key, item in node.value}
        for key in value.keys() & own.keys():
            yield from _edits(text, own[key], value[key])
        new = [f"{spell(key)}: {spell(item)}" for key, item in value.items() if key not in own]
        end, before = _end(node.value[-1][1]), ", "
        if not node.flow_style:
            end += len(re.split("[\r\n]", text[end:], maxsplit=1)[0])
            before = ("\r\n" if "\r\n" in text else "\n") + " " * node.value[0][0].start_mark.column
        yield end, end, "".join(before + entry for entry in new)
    elif isinstance(node, yaml.SequenceNode) and len(node.value) == len(value):
        for item, new_item in zip(node.value, value, strict=True):
            yield from _edits(text, item, new_item)
    elif isinstance(node, yaml.SequenceNode) and not node.flow_style:
        yield node.start_mark.index, _end(node), f" {spell(value)}"  # It may be level with its key.
    else:
        yield node.start_mark.index, _end(node), spell(value)


def _end(node: yaml.Node) -> int:
    """Of its last value. A block's own end lies beyond the comments that follow it."""
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        return _end(node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1])
    return int(node.end_mark.index)

"""Results written down as they come, so that an interrupted run loses none and repeats none.

A journal is JSON Lines: a header with the run's settings, then one `{"key", "result"}` a line.
"""

from __future__ import annotations

import base64
import fcntl
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from contact_mcts_ros.files.atomic import writing
from contact_mcts_ros.model.errors import InvalidInputError

FORMAT = 1
_ARRAY = "$npy"


class Journal:
    """An append-only store of results by key. Use it in a `with` block.

    A result is any JSON value, and may hold NumPy arrays. `settings` holds all that results depend
    on apart from their keys; a journal written with other settings is refused, and left as it is.
    """

    def __init__(self, path: Path, settings: Mapping[str, Any]) -> None:
        self.path = path
        self.results: dict[str, Any] = {}
        self._header = {"format": FORMAT, "settings": json.loads(json.dumps(dict(settings)))}
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
        try:
            self._lock()
            self._resume()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, key: str, result: Any) -> Any:
        """Store a result on disk, and return it just as a resumed run would read it."""
        if key in self.results:
            raise KeyError(f"{key!r} is already in {self.path}.")
        line = self._append({"key": key, "result": result})
        self.results[key] = json.loads(line, object_hook=_decode)["result"]
        return self.results[key]

    def clear(self) -> None:
        """Forget every result."""
        self.results.clear()
        self._file.truncate(0)
        self._append(self._header)

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InvalidInputError(
                f"{self.path} is in use by another run. Wait for it, or choose another folder."
            ) from None

    def _resume(self) -> None:
        header = self._header
        self._file.seek(0)
        whole = 0
        for number, line in enumerate(self._file, start=1):
            if not line.endswith(b"\n") and (whole or _line(header).startswith(line)):
                break  # The run was killed while it wrote this line.
            try:
                entry = json.loads(line, object_hook=_decode)
                if number == 1:
                    self._compare(entry, header)
                else:
                    self.results[entry["key"]] = entry["result"]
            except InvalidInputError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError, EOFError, RecursionError):
                raise InvalidInputError(
                    f"{self.path}: line {number} is damaged. Delete that line to resume, "
                    "or the file to start again."
                ) from None
            whole += len(line)
        self._file.truncate(whole)
        if whole == 0:
            self._append(header)

    def _compare(self, found: dict[str, Any], wanted: dict[str, Any]) -> None:
        if found["format"] != FORMAT:
            raise InvalidInputError(
                f"{self.path}: format {found['format']!r:.40} is not known to this version, which "
                f"reads format {FORMAT}. Upgrade contact_mcts_ros, or choose another folder."
            )
        old, new = found["settings"], wanted["settings"]
        for name in sorted({*old, *new}):
            if old.get(name) != new.get(name):
                raise InvalidInputError(
                    f"{self.path} holds a run with {name} {old.get(name)!r:.80}, not "
                    f"{new.get(name)!r:.80}. Delete it to start again, or choose another folder."
                )

    def _append(self, entry: dict[str, Any]) -> bytes:
        line = rest = _line(entry)
        with writing(self.path):
            while rest:  # Past the buffer, which would try a full disk again on closing.
                rest = rest[os.write(self._file.fileno(), rest) :]
            os.fsync(self._file.fileno())
        return line


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, default=_encode).encode() + b"\n"


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"A journal holds JSON values and arrays, not {type(value).__name__}.")
    stored = io.BytesIO()
    np.save(stored, value, allow_pickle=False)
    return {_ARRAY: base64.b64encode(stored.getvalue()).decode()}


def _decode(entry: dict[str, Any]) -> Any:
    if _ARRAY not in entry:
        return entry
    return np.load(io.BytesIO(base64.b64decode(entry[_ARRAY])), allow_pickle=False)

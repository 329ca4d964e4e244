"""Quoting a user's input in messages, safely and briefly."""

from __future__ import annotations

import contextlib
import functools
import logging
import reprlib
from collections.abc import Iterator

from contact_mcts_ros.model.errors import ContactMctsError

_BRIEF = reprlib.Repr()
_BRIEF.maxlevel, _BRIEF.maxstring, _BRIEF.maxother, _BRIEF.maxlist = 2, 80, 80, 9


def printable(text: object, limit: int = 2000) -> str:
    """`text` on one line, with control characters spelled out so that no terminal obeys them."""
    whole = str(text)
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in whole[:limit])
    return line + "..." * (len(whole) > limit)


def brief(value: object) -> str:
    """A value as a message quotes it: escaped, and short however large it is."""
    return printable(_BRIEF.repr(value), 200)


@functools.lru_cache(maxsize=256)
def warn_once(message: str) -> None:
    """Log a doubt about a file, which every task that names the file would otherwise repeat."""
    logging.getLogger(__name__).warning("%s", message)


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Meanwhile `warn_once` says nothing. What it would have said, it can still say later."""
    logger = logging.getLogger(__name__)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
        warn_once.cache_clear()


@contextlib.contextmanager
def naming(where: object, separator: str = ": ") -> Iterator[None]:
    """Put a file's or a field's name before the message of any error raised inside."""
    try:
        yield
    except ContactMctsError as error:
        error.args = (f"{printable(where, 300)}{separator}{error}",)
        raise

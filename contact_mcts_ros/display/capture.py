"""The options --video and --record: watch a run, then write its files."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

from contact_mcts_ros.display.outputs import ANIMATIONS, check_output
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.scene import Scene


@contextlib.contextmanager
def capture(
    scene: Scene, *, video: Path | None = None, record: Path | None = None
) -> Iterator[RunLog | None]:
    """Yield the observer for a run, or None when no file is wanted.

    Bad names are refused on entry. The files are written on leaving, also after a failure, which
    is when they are needed most; but not after Ctrl-C, nor if the robot never reported a state.
    """
    if video:
        check_output("--video", video, ANIMATIONS)
    if record:
        check_output("--record", record, (".mcap",))
    if not video and not record:
        yield None
        return
    log = RunLog(scene)
    try:
        yield log
    except Exception:
        _write(log, video, record)
        raise
    _write(log, video, record)


def _write(log: RunLog, video: Path | None, record: Path | None) -> None:
    if record and len(log.states):
        from contact_mcts_ros.display.recording import write_recording

        write_recording(log, record)
    if video and len(log.states):
        from contact_mcts_ros.display.pictures.video import write_run_video

        write_run_video(log, video)

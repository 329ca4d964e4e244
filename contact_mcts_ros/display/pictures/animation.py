"""Writes frames as a GIF or an MP4 that plays at true speed."""

from __future__ import annotations

import io
import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status

SIZE = (640, 480)  # pixels
FRAME_PERIOD = 0.04  # s: a GIF counts in hundredths
MAX_FRAMES = {".gif": 500, ".mp4": 5000}  # A GIF's frames are all in memory at once.
END_PAUSE = 1.0  # s on a GIF's last frame, before it loops
_LONGEST_GIF_DELAY = 655.0  # s


@dataclass(frozen=True)
class Animation:
    """A file that will show `duration` seconds. A long one gets fewer frames a second."""

    path: Path
    duration: float

    @property
    def period(self) -> float:
        intervals = MAX_FRAMES[self.path.suffix.lower()] - 1
        return FRAME_PERIOD * max(math.ceil(self.duration / FRAME_PERIOD / intervals), 1)

    @property
    def times(self) -> Floats:
        """When each frame is taken, from 0 to the very end."""
        count = math.ceil(self.duration / self.period - 1e-9) + 1
        times: Floats = np.minimum(np.arange(count) * self.period, self.duration)
        return times

    def write(self, frames: Iterator[Image.Image]) -> None:
        """Write one RGB frame of `SIZE` for each of `times`."""
        encode = self._gif if self.path.suffix.lower() == ".gif" else self._mp4
        write_atomically(self.path, encode(frames))

    def _gif(self, frames: Iterator[Image.Image]) -> bytes:
        first, *rest = (frame.quantize() for frame in frames)
        seconds = [min(self.period, _LONGEST_GIF_DELAY)] * len(rest) + [END_PAUSE]
        delays = [round(1000 * delay) for delay in seconds]
        data = io.BytesIO()
        first.save(data, "GIF", save_all=True, append_images=rest, duration=delays, loop=0)
        return data.getvalue()

    def _mp4(self, frames: Iterator[Image.Image]) -> bytes:
        import imageio_ffmpeg

        with tempfile.TemporaryDirectory() as folder:
            film = Path(folder, "film.mp4")
            try:
                encoder = imageio_ffmpeg.write_frames(
                    str(film), SIZE, fps=1 / self.period, codec="libx264", quality=6
                )
                encoder.send(None)
                try:
                    for frame in frames:
                        encoder.send(frame.tobytes())
                finally:
                    encoder.close()
                return film.read_bytes()
            except (OSError, RuntimeError) as error:
                raise ContactMctsError(
                    Status.INTERNAL_ERROR,
                    f"ffmpeg could not make {str(self.path)!r}. Ask for a .gif, or set "
                    f"IMAGEIO_FFMPEG_EXE to an ffmpeg with libx264. The cause: {error}",
                ) from error

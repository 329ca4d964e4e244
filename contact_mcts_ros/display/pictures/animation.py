"""Writes frames as a GIF or an MP4 that plays at true speed."""

from __future__ import annotations

import contextlib
import io
import math
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from contact_mcts_ros.files.atomic import replacing
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.limits import MEGABYTE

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
        with replacing(self.path) as draft:
            encode(frames, draft)

    def _gif(self, frames: Iterator[Image.Image], draft: Path) -> None:
        first, *rest = (frame.quantize() for frame in frames)
        seconds = [min(self.period, _LONGEST_GIF_DELAY)] * len(rest) + [END_PAUSE]
        delays = [round(1000 * delay) for delay in seconds]
        data = io.BytesIO()
        first.save(data, "GIF", save_all=True, append_images=rest, duration=delays, loop=0)
        draft.write_bytes(data.getvalue())

    def _mp4(self, frames: Iterator[Image.Image], draft: Path) -> None:
        """imageio's own writer ignores how ffmpeg ends, and so would keep half a film."""
        import imageio_ffmpeg

        options = (
            f"-v error -xerror -f rawvideo -pix_fmt rgb24 -s {SIZE[0]}x{SIZE[1]} "
            f"-r {1 / self.period} -i - -c:v libx264 -crf 20 -pix_fmt yuv420p -f mp4"
        )
        try:
            command = [imageio_ffmpeg.get_ffmpeg_exe(), *options.split(), str(draft)]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as ffmpeg:
                assert ffmpeg.stdin is not None
                with contextlib.suppress(BrokenPipeError):  # Its own words say why.
                    ffmpeg.stdin.writelines(frame.tobytes() for frame in frames)
                cause = ffmpeg.communicate()[1].decode(errors="replace")
            if not ffmpeg.returncode:
                return
        except (OSError, RuntimeError) as error:
            cause = str(error)
        with draft.open("ab") as film:  # If the disk is full, this fails too, and names it.
            film.write(bytes(MEGABYTE))
        raise ContactMctsError(
            Status.INTERNAL_ERROR,
            f"ffmpeg could not make {str(self.path)!r}. Ask for a .gif, or set "
            f"IMAGEIO_FFMPEG_EXE to an ffmpeg with libx264. The cause: {cause}",
        )

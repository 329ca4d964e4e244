"""Runs what may crash or hang in a throwaway process, and says how it ended."""

from __future__ import annotations

import resource
import signal
import subprocess
from dataclasses import dataclass

_STEP = "trying: "
_TIMEOUT = 120.0  # s


@dataclass(frozen=True)
class Result:
    """How a trial ended."""

    status: int | None  # negative for a signal; None if it hung or could not start
    step: str  # the last that it announced
    last_words: str

    @property
    def passed(self) -> bool:
        # A program that is not the trial may end well too, but it announces nothing.
        return self.status == 0 and bool(self.step)

    @property
    def reason(self) -> str:
        """Why it did not pass, as a clause."""
        if self.status is not None and self.status < 0:
            return f"{self.step or 'it'} crashed ({signal.strsignal(-self.status)})"
        words = self.last_words.rstrip(".") or f"exit status {self.status}, without a word"
        return f"{self.step or 'its start'} failed: {words}"


def run_trial(command: list[str], timeout: float = _TIMEOUT) -> Result:
    """Run a program that calls `announce` before each of its steps."""
    status: int | None
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout
        )
        status, printed, errors = done.returncode, done.stdout, _lines(done.stderr)
    except subprocess.TimeoutExpired as late:
        status, printed, errors = None, late.stdout or b"", [f"it hung for {timeout:g} s"]
    except OSError as error:
        status, printed, errors = None, b"", [error.strerror or str(error)]
    steps = [line.removeprefix(_STEP) for line in _lines(printed) if line.startswith(_STEP)]
    return Result(status, "".join(steps[-1:]), "".join(errors[-1:])[:500])


def announce(step: str) -> None:
    """In a trial: name the step that follows, so that a crash can be laid at its door."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # That crash is an answer, and no bug.
    print(f"\n{_STEP}{step}", flush=True)


def _lines(output: bytes) -> list[str]:
    return [line for line in output.decode(errors="replace").splitlines() if line.strip()]

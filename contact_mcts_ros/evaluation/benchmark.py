"""Run planning trials and experiments, keep every result, and turn what there is into reports."""

from __future__ import annotations

import abc
import contextlib
import functools
import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from contact_mcts_ros.display.outputs import is_figure
from contact_mcts_ros.evaluation import machine
from contact_mcts_ros.evaluation.experiment import (
    PLOT_WIDTH,
    Experiment,
    Result,
    ResultTable,
    chart,
)
from contact_mcts_ros.evaluation.methods import PAPER_METHODS, TRAINED_METHODS
from contact_mcts_ros.evaluation.planning_tables import horizon, horizon_plot, planning_tables
from contact_mcts_ros.evaluation.planning_trials import run_planning_trial
from contact_mcts_ros.evaluation.suites import gives_motion
from contact_mcts_ros.files.atomic import check_replaceable, write_atomically
from contact_mcts_ros.files.reading import read_bytes
from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.host.extras import how_to_install, is_installed
from contact_mcts_ros.jobs.cluster import resumable_map
from contact_mcts_ros.jobs.journal import Journal
from contact_mcts_ros.model.limits import MAX_PLAN_BYTES, MEGABYTE
from contact_mcts_ros.model.text import naming

TASKS = 50  # of each suite, as in the paper

# Called after each trial, with the name of the method or experiment, trials done, and in all.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Settings:
    """What the user chose. None leaves a choice to each kind of measurement."""

    folder: Path
    seed: int = 0
    count: int | None = None
    baseline_count: int | None = None
    time_limit: float = 60.0
    weights: Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    fresh: bool = False


class Benchmark(abc.ABC):
    """Measurements of one kind. `report` may be called at any time, also after an interruption."""

    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings, self._progress = settings, progress
        self.reused = 0  # results that an earlier run had measured
        self._results: dict[str, Mapping[str, Result]] = {}  # by the name that `_measure` got

    @abc.abstractmethod
    def run(self) -> None:
        """Measure what the journals lack."""

    @abc.abstractmethod
    def report(self) -> str:
        """Write the results so far into the folder, and return their Markdown, if there are any."""

    def _measure(
        self,
        name: str,
        function: Callable[..., Result],
        trials: Mapping[str, Sequence[Any]],
        workers: int | None,
        **conditions: Any,
    ) -> None:
        """Call `function` with the arguments of each trial. With 0 `workers`, it is called here.

        The journal is named after all that its results depend on, so no stale result is reused.
        """
        settings, call = self._settings, functools.partial(_unpacked, function)
        where = "a cluster" if settings.scheduler else machine.hardware()
        conditions |= {"seed": settings.seed, "package": _package_digest(), "hardware": where}
        digest = _digest(json.dumps(conditions, sort_keys=True).encode())
        with Journal(
            settings.folder / "journals" / f"{name}-{digest}.jsonl", conditions
        ) as journal:
            if settings.fresh:
                journal.clear()
            self._results[name] = known = journal.results
            self.reused += sum(key in known for key in trials)
            running = (
                (key in known or journal.add(key, call(trial)) for key, trial in trials.items())
                if workers == 0
                else resumable_map(
                    call, trials, journal, workers=workers, scheduler=settings.scheduler
                )
            )
            self._progress(name, 0, len(trials))
            with contextlib.closing(running):  # Ends the workers, whatever interrupts this loop.
                for done, _ in enumerate(running, start=1):
                    self._progress(name, done, len(trials))

    def _check_names(self, report: str, plot: str | None) -> None:
        """Refuse, before any work, a folder in which other files have these names."""
        folder = self._settings.folder
        check_replaceable(folder / f"{report}.md", "a benchmark's report", _is_report)
        if plot:
            is_plot = functools.partial(is_figure, width=PLOT_WIDTH)
            check_replaceable(folder / f"{plot}.png", "a benchmark's plot", is_plot)

    def _draw(self, name: str, draw: Callable[[Any], None]) -> str:
        """Write a `chart`. Returns what to add to the report if that cannot be done."""
        if not is_installed("matplotlib"):
            return f"\nThe plot needs Matplotlib. {how_to_install('benchmark')}\n"
        write_atomically(self._settings.folder / f"{name}.png", chart(draw))
        return ""

    def _write(self, name: str, tables: Sequence[ResultTable], conditions: str) -> str:
        text = "\n\n".join([*(table.markdown() for table in tables), conditions]) + "\n"
        write_atomically(self._settings.folder / f"{name}.md", text.encode())
        return text


class PlanningBenchmark(Benchmark):
    """Methods on the same tasks, one after another, each in new processes."""

    def __init__(
        self, methods: Sequence[str], suites: Sequence[str], settings: Settings, progress: Progress
    ) -> None:
        super().__init__(settings, progress)
        self._methods, self._suites, self._count = methods, suites, settings.count or TASKS
        self._check_names("planning", "horizon" if any(map(horizon, suites)) else None)

    def run(self) -> None:
        settings, limit = self._settings, self._settings.time_limit
        with naming(settings.weights or ""):
            digest = settings.weights and _digest(read_bytes(settings.weights, MAX_PLAN_BYTES))
        workers = settings.workers or 1  # Planners side by side slow each other.
        for method in self._methods:
            count, suites, weights = self._count, self._suites, None
            if method in PAPER_METHODS:
                count = min(count, settings.baseline_count or count)
                suites = list(filter(gives_motion, suites))
            if method in TRAINED_METHODS and settings.weights:
                weights = settings.weights.absolute()
            trials = {
                f"{suite}/{index}": (method, weights, suite, index, count, settings.seed, limit)
                for suite in suites
                for index in range(count)
            }
            conditions = {"time_limit": limit, "weights": weights and digest}
            self._measure(method, run_planning_trial, trials, workers, **conditions)

    def report(self) -> str:
        settings = self._settings
        results: dict[str, dict[str, dict[int, Result]]] = {}
        machines = set()
        for suite in self._suites:
            for method, journalled in self._results.items():
                for index in range(self._count):
                    if result := journalled.get(f"{suite}/{index}"):
                        results.setdefault(suite, {}).setdefault(method, {})[index] = result
                        machines.add(result["hardware"])
        if not results:
            return ""
        conditions = (
            f"Seed {settings.seed}, a limit of {settings.time_limit:g} s, one planning thread. "
            f"Hardware: {'; '.join(sorted(machines))}."
        )
        skipped = [suite for suite in self._suites if not gives_motion(suite)]
        if skipped and set(self._methods) & set(PAPER_METHODS):
            conditions += f" The paper's methods need waypoints, and skip {', '.join(skipped)}."
        text = self._write("planning", planning_tables(results), conditions)
        if any(map(horizon, results)):
            text += self._draw(
                "horizon", lambda axes: horizon_plot(results, settings.time_limit, axes)
            )
        return text


class ExperimentBenchmark(Benchmark):
    """The trials of one experiment."""

    def __init__(self, experiment: Experiment, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self._experiment = experiment
        self._check_names(experiment.name, experiment.name if experiment.plot else None)
        count = experiment.count if experiment.alone else settings.count or experiment.count
        # Cases take turns, so that a run that is cut short has figures for all of them.
        self._trials = {
            f"{case}/{index}": (case, index, settings.seed)
            for index in range(count)
            for case in experiment.cases
        }

    def run(self) -> None:
        workers = 0 if self._experiment.alone else self._settings.workers
        self._measure(self._experiment.name, self._experiment.trial, self._trials, workers)

    def report(self) -> str:
        results: dict[str, list[Result]] = {case: [] for case in self._experiment.cases}
        for key, (case, *_) in self._trials.items():
            if key in (journalled := self._results.get(self._experiment.name, {})):
                results[case].append(journalled[key])
        if not (results := {case: found for case, found in results.items() if found}):
            return ""
        settings = self._settings
        clustered = settings.scheduler and not self._experiment.alone
        where = "a Dask cluster" if clustered else machine.hardware()
        name, plot = self._experiment.name, self._experiment.plot
        conditions = f"Seed {settings.seed}. Hardware: {where}."
        text = self._write(name, [self._experiment.table(results)], conditions)
        return text + self._draw(name, lambda axes: plot(results, axes)) if plot else text


def _is_report(path: Path) -> bool:
    """Whether it ends in the line of conditions, with no notes after it."""
    return re.search(rb"\n\nSeed \d+\b.* Hardware: .*\n\Z", read_bytes(path, MEGABYTE)) is not None


def _unpacked(function: Callable[..., Result], arguments: Sequence[Any]) -> Result:
    return function(*arguments)


@functools.cache
def _package_digest() -> str:
    """It changes with the package's code, robots, objects and weights."""
    folders = Path(__file__).parents[1], share_folder() / "config", share_folder() / "urdf"
    kinds = {".py", ".yaml", ".urdf", ".obj", ".stl", ".safetensors"}
    paths = sorted(path for folder in folders for path in folder.rglob("*") if path.suffix in kinds)
    return _digest(b"".join(path.read_bytes() for path in paths))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:10]

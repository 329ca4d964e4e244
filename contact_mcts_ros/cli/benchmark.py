"""`contact-mcts benchmark`: measure the planners, execution and the nodes."""

from __future__ import annotations

from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from contact_mcts_ros.evaluation.benchmark import Benchmark, Progress, Settings
    from contact_mcts_ros.evaluation.experiment import Experiment

_MAX_COUNT = 100_000
_MAX_WORKERS = 1_000


def benchmark(
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M,...",
            help="mcts, untrained, puct, puct_untrained, reference, miqp.",
            show_default="mcts",
        ),
    ] = None,
    suite: Annotated[
        list[str] | None,
        typer.Option(
            metavar="S,...",
            help="S, L, R, SC, P, <n>xSC, level1 to level4, a built-in object, or the groups "
            "paper, levels and objects.",
            show_default="paper",
        ),
    ] = None,
    experiment: Annotated[
        list[str] | None,
        typer.Option(
            metavar="E,...",
            help="Measure these in place of planning: execution, pivots, move_cube, push_lift, "
            "rough, improved, disturbed, trackers, holds, nudges, restarts, objects, scans, "
            "scan_plans, fixtures, fixture_plans, hand, gaiting, rough_hand, hand_plans, search, "
            "qp_solvers, planner_node, control_loop.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Tasks of a suite or case.", show_default="50, or the experiment's"
        ),
    ] = None,
    baseline_count: Annotated[
        int | None, typer.Option(metavar="N", help="Fewer tasks for reference and miqp.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Draws the tasks.")] = 0,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each plan.")] = 60.0,
    weights: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For the method mcts.", show_default="the package's own"),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the results, the tables and the plot.")
    ] = Path("benchmark_results"),
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Measure again, in place of resuming.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Local processes.", show_default="1; for experiments, one a core"
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
) -> None:
    """Measure on seeded tasks and print Markdown tables. Run it again to resume."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    from contact_mcts_ros.evaluation.benchmark import Settings
    from contact_mcts_ros.model.text import printable

    settings = Settings(
        out, seed, count, baseline_count, time_limit, weights, workers, scheduler, fresh
    )
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
    rows: dict[str, TaskID] = {}

    def show(name: str, done: int, total: int) -> None:
        if name not in rows:
            rows[name] = bars.add_task(name, total=total)
        bars.update(rows[name], completed=done, refresh=True)

    for measurement in _chosen(_split(method), _split(suite), _split(experiment), settings, show):
        try:
            with bars:
                measurement.run()
        finally:  # What was measured before Ctrl-C or a fault is shown too.
            if text := measurement.report():
                typer.echo(text)
                typer.echo(f"Written to {printable(out)}.", err=True)
        if measurement.reused:
            typer.echo(
                f"{measurement.reused} results are from an earlier run of the same code and "
                "settings. --fresh measures them again.",
                err=True,
            )


def _chosen(
    methods: list[str],
    suites: list[str],
    experiments: list[str],
    settings: Settings,
    show: Progress,
) -> list[Benchmark]:
    """What to run. Every choice is checked here, before the first of them takes any time."""
    from contact_mcts_ros.evaluation.benchmark import ExperimentBenchmark, PlanningBenchmark
    from contact_mcts_ros.evaluation.methods import PAPER_METHODS, TRAINED_METHODS, checked_method
    from contact_mcts_ros.evaluation.suites import expand_suites, gives_motion
    from contact_mcts_ros.model.errors import InvalidInputError

    _check(settings)
    chosen: list[Benchmark] = []
    if methods or suites or not experiments:
        methods = list(dict.fromkeys(map(checked_method, methods or ["mcts"])))
        suites = expand_suites(suites or ["paper"])
        if set(methods) <= set(PAPER_METHODS) and not any(map(gives_motion, suites)):
            raise InvalidInputError(
                f"--suite: {', '.join(suites)} has no waypoints, and the paper's methods need "
                "them. Choose another suite, or add --method mcts."
            )
        chosen.append(PlanningBenchmark(methods, suites, settings, show))
    if settings.weights and not set(methods) & set(TRAINED_METHODS):
        raise InvalidInputError(
            "--weights: only mcts and puct take them. Add one to --method, or leave them out."
        )
    return chosen + [ExperimentBenchmark(_experiment(name), settings, show) for name in experiments]


def _check(settings: Settings) -> None:
    from contact_mcts_ros.model.validation import check_range, check_seed, check_time_limit

    check_seed(settings.seed, "--seed")
    check_time_limit(settings.time_limit, "--time-limit")
    for flag, value, most in (
        ("--count", settings.count, _MAX_COUNT),
        ("--baseline-count", settings.baseline_count, _MAX_COUNT),
        ("--workers", settings.workers, _MAX_WORKERS),
    ):
        if value is not None:
            check_range(flag, value, 1, most)


def _experiment(name: str) -> Experiment:
    from contact_mcts_ros.evaluation import qp_solvers
    from contact_mcts_ros.evaluation.execution import (
        experiments,
        fixtures,
        hands,
        holding,
        rough_hands,
        scans,
    )
    from contact_mcts_ros.evaluation.search import anytime, first_plans
    from contact_mcts_ros.model.errors import unknown_name
    from contact_mcts_ros.nodes.measuring import loop_measurements, planner_measurements

    modules: tuple[ModuleType, ...] = (
        experiments,
        fixtures,
        hands,
        holding,
        rough_hands,
        scans,
        first_plans,
        anytime,
        qp_solvers,
    )
    modules += planner_measurements, loop_measurements
    known = {experiment.name: experiment for module in modules for experiment in module.EXPERIMENTS}
    if name.lower() not in known:
        raise unknown_name("--experiment", name, known)
    return known[name.lower()]


def _split(values: list[str] | None) -> list[str]:
    """An option may be repeated, or hold a list with commas."""
    names = (name.strip() for value in values or () for name in value.split(","))
    return list(dict.fromkeys(filter(None, names)))

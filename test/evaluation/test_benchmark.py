"""The benchmark's arithmetic on known results, and the command as a user runs it."""

import json
import os
import re
import signal
import subprocess
import time

import psutil
import pytest
import typer
from typer.testing import CliRunner

from contact_mcts_ros.cli.benchmark import benchmark
from contact_mcts_ros.evaluation.benchmark import ExperimentBenchmark, Settings
from contact_mcts_ros.evaluation.experiment import Experiment, ResultTable
from contact_mcts_ros.evaluation.planning_tables import planning_tables
from contact_mcts_ros.model.errors import InvalidInputError
from ros_helpers import CONTACT_MCTS

PATIENCE = 400  # s


def result(seconds, status="success", errors=(0, 0), faults=()):
    solved = {"errors": errors, "faults": faults} if status == "success" else {}
    memory = {"peak_memory": 200 + seconds, "idle_memory": 200}
    return (
        {"time": seconds, "cpu_time": seconds, "status": status, "candidates": 4} | memory | solved
    )


def run(folder, *arguments):
    command = [*CONTACT_MCTS, "benchmark", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done


def journalled(folder):
    texts = [path.read_text() for path in folder.glob("benchmark_results/journals/*")]
    return [json.loads(line) for text in texts for line in text.split("\n")[1:-1]]


def test_tables_count_failures_and_compare_only_the_same_tasks():
    unsound = result(4, errors=(1, 2), faults=["step 3: finger 1 runs into the table"])
    results = {
        "2xSC": {
            "mcts": {0: result(0.01), 1: result(0.03), 2: result(0.06), 3: result(0.1)},
            "reference": {0: result(2), 1: unsound, 2: result(60, "timeout")},
        }
    }
    figures, speed_ups, costs, failures = (table.rows for table in planning_tables(results))
    assert figures == [
        ["2xSC", "mcts", "4/4", "4/4", "0.0500", "0.100", "0.00, 0.00", "0.00, 0.00"],
        ["2xSC", "reference", "2/3", "1/3", "22.0", "60.0", "0.50, 1.00", "1.00, 2.00"],
        ["2xSC", "paper: MCTS", "100%", "", "0.47", "1.56", "0.00, 0.00", "0.01, 0.03"],
        ["2xSC", "paper: MCTS^U", "100%", "", "3.08", "12.84", "0.00, 0.00", "0.03, 0.07"],
    ]
    assert speed_ups == [["2xSC", "reference", "3", "660", "2", "150"]]
    assert costs[1] == ["2xSC", "reference", "4.00", "22.0", "2.73", "4.00", "260", "60.0"]
    assert [row[2:] for row in failures] == [
        ["1", "a finger runs into the table", "1"],
        ["1", "timeout", "2"],
    ]


def test_a_method_that_solves_nothing_still_has_its_rows():
    results = {"3xSC": {"mcts": {0: result(1)}, "miqp": {0: result(60, "timeout")}}}
    text = "\n".join(table.markdown() for table in planning_tables(results))
    assert re.search(r"miqp +\| 0/1 +\| 0/1 +\| 60.0 ", text)
    assert re.search(r"paper: MIQP +\| 0% ", text)


@pytest.mark.slow
def test_methods_run_on_the_same_tasks_and_a_second_run_measures_nothing(tmp_path):
    arguments = ["--method", "mcts,reference", "--suite", "s", "--suite", "1xSC", "--count", "2"]
    arguments += ["--baseline-count", "1", "--seed", "2", "--time-limit", "300"]
    first = run(tmp_path, *arguments)
    assert re.search(r"\| S +\| mcts +\| 2/2 +\| 2/2 ", first.stdout)
    assert re.search(r"\| 1xSC +\| reference +\| 1/1 ", first.stdout)
    assert re.search(r"\| S +\| paper: MCTS +\|[ |]+0.10 ", first.stdout)
    assert "Speed-up of mcts" in first.stdout and "Hardware: " in first.stdout
    out = tmp_path / "benchmark_results"
    assert (out / "planning.md").read_text().strip() == first.stdout.strip()
    assert (out / "horizon.png").read_bytes().startswith(b"\x89PNG")
    second = run(tmp_path, *arguments)
    assert second.stdout == first.stdout
    assert "6 results are from an earlier run" in second.stderr


@pytest.mark.slow
def test_ctrl_c_keeps_the_results_and_leaves_no_process_and_no_traceback(tmp_path):
    arguments = ["--method", "untrained", "--suite", "S"]
    command = [*CONTACT_MCTS, "benchmark", *arguments, "--count", "5000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while len(journalled(tmp_path)) < 2 and time.monotonic() < deadline:
                assert process.poll() is None
                time.sleep(0.1)
            children = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
            output = process.communicate(timeout=PATIENCE)[0]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Table I" in output and "Traceback" not in output
    alive = psutil.wait_procs(children, timeout=0.1)[1]
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    before = journalled(tmp_path)
    count = len(before) + 2
    assert f"{count}/{count}" in run(tmp_path, *arguments, "--count", str(count)).stdout
    after = journalled(tmp_path)
    assert after[:-2] == before
    assert [entry["key"] for entry in after] == [f"S/{index}" for index in range(count)]


def test_an_experiment_resumes_unless_its_settings_change(tmp_path):
    calls = []

    def trial(case, index, seed):
        calls.append((case, index, seed))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return {"seed": seed}

    def measurement(**settings):
        def table(results):
            return ResultTable("Toy", ["Case"], [[case] for case in results])

        experiment = Experiment("toy", ("a", "b"), 1, trial, table, alone=True)
        return ExperimentBenchmark(experiment, Settings(tmp_path, **settings), lambda *_: None)

    interrupted = measurement()
    with pytest.raises(KeyboardInterrupt):
        interrupted.run()
    assert "| a " in interrupted.report() and "| b " not in interrupted.report()
    for settings in ({}, {"seed": 1}, {}, {"fresh": True}):
        measurement(**settings).run()
    assert "".join(f"{case}{seed} " for case, _, seed in calls) == "a0 b0 b0 a1 b1 a0 b0 "


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method mtcs", "Did you mean 'mcts'"),
        ("--suite wedeg", "Did you mean 'wedge'"),
        ("--suite S --experiment pivot", "Did you mean 'pivots'"),
        ("--count 0", "--count: 0"),
        ("--baseline-count -1", "--baseline-count: -1"),
        ("--workers 0", "--workers: 0"),
        ("--seed -1", "--seed: -1"),
        ("--time-limit nan", "--time-limit: nan"),
        ("--method miqp --suite levels", "no waypoints"),
        ("--weights missing.safetensors", "missing.safetensors: the file cannot be read"),
        ("--experiment pivots --weights w", "only mcts and puct"),
        ("--out a_file/results", "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a_file").touch()
    app = typer.Typer()
    app.command()(benchmark)
    with pytest.raises(InvalidInputError, match=message):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert os.listdir(tmp_path) == ["a_file"]

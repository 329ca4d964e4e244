"""The parallel map and its journal, on real processes. All traffic stays on loopback."""

import contextlib
import importlib.util
import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import cluster_jobs
from contact_mcts_ros.jobs import cluster
from contact_mcts_ros.jobs.cluster import resumable_map
from contact_mcts_ros.jobs.journal import Journal
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from paths import SAMPLES, SUPPORT

SAMPLE = SAMPLES / "journal_format_1.jsonl"
PATIENCE = 180  # s


@pytest.fixture
def journal(tmp_path):
    with Journal(tmp_path / "run.jsonl", {"seed": 0}) as opened:
        yield opened


@pytest.fixture
def without_dask(monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "distributed" else find_spec(name)
    )


@pytest.fixture
def dask_command(tmp_path):
    """Starts `dask scheduler` or `dask worker` on loopback, and ends it after the test."""
    paths = os.pathsep.join([str(SUPPORT), os.environ.get("PYTHONPATH", "")])
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = {**os.environ, "PYTHONPATH": paths, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        started.append(subprocess.Popen(command, env=environment, cwd=tmp_path))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait(PATIENCE)


@pytest.fixture
def scheduler(dask_command, tmp_path):
    path = tmp_path / "scheduler.json"
    process = dask_command("scheduler", "--port", "0", "--scheduler-file", str(path))
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError):
            return process, json.loads(path.read_text())["address"]
        time.sleep(0.1)
    pytest.fail("The scheduler did not start.")


def numbers(folder, count):
    return {str(number): (str(folder), number) for number in range(count)}


def journalled_keys(journal):
    return [json.loads(line)["key"] for line in journal.path.read_text().splitlines()[1:]]


def test_a_worker_killed_midway_loses_no_task_and_none_counts_twice(
    scheduler, dask_command, journal, tmp_path
):
    _, address = scheduler
    workers = [dask_command("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    items = numbers(tmp_path, 20)
    results = list(resumable_map(cluster_jobs.square, items, journal, scheduler=address))
    assert sorted(results) == sorted((str(number), number**2) for number in range(20))
    assert sorted(journalled_keys(journal)) == sorted(items)
    assert {path.name for path in tmp_path.glob("5-*")} == {f"5-{w.pid}" for w in workers}
    assert {worker.poll() for worker in workers} == {-9, None}


@pytest.mark.slow
def test_a_cluster_without_workers_or_scheduler_ends_the_run(
    scheduler, dask_command, journal, monkeypatch
):
    process, address = scheduler
    items = {str(number): number for number in range(1000)}
    with monkeypatch.context() as patch, pytest.raises(ContactMctsError, match="no worker"):
        patch.setattr(cluster, "WORKER_TIMEOUT", 0.5)
        list(resumable_map(abs, items, journal, scheduler=address))
    dask_command("worker", address, "--nthreads", "1", "--no-nanny")
    running = resumable_map(abs, items, journal, scheduler=address)
    assert next(running) == ("0", 0)
    process.kill()
    process.wait(PATIENCE)
    with pytest.raises(ContactMctsError, match=r"scheduler was lost.*resume"):
        list(running)
    assert journalled_keys(journal) == ["0"]


def test_an_address_where_nothing_listens_is_bad_input(journal, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "nonsense://127.0.0.1:port"):
            with pytest.raises(InvalidInputError, match="no Dask scheduler answers"):
                list(resumable_map(abs, {"a": 1}, journal, scheduler=address))


def test_local_workers_listen_on_loopback_alone_pass_errors_on_and_end(journal):
    environment = dict(os.environ)
    with pytest.raises(ContactMctsError, match="a bad item") as caught:
        list(resumable_map(cluster_jobs.describe, {"a": "good", "b": "bad"}, journal, workers=1))
    assert caught.value.status is Status.INVALID_INPUT
    worker = journal.results["a"]
    assert set(worker["listening"]) == {"127.0.0.1"}
    assert worker["threads"] == "1" and worker["deaf"]
    assert not psutil.pid_exists(worker["pid"])
    assert dict(os.environ) == environment


def test_without_dask_an_interrupted_run_resumes_and_repeats_nothing(without_dask, tmp_path):
    items, path = numbers(tmp_path, 8), tmp_path / "run.jsonl"
    with Journal(path, {}) as journal:
        running = resumable_map(cluster_jobs.square, items, journal, workers=1)
        assert len(list(itertools.islice(running, 2))) == 2
        running.close()
    with Journal(path, {}) as journal, pytest.raises(ContactMctsError, match="worker died"):
        list(resumable_map(cluster_jobs.square, items, journal, workers=1))
    with Journal(path, {}) as journal:
        results = list(resumable_map(cluster_jobs.square, items, journal, workers=1))
        assert results == [(str(number), number**2) for number in range(8)]
        assert journalled_keys(journal) == list(items)
    attempts = [len(list(tmp_path.glob(f"{number}-*"))) for number in range(8)]
    assert attempts == [1, 1, 1, 1, 1, 2, 1, 1]


def test_a_scheduler_without_dask_says_what_to_install(without_dask, journal):
    with pytest.raises(InvalidInputError, match="pip install"):
        list(resumable_map(abs, {"a": 1}, journal, scheduler="tcp://127.0.0.1:0"))


def test_a_journal_of_format_1_is_read_and_written_alike(tmp_path):
    with Journal(Path(shutil.copy(SAMPLE, tmp_path)), {"seed": 0}) as old:
        assert old.results["SC/0"] == {"time": 0.25, "faults": []}
        np.testing.assert_array_equal(old.results["SC/1"], np.float32([[1, 2]]), strict=True)
    with Journal(tmp_path / "new.jsonl", {"seed": 0}) as new:
        for key, result in old.results.items():
            new.add(key, result)
        with pytest.raises(KeyError):
            new.add("SC/0", None)
    assert new.path.read_bytes() == SAMPLE.read_bytes()


def test_a_journal_cut_anywhere_keeps_its_whole_lines(tmp_path):
    path, whole = tmp_path / "cut.jsonl", SAMPLE.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with Journal(path, {"seed": 0}) as journal:
            assert len(journal.results) == max(whole[:length].count(b"\n") - 1, 0)
            journal.add("next", 1)
            assert journalled_keys(journal) == list(journal.results)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": 1, "settings": {"seed": 3}}\n', "seed 3, not 0"),
        (b'{"format": 2}\n', "format 2"),
        (b"someone's notes", "line 1 is damaged"),
        (b'{"format": 1, "settings": {"seed": 0}}\n[]\n', "line 2 is damaged"),
    ],
)
def test_a_journal_that_does_not_fit_is_refused_and_left_alone(content, message, tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_bytes(content)
    with pytest.raises(InvalidInputError, match=message):
        Journal(path, {"seed": 0})
    assert path.read_bytes() == content


def test_two_runs_cannot_share_a_journal(journal):
    with pytest.raises(InvalidInputError, match="in use by another run"):
        Journal(journal.path, {"seed": 0})

"""A parallel map that survives lost workers and interruptions, on Dask.

    with Journal(folder / "self_play.jsonl", {"seed": seed}) as journal:
        for key, result in resumable_map(play, {"SC/0": task, "SC/1": other}, journal):
            ...

Dask gives a lost worker's task to another. Only this process writes the journal, once for each
key, so a task that ran twice is still counted once.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import itertools
import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from contact_mcts_ros.host.extras import how_to_install, is_installed
from contact_mcts_ros.jobs.journal import Journal
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status

Item = TypeVar("Item")

CONNECT_TIMEOUT = 20.0  # s
WORKER_TIMEOUT = 120.0  # s that a cluster may be without any worker
_POLL = 1.0  # s between looks at the cluster's size
_LOOPBACK = "127.0.0.1"
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_RESUME = "The results so far are kept: run the same command again to resume."

# An executor, and a function that tells how many tasks it can run at once just now.
_Pool = tuple[concurrent.futures.Executor, Callable[[], int]]


def resumable_map(
    function: Callable[[Item], Any],
    items: Mapping[str, Item],
    journal: Journal,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[str, Any], None, None]:
    """Yield `(key, function(item))` once for each item: journalled ones first, then as they finish.

    Work runs on the Dask cluster at the address `scheduler`, whose workers need this package, or
    else in `workers` new single-threaded processes (default: one a core) that listen on loopback
    alone. Without Dask installed they are plain processes, and losing one ends the run.
    """
    if workers is not None and workers < 1:
        raise InvalidInputError(f"workers: {workers} must be at least 1.")
    yield from [(key, journal.results[key]) for key in items if key in journal.results]
    left = [key for key in items if key not in journal.results]
    if not left:
        return
    waiting, running = iter(left), dict[concurrent.futures.Future[Any], str]()
    with _pool(min(workers or os.cpu_count() or 1, len(left)), scheduler) as (executor, capacity):
        last_staffed = time.monotonic()
        while True:
            # Nothing queues at a worker, so none talks to the scheduler while a task is timed.
            if slots := capacity():
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > WORKER_TIMEOUT:
                raise ContactMctsError(
                    Status.TIMEOUT,
                    f"The cluster has had no worker for {WORKER_TIMEOUT:g} s. Start one with "
                    f"`dask worker ADDRESS --nthreads 1`. {_RESUME}",
                )
            for key in itertools.islice(waiting, max(max(slots, 1) - len(running), 0)):
                with _interrupt_deferred():  # Plain processes start here.
                    running[executor.submit(function, items[key])] = key
            if not running:
                return
            done, _ = concurrent.futures.wait(running, _POLL, concurrent.futures.FIRST_COMPLETED)
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                key = running.pop(future)
                yield key, journal.add(key, future.result())


def _pool(workers: int, scheduler: str | None) -> contextlib.AbstractContextManager[_Pool]:
    if is_installed("distributed"):
        return _dask_pool(workers, scheduler)
    if scheduler:
        raise InvalidInputError(f"scheduler: a cluster needs Dask. {how_to_install('benchmark')}")
    return _process_pool(workers)


@contextlib.contextmanager
def _dask_pool(workers: int, scheduler: str | None) -> Iterator[_Pool]:
    import dask
    import distributed
    from distributed.comm import CommClosedError

    with contextlib.ExitStack() as stack:
        settings = {  # Dask's profiler and its eager trimming of the heap would slow timed tasks.
            "distributed.worker.profile.enabled": False,
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        }
        stack.enter_context(dask.config.set(settings))
        stack.enter_context(_single_threaded_children())
        with _interrupt_deferred():
            address = scheduler or stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host=_LOOPBACK,
                    dashboard_address=f"{_LOOPBACK}:0",  # Dask always serves a health page.
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InvalidInputError(
                f"scheduler: no Dask scheduler answers at {scheduler!r:.200}. Give the address "
                "that `dask scheduler` prints, or leave it out to use this machine."
            ) from error
        stack.enter_context(client)
        try:
            yield client.get_executor(pure=False), lambda: sum(client.nthreads().values())
        except distributed.KilledWorker as error:
            raise ContactMctsError(
                Status.INTERNAL_ERROR, f"One task ended every worker that tried it. {_RESUME}"
            ) from error
        except Exception as error:
            lost = isinstance(error, CommClosedError | concurrent.futures.CancelledError)
            if not lost and client.status == "running":
                raise
            raise ContactMctsError(
                Status.INTERNAL_ERROR, f"The Dask scheduler was lost. {_RESUME}"
            ) from error


@contextlib.contextmanager
def _process_pool(workers: int) -> Iterator[_Pool]:
    others = set(multiprocessing.active_children())
    executor = concurrent.futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        with _single_threaded_children():
            yield executor, lambda: workers
    except concurrent.futures.BrokenExecutor as error:
        raise ContactMctsError(Status.INTERNAL_ERROR, f"A worker died. {_RESUME}") from error
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()  # After Ctrl-C, do not wait for a task that may take a minute.
        executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Workers started meanwhile never see Ctrl-C, so they print no traceback. We end them."""
    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _single_threaded_children() -> Iterator[None]:
    """Numerical libraries read their thread count when a process starts."""
    before = dict(os.environ)
    os.environ.update(_ONE_THREAD)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():  # Dask adds some of its own.
            del os.environ[name]
        os.environ.update(before)

"""Run tasks in parallel, each in a process that may crash or hang without harm to the others.

A crash breaks every task of a loky executor, so each thread, on this machine or on a dask worker,
has an executor of its own with one process. Loky never imports the caller's script again.
"""

import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any, TypeVar

import loky
import psutil
from tqdm import tqdm

from radarlib.errors import InputError, RadarlibError

T = TypeVar("T")
DEFAULT_TIMEOUT_S = 600.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class TaskError(RadarlibError):
    """A task crashed, hung, or raised an error that radarlib did not expect."""


def _start_worker(parent_id: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and end when it does, even by a kill."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except RadarlibError as error:
        return error
    except Exception as error:
        return TaskError(f"{type(error).__name__}: {error}")


class _Workers:
    """Executors of one process each, started as they are needed and then used again."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._all: list[Any] = []

    def call(self, task: Any, function: Callable[[Any], Any], timeout_s: float) -> Any:
        """Return the function's result, or a `RadarlibError` that says why there is none."""
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
            self._all.append(worker := loky.ProcessPoolExecutor(1, env=_ONE_THREAD, **start))
        try:
            outcome = worker.submit(_attempt, function, task).result(timeout_s)
        except TimeoutError:
            worker.shutdown(kill_workers=True)
            return TaskError(f"timed out: stopped after {timeout_s:g} s. `run` has --timeout-s.")
        except loky.BrokenProcessPool:
            return TaskError("crashed, or was killed for lack of memory. Check its files.")
        self._idle.put(worker)
        return outcome

    def stop(self) -> None:
        """End every process, busy or not."""
        while self._all:
            self._all.pop().shutdown(kill_workers=True)


_ON_DASK_WORKER = _Workers()


def _isolated(task: Any, function: Callable[[Any], Any], timeout_s: float) -> Any:
    # Dask's workers are daemons, which may start no process. Ours end with their parent anyway.
    multiprocessing.current_process().daemon = False
    return _ON_DASK_WORKER.call(task, function, timeout_s)


def with_progress(items: Iterable[T], label: str | None, total: int) -> Iterator[T]:
    """Yield the items, with a bar on standard error if there is a `label` and a terminal."""
    yield from tqdm(items, label, total, disable=not (label and sys.stderr.isatty()), unit="")


def run_tasks(
    function: Callable[[T], Any],
    tasks: Sequence[T],
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    progress: str | None = None,
) -> Iterator[tuple[T, Any]]:
    """Yield each task as it ends, with the function's result or else a `RadarlibError`.

    Tasks run in `jobs` local processes (one a core by default), or on a dask `scheduler`.
    `progress` labels a progress bar on standard error.
    """
    if not tasks:
        return
    if scheduler:
        ends = _on_cluster(function, tasks, timeout_s, scheduler)
    else:
        ends = _on_this_machine(function, tasks, timeout_s, jobs or loky.cpu_count())
    yield from with_progress(ends, progress, len(tasks))


def _on_this_machine(
    function: Callable[[T], Any], tasks: Sequence[T], timeout_s: float, jobs: int
) -> Iterator[tuple[T, Any]]:
    pool, workers = ThreadPoolExecutor(jobs), _Workers()
    try:
        futures = {pool.submit(workers.call, task, function, timeout_s): task for task in tasks}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        workers.stop()


def _on_cluster(
    function: Callable[[T], Any], tasks: Sequence[T], timeout_s: float, address: str
) -> Iterator[tuple[T, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: install the extra [cluster]."
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Start one.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout_s)
        except TimeoutError:
            raise InputError(f"The dask scheduler at {address} has no worker. Start one.") from None
        sent = client.map(_isolated, tasks, function=function, timeout_s=timeout_s, pure=False)
        futures = dict(zip(sent, tasks, strict=True))
        for future in distributed.as_completed(sent, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:  # Such as KilledWorker, after dask's own retries.
                yield futures[future], TaskError(f"{type(error).__name__}: {error}")

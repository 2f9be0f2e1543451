"""Run tasks in parallel, in separate processes, so that a crash or a hang affects only one task.

When a process of a loky executor crashes, all that executor's tasks fail. Each thread, whether
local or on a dask worker, therefore has its own executor with a single process. loky is used
because it does not import the caller's script again, as multiprocessing may.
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
    """Initialise a worker process.

    The worker ignores Ctrl-C, which the parent handles, and sends its standard output to standard
    error. A thread ends the worker when the parent ends, even if the parent was killed.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _call_catching(function: Callable[[Any], Any], task: Any) -> Any:
    """Return ``function(task)``, or return the exception that it raises as a `RadarlibError`."""
    try:
        return function(task)
    except RadarlibError as error:
        return error
    except Exception as error:
        return TaskError(f"{type(error).__name__}: {error}")


class _Workers:
    """A pool of single-process executors, which are started on demand and then reused."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._all: list[Any] = []

    def call(self, task: Any, function: Callable[[Any], Any], timeout_s: float) -> Any:
        """Run ``function(task)`` in an idle process, and wait for at most `timeout_s`.

        Return the result, or a `RadarlibError` if the task failed, crashed or timed out.
        """
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
            self._all.append(worker := loky.ProcessPoolExecutor(1, env=_ONE_THREAD, **start))
        try:
            outcome = worker.submit(_call_catching, function, task).result(timeout_s)
        except TimeoutError:
            worker.shutdown(kill_workers=True)
            return TaskError(f"timed out after {timeout_s:g} s. In `run`, raise --timeout-s.")
        except loky.BrokenProcessPool:
            return TaskError("crashed or ran out of memory. Check its files, or lower --jobs.")
        self._idle.put(worker)
        return outcome

    def stop(self) -> None:
        """Kill all the worker processes, including those that are busy."""
        while self._all:
            self._all.pop().shutdown(kill_workers=True)


_ON_DASK_WORKER = _Workers()


def _call_in_child(task: Any, function: Callable[[Any], Any], timeout_s: float) -> Any:
    """Run ``function(task)`` in a child process of a dask worker, so that a crash is isolated."""
    # A dask worker is a daemon, and daemons may not start processes. Clearing the flag is safe,
    # because our processes end when their parent does.
    multiprocessing.current_process().daemon = False
    return _ON_DASK_WORKER.call(task, function, timeout_s)


def with_progress(items: Iterable[T], label: str | None, total: int) -> Iterator[T]:
    """Yield `items`, and show a progress bar if `label` is given and stderr is a terminal."""
    yield from tqdm(items, label, total, disable=not (label and sys.stderr.isatty()), unit="")


def run_tasks(
    function: Callable[[T], Any],
    tasks: Sequence[T],
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    progress: str | None = None,
) -> Iterator[tuple[T, Any]]:
    """Apply a function to each task in parallel, and yield the outcomes as they finish.

    Parameters
    ----------
    function
        A picklable function of one task.
    tasks
        The argument of each call.
    jobs
        The number of local processes. The default is one for each core.
    scheduler
        The address of a dask scheduler, to run the tasks on a cluster instead.
    timeout_s
        The time after which a task is stopped, in seconds.
    progress
        The label of a progress bar on standard error, or None for no bar.

    Yields
    ------
    task, outcome
        The outcome is the function's result, or a `RadarlibError` if the task failed. Errors of
        tasks are yielded, not raised.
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
    """Yield each task with its outcome, running `jobs` local processes at a time."""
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
    """Yield each task with its outcome, running the tasks on the dask cluster at `address`."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs dask. Install radarlib's extra [cluster].") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Start one.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout_s)
        except TimeoutError:
            raise InputError(f"The dask scheduler at {address} has no worker. Start one.") from None
        sent = client.map(_call_in_child, tasks, function=function, timeout_s=timeout_s, pure=False)
        futures = dict(zip(sent, tasks, strict=True))
        for future in distributed.as_completed(sent, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:  # Such as KilledWorker, after dask's own retries.
                yield futures[future], TaskError(f"{type(error).__name__}: {error}")

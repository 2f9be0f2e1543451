"""Run tasks in parallel, each in a process that may crash or hang without harm to the others.

A thread, on this machine or on a dask worker, keeps one child process and hands it tasks through
a pipe. The standard pools cannot do this: one crash breaks all their tasks, none can be timed out,
and they import the caller's script again.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from tqdm import tqdm

from radarlib.errors import InputError, RadarlibError

T = TypeVar("T")
DEFAULT_TIMEOUT_S = 600.0


class TaskError(RadarlibError):
    """A task crashed, hung, or raised an error that radarlib did not expect."""


class _Child:
    """A Python process that runs the calls it is sent, until its parent goes."""

    def __init__(self) -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _serve; _serve()"
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | threads,
            start_new_session=True,  # So that Ctrl-C reaches only the parent.
        )

    def call(self, function: Callable[[Any], Any], task: Any, timeout_s: float) -> Any:
        """Return the function's result, or the error that it raised."""
        started, timer = time.monotonic(), threading.Timer(timeout_s, self._process.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump((function, task), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.stop()
            if time.monotonic() - started >= timeout_s:
                return TaskError(f"timed out: stopped after {timeout_s:g} s. Raise --timeout-s.")
            return TaskError(
                f"crashed with exit status {self._process.returncode}. Check its files."
            )
        finally:
            timer.cancel()

    @property
    def alive(self) -> bool:
        """Whether the process can take a task."""
        return self._process.poll() is None

    def kill(self) -> None:
        """End the process. A call that is under way then returns."""
        self._process.kill()

    def stop(self) -> None:
        """End the process, and close its pipes."""
        self.kill()
        self._process.communicate()


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not mix with the replies.
    parent = os.getppid()

    def watch_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()
    try:
        while True:
            function, task = pickle.load(sys.stdin.buffer)
            try:
                outcome = function(task)
            except RadarlibError as error:
                outcome = error
            except Exception as error:
                outcome = TaskError(f"{type(error).__name__}: {error}")
            pickle.dump(outcome, replies)
            replies.flush()
    except (EOFError, BrokenPipeError):
        os._exit(0)


_idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()
_children: set[_Child] = set()


def _isolated(task: Any, function: Callable[[Any], Any], timeout_s: float) -> Any:
    try:
        child = _idle.get_nowait()
    except queue.Empty:
        child = None
    if child is None or not child.alive:
        _children.add(child := _Child())
    outcome = child.call(function, task, timeout_s)
    if child.alive:
        _idle.put(child)
    return outcome


@atexit.register
def _stop_children() -> None:
    while _children:
        _children.pop().kill()
    while not _idle.empty():
        _idle.get().stop()


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        ends = _on_this_machine(function, tasks, timeout_s, jobs or cores())
    # In a log, each update is a new line, so there are few of them.
    pause_s = 0.1 if sys.stderr.isatty() else 10
    yield from tqdm(ends, progress, len(tasks), disable=not progress, mininterval=pause_s, unit="")


def _on_this_machine(
    function: Callable[[T], Any], tasks: Sequence[T], timeout_s: float, jobs: int
) -> Iterator[tuple[T, Any]]:
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {pool.submit(_isolated, task, function, timeout_s): task for task in tasks}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        _stop_children()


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

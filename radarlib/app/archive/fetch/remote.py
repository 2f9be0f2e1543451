"""HTTP requests with retries and exponential backoff, and a small pool of download threads.

Requests identify radarlib in their User-Agent header, and obey a server's Retry-After header.
"""

import errno
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import requests
import tenacity
import urllib3

import radarlib
from radarlib.errors import OutputError, RadarlibError
from radarlib.workers import with_progress

T = TypeVar("T")
Outcome = tuple[Any, Any, str]  # A task, its result, and the error message (empty on success).
ATTEMPTS = 5
FIRST_WAIT_S = 1.0  # Each later wait is twice the one before.
TIMEOUT_S = 60.0
AT_ONCE = 4  # Parallel tasks, with one request each. A browser opens 6 connections to a host.
_LONGEST_WAIT_S = 600.0  # A request fails if the server asks for a longer pause than this.
_MOST_OUTAGES = 3  # The service counts as down if so many tasks fail all their retries in a row.


class ServiceError(RadarlibError):
    """A request to a server failed after all its retries, or was cancelled."""


class AccessError(RadarlibError):
    """A server refuses all requests until the user acts, for example by fixing the login."""


class _BusyError(OSError):
    """A server answered HTTP 429 or 5xx. ``wait_s`` is its Retry-After time, or zero."""

    def __init__(self, reply: requests.Response) -> None:
        super().__init__(f"HTTP {reply.status_code}")
        try:
            self.wait_s = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        except urllib3.exceptions.InvalidHeader:
            self.wait_s = 0.0


class _Session(requests.Session):
    """A requests session that never adds credentials from .netrc by itself."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = lambda request: request
        self.headers["User-Agent"] = f"radarlib/{radarlib.__version__}"

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        """Remove the Authorization header on a redirect to another host, and add none."""
        if self.should_strip_auth(response.request.url, prepared_request.url):
            prepared_request.headers.pop("Authorization", None)


class _Thread(threading.local):
    """The state of each thread: its HTTP session, and the event that cancels its work."""

    def __init__(self) -> None:
        self.session = _Session()
        self.stop = threading.Event()


_THREAD = _Thread()


def request(url: str, method: str = "GET", **options: Any) -> requests.Response:
    """Send one HTTP request, and return the reply without reading its body.

    HTTP 429 and server errors other than 501 raise an `OSError`, so that `retried` tries again.
    """
    options.setdefault("timeout", TIMEOUT_S)
    reply = _THREAD.session.request(method, url, stream=True, **options)
    never_served = reply.status_code == requests.codes.not_implemented
    if reply.status_code == 429 or (reply.status_code >= 500 and not never_served):
        reply.close()
        raise _BusyError(reply)
    return reply


def retried(work: Callable[[], T], what: str) -> T:
    """Call `work` and return its result, with up to `ATTEMPTS` tries and exponential backoff.

    A `RadarlibError` is raised at once. Any other exception is retried, and becomes a
    `ServiceError` after the last try. `what` is the subject of that error's message, such as "The
    download".
    """

    def attempt() -> T:
        if _THREAD.stop.is_set():
            raise ServiceError(f"{what} was stopped.")
        return work()

    def wait_s(state: Any) -> float:
        asked_s = getattr(state.outcome.exception(), "wait_s", 0.0)
        if asked_s > _LONGEST_WAIT_S:
            raise ServiceError(
                f"{what} failed: the server asks for a pause of {asked_s / 60:.0f} minutes. "
                "Repeat the command after that time."
            )
        return float(max(asked_s, FIRST_WAIT_S * 2 ** (state.attempt_number - 1)))

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type()
        & tenacity.retry_if_not_exception_type(RadarlibError),
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        wait=wait_s,
        sleep=_pause,
    )
    try:
        return retrying(attempt)
    except tenacity.RetryError as failure:
        error = failure.last_attempt.exception()
    # An error from requests can quote a signed URL, which must stay as secret as a password.
    cause = type(error).__name__ if isinstance(error, requests.RequestException) else error
    raise ServiceError(f"{what} failed {ATTEMPTS} times ({str(cause)[:200]}). Try again later.")


def stop_on(signal: threading.Event) -> None:
    """Cancel this thread's work at its next request after the event `signal` is set."""
    _THREAD.stop = signal


def _pause(seconds: float) -> None:
    """Sleep between two tries, but wake at once if this thread's work is cancelled."""
    _THREAD.stop.wait(seconds)


def at_once(work: Callable[[T], Any], tasks: Sequence[T], label: str) -> list[Outcome]:
    """Apply `work` to the tasks in `AT_ONCE` threads, and return the outcomes in task order.

    An error in one task normally does not affect the others. A refused login, a full disk, a
    service that is down and Ctrl-C are raised instead, and cancel the other tasks at their next
    request. `label` names the progress bar.
    """
    stop = threading.Event()
    pool = ThreadPoolExecutor(AT_ONCE, initializer=stop_on, initargs=(stop,))
    try:
        futures = [pool.submit(work, task) for task in tasks]
        outages = 0
        for future in with_progress(as_completed(futures), label, len(tasks)):
            error = future.exception()  # HDF5 raises every kind of error on damaged bytes.
            outages = outages + isinstance(error, ServiceError) if error else 0
            if error and (isinstance(error, AccessError) or outages == _MOST_OUTAGES):
                raise error
            if getattr(error, "errno", None) == errno.ENOSPC:
                raise OutputError("The disk is full. Free some space, and repeat the command.")
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return [_outcome(task, future) for task, future in zip(tasks, futures, strict=True)]


def _outcome(task: Any, future: Future[Any]) -> Outcome:
    """Return the result or the error message of a finished task."""
    if error := future.exception():
        return task, None, str(error) or type(error).__name__
    return task, future.result(), ""

"""Talk to servers politely: say who we are, wait when told to, and ask for little at once."""

import errno
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple, TypeVar

import requests
import tenacity
import urllib3

import radarlib
from radarlib.errors import OutputError, RadarlibError
from radarlib.workers import with_progress

T = TypeVar("T")
ATTEMPTS = 5
FIRST_WAIT_S = 1.0  # Each later wait is twice the one before.
TIMEOUT_S = 60.0
AT_ONCE = 4  # Tasks, each with one request under way. A browser opens 6 to a host.
_LONGEST_WAIT_S = 600.0  # A server that asks for a longer pause is left for another run.
_MOST_OUTAGES = 3  # After so many tasks in a row that no retry could save, the service is down.


class ServiceError(RadarlibError):
    """A server failed at every attempt."""


class AccessError(RadarlibError):
    """A server will give nothing until the user acts."""


class _BusyError(OSError):
    """A server is in trouble or throttles us. It may have said for how long."""

    def __init__(self, reply: requests.Response) -> None:
        super().__init__(f"HTTP {reply.status_code}")
        try:
            self.wait_s = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        except urllib3.exceptions.InvalidHeader:
            self.wait_s = 0.0


class _Session(requests.Session):
    """A session that sends only the login that it is given, where requests would add .netrc's."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = lambda request: request
        self.headers["User-Agent"] = f"radarlib/{radarlib.__version__}"

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        if self.should_strip_auth(response.request.url, prepared_request.url):
            prepared_request.headers.pop("Authorization", None)


class _Thread(threading.local):
    """What each thread has to itself: its connections, and the signal that its work is unwanted."""

    def __init__(self) -> None:
        self.session = _Session()
        self.stop = threading.Event()


_THREAD = _Thread()


def request(url: str, method: str = "GET", **options: Any) -> requests.Response:
    """Ask once, and return the reply with its body unread. Trouble that may pass is an OSError."""
    options.setdefault("timeout", TIMEOUT_S)
    reply = _THREAD.session.request(method, url, stream=True, **options)
    never_served = reply.status_code == requests.codes.not_implemented
    if reply.status_code == 429 or (reply.status_code >= 500 and not never_served):
        reply.close()
        raise _BusyError(reply)
    return reply


def retried(work: Callable[[], T], what: str) -> T:
    """Return what `work` gives, trying again after anything but one of radarlib's own errors."""

    def attempt() -> T:
        if _THREAD.stop.is_set():
            raise ServiceError(f"{what} was stopped.")
        return work()

    def wait_s(state: Any) -> float:
        asked_s = getattr(state.outcome.exception(), "wait_s", 0.0)
        if asked_s > _LONGEST_WAIT_S:
            raise ServiceError(
                f"{what} failed: the server asks for a pause of {asked_s / 60:.0f} minutes. "
                "Run it again after that."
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
    # The words of requests' errors can hold a signed address, which is as good as a password.
    cause = type(error).__name__ if isinstance(error, requests.RequestException) else error
    raise ServiceError(f"{what} failed {ATTEMPTS} times ({str(cause)[:200]}). Run it again later.")


def stop_on(signal: threading.Event) -> None:
    """Make this thread's work end at its next request, once the signal is set."""
    _THREAD.stop = signal


def _pause(seconds: float) -> None:
    _THREAD.stop.wait(seconds)


class Outcome(NamedTuple):
    """What came of a task: its result, or else why it failed."""

    task: Any
    result: Any
    failure: str


def at_once(work: Callable[[T], Any], tasks: Sequence[T], label: str) -> list[Outcome]:
    """Work on a few tasks at a time, and return their outcomes in the order of the tasks.

    A failure costs only its task, unless it would meet all the others too: a refused login, a full
    disk, or a service that is down. Then, as on Ctrl-C, the others stop at their next request.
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
                raise OutputError("The disk is full. Free some space, and run it again.")
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return [_outcome(task, future) for task, future in zip(tasks, futures, strict=True)]


def _outcome(task: Any, future: Future[Any]) -> Outcome:
    if error := future.exception():
        return Outcome(task, None, str(error) or type(error).__name__)
    return Outcome(task, future.result(), "")

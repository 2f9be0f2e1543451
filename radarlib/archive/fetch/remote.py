"""Talk to NASA's servers: the login, retries, and a granule as a file that is read by ranges.

`earthaccess.login` and `earthaccess.open` are not used. They probe Amazon's metadata address, and
read blocks of megabytes, while the kilobytes that we need lie scattered through a granule.
"""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

import earthaccess
import h5py
import requests
import tenacity
from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable
from fsspec.spec import AbstractBufferedFile

from radarlib.errors import InputError, RadarlibError

T = TypeVar("T")
LOGIN_URL = "RADARLIB_EARTHDATA_URL"
ATTEMPTS, FIRST_WAIT_S, TIMEOUT_S = 5, 1.0, 60.0  # Each wait is twice the one before.
_READ_AHEAD_BYTES = 8192  # HDF5 reads its headers and indexes in pieces smaller than this.
_NO_RANGES = (400, 405, 416, 501)
_STEPS = """
  1. Register, free of charge, at https://urs.earthdata.nasa.gov.
  2. There, under Applications, authorise "NASA GESDISC DATA ARCHIVE".
  3. Set EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or EARTHDATA_TOKEN, or put this in ~/.netrc:
     machine urs.earthdata.nasa.gov login NAME password PASSWORD"""


class LoginError(RadarlibError):
    """No granule can be had until the user mends the login."""


class ServiceError(RadarlibError):
    """A server failed at every attempt."""


def retried(work: Callable[[], T], what: str) -> T:
    """Return what `work` gives, trying again after anything but one of radarlib's own errors."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type()
        & tenacity.retry_if_not_exception_type(RadarlibError),
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        wait=tenacity.wait_exponential(FIRST_WAIT_S),
    )
    try:
        return retrying(work)
    except tenacity.RetryError as failure:
        error = failure.last_attempt.exception()
    # The words of requests' errors can hold a signed address, which is as good as a password.
    cause = type(error).__name__ if isinstance(error, requests.RequestException) else error
    raise ServiceError(f"{what} failed {ATTEMPTS} times ({str(cause)[:200]}). Run it again later.")


def patient(session: Any) -> Any:
    """Give a session's requests a time limit, so that a stall becomes an error."""
    session.request = partial(session.request, timeout=TIMEOUT_S)
    return session


class _Auth(earthaccess.Auth):
    """earthaccess takes any failure of the login server for a wrong password."""

    def get_session(self) -> requests.Session:
        def check(reply: requests.Response, **_: Any) -> None:
            if reply.request.method == "POST" and reply.status_code >= 500:
                raise OSError(f"HTTP {reply.status_code}")

        session: requests.Session = super().get_session()
        session.hooks["response"].append(check)
        return session


def log_in() -> requests.Session:
    """Return a session with the Earthdata login of the environment, or else that of .netrc."""
    auth, address = _Auth(), os.environ.get(LOGIN_URL)
    if address:
        host: Any = urlsplit(address).hostname
        auth.system = replace(auth.system, edl_hostname=host)
        path = urlsplit(auth.EDL_FIND_OR_CREATE_TOKEN_URL).path
        auth.EDL_FIND_OR_CREATE_TOKEN_URL = address.rstrip("/") + path

    def attempt(strategy: str) -> bool:
        try:
            return bool(auth.login(strategy).authenticated)
        except LoginStrategyUnavailable:
            return False
        except LoginAttemptFailure:
            raise LoginError(f"Earthdata refused the login. Check it.{_STEPS}") from None

    if not any(retried(partial(attempt, way), "The login") for way in ("environment", "netrc")):
        raise LoginError(f"Downloads need an Earthdata login, and none was found.{_STEPS}")
    return patient(auth.get_session())


@contextmanager
def open_remote(session: requests.Session, url: str) -> Iterator[h5py.File]:
    """Open a granule where it is. If the server refuses ranges, download it to a scratch file."""
    with tempfile.TemporaryFile() as scratch:
        source = retried(partial(_connect, session, url, scratch), "The download")
        with h5py.File(source) as file:
            yield file


def _get(session: requests.Session, url: str, **headers: Any) -> requests.Response:
    reply = session.get(url, headers={"Accept-Encoding": "identity", **headers}, stream=True)
    status, is_page = reply.status_code, "html" in reply.headers.get("Content-Type", "")
    if status in (401, 403) or (status == 200 and is_page):
        raise LoginError(f"A refusal or a login page came in a granule's place.{_STEPS}")
    if status in (404, 410):
        raise InputError(f"The server does not have it (HTTP {status}).")
    if not reply.ok and not (status in _NO_RANGES and "Range" in headers):
        raise OSError(f"HTTP {status}")
    return reply


def _connect(session: requests.Session, url: str, scratch: Any) -> Any:
    reply = _get(session, url, Range="bytes=0-7")
    if stated := re.fullmatch(r"bytes 0-7/(\d+)", reply.headers.get("Content-Range", "")):
        _check_start(reply.content)
        return _Ranges(session, url, reply.url, int(stated[1]))
    with reply if reply.status_code == 200 else _get(session, url) as whole:
        scratch.truncate(scratch.seek(0))
        scratch.writelines(whole.iter_content(1 << 20))  # This checks a length that is stated.
    scratch.seek(0)
    _check_start(scratch.read(8))
    h5py.File(scratch).close()  # HDF5 knows its own length, whatever the server stated.
    return scratch


def _check_start(start: bytes) -> None:
    if start.lstrip().startswith(b"<"):
        raise LoginError(f"A web page came in a granule's place.{_STEPS}")
    if not start:
        raise OSError("the reply was empty")


class _Ranges(AbstractBufferedFile):
    """A remote file. `direct` is where `url` leads, which saves a redirection for each read."""

    def __init__(self, session: requests.Session, url: str, direct: str, size: int) -> None:
        super().__init__(None, url, block_size=_READ_AHEAD_BYTES, size=size)
        self._session, self._direct = session, direct

    def _fetch_range(self, start: int, end: int) -> bytes:
        end = min(end, self.size)
        return retried(partial(self._attempt, start, end), "The download") if end > start else b""

    def _attempt(self, start: int, end: int) -> bytes:
        url, self._direct = self._direct, self.path  # After a failure, ask for the way again.
        # The token is for NASA's server alone, not for the store that it redirects to.
        foreign = urlsplit(url).netloc != urlsplit(self.path).netloc
        headers = {"Range": f"bytes={start}-{end - 1}"} | (
            {"Authorization": None} if foreign else {}
        )
        try:
            reply = _get(self._session, url, **headers)
        except LoginError:
            if url == self.path:
                raise
            raise OSError("the signed address expired") from None
        with reply:
            stated = reply.headers.get("Content-Range")
            if (
                stated != f"bytes {start}-{end - 1}/{self.size}"
                or len(reply.content) != end - start
            ):
                raise OSError("the reply was cut short, or held other bytes than were asked for")
        self._direct = reply.url
        return reply.content

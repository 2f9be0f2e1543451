"""A seekable remote file that downloads only the byte ranges that are read (RFC 9110, §14)."""

import io
import re
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import IO, Any
from urllib.parse import urlsplit

import h5py
import requests

from radarlib.app.archive.fetch import remote
from radarlib.app.archive.fetch.login import Login, LoginError
from radarlib.errors import InputError

Span = tuple[int, int]  # A byte range: the start is included, and the end is not.
# A round trip of 0.1 s takes as long as 125 kB at 10 Mbit/s, so small requests are wasteful.
_LEAST_BYTES = 32 * 1024  # The smallest range that is requested.
_BRIDGED_BYTES = 96 * 1024  # Ranges with a gap up to this size are merged into one request.
_NO_RANGES = (400, 405, 416, 501)


class AbsentError(InputError):
    """The server has no such file."""


class RemoteFile(io.RawIOBase):
    """A read-only file on an HTTP server, which caches the byte ranges that it downloads.

    Parameters
    ----------
    url
        The address of the file.
    first_bytes
        The number of bytes to download at once from the start of the file.
    login
        The Earthdata login, if the file is a NASA granule. A granule is downloaded whole if the
        server does not support range requests.

    Attributes
    ----------
    size, requests
        The file's size in bytes, and the number of HTTP requests so far.
    on_miss
        The function that is called with the ranges that a read lacks. The default downloads them.
    """

    def __init__(self, url: str, first_bytes: int, login: Login | None = None) -> None:
        self.requests = 0
        self.on_miss: Callable[[list[Span]], None] = self.fetch
        self._url = url
        self._direct = url  # Where `url` leads. Going there saves a redirection for each read.
        self._login = login
        self._pieces: dict[int, bytes] = {}
        self._whole: IO[bytes] | None = None
        self._position = 0
        self.size = remote.retried(partial(self._open, first_bytes), "The download")

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Set the read position, and return it."""
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}[whence]
        if origin + offset < 0:
            raise OSError("cannot seek to a position before the start of the file")
        self._position = origin + offset
        return self._position

    def seekable(self) -> bool:
        """Return True, because the file supports random access."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Read from the current position into `buffer`, and return the number of bytes read."""
        start = self._position
        end = min(start + len(buffer), self.size)
        data = self._held(start, end)
        while start + len(data) < end:
            self.on_miss([(start + len(data), end)])
            data = self._held(start, end)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        """Close the file, and discard the downloaded bytes."""
        self._pieces.clear()
        if self._whole:
            self._whole.close()
        super().close()

    def fetch(self, spans: list[Span]) -> None:
        """Download the missing parts of these byte ranges, merging ranges that are close."""
        joined: list[Span] = []
        for start, end in sorted(spans):
            end = min(max(end, start + _LEAST_BYTES), self.size)
            if joined and start - joined[-1][1] <= _BRIDGED_BYTES:
                start, earlier_end = joined.pop()
                end = max(end, earlier_end)
            joined.append((start, end))
        for start, end in joined:
            start += len(self._held(start, end))
            if start < end:
                attempt = partial(self._download, start, end)
                self._pieces[start] = remote.retried(attempt, "The download")

    def _held(self, start: int, end: int) -> bytes:
        """Return the cached bytes from `start` to `end`, stopping at the first missing byte."""
        if self._whole:
            self._whole.seek(start)
            return self._whole.read(max(end - start, 0))
        data = b""
        for first in sorted(self._pieces):
            position = start + len(data)
            if first <= position < end:
                data += self._pieces[first][position - first : end - first]
        return data

    def _get(self, url: str, span: Span | None) -> requests.Response:
        """Request a byte range, or the whole file if `span` is None, and check the status."""
        headers = {"Accept-Encoding": "identity"}
        if span:
            headers["Range"] = f"bytes={span[0]}-{span[1] - 1}"
        # The token is for NASA's server alone, not for the store that it redirects to.
        if self._login and urlsplit(url).netloc == urlsplit(self._url).netloc:
            reply = self._login.get(url, headers)
        else:
            reply = remote.request(url, headers=headers)
        self.requests += 1 + len(reply.history)
        if reply.ok or (span and reply.status_code in _NO_RANGES):
            return reply
        reply.close()
        if reply.status_code in (404, 410):
            raise AbsentError(f"The server does not have the file (HTTP {reply.status_code}).")
        raise OSError(f"HTTP {reply.status_code}")

    def _open(self, first_bytes: int) -> int:
        """Download the start of the file, and return its size."""
        with self._get(self._url, (0, first_bytes)) as reply:
            if reply.status_code == requests.codes.partial_content:
                size = int(re.sub(".*/", "", reply.headers.get("Content-Range", "")))
                self._pieces[0] = _body(reply, 0, min(first_bytes, size), size)
                self._direct = reply.url
                self._check_start(self._pieces[0])
                return size
            if not self._login:
                raise OSError("the server sent no byte range")
            with reply if reply.ok else self._get(self._url, None) as whole:
                return self._save(whole)

    def _save(self, reply: requests.Response) -> int:
        """Save a whole granule to a temporary file, check that it opens, and return its size."""
        with ExitStack() as on_failure:
            scratch = on_failure.enter_context(tempfile.TemporaryFile())
            scratch.writelines(reply.iter_content(1 << 20))  # This checks a length that is stated.
            scratch.seek(0)
            self._check_start(scratch.read(64))
            h5py.File(scratch).close()  # HDF5 knows its own length, whatever the server stated.
            on_failure.pop_all()
        self._whole = scratch
        return scratch.seek(0, io.SEEK_END)

    def _check_start(self, start: bytes) -> None:
        """Raise an error if the file's first bytes are empty, or are HTML instead of a granule."""
        if self._login and start.lstrip().startswith(b"<"):
            raise LoginError(
                "NASA's server sent a web page instead of the granule. Check the login."
            )
        if not start:
            raise OSError("the reply was empty")

    def _download(self, start: int, end: int) -> bytes:
        """Download one byte range, from the address of the last redirect if that is known."""
        url = self._direct
        self._direct = self._url  # A signed address expires. After a failure, ask for a new one.
        with self._get(url, (start, end)) as reply:
            data = _body(reply, start, end, self.size)
        self._direct = reply.url
        return data


def _body(reply: requests.Response, start: int, end: int, size: int) -> bytes:
    """Return a reply's bytes, after checking that they are exactly the requested range."""
    stated = reply.headers.get("Content-Range")
    if stated != f"bytes {start}-{end - 1}/{size}" or len(reply.content) != end - start:
        raise OSError("the reply was cut short, or held other bytes than were asked for")
    return reply.content

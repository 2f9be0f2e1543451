"""Run a download with a time limit, so that radarlib does not hang without a network."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
OFFLINE = "RADARLIB_OFFLINE"


def attempt(download: Callable[[], T], timeout_s: float) -> T | None:
    """Call `download` and return its result, or None if it fails or exceeds `timeout_s`.

    If the environment variable ``RADARLIB_OFFLINE`` is set, `download` is not called. The call runs
    in a daemon thread, which is abandoned on a time-out, because a DNS look-up cannot be
    interrupted.
    """
    if os.environ.get(OFFLINE):
        return None
    results: list[T] = []

    def run() -> None:
        with suppress(Exception):  # The caller reports the failure to the user.
            results.append(download())

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(timeout_s)
    return results[0] if results else None

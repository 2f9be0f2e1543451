"""Just-in-time compilation with Numba, for the few loops that NumPy cannot vectorise."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with Numba, and cache the machine code if a folder is writable."""
    try:
        dispatcher: Any = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # Neither the package nor the home folder is writable.
        return numba.njit(error_model="numpy")(function)
    # A crash or a full disk can truncate a cache file. A complete pickle ends with STOP.
    for path in Path(dispatcher.stats.cache_path).glob(f"*.{function.__name__}-*.nb[ic]"):
        with suppress(OSError):
            if not path.read_bytes().endswith(pickle.STOP):
                path.unlink()
    return dispatcher


# A decorator for small functions in inner loops, where a call would cost more than the arithmetic.
inlined = numba.njit(inline="always")

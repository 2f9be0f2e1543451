"""Callbacks that let the scientific modules draw and read without importing ``plot`` or ``io``.

`Volume`, `Overpass` and `Estimate` can display themselves, and the setting ``horizon`` accepts a
file. ``radarlib/__init__.py`` assigns the functions that do this work.
"""

from collections.abc import Callable
from typing import Any

views: Callable[[], Any]
"""Returns the module with ``html(item)`` and ``figure(item, ax)``."""

read_horizon: Callable[[Any], tuple[tuple[float, float], ...]]
"""Returns the (azimuth, elevation) points of a CSV file."""

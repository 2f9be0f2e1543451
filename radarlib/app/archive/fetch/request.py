"""The records for the arguments and the result of `fetch_cases`."""

from typing import NamedTuple

import pandas as pd

from radarlib.app.archive.fetch.stations import Station
from radarlib.errors import Notice
from radarlib.model import Site


class FetchRequest(NamedTuple):
    """The checked arguments of `fetch_cases`.

    ``station`` is None if the radar has no public archive. ``version`` is the preferred product
    version, or None. ``scans_per_day`` is zero if no clutter scans are wanted.
    """

    site: Site
    station: Station | None
    start: pd.Timestamp
    end: pd.Timestamp
    version: str | None
    min_rainy: int
    scans_per_day: int


class Fetched(NamedTuple):
    """The result of `fetch_cases`.

    Attributes
    ----------
    orbits
        One row for each orbit in the requested dates, with its ``status`` and any failure's
        ``reason``.
    overpasses, cases
        All rainy overpasses in the output folder, and those that have a ground volume. Both include
        the overpasses of earlier runs.
    warnings
        What could not be fetched, and why.
    """

    orbits: pd.DataFrame
    overpasses: pd.DataFrame
    cases: pd.DataFrame
    warnings: tuple[Notice, ...]

"""Choose the bias of a file from periods.csv."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from radarlib.errors import InputError
from radarlib.geometry import distance_m
from radarlib.model import SAME_SITE_M, Site, Volume
from radarlib.settings import number
from radarlib.support.tables import Row, parse_time, read_table
from radarlib.units import iso

_NEEDED = ("radar", "start", "end", "bias_db")


class Period(NamedTuple):
    """A row of periods.csv. ``site`` is None in a table without positions."""

    radar: str
    site: Site | None
    simulated: bool
    start: pd.Timestamp
    end: pd.Timestamp
    bias_db: float

    def is_for(self, volume: Volume) -> bool:
        """Tell whether the period is this radar's: by position if it has one, else by name."""
        if self.simulated and not volume.simulated:
            return False
        if self.site is None:
            return self.radar.casefold() == volume.radar.casefold()
        return distance_m(self.site, volume.site) < SAME_SITE_M


def read_periods(path: Path) -> list[Period]:
    """Read periods.csv, as `radarlib run` wrote it or as someone edited it."""
    periods = [
        _period(r) for r in read_table(path, _NEEDED, (*_NEEDED, "source", "latitude", "longitude"))
    ]
    if not periods:
        raise InputError(f"{path}: it has no periods. Run cases that give a bias, or add a row.")
    return periods


def _period(row: Row) -> Period:
    start, end = (row.get(column, parse_time, needed=True) for column in ("start", "end"))
    if end == end.floor("D") and ":" not in row.cells["end"]:  # A date alone includes its day.
        end += pd.Timedelta(days=1, seconds=-1)
    if end < start:
        raise row.error("end", "it is before the start. Correct the dates.")
    latitude = row.numeric("latitude", number(-90, 90))
    longitude = row.numeric("longitude", number(-180, 360))
    site = None if latitude is None or longitude is None else Site(latitude, longitude, 0)
    radar, simulated = row.get("radar", needed=True), row.get("source") == "simulated"
    return Period(
        radar, site, simulated, start, end, row.numeric("bias_db", number(-100, 100), True)
    )


def bias_for(volume: Volume, periods: list[Period], nearest: bool) -> float:
    """Return the bias of the period that holds the volume's start, or else the `nearest`."""
    own, time = [p for p in periods if p.is_for(volume)], pd.Timestamp(volume.start).floor("s")
    if not own:
        raise InputError(f"no period is for its radar, {volume.radar}. Add one, or use --bias-db.")
    holding = {period.bias_db for period in own if period.start <= time <= period.end}
    if len(holding) > 1:
        raise InputError(f"{iso(volume.start)} lies in periods that overlap. Mend their dates.")
    if not holding and not nearest:
        raise InputError(
            f"{iso(volume.start)} lies outside every period of {volume.radar}. Extend a period in "
            "periods.csv, or take the nearest one with --nearest-period."
        )
    return min(own, key=lambda period: max(period.start - time, time - period.end)).bias_db

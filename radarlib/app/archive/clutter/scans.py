"""Read the lowest PPI sweep of ground files, and choose the scans to measure on each day.

A scan is one full rotation of the antenna at a file's lowest elevation.
"""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radarlib.constants import CLUTTER_RANGE_M, SAME_PULSE_FRACTION
from radarlib.errors import Notice
from radarlib.io.ground.grouping import Identity
from radarlib.io.ground.lowest import FilteredOnlyError, LowestScan, read_lowest
from radarlib.model import SAME_ELEVATION_DEG, Array
from radarlib.series.clutter_levels import to_cells
from radarlib.settings import GroundOptions, field_rank

DAY_S = 86_400
_SAME_GATE = 0.01  # Gate spacings within this fraction of each other count as equal.
# A setup is ignored on a day if it has fewer scans than this fraction of the most frequent setup's.
_MIN_SETUP_FRACTION = 1 / 3


class Setup(NamedTuple):
    """The scan parameters that affect the clutter level: elevation, pulse, gates and field.

    Levels are comparable only between scans of the same setup. ``pulse_us`` is None if the file
    does not state the pulse width.
    """

    elevation_deg: float
    pulse_us: float | None
    gate_m: float
    field: str

    def matches(self, other: "Setup") -> bool:
        """Tell whether two setups agree within tolerance. An unknown pulse width matches any."""
        pulse_ratio = self.pulse_us / other.pulse_us if self.pulse_us and other.pulse_us else 1
        return (
            round(abs(self.elevation_deg - other.elevation_deg), 3) <= SAME_ELEVATION_DEG
            and abs(pulse_ratio - 1) <= SAME_PULSE_FRACTION
            and abs(self.gate_m - other.gate_m) <= _SAME_GATE * self.gate_m
            and self.field == other.field
        )

    def preference(self) -> tuple[float, ...]:
        """Return a sort key that puts the lowest elevation first, and then the best field."""
        return self.elevation_deg, field_rank(self.field), self.pulse_us or 0, self.gate_m


class Header(NamedTuple):
    """The metadata of one scan: its radar, setup, start (seconds since 1970) and warnings."""

    radar: Identity
    simulated: bool
    setup: Setup
    time_s: int
    notes: tuple[Notice, ...]


class LedgerScan(NamedTuple):
    """A row of the ledger's table of scans.

    ``setup`` is the setup's id in the ledger, and ``time_s`` is the start in seconds since 1970.
    ``measured`` tells whether the scan's gates have been read.
    """

    id: int
    setup: int
    time_s: int
    measured: bool


def read_headers(path: Path, options: GroundOptions) -> list[Header] | FilteredOnlyError:
    """Return the header of each scan at a file's lowest elevation, without reading gates.

    If the file has only clutter-filtered reflectivity, the `FilteredOnlyError` is returned and not
    raised, so that the caller can tell this case from an unreadable file.
    """
    try:
        return [_header(turn) for turn in read_lowest(path, options, gates=False)]
    except FilteredOnlyError as error:
        return error


def _header(turn: LowestScan) -> Header:
    """Return the metadata of a scan, with its elevation rounded to 0.01°."""
    elevation_deg = round(float(turn.elevation_deg), 2)
    setup = Setup(elevation_deg, turn.pulse_width_us, turn.gate_spacing_m, turn.field)
    time_s = int(turn.start.astype("datetime64[s]").astype(np.int64))
    return Header(turn.radar, turn.simulated, setup, time_s, tuple(map(Notice.of, turn.notes)))


def read_cells(path: Path, options: GroundOptions) -> list[tuple[Header, Array]]:
    """Return the header and the reflectivity of each scan at a file's lowest elevation.

    The reflectivity is in dBZ on the clutter map's polar grid, of shape (360, range cells).
    """
    return [
        (_header(turn), to_cells(turn.azimuth_deg, turn.range_m, turn.dbz, turn.gate_spacing_m))
        for turn in read_lowest(path, options, CLUTTER_RANGE_M[1])
    ]


def choose(scans: list[LedgerScan], setups: Mapping[int, Setup], count: int) -> list[LedgerScan]:
    """Choose up to `count` scans of one radar and one day, spread evenly over the day.

    All chosen scans have the same setup: the one with the lowest elevation among the day's frequent
    setups. The day is divided into `count` equal parts, and each part takes the unused scan nearest
    its middle. `setups` maps the ledger's ids to setups. The result is in time order.
    """
    # If two files hold the same scan, keep the one that is already measured.
    distinct = {(s.setup, s.time_s): s for s in sorted(scans, key=lambda scan: scan.measured)}
    counts = Counter(setup for setup, _ in distinct)
    fewest = _MIN_SETUP_FRACTION * max(counts.values())
    common = [setup for setup in counts if counts[setup] >= fewest]
    best = min(common, key=lambda setup: setups[setup].preference())
    free = [scan for (setup, _), scan in sorted(distinct.items()) if setup == best]
    if len(free) <= count:
        return free
    chosen = []
    for part in range(count):
        middle_s = (part + 0.5) * DAY_S / count
        away_s = [abs(scan.time_s % DAY_S - middle_s) for scan in free]
        chosen.append(free.pop(away_s.index(min(away_s))))
    return sorted(chosen, key=lambda scan: scan.time_s)

"""What is read from each file, and which of a day's scans are taken."""

from collections import Counter
from collections.abc import Mapping, Sequence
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
_SAME_GATE = 0.01
_USUAL_FRACTION = 1 / 3  # A setup with fewer scans than this, of the day's commonest, is a one-off.


class Setup(NamedTuple):
    """How a sweep was made. Clutter levels can be compared only within one setup."""

    elevation_deg: float
    pulse_us: float | None
    gate_m: float
    field: str

    def matches(self, other: "Setup") -> bool:
        """Tell whether two are the same, as far as is known."""
        pulse_ratio = self.pulse_us / other.pulse_us if self.pulse_us and other.pulse_us else 1
        return (
            round(abs(self.elevation_deg - other.elevation_deg), 3) <= SAME_ELEVATION_DEG
            and abs(pulse_ratio - 1) <= SAME_PULSE_FRACTION
            and abs(self.gate_m - other.gate_m) <= _SAME_GATE * self.gate_m
            and self.field == other.field
        )

    def preference(self) -> tuple[float, ...]:
        """Return a key that sorts the lowest elevation first."""
        return self.elevation_deg, field_rank(self.field), self.pulse_us or 0, self.gate_m


class Header(NamedTuple):
    """One turn at a file's lowest elevation, without its gates."""

    radar: Identity
    simulated: bool
    setup: Setup
    time_s: int
    notes: tuple[Notice, ...]


class Scan(NamedTuple):
    """A turn that the ledger knows. ``setup`` is a number there."""

    id: int
    setup: int
    time_s: int
    measured: bool


def read_headers(path: Path, options: GroundOptions) -> list[Header] | FilteredOnlyError:
    """Return the turns at a file's lowest elevation, or that it holds no unfiltered field."""
    try:
        return [_header(turn) for turn in read_lowest(path, options, gates=False)]
    except FilteredOnlyError as error:
        return error


def _header(turn: LowestScan) -> Header:
    elevation_deg = round(float(turn.elevation_deg), 2)
    setup = Setup(elevation_deg, turn.pulse_width_us, turn.gate_spacing_m, turn.field)
    time_s = int(turn.start.astype("datetime64[s]").astype(np.int64))
    return Header(turn.radar, turn.simulated, setup, time_s, tuple(map(Notice.of, turn.notes)))


def read_cells(path: Path, options: GroundOptions) -> list[tuple[Header, Array]]:
    """Return the cells of each turn at a file's lowest elevation."""
    return [
        (_header(turn), to_cells(turn.azimuth_deg, turn.range_m, turn.dbz, turn.gate_spacing_m))
        for turn in read_lowest(path, options, CLUTTER_RANGE_M[1])
    ]


def choose(scans: Sequence[Scan], setups: Mapping[int, Setup], count: int) -> list[Scan]:
    """Return up to `count` of one radar's scans of one day, of one setup and spread over the day.

    The day is cut into `count` equal parts, and each takes the free scan nearest its middle.
    """
    # Of a scan that came twice, the measured one counts.
    distinct = {(s.setup, s.time_s): s for s in sorted(scans, key=lambda scan: scan.measured)}
    counts = Counter(setup for setup, _ in distinct)
    usual = [setup for setup in counts if counts[setup] >= _USUAL_FRACTION * max(counts.values())]
    best = min(usual, key=lambda setup: setups[setup].preference())
    free = [scan for (setup, _), scan in sorted(distinct.items()) if setup == best]
    if len(free) <= count:
        return free
    chosen = []
    for part in range(count):
        middle_s = (part + 0.5) * DAY_S / count
        away_s = [abs(scan.time_s % DAY_S - middle_s) for scan in free]
        chosen.append(free.pop(away_s.index(min(away_s))))
    return sorted(chosen, key=lambda scan: scan.time_s)

"""What an archive holds: its radars' volumes, and the satellites' passes over those radars.

Everything here is made of plain JSON types, so that `survey` can keep it. Times are milliseconds.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radarlib.errors import Notice, UnusableOverpassError
from radarlib.geometry import project
from radarlib.io.ground import read_file
from radarlib.io.ground.grouping import (
    ReadVolume,
    by_site,
    distinct_names,
    group_volumes,
    identity,
    is_companion,
    is_copy,
    without_copies,
)
from radarlib.io.ground.sweeps import CORRECTED_COPY
from radarlib.io.satellite.overpass import open_granule, passes_over, read_near
from radarlib.model import Site, Sweep, Volume
from radarlib.settings import GroundOptions, VolumeSettings

RAIN_DBZ = 18.0  # About the weakest echo that TRMM's radar detects.
_NO_GATES = (np.empty(0, np.float32),) * 3


class Pass(NamedTuple):
    """A granule's passage over the radar with that number. ``distance_m`` is to its track."""

    time_ms: int
    path: str
    radar: int
    product: str
    version: str
    rainy: int
    distance_m: int

    @property
    def time(self) -> np.datetime64:
        """The time of the scan nearest the radar."""
        return np.datetime64(self.time_ms, "ms")


class Radar(NamedTuple):
    """A radar, and the middle and the files of each of its volumes, in time order.

    ``copies`` are the corrected copies among its originals, which are left out.
    """

    name: str
    site: list[float]
    times_ms: list[int]
    files: list[list[str]]
    copies: list[str]


def outline(path: Path, options: GroundOptions, gates: bool) -> list[Any]:
    """Return what places each part of a ground file in a volume.

    With `gates`, a file of one volume must decode too.
    """
    return [_placing(volume) for volume in read_file(path, options, gates)]


def _placing(volume: Volume) -> list[Any]:
    name, site, band = identity(volume)
    position = list(map(float, vars(site).values()))
    plan = [[round(float(sweep.elevation_deg), 3), sweep.field] for sweep in volume.sweeps]
    ids = getattr(volume, "identifiers", ())
    return [name, position, band, _ms(volume.start), _ms(volume.end), plan, is_copy(volume), *ids]


def _parts(outlines: dict[str, Any]) -> list[Volume]:
    parts: list[Volume] = []
    for path, placings in outlines.items():
        for name, site, band, start_ms, end_ms, plan, is_corrected, *ids in placings:
            start = np.datetime64(start_ms, "ms")
            end = np.datetime64(end_ms, "ms")
            sweeps = tuple(Sweep(angle, start, end, field, *_NO_GATES) for angle, field in plan)
            notes = (Notice(CORRECTED_COPY, ""),) if is_corrected else ()
            part = ReadVolume(
                Site(*site), sweeps, name, band=band, files=(Path(path),), notes=notes
            )
            parts.append(replace(part, stated_band=band, identifiers=tuple(ids)))
    return parts


def volumes_of(outlines: dict[str, Any]) -> list[Volume]:
    """Group outlined files into volumes without gates."""
    return group_volumes(_parts(outlines))


def radars_in(outlines: dict[str, Any]) -> list[Radar]:
    """Sort outlined files by radar and by volume."""
    groups = [parts for parts in by_site(_parts(outlines)) if not all(map(is_companion, parts))]
    kept = [without_copies(parts) for parts in groups]
    by_radar = [group_volumes(parts) for parts in kept]
    names = distinct_names([identity(volumes[0]) for volumes in by_radar])
    radars = []
    for name, parts, used, volumes in zip(names, groups, kept, by_radar, strict=True):
        dated = sorted((_ms(volume.time), list(map(str, volume.files))) for volume in volumes)
        site = list(vars(volumes[0].site).values())
        copies = sorted({str(part.files[0]) for part in set(parts) - set(used)})
        radars.append(Radar(name, site, [ms for ms, _ in dated], [own for _, own in dated], copies))
    return radars


def passes(path: Path, sites: list[Site]) -> list[Pass]:
    """Return a granule's pass over each site that it comes within range of."""
    found, reach_m = [], VolumeSettings.max_range_m
    with open_granule(path) as granule:
        times: list[tuple[int, np.datetime64]] = []
        for index, site in enumerate(sites):
            with suppress(UnusableOverpassError):
                times += [(index, time) for time in passes_over(granule, site, reach_m)]
        for index, time in times:
            near = read_near(granule, sites[index], reach_m, time)
            away_m = np.hypot(*project(sites[index], near["latitude"], near["longitude"]))
            rainy = (
                (near["dbz"][away_m <= reach_m] >= RAIN_DBZ).any(-1).sum() if "dbz" in near else 0
            )
            track_m = np.nan_to_num(np.fmin.reduce(away_m[:, away_m.shape[1] // 2]))
            facts = granule.product, granule.version, int(rainy), round(track_m)
            found.append(Pass(_ms(near["time"]), str(path), index, *facts))
    return found


def _ms(time: np.datetime64) -> int:
    return int(time.astype("datetime64[ms]").astype(np.int64))

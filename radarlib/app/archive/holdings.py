"""Summarise the files of an archive: each radar's volumes, and the overpasses of those radars.

The summaries consist of plain JSON types, so that `survey` can cache them. Times are milliseconds
since 1970, in UTC.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radarlib.errors import Notice, UnusableOverpassError
from radarlib.geometry import project
from radarlib.io.ground import grouping
from radarlib.io.ground.copy_names import CORRECTED_COPY
from radarlib.io.ground.volumes import read_file
from radarlib.io.satellite.overpass import open_granule, passes_over, read_near
from radarlib.model import Site, Sweep, Volume
from radarlib.settings import GroundOptions, VolumeSettings

# A footprint is rainy if any of its bins reaches this, about the detection limit of TRMM's radar.
RAINY_FOOTPRINT_DBZ = 18.0
_NO_GATES = (np.empty(0, np.float32),) * 3


class SitePass(NamedTuple):
    """One pass of a satellite over one radar site.

    `fetch` stores these as JSON lists, so the order of the fields must not change.

    Attributes
    ----------
    time_ms
        The time of the satellite's scan nearest the radar.
    path, product, version
        The granule's file, and its product and version.
    radar
        The index of the site in the list that was given to `passes`.
    rainy
        The number of rainy footprints within the radar's range.
    distance_m
        The distance from the radar to the satellite's ground track.
    """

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


class RadarFiles(NamedTuple):
    """The volumes of one radar in an archive, in time order.

    Attributes
    ----------
    name, site
        The radar's name, and its latitude, longitude and altitude.
    times_ms, files
        For each volume, its central time and the paths of its files.
    copies
        The bias-corrected copies that lie among the original files. They are not used.
    """

    name: str
    site: list[float]
    times_ms: list[int]
    files: list[list[str]]
    copies: list[str]


def outline(path: Path, options: GroundOptions, gates: bool) -> list[Any]:
    """Return an outline of each volume, or part of a volume, in a ground file.

    An outline holds what is needed to group files into volumes: see `_outline_of`. If `gates` is
    false, only the headers are read. If it is true, a file of one volume is also decoded, so that
    damaged data raise an error.
    """
    return [_outline_of(volume) for volume in read_file(path, options, gates)]


def _outline_of(volume: Volume) -> list[Any]:
    """Return a volume's radar, times and sweep plan as a JSON list.

    The items are the name, position, band, start, end, the (elevation, field) of each sweep,
    whether the file is a corrected copy, and then any identifiers of the radar.
    """
    name, site, band = grouping.identity(volume)
    position = list(map(float, vars(site).values()))
    plan = [[round(float(sweep.elevation_deg), 3), sweep.field] for sweep in volume.sweeps]
    ids = getattr(volume, "identifiers", ())
    is_corrected = grouping.is_copy(volume)
    return [name, position, band, _ms(volume.start), _ms(volume.end), plan, is_corrected, *ids]


def _parts(outlines: dict[str, Any]) -> list[Volume]:
    """Rebuild a `Volume` without gates from each outline. `outlines` is keyed by file path."""
    parts: list[Volume] = []
    for path, file_outlines in outlines.items():
        for name, site, band, start_ms, end_ms, plan, is_corrected, *ids in file_outlines:
            start = np.datetime64(start_ms, "ms")
            end = np.datetime64(end_ms, "ms")
            sweeps = tuple(Sweep(angle, start, end, field, *_NO_GATES) for angle, field in plan)
            notes = (Notice(CORRECTED_COPY, ""),) if is_corrected else ()
            part = grouping.ReadVolume(
                Site(*site), sweeps, name, band=band, files=(Path(path),), notes=notes
            )
            parts.append(replace(part, stated_band=band, identifiers=tuple(ids)))
    return parts


def volumes_of(outlines: dict[str, Any]) -> list[Volume]:
    """Group files into volumes without gates, given the `outline` of each file by its path."""
    return grouping.group_volumes(_parts(outlines))


def radars_in(outlines: dict[str, Any]) -> list[RadarFiles]:
    """Group files by radar and then by volume, given the `outline` of each file by its path."""
    sites = grouping.by_site(_parts(outlines))
    groups = [parts for parts in sites if not all(map(grouping.is_companion, parts))]
    kept = [grouping.without_copies(parts) for parts in groups]
    by_radar = [grouping.group_volumes(parts) for parts in kept]
    names = grouping.distinct_names([grouping.identity(volumes[0]) for volumes in by_radar])
    radars = []
    for name, parts, used, volumes in zip(names, groups, kept, by_radar, strict=True):
        dated = sorted((_ms(volume.time), list(map(str, volume.files))) for volume in volumes)
        site = list(vars(volumes[0].site).values())
        copies = sorted({str(part.files[0]) for part in set(parts) - set(used)})
        times_ms, files = map(list, zip(*dated, strict=True))
        radars.append(RadarFiles(name, site, times_ms, files, copies))
    return radars


def passes(path: Path, sites: list[Site]) -> list[SitePass]:
    """Return the passes of one granule over the radar sites, and count their rainy footprints.

    A site gives no pass if the swath does not come within the default ``max_range_m`` of it.
    """
    site_passes, reach_m = [], VolumeSettings.max_range_m
    with open_granule(path) as granule:
        times: list[tuple[int, np.datetime64]] = []
        for index, site in enumerate(sites):
            with suppress(UnusableOverpassError):
                times += [(index, time) for time in passes_over(granule, site, reach_m)]
        for index, time in times:
            near = read_near(granule, sites[index], reach_m, time)
            away_m = np.hypot(*project(sites[index], near["latitude"], near["longitude"]))
            dbz = near["dbz"][away_m <= reach_m] if "dbz" in near else np.empty((0, 0))
            rainy = (dbz >= RAINY_FOOTPRINT_DBZ).any(-1).sum()
            track_m = np.nan_to_num(np.fmin.reduce(away_m[:, away_m.shape[1] // 2]))
            facts = granule.product, granule.version, int(rainy), round(track_m)
            site_passes.append(SitePass(_ms(near["time"]), str(path), index, *facts))
    return site_passes


def _ms(time: np.datetime64) -> int:
    """Convert a time to milliseconds since 1970."""
    return int(time.astype("datetime64[ms]").astype(np.int64))

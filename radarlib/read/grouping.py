"""Group files into volumes, for radars that write a file for each sweep or field."""

from collections.abc import Iterable
from dataclasses import replace

from radarlib.geometry import distance_m
from radarlib.model import SAME_ELEVATION_DEG, SAME_SITE_M, Site, Volume
from radarlib.units import seconds

_MAX_PAUSE_S = 240.0
_MAX_VOLUME_S = 1200.0
_SPLIT_CUT_S = 50.0


def by_site(parts: Iterable[Volume]) -> list[list[Volume]]:
    """Return the parts of each radar, in time order."""
    radars: list[list[Volume]] = []
    for part in sorted(parts, key=lambda p: (p.start, p.sweeps[0].elevation_deg, p.files)):
        for radar in radars:
            if distance_m(radar[0].site, part.site) < SAME_SITE_M:
                radar.append(part)
                break
        else:
            radars.append([part])
    return radars


def group_volumes(parts: Iterable[Volume]) -> list[Volume]:
    """Merge the files of each scan cycle into one volume; radar by radar, in time order.

    A cycle ends at a long pause, or when an elevation comes round again. The new cycle then
    starts at the largest jump in elevation since that elevation was last scanned.
    """
    cycles: list[list[Volume]] = []
    for radar in by_site(parts):
        current = radar[:1]
        for part in radar[1:]:
            cut = _new_cycle_at(current, part)
            current.append(part)
            if cut:
                cycles.append(current[:cut])
                current = current[cut:]
        cycles.append(current)
    return [_merge(cycle) for cycle in cycles]


def _new_cycle_at(current: list[Volume], part: Volume) -> int | None:
    pause, age = seconds(part.start - current[-1].end), seconds(part.start - current[0].start)
    if pause > _MAX_PAUSE_S or age > _MAX_VOLUME_S:
        return len(current)
    repeats = [index for index, earlier in enumerate(current) if _repeats(earlier, part)]
    if not repeats:
        return None
    if len(part.sweeps) > 1:
        return len(current)
    if seconds(part.start - current[repeats[0]].start) < _SPLIT_CUT_S:
        return None
    angles = [item.sweeps[0].elevation_deg for item in (*current, part)]
    return max(range(repeats[-1] + 1, len(angles)), key=lambda i: abs(angles[i] - angles[i - 1]))


def _repeats(earlier: Volume, later: Volume) -> bool:
    return any(
        a.field == b.field and abs(a.elevation_deg - b.elevation_deg) <= SAME_ELEVATION_DEG
        for a in earlier.sweeps
        for b in later.sweeps
    )


def _merge(parts: list[Volume]) -> Volume:
    return replace(
        parts[0],
        sweeps=tuple(sweep for part in parts for sweep in part.sweeps),
        files=tuple(path for part in parts for path in part.files),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def distinct_names(radars: list[tuple[str, Site]]) -> list[str]:
    """Return the radars' names, with the position added where different sites share a name."""
    sites: dict[str, list[Site]] = {}
    homes = []
    for name, site in radars:
        known = sites.setdefault(name, [])
        homes.append(next((k for k in known if distance_m(k, site) < SAME_SITE_M), site))
        if homes[-1] not in known:
            known.append(site)
    return [
        name if len(sites[name]) == 1 else f"{name} {home.latitude:.2f}N {home.longitude:.2f}E"
        for (name, _), home in zip(radars, homes, strict=True)
    ]

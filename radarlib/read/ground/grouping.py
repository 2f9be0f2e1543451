"""Tell radars apart, and group the files of single sweeps or fields into volumes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from radarlib.geometry import distance_m
from radarlib.model import SAME_ELEVATION_DEG, SAME_SITE_M, Site, Volume
from radarlib.units import seconds

_MAX_PAUSE_S = 240.0
_MAX_VOLUME_S = 1200.0
_SPLIT_CUT_S = 50.0
_MAX_FILES = 600  # 30 sweeps of 20 fields. A stuck clock would make one volume of an archive.
# What writers put for a name that they lack, and the position that stands in for it here.
_NO_NAME = re.compile(r"x{3,}|none|unknown|\d+[ns]\d+[ew]")


class Identity(NamedTuple):
    """What tells a radar from others. An empty name, or a band of None, is unknown."""

    name: str
    site: Site
    band: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ReadVolume(Volume):
    """A volume that remembers the band that its file states, whatever band the user gave."""

    stated_band: str | None = None


def identity(volume: Volume) -> Identity:
    """Return the name and the band that a volume's file states, and its site."""
    band = volume.stated_band if isinstance(volume, ReadVolume) else volume.band
    return Identity(volume.radar, volume.site, band)


def _traits(radar: Identity) -> tuple[str, str]:
    name = re.sub(r"[\W_]", "", radar.name.casefold())
    return "" if _NO_NAME.fullmatch(name) else name, radar.band or ""


def same_radar(a: Identity, b: Identity) -> bool:
    """Tell whether two may be one radar: within 1 km, and no known name or band differs.

    Case, spaces and punctuation in a name do not count.
    """
    agree = all(x == y or not (x and y) for x, y in zip(_traits(a), _traits(b), strict=True))
    return agree and distance_m(a.site, b.site) < SAME_SITE_M


def radars_of(identities: Sequence[Identity]) -> list[Identity]:
    """Return the radar of each identity, as the fullest identity among those of that radar.

    One that says too little to choose between two radars is kept apart from both.
    """
    radars: dict[Identity, list[Identity]] = {}
    homes = {}
    for one in sorted(dict.fromkeys(identities), key=lambda one: _traits(one).count("")):
        fits = [r for r, forms in radars.items() if all(same_radar(one, f) for f in forms)]
        fits = [r for r in fits if _traits(r) == _traits(one)][:1] or fits
        homes[one] = fits[0] if len(fits) == 1 else one
        forms = radars.setdefault(homes[one], [])
        if _traits(one) not in map(_traits, forms):
            forms.append(one)
    return [homes[one] for one in identities]


def by_site(parts: Iterable[Volume]) -> list[list[Volume]]:
    """Return the parts of each radar, in time order. Two radars may share a site."""
    ordered = sorted(parts, key=lambda p: (p.start, p.sweeps[0].elevation_deg, p.files))
    radars: dict[Identity, list[Volume]] = {}
    for part, radar in zip(ordered, radars_of([identity(p) for p in ordered]), strict=True):
        radars.setdefault(radar, []).append(part)
    return list(radars.values())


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
    return [merge(cycle) for cycle in cycles]


def _new_cycle_at(current: list[Volume], part: Volume) -> int | None:
    pause, age = seconds(part.start - current[-1].end), seconds(part.start - current[0].start)
    if pause > _MAX_PAUSE_S or age > _MAX_VOLUME_S or len(current) >= _MAX_FILES:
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


def merge(parts: list[Volume]) -> Volume:
    """Join the sweeps, and take each fact from the first file that states it."""
    fullest = min(parts, key=lambda part: _traits(identity(part)).count(""))
    facts: dict[str, Any] = {
        name: next((getattr(p, name) for p in parts if getattr(p, name) is not None), None)
        for name in ("band", "beamwidth_deg")
    }
    return replace(
        fullest,
        sweeps=tuple(sweep for part in parts for sweep in part.sweeps),
        files=tuple(path for part in parts for path in part.files),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        **facts,
    )


def distinct_names(radars: Sequence[tuple[str, Site] | Identity]) -> list[str]:
    """Return a name for each radar, with its band or position added where others share it."""
    homes = radars_of([Identity(*radar) for radar in radars])
    names = {}
    for home in set(homes):
        others = {other for other in homes if other.name == home.name} - {home}
        near = [distance_m(other.site, home.site) < SAME_SITE_M for other in others]
        place = "" if all(near) else f" {home.site.latitude:.2f}N {home.site.longitude:.2f}E"
        names[home] = home.name + place + (f" {home.band}" if home.band and any(near) else "")
    return [names[home] for home in homes]

"""Read an overpass together with the ground volume nearest to it."""

from __future__ import annotations

from typing import Any

from radarlib.io.content import Source
from radarlib.io.ground import load_volume, nearest_volume, scan_volumes
from radarlib.io.satellite import DEFAULT_RADIUS_M, read_satellite
from radarlib.model import Overpass, Volume
from radarlib.settings import GROUPS, METHODS, GroundOptions, explain, own_settings

_DRIFT_MARGIN_M = 25_000.0


def read_pair(ground: Source, satellite: Source, **settings: Any) -> tuple[Volume, Overpass]:
    """Read an overpass and the ground volume nearest to it in time.

    Each side may be files, folders, zip or tar archives, or patterns such as ``"day/*.h5"``.
    The ground may be a Py-ART ``Radar`` or an xradar DataTree too, and the satellite the Dataset
    that gpm_api gives. A result then lists that side under ``in_memory``. Of several overpasses
    in one Dataset or file, the one nearest in time to a ground volume is read.
    `settings` may hold any setting. The `GroundOptions` among them are applied, and enough of
    the swath is read for the range and the domain.
    """
    options = own_settings(GroundOptions, settings)
    reach_m = max(GROUPS[m](**own_settings(GROUPS[m], settings)).reach_m for m in METHODS)
    radius_m = max(DEFAULT_RADIUS_M, reach_m + _DRIFT_MARGIN_M)
    given = GroundOptions(**options)
    volumes = scan_volumes(ground, given)
    overpass = read_satellite(satellite, volumes[0].site, radius_m, [v.time for v in volumes])
    return load_volume(nearest_volume(volumes, overpass.time), given, overpass.time), overpass


explain(read_pair, GroundOptions)

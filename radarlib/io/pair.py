"""Read an overpass together with the ground volume nearest to it."""

from typing import Any

from radarlib.io.content import Source
from radarlib.io.ground.volumes import load_volume, nearest_volume, scan_volumes
from radarlib.io.satellite.overpass import DEFAULT_RADIUS_M, read_satellite
from radarlib.model import Overpass, Volume
from radarlib.settings import GROUPS, METHODS, GroundOptions, explain, own_settings

# The swath is read this far beyond the matching range, to allow for the advection of the rain.
_DRIFT_MARGIN_M = 25_000.0


def read_pair(ground: Source, satellite: Source, **settings: Any) -> tuple[Volume, Overpass]:
    """Read a satellite overpass and the ground radar volume nearest to it in time.

    Parameters
    ----------
    ground
        Files, folders, zip or tar archives, or patterns such as ``"day/*.h5"``. A Py-ART ``Radar``
        or an xradar DataTree is also accepted.
    satellite
        One granule, or a TRMM 2A25 with its 2A23, given in the same ways. An xarray Dataset from
        gpm_api is also accepted. If it holds several overpasses, the overpass nearest in time to
        a ground volume is read.
    **settings
        Any of radarlib's settings. The `GroundOptions` among them are applied. The range and the
        domain determine how much of the swath is read.

    Returns
    -------
    volume : Volume
        The ground radar's sweeps.
    overpass : Overpass
        The satellite's scans near the radar.

    Notes
    -----
    A result lists each input that was an object, and not a file, under ``in_memory``.
    """
    options = own_settings(GroundOptions, settings)
    reach_m = max(GROUPS[m](**own_settings(GROUPS[m], settings)).reach_m for m in METHODS)
    radius_m = max(DEFAULT_RADIUS_M, reach_m + _DRIFT_MARGIN_M)
    given = GroundOptions(**options)
    volumes = scan_volumes(ground, given)
    overpass = read_satellite(satellite, volumes[0].site, radius_m, [v.time for v in volumes])
    return load_volume(nearest_volume(volumes, overpass.time), given, overpass.time), overpass


explain(read_pair, GroundOptions)

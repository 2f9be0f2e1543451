"""Read a radar's horizon: the elevation angle of the terrain at each azimuth."""

from pathlib import Path

from radarlib.errors import InputError
from radarlib.io.tables import read_table
from radarlib.settings import UNKNOWN_DEG, number

_COLUMNS = "azimuth_deg", "elevation_deg"


def read_horizon(path: str | Path) -> tuple[tuple[float, float], ...]:
    """Read a CSV file with the columns ``azimuth_deg`` and ``elevation_deg``.

    Return (azimuth, elevation) pairs in degrees. An empty elevation becomes ``UNKNOWN_DEG``, which
    blocks no beam.
    """
    points = []
    for row in read_table(Path(path).expanduser(), _COLUMNS, _COLUMNS):
        elevation_deg = row.numeric("elevation_deg", number(-90, 90))
        azimuth_deg = row.numeric("azimuth_deg", number(-360, 360), needed=True)
        points.append((azimuth_deg, UNKNOWN_DEG if elevation_deg is None else elevation_deg))
    if all(elevation_deg == UNKNOWN_DEG for _, elevation_deg in points):
        raise InputError(
            f"{path}: the horizon has no elevations. Fill in the column elevation_deg."
        )
    return tuple(points)

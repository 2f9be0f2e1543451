"""Find, download and project the Natural Earth coastlines for maps.

Cartopy's own coastline feature downloads its data while a figure is being drawn, which can hang
without a network. This module downloads them beforehand, with a timeout.
"""

import warnings
from functools import cache, lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from radarlib.geometry import project
from radarlib.io.network import attempt
from radarlib.model import Array, Site

_REACH_DEG = 4.0  # About 440 km, which is beyond the edge of any map.


def _cached() -> Path | None:
    """Return the finest coastline shapefile in cartopy's data folders, or None if there is none."""
    from cartopy import config

    for scale, key in product(("10m", "50m"), ("pre_existing_data_dir", "data_dir")):
        path = Path(config[key], "shapefiles/natural_earth/physical", f"ne_{scale}_coastline.shp")
        if path.is_file() and path.with_suffix(".shx").is_file():
            return path
    return None


def _download() -> Path:
    """Download the 1:10 million coastlines to cartopy's data folder, and return the file's path."""
    from cartopy.io import DownloadWarning, shapereader

    warnings.filterwarnings("ignore", category=DownloadWarning)  # It only announces the download.
    return Path(shapereader.natural_earth("10m", "physical", "coastline"))


@cache
def fetch() -> Path | None:
    """Return the path of the coastline shapefile, or None if it is not available.

    A missing file is downloaded, with a timeout of 10 s. Each process makes only one attempt.
    """
    return _cached() or attempt(_download, timeout_s=10)


@cache
def _world(path: Path) -> list[Array]:
    """Read a shapefile's coastlines as arrays of shape (points, 2): longitude and latitude."""
    from cartopy.io import shapereader

    shapes = shapereader.BasicReader(path).geometries()
    return [np.array(line.coords) for shape in shapes for line in getattr(shape, "geoms", [shape])]


@lru_cache(8)
def near(site: Site) -> list[Array] | None:
    """Return the coastlines within about 440 km of a radar, or None if no shapefile is available.

    Each line is an array of shape (points, 2), in metres east and north of the radar. Points that
    are farther away are NaN.
    """
    if (path := fetch()) is None:
        return None
    lines = []
    for line in _world(path):
        longitude, latitude = line.T
        north_deg = latitude - site.latitude
        if np.abs(north_deg).min() > _REACH_DEG:
            continue
        east_deg = ((longitude - site.longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
        close = np.hypot(east_deg, north_deg) < _REACH_DEG
        if close.any():
            points = project(site, np.where(close, latitude, np.nan), longitude)
            lines.append(np.column_stack(points))
    return lines

"""Maps around a radar, on cartopy axes whose coordinates are metres east and north of it."""

from dataclasses import asdict, replace
from typing import Any

import cartopy.crs
import cmweather  # noqa: F401  (registers its colour maps)
import numpy as np
import xarray as xr
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from radarlib import geometry
from radarlib.cappi import cressman_cappi
from radarlib.model import Overpass, Site, Volume
from radarlib.paper import satellite_levels
from radarlib.plot import coastlines
from radarlib.settings import PaperSettings

COLOURS: dict[str, Any] = {"cmap": "HomeyerRainbow", "norm": Normalize(10, 50)}
MARGIN = 1.3
"""A map is this much wider than the comparison square."""


def projection(site: Site) -> Any:
    """Return the projection that the matching uses."""
    return cartopy.crs.AzimuthalEquidistant(site.longitude, site.latitude)


def background(ax: Any, site: Site, domain_m: float) -> Any:
    """Draw the coastline, the radar and the comparison square."""
    half, lines = domain_m / 2, coastlines.near(site)
    if lines is None:
        note = {
            "fontsize": 7,
            "ha": "center",
            "va": "bottom",
            "bbox": {"fc": "white", "ec": "none", "pad": 1},
        }
        ax.text(
            0.5, 0.015, "no coastlines: none could be downloaded", transform=ax.transAxes, **note
        )
    else:
        ax.add_collection(LineCollection(lines, colors="black", linewidths=0.7, zorder=3), False)
    ax.add_patch(
        Rectangle((-half, -half), domain_m, domain_m, fill=False, ls="--", lw=0.9, zorder=3)
    )
    ax.plot(0, 0, "^", color="black", mec="white", ms=8, zorder=4, scalex=False, scaley=False)
    ax.set(xlim=(-half * MARGIN, half * MARGIN), ylim=(-half * MARGIN, half * MARGIN))
    for axis, label in (
        (ax.xaxis, "East of the radar (km)"),
        (ax.yaxis, "North of the radar (km)"),
    ):
        kilometres = FuncFormatter(lambda metres, _: f"{metres / 1000:g}".replace("-", "−"))
        axis.set(visible=True, major_locator=MaxNLocator(5), major_formatter=kilometres)
        axis.set_label_text(label)
    return ax


def wide_cappi(volume: Volume, overpass: Overpass, settings: PaperSettings) -> xr.DataArray:
    """Return the CAPPI out to the edge of the map."""
    wide = asdict(settings) | {"domain_m": min(settings.domain_m * MARGIN, 500_000)}
    return cressman_cappi(volume, overpass.time, **wide)


def cappi(ax: Any, level: xr.DataArray) -> Any:
    """Draw one level of a CAPPI, and return what was drawn."""
    edge = float(level["x"][-1] + (level["x"][1] - level["x"][0]) / 2)
    limits = ax.get_xlim(), ax.get_ylim()
    image = ax.imshow(
        level.values, origin="lower", extent=(-edge, edge) * 2, interpolation="nearest", **COLOURS
    )
    ax.set(xlim=limits[0], ylim=limits[1])
    return image


def footprints(
    ax: Any, site: Site, overpass: Overpass, level_m: float, settings: PaperSettings
) -> Any:
    """Draw the footprints with the satellite's average at a level, and return what was drawn."""
    x, y = geometry.project(site, overpass.latitude, overpass.longitude)
    shown = np.maximum(np.abs(x), np.abs(y)) < settings.domain_m / 2 * MARGIN + 3000
    one_level = replace(settings, min_level_m=level_m, max_level_m=level_m)
    width = 0.85 * overpass.orbit_height_m * np.radians(geometry.SATELLITE_BEAM_DEG)
    centres = {"offsets": np.column_stack([x[shown], y[shown]]), "offset_transform": ax.transData}
    discs = EllipseCollection(width, width, 0, units="xy", ec="0.75", lw=0.3, **centres, **COLOURS)
    discs.set_array(satellite_levels(overpass, one_level)[shown][:, 0])
    return ax.add_collection(discs, False)

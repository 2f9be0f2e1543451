"""Maps of ground radar sweeps, satellite footprints and their differences.

The data coordinates are metres east and north of the ground radar. The exception is `swath`, which
uses longitude and latitude.
"""

from dataclasses import asdict, replace
from typing import Any

import cmweather  # noqa: F401  (registers its colour maps)
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from radarlib import geometry, stats
from radarlib.cappi import cressman_cappi
from radarlib.model import Array, Estimate, Overpass, Site, Sweep, Volume
from radarlib.paper import satellite_levels
from radarlib.plot import coastlines
from radarlib.plot.style import BIAS_LABEL, LEFT_OUT, is_narrow, set_title, small
from radarlib.settings import PaperSettings
from radarlib.volume.quality import BLOCKED

WEAKEST_DBZ = 10
COLOURS: dict[str, Any] = {
    "cmap": colormaps["HomeyerRainbow"].with_extremes(under="none"),
    "norm": Normalize(WEAKEST_DBZ, 50),
}
"""Matplotlib's ``cmap`` and ``norm`` for 10 to 50 dBZ. Weaker echoes are left blank."""
_GAP_FACTOR = 1.8  # An azimuth step is a gap if it exceeds the median step by this factor.
_OUTLINE: dict[str, Any] = {"fill": False, "ls": "--", "lw": 0.9, "zorder": 3}
MARGIN = 1.3
"""The width of a map divided by the width of the comparison square of Sugimoto's method."""


def background(ax: Any, site: Site, edge_m: float) -> Any:
    """Draw a map's coastlines, the radar's position, and axes labelled in kilometres.

    Parameters
    ----------
    ax
        The axes to draw on. Their data coordinates are metres east and north of the radar.
    site
        The radar's position.
    edge_m
        The distance from the radar to each edge of the map.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    if (lines := coastlines.near(site)) is None:
        note = "no coastlines: none could\nbe downloaded"
        ax.text(0.02, 0.02, note, transform=ax.transAxes, fontsize=small(), backgroundcolor="white")
    else:
        ax.add_collection(LineCollection(lines, colors="black", linewidths=0.7, zorder=3), False)
    ax.plot(0, 0, "^", color="black", mec="white", ms=8, zorder=4)
    ax.set(xlim=(-edge_m, edge_m), ylim=(-edge_m, edge_m), aspect="equal")
    for axis, side in ((ax.xaxis, "East"), (ax.yaxis, "North")):
        kilometres = FuncFormatter(lambda metres, _: f"{metres / 1000:g}".replace("-", "−"))
        axis.set(visible=True, major_locator=MaxNLocator(5), major_formatter=kilometres)
        axis.set_label_text(f"{side} of the radar (km)")
    return ax


def sweep_mesh(ax: Any, sweep: Sweep, site: Site) -> Any:
    """Draw a sweep's reflectivity as a PPI map, and return the mesh for use in a colour bar."""
    azimuth_deg, dbz = _ray_edges(sweep)
    range_m = _gate_edges(sweep.range_m)
    distance_m, _ = geometry.gate_position(range_m, sweep.elevation_deg, site.altitude_m)
    x = np.outer(np.sin(np.radians(azimuth_deg)), distance_m)
    y = np.outer(np.cos(np.radians(azimuth_deg)), distance_m)
    echo = np.ma.masked_where(~(dbz >= WEAKEST_DBZ), dbz)
    mesh = ax.pcolormesh(x, y, echo, rasterized=True, **COLOURS)
    background(ax, site, distance_m[-1])
    return mesh


def _gate_edges(range_m: Array) -> Array:
    """Return the n + 1 boundaries of n range gates from their centres, both in metres."""
    steps_m = np.diff(range_m) if len(range_m) > 1 else range_m
    first_m = max(range_m[0] - steps_m[0] / 2, 0)
    last_m = range_m[-1] + steps_m[-1] / 2
    return np.r_[first_m, (range_m[:-1] + range_m[1:]) / 2, last_m]


def _ray_edges(sweep: Sweep) -> tuple[Array, Array]:
    """Return the azimuth boundaries of a sweep's rays, and its reflectivity sorted by azimuth.

    The boundaries are in degrees, with shape (rays + 1,). The reflectivity is in dBZ, with shape
    (rays, gates). A ray of NaN is inserted in each gap in azimuth, such as the unscanned part of a
    sector scan, so that no echo is drawn across the gap.
    """
    order = np.argsort(sweep.azimuth_deg % 360)
    azimuth_deg = sweep.azimuth_deg[order] % 360
    steps_deg = np.diff(azimuth_deg, append=azimuth_deg[0] + 360)
    median_deg = np.median(steps_deg[steps_deg > 0]) if len(order) > 2 else 1.0
    gap = steps_deg > _GAP_FACTOR * median_deg
    # Each ray extends halfway to the next ray, or half the median step into a gap.
    reach_deg = np.where(gap, median_deg, steps_deg) / 2
    starts_deg = azimuth_deg - np.roll(reach_deg, 1)
    after_gap = np.flatnonzero(gap) + 1
    starts_deg = np.insert(starts_deg, after_gap, (azimuth_deg + reach_deg)[gap])
    dbz = np.insert(sweep.dbz[order], after_gap, np.nan, axis=0)
    return np.append(starts_deg, starts_deg[0] + 360), dbz


def swath(ax: Any, overpass: Overpass) -> Any:
    """Map the maximum reflectivity of each satellite ray against longitude and latitude.

    The coloured points are returned, for use in a colour bar.
    """
    latitude = overpass.latitude
    longitude = overpass.longitude
    past_date_line = longitude < np.nanmax(longitude) - 180
    longitude = np.where(past_date_line, longitude + 360, longitude)
    ax.scatter(longitude, latitude, 2, "0.8", lw=0)
    ax.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    ax.set_aspect(1 / np.cos(np.radians(np.nanmean(latitude))))
    strongest_dbz = np.fmax.reduce(overpass.dbz, axis=-1)
    return ax.scatter(longitude, latitude, 14, strongest_dbz, lw=0, **COLOURS)


def both_radars(
    axes: Any, volume: Volume, overpass: Overpass, level_m: float, settings: PaperSettings
) -> Any:
    """Map the ground radar's CAPPI on the first axes, and the satellite's footprints on the second.

    Both maps are at the height `level_m`, and outline the comparison square of Sugimoto's method.
    The collection of footprints is returned, for use in a colour bar.
    """
    side = settings.domain_m
    names = "Ground CAPPI", f"{overpass.product} {overpass.version}"
    for ax, name in zip(axes, names, strict=True):
        set_title(background(ax, volume.site, side / 2 * MARGIN), name)
        ax.add_patch(Rectangle((-side / 2, -side / 2), side, side, **_OUTLINE))
    settings = replace(settings, min_level_m=level_m, max_level_m=level_m)
    wide = asdict(settings) | {"domain_m": min(side * MARGIN, 500_000)}
    grid = cressman_cappi(volume, overpass.time, **wide)
    edge = float(grid["x"][-1]) + settings.grid_spacing_m / 2
    axes[0].imshow(grid[0], origin="lower", extent=(-edge, edge) * 2, **COLOURS)
    if not is_narrow():
        axes[1].set_ylabel("")
    return _footprints(axes[1], volume.site, overpass, settings)


def _footprints(ax: Any, site: Site, overpass: Overpass, settings: PaperSettings) -> Any:
    """Draw the satellite's footprints as discs, and return the collection of discs.

    The colour is the reflectivity at the lowest height level of `settings`.
    """
    x, y = geometry.project(site, overpass.latitude, overpass.longitude)
    shown = np.maximum(np.abs(x), np.abs(y)) < settings.domain_m / 2 * MARGIN + 3000
    width = 0.85 * overpass.orbit_height_m * np.radians(geometry.SATELLITE_BEAM_DEG)
    centres = {"offsets": np.column_stack([x[shown], y[shown]]), "offset_transform": ax.transData}
    discs = EllipseCollection(width, width, 0, units="xy", ec="0.75", lw=0.3, **centres, **COLOURS)
    discs.set_array(satellite_levels(overpass, settings)[shown][:, 0])
    return ax.add_collection(discs, False)


def differences(ax: Any, estimate: Estimate) -> None:
    """Map ground minus satellite (dB) of an estimate's used samples, averaged in hexagonal cells.

    The colour scale is centred on the bias and spans ±5 dB. Samples that were left out are crosses.
    A square around a cross means that the sample was left out for beam blockage.
    """
    facts, samples, bias = estimate.details, estimate.samples, estimate.bias_db
    reach = facts["settings"].get("max_range_m") or samples["range_m"].max()
    background(ax, Site(facts["latitude"], facts["longitude"], 0), reach * 1.05)
    ax.add_patch(Circle((0, 0), reach, **_OUTLINE))
    used, left = samples[samples["used"]], samples[~samples["used"]]
    cells = {"gridsize": round(reach / 3000) + 1, "extent": (-reach, reach) * 2, "linewidths": 0.2}
    scale = {"cmap": "RdBu_r", "vmin": bias - 5, "vmax": bias + 5, "edgecolors": "0.8"}
    drawn = ax.hexbin(used["x_m"], used["y_m"], stats.differences(used), **cells, **scale)
    ax.plot(left["x_m"], left["y_m"], **LEFT_OUT)
    if "left_out" in left and len(blocked := left[left["left_out"] == BLOCKED]):
        label = f"{len(blocked)} left out as blocked"
        ax.plot(blocked["x_m"], blocked["y_m"], "ks", ms=3.5, mew=0.6, mfc="none", label=label)
        ax.legend(fontsize=small(), handletextpad=0, borderpad=0.2)
    ax.figure.colorbar(drawn, ax.inset_axes((1.03, 0, 0.04, 1)), label=BIAS_LABEL, extend="both")

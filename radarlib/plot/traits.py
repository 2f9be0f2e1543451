"""Describe and plot the radar horizon that a joint fit of several overpasses has estimated.

The horizon is the elevation angle of the terrain in each azimuth. Terrain that reaches into the
beam causes partial beam blockage.
"""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radarlib.errors import InputError
from radarlib.plot import panels
from radarlib.plot.style import GREEN, GREY, ORANGE, RED, one_panel

BLOCKED_DB = 2.0
"""An azimuth is reported as blocked if the lowest sweep loses at least this many dB."""
_RIM_DEG = 0.5  # Margin of the elevation axis, so that a flat horizon still has visible bars.

Horizon = list[dict[str, Any]]  # The "skyline" of traits.json: a row for each direction.


def is_blocked(direction: dict[str, Any]) -> bool:
    """Return whether the lowest sweep loses at least 2 dB in one azimuth of the horizon table.

    An azimuth whose horizon elevation is unknown never counts as blocked.
    """
    return direction["elevation_deg"] is not None and (direction["loss_db"] or 0) >= BLOCKED_DB


def blocked_sectors(horizon: Horizon) -> list[tuple[float, float, float]]:
    """Merge adjacent blocked azimuths of a horizon table into sectors.

    Each sector is (start azimuth in degrees, end azimuth in degrees, largest loss in dB). A sector
    runs clockwise, so its end is less than its start if it crosses north.
    """
    half_deg = 180 / len(horizon)
    blocked = list(map(is_blocked, horizon))
    # Starting in a free direction keeps a sector across north in one piece.
    first_free = blocked.index(False) if not all(blocked) else 0
    sectors = []
    for is_sector, group in groupby(horizon[first_free:] + horizon[:first_free], is_blocked):
        directions = list(group)
        if is_sector:
            start_deg = directions[0]["azimuth_deg"] - half_deg
            end_deg = directions[-1]["azimuth_deg"] + half_deg
            sectors.append((start_deg, end_deg, max(row["loss_db"] for row in directions)))
    return sorted(sectors)


def horizon_text(horizon: Horizon) -> str:
    """Describe over how many degrees the horizon is known, and which sectors are blocked.

    Parameters
    ----------
    horizon
        The entry ``skyline`` of a radar's traits.json, which has one row for each azimuth.

    Returns
    -------
    str
        One or two sentences. A sector is blocked if the lowest sweep loses 2 dB or more there.
    """
    known_deg = sum(row["elevation_deg"] is not None for row in horizon) * 360 / len(horizon)
    if not known_deg:
        return "The rain in the overpasses so far does not determine the horizon in any direction."
    known = f"The horizon is known over {known_deg:g}° of azimuth."
    sectors = [
        f"from {start_deg:g}° to {end_deg:g}° (a loss of up to {loss_db:.1f} dB)"
        for start_deg, end_deg, loss_db in blocked_sectors(horizon)
    ]
    if not sectors:
        return f"{known} In those directions, the lowest sweep loses less than {BLOCKED_DB:g} dB."
    return f"{known} The lowest sweep is blocked {', '.join(sectors)}."


def skyline(traits: dict[str, Any], title: str, ax: Axes | None = None) -> Figure:
    """Draw the horizon's elevation against azimuth. Directions where it is unknown are grey.

    Parameters
    ----------
    traits
        The contents of a radar's traits.json, which is the result of its joint fit.
    title
        The radar's name.
    ax
        Polar axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if ax is not None and ax.name != "polar":
        raise InputError("The horizon needs polar axes. Make them with projection='polar'.")
    table = pd.DataFrame(traits["skyline"]).astype(float)
    azimuth = np.radians(table["azimuth_deg"])
    step = 2 * np.pi / len(table)
    elevation_deg = table["elevation_deg"]
    known = elevation_deg.notna()
    low_deg = np.fmin(elevation_deg.min(), 0) - _RIM_DEG
    high_deg = np.fmax(elevation_deg.max(), 1.5) + _RIM_DEG

    heading = f"{title}: horizon, in degrees of elevation, with 95 % intervals"
    figure, compass = one_panel(ax, 3.8, heading, subplot_kw={"projection": "polar"})
    blocked = pd.Series(map(is_blocked, traits["skyline"]))
    # Samples behind a user-supplied horizon are excluded, so terrain there shows no loss.
    is_terrain = (table["loss_db"] > 0) | (elevation_deg > 0)
    for chosen, colour, label in (
        (blocked, RED, "blocked"),
        (known & is_terrain & ~blocked, ORANGE, "other terrain"),
        (known & ~is_terrain, GREEN, "free"),
    ):
        if chosen.any():
            bars = {"color": colour, "label": label, "error_kw": {"lw": 0.6}}
            height_deg = elevation_deg[chosen] - low_deg
            ci_deg = table["ci_deg"][chosen].fillna(0)
            compass.bar(azimuth[chosen], height_deg, step, low_deg, yerr=ci_deg, **bars)
    unknown = {"color": GREY, "alpha": 0.15, "label": "unknown"}
    if not known.all():
        compass.bar(azimuth[~known], high_deg - low_deg, step, low_deg, **unknown)
    compass.set(theta_zero_location="N", theta_direction=-1, ylim=(low_deg, high_deg))
    compass.set_rorigin(low_deg - 1)
    compass.set_xticks(np.radians(range(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    compass.set_yticks(range(int(high_deg) + 1), [f"{tick}°" for tick in range(int(high_deg) + 1)])
    compass.grid(alpha=0.3)
    panels.legend(figure, [compass], "lower center", 4)
    return figure

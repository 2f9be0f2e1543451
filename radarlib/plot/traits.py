"""A radar's horizon from its joint fit: which sectors are blocked, in words and in a figure."""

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
"""A direction is named as blocked if the lowest sweep loses this much or more."""
_RIM_DEG = 0.5  # Room inside the ring, so that a level horizon shows too.

Horizon = list[dict[str, Any]]  # The "skyline" of traits.json: a row for each direction.


def is_blocked(direction: dict[str, Any]) -> bool:
    """Tell whether a direction is blocked. A loss where the horizon is unknown is no proof."""
    return direction["elevation_deg"] is not None and (direction["loss_db"] or 0) >= BLOCKED_DB


def blocked_sectors(horizon: Horizon) -> list[tuple[float, float, float]]:
    """Return each blocked sector's start and end in degrees, clockwise, and its worst loss."""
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
            sectors.append((start_deg, end_deg, max(one["loss_db"] for one in directions)))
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
    known_deg = sum(one["elevation_deg"] is not None for one in horizon) * 360 / len(horizon)
    if not known_deg:
        return "The rain so far does not determine the horizon in any direction."
    known = f"The horizon is known over {known_deg:g}° of azimuth."
    sectors = [
        f"from {start_deg:g}° to {end_deg:g}° (up to {loss_db:.1f} dB)"
        for start_deg, end_deg, loss_db in blocked_sectors(horizon)
    ]
    if not sectors:
        return f"{known} The lowest sweep loses less than {BLOCKED_DB:g} dB there."
    return f"{known} There, the lowest sweep is blocked {', '.join(sectors)}."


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
    # A horizon that the user gave hides its samples, so no loss is seen behind it.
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

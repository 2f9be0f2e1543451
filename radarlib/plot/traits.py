"""Figures of a radar's joint fit. Each takes one radar's entry of `Workbook.traits`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radarlib.plot.style import GREEN, GREY, ORANGE, panel_grid

_STEP = np.radians(5)
_RIM_DEG = 0.5  # Room inside the ring, so that a level horizon shows too.


def skyline(traits: dict[str, Any], title: str) -> Figure:
    """Draw the skyline round a compass. Directions where the rain does not show it are grey."""
    table = pd.DataFrame(traits["skyline"]).astype(float)
    azimuth = np.radians(table["azimuth_deg"])
    elevation_deg = table["elevation_deg"]
    known = elevation_deg.notna()
    low_deg = np.fmin(elevation_deg.min(), 0) - _RIM_DEG
    high_deg = np.fmax(elevation_deg.max(), 1.5) + _RIM_DEG

    heading = f"{title}: skyline, in degrees of elevation"
    figure, (ax,) = panel_grid(1, 1, 3.8, heading, subplot_kw={"projection": "polar"})
    # A horizon that the user gave hides its samples, so no loss is seen behind it.
    is_terrain = (table["loss_db"] > 0) | (elevation_deg > 0)
    for chosen, colour, label in (
        (known & is_terrain, ORANGE, "terrain, with its 95 % interval"),
        (known & ~is_terrain, GREEN, "free horizon"),
    ):
        if chosen.any():
            bars = {"color": colour, "label": label, "error_kw": {"lw": 0.6}}
            height_deg = elevation_deg[chosen] - low_deg
            ci_deg = table["ci_deg"][chosen].fillna(0)
            ax.bar(azimuth[chosen], height_deg, _STEP, low_deg, yerr=ci_deg, **bars)
    unknown = {"color": GREY, "alpha": 0.15, "label": "unknown"}
    if not known.all():
        ax.bar(azimuth[~known], high_deg - low_deg, _STEP, low_deg, **unknown)
    ax.set(theta_zero_location="N", theta_direction=-1, ylim=(low_deg, high_deg))
    ax.set_rorigin(low_deg - 1)
    ax.set_xticks(np.radians(range(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    ax.set_yticks(range(int(high_deg) + 1), [f"{tick}°" for tick in range(int(high_deg) + 1)])
    ax.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure

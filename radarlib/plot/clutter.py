"""Figures of ground clutter monitoring: the clutter map, and the daily clutter levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from radarlib.plot import panels
from radarlib.plot.history import HALF_DAY, date_axis, draw_history, time_series
from radarlib.plot.style import GREEN, GREY, RED, case_label, panel_grid, small
from radarlib.series.clutter_levels import FIRST_EDGE_DEG, ClutterMap
from radarlib.settings import PeriodSettings

_WEAKEST_DBZ = 10.0  # Weaker cells are left blank.
_CLUTTER_FREE_COLOUR = "0.85"


def clutter_map(found: ClutterMap, title: str) -> Figure:
    """Map a dry day's echo, and the cells that measure the clutter level or detect rain.

    Parameters
    ----------
    found
        The radar's clutter map.
    title
        The figure's title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (echo, roles) = panel_grid(2, 2, 3.5, title, sharex=True, sharey=True)
    half_m = (found.range_m[1] - found.range_m[0]) / 2
    range_km = np.append(found.range_m - half_m, found.range_m[-1] + half_m) / 1000
    azimuth = np.radians(np.arange(361) + FIRST_EDGE_DEG)[:, None]
    east_km = range_km * np.sin(azimuth)
    north_km = range_km * np.cos(azimuth)
    dbz = np.ma.masked_less(found.dry_dbz, _WEAKEST_DBZ)
    drawn = echo.pcolormesh(east_km, north_km, dbz, vmin=_WEAKEST_DBZ, vmax=70, rasterized=True)
    figure.colorbar(drawn, ax=echo, label="Unfiltered reflectivity (dBZ)", shrink=0.75)
    role = np.ma.masked_array(found.targets, ~(found.targets | found.quiet), float)
    colours = ListedColormap([_CLUTTER_FREE_COLOUR, RED])
    roles.pcolormesh(east_km, north_km, role, cmap=colours, vmin=0, vmax=1, rasterized=True)
    marks = [
        Patch(color=RED, label=f"{found.targets.sum()} clutter targets, for the level"),
        Patch(color=_CLUTTER_FREE_COLOUR, label="clutter-free cells, to detect rain"),
    ]
    figure.legend(
        handles=marks, loc="outside lower center", ncols=2, frameon=False, fontsize="small"
    )
    echo.set(title="On a dry day", ylabel="North (km)")
    roles.set(title="How the cells are used")
    for ax in (echo, roles):
        ax.set(xlabel="East (km)", aspect="equal")
        ax.title.set_fontsize("medium")
    return figure


def radar_history(radar: Any, biases: dict[str, pd.DataFrame] | None = None) -> Figure:
    """Draw a radar's overpasses, daily bias, periods and visits against time.

    Parameters
    ----------
    radar
        One of the records that `Workbook.histories` returns.
    biases
        The overpasses to draw, by method, each as `series.bias_series` returns them. By default,
        the figure has the overpasses of the fit, under the clutter levels if there are any.

    Returns
    -------
    matplotlib.figure.Figure
    """
    title = case_label(radar.radar, radar.source)
    shared = {"daily": radar.daily, "visits": radar.visits, "gap_days": radar.gap_days}
    if biases is None and len(radar.days):
        shared["relative"] = radar.cases.empty
        return levels_and_overpasses(radar, radar.cases, radar.periods, title, **shared)
    biases = biases or {radar.method or "overpass": radar.cases}
    return time_series(biases, radar.periods, title, **shared)


def levels_and_overpasses(
    clutter: Any,
    cases: pd.DataFrame,
    periods: pd.DataFrame,
    title: str,
    daily: pd.DataFrame | None = None,
    *,
    visits: Sequence[pd.Timestamp] = (),
    gap_days: float = PeriodSettings.max_period_gap_days,
    relative: bool = False,
) -> Figure:
    """Draw a radar's daily clutter levels above its overpasses and daily bias, on one time axis.

    Parameters
    ----------
    clutter
        Any object with the radar's tables ``days``, ``steps`` and ``changes``.
    cases
        The radar's overpasses, as `bias_series` returns them. It may be empty.
    periods, title, daily, visits, gap_days
        As for `time_series`. A day with a clutter level counts as an observation.
    relative
        True if the radar has no overpass, so that `daily` is only the change since its first day.

    Returns
    -------
    matplotlib.figure.Figure
    """
    subject = "clutter, with no overpass" if relative else "clutter and overpasses"
    figure, axes = panel_grid(2, 1, 2.2, f"{title}: {subject}", sharex=True)
    _levels(axes[0], clutter.days)
    clutter_times = clutter.days.dropna(subset="level_db")["date"] + HALF_DAY
    draw_history(axes[1], {"overpass": cases}, periods, daily, clutter_times, gap_days)
    if relative:
        axes[1].set_ylabel("Change since the first day (dB)", fontsize=small())
    elif cases.empty:
        axes[1].text(
            0.5, 0.5, "No overpass gives a bias.", transform=axes[1].transAxes, ha="center"
        )
    for ax in axes:
        for earliest, latest in zip(
            clutter.steps["earliest"], clutter.steps["latest"], strict=True
        ):
            ax.axvspan(earliest, latest, facecolor=(RED, 0.2), edgecolor=RED, lw=0.7, label="step")
        for date in clutter.changes["date"]:
            ax.axvline(date, color="black", ls=":", lw=1, label="new setup")
        ax.grid(True, alpha=0.25)
    # Give both panels the same span in dB, so that a step has the same height in each.
    height_db = max(2.0, *(np.ptp(ax.get_ylim()) for ax in axes))
    for ax in axes:
        ax.set_ylim(np.mean(ax.get_ylim()) + np.array([-0.5, 0.5]) * height_db)
    date_axis(axes, visits, gap_days)
    panels.legend(figure, axes, "lower center", 4)
    return figure


def _levels(ax: Axes, days: pd.DataFrame) -> None:
    """Plot the daily clutter levels (dB) with their intervals, and mark days without a level."""
    noon = days["date"] + HALF_DAY
    ax.errorbar(noon, days["level_db"], days["ci_db"], fmt="none", color=GREEN, alpha=0.3, lw=0.6)
    size = 6 if len(days) < 100 else 3
    ax.plot(noon, days["level_db"], ".", color=GREEN, ms=size, label="daily clutter level")
    if len(blank := noon[days["level_db"].isna()]):
        foot = {"transform": ax.get_xaxis_transform(), "label": "no dry scan"}
        ax.plot(blank, [0.03] * len(blank), "|", color=GREY, ms=5, **foot)  # type: ignore[arg-type]
    ax.set_ylabel("Clutter level (dB)")

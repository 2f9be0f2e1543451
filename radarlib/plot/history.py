"""Plot a radar's bias against time: its overpasses, calibration periods and daily bias."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radarlib.io.warning_cells import items
from radarlib.plot import panels
from radarlib.plot.style import BIAS_LABEL, BLUE, GREY, ORANGE, PURPLE, RED, method_style, one_panel
from radarlib.series.observations import DAY
from radarlib.series.overpasses import has_joint_fit
from radarlib.settings import PeriodSettings

HALF_DAY = pd.Timedelta(hours=12)
_MANY_CASES = 60
_MARGIN_DAYS = 3  # So that the axis of a single overpass shows days, not hours.
_BAND_COLOUR = "0.87"
_BAR_PT = 12
_WIDEST_BAND_DB = 3.0  # The y axis grows to fit the daily interval only up to this half-width.


def time_series(
    series: dict[str, pd.DataFrame],
    periods: pd.DataFrame,
    title: str,
    daily: pd.DataFrame | None = None,
    ax: Axes | None = None,
    *,
    visits: Sequence[pd.Timestamp] = (),
    gap_days: float = PeriodSettings.max_period_gap_days,
) -> Figure:
    """Draw one radar's biases against time, as in Figure 3 of Sugimoto (2003).

    Parameters
    ----------
    series
        The radar's overpasses by method, each a table as `bias_series` returns.
    periods
        The radar's periods, drawn as dashed lines. Without `daily`, their intervals are the band.
    title
        The radar's name.
    daily
        The radar's daily bias, drawn as a line with its 95 % interval.
    ax
        The axes to draw in. By default, a new figure is made.
    visits
        The times of the radar's maintenance visits, in UTC. A visit more than `gap_days` before
        the first observation is left out.
    gap_days
        The daily bias is not drawn across a longer gap between two observations.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, drawn = one_panel(ax, 3.2, f"{title}: bias over time, with 95 % intervals")
    # The dates of the clutter levels are not known here. If a period has any clutter level, all
    # of its days count as observed.
    covered = [row for row in periods.to_dict("records") if row.get("clutter_days", 0) > 0]
    clutter_times = [day for row in covered for day in pd.date_range(row["start"], row["end"])]
    draw_history(drawn, series, periods, daily, clutter_times, gap_days)
    date_axis([drawn], visits, gap_days)
    panels.legend(figure, [drawn], "lower center", 3)
    return figure


def draw_history(
    ax: Axes,
    series: dict[str, pd.DataFrame],
    periods: pd.DataFrame,
    daily: pd.DataFrame | None,
    clutter_times: Sequence[pd.Timestamp],
    gap_days: float,
) -> None:
    """Draw a radar's overpasses, calibration periods and daily bias on existing axes.

    `clutter_times` are the times at which the clutter level was observed. The daily bias is
    interrupted where neither an overpass nor a clutter level was observed for more than `gap_days`.
    The other arguments are as for `time_series`.
    """
    fitted = series.keys() & set(periods.get("method", ())) or series.keys()
    outliers = {case for cell in periods.get("outliers", ()) for case in items(cell)}
    for number, (method, cases) in enumerate(series.items()):
        style = method_style(method, number)
        if method == "overpass":  # This key gives a legend entry that names no method.
            style = method_style("volume") | {"label": method}
        if has_joint_fit(cases):
            style = style | {"label": f"{style['label']}, joint fit"}
        _overpasses(ax, cases, style)
        if method in fitted and outliers:
            far = cases[cases["case_id"].isin(outliers)]
            ax.plot(far["time"], far["bias_db"], "o", mfc="none", mec=RED, ms=9, label="outlier")
    for period in periods.to_dict("records"):
        span = [period["start"], period["end"]]
        bias_db = np.full(2, period["bias_db"])
        colour, label = (ORANGE, "carried period") if period.get("carried") else ("black", "period")
        ax.plot(span, bias_db, color=colour, lw=1, ls="--", zorder=4, label=label)
        if daily is None:
            edges_db = bias_db - period["ci_db"], bias_db + period["ci_db"]
            ax.fill_between(span, *edges_db, color=BLUE, alpha=0.2, lw=0)
    if daily is not None and len(daily):
        overpass_times = [time for method in fitted for time in series[method]["time"]]
        _daily(ax, daily, pd.DatetimeIndex([*overpass_times, *clutter_times]), gap_days)
    ax.set_ylabel(BIAS_LABEL)
    ax.grid(True, alpha=0.25)


def date_axis(axes: list[Axes], visits: Sequence[pd.Timestamp], gap_days: float) -> None:
    """Format the shared time axis of stacked panels, and mark the maintenance visits in each.

    Call this function after drawing the data. A visit more than `gap_days` before the first drawn
    point is omitted.
    """
    ax = axes[-1]
    first_day = min(panel.dataLim.x0 for panel in axes)  # In matplotlib's days since its epoch.
    last_day = max(panel.dataLim.x1 for panel in axes)
    if first_day <= last_day:  # The limits of empty axes are reversed.
        corners = [(first_day - _MARGIN_DAYS, 0), (last_day + _MARGIN_DAYS, 0)]
        ax.update_datalim(corners, updatey=False)
    for panel, day in product(axes, dates.date2num(list(visits))):
        if day >= first_day - gap_days:
            panel.axvline(day, color=PURPLE, ls="-.", lw=1.2, label="maintenance visit")
    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    ax.set_xlabel("Date (UTC)")


def _overpasses(ax: Axes, cases: pd.DataFrame, style: dict[str, Any]) -> None:
    """Plot each overpass's bias with its interval, and the injected bias of simulated cases."""
    if cases.empty:
        return
    size = 4.5 if len(cases) < _MANY_CASES else 2.5
    has_interval = "ci_db" in cases and cases["ci_db"].notna().any()
    style = style | {"ls": "", "ms": size, "lw": 1, "capsize": size / 2, "zorder": 3}
    ax.errorbar(cases["time"], cases["bias_db"], cases["ci_db"] if has_interval else None, **style)
    if "planted_bias_db" in cases and cases["planted_bias_db"].notna().any():
        marks: dict[str, Any] = {"color": RED, "ms": 12, "mew": 1.5, "label": "injected bias"}
        ax.plot(cases["time"], cases["planted_bias_db"], "_", **marks)


def _daily(ax: Axes, daily: pd.DataFrame, observed: pd.DatetimeIndex, gap_days: float) -> None:
    """Draw the daily bias as a line, and its 95 % interval as a band.

    `observed` holds the times of all observations. The line and the band are interrupted wherever
    two consecutive observations are more than `gap_days` apart.
    """
    observed = observed.sort_values()
    is_gap = (observed[1:] - observed[:-1]) / DAY > gap_days
    starts = [daily["date"].min(), *observed[1:][is_gap].floor("D")]
    ends = [*observed[:-1][is_gap].floor("D"), daily["date"].max()]
    line: dict[str, Any] = {"color": GREY, "lw": 1.3, "label": "daily bias"}
    band: dict[str, Any] = {"color": _BAND_COLOUR, "zorder": 1, "label": "daily 95 % interval"}
    for start, end in zip(starts, ends, strict=True):
        days = daily[daily["date"].between(start, end)]
        noon = days["date"] + HALF_DAY
        edges_db = days["bias_db"] - days["ci_db"], days["bias_db"] + days["ci_db"]
        if len(days) > max(1, len(daily) / 100):
            ax.plot(noon, days["bias_db"], **line)
            room_db = days["ci_db"].clip(upper=_WIDEST_BAND_DB)
            for edge_db in (days["bias_db"] - room_db, days["bias_db"] + room_db):
                ax.update_datalim(np.column_stack([dates.date2num(noon), edge_db]))
            limits = ax.dataLim.frozen()
            ax.fill_between(noon, *edges_db, lw=0, **band)
            ax.dataLim.set(limits)
        else:  # The stretch is too narrow to see, so it is drawn as a bar of a fixed width.
            ax.plot(noon, days["bias_db"], marker="_", ms=_BAR_PT, mew=1.3, **line)
            ax.vlines(noon, *edges_db, lw=_BAR_PT, **band)

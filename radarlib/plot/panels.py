"""Single plots. Each draws on the axes that it is given, and returns them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from radarlib import geometry, stats
from radarlib.model import Volume
from radarlib.plot.style import BIAS_LABEL, BLUE, METHOD_STYLE, RED
from radarlib.settings import PaperSettings

SUMMARIES = {"paper": stats.paper_summary, "volume": stats.median_summary}
_BACKED = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1.5}


def dbz_limits(*samples: pd.DataFrame) -> tuple[float, float]:
    """Return axis limits in steps of 5 dBZ that hold all the samples."""
    values = pd.concat(samples)[["ground_dbz", "satellite_dbz"]].to_numpy()
    return 5 * np.floor(values.min() / 5 - 0.1), 5 * np.ceil(values.max() / 5 + 0.1)


def scatter(ax: Axes, samples: pd.DataFrame, method: str, limits: tuple[float, float]) -> Axes:
    """Plot ground against satellite, with the 1:1 line, the bias and the statistics."""
    ends = np.array(limits)
    ax.plot(ends, ends, color="black", linewidth=0.8)
    ax.plot(
        samples["satellite_dbz"], samples["ground_dbz"], ".", color=BLUE, ms=5, alpha=0.6, mew=0
    )
    text = "no samples"
    if len(samples):
        bias, sigma, interval, n = SUMMARIES[method](samples)
        ax.plot(ends, ends + bias, color=RED, linewidth=1, linestyle="--")
        reach = f"{interval:.2f} dB" if np.isfinite(interval) else "unknown"
        text = f"B = {bias:+.2f} dB\nσ = {sigma:.2f} dB\nL = {reach}\nn = {n}".replace("-", "−")
    ax.text(0.04, 0.97, text, transform=ax.transAxes, va="top", fontsize=8, bbox=_BACKED)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MultipleLocator(10))
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    return ax


def profile(ax: Axes, levels: pd.DataFrame, **style: Any) -> Axes:
    """Plot the bias against height with its intervals. Levels that were dropped are hollow."""
    height = levels["level_m"] / 1000
    ax.errorbar(levels["bias_db"], height, xerr=levels["ci_db"], ms=4, lw=1, capsize=2, **style)
    hollow = {"marker": style["marker"], "color": style["color"], "mfc": "white", "zorder": 3}
    ax.plot(levels["bias_db"][~levels["used"]], height[~levels["used"]], ls="", ms=4, **hollow)
    ax.set(xlabel=BIAS_LABEL, ylabel="Height (km)")
    ax.grid(True, alpha=0.25)
    return ax


def beams(ax: Axes, volume: Volume, settings: PaperSettings) -> Axes:
    """Plot each beam's height against distance, and the box in which the paper compares."""
    corner_km = settings.reach_m / 1000
    far_km, top_km = max(80.0, corner_km * 1.2), max(8.0, settings.max_level_m / 500)
    distance, last = np.linspace(0, far_km * 1000, 800), np.array([-1.0, -1.0])
    low, high = settings.min_level_m / 1000, settings.max_level_m / 1000
    ax.fill_between([0, corner_km], low, high, color=RED, alpha=0.2, lw=0, label="compared")
    for sweep in volume.distinct_sweeps():
        height = geometry.beam_height(distance, sweep.elevation_deg, volume.site.altitude_m) / 1000
        shown = (height <= top_km) & (np.maximum.accumulate(height) <= top_km)
        ax.plot(distance[shown] / 1000, height[shown], color=BLUE, linewidth=0.9)
        end = np.array([distance[shown][-1] / 1000 / far_km, height[shown][-1] / top_km])
        if np.abs((end - last) * [1, 0.6]).max() > 0.018:  # Leave out a label with no room.
            on_top = {"ha": "center", "va": "bottom", "rotation": 90}
            place: Any = {"va": "center"} if shown.all() else on_top
            offset, last = ((3, 0) if shown.all() else (0, 3)), end
            at = end[0], end[1] if shown.all() else 1
            name = f"{round(sweep.elevation_deg, 1):g}°"
            ax.annotate(name, at, offset, "axes fraction", "offset points", fontsize=8, **place)
    ax.set(xlim=(0, far_km), ylim=(0, top_km), xlabel="Distance (km)", ylabel="Height (km)")
    ax.legend(loc="lower right", frameon=False, fontsize=8)
    return ax


def binned_bias(ax: Axes, samples: pd.DataFrame, key: pd.Series, label: str) -> Axes:
    """Plot the median bias for each value of `key`; what was left out is a cross."""
    for used, colour, marker, name in (
        (True, BLUE, "o", "used"),
        (False, RED, "x", "faulty, left out"),
    ):
        chosen = samples.assign(key=key)[samples["used"] == used]
        table = stats.summary_by(chosen, "key", stats.median_summary).query("n >= 5")
        if len(table):
            style: dict[str, Any] = {"color": colour, "ms": 4, "lw": 1, "label": name}
            ax.errorbar(table["key"], table["bias_db"], table["ci_db"], fmt=marker, **style)
    ax.set(xlabel=label)
    ax.grid(True, alpha=0.25)
    return ax


def time_series(ax: Axes, series: dict[str, pd.DataFrame], periods: pd.DataFrame) -> Axes:
    """Plot each method's biases against date, over the stable periods and their intervals."""
    for index, period in enumerate(periods.to_dict("records")):
        span, bias, reach = [period["start"], period["end"]], period["bias_db"], period["ci_db"]
        label = None if index else "stable period"
        ax.fill_between(span, bias - reach, bias + reach, color=BLUE, alpha=0.2, lw=0, label=label)
        ax.plot(span, [bias, bias], color="black", linewidth=1, zorder=4)
    for method, cases in series.items():
        size = 4.5 if len(cases) < 60 else 2.5
        style: dict[str, Any] = METHOD_STYLE[method] | {
            "ls": "",
            "ms": size,
            "lw": 1,
            "capsize": size / 2,
        }
        ax.errorbar(cases["time"], cases["bias_db"], cases["ci_db"], **style)
    planted = pd.concat(series.values()).dropna(subset="planted_bias_db")
    if len(planted):
        ax.plot(
            planted["time"],
            planted["planted_bias_db"],
            "_",
            c=RED,
            ms=12,
            mew=1.5,
            label="planted (assumed)",
        )
    locator = dates.AutoDateLocator(maxticks=9)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    ax.set(xlabel="Date (UTC)", ylabel=BIAS_LABEL)
    ax.grid(True, alpha=0.25)
    return ax

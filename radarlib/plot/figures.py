"""Whole figures: the paper's six, the case map, the diagnosis, and the experiments."""

from string import ascii_lowercase
from typing import Any, NamedTuple

import cartopy.crs
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from radarlib import geometry
from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import maps, panels
from radarlib.plot.style import (
    BIAS_LABEL,
    BLUE,
    GREY,
    METHOD_STYLE,
    RED,
    SERIES,
    literal,
    panel_grid,
)
from radarlib.settings import PaperSettings
from radarlib.units import iso


class Panel(NamedTuple):
    """The samples of one scatter plot, and the estimate if they are all of its samples."""

    title: str
    samples: pd.DataFrame
    estimate: Estimate | None = None


def case_map(
    volume: Volume, overpass: Overpass, level_m: float, settings: PaperSettings, title: str
) -> Figure:
    """Map the CAPPI beside the satellite's footprints, on one colour scale."""
    when = f"{pd.Timestamp(iso(overpass.time)):%Y-%m-%d %H:%M} UTC"
    around = cartopy.crs.AzimuthalEquidistant(volume.site.longitude, volume.site.latitude)
    title = f"{title}, {when}, at {level_m / 1000:g} km"
    figure, axes = panel_grid(2, 2, 3.15, title, subplot_kw={"projection": around})
    figure.set_layout_engine("compressed")
    drawn = maps.both_radars(axes, volume, overpass, level_m, settings)
    figure.colorbar(drawn, ax=axes, label="Reflectivity (dBZ)", extend="max", aspect=25)
    return figure


def matched_samples(estimate: Estimate, title: str) -> Figure:
    """Draw all the samples of an estimate: a scatter plot, a histogram and a map."""
    figure, (whole,) = panel_grid(1, 1, 4.0, f"{title}: {METHOD_STYLE[estimate.method]['label']}")
    whole.remove()
    axes = figure.subplot_mosaic("sm;hm", width_ratios=(1, 1.6), height_ratios=(2, 1))
    panels.scatter(axes["s"], estimate.samples, panels.dbz_limits(estimate.samples), estimate)
    axes["s"].set(xlabel="Satellite (dBZ)", ylabel="Ground (dBZ)")
    panels.histogram(axes["h"], estimate)
    maps.differences(axes["m"], estimate)
    return figure


def beam_pattern(volume: Volume, settings: PaperSettings, title: str) -> Figure:
    """Draw the paper's Figure 1: each beam's height, and the box in which the paper compares."""
    figure, (ax,) = panel_grid(1, 1, 3.2, f"{title}: beam pattern")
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
    return figure


def scatter_panels(items: list[Panel], title: str = "") -> Figure:
    """Draw scatter plots on common axes. The solid line is 1:1, and the dashed one the bias."""
    columns = 2 if len(items) in (2, 4) else 3
    height_in = {1: 3.6, 2: 3.7, 4: 3.7}.get(len(items), 2.55)
    figure, axes = panel_grid(len(items), columns, height_in, title, sharex=True, sharey=True)
    limits = panels.dbz_limits(*(item.samples for item in items))
    for ax, item in zip(axes, items, strict=True):
        panels.scatter(ax, item.samples, limits, item.estimate)
        # Left to matplotlib, placing the title and the two empty labels takes a third of the time.
        ax.set_title(item.title, fontsize=9, y=1, **literal())
        ax.xaxis.set_label_coords(0.5, 0)
        ax.yaxis.set_label_coords(0, 0.5)
    figure.supxlabel("Satellite reflectivity (dBZ)", fontsize=10)
    figure.supylabel("Ground reflectivity (dBZ)", fontsize=10)
    return figure


def lettered(items: list[Panel]) -> list[Panel]:
    """Return the panels with (a), (b), ... before their titles."""
    return [p._replace(title=f"({ascii_lowercase[i % 26]}) {p.title}") for i, p in enumerate(items)]


def level_scatters(estimate: Estimate, title: str) -> Figure:
    """Draw a scatter plot for each level of the paper's method."""
    dropped = set(estimate.levels.loc[~estimate.levels["used"], "level_m"])
    items = [
        Panel(f"{level / 1000:g} km" + (", dropped" if level in dropped else ""), samples)
        for level, samples in estimate.samples.groupby("level_m")
    ]
    return scatter_panels(items, f"{title}: the paper's method by level")


def case_profile(estimates: list[Estimate], title: str) -> Figure:
    """Draw one case's bias against height, by each method."""
    figure, (ax,) = panel_grid(1, 1, 3.0, f"{title}: bias against height, with intervals")
    for estimate in estimates:
        levels = estimate.levels
        if estimate.method == "volume":  # Its outermost levels can hold a few stray samples.
            levels = levels.query("n >= 5 and ci_db <= 5")
        panels.profile(ax, levels, **METHOD_STYLE[estimate.method])
    panels.legend(figure, [ax], "right center")
    return figure


def profiles(estimates: dict[str, Estimate]) -> Figure:
    """Draw the paper's Figure 4 for some cases, keyed by their labels."""
    figure, (ax,) = panel_grid(1, 1, 3.4, "Bias against height by the paper's method, with L")
    for index, (label, estimate) in enumerate(estimates.items()):
        colour, marker = SERIES[index % len(SERIES)]
        panels.profile(ax, estimate.levels, color=colour, marker=marker, label=f" {label}")
    panels.legend(figure, [ax], "right center")
    return figure


def diagnosis(estimate: Estimate, title: str) -> Figure:
    """Draw the volume method's bias by sweep, sector, range and reflectivity."""
    samples = estimate.samples
    used = samples[samples["used"]]
    level = (used["satellite_dbz"] + used["ground_dbz"] - estimate.bias_db) / 2
    figure, axes = panel_grid(4, 2, 2.2, f"{title}: the volume method in parts", sharey=True)
    panels.binned_bias(axes[0], samples, samples["elevation_deg"], "Elevation (°)")
    panels.binned_bias(axes[1], used, used["azimuth_deg"] // 20 * 20 + 10, "Azimuth (°)")
    panels.binned_bias(axes[2], used, used["range_m"] // 10_000 * 10 + 5, "Range (km)")
    panels.binned_bias(axes[3], used, level // 2 * 2 + 1, "Reflectivity, mean of both (dBZ)")
    for sector in estimate.details["blocked_sectors"]:
        start = sector["start_deg"]
        end = start + (sector["end_deg"] - start) % 360
        for turn in (0, -360):
            axes[1].axvspan(start + turn, end + turn, color=GREY, alpha=0.25, lw=0, label="blocked")
    axes[1].set(xlim=(0, 360), xticks=range(0, 361, 90))
    # A bin with few samples has a huge interval, which must not flatten all the others.
    medians = np.hstack([estimate.bias_db, *(c[0].get_ydata() for a in axes for c in a.containers)])
    axes[0].set_ylim(np.clip(axes[0].get_ylim(), medians.min() - 2, medians.max() + 2))
    for ax in axes:
        reach = np.array([-1, 1]) * estimate.ci_db + estimate.bias_db
        ax.axhspan(*reach, color=BLUE, alpha=0.15, lw=0, label="overall, 95 %")
    panels.legend(figure, axes, "lower center", 4)
    figure.supylabel(BIAS_LABEL, fontsize=10)
    return figure


def time_series(series: dict[str, pd.DataFrame], periods: pd.DataFrame, title: str) -> Figure:
    """Draw the paper's Figure 3: one radar's biases by each method, over its stable periods."""
    figure, (ax,) = panel_grid(1, 1, 3.2, f"{title}: bias over time, with 95 % intervals")
    for index, period in enumerate(periods.to_dict("records")):
        span, bias, reach = [period["start"], period["end"]], period["bias_db"], period["ci_db"]
        label = None if index else "stable period"
        ax.fill_between(span, bias - reach, bias + reach, color=BLUE, alpha=0.2, lw=0, label=label)
        ax.plot(span, [bias, bias], color="black", linewidth=1, zorder=4)
    for index, gap in enumerate(zip(periods["end"], periods["start"].iloc[1:], strict=False)):
        ax.axvspan(*gap, color=GREY, alpha=0.12, lw=0, label=None if index else "bias unknown")
    for method, cases in series.items():
        size = 4.5 if len(cases) < 60 else 2.5
        style = METHOD_STYLE[method] | {"ls": "", "ms": size, "lw": 1, "capsize": size / 2}
        ax.errorbar(cases["time"], cases["bias_db"], cases["ci_db"], **style)
    planted = pd.concat(series.values()).dropna(subset="planted_bias_db")
    if len(planted):
        style = {"color": RED, "ms": 12, "mew": 1.5, "label": "planted (assumed)"}
        ax.plot(planted["time"], planted["planted_bias_db"], "_", **style)
    locator = dates.AutoDateLocator(maxticks=9)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    ax.set(xlabel="Date (UTC)", ylabel=BIAS_LABEL)
    ax.grid(True, alpha=0.25)
    panels.legend(figure, [ax], "lower center", 5)
    return figure


def offset_curves(table: pd.DataFrame) -> Figure:
    """Draw σ against the time between the scans, a panel for each ``label``."""
    groups = table.dropna(subset="sigma_db").groupby("label", sort=False)
    figure, axes = panel_grid(len(groups), 2, 2.6, sharey=True)
    for ax, (label, rows) in zip(axes, groups, strict=True):
        for method, part in rows.groupby("method"):
            ax.plot(part["gap_s"] / 60, part["sigma_db"], ms=4, **METHOD_STYLE[str(method)])
        ax.set_title(str(label), fontsize=10, **literal())
        ax.set(xlabel="Ground time − overpass (min)", ylim=(0, 1.1 * table["sigma_db"].max()))
        ax.grid(alpha=0.25)
    axes[0].set_ylabel("σ (dB)")
    axes[0].legend(frameon=False, fontsize=9)
    return figure


def sensitivity(table: pd.DataFrame, method: str = "paper") -> Figure:
    """Draw the bias and σ of each ``variant``, a colour for each ``label``."""
    variants, groups = list(dict.fromkeys(table["variant"])), table.groupby("label", sort=False)
    title = f"The {METHOD_STYLE[method]['label']} with other settings"
    figure, axes = panel_grid(2, 2, 0.33 * len(variants) + 0.8, title, sharey=True)
    for index, (label, rows) in enumerate(groups):
        colour, marker = SERIES[index % len(SERIES)]
        y = rows["variant"].map(variants.index) + 0.5 * ((index + 0.5) / len(groups) - 0.5)
        for ax, column in zip(axes, ("bias_db", "sigma_db"), strict=True):
            ax.plot(rows[column], y, marker, color=colour, ms=5, label=f" {label}")
            ax.axvline(rows[column].iloc[0], color=colour, linewidth=0.7)
    axes[0].set(yticks=range(len(variants)), yticklabels=variants, xlabel=BIAS_LABEL)
    axes[1].set(xlabel="σ (dB)", ylim=(len(variants) - 0.5, -0.5))
    for ax in axes:
        ax.grid(axis="y", alpha=0.25)
    panels.legend(figure, axes, "lower center", 2)
    return figure


def accuracy(trials: pd.DataFrame) -> Figure:
    """Draw each method's error against the planted bias."""
    title = f"Error on {trials['seed'].nunique()} simulated overpasses, with 95 % intervals"
    figure, axes = panel_grid(2, 2, 3.0, title, sharey=True)
    for ax, (method, rows) in zip(axes, trials.groupby("method"), strict=True):
        style = METHOD_STYLE[str(method)] | {"ls": "", "ms": 2.5, "lw": 0.6}
        ax.errorbar(rows["planted_db"], rows["error_db"], rows["ci_db"], **style)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set(xlabel="Planted bias (dB)", title=style["label"])
    axes[0].set_ylabel("Estimate − planted (dB)")
    return figure

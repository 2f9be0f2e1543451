"""Whole figures: the paper's six, the case map, the diagnosis, and the experiments."""

from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import panels
from radarlib.plot.style import (
    BIAS_LABEL,
    GREY,
    METHOD_STYLE,
    SERIES,
    WIDTH_IN,
    literal,
    panel_grid,
)
from radarlib.settings import PaperSettings
from radarlib.units import iso


class Panel(NamedTuple):
    """The samples of one scatter plot."""

    title: str
    samples: pd.DataFrame
    method: str = "paper"


def case_map(
    volume: Volume, overpass: Overpass, level_m: float, settings: PaperSettings, title: str
) -> Figure:
    """Map the CAPPI beside the satellite's footprints, on one colour scale."""
    from radarlib.plot import maps

    figure = Figure((WIDTH_IN, 3.75), layout="compressed")
    left, right = figure.subplots(1, 2, subplot_kw={"projection": maps.projection(volume.site)})
    for ax, name in (
        (left, "Ground radar CAPPI"),
        (right, f"{overpass.product} {overpass.version}"),
    ):
        maps.background(ax, volume.site, settings.domain_m).set_title(name, fontsize=10, y=1)
    right.set_ylabel("")
    image = maps.cappi(
        left, maps.wide_cappi(volume, overpass, settings).sel(z=level_m, method="nearest")
    )
    maps.footprints(right, volume.site, overpass, level_m, settings)
    figure.colorbar(image, ax=[left, right], label="Reflectivity (dBZ)", extend="max", aspect=25)
    when = f"{pd.Timestamp(iso(overpass.time)):%Y-%m-%d %H:%M} UTC"
    figure.suptitle(f"{title}, {when}, at {level_m / 1000:g} km", fontsize=11, **literal())
    return figure


def beam_pattern(volume: Volume, settings: PaperSettings, title: str) -> Figure:
    """Draw the paper's Figure 1."""
    figure, (ax,) = panel_grid(1, 1, 3.2, f"{title}: beam pattern")
    panels.beams(ax, volume, settings)
    return figure


def scatter_panels(items: list[Panel], title: str = "") -> Figure:
    """Draw scatter plots on common axes. The solid line is 1:1, and the dashed one the bias."""
    columns = 2 if len(items) in (2, 4) else 3
    height_in = {1: 3.6, 2: 3.7, 4: 3.7}.get(len(items), 2.55)
    figure, axes = panel_grid(len(items), columns, height_in, title, sharex=True, sharey=True)
    limits = panels.dbz_limits(*(item.samples for item in items))
    for ax, item in zip(axes, items, strict=True):
        panels.scatter(ax, item.samples, item.method, limits)
        ax.set_title(item.title, fontsize=9, **literal())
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
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    return figure


def profiles(estimates: dict[str, Estimate]) -> Figure:
    """Draw the paper's Figure 4 for some cases, keyed by their labels."""
    figure, (ax,) = panel_grid(1, 1, 3.4, "Bias against height by the paper's method, with L")
    for index, (label, estimate) in enumerate(estimates.items()):
        colour, marker = SERIES[index % len(SERIES)]
        line = ("-", "--", ":")[index // len(SERIES) % 3]
        panels.profile(ax, estimate.levels, color=colour, marker=marker, ls=line, label=f" {label}")
    for text in figure.legend(loc="outside right center", frameon=False, fontsize=9).get_texts():
        text.set(**literal())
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
    medians = np.concatenate(
        [[estimate.bias_db], *(c[0].get_ydata() for ax in axes for c in ax.containers)]
    )
    axes[0].set_ylim(np.clip(axes[0].get_ylim(), medians.min() - 2, medians.max() + 2))
    for ax in axes:
        reach = np.array([-1, 1]) * estimate.ci_db + estimate.bias_db
        ax.axhspan(
            *reach, color=METHOD_STYLE["volume"]["color"], alpha=0.15, lw=0, label="overall, 95 %"
        )
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9
    )
    figure.supylabel(BIAS_LABEL, fontsize=10)
    return figure


def time_series(series: dict[str, pd.DataFrame], periods: pd.DataFrame, title: str) -> Figure:
    """Draw the paper's Figure 3 for one radar."""
    figure, (ax,) = panel_grid(1, 1, 3.2, f"{title}: bias over time, with 95 % intervals")
    panels.time_series(ax, series, periods)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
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


def sensitivity(table: pd.DataFrame) -> Figure:
    """Draw the bias and σ of each ``variant``, a colour for each ``label``."""
    variants, groups = list(dict.fromkeys(table["variant"])), table.groupby("label", sort=False)
    title = "The paper's method with other settings"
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
    entries = axes[0].get_legend_handles_labels()
    for text in figure.legend(
        *entries, loc="outside lower center", ncols=2, frameon=False
    ).get_texts():
        text.set(fontsize=9, **literal())
    return figure


def accuracy(trials: pd.DataFrame) -> Figure:
    """Draw each method's error against the planted bias."""
    title = f"Error on {trials['seed'].nunique()} simulated overpasses, with 95 % intervals"
    figure, axes = panel_grid(2, 2, 3.0, title, sharey=True)
    for ax, (method, rows) in zip(axes, trials.groupby("method"), strict=True):
        style = METHOD_STYLE[str(method)]
        ax.errorbar(
            rows["planted_db"], rows["error_db"], rows["ci_db"], ls="", ms=2.5, lw=0.6, **style
        )
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set(xlabel="Planted bias (dB)", title=style["label"])
    axes[0].set_ylabel("Estimate − planted (dB)")
    return figure

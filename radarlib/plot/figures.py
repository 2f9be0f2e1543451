"""Complete figures of one overpass, of comparisons between settings, and of simulated trials.

The beam pattern, the scatter plots and the height profiles follow the figures of Sugimoto (2003).
Each function returns a matplotlib figure, and none saves a file.
"""

from string import ascii_lowercase
from typing import Any, NamedTuple

import cartopy.crs
import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radarlib import geometry
from radarlib.errors import InputError
from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import maps, panels
from radarlib.plot.history import time_series as time_series
from radarlib.plot.style import (
    BIAS_LABEL,
    BLUE,
    GREY,
    METHOD_STYLE,
    RED,
    SERIES,
    chosen,
    is_narrow,
    method_style,
    one_panel,
    panel_grid,
    set_title,
    small,
)
from radarlib.settings import PaperSettings
from radarlib.units import iso


class Panel(NamedTuple):
    """The contents of one scatter plot of `scatter_panels`.

    Attributes
    ----------
    title
        The panel's title.
    samples
        The matched samples, with the columns ``satellite_dbz`` and ``ground_dbz``.
    estimate
        The result that all of `samples` belong to, whose statistics are printed. If it is None, the
        statistics are computed from `samples` by Sugimoto's method.
    """

    title: str
    samples: pd.DataFrame
    estimate: Estimate | None = None


def case_map(
    volume: Volume, overpass: Overpass, level_m: float, settings: PaperSettings, title: str
) -> Figure:
    """Map the ground radar's CAPPI beside the satellite's footprints, on one colour scale.

    Parameters
    ----------
    volume
        The ground radar's volume scan.
    overpass
        The satellite's overpass.
    level_m
        The height of both maps, in metres.
    settings
        The settings of Sugimoto's method, which define the CAPPI and the comparison square.
    title
        The name of the case, for the figure's title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    when = f"{pd.Timestamp(iso(overpass.time)):%Y-%m-%d %H:%M} UTC"
    around = cartopy.crs.AzimuthalEquidistant(volume.site.longitude, volume.site.latitude)
    title = f"{title}, {when}, at {level_m / 1000:g} km"
    figure, axes = panel_grid(2, 2, 3.15, title, subplot_kw={"projection": around})
    figure.set_layout_engine("compressed")
    drawn = maps.both_radars(axes, volume, overpass, level_m, settings)
    figure.colorbar(drawn, ax=axes, label="Reflectivity (dBZ)", extend="max", aspect=25)
    return figure


def anomalous_areas(volume: Volume, overpass: Overpass, estimate: Estimate, title: str) -> Figure:
    """Map both radars out to the anomalous areas of a volume-matching result, and circle the areas.

    The map is at the median height of the 30 samples nearest to the first area, but no lower than
    1.5 km.

    Parameters
    ----------
    volume
        The ground radar's volume scan.
    overpass
        The satellite's overpass.
    estimate
        A result of the volume method, with at least one area in ``details["odd_areas"]``.
    title
        The name of the case, for the figure's title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    areas, samples = pd.DataFrame(estimate.details["odd_areas"]), estimate.samples
    azimuth = np.radians(areas["azimuth_deg"])
    x_m, y_m = areas["range_m"] * np.sin(azimuth), areas["range_m"] * np.cos(azimuth)
    nearest = np.hypot(samples["x_m"] - x_m[0], samples["y_m"] - y_m[0]).nsmallest(30).index
    height_m = max(round(samples["height_m"][nearest].median(), -2), 1500)
    side_m = np.clip(2 * areas["range_m"].max() + 20_000, PaperSettings().domain_m, 500_000)
    figure = case_map(volume, overpass, height_m, PaperSettings(domain_m=float(side_m)), title)
    for ax in figure.axes[:2]:
        ax.plot(x_m, y_m, "ko", ms=36, mfc="none")
    return figure


def matched_samples(estimate: Estimate, title: str) -> Figure:
    """Draw an estimate's matched samples as a scatter plot, a histogram and a map.

    The histogram and the map show ground minus satellite reflectivity, in dB.

    Parameters
    ----------
    estimate
        The result of one overpass, by any method.
    title
        The name of the case, for the figure's title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (whole,) = panel_grid(1, 1, 4.0, f"{title}: {method_style(estimate.method)['label']}")
    whole.remove()
    if is_narrow():
        figure.set_figheight(2.1 * figure.get_figwidth())
        axes = figure.subplot_mosaic("s;h;m", height_ratios=(2, 1, 1.7))
    else:
        axes = figure.subplot_mosaic("sm;hm", width_ratios=(1, 1.6), height_ratios=(2, 1))
    panels.scatter(axes["s"], estimate.samples, panels.dbz_limits(estimate.samples), estimate)
    axes["s"].set(xlabel="Satellite (dBZ)", ylabel="Ground (dBZ)")
    panels.histogram(axes["h"], estimate)
    maps.differences(axes["m"], estimate)
    return figure


def map_and_scatter(estimate: Estimate, title: str) -> Figure:
    """Draw a map and a scatter plot of one overpass's matched samples, for the report."""
    figure, (on_map, scatter) = panel_grid(2, 2, 2.7, f"{title}: matched samples")
    maps.differences(on_map, estimate)
    panels.points(scatter, estimate.samples, panels.dbz_limits(estimate.samples), estimate.bias_db)
    scatter.set(xlabel="Satellite (dBZ)", ylabel="Ground (dBZ)")
    return figure


def beam_pattern(
    volume: Volume, settings: PaperSettings, title: str, ax: Axes | None = None
) -> Figure:
    """Draw each beam's height against distance, as in Figure 1 of Sugimoto (2003).

    Parameters
    ----------
    volume
        The ground radar's volume scan.
    settings
        The settings of Sugimoto's method. The region that they compare is shaded.
    title
        The name of the radar or the case.
    ax
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, ax = one_panel(ax, 3.2, f"{title}: beam pattern")
    if ax.get_title():
        ax.title.set_text(ax.get_title() + "\n\n")  # Leave room for the elevation labels.
    size_pt = 72 * figure.get_size_inches() * ax.get_position().size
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
        if np.abs((end - last) * size_pt).max() > small():  # Skip labels that would overlap.
            on_top = {"ha": "center", "va": "bottom", "rotation": 90}
            place: Any = {"va": "center"} if shown.all() else on_top
            offset, last = ((3, 0) if shown.all() else (0, 3)), end
            at = end[0], end[1] if shown.all() else 1
            name = f"{round(sweep.elevation_deg, 1):g}°"
            ax.annotate(name, at, offset, "axes fraction", "offset points", size=small(), **place)
    ax.set(xlim=(0, far_km), ylim=(0, top_km), xlabel="Distance (km)", ylabel="Height (km)")
    panels.legend_inside(ax, "lower right")
    return figure


def scatter_panels(items: list[Panel], title: str = "", ax: Axes | None = None) -> Figure:
    """Plot ground against satellite reflectivity, in panels with common axis limits.

    The solid line is 1:1. The dashed line is shifted by the bias.

    Parameters
    ----------
    items
        One `Panel` for each plot.
    title
        The figure's title.
    ax
        The axes to draw on, if there is only one panel. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not items:
        return one_panel(ax, 1.0, f"{title}\nNo samples are left to draw.")[0]
    labels = "Satellite reflectivity (dBZ)", "Ground reflectivity (dBZ)"
    limits = panels.dbz_limits(*(item.samples for item in items))
    if ax is not None:
        if len(items) != 1:
            raise InputError(f"ax takes one panel, not {len(items)}. Draw each on axes of its own.")
        panels.scatter(ax, items[0].samples, limits, items[0].estimate)
        ax.set(xlabel=labels[0], ylabel=labels[1])
        return one_panel(ax, 0, f"{title}\n{items[0].title}".strip())[0]
    # In a narrow figure, panels with long titles are stacked in one column.
    is_stacked = is_narrow() and max(len(row) for p in items for row in p.title.split("\n")) > 16
    columns = 1 if is_stacked else 2 if len(items) in (2, 4) else 3
    height_in = 2.55 if is_stacked else {1: 3.6, 2: 3.7, 4: 3.7}.get(len(items), 2.55)
    figure, axes = panel_grid(len(items), columns, height_in, title, sharex=True, sharey=True)
    for panel, item in zip(axes, items, strict=True):
        panels.scatter(panel, item.samples, limits, item.estimate)
        set_title(panel, item.title, small())
        # Fixed positions skip matplotlib's slow automatic placement of the empty axis labels.
        panel.xaxis.set_label_coords(0.5, 0)
        panel.yaxis.set_label_coords(0, 0.5)
    figure.supxlabel(labels[0], fontsize=_label_size())
    figure.supylabel(labels[1], fontsize=_label_size())
    return figure


def _label_size() -> Any:
    """Return the font size of an axis label that several panels share."""
    return chosen("figure.labelsize", rcParams["axes.labelsize"])


def lettered(items: list[Panel]) -> list[Panel]:
    """Put (a), (b), ... before the titles of scatter panels.

    Parameters
    ----------
    items
        The panels, in order.

    Returns
    -------
    list of Panel
        Copies with the new titles.
    """
    return [p._replace(title=f"({ascii_lowercase[i % 26]}) {p.title}") for i, p in enumerate(items)]


def level_scatters(estimate: Estimate, title: str) -> Figure:
    """Plot ground against satellite reflectivity, with one panel for each height level.

    Parameters
    ----------
    estimate
        A result of Sugimoto's method. Levels that its bias does not use are titled "dropped".
    title
        The name of the case, for the figure's title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    dropped = set(estimate.levels.loc[~estimate.levels["used"], "level_m"])
    items = [
        Panel(f"{level / 1000:g} km" + (", dropped" if level in dropped else ""), samples)
        for level, samples in estimate.samples.groupby("level_m")
    ]
    return scatter_panels(items, f"{title}: {method_style(estimate.method)['label']} by level")


def case_profile(estimates: list[Estimate], title: str, ax: Axes | None = None) -> Figure:
    """Draw one overpass's bias against height, with a line for each method.

    Levels of the volume method with fewer than 5 samples, or an interval wider than ±5 dB, are not
    drawn.

    Parameters
    ----------
    estimates
        One result for each method.
    title
        The name of the case.
    ax
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, ax = one_panel(ax, 3.0, f"{title}: bias against height, with intervals")
    custom = [estimate.method for estimate in estimates if estimate.method not in METHOD_STYLE]
    for estimate in estimates:
        levels = estimate.levels
        if estimate.details.get("based_on", estimate.method) == "volume":
            # The volume method's highest and lowest levels may hold only a few outliers.
            levels = levels.query("n >= 5 and ci_db <= 5")
        number = custom.index(estimate.method) if estimate.method in custom else 0
        panels.profile(ax, levels, **method_style(estimate.method, number))
    panels.legend(figure, [ax], "right center")
    return figure


def profiles(estimates: dict[str, Estimate | pd.DataFrame], ax: Axes | None = None) -> Figure:
    """Draw several height profiles of the bias from Sugimoto's method in one panel.

    Parameters
    ----------
    estimates
        The profiles, keyed by their labels in the legend. Each is an estimate, or a table with the
        columns of ``Estimate.levels``.
    ax
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, ax = one_panel(ax, 3.4, "Bias against height by Sugimoto's method, with intervals")
    for index, (label, shown) in enumerate(estimates.items()):
        colour, marker = SERIES[index % len(SERIES)]
        levels = shown.levels if isinstance(shown, Estimate) else shown
        panels.profile(ax, levels, color=colour, marker=marker, label=f" {label}")
    panels.legend(figure, [ax], "right center")
    return figure


def diagnosis(estimate: Estimate, title: str) -> Figure:
    """Draw the median bias by elevation, azimuth, range and reflectivity, in four panels.

    A pure calibration error is the same in every bin. A trend or a dip suggests another cause, such
    as partial beam blockage. A band marks the 95 % interval of the overall bias.

    Parameters
    ----------
    estimate
        A result of the volume method.
    title
        The name of the case, for the figure's title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    facts, samples = estimate.details, estimate.samples
    used = samples[samples["used"]]
    level = (used["satellite_dbz"] + used["ground_dbz"] - estimate.bias_db) / 2
    title = f"{title}: {method_style(estimate.method)['label']}, bias of subsets"
    figure, axes = panel_grid(4, 2, 1.7 if is_narrow() else 2.2, title, sharey=True)
    panels.binned_bias(axes[0], samples, samples["elevation_deg"], "Elevation (°)")
    panels.binned_bias(axes[1], used, used["azimuth_deg"] // 20 * 20 + 10, "Azimuth (°)")
    panels.binned_bias(axes[2], used, used["range_m"] // 10_000 * 10 + 5, "Range (km)")
    panels.binned_bias(axes[3], used, level // 2 * 2 + 1, "Reflectivity, mean of both (dBZ)")
    for sector in facts["blocked_sectors"] + facts.get("suspected_sectors", []):
        end = sector["start_deg"] + (sector["end_deg"] - sector["start_deg"]) % 360
        shade = {"color": GREY, "alpha": 0.25, "label": "left out as blocked"}
        for turn in (0, -360):
            axes[1].axvspan(sector["start_deg"] + turn, end + turn, lw=0, **shade)
    axes[1].set(xlim=(0, 360), xticks=range(0, 361, 90))
    # Limit the axis to 2 dB beyond the medians, because a sparse bin has a very wide interval.
    medians = np.hstack([estimate.bias_db, *(c[0].get_ydata() for a in axes for c in a.containers)])
    axes[0].set_ylim(np.clip(axes[0].get_ylim(), medians.min() - 2, medians.max() + 2))
    for ax in axes:
        reach = np.array([-1, 1]) * estimate.ci_db + estimate.bias_db
        ax.axhspan(*reach, color=BLUE, alpha=0.15, lw=0, label="overall, 95 %")
    panels.legend(figure, axes, "lower center", 4)
    figure.supylabel(BIAS_LABEL, fontsize=_label_size())
    return figure


def offset_curves(table: pd.DataFrame) -> Figure:
    """Draw the scatter of ground minus satellite against the time between their scans.

    Parameters
    ----------
    table
        One row for each volume and method, with the columns ``label`` (one panel for each),
        ``method``, ``gap_s`` (ground time minus overpass time) and ``sigma_db`` (the standard
        deviation of the differences).

    Returns
    -------
    matplotlib.figure.Figure
    """
    groups = table.dropna(subset="sigma_db").groupby("label", sort=False)
    figure, axes = panel_grid(len(groups), 2, 2.6, sharey=True)
    for ax, (label, rows) in zip(axes, groups, strict=True):
        for method, part in rows.groupby("method"):
            ax.plot(part["gap_s"] / 60, part["sigma_db"], ms=4, **METHOD_STYLE[str(method)])
        set_title(ax, str(label))
        ax.set_ylabel("Std. deviation (dB)" if ax.get_subplotspec().is_first_col() else "")
        ax.set(xlabel="Ground time − overpass (min)", ylim=(0, 1.1 * table["sigma_db"].max()))
        ax.grid(alpha=0.25)
    panels.legend_inside(axes[0])
    return figure


def sensitivity(table: pd.DataFrame, method: str = "paper") -> Figure:
    """Draw the bias, its 95 % interval and σ for several variants of a method's settings.

    Parameters
    ----------
    table
        A row for each case and variant, with ``label`` (the case's name), ``variant``, ``bias_db``,
        ``sigma_db`` and, for the intervals, ``ci_db``. The first variant is the reference: a line
        marks its result, and a band its interval.
    method
        ``"paper"`` or ``"volume"``, for the title.

    Returns
    -------
    matplotlib.figure.Figure
    """
    variants, groups = list(dict.fromkeys(table["variant"])), table.groupby("label", sort=False)
    title = f"Effect of the settings, with 95 % intervals: {METHOD_STYLE[method]['label']}"
    figure, axes = panel_grid(2, 2, 0.33 * len(variants) + 0.8, title, sharey=True)
    for index, (label, rows) in enumerate(groups):
        colour, marker = SERIES[index % len(SERIES)]
        y = rows["variant"].map(variants.index) + 0.5 * ((index + 0.5) / len(groups) - 0.5)
        for ax, column in zip(axes, ("bias_db", "sigma_db"), strict=True):
            ax.plot(rows[column], y, marker, color=colour, ms=5, label=f" {label}")
        axes[0].errorbar(rows["bias_db"], y, xerr=rows.get("ci_db"), fmt="none", color=colour, lw=1)
        for row in rows[rows["variant"] == variants[0]].to_dict("records"):
            axes[0].axvline(row["bias_db"], color=colour, linewidth=0.7)
            axes[1].axvline(row["sigma_db"], color=colour, linewidth=0.7)
            ends_db = row["bias_db"] + np.array([-1, 1]) * row.get("ci_db", 0)
            axes[0].axvspan(*ends_db, color=colour, alpha=0.12, lw=0)
    axes[0].set_yticks(range(len(variants)), variants)
    axes[0].set_xlabel("Bias (dB)" if is_narrow() else BIAS_LABEL)
    axes[1].set(xlabel="Std. deviation (dB)", ylim=(len(variants) - 0.5, -0.5))
    for ax in axes:
        ax.grid(axis="y", alpha=0.25)
    panels.legend(figure, axes, "lower center", 2)
    return figure


def accuracy(trials: pd.DataFrame) -> Figure:
    """Draw the error of each simulated trial against its injected bias, for both methods.

    Parameters
    ----------
    trials
        The table that `radarlib.simulate.run_trials` returns.

    Returns
    -------
    matplotlib.figure.Figure
    """
    title = f"Error on {trials['seed'].nunique()} simulated overpasses, with 95 % intervals"
    figure, axes = panel_grid(2, 2, 3.0, title, sharey=True)
    for ax, (method, rows) in zip(axes, trials.groupby("method"), strict=True):
        style = METHOD_STYLE[str(method)] | {"ls": "", "ms": 2.5, "lw": 0.6}
        ax.errorbar(rows["planted_db"], rows["error_db"], rows["ci_db"], **style)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_xlabel("Injected bias (dB)")
        ax.set_ylabel("Estimate − injected (dB)" if ax.get_subplotspec().is_first_col() else "")
        set_title(ax, str(style["label"]))
    return figure

"""The figure of the interactive explorer.

The layout is fixed, so that redrawing is fast and the panels do not move between updates.
"""

import io

from matplotlib.figure import Figure

from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import maps, panels
from radarlib.plot.style import GREY, METHOD_STYLE, lettering
from radarlib.settings import PaperSettings

WIDTH_PX, HEIGHT_PX, _DPI = 1120, 340, 80


def canvas() -> Figure:
    """Create the explorer's figure, with four empty panels in a row."""
    figure = Figure((WIDTH_PX / _DPI, HEIGHT_PX / _DPI), _DPI)
    boxes = (0.055, 0.2), (0.365, 0.2), (0.62, 0.2), (0.875, 0.115)
    for left, width in boxes:  # Fixed label positions and few ticks make drawing faster.
        ax = figure.add_axes((left, 0.15, width, 0.675))
        ax.xaxis.set_label_coords(0.5, -0.12)
        ax.yaxis.set_label_coords(-0.037 / ax.get_position().width, 0.5)
        ax.locator_params(nbins=4)
    return figure


def draw(
    figure: Figure,
    pair: tuple[Volume, Overpass],
    settings: PaperSettings,
    estimate: Estimate | None,
    level_m: float,
    title: str,
) -> bytes:
    """Draw the explorer's four panels, and return the image as PNG.

    A result of the volume method is shown as a map of differences, a histogram, a scatter plot and
    the bias by sweep. A result of Sugimoto's method is shown as maps of both radars, a scatter plot
    of one level and a height profile.

    Parameters
    ----------
    figure
        A figure from `canvas`. It may be reused for another level of the same estimate, which saves
        the time needed to create the ticks.
    pair
        The ground radar's volume scan and the satellite's overpass.
    settings
        The settings of Sugimoto's method, for the maps of both radars.
    estimate
        The result to show. If it is None, only the maps of both radars are drawn.
    level_m
        The height of the maps of both radars, in metres.
    title
        The figure's title.

    Returns
    -------
    bytes
        The PNG image.
    """
    axes = figure.axes
    for ax in axes:
        for old in (*ax.lines, *ax.collections, *ax.images, *ax.patches, *ax.texts):
            old.remove()
    if estimate and estimate.method == "volume":
        samples = estimate.samples
        maps.differences(axes[0], estimate)
        panels.histogram(axes[1], estimate)
        panels.scatter(axes[2], samples, panels.dbz_limits(samples), estimate)
        panels.binned_bias(axes[3], samples, samples["elevation_deg"], "Elevation (°)")
        axes[3].set_title("Median by sweep (dB)", fontsize=10, y=1)
    else:
        drawn = maps.both_radars(axes[:2], *pair, level_m, settings)
        if not axes[0].child_axes:
            beside = axes[0].inset_axes((1.03, 0, 0.04, 1))
            figure.colorbar(drawn, beside, label="Reflectivity (dBZ)")
        title += f", maps at {level_m / 1000:g} km"
    if estimate and estimate.method == "paper":
        nearest, samples = estimate.nearest_level_m(level_m), estimate.samples
        panels.scatter(axes[2], samples[samples["level_m"] == nearest], panels.dbz_limits(samples))
        axes[2].set_title(f"The {nearest / 1000:g} km level alone", fontsize=10, y=1)
        panels.profile(axes[3], estimate.levels, **METHOD_STYLE["paper"])
        axes[3].axhline(nearest / 1000, color=GREY, linewidth=0.8)
    axes[2].set(xlabel="Satellite (dBZ)", ylabel="Ground (dBZ)")
    figure.suptitle(title, **lettering(title))
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=_DPI, pil_kwargs={"compress_level": 1})
    return buffer.getvalue()

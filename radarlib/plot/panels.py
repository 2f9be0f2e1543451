"""Single plots of matched samples and biases, drawn on existing axes, and their legends."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from radarlib import stats
from radarlib.model import Estimate
from radarlib.plot.style import (
    BIAS_LABEL,
    BLUE,
    LEFT_OUT,
    RED,
    Picture,
    chosen,
    is_narrow,
    lettering,
    small,
)

_TEXT_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1.5}


def dbz_limits(*samples: pd.DataFrame) -> tuple[float, float]:
    """Return lower and upper axis limits, in multiples of 5 dBZ, that enclose all the samples."""
    values = pd.concat(samples)[["ground_dbz", "satellite_dbz"]].to_numpy()
    return 5 * np.floor(values.min() / 5 - 0.1), 5 * np.ceil(values.max() / 5 + 0.1)


def scatter(
    ax: Axes, samples: pd.DataFrame, limits: tuple[float, float], estimate: Estimate | None = None
) -> None:
    """Plot ground against satellite reflectivity, and print the bias statistics in the corner.

    If an `estimate` is given, its statistics are printed, and unused samples are drawn as crosses.
    Otherwise the statistics are computed from all `samples` by Sugimoto's method. Both axes have
    the same `limits`, in dBZ.
    """
    summary = estimate or stats.paper_summary(samples)
    used = np.asarray(samples["used"]) if estimate else np.ones(len(samples), bool)
    points(ax, samples.assign(used=used), limits, summary.bias_db)
    interval = f"±{summary.ci_db:.2f} dB" if np.isfinite(summary.ci_db) else "unknown"
    spread = f"std. dev. {summary.sigma_db:.2f} dB\n{summary.n} samples"
    text = f"bias {summary.bias_db:+.2f} dB\ninterval {interval}\n{spread}"
    text = text.replace("-", "−") + ("" if used.all() else f"\n× {(~used).sum()} left out")
    ax.text(0.04, 0.97, text, transform=ax.transAxes, va="top", fontsize=small(), bbox=_TEXT_BOX)


def points(ax: Axes, samples: pd.DataFrame, limits: tuple[float, float], bias_db: float) -> None:
    """Plot ground against satellite reflectivity, without printed statistics.

    Samples are dots where the column ``used`` is true, and crosses elsewhere. The solid line is
    1:1, and the dashed line is shifted by `bias_db`. Both axes have the same `limits`, in dBZ.
    """
    ends = np.array(limits)
    used = samples["used"]
    ax.plot(ends, ends, color="black", linewidth=0.8)
    ax.plot("satellite_dbz", "ground_dbz", data=samples[~used], **LEFT_OUT)
    ax.plot("satellite_dbz", "ground_dbz", ".", data=samples[used], c=BLUE, ms=5, alpha=0.6, mew=0)
    ax.plot(ends, ends + bias_db, color=RED, linewidth=1, linestyle="--")
    tens = np.arange(np.ceil(limits[0] / 10) * 10, limits[1] + 1, 10)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(FixedLocator(tens.tolist()))
    ax.set(xlim=limits, ylim=limits, aspect="equal")


def histogram(ax: Axes, estimate: Estimate) -> None:
    """Draw a histogram of ground minus satellite (dB), with a dashed line at the bias.

    The samples that the estimate left out are stacked in grey on those that it used.
    """
    difference, used = stats.differences(estimate.samples), estimate.samples["used"].to_numpy()
    parts, labels = [difference[used], difference[~used]], ["used", "left out"]
    ax.hist(parts, 40, histtype="stepfilled", stacked=True, color=[BLUE, "0.7"], label=labels)
    ax.axvline(estimate.bias_db, color=RED, linewidth=1, linestyle="--", label="bias")
    ax.set(xlabel=BIAS_LABEL, ylabel="Samples")
    legend_inside(ax)


def profile(ax: Axes, levels: pd.DataFrame, **style: Any) -> None:
    """Plot the bias of each height level with its confidence interval.

    `levels` has the columns of ``Estimate.levels``. Levels that the overall bias does not use have
    hollow markers. `style` holds plot options, and must include ``marker`` and ``color``.
    """
    height = levels["level_m"] / 1000
    ax.errorbar(levels["bias_db"], height, xerr=levels["ci_db"], ms=4, lw=1, capsize=2, **style)
    hollow = {"marker": style["marker"], "color": style["color"], "mfc": "white", "zorder": 3}
    ax.plot(levels["bias_db"][~levels["used"]], height[~levels["used"]], ls="", ms=4, **hollow)
    ax.set(xlabel=BIAS_LABEL, ylabel="Height (km)")
    ax.grid(True, alpha=0.25)


def binned_bias(ax: Axes, samples: pd.DataFrame, key: pd.Series, label: str) -> None:
    """Plot the median of ground minus satellite in each bin, with its 95 % interval.

    `key` gives each sample's bin, as a position on the x axis, and `label` names that axis. Used
    samples (dots) and left-out samples (crosses) are summarised separately. A median of fewer than
    5 samples is not drawn.
    """
    for used, colour, marker, name in ((True, BLUE, "o", "used"), (False, RED, "x", "left out")):
        part = samples.assign(key=key)[samples["used"] == used]
        table = stats.summary_by(part, "key", stats.median_summary).query("n >= 5")
        if len(table):
            style: dict[str, Any] = {"color": colour, "ms": 4, "lw": 1, "label": name}
            ax.errorbar(table["key"], table["bias_db"], table["ci_db"], fmt=marker, **style)
    ax.set(xlabel=label)
    ax.grid(True, alpha=0.25)


def _legend_options() -> dict[str, Any]:
    """Return the frame and font size of a legend, respecting the user's ``rcParams``."""
    return {
        "frameon": chosen("legend.frameon", False),
        "fontsize": chosen("legend.fontsize", small()),
    }


def legend_inside(ax: Axes, place: Any = "best") -> None:
    """Draw a panel's legend inside the panel, at the matplotlib location `place`."""
    ax.legend(loc=place, **_legend_options())


def legend(figure: Any, axes: list[Any], place: str, columns: int = 1) -> None:
    """Draw one legend for several axes, listing each label once.

    In a figure that radarlib created, the legend is outside the axes, at `place`. A narrow figure
    always has it at the bottom. In a figure that the user created, the legend is inside the last of
    the `axes`, so that the user's layout does not change.
    """
    per_axes = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    marks = {label: mark for entries in per_axes for mark, label in entries}
    if is_narrow():
        place, columns = "lower center", 2 if max(map(len, marks), default=0) < 20 else 1
    if isinstance(figure, Picture):
        where: dict[str, Any] = {"loc": f"outside {place}", "ncols": columns}
        box = figure.legend(marks.values(), marks, **where, **_legend_options())
    else:
        box = axes[-1].legend(marks.values(), marks, **_legend_options())
    for text in box.get_texts():
        text.set(**lettering(text.get_text()))

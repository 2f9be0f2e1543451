"""Figures that explain a volume-matching result: the steps to its bias, and its uncertainty."""

from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radarlib.model import Estimate
from radarlib.plot import style, text


def bias_waterfall(steps: pd.DataFrame, title: str = "", ax: Any = None) -> Figure:
    """Draw the bias after each step as a dot, and the step's change as a bar.

    Parameters
    ----------
    steps
        The table of `radarlib.explain_bias`.
    title, ax
        The title, and the axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, ax = style.one_panel(ax, 3.0, title)
    names = [fill(step, 32) for step in steps["step"]]
    bias_db, change_db = steps["bias_db"], steps["change_db"].fillna(0)
    colours = np.where(change_db > 0, style.BLUE, style.ORANGE)
    ax.barh(names, change_db, 0.6, (bias_db - change_db).fillna(bias_db.mean()), color=colours)
    ax.plot(bias_db, names, "ko", ms=4)
    values = [f"{s.bias_db:+.2f} dB\n{s.n} samples" if s.n else "" for s in steps.itertuples()]
    ax.secondary_yaxis("right").set_yticks(range(len(steps)), values, fontsize=style.small())
    ax.tick_params("y", labelsize=style.small())
    ax.locator_params("x", nbins=3 if style.is_narrow() else 6)
    ax.use_sticky_edges = False
    ax.set(xlabel=style.BIAS_LABEL, yinverted=True)
    return figure


def budget_bars(estimate: Estimate, title: str = "", ax: Any = None) -> Figure:
    """Draw the rows of `uncertainty_budget` as bars. The systematic terms are grey.

    Parameters
    ----------
    estimate
        A result of the volume method.
    title, ax
        The title, and the axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
    """
    budget = text.uncertainty_budget(estimate)
    figure, ax = style.one_panel(ax, 3.0, title)
    special = dict.fromkeys(estimate.details["systematic_db"], "0.7") | {"total": "black"}
    colours = [special.get(key, style.BLUE) for key in budget.index]
    ax.bar_label(ax.barh(budget["source"], budget["half_width_db"], color=colours), fmt=" %.2f")
    ax.tick_params("y", labelsize=style.small())
    ax.set(xlabel="Half-width (dB)", xmargin=0.25, yinverted=True)
    return figure

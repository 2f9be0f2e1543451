"""The figure of other settings draws the intervals by which its notebook judges them."""

import pandas as pd

from radarlib import plot

TABLE = pd.DataFrame(
    [("a", "as set", -2, 0.5, 1), ("a", "other", -1, 0.25, 1), ("b", "other", 3, 1, 2)],
    columns=["label", "variant", "bias_db", "ci_db", "sigma_db"],
)


def test_each_result_has_its_interval_and_only_the_reference_has_a_band():
    ax = plot.sensitivity(TABLE).axes[0]
    bars = [list(line[:, 0]) for lines in ax.collections for line in lines.get_segments()]
    assert bars == [[-2.5, -1.5], [-1.25, -0.75], [2, 4]]
    assert [(band.get_x(), band.get_width()) for band in ax.patches] == [(-2.5, 1)]


def test_a_table_without_intervals_is_drawn_without_bars():
    assert not plot.sensitivity(TABLE.drop(columns="ci_db")).axes[0].collections

"""The history figure, on simulated series: gaps, visits and the date axis."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from pytest import approx

import radarlib
from radarlib.plot.clutter import levels_and_overpasses
from radarlib.plot.history import time_series

START = pd.Timestamp("2020-01-01")
DAY_0 = dates.date2num(START)


def on(days):
    return START + pd.to_timedelta(days, "D")


def overpasses(days):
    return pd.DataFrame({"time": on(np.add(days, 0.25)), "bias_db": -3.0, "ci_db": 1.0})


def clutter(days, blank=()):
    level_db = np.where(np.isin(days, blank), np.nan, 30 + 0.05 * np.sin(days))
    table = pd.DataFrame({"date": on(days), "level_db": level_db, "ci_db": 0.2})
    steps = pd.DataFrame(columns=["earliest", "latest"])
    return SimpleNamespace(days=table, steps=steps, changes=pd.DataFrame(columns=["date"]))


def fitted(cases, days=None):
    periods = radarlib.stable_periods(cases, clutter=days)
    return periods, "X (simulated)", radarlib.daily_bias(cases, days)


def labelled(artists, label):
    return [one for one in artists if one.get_label() == label]


def stretches(ax):
    """Return the first and last day of each piece of the daily line, which its band must share."""
    lines = [one.get_xydata()[:, 0] for one in labelled(ax.lines, "daily bias")]
    bands = [
        np.concatenate([path.vertices[:, 0] for path in one.get_paths()])
        for one in labelled(ax.collections, "daily 95 % interval")
    ]
    found = [[(int(x.min() - DAY_0), int(x.max() - DAY_0)) for x in xs] for xs in (lines, bands)]
    assert found[0] == found[1]
    return found[0]


@pytest.mark.parametrize(
    ("days", "options", "expected"),
    [
        ([0, 1500], {}, [(0, 0), (1500, 1500)]),
        ([0, 180, 361, 400], {}, [(0, 180), (361, 400)]),
        ([0, 180, 361, 400], {"gap_days": 50}, [(0, 0), (180, 180), (361, 400)]),
        ([0, 400], {"gap_days": np.inf}, [(0, 400)]),
    ],
)
def test_the_daily_bias_is_not_drawn_across_a_long_gap(days, options, expected):
    cases = overpasses(days)
    figure = time_series({"overpass": cases}, *fitted(cases), **options)
    assert stretches(figure.axes[0]) == expected


def test_an_overpass_of_another_method_does_not_close_a_gap():
    cases = overpasses([0, 300])
    periods, title, daily = fitted(cases)
    series = {"paper": overpasses([0, 150, 300]), "volume": cases}
    figure = time_series(series, periods.assign(method="volume"), title, daily)
    assert stretches(figure.axes[0]) == [(0, 0), (300, 300)]


def test_only_clutter_days_with_a_level_close_a_gap():
    cases = overpasses([0, 250, 500])
    own = clutter(np.arange(0, 501, 5), blank=np.arange(265, 490))
    tables = fitted(cases, own.days)
    assert stretches(levels_and_overpasses(own, cases, *tables).axes[1]) == [(0, 260), (490, 500)]
    assert stretches(time_series({"overpass": cases}, *tables).axes[0]) == [(0, 260), (490, 500)]


def test_a_single_overpass_has_an_axis_of_days_and_its_whole_interval():
    cases = overpasses([0])
    periods, title, daily = fitted(cases)
    (ax,) = time_series({"overpass": cases}, periods, title, daily.assign(ci_db=4.0)).axes
    assert 5 < np.ptp(ax.get_xlim()) < 15 and all(tick % 1 == 0 for tick in ax.get_xticks())
    assert ax.get_ylim()[0] < -7 and ax.get_ylim()[1] > 1
    (line,) = labelled(ax.lines, "daily bias")
    (bar,) = labelled(ax.collections, "daily 95 % interval")
    assert line.get_marker() == "_" and bar.get_linewidth()[0] > 5
    assert bar.get_segments()[0][:, 1] == approx([-7, 1], abs=0.01)


def test_visits_are_drawn_in_every_panel_unless_long_before_the_record():
    cases, own = overpasses([0, 15, 30]), clutter(np.arange(31))
    tables, visits = fitted(cases, own.days), on([-3000, -10, 20, 90])
    alone = time_series({"overpass": cases}, *tables, visits=visits)
    both = levels_and_overpasses(own, cases, *tables, visits=visits)
    for ax in (*alone.axes, *both.axes):
        drawn = [one.get_xydata()[0, 0] for one in labelled(ax.lines, "maintenance visit")]
        assert np.subtract(drawn, DAY_0) == approx([-10, 20, 90])
        left, right = np.subtract(ax.get_xlim(), DAY_0)
        assert -30 < left < -10 and 90 < right < 110


def test_clutter_alone_is_labelled_as_a_change():
    own = clutter(np.arange(20))
    tables = overpasses([]), pd.DataFrame(), "X (simulated)", radarlib.daily_bias(None, own.days)
    ax = levels_and_overpasses(own, *tables, relative=True).axes[1]
    assert ax.get_ylabel() == "Change since the first day (dB)" and not ax.texts
    assert stretches(ax) == [(0, 19)]


def test_a_very_wide_band_does_not_flatten_the_overpasses():
    cases = overpasses([0, 100])
    periods, title, daily = fitted(cases)
    (ax,) = time_series({"overpass": cases}, periods, title, daily.assign(ci_db=9.0)).axes
    assert 6 < np.ptp(ax.get_ylim()) < 7

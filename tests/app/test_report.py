"""The report's warnings and sentences, on tables written by hand."""

import pandas as pd

from radarlib import Notice, stable_periods
from radarlib.app.history.radars import radar_histories
from radarlib.app.history.status_table import with_status
from radarlib.app.workbook.report import cautions, tables, traits
from radarlib.io.warning_cells import warning_cells
from radarlib.plot.text import with_columns
from radarlib.plot.traits import blocked_sectors
from radarlib.series.status import Criteria
from tests.series.test_periods import summary

BAND = Notice("band-assumed", "S band is assumed.", "Give --band, or the column band.")
WET = Notice("wet-radome", "It rained on the radar.")
SWEEPS = Notice("sweeps-disagree", "The sweeps disagree.")


def with_warnings(biases_db, notices, **columns):
    return summary(biases_db, **columns).assign(**pd.DataFrame(map(warning_cells, notices)))


def shown(table):
    (radar,) = with_status(radar_histories(table, None, (), None), Criteria())
    return cautions.lines(radar.label, cautions.of_radar(radar), radar.status.codes)[1:]


def test_warnings_come_once_in_order_of_their_effect():
    table = with_warnings([2.0] * 3 + [8.0] * 3, [[WET, SWEEPS, BAND]] * 6)
    assert shown(table) == [
        "  ! S band is assumed. Give the column band in cases.csv.",
        "  - The sweeps disagree.",
        "  - It rained on the radar.",
    ]
    heading, *lines = cautions.by_radar(table, stable_periods(table))
    assert heading == "warning: A (real):"
    assert [line[4:] for line in lines] == [line[4:] for line in shown(table)]


def test_a_warning_about_an_earlier_period_does_not_decide():
    (line,) = shown(with_warnings([2.0] * 3 + [8.0] * 3, [[BAND]] + [[]] * 5))
    assert line.startswith("  - In c0: S band")


def test_warnings_that_need_no_action_are_only_in_the_tables():
    table = with_warnings([0.0] * 4, [[WET]] * 4, radome_loss_db=0.0)
    assert shown(table) == []
    assert stable_periods(table)["warning_codes"][0] == "bias-not-significant | wet-radome"
    assert shown(table.assign(radome_loss_db=[0, 0, 0.4, 0])) == ["  - In c2: " + WET]


def test_several_sectors_share_one_remedy():
    sectors = [Notice("blocked-sector", f"Sector {n} is low.", "Give --horizon.") for n in (1, 2)]
    table = with_warnings([2.0] * 3, [sectors] * 3).assign(notices=[sectors] * 3)
    assert shown(table) == [
        "  - Sector 1 is low. Sector 2 is low. Give the column horizon in cases.csv."
    ]


def test_only_a_settings_flag_becomes_a_column():
    said = with_columns("Give --gas-corrected yes or no, or --timeout-s.")
    assert said == "Give the column gas_corrected (yes or no) in cases.csv, or --timeout-s."


def test_the_history_names_single_days_and_the_unknown_days_between():
    starts = pd.to_datetime(["2010-02-06", "2010-03-01", "2010-03-05"])
    ends = pd.to_datetime(["2010-02-06 23:59", "2010-03-04 23:59", "2010-03-09 23:59"])
    periods = pd.DataFrame({"start": starts, "end": ends, "n_cases": [1, 3, 2]})
    table = tables.history(periods.assign(bias_db=1.0, ci_db=0.5))
    assert table[["When", "Basis"]].to_numpy().tolist() == [
        ["on 2010-02-06", "one overpass"],
        ["from 2010-02-07 to 2010-02-28", "no observation"],
        ["from 2010-03-01 to 2010-03-04", "3 overpasses"],
        ["from 2010-03-05 to 2010-03-09", "2 overpasses"],
    ]


def test_pointing_is_an_angle_with_its_interval_and_the_latest_comes_first():
    keys = "first", "last", "error_deg", "ci_deg", "overpasses"
    rows = ("2010-01-01", "2010-05-01", 0.6, 0.1, 4), ("2011-01-01", "2011-01-01", -0.05, 0.2, 1)
    assert traits.pointing_text([dict(zip(keys, row, strict=True)) for row in rows]) == (
        "-0.05 ± 0.20° on 2011-01-01, by one overpass: no clear error. Before that, "
        "+0.60 ± 0.10° from 2010-01-01 to 2010-05-01, by 4 overpasses: a clear error."
    )


def test_a_blocked_sector_across_north_is_one():
    losses_db = {0: 3.0, 71: 5.0, 20: 2.5, 30: 1.0}
    skyline = [
        {"azimuth_deg": 5 * n + 2.5, "loss_db": losses_db.get(n, 0.0), "elevation_deg": 0.5}
        for n in range(72)
    ]
    assert blocked_sectors(skyline) == [(100, 105, 2.5), (355, 5, 5.0)]

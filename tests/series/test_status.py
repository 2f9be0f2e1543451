"""The decision about a radar. Every history is simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib import InputError
from radarlib.app.history.status_table import as_criteria
from tests.series.histories import AWKWARD, CORRECTABLE, simulate, status_of
from tests.series.test_periods import summary

TIME = pd.date_range("2020-01-01 12:00", periods=40, freq="15D")
DAY = pd.Timedelta(days=1)


def overpasses(bias_db, count=40, **columns):
    noisy_db = bias_db + np.random.default_rng(1).normal(0, 0.5, count)
    return pd.DataFrame({"time": TIME[-count:], "bias_db": noisy_db, "ci_db": 1.0} | columns)


def clutter(last_db, **columns):
    """Return 100 days of steady levels, whose last days follow the last overpass and differ."""
    date = pd.date_range(end=TIME[-1].floor("D") + len(last_db) * DAY, periods=100)
    level_db = 30 + np.random.default_rng(2).normal(0, 0.15, 100)
    level_db[-len(last_db) :] += last_db
    return pd.DataFrame({"date": date, "level_db": level_db} | columns)


@pytest.mark.parametrize("kind", [*CORRECTABLE, *AWKWARD])
def test_a_correction_leaves_the_radar_within_1_db(kind):
    history = simulate(kind, 5000)
    status = status_of(history.biases, history.clutter, history.visits)
    if kind in CORRECTABLE or status.state == "correct":
        assert status.correction_db == approx(-history.true_db, abs=1)
    else:
        assert status.state == ("unknown" if history.visits else "investigate")
        assert np.isnan(status.correction_db)


@pytest.mark.parametrize(
    ("biases_db", "state", "reason"),
    [
        ([-3.0] * 4, "correct", "Add 3.0 dB to its reflectivity."),
        ([2.0] * 4, "correct", "Subtract 2.0 dB from its reflectivity."),
        ([1.1] * 4, "ok", "No significant bias"),  # Under √(1² + 0.5²) = 1.12 dB.
        ([-3.0] * 2, "investigate", "2 of the 3 overpasses needed"),
        ([0.5] * 2, "unknown", "2 of the 3 overpasses needed"),
        ([0.0] * 4 + [-5.0], "investigate", "Check the radar"),
        ([-3.0] * 6 + [0.0], "investigate", "Check the radar"),
    ],
)
def test_each_state_has_its_reason(biases_db, state, reason):
    status = status_of(summary(biases_db))
    assert status.state == state and reason in status.reason


def test_a_large_bias_with_wide_intervals_is_not_dismissed():
    table = overpasses(0, 4).assign(bias_db=[-5.1, -4.2, -5.8, -4.9], ci_db=[1.5, 2.0, 2.7, 2.2])
    assert status_of(table).state == "investigate"


def test_a_visit_after_the_last_overpass_makes_it_unknown_unless_it_is_only_planned():
    status = status_of(overpasses(-3), visits=[(None, TIME[-1] + 5 * DAY)])
    assert status.state == "unknown" and "serviced on 2021-08-13" in status.reason
    planned = pd.Timestamp.now() + 30 * DAY
    assert status_of(overpasses(-3), visits=[(None, planned)]).state == "correct"


@pytest.mark.parametrize(("count", "state"), [(1, "unknown"), (2, "unknown"), (5, "ok")])
def test_a_repair_needs_three_overpasses_and_raises_no_alarm(count, state):
    table = overpasses(np.repeat([-3, 0], [40 - count, count]))
    assert status_of(table, visits=[(None, TIME[-count] - 3 * DAY)]).state == state


@pytest.mark.parametrize(
    ("last_db", "state"),
    [([-8], "investigate"), ([-1.5], "investigate"), ([-8] * 4, "investigate"), ([0], "ok")],
)
def test_a_few_days_of_clutter_give_no_correction(last_db, state):
    assert status_of(overpasses(0), clutter(last_db)).state == state


def test_ten_days_of_clutter_confirm_a_step_unless_the_setup_changed():
    assert status_of(overpasses(0), clutter([-8] * 10)).correction_db == approx(8, abs=0.4)
    new_setup = clutter([-8] * 10, setup=[1] * 90 + [2] * 10)
    assert status_of(overpasses(0), new_setup).state == "unknown"


@pytest.mark.parametrize(("last_db", "state"), [([0] * 10, "unknown"), ([-5] * 10, "investigate")])
def test_clutter_alone_gives_no_bias(last_db, state):
    status = status_of(None, clutter(last_db))
    assert status.state == state and np.isnan(status.bias_db)


@pytest.mark.parametrize(("bias_db", "state"), [(-1.8, "ok"), (-5, "investigate")])
def test_the_uncertainty_of_snow_applies(bias_db, state):
    assert status_of(overpasses(bias_db, 10)).state == "correct"
    assert status_of(overpasses(bias_db, 10, phase="snow")).state == state


@pytest.mark.parametrize(("tolerance_db", "state"), [(2.5, "correct"), (3.5, "ok")])
def test_the_tolerance(tolerance_db, state):
    assert status_of(overpasses(-3), tolerance_db=tolerance_db).state == state


@pytest.mark.parametrize(("days", "state"), [(180, "correct"), (181, "unknown")])
def test_evidence_goes_out_of_date(days, state):
    status = status_of(overpasses(-3), as_of=TIME[-1].floor("D") + days * DAY)
    assert status.state == state and status.date == TIME[-1].floor("D")


def test_an_earlier_day_ignores_what_came_later():
    table = overpasses(np.repeat([-3, 0], 20))
    status = status_of(table, as_of=TIME[19].floor("D") + DAY)
    assert status.correction_db == approx(3, abs=0.4) and status.date == TIME[19].floor("D")
    assert status_of(table, as_of=TIME[0] - 9 * DAY).state == "unknown"


@pytest.mark.parametrize("given", [{"tolerance_db": -1}, {"as_of": "tomorow"}])
def test_bad_criteria_are_named(given):
    with pytest.raises(InputError, match=f"{next(iter(given))} cannot be"):
        as_criteria(**given)

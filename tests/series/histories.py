"""Simulated histories of a radar, most with awkward last days, and the true bias at their end.

Unless a kind says otherwise, there are 40 overpasses 15 days apart, with a scatter of 0.5 dB and
an interval of 1 dB. The clutter has 0.15 dB of noise, and lacks one day in ten.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib.app.history.radars import radar_histories
from radarlib.app.history.status_table import with_status
from radarlib.series.status import Criteria

START = pd.Timestamp("2020-01-01")
OVERPASS_DAYS = 15 * np.arange(40)
LAST_OVERPASS = OVERPASS_DAYS[-1]
CORRECTABLE = (
    *("steady", "steady with clutter", "step", "step with clutter", "drift", "drift with clutter"),
    *("step, then drift", "step in the last 10 days of clutter", "clutter of other years"),
)
AWKWARD = (
    *("serviced since", "step before the last overpass", "step before the last two"),
    *("last overpass is wrong", "last days of clutter are wrong", "step in the last days"),
    *("drift, flat clutter", "drift, reversed clutter", "only snow", "four overpasses"),
)


class Simulated(NamedTuple):
    biases: pd.DataFrame
    clutter: pd.DataFrame | None
    visits: list
    true_db: float


def simulate(kind, seed):
    """Return a history of one of the kinds. Those of `CORRECTABLE` end at least 2 dB off."""
    rng = np.random.default_rng([seed, (*CORRECTABLE, *AWKWARD).index(kind)])
    day = np.arange(LAST_OVERPASS + 15)
    sign = rng.choice([-1, 1])
    final_db = sign * rng.uniform(2, 5)
    change_db = rng.choice([-1, 1]) * rng.uniform(2, 8)
    true_db = np.full(len(day), final_db)
    few_days = rng.integers(1, 5)
    if kind in ("step", "step with clutter"):
        true_db[: rng.integers(100, LAST_OVERPASS - 75)] -= change_db
    elif kind.startswith("drift"):
        true_db = final_db * day / LAST_OVERPASS
    elif kind == "step, then drift":
        true_db = np.where(day < 220, -3 * sign, final_db * (day - 220) / (LAST_OVERPASS - 220))
    elif kind == "step in the last 10 days of clutter":
        true_db[:-10] = 0
    elif kind == "step in the last days":
        true_db[-few_days:] += change_db
    elif kind.startswith("step before the last"):
        true_db[OVERPASS_DAYS[-2 if kind.endswith("two") else -1] - 5 :] += change_db

    bias_db = true_db[OVERPASS_DAYS] + rng.normal(0, 0.5, len(OVERPASS_DAYS))
    time = START + pd.to_timedelta(OVERPASS_DAYS + 0.4, "D")
    biases = pd.DataFrame({"radar": "Simulated", "time": time, "bias_db": bias_db, "ci_db": 1.0})
    biases["source"] = "simulated"
    factor = {"drift, flat clutter": 0, "drift, reversed clutter": -1}.get(kind, 1)
    level_db = 30 + factor * true_db + rng.normal(0, 0.15, len(day))
    date = START + pd.to_timedelta(day, "D")
    visits = []
    if kind == "serviced since":
        visits = [(None, date[-5])]
        true_db[-5:] = 0
    elif kind == "last overpass is wrong":
        biases.loc[biases.index[-1], "bias_db"] += change_db
    elif kind == "last days of clutter are wrong":
        level_db[-few_days:] += change_db
    elif kind == "clutter of other years":
        date -= pd.Timedelta(days=1200)
        level_db += 2 * day / day[-1]
    elif kind == "only snow":
        biases = biases.assign(phase="snow", bias_db=bias_db + rng.normal(0, 1))
    elif kind == "four overpasses":
        biases = biases[-4:]
    has_level = (rng.random(len(day)) > 0.1) | (day >= day[-10])
    clutter = pd.DataFrame({"radar": "Simulated", "date": date, "level_db": level_db})[has_level]
    has_clutter = "clutter" in kind or kind == "step in the last days"
    goes_on = (has_clutter and kind != "clutter of other years") or bool(visits)
    end_db = true_db[-1 if goes_on else LAST_OVERPASS]
    return Simulated(biases, clutter if has_clutter else None, visits, end_db)


def status_of(biases, clutter=None, visits=(), **criteria):
    """Return the status of the one radar of some tables."""
    histories = radar_histories(biases, None, visits, clutter, relative=True)
    (radar,) = with_status(histories, Criteria(**criteria))
    return radar.status

"""The columns of summary.csv, from today's results and from those of earlier releases."""

import pandas as pd
import pytest

import radarlib
from radarlib.series.overpasses import bias_series
from tests.helpers import cell, write_cases
from tests.test_released import FIRST

pytestmark = pytest.mark.usefixtures("no_workers")


def test_the_radome_loss_is_the_last_column(simulated, tmp_path):
    wet = simulated(band="C", site_rain_dbz=45.0)
    rows = ("dry", *map(cell, simulated())), ("wet", *map(cell, wet))
    radarlib.run_cases(write_cases(tmp_path / "c.csv", *rows), notebooks=False, jobs=1)
    summary = pd.read_csv(tmp_path / "results/summary.csv", index_col=["method", "case_id"])
    assert list(summary)[-2:] == ["joint_shared_ci_db", "radome_loss_db"]
    loss_db = summary["radome_loss_db"]
    stored = radarlib.load_estimate(tmp_path / "results/cases/wet/volume.nc")
    assert loss_db["paper"].isna().all() and loss_db["volume", "dry"] == 0
    assert 1 < loss_db["volume", "wet"] == round(stored.details["radome"]["allowed_db"], 3)


@pytest.mark.parametrize("path", sorted(FIRST.glob("**/stored/summary.csv")))
def test_a_released_summary_gets_the_later_columns(path):
    cases = bias_series(pd.read_csv(path))
    assert len(cases) == 2 and cases["radome_loss_db"].isna().all()

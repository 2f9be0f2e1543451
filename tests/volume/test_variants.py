"""`CachedSteps` repeats fewer steps than `estimate_bias`, and gives the same results."""

import pandas as pd
import pytest

from radarlib import InputError, Scenario, estimate_bias, volume
from radarlib.simulate.trials import observed
from radarlib.volume import CachedSteps, prepare

OF_FIT = {
    "min_dbz": 22,
    "max_dbz": 31,
    "min_samples": 30,
    "rain_type": "stratiform",
    "fault_db": 1,
}
OF_ALIGN = {
    "min_range_m": 25_000,
    "max_wind_ms": 0,
    "azimuth_error_deg": 1,
    "elevation_error_deg": 0.1,
}


@pytest.fixture(scope="module")
def small():
    return observed(Scenario(bias_db=-4, gap_s=120, elevations_deg=(0.7, 1.3, 2.0, 2.8)))


@pytest.mark.parametrize(
    ("changes", "repeated"),
    [
        (OF_FIT, []),
        (OF_ALIGN, ["align"]),
        ({"max_range_m": 60_000}, ["prepare", "align"]),
        ({"exclude_sweeps_deg": [1.3]}, ["prepare", "align"]),
    ],
)
def test_only_the_affected_steps_are_repeated(small, monkeypatch, changes, repeated):
    steps, called = CachedSteps(*small), []
    first = steps.estimate()

    def record(step):
        def recorded(*arguments, **options):
            called.append(step.__name__)
            return step(*arguments, **options)

        monkeypatch.setattr(volume, step.__name__, recorded)

    record(volume.prepare)
    record(volume.align)
    found = steps.estimate(**changes)
    assert called == repeated
    expected = estimate_bias(*small, **changes)
    assert found.bias_db == expected.bias_db != first.bias_db
    assert (found.ci_db, found.warnings) == (expected.ci_db, expected.warnings)
    assert found.details["settings"] == expected.details["settings"]
    pd.testing.assert_frame_equal(found.samples, expected.samples)


def test_a_misspelt_setting_is_refused(small):
    with pytest.raises(InputError, match="min_dbz"):
        CachedSteps(*small).estimate(min_dbs=20)


def test_the_window_of_snow_starts_4_db_lower(small):
    scene = prepare(*small, min_dbz=26)
    assert (scene.window_dbz(is_snow=False), scene.window_dbz(is_snow=True)) == ((26, 36), (22, 36))

import ast
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib.simulate import observe


def test_the_files_have_the_papers_radar_and_say_simulated(simulated, pair):
    volume, overpass = pair
    assert len(volume.sweeps) == 16 and volume.beamwidth_deg == 1.29
    assert volume.end - volume.start == np.timedelta64(3, "m")
    assert set(np.diff(volume.sweeps[0].range_m)) == {1000}
    assert min(s.dbz[np.isfinite(s.dbz)].min() for s in volume.sweeps) == 12
    assert overpass.dbz[np.isfinite(overpass.dbz)].min() == 17
    assert all(item["simulated"] for item in radarlib.inspect_files(sum(simulated(), [])))


def test_the_planted_bias_changes_the_ground_radar_alone(simulated, pair):
    volume, overpass = radarlib.read_pair(*simulated(bias_db=-1.0))
    echo = np.isfinite(pair[0].sweeps[2].dbz)
    assert set(volume.sweeps[2].dbz[echo] - pair[0].sweeps[2].dbz[echo]) == {3}
    np.testing.assert_array_equal(overpass.dbz, pair[1].dbz)


@pytest.mark.parametrize(("rain", "has_band"), [("stratiform", True), ("convective", False)])
def test_only_stratiform_rain_has_a_bright_band(simulated, rain, has_band):
    dbz = radarlib.read_pair(*simulated(rain=rain))[1].dbz[:, 22:27]
    rainy = dbz[dbz[..., 12] > 25]
    assert (np.median(rainy[:, 18] - rainy[:, 12]) > 4) == has_band  # 4.5 km against 3 km.


def test_cover_and_mean_come_out_roughly_as_asked(simulated):
    found = radarlib.estimate_bias(*radarlib.read_pair(*simulated(bias_db=0.0)), "paper")
    footprints = 70**2 / (5.0 * 4.26)
    assert found.n / 9 / footprints == approx(0.7, abs=0.12)
    assert found.mean_satellite_dbz == approx(27, abs=1)


def test_the_simulator_shares_no_matching_code():
    shared = set()
    for path in Path(observe.__file__).parent.glob("*.py"):
        if path.stem not in ("trials", "series"):
            nodes = [
                n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
            ]
            ours = [
                n for n in nodes if n.module.startswith("radarlib") and "simulate" not in n.module
            ]
            shared |= {name.name for node in ours for name in node.names}
    assert shared == {"Array", "set_text"}  # A type, and the writer of ODIM's strings.

"""The joint fit, on a simulated radar behind hills that is realigned and changes its scan."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import radarlib
from benchmarks.series_trials import horizon_errors
from radarlib.app.workbook.report.traits import faults
from radarlib.series.joint import fit_radar, joint_input
from radarlib.series.overpasses import bias_series
from radarlib.series.pointing import pool_pointing
from radarlib.volume.sectors import best_patterns
from tests.helpers import cell, edit_gates, write_cases

AZIMUTH_DEG = np.arange(0, 360, 5)
RADAR = radarlib.Scenario(
    bias_db=-3.0,
    band="S",
    cover=0.9,
    satellite="GPM",
    area_db=0.7,
    gas_stated=False,
    gas_added_db_km=0.0,
    lasting_sweep_db=(0.0, 0.0, 1.2),
    skyline_deg=tuple(1.8 * np.exp(-(((AZIMUTH_DEG - 100) / 35) ** 2))),
)
LATER = {"azimuth_error_deg": 2.0, "elevations_deg": (0.5, 1.0, 2.0, 3.2, 4.5, 6, 8, 11, 15, 20)}


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    rows = []
    for number in range(8):
        scenario = replace(RADAR, seed=number, time=f"2015-06-{number + 10}T12:00:00")
        scenario = replace(scenario, **LATER) if number >= 4 else scenario
        rows.append(
            (f"c{number}", *map(cell, radarlib.simulate_overpass(scenario, folder / str(number))))
        )
    cases = write_cases(folder / "cases.csv", *rows)
    return radarlib.run_cases(cases, notebooks=False, jobs=1)


@pytest.fixture(scope="module")
def traits(workbook):
    return json.loads((workbook.out / "radars/Sugimoto_simulated/traits.json").read_text())


def stored(workbook, number):
    return radarlib.load_estimate(workbook.out / f"cases/c{number}/volume.nc")


def test_the_skyline_is_found_and_is_a_horizon(workbook, traits):
    errors = horizon_errors(traits, RADAR)
    assert len(errors) > 60 and (errors["error_deg"] ** 2).mean() ** 0.5 < 0.3
    path = workbook.out / "radars/Sugimoto_simulated/skyline.csv"
    files = (workbook.out.parent / "0").iterdir()
    pair = radarlib.read_pair(*sorted(files, reverse=True))
    behind = radarlib.estimate_bias(*pair, horizon=path).samples.query("90 < azimuth_deg < 110")
    assert len(behind) and behind["elevation_deg"].min() > 2


def test_the_realignment_is_dated(traits):
    before, after = traits["pointing"]["azimuth"]
    assert (before["error_deg"], after["error_deg"]) == approx((0, 2), abs=0.1)
    assert (before["last"][:10], after["first"][:10]) == ("2015-06-13", "2015-06-14")
    (elevation,) = traits["pointing"]["elevation"]
    assert abs(elevation["error_deg"]) < elevation["ci_deg"] < 0.15


def test_the_lasting_offset_and_the_gases_share_are_found(traits):
    offsets = {row["elevation_deg"]: row for row in traits["sweeps"]}
    assert offsets[2.0]["offset_db"] == approx(1.2, abs=0.3) and offsets[2.0]["overpasses"] == 8
    assert [offsets[angle]["offset_db"] for angle in (1.0, 1.3, 2.8)] == approx([0] * 3, abs=0.3)
    assert 1 - traits["gas_share"]["share"] <= traits["gas_share"]["ci"] < 0.7


def test_the_period_rests_on_the_joint_biases_and_the_single_ones_stay(workbook):
    summary = pd.read_csv(workbook.out / "summary.csv")
    assert summary.query("method == 'paper'")["joint_bias_db"].isna().all()
    own = summary.query("method == 'volume'")
    assert list(own["bias_db"]) == approx([stored(workbook, n).bias_db for n in range(8)], abs=1e-3)
    series = bias_series(summary)
    assert list(series["bias_db"]) == list(own["joint_bias_db"]) != list(series["single_bias_db"])
    (period,) = workbook.periods.itertuples()
    assert abs(period.bias_db + 3) < period.ci_db < 0.6
    moved = summary.assign(joint_bias_db=summary["joint_bias_db"] + 1)
    assert radarlib.stable_periods(moved)["bias_db"][0] == approx(period.bias_db + 1, abs=0.01)


def test_no_radar_file_is_read_again_and_a_damaged_fit_is_made_anew(workbook, traits, monkeypatch):
    (workbook.out / "radars/Sugimoto_simulated/traits.json").write_text("{")
    monkeypatch.setattr("radarlib.app.workbook.compute.run_tasks", None)
    book = radarlib.Workbook(workbook.out.parent / "cases.csv", workbook.out)
    assert book.traits()["Sugimoto", "simulated"]["biases"] == [approx(b) for b in traits["biases"]]


@pytest.mark.parametrize("number", [0, 5])
def test_a_joint_fit_of_one_overpass_is_its_own_fit(workbook, number):
    alone = stored(workbook, number)
    (joint,) = fit_radar([joint_input("one", alone)])["biases"]
    assert (joint["bias_db"], joint["ci_db"]) == approx((alone.bias_db, alone.ci_db), abs=1e-6)


def test_two_overpasses_claim_no_more_than_they_know(workbook):
    alone = [stored(workbook, number) for number in range(2)]
    found = fit_radar([joint_input(str(number), one) for number, one in enumerate(alone)])
    for joint, single in zip(found["biases"], alone, strict=True):
        assert joint["bias_db"] == approx(single.bias_db, abs=single.ci_db / 2)
        assert 0.7 < joint["ci_db"] / single.ci_db < 1.5


def test_an_overpass_that_does_not_count_gets_a_bias_and_has_no_say(workbook):
    passes = [joint_input(str(n), stored(workbook, n), counts=n < 2) for n in range(3)]
    with_it, without = fit_radar(passes), fit_radar(passes[:2])
    assert with_it["skyline"] == without["skyline"]
    assert with_it["biases"][:2] == [approx(row) for row in without["biases"]]
    assert with_it["biases"][2]["bias_db"] == approx(-3, abs=1)


def test_a_given_angle_and_a_lone_odd_one_are_kept_and_an_unknown_one_is_filled():
    applied = np.array([1.0, 1.1, 0.9, 1.0, 0.0, 5.0, -2.0])
    ci = np.array([0.2, 0.2, 0.2, 0.2, np.nan, 0, 0.2])
    found = pool_pointing(applied, ci, np.ones(7, bool))
    assert list(found.error_deg) == approx([1, 1, 1, 1, 1, 5, -2], abs=0.01)


def test_the_search_finds_planted_sectors():
    patterns = np.array([[0, 0], [3, 0], [6, 2]], float)
    injected = np.repeat([0, 1, 2, 0, 1, 0], [5, 4, 3, 6, 2, 4])
    precision = np.eye(48).reshape(24, 2, 24, 2) * 4
    assert list(best_patterns(patterns, 4 * patterns[injected], precision)) == list(injected)


@pytest.mark.parametrize(("offset_db", "excluded"), [(-6.0, 3), (-1.5, 0)])
def test_a_sweep_that_is_low_in_a_few_overpasses_has_its_true_offset(pair, offset_db, excluded):
    passes = []
    for number, extra_db in enumerate((-0.1, 0, 0.1)):
        low_db = offset_db + extra_db
        ground = edit_gates(pair[0], lambda s, db=low_db: s.dbz + db * (s.elevation_deg == 2))
        passes.append(joint_input(str(number), radarlib.estimate_bias(ground, pair[1])))
    found = json.loads(json.dumps(fit_radar(passes)))
    (sweep,) = [row for row in found["sweeps"] if row["elevation_deg"] == 2]
    assert abs(sweep["offset_db"] - offset_db) < sweep["ci_db"] < 0.6
    assert (sweep["overpasses"], sweep["excluded"]) == (3, excluded)
    assert any(name.startswith("2° sweep") for name in faults(found)) == bool(excluded)

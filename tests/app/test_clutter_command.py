"""`radarlib clutter` on simulated archives and on real scans."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import radarlib
from radarlib.app.archive.clutter import reading, scans
from radarlib.io.clutter_files import read_maps
from radarlib.simulate.clutter_scans import ClutterScenario, grow, invented_ground, write_scan

pytestmark = pytest.mark.usefixtures("no_workers")
GROUND = invented_ground()
CALM = ClutterScenario(days=12, scans_per_day=2, wander_db=0.03, rainy_share=0, missing_share=0)
CALM = replace(CALM, ducting_share=0, season_db=0, scan_noise_db=0)
NORTH = radarlib.Scenario(radar="North", longitude=0.0)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def opened(monkeypatch):
    """The name of each file that is read, and whether its gates were."""
    calls = []
    read = scans.read_lowest

    def spy(path, *arguments, gates=True):
        calls.append((path.name, gates))
        return read(path, *arguments, gates=gates)

    monkeypatch.setattr(scans, "read_lowest", spy)
    return calls


def write(folder="ground", radar=NORTH, ground=GROUND, setup=None, **changes):
    paths = []
    for scan in grow(ground, replace(CALM, **changes)):
        paths.append(Path(folder, f"{radar.radar}_{scan.time:%Y%m%d_%H%M}.h5"))
        write_scan(paths[-1], scan, ground.gate_m, radar, **setup or {})
    return paths


@pytest.mark.parametrize("start", ["1980-01-01", "2090-01-01"])
def test_a_day_with_a_wrong_clock_is_left_out(start):
    write(days=4), write(days=1, start=start)
    for _ in range(2):
        found = radarlib.measure_clutter("ground")
        assert list(found.days["date"].dt.year) == [2021] * 4
        assert [start in one for one in found.warnings if one.code == "times-disagree"] == [True]


def test_two_radars_an_archive_and_damaged_files(command):
    north = write(steps_db={6: -2.0})
    with zipfile.ZipFile("south.zip", "w") as archive:
        for path in write("south", replace(NORTH, radar="South", latitude=10), days=3):
            archive.write(path)
    north[0].write_bytes(north[0].read_bytes()[:3000])
    data = bytearray(north[2].read_bytes())
    data[-3000:-100] = bytes(2900)  # Its header is sound, and its gates are not.
    north[2].write_bytes(data)
    status, out, _ = command("clutter", "ground", "south.zip", "--json")
    printed = json.loads(out)
    (step,) = printed["steps"]
    assert status == 0 and (step["radar"], step["date"]) == ("North", "2021-03-07")
    assert step["step_db"] == approx(-2, abs=0.2) and step["earliest"] == step["latest"]
    table = pd.read_csv("clutter.csv")
    assert list(table["level_db"]) == approx([0] * 6 + [-2] * 6 + [0] * 3, abs=0.25)
    assert list(table["level_db"]) == [day["level_db"] for day in printed["days"]]
    assert list(table["n_used"][:3]) == [1, 1, 2] and set(table["source"]) == {"simulated"}
    assert len(pd.read_csv("clutter.passed-over.csv")) == 2
    picked = radarlib.measure_clutter(["ground", "south.zip"], "one.csv", radar="south")
    assert set(picked.days["radar"]) == {"South"}
    assert "North, South" in command("clutter", "ground", "south.zip", "--radar", "East")[2]


def test_a_few_scans_spread_over_the_day_are_decoded(opened):
    write(days=1, scans_per_day=24)
    radarlib.measure_clutter("ground", scans_per_day=3)
    assert sorted(name[-7:-3] for name, gates in opened if gates) == ["0330", "1130", "1930"]


@pytest.mark.parametrize("setup", [{"elevation_deg": 0.8}, {"pulse_us": 2.0}, {"gate_m": 1000.0}])
def test_a_new_setup_is_reported_apart(setup):
    write(days=3)
    ground = GROUND._replace(dry_dbz=GROUND.dry_dbz - 4, gate_m=setup.get("gate_m", 500.0))
    sweep = {name: value for name, value in setup.items() if name != "gate_m"}
    write(ground=ground, setup=sweep, start="2021-03-04", days=3)
    found = radarlib.measure_clutter("ground")
    assert found.steps.empty and list(found.changes["date"]) == [pd.Timestamp("2021-03-04")]
    assert list(found.days["setup"]) == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("first_days", [2, 22])
def test_a_rerun_reads_only_new_files_and_keeps_the_earlier_rows(opened, first_days):
    """After two days the map is still being learnt, and after 22 it is final."""
    paths = write("all", days=first_days + 6, scans_per_day=5, steps_db={first_days + 2: 1.5})
    Path("ground").mkdir()
    for path in paths[: 5 * first_days]:
        shutil.copy(path, "ground")
    radarlib.measure_clutter("ground", radar="Mine")
    before = Path("clutter.csv").read_text()
    shutil.rmtree("ground")  # An archive that keeps only its latest days.
    opened.clear()
    found = radarlib.measure_clutter(paths[5 * first_days :])
    assert len(opened) == 2 * 30 and Path("clutter.csv").read_text().startswith(before)
    assert list(found.steps["step_db"]) == approx([1.5], abs=0.15)
    opened.clear()
    assert radarlib.measure_clutter(paths[5 * first_days :]).days.equals(found.days) and not opened


def test_a_stopped_run_resumes_to_the_same_table(monkeypatch, opened):
    write()
    whole = radarlib.measure_clutter("ground", "whole.csv").days
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(reading.clutter_levels, "learn_map", lambda *_: 1 / 0)
        radarlib.measure_clutter("ground")
    opened.clear()
    assert radarlib.measure_clutter("ground").days.equals(whole) and not opened


def test_rows_whose_cache_is_lost_stay_and_make_no_step():
    write("old", days=3)
    radarlib.measure_clutter("old")
    shutil.rmtree(".clutter.csv.cache")
    write("new", start="2021-03-04", days=3, steps_db={0: 5.0})
    found = radarlib.measure_clutter("new")
    assert list(found.days["setup"]) == [1, 1, 1, 2, 2, 2] and found.steps.empty


def test_a_warning_about_the_files_is_given_once():
    for path in write(days=2)[1:]:
        with h5py.File(path, "r+") as file:
            file["how"].attrs["malfunc"] = np.bytes_("True")
    (warning,) = radarlib.measure_clutter("ground").warnings
    assert warning.code == "radar-malfunction" and "1800.h5 and 2 more" in warning


def test_refusals_say_what_to_do_and_replace_nothing(command):
    write(days=2, ground=GROUND._replace(dry_dbz=np.minimum(GROUND.dry_dbz, 22)))
    status, _, error = command("clutter", "ground")
    assert status == 1 and "too little clutter" in error and not Path("clutter.csv").exists()
    Path("cases.csv").write_text("case_id,ground,satellite\n")
    assert command("clutter", "ground", "-o", "cases.csv")[0] == 1
    assert Path("cases.csv").read_text() == "case_id,ground,satellite\n"
    assert "no such file" in command("clutter", "nowhere")[2]


def test_real_helchteren_is_refused(real, command):
    status, _, error = command("clutter", *real("clutter/helchteren"))
    assert status == 1 and "only filtered" in error and "--field" in error


def test_real_hemse_rose_even_if_the_map_is_of_2017(real):
    radarlib.measure_clutter(real("clutter/hemse/*2017*"))
    found = radarlib.measure_clutter(real("clutter/hemse"))
    assert found.days["level_db"][0] == 0 and found.days["level_db"][1:].between(5, 8).all()
    (step,) = found.steps.itertuples()
    assert (
        5 < step.step_db < 8
        and step.ci_db < step.step_db
        and step.earliest == pd.Timestamp("2017-12-05")
    )


def test_real_files_of_single_sweeps_give_the_lowest_and_nexrad_gives_a_row(real):
    days = radarlib.measure_clutter(real("ground/odim/meteofrance") + real("clutter/nexrad")).days
    assert list(days["field"]) == ["REF+CFP", "TH"] and list(days["n_used"]) == [1, 2]
    assert days["elevation_deg"][1] == 0.4


def test_offsets_planted_in_real_montancy_scans(real):
    """Each day has a rainy file and the night's, with its stored values moved and clipped."""
    offsets_db = [0, -10, 5]
    for day, offset_db in enumerate(offsets_db):
        for source in real("clutter/montancy/*1015.nc") + real("clutter/montancy/*2345.nc"):
            with netCDF4.Dataset(shutil.copyfile(source, f"{day}{source.name}"), "r+") as file:
                file["TH"][:, :25] = (file["TH"][:, :25] + offset_db).clip(-10.5, 68.5)
                for name in ("time", "real_time", "sweep_end_time"):
                    file[name].units = file[name].units.replace("01-14", f"01-{14 + day}")
                for name in ("time_coverage_start", "time_coverage_end", "reference_date"):
                    file.setncattr(name, file.getncattr(name).replace("01-14", f"01-{14 + day}"))
    days = radarlib.measure_clutter("*.nc").days
    assert list(days["level_db"]) == approx(offsets_db, abs=0.1)
    assert list(days["n_rainy"]) == [3, 3, 3]


@pytest.mark.parametrize("options", [{"field": "TH"}, {"latitude": NORTH.latitude}])
def test_an_option_that_restates_the_files_loses_no_step(options):
    paths = write(days=8, steps_db={4: 2.0})
    radarlib.measure_clutter(paths[:8])
    found = radarlib.measure_clutter(paths[8:], **options)
    assert set(found.days["setup"]) == {1} and list(found.steps["step_db"]) == approx([2], abs=0.2)
    again = radarlib.measure_clutter(paths)
    assert list(again.days["level_db"]) == approx(list(found.days["level_db"]), abs=0.1)


def test_corrected_copies_keep_the_step_that_was_taken_out_of_them():
    paths = write(days=8, steps_db={4: 2.0})
    radarlib.correct_files(paths[8:], "ground/corrected", bias_db=2)
    for name in ("beside.csv", "instead.csv"):
        found = radarlib.measure_clutter("ground", name)
        assert list(found.steps["step_db"]) == approx([2], abs=0.2)
        assert set(found.days["n_used"]) == {2}
        assert "corrected-copy" in [warning.code for warning in found.warnings]
        for path in paths[8:]:
            path.unlink(missing_ok=True)


@pytest.mark.parametrize("name", ["South", "North"])
def test_other_radars_rows_and_the_users_columns_stay_without_a_cache(name):
    radarlib.measure_clutter(write("other", replace(NORTH, radar=name, latitude=10), days=3))
    shutil.rmtree(".clutter.csv.cache")
    before = pd.read_csv("clutter.csv").assign(Remark=["new magnetron", None, "storm"])
    before.to_csv("clutter.csv", index=False)
    for _ in range(2):
        radarlib.measure_clutter(write(days=2))
        after = pd.read_csv("clutter.csv")
        kept = after[after["radar"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(kept, before)
        assert len(after) == 5 and after["Remark"].count() == 2
    assert len(read_maps(Path("clutter.csv"))) == 2


def test_damaged_maps_are_named_and_written_again(caplog):
    radarlib.measure_clutter(write(days=2))
    sound = Path("clutter.maps.npz").read_bytes()
    for start in range(0, len(sound), len(sound) // 40):
        Path("clutter.maps.npz").write_bytes(sound[:start] + b"\xff" * 30 + sound[start + 30 :])
        assert len(read_maps(Path("clutter.csv"))) <= 1
    Path("clutter.maps.npz").write_bytes(sound[:300] + bytes(50) + sound[350:])
    caplog.clear()
    radarlib.measure_clutter("ground")
    assert "clutter.maps.npz is damaged" in caplog.text and len(read_maps(Path("clutter.csv"))) == 1

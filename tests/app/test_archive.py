"""From raw folders to corrected files, with the commands of docs/archive.md."""

import shutil

import pandas as pd
import pytest
from pytest import approx

import radarlib


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    radarlib.simulate_archive(folder := tmp_path_factory.mktemp("archive"))
    return folder


@pytest.fixture
def archive(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "here"))


FIND = "find", "--ground", "ground", "--satellite", "satellite", "-o", "cases.csv"


def test_three_commands_find_the_step_and_remove_it(archive, command):
    assert command(*FIND)[0] == 0
    cases, passed = pd.read_csv("cases.csv"), pd.read_csv("cases.passed-over.csv")
    assert cases["radar"].value_counts().to_dict() == {"North": 6, "South": 6}
    assert (cases["gap_s"].abs() <= 1).all() and (cases["rainy_footprints"] > 100).all()
    assert (
        cases.query("radar == 'South'")["satellite"].str.contains(r"2A25_(?:\d+).* \| .*2A23").all()
    )
    said = " ".join(passed["why"] + passed["detail"])
    assert len(passed) == 4 and all(
        w in said for w in ("truncated", "login", "rain", "not recognised")
    )

    assert command("run", "cases.csv", "--no-notebooks")[0] == 0
    periods = pd.read_csv("results/periods.csv")
    assert list(periods["radar"]) == ["North", "North", "South"]
    assert list(periods["bias_db"]) == approx([-3, 1, 2], abs=0.2) and periods["start"][
        1
    ].startswith("2014-05-01")

    status, _, errors = command(
        "correct", "ground", "--periods", "results/periods.csv", "-o", "corrected"
    )
    assert status == 1 and errors.count("refused:") == 3 and "outside every period" in errors
    radarlib.find_cases("corrected", "satellite", "after.csv")
    after = radarlib.run_cases("after.csv", "after", notebooks=False).periods
    assert list(after["n_cases"]) == [6, 6] and list(after["bias_db"]) == approx([0, 0], abs=0.05)


def test_an_edited_cases_csv_is_replaced_only_when_asked(archive, command):
    assert command(*FIND)[0] == command(*FIND, "--band", "C")[0] == 0
    assert set(pd.read_csv("cases.csv")["band"]) == {"C"}
    with open("cases.csv", "a") as file:
        file.write("mine,g,s\n")
    status, printed, _ = command(*FIND)
    assert status == 0 and "New rows: none" in printed and len(pd.read_csv("cases.csv")) == 13
    status, printed, _ = command(*FIND, "--force")
    assert status == 0 and "cases.backup-1.csv" in printed and len(pd.read_csv("cases.csv")) == 12


def test_finding_nothing_says_why(archive, command):
    status, _, error = command(*FIND, "--clock-offset-s", 32400)
    assert status == 1 and "12 × no volume near in time" in error


def test_real_files_in_one_mixed_folder(real, tmp_path):
    for name in ("subic", "hdf5", "trmm", "gpm"):
        (tmp_path / name).symlink_to(real(name)[0])
    found = radarlib.find_cases(tmp_path, tmp_path, tmp_path / "cases.csv").cases.set_index(
        "case_id"
    )
    assert sorted(name.rpartition("-")[2] for name in found.index) == ["V04A", "V05A", "v7", "v7"]
    assert found.loc["SUB-20131108-1007-v7", "ground"].count("|") == 15


def test_the_clutter_dates_the_steps_and_correct_follows_them(archive, command, no_workers, caplog):
    assert command("find", "--ground", "ground/North", *FIND[3:])[0] == 0
    assert command("clutter", "clutter", "--scans-per-day", 1)[0] == 0
    assert command("run", "cases.csv", "--no-notebooks")[0] == 0 and not caplog.text
    periods = pd.read_csv("results/periods.csv")
    assert list(periods["start"].str[:10]) == ["2014-04-01", "2014-04-26", "2014-05-28"]
    assert list(periods["bias_db"]) == approx([-3, 1, 2.5], abs=0.3)
    days = [f"clutter/simulated_2014{day}_0400.h5" for day in ("0425", "0426", "0605")]
    done = radarlib.correct_files(days, "corrected", periods="results/periods.csv")
    assert list(done["bias_db"]) == list(periods["bias_db"])
    assert list(done["warning_codes"].str.contains("carried")) == [False, False, True]

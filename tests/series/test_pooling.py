"""What reaches periods.csv from real runs, and what two users of one folder get."""

import shutil

import pandas as pd
import pytest
from pytest import approx

import radarlib
from radarlib.app.workbook import compute
from radarlib.io.storage import sole_use
from tests.helpers import cell, write_cases

pytestmark = pytest.mark.usefixtures("no_workers")


def test_offsets_stay_out_of_periods_and_bands_part_two_radars(simulated, tmp_path):
    files = list(map(cell, simulated()))
    rows = ("s", *files, "Mine", "", 3), ("c", *map(cell, simulated(band="C")), "Mine", "", "")
    header = "case_id,ground,satellite,radar,band,offset_db"
    cases = write_cases(tmp_path / "c.csv", *rows, header=header)
    run = radarlib.run_cases(cases, notebooks=False, jobs=1)
    assert list(run.summary.query("method == 'volume'")["bias_db"]) == approx([-1, -4], abs=0.3)
    periods = pd.read_csv(tmp_path / "results/periods.csv")
    assert list(periods["bias_db"]) == approx([-4, -4], abs=0.3)
    assert periods[["radar", "band", "radar_in_file"]].to_numpy().tolist() == [
        ["Mine C", "C", "Sugimoto"],
        ["Mine S", "S", "Sugimoto"],
    ]
    daily = pd.read_csv(tmp_path / "results/daily.csv")
    assert list(daily["radar"]) == ["Mine C", "Mine S"] and list(daily["band"]) == ["C", "S"]
    assert list(daily["bias_db"]) == approx(radarlib.daily_bias(run.summary)["bias_db"], abs=0.002)
    again = radarlib.stable_periods(pd.read_csv(tmp_path / "results/summary.csv"))
    assert list(again["bias_db"]) == approx(list(periods["bias_db"]), abs=0.002)


def test_brisbane_is_two_periods_and_each_says_why_it_is_weak(brisbane, command, tmp_path):
    rows = [(name, *map(cell, brisbane[name]), "Brisbane") for name in ("2010", "v04")]
    cases = write_cases(tmp_path / "c.csv", *rows, header="case_id,ground,satellite,radar")
    _, printed, errors = command("run", cases, "--no-notebooks", "--band", "S")
    trmm, gpm = (line for line in errors.splitlines() if "has a superseded" in line)
    assert "TRMM 2A25" in trmm and "V04A" in gpm
    assert "Brisbane (real): unknown" in printed and "1 of the 3 overpasses" in printed
    assert len(pd.read_csv(tmp_path / "results/periods.csv")) == 2
    shared = pd.read_csv(tmp_path / "results/summary.csv").query("method == 'volume'")
    # The gases take 0.7 to 0.9 dB, and it is unstated whether none or all of that was corrected.
    assert shared["shared_ci_db"].between(0.35, 0.9).all()
    settings = {"band": "S", "max_period_gap_days": 2000}
    book = radarlib.Workbook(cases, tmp_path / "results", settings=settings)
    assert len(book.periods()) == 1
    assert len(radarlib.run_cases(cases, notebooks=False, **settings).periods) == 1
    assert "satellite-superseded" in {warning.code for warning in book.stored("v04").warnings}


def test_cases_must_agree_on_the_gap(tmp_path):
    header = "case_id,ground,satellite,max_period_gap_days"
    cases = write_cases(tmp_path / "c.csv", ("a", "g", "s", 5), ("b", "g", "s", 6), header=header)
    with pytest.raises(radarlib.InputError, match="is 6 for b, and 5"):
        radarlib.run_cases(cases)


def test_two_users_of_one_folder_never_get_each_others_numbers(simulated, tmp_path, monkeypatch):
    cases, out = write_cases(tmp_path / "c.csv", ("a", *map(cell, simulated()))), tmp_path / "out"
    mine, theirs = (radarlib.Workbook(cases, out, settings={"offset_db": x}) for x in (0, 4))
    with sole_use(out, "run"):
        with pytest.raises(radarlib.InputError, match="Another `radarlib run`"):
            radarlib.run_cases(cases, out)
        assert theirs.stored("a", "volume").bias_db == approx(0, abs=0.2)  # As a run's notebook.
    stray = shutil.copytree(theirs.out_dir / "cases", tmp_path / "stray")
    assert mine.stored("a", "volume").bias_db == approx(-4, abs=0.2)

    def overtaken(*_):
        shutil.copytree(stray, out / "cases", dirs_exist_ok=True)

    monkeypatch.setattr(compute, "_run", overtaken)
    with pytest.raises(radarlib.RadarlibError, match="another run replaced it"):
        radarlib.run_cases(cases, out, notebooks=False, offset_db=1)

"""`radarlib history`, and `correct` day by day."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import radarlib

pytestmark = pytest.mark.usefixtures("no_workers")
DATES = pd.date_range("2002-01-13", periods=60)


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    """A radar that reads 3 dB low, and 5 dB low from 22 February, as a spreadsheet saves it."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{date:%d.%m.%Y};<North>;-3,0;x" for date in DATES[:40:5]]
    Path("b.csv").write_text("\n".join(["Date;Site;Bias (dB);Operator", *rows]), "utf-16")
    level_db = np.repeat([150, 148], [40, 20]) + np.random.default_rng(0).normal(0, 0.1, 60)
    pd.DataFrame({"date": DATES, "level_db": level_db, "n_scans": 9}).to_csv("c.csv", index=False)


def test_own_tables_give_days_periods_and_a_report(command):
    Path("m.csv").write_text("radar,date\n<north>,2002-02-22\n")
    arguments = "b.csv", "--clutter", "c.csv", "--maintenance", "m.csv", "-o", "out"
    status, printed, _ = command("history", *arguments)
    daily = pd.read_csv("out/daily.csv", index_col="date")
    assert status == 0 and list(daily) == ["radar", "bias_db", "ci_db", "scatter_db"]
    assert list(daily["bias_db"]) == approx([-3] * 40 + [-5] * 20, abs=0.15)
    assert list(pd.read_csv("out/periods.csv")["carried"]) == [False, True]
    report = Path("out/report.html").read_text("utf-8")
    latest = f"{daily['bias_db'].iloc[-1]:+.2f} ± {daily['ci_db'].iloc[-1]:.2f} dB on 2002-03-13"
    assert latest in report and latest in printed.splitlines()[-1] and "Add 5.0 dB" in report
    assert "&lt;North&gt;" in report and "<North>" not in report and "<img" in report


def test_clutter_alone_is_relative_and_corrects_nothing(command):
    _, printed, _ = command("history", "--clutter", "c.csv", "-o", "out")
    assert "relative" in printed and "relative" in Path("out/report.html").read_text("utf-8")
    assert list(pd.read_csv("out/periods.csv")["bias_db"]) == approx([0, -2], abs=0.15)
    for table in ("daily", "periods"):
        with pytest.raises(radarlib.InputError, match="clutter alone gives no bias"):
            radarlib.correct_files("any.h5", "copies", **{table: f"out/{table}.csv"})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Give a table of biases"),
        (("b.csv", "--clutter", "typo.csv"), "typo.csv: no such file"),
        (("b.csv", "--maintenance", "typo.csv"), "typo.csv: no such file"),
        (("c.csv",), "bias_db"),
        (("daily.csv",), "the output would replace it"),
    ],
)
def test_a_wrong_call_writes_nothing(command, arguments, words):
    Path("daily.csv").write_text("time,bias_db\n2020-01-01,1\n")
    status, _, errors = command("history", *arguments, "-o", ".")
    assert status == 1 and words in errors and not Path("periods.csv").exists()


def test_each_file_gets_the_bias_of_its_day(editable, command):
    volume = radarlib.read_ground(editable[0])
    day = pd.Timestamp(volume.start).floor("D")
    time = pd.date_range(day - pd.Timedelta(days=100), periods=40, freq="5D")
    drift = {"radar": volume.radar, "time": time, "bias_db": 0.1 * np.arange(40)}
    pd.DataFrame(drift).to_csv("drift.csv", index=False)
    command("history", "drift.csv", "-o", "out")
    status, printed, _ = command("correct", editable[0], "--daily", "out/daily.csv", "-o", "copies")
    assert status == 0 and "day by day" in printed
    old, new = (one.sweeps[0].dbz for one in (volume, radarlib.read_ground("copies")))
    echo = np.isfinite(old)
    assert old[echo] - new[echo] == approx(2.0, abs=0.05)
    pd.read_csv("out/daily.csv")[:50].to_csv("short.csv", index=False)
    late = radarlib.correct_files(editable[0], "late", daily="short.csv")
    assert "outside every day" in late["reason"][0]


def test_the_status_is_written_printed_last_and_raises_the_alarm(command):
    time = pd.date_range("2020-01-01", periods=8, freq="10D")
    biases_db = {"Even": [0.1] * 8, "Low": [-3.0] * 8, "Failed": [0] * 7 + [-5], "Dry": [None] * 8}
    tables = [
        pd.DataFrame({"radar": r, "time": time, "bias_db": db}) for r, db in biases_db.items()
    ]
    pd.concat(tables).assign(ci_db=1).to_csv("all.csv", index=False)
    code, printed, _ = command("history", "all.csv", "-o", "out")
    table = pd.read_csv("out/status.csv")
    columns = "radar, source, status, bias_db, ci_db, date, correction_db, reason"
    assert code == 0 and ", ".join(table) == columns
    expected = {"Low": "correct", "Failed": "investigate", "Even": "ok", "Dry": "unknown"}
    assert list(table.set_index("radar")["status"].items()) == list(expected.items())
    assert list(table["correction_db"]) == approx([3, np.nan, np.nan, np.nan], 0.01, nan_ok=True)
    assert set(table["date"].dropna()) == {"2020-03-11"}
    last_lines = [line.partition(".")[0] for line in printed.splitlines()[-4:]]
    assert last_lines == [f"{radar} (real): {state}" for radar, state in expected.items()]

    alarm = "history", "all.csv", "-o", "out", "--alarm"
    assert command(*alarm)[0] == 3
    assert command(*alarm, "--tolerance-db", "8")[0] == 0
    assert command(*alarm, "--as-of", "today")[0] == 0
    assert set(pd.read_csv("out/status.csv")["status"]) == {"unknown"}


def test_the_results_of_a_run_are_not_replaced(command):
    Path("results").mkdir()
    Path("results/table1.csv").write_text("case_id\n")
    status, _, errors = command("history", "b.csv", "-o", "results")
    assert status == 1 and "holds the results of `radarlib run`" in errors
    assert [path.name for path in Path("results").iterdir()] == ["table1.csv"]


def two_sites(title, order):
    bias_db = np.where(order, -2, 2) + np.random.default_rng(0).normal(0, 0.3, len(order))
    return pd.DataFrame(
        {"time": DATES[::3], title: np.where(order, "KA", "KB"), "bias_db": bias_db}
    )


@pytest.mark.parametrize(
    ("title", "order"),
    [("GV Site", [0, 1] * 10), ("Standort", [0, 1] * 10), ("GR station ID", [0] * 10 + [1] * 10)],
)
def test_radars_under_an_unknown_heading_are_not_pooled_in_silence(command, title, order):
    table = two_sites(title, order)
    table.to_csv("two.csv", index=False)
    _, _, errors = command("history", "two.csv", "-o", "out")
    assert f"! The column {title!r} seems" in errors
    assert pd.read_csv("out/status.csv")["status"][0] in ("unknown", "investigate")
    assert radarlib.daily_bias(table).attrs["warnings"][0].code == "radars-mixed"


def test_a_column_that_does_not_explain_the_biases_gets_no_warning():
    table = two_sites("Year", [0] * 10 + [1] * 10).assign(Operator=["Ann", "Bo"] * 10)
    assert not radarlib.daily_bias(table).attrs["warnings"]


@pytest.mark.parametrize(
    ("title", "flag", "words"),
    [
        ("Mean PR-GR", (), "ground radar minus satellite"),
        ("Bias (PR-GR)", (), "ground radar minus satellite"),
        ("bais_db", (), "ground radar minus satellite"),
        ("RCA", ("--clutter",), "reverse the sign of an RCA"),
        ("Level (RCA)", ("--clutter",), "reverse the sign of an RCA"),
    ],
)
def test_a_message_that_asks_for_a_column_states_its_sign(command, title, flag, words):
    Path("t.csv").write_text(f"date,{title}\n2020-01-01,1\n")
    status, _, errors = command("history", *flag, "t.csv", "-o", "out")
    assert status == 1 and words in errors


def test_the_report_names_what_has_a_step(command):
    command("history", "b.csv", "-o", "overpasses")
    report = Path("overpasses/report.html").read_text("utf-8")
    assert "No step was found in the bias." in report and "clutter level" not in report
    command("history", "--clutter", "c.csv", "-o", "clutter")
    assert "The clutter level changed by -" in Path("clutter/report.html").read_text("utf-8")

"""The report's sentences, its figures, its warnings and the notebooks agree on each radar."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from pytest import approx

import radarlib
from radarlib.app.cli import main
from radarlib.plot.text import setting_text
from tests.app.cells import run_cells
from tests.helpers import cell, write_cases

# Each radar's site and injected faults. Its overpasses are a week apart.
SIMULATED = {
    "Low": ({"bias_db": -4.0, "azimuth_error_deg": 1.5, "blocked": (340.0, 40.0, 1.6)}, 3),
    "Even": ({"bias_db": 0.0, "longitude": 130.0}, 3),
    "Dry": ({"mean_dbz": 0.0, "longitude": 125.0}, 1),
}


@pytest.fixture(scope="module")
def folder(simulated, brisbane, tmp_path_factory):
    rows = [(name, *map(cell, brisbane[name]), "Brisbane", "S") for name in ("2010", "v05")]
    for radar, (faults, count) in SIMULATED.items():
        for n in range(count):
            files = simulated(
                time=f"2002-07-{1 + 7 * n:02}T12:00:00", seed=3 + n, cover=0.95, **faults
            )
            rows.append((f"{radar}-{n}", *map(cell, files), radar, "S"))
    cases = tmp_path_factory.mktemp("radars") / "cases.csv"
    write_cases(cases, *rows, header="case_id,ground,satellite,radar,band")
    assert not radarlib.run_cases(cases, notebooks=False).failed
    return cases.parent


@pytest.fixture(scope="module")
def pages(folder):
    return {number: run_cells(number, folder) for number in ("04", "13", "14")}


def section(pages, radar):
    parts = re.split(
        r"^(?=\w+ \((?:real|simulated)\): (?:correct|investigate|ok|unknown)$)",
        pages["13"].text,
        flags=re.M,
    )
    (own,) = (part for part in parts[1:] if part.startswith(radar))
    return own


@pytest.mark.parametrize(
    ("radar", "brief", "instruction"),
    [
        ("Low", "correct", r"Add (3\.[6-9]|4\.[0-4]) dB to its"),
        ("Even", "ok", "No significant bias"),
        ("Brisbane", "unknown", "too little evidence: .*1 of the 3 overpasses"),
        ("Dry", "unknown", "No overpass gives a bias"),
    ],
)
def test_each_kind_of_status_from_the_files(pages, folder, radar, brief, instruction):
    row = pd.read_csv(folder / "results/status.csv", index_col="radar").loc[radar]
    assert row["status"] == brief and row["reason"] in section(pages, radar)
    assert f"): {brief}</h2>" in (folder / "results/report.html").read_text("utf-8")
    assert re.search(rf"^{radar} \(\w+\) +{brief}", pages["13"].text, re.M)
    assert re.search(instruction, section(pages, radar))


@pytest.mark.parametrize("radar", ["Low_simulated", "Even_simulated", "Brisbane_real"])
def test_the_sectors_named_as_blocked_are_those_drawn_so(pages, radar):
    words = section(pages, radar.partition("_")[0])
    named = {
        (start + 2.5 + step) % 360
        for start, end in np.array(re.findall(r"(\d+)° to (\d+)°", words), int)
        for step in range(0, (end - start) % 360, 5)
    }
    for figure in (
        pages["13"].figures[f"report/blockage_{radar}"],
        pages["14"].figures[f"joint_fit/skyline_{radar}"],
    ):
        bars = [
            bar for one in figure.axes[0].containers if one.get_label() == "blocked" for bar in one
        ]
        assert {round(np.degrees(bar.get_center()[0]), 1) for bar in bars} == named
    assert (
        re.search("The horizon is known.*", words.rpartition("Beam blockage")[2])[0]
        in pages["14"].text
    )
    if radar == "Low_simulated":
        assert named and all((azimuth - 335) % 360 <= 50 for azimuth in named)


def test_each_radar_has_one_azimuth_on_every_page(pages, folder, capsys):
    assert main(["run", str(folder / "cases.csv"), "--no-notebooks"]) == 0
    printed = capsys.readouterr().err
    angle = r"[+-]\d\.\d\d°? ± \d\.\d\d°"
    answers = {}
    for radar in ("Low", "Even", "Brisbane"):
        lines = [line for line in section(pages, radar).splitlines() if "zimuth" in line]
        (answers[radar],) = set(re.findall(angle, " ".join(lines)))
    assert float(answers["Low"].split()[0]) == approx(1.5, abs=0.2)
    assert re.search(r"^Low .* azimuth, blockage.$", pages["13"].text, re.M)
    row = re.search(r"^Low +simulated +azimuth .*", pages["14"].text, re.M)[0]
    assert all(f" {number}" in row for number in re.findall(r"\d\.\d\d", answers["Low"]))
    for text in (printed, pages["04"].text):
        lines = [line for line in text.splitlines() if "zimuth" in line]
        found = set(re.findall(angle, " ".join(lines)))
        assert answers["Low"] in found and found <= set(answers.values())


def test_the_time_series_is_the_batchs_and_names_the_joint_fit(pages, folder):
    for name in ("daily", "periods"):
        batch = pd.read_csv(folder / f"results/{name}.csv")
        assert list(pages["04"].variables[name]["bias_db"]) == approx(
            list(batch["bias_db"]), abs=6e-4
        )
    figure = pages["04"].figures["fig3_time_series_Brisbane_real"]
    labels = {text.get_text() for text in figure.findobj(Text)}
    assert "volume method, joint fit" in labels and "volume method" not in labels


def test_another_method_does_not_show_the_volume_methods_warnings(folder):
    assert "allows for it" not in run_cells("04", folder, method="paper").text


def test_the_report_gives_settings_as_cases_csv_does():
    assert setting_text(((350.0, 20.0), (100.0, 125.5))) == "350-20 100-125.5"
    assert setting_text(False) == "no"


def test_a_row_dropped_in_the_notebook_leaves_the_fit(folder):
    edit = (
        '# results = results[results["n"] >= 200]',
        "results = results[results.case_id != 'Low-2']",
    )
    periods = run_cells("04", folder, [edit]).variables["periods"]
    assert periods.query("radar == 'Low'")["n_cases"].tolist() == [2]

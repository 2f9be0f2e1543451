"""A user's own results: stored from the case notebook, and never shown once they are outdated."""

import os
import re
import shutil
from dataclasses import replace
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from pytest import approx

import radarlib
from radarlib.app.workbook import notebooks
from radarlib.app.workbook.template import TEMPLATE
from tests.app.cells import run_cells
from tests.app.test_open_notebooks import words
from tests.helpers import write_cases
from tests.test_released import RELEASES, copy_workbook

HEADER = "case_id,ground,satellite,radar,band,min_dbz,max_period_gap_days"
NAME_PAPER = '# "paper": "my', '"paper": "my'
NAME_VOLUME = '# "volume": "my', '"volume": "my'
RADIUS = "# paper_settings = replace", "paper_settings = replace"
NO_PAPER_SAMPLES = '# "beyond 30 km": pairs["range_m"] <= 30_000', '"near": pairs["range_m"] < 0'
PARAMETER = "settings = {}", 'settings = {"min_dbz": 28}'


def row(case_id="june", band="", min_dbz="", gap=""):
    return case_id, "ground.h5", "satellite.h5", "Hill", band, min_dbz, gap


@pytest.fixture
def folder(simulated, tmp_path, no_workers, monkeypatch):
    """A workbook with one simulated case, whose runs execute only the case notebook."""
    monkeypatch.setattr(notebooks, "SUMMARY_NOTEBOOKS", ())
    for name, files in zip(("ground", "satellite"), simulated(satellite="GPM"), strict=True):
        shutil.copy(files[0], tmp_path / f"{name}.h5")
    write_cases(tmp_path / "cases.csv", row(), header=HEADER)
    return tmp_path


def open_book(folder):
    return radarlib.Workbook(folder / "cases.csv", None)


def save_notebook(folder, *edits, source=TEMPLATE):
    notebook = nbformat.read(source / "notebooks/01_case.ipynb", 4)
    for old, new in edits:
        (cell,) = (c for c in notebook.cells if c.cell_type == "code" and old in c.source)
        cell.source = cell.source.replace(old, new)
    (folder / "notebooks").mkdir(exist_ok=True)
    nbformat.write(notebook, folder / "notebooks/01_case.ipynb")


def store_marker(book, case_id="june", name="mine"):
    """Store a bias that no method gives, so that it can be searched for."""
    book.store(case_id, name, replace(book.stored(case_id, "volume"), bias_db=12.34))


def published(folder):
    names = "summary.csv", "table1.csv", "table1.tex", "methods.md"
    return {name: (folder / "results" / name).read_text("utf-8") for name in names}


def test_the_settings_parameter_is_refused_with_the_line_that_works(folder):
    radarlib.run_cases(folder / "cases.csv", notebooks=False)
    line = "volume_settings = replace(volume_settings, min_dbz=28)"
    with pytest.raises(radarlib.InputError, match=re.escape(line)):
        run_cells("01", folder, [PARAMETER, NAME_VOLUME])
    save_notebook(folder, PARAMETER, NAME_VOLUME)
    assert line in radarlib.run_cases(folder / "cases.csv").notebook_errors["cases/june.ipynb"]
    assert not list(folder.rglob("my_volume.*"))

    run_cells("01", folder, [(f"# {line}", line), NAME_VOLUME])
    expected = radarlib.estimate_bias(*open_book(folder).pair("june"), min_dbz=28)
    assert open_book(folder).table1()["my_volume_bias_db"][0] == approx(expected.bias_db, abs=1e-4)


def test_an_outdated_result_is_in_no_table_and_no_figure(folder):
    store_marker(open_book(folder))
    radarlib.run_cases(folder / "cases.csv", notebooks=False)
    assert all("12.34" in text or "named mine" in text for text in published(folder).values())
    assert "12.34" in run_cells("02", folder).text
    assert "+12.34" in words(run_cells("03", folder).figures["fig2_scatter_own_mine"])
    assert "mine" in words(run_cells("05", folder).figures["fig4_profiles_own_june"])
    names = "fig2_scatter_own_mine", "fig3_time_series_Hill", "own/june/mine/samples"
    drawn = [folder / at / f"{name}.png" for at in ("figures", "results/figures") for name in names]
    for path in drawn:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert len(open_book(folder).summary) == 3 and all(path.exists() for path in drawn)

    os.utime(folder / "ground.h5")  # As if it was processed again under the same name.
    assert not radarlib.run_cases(folder / "cases.csv", notebooks=False).failed
    texts = published(folder)
    assert not any("12.34" in text for text in texts.values()) and "mine" not in texts["methods.md"]
    assert "outdated" in texts["table1.tex"] and "stored: input files" in texts["summary.csv"]
    assert not any(path.exists() for path in drawn)
    for number in ("00", "02", "03", "04", "05"):
        ran = run_cells(number, folder)
        assert "12.34" not in ran.text
        assert not any(re.search(r"\bmine\b", words(figure)) for figure in ran.figures.values())
        assert number != "02" or "june (mine): outdated" in ran.text
    old = open_book(folder).stored("june", "mine")
    assert old.bias_db == 12.34 and "mine (outdated)" in words(old.plot())


def test_each_setting_of_the_row_outdates_a_result_until_it_is_restored(folder):
    store_marker(open_book(folder))
    changes = {"band": {"band": "C"}, "min_dbz": {"min_dbz": 26}, "max_period_gap": {"gap": 9}}
    for name, change in changes.items():
        write_cases(folder / "cases.csv", row(**change), header=HEADER)
        mine = open_book(folder).summary.iloc[-1]
        assert mine["status"] == "outdated" and pd.isna(mine["bias_db"]) and name in mine["reason"]
    write_cases(folder / "cases.csv", row(), header=HEADER)
    assert open_book(folder).table1()["mine_bias_db"][0] == 12.34


def test_a_run_of_edited_steps(folder):
    """The variant has its own name and figures, and lasts as long as the notebook's code."""
    save_notebook(folder, RADIUS, NAME_PAPER)
    assert not radarlib.run_cases(folder / "cases.csv").failed
    book = open_book(folder)
    expected = radarlib.estimate_bias(*book.pair("june"), "paper", radius_z_m=500)
    table = pd.read_csv(folder / "results/table1.csv")
    assert table["my_paper_bias_db"][0] == approx(expected.bias_db, abs=6e-4)
    assert table["my_paper_bias_db"][0] != table["bias_db"][0]
    assert (folder / "figures/own/june/my_paper/scatter.png").is_file()
    ours = (folder / "figures/cases/june_scatter.png").read_bytes()

    copy = folder / "results/notebooks/cases/june.ipynb"
    notice = nbformat.read(copy, 4).cells[0].source
    link = copy.parent / unquote(re.search(r"\]\((.*?)\)", notice)[1])
    assert "generated" in notice and link.samefile(folder / "notebooks/01_case.ipynb")

    save_notebook(folder)
    assert "the code of 01_case.ipynb" in open_book(folder).summary["reason"].iloc[-1]
    assert not radarlib.run_cases(folder / "cases.csv").failed
    assert pd.read_csv(folder / "results/table1.csv")["my_paper_bias_db"].isna().all()
    assert not (folder / "figures/own/june/my_paper").exists()
    assert (folder / "figures/cases/june_scatter.png").read_bytes() == ours


@pytest.mark.parametrize(("edits", "name"), [([NAME_PAPER], "my_paper"), ([], "edited_paper")])
def test_a_variant_is_labelled_and_our_figures_stay_ours(folder, edits, name):
    figures = run_cells("01", folder, [RADIUS, *edits]).figures
    yours = words(figures[f"own/june/{name}/scatter"])
    assert name in yours and "Sugimoto" not in yours
    assert name in words(figures[f"own/june/{name}/profile"])
    assert not any(name in words(f) for key, f in figures.items() if key.startswith("cases/"))


def test_steps_without_a_bias_give_a_dash_and_the_other_result_is_stored(folder):
    store_marker(open_book(folder), name="my_paper")
    ran = run_cells("01", folder, [NO_PAPER_SAMPLES, NAME_PAPER, NAME_VOLUME])
    assert "the filter 'near' leaves no samples" in ran.text and "nan" not in ran.text
    table = run_cells("02", folder)
    assert "12.34" not in table.text and re.search(r"june \(my_paper\).*'near'", table.text)
    assert table.variables["table"]["my_volume_bias_db"][0] == approx(-4, abs=0.5)


def test_a_copy_of_the_0_4_notebook_that_fails_for_one_case_keeps_no_earlier_number(folder):
    write_cases(folder / "cases.csv", row(), row("july"), header=HEADER)
    store_marker(open_book(folder), "july", "my_volume")
    weight = '# pairs = pairs.assign(weight=1.0 * (pairs["range_m"] < 60_000))'
    edits = (weight, 'pairs = pairs.assign(weight=float(case_id == "june"))'), NO_PAPER_SAMPLES
    edits = edits[0], tuple(text.replace("pairs", "points") for text in edits[1])
    save_notebook(folder, *edits, NAME_VOLUME, NAME_PAPER, source=RELEASES["5330fea"])
    run = radarlib.run_cases(folder / "cases.csv")
    assert list(run.notebook_errors) == ["cases/july.ipynb"]
    results = run.summary.set_index(["case_id", "method"])
    assert results.loc[("june", "my_volume"), "bias_db"] == approx(-4, abs=0.5)
    for key in (("june", "my_paper"), ("july", "my_volume")):
        assert pd.isna(results.loc[key, "bias_db"]) and results.loc[key, "reason"]
    cells = nbformat.read(folder / "results/notebooks/cases/june.ipynb", 4).cells
    html = str([o.get("data", {}).get("text/html") for c in cells for o in c.get("outputs", [])])
    assert "+nan" not in html and "so there is no bias" in html


@pytest.mark.parametrize(
    ("number", "old", "new", "message"),
    [
        ("01", "# pairs = pairs.assign(", "pairs = pairs[:0]  # (", "These steps give no bias"),
        ("01", "<= paper_settings.max_interval_db", "<= 0", "no level is left"),
        ("03", '# samples = samples[samples["', "samples = samples[:0]  # ", "No samples are left"),
        ("05", '# samples = samples[samples["', "samples = samples[:0]  # ", "No samples are left"),
    ],
)
def test_a_filter_that_leaves_nothing_gives_a_plain_message(folder, number, old, new, message):
    text = run_cells(number, folder, [(old, new)]).text
    assert message in text and not re.search(r"\bnan\b", text)


def test_a_result_of_release_0_4_is_watched_from_its_first_opening(tmp_path, no_workers):
    folder = copy_workbook("5330fea", tmp_path / "mine")
    june = pd.read_csv(folder / "cases.csv")[:1]
    for changes, status in (
        ({"min_dbz": 27}, "outdated"),
        ({}, "ok"),
        ({"sim_seed": 99}, "outdated"),
    ):
        june.assign(**changes).to_csv(folder / "cases.csv", index=False)
        assert open_book(folder).summary["status"].iloc[-1] == status

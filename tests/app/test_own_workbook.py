"""A user's own workbook, run once: its report and index, and the manual's recipes on it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import h5py
import nbformat
import pytest
from pytest import approx

import radarlib
from radarlib.app.cli import main
from tests.app.cells import run_cells
from tests.app.test_notebooks import printed
from tests.helpers import cell, write_cases
from tests.test_released import FIRST

MANUAL = (Path(__file__).parents[2] / "docs/notebooks.md").read_text("utf-8")
RADAR = "<script>$x$ & *Hill*"
HEADER = "case_id,ground,satellite,radar,time,sim_bias_db,sim_volumes,sim_seed,max_range_m"
ROWS = [
    ("june", "", "", RADAR, "2002-06-29 18:25", -4, 2, 3, 60_000),
    ("july", "", "", RADAR, "2002-07-10 13:07", -4, "", 4, 60_000),
    ("<img src=x>", "", "", RADAR, "2002-08-23 14:59", -4, "", 5, 60_000),
    ("other", "", "", "Coast", "2002-07-11 10:00", 2, "", 6, 60_000),
]


class Page(HTMLParser):
    """The words of some HTML, its tags, and the addresses that it names."""

    def __init__(self, html):
        super().__init__()
        self.words, self.tags, self.addresses = "", set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    """The workbook. Its parent folder has a cases.csv too, which nothing may read."""
    parent = tmp_path_factory.mktemp("clone")
    (parent / "cases.csv").write_text("not this one")
    radarlib.init_workbook(folder := parent / "mine")
    assert not radarlib.run_cases(write_cases(folder / "cases.csv", *ROWS, header=HEADER)).failed
    return folder


def shell(line, folder):
    words = [sys.executable, "-m", *shlex.split(line, comments=True)]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def recipe(start):
    return re.findall(rf"^{start}\b.*", MANUAL, re.M)


def stored(folder):
    files = [*folder.glob("results/cases/*/*"), *folder.glob("results/*.csv")]
    return {path: path.read_bytes() for path in [*files, *folder.glob("figures/**/*.png")]}


def test_the_report_opens_with_each_radars_status(mine):
    words = Page((mine / "results/report.html").read_text("utf-8")).words
    overview, sections = words.split(f"{RADAR} (simulated): correct")
    order = rf"{re.escape(RADAR)} .simulated.correct.*Add .*Coast .simulated.investigate"
    assert re.search(order, overview, re.S)
    hill, coast = sections.split("Coast (simulated): investigate")
    assert "dB too low" in hill and "dB too high" in coast
    assert float(re.search(r"Add (\S+) dB to its", hill)[1]) == approx(4, abs=0.5)
    for text, planted in ((hill, -4), (coast, 2)):
        assert float(re.search(r"bias was (\S+) ±", text)[1]) == approx(planted, abs=0.5)
        assert "±1 dB for the satellite's own calibration" in text
    assert (
        "do not apply that figure yet: the latest period has 1 of" in coast
        and "Subtract" not in coast
    )
    assert re.search("History.*Pointing.*blockage.*The data.*Overpasses.*<img src=x>", hill, re.S)
    assert not re.search(r"import |bias_db|ci_db|overpasses: \d|(\d{4}-\d\d-\d\d) to \1", words)
    assert "radarlib 0" in coast


def test_the_report_fetches_nothing(mine):
    page = Page(html := (mine / "results/report.html").read_text("utf-8"))
    assert page.tags.isdisjoint({"script", "link", "iframe"}) and "url(" not in html
    assert "style" in page.tags and "copy is generated" not in html
    links = ["#radar-1", "#radar-2"]
    assert [address[:15] for address in page.addresses] == links + ["data:image/png;"] * 6
    assert all(f'id="{link[1:]}"' in html for link in links)


def test_the_index_leads_to_every_notebook_and_case(mine):
    folder = mine / "results/notebooks"
    cells = nbformat.read(folder / "00_index.ipynb", 4).cells
    page = Page("".join(o.data["text/html"] for c in cells for o in c.get("outputs", [])))
    links = page.addresses + re.findall(r"\]\((.*?)\)", cells[1].source)
    targets = {(folder / unquote(link)).resolve(strict=True).name for link in links}
    wanted = {path.name for path in [*mine.glob("notebooks/*"), *folder.glob("cases/*")]}
    assert targets == wanted - {"00_index.ipynb"}
    assert page.tags.isdisjoint({"script", "img"}) and RADAR in page.words
    first = re.findall(r"\]\((\d\d)_", cells[1].source)[:6]
    assert first == ["02", "03", "04", "05", "13", "06"]


def test_findings_speak_of_these_cases_alone(mine):
    texts = {path.name[:2]: printed(path) for path in mine.glob("results/notebooks/*.ipynb")}
    assert not re.search("stand-in|synthetic|paper-0|[Bb]risbane|Sugimoto", "".join(texts.values()))
    assert re.search(r"simulated +volume +3 +3 +0 ", texts["03"])
    assert len(re.findall(rf"^volume +{re.escape(RADAR)} ", texts["04"], re.M)) == 1  # One period.
    assert "june (simulated), volume method. σ is" in texts["06"]
    assert "Removing july (simulated)'s -" in texts["07"]
    # Integrating the Cressman weight over the ellipsoid gives 0.625, squared 0.0375 / 0.0959.
    assert "uniform average covers ±0.63 vertical radii" in texts["05"]
    before, after = re.search(
        r"ranges over (\S+) dB originally, and over (\S+)", texts["05"]
    ).groups()
    assert float(after) < 0.7 * float(before)
    steps, whole = re.search(r"by these steps: (\S+) dB.*bias (\S+) ±", texts["11"], re.S).groups()
    assert steps == whole and float(steps) == approx(-4, abs=1.5)


def test_papermill_runs_from_the_root_and_a_trial_leaves_the_results_alone(mine):
    before, (plain, trial) = stored(mine), recipe("papermill notebooks")
    shutil.copy(FIRST / "notebooks/01_case.ipynb", mine / "old.ipynb")
    old = """papermill old.ipynb was.ipynb --cwd notebooks -y 'settings: {offset_db: 3}'"""
    old += " -p figures_dir ../figures"
    for line, output, planted in ((plain, "june", -4), (trial, "trial", -4), (old, "was", -1)):
        status, said = shell(line, mine)
        assert status == 0, said
        text = printed(mine / f"{output}.ipynb")
        bias = re.search(r"volume method, bias (\S+)|bias (\S+) .*volume method\)", text)
        assert float(bias[1] or bias[2]) == approx(planted, abs=0.5)
        assert ("trials/" in text) == (line != plain)
    assert stored(mine) == before and len(list(mine.glob("results/trials/*/figures"))) == 2


def test_papermill_fails_with_the_cause_and_no_traceback_in_the_notebook(mine):
    flags = "-p case july -p owner me"
    status, said = shell(f"papermill notebooks/01_case.ipynb bad.ipynb {flags}", mine)
    cause = "no parameter 'case'. Did you mean 'case_id'?"
    assert status == 1 and cause in said.rpartition("InputError: ")[2]
    cells = nbformat.read(mine / "bad.ipynb", 4).cells
    (error,) = (o for c in cells for o in c.get("outputs", []) if o.output_type == "error")
    assert len(error.traceback) == 1 and cause in error.traceback[0]


@pytest.mark.parametrize(
    ("number", "parameters", "cause"),
    [
        ("01", {"case_id": "paper-04"}, "There is no case 'paper-04'"),
        ("07", {"event": "june", "reference": "other"}, "overpasses of one radar"),
        ("07", {"reference": "juen"}, "There is no case 'juen'"),
    ],
)
def test_a_notebook_fails_with_the_cause(mine, number, parameters, cause):
    with pytest.raises(radarlib.InputError, match=cause):
        run_cells(number, mine, **parameters)


def test_the_correction_takes_the_cases_chosen(mine):
    text = run_cells("07", mine, event="july", reference="june").text
    assert re.search(r"Removing june .* from july", text) and "Not a valid" not in text
    assert float(re.search(r"volume method. The bias .* to (\S+) ±", text)[1]) == approx(0, abs=0.6)


def test_a_correction_across_years_is_marked_and_takes_the_newest_product(
    brisbane, tmp_path, no_workers
):
    rows = [(name, *map(cell, files), "S") for name, files in brisbane.items()]
    write_cases(tmp_path / "cases.csv", *rows, header="case_id,ground,satellite,band")
    ran = run_cells("07", tmp_path)
    assert re.search(
        r"Not a valid correction.* 1763 days apart.*\nRemoving 2010.* from v05", ran.text
    )
    assert "Not a valid correction" in ran.figures["fig6_correction"].get_suptitle()


def test_the_report_is_dated_and_says_when_the_cases_have_changed(mine, tmp_path):
    html = (mine / "results/report.html").read_text("utf-8")
    assert re.search(r"Written on \d{4}-\d\d-\d\d", html) and 'name="viewport"' in html
    assert "out of date" not in run_cells("00", mine).text + html
    folder = shutil.copytree(mine, tmp_path / "mine")
    with open(folder / "cases.csv", "a") as file:
        file.write("new,,,Coast,2002-07-21 10:00,2,,6,60000\n")
    index = run_cells("00", folder)
    assert "out of date" in (folder / "results/report.html").read_text("utf-8")
    assert "out of date" in index.text and "june.ipynb" in index.html
    assert "new.ipynb" not in index.html


def test_only_the_copies_that_hold_the_examples_say_so(mine):
    for path in mine.glob("results/notebooks/*.ipynb"):
        assert "example cases" in nbformat.read(mine / "notebooks" / path.name, 4).cells[0].source
        assert not any("example cases" in c.source for c in nbformat.read(path, 4).cells[:2])


def test_check_passes_on_recorded_numbers_and_fails_when_one_moves(
    editable, tmp_path, monkeypatch, capfd, no_workers
):
    (folder := tmp_path / "Radar [2014]").mkdir()
    (tmp_path / "conftest.py").write_text("raise SystemExit('Not this project.')")
    cases = write_cases(folder / "cases.csv", ("june", *editable))
    radarlib.init_workbook(folder)
    for path in folder.glob("notebooks/*"):
        if "explorer" not in path.name:
            path.unlink()
    shutil.copy(FIRST / "notebooks/02_table1.ipynb", folder / "notebooks/table [1].ipynb")
    (record,), (check,) = recipe("radarlib record"), recipe("radarlib check")
    monkeypatch.chdir(folder)
    record, check = (shlex.split(line, comments=True)[1:] for line in (record, check))
    assert main(check) == 1 and "no recorded output" in capfd.readouterr().err
    assert [main(record), main(check)] == [0, 0]
    assert not (folder / "results").exists()

    # The file keeps its size and its time, so only a real recomputation can see the change.
    radarlib.run_cases(cases, notebooks=False)
    before = os.stat(editable[0])
    with h5py.File(editable[0], "r+") as file:
        for name in (name for name in file if name.startswith("dataset")):
            attrs = file[f"{name}/data1/what"].attrs
            attrs.modify("offset", attrs["offset"] + 0.1)
    os.utime(editable[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert os.stat(editable[0]).st_size == before.st_size
    assert main(check) == 1 and "Cell outputs differ" in capfd.readouterr().out

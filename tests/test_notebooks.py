"""The notebooks on other cases than the default ones. nbval checks those."""

import shutil
import subprocess
import sys

import nbformat
import pytest
from matplotlib.text import Text

import radarlib
from radarlib.plot import coastlines, figures
from radarlib.workbook.template import TEMPLATE
from tests.helpers import cell, write_cases

AWKWARD = "../{x}$\\frac{$ 台風'\"); open('hacked', 'w') #"


def printed(path):
    outputs = [o for c in nbformat.read(path, 4).cells for o in c.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    return "".join(output.get("text", "") for output in outputs)


def test_one_case_with_an_awkward_id_and_a_foreign_python3_kernel(simulated, tmp_path, monkeypatch):
    (kernel := tmp_path / "jupyter/kernels/python3").mkdir(parents=True)
    (kernel / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "x", "language": "python"}'
    )
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    quoted, out = '"' + AWKWARD.replace('"', '""') + '"', tmp_path / "out {1}"
    cases = write_cases(tmp_path / "c.csv", (quoted, *map(cell, simulated())))
    options = {"pdf": True, "exclude_sectors_deg": "10-20"}
    run = radarlib.run_cases(cases, out, **options)
    assert not run.failed and list(run.summary["case_id"]) == [AWKWARD] * 2
    assert {p.name for p in tmp_path.iterdir()} == {"jupyter", "c.csv", out.name} and not list(
        out.rglob("hacked")
    )
    texts = {path.name: printed(path) for path in out.glob("notebooks/**/*.ipynb")}
    assert len(texts) == 9 and "second ground volume" in texts["06_time_offset.ipynb"]
    assert "nothing to correct" in texts["07_correction.ipynb"]
    assert len(list(out.glob("figures/**/*.pdf"))) == len(list(out.glob("figures/**/*.png"))) == 9

    def redone():
        before = {path: path.stat().st_mtime_ns for path in out.rglob("*.ipynb")}
        radarlib.run_cases(cases, out, **options)
        return [path.name for path, stamp in before.items() if path.stat().st_mtime_ns != stamp]

    assert redone() == []
    pictures = {path: path.read_bytes() for path in out.glob("figures/fig2*")}
    for path in pictures:
        path.unlink()
    assert redone() == ["03_scatter.ipynb"]
    assert all(path.read_bytes() == data for path, data in pictures.items())


def test_a_users_notebook_that_fails_is_reported_and_the_rest_run_with_no_result(tmp_path):
    cases = write_cases(tmp_path / "cases.csv", ("a", "gone", "gone"))
    radarlib.init_workbook(tmp_path)
    for name, old, new in (
        ("00_index", "book.print(", "1 / 0 or book.print("),
        ("02_table1", "pdf = ", "pfd = "),
    ):
        path = tmp_path / f"notebooks/{name}.ipynb"
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    errors = radarlib.run_cases(cases).notebook_errors
    assert set(errors) == {"00_index.ipynb", "02_table1.ipynb"}
    assert (
        "ZeroDivisionError" in errors["00_index.ipynb"] and "lacks pdf" in errors["02_table1.ipynb"]
    )


def test_nbval_fails_when_a_threshold_changes(tmp_path):
    shutil.copy(TEMPLATE / "cases.csv", tmp_path)
    (tmp_path / "notebooks").mkdir()
    text = (TEMPLATE / "notebooks/01_case.ipynb").read_text("utf-8")

    def nbval(source):
        (tmp_path / "notebooks/case.ipynb").write_text(source, "utf-8")
        words = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "notebooks"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    assert nbval(text).returncode == 0
    changed = nbval(text.replace("settings = {}", "settings = dict(satellite_threshold_dbz=24)"))
    assert changed.returncode == 1 and "Cell outputs differ" in changed.stdout


@pytest.fixture
def without_coastlines(monkeypatch):
    monkeypatch.setattr(coastlines, "_cached", lambda: None)
    yield coastlines.fetch.cache_clear(), coastlines.near.cache_clear()
    coastlines.fetch.cache_clear(), coastlines.near.cache_clear()


def test_offline_maps_say_that_they_have_no_coastlines(pair, without_coastlines):
    figure = figures.case_map(*pair, 3000, radarlib.PaperSettings(), "case")
    assert sum("no coastlines" in text.get_text() for text in figure.findobj(Text)) == 2

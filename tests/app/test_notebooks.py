"""The notebooks on other cases than the default ones. nbval checks those."""

import nbformat
import pytest
from matplotlib.text import Text

import radarlib
from radarlib.plot import coastlines, figures
from tests.helpers import cell, write_cases

AWKWARD = "../{x}$\\frac{$ 台風'\"); open('hacked', 'w') #"


def printed(path):
    outputs = [o for c in nbformat.read(path, 4).cells for o in c.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    return "\n".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs)


def test_one_case_with_an_awkward_id_and_a_foreign_python3_kernel(
    simulated, tmp_path, monkeypatch, request
):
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
    assert len(texts) == 13 and "second ground volume" in texts["06_time_offset.ipynb"]
    assert "nothing to correct" in texts["07_correction.ipynb"]
    assert "1 of the 3 overpasses needed" in texts["13_report.ipynb"]
    pdfs, pngs = ({p.stem for p in out.glob(f"figures/**/*.{kind}")} for kind in ("pdf", "png"))
    assert pdfs == pngs >= {"fig2_scatter", "fig2_scatter_volume", "sensitivity_simulated_volume"}

    def redone():
        before = {path: path.stat().st_mtime_ns for path in out.rglob("*.ipynb")}
        radarlib.run_cases(cases, out, **options)
        return [path.name for path, stamp in before.items() if path.stat().st_mtime_ns != stamp]

    request.getfixturevalue("no_workers")
    assert redone() == []
    pictures = {path: path.read_bytes() for path in out.glob("figures/fig2*")}
    for path in pictures:
        path.unlink()
    assert redone() == ["03_scatter.ipynb"]
    assert all(path.read_bytes() == data for path, data in pictures.items())


def test_a_users_notebook_that_fails_is_reported_and_the_rest_run_with_no_result(
    tmp_path, no_workers
):
    cases = write_cases(tmp_path / "cases.csv", ("a", "gone", "gone"))
    radarlib.init_workbook(tmp_path)
    for name, old, new in (
        ("00_index", "book.table(", "1 / 0 or book.table("),
        ("02_table1", "pdf = ", "pfd = "),
    ):
        path = tmp_path / f"notebooks/{name}.ipynb"
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    errors = radarlib.run_cases(cases).notebook_errors
    assert set(errors) == {"00_index.ipynb", "02_table1.ipynb"}
    assert (
        "ZeroDivisionError" in errors["00_index.ipynb"] and "lacks pdf" in errors["02_table1.ipynb"]
    )
    assert "There is no status" in (tmp_path / "results/report.html").read_text("utf-8")
    assert "An example (simulated)" in printed(
        tmp_path / "results/notebooks/12_volume_method.ipynb"
    )
    radarlib.run_cases(cases, notebooks=False)
    assert "Python 3" not in (page := (tmp_path / "results/report.html").read_text("utf-8"))
    assert "There is no status" in page  # It is written afresh, without the notebook.


def test_a_case_added_to_the_papers_is_shown_beside_the_ones_it_prefers(
    simulated, tmp_path, no_workers
):
    files = list(map(cell, simulated()))
    rows = [(i, "", "", "2002-06-29 18:25", -4) for i in ("paper-01", "paper-04")]
    rows += [("gone", "x", "x", "", ""), ("june", *files, "", ""), ("007", *files, "", "")]
    header = "case_id,ground,satellite,time,sim_bias_db"
    book = radarlib.Workbook(write_cases(tmp_path / "c.csv", *rows, header=header), None)
    assert book.choose(None, ["paper-02", "paper-04"]) == ["paper-04", "june", "007"]
    assert book.choose(None, most=1) == book.choose("007") == ["007"]
    for typed, cause in (("paper-02", "no case 'paper-02'"), (["june", "gone"], "no such file")):
        with pytest.raises(radarlib.InputError, match=cause):
            book.choose(typed, ["paper-02"])


@pytest.fixture
def without_coastlines(monkeypatch):
    monkeypatch.setattr(coastlines, "_cached", lambda: None)
    yield coastlines.fetch.cache_clear(), coastlines.near.cache_clear()
    coastlines.fetch.cache_clear(), coastlines.near.cache_clear()


def test_offline_maps_say_that_they_have_no_coastlines(pair, without_coastlines):
    figure = figures.case_map(*pair, 3000, radarlib.PaperSettings(), "case")
    assert sum("no coastlines" in text.get_text() for text in figure.findobj(Text)) == 2

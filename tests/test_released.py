"""The promises to users. tests/released/ is what each release offered and wrote: never edit it.

For each release it holds the notebooks without their outputs, a list of the interface, and the
results that it stored for two simulated cases. The interface and the stored results are checked for
every release. Whole workbooks take minutes, so only those of the oldest and the newest are run.
The released warning codes are tested in test_warning_codes.py.
"""

import ast
import inspect
import json
import pkgutil
import runpy
import shutil
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import radarlib
from radarlib import stats, volume
from radarlib.app.cli import main
from radarlib.app.workbook import notebooks
from radarlib.simulate.clutter_scans import ClutterScenario, write_history

FIRST = Path(__file__).with_name("released")
RELEASES = {"fbd5d60": FIRST} | {name: FIRST / name for name in ("c686398", "ddc5d6b", "5330fea")}
OLDEST, *_, NEWEST = RELEASES
INTERFACES = {
    name: json.loads((at / "interface.json").read_text()) for name, at in RELEASES.items()
}
each_release = pytest.mark.parametrize("release", RELEASES)


def listed(part):
    """Return each release with each entry of one part of its interface."""
    return [(release, name) for release in RELEASES for name in INTERFACES[release].get(part, ())]


def stored_files(pattern):
    """Return each release with each of its files that match, as a path within its folder."""
    return [
        (release, path.relative_to(folder).as_posix())
        for release, folder in RELEASES.items()
        for path in sorted(folder.glob(pattern))
    ]


def copy_workbook(release, target):
    """Return a copy of a release's workbook, with its stored results in results/."""
    shutil.copytree(RELEASES[release], target, ignore=shutil.ignore_patterns(*RELEASES))
    shutil.copytree(target / "stored", target / "results")
    return target


def keys(value, prefix=""):
    """Return the dotted name of every key in some JSON."""
    if isinstance(value, dict):
        inner = {name for key in value for name in keys(value[key], f"{prefix}{key}.")}
        return {prefix + key for key in value} | inner
    return {n for item in value for n in keys(item, prefix)} if isinstance(value, list) else set()


@pytest.mark.parametrize(("release", "name"), listed("calls"))
def test_every_name_takes_its_released_arguments(release, name):
    """In the list, ``x=`` has a default, ``:x`` is a keyword only, and ``**x`` takes any."""
    found, released = pkgutil.resolve_name(name), INTERFACES[release]["calls"][name]
    if name.startswith("radarlib:") and "." not in name:
        assert name.partition(":")[2] in radarlib.__all__
    if released is not None:
        words, signature = released.split(), inspect.signature(found)
        ordered = [word.rstrip("=") for word in words if word[0] not in ":*"]
        assert list(signature.parameters)[: len(ordered)] == ordered
        signature.bind(*ordered, **{word.strip(":="): 0 for word in words if word[0] == ":"})
        signature.bind(**{word.strip(":"): 0 for word in words if not set(word) & set("=*")})


@pytest.mark.parametrize(("release", "name"), listed("flags"))
def test_every_flag(release, name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    offered = capsys.readouterr().out.replace(",", " ").split()
    assert set(INTERFACES[release]["flags"][name].split()) <= set(offered)


@pytest.mark.parametrize(("release", "name"), listed("parameters"))
def test_every_notebook_parameter(release, name):
    cells = nbformat.read(FIRST.parents[1] / f"notebooks/{name}.ipynb", 4).cells
    (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    offered = {statement.targets[0].id for statement in ast.parse(cell.source).body}
    assert set(INTERFACES[release]["parameters"][name].split()) <= offered


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Open a copy of a release's workbook with today's code, once for each release."""

    @cache
    def workbook(release):
        folder = copy_workbook(release, tmp_path_factory.mktemp(release) / "mine")
        return radarlib.Workbook(folder / "cases.csv", folder / "results")

    return workbook


@pytest.fixture(scope="module")
def files(simulated, tmp_path_factory):
    """Simulated files: a volume with a blocked sector, its overpass, and clutter with a step."""
    ground, satellite = simulated(blocked=(340.0, 40.0, 1.6), cover=0.95)
    scans = tmp_path_factory.mktemp("scans")
    history = ClutterScenario(
        days=8, scans_per_day=4, steps_db={4: 3.0}, rainy_share=0, missing_share=0
    )
    write_history(scans, radarlib.Scenario(), history)
    return ground, satellite, scans


def released_words(part, name):
    """Return all that any release lists under one entry of its interface."""
    entries = (interface.get(part, {}).get(name, "") for interface in INTERFACES.values())
    return set(" ".join(entries).split())


def entries(part):
    """Return the names of the entries that any release has in one part of its interface."""
    return sorted({name for _, name in listed(part)})


@pytest.mark.parametrize("name", entries("json"))
def test_every_json_key(name, files, command, tmp_path, no_workers):
    ground, satellite, scans = files
    bias = "bias", "--ground", *ground, "--satellite", *satellite, "--method"
    words = {
        "paper": (*bias, "paper"),
        "volume": (*bias, "volume"),
        "inspect": ("inspect", *ground, *satellite),
        "clutter": ("clutter", scans, "-o", tmp_path / "clutter.csv"),
    }
    printed = json.loads(command(*words[name], "--json")[1])
    assert released_words("json", name) <= keys(printed)


def test_every_column_and_attribute(files, opened, tmp_path, no_workers):
    ground, satellite, scans = files
    pair = radarlib.read_pair(ground, satellite)
    scene = volume.prepare(*pair)
    alignment = volume.align(scene)
    pairs = volume.match(scene, alignment)
    fitted = volume.fit(scene, pairs)
    found = radarlib.find_cases(ground[0].parent, ground[0].parent, tmp_path / "cases.csv")
    clutter = radarlib.measure_clutter(scans, tmp_path / "clutter.csv")
    biases = pd.read_csv(RELEASES["5330fea"] / "biases.csv")
    book = opened("5330fea")
    bias_series = pkgutil.resolve_name("radarlib.series.overpasses:bias_series")
    report = pkgutil.resolve_name("radarlib.app.workbook.report.sections:Report")
    tables = {
        "paper": radarlib.estimate_bias(*pair, "paper").samples,
        "volume": radarlib.estimate_bias(*pair, "volume").samples,
        "pairs": pairs,
        "fitted": fitted.samples,
        "found": found.cases,
        "passed_over": found.passed_over,
        "corrected": radarlib.correct_files(ground, tmp_path / "out", bias_db=1),
        "clutter_days": clutter.days,
        "clutter_steps": clutter.steps,
        "clutter_changes": clutter.changes,
        "clutter_passed_over": clutter.passed_over,
        "daily_bias": radarlib.daily_bias(biases),
        "stable_periods": radarlib.stable_periods(biases),
        "summary": book.summary,
        "table1": book.table1(),
        "periods": book.periods(),
        "daily": book.daily(),
        "bias_series": bias_series(book.summary),
    }
    objects = {
        "scene": scene,
        "antenna": scene.antenna,
        "layer": scene.layer,
        "alignment": alignment,
        "fitted": fitted,
        "paper_summary": stats.paper_summary(tables["paper"]),
        "found": found,
        "clutter": clutter,
        "book": book,
        "case": book.case("june"),
        "radar_clutter": book.clutter()["Sugimoto", "simulated"],
        "report": report(book),
        "explorer": radarlib.Explorer(book),
    }
    for name in entries("columns"):
        assert released_words("columns", name) <= set(tables[name]), name
    for name in set(entries("attributes")) - {"run"}:  # The test of whole workbooks checks that.
        assert released_words("attributes", name) <= set(dir(objects[name])), name


@pytest.mark.parametrize(("release", "name"), stored_files("stored/cases/*/*.nc"))
def test_stored_results_open_whole(release, name):
    path = RELEASES[release] / name
    record, found = json.loads(path.with_suffix(".json").read_text()), radarlib.load_estimate(path)
    opened = found.to_dict()
    assert {name: opened[name] for name in record} == record
    method = record.get("based_on", path.stem)
    assert set(found.samples) == set(INTERFACES[release]["columns"][method].split())
    assert found.samples["used"].sum() == record["n"] and found.bias_db == approx(-4, abs=1.5)


@each_release
def test_a_released_results_folder_gives_its_tables(release, opened, no_workers):
    book = opened(release)
    tables = {"summary": book.summary, "table1": book.table1(), "periods": book.periods()}
    for name, new in tables.items():
        old = pd.read_csv(RELEASES[release] / f"stored/{name}.csv")
        assert set(old) <= set(new) and len(new) == len(old)
    assert set(book.summary["status"]) == {"ok"}


@pytest.mark.parametrize(("release", "name"), stored_files("stored/cases/*/my_*.json"))
def test_a_users_own_result_stays_as_it_was_stored(release, name, opened, no_workers):
    record = json.loads((RELEASES[release] / name).read_text())
    book = opened(release)
    (row,) = book.summary[book.summary["method"] == record["method"]].itertuples()
    assert (row.case_id, row.bias_db, row.n) == (record["case_id"], record["bias_db"], record["n"])
    assert "own-result-outdated" not in row.warning_codes
    assert book.stored(record["case_id"], record["method"]).bias_db == record["bias_db"]
    assert book.samples(record["method"])["used"].sum() == record["n"]
    assert list(book.periods(record["method"])["cases"])[0] == record["case_id"]


@pytest.mark.parametrize(("release", "name"), stored_files("clutter.csv"))
def test_the_stored_clutter_its_map_and_the_traits_open_whole(release, name, opened, no_workers):
    book = opened(release)
    clutter = book.clutter()["Sugimoto", "simulated"]
    stored = pd.read_csv(RELEASES[release] / name)
    assert set(stored) <= set(clutter.days)
    assert list(clutter.days["level_db"]) == approx(list(stored["level_db"]), nan_ok=True)
    assert clutter.maps[1].targets.sum() >= 50
    traits = RELEASES[release] / "stored/radars/Sugimoto_simulated/traits.json"
    assert keys(json.loads(traits.read_text())) <= keys(book.traits()["Sugimoto", "simulated"])


@pytest.mark.parametrize("name", ["horizon.csv", "stored/radars/Sugimoto_simulated/skyline.csv"])
def test_a_stored_horizon_is_read_whole(name):
    path = RELEASES["5330fea"] / name
    horizon = radarlib.VolumeSettings(horizon=path).horizon
    np.testing.assert_allclose(horizon, pd.read_csv(path)[["azimuth_deg", "elevation_deg"]])


@pytest.mark.parametrize(("release", "name"), stored_files("stored/daily.csv"))
def test_a_stored_daily_table_drives_correct(release, name, simulated, command, tmp_path):
    daily = RELEASES[release] / name
    ground = simulated(band="C")[0]
    assert command("correct", *ground, "--daily", daily, "-o", tmp_path)[0] == 0
    old, new = (radarlib.read_ground(files) for files in (ground, tmp_path / ground[0].name))
    bias_db = pd.read_csv(daily, index_col="date")["bias_db"][str(old.time)[:10]]
    np.testing.assert_allclose(new.sweeps[0].dbz, old.sweeps[0].dbz - bias_db, atol=1e-4)


@pytest.mark.parametrize(("release", "name"), stored_files("corrected/*.h5"))
def test_a_stored_corrected_copy_is_not_corrected_twice(release, name, tmp_path):
    copy = RELEASES[release] / name
    assert "corrected-copy" in [note.code for note in radarlib.read_ground(copy).notes]
    assert list(radarlib.correct_files(copy, tmp_path, bias_db=1)["action"]) == ["refused"]


@pytest.mark.parametrize(("release", "name"), stored_files("biases.csv"))
def test_history_renews_a_released_folder(release, name, command, tmp_path):
    """The simulated biases step from -4 to 0 dB."""
    stored = RELEASES[release] / "history"
    out = shutil.copytree(stored, tmp_path / "history")
    assert command("history", RELEASES[release] / name, "-o", out)[0] == 0
    for table in ("daily.csv", "periods.csv"):
        old, new = (pd.read_csv(folder / table) for folder in (stored, out))
        assert list(new)[: old.shape[1]] == list(old) and len(new) == len(old)
    assert list(new["bias_db"]) == approx([-4, 0], abs=0.3)


@each_release
def test_the_stored_tables_still_give_periods_and_drive_correct(release, simulated, tmp_path):
    stored = pd.read_csv(RELEASES[release] / "stored/periods.csv")
    summary = pd.read_csv(RELEASES[release] / "stored/summary.csv")
    clutter = next(map(pd.read_csv, RELEASES[release].glob("clutter.csv")), None)
    visits = [("Sugimoto", "2002-07-05")]
    again = radarlib.stable_periods(summary, maintenance=visits, clutter=clutter)
    assert list(again["bias_db"]) == approx(list(stored["bias_db"]), abs=0.05)
    ground = simulated(band="C")[0]
    done = radarlib.correct_files(
        ground, tmp_path, periods=RELEASES[release] / "stored/periods.csv"
    )
    old, new = (radarlib.read_ground(files).sweeps[0].dbz for files in (ground, done["output"]))
    np.testing.assert_allclose(new, old - stored["bias_db"][0], atol=1e-4)


@pytest.mark.parametrize("release", [OLDEST, NEWEST])
def test_a_released_workbook_runs_unchanged(release, tmp_path, monkeypatch):
    folder = copy_workbook(release, tmp_path / "mine")
    monkeypatch.setattr(notebooks, "TEMPLATE", folder)  # So they share a kernel, which is quicker.
    own = [name for name in notebooks.SUMMARY_NOTEBOOKS if (folder / "notebooks" / name).exists()]
    monkeypatch.setattr(notebooks, "SUMMARY_NOTEBOOKS", own)
    run = radarlib.run_cases(folder / "cases.csv")
    assert not run.failed, run.notebook_errors
    assert released_words("attributes", "run") <= set(dir(run))
    for path in folder.glob("stored/*.csv"):
        old, new = pd.read_csv(path), pd.read_csv(folder / "results" / path.name)
        assert list(new)[: old.shape[1]] == list(old) and len(new) == len(old)
    assert {path.name[:4] for path in folder.glob("figures/fig*")} == {f"fig{n}" for n in "23456"}
    monkeypatch.chdir(folder / "notebooks")
    monkeypatch.setattr("radarlib.simulate.series.MOST_SERIES", 2)
    left_out_by_run = [path for n in ("09", "10", "16") for path in Path().glob(f"{n}_*.ipynb")]
    for path in left_out_by_run:
        scope = {}
        for cell in nbformat.read(path, 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, scope)
                scope["overpasses"] = 2
    assert (folder / "results/figures/accuracy.png").is_file()


def test_the_newest_releases_recipes_run_unchanged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = runpy.run_path(RELEASES[NEWEST] / "recipes.py")
    for name in ("unconverted", "near", "controlled", "by_my_cappi", "from_pyart"):
        assert scope[name].bias_db == approx(-4, abs=1)

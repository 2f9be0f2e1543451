"""The explorer: its callbacks as plain functions, and then in JupyterLab in a real browser."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import radarlib
from radarlib.io import content
from tests.app.test_batch import wait_until
from tests.helpers import cell, write_cases


@pytest.fixture
def folder(simulated, tmp_path):
    rows = ("wet", *map(cell, simulated())), ("gone", "<b>nothing", "x")
    write_cases(tmp_path / "cases.csv", *rows)
    return tmp_path


@pytest.fixture
def explorer(folder):
    return radarlib.Explorer(radarlib.Workbook(folder / "cases.csv", folder / "results"))


def test_every_control_acts_without_reading_a_file_again(explorer, pair, monkeypatch):
    monkeypatch.setattr(content, "_recognise", lambda path: pytest.fail(f"{path} was read again"))
    paper = {"radius_h_m": 4000, "radius_z_m": 500, "gate_threshold_dbz": 18, "averaging": "dbz"}
    paper |= {"cappi_threshold_dbz": 22, "bin_threshold_dbz": 25, "satellite_threshold_dbz": 28}

    def change(**values):
        for name, value in values.items():
            before = bytes(explorer.picture.value)
            explorer.controls[name].value = value
            assert bytes(explorer.picture.value) != before, name
        assert f"{explorer.estimate.bias_db:+.2f}" in explorer.message.value

    assert explorer.estimate.method == "volume" and explorer.row.value == "case_id\nwet"
    offered = explorer.controls["exclude_sweeps_deg"].placeholder.removeprefix("any of ").split()
    change(exclude_sweeps_deg=" ".join(offered[:2]))
    change(min_dbz=26, max_dbz=33, min_range_m=20_000, max_range_m=80_000, offset_db=4)
    change(
        exclude_sectors_deg="350-20 100-125",
        exclude_sweeps_deg=f"{pair[0].sweeps[2].elevation_deg:.2f}",
    )
    used = explorer.estimate.samples.query("used")
    assert explorer.estimate.bias_db == approx(0, abs=0.3)
    assert used["range_m"].between(20_000, 80_000).all()
    assert not used["azimuth_deg"].between(100, 125).any()
    assert (abs(used["elevation_deg"] - pair[0].sweeps[2].elevation_deg) > 0.05).all()
    assert explorer.controls["radius_z_m"].layout.display == "none"
    change(offset_db=0, method="paper", level_m=2250, **paper)
    assert explorer.estimate.bias_db == radarlib.estimate_bias(*pair, "paper", **paper).bias_db


def test_a_slider_in_km_and_its_settings_in_metres_follow_each_other(simulated, tmp_path):
    header = "case_id,ground,satellite,max_range_m"
    files = list(map(cell, simulated()))
    cases = write_cases(
        tmp_path / "c.csv", ("a", *files, ""), ("b", *files, 220_500), header=header
    )
    explorer = radarlib.Explorer(radarlib.Workbook(cases, tmp_path / "results"))
    groups = {group.children[0].value: group for group in explorer.children[0].children}
    _, distance, window = groups["Samples to use"].children
    assert (distance.value, window.value) == ((15, 110), (24, 36))
    distance.value = 120, 150
    assert explorer.controls["min_range_m"].value == 120_000
    distance.value = 30, 70
    assert explorer.row.value == "case_id,min_range_m,max_range_m\na,30000,70000"
    assert explorer.estimate.samples["range_m"].between(30_000, 70_000).all()
    explorer.controls["max_dbz"].value = 20
    assert "min_dbz = 24 is above max_dbz" in explorer.message.value
    explorer.controls["case"].value = "b"
    assert (distance.value, window.value) == ((15, 220.5), (24, 36))
    explorer.controls["method"].value = "paper"
    shown = [title for title, group in groups.items() if group.layout.display != "none"]
    assert shown == ["Overpass", "Averaging", "Thresholds"]
    groups["Averaging"].children[2].value = 0.55
    assert explorer.estimate.details["settings"]["radius_z_m"] == 550


def test_a_level_shows_nothing_of_the_levels_before_it(explorer, folder):
    explorer.controls["method"].value = "paper"
    for level_m in (4000, 2000, 3500, 2250):
        explorer.controls["level_m"].value = level_m
    direct = radarlib.Explorer(radarlib.Workbook(folder / "cases.csv", folder / "results"))
    direct.controls["level_m"].value = 2250
    direct.controls["method"].value = "paper"
    assert bytes(explorer.picture.value) == bytes(direct.picture.value)


def test_the_copied_settings_give_the_same_result_from_cases_csv(
    explorer, simulated, tmp_path, no_workers
):
    chosen = {"offset_db": 2.5, "max_range_m": 130_000, "exclude_sectors_deg": "350-20, 100-125"}
    for name, value in chosen.items():
        explorer.controls[name].value = value
    header, row = explorer.row.value.splitlines()
    row = (row, *map(cell, simulated()))
    cases = write_cases(tmp_path / "copied.csv", row, header=f"{header},ground,satellite")
    book = radarlib.Workbook(cases, tmp_path / "again")
    found = book.stored("wet", "volume")
    assert (found.bias_db, found.n) == (approx(explorer.estimate.bias_db), explorer.estimate.n)
    assert found.bias_db == approx(-1.5, abs=0.3)
    assert radarlib.Explorer(book).estimate.bias_db == approx(found.bias_db)


@pytest.mark.parametrize("delimiter", ",;")
def test_the_row_for_ones_own_files_fits_the_file(simulated, tmp_path, delimiter, no_workers):
    ground, satellite = map(cell, simulated())
    lines = [("Satellite", "notes", "case_id", "Site", "ground", "offset_db")]
    lines.append((satellite, "mine", "2002-06-29", "Hill", ground, ""))
    (cases := tmp_path / "cases.csv").write_text("".join(f"{delimiter.join(x)}\n" for x in lines))
    book = radarlib.Workbook(cases, None)
    stored_db = book.stored("2002-06-29", "volume").bias_db
    explorer = radarlib.Explorer(book)
    typed = {"case": "", "offset_db": 1.5, "ground": ground, "satellite": satellite}
    for name, value in typed.items():
        explorer.controls[name].value = value
    assert explorer.estimate.bias_db == approx(stored_db + 1.5, abs=0.1)
    cases.write_text(cases.read_text() + explorer.row.value)
    added = radarlib.Workbook(cases, None).case("2002-06-29-2")
    assert (added.ground, added.radar, added.settings) == (ground, "Hill", {"offset_db": 1.5})
    explorer.controls["band"].value = "S"
    assert explorer.row.value.endswith(f"{delimiter}S")
    assert f"Add {delimiter}band to the end" in explorer.children[-1].value


@pytest.mark.parametrize("method", ["volume", "paper"])
def test_the_bias_is_in_bold_and_no_row_excludes_a_missing_sweep(explorer, method):
    explorer.controls["method"].value = method
    assert f"<b>bias {explorer.estimate.bias_db:+.2f} " in explorer.message.value
    explorer.controls["exclude_sweeps_deg"].value = "77"
    assert "no 77° sweep" in explorer.message.value and explorer.row.value == ""


def test_errors_show_in_the_widget_and_clear_again(explorer):
    explorer.controls["case"].value = "gone"
    assert "&lt;b&gt;nothing: no such file" in explorer.message.value
    assert explorer.estimate is None and explorer.picture.layout.display == "none"
    explorer.controls["case"].value = "wet"
    for name, value in {"method": "paper", "offset_db": -15, "cappi_threshold_dbz": 35}.items():
        explorer.controls[name].value = value
    assert "no rain" in explorer.message.value and explorer.picture.layout.display is None
    explorer.controls["offset_db"].value, explorer.controls["cappi_threshold_dbz"].value = 0, 15
    assert explorer.estimate and "alert" not in explorer.message.value


@pytest.fixture
def lab(folder):
    """The address of a JupyterLab that serves the workbook in `folder`."""
    radarlib.init_workbook(folder)
    names = ("CONFIG_DIR", "DATA_DIR", "RUNTIME_DIR")
    own = {f"JUPYTER_{name}": str(folder / ".jupyter" / name) for name in names}
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--ServerApp.port=0"]
    flags += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    words = [sys.executable, "-m", "jupyterlab", *flags]
    server = subprocess.Popen(words, cwd=folder, env=os.environ | own, stderr=subprocess.DEVNULL)
    try:
        runtime = Path(own["JUPYTER_RUNTIME_DIR"])
        wait_until(lambda: list(runtime.glob("jpserver-*-open.html")))
        info = json.loads(next(runtime.glob("jpserver-*.json")).read_text())
        yield f"{info['url']}lab/tree/notebooks/10_explorer.ipynb?token={info['token']}"
    finally:
        server.terminate(), server.wait(60)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_in_jupyterlab(lab, folder, simulated):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1600, "height": 1150})
        page.goto(lab)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
        message, picture = page.locator(".widget-html-content"), page.locator("img.widget-image")
        expect(message).to_contain_text("volume method")
        element, first = picture.element_handle(), picture.get_attribute("src")
        page.screenshot(path=folder / "1_volume.png")

        def slider(label):
            return page.locator(".widget-slider", has_text=label)

        slider("Range (km)").locator(".noUi-handle-upper").press("ArrowLeft")
        expect(picture).not_to_have_attribute("src", first)
        expect(slider("Range (km)").locator(".widget-readout")).to_have_text("15 – 109")
        sectors, copy = page.get_by_label("Sectors"), page.get_by_label("Copy to")
        sectors.fill("100-160"), sectors.press("Enter")
        readout = slider("Trial correction").locator(".widget-readout")
        readout.fill("10"), readout.press("Enter")
        expect(copy).to_have_value(
            "case_id,offset_db,max_range_m,exclude_sectors_deg\nwet,10,109000,100-160"
        )
        assert float(message.inner_text().split("bias ")[1].split()[0]) == approx(6, abs=0.3)
        page.screenshot(path=folder / "2_changed.png")
        page.get_by_label("Method").select_option("paper")
        expect(message).to_contain_text("paper method")
        expect(slider("Level (km)")).to_be_visible()
        assert element.evaluate("image => image.isConnected")  # The same image, so no flicker.
        page.screenshot(path=folder / "2_paper.png")

        page.get_by_label("Case", exact=True).select_option("My own files")
        expect(page.get_by_label("Band")).to_have_value("from the file")
        ground, satellite = simulated(satellite="GPM")
        for files, expected in (
            ((satellite, ground), "swapped"),
            ((ground, satellite), "GPM 2A-Ku"),
        ):
            for label, paths in zip(("Ground files", "Satellite files"), files, strict=True):
                page.get_by_label(label).fill(cell(paths)), page.get_by_label(label).press("Enter")
            expect(message).to_contain_text(expected)
            page.screenshot(path=folder / f"3_{expected[:3]}.png")

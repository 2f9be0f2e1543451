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
from radarlib.read import content
from tests.helpers import cell, write_cases
from tests.test_batch import wait_until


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

    change(level_m=2250, **paper)
    assert explorer.estimate.bias_db == radarlib.estimate_bias(*pair, "paper", **paper).bias_db
    change(method="volume", min_dbz=26, max_dbz=33, correction_db=4)
    assert (
        explorer.estimate.bias_db == approx(0, abs=0.15)
        and explorer.controls["radius_z_m"].disabled
    )


def test_errors_show_in_the_widget_and_clear_again(explorer):
    explorer.controls["case"].value = "gone"
    assert "&lt;b&gt;nothing: no such file" in explorer.message.value
    assert explorer.estimate is None and explorer.picture.layout.display == "none"
    explorer.controls["case"].value = "wet"
    explorer.controls["correction_db"].value, explorer.controls["cappi_threshold_dbz"].value = (
        -15,
        35,
    )
    assert "no rain" in explorer.message.value and explorer.picture.layout.display is None
    explorer.controls["correction_db"].value, explorer.controls["cappi_threshold_dbz"].value = 0, 15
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
        expect(message).to_contain_text("paper method")
        element, first = picture.element_handle(), picture.get_attribute("src")
        page.screenshot(path=folder / "1_paper.png")

        def slider(label):
            return page.locator(".widget-slider", has_text=label)

        slider("Level (m)").locator(".noUi-handle").press("ArrowRight")
        expect(picture).not_to_have_attribute("src", first)
        page.get_by_label("Method").select_option("volume")
        expect(message).to_contain_text("volume method")
        readout = slider("Trial correction").locator(".widget-readout")
        readout.fill("10"), readout.press("Enter")
        expect(message).to_contain_text("with +10 dB added")
        assert float(message.inner_text().split("bias ")[1].split()[0]) == approx(6, abs=0.15)
        assert element.evaluate("image => image.isConnected")  # The same image, so no flicker.
        page.screenshot(path=folder / "2_volume.png")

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

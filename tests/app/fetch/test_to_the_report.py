"""From a radar's name and two dates to the page for its engineer."""

import re
from pathlib import Path

import pandas as pd
from pytest import approx

import radarlib
from radarlib.app.workbook import notebooks
from tests.app.fetch.shared import FETCH, NEXRAD


def test_fetch_run_report(nasa, bucket, overpass, command, monkeypatch):
    nasa.add("2019-05-10 23:10", overpass[1][0])
    start = pd.Timestamp(radarlib.read_ground(overpass[0][0]).start)
    key = f"{NEXRAD}/{start:%Y/%m/%d}/KTLX/KTLX{start:%Y%m%d_%H%M%S}_V06"
    bucket(key, overpass[0][0].read_bytes())
    assert command(*FETCH, "--site", "ktlx", "-o", "out")[0] == 0

    monkeypatch.setenv("RADARLIB_OFFLINE", "1")
    monkeypatch.setattr(notebooks, "SUMMARY_NOTEBOOKS", [notebooks.REPORT_NOTEBOOK])
    status, printed, _ = command("run", "out/cases.csv")
    assert status == 0 and "report.html" in printed
    words = re.sub("<.*?>", " ", Path("out/results/report.html").read_text("utf-8"))
    assert "KTLX (simulated): investigate" in words and "of the 3 overpasses needed" in words
    assert float(re.search(r"bias was (\S+) ±", words)[1]) == approx(-4, abs=0.3)
    assert "GPM 2A-Ku" in Path("out/results/methods.md").read_text("utf-8")

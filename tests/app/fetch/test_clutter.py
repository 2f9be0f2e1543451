"""`fetch --clutter`: a few scans of each day, and the history that they give."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import radarlib
from radarlib import fetch_cases
from radarlib.app.archive.fetch import scans, stations
from radarlib.simulate import clutter_scans as simulator
from tests.app.fetch.shared import COLOMBIA, FINLAND, NEXRAD, australian_day, names_in, said

DAY = {"start": "2023-12-25", "end": "2023-12-25"}


@pytest.fixture(scope="module")
def history():
    """Simulated scans, two a day for 24 days from 1 May 2019, 2 dB higher from the 13th."""
    plan = simulator.ClutterScenario(
        start="2019-05-01",
        days=24,
        scans_per_day=2,
        steps_db={12: 2.0},
        rainy_share=0,
        missing_share=0,
        ducting_share=0,
    )
    ground = simulator.invented_ground()
    return list(simulator.grow(ground, plan)), ground.gate_m


def odim(scan, gate_m, name, elevation_deg=0.5):
    site = stations.named(name).site
    radar = radarlib.Scenario(radar=name, latitude=site.latitude, longitude=site.longitude)
    simulator.write_scan(Path("scan.h5"), scan, gate_m, radar, elevation_deg)
    return Path("scan.h5").read_bytes()


def test_a_name_and_two_dates_give_the_day_of_a_planted_step(
    nasa, bucket, history, command, caplog, monkeypatch
):
    sizes = []
    for scan in history[0]:
        if scan.time.day not in (4, 5, 20):
            data = odim(scan, history[1], "fivih")
            sizes.append(len(data))
            for time, content in ((scan.time, data), (scan.time + pd.Timedelta("1min"), b"spare")):
                bucket(f"{FINLAND}/{time:%Y/%m/%d}/fivih/{time:%Y%m%d%H%M}_fivih_PVOL.h5", content)
    words = "fetch", "--site", "fivih", "--start", "2019-05-01", "--end", "2019-05-24", "-o", "out"
    words += "--clutter", "--scans-per-day", 2
    assert command(*words, "--list")[0] == 0 and not Path("out").exists()
    size = f"needs 42 more scans, of about {sum(sizes) / 1e6:.1f} MB"
    assert size in caplog.text

    caplog.clear()
    save = scans._save
    told = []
    monkeypatch.setattr(scans, "_save", lambda *job: (told.append(size in caplog.text), save(*job)))
    status, printed, errors = command(*words)
    assert status == 0 and told == [True] * 42 and "2019-05-13" in printed
    assert "on 2019-05-04 to 2019-05-05, 2019-05-20." in errors and "give no scan" not in errors
    level_db = pd.read_csv("out/clutter.csv", index_col="date")["level_db"]
    assert level_db["2019-05-13":].mean() - level_db[:"2019-05-12"].mean() == approx(2, abs=0.3)

    table = Path("out/clutter.csv").read_text()
    assert command(*words)[0] == 0 and len(told) == 42
    (step,) = radarlib.measure_clutter("out/clutter", "out/clutter.csv").steps.itertuples()
    assert step.date == pd.Timestamp("2019-05-13") and Path("out/clutter.csv").read_text() == table


def test_a_run_carries_the_fetched_overpass_across_the_fetched_step(
    nasa, bucket, history, simulated
):
    site = stations.named("fivih").site
    place = {"radar": "fivih", "latitude": site.latitude, "longitude": site.longitude}
    (volume,), (granule,) = simulated(satellite="GPM", time="2019-05-10T15:02:00", **place)
    nasa.add("2019-05-10 14:20", granule)
    files = {scan.time: odim(scan, history[1], "fivih") for scan in history[0]}
    files[pd.Timestamp("2019-05-10 15:00")] = volume.read_bytes()
    for time, content in files.items():
        bucket(f"{FINLAND}/{time:%Y/%m/%d}/fivih/{time:%Y%m%d%H%M}_fivih_PVOL.h5", content)
    days = {"start": "2019-05-01", "end": "2019-05-24"}
    fetch_cases("out", site="fivih", clutter=True, scans_per_day=2, **days)

    periods = radarlib.run_cases("out/cases.csv", notebooks=False).periods
    assert list(periods["start"].dt.day) == [1, 13] and list(periods["end"].dt.day) == [12, 24]
    assert list(periods["bias_db"]) == approx([-4, -2], abs=0.3)
    assert list(periods["carried"]) == [False, True]


def test_of_colombias_tasks_the_lowest_is_measured(bucket, history):
    for scan in history[0][:6]:
        for index, elevation_deg in enumerate((6.4, 10.0, 0.5, 1.5, 6.4, 10.0)):
            task = scan._replace(time=scan.time + pd.Timedelta(seconds=75 * index))
            key = f"l2_data/{task.time:%Y/%m/%d}/Guaviare/GUA{task.time:%y%m%d%H%M%S}.RAW000{index}"
            bucket(f"{COLOMBIA}/{key}", odim(task, history[1], "Guaviare", elevation_deg))
    days = {"start": "2019-05-01", "end": "2019-05-03"}
    fetch_cases("out", site="Guaviare", clutter=True, scans_per_day=2, **days)
    assert len(names_in("out/clutter")) == 6 * 4
    assert list(pd.read_csv("out/clutter.csv")["elevation_deg"]) == [0.5] * 3


def test_only_the_start_of_a_nexrad_file_comes_and_it_holds_the_lowest_cut(
    nasa, bucket, real, monkeypatch
):
    import pyart

    (whole,) = real("clutter/nexrad/KLOT*")
    bucket(f"{NEXRAD}/2026/03/28/KLOT/{whole.name}", whole.read_bytes())
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", nasa.url)
    fetch_cases("out", site="KLOT", start="2026-03-28", end="2026-03-28", clutter=True)
    start = Path("out/clutter/2026-03-28/1800", whole.name)
    assert nasa.sent_of[whole.name] < start.stat().st_size + 10 < whole.stat().st_size / 4
    ours, theirs = (pyart.io.read_nexrad_archive(str(path), scans=[0]) for path in (start, whole))
    assert ours.nrays == 720
    for name, field in theirs.fields.items():
        assert np.array_equal(ours.fields[name]["data"].filled(-99), field["data"].filled(-99))
    from_whole = radarlib.measure_clutter(whole, "whole.csv")
    assert len(from_whole.days) == 1
    assert Path("out/clutter.csv").read_text() == Path("whole.csv").read_text()


def test_a_nexrad_file_that_is_short_or_gzipped_is_taken_whole(bucket, real):
    data = real("clutter/nexrad/KLOT*")[0].read_bytes()[:150_000]
    files = {"KLOT20231225_010000_V06": data, "KLOT20231225_070000_V06.gz": gzip.compress(data)}
    for name, content in files.items():
        bucket(f"{NEXRAD}/2023/12/25/KLOT/{name}", content)
    fetch_cases("out", site="KLOT", clutter=True, **DAY)
    assert {path.name: path.read_bytes() for path in Path("out/clutter").glob("*/*/*")} == files


def test_nexrads_years_without_an_unfiltered_field_are_not_fetched(nasa):
    found = fetch_cases("out", site="KTLX", start="2019-05-01", end="2019-05-31", clutter=True)
    assert "before 2020-01-01" in said(found, "no-scans") and said(found, "nothing-fetched")
    assert len(nasa.log) == len(nasa.asked("search"))


def test_a_failed_scan_is_left_for_the_next_run_and_filtered_ones_are_refused(
    nasa, brisbane, command, one_at_a_time, caplog
):
    filtered = brisbane["v05"][0][0].read_bytes()
    australian_day(nasa, "20231225", {"000000": filtered, "000500": b"x", "120000": filtered})
    words = "fetch", "--site", "AU66", "--start", DAY["start"], "--end", DAY["end"], "--clutter"
    nasa.faults["nci"] = [None, None] + [503] * 5  # The index is read, and then the first scan.
    status, _, errors = command(*words, "-o", "out")
    assert status == 1 and "66_20231225_000000.pvol.h5 failed" in errors
    assert [path.name for path in Path("out/clutter/2023-12-25").iterdir()] == ["1200"]
    status, _, errors = command(*words, "-o", "out")
    assert status == 3 and "unfiltered" in errors and len(names_in("out/clutter")) == 2
    assert "needs 1 more scans" in caplog.text

"""`radarlib fetch`, with the real client libraries against servers on loopback."""

import logging
import os
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import requests
import s3fs
from moto.server import ThreadedMotoServer
from pytest import approx

import radarlib
from radarlib import fetch_cases
from radarlib.archive.fetch import remote
from radarlib.archive.fetch.buckets import fetch_volumes
from tests import loopback
from tests.helpers import rewrite_granule
from tests.stand_ins import PASSWORD, TOKEN, USER, Nasa, whole_orbit

pytestmark = pytest.mark.usefixtures("no_workers")
KTLX = {"latitude": 35.33306, "longitude": -97.2775}
MAY = {"start": "2019-05-01", "end": "2019-05-31"}
FETCH = "fetch", "--start", MAY["start"], "--end", MAY["end"]
HERE = "--latitude", KTLX["latitude"], "--longitude", KTLX["longitude"]
BUCKET = "unidata-nexrad-level2"


@pytest.fixture(autouse=True)
def nasa(monkeypatch, tmp_path):
    """Point every client at loopback, with no login but ours. Any other host fails the test."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "EARTHDATA_", "RADARLIB_OFFLINE")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(remote, "FIRST_WAIT_S", 0)
    monkeypatch.chdir(tmp_path)
    with loopback.only() as refused, Nasa() as server:
        own = dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), "none")
        own |= {
            "NETRC": "own",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL_S3": server.url,
        }
        for name, value in (own | server.environment()).items():
            monkeypatch.setenv(name, value)
        yield server
    assert refused == []


@pytest.fixture
def bucket(monkeypatch, nasa):
    """Return what puts a file into a public bucket."""
    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", url)
    public = {"x-amz-acl": "public-read"}
    requests.post(f"{url}/moto-api/reset"), requests.put(f"{url}/{BUCKET}", headers=public)
    s3fs.S3FileSystem.clear_instance_cache()
    yield lambda key, data: requests.put(f"{url}/{BUCKET}/{key}", data, headers=public)
    server.stop()


@pytest.fixture(scope="module")
def overpass(simulated):
    """Three volumes and a granule, at midnight over KTLX, with a planted bias of -4 dB."""
    return simulated(satellite="GPM", time="2019-05-10T23:59:00", volumes=3, radar="KTLX", **KTLX)


@pytest.fixture
def dry(overpass, tmp_path):
    def change(name, values):
        return values * 0 if name in ("PRE/flagPrecip", "SLV/zFactorFinal") else values

    return rewrite_granule(overpass[1][0], tmp_path / "dry.h5", change)


def same_overpass(a, b, site, **options):
    one, other = (radarlib.read_satellite(path, site, **options) for path in (a, b))
    for item in fields(one):
        if item.name != "files":
            np.testing.assert_array_equal(getattr(one, item.name), getattr(other, item.name))
    return True


def subset_is_whole(overpass):
    (subset,) = Path("out/satellite").iterdir()
    return same_overpass(subset, overpass[1][0], radarlib.Site(**KTLX, altitude_m=0))


def test_from_a_name_and_two_dates_to_the_planted_bias(nasa, bucket, overpass, dry, command):
    nasa.add("2019-05-10 23:10", overpass[1][0]), nasa.add("2019-05-14", dry)
    words = *FETCH, "--site", "ktlx", "-o", "out"
    assert "1 no ground volume" in command(*words)[1] and not Path("out/cases.csv").exists()
    wanted = []
    for path, suffix in zip(overpass[0], ("_V06", "_V06", "_V03.gz"), strict=True):
        start = pd.Timestamp(radarlib.read_ground(path).start)
        wanted.append(f"KTLX{start:%Y%m%d_%H%M%S}{suffix}")
        bucket(f"{start:%Y/%m/%d}/KTLX/{wanted[-1]}", path.read_bytes())
    for name in ("235200_V06", "234600_V06", "235700_V06_MDM"):
        bucket(f"2019/05/10/KTLX/KTLX20190510_{name}", b"AR2V0006. cut short")
    status, printed, _ = command(*words)
    assert status == 0 and "1 rainy, 1 too little rain" in printed and "radarlib run" in printed
    held = {path.name for path in Path("out/ground").iterdir()}
    assert held == {"KTLX20190510_235200_V06", *wanted[:2]} and "20190511" in wanted[1]
    assert pd.read_csv("out/cases.csv")["ground"][0] == f"ground/{wanted[0]} | ground/{wanted[1]}"
    (period,) = radarlib.run_cases("out/cases.csv", notebooks=False).periods.itertuples()
    assert period.radar == "KTLX" and period.bias_db == approx(-4, abs=0.2)
    Path("out/cases.csv").write_text("edited")
    assert "--force" in command(*words)[2] and Path("out/cases.csv").read_text() == "edited"


def test_another_radar_gets_a_list_whose_volumes_find_pairs(nasa, simulated, command):
    ground, (granule,) = simulated(satellite="GPM")
    nasa.add("2002-06-29 18:00", granule, product="GPM_2APR")
    dates = "--start", "2002-06-29", "--end", "2002-06-29"
    assert "radarlib find" in command("fetch", "--ground", ground[0], *dates, "-o", "out")[1]
    assert nasa.log[0][1]["circle"] == ["137.0,35.0,110000"]
    (row,) = pd.read_csv("out/overpasses.csv").itertuples()
    assert row.time == "2002-06-29T18:25:00Z" and row.distance_m == approx(30_000, abs=1000)
    Path("restored").mkdir(), shutil.copy(ground[0], "restored")
    (case,) = radarlib.find_cases("restored", "out/satellite", "c.csv", jobs=1).cases.itertuples()
    assert case.satellite == f"out/{row.satellite}" and row.rainy_footprints > 100
    with pytest.raises(radarlib.InputError, match="another site"):
        fetch_cases("out", **KTLX, **MAY)


def test_a_whole_orbit_is_barely_read_and_its_subset_is_as_good(nasa, brisbane, tmp_path):
    site = radarlib.read_ground(brisbane["v05"][0]).site
    orbit = whole_orbit(brisbane["v05"][1][0], tmp_path / "orbit.h5")
    name, size = nasa.add("2014-12-06 08:33", orbit, "05"), orbit.stat().st_size
    place = {"latitude": site.latitude, "longitude": site.longitude, "start": "2014-12-06"}
    assert list(fetch_cases("out", **place).orbits["status"]) == ["rainy"]
    assert size > 200e6 and nasa.sent < 0.15 * size
    assert same_overpass(f"out/satellite/{name}", orbit, site, radius_m=375_000)
    with h5py.File(orbit, "r+") as file:
        file["NS/PRE/flagPrecip"][3800:4000] = 0
    nasa.sent = 0
    assert list(fetch_cases("dry", **place).orbits["status"]) == ["too little rain"]
    assert nasa.sent < 0.05 * size and not Path("dry/satellite").exists()
    orbit.unlink()


def test_a_netcdf_granule_with_a_hole_in_its_scans_and_no_flag(nasa, overpass):
    import netCDF4

    with h5py.File(overpass[1][0]) as old, netCDF4.Dataset("v8.nc", "w") as new:
        new.FileHeader = old.attrs["FileHeader"].decode()

        def copy(name, item):
            if isinstance(item, h5py.Dataset) and "flagPrecip" not in name:
                values = np.concatenate([item[:5] - 45 * (name == "FS/Longitude"), item])
                axes = [f"n{size}" for size in values.shape]
                for axis in set(axes) - set(new.dimensions):
                    new.createDimension(axis, int(axis[1:]))
                new.createVariable(name, item.dtype.name, axes)[:] = values

        old.visititems(copy)
    nasa.add("2019-05-10 23:10", "v8.nc", "08")
    fetch_cases("out", **KTLX, **MAY)
    assert subset_is_whole(overpass)


def test_an_orbit_with_no_scans_or_far_away_is_dry(nasa, overpass):
    nasa.add("2019-05-02", rewrite_granule(overpass[1][0], "none.h5", lambda _, data: data[:0]))
    nasa.add("2019-05-03", overpass[1][0])
    found = fetch_cases("out", latitude=0, longitude=0, **MAY)
    assert list(found.orbits["status"]) == ["too little rain"] * 2


def test_a_bucket_that_has_closed_is_no_gap_in_the_data(nasa, bucket, overpass, command):
    requests.delete(f"{os.environ['AWS_ENDPOINT_URL_S3']}/{BUCKET}")
    nasa.add("2019-05-10 23:10", overpass[1][0])
    status, _, errors = command(*FETCH, "--site", "KTLX", "-o", "out")
    assert status == 1 and "bucket does not exist" in errors


@pytest.mark.parametrize("fault", [503, "cut", "quiet cut", "empty"])
@pytest.mark.parametrize("place", [0, 1, 2])  # The listing, the size, the bytes.
def test_the_buckets_passing_faults_are_retried(nasa, bucket, monkeypatch, fault, place):
    bucket(f"2019/05/10/KTLX/{(name := 'KTLX20190510_120000_V06')}", data := os.urandom(9999))
    nasa.s3, nasa.faults["s3"] = os.environ["AWS_ENDPOINT_URL_S3"], [None] * place + [fault]
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", nasa.url)
    assert fetch_volumes("KTLX", pd.Timestamp("2019-05-10 12:02"), Path()) == [name]
    assert not nasa.faults["s3"] and Path(name).read_bytes() == data


def test_a_login_server_in_trouble_is_retried_and_no_password_is_blamed(
    nasa, overpass, command, monkeypatch
):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    nasa.add("2019-05-10 23:10", overpass[1][0])
    nasa.faults["login"] = [503] * 12  # earthaccess asks twice at each attempt.
    nasa.store = nasa.url
    assert "The login failed 5 times (HTTP 503)" in command(*FETCH, *HERE, "-o", "out")[2]
    assert command(*FETCH, *HERE, "-o", "out")[0] == 0 and subset_is_whole(overpass)


def test_list_pages_through_the_catalogue_with_no_login(nasa, command, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    names = [nasa.add(start) for start in pd.date_range("2019-05-01", periods=2100, freq="20min")]
    nasa.faults["search"] = [502, "empty", None, "short"]
    status, printed, _ = command(*FETCH, "--site", "KTLX", "--list")
    assert status == 0 and [line.split()[-1] for line in printed.splitlines()[:-1]] == names
    assert not nasa.downloaded() and not os.listdir()


@pytest.mark.parametrize(
    ("days", "chosen", "mixed"),
    [
        ({"07": [1, 5, 9], "08": [1, 5, 9]}, "888", False),
        ({"07": [1, 5, 9], "08": [9]}, "777", False),
        ({"07": [1, 5], "08": [5, 9, 13]}, "7888", True),
    ],
)
def test_one_version_is_used_where_one_will_do(nasa, days, chosen, mixed):
    for version, own in days.items():
        for day in own:
            nasa.add(f"2019-05-{day}", version=version)
    found = fetch_cases(**KTLX, **MAY, list_only=True)
    assert "".join(found.orbits["product"].str[-1]) == chosen
    assert [warning.code for warning in found.warnings] == ["versions-mixed"] * mixed


def test_trmm_serves_only_the_dates_before_gpm(nasa):
    for day in ("2014-03-01", "2014-03-20"):
        nasa.add(day, product="GPM_2APR")
    nasa.add("2014-03-21")
    found = fetch_cases(**KTLX, start="2014-01-01", list_only=True).orbits
    assert list(found["start"].dt.day) == [1, 21]


@pytest.mark.parametrize(
    ("latitude", "year", "cause"),
    [
        (70, 2019, "only to 66°"),
        (50, 2005, "only to 36°"),
        (0, 1990, "before 1997"),
        (0, 2019, "Widen"),
    ],
)
def test_an_empty_search_is_explained(command, latitude, year, cause):
    dates = "--start", f"{year}-01-01", "--end", f"{year}-01-02"
    status, _, errors = command(
        "fetch", *dates, "--latitude", latitude, "--longitude", 0, "-o", "x"
    )
    assert status == 0 and cause in errors


@pytest.mark.parametrize("place", [0, 6])
@pytest.mark.parametrize("fault", [500, 502, "empty", "cut", "quiet cut", "shifted", "stall"])
def test_passing_faults_are_retried(nasa, overpass, monkeypatch, fault, place):
    monkeypatch.setattr(remote, "TIMEOUT_S", 1 if fault == "stall" else 60)
    nasa.add("2019-05-10 23:10", overpass[1][0])
    nasa.faults["store"] = [None] * place + [fault]
    fetch_cases("out", **KTLX, **MAY)
    assert not nasa.faults["store"] and subset_is_whole(overpass)


@pytest.mark.parametrize(("ranges", "faults"), [(False, ["cut", "quiet cut"]), (416, [])])
def test_without_ranges_the_whole_is_downloaded(nasa, overpass, ranges, faults):
    nasa.add("2019-05-10 23:10", overpass[1][0])
    nasa.ranges, nasa.faults["store"] = ranges, faults
    fetch_cases("out", **KTLX, **MAY)
    assert subset_is_whole(overpass)


def test_a_lasting_fault_costs_one_orbit_and_waits_ever_longer(
    nasa, overpass, command, monkeypatch
):
    monkeypatch.setattr(remote, "FIRST_WAIT_S", 1)
    monkeypatch.setattr("tenacity.nap.time", type("Clock", (), {"sleep": (waits := []).append}))
    Path("junk").write_bytes(b"no granule at all")
    for day, path in ((2, overpass[1][0]), (3, None), (4, "junk"), (10, overpass[1][0])):
        nasa.add(f"2019-05-{day}", path)
    nasa.faults["store"] = [None, None] + [503] * 5
    status, printed, errors = command(*FETCH, *HERE, "-o", "out")
    assert status == 1 and "3 failed, 1 rainy" in printed and waits == [1, 2, 4, 8]
    assert "HTTP 503" in errors and "HTTP 404" in errors and subset_is_whole(overpass)
    nasa.faults["store"] = [503] * 99
    assert "failed 5 times" in command(*FETCH, *HERE, "-o", "other")[2]
    assert len(nasa.faults["store"]) == 99 - 3 * 5  # It gave up after three orbits.


def test_a_rerun_fetches_only_what_is_new_or_gone(nasa, overpass, dry, monkeypatch):
    rainy = nasa.add("2019-05-10 23:10", overpass[1][0])
    nasa.add("2019-05-14", dry), fetch_cases("out", **KTLX, **MAY)
    later = nasa.add("2019-06-02", dry)
    for day in ("05-10 23:10", "05-14", "06-02"):
        nasa.add(f"2019-{day}", version="08")
    nasa.log.clear()
    assert len(fetch_cases("out", **KTLX, start="2019-05-01").overpasses) == 1
    assert nasa.downloaded() == {later}
    Path("out/satellite", rainy).unlink(), nasa.log.clear()
    fetch_cases("out", **KTLX, **MAY)
    assert nasa.downloaded() == {rainy}
    monkeypatch.delenv("EARTHDATA_TOKEN")
    assert len(fetch_cases("out", **KTLX, start="2019-06-01").overpasses) == 1


def test_a_kill_midway_loses_only_the_orbit_in_hand(nasa, overpass, dry):
    first = nasa.add("2019-05-02", dry)
    nasa.add("2019-05-10 23:10", overpass[1][0])
    fetch_cases("trial", **KTLX, **MAY)
    reads = sum(path.startswith("/store/") for path, _ in nasa.log)
    nasa.faults["store"] = [None] * (reads - 2) + ["stall"]
    code = (
        "from tests import loopback\nwith loopback.only(): import radarlib.cli; radarlib.cli.main()"
    )
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    words = [sys.executable, "-c", code, *map(str, (*FETCH, *HERE, "-o", "out"))]
    with subprocess.Popen(words, env=env) as run:
        try:
            assert nasa.stalled.wait(120)
            with pytest.raises(radarlib.InputError, match="Another `radarlib fetch`"):
                fetch_cases("out", **KTLX, **MAY)
        finally:
            run.kill()
    assert [path.suffix for path in Path("out/satellite").iterdir()] == [".partial"]
    nasa.log.clear(), fetch_cases("out", **KTLX, **MAY)
    assert first not in nasa.downloaded() and subset_is_whole(overpass)


@pytest.mark.parametrize(
    ("login", "faults", "cause"),
    [
        ({}, [], "none was found"),
        ({"EARTHDATA_USERNAME": USER, "EARTHDATA_PASSWORD": "wrong"}, [], "refused the login"),
        ({"EARTHDATA_TOKEN": "expired"}, [], "login page"),
        ({"EARTHDATA_TOKEN": TOKEN}, ["page"], "web page"),
        ({"EARTHDATA_TOKEN": TOKEN}, [403], "refusal"),
    ],
)
def test_a_bad_login_gets_the_steps(nasa, overpass, command, monkeypatch, login, faults, cause):
    nasa.add("2019-05-10 23:10", overpass[1][0])
    nasa.faults["store"] = faults
    monkeypatch.delenv("EARTHDATA_TOKEN")
    for name, value in login.items():
        monkeypatch.setenv(name, value)
    status, _, errors = command(*FETCH, *HERE, "-o", "out")
    assert status == 1 and cause in errors and "1. Register" in errors
    assert not Path("out/satellite").exists()


def test_netrc_works_and_no_secret_is_shown_or_stored(nasa, overpass, command, monkeypatch, caplog):
    monkeypatch.delenv("EARTHDATA_TOKEN"), caplog.set_level(logging.INFO)
    Path("own").write_text(f"machine localhost login {USER} password {PASSWORD}\n")
    nasa.store = nasa.url
    nasa.add("2019-05-02", overpass[1][0]), nasa.add("2019-05-10 23:10", overpass[1][0])
    nasa.faults["store"] = ["cut"] * 5
    _, printed, errors = command(*FETCH, *HERE, "-o", "out")
    assert "1 failed, 1 rainy" in printed and "secret" not in printed + errors + caplog.text
    assert not any(b"secret" in p.read_bytes() for p in Path("out").rglob("*") if p.is_file())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--site", "KXYZ", "--list"), "no NEXRAD name"),
        (("--site", "KTLX", *HERE, "--list"), "in one way"),
        (("--latitude", 3, "--list"), "in one way"),
        (("--site", "KTLX"), "output folder"),
        (("--site", "KTLX", "--list", "--end", "2019-01-01"), "before the start"),
        (("--site", "KTLX", "--list", "--end", "03/04/2020"), "could be swapped"),
    ],
)
def test_bad_requests_are_refused_before_any_server_is_asked(nasa, command, words, cause):
    status, _, errors = command(*FETCH, *words)
    assert status == 1 and cause in errors and not nasa.log


def test_offline_is_said_at_once(nasa, command, monkeypatch):
    monkeypatch.setenv("RADARLIB_OFFLINE", "1")
    assert "offline" in command(*FETCH, "--site", "KTLX", "--list")[2] and not nasa.log

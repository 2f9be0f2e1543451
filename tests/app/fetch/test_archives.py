"""The stations, and the ground volumes of the four networks."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import requests
from pytest import approx

import radarlib
from radarlib import fetch_cases
from radarlib.app.archive.fetch import services, stations
from radarlib.app.archive.fetch.archives import fetch_volumes
from radarlib.geometry import distance_m
from radarlib.io.ground import nexrad
from radarlib.io.ground.volumes import scan_volumes
from tests.app.fetch.servers import PASSWORD, USER
from tests.app.fetch.shared import (
    COLOMBIA,
    FETCH,
    FINLAND,
    KTLX,
    MAY,
    NEXRAD,
    australian_day,
    names_in,
    said,
)
from tests.helpers import set_attrs


def test_from_a_name_and_two_dates_to_the_planted_bias(nasa, bucket, overpass, dry, command):
    nasa.add("2019-05-10 23:10", overpass[1][0]), nasa.add("2019-05-14", dry)
    words = *FETCH, "--site", "ktlx", "-o", "out"
    status, printed, errors = command(*words)
    assert status == 3 and "1 no ground volume" in printed and "2019-05-10T23:59:00Z" in errors
    assert not Path("out/cases.csv").exists()
    wanted = []
    for path, suffix in zip(overpass[0], ("_V06", "_V06", "_V03.gz"), strict=True):
        start = pd.Timestamp(radarlib.read_ground(path).start)
        wanted.append(f"KTLX{start:%Y%m%d_%H%M%S}{suffix}")
        bucket(f"{NEXRAD}/{start:%Y/%m/%d}/KTLX/{wanted[-1]}", path.read_bytes())
    for name in ("235200_V06", "234600_V06", "235700_V06_MDM"):
        bucket(f"{NEXRAD}/2019/05/10/KTLX/KTLX20190510_{name}", b"AR2V0006. cut short")
    status, printed, _ = command(*words)
    assert status == 0 and "1 rainy, 1 too little rain" in printed and "radarlib run" in printed
    held = {path.name for path in Path("out/ground").iterdir()}
    assert held == {"KTLX20190510_235200_V06", *wanted[:2]} and "20190511" in wanted[1]
    assert pd.read_csv("out/cases.csv")["ground"][0] == f"ground/{wanted[0]} | ground/{wanted[1]}"
    (period,) = radarlib.run_cases("out/cases.csv", notebooks=False).periods.itertuples()
    assert period.radar == "KTLX" and period.bias_db == approx(-4, abs=0.2)
    nasa.add("2019-05-10 23:10", overpass[1][0], "08")
    assert command(*words, "--product-version", "08")[0] == 0
    assert pd.read_csv("out/cases.csv")["satellite"].str[-9:].tolist() == ["V08A.HDF5"]
    assert command(*words, "--min-rainy", 9999)[0] == 3 and not Path("out/cases.csv").exists()
    Path("out/cases.csv").write_text("case_id;ground;satellite;note\n")
    assert "New rows: KTLX-" in command(*words)[1] and "New rows: none" in command(*words)[1]
    assert pd.read_csv("out/cases.csv", sep=";").shape == (1, 4)
    Path("out/cases.csv").write_text("edited")
    assert "--force" in command(*words)[2] and Path("out/cases.csv").read_text() == "edited"
    assert command(*words, "--force", "--min-rainy", 9999)[0] == 3
    assert Path("out/cases.csv").read_text() == "edited"


def test_a_useless_volume_is_no_success_and_a_later_one_is_found(nasa, bucket, overpass, rainy):
    nasa.add("2019-05-10 23:10", rainy)
    bucket(f"{NEXRAD}/2019/05/10/KTLX/KTLX20190510_235700_V06", b"AR2V0006. cut short")
    found = fetch_cases("out", site="KTLX", **MAY)
    assert list(found.orbits["status"]) == ["no ground volume"] and said(found, "nothing-fetched")
    assert "passed-over.csv" in said(found, "no-ground-volume")
    bucket(f"{NEXRAD}/2019/05/10/KTLX/KTLX20190510_235800_V06", overpass[0][0].read_bytes())
    assert list(fetch_cases("out", site="KTLX", **MAY).orbits["status"]) == ["rainy"]


def test_a_bucket_that_has_closed_is_no_gap_in_the_data(nasa, bucket, overpass, command):
    requests.delete(f"{os.environ['AWS_ENDPOINT_URL_S3']}/{NEXRAD}")
    nasa.add("2019-05-10 23:10", overpass[1][0])
    status, _, errors = command(*FETCH, "--site", "KTLX", "-o", "out")
    assert status == 1 and "bucket does not exist" in errors


@pytest.mark.parametrize("fault", [503, "cut", "quiet cut", "empty"])
@pytest.mark.parametrize("place", [0, 1, 2])  # The listing, the size, the bytes.
def test_the_buckets_passing_faults_are_retried(nasa, bucket, monkeypatch, fault, place):
    name = "KTLX20190510_120000_V06"
    data = os.urandom(9999)
    bucket(f"{NEXRAD}/2019/05/10/KTLX/{name}", data)
    nasa.faults["s3"] = [None] * place + [fault]
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", nasa.url)
    assert fetch_volumes(stations.named("KTLX"), pd.Timestamp("2019-05-10 12:02"), Path()) == [name]
    assert not nasa.faults["s3"] and Path(name).read_bytes() == data


def test_finland_from_a_name_to_a_case(nasa, bucket, simulated):
    """[RA] FMI.yaml has the keys, and fivan.yaml the position."""
    vantaa = {"latitude": 60.27062, "longitude": 24.86902}
    (volume,), (granule,) = simulated(
        satellite="GPM", time="2019-05-10T12:02:00", radar="Vantaa", **vantaa
    )
    nasa.add("2019-05-10 11:20", granule)
    for clock in ("1150", "1155", "1200", "1205", "1210"):
        bucket(f"{FINLAND}/2019/05/10/fivan/20190510{clock}_fivan_PVOL.h5", b"x")
    bucket(f"{FINLAND}/2019/05/10/fivan/201905101200_fivan_PVOL.h5", volume.read_bytes())
    for out, radar in (("a", {"site": "FIVAN"}), ("b", {"ground": volume})):
        (case,) = fetch_cases(out, **radar, **MAY).cases.itertuples()
        assert case.ground == "ground/201905101200_fivan_PVOL.h5"
        assert {name[8:12] for name in names_in(f"{out}/ground")} == {"1155", "1200", "1205"}


def test_colombia_gives_every_task_of_three_cycles_once(bucket):
    """xradar's notebook "AWS Volumes to ARCO": four files make a volume, every five minutes.

    Users of the bucket report folders by local day, second copies, and tasks that start together.
    """
    wanted = set()
    for start in pd.date_range("2022-08-09 23:40", "2022-08-10 00:20", freq="75s"):
        name = f"CAR{start:%y%m%d%H%M%S}.RAW"
        for ending, data in (("DSX2", b"one"), ("ZSX2", b"one"), ("DSX3", b"other")):
            bucket(f"{COLOMBIA}/l2_data/2022/08/09/Carimagua/{name}{ending}", data)
        if "220809235200" <= name[3:15] <= "220810001200":
            wanted |= {f"{name}DSX2", f"{name}DSX3"}
    fetch_volumes(stations.named("carimagua"), pd.Timestamp("2022-08-10 00:02"), Path("got"))
    assert names_in("got") == wanted and len(wanted) == 32


def test_colombias_sweep_files_are_all_taken_though_of_one_size(bucket):
    """[RA] IDEAM.yaml. Some are there a second time, gzipped."""
    names = [f"9100SAN-20240202-105624-PPIVol-{sweep}.nc" for sweep in ("0d1c", "0d1d")]
    for name in (*names, names[0] + ".gz", "9100SAN-20240202-105700-RHI-0d1e.nc"):
        bucket(f"{COLOMBIA}/l2_data/2024/02/02/santa_elena/{name}", b"sweep")
    time = pd.Timestamp("2024-02-02 11:00")
    assert fetch_volumes(stations.named("Santa Elena"), time, Path()) == names


def test_brisbanes_real_pass_comes_from_a_zip_of_which_little_is_read(nasa, brisbane):
    (volume,), (granule,) = brisbane["v05"]
    starts = pd.date_range("2014-12-06 00:00:29", periods=240, freq="6min")
    members = {f"{start:%H%M%S}": os.urandom(50_000) for start in starts}
    australian_day(nasa, "20141206", members | {"094829": volume.read_bytes()})
    nasa.add("2014-12-06 08:33", granule, "05")
    nasa.faults["nci"] = [503, None, "cut", None, None, None, "shifted"]
    for out, radar in (("a", {"site": "66"}), ("b", {"ground": volume})):
        nasa.sent_of.clear()
        found = fetch_cases(out, **radar, start="2014-12-06", end="2014-12-06")
        assert list(found.cases["ground"]) == ["ground/66_20141206_094829.pvol.h5"]
        assert Path(out, found.cases["ground"][0]).read_bytes() == volume.read_bytes()
        assert {name[12:18] for name in names_in(f"{out}/ground")} == {"094229", "094829", "095429"}
    assert nasa.sent_of["66_20141206.pvol.zip"] < 1.5e6 < Path("20141206.zip").stat().st_size / 8


def test_a_missing_zip_is_a_gap_but_a_damaged_one_or_a_refusal_is_a_failure(nasa):
    def fetch():
        return fetch_volumes(stations.named("AU66"), pd.Timestamp("2023-12-25 00:01"), Path("got"))

    assert fetch() == []
    australian_day(nasa, "20231224", {"235500": os.urandom(5000)})
    assert fetch() == ["66_20231224_235500.pvol.h5"]
    shutil.rmtree("got")
    whole = Path("20231224.zip").read_bytes()
    for damaged in (whole[:3000], whole[:2000] + b"flip" + whole[2004:]):
        Path("20231224.zip").write_bytes(damaged)
        with pytest.raises(radarlib.InputError, match="is damaged"):
            fetch()
    nasa.ranges = False
    with pytest.raises(radarlib.RadarlibError, match="no byte range"):
        fetch()
    assert not names_in("got")


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("hdf5/IDR66_2014*", "AU66"),
        ("ground/odim/40_*", "AU40"),
        ("ground/iris/cor-main*", "Corozal"),
        ("ground/nexrad/KLBB*", "KLBB"),
        ("reported/KTLX2019*", "KTLX"),
    ],
)
def test_a_real_volume_stands_where_its_station_does(real, pattern, name):
    (volume,) = scan_volumes(real(pattern)[0], radarlib.GroundOptions())
    station = stations.of_volume(volume.radar, volume.site)
    assert station.name == name and distance_m(station.site, volume.site) < 100


def test_every_nexrad_that_pyart_knows_can_be_named_and_read():
    from pyart.io.nexrad_common import NEXRAD_LOCATIONS

    moved = {"KIWX": (41.358611, -85.7), "RKSG": (37.207569, 127.285561)}  # NOAA's list of today.
    for name, place in NEXRAD_LOCATIONS.items():
        if name[0] != "T" or name == "TJUA":  # The others are airport radars.
            site = radarlib.Site(*moved.get(name, (place["lat"], place["lon"])), 0)
            assert distance_m(stations.named(name).site, site) < 1000, name
            assert name == "RKSG" or distance_m(nexrad.stations()[name], site) < 100, name


def test_a_folder_made_with_the_old_position_of_kiwx_is_still_its_own(nasa):
    Path("out").mkdir()
    ledger = {"site": {"latitude": 41.40861, "longitude": -85.7, "altitude_m": 293}, "seen": {}}
    Path("out/.fetched.json").write_text(json.dumps(ledger))
    assert said(fetch_cases("out", site="KIWX", **MAY), "no-orbits")
    with pytest.raises(radarlib.InputError, match="another site"):
        fetch_cases("out", site="KIND", **MAY)


def test_a_radar_beside_a_station_is_not_taken_for_it(simulated):
    (volume,), _ = simulated(satellite="GPM")
    set_attrs(shutil.copy(volume, "own.h5"), "where", lat=KTLX["latitude"], lon=KTLX["longitude"])
    found = fetch_cases("out", ground="own.h5", **MAY)
    assert "give --site KTLX" in said(found, "no-archive")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("KLXW", "KLWX"),
        ("Portland", "KRTX"),
        ("Brisbane", "AU66"),
        ("Brisbain", "AU66"),
        ("Utajarvi", "fiuta"),
        ("Guaviar", "Guaviare"),
    ],
)
def test_an_unknown_name_gets_near_ones(command, typed, meant):
    status, _, errors = command(*FETCH, "--site", typed, "--list")
    assert status == 1 and f"{meant} (" in errors


def test_the_sites_are_listed_with_no_server(nasa, command):
    lines = command("sites")[1].splitlines()[1:]
    assert {line.split()[1] for line in lines} == {"NEXRAD", "Finland", "Colombia", "Australia"}
    assert all(stations.named(line.split()[0]).name == line.split()[0] for line in lines)
    assert len(command("sites", "colombia")[1].splitlines()) == 1 + 9
    assert command("sites", "Atlantis")[0] == 1 and not nasa.log
    assert stations.named("IDR02") == stations.named("2") == stations.named("au2")


def test_the_check_of_the_services_passes_fails_and_tells_no_secret(
    nasa, bucket, brisbane, real, command, monkeypatch
):
    (volume,), (granule,) = brisbane["v05"]
    nasa.add("2014-12-06 08:33", granule, "05")
    nasa.add(pd.Timestamp.now().floor("D") - pd.Timedelta(days=3), version="08")
    australian_day(nasa, "20231225", {"000000": volume.read_bytes()})
    ktlx = real("reported/KTLX2019*")[0]
    bucket(f"{NEXRAD}/2019/07/15/KTLX/{ktlx.name}", ktlx.read_bytes())
    for key, name in (
        (f"{FINLAND}/2010/06/01/fivan/201006010000_fivan_PVOL.h5", "fivan"),
        (f"{COLOMBIA}/l2_data/2022/08/09/Carimagua/CAR220809191504.RAWDSX2", "Carimagua"),
    ):
        site = stations.named(name).site
        set_attrs(shutil.copyfile(volume, "moved"), "where", lat=site.latitude, lon=site.longitude)
        bucket(key, Path("moved").read_bytes())
    monkeypatch.setenv("EARTHDATA_TOKEN", "secret-but-expired")
    Path("netrc").write_text(f"machine localhost login {USER} password {PASSWORD}\n")
    status, good, errors = command("services")
    assert status == 0 and good.count("\nok ") == 6 and "version 08" in good and "60 days" in good

    nasa.faults["store"] = ["cut"] * 5
    nasa.faults["nci"] = ["stall"]
    bucket(f"{FINLAND}/2010/06/01/fivan/201006010000_fivan_PVOL.h5", volume.read_bytes())
    monkeypatch.setattr(services, "DEADLINE_S", 3)
    status, bad, more_errors = command("services")
    assert status == 1 and "FAILED Australia archive (3 s): The test did not finish" in bad
    assert "FAILED NASA's login" in bad and "FAILED Finland" in bad
    assert not any(word in good + bad + errors + more_errors for word in ("secret", USER))

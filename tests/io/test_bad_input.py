"""Bad input gets one message with the file, the cause and the remedy, and no traceback."""

import gzip
import json
import re
from pathlib import Path

import h5py
import pytest

import radarlib
from radarlib.io import packed
from tests.helpers import set_attrs


@pytest.fixture
def refused(command):
    def check(ground, satellite, pattern, status=1, flags=()):
        found, out, error = command("bias", "--ground", ground, "--satellite", satellite, *flags)
        assert (found, out, error.count("\n")) == (status, "", 1)
        assert re.search(pattern, error), error

    return check


def test_missing_and_empty_files(refused, editable, tmp_path):
    refused(tmp_path / "gone.h5", editable[1], "gone.h5: no such file. Check")
    (tmp_path / "none").touch()
    refused(editable[0], tmp_path / "none", "none: the file is empty. Download")


@pytest.mark.parametrize("which", ["ground", "GPM", "TRMM", "gzip"])
def test_truncated_files(refused, editable, simulated, tmp_path, which):
    data = Path(
        {"ground": editable[0], "TRMM": simulated()[1][0]}.get(which, editable[1])
    ).read_bytes()
    data = gzip.compress(data) if which == "gzip" else data
    (cut := tmp_path / "cut").write_bytes(data[: len(data) // 2])
    files = (cut, editable[1]) if which == "ground" else (editable[0], cut)
    refused(*files, "cut: the file is truncated or damaged.*again")


def test_a_login_page(refused, editable, tmp_path):
    (tmp_path / "2A.HDF5").write_text("\n<!DOCTYPE html><html><title>Earthdata Login</title>")
    refused(editable[0], tmp_path / "2A.HDF5", "2A.HDF5: .*login page.*Log in")


def test_swapped_inputs(refused, editable):
    refused(editable[1], editable[0], "s.h5: this is a satellite granule.*swapped")
    refused(editable[0], editable[0], "g.h5: this is a ground radar file.*swapped")


def test_no_ku_reflectivity(refused, editable):
    set_attrs(editable[1], "/", FileHeader="AlgorithmID=2AKa;")
    refused(*editable, "s.h5: this 2AKa product has no corrected Ku-band reflectivity. Order")


def test_a_swath_that_misses(refused, editable):
    set_attrs(editable[0], "where", lat=-35.0)
    refused(*editable, r"s.h5: the swath misses the radar.* 7,6\d\d km away. Choose", 3)


def test_times_too_far_apart(refused, editable):
    refused(
        *editable,
        r"g.h5 with s.h5: .*15.0 min \(900 s\) before.*Give",
        3,
        ["--clock-offset-s", -900],
    )


@pytest.mark.parametrize("method", ["paper", "volume"])
@pytest.mark.parametrize("side", ["ground", "satellite"])
def test_no_rain(refused, editable, method, side):
    with h5py.File(editable[side == "satellite"], "r+") as file:
        names = [f"dataset{n}/data1/data" for n in range(1, 17)]
        for name in names if side == "ground" else ["FS/SLV/zFactorFinal"]:
            file[name][...] = 0 if side == "ground" else -9999.9
    refused(*editable, "g.h5 with s.h5: no rain.*(Choose|Check)", 3, ["--method", method])


def test_no_level_left(refused, editable):
    flags = ["--method", "paper", "--max-interval-db", 0.01]
    refused(
        *editable, "g.h5 with s.h5: no level is left.*L > 0.01 dB.*Relax max_interval_db", 3, flags
    )


def test_a_setting_of_the_other_method_is_not_ignored(refused, editable):
    refused(*editable, "radius_z_m has no effect here", flags=["--radius-z-m", 500])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radius_z": 1}, "Did you mean radius_z_m"),
        ({"radius_h_m": 3}, "from 100 to 20000"),
        ({"domain_m": float("nan")}, "finite"),
        ({"min_level_m": 5000}, "above max_level_m"),
        ({"domain_m": 300e3}, "read only to 135 km"),
        ({"averaging": "log"}, "one of linear, dbz"),
    ],
)
def test_bad_settings(pair, settings, message):
    with pytest.raises(radarlib.InputError, match=message):
        radarlib.estimate_bias(*pair, "paper", **settings)


def test_size_limits(refused, editable, tmp_path, monkeypatch):
    with h5py.File(editable[0], "r+") as file:
        del file["dataset1/data1/data"]
        file.create_dataset("dataset1/data1/data", (10**6, 10**6), "u1", chunks=(100, 100))
    refused(*editable, "g.h5: the volume would hold .* limit is 200,000,000")
    monkeypatch.setattr(packed, "MAX_FILE_BYTES", 2**20)
    (tmp_path / "big.gz").write_bytes(gzip.compress(bytes(2**22)) + gzip.compress(b"x"))
    refused(tmp_path / "big.gz", editable[1], "big.gz: it decompresses to more than the limit")


def test_good_input_gives_the_promised_keys(command, editable):
    def strict(text):
        return json.loads(text, parse_constant=pytest.fail)

    files = "--ground", editable[0], "--satellite", editable[1]
    plain, lowered = (
        strict(command("bias", *files, "--json", "--offset-db", x)[1]) for x in (0, -2)
    )
    assert {"ci_db", "sigma_db", "n", "mean_satellite_dbz", "warnings"} < set(plain)
    assert (plain["method"], plain["source"], plain["product_version"]) == (
        "volume",
        "simulated",
        "V07A",
    )
    assert (plain["bias_db"], lowered["bias_db"]) == pytest.approx((-4, -6), abs=0.15)
    assert "(simulated)" in command("bias", *files, "--method", "paper")[1]
    ground, granule = strict(command("inspect", *editable, "--json")[1])
    assert (ground["latitude"], ground["longitude"], ground["altitude_m"]) == (35, 137, 100)
    assert ground["start_time"] == "2002-06-29T18:23:30Z" and granule["product"] == "GPM 2A-Ku"

"""Files whose description contradicts their data. Each fault is planted in a known volume."""

from contextlib import ExitStack
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import InputError, Site, Sweep, Volume, read_ground
from radarlib.io.ground.gamic import open_gamic
from radarlib.io.ground.lowest import read_lowest
from radarlib.io.ground.sweeps import ReadRequest
from tests.helpers import NOON, set_attrs
from tests.io import vendor_files

ANGLES = [0.5, 0.7, 1.5, 3.0]
RAYS = 90


def known_volume():
    rng = np.random.default_rng(1)
    sweeps = []
    for number, elevation in enumerate(ANGLES):
        dbz = (rng.integers(0, 80, (RAYS, 30)) / 2).astype("f4")
        dbz[rng.random(dbz.shape) < 0.4] = -np.inf
        start = NOON + np.timedelta64(30 * number, "s")
        axes = np.arange(RAYS) * 4 + 2.0, np.arange(30) * 1000 + 500.0
        sweeps.append(Sweep(elevation, start, start, "DBZH", *axes, dbz))
    return Volume(Site(35, 137, 100), tuple(sweeps))


TRUTH = known_volume()


def codes(volume):
    return {note.code for note in volume.notes}


def assert_is_truth(volume, angles=ANGLES, offset_db=0):
    assert [sweep.elevation_deg for sweep in volume.sweeps] == approx(angles, abs=0.02)
    truths = [sweep for sweep in TRUTH.sweeps if sweep.elevation_deg in angles]
    for sweep, truth in zip(volume.sweeps, truths, strict=True):
        np.testing.assert_allclose(sweep.dbz, truth.dbz + offset_db, atol=1e-4)


@pytest.fixture
def odim(tmp_path):
    path = vendor_files.write_odim(tmp_path / "odim", TRUTH)
    set_attrs(path, "what", date="20200101", time="120000")
    return path


@pytest.fixture
def cfradial(tmp_path):
    path = vendor_files.write_cfradial1(tmp_path / "cfradial", TRUTH, "i2")
    with netCDF4.Dataset(path, "r+") as file:
        file.createVariable("fixed_angle", "f4", ["sweep"])[:] = ANGLES
        file.time_coverage_start = "2020-01-01T12:00:00Z"
        file.time_coverage_end = "2020-01-01T12:02:00Z"
    return path


def put(path, **variables):
    with netCDF4.Dataset(path, "r+") as file:
        for name, values in variables.items():
            file[name][:] = values(file[name][:]) if callable(values) else values


@pytest.mark.parametrize(
    ("firsts", "lasts"),
    [
        ([0, -1, -1, -1], [359, -1, -1, -1]),
        ([0, 180, -1, -1], [179, 359, -1, -1]),
        ([0, 90, -1, -1], [89, 179, -1, -1]),
        ([0, 120, 210, 300], [119, 209, 299, 359]),
        ([0, 45, 90, 180], [44, 89, 179, 359]),
        ([0] * 4, [0] * 4),
        ([-9999] * 4, [-9999] * 4),
    ],
    ids=["one row", "pairs", "too short", "shifted", "halves", "zeros", "fill"],
)
def test_a_wrong_table_of_sweeps_gives_way_to_the_rays(cfradial, firsts, lasts):
    put(cfradial, sweep_start_ray_index=firsts, sweep_end_ray_index=lasts)
    put(cfradial, elevation=lambda e: e + np.random.default_rng(0).normal(0, 0.02, e.shape))
    volume = read_ground(cfradial)
    assert_is_truth(volume)
    assert codes(volume) == {"sweeps-redivided"}


@pytest.mark.parametrize("form", ["uf", "nexrad", "cfradial2", "odim"])
def test_several_ppi_sweeps_stored_as_one_sweep_are_divided_in_any_format(form, tmp_path):
    def joined(name):
        return np.concatenate([getattr(sweep, name) for sweep in TRUTH.sweeps])

    by_ray = np.repeat(ANGLES, RAYS)
    one = replace(TRUTH.sweeps[0], azimuth_deg=joined("azimuth_deg"), dbz=joined("dbz"))
    path = getattr(vendor_files, f"write_{form}")(tmp_path / "v", replace(TRUTH, sweeps=(one,)))
    if form == "odim":
        set_attrs(path, "dataset1/how", elangles=by_ray)
    elif form == "cfradial2":
        put(path, **{"sweep_0/elevation": by_ray})
    else:  # Each ray's record has its elevation at a fixed place.
        plain = vendor_files.write_nexrad(path, replace(TRUTH, sweeps=(one,)), None)
        if form == "uf":
            vendor_files.write_uf(plain, replace(TRUTH, sweeps=(one,)))
        start, size, at, kind = (0, 206, 70, ">i2") if form == "uf" else (24, 146, 52, ">f4")
        data = bytearray(path.read_bytes())
        stored = np.ndarray(len(by_ray), kind, data, start + at, size)
        stored[:] = np.rint(by_ray * 64) if form == "uf" else by_ray
        path.write_bytes(data)
    volume = read_ground(path)
    assert_is_truth(volume)
    assert "sweeps-redivided" in codes(volume)


def test_a_wrong_fixed_angle_gives_way_to_the_rays(odim, cfradial):
    put(cfradial, fixed_angle=[0.5, 0.7, 9.0, 0.0])
    set_attrs(odim, "dataset3/where", elangle=9.0)
    set_attrs(odim, "dataset3/how", startelA=np.full(RAYS, 1.5))
    for path in (odim, cfradial):
        assert_is_truth(read_ground(path))
        assert codes(read_ground(path)) == {"elevation-from-rays"}


@pytest.mark.parametrize("blank", [0, np.nan, -9999])
def test_rays_without_elevations_take_their_sweeps(cfradial, blank):
    put(cfradial, elevation=blank)
    assert_is_truth(read_ground(cfradial))
    assert codes(read_ground(cfradial)) == {"elevation-from-sweep"}


def test_rays_that_all_have_one_elevation_against_their_sweeps_are_refused(cfradial):
    put(cfradial, elevation=0.5)
    with pytest.raises(InputError, match=r"every ray has the elevation 0.5°.*0.5° to 3°"):
        read_ground(cfradial)


@pytest.mark.parametrize("terrain", ["smooth", "stepped"])
def test_a_scan_that_follows_the_terrain_is_left_out(odim, cfradial, terrain):
    wave = np.sin(np.arange(RAYS) * 2 * np.pi / RAYS)
    elevation = 1.5 + 0.6 * wave if terrain == "smooth" else np.where(wave > 0.5, 2.3, 1.5)
    set_attrs(odim, "dataset3/how", elangles=elevation)
    put(cfradial, elevation=lambda e: np.r_[e[: 2 * RAYS], elevation, e[3 * RAYS :]])
    for path in (odim, cfradial):
        volume = read_ground(path)
        assert_is_truth(volume, [0.5, 0.7, 3.0])
        assert volume.notes == ("Sweeps left out: 1 with a varying elevation.",)


@pytest.mark.parametrize(
    "wrong",
    [
        np.nan,
        0,
        1577880000.0,
        lambda t: t - t[0],
        lambda t: t - t[0] + 946684800,
        lambda t: t * 2,
        lambda t: np.where(np.arange(t.size) % 40, t, t + 1e6),
    ],
    ids=["fill", "zero", "stuck", "from 1970", "from 2000", "future", "a few rays"],
)
def test_absurd_ray_times_give_way_to_the_sweeps_or_the_volumes(cfradial, wrong):
    put(cfradial, time=wrong)
    volume = read_ground(cfradial)
    assert [sweep.start for sweep in volume.sweeps] == [sweep.start for sweep in TRUTH.sweeps]
    assert codes(volume) == {"times-mended"}


@pytest.mark.parametrize(
    ("wrong", "seconds"),
    [
        ({"startdate": "20191231"}, 60),
        ({"startdate": "19700101"}, 30),
        ({"startdate": "00000000"}, 30),
        ({"starttime": "210100"}, 30),
        ({"enddate": "20200102", "endtime": "120120"}, 60),
    ],
)
def test_a_sweep_with_an_absurd_time_stays_in_its_volume(odim, wrong, seconds):
    set_attrs(odim, "dataset3/what", **wrong)
    volume = read_ground(odim)
    assert volume.sweeps[2].time == NOON + np.timedelta64(seconds, "s")
    assert codes(volume) == {"times-mended"} and len(volume.sweeps) == 4


def test_a_volume_dated_far_from_its_sweeps_is_warned_of(odim):
    set_attrs(odim, "what", time="210000")
    volume = read_ground(odim)
    assert volume.start == NOON and codes(volume) == {"times-disagree"}


def recode(path, count, **attrs):
    """Store no echo as `count`, and set some attributes of every sweep."""
    with h5py.File(path, "r+") as file:
        for number in range(1, 5):
            data = file[f"dataset{number}/data1/data"]
            data[...] = np.where(data[...] == 0, count, data[...])
            file[f"dataset{number}/data1/what"].attrs.update(attrs)


@pytest.mark.parametrize(
    ("count", "attrs"),
    [
        (254, {}),
        (190, {}),
        (1, {}),
        (0, {"undetect": 254}),
        (255, {"nodata": 0}),
        (255, {}),
        (0, {"undetect": 255, "nodata": 0}),
    ],
)
def test_a_misnamed_code_for_no_echo_is_never_weather(odim, tmp_path, no_workers, count, attrs):
    recode(odim, count, **attrs)
    assert_is_truth(read_ground(odim))
    assert codes(read_ground(odim)) == {"no-echo-code"}
    (copy,) = radarlib.correct_files(odim, tmp_path / "out", bias_db=12)["output"]
    assert_is_truth(read_ground(copy), offset_db=-12)


@pytest.mark.parametrize("form", ["cfradial1", "uf"])
@pytest.mark.parametrize("code", [-300, -20, 63.5, 95.5, 300])
def test_an_undeclared_code_in_other_formats(tmp_path, no_workers, form, code):
    sweeps = (replace(s, dbz=np.where(np.isinf(s.dbz), code, s.dbz)) for s in TRUTH.sweeps)
    write = getattr(vendor_files, f"write_{form}")
    path = write(tmp_path / "v", replace(TRUTH, sweeps=tuple(sweeps)))
    assert_is_truth(read_ground(path))
    (copy,) = radarlib.correct_files(path, tmp_path / "out", bias_db=12)["output"]
    assert_is_truth(read_ground(copy), offset_db=-12)


def test_a_few_gates_with_an_undeclared_code_are_not_measured(odim):
    with h5py.File(odim, "r+") as file:
        file["dataset1/data1/data"][0, :3] = 254
    volume = read_ground(odim)
    assert np.isnan(volume.sweeps[0].dbz).sum() == 3 and codes(volume) == {"fill-value"}


def test_counts_that_have_lost_their_scale_are_refused(odim, cfradial):
    recode(odim, 0, gain=1.0, offset=0.0)
    with netCDF4.Dataset(cfradial, "r+") as file:
        file["Zh_final"].delncattr("scale_factor")
        file["Zh_final"].delncattr("add_offset")
    for path in (odim, cfradial):
        with pytest.raises(InputError, match="is impossible.*gain"):
            read_ground(path)


def test_the_lowest_sweep_for_clutter_is_checked_like_any(odim, cfradial):
    recode(odim, 254)
    set_attrs(odim, "dataset1/where", elangle=9.0)
    set_attrs(odim, "dataset1/how", elangles=np.full(RAYS, 0.5))
    set_attrs(odim, "dataset1/what", startdate="20191231")
    put(cfradial, sweep_start_ray_index=[0, -1, -1, -1], sweep_end_ray_index=359, time=0)
    for path, field in ((odim, "DBZH"), (cfradial, "Zh_final")):
        for gates in (False, True):
            (scan,) = read_lowest(path, radarlib.GroundOptions(field=field), gates=gates)
            assert (scan.elevation_deg, scan.start) == (0.5, NOON) and scan.notes
        np.testing.assert_array_equal(scan.dbz, TRUTH.sweeps[0].dbz)


def test_a_real_file_with_two_ppi_sweeps_in_its_one_sweep(real):
    volume = read_ground(real("reported/houkasacr*"))
    assert [round(sweep.elevation_deg, 1) for sweep in volume.sweeps] == [1, 2]


def test_gamics_counts_run_from_1_so_that_the_still_ground_has_no_velocity(real):
    (path,) = real("ground/gamic/*")
    with ExitStack() as stack:
        stored = open_gamic(path, ReadRequest(), stack)
        velocity = stored.sweeps[0].load("VRADH")[2]
        kdp = stored.sweeps[0].load("KDP")[2]
    values, counts = np.unique(velocity[np.abs(velocity) < 1], return_counts=True)
    assert values[counts.argmax()] == approx(0, abs=1e-4)  # With 255 steps it is 0.12 m/s.
    assert (kdp.min(), kdp.max()) == approx((-15, 15))  # Clipped at the file's stated range.

"""The phase and the correlation in every format, and which field is which."""

import json
import shutil
import struct
import warnings
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import xradar
from numpy.testing import assert_allclose, assert_array_equal

import radarlib
from radarlib import InputError, read_ground
from radarlib.io.ground import gates
from radarlib.io.ground.fields import standard_name
from radarlib.io.ground.lowest import read_lowest
from radarlib.io.ground.volumes import read_file
from tests.helpers import random_volume, set_attrs
from tests.io.vendor_files import (
    nexrad_blocks,
    uf_as_ppi,
    write_cfradial1,
    write_furuno,
    write_odim,
)

MOMENTS = {"phidp_deg": "differential_phase", "rhohv": "cross_correlation_ratio"}


@pytest.fixture(autouse=True)
def quiet_peers():
    """Py-ART deprecates its own readers, and xradar takes the root of IRIS's code for no value."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyart|xradar")
        yield


def assert_same(sweep, moment, azimuth_deg, expected):
    """Compare with another reader's rays, which may be in another order, and longer."""
    apart_deg = np.abs((sweep.azimuth_deg[:, None] - azimuth_deg + 180) % 360 - 180)
    expected = np.ma.filled(expected, np.nan)[apart_deg.argmin(axis=1), : len(sweep.range_m)]
    found = getattr(sweep, moment)
    assert found.dtype == np.float32 and found.shape == sweep.dbz.shape
    assert np.isfinite(found).sum() > 1000
    assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("pattern", "prefix"),
    [
        ("reported/SUR2108*", ""),
        ("*/*/lema/*001.nc", "uncorrected_"),
    ],
)
def test_real_moments_are_py_arts(real, pattern, prefix):
    (path,) = real(pattern)
    radar = pytest.importorskip("pyart").io.read(str(path))
    for source in (path, radar):
        sweep = read_ground(source).sweeps[0]
        for moment, name in MOMENTS.items():
            assert_same(sweep, moment, radar.get_azimuth(0), radar.get_field(0, prefix + name))


def test_both_halves_of_a_split_cut_have_the_moments_of_the_first(real, tmp_path):
    head, blocks = nexrad_blocks(real("ground/nexrad/KLBB*")[0])
    (path := tmp_path / "split cut").write_bytes(head + b"".join(blocks[:13]))
    radar = pytest.importorskip("pyart").io.read_nexrad_archive(str(path))
    assert radar.get_field(1, "differential_phase").count() == 0
    for source in (path, radar):
        for sweep in read_ground(source).sweeps[:2]:
            for moment, name in MOMENTS.items():
                assert_same(sweep, moment, radar.get_azimuth(0), radar.get_field(0, name))


@pytest.mark.parametrize(
    ("pattern", "engine"), [("ground/gamic/*", "gamic"), ("ground/odim/volume.h5", "odim")]
)
def test_real_moments_are_xradars(real, pattern, engine):
    (path,) = real(pattern)
    tree = getattr(xradar.io, f"open_{engine}_datatree")(str(path))
    for source in (path, tree):
        sweep, theirs = read_ground(source).sweeps[0], tree["sweep_0"]
        assert_same(sweep, "phidp_deg", theirs["azimuth"].values, theirs["PHIDP"].values)
        assert_same(sweep, "rhohv", theirs["azimuth"].values, theirs["RHOHV"].values)


def test_the_codes_that_xradar_leaves_in_a_tree_are_no_values(real):
    (path,) = real("reported/SUR2108*")
    ours = read_ground(path).sweeps[0]
    theirs = read_ground(xradar.io.open_iris_datatree(str(path), sweep=[0])).sweeps[0]
    assert np.nanmin(theirs.phidp_deg) >= 0
    assert np.isnan(theirs.phidp_deg).mean() == pytest.approx(np.isnan(ours.phidp_deg).mean(), 1e-3)


def test_real_knmi_and_uf(real, tmp_path):
    (path,) = real("reported/KNMI_RAD*")
    first = min(read_ground(path).sweeps, key=lambda sweep: abs(sweep.elevation_deg - 8))
    with h5py.File(path) as file:
        counts = file["scan3"]["scan_PhiDP_data"][...]
    assert_allclose(
        first.phidp_deg[counts > 0], (counts[counts > 0] - 1.0) * 360 / 65534, atol=0.02
    )
    path = uf_as_ppi(real("ground/uf/*")[0], tmp_path / "ppi.uf")
    radar, sweep = pytest.importorskip("pyart").io.read_uf(str(path)), read_ground(path).sweeps[0]
    for moment, name in MOMENTS.items():
        assert_same(sweep, moment, radar.get_azimuth(0), radar.get_field(0, name))


def test_a_radar_without_them_has_none(pair):
    assert all(s.phidp_deg is None and s.rhohv is None for s in pair[0].sweeps)


def as_quantity(source, target, quantity):
    shutil.copy(source, target)
    with h5py.File(target, "r+") as file:
        for name in (name for name in file if name.startswith("dataset")):
            file[name]["data1/what"].attrs["quantity"] = quantity
    return target


@pytest.mark.usefixtures("no_workers")
def test_a_file_for_each_moment(editable, tmp_path):
    """The counts of the reflectivity serve as a phase."""
    (ground := tmp_path / "ground").mkdir()
    shutil.copy(editable[0], ground / "z.h5")
    as_quantity(editable[0], ground / "phase.h5", "UPHIDP")
    late = as_quantity(editable[0], ground / "another day.h5", "RHOHV")
    for number in range(1, len(read_ground(editable[0]).sweeps) + 1):
        set_attrs(late, f"dataset{number}/what", startdate="20030101", enddate="20030101")
    set_attrs(late, "what", date="20030101")
    volume = read_ground(ground)
    for sweep in volume.sweeps:
        assert_array_equal(sweep.phidp_deg, np.where(np.isfinite(sweep.dbz), sweep.dbz, np.nan))
        assert sweep.rhohv is None
    assert not volume.notes and radarlib.inspect_files(ground)[0]["moments"] == ["DBZH", "UPHIDP"]
    (granules := tmp_path / "granules").mkdir()
    shutil.copy(editable[1], granules)
    found = radarlib.find_cases(ground, granules, tmp_path / "cases.csv")
    assert list(found.cases["ground"]) == ["ground/z.h5 | ground/phase.h5"]
    with pytest.raises(InputError, match="files of the volume's reflectivity"):
        read_ground(ground / "phase.h5")


def test_a_real_rainbow_file_relabelled_as_the_phase(real, tmp_path):
    (path,) = real("ground/rainbow/2013*")
    (tmp_path / "p.vol").write_bytes(path.read_bytes().replace(b'type="dBZ"', b'type="uPhiDP"'))
    for sweep in read_ground([path, tmp_path / "p.vol"]).sweeps:
        assert_array_equal(sweep.phidp_deg, np.where(np.isfinite(sweep.dbz), sweep.dbz, np.nan))


def test_cfradial_phase_is_not_searched_for_the_codes_of_reflectivity(tmp_path):
    path = write_cfradial1(tmp_path / "v.nc", random_volume(1))
    phase_deg = np.resize([-170.0, -33, -32.5, 94.5, 95.5, *range(20)], (144, 24))
    with netCDF4.Dataset(path, "r+") as file:
        for name, units, values in (
            ("PHIDP", "radians", np.radians(phase_deg)),
            ("RHOHV", "%", phase_deg * 0 + 98),
        ):
            file.createVariable(name, "f4", ("time", "range"))[:] = values
            file[name].units = units
    sweep = read_ground(path).sweeps[0]
    assert_allclose(sweep.phidp_deg, phase_deg[:36], atol=1e-4)
    assert_allclose(sweep.rhohv, 0.98, atol=1e-6)


def test_a_real_odim_phase_rescaled_to_radians_is_converted(real, tmp_path):
    (path,) = real("ground/odim/volume.h5")
    with h5py.File(shutil.copyfile(path, tmp_path / "v.h5"), "r+") as file:
        for what in (d["what"] for s in file.values() for d in s.values() if "what" in d):
            if what.attrs.get("quantity") in ("PHIDP", b"PHIDP"):
                what.attrs.update({key: np.radians(what.attrs[key]) for key in ("gain", "offset")})
                rescaled = True
    assert rescaled
    for found, sweep in zip(
        *(read_ground(p).sweeps for p in (tmp_path / "v.h5", path)), strict=True
    ):
        assert_allclose(found.phidp_deg, sweep.phidp_deg, atol=1e-3)


def test_a_small_smoothed_phase_stays_in_degrees(tmp_path):
    path = write_cfradial1(tmp_path / "v.nc", random_volume(1))
    phase_deg = np.resize(np.linspace(0, 5, 24), (144, 24))
    with netCDF4.Dataset(path, "r+") as file:
        file.createVariable("PHIDP", "f4", ("time", "range"))[:] = phase_deg
    assert_allclose(read_ground(path).sweeps[0].phidp_deg, phase_deg[:36], atol=1e-4)


def test_an_unsound_phase_costs_only_a_warning(tmp_path):
    with h5py.File(path := write_odim(tmp_path / "v.h5", random_volume(1)), "r+") as file:
        file.copy("dataset1/data1", "dataset1/data2")
    set_attrs(path, "dataset1/data2/what", quantity="PHIDP", gain=None)
    volume = read_ground(path)
    assert volume.sweeps[0].phidp_deg is None and "moment-left-out" in [
        n.code for n in volume.notes
    ]


def test_find_and_clutter_do_not_read_them(real, monkeypatch):
    monkeypatch.setattr(gates, "with_moments", lambda *_: pytest.fail("they were read"))
    (path,) = real("ground/gamic/*")
    assert read_file(path, radarlib.GroundOptions())[0].sweeps[0].dbz.size
    assert read_lowest(path, radarlib.GroundOptions())[0].dbz.size


@pytest.mark.parametrize(
    ("pattern", "moments"),
    [
        ("ground/iris/cor-main*", "DBZH VRADH ZDR KDP PHIDP RHOHV CLASS"),
        ("*/*/lema/*001.nc", "DBZH SNRH DBZV ZDR URHOHV UPHIDP VRADH WRADH TH"),
        ("ground/nexrad/KLIX*", "DBZH VRADH WRADH"),
        ("subic/ground/*-02-*", "DBZH"),
    ],
)
def test_inspect_lists_every_moment(real, command, pattern, moments):
    (found,) = json.loads(command("inspect", *real(pattern), "--json")[1])
    assert found["moments"] == moments.split() and len(found["fields"]) == len(moments.split())


@pytest.mark.parametrize(
    ("standard", "names"),
    [
        ("PHIDP", "PhiDP PSIDP differential_phase Differential_Phase DB_PHIDP2 PHI"),
        ("UPHIDP", "uPhiDP uPhiDPu uncorrected_differential_phase"),
        ("PHIDPC", "corrected_differential_phase unfolded_differential_phase PHIDP_F"),
        ("RHOHV", "RhoHV cross_correlation_ratio copol_correlation_coeff Correlation_Coefficient"),
        ("KDP", "specific_differential_phase corrected_specific_diff_phase"),
        ("TH", "DBTH DBZ_TOT reflectivity_hh_clut total_power DBZ_RAW unfiltered_reflectivity"),
        ("TV", "DBTV reflectivity_vv_clut DBZV_TOT"),
        (None, "crosspolar_differential_phase co_to_crosspol_correlation_coeff"),
        (None, "differential_phase_texture PHIDP_SD"),
        (None, "logarithmic_cross_correlation_ratio RHOHV_LOG autocorrelation_coefficient"),
        (None, "backscatter_differential_phase system_differential_phase PHIDP_SYS PHIDP0"),
    ],
)
def test_standard_names(standard, names):
    assert [standard_name(name, {}) for name in names.split()] == [
        standard or name for name in names.split()
    ]


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize("field", ["ZDR", "VRADH", "PHIDP", "SNRH", "KDP", "QIND", "CCORH"])
def test_a_field_that_is_no_reflectivity_is_refused(editable, tmp_path, command, field):
    path = as_quantity(editable[0], tmp_path / "other.h5", field)
    for words in (
        ("bias", "--ground", path, "--satellite", editable[1]),
        ("clutter", path, "-o", tmp_path / "clutter.csv"),
        ("correct", path, "--bias-db", 1, "-o", tmp_path / "out"),
    ):
        status, _, error = command(*words, "--field", field)
        assert status == 1 and f"the field {field} is not a reflectivity" in error


def test_other_quantities_are_known_by_their_attributes_and_unknown_names_are_taken(real, editable):
    for field in ("differential_reflectivity", "signal_to_noise_ratio", "velocity"):
        with pytest.raises(InputError, match="is not a reflectivity"):
            read_ground(real("*/*/lema/*001.nc"), field=field)
    for field in ("DBZV", "Mine"):
        path = as_quantity(editable[0], editable[0].with_name("other.h5"), field)
        assert read_ground(path, field=field).sweeps[0].field == field


def test_the_result_names_its_field_and_the_other_candidate(pair, simulated, tmp_path, command):
    path = write_cfradial1(tmp_path / "v.nc", replace(pair[0], sweeps=pair[0].sweeps[:6]))
    with netCDF4.Dataset(path, "r+") as file:
        file.renameVariable("Zh_final", "reflectivity")
        raw = file["reflectivity"][:]
        field = file.createVariable("corrected_reflectivity", "f4", ("time", "range"))
        field[:] = np.ma.where(raw > -32, raw - 2, raw)
    _, printed, warned = command(
        "bias", "--ground", path, "--satellite", *simulated()[1], "--band", "S"
    )
    assert "field corrected_reflectivity (not reflectivity" in printed
    assert "reflectivity differs by +2.0 dB" in warned and "--field reflectivity" in warned
    assert not read_ground(path, field="reflectivity").notes


def test_a_damaged_file_of_phase_costs_only_a_warning(tmp_path):
    path = write_odim(tmp_path / "z.h5", random_volume(1))
    set_attrs(as_quantity(path, tmp_path / "p.h5", "PHIDP"), "dataset1/data1/what", gain=None)
    volume = read_ground(tmp_path)
    assert [sweep.phidp_deg is None for sweep in volume.sweeps] == [True, False, False, False]
    assert [note.code for note in volume.notes] == ["moment-left-out"]


def test_real_edge_files_relabelled_as_the_moments(real, tmp_path):
    (path,) = real("subic/ground/*-02-*")
    for name, values in (("PhiDP", 40.0), ("RhoHV", 0.98)):
        with netCDF4.Dataset(shutil.copyfile(path, tmp_path / name), "r+") as file:
            file.renameVariable(file.TypeName, name)
            file[name].Units = "Degrees" if name == "PhiDP" else "dimensionless"
            file[name][:] = values
    (sweep,) = read_ground([path, tmp_path]).sweeps
    assert_allclose(sweep.phidp_deg, 40)
    assert_allclose(sweep.rhohv, 0.98, atol=1e-6)


def test_furuno_has_them_among_its_fields(tmp_path):
    data = bytearray(write_furuno(tmp_path / "f", 10).read_bytes())
    struct.pack_into("<H", data, 136, 2 + 32 + 64)  # Reflectivity, phase and correlation.
    rays = np.frombuffer(data[156:], "<u2").reshape(360, 24)
    counts = np.repeat(np.array([[32768 + 8192, 1 + 32112]], "<u2"), 20, 1).repeat(360, 0)
    (tmp_path / "f").write_bytes(data[:156] + np.hstack([rays, counts]).tobytes())
    (sweep,) = read_ground(tmp_path / "f").sweeps
    assert_allclose(sweep.phidp_deg, 45, atol=0.01)  # 360 × (N − 32768) / 65535
    assert_allclose(sweep.rhohv, 0.98, atol=1e-4)  # 2 × (N − 1) / 65534

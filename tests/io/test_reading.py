"""Traps in ground and satellite files, each planted in a file or met in a real one."""

import bz2
import gzip
import shutil
import struct
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import radarlib
from radarlib import GroundOptions, InputError, inspect_files, read_ground
from radarlib.io.ground import nexrad
from radarlib.io.ground.fields import is_dbz, is_reflectivity
from radarlib.io.ground.volumes import read_file
from radarlib.io.times import decode_times
from tests.helpers import datasets, random_volume, set_attrs
from tests.io.vendor_files import nexrad_blocks, write_cfradial1


@pytest.mark.parametrize(
    ("units", "value"),
    [
        ("seconds since 2021-09-22T15:00:06Z", 4),
        ("seconds since 2021-09-22 15:00:06 0:00", 4),
        ("Seconds Since 2021-9-22 15:0:6.5 UTC", 3.5),
        ("sec since 2021-09-22 09:00:00 -6:00", 10),
        ("s since 2021-09-22 20:30:00 5:30", 10),
        ("secs after 2021-09-22T20:30:00+0530", 10),
        ("second from 2021-09-22 09:00 -600", 10),
        ("s @ 2021-09-22 17 +2", 10),
        ("s ref 20210922T150006", 4),
        ("msec since 20210922 1500", 10_000),
        ("microseconds since 2021-09-22T15:00Z", 1e7),
        ("0.5 s since 2021-09-22 15:00:00 GMT", 20),
        ("min since 2021-09-22", 900 + 1 / 6),
        ("hours since 2021-09", 21 * 24 + 15 + 1 / 360),
        ("seconds since 1970-1-1 0:00:00 0:00", 1_632_322_810),
        ("days since 1-1-1", 738_056 + 54_010 / 86_400),  # Julian day 1,721,423.5 to 2,459,479.5.
    ],
)
def test_cf_time_units(units, value):
    found = decode_times(np.array([value, np.nan]), units)
    assert found[0] == np.datetime64("2021-09-22T15:00:10") and np.isnat(found[1])


@pytest.mark.parametrize("units", ["months since 2021-09-22", "s since 2021-09-22 15:00 EST", "s"])
def test_unclear_time_units_are_refused(units):
    with pytest.raises(InputError, match="not understood"):
        decode_times(np.zeros(1), units)


def test_reported_files(real):
    def read(pattern):
        return read_ground(real(f"reported/{pattern}"))

    assert str(read("houka*").start).startswith("2021-09-22T15:00:10")
    (sweep,) = read("SUR21*").sweeps
    assert sweep.azimuth_deg[np.nanmax(sweep.dbz, axis=1).argmax()] == approx(312.04, abs=0.005)
    steps = [np.diff(sweep.range_m)[0] for sweep in read("derived/cf1_ray*").sweeps]
    assert steps == [500] * 4 + [250] * 10
    assert [note.code for note in read("pvol*").notes] == ["radar-malfunction", "times-disagree"]
    (klot,), (arm,) = (inspect_files(real(f"reported/{p}")) for p in ("KLOT*", "example*"))
    assert (klot["latitude"], klot["longitude"]) == approx((41.604, -88.085), abs=0.001)
    assert (klot["max_dbz"], arm["max_dbz"]) == (57, 51.49)


def test_cfradial_ranges_in_km_and_by_ray(tmp_path):
    path = write_cfradial1(tmp_path / "v", random_volume(0))
    with netCDF4.Dataset(path, "r+") as file:
        file["range"][:], file["range"].units = file["range"][:] / 1000, "km"
        file.createVariable("ray_start_range", "f4", "time", fill_value=-9999)[:36] = 2000
        file.createVariable("ray_gate_spacing", "f4", "time", fill_value=-9999)[:36] = 100
    lowest, second, *_ = read_ground(path).sweeps
    assert lowest.range_m[:2] == approx([2000, 2100]) and second.range_m[:2] == approx([350, 1050])


def test_gamic_anticlockwise_with_a_late_first_gate(real, tmp_path):
    (original,) = real("ground/gamic/*")
    with h5py.File(path := shutil.copyfile(original, tmp_path / "g"), "r+") as file:
        rays = file["scan0/ray_header"][...]
        for end in ("azimuth_start", "azimuth_stop"):
            rays[end] = (360 - rays[end]) % 360
        file["scan0/ray_header"][...], file["scan0/how"].attrs["range_start"] = rays, 2000.0
    (old,), (new,) = read_ground(original).sweeps, read_ground(path).sweeps
    assert new.azimuth_deg == approx(360 - old.azimuth_deg[::-1]) and new.range_m[0] == 2050
    assert_array_equal(new.dbz, old.dbz[::-1])


@pytest.mark.parametrize(
    ("name", "units", "standard_name", "corrected", "listed"),
    [
        ("Z_att", "dBZ", "", True, True),
        ("x", "", "equivalent_reflectivity_factor", True, True),
        ("noise_corrected_Z", "dBz", "", True, True),
        ("UDBZH", "", "", True, True),
        ("x", "dBZ", "radar_equivalent_reflectivity_factor_v", False, True),
        ("DBZVC", "dBZ", "equivalent_reflectivity_factor", False, True),
        ("Filtered_Intensity(Vertical)", "dBz", "", False, True),
        ("noisedBZ_hh", "dBZ", "", False, True),
        ("reflectivity_offset", "dBZ", "", False, True),
        ("reflectivity_variance", "", "", False, True),
        ("reflectivity_attenuation", "dB", "", False, True),
        ("DBZ_SDEV", "dBZ", "", False, True),
        ("rain_intensity", "", "", False, True),
        ("reflectivity_attenuation_corrected", "dBZ", "", True, True),
        ("reflectivity_quality_controlled", "dBZ", "", True, True),
        ("reflectivity_texture", "dBZ", "", False, True),
        ("differential_reflectivity", "dB", "", False, False),
        ("reflectivity", "mm6 m-3", "", False, False),
    ],
)
def test_which_fields_are_reflectivity(name, units, standard_name, corrected, listed):
    attrs = {"units": units, "standard_name": standard_name}
    assert (is_reflectivity(name, attrs), is_dbz(name, attrs)) == (corrected, listed)


def test_nexrad_with_missing_and_damaged_blocks(real, tmp_path):
    head, blocks = nexrad_blocks(real("ground/nexrad/KLBB*")[0])  # 120 radials in each.
    blocks[4] = blocks[4][:500] + bytes(100) + blocks[4][600:]
    (path := tmp_path / "v").write_bytes(head + b"".join(blocks[:2] + blocks[3:9]) + blocks[9][:99])
    volume = read_ground(path)
    assert [len(sweep.dbz) for sweep in volume.sweeps] == [480, 240]
    missing = "240 radials of cut 1, cut 2 after radial 240, any cut after cut 2."
    assert volume.notes[0].code == "incomplete-volume" and missing in volume.notes[0]
    path.write_bytes(blocks[1])
    with pytest.raises(InputError, match="real-time NEXRAD chunk.*Join"):
        read_ground(path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("reported/SUR16*", "IRIS product.*RAW"),
        ("reported/2026*", "real-time.*Join"),
        (b"RSTM\1\0\0\0", "CINRAD.*Convert"),
        (bytes(14) + b"\1\0", "CINRAD.*Convert"),
        (bytes(116) + b"CINRAD/CC", "CINRAD.*Convert"),
        (struct.pack(">2i", 1016, 14142), "MDV.*RadxConvert"),
        (b"SSWB\0\0\0\xc4", "DORADE.*RadxConvert"),
        (b"/IMAGE: 1\n", "Rapic"),
        (b"SDUS54 KOUN 151200\r\r\n", "Level III"),
        (None, "IMD.*Convert"),
    ],
)
def test_formats_that_are_not_read_are_named(real, tmp_path, content, name):
    path = real(content)[0] if isinstance(content, str) else tmp_path / "x"
    if isinstance(content, bytes):
        path.write_bytes(content + bytes(3000))
    elif content is None:
        with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
            file.createVariable("esStartTime", "f8")
    with pytest.raises(InputError, match=name) as refusal:
        read_ground(path)
    assert "damaged" not in str(refusal.value)


def test_a_librarys_error_does_not_make_a_file_damaged(editable):
    with h5py.File(editable[0], "r+") as file:
        del file["dataset1/data1/data"]
        file["dataset1/data1/data"] = np.full((360, 130), b"text")
    with pytest.raises(InputError, match="could not be read") as refusal:
        read_ground(editable[0])
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("axes", [(10**9, 4), (4, 10**9), (10**5, 10**4), (10**7, 1)])
def test_a_cfradial_file_that_declares_too_much(tmp_path, axes):
    with netCDF4.Dataset(tmp_path / "v", "w") as file:
        for name, size in zip(("time", "range"), axes, strict=True):
            file.createVariable(name, "f8", file.createDimension(name, size), zlib=True)
        file.createVariable("DBZ", "f4", ("time", "range"), zlib=True)
        file.createVariable("sweep_start_ray_index", "i4")
    with pytest.raises(InputError, match="the limit is"):
        read_ground(tmp_path / "v")


@pytest.mark.parametrize("name", ["Longitude", "ScanTime/Year", "SLV/zFactorFinal"])
def test_a_granule_that_declares_too_much(editable, name):
    with h5py.File(editable[1], "r+") as file:
        del file["FS"][name]
        file["FS"].create_dataset(name, (100_000, 49_000), "f4", chunks=(10, 10))
    with pytest.raises(InputError, match="the limit is"):
        radarlib.read_pair(*editable)


def test_nexrads_inner_blocks_have_a_limit(tmp_path, monkeypatch):
    block = bz2.compress(bytes(2**20))
    (tmp_path / "v").write_bytes(b"AR2V0006.".ljust(24) + (len(block).to_bytes(4) + block) * 3)
    monkeypatch.setattr(nexrad, "MAX_BYTES", 2**21)
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_ground(tmp_path / "v")


@pytest.mark.parametrize(("joint", "form"), [("_", "NETCDF4"), ("__", "NETCDF3_64BIT_DATA")])
def test_a_granule_with_flattened_names(editable, tmp_path, joint, form):
    with (
        h5py.File(editable[1], "r+") as old,
        netCDF4.Dataset(tmp_path / "f", "w", format=form) as new,
    ):
        old["FS"].pop("CSF/typePrecip", None)
        old["FS/CSF/typePrecip"] = np.full(old["FS/Latitude"].shape, 20_022_000, "i4")
        new.setncattr("HDF5_GLOBAL.FileHeader", old.attrs["FileHeader"])
        for name, item in datasets(old).items():
            axes = [
                new.dimensions.get(f"n{n}") or new.createDimension(f"n{n}", n) for n in item.shape
            ]
            new.createVariable(name.replace("/", joint), item.dtype.name, axes)[...] = item[...]
    volume, whole = radarlib.read_pair(*editable)
    flat = radarlib.read_satellite(tmp_path / "f", volume.site, whole.radius_m)
    assert (flat.rain_type == 2).all()
    np.testing.assert_equal(vars(replace(flat, files=whole.files)), vars(whole))


def test_the_real_flattened_granule(real):
    site = read_ground(real("hdf5/*_2014*")).site
    flat, whole = (radarlib.read_satellite(real(p), site) for p in ("*/*/gpm_flat*", "gpm/*V05A*"))
    np.testing.assert_equal(
        vars(replace(flat, files=whole.files, rain_type=whole.rain_type)), vars(whole)
    )


@pytest.mark.parametrize(
    ("pattern", "gas_db_km"),
    [
        ("ground/odim/volume.h5", 0.017),
        ("ground/rainbow/sample*", 0.019),
        ("ground/rainbow/2013*", None),
        ("ground/gamic/*", 0.033),
        ("ground/iris/*", 0.016),
        ("reported/SUR21*", 0.016),
        ("reported/KTLX*", 0.012),
        ("ground/nexrad/KLIX*", 0.012),
        ("reported/derived/uf*", None),
    ],
)
def test_the_gas_correction_and_the_outline(real, tmp_path, pattern, gas_db_km):
    (path,) = real(pattern)
    whole, outline = (read_file(path, GroundOptions(), gates)[0] for gates in (True, False))
    assert whole.sweeps[0].gas_added_db_km == approx(gas_db_km)
    assert (outline.site, outline.radar, outline.band) == (whole.site, whole.radar, whole.band)
    assert abs(outline.time - whole.time) < np.timedelta64(10, "s")
    assert not any(sweep.dbz.size for sweep in outline.sweeps)


def test_successive_nexrad_volumes_stay_apart_in_outline(real, tmp_path):
    data = gzip.decompress(real("ground/nexrad/KLIX*")[0].read_bytes())[: 24 + 2432 * 900]
    for name in "ab":
        (tmp_path / name).write_bytes(data)
    assert [len(found["files"]) for found in inspect_files(tmp_path)] == [1, 1]


@pytest.mark.parametrize(("stated", "used"), [(0, 0), (1.6e-5, 0.016), (-9999, None), (16, None)])
def test_odims_gas_correction(editable, stated, used):
    set_attrs(editable[0], "how", gasattn=float(stated))
    volume = read_ground(editable[0])
    assert inspect_files(editable[0])[0]["gas_added_db_km"] == approx(used)
    assert [note.code for note in volume.notes] == ["gas-implausible"] * (used is None)


def test_each_odim_sweep_may_state_its_own_gas_correction(editable):
    set_attrs(editable[0], "how", gasattn=0.016)
    with h5py.File(editable[0], "r+") as file:
        file.require_group("dataset2/how").attrs["gasattn"] = 0.0
        file.require_group("dataset3/data1/how").attrs["gasattn"] = 0.008
    rates = [sweep.gas_added_db_km for sweep in read_ground(editable[0]).sweeps]
    assert rates[:4] == [0.016, 0, 0.008, 0.016]

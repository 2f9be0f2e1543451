"""Which sweeps make a volume, however they are divided into files."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import radarlib
from radarlib import Site, Sweep, Volume, estimate_bias, inspect_files, read_ground, read_pair
from radarlib.io.ground.cycles import SweepGroup, cycles
from tests.helpers import NOON
from tests.io import vendor_files

CLIMB = [0.5, 0.9, 1.3, 1.8, 2.4, 3.1, 4.0, 5.1, 6.4, 8.0, 10.0]
STRATEGIES = {
    "one rescan before the last sweep": [[*CLIMB[:-1], 0.5, 10.0]],
    "SAILS with split cuts": [[0.5, 0.5, 0.9, 0.9, 1.3, 1.3, 0.5, 0.5, 1.8, 2.4, 0.5, 0.5, 3.1]],
    "MRLE": [[*CLIMB[:8], *CLIMB[:4], *CLIMB[8:]]],
    "sinking, with a rescan": [[25, 13, 9, 0.3, 4.8, 2.9, 1.5, 0.3]],
    "DWD": [[5.5, 4.5, 3.5, 2.5, 1.5, 0.5, 8, 12, 17, 25]],
    "KNMI": [[12, 8, 4.5, 2, 0.8, 0.3, 10, 6, 2.8, 1.2, 0.3]],
    "Météo-France": [[8, 3.6, 1.6, 1, 0.4], [6, 2.6, 1.6, 1, 0.4]],
    "a top that varies": [CLIMB[:9], CLIMB, CLIMB[:7]],
}


def volume_of(scans):
    """A sweep at each (second, elevation). Each has its second written in its gates."""
    sweeps = []
    for second, elevation in scans:
        start = NOON + np.timedelta64(second, "s")
        dbz = np.full((12, 4), second % 97 / 2, "f4")
        axes = np.arange(12) * 30 + 15.0, np.arange(4) * 1000 + 500.0
        sweeps.append(Sweep(elevation, start, start, "DBZH", *axes, dbz))
    return Volume(Site(35, 137, 100), tuple(sweeps))


def summary(files):
    keys = ("start_time", "end_time", "elevations_deg", "max_dbz")
    return [[found[key] for key in keys] for found in inspect_files(files)]


@pytest.mark.parametrize("name", STRATEGIES)
def test_operational_scan_strategies_are_cut_into_their_volumes(name):
    volumes = STRATEGIES[name] * 3
    angles = [angle for volume in volumes for angle in volume]
    scans = [SweepGroup(25 * n, 25 * n + 22, ((angle, "DBZH"),)) for n, angle in enumerate(angles)]
    assert [[angles[index] for index in cycle] for cycle in cycles(scans)] == volumes


def test_a_radar_with_one_elevation_makes_a_volume_of_each_turn():
    scans = [SweepGroup(60 * n, 60 * n + 58, ((0.5, "DBZH"),)) for n in range(3)]
    assert cycles(scans) == [[0], [1], [2]]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    steps=st.lists(
        st.tuples(st.sampled_from([15, 30, 30, 30, 70, 130, 400]), st.sampled_from(CLIMB[:6])),
        min_size=1,
        max_size=12,
    ),
    write=st.sampled_from([vendor_files.write_odim, vendor_files.write_uf]),
    data=st.data(),
)
def test_one_file_and_a_file_a_sweep_give_the_same_volumes(tmp_path_factory, steps, write, data):
    folder = tmp_path_factory.mktemp("scans")
    seconds = np.cumsum([pause for pause, _ in steps]).tolist()
    scans = list(zip(seconds, (angle for _, angle in steps), strict=True))
    shuffled = data.draw(st.permutations(scans))
    whole = write(folder / "whole", volume_of(data.draw(st.permutations(scans))))
    singles = [write(folder / f"{n}", volume_of([scan])) for n, scan in enumerate(shuffled)]
    assert summary(whole) == summary(singles)


@pytest.mark.parametrize("form", ["odim", "cfradial1", "cfradial2", "uf", "nexrad", "plain nexrad"])
def test_each_of_many_volumes_in_one_file_is_found_and_read(form, tmp_path):
    volumes = [[(300 * n + 25 * k + 40 * n, CLIMB[k]) for k in range(3)] for n in range(3)]
    path = tmp_path / "day"
    if "nexrad" in form:
        packing = {"compress": None} if "plain" in form else {}
        parts = [
            vendor_files.write_nexrad(path, volume_of(v), **packing).read_bytes() for v in volumes
        ]
        path.write_bytes(b"".join(parts))
    else:
        getattr(vendor_files, f"write_{form}")(path, volume_of(sum(volumes, [])))
    peaks = [max(second % 97 / 2 for second, _ in volume) for volume in volumes]
    assert [found["max_dbz"] for found in inspect_files(path)] == peaks
    middle = read_ground(path, near=NOON + np.timedelta64(380, "s"))
    assert [sweep.dbz[0, 0] for sweep in middle.sweeps] == [s % 97 / 2 for s, _ in volumes[1]]


def test_joined_iris_files_are_two_volumes(real, tmp_path):
    data = real("reported/SUR21*")[0].read_bytes()
    later = bytearray(data)
    later[2 * 6144 + 24 : 2 * 6144 + 28] = (600).to_bytes(4, "little")  # The sweep's second.
    (tmp_path / "both").write_bytes(data + later)
    starts = [found["start_time"][11:16] for found in inspect_files(tmp_path / "both")]
    assert starts == ["00:02", "00:10"]


def test_a_whole_volume_is_preferred_to_a_fragment_of_the_next(tmp_path):
    scans = [(25 * n, angle) for n, angle in enumerate(CLIMB[:6] + CLIMB[:2])]
    path = vendor_files.write_odim(tmp_path / "v", volume_of(scans))
    assert len(inspect_files(path)) == 2
    assert len(read_ground(path, near=NOON + np.timedelta64(170, "s")).sweeps) == 6
    assert [note.code for note in read_ground(path).notes] == ["several-cycles"]


@pytest.fixture(scope="module")
def plain_bias_db(brisbane):
    return estimate_bias(*read_pair(*brisbane["v05"])).bias_db


@pytest.mark.parametrize(
    ("pattern", "elevations", "within_db"),
    [("rescan", 14, 0.1), ("*aggregate.h5", 14, 0.01), ("cf1_one_sweep_listed.nc", 8, 0.05)],
)
def test_rewritten_volumes_give_the_plain_ones_bias(
    real, brisbane, plain_bias_db, pattern, elevations, within_db
):
    volume, overpass = read_pair(real(f"reported/derived/{pattern}"), brisbane["v05"][1], band="S")
    assert len(volume.distinct_sweeps()) == elevations
    assert estimate_bias(volume, overpass).bias_db == approx(plain_bias_db, abs=within_db)


def test_an_aggregate_is_found_and_corrected(real, brisbane, tmp_path, no_workers):
    (path,) = real("reported/derived/*aggregate.h5")
    for folder, source in (("ground", path), ("satellite", brisbane["v05"][1][0])):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / source.name).write_bytes(source.read_bytes())
    found = radarlib.find_cases(tmp_path / "ground", tmp_path / "satellite", tmp_path / "cases.csv")
    assert (found.volumes, found.cases["ground"].tolist()) == (3, [f"ground/{path.name}"])
    assert abs(found.cases["gap_s"][0]) < 10
    (copy,) = radarlib.correct_files(path, tmp_path / "out", bias_db=2)["output"]
    assert [volume["max_dbz"] for volume in inspect_files(copy)] == [65, 60, 65]
    with h5py.File(copy) as file:
        assert file["sp/0940/dataset1/data1/what"].attrs["offset"] == -32  # Velocity.


def test_an_aggregate_of_two_sites_is_refused(tmp_path):
    with h5py.File(tmp_path / "day", "w") as day:
        for name, latitude in (("a/1200", 35), ("b/1200", 36)):
            volume = replace(volume_of([(0, 0.5)]), site=Site(latitude, 137, 100))
            with h5py.File(vendor_files.write_odim(tmp_path / "one", volume)) as one:
                one.copy("/", day, name)
    with pytest.raises(radarlib.InputError, match="different sites"):
        inspect_files(tmp_path / "day")

"""One rule tells whether files, rows and stored results are of the same radar."""

import shutil
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest

from radarlib import InputError, Site, Volume, read_ground
from radarlib.app.archive.clutter.rows import _is_renamed, is_anothers
from radarlib.app.archive.holdings import outline, radars_in
from radarlib.app.history.joining import days_of
from radarlib.app.workbook import explorer
from radarlib.io.ground.grouping import Identity, identity_in, same_radar
from radarlib.settings import GroundOptions

HILL = {"radar_in_file": "Mt Hill", "latitude": 35.0, "longitude": -100.0, "band": "S"}
# A thousandth of a degree of latitude is 111 m.
OTHERS = [
    ({}, True),
    ({"latitude": 35.008}, True),
    ({"longitude": 260.0}, True),
    ({"radar_in_file": "MT_HILL"}, True),
    ({"band": np.nan}, True),
    ({"latitude": 35.01}, False),
    ({"latitude": 40.0}, False),
    ({"band": "X"}, False),
    ({"radar_in_file": "Dale"}, False),
]


@pytest.mark.parametrize(("changes", "expected"), OTHERS)
def test_rows_and_stored_results_follow_the_same_rule(changes, expected, monkeypatch, tmp_path):
    hill, other = Identity("Mt Hill", Site(35, -100, 0), "S"), HILL | changes
    assert same_radar(hill, identity_in(other)) is same_radar(identity_in(other), hill) is expected
    days = pd.DataFrame([other | {"radar": "Mine", "source": "real"}])
    cases = pd.DataFrame([HILL | {"radar": "Theirs", "source": "real"}])
    assert len(days_of(days, cases)) == expected
    radar = SimpleNamespace(identity=hill, simulated=False)
    assert list(_is_renamed(days, radar)) == [expected]
    # Rows under the radar's own name may have any name in their files.
    assert is_anothers("Mine", radar, days) != (expected or "radar_in_file" in changes)
    record = other | {"radar": other["radar_in_file"]}
    monkeypatch.setattr(explorer.store, "load_record", lambda path: record)
    book = SimpleNamespace(out_dir=tmp_path, cases={"a": SimpleNamespace(name="a", radar="Mine")})
    volume = Volume(hill.site, (), hill.name, band="S")
    assert explorer._known_name(book, volume) == ("Mine" if expected else None)


@pytest.mark.parametrize(("name", "expected"), [("mt hill", True), ("Dale", False), (None, False)])
def test_without_a_position_the_name_decides(name, expected):
    assert same_radar(identity_in({"radar_in_file": name}), identity_in(HILL)) is expected


@pytest.mark.parametrize("unknown", ["radar_in_file", "band"])
def test_a_strict_match_needs_the_same_facts(unknown):
    pair = identity_in(HILL), identity_in(HILL | {unknown: None})
    assert same_radar(*pair) and not same_radar(*pair, strict=True)


@pytest.mark.parametrize(
    ("source", "is_same"),
    [
        (None, True),  # The real file has only WMO:06475.
        ("RAD:BX43", True),
        ("PLC:Helchteren,WMO:06475", True),
        ("WMO:06476", False),
        ("WMO:06475,NOD:other", False),
    ],
)
def test_odim_files_are_one_radar_if_their_identifiers_agree(real, tmp_path, source, is_same):
    (dbzh,) = real("clutter/helchteren/20200207130000*")
    rhohv = shutil.copyfile(real("reported/*behel.pvol.rhohv*")[0], tmp_path / "rhohv.h5")
    if source:
        with h5py.File(rhohv, "r+") as file:
            file["what"].attrs["source"] = np.bytes_(source)
    outlines = {str(path): outline(path, GroundOptions(), False) for path in (rhohv, dbzh)}
    assert [len(radar.files[0]) for radar in radars_in(outlines)] == [1 + is_same]
    if is_same:
        volume = read_ground([rhohv, dbzh])
        assert volume.radar == "behel" and all(s.rhohv is not None for s in volume.sweeps)
    else:
        with pytest.raises(InputError, match="different sites or radars"):
            read_ground([rhohv, dbzh])

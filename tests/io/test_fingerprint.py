"""What makes a stored case stale. test_batch.py shows that a new fingerprint recomputes it."""

import shutil

import pytest

from radarlib.app.workbook import compute
from radarlib.io import fingerprint


def case_digest(package):
    return fingerprint.code_digest.__wrapped__(compute.__name__, package)


def is_changed_by(tmp_path, file, old, new):
    package = tmp_path / "radarlib"
    shutil.copytree(fingerprint.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    path = min(package.rglob(file), key=lambda found: len(found.parts))
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")
    return case_digest(package) != case_digest(fingerprint.PACKAGE)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("geometry.py", "4 / 3", "5 / 4"),
        ("volume/matching.py", "np.cos(elevation)", "np.sin(elevation)"),
        ("cappi.py", "max(1 - q", "max(2 - q"),
        ("settings.py", "_setting(24.0", "_setting(25.0"),
        ("ground/odim.py", '"undetect"', '"nodata"'),
        ("nexrad_sites.csv", "KTLX", "KTLY"),
        ("pair.py", '"TRMM 2A25"', '"TRMM 2A26"'),
    ],
)
def test_the_science_and_the_readers_count(tmp_path, file, old, new):
    assert is_changed_by(tmp_path, file, old, new)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("geometry.py", "The geometry of", "The shape\nof"),
        ("geometry.py", "import numpy as np", "import numpy as np  # A remark."),
        ("paper.py", "Choose a rainier overpass.", "Take a wetter one."),
        ("pair.py", "has a superseded calibration", "is out of date"),
        ("settings.py", "smallest range of", "least range of"),
        ("report/words.py", '"one overpass"', '"a single overpass"'),
        ("plot/style.py", "import ", "import os, "),
    ],
)
def test_wording_and_figures_do_not_count(tmp_path, file, old, new):
    assert not is_changed_by(tmp_path, file, old, new)


@pytest.mark.parametrize(
    "library", ["numpy", "scipy", "pandas", "numba", "pyproj", "h5py", "netCDF4", "xradar"]
)
def test_a_numeric_library_counts(library, monkeypatch):
    before = case_digest(fingerprint.PACKAGE)
    installed = fingerprint._version
    monkeypatch.setattr(fingerprint, "_version", lambda name: installed(name) * (name != library))
    assert case_digest(fingerprint.PACKAGE) != before

"""Read Furuno SCN and SCNX files through xradar, adding header values that xradar omits."""

from __future__ import annotations

import math
import shutil
import tempfile
import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from radarlib.errors import Notice
from radarlib.io.ground.sweeps import Gates, ReadRequest, StoredVolume
from radarlib.io.ground.tree import describe_tree, sweep_names
from radarlib.model import NO_ECHO
from radarlib.units import LIGHT_SPEED_MS

if TYPE_CHECKING:
    import xarray as xr


def open_furuno(path: Path, _request: ReadRequest, stack: ExitStack) -> StoredVolume:
    """Open a Furuno file, and return its one sweep. xradar's warnings are attached as notes."""
    from xradar.io.backends.furuno import FurunoFile

    with FurunoFile(str(path), loaddata=False) as file:
        header = file.header
    # xradar takes the scan mode and the compression from the file's name.
    scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    path = shutil.copyfile(path, Path(scratch, "sweep.scn"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        tree = stack.enter_context(_open(path))
    messages = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
    stored = describe_tree(tree)
    (sweep,) = stored.sweeps
    nyquist_ms = header.get("nyquist_velocity", 0) / 10 or math.nan
    load = partial(_load, tree[sweep_names(tree)[0]].dataset)
    return replace(
        stored,
        sweeps=[replace(sweep, nyquist_ms=nyquist_ms, load=load)],
        wavelength_m=LIGHT_SPEED_MS / 1000 / (header.get("tx_frequency") or math.nan),  # kHz
        beamwidth_deg=header.get("half_power_beam_width_v", math.nan) / 100,
        notes=[Notice("library-warning", f"xradar: {text}") for text in messages],
    )


def _open(path: Path) -> xr.DataTree:
    import xradar

    if hasattr(xradar, "open_datatree"):  # From 0.13, which deprecates the function below.
        return xradar.open_datatree(
            str(path), engine="furuno", first_dim="time", optional_groups=True
        )
    return xradar.io.open_furuno_datatree(str(path), first_dim="time", optional_groups=True)


def _load(sweep: xr.Dataset, name: str) -> Gates:
    """Read one field, with count 0 as no echo and with the first gate starting at the antenna."""
    values = sweep[name].values.astype(np.float32)
    packing = sweep[name].encoding
    if "scale_factor" in packing:
        values[~(np.abs(values - packing["add_offset"]) > packing["scale_factor"] / 2)] = NO_ECHO
    range_m = sweep["range"].values.astype(float)
    range_m += np.ptp(range_m[:2]) / 2 - range_m[0]
    return sweep["azimuth"].values % 360, range_m, values

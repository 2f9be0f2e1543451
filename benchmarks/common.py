"""What the benchmarks share: the peers, and a way to time them."""

import contextlib
import io
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np


def median_s(work: Callable[[], object], repeats: int, warm: bool = True) -> float:
    """Return the median time of some work, after one run that is not timed if `warm`."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[warm:])


def with_conventions(odim: Path, folder: Path) -> Path:
    """Return a copy of an ODIM file with the attribute without which both peers refuse it."""
    copy = shutil.copyfile(odim, folder / "peer.h5")
    with h5py.File(copy, "r+") as file:
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_2")
    return copy


def gpmmatch_bias(ground: Path, satellite: Path, band: str, beamwidth_deg: float) -> float:
    """Return the bias from gpmmatch's multi-pass matching, with its other options as they come."""
    import gpmmatch
    import xarray as xr

    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        radar = {"radar_band": band, "gr_beamwidth": beamwidth_deg, "refl_name": "DBZH"}
        gpmmatch.vmatch_multi_pass(str(satellite), str(ground), output_dir=out, **radar)
        return float(xr.load_dataset(next(Path(out).glob("final_pass/*.nc"))).attrs["final_offset"])

"""Large inputs for the benchmarks, built from small ones."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from radarlib import Scenario, simulate_overpass

ORBIT_SCANS = 7900


def whole_orbit(subset: Path, target: Path) -> Path:
    """Repeat a granule's scans to the length of an orbit; the real ones lie in the middle."""
    with h5py.File(subset) as old, h5py.File(target, "w") as new:
        new.attrs.update(old.attrs)
        scans = len(old["NS/Latitude"])
        from_middle = np.arange(ORBIT_SCANS) - ORBIT_SCANS // 2
        away = np.where((from_middle >= 0) & (from_middle < scans), 0, from_middle / ORBIT_SCANS)

        def copy(name: str, item: h5py.HLObject) -> None:
            # Of the profiles, only the reflectivity is copied: nothing reads the others.
            if isinstance(item, h5py.Dataset) and (item.ndim < 3 or name == "SLV/zFactorCorrected"):
                values = item[...][from_middle % scans]
                if name == "Latitude":
                    values += (45 * (1 - np.cos(2 * np.pi * away)))[:, None].astype("f4")
                if name == "Longitude":
                    values += (330 * away + 10 * np.sign(away))[:, None].astype("f4")
                    values -= 360 * np.round(values / 360)
                new.create_dataset(
                    f"NS/{name}", data=values, chunks=item.chunks, compression="gzip"
                )

        old["NS"].visititems(copy)
    return target


def archive(folder: Path, volumes: int) -> None:
    """Write simulated volumes five minutes apart, and a rainy granule for each 100 of them."""
    (volume,), (granule,) = simulate_overpass(Scenario(satellite="GPM", cover=0.1), folder / "seed")
    for name in ("ground", "satellite"):
        os.mkdir(folder / name)
    for index in range(volumes):
        time = pd.Timestamp("2015-01-01") + pd.Timedelta(minutes=5 * index)
        with h5py.File(shutil.copyfile(volume, folder / f"ground/{index}.h5"), "r+") as file:
            stamp = {"date": np.bytes_(f"{time:%Y%m%d}"), "time": np.bytes_(f"{time:%H%M%S}")}
            for number in range(1, 17):
                attrs = file[f"dataset{number}/what"].attrs
                for key in ("startdate", "starttime", "enddate", "endtime"):
                    attrs.modify(key, stamp[key[-4:]])
        if index % 100 == 0:
            with h5py.File(
                shutil.copyfile(granule, folder / f"satellite/{index}.h5"), "r+"
            ) as file:
                parts = "Year", "Month", "DayOfMonth", "Hour", "Minute"
                for name, value in zip(parts, time.timetuple(), strict=False):
                    file[f"FS/ScanTime/{name}"][...] = value

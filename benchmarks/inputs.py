"""Large inputs for the benchmarks, built from small ones."""

from pathlib import Path

import h5py
import numpy as np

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

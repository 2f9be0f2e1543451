"""Read and write clutter.csv, the daily clutter levels, and the file of its clutter maps."""

import io
import json
import logging
from pathlib import Path

import numpy as np
import pandas as pd

from radarlib.errors import InputError
from radarlib.io.schema import read_checked
from radarlib.io.series import CLUTTER, as_days
from radarlib.io.storage import write_bytes
from radarlib.io.tables import write_table
from radarlib.series.clutter_levels import ClutterMap

Maps = dict[tuple[str, int], ClutterMap]  # By radar and setup.


def read_days(path: Path) -> pd.DataFrame:
    """Read a clutter.csv, sorted by radar and date. A missing file gives an empty table."""
    return as_days(path if path.is_file() else pd.DataFrame())


def write_days(path: Path, days: pd.DataFrame) -> None:
    """Write clutter.csv, keeping any extra columns that the user added to the existing file.

    Each extra cell stays in the row of the same radar and day.
    """
    added: dict[tuple, dict[str, str]] = {}
    earlier, text = read_checked(path if path.is_file() else pd.DataFrame(), CLUTTER)
    earlier["date"] = earlier["date"].dt.floor("D")
    for position, day in enumerate(earlier.to_dict("records")):
        added |= dict.fromkeys(_keys(day), text.row(position).others)
    extra_cells: list[dict[str, str]] = [
        next((added[key] for key in _keys(day) if key in added), {})
        for day in days.to_dict("records")
    ]
    table = days.assign(date=days["date"].dt.strftime("%Y-%m-%d"))
    write_table(path, table.join(pd.DataFrame(extra_cells, index=days.index)))


def _keys(day: dict) -> list[tuple]:
    """Return two keys that identify a row of clutter.csv, in order of preference.

    The first is the date and the radar's name. The second still matches after the radar is renamed:
    it is the date with the name, position and band that the radar's files state.
    """
    columns = "date", "radar_in_file", "latitude", "longitude", "band"
    by_site = tuple(None if pd.isna(day[name]) else day[name] for name in columns)
    return [(day["date"], day["radar"]), by_site]


def maps_path(clutter_csv: Path) -> Path:
    """Return the path of the file that holds the clutter maps of a clutter.csv."""
    return clutter_csv.with_suffix(".maps.npz")


def pack_maps(maps: Maps) -> bytes:
    """Serialise clutter maps as a NumPy .npz archive.

    Its entry ``names`` lists the radar and the setup of each map, as JSON.
    """
    arrays = {"names": np.array(json.dumps(list(maps)))}
    for index, clutter_map in enumerate(maps.values()):
        arrays |= {f"{name}_{index}": array for name, array in clutter_map._asdict().items()}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack_maps(data: bytes) -> Maps:
    """Read clutter maps from the bytes of a .npz archive, or raise an `InputError`."""
    try:
        with np.load(io.BytesIO(data)) as arrays:
            names = json.loads(arrays["names"].item())
            return {
                (radar, setup): ClutterMap(*(arrays[f"{n}_{index}"] for n in ClutterMap._fields))
                for index, (radar, setup) in enumerate(names)
            }
    except Exception as error:  # zipfile, zlib or NumPy may raise, depending on the damage.
        raise InputError("the file of clutter maps is damaged") from error


def write_maps(clutter_csv: Path, maps: Maps) -> None:
    """Write the clutter maps that belong to a clutter.csv, in the same folder."""
    write_bytes(maps_path(clutter_csv), pack_maps(maps))


def read_maps(clutter_csv: Path) -> Maps:
    """Read the clutter maps that belong to a clutter.csv.

    A missing or damaged file gives no maps and no error, because only the figures need them.
    """
    path = maps_path(clutter_csv)
    try:
        return unpack_maps(path.read_bytes()) if path.is_file() else {}
    except InputError:
        logging.getLogger("radarlib").warning(
            "%s is damaged, and is not used. Run `radarlib clutter` to write it again.", path
        )
        return {}

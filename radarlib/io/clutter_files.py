"""clutter.csv, and the file of maps that lies beside it."""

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
    """Return the rows of a clutter.csv in order, or none if there is no such file."""
    return as_days(path if path.is_file() else pd.DataFrame())


def write_days(path: Path, days: pd.DataFrame) -> None:
    """Write clutter.csv. The cells of any columns that the user added stay with their days."""
    added: dict[tuple, dict[str, str]] = {}
    earlier, text = read_checked(path if path.is_file() else pd.DataFrame(), CLUTTER)
    earlier["date"] = earlier["date"].dt.floor("D")
    for position, day in enumerate(earlier.to_dict("records")):
        added |= dict.fromkeys(_keys(day), text.row(position).others)
    own: list[dict[str, str]] = [
        next((added[key] for key in _keys(day) if key in added), {})
        for day in days.to_dict("records")
    ]
    table = days.assign(date=days["date"].dt.strftime("%Y-%m-%d"))
    write_table(path, table.join(pd.DataFrame(own, index=days.index)))


def _keys(day: dict) -> list[tuple]:
    """A day is known by its radar's name; or if that has changed, by what its files say."""
    in_files = [day[name] for name in ("radar_in_file", "latitude", "longitude", "band")]
    return [
        (day["date"], day["radar"]),
        (day["date"], *(None if pd.isna(x) else x for x in in_files)),
    ]


def maps_path(clutter_csv: Path) -> Path:
    """Return where the maps of a clutter.csv lie."""
    return clutter_csv.with_suffix(".maps.npz")


def pack_maps(maps: Maps) -> bytes:
    """Return maps as a NumPy archive, whose ``names`` lists their radars and setups as JSON."""
    arrays = {"names": np.array(json.dumps(list(maps)))}
    for index, one in enumerate(maps.values()):
        arrays |= {f"{name}_{index}": array for name, array in one._asdict().items()}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack_maps(data: bytes) -> Maps:
    """Undo `pack_maps`."""
    try:
        with np.load(io.BytesIO(data)) as arrays:
            names = json.loads(arrays["names"].item())
            return {
                (radar, setup): ClutterMap(*(arrays[f"{n}_{index}"] for n in ClutterMap._fields))
                for index, (radar, setup) in enumerate(names)
            }
    except Exception as error:  # zipfile, zlib and NumPy each raise their own, by the byte hit.
        raise InputError("it is damaged") from error


def write_maps(clutter_csv: Path, maps: Maps) -> None:
    """Write the maps beside a clutter.csv."""
    write_bytes(maps_path(clutter_csv), pack_maps(maps))


def read_maps(clutter_csv: Path) -> Maps:
    """Return the maps beside a clutter.csv; none if it came without them, or they are damaged.

    They serve only the figures, so their loss stops nothing.
    """
    path = maps_path(clutter_csv)
    try:
        return unpack_maps(path.read_bytes()) if path.is_file() else {}
    except InputError:
        logging.getLogger("radarlib").warning(
            "%s is damaged, and is not used. `radarlib clutter` writes it again.", path
        )
        return {}

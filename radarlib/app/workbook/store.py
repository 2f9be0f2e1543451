"""Stored results: a JSON record for each case and method, and its samples as CF netCDF."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib import __version__
from radarlib.errors import InputError, Notice
from radarlib.io.content import reading
from radarlib.io.storage import atomic, digest, write_bytes
from radarlib.model import NUMBERS, Estimate
from radarlib.settings import parse_setting

FORMAT_VERSION = 1
SCRATCH = "RADARLIB_SCRATCH"  # Environment variable: a folder that replaces results/.
_COLUMNS = {
    "x_m": ("m", "distance east of the radar"),
    "y_m": ("m", "distance north of the radar"),
    "height_m": ("m", "height above sea level"),
    "level_m": ("m", "height of the level that the sample belongs to"),
    "range_m": ("m", "distance from the radar along the ground"),
    "azimuth_deg": ("degree", "direction from the radar, clockwise from north"),
    "elevation_deg": ("degree", "elevation of the ground sweep"),
    "gap_s": ("s", "ground time minus satellite time"),
    "ground_dbz": ("dBZ", "ground radar reflectivity"),
    "satellite_dbz": ("dBZ", "satellite reflectivity"),
    "ground_filled": ("1", "fraction of the ground radar's area with an echo"),
    "satellite_filled": ("1", "fraction of the satellite's bins with an echo"),
    "attenuation_db": ("dB", "two-way attenuation added back to ground_dbz"),
    "gas_db": ("dB", "loss to gases added back to ground_dbz"),
    "blockage_db": ("dB", "expected loss to blockage, which is not added back"),
    "rain_type": ("1", "the satellite's rain type"),
    "weight": ("1", "weight of the sample in the fit"),
    "prior_weight": ("1", "weight of the sample before blockage and outliers are left out"),
    "level_dbz": ("dBZ", "mean of both radars, with the bias taken out"),
    "open_gas_db": ("dB", "loss to gases where it is not known whether it was corrected"),
    "satellite_db_m": ("dB m-1", "change of the satellite's mean with the height of the beam"),
    "ku_dbz": ("dBZ", "satellite reflectivity at Ku band, before any conversion"),
    "pia_db": ("dB", "path-integrated attenuation before its scale is fitted"),
    "gas_loss_db": ("dB", "loss to gases"),
    "known_gas_db": ("dB", "the part of gas_db that is stated by the file or the user"),
    "first_loss_db": ("dB", "loss to blockage that the first of two searches found"),
    "satellite_clean": ("1", "falls from 1 to 0 as the ray looks like surface clutter"),
    "tilt_db": ("dB", "change of the satellite's mean for one standard error of the elevation"),
    "true_azimuth_deg": ("degree", "azimuth with the antenna's error added"),
    "true_elevation_deg": ("degree", "elevation with the antenna's error added"),
    "left_out": ("1", "why the sample is not used"),
    "used": ("1", "whether the sample enters the bias"),
}


def result_path(out: Path, name: str, method: str) -> Path:
    """Return the path of a case's record. Its samples are beside it, with the suffix ``.nc``."""
    return out / "cases" / name / f"{method}.json"


def claim(out: Path, settings: dict[str, Any], force: bool = False) -> Path:
    """Return the folder for results with these settings: `out`, or a trial folder under it.

    The file settings.json in `out` records the settings with which the folder was first used.
    Different settings get a folder under ``trials/``. With `force`, the recorded settings are
    replaced instead.
    """
    given = {name: parse_setting(name, v) for name, v in settings.items() if v is not None}
    settings_json, wanted = out / "settings.json", json.dumps(given, sort_keys=True).encode()
    if force or (given and not settings_json.exists() and not (out / "cases").exists()):
        write_bytes(settings_json, wanted)
    stored = settings_json.read_bytes() if settings_json.exists() else b"{}"
    return out if stored == wanted else out / "trials" / digest(wanted)[:8]


def save(path: Path, record: dict[str, Any], estimate: Estimate | None = None) -> None:
    """Store a record as JSON, and the estimate's samples as netCDF if there is an estimate.

    The JSON file is written last, so its presence shows that the result is complete.
    """
    record = {"format_version": FORMAT_VERSION, "radarlib_version": __version__} | record
    path.unlink(missing_ok=True)
    if estimate is None:
        path.with_suffix(".nc").unlink(missing_ok=True)
    else:
        record = estimate.to_dict() | record
        _save_samples(path.with_suffix(".nc"), estimate.samples, record)
    write_bytes(path, json.dumps(record, indent=1).encode())


def _save_samples(path: Path, samples: pd.DataFrame, record: dict[str, Any]) -> None:
    """Write matched samples as CF netCDF, with the record as JSON in a global attribute."""
    import xarray as xr

    variables = {
        name: ("sample", samples[name].to_numpy(), {"units": units, "long_name": meaning})
        for name, (units, meaning) in _COLUMNS.items()
        if name in samples
    }
    attrs = {
        "Conventions": "CF-1.10",
        "title": f"Matched ground and satellite radar samples ({record['source']})",
        "source": f"radarlib {__version__}, {record['method']} method, {record['source']} data",
        "format_version": FORMAT_VERSION,
        "radarlib_result": json.dumps(record),
    }
    dataset = xr.Dataset(variables, attrs=attrs).set_coords(["x_m", "y_m", "height_m"])
    with atomic(path) as scratch:
        dataset.to_netcdf(scratch, engine="netcdf4")


def _check_version(found: int, path: Path) -> None:
    """Raise an `InputError` if a file's format version is newer than this release can read."""
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, and this radarlib reads up to {FORMAT_VERSION}. "
            "Upgrade radarlib, or choose another output folder."
        )


def _upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """Add to a record of an earlier release the keys that the current code reads.

    Stored values are never changed. A quantity that the release did not estimate is left empty.
    """
    added: dict[str, Any] = {}
    if "warnings" in record:  # Release 0.1 stored only the text of each warning.
        added["warning_details"] = [vars(Notice.of(text)) for text in record["warnings"]]
    if "melting_layer" in record:  # A result of the volume method, under any name.
        added |= {"pointing": {}, "phases": {}, "attenuation": {"source": "reflectivity"}}
    return record | {key: value for key, value in added.items() if key not in record}


def load_record(path: Path) -> dict[str, Any] | None:
    """Return a stored record, or None if it is absent, damaged or without its samples."""
    try:
        record = json.loads(path.read_bytes())
        found, has_no_samples = int(record["format_version"]), record["status"] != "ok"
    except (OSError, ValueError, KeyError, TypeError):
        return None
    _check_version(found, path)
    return _upgraded(record) if has_no_samples or path.with_suffix(".nc").is_file() else None


def notices_of(record: dict[str, Any]) -> list[Notice]:
    """Return the warnings of a stored record. The record of a failed case has none."""
    return [Notice(**fields) for fields in record.get("warning_details", [])]


def load_estimate(path: str | Path) -> Estimate:
    """Read an estimate that `radarlib run` or `Workbook.store` has stored.

    Parameters
    ----------
    path
        The netCDF file, such as ``results/cases/ID/volume.nc``.

    Returns
    -------
    Estimate
        The estimate, with its matched samples.
    """
    import xarray as xr

    with reading(Path(path)):
        dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    if "radarlib_result" not in dataset.attrs:
        raise InputError(f"{path}: this is not a radarlib result. Give results/cases/ID/METHOD.nc.")
    _check_version(dataset.attrs["format_version"], Path(path))
    record = _upgraded(json.loads(dataset.attrs["radarlib_result"]))
    del record["warnings"]  # The same warnings as in warning_details, as text.
    return Estimate(
        **{name: record.pop(name) for name in ("method", *NUMBERS)},
        warnings=tuple(Notice(**one) for one in record.pop("warning_details")),
        samples=pd.DataFrame({name: dataset[name].values for name in _COLUMNS if name in dataset}),
        levels=pd.DataFrame(record.pop("levels")).astype({"ci_db": float}),
        filters=pd.DataFrame(record.pop("filters")),
        details=record,
    )

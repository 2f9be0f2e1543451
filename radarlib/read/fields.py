"""Which fields are reflectivity, by their names and their CF attributes."""

import re
from collections.abc import Mapping
from typing import Any

from radarlib.settings import FIELDS, field_rank

# ODIM's names and their kin (DBZV, DBZH_CLEAN, TH, DB_DBZC), then Py-ART's and EDGE's words.
_DBZ_NAME = re.compile(r"^(db_|u)?db[zt]|^t[hv](_|$)|reflectivity|intensity", re.I)
# The other channels, and quantities whose unit is often given as dBZ.
_OTHER = re.compile(
    r"vertical|diff|zdr|noise|textur|std|error|bias|flag|mask|cross|xpol|minimum|^(path|specific)"
    r"|(db[zt]|^u?z|^t)(v|hx)|(^|[\W_])(v|vv|vc|vx|hx|hv|vh|clut|sd)([\W_]|$)|^qc_",
    re.I,
)


def is_dbz(name: str, attrs: Mapping[str, Any]) -> bool:
    """Tell whether a field is in dBZ: by its units, or else by its names."""
    units = str(attrs.get("units", "")).strip().lower()
    named = name in FIELDS or _DBZ_NAME.search(name) and "diff" not in name.lower()
    named = named or "reflectivity_factor" in str(attrs.get("standard_name"))
    return units.startswith("dbz") or bool(named and (name in FIELDS or units in ("", "db")))


def is_reflectivity(name: str, attrs: Mapping[str, Any]) -> bool:
    """Tell whether a field is the horizontal reflectivity in dBZ, filtered or not."""
    other = _OTHER.search(name) or _OTHER.search(str(attrs.get("standard_name", "")))
    linear = "mm" in str(attrs.get("units"))
    return is_dbz(name, attrs) and not linear and (name in FIELDS or not other)


def choose_field(fields: Mapping[str, Mapping[str, Any]], wanted: str | None) -> str | None:
    """Return the user's field if it is there, else the best reflectivity field, else None."""
    if wanted:
        return wanted if wanted in fields else None
    names = [name for name, attrs in fields.items() if is_reflectivity(name, attrs)]
    names.sort(key=lambda name: bool(re.search("^u|total|raw|dbt", name, re.I)))
    return min(names, key=field_rank, default=None)

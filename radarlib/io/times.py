"""Decode the times in radar files: CF times (``<unit> since <date>``) and ISO 8601 strings.

The units follow the grammar of UDUNITS. They are parsed here because xarray and cftime both misread
some valid spellings without a warning, such as a time zone with no sign.
"""

import re
from datetime import datetime
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.model import Array
from radarlib.units import duration

_UNIT_S = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_UNIT_S |= {"hour": 3600, "d": 86400, "day": 86400, "week": 604800}
_PREFIXES = {"": 1, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9, "c": 0.01, "centi": 0.01, "k": 1000, "kilo": 1000}
_UNITS = re.compile(
    rf"""(?P<factor>[\d.]+(e[-+]?\d+)?)? [\s*]*
    (?P<prefix>{"|".join(_PREFIXES)}) (?P<unit>{"|".join(_UNIT_S)}) s?
    \s* (since|after|from|ref|@) \s*
    (?P<year>\d{{1,4}}) (-?(?P<month>\d\d?) (-?(?P<day>\d\d?))?)?
    ((t|\s+) (?P<hour>\d\d?) (:?(?P<minute>\d\d?) (:?(?P<second>\d\d?(\.\d*)?))?)?)?
    \s* (z|utc|gmt)? \s* ((?P<sign>[-+]|(?<=\s)) (?P<zone>\d\d??) (:?(?P<zone_minute>\d\d))?)?""",
    re.X,
)
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
EPOCH = np.datetime64("1970-01-01", "ms")
NO_TIME = np.datetime64("NaT", "ms")


def decode_times(values: Array, units: str, calendar: str = "standard") -> Array:
    """Convert the values of a CF time variable to UTC.

    Parameters
    ----------
    values
        The stored numbers, of any shape.
    units
        The variable's ``units`` attribute, such as ``"seconds since 2020-01-31T12:00:00Z"``.
    calendar
        The variable's ``calendar`` attribute. Only Gregorian calendars are accepted.

    Returns
    -------
    numpy.ndarray
        ``datetime64[ms]``, with the shape of `values`. NaN and fill values become NaT.
    """
    from netCDF4 import date2num

    fields = _UNITS.fullmatch(units.strip("\0 ").lower())
    if not fields or calendar.lower() not in _CALENDARS:
        raise InputError(
            f"the time unit {units!r} in the {calendar} calendar is not understood. Use the "
            "standard calendar, and a unit such as 'seconds since 2020-01-31T12:00:00Z'."
        )
    day = "-".join((fields["year"].zfill(4), fields["month"] or "1", fields["day"] or "1"))
    days = -date2num(datetime(1970, 1, 1), f"days since {day}", calendar.lower())
    hour, minute, second, zone, zone_minute = (
        float(fields[name] or 0) for name in ("hour", "minute", "second", "zone", "zone_minute")
    )
    utc_offset_s = (zone * 3600 + zone_minute * 60) * (-1 if fields["sign"] == "-" else 1)
    unit_s = float(fields["factor"] or 1) * _PREFIXES[fields["prefix"]] * _UNIT_S[fields["unit"]]
    clock_s = hour * 3600 + minute * 60 + second - utc_offset_s
    time_s = np.asarray(values, float) * unit_s + clock_s + days * 86400.0
    is_valid = np.abs(time_s) < 1e11  # A time over 3,000 years from 1970 is a fill value.
    return np.where(is_valid, EPOCH + duration(np.where(is_valid, time_s, 0)), NO_TIME)


def parse_moment(text: Any) -> np.datetime64:
    """Convert an ISO 8601 string to UTC, or return NaT if it is not a valid time.

    A time without a zone is taken to be UTC.
    """
    try:
        time = datetime.fromisoformat(str(text).strip("\0 ").removesuffix("UTC").strip())
    except ValueError:
        return NO_TIME
    if time.tzinfo:
        return np.datetime64(round(time.timestamp() * 1000), "ms")
    return np.datetime64(time, "ms")

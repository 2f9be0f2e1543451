"""The settings that a user may change, with their defaults, parsers and help texts.

Each setting is declared once, as a field of a dataclass. The keyword argument, the command-line
flag and the column of cases.csv are all derived from that field. A parser takes text or a Python
value and returns the checked value. It raises a ValueError that says what it expects.
"""

import difflib
import inspect
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from radarlib import hooks
from radarlib.errors import InputError

METHODS = ("paper", "volume")
Parser = Callable[[Any], Any]
UNKNOWN_DEG = -90.0  # Marks the directions in which the horizon's elevation is unknown.

# The reflectivity fields that are used if the setting `field` is not given, in order of preference.
# Clutter-filtered fields come before total power.
FIELDS = (
    *("DBZH", "DBZ", "DBZH_CLEAN", "corrected_reflectivity", "reflectivity", "DBZHC", "REF", "CZ"),
    *("reflectivity_horizontal", "Filtered_Intensity(Horizontal)", "Corrected_Intensity"),
    *("TH", "DBTH", "DBT", "DZ", "total_power", "unfiltered_reflectivity"),
)


def field_rank(name: str) -> int:
    """Return the place of a field in the order of preference; unlisted names come last."""
    return FIELDS.index(name) if name in FIELDS else len(FIELDS)


def number(low: float = -math.inf, high: float = math.inf) -> Parser:
    """Return a parser for a finite number from `low` to `high`."""

    def parse(value: Any) -> float:
        try:
            result = float(value)
        except (TypeError, ValueError):
            raise ValueError("it must be a number") from None
        if not (math.isfinite(result) and low <= result <= high):
            span = f" from {low:g}" * math.isfinite(low) + f" to {high:g}" * math.isfinite(high)
            raise ValueError(f"it must be a finite number{span}")
        return result

    return parse


def whole(low: float = 0, high: float = math.inf) -> Parser:
    """Return a parser for a whole number from `low` to `high`."""

    def parse(value: Any) -> int:
        result = number(low, high)(value)
        if not result.is_integer():
            raise ValueError("it must be a whole number")
        return int(result)

    return parse


@dataclass(frozen=True)
class Choice:
    """A parser for one of the words in ``allowed``, which ``--help`` can list."""

    allowed: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        """Return the allowed word that equals `value`, ignoring case and surrounding spaces."""
        for word in self.allowed:
            if str(value).strip().lower() == word.lower():
                return word
        raise ValueError(f"it must be one of {', '.join(self.allowed)}")


def choice(*allowed: str) -> Parser:
    """Return a parser for one of a few words, in any letter case."""
    return Choice(allowed)


def yes_no(value: Any) -> bool:
    """Parse yes, true or 1 as True, and no, false or 0 as False, in any letter case."""
    words = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
    return words[choice(*words)(value)]


def _items(value: Any) -> list[Any]:
    """Split a setting's value into a list. Text is split at spaces, commas, semicolons and bars.

    Text such as ``"2,4"`` is refused, because the comma could be a decimal comma or a separator.
    """
    if isinstance(value, str):
        if ambiguous := re.fullmatch(r"\s*([1-9]\d*),(\d+)\s*", value):
            a, b = ambiguous.groups()
            raise ValueError(f"the comma is ambiguous: write {a}.{b} for one, or {a} {b} for two")
        # The commas in "0,5 2,4" are decimal commas. Those in "0.5,2.4" and "2, 4" are separators.
        value = re.sub(r"(?<![\d.,-])(\d+),(\d+)(?![\d.,-])", r"\1.\2", value)
        return re.sub("[|;,]", " ", value).split()
    return list(value) if isinstance(value, Iterable) else [value]


def angles(value: Any) -> tuple[float, ...]:
    """Parse elevation angles, such as ``"0.5 2.4"``."""
    return tuple(number(-5, 90)(item) for item in _items(value))


def sectors(value: Any) -> tuple[tuple[float, float], ...]:
    """Parse clockwise azimuth sectors, such as ``"350-20 100-125"``."""
    pairs = [re.split("[-:]", item) if isinstance(item, str) else item for item in _items(value)]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise ValueError("each sector must be FROM-TO, such as 350-20")
    return tuple((number(0, 360)(start), number(0, 360)(end)) for start, end in pairs)


def horizon_points(value: Any) -> tuple[tuple[float, float], ...]:
    """Parse (azimuth, elevation) pairs in degrees, or the path of a CSV file of them.

    The points are stored instead of the path, so that a result records the horizon that was used.
    """
    if isinstance(value, str | os.PathLike):
        return hooks.read_horizon(value)
    pairs = [_items(pair) for pair in _items(value)]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("it must be a CSV file, or pairs of azimuth and elevation")
    return tuple((number(-360, 360)(azimuth), number(-90, 90)(top)) for azimuth, top in pairs)


def _setting(default: Any, parse: Parser, meaning: str) -> Any:
    """Declare a setting: a dataclass field with its default, its parser and its help text."""
    return field(default=default, metadata={"parse": parse, "help": meaning})


_DBZ = number(-100, 100)
_HEIGHT = number(-500, 20_000)


@dataclass(frozen=True)
class _Checked:
    """A group of settings. Creating it parses each value, and checks that ``min_x <= max_x``."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None or item.default is not None:
                object.__setattr__(self, item.name, parse_setting(item.name, value))
        for name, low in vars(self).items():
            twin = name.replace("min_", "max_")
            if name != twin and low > getattr(self, twin, math.inf):
                raise InputError(f"{name} = {low:g} is above {twin}. Lower it, or raise {twin}.")


@dataclass(frozen=True)
class GroundOptions(_Checked):
    """What the user knows about the ground radar. A value given here overrides the file's."""

    band: str | None = _setting(None, choice("S", "C", "X"), "frequency band of the radar")
    beamwidth_deg: float | None = _setting(None, number(0.1, 5), "one-way 3 dB beam width")
    offset_db: float = _setting(0.0, number(-100, 100), "offset to add to the ground reflectivity")
    field: str | None = _setting(None, str, "name of the reflectivity field to use")
    latitude: float | None = _setting(None, number(-90, 90), "radar latitude, north positive")
    longitude: float | None = _setting(None, number(-180, 360), "radar longitude, east positive")
    altitude_m: float | None = _setting(None, number(-500, 9000), "antenna height above sea level")
    clock_offset_s: float = _setting(0.0, number(-1e9, 1e9), "added to ground times to give UTC")


@dataclass(frozen=True)
class _Shared(_Checked):
    """The settings that both methods have."""

    max_gap_s: float = _setting(600.0, number(0), "largest time between ground and satellite scans")
    min_elevation_deg: float = _setting(0.1, number(-5, 90), "lowest sweep elevation to use")


@dataclass(frozen=True)
class PaperSettings(_Shared):
    """Settings of Sugimoto's method. The defaults are the paper's values."""

    gate_threshold_dbz: float = _setting(12.0, _DBZ, "weakest ground radar gate to use")
    bin_threshold_dbz: float = _setting(17.0, _DBZ, "weakest satellite range bin to use")
    cappi_threshold_dbz: float = _setting(15.0, _DBZ, "CAPPI values up to this are dropped")
    satellite_threshold_dbz: float = _setting(20.0, _DBZ, "satellite means up to this are dropped")
    radius_h_m: float = _setting(3000.0, number(100, 20_000), "horizontal Cressman radius, R_H")
    radius_z_m: float = _setting(1000.0, number(10, 10_000), "vertical Cressman radius, R_Z")
    satellite_half_depth_m: float = _setting(
        1000.0, number(0, 10_000), "satellite bins this far above and below a level are averaged"
    )
    grid_spacing_m: float = _setting(1000.0, number(50, 20_000), "CAPPI grid spacing in x and y")
    neighbours: int = _setting(3, whole(1, 9), "number of CAPPI points averaged at each footprint")
    domain_m: float = _setting(70_000.0, number(1000, 500_000), "side of the comparison square")
    min_level_m: float = _setting(2000.0, _HEIGHT, "lowest CAPPI level, above sea level")
    max_level_m: float = _setting(4000.0, _HEIGHT, "highest CAPPI level, above sea level")
    level_spacing_m: float = _setting(250.0, number(10), "vertical spacing of the CAPPI levels")
    averaging: str = _setting("linear", choice("linear", "dbz"), "average in linear Z or in dBZ")
    confidence: float = _setting(0.95, number(0.5, 0.9999), "confidence level of the intervals")
    max_interval_db: float = _setting(1.5, number(0), "widest ± interval of a level that is used")

    @property
    def reach_m(self) -> float:
        """The distance from the radar of the farthest sample."""
        return self.domain_m / math.sqrt(2)


@dataclass(frozen=True)
class VolumeSettings(_Shared):
    """Settings of the volume-matching method."""

    min_range_m: float = _setting(15_000.0, number(0, 250_000), "smallest range of a sample")
    max_range_m: float = _setting(110_000.0, number(5000, 250_000), "largest range of a sample")
    min_dbz: float = _setting(24.0, _DBZ, "weakest sample (mean of both radars, bias removed)")
    max_dbz: float = _setting(36.0, _DBZ, "strongest sample (mean of both radars, bias removed)")
    min_filled: float = _setting(
        0.7, number(0, 1), "smallest fraction of a sample that must be measured and hold an echo"
    )
    min_samples: int = _setting(20, whole(3), "number of samples needed for a bias")
    freezing_level_m: float | None = _setting(
        None, number(-5000, 8000), "height of 0 °C above sea level; overrides the satellite file"
    )
    max_attenuation_db: float | None = _setting(
        None, number(0), "largest two-way rain attenuation of a sample (default: 2; 12 with PHIDP)"
    )
    max_wind_ms: float = _setting(50.0, number(0, 100), "fastest advection to fit; 0 turns it off")
    fault_db: float = _setting(2.0, number(0.1), "offset at which a sector or sweep is faulty")
    exclude_sweeps_deg: tuple[float, ...] = _setting((), angles, "elevations to omit: '0.5 2.4'")
    exclude_sectors_deg: tuple[tuple[float, float], ...] = _setting(
        (), sectors, "azimuth sectors to omit, each clockwise, such as '350-20 100-125'"
    )
    rain_type: str = _setting(
        "all", choice("all", "stratiform", "convective"), "use only this satellite rain type"
    )
    gas_corrected: bool | None = _setting(
        None, yes_no, "whether the radar corrected for gaseous attenuation; overrides the file"
    )
    azimuth_error_deg: float | None = _setting(
        None, number(-180, 180), "true minus stored azimuth, if known; by default it is fitted"
    )
    elevation_error_deg: float | None = _setting(
        None, number(-2, 2), "true minus stored elevation, if known; by default it is fitted"
    )
    horizon: tuple[tuple[float, float], ...] = _setting(
        (), horizon_points, "CSV of the horizon (azimuth_deg, elevation_deg); omits blocked samples"
    )
    polarimetry: bool = _setting(True, yes_no, "whether to use PHIDP and RHOHV, if present")

    @property
    def reach_m(self) -> float:
        """The distance from the radar of the farthest sample."""
        return self.max_range_m


@dataclass(frozen=True)
class PeriodSettings(_Checked):
    """Settings of the stable periods."""

    max_period_gap_days: float = _setting(180.0, number(0), "longest gap within a stable period")


def explain(target: Any, *groups: type[_Checked]) -> None:
    """Add the settings of `groups` to the docstring and the signature of a function or class.

    They then appear in ``help()`` and in tab completion, although `target` takes ``**settings``.
    """
    items = {item.name: item for group in groups for item in fields(group)}
    lines = [f"{name} = {i.default!r}\n    {i.metadata['help']}" for name, i in items.items()]
    target.__doc__ = "\n".join([inspect.getdoc(target) or "", "\nSettings\n--------", *lines])
    own, kind = inspect.signature(target).parameters, inspect.Parameter.KEYWORD_ONLY
    more = [inspect.Parameter(n, kind, default=i.default) for n, i in items.items() if n not in own]
    target.__signature__ = inspect.Signature(sorted([*own.values(), *more], key=lambda p: p.kind))


GROUPS = {
    "ground": GroundOptions,
    "paper": PaperSettings,
    "volume": VolumeSettings,
    "periods": PeriodSettings,
}
for _group in GROUPS.values():
    explain(_group, _group)
SETTINGS = {item.name: item for group in GROUPS.values() for item in fields(group)}
READING_OPTIONS = ("field", "latitude", "longitude", "altitude_m", "clock_offset_s")
T = TypeVar("T", bound=_Checked)


def parse_setting(name: str, value: Any) -> Any:
    """Parse and check the value of the setting `name`. Raise an `InputError` if either is wrong."""
    if name not in SETTINGS:
        close = difflib.get_close_matches(name, SETTINGS, 1)
        hint = f"Did you mean {close[0]}?" if close else "`radarlib bias --help` lists them all."
        raise InputError(f"There is no setting {name}. {hint}")
    return parse_value(name, SETTINGS[name].metadata["parse"], value)


def parse_value(name: str, parse: Parser, value: Any) -> Any:
    """Return ``parse(value)``. If it is invalid, raise an `InputError` that calls it `name`."""
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{name} cannot be {value!r}: {error}.") from None


def stricter(settings: _Checked, *names: str) -> str:
    """Describe those of the named settings that admit fewer samples than their defaults do.

    An error message uses the text to say which settings to relax. It is empty if there are none.

    >>> stricter(VolumeSettings(min_dbz=30, max_dbz=40), "min_dbz", "max_dbz")
    'min_dbz = 30 (default 24)'
    """
    texts = []
    for name in names:
        value, default = getattr(settings, name), SETTINGS[name].default
        if not isinstance(default, int | float):
            texts += [f"{name} = {value}"] * (value != default)
        elif value < default if name.startswith(("max_", "domain_")) else value > default:
            texts.append(f"{name} = {value:g} (default {default:g})")
    return " and ".join(texts)


def own_settings(group: type[_Checked], values: Mapping[str, Any]) -> dict[str, Any]:
    """Parse `values`, and return the settings among them that belong to `group`.

    Values of None are skipped. A name that belongs to no group raises an `InputError`.
    """
    parsed = {name: parse_setting(name, v) for name, v in values.items() if v is not None}
    return {item.name: parsed[item.name] for item in fields(group) if item.name in parsed}


def configure(group: type[T], values: Mapping[str, Any]) -> T:
    """Create a group of settings from keywords. A keyword of another group is an `InputError`."""
    own = own_settings(group, values)
    for name, value in values.items():
        if name not in own and value is not None:
            owner = next(key for key, other in GROUPS.items() if hasattr(other, name))
            places = {"ground": "when reading the ground files", "periods": "to a series of cases"}
            where = places.get(owner, f"to method {owner}")
            raise InputError(f"{name} has no effect here: it applies {where}. Leave it out.")
    return group(**own)

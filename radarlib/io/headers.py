"""Which column a table's title means: by its name, by another name for it, and by its unit."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from radarlib.errors import InputError

TIME_COLUMNS = ("date", "time", "start", "end")
_TIMES = "date time day datetime date_time date_and_time timestamp when"
_RADARS = "radar site station location"
# What people call a column. Its own name, where the table has that too, comes first.
_OTHER_NAMES = {
    "radar": " ".join(
        f"{word}{end}"
        for word in _RADARS.split()
        for end in ("", "s", "_name", "name", "_id", "id", "_code", "_site", "_station")
    ),
    "date": f"{_TIMES} visit visit_date date_of_visit maintenance_date service_date",
    "time": f"{_TIMES} overpass_time overpass_date",
    "start": "from begin start_date start_time",
    "end": "to until stop end_date end_time",
    "case_id": "case id",
    "ground": "ground_file ground_files",
    "satellite": "satellite_file satellite_files granule",
    "band": "radar_band frequency_band waveband",
    "hold_out": "holdout held_out",
    "latitude": "lat",
    "longitude": "lon long lng",
    "altitude_m": "alt_m",
    "beamwidth_deg": "beamwidth beam_width beam_width_deg",
    "azimuth_deg": "azimuth az azi bearing",
    "elevation_deg": "elevation el elev elevation_angle horizon",
    "bias_db": "bias",
    "ci_db": "ci ci95 ci_95",
    "level_db": "level clutter clutter_level",
}
# The unit that ends a column's name, and how people spell it.
_UNITS = {
    "deg": ("°", "deg", "degree", "degrees"),
    "db": ("db", "dbz"),
    "dbz": ("dbz",),
    "m": ("m", "metres", "meters", "m_asl", "masl"),
    "s": ("s", "sec", "seconds"),
    "ms": ("m/s", "ms", "m_s"),
    "us": ("us", "μs"),
    "days": ("d", "days"),
}
_NORTH = ("n", "°n", "deg_n", "degrees_north")
_EAST = ("e", "°e", "deg_e", "degrees_east")
_UTC = ("utc", "gmt", "ut", "z", "iso", "iso_8601")
_DATE_FORM = re.compile(r"[ymdhs_/.:]{6,}(utc)?")  # Such as DD/MM/YYYY hh:mm.
# Units and zones that no column has, so that a title which ends in one is refused, not ignored.
_FOREIGN = ("km", "ft", "feet", "rad", "radians", "mrad", "min", "minutes", "h", "hours", "local")
_SPELLINGS = {*(word for words in _UNITS.values() for word in words), *_UTC, *_FOREIGN}
_SIGNS = {
    "bias_db": " bias_db is ground radar minus satellite, so reverse the sign of a PR − GR value.",
    "level_db": " level_db rises when the radar reads higher, so reverse the sign of an RCA value.",
}


class _Meaning(NamedTuple):
    """The column that a title stands for, the unit that it states, and if it is the very name."""

    column: str
    unit: str
    is_own_name: bool


def plain_title(title: str) -> str:
    """Return a title in lower case, with underscores between its words."""
    text = unicodedata.normalize("NFKC", title.replace("º", "°")).strip("# \ufeff").lower()
    return re.sub(r"[\s_-]+", "_", text)


def sign_note(columns: Collection[str]) -> str:
    """Return the sign conventions of these columns, for a message that asks the user for them."""
    return "".join(_SIGNS.get(column, "") for column in columns)


def is_repeat(line: list[str], titles: list[str]) -> bool:
    """Tell whether a line is the header once more, as where two files were joined."""
    return list(map(plain_title, line)) == list(map(plain_title, titles))


def named_in(line: list[str], known: Collection[str]) -> set[str]:
    """Return the `known` columns that the cells of a line would stand for, as titles."""
    return {found.column for title in line if (found := _meaning(title, known))}


def columns_of(
    titles: list[str], needed: Collection[str], known: Collection[str], where: str
) -> list[str]:
    """Return the known column of each title, or an empty text for a column of the user's own."""
    meanings = [_meaning(title, known) for title in titles]
    if (
        "time" not in needed
    ):  # It is then a mere label, for which a column of remarks must not pass.
        meanings = [None if m and m.column == "time" and not m.is_own_name else m for m in meanings]
    columns = [""] * len(titles)
    for column in known:
        places = [i for i, found in enumerate(meanings) if found and found.column == column]
        if places:
            place = _chosen(column, {i: titles[i] for i in places}, where)
            _check_unit(meanings[place], f"{where}, column {titles[place]}")
            columns[place] = column
    absent = [column for column in known if column not in columns]
    for title, found in zip(titles, meanings, strict=True):
        if title and not found:
            _check_spelling(title, absent, where)
    if missing := [column for column in needed if column in absent]:
        raise InputError(f"{where}: there is no column {missing[0]}. Add it.{sign_note(missing)}")
    return columns


def may_hold_time(title: str) -> bool:
    """Tell whether a column of the user's own may hold the other half of a date and a time."""
    found = _meaning(title, ["time"])
    return bool(found and _is_right_unit(found))


def has_unit(column: str) -> bool:
    """Tell whether a column holds a measured number."""
    return column not in TIME_COLUMNS and bool(_unit_spellings(column))


def without_unit(text: str, column: str) -> str:
    """Return a cell such as ``-3 dB`` without its unit, if that is its column's."""
    found = re.fullmatch(r"(.*\d)\s*(\D+)", text)
    return found[1] if found and plain_title(found[2]) in _unit_spellings(column) else text


def _unit_spellings(column: str) -> tuple[str, ...]:
    if column in TIME_COLUMNS:
        return _UTC
    if column in ("latitude", "longitude"):
        return *_UNITS["deg"], *(_NORTH if column == "latitude" else _EAST)
    return _UNITS.get(column.rpartition("_")[2], ())


def _split(title: str) -> tuple[str, str]:
    """Return the name and the unit of ``Azimuth (deg)``, ``Azimuth / °`` or ``azimuth_deg``."""
    text = plain_title(title)
    if bracketed := re.fullmatch(r"(.+?)_?[(\[]_?(?:in_)?(.*?)_?[)\]]", text):
        return bracketed[1], bracketed[2]
    ending = re.fullmatch(r"(.+?)(?:_in_|[_/,]+|(?=°))(°|m/s|[a-zμ]+)", text)
    return (ending[1], ending[2]) if ending and ending[2] in _SPELLINGS else (text, "")


def _meaning(title: str, known: Collection[str]) -> _Meaning | None:
    if (whole := plain_title(title)) in known:
        return _Meaning(whole, "", True)
    name, unit = _split(title)
    for column in known:
        stem = column.rpartition("_")[0] if column.rpartition("_")[2] in _UNITS else column
        if name == column or (unit and name == stem):
            return _Meaning(column, unit, True)
    for column in known:
        names = _OTHER_NAMES.get(column, "").split()
        if whole in names or name in names:
            return _Meaning(column, "" if whole in names else unit, False)
    return None


def _chosen(column: str, titles: dict[int, str], where: str) -> int:
    """Return the place of the one title, of several that could, which stands for a column."""
    exact = [place for place, title in titles.items() if plain_title(title) == column]
    meanings = {place: _meaning(title, [column]) for place, title in titles.items()}
    own = [place for place, found in meanings.items() if found and found.is_own_name]
    rightly = [place for place in own if _is_right_unit(meanings[place])]
    places = exact or rightly or own or list(titles)
    if len(places) > 1 and len({plain_title(titles[place]) for place in places}) == 1:
        raise InputError(f"{where}, column {column}: it occurs twice. Delete one.")
    if len(places) > 1:
        either = " and ".join(titles[place] for place in places)
        remedy = f"Give the right one that name.{sign_note([column])}"
        raise InputError(f"{where}: {either} could each be {column}. {remedy}")
    # Date (UTC) beside Time (JST) must not be read as the date alone.
    for place, found in meanings.items():
        if column in ("date", "time") and found and not found.is_own_name and not exact:
            _check_unit(found, f"{where}, column {titles[place]}")
    return places[0]


def _is_right_unit(meaning: _Meaning | None) -> bool:
    if meaning is None or not meaning.unit:
        return True
    if meaning.column in TIME_COLUMNS and _DATE_FORM.fullmatch(meaning.unit):
        return True
    spellings = _unit_spellings(meaning.column)
    return meaning.unit in spellings or not spellings  # With no unit, it is a remark.


def _check_unit(meaning: _Meaning | None, where: str) -> None:
    if meaning and not _is_right_unit(meaning):
        wanted = "UTC, or state its zone in each cell"
        if meaning.column not in TIME_COLUMNS:
            wanted = f"the unit of {meaning.column} ({_unit_spellings(meaning.column)[0]})"
        raise InputError(
            f"{where}: it is in {meaning.unit}. Convert it to {wanted}, and call it "
            f"{meaning.column}.{sign_note([meaning.column])}"
        )


def _check_spelling(title: str, absent: list[str], where: str) -> None:
    whole = plain_title(title)
    for name in (whole, _split(title)[0]):
        close = difflib.get_close_matches(name, absent, 1, 0.8)
        if close := close or [column for column in absent if sorted(column) == sorted(name)]:
            raise InputError(
                f"{where}, column {whole}: did you mean {close[0]}? Correct it, or give the "
                f"column a name that is clearly your own.{sign_note(close)}"
            )

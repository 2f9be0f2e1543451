"""Map the titles in the header of a user's table to the columns that radarlib knows.

A *title* is the text that the user wrote, such as ``Azimuth (deg)``. A *column* is radarlib's name
for it, such as ``azimuth_deg``. A title may be a synonym of the column's name, and may state a
unit. A title with a wrong unit or a likely misspelling is refused.
"""

import difflib
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from radarlib.errors import InputError

TIME_COLUMNS = ("date", "time", "start", "end")
_TIMES = "date time day datetime date_time date_and_time timestamp when"
_RADARS = "radar site station location"
# Synonyms of each column's name. If a table has both, the name itself is preferred.
_SYNONYMS = {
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
# The accepted spellings of each unit, by the suffix that it has in a column's name.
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
# Units and time zones that no column accepts. They are listed so that a title such as
# max_range_km is recognised and refused. Otherwise the column would be silently ignored.
_OTHER_UNITS = "km ft feet rad radians mrad min minutes h hours local"
_SPELLINGS = {*(word for words in _UNITS.values() for word in words), *_UTC, *_OTHER_UNITS.split()}
_SIGNS = {
    "bias_db": " bias_db is ground radar minus satellite, so reverse the sign of a PR − GR value.",
    "level_db": " level_db rises when the radar reads higher, so reverse the sign of an RCA value.",
}


class _Meaning(NamedTuple):
    """The interpretation of one title in a table's header.

    Attributes
    ----------
    column
        radarlib's name for the column.
    unit
        The unit that the title states, or an empty string.
    is_own_name
        True if the title uses the column's name, and False if it uses a synonym.
    """

    column: str
    unit: str
    is_own_name: bool


def plain_title(title: str) -> str:
    """Normalise a column's title to lower case, with underscores between the words."""
    text = unicodedata.normalize("NFKC", title.replace("º", "°")).strip("# \ufeff").lower()
    return re.sub(r"[\s_-]+", "_", text)


def sign_note(columns: Collection[str]) -> str:
    """Return sentences on the sign conventions of `columns`, to append to an error message."""
    return "".join(_SIGNS.get(column, "") for column in columns)


def named_in(line: list[str], known: Collection[str]) -> set[str]:
    """Return the `known` columns that a row would name if it were the table's header."""
    return {meaning.column for title in line if (meaning := _meaning(title, known))}


def columns_of(
    titles: list[str], needed: Collection[str], known: Collection[str], where: str
) -> list[str]:
    """Map each title in a table's header to a known column.

    Parameters
    ----------
    titles
        The cells of the header.
    needed
        The columns that the table must have.
    known
        All the columns that radarlib reads from this kind of table.
    where
        The table's name and the header's row, to begin an error message.

    Returns
    -------
    list of str
        The column of each title, or an empty string for an extra column added by the user.

    Raises
    ------
    InputError
        If a needed column is missing, or a title is ambiguous, misspelt or has a wrong unit.
    """
    meanings = [_meaning(title, known) for title in titles]
    # Where the time is optional, a synonym such as "when" may head a column of free remarks.
    if "time" not in needed:
        meanings = [None if m and m.column == "time" and not m.is_own_name else m for m in meanings]
    columns = [""] * len(titles)
    for column in known:
        places = [i for i, meaning in enumerate(meanings) if meaning and meaning.column == column]
        if places:
            place = _choose_title(column, {i: titles[i] for i in places}, where)
            _check_unit(meanings[place], f"{where}, column {titles[place]}")
            columns[place] = column
    absent = [column for column in known if column not in columns]
    for title, meaning in zip(titles, meanings, strict=True):
        if title and not meaning:
            _check_spelling(title, absent, where)
    if missing := [column for column in needed if column in absent]:
        raise InputError(f"{where}: there is no column {missing[0]}. Add it.{sign_note(missing)}")
    return columns


def may_hold_time(title: str) -> bool:
    """Return whether a title suggests a date or a time of day, and names no zone other than UTC."""
    meaning = _meaning(title, ["time"])
    return bool(meaning and _is_right_unit(meaning))


def has_unit(column: str) -> bool:
    """Return whether a column holds a physical quantity, such as ``bias_db`` or ``latitude``."""
    return column not in TIME_COLUMNS and bool(_unit_spellings(column))


def without_unit(text: str, column: str) -> str:
    """Remove the unit from a cell such as ``-3 dB``, if it is the unit that `column` expects."""
    match = re.fullmatch(r"(.*\d)\s*(\D+)", text)
    return match[1] if match and plain_title(match[2]) in _unit_spellings(column) else text


def _unit_spellings(column: str) -> tuple[str, ...]:
    """Return the accepted spellings of a column's unit, or of UTC for a column of times."""
    if column in TIME_COLUMNS:
        return _UTC
    if column in ("latitude", "longitude"):
        return *_UNITS["deg"], *(_NORTH if column == "latitude" else _EAST)
    return _UNITS.get(column.rpartition("_")[2], ())


def _name_and_unit(title: str) -> tuple[str, str]:
    """Split a title such as ``Azimuth (deg)`` or ``azimuth_deg`` into its name and its unit."""
    text = plain_title(title)
    if bracketed := re.fullmatch(r"(.+?)_?[(\[]_?(?:in_)?(.*?)_?[)\]]", text):
        return bracketed[1], bracketed[2]
    suffixed = re.fullmatch(r"(.+?)(?:_in_|[_/,]+|(?=°))(°|m/s|[a-zμ]+)", text)
    return (suffixed[1], suffixed[2]) if suffixed and suffixed[2] in _SPELLINGS else (text, "")


def _meaning(title: str, known: Collection[str]) -> _Meaning | None:
    """Find the `known` column that a title names, or return None. Synonyms are tried last."""
    if (whole := plain_title(title)) in known:
        return _Meaning(whole, "", True)
    name, unit = _name_and_unit(title)
    for column in known:
        stem = column.rpartition("_")[0] if column.rpartition("_")[2] in _UNITS else column
        if name == column or (unit and name == stem):
            return _Meaning(column, unit, True)
    for column in known:
        names = _SYNONYMS.get(column, "").split()
        if whole in names or name in names:
            return _Meaning(column, "" if whole in names else unit, False)
    return None


def _choose_title(column: str, titles: dict[int, str], where: str) -> int:
    """Return the position of the title to use, among the `titles` that could all mean `column`.

    The exact name is preferred, then the name with the right unit, then the name with any unit, and
    last a synonym. If two titles rank equally, an `InputError` is raised.
    """
    exact = [place for place, title in titles.items() if plain_title(title) == column]
    meanings = {place: _meaning(title, [column]) for place, title in titles.items()}
    canonical = [place for place, meaning in meanings.items() if meaning and meaning.is_own_name]
    with_right_unit = [place for place in canonical if _is_right_unit(meanings[place])]
    places = exact or with_right_unit or canonical or list(titles)
    if len(places) > 1 and len({plain_title(titles[place]) for place in places}) == 1:
        raise InputError(f"{where}, column {column}: it occurs twice. Delete one of the two.")
    if len(places) > 1:
        either = " and ".join(titles[place] for place in places)
        remedy = f"Rename the column that you mean to {column}.{sign_note([column])}"
        raise InputError(f"{where}: {either} could each be {column}. {remedy}")
    # Date (UTC) beside Time (JST) must not be read as the date alone.
    for place, meaning in meanings.items():
        if column in ("date", "time") and meaning and not meaning.is_own_name and not exact:
            _check_unit(meaning, f"{where}, column {titles[place]}")
    return places[0]


def _is_right_unit(meaning: _Meaning | None) -> bool:
    """Return whether a title states either no unit, or a unit that its column accepts."""
    if meaning is None or not meaning.unit:
        return True
    if meaning.column in TIME_COLUMNS and _DATE_FORM.fullmatch(meaning.unit):
        return True
    spellings = _unit_spellings(meaning.column)
    return meaning.unit in spellings or not spellings  # As in "Radar (name)": only a remark.


def _check_unit(meaning: _Meaning | None, where: str) -> None:
    """Raise an `InputError` if a title states a unit or a time zone that is not accepted."""
    if meaning and not _is_right_unit(meaning):
        wanted = "UTC, or add an offset such as UTC+9 to each cell"
        if meaning.column not in TIME_COLUMNS:
            wanted = f"the unit of {meaning.column} ({_unit_spellings(meaning.column)[0]})"
        raise InputError(
            f"{where}: the values are in {meaning.unit}. Convert them to {wanted}. Then rename "
            f"the column to {meaning.column}.{sign_note([meaning.column])}"
        )


def _check_spelling(title: str, absent: list[str], where: str) -> None:
    """Raise an `InputError` if an unknown title looks like a misspelling of an `absent` column."""
    whole = plain_title(title)
    for name in (whole, _name_and_unit(title)[0]):
        close = difflib.get_close_matches(name, absent, 1, 0.8)
        if close := close or [column for column in absent if sorted(column) == sorted(name)]:
            raise InputError(
                f"{where}, column {whole}: did you mean {close[0]}? Correct the title. If the "
                f"column holds something else, give it a less similar name.{sign_note(close)}"
            )

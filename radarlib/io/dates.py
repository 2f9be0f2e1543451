"""Dates and times as people type them. What could mean two things is refused, never guessed.

pandas and dateutil would guess: to them ``15-17 April 2014`` is in 2015, and ``UTC+9`` is west.
"""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:letters]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, len(name))
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *|\([月火水木金土日]\)")
_YEAR, _DAY = r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?!\d)(st|nd|rd|th)?"
_MONTH = rf"(?P<month>{'|'.join(sorted(_MONTH_NUMBERS, key=len, reverse=True))})"
_GAP = r"[-/., ]*"
_DATES = [
    re.compile(form)
    for form in (
        rf"{_YEAR} ?[-/.年년] ?(?P<month>\d\d?) ?[-/.月월] ?{_DAY}[日일.]?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=\D|\d{{4}}|$)",
        rf"{_DAY}( of)?{_GAP}{_MONTH}{_GAP}{_YEAR}",
        rf"{_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
    )
]
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4})(?!\d)")
_CLOCK = re.compile(
    r"""(?P<lead>t|_|,?\ (at\ )?|) (?P<hour>\d\d?)
    ([:h時]? (?P<minute>\d\d) ([:分]? (?P<second>\d\d([.,]\d+)?)秒?)?)? [h分]?
    \ ?((?P<half>[ap])\.?m\.?)?""",
    re.X,
)
_ZONE = re.compile(
    r"\(?(?P<name>z|utc?|gmt)? ?((?P<sign>[+-]) ?(?P<hours>\d\d??)(:?(?P<minutes>\d\d))?)?\)?"
)
_FARTHEST_ZONE_H = 14
_REMEDY = "Write it as YYYY-MM-DD or YYYY-MM-DD hh:mm"


def parse_time(text: str) -> pd.Timestamp:
    """Return a date or a time as UTC without a zone."""
    return _parsed(text)[0]


def parse_end(text: str) -> pd.Timestamp:
    """Return the end of a span of time. A date alone includes its day."""
    end, has_clock = _parsed(text)
    return end if has_clock else end + pd.Timedelta(days=1, seconds=-1)


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Tell whether some dates, or forms such as ``DD/MM/YYYY``, have the day before the month.

    It is None if none of them shows the order, or if they contradict each other.
    """
    orders = set()
    for text in map(_plain, texts):
        if form := re.search(r"\b(dd.mm|mm.dd).yyyy", text):
            orders.add(form[1].startswith("d"))
        elif found := _YEAR_LAST.search(text):
            first, second = int(found[1]), int(found[2])
            if min(first, second) <= 12 < max(first, second):
                orders.add(first > second)
    return orders.pop() if len(orders) == 1 else None


def year_first(text: str, is_day_first: bool) -> str:
    """Return a text in which a date such as ``06.12.2014`` is written as ISO 8601 has it."""
    order = r"\3-\2-\1" if is_day_first else r"\3-\1-\2"
    return _YEAR_LAST.sub(order, unicodedata.normalize("NFKC", text), count=1)


def joined(text: str, other: str) -> str:
    """Return a date and a time of day from two cells as one text; else the first as it is."""
    for date, clock in ((text, other), (other, text)):
        if re.match(r"\d\d?:\d\d", clock) and re.search(r"\d{4}", date) and ":" not in date:
            return f"{date} {clock}"
    return text


def _plain(text: str) -> str:
    text = re.sub(r"\s+", " ", unicodedata.normalize("NFKC", text).strip().lower())
    return _WEEKDAY.sub("", re.sub("[−–—‐]", "-", text))


def _parsed(text: str) -> tuple[pd.Timestamp, bool]:
    """Return a time as UTC, and whether the text gives a time of day."""
    day, rest = _day(_plain(text))
    clock = _CLOCK.match(rest)
    if clock and not (clock["minute"] or clock["half"] or clock["lead"] == "t"):
        clock = None
    zone = _ZONE.fullmatch(rest[clock.end() if clock else 0 :].strip())
    if not zone or (zone["sign"] and _may_be_span(clock, zone)):
        raise ValueError(
            "it is not one moment in a known zone. In place of a span give one time, and write "
            "a zone as UTC+9 or UTC-5"
        )
    if not clock:
        return day, False  # A day in any zone is taken as that day in UTC.
    return day + _time_of_day(clock) - _ahead_of_utc(zone), True


def _day(text: str) -> tuple[pd.Timestamp, str]:
    """Return the date with which a text starts, and the rest of the text."""
    if _YEAR_LAST.match(text):
        order = is_day_first([text])
        first, second = re.findall(r"\d+", text)[:2]
        if order is None and int(first) != int(second) and int(first) <= 12:
            raise ValueError("the day and the month could be swapped. Write it as YYYY-MM-DD")
        text = year_first(text, bool(order))
    found = next(filter(None, (form.match(text) for form in _DATES)), None)
    if not found and not re.search(r"\d{4}", text):
        raise ValueError("it is not a date with a four-digit year. Write it as YYYY-MM-DD")
    if not found:
        raise ValueError(f"it is not one date. {_REMEDY}")
    month = _MONTH_NUMBERS.get(found["month"]) or int(found["month"])
    try:
        return pd.Timestamp(int(found["year"]), month, int(found["day"])), text[found.end() :]
    except ValueError:
        raise ValueError(f"it is not a date. {_REMEDY}") from None


def _may_be_span(clock: re.Match[str] | None, zone: re.Match[str]) -> bool:
    """Tell whether what reads as a zone may be the end of a span, as in ``08:00-12:00``."""
    if zone["name"] or (clock and zone["sign"] == "+"):
        return False
    if not clock:
        return True
    is_compact = bool(zone["minutes"]) and ":" not in zone[0] and ":" in clock[0]  # 14:00 -0500
    is_iso = clock["lead"] == "t" and int(zone["hours"]) <= int(clock["hour"])
    return not (clock["second"] or is_compact or is_iso)


def _time_of_day(clock: re.Match[str]) -> pd.Timedelta:
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    is_wrong = minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0)
    if is_wrong or (clock["half"] and not 1 <= hour <= 12):
        raise ValueError(f"there is no such time of day. {_REMEDY}")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return pd.Timedelta(hours=hour, minutes=minute, microseconds=round(second * 1e6))


def _ahead_of_utc(zone: re.Match[str]) -> pd.Timedelta:
    hours = int(zone["hours"] or 0)
    minutes = int(zone["minutes"] or 0)
    if hours > _FARTHEST_ZONE_H or minutes > 59:
        raise ValueError("there is no such zone. In place of a span give one time")
    return pd.Timedelta(hours=hours, minutes=minutes) * (-1 if zone["sign"] == "-" else 1)

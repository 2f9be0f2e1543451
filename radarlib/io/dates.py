"""Parse the dates and times that users type into tables. Ambiguous text is refused.

pandas and dateutil are not used, because they guess. They read ``15-17 April 2014`` as a date in
2015, and ``UTC+9`` as nine hours behind UTC.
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
_DATES = (
    rf"{_YEAR} ?[-/.年년] ?(?P<month>\d\d?) ?[-/.月월] ?{_DAY}[日일.]?",  # 2014-04-11
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=\D|\d{{4}}|$)",  # 20140411
    rf"{_DAY}( of)?{_GAP}{_MONTH}{_GAP}{_YEAR}",  # 11 April 2014
    rf"{_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}",  # April 11th, 2014
    rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",  # 2014 Apr 11
)
# A date such as 06.12.2014, in which either the day or the month may come first.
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


def utc_now() -> pd.Timestamp:
    """Return the present time as a naive UTC timestamp."""
    return pd.Timestamp.now("UTC").tz_localize(None)


def parse_time(text: str) -> pd.Timestamp:
    """Parse a date with an optional time and UTC offset, and return a naive UTC timestamp.

    A `ValueError` says why a text is invalid or ambiguous.
    """
    return _parsed(text)[0]


def parse_end(text: str) -> pd.Timestamp:
    """Parse the end of a period as a naive UTC timestamp. A date alone means 23:59:59."""
    end, has_clock = _parsed(text)
    return end if has_clock else end + pd.Timedelta(days=1, seconds=-1)


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Return whether the dates of a table put the day before the month.

    The evidence is a number above 12, as in ``25.06.2014``, or a title such as ``DD/MM/YYYY``. The
    result is None if `texts` give no evidence, or contradict each other.
    """
    orders = set()
    for text in map(_normalised, texts):
        if form := re.search(r"\b(dd.mm|mm.dd).yyyy", text):
            orders.add(form[1].startswith("d"))
        elif match := _YEAR_LAST.search(text):
            first, second = int(match[1]), int(match[2])
            if min(first, second) <= 12 < max(first, second):
                orders.add(first > second)
    return orders.pop() if len(orders) == 1 else None


def year_first(text: str, is_day_first: bool) -> str:
    """Rewrite a date such as ``06.12.2014`` in the order year-month-day, keeping other text."""
    order = r"\3-\2-\1" if is_day_first else r"\3-\1-\2"
    return _YEAR_LAST.sub(order, unicodedata.normalize("NFKC", text), count=1)


def joined(text: str, other: str) -> str:
    """Join two cells if one holds a date and the other a time of day, or else return `text`."""
    for date, clock in ((text, other), (other, text)):
        if re.match(r"\d\d?:\d\d", clock) and re.search(r"\d{4}", date) and ":" not in date:
            return f"{date} {clock}"
    return text


def _normalised(text: str) -> str:
    """Convert a typed date to lower case with ASCII hyphens, and remove any weekday."""
    text = re.sub(r"\s+", " ", unicodedata.normalize("NFKC", text).strip().lower())
    return _WEEKDAY.sub("", re.sub("[−–—‐]", "-", text))


def _parsed(text: str) -> tuple[pd.Timestamp, bool]:
    """Parse a date or a time, and return it in UTC with whether a time of day was given."""
    day, rest = _day(_normalised(text))
    clock = _CLOCK.match(rest)
    if clock and not (clock["minute"] or clock["half"] or clock["lead"] == "t"):
        clock = None
    zone = _ZONE.fullmatch(rest[clock.end() if clock else 0 :].strip())
    if not zone or (zone["sign"] and _may_be_span(clock, zone)):
        raise ValueError(
            "it is a range of times, or its time zone is not recognised. Give a single time, and "
            "write a zone as an offset, such as UTC+9 or UTC-5"
        )
    if not clock:
        return day, False  # A day in any zone is taken as that day in UTC.
    return day + _time_of_day(clock) - _utc_offset(zone), True


def _day(text: str) -> tuple[pd.Timestamp, str]:
    """Parse the date at the start of a text, and return it with the rest of the text."""
    if _YEAR_LAST.match(text):
        order = is_day_first([text])
        first, second = re.findall(r"\d+", text)[:2]
        if order is None and int(first) != int(second) and int(first) <= 12:
            raise ValueError("the day and the month could be swapped. Write it as YYYY-MM-DD")
        text = year_first(text, bool(order))
    match = next(filter(None, (re.match(form, text) for form in _DATES)), None)
    if not match and not re.search(r"\d{4}", text):
        raise ValueError("it is not a date with a four-digit year. Write it as YYYY-MM-DD")
    if not match:
        raise ValueError(f"it is not recognised as a single date. {_REMEDY}")
    month = _MONTH_NUMBERS.get(match["month"]) or int(match["month"])
    try:
        return pd.Timestamp(int(match["year"]), month, int(match["day"])), text[match.end() :]
    except ValueError:
        raise ValueError(f"it is not a date in the calendar. {_REMEDY}") from None


def _may_be_span(clock: re.Match[str] | None, zone: re.Match[str]) -> bool:
    """Return whether an apparent UTC offset could be the end of a range, as in ``08:00-12:00``."""
    if zone["name"] or (clock and zone["sign"] == "+"):
        return False
    if not clock:
        return True
    is_compact = bool(zone["minutes"]) and ":" not in zone[0] and ":" in clock[0]  # 14:00 -0500
    is_iso = clock["lead"] == "t" and int(zone["hours"]) <= int(clock["hour"])
    return not (clock["second"] or is_compact or is_iso)


def _time_of_day(clock: re.Match[str]) -> pd.Timedelta:
    """Convert a matched 12-hour or 24-hour time of day to the time since midnight."""
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    is_wrong = minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0)
    if is_wrong or (clock["half"] and not 1 <= hour <= 12):
        raise ValueError(f"there is no such time of day. {_REMEDY}")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return pd.Timedelta(hours=hour, minutes=minute, microseconds=round(second * 1e6))


def _utc_offset(zone: re.Match[str]) -> pd.Timedelta:
    """Convert a matched time zone to its offset from UTC, which is positive in the east."""
    hours = int(zone["hours"] or 0)
    minutes = int(zone["minutes"] or 0)
    if hours > _FARTHEST_ZONE_H or minutes > 59:
        raise ValueError("its offset from UTC is impossible. Give a single time, in a valid zone")
    return pd.Timedelta(hours=hours, minutes=minutes) * (-1 if zone["sign"] == "-" else 1)

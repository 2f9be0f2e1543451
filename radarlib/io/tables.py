"""Read CSV files as people and spreadsheets save them, and write ones that spreadsheets trust."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.errors import InputError
from radarlib.io import dates, headers
from radarlib.io.code_pages import decode_text
from radarlib.io.dates import parse_end, parse_time
from radarlib.io.storage import write_bytes

__all__ = ["Row", "Table", "parse_end", "parse_time", "read_table", "table_bytes", "write_table"]

_FORMULA = r"[=+\-@\t\r]"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,500 or 1.500
_HEADER_WITHIN = 30
_NEVER_THOUSANDS = ("_db", "_dbz", "_deg", "latitude", "longitude")  # The ends of columns' names.
_NOT_NUMBERS = ("case_id", "radar", "radar_in_file", *headers.TIME_COLUMNS)
_NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "-", "–", "—")  # As R, Excel and people write it.


@dataclass(frozen=True)
class Row:
    """The cells of a row that are not empty, by column. ``number`` is as a spreadsheet shows it.

    ``others`` has the cells of the user's own columns, by their titles.
    """

    path: Path | str
    number: int
    cells: dict[str, str]
    decimal_mark: str | None
    others: dict[str, str] = field(default_factory=dict)

    def error(self, column: str, problem: str) -> InputError:
        """Return an error that points at one cell."""
        return InputError(f"{self.path}, row {self.number}, column {column}: {problem}")

    def get(self, column: str, parse: Callable[[str], Any] = str, needed: bool = False) -> Any:
        """Return a cell through `parse`, or None if it is empty."""
        if column not in self.cells:
            if needed:
                raise self.error(column, "it is empty. Fill it in, or delete the row.")
            return None
        try:
            return parse(self.cells[column])
        except InputError as error:
            raise self.error(column, str(error)) from None
        except ValueError as error:
            raise self.error(column, f"{self.cells[column]!r} cannot be used: {error}.") from None

    def numeric(self, column: str, parse: Callable[[str], Any], needed: bool = False) -> Any:
        """Like `get`, for a cell that may hold a number in any country's spelling."""
        return self.get(column, lambda text: parse(self.plain_number(column, text)), needed)

    def plain_number(self, column: str, text: str) -> str:
        """Return a number, however it was typed, as Python writes it. Other text is unchanged."""
        plain = headers.without_unit(_plain_signs(text), column)
        plain = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", plain)
        if not re.fullmatch(r"[+-]?[\d.,]+([eE][+-]?\d+)?", plain):
            return text
        grouped = _may_be_thousands(column, plain)
        if grouped and grouped[1] != self.decimal_mark:
            either = f"{plain.replace(',', '.')} or {plain.replace(grouped[1], '')}"
            raise ValueError(f"it could mean {either}. Write it without a thousands separator")
        return plain.replace(",", ".") if plain.count(",") == 1 and "." not in plain else plain


class Layout(NamedTuple):
    """How a table is written. ``columns`` has the known column of each title, or an empty text."""

    delimiter: str
    titles: list[str]
    columns: list[str]
    decimal_mark: str | None
    header_index: int = 0


class Table(NamedTuple):
    """The text of a table, column by column. An empty cell is an empty text.

    ``cells`` has the known columns, with one spelling of each radar and one order of day and
    month. ``others`` has the title and the cells of each of the user's own columns. ``numbers``
    are the rows' numbers as a spreadsheet shows them, or the labels of a DataFrame's rows.
    """

    name: Path | str
    layout: Layout
    numbers: Sequence[Any]
    cells: dict[str, list[str]]
    others: list[tuple[str, list[str]]]

    def row(self, position: int) -> Row:
        """Return one row, counted from zero."""
        cells = {name: own[position] for name, own in self.cells.items() if own[position]}
        others = {title: own[position] for title, own in self.others if own[position]}
        return Row(self.name, self.numbers[position], cells, self.layout.decimal_mark, others)


def read_table(
    path: Path, needed: Collection[str], known: Collection[str], lists: Collection[str] = ()
) -> list[Row]:
    """Return the rows under the first line that names the `needed` columns.

    A title may be another name for a `known` column, and may state its unit. Other columns are the
    user's own, unless they look like a misspelling. The columns in `lists` hold several numbers.
    """
    table = read_columns(path, needed, known, lists)
    return [table.row(position) for position in range(len(table.numbers))]


def read_columns(
    path: Path, needed: Collection[str], known: Collection[str], lists: Collection[str] = ()
) -> Table:
    """Read a table as `read_table` does, but by columns, which is faster for a long one."""
    try:
        text = decode_text(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    delimiter, start = _find_header(text, path, needed, known)
    try:
        titles, *lines = islice(_lines(text, delimiter), start, None)
    except csv.Error as error:
        raise InputError(
            f"{path}: {error}. Look for a quotation mark that is not closed."
        ) from None
    columns = headers.columns_of(titles, needed, known, f"{path}, row {start + 1}")
    layout = Layout(delimiter, titles, columns, None, start)
    body = _data_lines(dict(enumerate(lines, start + 2)), layout, needed, path)
    texts = [column[1:] for column in zip_longest(titles, *body.values(), fillvalue="")]
    return table_of(path, layout, list(body), texts, lists)


def table_of(
    name: Path | str,
    layout: Layout,
    numbers: Sequence[Any],
    texts: Sequence[Sequence[str]],
    lists: Collection[str] = (),
) -> Table:
    """Resolve what only a whole table can show: its decimal mark, date order and radars' names.

    `texts` has the cells under each of the layout's titles.
    """
    cells = {}
    others = []
    for title, column, own in zip(layout.titles, layout.columns, texts, strict=False):
        cleaned = _mapped(partial(_cleaned, has_unit=headers.has_unit(column)), own)
        if column:
            cells[column] = cleaned
        else:
            others.append((title, cleaned))
    marks = _decimal_marks(cells.items(), lists) or _decimal_marks(others, ())
    mark = _one_mark(marks or {"," if layout.delimiter == ";" else "."})
    # That commas separate the cells is too weak a sign to split 2,4 by.
    list_mark = mark if marks or layout.delimiter == ";" else None
    for column in set(lists) & set(cells):
        cells[column] = _mapped(partial(_plain_list, mark=list_mark), cells[column])
    _settle_dates(cells, others, layout)
    if "radar" in cells:
        cells["radar"] = _mapped(partial(_first_spelling, first={}), cells["radar"])
    return Table(name, layout._replace(decimal_mark=mark), numbers, cells, others)


def _mapped(change: Callable[[str], str], texts: Sequence[str]) -> list[str]:
    """Apply a function to a column, calling it only once for each distinct text."""
    changed = {text: change(text) for text in dict.fromkeys(texts)}
    return [changed[text] for text in texts]


def _lines(text: str, delimiter: str) -> Iterator[list[str]]:
    for line in csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
    ):
        yield [cell.strip().strip("\0\x1a\u200b") for cell in line]


def _find_header(
    text: str, path: Path, needed: Collection[str], known: Collection[str]
) -> tuple[str, int]:
    """Return the delimiter, and the index of the line that names most columns."""
    most = 0, 0
    best = None
    for delimiter in ",;\t|":
        try:
            lines = list(islice(_lines(text, delimiter), _HEADER_WITHIN))
        except csv.Error:
            continue
        for start, line in enumerate(lines):
            named = headers.named_in(line, known)
            counts = len(named & set(needed)), len(named)
            if counts[0] and counts > most:
                most = counts
                best = delimiter, start
    if best is None:
        remedy = f"Add that header.{headers.sign_note(needed)}"
        raise InputError(f"{path}: no row names the columns {', '.join(needed)}. {remedy}")
    return best


def _data_lines(
    lines: dict[int, list[str]], layout: Layout, needed: Collection[str], path: Path
) -> dict[int, list[str]]:
    """Return the numbered lines without empty ones, comments, and repeats of the header."""
    # Only a line that has the title of a needed column can be a header.
    titles = {*needed, *(headers.plain_title(t) for t in layout.titles if t)}
    texts = {text for line in lines.values() for text in line if not text[:1].isdigit()}
    title_like = {text for text in texts if headers.plain_title(text) in titles}
    body = {}
    for number, line in lines.items():
        if not any(line) or (line[0].startswith(("#", "```")) and not any(line[1:])):
            continue
        if not title_like.isdisjoint(line):
            if headers.is_repeat(line, layout.titles):
                continue
            if set(needed) <= set(map(headers.plain_title, line)):
                raise InputError(
                    f"{path}, row {number}: this is a second header, and it differs from the "
                    "first. Delete it, and put the cells below under the first header's columns."
                )
        if any(line[len(layout.titles) :]):
            raise InputError(
                f"{path}, row {number}: it has more cells than the header has columns. "
                f"Put quotes around any cell that holds {layout.delimiter!r}."
            )
        body[number] = line
    return body


def _cleaned(text: str, has_unit: bool) -> str:
    """Return a cell without the apostrophe that guards it, and empty if it stands for no value."""
    if has_unit and text.lower() in _NO_VALUE:
        return ""
    return re.sub(rf"^'(?={_FORMULA})", "", text) if text.startswith("'") else text


def _plain_signs(text: str) -> str:
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text.replace("º", "°")))


def _may_be_thousands(column: str, number: str) -> re.Match[str] | None:
    return None if column.endswith(_NEVER_THOUSANDS) else _GROUPED.fullmatch(number)


def _decimal_marks(columns: Iterable[tuple[str, list[str]]], lists: Collection[str]) -> set[str]:
    """Return the marks of the numbers that can be read in only one way."""
    marks = set()
    for column, text in ((name, text) for name, texts in columns for text in set(texts)):
        if column in lists:
            marks |= set(re.findall(r"\d(\.)\d", text))
        elif column not in _NOT_NUMBERS:
            number = _plain_signs(text)
            found = re.fullmatch(r"[+-]?\d+([.,])\d+", number)
            if found and not _may_be_thousands(column, number):
                marks.add(found[1])
    return marks


def _one_mark(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None


def _plain_list(text: str, mark: str | None) -> str:
    """Turn the comma of ``2,4`` into a point or a space. With no `mark` it stays ambiguous."""
    text = _plain_signs(text).replace("°", "")
    if mark == "." and not re.search(r"\d,\d+ +\d+,\d|\b0,\d", text):
        return text.replace(",", " ")
    if mark == "," and not re.search(r"\.|,\d+,\d|-\d+,\d+-", text):
        return re.sub(r"(?<=\d),(?=\d)", ".", text)
    return text


def _settle_dates(
    cells: dict[str, list[str]], others: list[tuple[str, list[str]]], layout: Layout
) -> None:
    """Join a date to a time of day from another column, and read all the dates in one order."""
    columns = [column for column in layout.columns if column in headers.TIME_COLUMNS]
    for column in {"date", "time"} & set(columns):
        for title, texts in others:
            if headers.may_hold_time(title):
                cells[column] = list(map(dates.joined, cells[column], texts))
    stated = (title for title, column in zip(*layout[1:3], strict=True) if column in columns)
    typed = {text for name in columns for text in cells[name] if not dates.ISO_DAY.match(text)}
    is_day_first = dates.is_day_first([*stated, *typed])
    for column in columns if is_day_first is not None else ():
        cells[column] = [dates.year_first(text, bool(is_day_first)) for text in cells[column]]


def _first_spelling(text: str, first: dict[str, str]) -> str:
    """Give names that differ only in case, width, spaces or a last stop the `first` spelling."""
    name = " ".join(text.split())
    return first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)


def guarded(text: str) -> str:
    """Return a text with a leading apostrophe, if a spreadsheet would otherwise run it."""
    return re.sub(rf"^(?={_FORMULA})", "'", text)


def table_bytes(table: pd.DataFrame) -> bytes:
    """Return a table as UTF-8 CSV. Text that a spreadsheet would run gets a leading apostrophe."""

    def cell(value: Any, column: Any) -> Any:
        if isinstance(value, str):
            return guarded(value)
        if pd.isna(value):
            return ""
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%dT%H:%M:%SZ}"
        if isinstance(value, float):
            places = 5 if column in ("latitude", "longitude") else 3
            return f"{round(value, places) + 0.0:.{places}f}".rstrip("0").rstrip(".")
        return value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows([cell(v, k) for k, v in row.items()] for row in table.to_dict("records"))
    return text.getvalue().encode(errors="backslashreplace")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table as `table_bytes` gives it, atomically."""
    write_bytes(path, table_bytes(table))

"""Read CSV files as people and spreadsheets save them, and write CSV files safe to open.

The reader detects the encoding, the delimiter, the header row, the decimal mark, and the order of
day and month. A cell that remains ambiguous is refused, with its row and column. The writer escapes
text that a spreadsheet would execute as a formula.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.errors import InputError
from radarlib.io import dates, headers
from radarlib.io.code_pages import decode_text
from radarlib.io.storage import write_bytes

_FORMULA = r"[=+\-@\t\r]"  # A spreadsheet treats a cell that starts like this as a formula.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,500 or 1.500
_HEADER_WITHIN = 30  # The number of rows that are searched for the header.
# Columns with these suffixes never reach 1000, so 1.500 or 1,500 in them always means 1.5.
_NEVER_THOUSANDS = ("_db", "_dbz", "_deg", "latitude", "longitude")
_NOT_NUMBERS = ("case_id", "radar", "radar_in_file", *headers.TIME_COLUMNS)
_NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "-", "–", "—")  # As R, Excel and people write it.


@dataclass(frozen=True)
class Row:
    """One row of a table, as text.

    Attributes
    ----------
    path
        The table's file or description, for error messages.
    number
        The row's number as a spreadsheet shows it.
    cells
        The non-empty cells of the known columns, by column.
    decimal_mark
        The table's decimal mark, or None if the table uses both point and comma.
    others
        The non-empty cells of the user's extra columns, by title.
    """

    path: Path | str
    number: int
    cells: dict[str, str]
    decimal_mark: str | None
    others: dict[str, str] = field(default_factory=dict)

    def error(self, column: str, problem: str) -> InputError:
        """Return an `InputError` whose message names the table, this row and `column`."""
        return InputError(f"{self.path}, row {self.number}, column {column}: {problem}")

    def get(self, column: str, parse: Callable[[str], Any] = str, needed: bool = False) -> Any:
        """Convert the cell in `column` with `parse`.

        An empty cell gives None, or raises an `InputError` if it is `needed`.
        """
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
        """Convert a numeric cell with `parse`, allowing a decimal comma or a unit in the cell."""
        return self.get(column, lambda text: parse(self.plain_number(column, text)), needed)

    def plain_number(self, column: str, text: str) -> str:
        """Rewrite a typed number, such as ``−1,5 dB``, in the form that `float` accepts.

        Text that is not a number is returned unchanged. A `ValueError` is raised if a comma or a
        point could be either a decimal mark or a thousands separator.
        """
        plain = headers.without_unit(_ascii_signs(text), column)
        plain = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", plain)
        if not re.fullmatch(r"[+-]?[\d.,]+([eE][+-]?\d+)?", plain):
            return text
        grouped = _may_be_thousands(column, plain)
        if grouped and grouped[1] != self.decimal_mark:
            either = f"{plain.replace(',', '.')} or {plain.replace(grouped[1], '')}"
            raise ValueError(f"it could mean {either}. Write it without a thousands separator")
        return plain.replace(",", ".") if plain.count(",") == 1 and "." not in plain else plain


class Layout(NamedTuple):
    """The way in which a CSV file is written.

    Attributes
    ----------
    delimiter
        The character between cells.
    titles
        The cells of the header, as the user wrote them.
    columns
        The known column of each title, or an empty string for an extra column.
    decimal_mark
        A point or a comma, or None if the table uses both.
    header_index
        The index of the header among the file's rows, counted from zero.
    """

    delimiter: str
    titles: list[str]
    columns: list[str]
    decimal_mark: str | None
    header_index: int = 0


class Table(NamedTuple):
    """The text of a table, column by column. An empty cell is an empty string.

    Attributes
    ----------
    name
        The table's file or description, for error messages.
    layout
        The delimiter, the header and the decimal mark.
    numbers
        The row numbers as a spreadsheet shows them, or the index of a DataFrame.
    cells
        The cells of each known column. Each radar's name has one spelling throughout, and dates
        start with the year if the table shows the order of day and month.
    others
        The title and the cells of each extra column that the user added.
    """

    name: Path | str
    layout: Layout
    numbers: Sequence[Any]
    cells: dict[str, list[str]]
    others: list[tuple[str, list[str]]]

    def row(self, position: int) -> Row:
        """Return the data row at `position`, counted from zero."""
        cells = {name: texts[position] for name, texts in self.cells.items() if texts[position]}
        others = {title: texts[position] for title, texts in self.others if texts[position]}
        return Row(self.name, self.numbers[position], cells, self.layout.decimal_mark, others)


def read_table(
    path: Path, needed: Collection[str], known: Collection[str], lists: Collection[str] = ()
) -> list[Row]:
    """Read the data rows of a CSV file.

    Parameters
    ----------
    path
        The file. Rows above its header are skipped.
    needed
        The columns that the table must have.
    known
        All the columns to read. A title may be a synonym, and may state a unit. Other columns are
        kept in ``Row.others``, unless their title looks like a misspelling of a known column.
    lists
        The columns whose cells hold several numbers.

    Returns
    -------
    list of Row
        The rows below the header, without empty rows and comments.
    """
    table = read_columns(path, needed, known, lists)
    return [table.row(position) for position in range(len(table.numbers))]


def read_columns(
    path: Path, needed: Collection[str], known: Collection[str], lists: Collection[str] = ()
) -> Table:
    """Read a CSV file column by column, which is faster than `read_table` for a long table.

    The arguments are those of `read_table`.
    """
    try:
        text = decode_text(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    delimiter, start = _find_header(text, path, needed, known)
    try:
        titles, *lines = islice(_lines(text, delimiter), start, None)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check for an unclosed quotation mark.") from None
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
    """Build a `Table` from raw cells, normalising what depends on the table as a whole.

    That is the decimal mark, the order of day and month, and the spelling of radar names. `texts`
    holds the cells under each title of `layout`, and `lists` names the columns whose cells hold
    several numbers.
    """
    cells = {}
    others = []
    for title, column, column_texts in zip(layout.titles, layout.columns, texts, strict=False):
        cleaned = _mapped(partial(_cleaned, has_unit=headers.has_unit(column)), column_texts)
        if column:
            cells[column] = cleaned
        else:
            others.append((title, cleaned))
    marks = _decimal_marks(cells.items(), lists) or _decimal_marks(others, ())
    default_mark = "," if layout.delimiter == ";" else "."
    mark = None if len(marks) > 1 else next(iter(marks), default_mark)
    # A comma as the delimiter is too little evidence that "2,4" in a list means two numbers.
    list_mark = mark if marks or layout.delimiter == ";" else None
    for column in set(lists) & set(cells):
        cells[column] = _mapped(partial(_plain_list, mark=list_mark), cells[column])
    _normalise_dates(cells, others, layout)
    if "radar" in cells:
        cells["radar"] = _mapped(partial(_first_spelling, first={}), cells["radar"])
    return Table(name, layout._replace(decimal_mark=mark), numbers, cells, others)


def _mapped(change: Callable[[str], str], texts: Sequence[str]) -> list[str]:
    """Apply a function to a column, calling it only once for each distinct text."""
    return list(map(cache(change), texts))


def _lines(text: str, delimiter: str) -> Iterator[list[str]]:
    """Yield each row of a CSV text, with spaces and padding characters stripped from its cells."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return ([cell.strip().strip("\0\x1a\u200b") for cell in line] for line in reader)


def _find_header(
    text: str, path: Path, needed: Collection[str], known: Collection[str]
) -> tuple[str, int]:
    """Detect the delimiter of a CSV text and the index of its header row.

    Each delimiter is tried on the first rows. The header is the row that names the most `needed`
    columns and, in a tie, the most `known` columns.
    """
    scores = {}
    for delimiter in ",;\t|":
        with suppress(csv.Error):
            for start, line in enumerate(list(islice(_lines(text, delimiter), _HEADER_WITHIN))):
                named = headers.named_in(line, known)
                if needed_count := len(named & set(needed)):
                    scores[delimiter, start] = needed_count, len(named)
    if not scores:
        remedy = f"Add a header row with these titles.{headers.sign_note(needed)}"
        raise InputError(f"{path}: no row names the columns {', '.join(needed)}. {remedy}")
    return max(scores, key=scores.__getitem__)


def _data_lines(
    lines: dict[int, list[str]], layout: Layout, needed: Collection[str], path: Path
) -> dict[int, list[str]]:
    """Return the data rows by row number, without empty rows, comments and repeated headers.

    A header is repeated where two files were joined. A second header that differs from the first is
    refused, and so is a row with more cells than the header.
    """
    header = list(map(headers.plain_title, layout.titles))
    # For speed, only the rows that contain a title are compared with the header.
    titles = {*needed, *filter(None, header)}
    texts = {text for line in lines.values() for text in line if not text[:1].isdigit()}
    title_like = {text for text in texts if headers.plain_title(text) in titles}
    body = {}
    for number, line in lines.items():
        if not any(line) or (line[0].startswith(("#", "```")) and not any(line[1:])):
            continue
        if not title_like.isdisjoint(line):
            if list(map(headers.plain_title, line)) == header:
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
    """Remove the apostrophe that `guarded` adds to a cell, and blank a missing value.

    Markers such as ``NA`` count as missing only in a column of physical quantities (`has_unit`).
    """
    if has_unit and text.lower() in _NO_VALUE:
        return ""
    return re.sub(rf"^'(?={_FORMULA})", "", text) if text.startswith("'") else text


def _ascii_signs(text: str) -> str:
    """Replace typographic minus signs and full-width digits with their ASCII forms."""
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text.replace("º", "°")))


def _may_be_thousands(column: str, number: str) -> re.Match[str] | None:
    """Match a number such as ``1,500``, whose mark could be a thousands separator."""
    return None if column.endswith(_NEVER_THOUSANDS) else _THOUSANDS.fullmatch(number)


def _decimal_marks(columns: Iterable[tuple[str, list[str]]], lists: Collection[str]) -> set[str]:
    """Return the decimal marks (point, comma or both) that a table's unambiguous numbers use."""
    marks = set()
    for column, text in ((name, text) for name, texts in columns for text in set(texts)):
        if column in lists:
            marks |= set(re.findall(r"\d(\.)\d", text))
        elif column not in _NOT_NUMBERS:
            number = _ascii_signs(text)
            match = re.fullmatch(r"[+-]?\d+([.,])\d+", number)
            if match and not _may_be_thousands(column, number):
                marks.add(match[1])
    return marks


def _plain_list(text: str, mark: str | None) -> str:
    """Rewrite the commas in a list of numbers, according to the table's decimal `mark`.

    ``2,4`` becomes ``2 4`` if the mark is a point, and ``2.4`` if it is a comma. The commas are
    kept if the mark is unknown or the cell contradicts it.
    """
    text = _ascii_signs(text).replace("°", "")
    if mark == "." and not re.search(r"\d,\d+ +\d+,\d|\b0,\d", text):
        return text.replace(",", " ")
    if mark == "," and not re.search(r"\.|,\d+,\d|-\d+,\d+-", text):
        return re.sub(r"(?<=\d),(?=\d)", ".", text)
    return text


def _normalise_dates(
    cells: dict[str, list[str]], others: list[tuple[str, list[str]]], layout: Layout
) -> None:
    """Rewrite the date columns of `cells` in place, so that each cell can be parsed alone.

    A date is joined with a time of day from a separate column. If a title or any date shows the
    order of day and month, all dates are rewritten with the year first.
    """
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
    """Return the spelling that a radar's name had when it first appeared in the table.

    Names are the same if they differ only in case, character width, repeated spaces or a final full
    stop. `first` records the spellings seen so far, and is updated.
    """
    name = " ".join(text.split())
    return first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)


def guarded(text: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would otherwise execute as a formula."""
    return re.sub(rf"^(?={_FORMULA})", "'", text)


def table_bytes(table: pd.DataFrame) -> bytes:
    """Format a DataFrame as UTF-8 CSV.

    Times are written in ISO 8601. Numbers are rounded to 3 decimals, or 5 for latitude and
    longitude. Text that a spreadsheet would execute as a formula gets a leading apostrophe.
    """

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
    """Write a DataFrame to a CSV file atomically, in the format of `table_bytes`."""
    write_bytes(path, table_bytes(table))

"""Check and convert a table's columns, in the same way for a CSV file and for a DataFrame."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib import constants as c
from radarlib.errors import InputError
from radarlib.io import headers
from radarlib.io.dates import ISO_DAY, parse_time, utc_now
from radarlib.io.tables import Layout, Row, Table, read_columns, table_of
from radarlib.settings import Choice, Parser, number

_YEAR = pd.Timedelta(days=365.25)
_DAY = pd.Timedelta(days=1)
# For compatibility, a DataFrame may hold any phase, any band and an infinite interval.
_DATAFRAME_PARSERS: dict[str, Parser] = {
    "phase": str.lower,
    "band": str.capitalize,
    "ci_db": lambda value: number(0)(min(float(value), 1e6)),
}


class Schema(NamedTuple):
    """The columns of one kind of table, and the rules that they must meet.

    Attributes
    ----------
    what
        What the table lists, such as "biases", for error messages.
    parsers
        The function that converts and checks a cell, for each known column.
    needed
        The columns that the table must have.
    filled
        The columns that must have a value in every row.
    dated_by
        The column that is checked for mistyped years, if any.
    has_plans
        Whether dates may lie in the next years, as those of planned visits do.
    """

    what: str
    parsers: Mapping[str, Parser]
    needed: tuple[str, ...]
    filled: tuple[str, ...]
    dated_by: str | None = None
    has_plans: bool = False


def read_checked(source: Path | pd.DataFrame, schema: Schema) -> tuple[pd.DataFrame, Table]:
    """Read a table, and refuse it by row and column if a cell cannot be used.

    Parameters
    ----------
    source
        A CSV file or a DataFrame. Titles and text cells mean the same in both.
    schema
        The columns to read.

    Returns
    -------
    values : pandas.DataFrame
        Every column of the schema, with rows numbered from zero. Times are UTC without a zone.
    table : Table
        The text of the source, from which ``table.row(position).error`` names a cell.
    """
    typed: dict[str, pd.Series] = {}
    if isinstance(source, Path):
        table = read_columns(source, schema.needed, schema.parsers)
    else:
        parsers = {name: _DATAFRAME_PARSERS.get(name, p) for name, p in schema.parsers.items()}
        schema = schema._replace(parsers=parsers)
        table, typed = _frame_table(source, schema)
    columns = {name: _parsed(table, name, schema, typed.get(name)) for name in schema.parsers}
    values = pd.DataFrame(columns)
    for name in schema.filled:
        if (is_empty := values[name].isna()).any():
            problem = f"the {name} is empty. Fill it in, or delete the row."
            raise table.row(int(is_empty.argmax())).error(name, problem)
    if schema.dated_by and (wrong := wrong_years(values, schema.dated_by, schema.has_plans)):
        position = min(wrong)
        more = f" Other rows with a suspect year: {len(wrong) - 1}." if len(wrong) > 1 else ""
        problem = f"{wrong[position]}. Correct the year, or delete the row.{more}"
        raise table.row(position).error(schema.dated_by, problem)
    return values, table


def _frame_table(frame: Any, schema: Schema) -> tuple[Table, dict[str, pd.Series]]:
    """Convert a DataFrame to a `Table` of text, so that it is checked like a CSV file.

    Columns that already have a numeric or datetime type are not converted to text. They are
    returned separately, by column name.
    """
    name = f"The table of {schema.what}"
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Give the {schema.what} as a DataFrame, not as {type(frame).__name__}.")
    if frame.index.name in schema.needed and frame.index.name not in frame:
        frame = frame.reset_index()
    frame = frame if len(frame) else pd.DataFrame(columns=list(schema.needed))
    frame = frame.loc[:, [bool(headers.named_in([str(title)], schema.parsers)) for title in frame]]
    titles = list(map(str, frame.columns))
    columns = headers.columns_of(titles, schema.needed, schema.parsers, name)
    typed = {}
    texts = []
    for column, (_, cells) in zip(columns, frame.items(), strict=True):
        is_time = cells.dtype.kind == "M" and column in headers.TIME_COLUMNS
        if is_time or (cells.dtype.kind in "fi" and headers.has_unit(column)):
            typed[column] = cells.reset_index(drop=True)
            texts.append([""] * len(cells))
        else:
            texts.append([str(cell).strip() for cell in cells.to_numpy(object, na_value="")])
    return table_of(name, Layout(",", titles, columns, None), frame.index, texts), typed


def _parsed(table: Table, name: str, schema: Schema, typed: pd.Series | None) -> pd.Series:
    """Convert and check the column `name`, parsing each distinct cell only once.

    `typed` is the column of a DataFrame if that already holds numbers or times, and otherwise None.
    """
    parse = schema.parsers[name]
    if typed is not None and name in headers.TIME_COLUMNS:
        return pd.to_datetime(typed, utc=True).dt.tz_localize(None)
    cells = table.cells.get(name, [""] * len(table.numbers))
    if typed is not None:
        cells = typed.to_numpy(object, na_value="").tolist()
    elif parse is parse_time and all(map(ISO_DAY.fullmatch, cells)):
        days = pd.to_datetime(pd.Series(cells), format="%Y-%m-%d", errors="coerce")
        if days.notna().all():
            return days.astype("datetime64[us]")
    is_text = parse in (str, str.lower, str.capitalize) or isinstance(parse, Choice)
    is_time = name in headers.TIME_COLUMNS
    speller = Row(table.name, 0, {}, table.layout.decimal_mark)
    values: dict[Any, Any] = {"": None}
    for cell in (cell for cell in dict.fromkeys(cells) if cell != ""):
        is_spelt_number = typed is None and not is_text and not is_time
        try:
            values[cell] = parse(speller.plain_number(name, cell) if is_spelt_number else cell)
        except ValueError as error:
            problem = f"{name} cannot be {cell}: {error}."
            raise table.row(cells.index(cell)).error(name, problem) from None
    dtype = "datetime64[us]" if is_time else object if is_text else float
    return pd.Series([values[cell] for cell in cells], dtype=dtype)


def wrong_years(values: pd.DataFrame, name: str, has_plans: bool = False) -> dict[Any, str]:
    """Find the dates whose year looks mistyped, such as 0214 or 2104 for 2014.

    Parameters
    ----------
    values
        A table with ``radar``, the column `name`, and perhaps ``source``. Each radar is judged
        by its own dates, and a simulated one may have dates in the next years.
    name
        The column of dates to check.
    has_plans
        Allow dates in the next years, as for planned visits.

    Returns
    -------
    dict
        A description of the problem with each suspect date, by the label of its row.
    """
    now = utc_now() + _DAY  # Some zones are a day ahead of UTC.
    is_simulated = values.reindex(columns=["source"])["source"].eq("simulated")
    problems: dict[Any, str] = {}
    for (_, simulated), dates in values[name].groupby([values["radar"].fillna(""), is_simulated]):
        times = dates.dropna().astype("datetime64[us]").sort_values()
        past = times[times <= now]
        future = times[times > now]
        if has_plans or simulated:
            future = future[future > now + c.LONGEST_PLAN_YEARS * _YEAR]
        if len(future) > c.FEW_DATES and not future.min() > past.max() + _YEAR:
            future = future[:0]  # Many dates that continue the record are taken as simulated.
        suspects = {
            "decades from the radar's other dates": _isolated(past),
            "before there were weather radars": past[past.dt.year < c.FIRST_RADAR_YEAR],
            "in the future": future,
        }
        for reason, wrong in suspects.items():
            problems |= {row: f"{time.date()} lies {reason}" for row, time in wrong.items()}
    return problems


def _isolated(times: pd.Series) -> pd.Series:
    """Return the outliers among sorted times: small groups decades away from the main record."""
    part = (times.diff() > c.ISOLATED_YEARS * _YEAR).cumsum()
    size = part.map(part.value_counts())
    return times[(size <= c.FEW_DATES) & (2 * size < size.max())]

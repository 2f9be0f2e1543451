"""Read cases.csv, which has one row for each overpass, and maintenance.csv."""

import logging
import math
import unicodedata
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from radarlib.errors import InputError
from radarlib.io.case_rows import KNOWN, LISTS, NEEDED, PUBLISHED, SIMULATED
from radarlib.io.dates import parse_time
from radarlib.io.patterns import resolve_cell
from radarlib.io.schema import read_checked
from radarlib.io.series import VISITS
from radarlib.io.storage import safe_name
from radarlib.io.tables import Row, read_table
from radarlib.settings import SETTINGS, parse_setting, yes_no
from radarlib.simulate.scenario import Scenario


@dataclass(frozen=True)
class Case:
    """One row of cases.csv. It has either file patterns or a simulated scenario.

    Attributes
    ----------
    case_id, radar, time
        The cells of these columns. The radar and the time may be None.
    folder
        The folder of cases.csv, where relative paths start.
    ground, satellite
        The file patterns. They are empty for a synthetic case.
    hold_out
        Whether the case is left out of the radar's time series.
    settings
        The row's settings, together with the settings that were given for all cases.
    published
        Published values for comparison, or NaN where the row has none.
    scenario
        The parameters of a synthetic case, or None for real files.
    place
        The position of the row, for error messages.
    """

    case_id: str
    folder: Path
    ground: str
    satellite: str
    radar: str | None
    time: pd.Timestamp | None
    hold_out: bool
    settings: dict[str, Any]
    published: dict[str, Any]
    scenario: Scenario | None
    place: str = field(default="", repr=False, compare=False)  # Such as "cases.csv, row 5".

    @property
    def name(self) -> str:
        """The case's id in a form that is safe as a file name."""
        return safe_name(self.case_id)

    def real_files(self) -> tuple[list[Path], list[Path]]:
        """Return the ground files and the satellite files that the row names."""
        return self._files("ground"), self._files("satellite")

    def _files(self, column: str) -> list[Path]:
        """Expand the file patterns in a column. An error names the row and the column."""
        try:
            return resolve_cell(getattr(self, column), self.folder)
        except InputError as error:
            raise InputError(f"{self.place}, column {column}: {error}") from None


def read_cases(path: str | Path, settings: dict[str, Any] | None = None) -> list[Case]:
    """Read and check a whole cases.csv. `settings` apply where a row has no value of its own."""
    defaults = {k: parse_setting(k, v) for k, v in (settings or {}).items() if v is not None}
    cases: list[Case] = []
    rows: dict[str, int] = {}
    for row in read_table(Path(path), NEEDED, KNOWN, LISTS):
        case = _case(row, Path(path).absolute().parent, defaults)
        if (key := unicodedata.normalize("NFC", case.case_id).casefold()) in rows:
            raise row.error("case_id", f"{case.case_id!r} is in row {rows[key]} too. Rename one.")
        rows[key] = row.number
        cases.append(case)
    if not cases:
        raise InputError(f"{path}: the file has no cases. Add a row, or use `radarlib find`.")
    return cases


def read_maintenance(
    path: Path, radars: Iterable[str | None] = ()
) -> list[tuple[str | None, pd.Timestamp]]:
    """Read the (radar, date) of each visit in a maintenance.csv. A missing file has no visits.

    If the table has no column ``radar``, a column that contains a name from `radars` is used
    instead. A visit whose radar is None applies to every radar.
    """
    visits, table = read_checked(path if path.is_file() else pd.DataFrame(), VISITS)
    rows = [table.row(position) for position in visits.index]
    names = list(visits["radar"])
    others = list(dict.fromkeys(title for row in rows for title in row.others))
    if others and not any(names):
        known = {radar.casefold() for radar in radars if radar}
        naming = (t for row in rows for t, text in row.others.items() if text.casefold() in known)
        if title := next(naming, None):
            names = [row.others.get(title) for row in rows]
        elif len(known) != 1:
            logging.getLogger("radarlib").warning(
                "%s has no column radar, so each visit counts for every radar. Not read: %s.",
                *(path.name, ", ".join(others)),
            )
    return list(zip(names, visits["date"], strict=True))


def _case(row: Row, folder: Path, defaults: dict[str, Any]) -> Case:
    """Parse a row of cases.csv. A row with ``sim_`` columns and no files is a synthetic case."""

    def values(parsers: dict[str, Any]) -> dict[str, Any]:
        return {
            name: row.get(name, parse) if name in LISTS else row.numeric(name, parse)
            for name, parse in parsers.items()
            if name in row.cells
        }

    case_id, time = row.get("case_id", needed=True), row.get("time", parse_time)
    injected = values(SIMULATED)
    scenario = None
    if injected and "ground" not in row.cells and "satellite" not in row.cells:
        given: dict[str, Any] = {"seed": zlib.crc32(case_id.encode())}
        given |= {name.removeprefix("sim_"): value for name, value in injected.items()}
        given["time"] = row.get("time", parse_time, needed=True).isoformat()
        given["radar"] = row.get("radar") or Scenario.radar
        scenario = Scenario(**given)
    parsers: dict[str, Any] = {name: partial(parse_setting, name) for name in SETTINGS}
    parsers["horizon"] = partial(_horizon, folder)
    return Case(
        case_id=case_id,
        folder=folder,
        ground=row.get("ground", needed=not scenario) or "",
        satellite=row.get("satellite", needed=not scenario) or "",
        radar=row.get("radar"),
        time=time,
        hold_out=bool(row.get("hold_out", yes_no)),
        settings=defaults | values(parsers),
        published=dict.fromkeys(PUBLISHED, math.nan) | values(PUBLISHED),
        scenario=scenario,
        place=f"{Path(row.path).name}, row {row.number}",
    )


def _horizon(folder: Path, cell: str) -> Any:
    """Read the horizon file that a cell names. A relative path starts in `folder`."""
    return parse_setting("horizon", str(folder / Path(cell.replace("\\", "/")).expanduser()))

"""Add new overpasses to a cases.csv that its user has edited."""

import logging
import re
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.archive.holdings import outline
from radarlib.app.archive.survey import survey
from radarlib.errors import InputError
from radarlib.io.case_rows import KNOWN, LISTS, NEEDED, append_rows
from radarlib.io.ground.grouping import Identity, radars_of
from radarlib.io.patterns import SAMPLE, resolve_cell
from radarlib.io.tables import Row, Table, parse_time, read_columns
from radarlib.model import Site
from radarlib.settings import SETTINGS, GroundOptions

_OF_RADAR = (
    *("radar", "band", "beamwidth_deg", "gas_corrected", "horizon", *LISTS),
    *("field", "latitude", "longitude", "altitude_m"),
)
_NOT_INHERITED = (
    "warning: %s is added as a new radar, but the files of some rows of %s cannot be read. If "
    "those are of the same radar, copy their radar name and settings to the new row."
)


class _Case(NamedTuple):
    """A row, with its granules, and the radar and the time that its ground file or cells give."""

    row: Row
    granules: set[Path]
    radar: Identity | None
    time: pd.Timestamp


def read_edited(target: Path) -> Table:
    """Read a cases.csv to which rows are to be added."""
    try:
        return read_columns(target, NEEDED, KNOWN, LISTS)
    except InputError as error:
        raise InputError(f"{error} Or replace the file with --force.") from None


def add_cases(
    found: pd.DataFrame, target: Path, options: GroundOptions, cache_path: Path, jobs: int | None
) -> list[str]:
    """Append the overpasses that a cases.csv lacks.

    An overpass is listed if a row has its id, or has its granule and is of its radar. A new row
    takes the radar's name and settings from that radar's latest row.

    Parameters
    ----------
    found
        The rows that a search gave. Their settings take precedence over the inherited ones.
    target
        The edited file.
    options, cache_path, jobs
        How to read the headers of the rows' ground files, where to keep what they say, and the
        number of processes.

    Returns
    -------
    list of str
        The ids of the rows that were added.
    """
    table = read_edited(target)
    rows = [table.row(position) for position in range(len(table.numbers))]
    rows = [row for row in rows if "ground" in row.cells]
    offered = [Row(target, 0, cells, None) for cells in found.astype(str).to_dict("records")]
    cases = _identified(rows + offered, target.absolute().parent, options, cache_path, jobs)
    ids = {case_id.casefold() for case_id in table.cells["case_id"]}
    added = []
    for new in cases[len(rows) :]:
        cells = new.row.cells
        own = [old for old in cases[: len(rows)] if _is_same_radar(old, new)]
        if cells["case_id"].casefold() in ids or any(old.granules & new.granules for old in own):
            continue
        row = {name: cells[name] for name in cells if name in table.layout.columns}
        if own:
            latest = max(reversed(own), key=lambda old: old.time).row.cells
            row.pop("radar", None)  # An empty cell is inherited too.
            row |= {name: latest[name] for name in _OF_RADAR if name in latest}
        elif any(old.radar is None for old in cases):
            logging.getLogger("radarlib").warning(_NOT_INHERITED, cells["case_id"], target.name)
        added.append(row | {name: cells[name] for name in cells if name in SETTINGS})
    if added:
        append_rows(target, table.layout, added)
    return [row["case_id"] for row in added]


def _identified(
    rows: list[Row], folder: Path, options: GroundOptions, cache_path: Path, jobs: int | None
) -> list[_Case]:
    """Read the header of each row's first ground file, since the user may have renamed radars."""
    files = cache(partial(_files, folder=folder))
    firsts = [files(row.cells["ground"])[:1] for row in rows]
    paths = sorted({path for first in firsts for path in first})
    read = partial(outline, options=options, gates=False)
    headers, _ = survey(read, paths, cache_path, jobs, "rows")
    cases = []
    for row, first in zip(rows, firsts, strict=True):
        radar = None
        start: Any = pd.Timestamp.min
        if first and headers.get(str(first[0])):
            name, site, band, start_ms, *_ = headers[str(first[0])][0]
            radar = Identity(name, Site(*site), band)
            start = pd.Timestamp(start_ms, unit="ms")
        granules = {path.resolve() for path in files(row.cells.get("satellite", ""))}
        cases.append(_Case(row, granules, radar, row.get("time", parse_time) or start))
    stated = [case.radar for case in cases if case.radar]
    homes: dict[Any, Identity] = dict(zip(stated, radars_of(stated), strict=True))
    return [case._replace(radar=homes.get(case.radar)) for case in cases]


def _files(cell: str, folder: Path) -> list[Path]:
    """Return the files of a cell, or none if they are gone. A sample is not downloaded for this."""
    with suppress(InputError):
        return [] if SAMPLE in cell else resolve_cell(cell, folder)
    return []


def _is_same_radar(old: _Case, new: _Case) -> bool:
    """Compare the radars in the files; or if those are gone, the names and the ids of the rows."""
    if old.radar and new.radar:
        return old.radar == new.radar
    labels = {re.sub(r"-\d{8}-\d{4}-.*", "", one.row.get("case_id") or "") for one in (old, new)}
    names = {str(one.row.get("radar")).casefold() for one in (old, new)}
    return len(labels) == 1 or len(names) == 1

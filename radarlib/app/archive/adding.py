"""Append new overpasses to a cases.csv that the user has edited, and keep the user's rows."""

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
from radarlib.io.dates import parse_time
from radarlib.io.ground.grouping import Identity, radars_of
from radarlib.io.patterns import SAMPLE, resolve_cell
from radarlib.io.tables import Row, Table, read_columns
from radarlib.model import Site
from radarlib.settings import SETTINGS, GroundOptions

_INHERITED_COLUMNS = (
    *("radar", "band", "beamwidth_deg", "gas_corrected", "horizon", *LISTS),
    *("field", "latitude", "longitude", "altitude_m"),
)
_NOT_INHERITED = (
    "warning: case %s is added as a new radar, because the ground files of some rows of %s cannot "
    "be read. If those rows are of the same radar, copy their settings and name to the new row."
)


class _Case(NamedTuple):
    """A row of cases.csv, with the facts that identify its overpass.

    ``granules`` are the row's satellite files. ``radar`` comes from the header of the first ground
    file, and is None if that file cannot be read. ``time`` is the row's time cell, or else the
    start of that file.
    """

    row: Row
    granules: set[Path]
    radar: Identity | None
    time: pd.Timestamp


def read_edited(target: Path) -> Table:
    """Read an edited cases.csv. If it is invalid, the error suggests ``--force``."""
    try:
        return read_columns(target, NEEDED, KNOWN, LISTS)
    except InputError as error:
        raise InputError(f"{error} Or replace the file with --force.") from None


def add_cases(
    found: pd.DataFrame, target: Path, options: GroundOptions, cache_path: Path, jobs: int | None
) -> list[str]:
    """Append to an edited cases.csv the overpasses that it does not list yet.

    An overpass is already listed if a row has the same case id. It is also listed if a row of the
    same radar names the same granule. A new row inherits the radar's name and settings from the
    latest row of that radar.

    Parameters
    ----------
    found
        The rows from a search. Their settings take precedence over the inherited ones.
    target
        The edited file.
    options, cache_path, jobs
        The reading options, the cache file and the number of processes, for reading the headers of
        the rows' ground files.

    Returns
    -------
    list of str
        The case ids of the appended rows.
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
        same_radar = [old for old in cases[: len(rows)] if _is_same_radar(old, new)]
        has_granule = any(old.granules & new.granules for old in same_radar)
        if has_granule or cells["case_id"].casefold() in ids:
            continue
        row = {name: cells[name] for name in cells if name in table.layout.columns}
        if same_radar:
            latest = max(reversed(same_radar), key=lambda old: old.time).row.cells
            row.pop("radar", None)  # An empty cell is inherited too.
            row |= {name: latest[name] for name in _INHERITED_COLUMNS if name in latest}
        elif any(old.radar is None for old in cases):
            logging.getLogger("radarlib").warning(_NOT_INHERITED, cells["case_id"], target.name)
        added.append(row | {name: cells[name] for name in cells if name in SETTINGS})
    if added:
        append_rows(target, table.layout, added)
    return [row["case_id"] for row in added]


def _identified(
    rows: list[Row], folder: Path, options: GroundOptions, cache_path: Path, jobs: int | None
) -> list[_Case]:
    """Identify the radar, the granules and the time of each row.

    The radar is taken from the header of the row's first ground file, because the user may have
    changed its name in the table. Rows of the same radar get equal identities.
    """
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
    identities = [case.radar for case in cases if case.radar]
    canonical: dict[Any, Identity] = dict(zip(identities, radars_of(identities), strict=True))
    return [case._replace(radar=canonical.get(case.radar)) for case in cases]


def _files(cell: str, folder: Path) -> list[Path]:
    """Return the files that a cell names. Missing files and built-in samples give no file."""
    with suppress(InputError):
        return [] if SAMPLE in cell else resolve_cell(cell, folder)
    return []


def _is_same_radar(old: _Case, new: _Case) -> bool:
    """Tell whether two rows are of the same radar.

    The identities in the ground files are compared if both are known. Otherwise the rows must have
    the same radar name, or the same text before the date in their case ids.
    """
    if old.radar and new.radar:
        return old.radar == new.radar
    labels = {re.sub(r"-\d{8}-\d{4}-.*", "", case.row.get("case_id") or "") for case in (old, new)}
    names = {str(case.row.get("radar")).casefold() for case in (old, new)}
    return len(labels) == 1 or len(names) == 1

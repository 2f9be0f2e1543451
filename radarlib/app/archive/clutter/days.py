"""`measure_clutter`: measure the daily ground clutter level in a set of files."""

import glob
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.archive.clutter.ledger import FILTERED, Ledger, LedgerRadar
from radarlib.app.archive.clutter.reading import Reading
from radarlib.app.archive.clutter.rows import is_anothers, radar_rows
from radarlib.app.archive.find import passed_over_path
from radarlib.app.history.clutter_steps import clutter_history
from radarlib.errors import InputError, Notice
from radarlib.io import clutter_files as table_files
from radarlib.io.content import Files, as_paths
from radarlib.io.ground.grouping import distinct_names
from radarlib.io.packed import archive_of
from radarlib.io.schema import wrong_years
from radarlib.io.series import as_days
from radarlib.io.storage import files_under, sole_use
from radarlib.io.tables import write_table
from radarlib.io.warning_cells import about
from radarlib.settings import READING_OPTIONS, GroundOptions, configure, parse_value, whole

SCANS_PER_DAY = 8
_MOST_SCANS_PER_DAY = 288  # One scan every five minutes.


class Clutter(NamedTuple):
    """The result of `measure_clutter`. docs/clutter.md lists the columns of the tables.

    Attributes
    ----------
    days
        The contents of clutter.csv: one row for each radar and day.
    steps
        The changes of calibration that were detected.
    changes
        The changes of scan setup. Levels before and after such a change are not comparable.
    passed_over
        The files that gave no scan, with the causes.
    warnings
        The warnings about the files, the clutter maps and the levels.
    """

    days: pd.DataFrame
    steps: pd.DataFrame
    changes: pd.DataFrame
    passed_over: pd.DataFrame
    warnings: list[Notice]


def measure_clutter(
    paths: Files,
    output: str | Path = "clutter.csv",
    *,
    radar: str | None = None,
    scans_per_day: int = SCANS_PER_DAY,
    jobs: int | None = None,
    **options: Any,
) -> Clutter:
    """Measure each radar's daily ground clutter level, and detect changes of calibration.

    The levels are written to `output`. A hidden folder beside it caches what was read, so a later
    call reads only new files and adds their days to the table.

    Parameters
    ----------
    paths
        Files, folders, zip or tar archives, or patterns. They may hold several radars.
    output
        The table to write. The clutter maps and the list of skipped files are written beside it.
    radar
        The radar's name in the table. If the files hold several radars, the name of the one to
        measure.
    scans_per_day
        The largest number of scans to measure on each day, from 1 to 288.
    jobs
        The number of processes. The default is one per core.
    **options
        The fields of `GroundOptions` that control reading: the field, the site and the clock
        offset.

    Returns
    -------
    Clutter
        A named tuple of ``days`` (the table), ``steps`` (changes of calibration), ``changes``
        (changes of scan setup), ``passed_over`` (skipped files) and ``warnings``.
    """
    target = Path(output)
    given = configure(GroundOptions, options)
    for name, value in options.items():
        if value is not None and name not in (*READING_OPTIONS, "band"):
            raise InputError(f"{name} has no effect on the clutter's level. Leave it out.")
    scans_per_day = parse_value("scans_per_day", whole(1, _MOST_SCANS_PER_DAY), scans_per_day)
    if target.is_dir():
        raise InputError(f"The output {target} is a folder. Give a file name, such as clutter.csv.")
    roots = [root for path in as_paths(paths) for root in _roots(path)]
    earlier = table_files.read_days(target)  # Any other kind of file is refused, not replaced.
    cache = target.with_name(f".{target.name}.cache")
    stated = [getattr(given, name) for name in READING_OPTIONS]
    try:
        with sole_use(cache, "clutter"), closing(Ledger(cache, stated)) as ledger:
            ledger.give(_files(roots, target))
            reading = Reading(ledger, given, scans_per_day, jobs)
            return _measure(reading, target, earlier, radar)
    except sqlite3.Error as error:
        raise InputError(
            f"The cache {cache} cannot be used ({error}). Check that the disk is not full. If it "
            "is not, delete the cache folder, and all files will be read again."
        ) from None


def _roots(path: Path) -> list[Path]:
    """Return a path as a list of absolute paths, with any wildcard pattern expanded."""
    path = Path(os.path.abspath(path.expanduser()))
    if path.exists() or archive_of(path):
        return [path]
    if found := glob.glob(str(path), recursive=True):
        return [Path(name) for name in found]
    raise InputError(f"{path}: no such file or folder. Check the path.")


def _files(roots: list[Path], target: Path) -> Iterator[Path]:
    """Yield the files at or under `roots`, except the output `target` and its side files."""
    target = Path(os.path.abspath(target))
    own = {target, passed_over_path(target), table_files.maps_path(target)}
    for root in roots:
        yield from (f for f in (files_under(root) if root.is_dir() else [root]) if f not in own)


def _measure(reading: Reading, target: Path, earlier: pd.DataFrame, name: str | None) -> Clutter:
    """Measure the input files, merge their days into the `earlier` table, and write `target`.

    `name` is the value of ``--radar``. The clutter maps and the list of skipped files are written
    too.
    """
    ledger = reading.ledger
    reading.date_new_files()
    wanted = _wanted_radars(ledger, name, earlier)
    # A radar whose files are not given this time keeps its rows in the table as they are.
    chosen = reading.measure_days(wanted)
    passed_over = ledger.faults()
    if len(passed_over) or passed_over_path(target).exists():
        write_table(passed_over_path(target), passed_over)
    if not chosen:
        raise _no_scans(passed_over, target)

    radars = ledger.radars()
    names = _names(radars, earlier)
    found = []
    for number in sorted(wanted, key=names.__getitem__):
        own = {setup: scans for setup, scans in chosen.items() if ledger.radar_of[setup] == number}
        if own:
            found.append(radar_rows(ledger, own, radars[number], names[number], earlier))
    warnings = [notice for rows in found for notice in rows.warnings]
    found = [rows for rows in found if rows.maps]
    if not found:
        raise InputError(" ".join(warnings))
    warnings += [about(names[number], note) for number in wanted for note in ledger.notes(number)]
    earlier = earlier.drop(index=[label for rows in found for label in rows.replaced])
    tables = [table for table in (earlier, *(rows.days for rows in found)) if len(table)]
    days = pd.concat(tables, ignore_index=True)
    misdated = wrong_years(days, "date")  # A file with a wrong clock must not stop the others.
    for row, problem in misdated.items():
        notice = Notice("times-disagree", f"{problem}, and is left out.", "Check its files' clock.")
        warnings.append(about(days["radar"][row], notice))
    days = as_days(days.drop(index=list(misdated)))
    maps = {key: clutter_map for rows in found for key, clutter_map in rows.maps.items()}
    ledger.save()
    table_files.write_maps(target, _earlier_maps(target, earlier) | maps)
    table_files.write_days(target, days)
    history = clutter_history(days)
    return Clutter(days, history.steps, history.changes, passed_over, warnings + history.warnings)


def _names(radars: dict[int, LedgerRadar], earlier: pd.DataFrame) -> dict[int, str]:
    """Return a unique name in clutter.csv for each radar id.

    If a different radar in the `earlier` table has the name, the position is appended. If two of
    `radars` would still share a name, the second gets its id appended.
    """
    found = distinct_names([radar.identity for radar in radars.values()])
    names: dict[int, str] = {}
    for (number, radar), name in zip(radars.items(), found, strict=True):
        name = radar.name or name
        if is_anothers(name, radar, earlier):
            site = radar.identity.site
            name += f" {site.latitude:.2f}N {site.longitude:.2f}E"
        names[number] = f"{name} ({number})" if name in names.values() else name
    return names


def _wanted_radars(ledger: Ledger, name: str | None, earlier: pd.DataFrame) -> list[int]:
    """Return the ids of the radars to measure, given the value `name` of ``--radar``.

    If the input files hold one radar, that radar is given the name. If they hold several, the name
    selects among them. Without a name, all radars are measured.
    """
    given = ledger.given_radars()
    if name is None or not given:
        return given
    if not name.strip():
        raise InputError("The radar name is empty. Give a name with --radar, or omit the flag.")
    radars = ledger.radars()
    names = _names(radars, earlier)
    if len(given) == 1:
        others = [names[number] for number in names if number not in given]
        if name.strip() in others or is_anothers(name.strip(), radars[given[0]], earlier):
            raise InputError(f"Another radar in the table is called {name}. Choose another name.")
        ledger.name_radar(given[0], name.strip())
        return given
    known_as = {n: {names[n].casefold(), radars[n].identity.name.casefold()} for n in given}
    if picked := [number for number in given if name.strip().casefold() in known_as[number]]:
        return picked
    raise InputError(
        f"The files hold {len(given)} radars, and none is called {name}. Choose one of "
        f"{', '.join(sorted(names[number] for number in given))}, or give the files of one "
        "radar."
    )


def _no_scans(passed_over: pd.DataFrame, target: Path) -> InputError:
    """Return the error for a run in which no file gave a scan, quoting one file's cause."""
    if passed_over.empty:
        return InputError("No files were found at the given paths. Check the paths.")
    filtered = passed_over[passed_over["why"] == FILTERED]
    example = (filtered if len(filtered) else passed_over).iloc[0]
    return InputError(
        f"{target} was not written, because no file has a usable unfiltered scan. For example, "
        f"{example['file']}: {example['detail']} See {passed_over_path(target)} for all files."
    )


def _earlier_maps(target: Path, earlier: pd.DataFrame) -> table_files.Maps:
    """Return the stored clutter maps of the radars and setups that have rows in `earlier`."""
    maps = table_files.read_maps(target)
    staying = set(zip(earlier["radar"], earlier["setup"].fillna(1), strict=True))
    return {key: clutter_map for key, clutter_map in maps.items() if key in staying}

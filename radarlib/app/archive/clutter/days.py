"""The public function: the files that a user names, and the table of days that they give."""

import glob
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.archive.clutter.ledger import FILTERED, Ledger, Radar
from radarlib.app.archive.clutter.reading import Reading
from radarlib.app.archive.clutter.rows import is_anothers, radar_rows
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
from radarlib.settings import READING_OPTIONS, GroundOptions, configure, whole

SCANS_PER_DAY = 8
parse_scans_per_day = whole(1, 288)


class Clutter(NamedTuple):
    """What the ground clutter says of each radar. docs/clutter.md lists the columns.

    ``days`` is clutter.csv. ``steps`` are the changes of calibration, and ``changes`` those of the
    setup, across which no level is carried. ``passed_over`` names each file that gave no scan.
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
    """Measure each radar's ground clutter on each day, write clutter.csv, and find the steps.

    What was read is kept in a hidden folder beside the table. A later call reads only new files,
    and adds their days to the table.

    Parameters
    ----------
    paths
        Files, folders, zip or tar archives, or patterns. They may hold several radars.
    output
        The table. The maps and the list of files passed over are written beside it.
    radar
        The name to give the radar. If the files hold several, the name of the one to measure.
    scans_per_day
        The most scans that are taken from a day.
    jobs
        The number of local processes, one a core by default.
    **options
        The `GroundOptions` that say how files are read: field, site and clock offset.
    """
    target = Path(output)
    given = configure(GroundOptions, options)
    for name, value in options.items():
        if value is not None and name not in (*READING_OPTIONS, "band"):
            raise InputError(f"{name} has no effect on the clutter's level. Leave it out.")
    try:
        scans_per_day = parse_scans_per_day(scans_per_day)
    except ValueError as error:
        raise InputError(f"scans_per_day cannot be {scans_per_day!r}: {error}.") from None
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Name a file, such as clutter.csv.")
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
            f"{cache}: {error}. Check that the disk has room. If it has, delete this folder, "
            "and all files will be read again."
        ) from None


def passed_over_path(clutter_csv: str | Path) -> Path:
    """Return where the list of the files that gave no scan is written."""
    return Path(clutter_csv).with_suffix(".passed-over.csv")


def _roots(path: Path) -> list[Path]:
    path = Path(os.path.abspath(path.expanduser()))
    if path.exists() or archive_of(path):
        return [path]
    if found := glob.glob(str(path), recursive=True):
        return [Path(name) for name in found]
    raise InputError(f"{path}: no such file or folder. Check the path.")


def _files(roots: list[Path], target: Path) -> Iterator[Path]:
    """Yield the files at or under some paths, but for this command's own."""
    target = Path(os.path.abspath(target))
    own = {target, passed_over_path(target), table_files.maps_path(target)}
    for root in roots:
        yield from (f for f in (files_under(root) if root.is_dir() else [root]) if f not in own)


def _measure(reading: Reading, target: Path, earlier: pd.DataFrame, name: str | None) -> Clutter:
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
    maps = {key: one for rows in found for key, one in rows.maps.items()}
    ledger.save()
    table_files.write_maps(target, _earlier_maps(target, earlier) | maps)
    table_files.write_days(target, days)
    history = clutter_history(days)
    return Clutter(days, history.steps, history.changes, passed_over, warnings + history.warnings)


def _names(radars: dict[int, Radar], earlier: pd.DataFrame) -> dict[int, str]:
    """Return the name of each radar in the table. None is that of another, in it or `earlier`."""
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
    """Return the radars to measure. A `name` is given to a lone radar, or picks one of several."""
    given = ledger.given_radars()
    if name is None or not given:
        return given
    if not name.strip():
        raise InputError("The radar's name is empty. Give one, or leave --radar out.")
    radars = ledger.radars()
    names = _names(radars, earlier)
    if len(given) == 1:
        others = [names[number] for number in names if number not in given]
        if name.strip() in others or is_anothers(name.strip(), radars[given[0]], earlier):
            raise InputError(f"The table has another radar called {name}. Choose another name.")
        ledger.name_radar(given[0], name.strip())
        return given
    known_as = {n: {names[n].casefold(), radars[n].identity.name.casefold()} for n in given}
    if picked := [number for number in given if name.strip().casefold() in known_as[number]]:
        return picked
    raise InputError(
        f"The files hold {len(given)} radars, and none is called {name}. Choose one of "
        f"{', '.join(sorted(names[number] for number in given))}, or give the files of one radar."
    )


def _no_scans(passed_over: pd.DataFrame, target: Path) -> InputError:
    if passed_over.empty:
        return InputError("There are no files at those paths. Check them.")
    filtered = passed_over[passed_over["why"] == FILTERED]
    example = (filtered if len(filtered) else passed_over).iloc[0]
    return InputError(
        f"No file gives an unfiltered scan, so {target} is not written. {example['file']}: "
        f"{example['detail']} {passed_over_path(target)} has the cause for each file."
    )


def _earlier_maps(target: Path, earlier: pd.DataFrame) -> table_files.Maps:
    """Return the stored maps of the rows that stay."""
    maps = table_files.read_maps(target)
    staying = set(zip(earlier["radar"], earlier["setup"].fillna(1), strict=True))
    return {key: one for key, one in maps.items() if key in staying}

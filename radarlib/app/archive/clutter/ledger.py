"""The ledger: an SQLite index of the files and scans that `radarlib clutter` has processed.

With the ledger, a rerun reads only new files, an interrupted run resumes, and memory use does not
grow with the archive. It also holds the levels already written to clutter.csv, which fix the zero
of later levels.
"""

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib import __version__
from radarlib.app.archive.clutter.scans import DAY_S, Header, LedgerScan, Setup
from radarlib.app.archive.survey import file_stamp
from radarlib.errors import InputError, Notice
from radarlib.io.clutter_files import pack_maps, unpack_maps
from radarlib.io.ground.grouping import Identity, radars_of
from radarlib.io.storage import digest
from radarlib.io.warning_cells import grouped
from radarlib.model import Array, Site
from radarlib.series.clutter_levels import ClutterMap, ScanLevel

FORMAT = 1  # Raise it when a table changes, or the way in which a scan is measured.
FILTERED, UNREADABLE = "only filtered reflectivity", "no usable ground file"
_SAVE_EVERY_S = 1.0
# A "file" is a file on disk. A "member" is that file itself, or a file inside it if it is a zip or
# tar archive. Paths are stored as bytes. A scan is "spent" once it has been used to learn a final
# map, or in a full learning window that gave no map.
_TABLES = """
create table if not exists files (file blob primary key, stamp text) without rowid;
create table if not exists faults (
    member blob primary key, file blob, why text, detail text, version text);
create table if not exists radars (id integer primary key, radar integer, facts text, name text);
create table if not exists setups (
    id integer primary key, radar integer, facts text, map blob, learnt_from text, final integer);
create table if not exists scans (
    id integer primary key autoincrement, file blob, member blob, radar integer, setup integer,
    time_s integer, measured integer default 0, spent integer default 0,
    level_db real, error_db real, spread_db real, rain_share real);
create index if not exists scans_by_file on scans (file);
create index if not exists scans_by_time on scans (radar, time_s);
create table if not exists notes (
    file blob, radar integer, code text, problem text, remedy text,
    primary key (file, radar, code));
create table if not exists cells (scan integer primary key, dbz blob);
create table if not exists days (setup integer primary key, rows text);
create temp table given (file blob primary key, stamp text, size integer) without rowid;
"""


class LedgerRadar(NamedTuple):
    """A radar in the ledger. ``name`` is the name given with ``--radar``, or None."""

    identity: Identity
    simulated: bool
    name: str | None


class MapState(NamedTuple):
    """The state of one setup's clutter map.

    ``map`` is None if no map could be learnt. ``learnt_from`` is a hash of the ids of the scans
    that were used. A ``final`` map had enough scans, and is never learnt again.
    """

    map: ClutterMap | None
    learnt_from: str | None
    final: bool


def _is_of_this_format(path: Path) -> bool:
    """Tell whether an SQLite file is a ledger in the current `FORMAT`."""
    with closing(sqlite3.connect(path)) as ledger:
        (stated,) = ledger.execute("pragma user_version").fetchone()
    return (stated or 1) == FORMAT  # Release 0.3 did not state its format, which was 1.


class Ledger:
    """The index of files, scans, clutter maps and daily levels behind one clutter.csv.

    Radars, setups and scans are referred to by integer ids. ``setups`` maps each setup id to its
    `Setup`, and ``radar_of`` maps it to the id of its radar.
    """

    def __init__(self, folder: Path, options: list[Any]) -> None:
        """Open the newest ledger in `folder`, or create one.

        `options` are the values of the reading options. A change of options does not start a new
        ledger, because the levels would lose their zero. The files are read again instead, and
        their scans then show whether the setup has changed.
        """
        key = digest(FORMAT, options)[:16]
        stored = sorted(filter(_is_of_this_format, folder.glob("*.sqlite")), key=os.path.getmtime)
        path = stored[-1] if stored else folder / f"{key}.sqlite"
        self._options = "" if path.stem == key else key
        self._db = sqlite3.connect(path)
        self._db.executescript(f"pragma user_version = {FORMAT}; {_TABLES}")
        self._saved_s = time.monotonic()
        # Read a faulty file again if its error was transient, or came from another version.
        faulty = "select file from faults where version != ?"
        self._run(f"delete from files where file in ({faulty})", __version__)
        self._radar_ids: dict[tuple[Identity, bool], int] = {}
        for radar, facts in self._run("select radar, facts from radars order by id"):
            name, site, band, simulated = json.loads(facts)
            self._radar_ids[Identity(name, Site(*site), band), simulated] = radar
        self.setups: dict[int, Setup] = {}
        self.radar_of: dict[int, int] = {}
        for setup, radar, facts in self._run("select id, radar, facts from setups order by id"):
            self.setups[setup] = Setup(*json.loads(facts))
            self.radar_of[setup] = radar

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        """Execute one SQL statement with `values` as its parameters."""
        return self._db.execute(statement, values)

    def save(self, now: bool = True) -> None:
        """Commit the changes. If `now` is false, commit at most once a second."""
        if now or time.monotonic() - self._saved_s > _SAVE_EVERY_S:
            self._db.commit()
            self._saved_s = time.monotonic()

    def close(self) -> None:
        """Close the database, and discard any changes that were not committed."""
        self._db.close()

    def give(self, files: Iterable[Path]) -> None:
        """Register the input files of this run."""
        stamps = ((os.fsencode(file), file_stamp(file)) for file in files)
        rows = ((file, f"{stamp}{self._options}", stamp[0]) for file, stamp in stamps)
        self._db.executemany("insert or ignore into given values (?, ?, ?)", rows)

    def new_files(self, most: int) -> dict[str, int]:
        """Return the size in bytes, by path, of up to `most` new or changed input files."""
        rows = self._run(
            "select file, size from given left join files using (file) "
            "where files.stamp is not given.stamp limit ?",
            most,
        )
        return {os.fsdecode(file): size for file, size in rows}

    def renew_file(self, name: str) -> None:
        """Mark a file as read, and delete the scans, errors and warnings recorded for it."""
        file = os.fsencode(name)
        self._run("delete from cells where scan in (select id from scans where file = ?)", file)
        for table in ("scans", "faults", "notes"):
            self._run(f"delete from {table} where file = ?", file)
        self._run("replace into files select file, stamp from given where file = ?", file)

    def add_fault(self, file: str, member: str, why: str, detail: str, transient: bool) -> None:
        """Record why a member gives no scan, and delete its unmeasured scans.

        `why` is the category and `detail` is the error message. If the error may be `transient`,
        the next run reads the file again.
        """
        detail = detail.removeprefix(f"{member}: ").encode(errors="backslashreplace").decode()
        names = os.fsencode(member), os.fsencode(file)
        version = "" if transient else __version__
        self._run("replace into faults values (?, ?, ?, ?, ?)", *names, why, detail, version)
        self._run("delete from scans where member = ? and file = ? and not measured", *names)

    def faults(self) -> pd.DataFrame:
        """Return this run's files that gave no scan, in columns file, why and detail."""
        query = "select member, why, detail from faults join given using (file) order by 1"
        listed = [(os.fsdecode(member), why, detail) for member, why, detail in self._run(query)]
        return pd.DataFrame(listed, columns=["file", "why", "detail"], dtype=object)

    def add_scan(self, file: str, member: str, header: Header) -> None:
        """Record one scan of a member, and the reader's warnings (each code once per file)."""
        path = os.fsencode(file)
        radar = self._radar_number(header.radar, header.simulated)
        setup = self._setup_number(radar, header.setup)
        query = "insert into scans (file, member, radar, setup, time_s) values (?, ?, ?, ?, ?)"
        self._run(query, path, os.fsencode(member), radar, setup, header.time_s)
        for note in header.notes:
            facts = path, radar, note.code, note.problem, note.remedy
            self._run("insert or ignore into notes values (?, ?, ?, ?, ?)", *facts)

    def notes(self, radar: int) -> list[Notice]:
        """Return the reader's warnings about a radar's input files, merged to one per code."""
        rows = self._run(
            "select file, code, problem, remedy from notes join given using (file) "
            "where radar = ? order by file",
            radar,
        )
        return grouped((Path(os.fsdecode(file)).name, Notice(*note)) for file, *note in rows)

    def _radar_number(self, identity: Identity, simulated: bool) -> int:
        """Return the id of a radar, and add the radar if it is new.

        Files may describe one radar in slightly different ways, and all such variants get the same
        id. A simulated radar never shares an id with a real one.
        """
        if (identity, simulated) not in self._radar_ids:
            known = [key for key in self._radar_ids if key[1] == simulated]
            *others, canonical = radars_of([*(variant for variant, _ in known), identity])
            same = [key for key, other in zip(known, others, strict=True) if other == canonical]
            unused = max(self._radar_ids.values(), default=0) + 1
            radar = self._radar_ids[same[0]] if same else unused
            site = [float(value) for value in vars(identity.site).values()]
            facts = json.dumps([identity.name, site, identity.band, bool(simulated)])
            self._run("insert into radars (radar, facts) values (?, ?)", radar, facts)
            self._radar_ids[identity, simulated] = radar
        return self._radar_ids[identity, simulated]

    def _setup_number(self, radar: int, setup: Setup) -> int:
        """Return the id of the radar's setup that matches `setup`, and add it if it is new."""
        for number, known in self.setups.items():
            if self.radar_of[number] == radar and known.matches(setup):
                return number
        number = len(self.setups) + 1
        facts = json.dumps(setup)
        self._run("insert into setups (id, radar, facts) values (?, ?, ?)", number, radar, facts)
        self.setups[number] = setup
        self.radar_of[number] = radar
        return number

    def radars(self) -> dict[int, LedgerRadar]:
        """Return each radar that has scans, by id, with the most complete identity in its files."""
        query = "select radar, max(name) from radars where radar in (select radar from scans)"
        names = dict(self._run(f"{query} group by radar"))
        radars = {}
        for radar, name in names.items():
            variants = [variant for variant, number in self._radar_ids.items() if number == radar]
            fullest = radars_of([identity for identity, _ in variants])[0]
            radars[radar] = LedgerRadar(fullest, variants[0][1], name)
        return radars

    def given_radars(self) -> list[int]:
        """Return the ids of the radars in this run's input files."""
        rows = self._run("select distinct radar from scans join given using (file) order by 1")
        return [radar for (radar,) in rows]

    def name_radar(self, radar: int, name: str) -> None:
        """Store the user's name for a radar, which later runs also use."""
        self._run("update radars set name = ? where radar = ?", name, radar)

    def scans_by_day(self, radar: int) -> Iterator[list[LedgerScan]]:
        """Yield a radar's scans for each UTC day, in time order.

        A scan is included if it is already measured, or if its file is an input of this run.
        """
        rows = self._run(
            "select id, setup, time_s, measured from scans where radar = ? "
            "and (measured or file in (select file from given)) order by time_s",
            radar,
        )
        for _, scans in groupby(map(LedgerScan._make, rows), lambda scan: scan.time_s // DAY_S):
            yield list(scans)

    def source(self, scan: int) -> tuple[str, str, int]:
        """Return the path of a scan's file, the path of its member, and the file's size."""
        query = "select file, member, size from scans join given using (file) where id = ?"
        file, member, size = self._run(query, scan).fetchone()
        return os.fsdecode(file), os.fsdecode(member), size

    def keep_cells(self, scan: int, dbz: Array) -> None:
        """Store a scan's gridded reflectivity, which is needed until its map is final.

        The scan is marked as measured, with no level yet.
        """
        self._run("replace into cells values (?, ?)", scan, zlib.compress(dbz.tobytes(), 1))
        self.set_level(scan, ScanLevel())

    def cells(self, scan: int) -> Array:
        """Return a scan's stored reflectivity in dBZ, of shape (360, range cells)."""
        (data,) = self._run("select dbz from cells where scan = ?", scan).fetchone()
        try:
            return np.frombuffer(zlib.decompress(data), np.float32).reshape(360, -1)
        except zlib.error as error:
            raise sqlite3.DatabaseError(f"a stored scan is damaged ({error})") from None

    def with_cells(self, setup: int) -> list[int]:
        """Return the ids of a setup's scans whose gridded reflectivity is stored."""
        query = "select id from cells join scans on id = scan where setup = ?"
        return [scan for (scan,) in self._run(query, setup).fetchall()]

    def spend(self, scans: list[int]) -> None:
        """Delete the stored reflectivity of these scans, and exclude them from map learning."""
        for scan in scans:
            self._run("delete from cells where scan = ?", scan)
            self._run("update scans set spent = 1 where id = ?", scan)

    def spent(self, setup: int) -> set[int]:
        """Return the ids of a setup's scans that are excluded from further map learning."""
        query = "select id from scans where spent and setup = ?"
        return {scan for (scan,) in self._run(query, setup)}

    def set_level(self, scan: int, level: ScanLevel) -> None:
        """Store a scan's clutter level, and mark the scan as measured."""
        columns = "level_db = ?, error_db = ?, spread_db = ?, rain_share = ?"
        self._run(f"update scans set measured = 1, {columns} where id = ?", *level, scan)

    def levels(self, setup: int) -> pd.DataFrame:
        """Return the time and the `ScanLevel` fields of a setup's measured scans, by scan id."""
        columns = ["id", "time_s", *ScanLevel._fields]
        query = f"select {', '.join(columns)} from scans where measured and setup = ?"
        table = pd.DataFrame(self._run(query, setup).fetchall(), columns=columns).set_index("id")
        return table.astype(float).assign(time=pd.to_datetime(table["time_s"], unit="s"))

    def learnt(self, setup: int) -> MapState:
        """Return a setup's clutter map, with the state of its learning."""
        query = "select map, learnt_from, final from setups where id = ?"
        data, learnt_from, final = self._run(query, setup).fetchone()
        try:
            return MapState(unpack_maps(data)["", 0] if data else None, learnt_from, bool(final))
        except InputError:
            raise sqlite3.DatabaseError("a stored clutter map is damaged") from None

    def set_learnt(self, setup: int, learnt: MapState) -> None:
        """Store a setup's clutter map, with the state of its learning."""
        data = learnt.map and pack_maps({("", 0): learnt.map})
        query = "update setups set map = ?, learnt_from = ?, final = ? where id = ?"
        self._run(query, data, learnt.learnt_from, learnt.final, setup)

    def published(self, setup: int) -> dict[str, Any]:
        """Return a setup's daily rows as last written to clutter.csv, keyed by their scan ids."""
        row = self._run("select rows from days where setup = ?", setup).fetchone()
        return json.loads(row[0]) if row else {}

    def publish(self, setup: int, rows: dict[str, Any]) -> None:
        """Store a setup's daily rows as they are written to clutter.csv, for later runs."""
        self._run("replace into days values (?, ?)", setup, json.dumps(rows))

"""What `radarlib clutter` has read and measured so far, in an SQLite file.

It makes a rerun quick, lets a killed run resume, and keeps the archive's size out of memory.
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
from radarlib.app.archive.clutter.scans import DAY_S, Header, Scan, Setup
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
# A file is what lies on the disk, and a member is that file or one that it packs. Paths are bytes.
# A scan is `spent` once it has served to learn a final map, or to find that there can be none.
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


class Radar(NamedTuple):
    """A radar of the ledger. ``name`` is the one that the user gave it, if any."""

    identity: Identity
    simulated: bool
    name: str | None


class Learnt(NamedTuple):
    """The map of a setup, a fingerprint of the scans that gave it, and whether it is final."""

    map: ClutterMap | None
    learnt_from: str | None
    final: bool


def _is_of_this_format(path: Path) -> bool:
    with closing(sqlite3.connect(path)) as ledger:
        (stated,) = ledger.execute("pragma user_version").fetchone()
    return (stated or 1) == FORMAT  # Release 0.3 did not state its format, which was 1.


class Ledger:
    """The files, scans, maps and days of one clutter.csv."""

    def __init__(self, folder: Path, options: list[Any]) -> None:
        """Open the ledger in a folder, for a run that reads its files with some `options`.

        Other options do not start another ledger, or the levels would lose their zero. They only
        have the files read again, and the scans then show whether the setup is another.
        """
        key = digest(FORMAT, options)[:16]
        stored = sorted(filter(_is_of_this_format, folder.glob("*.sqlite")), key=os.path.getmtime)
        path = stored[-1] if stored else folder / f"{key}.sqlite"
        self._options = "" if path.stem == key else key
        self._db = sqlite3.connect(path)
        self._db.executescript(f"pragma user_version = {FORMAT}; {_TABLES}")
        self._saved_s = time.monotonic()
        # The cause of a fault may have passed, or another version may read the file.
        self._run(
            "delete from files where file in (select file from faults where version != ?)",
            __version__,
        )
        self._forms: dict[tuple[Identity, bool], int] = {}
        for radar, facts in self._run("select radar, facts from radars order by id"):
            name, site, band, simulated = json.loads(facts)
            self._forms[Identity(name, Site(*site), band), simulated] = radar
        self.setups: dict[int, Setup] = {}
        self.radar_of: dict[int, int] = {}
        for setup, radar, facts in self._run("select id, radar, facts from setups order by id"):
            self.setups[setup] = Setup(*json.loads(facts))
            self.radar_of[setup] = radar

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._db.execute(statement, values)

    def save(self, now: bool = True) -> None:
        """Make all changes so far last: `now`, or else if it is a while since the last time."""
        if now or time.monotonic() - self._saved_s > _SAVE_EVERY_S:
            self._db.commit()
            self._saved_s = time.monotonic()

    def close(self) -> None:
        """Close the file. What was not saved is dropped."""
        self._db.close()

    def give(self, files: Iterable[Path]) -> int:
        """Note the files of this run, and return how many there are."""
        stamps = ((os.fsencode(file), file_stamp(file)) for file in files)
        rows = ((file, f"{stamp}{self._options}", stamp[0]) for file, stamp in stamps)
        return self._db.executemany("insert or ignore into given values (?, ?, ?)", rows).rowcount

    def new_files(self, most: int) -> dict[str, int]:
        """Return the sizes of some files of this run that are new, or have changed."""
        rows = self._run(
            "select file, size from given left join files using (file) "
            "where files.stamp is not given.stamp limit ?",
            most,
        )
        return {os.fsdecode(file): size for file, size in rows}

    def renew_file(self, name: str) -> None:
        """Note a file as read, and forget what an earlier version of it held."""
        file = os.fsencode(name)
        self._run("delete from cells where scan in (select id from scans where file = ?)", file)
        self._run("delete from scans where file = ?", file)
        self._run("delete from faults where file = ?", file)
        self._run("delete from notes where file = ?", file)
        self._run("replace into files select file, stamp from given where file = ?", file)

    def add_fault(self, file: str, member: str, why: str, detail: str, passing: bool) -> None:
        """Note why a member gives no scan. If that may be `passing`, the next run tries again."""
        detail = detail.removeprefix(f"{member}: ").encode(errors="backslashreplace").decode()
        names = os.fsencode(member), os.fsencode(file)
        version = "" if passing else __version__
        self._run("replace into faults values (?, ?, ?, ?, ?)", *names, why, detail, version)
        self._run("delete from scans where member = ? and file = ? and not measured", *names)

    def faults(self) -> pd.DataFrame:
        """Return the files of this run that give no scan, with the causes."""
        rows = self._run(
            "select member, why, detail from faults join given using (file) order by 1"
        )
        listed = [(os.fsdecode(member), why, detail) for member, why, detail in rows]
        return pd.DataFrame(listed, columns=["file", "why", "detail"], dtype=object)

    def add_scan(self, file: str, member: str, header: Header) -> None:
        """Note a turn that a member holds."""
        radar = self._radar_number(header.radar, header.simulated)
        self._run(
            "insert into scans (file, member, radar, setup, time_s) values (?, ?, ?, ?, ?)",
            *(os.fsencode(file), os.fsencode(member)),
            *(radar, self._setup_number(radar, header.setup), header.time_s),
        )

    def add_notes(self, file: str, header: Header) -> None:
        """Note the reader's warnings about a turn, each kind once for its file."""
        radar = self._radar_number(header.radar, header.simulated)
        for note in header.notes:
            facts = os.fsencode(file), radar, note.code, note.problem, note.remedy
            self._run("insert or ignore into notes values (?, ?, ?, ?, ?)", *facts)

    def notes(self, radar: int) -> list[Notice]:
        """Return each kind of warning about a radar's files in this run, in the first's words."""
        rows = self._run(
            "select file, code, problem, remedy from notes join given using (file) "
            "where radar = ? order by file",
            radar,
        )
        return grouped((Path(os.fsdecode(file)).name, Notice(*note)) for file, *note in rows)

    def _radar_number(self, identity: Identity, simulated: bool) -> int:
        if (identity, simulated) not in self._forms:
            known = {
                form: radar for (form, kind), radar in self._forms.items() if kind == simulated
            }
            *homes, home = radars_of([*known, identity])
            same = [radar for radar, own in zip(known.values(), homes, strict=True) if own == home]
            radar = same[0] if same else max(self._forms.values(), default=0) + 1
            site = [float(value) for value in vars(identity.site).values()]
            facts = json.dumps([identity.name, site, identity.band, bool(simulated)])
            self._run("insert into radars (radar, facts) values (?, ?)", radar, facts)
            self._forms[identity, simulated] = radar
        return self._forms[identity, simulated]

    def _setup_number(self, radar: int, setup: Setup) -> int:
        for number, known in self.setups.items():
            if self.radar_of[number] == radar and known.matches(setup):
                return number
        number = len(self.setups) + 1
        facts = json.dumps(setup)
        self._run("insert into setups (id, radar, facts) values (?, ?, ?)", number, radar, facts)
        self.setups[number] = setup
        self.radar_of[number] = radar
        return number

    def radars(self) -> dict[int, Radar]:
        """Return each radar that has scans, under the fullest identity that its files gave."""
        query = "select radar, max(name) from radars where radar in (select radar from scans)"
        names = dict(self._run(f"{query} group by radar"))
        found = {}
        for radar, name in names.items():
            forms = [form for form, number in self._forms.items() if number == radar]
            fullest = radars_of([identity for identity, _ in forms])[0]
            found[radar] = Radar(fullest, forms[0][1], name)
        return found

    def given_radars(self) -> list[int]:
        """Return the radars that the files of this run hold."""
        rows = self._run("select distinct radar from scans join given using (file) order by 1")
        return [radar for (radar,) in rows]

    def name_radar(self, radar: int, name: str) -> None:
        """Give a radar a name of the user's, which later runs keep."""
        self._run("update radars set name = ? where radar = ?", name, radar)

    def scans_by_day(self, radar: int) -> Iterator[list[Scan]]:
        """Yield each day's scans that are measured, or whose files are at hand."""
        rows = self._run(
            "select id, setup, time_s, measured from scans where radar = ? "
            "and (measured or file in (select file from given)) order by time_s",
            radar,
        )
        for _, scans in groupby(map(Scan._make, rows), lambda scan: scan.time_s // DAY_S):
            yield list(scans)

    def source(self, scan: int) -> tuple[str, str, int]:
        """Return the file of a scan, its member, and the file's size."""
        query = "select file, member, size from scans join given using (file) where id = ?"
        file, member, size = self._run(query, scan).fetchone()
        return os.fsdecode(file), os.fsdecode(member), size

    def keep_cells(self, scan: int, dbz: Array) -> None:
        """Keep a scan's cells until its setup has a final map."""
        self._run("replace into cells values (?, ?)", scan, zlib.compress(dbz.tobytes(), 1))
        self.set_level(scan, ScanLevel())

    def cells(self, scan: int) -> Array:
        """Return what `keep_cells` kept."""
        (data,) = self._run("select dbz from cells where scan = ?", scan).fetchone()
        try:
            return np.frombuffer(zlib.decompress(data), np.float32).reshape(360, -1)
        except zlib.error as error:
            raise sqlite3.DatabaseError(f"a scan in it is damaged ({error})") from None

    def with_cells(self, setup: int) -> list[int]:
        """Return the scans of a setup whose cells are kept."""
        query = "select id from cells join scans on id = scan where setup = ?"
        return [scan for (scan,) in self._run(query, setup).fetchall()]

    def spend(self, scans: list[int]) -> None:
        """Drop the cells of scans that have served for good."""
        for scan in scans:
            self._run("delete from cells where scan = ?", scan)
            self._run("update scans set spent = 1 where id = ?", scan)

    def spent(self, setup: int) -> set[int]:
        """Return the scans of a setup that `spend` was given."""
        return {
            scan for (scan,) in self._run("select id from scans where spent and setup = ?", setup)
        }

    def set_level(self, scan: int, level: ScanLevel) -> None:
        """Note a scan's measurement."""
        self._run(
            "update scans set measured = 1, level_db = ?, error_db = ?, spread_db = ?, "
            "rain_share = ? where id = ?",
            *level,
            scan,
        )

    def levels(self, setup: int) -> pd.DataFrame:
        """Return the measured scans of a setup by their ids."""
        columns = ["id", "time_s", *ScanLevel._fields]
        query = f"select {', '.join(columns)} from scans where measured and setup = ?"
        table = pd.DataFrame(self._run(query, setup).fetchall(), columns=columns).set_index("id")
        return table.astype(float).assign(time=pd.to_datetime(table["time_s"], unit="s"))

    def learnt(self, setup: int) -> Learnt:
        """Return the state of a setup's map."""
        query = "select map, learnt_from, final from setups where id = ?"
        data, learnt_from, final = self._run(query, setup).fetchone()
        try:
            return Learnt(unpack_maps(data)["", 0] if data else None, learnt_from, bool(final))
        except InputError:
            raise sqlite3.DatabaseError("a map in it is damaged") from None

    def set_learnt(self, setup: int, learnt: Learnt) -> None:
        """Note the state of a setup's map."""
        data = learnt.map and pack_maps({("", 0): learnt.map})
        query = "update setups set map = ?, learnt_from = ?, final = ? where id = ?"
        self._run(query, data, learnt.learnt_from, learnt.final, setup)

    def published(self, setup: int) -> dict[str, Any]:
        """Return what `publish` was last given for a setup."""
        row = self._run("select rows from days where setup = ?", setup).fetchone()
        return json.loads(row[0]) if row else {}

    def publish(self, setup: int, rows: dict[str, Any]) -> None:
        """Note the days of a setup as they go into the table."""
        self._run("replace into days values (?, ?)", setup, json.dumps(rows))

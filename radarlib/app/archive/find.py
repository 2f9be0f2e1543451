"""Pair the satellite overpasses in an archive with its ground volumes (`radarlib find`).

The search has three steps, each with its own cache. It reads the headers of all ground files, finds
the passes of each granule over those radars, and decodes only the volumes near a rainy pass.
"""

import bisect
import hashlib
import math
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.archive import holdings
from radarlib.app.archive.adding import add_cases, read_edited
from radarlib.app.archive.holdings import RadarFiles, SitePass
from radarlib.app.archive.survey import survey
from radarlib.errors import InputError
from radarlib.io.ground.volumes import nearest_volume
from radarlib.io.packed import is_archive
from radarlib.io.satellite.overpass import COMPANION
from radarlib.io.storage import walk, write_bytes
from radarlib.io.tables import table_bytes, write_table
from radarlib.model import Site, Volume
from radarlib.settings import GroundOptions, VolumeSettings, configure, parse_setting
from radarlib.units import iso, seconds

MIN_RAINY = 10
_SAME_PASS_MS = 30_000
# Volumes decoded for each overpass: a header may give only the start, and a volume may be damaged.
_CANDIDATES = 3
_LONGEST_VOLUME_S = 1200.0
DRY = "too little rain"
_NO_VOLUME = "no volume near in time"
_COPY = "corrected copy among the originals"
_Skipped = list[tuple[str, str, str]]


class Found(NamedTuple):
    """The result of `find_cases`.

    Attributes
    ----------
    cases
        One row for each overpass that was found. ``attrs["added"]`` lists the ids that were
        appended to an edited file, and ``attrs["backup"]`` is the path of the backup, if one was
        made.
    passed_over
        One row for each skipped file or overpass, with the columns ``file``, ``why`` and
        ``detail``.
    volumes
        The number of ground volumes in the archive.
    """

    cases: pd.DataFrame
    passed_over: pd.DataFrame
    volumes: int


def find_cases(
    ground_dir: str | Path,
    satellite_dir: str | Path,
    cases_csv: str | Path,
    *,
    max_gap_s: float = VolumeSettings.max_gap_s,
    min_rainy: int = MIN_RAINY,
    force: bool = False,
    jobs: int | None = None,
    **options: Any,
) -> Found:
    """Find the overpasses that have rain and a ground volume, and write them to a cases.csv.

    Skipped files are listed with their causes in ``<name>.passed-over.csv``. A hidden folder beside
    the table caches what was read, so a second search reads only new or changed files.

    Parameters
    ----------
    ground_dir, satellite_dir
        The folders, or zip or tar archives, of ground files and of satellite granules.
    cases_csv
        The table to write. If the user has edited it, its rows are kept and new overpasses are
        appended.
    max_gap_s
        The longest time allowed between an overpass and its ground volume, in seconds.
    min_rainy
        The number of rainy footprints within range that an overpass needs.
    force
        Replace an edited table, and keep a backup of it.
    jobs
        The number of processes. The default is one per core.
    **options
        Fields of `GroundOptions`, such as ``band``. They are also written to the table as columns.

    Returns
    -------
    Found
        A named tuple of ``cases`` (every overpass that was found), ``passed_over`` (the skipped
        files) and ``volumes`` (the number of ground volumes). ``cases.attrs["added"]`` lists the
        ids that were appended to an edited table, and ``cases.attrs["backup"]`` is the path of any
        backup.

    Raises
    ------
    InputError
        If no overpass qualifies.
    """
    target, given = Path(cases_csv), configure(GroundOptions, options)
    max_gap_s = parse_setting("max_gap_s", max_gap_s)
    check_target(target, force)
    search = Search(target, given, max_gap_s, min_rainy, jobs)
    cases, report, volumes = search.pair(ground_dir, satellite_dir)
    columns = {name: value for name, value in options.items() if value is not None}
    if max_gap_s != VolumeSettings.max_gap_s:
        columns["max_gap_s"] = max_gap_s
    found = Found(cases.assign(**columns), report, volumes)
    search.write(found, force)
    if cases.empty:
        why = ", ".join(f"{n} × {why}" for why, n in Counter(report["why"]).items())
        raise InputError(
            f"{target} was not written: no overpass has both rain and one of the {volumes} ground "
            f"volumes near in time ({why or 'no files'}). See {passed_over_path(target)}."
        )
    return found


@dataclass
class Search:
    """One search for the cases of the table `target`. See `find_cases` for the options.

    If `neighbours` is true, each case lists the volumes before and after the nearest one as well.
    `passed` collects a (file, why, detail) row for everything that is skipped.
    """

    target: Path
    options: GroundOptions = GroundOptions()
    max_gap_s: float = VolumeSettings.max_gap_s
    min_rainy: int = MIN_RAINY
    jobs: int | None = None
    neighbours: bool = False
    passed: _Skipped = field(default_factory=list)

    def pair(self, ground_dir: str | Path, satellite_dir: str | Path) -> Found:
        """Pair each rainy overpass with the nearest ground volume, without writing the table."""
        ground, satellite = _files(ground_dir), _files(satellite_dir)
        headers = partial(holdings.outline, options=self.options, gates=False)
        listed = self._survey(headers, ground, "ground", holdings.radars_in)
        radars = [RadarFiles(*values) for values in listed]
        self.passed += [(name, _COPY, "") for radar in radars for name in radar.copies]
        near = self._candidates(satellite, radars)
        paths = sorted({Path(name) for *_, names in near for name in names})
        decoded = self._survey(partial(headers, gates=True), paths, "decoded")
        rows = []
        for overpass, companion, names in near:
            volumes = holdings.volumes_of(
                {name: decoded[name] for name in names if name in decoded}
            )
            rows += self._rows(overpass, companion, volumes, radars[overpass.radar].name)
        report = pd.DataFrame(sorted(self.passed), columns=["file", "why", "detail"]).astype(str)
        return Found(pd.DataFrame(rows), report, sum(len(radar.files) for radar in radars))

    def write(self, found: Found, force: bool) -> None:
        """Write the list of skipped files, and the cases if there are any.

        New cases are appended to an edited table. With `force` the table is replaced instead, and a
        numbered backup is kept. Case ids that repeat get the suffixes -2, -3 and so on.
        """
        cases, target = found.cases, self.target
        write_table(passed_over_path(target), found.passed_over)
        if cases.empty:
            return
        repeat = cases.groupby(cases["case_id"].str.casefold()).cumcount()
        cases["case_id"] += [f"-{earlier + 1}" if earlier else "" for earlier in repeat]
        if is_edited(target) and not force:
            added = add_cases(cases, target, self.options, self._cache("rows"), self.jobs)
            cases.attrs["added"] = added
            return
        data = table_bytes(cases)
        if force and target.exists() and target.read_bytes() != data:
            names = (target.with_stem(f"{target.stem}.backup-{number}") for number in count(1))
            cases.attrs["backup"] = next(name for name in names if not os.path.lexists(name))
            write_bytes(cases.attrs["backup"], target.read_bytes())
        write_bytes(target, data)
        write_bytes(_checksum_path(target), hashlib.sha256(data).hexdigest().encode())

    def _cache(self, step: str) -> Path:
        """Return the path of the cache for one step of the search."""
        return self.target.with_name(f".{self.target.name}.cache") / f"{step}.json"

    def _survey(self, read: partial[Any], paths: list[Path], step: str, summary: Any = None) -> Any:
        """Run `survey` for one step of the search, and list the unreadable files as skipped."""
        facts, causes = survey(read, paths, self._cache(step), self.jobs, step, summary)
        why = f"no usable {'satellite' if step == 'satellite' else 'ground'} file"
        self.passed += [(name, why, cause) for name, cause in causes.items()]
        return facts

    def _candidates(
        self, paths: list[Path], radars: list[RadarFiles]
    ) -> list[tuple[SitePass, list[str], list[str]]]:
        """Find the rainy overpasses in the granules at `paths` that may have a ground volume.

        Each item holds the overpass, the path of its TRMM 2A23 file (a list of one or none), and
        the files of the volumes nearest in time. Other overpasses are listed as skipped.
        """
        sites = [Site(*radar.site) for radar in radars]
        granules = self._survey(partial(holdings.passes, sites=sites), paths, "satellite")
        self.passed += [(n, "swath misses every radar", "") for n in granules if not granules[n]]
        candidates = []
        every = [SitePass(*values) for listed in granules.values() for values in listed]
        for overpass, companion in _with_companions(every, self.passed):
            radar = radars[overpass.radar]
            index = bisect.bisect(radar.times_ms, overpass.time_ms)
            around = range(len(radar.files))[max(index - _CANDIDATES, 0) : index + _CANDIDATES]
            gaps_s = {i: (radar.times_ms[i] - overpass.time_ms) / 1000 for i in around}
            nearest = sorted(around, key=lambda i: abs(gaps_s[i]))[:_CANDIDATES]
            close = [i for i in nearest if abs(gaps_s[i]) <= self.max_gap_s + _LONGEST_VOLUME_S]
            if overpass.rainy < self.min_rainy:
                self._skip(overpass, radar.name, DRY, f"{overpass.rainy} rainy footprints")
            elif not close:
                self._skip(overpass, radar.name, _NO_VOLUME, f"gap of {gaps_s[nearest[0]]:.0f} s")
            else:
                names = [name for i in close for name in radar.files[i]]
                candidates.append((overpass, companion, names))
        return candidates

    def _skip(self, overpass: SitePass, radar: str, why: str, detail: str) -> None:
        """List an overpass as skipped, with the radar's name, the time and the cause."""
        self.passed.append((overpass.path, why, f"{radar}, {iso(overpass.time)}: {detail}"))

    def _rows(
        self, overpass: SitePass, companion: list[str], volumes: list[Volume], radar: str
    ) -> list[dict[str, Any]]:
        """Return an overpass's row of cases.csv in a list.

        The list is empty if none of the decoded `volumes` lies within ``max_gap_s`` of the
        overpass.
        """
        nearest = nearest_volume(volumes, overpass.time) if volumes else None
        gap_s = seconds(nearest.time - overpass.time) if nearest else math.inf
        if not nearest or abs(gap_s) > self.max_gap_s:
            detail = f"gap of {gap_s:.0f} s" if nearest else "the nearest volumes cannot be decoded"
            self._skip(overpass, radar, _NO_VOLUME, detail)
            return []
        listed = volumes if self.neighbours else [nearest]
        ground = dict.fromkeys(path for volume in listed for path in volume.files)
        folder, label = self.target.absolute().parent, re.sub(r"\W+", "-", radar).strip("-")
        satellite = [Path(name) for name in (overpass.path, *companion)]
        row = {
            "case_id": f"{label}-{pd.Timestamp(overpass.time):%Y%m%d-%H%M}-{overpass.version}",
            "ground": " | ".join(_relative(path, folder) for path in ground),
            "satellite": " | ".join(_relative(path, folder) for path in satellite),
            "radar": radar,
            "time": iso(overpass.time),
            "product": f"{overpass.product} {overpass.version}",
            "gap_s": round(gap_s),
            "rainy_footprints": overpass.rainy,
        }
        return [row]


def _files(folder: str | Path) -> list[Path]:
    """Return the files under a folder, or the path itself if it is a zip or tar archive."""
    path = Path(folder).absolute()
    if path.is_file() and is_archive(path):
        return [path]
    if not path.is_dir():
        raise InputError(f"{folder}: no such folder or archive. Check the path.")
    return walk(path)


def _with_companions(found: list[SitePass], passed: _Skipped) -> list[tuple[SitePass, list[str]]]:
    """Pair each overpass with the TRMM 2A23 file of the same time, radar and version, if any.

    2A23 holds the rain classification for the reflectivity in 2A25. A 2A23 file without a partner
    is appended to `passed`, the list of skipped files.
    """
    companions = sorted(other for other in found if other.product == COMPANION)
    times, paired = [other.time_ms for other in companions], []
    for overpass in sorted(other for other in found if other.product != COMPANION):
        first = bisect.bisect(times, overpass.time_ms - _SAME_PASS_MS)
        last = bisect.bisect(times, overpass.time_ms + _SAME_PASS_MS)
        key = overpass.radar, overpass.version
        paths = [c.path for c in companions[first:last] if (c.radar, c.version) == key]
        paired.append((overpass, paths[:1]))
    spare = {other.path for other in companions} - {path for _, paths in paired for path in paths}
    passed += [(path, "2A23 that no 2A25 needs", "") for path in spare]
    return paired


def _relative(path: Path, folder: Path) -> str:
    """Return `path` relative to `folder`, with forward slashes, as cases.csv stores it."""
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # Another drive, on Windows.
        return path.as_posix()


def _checksum_path(target: Path) -> Path:
    """Return the hidden file that holds the SHA-256 of the cases.csv that was last written."""
    return target.with_name(f".{target.name}.sha256")


def is_edited(target: Path) -> bool:
    """Tell whether a cases.csv exists and differs from the one that a search last wrote."""
    checksum = _checksum_path(target)
    written = checksum.read_text() if checksum.is_file() else ""
    return target.exists() and written != hashlib.sha256(target.read_bytes()).hexdigest()


def check_target(target: Path, force: bool) -> None:
    """Raise an `InputError` if the cases cannot be written or appended to `target`.

    This is called first, so that the user does not wait for a long search that must fail.
    """
    if target.is_dir():
        raise InputError(f"The output {target} is a folder. Give a file name, such as cases.csv.")
    if is_edited(target) and not force:
        read_edited(target)


def passed_over_path(table: str | Path) -> Path:
    """Return the path of the list of skipped files that belongs to a cases.csv or clutter.csv."""
    return Path(table).with_suffix(".passed-over.csv")

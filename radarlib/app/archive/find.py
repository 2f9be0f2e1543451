"""`radarlib find`: pair the granules of an archive with its ground volumes, into a cases.csv."""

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

from radarlib.app.archive.adding import add_cases, read_edited
from radarlib.app.archive.holdings import Pass, Radar, outline, passes, radars_in, volumes_of
from radarlib.app.archive.survey import survey
from radarlib.errors import InputError
from radarlib.io.ground import nearest_volume
from radarlib.io.packed import is_archive
from radarlib.io.satellite import COMPANION
from radarlib.io.storage import walk, write_bytes
from radarlib.io.tables import table_bytes, write_table
from radarlib.model import Site, Volume
from radarlib.settings import GroundOptions, VolumeSettings, configure, parse_setting
from radarlib.units import iso, seconds

MIN_RAINY = 10
_SAME_PASS_MS = 30_000
_CANDIDATES = 3  # A header may give only a volume's start, and the nearest may be damaged.
_LONGEST_VOLUME_S = 1200.0
_NO_VOLUME = "no volume near in time"
_COPY = "corrected copy among the originals"
_PassedOver = list[tuple[str, str, str]]


class Found(NamedTuple):
    """The cases written, and a (file, why, detail) row for all that was passed over."""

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
    """Search two folders for overpasses with rain and a ground volume, and write a cases.csv.

    What was passed over goes to ``<name>.passed-over.csv`` beside it. A cases.csv that was edited
    keeps its rows, and gains those of new overpasses. With `force` it is replaced, and a backup is
    kept. `options` are `GroundOptions`, and become columns. What the files hold is remembered in a
    hidden folder beside it, so a second search is quick.

    ``cases`` has every overpass that was found. Its ``attrs["added"]`` lists the ids that were
    added to an edited file, and its ``attrs["backup"]`` is the path of any backup.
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
            f"No overpass has both rain and one of the {volumes} ground volumes, so {target} "
            f"is not written ({why or 'no files'}). {report_path(target)} has the details."
        )
    return found


@dataclass
class Search:
    """One search for the cases of `target`. With `neighbours`, a case lists those volumes too."""

    target: Path
    options: GroundOptions = GroundOptions()
    max_gap_s: float = VolumeSettings.max_gap_s
    min_rainy: int = MIN_RAINY
    jobs: int | None = None
    neighbours: bool = False
    passed: _PassedOver = field(default_factory=list)

    def pair(self, ground_dir: str | Path, satellite_dir: str | Path) -> Found:
        """Date the ground files by their headers, and decode only those near a rainy pass."""
        ground, satellite = _files(ground_dir), _files(satellite_dir)
        headers = partial(outline, options=self.options, gates=False)
        radars = [Radar(*one) for one in self._survey(headers, ground, "ground", radars_in)]
        self.passed += [(name, _COPY, "") for radar in radars for name in radar.copies]
        near = self._candidates(satellite, radars)
        paths = sorted({Path(name) for *_, names in near for name in names})
        decoded = self._survey(partial(headers, gates=True), paths, "decoded")
        rows = []
        for seen, companion, names in near:
            volumes = volumes_of({name: decoded[name] for name in names if name in decoded})
            rows += self._rows(seen, companion, volumes, radars[seen.radar].name)
        report = pd.DataFrame(sorted(self.passed), columns=["file", "why", "detail"]).astype(str)
        return Found(pd.DataFrame(rows), report, sum(len(radar.files) for radar in radars))

    def write(self, found: Found, force: bool) -> None:
        """Write the list of what was passed over, and write or add the cases if there are any."""
        cases, target = found.cases, self.target
        write_table(report_path(target), found.passed_over)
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
        write_bytes(_stamp(target), hashlib.sha256(data).hexdigest().encode())

    def _cache(self, step: str) -> Path:
        return self.target.with_name(f".{self.target.name}.cache") / f"{step}.json"

    def _survey(self, read: partial[Any], paths: list[Path], step: str, summary: Any = None) -> Any:
        facts, causes = survey(read, paths, self._cache(step), self.jobs, step, summary)
        why = f"no usable {'satellite' if step == 'satellite' else 'ground'} file"
        self.passed += [(name, why, cause) for name, cause in causes.items()]
        return facts

    def _candidates(
        self, paths: list[Path], radars: list[Radar]
    ) -> list[tuple[Pass, list[str], list[str]]]:
        """Return each pass with rain, its 2A23, and the files of the volumes nearest to it."""
        sites = [Site(*radar.site) for radar in radars]
        granules = self._survey(partial(passes, sites=sites), paths, "satellite")
        self.passed += [(n, "swath misses every radar", "") for n in granules if not granules[n]]
        found, every = [], [Pass(*one) for own in granules.values() for one in own]
        for seen, companion in _with_companions(every, self.passed):
            radar = radars[seen.radar]
            index = bisect.bisect(radar.times_ms, seen.time_ms)
            around = range(len(radar.files))[max(index - _CANDIDATES, 0) : index + _CANDIDATES]
            gaps_s = {i: (radar.times_ms[i] - seen.time_ms) / 1000 for i in around}
            nearest = sorted(around, key=lambda i: abs(gaps_s[i]))[:_CANDIDATES]
            close = [i for i in nearest if abs(gaps_s[i]) <= self.max_gap_s + _LONGEST_VOLUME_S]
            if seen.rainy < self.min_rainy:
                self._pass_over(
                    seen, radar.name, "too little rain", f"{seen.rainy} rainy footprints"
                )
            elif not close:
                self._pass_over(seen, radar.name, _NO_VOLUME, f"gap of {gaps_s[nearest[0]]:.0f} s")
            else:
                found.append((seen, companion, [name for i in close for name in radar.files[i]]))
        return found

    def _pass_over(self, seen: Pass, radar: str, why: str, detail: str) -> None:
        self.passed.append((seen.path, why, f"{radar}, {iso(seen.time)}: {detail}"))

    def _rows(
        self, seen: Pass, companion: list[str], volumes: list[Volume], radar: str
    ) -> list[dict[str, Any]]:
        """Return the row of a pass, or none if no sound volume is near enough."""
        nearest = nearest_volume(volumes, seen.time) if volumes else None
        gap_s = seconds(nearest.time - seen.time) if nearest else math.inf
        if not nearest or abs(gap_s) > self.max_gap_s:
            detail = f"gap of {gap_s:.0f} s" if nearest else "those near it cannot be decoded"
            self._pass_over(seen, radar, _NO_VOLUME, detail)
            return []
        listed = volumes if self.neighbours else [nearest]
        ground = dict.fromkeys(path for volume in listed for path in volume.files)
        folder, label = self.target.absolute().parent, re.sub(r"\W+", "-", radar).strip("-")
        row = {
            "case_id": f"{label}-{pd.Timestamp(seen.time):%Y%m%d-%H%M}-{seen.version}",
            "ground": " | ".join(_relative(path, folder) for path in ground),
            "satellite": " | ".join(_relative(Path(n), folder) for n in [seen.path, *companion]),
            "radar": radar,
            "time": iso(seen.time),
            "product": f"{seen.product} {seen.version}",
            "gap_s": round(gap_s),
            "rainy_footprints": seen.rainy,
        }
        return [row]


def _files(folder: str | Path) -> list[Path]:
    path = Path(folder).absolute()
    if path.is_file() and is_archive(path):
        return [path]
    if not path.is_dir():
        raise InputError(f"{folder}: no such folder or archive. Check the path.")
    return walk(path)


def _with_companions(found: list[Pass], passed: _PassedOver) -> list[tuple[Pass, list[str]]]:
    """Give each 2A25 the 2A23 of the same moment. A 2A23 that is left over goes to `passed`."""
    companions = sorted(seen for seen in found if seen.product == COMPANION)
    times, paired = [seen.time_ms for seen in companions], []
    for seen in sorted(seen for seen in found if seen.product != COMPANION):
        near = slice(
            *(bisect.bisect(times, seen.time_ms + side * _SAME_PASS_MS) for side in (-1, 1))
        )
        own = [
            c.path for c in companions[near] if (c.radar, c.version) == (seen.radar, seen.version)
        ]
        paired.append((seen, own[:1]))
    spare = {seen.path for seen in companions} - {path for _, own in paired for path in own}
    passed += [(path, "2A23 that no 2A25 needs", "") for path in spare]
    return paired


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # Another drive, on Windows.
        return path.as_posix()


def _stamp(target: Path) -> Path:
    return target.with_name(f".{target.name}.sha256")


def is_edited(target: Path) -> bool:
    """Tell whether a cases.csv exists, and differs from what a search last wrote in its place."""
    written = _stamp(target).read_text() if _stamp(target).is_file() else ""
    return target.exists() and written != hashlib.sha256(target.read_bytes()).hexdigest()


def check_target(target: Path, force: bool) -> None:
    """Refuse, before a long search, a cases.csv that can be neither replaced nor extended."""
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Name a file, such as cases.csv.")
    if is_edited(target) and not force:
        read_edited(target)


def report_path(cases_csv: str | Path) -> Path:
    """Return where the list of what was passed over is written."""
    return Path(cases_csv).with_suffix(".passed-over.csv")

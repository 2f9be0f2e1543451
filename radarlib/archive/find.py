"""`radarlib find`: pair the granules of an archive with its ground volumes, into a cases.csv."""

import bisect
import hashlib
import os
import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib.errors import InputError, UnusableOverpassError
from radarlib.geometry import project
from radarlib.model import Site, Volume
from radarlib.read.ground import nearest_volume, read_file
from radarlib.read.grouping import by_site, distinct_names, group_volumes
from radarlib.read.satellite import COMPANION, open_granule, read_near
from radarlib.settings import GroundOptions, VolumeSettings, configure, parse_setting
from radarlib.support.storage import walk, write_bytes
from radarlib.support.tables import table_bytes, write_table
from radarlib.support.workers import run_tasks
from radarlib.units import duration, iso, seconds

MIN_RAINY = 10
_RAIN_DBZ = 18.0
_SAME_PASS_S = 30.0
_PassedOver = list[tuple[Path, str, str]]


class Found(NamedTuple):
    """The cases written, and a (file, why, detail) row for all that was passed over."""

    cases: pd.DataFrame
    passed_over: pd.DataFrame
    volumes: int


class _Pass(NamedTuple):
    """A granule's passage over one of the radars."""

    time: np.datetime64
    path: Path
    radar: int
    product: str
    version: str
    rainy: int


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
    is replaced only with `force`. `options` are `GroundOptions`, and become columns.
    """
    target, given = Path(cases_csv), configure(GroundOptions, options)
    max_gap_s = parse_setting("max_gap_s", max_gap_s)
    _check_replaceable(target, force)
    ground, satellite = _files(ground_dir), _files(satellite_dir)
    passed: _PassedOver = []
    parts = _gather(partial(read_file, options=given, gates=False), ground, "ground", jobs, passed)
    radars = by_site(group_volumes(parts.values()))
    sites = [volumes[0].site for volumes in radars]
    granules = _gather(partial(_passes, sites=sites), satellite, "satellite", jobs, passed)
    passed += [(path, "swath misses every radar", "") for path in granules if not granules[path]]
    passes = _with_companions([seen for found in granules.values() for seen in found], passed)
    rows = _paired(passes, radars, max_gap_s, min_rainy, target.absolute().parent, passed)
    columns = {name: value for name, value in options.items() if value is not None}
    if max_gap_s != VolumeSettings.max_gap_s:
        columns["max_gap_s"] = max_gap_s
    report = pd.DataFrame(sorted(passed), columns=["file", "why", "detail"]).astype(str)
    found = Found(pd.DataFrame(rows).assign(**columns), report, sum(map(len, radars)))
    _write(found, target, force)
    return found


def _gather(
    read: Any, paths: list[Path], side: str, jobs: int | None, passed: _PassedOver
) -> dict[Path, Any]:
    """Read files on all cores. Those that cannot be read go to `passed`."""
    outcomes = dict(run_tasks(read, paths, jobs, progress=f"{side} files"))
    for path in paths:
        if isinstance(outcomes[path], Exception):
            cause = str(outcomes.pop(path)).removeprefix(f"{path}: ")
            passed.append((path, f"no usable {side} file", cause))
    return outcomes


def _paired(
    passes: list[tuple[_Pass, Path | None]],
    radars: list[list[Volume]],
    max_gap_s: float,
    min_rainy: int,
    folder: Path,
    passed: _PassedOver,
) -> list[dict[str, Any]]:
    """Return a row for each pass that has rain and a volume near it. The rest go to `passed`."""
    names = distinct_names([(volumes[0].radar, volumes[0].site) for volumes in radars])
    rows, times = [], [[volume.time for volume in volumes] for volumes in radars]
    for seen, companion in passes:
        index = bisect.bisect(times[seen.radar], seen.time)
        volume = nearest_volume(radars[seen.radar][max(index - 1, 0) : index + 1], seen.time)
        gap_s, where = seconds(volume.time - seen.time), f"{names[seen.radar]}, {iso(seen.time)}"
        if seen.rainy < min_rainy:
            passed.append((seen.path, "too little rain", f"{where}: {seen.rainy} rainy footprints"))
        elif abs(gap_s) > max_gap_s:
            passed.append((seen.path, "no volume near in time", f"{where}: gap of {gap_s:.0f} s"))
        else:
            rows.append(_row(seen, companion, volume, names[seen.radar], folder))
    return rows


def _files(folder: str | Path) -> list[Path]:
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: no such folder. Check the path.")
    return walk(Path(folder).absolute())


def _passes(path: Path, sites: list[Site]) -> list[_Pass]:
    passes, reach_m = [], VolumeSettings.max_range_m
    with open_granule(path) as granule:
        for index, site in enumerate(sites):
            try:
                near = read_near(granule, site, reach_m)
            except UnusableOverpassError:
                continue
            in_range = np.hypot(*project(site, near["latitude"], near["longitude"])) <= reach_m
            rainy = (near["dbz"][in_range] >= _RAIN_DBZ).any(-1).sum() if "dbz" in near else 0
            passes.append(
                _Pass(near["time"], path, index, granule.product, granule.version, int(rainy))
            )
    return passes


def _with_companions(passes: list[_Pass], passed: _PassedOver) -> list[tuple[_Pass, Path | None]]:
    """Give each 2A25 the 2A23 of the same moment. A 2A23 that is left over goes to `passed`."""
    companions = sorted(seen for seen in passes if seen.product == COMPANION)
    times, margin = [seen.time for seen in companions], duration(_SAME_PASS_S)
    paired = []
    for seen in sorted(seen for seen in passes if seen.product != COMPANION):
        near = slice(*(bisect.bisect(times, seen.time + side * margin) for side in (-1, 1)))
        own = [
            c.path for c in companions[near] if (c.radar, c.version) == (seen.radar, seen.version)
        ]
        paired.append((seen, own[0] if own else None))
    spare = {seen.path for seen in companions} - {path for _, path in paired}
    passed += [(path, "2A23 that no 2A25 needs", "") for path in spare]
    return paired


def _row(
    seen: _Pass, companion: Path | None, volume: Volume, radar: str, folder: Path
) -> dict[str, Any]:
    def cell(*paths: Path | None) -> str:
        return " | ".join(_relative(path, folder) for path in paths if path)

    label = re.sub(r"\W+", "-", radar).strip("-")
    return {
        "case_id": f"{label}-{pd.Timestamp(seen.time):%Y%m%d-%H%M}-{seen.version}",
        "ground": cell(*volume.files),
        "satellite": cell(seen.path, companion),
        "radar": radar,
        "time": iso(seen.time),
        "product": f"{seen.product} {seen.version}",
        "gap_s": round(seconds(volume.time - seen.time)),
        "rainy_footprints": seen.rainy,
    }


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # Another drive, on Windows.
        return path.as_posix()


def _stamp(target: Path) -> Path:
    return target.with_name(f".{target.name}.sha256")


def _check_replaceable(target: Path, force: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Name a file, such as cases.csv.")
    if target.exists() and not force:
        written = _stamp(target).read_text() if _stamp(target).is_file() else ""
        if written != hashlib.sha256(target.read_bytes()).hexdigest():
            raise InputError(
                f"{target}: it was edited, or not written by `find`. Choose another name, or "
                "replace it with --force."
            )


def report_path(cases_csv: str | Path) -> Path:
    """Return where the list of what was passed over is written."""
    return Path(cases_csv).with_suffix(".passed-over.csv")


def _write(found: Found, target: Path, force: bool) -> None:
    write_table(report_path(target), found.passed_over)
    if found.cases.empty:
        why = ", ".join(f"{n} × {why}" for why, n in Counter(found.passed_over["why"]).items())
        raise InputError(
            f"No overpass has both rain and one of the {found.volumes} ground volumes, so {target} "
            f"is not written ({why or 'no files'}). {report_path(target)} has the details."
        )
    repeat = found.cases.groupby(found.cases["case_id"].str.casefold()).cumcount()
    found.cases["case_id"] += [f"-{count + 1}" if count else "" for count in repeat]
    data = table_bytes(found.cases)
    _check_replaceable(target, force)  # Again: a long search leaves time for an edit.
    write_bytes(target, data)
    write_bytes(_stamp(target), hashlib.sha256(data).hexdigest().encode())

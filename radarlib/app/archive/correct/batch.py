"""`correct_files`: plan where each corrected copy goes, and write the copies in parallel."""

import os
import pickle
import re
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from radarlib.app.archive.correct.choice import read_daily, read_periods
from radarlib.app.archive.correct.one_file import Rules, correct_one
from radarlib.errors import InputError, OutputError
from radarlib.io.content import Files, as_paths
from radarlib.io.packed import plain_name
from radarlib.io.patterns import expand
from radarlib.io.storage import clear_partials
from radarlib.settings import READING_OPTIONS, GroundOptions, configure
from radarlib.workers import run_tasks

_EMPTY_ROW = {
    **{"file": "", "output": "", "bias_db": None, "reason": "", "action": "refused"},
    **{"changed": "", "left": "", "period": "", "ci_db": None, "n_cases": None},
    **{"warnings": "", "warning_codes": ""},
}
_MOST_WRITE_FAILURES = 10  # So many failures mean that the output is full or read-only.


def correct_files(
    files: Files,
    out: str | Path,
    *,
    bias_db: float | None = None,
    periods: str | Path | None = None,
    daily: str | Path | None = None,
    nearest_period: bool = False,
    again: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Write copies of ground radar files with the bias subtracted from the reflectivity.

    Give exactly one of `bias_db`, `periods` and `daily`. The input files are never changed.

    An existing copy with the same bias is kept, so an interrupted run resumes. With a table, a copy
    is kept if its bias is within 0.1 dB of the table's.

    Parameters
    ----------
    files
        Files, folders, or zip or tar archives.
    out
        The folder for the copies. The folder structure of the inputs is kept under it.
    bias_db
        One bias for all files: ground minus satellite, in dB.
    periods
        The path of a periods.csv. Each file gets the bias of the period in which it starts.
    daily
        The path of a daily.csv. Each file gets the bias of its UTC day.
    nearest_period
        If the table does not cover a file's date, use the nearest period or day.
    again
        Also correct files that are corrected copies themselves.
    overwrite
        Replace existing copies.
    jobs
        The number of processes. The default is one per core.
    **options
        The fields of `GroundOptions` that are needed to match a file to its period: the field, the
        site, the band and the clock offset.

    Returns
    -------
    pandas.DataFrame
        One row for each file, with these columns:

        - ``file`` and ``output``: the paths of the input and of its copy.
        - ``bias_db``: the bias that was removed. For a kept copy, it is the copy's own bias.
        - ``action``: corrected, kept, copied (the file has no reflectivity) or refused.
        - ``reason``: why the file was refused, and empty otherwise.
        - ``changed`` and ``left``: the dBZ fields that were and were not corrected.
        - ``period``, ``ci_db``, ``n_cases``, ``warnings`` and ``warning_codes``: the period that
        gave the bias, with its interval, number of cases and warnings.
    """
    if sum(given is not None for given in (bias_db, periods, daily)) != 1:
        raise InputError("Give the bias with exactly one of --bias-db, --periods and --daily.")
    allowed = (*READING_OPTIONS, "band")
    if unused := [n for n, value in options.items() if n not in allowed and value is not None]:
        raise InputError(f"{unused[0]} has no effect on a correction. Leave it out.")
    if bias_db is not None and not abs(bias_db) <= 100:
        raise InputError(f"The bias cannot be {bias_db}. Give it in dB, from -100 to 100.")
    read = read_periods if daily is None else read_daily
    bias = read(Path(str(periods or daily))) if bias_db is None else float(bias_db)
    rules = Rules(bias, nearest_period, again, overwrite, configure(GroundOptions, options))
    folders = _destinations(files, Path(out), overwrite)
    outcomes, rows = _correct_all(folders, rules, jobs), []
    for path in folders:
        clash = f"{path}: its copy would have the same name as another file's. Rename one of them."
        done = outcomes.get(path, InputError(clash))
        row = {"reason": str(done)} if isinstance(done, Exception) else done
        rows.append(_EMPTY_ROW | row | {"file": str(path)})
    return pd.DataFrame(rows).astype({"bias_db": float, "ci_db": float, "n_cases": "Int64"})


def _correct_all(folders: dict[Path, Path], rules: Rules, jobs: int | None) -> dict[Path, Any]:
    """Correct the files in parallel, and return each file's report row or its exception.

    `folders` maps each input to the folder of its copy. If several inputs would have the same copy,
    only the first is corrected, and the others are missing from the result.
    """
    owners: dict[Path, tuple[Path, Path]] = {}
    for path, folder in folders.items():
        owners.setdefault(_stem(path, folder), (path, folder))
    clear_partials(stem.with_name(stem.name + end) for stem in owners for end in ("", ".nc"))
    outcomes, failures, work = {}, 0, partial(correct_one, packed=pickle.dumps(rules))
    for (path, _), done in run_tasks(work, list(owners.values()), jobs, progress="files"):
        outcomes[path] = done
        if (failures := failures + isinstance(done, OutputError)) == _MOST_WRITE_FAILURES:
            raise OutputError(f"{done} Then repeat the command. The finished copies are kept.")
    return outcomes


def _stem(path: Path, folder: Path) -> Path:
    """Return the path in `folder` that identifies a file's copy, without compression or .nc suffix.

    For example, x.h5 and x.h5.gz would have the same copy, and so would x and x.nc.
    """
    return folder / plain_name(path).removesuffix(".nc")


def _destinations(files: Files, out: Path, overwrite: bool) -> dict[Path, Path]:
    """Return the folder under `out` for the copy of each input file.

    Raise an `InputError` if an input lies inside `out`, where it could be overwritten.
    """
    held = {path: expand(path) for path in (Path(os.path.abspath(p)) for p in as_paths(files))}
    paths = list(dict.fromkeys(path for found in held.values() for path in found))
    if not paths:
        raise InputError(f"No file was found in {next(iter(held))}. Check the path.")
    tops = [p if all(p in f.parents for f in found) else p.parent for p, found in held.items()]
    depth, top, real = shared_depth(tops), Path(os.path.abspath(out)), out.resolve()
    folders = {path: out.absolute().joinpath(*below(path.parent, depth)) for path in paths}
    if not overwrite:  # If the output is inside the input, skip the copies of an earlier run.
        outside = (path for path in paths if top not in path.parents)
        copies = {os.path.abspath(_stem(path, folders[path])) for path in outside}
        folders = {p: to for p, to in folders.items() if str(_stem(p, p.parent)) not in copies}
    for path in folders:
        if any(place.resolve().is_relative_to(real) for place in (path, path.parent)):
            raise InputError(
                f"Output folder {out} holds the input {path.name}. Choose another one."
            )
    return folders


def shared_depth(folders: list[Any]) -> int:
    """Return the number of leading path components that all folders share (0 across drives)."""
    parts = [[type(folder)(part) for part in folder.parts] for folder in folders]
    return len(os.path.commonprefix(parts))  # As paths, the parts ignore case on Windows.


def below(folder: PurePath, depth: int) -> list[str]:
    """Return a folder's path components from index `depth` on, with a drive as a plain name."""
    return [re.sub(r"\W+", "_", folder.anchor).strip("_"), *folder.parts[1:]][depth:]

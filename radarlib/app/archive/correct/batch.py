"""Correct many files: where each copy goes, and which are refused."""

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
_MOST_WRITE_FAILURES = 10  # After so many, the output is full or closed to all the rest too.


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
    """Write copies of ground files with the bias subtracted; return a row for each file.

    Parameters
    ----------
    files
        Files, folders or archives. Their layout is kept under `out`; they are never changed.
    bias_db, periods, daily
        One bias for all (ground minus satellite), or the path of a periods.csv, or that of a
        daily.csv, which gives each file the bias of its UTC day.
    nearest_period, again, overwrite
        Allow a date outside every period; a file that is already corrected; replacing a copy.
        A copy that exists with the same bias is kept, so a run that was stopped resumes. With a
        table, it is kept if its bias is within 0.1 dB, and ``bias_db`` is then the copy's own.
    **options
        The `GroundOptions` that tie a file to its period: field, site, band and clock offset.

    Returns
    -------
    pandas.DataFrame
        ``file``, ``output``, ``bias_db`` and ``reason``, which is empty unless it was refused.
        ``action`` is corrected, kept, copied (it has no reflectivity) or refused. ``changed`` and
        ``left`` name its dBZ fields. ``period``, ``ci_db``, ``n_cases``, ``warnings`` and
        ``warning_codes`` tell what its bias rests on.
    """
    if sum(given is not None for given in (bias_db, periods, daily)) != 1:
        raise InputError("Give either one bias (--bias-db) or a table (--periods or --daily).")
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
        done = outcomes.get(path, InputError(f"{path}: another input's copy has the same name."))
        row = {"reason": str(done)} if isinstance(done, Exception) else done
        rows.append(_EMPTY_ROW | row | {"file": str(path)})
    return pd.DataFrame(rows).astype({"bias_db": float, "ci_db": float, "n_cases": "Int64"})


def _correct_all(folders: dict[Path, Path], rules: Rules, jobs: int | None) -> dict[Path, Any]:
    owners: dict[Path, tuple[Path, Path]] = {}
    for path, folder in folders.items():
        owners.setdefault(_stem(path, folder), (path, folder))
    clear_partials(stem.with_name(stem.name + end) for stem in owners for end in ("", ".nc"))
    outcomes, failures, work = {}, 0, partial(correct_one, packed=pickle.dumps(rules))
    for (path, _), done in run_tasks(work, list(owners.values()), jobs, progress="files"):
        outcomes[path] = done
        if (failures := failures + isinstance(done, OutputError)) == _MOST_WRITE_FAILURES:
            raise OutputError(f"{done} Then run it again: the finished copies are kept.")
    return outcomes


def _stem(path: Path, folder: Path) -> Path:
    """x.h5 and x.h5.gz, or x and x.nc, have the same copy."""
    return folder / plain_name(path).removesuffix(".nc")


def _destinations(files: Files, out: Path, overwrite: bool) -> dict[Path, Path]:
    """Return the files to correct, each with the folder for its copy."""
    held = {path: expand(path) for path in (Path(os.path.abspath(p)) for p in as_paths(files))}
    paths = list(dict.fromkeys(path for found in held.values() for path in found))
    if not paths:
        raise InputError(f"{next(iter(held))}: it holds no file. Check the path.")
    tops = [p if all(p in f.parents for f in found) else p.parent for p, found in held.items()]
    depth, top, real = shared_depth(tops), Path(os.path.abspath(out)), out.resolve()
    folders = {path: out.absolute().joinpath(*below(path.parent, depth)) for path in paths}
    if not overwrite:  # A run into a subfolder of its input finds its own copies when it resumes.
        outside = (path for path in paths if top not in path.parents)
        copies = {os.path.abspath(_stem(path, folders[path])) for path in outside}
        folders = {p: to for p, to in folders.items() if str(_stem(p, p.parent)) not in copies}
    for path in folders:
        if any(place.resolve().is_relative_to(real) for place in (path, path.parent)):
            raise InputError(f"{out}: it holds the input {path.name}. Choose another folder.")
    return folders


def shared_depth(folders: list[Any]) -> int:
    """Return how many leading parts some folders share: none, if they are on different drives."""
    parts = [[type(folder)(part) for part in folder.parts] for folder in folders]
    return len(os.path.commonprefix(parts))  # Each part is a path, to ignore case as they do.


def below(folder: PurePath, depth: int) -> list[str]:
    """Return a folder's parts from `depth` on. A drive becomes a plain name."""
    return [re.sub(r"\W+", "_", folder.anchor).strip("_"), *folder.parts[1:]][depth:]

"""Correct many files: where each copy goes, and which are refused."""

import os
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.archive.correct.choice import Period, bias_for, read_periods
from radarlib.archive.correct.copies import copy_name, write_copy
from radarlib.errors import InputError
from radarlib.read.content import Files, as_paths, opened
from radarlib.read.ground import describe_opened
from radarlib.read.packed import plain_name
from radarlib.settings import READING_OPTIONS, GroundOptions, configure
from radarlib.support.storage import walk
from radarlib.support.workers import run_tasks


class _Rules(NamedTuple):
    bias: float | list[Period]
    nearest_period: bool
    again: bool
    overwrite: bool
    options: GroundOptions
    out: Path
    root: Path


def correct_files(
    files: Files,
    out: str | Path,
    *,
    bias_db: float | None = None,
    periods: str | Path | None = None,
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
        Files or folders. Their layout is kept under `out`, and they are never changed.
    bias_db, periods
        Either one bias for all (ground minus satellite), or the path of a periods.csv.
    nearest_period, again, overwrite
        Allow a date outside every period; a file that is already corrected; an existing copy.
    **options
        The `GroundOptions` that a file needs to be read: field, site and clock offset.

    Returns
    -------
    pandas.DataFrame
        ``file``, ``output``, ``bias_db`` and ``reason``, which is empty unless it was refused.
    """
    if (bias_db is None) == (periods is None):
        raise InputError("Give either one bias (--bias-db) or a table of them (--periods).")
    if stray := [
        name for name, value in options.items() if name not in READING_OPTIONS and value is not None
    ]:
        raise InputError(f"{stray[0]} has no effect on a correction. Leave it out.")
    if bias_db is not None and not abs(bias_db) <= 100:
        raise InputError(f"The bias cannot be {bias_db}. Give it in dB, from -100 to 100.")
    bias = read_periods(Path(str(periods))) if bias_db is None else float(bias_db)
    paths, root = _inputs(files, Path(out))
    given = configure(GroundOptions, options)
    rules = _Rules(bias, nearest_period, again, overwrite, given, Path(out).absolute(), root)
    owners: dict[Path, Path] = {}
    for path in paths:  # x.h5 and x.h5.gz, or x and x.nc, would have the same copy.
        owners.setdefault(path.with_name(plain_name(path).removesuffix(".nc")), path)
    outcomes = dict(
        run_tasks(partial(_correct, rules=rules), list(owners.values()), jobs, progress="files")
    )
    rows = []
    for path in paths:
        done = outcomes.get(path, InputError(f"{path}: another input's copy has the same name."))
        refused = isinstance(done, Exception)
        rows.append((str(path), "", None, str(done)) if refused else (str(path), *done, ""))
    return pd.DataFrame(rows, columns=["file", "output", "bias_db", "reason"])


def _inputs(files: Files, out: Path) -> tuple[list[Path], Path]:
    """Return the files to correct, and the folder whose layout their copies keep."""
    named = [Path(os.path.abspath(path)) for path in as_paths(files)]
    paths = list(dict.fromkeys(f for p in named for f in (walk(p) if p.is_dir() else [p])))
    if not paths:
        raise InputError(f"{named[0]}: the folder is empty. Check the path.")
    folder = out.resolve()
    for path in paths:
        if any(place.resolve().is_relative_to(folder) for place in (path, path.parent)):
            raise InputError(f"{out}: it holds the input {path.name}. Choose another folder.")
    return paths, Path(os.path.commonpath([p if p.is_dir() else p.parent for p in named]))


def _correct(path: Path, rules: _Rules) -> tuple[str, float]:
    with opened(path) as (source, kind):
        volume = describe_opened(source, kind, rules.options, gates=False)
        bias_db = rules.bias
        if isinstance(bias_db, list):
            bias_db = bias_for(volume, bias_db, rules.nearest_period)
        target = rules.out / path.parent.relative_to(rules.root) / copy_name(source, kind)
        if target.exists() and not rules.overwrite:
            raise InputError(f"{target} exists already. Delete it, or replace it with --overwrite.")
        write_copy(source, kind, target, bias_db, rules.options, rules.again)
    return str(target), bias_db

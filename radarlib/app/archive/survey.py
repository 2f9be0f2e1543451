"""Apply a reading function to many files in parallel, and cache the results in a JSON file.

A file is read again only if its size or modification time changes, if the reading code or its
options change, or if its last error may have been transient.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from radarlib.errors import RadarlibError
from radarlib.io.fingerprint import code_digest
from radarlib.io.packed import stamp
from radarlib.io.patterns import expand
from radarlib.io.storage import digest, write_bytes
from radarlib.workers import run_tasks

# A batch is large enough to outweigh a task's overhead, and small enough to meet its time limit.
_BATCH_FILES, _BATCH_BYTES, _FEWEST_BATCHES = 200, 200e6, 16
# The path of a file or archive member, the value read from it, the error message (empty on
# success), and whether the error may be transient.
_Outcome = tuple[str, Any, str, bool]


def survey(
    read: partial[Any],
    paths: list[Path],
    cache: Path,
    jobs: int | None,
    label: str,
    summarise: Callable[[dict[str, Any]], Any] | None = None,
) -> tuple[Any, dict[str, str]]:
    """Read every file with `read`, or take its result from the cache.

    Parameters
    ----------
    read
        A function of one path that returns plain JSON types. Its keywords are part of the cache
        key.
    paths
        The files. A zip or tar archive is replaced by its members.
    cache
        The JSON file that holds the results between runs.
    jobs, label
        The number of processes, and the label of the progress bar.
    summarise
        An optional function of all the results. Its value must be JSON too, and is also cached.

    Returns
    -------
    results
        The result for each readable file by its path, or the value of `summarise` if that is given.
    causes : dict
        The error message for each unreadable file, by its path.
    """
    key = digest(read.func.__name__, read.keywords, code_digest(read.func.__module__))
    cached = _load(cache, key)
    stamps = {str(path): file_stamp(path) for path in paths}
    files = {
        name: entry
        for name, entry in cached["files"].items()
        if entry[0] == stamps.get(name) and not any(outcome[3] for outcome in entry[1])
    }
    sizes = {name: found[0] for name, found in stamps.items() if name not in files}
    for name, outcomes in read_all(read, sizes, jobs, label):
        files[name] = json.loads(json.dumps([stamps[name], outcomes]))
    outcomes = [outcome for name in stamps for outcome in files[name][1]]
    facts = {name: fact for name, fact, cause, _ in outcomes if not cause}
    if files != cached["files"] or "summary" not in cached:
        cached = {"key": key, "files": files, "summary": summarise and summarise(facts)}
        write_bytes(cache, json.dumps(cached, separators=(",", ":")).encode())
    causes = {name: cause.removeprefix(f"{name}: ") for name, _, cause, _ in outcomes if cause}
    return cached["summary"] if summarise else facts, causes


def _load(cache: Path, key: str) -> dict[str, Any]:
    """Load the cache. Return an empty one if it is missing, damaged or has another key."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (cached := json.loads(cache.read_bytes()))["key"] == key:
            return dict(cached)
    return {"files": {}}


def file_stamp(path: Path) -> list[int]:
    """Return a file's size and modification time, or zeros if the file is inaccessible."""
    try:
        return list(stamp(path))
    except OSError:  # Such as a broken link. Reading it gives the cause.
        return [0, 0]


def read_all(
    read: Any, sizes: dict[str, int], jobs: int | None, label: str
) -> Iterator[tuple[str, list[_Outcome]]]:
    """Apply `read` to files in worker processes, and yield each file's path and outcomes.

    `sizes` gives the size in bytes of each file by its path, and is used to form batches. A plain
    file has one outcome, and an archive has one for each member. If a batch crashes or times out,
    its files are read again one by one, so that only the faulty file is lost.
    """
    batches: dict[int, list[str]] = {}
    filled, least = 0.0, max(1 / _BATCH_FILES, _FEWEST_BATCHES / max(len(sizes), 1))
    for name, size in sizes.items():
        batches.setdefault(int(filled), []).append(name)
        filled += max(least, size / _BATCH_BYTES)
    work, lost = partial(_read_batch, read), {}
    for batch, done in run_tasks(work, list(batches.values()), jobs, progress=f"{label} batches"):
        if isinstance(done, Exception):
            lost.update({name: list(map(str, expand(Path(name)))) for name in batch})
        else:
            yield from zip(batch, done, strict=True)
    singles = [(member,) for members in lost.values() for member in members]
    retried = {
        member: (member, None, str(done), True) if isinstance(done, Exception) else done[0][0]
        for (member,), done in run_tasks(work, singles, jobs, progress=f"{label} files")
    }
    yield from ((name, [retried[member] for member in members]) for name, members in lost.items())


def _read_batch(read: Any, names: list[str]) -> list[list[_Outcome]]:
    """Return, for each named file, the outcome of reading the file or each of its members."""
    return [[_read_one(read, member) for member in expand(Path(name))] for name in names]


def _read_one(read: Any, path: Path) -> _Outcome:
    """Read one file, and return its outcome. An operating system error counts as transient."""
    try:
        return str(path), read(path), "", False
    except RadarlibError as error:
        cause = error.__cause__ or error.__context__
        return str(path), None, str(error), bool(getattr(cause, "errno", None))

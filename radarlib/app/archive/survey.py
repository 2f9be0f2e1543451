"""Read a fact from each of very many files: on all cores, and only once while a file stays."""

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

# A worker's task: enough to outweigh its overhead, and far inside its time limit.
_BATCH_FILES, _BATCH_BYTES, _FEWEST_BATCHES = 200, 200e6, 16
# A file or an archive's member, its fact, why it has none, and whether that may be passing.
_Outcome = tuple[str, Any, str, bool]


def survey(
    read: partial[Any],
    paths: list[Path],
    cache: Path,
    jobs: int | None,
    label: str,
    summarise: Callable[[dict[str, Any]], Any] | None = None,
) -> tuple[Any, dict[str, str]]:
    """Return what `read` gives for each file, and the cause for each that it could not read.

    An archive stands for its members. With `summarise`, what it makes of the facts is returned in
    their place. Both must give plain JSON types, which are kept in `cache`.
    """
    key = digest(read.func.__name__, read.keywords, code_digest(read.func.__module__))
    old = _load(cache, key)
    stamps = {str(path): file_stamp(path) for path in paths}
    files = {
        name: entry
        for name, entry in old["files"].items()
        if entry[0] == stamps.get(name) and not any(outcome[3] for outcome in entry[1])
    }
    sizes = {name: found[0] for name, found in stamps.items() if name not in files}
    for name, outcomes in read_all(read, sizes, jobs, label):
        files[name] = json.loads(json.dumps([stamps[name], outcomes]))
    outcomes = [outcome for name in stamps for outcome in files[name][1]]
    facts = {name: fact for name, fact, cause, _ in outcomes if not cause}
    if files != old["files"] or "summary" not in old:
        old = {"key": key, "files": files, "summary": summarise and summarise(facts)}
        write_bytes(cache, json.dumps(old, separators=(",", ":")).encode())
    causes = {name: cause.removeprefix(f"{name}: ") for name, _, cause, _ in outcomes if cause}
    return old["summary"] if summarise else facts, causes


def _load(cache: Path, key: str) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (old := json.loads(cache.read_bytes()))["key"] == key:
            return dict(old)
    return {"files": {}}


def file_stamp(path: Path) -> list[int]:
    """Return a file's size and modification time."""
    try:
        return list(stamp(path))
    except OSError:  # Such as a broken link. Reading it gives the cause.
        return [0, 0]


def read_all(
    read: Any, sizes: dict[str, int], jobs: int | None, label: str
) -> Iterator[tuple[str, list[_Outcome]]]:
    """Read in batches. A batch that crashes or hangs is read again, a file at a time."""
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
    ends = {
        member: (member, None, str(done), True) if isinstance(done, Exception) else done[0][0]
        for (member,), done in run_tasks(work, singles, jobs, progress=f"{label} files")
    }
    yield from ((name, [ends[member] for member in members]) for name, members in lost.items())


def _read_batch(read: Any, names: list[str]) -> list[list[_Outcome]]:
    return [[_read_one(read, member) for member in expand(Path(name))] for name in names]


def _read_one(read: Any, path: Path) -> _Outcome:
    try:
        return str(path), read(path), "", False
    except RadarlibError as error:
        cause = error.__cause__ or error.__context__
        return str(path), None, str(error), bool(getattr(cause, "errno", None))

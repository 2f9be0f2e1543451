"""Bring the stored results of some cases up to date, redoing only what has changed."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radarlib.bias import describe_pair, estimate_bias
from radarlib.errors import RadarlibError, SampleUnavailableError, UnusableOverpassError
from radarlib.read import read_pair
from radarlib.settings import GROUPS, METHODS, GroundOptions, own_settings
from radarlib.support.storage import atomic, digest
from radarlib.support.workers import run_tasks
from radarlib.workbook import store
from radarlib.workbook.cases import Case

Files = tuple[list[Path], list[Path]]
Results = dict[tuple[str, str], dict[str, Any]]
_BULKY = ("levels", "filters", "sweeps", "settings")  # Left on disk, so that memory stays flat.


@dataclass(frozen=True)
class _Job:
    """The methods still to run on a case, each with the fingerprint of what goes into it."""

    case: Case
    out: Path
    files: Files | None
    keys: dict[str, str]

    def save(self, method: str, outcome: Any, facts: dict[str, Any] | None = None) -> None:
        """Store an estimate, or an error as a status and a reason."""
        failed = isinstance(outcome, Exception)
        statuses = {UnusableOverpassError: "unusable", SampleUnavailableError: "skipped"}
        record = (facts or {}) | {
            "case_id": self.case.case_id,
            "method": method,
            "status": statuses.get(type(outcome), "failed") if failed else "ok",
            "reason": str(outcome) if failed else "",
            "key": self.keys[method],
        }
        path = store.result_path(self.out, self.case.name, method)
        store.save(path, record, None if failed else outcome)


def case_files(case: Case, out: Path) -> Files:
    """Return a case's ground and satellite files, simulating them first if need be."""
    if case.scenario is None:
        return case.real_files()
    from radarlib.simulate.observe import simulate_overpass, simulated_paths

    folder = out / "simulated" / case.name / digest(case.scenario, store.code_digest())[:12]
    files = simulated_paths(case.scenario, folder)
    if not all(path.is_file() for paths in files for path in paths):
        shutil.rmtree(folder.parent, ignore_errors=True)
        with atomic(folder) as scratch:
            simulate_overpass(case.scenario, scratch)
    return files


def update_results(cases: list[Case], out: Path, retry: bool = False, **pool: Any) -> Results:
    """Return the record of each (case id, method), computing those that are missing or stale.

    With `retry`, failed cases are tried again. `pool` goes to `run_tasks`.
    """
    jobs = [job for case in cases if (job := _plan(case, out, retry))]
    for job, outcome in run_tasks(_compute, jobs, **pool):
        for method in _stale(job.case, out, job.keys, retry=True) if outcome else ():
            job.save(method, outcome)
    results = {}
    for case in cases:
        for method in METHODS:
            record = store.load_record(store.result_path(out, case.name, method))
            if record is None:
                raise RadarlibError(
                    f"The result of {case.case_id} is not in {out}. Every worker must see that "
                    "folder at the same path, and no other run may use it meanwhile."
                )
            results[case.case_id, method] = {k: v for k, v in record.items() if k not in _BULKY}
    return results


def _stale(case: Case, out: Path, keys: dict[str, str], retry: bool) -> dict[str, str]:
    stale = {}
    for method, key in keys.items():
        record = store.load_record(store.result_path(out, case.name, method))
        if not record or record.get("key") != key or (retry and record["status"] == "failed"):
            stale[method] = key
    return stale


def _plan(case: Case, out: Path, retry: bool) -> _Job | None:
    """Return the work that a case needs. Files that cannot be found are recorded at once."""
    files, problem = None, None
    inputs: Any = case.scenario
    if case.scenario is None:
        try:
            files = case.real_files()
            stats = [[(path.resolve(), path.stat()) for path in paths] for paths in files]
            inputs = [[(p, s.st_size, s.st_mtime_ns) for p, s in side] for side in stats]
        except (RadarlibError, OSError) as error:
            problem, inputs = error, str(error)
    shared = inputs, case.case_id, own_settings(GroundOptions, case.settings), store.code_digest()
    keys = {m: digest(shared, own_settings(GROUPS[m], case.settings)) for m in METHODS}
    job = _Job(case, out, files, _stale(case, out, keys, retry))
    if problem is None:
        return job if job.keys else None
    for method in job.keys:
        job.save(method, problem)
    return None


def _compute(job: _Job) -> None:
    settings = job.case.settings
    volume, overpass = read_pair(*(job.files or case_files(job.case, job.out)), **settings)
    for method in job.keys:
        outcome: Any
        try:
            outcome = estimate_bias(
                volume, overpass, method, **own_settings(GROUPS[method], settings)
            )
        except RadarlibError as error:
            outcome = error
        job.save(method, outcome, describe_pair(volume, overpass))

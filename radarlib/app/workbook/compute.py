"""Compute the results of cases, and reuse stored results whose inputs have not changed."""

import shutil
from dataclasses import dataclass, replace
from itertools import chain, product
from pathlib import Path
from typing import Any

from radarlib.app.workbook import store
from radarlib.app.workbook.cases import Case
from radarlib.bias import estimate_bias
from radarlib.errors import InputError, RadarlibError, SampleUnavailableError, UnusableOverpassError
from radarlib.io.fingerprint import code_digest
from radarlib.io.packed import stamp
from radarlib.io.pair import read_pair
from radarlib.io.storage import atomic, digest, safe_name, sole_use
from radarlib.model import Estimate
from radarlib.pair import describe_pair
from radarlib.settings import GROUPS, METHODS, GroundOptions, own_settings
from radarlib.workers import run_tasks

Files = tuple[list[Path], list[Path]]
Results = dict[tuple[str, str], dict[str, Any]]
# Large entries of a record. They stay on disk, so that many cases need little memory.
_BULKY = ("levels", "filters", "sweeps", "blockage", "settings")


@dataclass(frozen=True)
class _Job:
    """The methods to run on one case.

    ``keys`` maps each method to a hash of its input files, settings and code. ``files`` is None for
    a synthetic case, and for a case whose files cannot be found.
    """

    case: Case
    out: Path
    files: Files | None
    keys: dict[str, str]
    problem: Exception | None  # Why its files cannot be found.
    inputs: Any  # Each file's path, size and time, or else the scenario or the problem.

    def load(self, method: str) -> dict[str, Any] | None:
        """Return the stored record, if it was made from this job's files, settings and code."""
        record = store.load_record(store.result_path(self.out, self.case.name, method))
        return record if record and record.get("key") == self.keys[method] else None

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

    folder = out / "simulated" / case.name / digest(case.scenario, code_digest(__name__))[:12]
    files = simulated_paths(case.scenario, folder)
    with sole_use(out / "simulated", case.name, wait=True):  # Two notebooks may need them at once.
        if not all(path.is_file() for paths in files for path in paths):
            shutil.rmtree(folder.parent, ignore_errors=True)
            with atomic(folder) as scratch:
                simulate_overpass(case.scenario, scratch)
    return files


def update_results(cases: list[Case], out: Path, retry: bool = False, **pool: Any) -> Results:
    """Return the record of each (case id, method), computing those that are missing or stale.

    With `retry`, failed cases are tried again. `pool` goes to `run_tasks`.
    """
    plans = [plan_case(case, out) for case in cases]
    if any(_stale(plan, retry).keys for plan in plans):
        # Held only while computing, so the notebooks that a run starts never wait for the run.
        with sole_use(out, "compute", wait=True):
            _run([job for plan in plans if (job := _stale(plan, retry)).keys], pool)
            return _records(plans)
    return _records(plans)


def checked_estimate(case_id: str, out: Path, method: str, key: str) -> Estimate:
    """Load a stored estimate, and raise an error unless the hash of its inputs equals `key`."""
    path = store.result_path(out, safe_name(case_id), method).with_suffix(".nc")
    estimate = store.load_estimate(path)
    if estimate.details["key"] != key:
        raise _displaced(case_id, out)
    return estimate


def _run(jobs: list[_Job], pool: dict[str, Any]) -> None:
    """Run jobs in worker processes. If a job fails, store the error for its unfinished methods."""
    absent = [(job, job.problem) for job in jobs if job.problem]
    ends = run_tasks(_compute, [job for job in jobs if not job.problem], **pool)
    for job, error in chain(absent, ends):
        for method in _stale(job, retry=True).keys if error else ():
            job.save(method, error)


def _records(plans: list[_Job]) -> Results:
    """Load the record of each (case id, method), without the large tables in it."""
    results = {}
    for plan, method in product(plans, METHODS):
        if (record := plan.load(method)) is None:
            raise _displaced(plan.case.case_id, plan.out)
        results[plan.case.case_id, method] = {k: v for k, v in record.items() if k not in _BULKY}
    return results


def _displaced(case_id: str, out: Path) -> RadarlibError:
    """Return the error for a result that has disappeared or changed since it was computed."""
    return RadarlibError(
        f"The result of {case_id} is not in {out}, or another run replaced it. Every worker "
        "must see that folder at the same path, and no other run may use it meanwhile."
    )


def _stale(job: _Job, retry: bool) -> _Job:
    """Return a job with only the methods that have no current result, or failed if `retry`."""
    records = {method: job.load(method) for method in job.keys}
    todo = [m for m, old in records.items() if not old or (retry and old["status"] == "failed")]
    return replace(job, keys={method: job.keys[method] for method in todo})


def plan_case(case: Case, out: Path) -> _Job:
    """Return a job for both methods of a case, with the hashes of their inputs."""
    files, problem = None, None
    inputs: Any = case.scenario
    if case.scenario is None:
        try:
            files = case.real_files()
            inputs = [[(path.resolve(), *stamp(path)) for path in paths] for paths in files]
        except (RadarlibError, OSError) as error:
            problem, inputs = error, str(error)
    shared = inputs, case.case_id, own_settings(GroundOptions, case.settings), code_digest(__name__)
    keys = {m: digest(shared, own_settings(GROUPS[m], case.settings)) for m in METHODS}
    return _Job(case, out, files, keys, problem, inputs)


def _compute(job: _Job) -> None:
    """Read a case's files, run the job's methods, and store each estimate or error."""
    settings = job.case.settings
    files = job.files or case_files(job.case, job.out)
    try:
        volume, overpass = read_pair(*files, **settings)
    except InputError as error:
        for column, paths in zip(("ground", "satellite"), files, strict=True):
            if any(path.name in str(error) for path in paths):
                raise InputError(f"{job.case.place}, column {column}: {error}") from None
        raise
    for method in job.keys:
        outcome: Any
        try:
            own = own_settings(GROUPS[method], settings)
            outcome = estimate_bias(volume, overpass, method, with_steps=method == "volume", **own)
        except RadarlibError as error:
            outcome = error
        job.save(method, outcome, describe_pair(volume, overpass) | {"known_band": volume.band})

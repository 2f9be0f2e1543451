"""Execute a workbook's notebooks for `radarlib run`, `radarlib record` and `radarlib check`."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib

from radarlib.app.workbook import own, pages
from radarlib.app.workbook.cases import Case
from radarlib.app.workbook.compute import Results
from radarlib.app.workbook.execution import NotebookJob, bring_up_to_date, code_cells, execute
from radarlib.app.workbook.store import SCRATCH
from radarlib.app.workbook.template import TEMPLATE
from radarlib.errors import InputError
from radarlib.io.fingerprint import whole_digest
from radarlib.io.network import OFFLINE
from radarlib.io.storage import digest
from radarlib.settings import METHODS
from radarlib.workers import TaskError, run_tasks

CASE_NOTEBOOK = "01_case.ipynb"
REPORT_NOTEBOOK = "13_report.ipynb"
SUMMARY_NOTEBOOKS = (
    *("08_sensitivity.ipynb", "06_time_offset.ipynb", "03_scatter.ipynb", "07_correction.ipynb"),
    *("05_profiles.ipynb", "04_time_series.ipynb", "02_table1.ipynb", "00_index.ipynb"),
    *("11_paper_method.ipynb", "12_volume_method.ipynb", "14_joint_fit.ipynb", REPORT_NOTEBOOK),
)
CLUTTER_NOTEBOOK = "15_clutter.ipynb"
_DAY_S = 86_400  # When recording and checking, one notebook computes all the cases.


def run_notebooks(
    cases: list[Case],
    results: Results,
    parameters: dict[str, Any],
    context: Any,
    statuses: Any,
    clutter: bool,
    **pool: Any,
) -> dict[str, str]:
    """Run the case notebook for each case with a result, and each summary notebook once.

    A notebook in ``notebooks/`` beside cases.csv takes precedence over the packaged notebook.
    Notebooks whose inputs have not changed are skipped.

    Parameters
    ----------
    cases, results
        The cases, and the stored record of each (case id, method).
    parameters
        The parameters that every notebook receives.
    context
        Any other data on which the outputs depend. It is only hashed, to detect changes.
    statuses
        Like `context`, for the data on which only the report depends.
    clutter
        Whether to run the clutter notebook.
    **pool
        Options for `run_tasks`.

    Returns
    -------
    dict
        The error message of each notebook that failed, by its relative path.
    """
    out = Path(parameters["out_dir"], "notebooks")
    # The run has made its downloads already. Its kernels start in other folders than this one.
    style = Path(matplotlib.matplotlib_fname()).absolute()
    environment = {OFFLINE: "1", pages.DURING_RUN: "1", "MATPLOTLIBRC": str(style)}
    shared = parameters, context, style.read_bytes(), whole_digest()

    def source(name: str) -> Path:
        users_copy = cases[0].folder / "notebooks" / name
        return users_copy if users_copy.is_file() else TEMPLATE / "notebooks" / name

    def job(name: str, target: Path, shown: list[Case], more: Any, **extra: Any) -> NotebookJob:
        records = [results[case.case_id, method] for case in shown for method in METHODS]
        more = more, statuses if name == REPORT_NOTEBOOK else None
        key = digest(source(name).read_bytes(), shown, records, more, shared)
        made = NotebookJob(source(name), target, parameters | extra, key, None, environment)
        if name != REPORT_NOTEBOOK:
            return made
        keys = pages.tables_key(Path(parameters["cases_csv"])), pages.results_key(results)
        return replace(made, page=out.with_name(pages.REPORT), page_keys=keys)

    def run(jobs: list[NotebookJob]) -> dict[str, str]:
        due = [job for job in jobs if job.page or not job.is_current()]
        failures = _run(bring_up_to_date, due, **pool)
        return {str(job.target.relative_to(out)): error for job, error in failures}

    of_cases = []
    for case in cases:
        target = out / "cases" / f"{case.name}.ipynb"
        if any(results[case.case_id, method]["status"] == "ok" for method in METHODS):
            of_cases.append(job(CASE_NOTEBOOK, target, [case], None, case_id=case.case_id))
        else:
            target.unlink(missing_ok=True)
    failures = {}
    if not _is_shipped(source(CASE_NOTEBOOK)):  # It may store results that the others show.
        failures = run(of_cases)
        errors = {c.case_id: failures.get(str(Path("cases", f"{c.name}.ipynb"))) for c in cases}
        own.save_failures(cases, errors, out.parent)
        of_cases = []
    if not clutter:
        (out / CLUTTER_NOTEBOOK).unlink(missing_ok=True)
    names = [*SUMMARY_NOTEBOOKS, *[CLUTTER_NOTEBOOK] * clutter]
    stored = [own.records(case, out.parent) for case in cases]
    return failures | run([job(name, out / name, cases, stored) for name in names] + of_cases)


def _run(work: Any, due: list[NotebookJob], **pool: Any) -> list[tuple[NotebookJob, str]]:
    """Call `work` on each notebook job, and return the failed jobs with their error messages.

    A notebook with edited code gets its own kernel, because it may change global state. On a
    cluster every notebook gets its own kernel, because no kernel may outlive the run.
    """
    sources = set() if pool.get("scheduler") else {job.source for job in due}
    shipped = set(filter(_is_shipped, sources))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as run:
        due = [replace(job, run=Path(run)) if job.source in shipped else job for job in due]
        return [(job, str(error)) for job, error in run_tasks(work, due, **pool) if error]


def _is_shipped(notebook: Path) -> bool:
    """Tell whether every code cell of a notebook is in the packaged notebook of the same name."""
    return set(code_cells(notebook)) <= set(code_cells(TEMPLATE / "notebooks" / notebook.name))


@contextmanager
def _afresh(folder: str | Path) -> Iterator[tuple[list[Path], dict[str, str]]]:
    """Yield a workbook's notebooks, except the explorer, and environment variables for them.

    The variables redirect the results to a temporary folder, so that all cases are recomputed.
    """
    found = Path(folder).absolute().glob("notebooks/*.ipynb")
    paths = sorted(path for path in found if "explorer" not in path.name)
    if not paths:
        raise InputError(f"{folder}: no notebooks/*.ipynb found. Create them with `radarlib init`.")
    with tempfile.TemporaryDirectory() as scratch:
        yield paths, {SCRATCH: scratch}


def record_notebooks(folder: str | Path = ".") -> None:
    """Recompute a workbook's cases, and save the outputs in its notebooks.

    Parameters
    ----------
    folder
        The workbook's folder, which contains ``notebooks/``.
    """
    with _afresh(folder) as (paths, environment):
        due = [NotebookJob(path, path, {}, "", environment=environment) for path in paths]
        # One at a time, as they are checked: a later one may show what an earlier one stored.
        if failures := _run(execute, due, jobs=1, timeout_s=_DAY_S):
            raise TaskError("\n".join(f"{job.source}: {error}" for job, error in failures))


def check_notebooks(folder: str | Path = ".") -> bool:
    """Recompute a workbook's cases, and compare the notebooks' outputs with the recorded outputs.

    Parameters
    ----------
    folder
        The workbook's folder, which contains ``notebooks/``.

    Returns
    -------
    bool
        True if nbval finds no difference.
    """
    with _afresh(folder) as (paths, environment):
        for path in paths:  # nbval would pass a cell that was never run.
            cells = json.loads(path.read_bytes())["cells"]
            if any(cell["source"] and cell.get("execution_count", 0) is None for cell in cells):
                raise InputError(f"{path}: a cell has no recorded output. Run `radarlib record`.")
        settings = Path(environment[SCRATCH], "pytest.ini")  # Keeps the user's own from applying.
        settings.write_text("[pytest]\n")
        alone = ["--noconftest", "-c", str(settings), "--rootdir=.", "-p", "no:cacheprovider"]
        nbval = ["--nbval", "--nbval-current-env", f"--nbval-cell-timeout={_DAY_S}", "-q"]
        # pytest reads brackets in a path as the choice of a test, so it is given only ".".
        here = paths[0].parent
        others = [f"--ignore={path.name}" for path in here.iterdir() if path not in paths]
        words = [sys.executable, "-P", "-m", "pytest", *alone, *nbval, *others, "."]
        variables = os.environ | environment | {"PYTEST_ADDOPTS": ""}
        return subprocess.call(words, cwd=here, env=variables) == 0

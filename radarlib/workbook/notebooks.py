"""Execute the notebooks: for a run, to record their numbers, and to check those with nbval."""

import ast
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from radarlib.errors import InputError
from radarlib.settings import METHODS
from radarlib.support.network import OFFLINE
from radarlib.support.storage import digest, write_bytes
from radarlib.support.workers import TaskError, run_tasks
from radarlib.workbook.cases import Case
from radarlib.workbook.compute import Results
from radarlib.workbook.store import SCRATCH, code_digest
from radarlib.workbook.template import TEMPLATE

CASE_NOTEBOOK = "01_case.ipynb"
REPORT_NOTEBOOK, REPORT = "13_report.ipynb", "report.html"
SUMMARY_NOTEBOOKS = (
    *("08_sensitivity.ipynb", "06_time_offset.ipynb", "03_scatter.ipynb", "07_correction.ipynb"),
    *("05_profiles.ipynb", "04_time_series.ipynb", "02_table1.ipynb", "00_index.ipynb"),
    *("11_paper_method.ipynb", "12_volume_method.ipynb", "14_joint_fit.ipynb", REPORT_NOTEBOOK),
)
CLUTTER_NOTEBOOK = "15_clutter.ipynb"
FIGURE_KEY = "radarlib_figure"
_DAY_S = 86_400  # When recording and checking, one notebook computes all the cases.


@dataclass(frozen=True)
class NotebookJob:
    """One run of a notebook. ``key`` is the fingerprint of all that goes into it."""

    source: Path
    target: Path
    parameters: dict[str, Any]
    key: str

    def is_current(self) -> bool:
        """Tell whether the executed notebook is up to date, with all its figures in place."""
        try:
            stamp = json.loads(self.target.read_bytes())["metadata"]["radarlib"]
        except (OSError, ValueError, KeyError):
            return False
        return stamp["key"] == self.key and all(Path(path).is_file() for path in stamp["figures"])


def run_notebooks(
    cases: list[Case],
    results: Results,
    parameters: dict[str, Any],
    context: Any,
    clutter: bool,
    **pool: Any,
) -> dict[str, str]:
    """Run the case notebook for each case with a result, and the others once; return the failures.

    A notebook in ``notebooks/`` beside cases.csv is preferred to the package's own. `context` is
    anything else that the output depends on. That of the clutter runs only if there is `clutter`.
    """
    out = Path(parameters["out_dir"], "notebooks")

    def job(name: str, target: Path, shown: list[Case], **extra: Any) -> NotebookJob:
        own = cases[0].folder / "notebooks" / name
        source = own if own.is_file() else TEMPLATE / "notebooks" / name
        records = [results[case.case_id, method] for case in shown for method in METHODS]
        key = digest(source.read_bytes(), parameters, shown, records, context, code_digest(True))
        return NotebookJob(source, target, parameters | extra, key)

    jobs = [job(name, out / name, cases) for name in SUMMARY_NOTEBOOKS]
    if clutter:
        jobs.append(job(CLUTTER_NOTEBOOK, out / CLUTTER_NOTEBOOK, cases))
    else:
        (out / CLUTTER_NOTEBOOK).unlink(missing_ok=True)
    for case in cases:
        target = out / "cases" / f"{case.name}.ipynb"
        if any(results[case.case_id, method]["status"] == "ok" for method in METHODS):
            jobs.append(job(CASE_NOTEBOOK, target, [case], case_id=case.case_id))
        else:
            target.unlink(missing_ok=True)
    ends = run_tasks(execute, [job for job in jobs if not job.is_current()], **pool)
    errors = {str(job.target.relative_to(out)): str(error) for job, error in ends if error}
    if REPORT_NOTEBOOK not in errors:
        write_bytes(out.with_name(REPORT), _page(out / REPORT_NOTEBOOK))
    return errors


def _page(notebook: Path) -> bytes:
    """Return an executed notebook as one HTML page, with no code and nothing to be fetched."""
    from nbconvert import HTMLExporter

    hidden = dict.fromkeys(("exclude_input", "exclude_output_prompt", "exclude_anchor_links"), True)
    body, _ = HTMLExporter(template_name="basic", **hidden).from_filename(str(notebook))
    head = '<!DOCTYPE html><meta charset="utf-8"><title>Radar calibration</title>'
    return f'{head}<body class="report">{body}'.encode()


def execute(job: NotebookJob) -> None:
    """Execute a notebook with this environment's Python, and store it even if it fails."""
    import nbformat
    import papermill

    from radarlib.workbook.kernels import own_kernel

    notebook = nbformat.read(job.source, as_version=4)
    if unknown := set(job.parameters) - _parameter_names(notebook):
        raise InputError(f"{job.source}: its parameters cell lacks {', '.join(sorted(unknown))}.")
    if job.parameters:  # It is part of a run, which has made its downloads already.
        os.environ[OFFLINE] = "1"
    draft = job.target.with_name(f".{job.target.stem}.partial.ipynb")
    draft.parent.mkdir(parents=True, exist_ok=True)
    failure = None
    try:
        # Papermill reads braces in a path as a template, so it is given no folder's name.
        with own_kernel() as kernel, chdir(draft.parent):
            papermill.execute_notebook(
                notebook,
                draft.name,
                job.parameters,
                progress_bar=False,
                request_save_on_cell_execute=False,
                **kernel,
            )
    except papermill.PapermillExecutionError as error:
        failure = f"{error.ename}: {error.evalue}"
    notebook = nbformat.read(draft, as_version=4)
    # Papermill notes its input, which is here the whole template with its own cases' outputs.
    notebook.metadata.papermill.update(input_path=job.source.name, output_path=job.target.name)
    notebook.metadata.pop("radarlib", None)
    if failure is None:
        notebook.metadata["radarlib"] = {"key": job.key, "figures": _figures(notebook, job)}
    write_bytes(job.target, nbformat.writes(notebook).encode())
    draft.unlink()
    if failure is not None:
        raise TaskError(failure)


def _figures(notebook: Any, job: NotebookJob) -> list[str]:
    """Return the paths of the figures that an executed notebook has saved."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    names = [name for output in outputs for name in output.get("metadata", {}).get(FIGURE_KEY, [])]
    return [str(Path(job.parameters.get("figures_dir", ""), name)) for name in names]


def _parameter_names(notebook: Any) -> set[str]:
    """Papermill runs on with a parameter that the notebook does not know, so they are checked."""
    cells = [c.source for c in notebook.cells if "parameters" in c.metadata.get("tags", [])]
    return {node.id for node in ast.walk(ast.parse("\n".join(cells))) if isinstance(node, ast.Name)}


@contextmanager
def _afresh(folder: str | Path) -> Iterator[list[Path]]:
    """Yield a workbook's notebooks but the explorer, with all stored results out of their reach."""
    found = Path(folder).absolute().glob("notebooks/*.ipynb")
    paths = sorted(path for path in found if "explorer" not in path.name)
    if not paths:
        raise InputError(f"{folder}: it has no notebooks/. Copy them there with `radarlib init`.")
    with tempfile.TemporaryDirectory() as scratch, patch.dict(os.environ, {SCRATCH: scratch}):
        yield paths


def record_notebooks(folder: str | Path = ".") -> None:
    """Compute the cases of a workbook's folder afresh, and save the outputs in its notebooks."""
    with _afresh(folder) as paths:
        ends = run_tasks(execute, [NotebookJob(p, p, {}, "") for p in paths], timeout_s=_DAY_S)
        if failures := [f"{job.source}: {error}" for job, error in ends if error]:
            raise TaskError("\n".join(failures))


def check_notebooks(folder: str | Path = ".") -> bool:
    """Compute the cases afresh, and tell whether the notebooks give their recorded outputs."""
    with _afresh(folder) as paths:
        for path in paths:  # nbval would pass a cell that was never run.
            cells = json.loads(path.read_bytes())["cells"]
            if any(cell["source"] and cell.get("execution_count", 0) is None for cell in cells):
                raise InputError(f"{path}: a cell has no recorded output. Run `radarlib record`.")
        alone = ["--noconftest", "-c", os.devnull, f"--rootdir={folder}", "-p", "no:cacheprovider"]
        nbval = ["--nbval", "--nbval-current-env", f"--nbval-cell-timeout={_DAY_S}", "-q"]
        words = [sys.executable, "-m", "pytest", *alone, *nbval, *map(str, paths)]
        return subprocess.call(words, env=os.environ | {"PYTEST_ADDOPTS": ""}) == 0

"""Execute the notebooks through papermill, each only if something that it shows has changed."""

import ast
import json
import os
import tempfile
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radarlib.errors import InputError
from radarlib.settings import METHODS
from radarlib.support.network import OFFLINE
from radarlib.support.storage import digest, write_bytes
from radarlib.support.workers import TaskError, run_tasks
from radarlib.workbook.cases import Case
from radarlib.workbook.compute import Results
from radarlib.workbook.store import code_digest
from radarlib.workbook.template import TEMPLATE

CASE_NOTEBOOK = "01_case.ipynb"
SUMMARY_NOTEBOOKS = (
    *("08_sensitivity.ipynb", "06_time_offset.ipynb", "03_scatter.ipynb", "07_correction.ipynb"),
    *("05_profiles.ipynb", "04_time_series.ipynb", "02_table1.ipynb", "00_index.ipynb"),
)
FIGURE_KEY = "radarlib_figure"
_LONGEST_SOCKET_PATH = 100  # macOS allows 103 bytes and Linux 107; the kernel adds two.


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
    cases: list[Case], results: Results, parameters: dict[str, Any], context: Any, **pool: Any
) -> dict[str, str]:
    """Run the case notebook for each case with a result, and the others once; return the failures.

    A notebook in ``notebooks/`` beside cases.csv is preferred to the package's own. `context` is
    anything else that the output depends on.
    """
    out = Path(parameters["out_dir"], "notebooks")

    def job(name: str, target: Path, shown: list[Case], **extra: Any) -> NotebookJob:
        own = cases[0].folder / "notebooks" / name
        source = own if own.is_file() else TEMPLATE / "notebooks" / name
        records = [results[case.case_id, method] for case in shown for method in METHODS]
        key = digest(source.read_bytes(), parameters, shown, records, context, code_digest(True))
        return NotebookJob(source, target, parameters | extra, key)

    jobs = [job(name, out / name, cases) for name in SUMMARY_NOTEBOOKS]
    for case in cases:
        target = out / "cases" / f"{case.name}.ipynb"
        if any(results[case.case_id, method]["status"] == "ok" for method in METHODS):
            jobs.append(job(CASE_NOTEBOOK, target, [case], case_id=case.case_id))
        else:
            target.unlink(missing_ok=True)
    ends = run_tasks(execute, [job for job in jobs if not job.is_current()], **pool)
    return {str(job.target.relative_to(out)): str(error) for job, error in ends if error}


def execute(job: NotebookJob) -> None:
    """Execute a notebook with this environment's Python, and store it even if it fails."""
    import nbformat
    import papermill
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager

    notebook = nbformat.read(job.source, as_version=4)
    if unknown := set(job.parameters) - _parameter_names(notebook):
        raise InputError(f"{job.source}: its parameters cell lacks {', '.join(sorted(unknown))}.")
    os.environ[OFFLINE] = "1"  # The run has made its downloads already.

    class OwnKernel(AsyncKernelManager):
        """With no kernel folders to search, "python3" can only be the Python that runs here."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
            # Kernels that start together can race for a TCP port, so a socket file is better.
            address = str(Path(sockets.name, "k"))
            if os.name == "posix" and len(os.fsencode(address)) <= _LONGEST_SOCKET_PATH:
                self.transport, self.ip = "ipc", address

    sockets = tempfile.TemporaryDirectory()
    draft = job.target.with_name(f".{job.target.stem}.partial.ipynb")
    draft.parent.mkdir(parents=True, exist_ok=True)
    try:
        with sockets, chdir(draft.parent):  # Papermill reads braces in a path as a template.
            papermill.execute_notebook(
                notebook,
                draft.name,
                job.parameters,
                kernel_name="python3",
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_manager_class=OwnKernel,
                extra_arguments=["--log-level=CRITICAL"],  # Else it calls its shutdown an error.
            )
    except papermill.PapermillExecutionError as error:
        draft.replace(job.target)
        raise TaskError(f"{error.ename}: {error.evalue}") from None
    notebook = nbformat.read(draft, as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    names = [name for output in outputs for name in output.get("metadata", {}).get(FIGURE_KEY, [])]
    figures = [str(Path(job.parameters["figures_dir"], name)) for name in names]
    notebook.metadata["radarlib"] = {"key": job.key, "figures": figures}
    write_bytes(job.target, nbformat.writes(notebook).encode())
    draft.unlink()


def _parameter_names(notebook: Any) -> set[str]:
    """Papermill runs on with a parameter that the notebook does not know, so they are checked."""
    cells = [
        cell.source for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])
    ]
    return {node.id for node in ast.walk(ast.parse("\n".join(cells))) if isinstance(node, ast.Name)}

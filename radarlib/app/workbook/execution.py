"""Execute one notebook with papermill.

Worker processes import this module, so it avoids importing the slow scientific modules.
"""

import ast
import json
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from radarlib.app.workbook.pages import write_page
from radarlib.app.workbook.parameters import refuse_unknown
from radarlib.io.storage import write_bytes
from radarlib.workers import TaskError

FIGURE_KEY = "radarlib_figure"
EXAMPLE_TAG = "example-notice"  # The cell that says that the saved outputs are the examples'.


@dataclass(frozen=True)
class NotebookJob:
    """One execution of a notebook.

    Attributes
    ----------
    source, target
        The notebook to execute, and the path of the executed copy.
    parameters
        The values that papermill injects.
    key
        A hash of all inputs, which shows whether the executed copy is up to date.
    page, page_keys
        The path of an HTML copy, or None, and the hashes of the inputs to record in that copy.
    environment
        Environment variables for the kernel.
    run
        A temporary folder. Jobs with the same folder may share a kernel. None gives a new kernel.
    """

    source: Path
    target: Path
    parameters: dict[str, Any]
    key: str
    page: Path | None = None
    environment: dict[str, str] = field(default_factory=dict)
    run: Path | None = None
    page_keys: tuple[str, ...] = ()

    def is_current(self) -> bool:
        """Tell whether the executed notebook is up to date, with all its figures in place."""
        try:
            stamp = json.loads(self.target.read_bytes())["metadata"]["radarlib"]
        except (OSError, ValueError, KeyError):
            return False
        return stamp["key"] == self.key and all(Path(path).is_file() for path in stamp["figures"])


def bring_up_to_date(job: NotebookJob) -> None:
    """Execute a notebook unless it is current, and write its page if it has one."""
    if not job.is_current():
        execute(job)
    if job.page:
        write_page(job.target, job.page, job.page_keys)


def execute(job: NotebookJob) -> None:
    """Execute a notebook with this environment's Python, and store it even if it fails."""
    import nbformat
    import papermill

    from radarlib.app.workbook.kernels import fresh_kernel, shared_kernel

    notebook = nbformat.read(job.source, as_version=4)
    refuse_unknown(job.parameters, _parameter_names(notebook), needed=True)
    notebook.cells = [c for c in notebook.cells if EXAMPLE_TAG not in c.metadata.get("tags", [])]
    folder = job.target.parent
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f".{job.target.stem}.partial.ipynb"
    where = folder, job.environment
    started = shared_kernel(job.run, *where) if job.run else fresh_kernel(*where)
    failure = None
    try:
        # Papermill reads braces in a path as a template, so it is given no folder's name.
        with started as kernel, chdir(folder):
            papermill.execute_notebook(
                notebook,
                draft.name,
                job.parameters,
                language="python",  # A notebook that a script wrote may not state it.
                progress_bar=False,
                request_save_on_cell_execute=False,
                **kernel.for_papermill(folder),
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
    """Return the names in a notebook's parameters cell."""
    cells = [c.source for c in notebook.cells if "parameters" in c.metadata.get("tags", [])]
    return {node.id for node in ast.walk(ast.parse("\n".join(cells))) if isinstance(node, ast.Name)}

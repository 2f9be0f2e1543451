"""Execute one notebook with papermill.

Worker processes import this module, so it avoids importing the slow scientific modules.
"""

import ast
import json
import os
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from radarlib.app.workbook.pages import write_page
from radarlib.app.workbook.parameters import refuse_unknown
from radarlib.app.workbook.template import TEMPLATE
from radarlib.io.storage import digest, write_bytes
from radarlib.workers import TaskError

FIGURE_KEY = "radarlib_figure"
EDITED = "RADARLIB_NOTEBOOK"  # Describes, as JSON, a notebook that has a kernel to itself.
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
    defaults = _parameters(notebook)
    refuse_unknown(job.parameters, set(defaults), needed=True)
    notebook.cells = [c for c in notebook.cells if EXAMPLE_TAG not in c.metadata.get("tags", [])]
    folder = job.target.parent
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f".{job.target.stem}.partial.ipynb"
    if job.run:
        started = shared_kernel(job.run, folder, job.environment)
    else:
        # The results that the notebook stores record this.
        code = {job.source.name: digest(code_cells(job.source))}
        facts = json.dumps({"notebook": code, "settings": defaults.get("settings", "{}")})
        started = fresh_kernel(folder, job.environment | {EDITED: facts})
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
    if job.target != job.source:
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(_notice(job)))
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


def _notice(job: NotebookJob) -> str:
    """Return the Markdown that tells the reader of an executed copy which notebook to edit."""
    name = f"notebooks/{job.source.name}"
    address = Path(os.path.relpath(job.source, job.target.parent)).as_posix()
    advice = f"edit [{name}]({quote(address)})"
    if job.source.is_relative_to(TEMPLATE) and not job.target.is_relative_to(TEMPLATE):
        advice = f"run `radarlib init` in the folder of your `cases.csv`, and edit `{name}`"
    return (
        "> **This copy is generated.** `radarlib run` ignores any edit here, and overwrites it. "
        f"To change the analysis, {advice}."
    )


def _parameters(notebook: Any) -> dict[str, str]:
    """Return the names in a notebook's parameters cell, each with the code of its value."""
    cells = [c.source for c in notebook.cells if "parameters" in c.metadata.get("tags", [])]
    return {
        name.id: ast.unparse(node.value)
        for node in ast.walk(ast.parse("\n".join(cells)))
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value
        for name in ast.walk(node)
        if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store)
    }


def code_cells(notebook: Path) -> list[str]:
    """Return the code of a notebook's cells. Running one that cannot be read will say why."""
    try:
        cells = json.loads(notebook.read_bytes())["cells"]
        return ["".join(c["source"]) for c in cells if c["cell_type"] == "code" and c["source"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []

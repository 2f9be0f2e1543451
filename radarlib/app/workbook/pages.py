"""Write report.html, and mark it as out of date when its inputs change."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from radarlib.io.storage import digest, write_bytes

REPORT = "report.html"
DURING_RUN = "RADARLIB_RUN"  # Environment variable: set while `radarlib run` runs notebooks.
_BODY = '<body class="report">'
_STALE = (
    '<p role="alert" style="background: #fde3cf; padding: 0.6em 1em"><b>This report is out of '
    "date.</b> The cases or their results have changed since. <code>radarlib run</code> renews "
    "it.</p>"
)


def tables_key(cases_csv: Path) -> str:
    """Return a hash of cases.csv, and of the maintenance.csv and clutter.csv beside it."""
    paths = cases_csv, cases_csv.with_name("maintenance.csv"), cases_csv.with_name("clutter.csv")
    return digest([path.read_bytes() if path.is_file() else None for path in paths])


def results_key(results: dict[Any, dict[str, Any]]) -> str:
    """Return a hash of the inputs of all the cases' results."""
    return digest([record["key"] for record in results.values()])


def write_page(notebook: Path, page: Path, keys: tuple[str, ...]) -> None:
    """Write an executed notebook as a self-contained HTML page, without its code cells."""
    import nbformat
    from nbconvert import HTMLExporter

    hidden = dict.fromkeys(("exclude_input", "exclude_output_prompt", "exclude_anchor_links"), True)
    content = nbformat.read(notebook, as_version=4)
    del content.cells[0]  # The notice that the notebook is a generated copy.
    body, _ = HTMLExporter(template_name="basic", **hidden).from_notebook_node(content)
    write_bytes(page, page_html(body, keys).encode())


def page_html(body: str, keys: tuple[str, ...] = ()) -> str:
    """Wrap an HTML body in a page that records the date and the hashes `keys` of its inputs."""
    head = (
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta name="radarlib-inputs" content="{" ".join(keys)}">'
        "<title>Radar calibration</title>"
    )
    date = f"<p>Written on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC.</p>"
    return f"{head}{_BODY}{date}{body}"


def mark_if_stale(out: Path, key: str) -> None:
    """Add an out-of-date warning to the report in `out`, unless it records the input hash `key`."""
    with suppress(OSError):
        html = (out / REPORT).read_text("utf-8")
        if key not in html and _STALE not in html:
            write_bytes(out / REPORT, html.replace(_BODY, _BODY + _STALE, 1).encode())


def is_stale(out: Path) -> bool:
    """Tell whether the report in the folder `out` is marked as out of date."""
    return (out / REPORT).is_file() and _STALE in (out / REPORT).read_text("utf-8")

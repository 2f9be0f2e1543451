"""`radarlib run`: from cases.csv to results, tables, notebooks and figures."""

import json
import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from radarlib.app.history import status_table
from radarlib.app.history.radars import RadarHistory
from radarlib.app.workbook import pages, publish, radars
from radarlib.app.workbook.book import Workbook
from radarlib.app.workbook.cases import read_cases, read_maintenance
from radarlib.app.workbook.clutter_table import read_clutter, unjoined
from radarlib.app.workbook.compute import update_results
from radarlib.app.workbook.notebooks import run_notebooks
from radarlib.app.workbook.report.sections import Page
from radarlib.app.workbook.store import claim
from radarlib.app.workbook.summary import period_settings, summary_table
from radarlib.app.workbook.template import TEMPLATE
from radarlib.io.series import write_daily
from radarlib.io.storage import sole_use
from radarlib.io.tables import table_bytes, write_table
from radarlib.plot import coastlines
from radarlib.workers import DEFAULT_TIMEOUT_S

_UNJOINED = (
    "warning: clutter.csv has the radar %s, but no case gives a bias for it, so it has no period. "
    "If it is a radar of cases.csv, give it that name with `radarlib clutter --radar`."
)


class _RunFields(NamedTuple):
    summary: pd.DataFrame
    periods: pd.DataFrame
    out: Path
    figures: Path
    notebook_errors: dict[str, str]


class Run(_RunFields):
    """The outputs of `run_cases`. It unpacks as a tuple of the five attributes below.

    Attributes
    ----------
    summary, periods
        The tables of summary.csv and periods.csv.
    out
        The folder of the results. Its status.csv gives the status of each radar.
    figures
        The folder of the figures.
    notebook_errors
        The error message of each notebook that failed.
    """

    _radars: Sequence[RadarHistory] = ()  # For the command line to print.

    @property
    def failed(self) -> bool:
        """Whether a case or a notebook failed. Unusable and skipped cases are not failures."""
        return bool(self.notebook_errors) or bool((self.summary["status"] == "failed").any())


def run_cases(
    cases_csv: str | Path | None = None,
    out: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    notebooks: bool = True,
    pdf: bool = False,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    tolerance_db: float = 0.0,
    as_of: str | date | None = None,
    **settings: Any,
) -> Run:
    """Compute both methods for every case, fit each radar, and write tables, figures and report.

    Parameters
    ----------
    cases_csv
        By default cases.csv in the current folder, or the package's own if there is none.
        A maintenance.csv and a clutter.csv beside it are used for the daily bias and the periods.
    out
        Where everything goes. By default, ``results/`` and ``figures/`` beside cases.csv.
    jobs, scheduler
        The number of local processes (one a core by default), or a dask scheduler's address.
    notebooks, pdf
        Whether to run the notebooks, and whether they save PDF figures as well as PNG.
    timeout_s
        The time limit of each case and of each notebook.
    tolerance_db
        The smallest bias that is worth acting on. A radar with a smaller one has the status ``ok``.
    as_of
        The day for which the status is wanted, or ``"today"``. Evidence that is older than
        ``max_period_gap_days`` on that day gives the status ``unknown``.
    **settings
        Any setting, for the cases that have no value of their own.

    Returns
    -------
    Run
        The summary and period tables, the output folders, and the errors of any notebooks.
    """
    path = Path(cases_csv or "cases.csv").absolute()
    results_dir = Path(out or path.parent / "results").absolute()
    figures = (results_dir if out else path.parent) / "figures"
    if cases_csv is None and not path.exists():
        path = TEMPLATE / "cases.csv"
    settings = {name: value for name, value in sorted(settings.items()) if value is not None}
    cases = read_cases(path, settings)
    maintenance = read_maintenance(path.with_name("maintenance.csv"), [c.radar for c in cases])
    criteria = status_table.as_criteria(tolerance_db, as_of, **period_settings(cases))
    clutter = read_clutter(cases)
    has_clutter = len(clutter) > 0
    pool: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "timeout_s": timeout_s}
    with sole_use(results_dir, "run"):
        claim(results_dir, settings, force=True)
        # Delete these first, so that an interrupted run leaves no outdated status.
        for name in (pages.REPORT, status_table.STATUS_CSV):
            (results_dir / name).unlink(missing_ok=True)
        results = update_results(cases, results_dir, retry=True, progress="cases", **pool)
        summary = summary_table(cases, results)
        traits = radars.update_traits(summary, results, results_dir)
        radars.remove_others(traits, results_dir)
        summary = radars.with_joint(summary, traits)
        full_summary = publish.write_tables(cases, summary, results_dir, has_clutter)
        book = Workbook(path, results_dir, figures, settings, pdf)
        periods = book.periods()
        for radar in unjoined(clutter, summary):
            logging.getLogger("radarlib").warning(_UNJOINED, radar)
        write_table(results_dir / "periods.csv", periods)
        write_daily(results_dir / "daily.csv", book.daily())
        decided = status_table.with_status(book.histories(), criteria)
        status_table.write_status(results_dir, decided, criteria)
        errors = {}
        if notebooks:
            paths = {"cases_csv": path, "out_dir": results_dir, "figures_dir": figures}
            # Papermill writes tuples as text, and JSON turns them into lists.
            values = json.loads(json.dumps(paths | {"settings": settings, "pdf": pdf}, default=str))
            context = maintenance, coastlines.fetch(), table_bytes(clutter)
            statuses = criteria, [history.status for history in decided]
            pool["progress"] = "notebooks"
            errors = run_notebooks(cases, results, values, context, statuses, has_clutter, **pool)
            # The user's own case notebook may have stored results.
            full_summary = publish.write_tables(cases, summary, results_dir, has_clutter)
        if not (results_dir / pages.REPORT).exists():  # The report's notebook has not written it.
            keys = pages.tables_key(path), pages.results_key(results)
            Page(decided, book).write(results_dir, keys)
    run = Run(full_summary, periods, results_dir, figures, errors)
    run._radars = decided
    return run

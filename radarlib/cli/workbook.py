"""`radarlib run`, `init`, `record` and `check`."""

from typing import Any

import radarlib
from radarlib.cli.shared import FAILED, add_jobs, add_number, command, short_path, warn
from radarlib.settings import SETTINGS, number

_LONGEST_TABLE = 60


def _run(**arguments: Any) -> int:
    from radarlib.plot import text

    run = radarlib.run_cases(**arguments)
    good = run.summary[run.summary["status"] == "ok"]
    if 0 < len(good) <= _LONGEST_TABLE:
        shown = good[["case_id", "source", "method", "bias_db", "ci_db", "sigma_db", "n"]]
        print(text.table_text(shown), end="\n\n")
    if len(run.periods):
        shown = run.periods[["radar", "source", "start", "end", "bias_db", "ci_db", "n_cases"]]
        shown = shown.join(run.periods.filter(["carried"]))
        print(f"Stable periods, by the volume method:\n{text.table_text(shown)}")
        print("The intervals leave out the satellite's own calibration and the band conversion.\n")
    warn(text.period_warnings(run.periods))
    warn(text.problems_text(run.summary).splitlines(), "")
    warn((f"{name}: failed: {cause}" for name, cause in run.notebook_errors.items()), "")
    counts = ", ".join(
        f"{n} {status}" for status, n in run.summary["status"].value_counts().items()
    )
    print(f"Results: {counts}; {(good['warnings'] != '').sum()} with warnings.")
    made = run.out / "report.html", run.out / "summary.csv", *[run.figures] * arguments["notebooks"]
    print(f"See {', '.join(short_path(path) for path in made if path.exists())}.")
    return FAILED if run.failed else 0


def _init(folder: str) -> None:
    copied = radarlib.init_workbook(folder)
    print(f"Copied {len(copied)} new files to {folder}. There, `radarlib run` runs the cases.")


def _record(folder: str) -> None:
    radarlib.record_notebooks(folder)
    print("The notebooks now hold your numbers. `radarlib check` computes them again and compares.")


def _check(folder: str) -> int:
    return 0 if radarlib.check_notebooks(folder) else FAILED


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    add = command(
        commands, _run, "compute every case, and write tables, notebooks and figures", SETTINGS
    )
    add("cases_csv", nargs="?", metavar="CASES.csv", help="default: cases.csv, else the built-in")
    add("--out", metavar="DIR", help="default: results/ and figures/ beside CASES.csv")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add("--no-notebooks", dest="notebooks", action="store_false", help="the numbers alone")
    add("--pdf", action="store_true", help="save each figure as PDF too")
    add_number(
        add, "--timeout-s", number(0.001, 1e6), "for each case and notebook (default 600)", "S"
    )
    add_jobs(add)

    add = command(commands, _init, "copy the notebooks and cases.csv into a folder")
    add("folder", metavar="DIR")
    for function, meaning in (
        (_record, "compute every case afresh, and save the numbers in the notebooks"),
        (_check, "compute every case afresh, and compare with the recorded numbers"),
    ):
        command(commands, function, meaning)("folder", nargs="?", default=".", metavar="DIR")

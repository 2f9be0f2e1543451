"""`radarlib run`, `init`, `record` and `check`."""

from typing import Any

import radarlib
from radarlib.app.cli import status_options
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import FAILED, short_path, warn
from radarlib.settings import SETTINGS, number

_LONGEST_TABLE = 60


def _run(alarm: bool, **arguments: Any) -> int:
    from radarlib.plot import text

    run = radarlib.run_cases(**arguments)
    good = run.summary[run.summary["status"] == "ok"]
    if 0 < len(good) <= _LONGEST_TABLE:
        shown = good[["case_id", "source", "method", "bias_db", "ci_db", "sigma_db", "n"]]
        if good["offset_db"].any():  # Such a bias is not the radar's.
            shown = shown.assign(with_offset_db=good["offset_db"])
        print(f"Each overpass alone:\n{text.table_text(shown)}", end="\n\n")
    if len(run.periods):
        shown = run.periods[["radar", "source", "start", "end", "bias_db", "ci_db", "n_cases"]]
        shown = shown.join(run.periods.filter(["carried"]))
        print("Stable periods, by the volume method, from all of a radar's overpasses:")
        print(text.table_text(shown))
        print("The intervals leave out the satellite's own calibration and the band conversion.\n")
    status_options.print_warnings(run._radars)
    warn(text.with_columns(text.problems_text(run.summary)).splitlines(), "")
    warn((f"{name}: failed: {cause}" for name, cause in run.notebook_errors.items()), "")
    counts = ", ".join(f"{n} {kind}" for kind, n in run.summary["status"].value_counts().items())
    print(f"Results: {counts}; {(good['warnings'] != '').sum()} with warnings.")
    made = [run.out / name for name in ("report.html", "status.csv", "summary.csv")]
    made += [run.figures] if arguments["notebooks"] else []
    print(f"See {', '.join(short_path(path) for path in made if path.exists())}.")
    return status_options.print_statuses(run._radars, alarm) or (FAILED if run.failed else 0)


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
    run = Command(
        commands,
        _run,
        "compute every case, and write tables, notebooks and figures",
        usage="[CASES.csv] [options]",
        example="radarlib run mine/cases.csv --pdf",
    )
    meaning = "the list of cases (default: cases.csv here, or else the built-in one)"
    run.add("cases_csv", nargs="?", metavar="CASES.csv", help=meaning)
    meaning = "where everything goes (default: results/ and figures/ beside CASES.csv)"
    run.add("--out", metavar="DIR", help=meaning)
    run.add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    meaning = "write only the tables and the report"
    run.add("--no-notebooks", dest="notebooks", action="store_false", help=meaning)
    run.add("--pdf", action="store_true", help="save each figure as PDF too")
    meaning = "time limit of each case and each notebook (default: 600)"
    run.add_value("--timeout-s", number(0.001, 1e6), "SECONDS", meaning)
    run.add_jobs()
    status_options.add_flags(run)
    run.add_settings(SETTINGS)

    init = Command(
        commands,
        _init,
        "copy the notebooks and cases.csv into a folder",
        usage="DIR",
        example="radarlib init mine",
    )
    init.add("folder", metavar="DIR", help="the new workbook's folder; no file in it is replaced")

    record = Command(
        commands,
        _record,
        "compute every case afresh, and save the numbers in the notebooks",
        usage="[DIR]",
        example="radarlib record mine",
    )
    check = Command(
        commands,
        _check,
        "compute every case afresh, and compare with the recorded numbers",
        usage="[DIR]",
        example="radarlib check mine",
    )
    meaning = "the folder with cases.csv and notebooks/ (default: this one)"
    for command in (record, check):
        command.add("folder", nargs="?", default=".", metavar="DIR", help=meaning)

"""The `radarlib` command. Each subcommand is a few lines over a public function."""

import argparse
import json
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import radarlib
from radarlib.errors import RadarlibError, UnusableOverpassError
from radarlib.settings import (
    GROUPS,
    METHODS,
    READING_OPTIONS,
    SETTINGS,
    GroundOptions,
    number,
    whole,
)

FAILED, UNUSABLE, INTERRUPTED = 1, 3, 130
_GROUND = [item.name for item in fields(GroundOptions)]
_LONGEST_TABLE = 60


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = vars(_parser().parse_args(argv))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Not every terminal can show σ and °.
            stream.reconfigure(errors="backslashreplace")
    try:
        return arguments.pop("command")(**arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (RadarlibError, OSError) as error:
        print(f"radarlib: {error}", file=sys.stderr)
        return UNUSABLE if isinstance(error, UnusableOverpassError) else FAILED
    except KeyboardInterrupt:
        print("radarlib: interrupted. What was finished is kept.", file=sys.stderr)
        return INTERRUPTED


def _warn(lines: Iterable[str], label: str = "warning: ") -> None:
    for line in lines:
        print(label + line, file=sys.stderr)


def _files(names: list[str]) -> list[Path]:
    """Expand samples, folders, and the patterns that a shell has left as they are."""
    from radarlib.patterns import resolve_pattern

    return [path for name in names for path in resolve_pattern(name, Path())]


def _bias(
    ground: list[str], satellite: list[str], method: str, as_json: bool, **settings: Any
) -> None:
    from radarlib.report import estimate_text

    pair = radarlib.read_pair(_files(ground), _files(satellite), **settings)
    own = {name: value for name, value in settings.items() if name not in _GROUND}
    estimate = radarlib.estimate_bias(*pair, method, **own)
    print(json.dumps(estimate.to_dict(), indent=1) if as_json else estimate_text(estimate))
    _warn(() if as_json else estimate.warnings)


def _inspect(files: list[str], as_json: bool, **options: Any) -> None:
    found = radarlib.inspect_files(_files(files), **options)
    blocks = ("\n".join(f"{key:16}{value}" for key, value in item.items()) for item in found)
    print(json.dumps(found, indent=1) if as_json else "\n\n".join(blocks))


def _run(**arguments: Any) -> int:
    from radarlib import report

    run = radarlib.run_cases(**arguments)
    good = run.summary[run.summary["status"] == "ok"]
    if 0 < len(good) <= _LONGEST_TABLE:
        shown = good[["case_id", "source", "method", "bias_db", "ci_db", "sigma_db", "n"]]
        print(report.table_text(shown), end="\n\n")
    if len(run.periods):
        shown = run.periods[["radar", "source", "start", "end", "bias_db", "ci_db", "n_cases"]]
        print(f"Stable periods, by the volume method:\n{report.table_text(shown)}")
        print("The intervals leave out the satellite's own calibration and the band conversion.\n")
    _warn(report.period_warnings(run.periods))
    _warn(report.problems_text(run.summary).splitlines(), "")
    _warn((f"{name}: failed: {cause}" for name, cause in run.notebook_errors.items()), "")
    counts = ", ".join(
        f"{n} {status}" for status, n in run.summary["status"].value_counts().items()
    )
    print(f"Results: {counts}; {(good['warnings'] != '').sum()} with warnings.")
    print(f"See {os.path.relpath(run.out / 'summary.csv')}", end="")
    print(f" and {os.path.relpath(run.figures)}." if arguments["notebooks"] else ".")
    return FAILED if run.failed else 0


def _find(cases_csv: str, **arguments: Any) -> None:
    from radarlib.find import report_path

    found = radarlib.find_cases(cases_csv=cases_csv, **arguments)
    radars = ", ".join(
        f"{n} of {radar}" for radar, n in found.cases["radar"].value_counts().items()
    )
    print(f"{cases_csv}: {len(found.cases)} cases ({radars}), from {found.volumes} volumes.")
    for why, count in found.passed_over["why"].value_counts().items():
        print(f"Passed over: {count} × {why}")
    if len(found.passed_over):
        print(f"{report_path(cases_csv)} names each file and its cause.")


def _correct(**arguments: Any) -> int:
    done = radarlib.correct_files(**arguments)
    refused = done[done["reason"] != ""]
    _warn(refused["reason"], "refused: ")
    for bias_db, count in done["bias_db"].value_counts(sort=False).items():
        print(f"{count} files: bias of {bias_db:+.2f} dB removed.")
    print(f"{len(done) - len(refused)} written to {arguments['out']}, {len(refused)} refused.")
    return FAILED if len(refused) else 0


def _init(folder: str) -> None:
    copied = radarlib.init_workbook(folder)
    print(f"Copied {len(copied)} new files to {folder}. There, `radarlib run` runs the cases.")


def _typed(parse: Any) -> Any:
    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _add_settings(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    sections: dict[str, Any] = {}
    for name in names:
        owners = [key for key, group in GROUPS.items() if hasattr(group, name)]
        title = "the ground radar" if owners == ["ground"] else f"method {' and '.join(owners)}"
        if title not in sections:
            sections[title] = parser.add_argument_group(title)
        item = SETTINGS[name]
        default = "" if item.default in (None, ()) else f" (default {item.default})"
        flag, meaning = "--" + name.replace("_", "-"), item.metadata["help"] + default
        convert = _typed(item.metadata["parse"])
        sections[title].add_argument(
            flag, type=convert, metavar="X", help=meaning, default=argparse.SUPPRESS
        )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="radarlib", description=str(radarlib.__doc__).split("\n")[0]
    )
    parser.add_argument("--version", action="version", version=radarlib.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Any, meaning: str, settings: Iterable[str] = ()) -> Any:
        name = function.__name__.lstrip("_")
        sub = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        sub.set_defaults(command=function)
        _add_settings(sub, settings)
        if function in (_run, _find, _correct):
            sub.add_argument(
                "--jobs", type=_typed(whole(1)), metavar="N", help="default: all cores"
            )
        if function in (_bias, _inspect):
            sub.add_argument("--json", dest="as_json", action="store_true", help="print JSON")
        return sub.add_argument

    unset = argparse.SUPPRESS
    add = command(_run, "compute every case, and write tables, notebooks and figures", SETTINGS)
    add(
        "cases_csv",
        nargs="?",
        metavar="CASES.csv",
        help="default: cases.csv, else the built-in one",
    )
    add("--out", metavar="DIR", help="default: results/ and figures/ beside CASES.csv")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add("--no-notebooks", dest="notebooks", action="store_false", help="the numbers alone")
    add("--pdf", action="store_true", help="save each figure as PDF too")
    add(
        "--timeout-s",
        type=_typed(number(0.001, 1e6)),
        default=unset,
        metavar="S",
        help="limit for each case and notebook (default 600)",
    )

    add = command(_bias, "estimate the bias from one overpass", SETTINGS)
    add("--ground", nargs="+", required=True, metavar="FILE", help="a volume, or its sweeps")
    add("--satellite", nargs="+", required=True, metavar="FILE", help="a granule, or 2A25 and 2A23")
    add("--method", choices=METHODS, default="volume", help="default: volume")

    add = command(_inspect, "say what files hold", _GROUND)
    add("files", nargs="+", metavar="FILE")

    add = command(_find, "pair an archive's files into a cases.csv", [*_GROUND, "max_gap_s"])
    add("--ground", dest="ground_dir", required=True, metavar="DIR")
    add("--satellite", dest="satellite_dir", required=True, metavar="DIR")
    add("-o", "--output", dest="cases_csv", required=True, metavar="CASES.csv")
    add(
        "--min-rainy",
        type=_typed(whole()),
        default=unset,
        metavar="N",
        help="fewest rainy footprints (default 10)",
    )
    add("--force", action="store_true", help="replace a CASES.csv that was edited")

    add = command(_correct, "write copies of ground files with the bias removed", READING_OPTIONS)
    add("files", nargs="+", metavar="FILE", help="files or folders")
    add("--bias-db", type=float, metavar="X", help="the bias to subtract: ground minus satellite")
    add("--periods", metavar="PERIODS.csv", help="take each file's bias from its period")
    add("-o", "--output", dest="out", required=True, metavar="DIR")
    add("--nearest-period", action="store_true", help="allow a date outside every period")
    add("--again", action="store_true", help="allow a file that is already corrected")
    add("--overwrite", action="store_true", help="replace copies that exist")

    add = command(_init, "copy the notebooks and cases.csv into a folder")
    add("folder", metavar="DIR")
    return parser

"""The commands `radarlib bias` and `radarlib inspect`."""

import json
from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import GROUND, warn
from radarlib.settings import METHODS, SETTINGS, PeriodSettings


def _files(names: list[str]) -> list[Path]:
    """Return the files that the names stand for: paths, folders, patterns or sample names."""
    from radarlib.io.patterns import resolve_pattern

    return [path for name in names for path in resolve_pattern(name, Path())]


def _bias(
    ground: list[str], satellite: list[str], as_json: bool, with_steps: bool, **settings: Any
) -> None:
    """Estimate a ground radar's bias from one satellite overpass.

    The bias is ground minus satellite reflectivity, in dB. Give the ground volume as one file or as
    the files of its sweeps. Give one satellite granule, or a TRMM 2A25 file with its 2A23 file.
    """
    import pandas as pd

    from radarlib.plot.text import estimate_text, table_text, uncertainty_budget

    method = settings.pop("method")
    pair = radarlib.read_pair(_files(ground), _files(satellite), **settings)
    method_settings = {name: value for name, value in settings.items() if name not in GROUND}
    estimate = radarlib.estimate_bias(*pair, method, with_steps=with_steps, **method_settings)
    print(json.dumps(estimate.to_dict(), indent=1) if as_json else estimate_text(estimate))
    if with_steps and not as_json:
        steps = pd.DataFrame(estimate.details["bias_steps"])
        print("\nSteps from the standard estimator to the reported bias:")
        print(table_text(steps))
        print("\nUncertainty budget:", table_text(uncertainty_budget(estimate)), sep="\n")
    warn(() if as_json else estimate.warnings)


def _inspect(files: list[str], as_json: bool, **options: Any) -> None:
    """Describe the contents of ground radar or satellite files.

    Use this command to check that radarlib reads a file as you expect.
    """
    descriptions = radarlib.inspect_files(_files(files), **options)
    blocks = ("\n".join(f"{key:16}{value}" for key, value in item.items()) for item in descriptions)
    print(json.dumps(descriptions, indent=1) if as_json else "\n\n".join(blocks))


def register(commands: Any) -> None:
    """Add `bias` and `inspect` to the subcommands."""
    usage = "--ground FILE... --satellite FILE... [options]"
    example = "--ground volume.h5 --satellite 2A.GPM.Ku.HDF5 --band C"
    bias = Command(commands, _bias, usage, example)
    add = bias.add
    add("--ground", nargs="+", required=True, metavar="FILE", help="a volume, or its sweeps")
    add("--satellite", nargs="+", required=True, metavar="FILE", help="a granule, or 2A25 and 2A23")
    meaning = "'paper' is Sugimoto's method, and 'volume' is volume matching (default: volume)"
    add("--method", choices=METHODS, default="volume", help=meaning)
    add("--json", dest="as_json", action="store_true", help="print the result as JSON")
    meaning = "also print the uncertainty budget, and the steps from the standard estimator"
    add("--explain", dest="with_steps", action="store_true", help=meaning)
    bias.add_settings(name for name in SETTINGS if not hasattr(PeriodSettings, name))

    inspect = Command(commands, _inspect, "FILE... [options]", example="volume.h5 2A.GPM.Ku.HDF5")
    inspect.add("files", nargs="+", metavar="FILE", help="ground or satellite files, or folders")
    inspect.add("--json", dest="as_json", action="store_true", help="print the result as JSON")
    inspect.add_settings(GROUND)

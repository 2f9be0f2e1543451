"""`radarlib bias` and `radarlib inspect`."""

import json
from pathlib import Path
from typing import Any

import radarlib
from radarlib.app.cli.arguments import Command
from radarlib.app.cli.shared import GROUND, warn
from radarlib.settings import METHODS, SETTINGS, PeriodSettings


def _files(names: list[str]) -> list[Path]:
    """Expand samples, folders, and the patterns that a shell has left as they are."""
    from radarlib.io.patterns import resolve_pattern

    return [path for name in names for path in resolve_pattern(name, Path())]


def _bias(
    ground: list[str], satellite: list[str], as_json: bool, with_steps: bool, **settings: Any
) -> None:
    import pandas as pd

    from radarlib.plot.text import estimate_text, table_text, uncertainty_budget

    method = settings.pop("method")
    pair = radarlib.read_pair(_files(ground), _files(satellite), **settings)
    own = {name: value for name, value in settings.items() if name not in GROUND}
    estimate = radarlib.estimate_bias(*pair, method, with_steps=with_steps, **own)
    print(json.dumps(estimate.to_dict(), indent=1) if as_json else estimate_text(estimate))
    if with_steps and not as_json:
        steps = pd.DataFrame(estimate.details["bias_steps"])
        print("\nFrom the standard estimator to our bias:", table_text(steps), sep="\n")
        print("\nUncertainty budget:", table_text(uncertainty_budget(estimate)), sep="\n")
    warn(() if as_json else estimate.warnings)


def _inspect(files: list[str], as_json: bool, **options: Any) -> None:
    found = radarlib.inspect_files(_files(files), **options)
    blocks = ("\n".join(f"{key:16}{value}" for key, value in item.items()) for item in found)
    print(json.dumps(found, indent=1) if as_json else "\n\n".join(blocks))


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    bias = Command(
        commands,
        _bias,
        "estimate the bias from one overpass",
        usage="--ground FILE... --satellite FILE... [options]",
        example="radarlib bias --ground volume.h5 --satellite 2A.GPM.Ku.HDF5 --band C",
    )
    add = bias.add
    add("--ground", nargs="+", required=True, metavar="FILE", help="a volume, or its sweeps")
    add("--satellite", nargs="+", required=True, metavar="FILE", help="a granule, or 2A25 and 2A23")
    meaning = "the paper's method, or volume matching (default: volume)"
    add("--method", choices=METHODS, default="volume", help=meaning)
    add("--json", dest="as_json", action="store_true", help="print JSON")
    meaning = "also give the steps from the standard estimator, and the uncertainty budget"
    add("--explain", dest="with_steps", action="store_true", help=meaning)
    bias.add_settings(name for name in SETTINGS if not hasattr(PeriodSettings, name))

    inspect = Command(
        commands,
        _inspect,
        "say what files hold",
        usage="FILE... [options]",
        example="radarlib inspect volume.h5 2A.GPM.Ku.HDF5",
    )
    inspect.add("files", nargs="+", metavar="FILE", help="ground or satellite files, or folders")
    inspect.add("--json", dest="as_json", action="store_true", help="print JSON")
    inspect.add_settings(GROUND)

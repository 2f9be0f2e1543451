"""The notebooks and the default cases.csv that come with the package."""

import shutil
from pathlib import Path

from radarlib.errors import InputError
from radarlib.io.clutter_files import maps_path

_PACKAGE = Path(__file__).parents[2]
# A wheel carries them inside the package; in a checkout they lie beside it.
TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parent
CLUTTER_CSV = "clutter.csv"
EXAMPLE_CLUTTER = _PACKAGE / "simulate" / "example" / CLUTTER_CSV


def clutter_path(folder: Path) -> Path:
    """Return the clutter.csv of a workbook. The built-in cases have a simulated one by default."""
    path = folder / CLUTTER_CSV
    return EXAMPLE_CLUTTER if folder.resolve() == TEMPLATE.resolve() and not path.exists() else path


def init_workbook(folder: str | Path) -> list[Path]:
    """Create a workbook by copying the notebooks and the example cases.csv into a folder.

    Existing files are never replaced. The simulated clutter series is copied only if the folder has
    neither a cases.csv nor a clutter.csv.

    Parameters
    ----------
    folder
        The workbook's folder. It is created if necessary.

    Returns
    -------
    list of Path
        The files that were copied.
    """
    if Path(folder).is_file():
        raise InputError(f"{folder}: this is a file. Name a folder.")
    copied = []
    sources = [TEMPLATE / "cases.csv", *sorted(TEMPLATE.glob("notebooks/*.ipynb"))]
    targets = {source: Path(folder, source.relative_to(TEMPLATE)) for source in sources}
    if not any(Path(folder, name).exists() for name in ("cases.csv", CLUTTER_CSV)):
        for source in (EXAMPLE_CLUTTER, maps_path(EXAMPLE_CLUTTER)):
            targets[source] = Path(folder, source.name)
    for source, target in targets.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            copied.append(shutil.copyfile(source, target))
    return copied

"""Turn what a user types for some files into paths."""

import glob
import os
from pathlib import Path

from radarlib.errors import InputError
from radarlib.support.storage import walk

SAMPLE = "sample:"


def resolve_cell(cell: str, folder: Path) -> list[Path]:
    """Return the files of a cell of cases.csv, whose entries have ``|`` or ``;`` between them."""
    found = []
    for part in map(str.strip, cell.split("|")):
        for item in [part] if os.path.lexists(folder / part) else part.split(";"):
            found += resolve_pattern(item, folder) if item.strip() else []
    return list(dict.fromkeys(found))


def resolve_pattern(text: str, folder: Path) -> list[Path]:
    """Return the files that a path, a folder, a pattern or a sample's name stands for."""
    if not os.path.lexists(folder / text):
        text = os.path.expanduser(text.strip().strip('"').replace("\\", "/"))
    if text.startswith(SAMPLE):
        from radarlib.read.samples import sample_path

        return [sample_path(text.removeprefix(SAMPLE))]
    literal = os.path.lexists(folder / text)
    paths = [
        folder / m
        for m in ([text] if literal else glob.glob(text, root_dir=folder, recursive=True))
    ]
    files = [file for path in sorted(paths) for file in (walk(path) if path.is_dir() else [path])]
    if not files:
        raise InputError(f"{folder / text}: no such file. Check the path.")
    return files

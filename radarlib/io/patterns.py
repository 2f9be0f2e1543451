"""Expand the paths, folders, archives and wildcard patterns that a user gives into files."""

import glob
import os
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from radarlib.errors import InputError
from radarlib.io.content import Files, as_paths, opened, reading
from radarlib.io.packed import archive_of, is_archive, members
from radarlib.io.storage import walk

SAMPLE = "sample:"
# Files that often accompany radar data in a download. NOAA's _MDM files hold weather model data.
_SIDE_FILE = re.compile(
    r"readme.*|licen[cs]e.*|thumbs\.db|desktop\.ini|(md5|sha\d*)sums?|.*_mdm"
    r"|.*\.(txt|md|log|csv|json|xml|met|md5|sha\d*|pdf|png|jpe?g|gif)",
    re.IGNORECASE,
)


def resolve(files: Files) -> tuple[Path, ...]:
    """Expand paths, folders, archives and wildcard patterns into files, without duplicates."""
    return as_paths(file for path in as_paths(files) for file in resolve_pattern(str(path), Path()))


def resolve_cell(cell: str, folder: Path) -> list[Path]:
    """Return the files that a cell of cases.csv names, relative to `folder`.

    Entries are separated by ``|`` or ``;``. An existing path may itself contain a semicolon.
    """
    files = []
    for part in map(str.strip, cell.split("|")):
        for item in [part] if os.path.lexists(folder / part) else part.split(";"):
            files += resolve_pattern(item, folder) if item.strip() else []
    return list(dict.fromkeys(files))


def resolve_pattern(text: str, folder: Path) -> list[Path]:
    """Expand one path, folder, archive, wildcard pattern or ``sample:`` name into files.

    A relative path starts from `folder`. Accompanying files, such as a README or a list of
    checksums, are dropped unless nothing else matches. If no file matches, an `InputError` is
    raised.
    """
    if not os.path.lexists(folder / text):
        text = os.path.expanduser(text.strip().strip('"').replace("\\", "/"))
    if text.startswith(SAMPLE):
        from radarlib.io.samples import sample_path

        return [sample_path(text.removeprefix(SAMPLE))]
    literal = os.path.lexists(folder / text) or archive_of(folder / text)
    names = [text] if literal else glob.glob(text, root_dir=folder, recursive=True)
    files = [file for path in sorted(folder / name for name in names) for file in expand(path)]
    if not files:
        raise InputError(f"{folder / text}: no such file. Check the path.")
    return [file for file in files if not _is_side_file(file)] or files


def _is_side_file(path: Path) -> bool:
    """Return whether a file only accompanies the radar data, as a README does.

    Its name must be typical of such a file, and its content must not be a radar format. A test of
    the content alone would drop a damaged radar file without telling the user.
    """
    if not _SIDE_FILE.fullmatch(path.name):
        return False
    with suppress(InputError), opened(path):
        return False
    return True


def expand(path: Path) -> list[Path]:
    """Return the sorted files at or under a path, with each archive replaced by its members.

    The path may continue inside an archive, and may end there with a wildcard pattern. An
    unreadable file or archive is returned unchanged, so that the error is reported when it is
    opened.
    """
    if path.is_dir():
        return [member for file in walk(path) for member in expand(file)]
    with suppress(InputError, OSError):
        archive = archive_of(path)
        with reading(archive or path):
            if archive:
                return [path] if path in members(archive) else _under(path, archive)
            if is_archive(path):
                return list(members(path)) or [path]
    return [path]


def _under(pattern: Path, archive: Path) -> list[Path]:
    """Return the members of an archive that match a wildcard pattern or lie in that folder."""
    inner = glob.escape(str(archive)) + str(pattern).removeprefix(str(archive))
    return [m for m in members(archive) if pattern in m.parents or fnmatchcase(str(m), inner)]

"""Detect the text encoding of a CSV file: a Unicode encoding or a Windows code page."""

import glob
import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from radarlib.errors import InputError

# UTF-32 comes first, because its little-endian byte order mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_SPREADSHEET_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # Zip (.xlsx, .ods) and OLE (.xls).
# The code pages in which Excel saves CSV files on Windows: the codec, and its common name.
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift-JIS",
    "gb18030": "GBK",
    "cp950": "Big5",
    "cp949": "CP949",
    "cp874": "Windows-874",
    **{f"cp{number}": f"Windows-{number}" for number in (1250, 1251, *range(1253, 1259))},
}
# Patterns that appear when text is decoded with the wrong code page. Western text has no long runs
# of accented letters, and its typographic marks stand alone. Chinese or Korean text that is decoded
# as Shift-JIS has half-width kana next to kanji.
_UNLIKELY = {
    "cp1252": re.compile(r"[^\0-\x7f]{4}|[‚ƒ„†‡ˆ‰‹›˜]|[ÃÂ€‘’“”–—…•™ŠšŒœŽžŸ][^\0-\x7fàâéèêëîïôùûÉ]"),
    "cp932": re.compile(r"[\x80\ue000-\uf8ff]|[｡-ﾟ][一-龥]|[一-龥][｡-ﾟ]|[｡-･]"),
}


def decode_text(data: bytes, path: Path) -> str:
    """Decode `data`, the bytes of the table at `path`. A guessed code page is logged."""
    encoding = encoding_of(data, path)
    if encoding in _CODE_PAGES:
        logging.getLogger("radarlib").warning("%s is read as %s.", path.name, _CODE_PAGES[encoding])
    return data.decode(encoding).lstrip("\ufeff")


def encoding_of(data: bytes, path: Path) -> str:
    """Return the name of the codec for `data`, the bytes of the table at `path`.

    The codec keeps a byte order mark as the first character, so that the file can be written back
    unchanged. An `InputError` is raised if the encoding cannot be determined.
    """
    if data.startswith(_SPREADSHEET_SIGNATURES):
        raise InputError(f"{path}: this is a spreadsheet file. Save it as CSV.")
    wide = next((name for name in _WIDE_ENCODINGS if data.startswith("\ufeff".encode(name))), None)
    # UTF-16 without a byte order mark has a zero in every second byte of ASCII text.
    if not wide and data[:200].count(0) > len(data[:200]) / 4:
        wide = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    with suppress(UnicodeDecodeError):
        data.decode(wide or "utf-8")
        return wide or "utf-8"
    if not wide and (legacy := _code_page(data, path.parent)):
        return legacy
    raise InputError(f"{path}: the file's text encoding is not recognised. Save it as UTF-8 CSV.")


def _code_page(data: bytes, folder: Path) -> str | None:
    """Guess the Windows code page of a table, and return its codec or None.

    The best evidence is that the paths in the decoded text exist, relative to `folder`. Without
    such evidence, Windows-1252 or Shift-JIS is accepted if the decoded text looks plausible.
    """
    texts = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            texts[name] = data.decode(name)
    path_counts = {name: _paths_found(text, folder) for name, text in texts.items()}
    best = [name for name in texts if path_counts[name] == max(path_counts.values())]
    if best and path_counts[best[0]] and len({texts[name] for name in best}) == 1:
        return best[0]
    likely = (
        name for name in best if name in _UNLIKELY and not _UNLIKELY[name].search(texts[name])
    )
    return next(likely, None)


def _paths_found(text: str, folder: Path) -> int:
    """Count the non-ASCII paths and wildcard patterns in `text` that match an existing path."""
    entries = re.findall(r'[^,;|"\t\r\n]+', text) + re.findall(r'[^|"\t\r\n]+', text)
    paths = set()
    for entry in entries:
        parts = entry.strip().replace("\\", "/").split("/")
        paths |= {"/".join(parts[: n + 1]) for n, part in enumerate(parts) if not part.isascii()}
    paths = {os.path.expanduser(path) for path in paths if "\0" not in path}
    return sum(
        os.path.lexists(folder / path) or any(glob.iglob(path, root_dir=folder)) for path in paths
    )

"""Find the encoding in which a spreadsheet or an editor saved a table."""

import codecs
import glob
import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from radarlib.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# What Excel saves in, on Windows in each language.
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift-JIS",
    "gb18030": "GBK",
    "cp950": "Big5",
    "cp949": "CP949",
    "cp874": "Windows-874",
    **{f"cp{number}": f"Windows-{number}" for number in (1250, 1251, *range(1253, 1259))},
}
# What shows that a text is not in a code page. Western text has no long runs of accented letters,
# and its typographic marks stand alone. Chinese and Korean text read as Shift-JIS gives half-width
# kana beside kanji.
_UNLIKELY = {
    "cp1252": re.compile(r"[^\0-\x7f]{4}|[‚ƒ„†‡ˆ‰‹›˜]|[ÃÂ€‘’“”–—…•™ŠšŒœŽžŸ][^\0-\x7fàâéèêëîïôùûÉ]"),
    "cp932": re.compile(r"[\x80\ue000-\uf8ff]|[｡-ﾟ][一-龥]|[一-龥][｡-ﾟ]|[｡-･]"),
}


def decode_text(data: bytes, path: Path) -> str:
    """Return the text of the file at `path`, whose bytes are `data`."""
    encoding = encoding_of(data, path)
    if encoding in _CODE_PAGES:
        logging.getLogger("radarlib").warning("%s is read as %s.", path.name, _CODE_PAGES[encoding])
    return data.decode(encoding).lstrip("\ufeff")


def encoding_of(data: bytes, path: Path) -> str:
    """Return the codec of a file. It keeps any byte order mark as the text's first character."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a spreadsheet file. Save it as CSV.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) / 4:
        marked = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    with suppress(UnicodeDecodeError):
        data.decode(marked or "utf-8")
        return marked or "utf-8"
    if not marked and (legacy := _code_page(data, path.parent)):
        return legacy
    raise InputError(
        f"{path}: this is not UTF-8, UTF-16, Shift-JIS or Windows-1252 text. Save it as UTF-8 CSV."
    )


def _code_page(data: bytes, folder: Path) -> str | None:
    """Return the codec of a file's code page, or None if that is unclear.

    The clearest sign is that the paths in the text exist. Else its letters must look right.
    """
    texts = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            texts[name] = data.decode(name)
    found = {name: _paths_found(text, folder) for name, text in texts.items()}
    best = [name for name in texts if found[name] == max(found.values())]
    if best and found[best[0]] and len({texts[name] for name in best}) == 1:
        return best[0]
    likely = (
        name for name in best if name in _UNLIKELY and not _UNLIKELY[name].search(texts[name])
    )
    return next(likely, None)


def _paths_found(text: str, folder: Path) -> int:
    """Count the files, folders and patterns with letters beyond ASCII that a text names rightly."""
    entries = re.findall(r'[^,;|"\t\r\n]+', text) + re.findall(r'[^|"\t\r\n]+', text)
    paths = set()
    for entry in entries:
        parts = entry.strip().replace("\\", "/").split("/")
        paths |= {"/".join(parts[: n + 1]) for n, part in enumerate(parts) if not part.isascii()}
    paths = {os.path.expanduser(path) for path in paths if "\0" not in path}
    return sum(
        os.path.lexists(folder / path) or any(glob.iglob(path, root_dir=folder)) for path in paths
    )

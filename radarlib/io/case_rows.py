"""Define the columns of cases.csv, and append rows in the format of the user's file."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from radarlib.errors import InputError
from radarlib.io.code_pages import encoding_of
from radarlib.io.storage import write_bytes
from radarlib.io.tables import Layout, guarded
from radarlib.settings import SETTINGS, choice, number, whole

NEEDED = ("case_id", "ground", "satellite")
PUBLISHED = {
    "published_orbit": whole(),
    "published_points": whole(),
    "published_mean_dbz": number(),
    "published_bias_db": number(),
}
SIMULATED = {
    "sim_bias_db": number(-30, 30),
    "sim_rain": choice("stratiform", "convective"),
    "sim_cover": number(0.01, 1),
    "sim_mean_dbz": number(0, 50),
    "sim_wind_ms": number(0, 80),
    "sim_gap_s": number(-3600, 3600),
    "sim_freezing_level_m": number(0, 6000),
    "sim_volumes": whole(1, 20),
    "sim_seed": whole(),
}
_REMARKS = ("gap_s", "rainy_footprints", "product")  # Written by `find` for information only.
KNOWN = (*NEEDED, "radar", "time", "hold_out", *PUBLISHED, *SIMULATED, *_REMARKS, *SETTINGS)
LISTS = ("exclude_sweeps_deg", "exclude_sectors_deg")


def row_text(layout: Layout, columns: list[str], cells: Mapping[str, Any]) -> str:
    """Format one row of cases.csv with the delimiter and the decimal mark of `layout`.

    `columns` gives the order of the `cells`. The text has no line ending.
    """
    texts = {}
    for name, value in cells.items():
        if name in (*NEEDED, "radar", "product", "field", "horizon"):
            texts[name] = guarded(value)
        else:
            texts[name] = str(value).replace(".", layout.decimal_mark or ".")
    line = io.StringIO()
    csv.writer(line, delimiter=layout.delimiter).writerow(texts.get(name, "") for name in columns)
    return line.getvalue().removesuffix("\r\n")


def append_rows(path: Path, layout: Layout, rows: list[dict[str, Any]]) -> None:
    """Append rows to a CSV file, in the file's own encoding, line ending and delimiter.

    The existing text is unchanged, except that new columns are added to the header.
    """
    data = path.read_bytes()
    encoding = encoding_of(data, path)
    lines = io.StringIO(data.decode(encoding).rstrip("\0\x1a"), newline="").readlines()
    end = re.sub(r"[^\r\n]", "", lines[0]) or "\n"
    lacking = list(dict.fromkeys(n for row in rows for n in row if n not in layout.columns))
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    header = [reader.line_num - 1 for _ in reader][layout.header_index]  # A title may span lines.
    titles = "".join(layout.delimiter + name for name in lacking)
    lines[header] = re.sub(r"(?=[\r\n]|$)", titles, lines[header], count=1)
    lines += [] if lines[-1].endswith(("\r", "\n")) else [end]
    lines += [row_text(layout, layout.columns + lacking, row) + end for row in rows]
    try:
        write_bytes(path, "".join(lines).encode(encoding))
    except UnicodeEncodeError as error:
        raise InputError(
            f"{path}: a new row has the character {error.object[error.start]!r}, which the file's "
            f"encoding ({encoding}) lacks. Save the file as UTF-8 CSV, and run the command again."
        ) from None

"""Format a row for a new case in the layout of the user's cases.csv."""

from itertools import count

from radarlib.app.workbook import store
from radarlib.app.workbook.book import Workbook
from radarlib.io.case_rows import KNOWN, NEEDED, row_text
from radarlib.io.ground.grouping import Identity, identity_in, same_radar
from radarlib.io.tables import read_columns
from radarlib.model import Overpass, Volume
from radarlib.units import iso


def new_row(
    book: Workbook, volume: Volume, overpass: Overpass, cells: dict[str, str]
) -> tuple[str, str]:
    """Return a CSV line with `cells` in the columns of cases.csv, and advice on how to add it."""
    layout = read_columns(book.cases_csv, NEEDED, KNOWN).layout
    cells = {"case_id": _free_id(book, iso(overpass.time)[:10])} | cells
    if radar := _known_name(book, volume):
        cells["radar"] = radar
    lacking = [name for name in cells if name not in layout.columns]
    advice = "Paste this row at the end of cases.csv."
    if lacking:
        titles = layout.delimiter.join(["", *lacking])
        advice += f" Add {titles} to the end of its header, too."
    return row_text(layout, layout.columns + lacking, cells), advice


def _free_id(book: Workbook, day: str) -> str:
    """Return the date `day` as a case id, with a number appended if that id is in use."""
    ids = (day if number == 1 else f"{day}-{number}" for number in count(1))
    return next(case_id for case_id in ids if case_id not in book.cases)


def _known_name(book: Workbook, volume: Volume) -> str | None:
    """Return the name that a case with a stored result gives to the volume's radar."""
    radar = Identity(volume.radar, volume.site, volume.band)
    for case in book.cases.values():
        record = store.load_record(store.result_path(book.out_dir, case.name, "paper"))
        if case.radar and record and same_radar(identity_in(record, record.get("radar")), radar):
            return case.radar
    return None

"""The interactive explorer, which recomputes one overpass whenever a control changes."""

from functools import lru_cache
from html import escape
from itertools import count
from typing import Any

import ipywidgets as widgets
import pandas as pd

from radarlib.app.workbook import store
from radarlib.app.workbook.book import Workbook
from radarlib.app.workbook.controls import SLID, TYPED, WIDE, Controls
from radarlib.bias import estimate_bias
from radarlib.cappi import levels_m
from radarlib.errors import InputError, RadarlibError, UnusableOverpassError
from radarlib.io.case_rows import KNOWN, NEEDED, row_text
from radarlib.io.ground.grouping import Identity, identity_in, same_radar
from radarlib.io.pair import read_pair
from radarlib.io.patterns import resolve_cell
from radarlib.io.tables import read_columns
from radarlib.model import Estimate, Overpass, Volume
from radarlib.pair import describe_pair
from radarlib.plot import objects, view
from radarlib.plot.style import case_label
from radarlib.plot.text import setting_text, without_flags
from radarlib.settings import GROUPS, SETTINGS, PaperSettings, own_settings, parse_setting
from radarlib.units import iso
from radarlib.volume.scene import without_sweeps

_SETTINGS = (*SLID, "averaging", "exclude_sweeps_deg", "exclude_sectors_deg")
_FILE_INPUTS = ("ground", "satellite", "band", "freezing_level_m")  # For the user's own files.


class Explorer(widgets.VBox):
    """A widget that recomputes the bias of one overpass whenever you change a setting.

    Choose a case, or type the paths of your own files. The explorer saves no result.

    Parameters
    ----------
    book
        The workbook whose cases can be chosen.

    Attributes
    ----------
    controls
        The input widgets by name. Their values are in the units of cases.csv.
    estimate
        The current `Estimate`, or None if the settings give no result.
    picture, message
        The widgets that show the figure, and the result or the error.
    row
        The widget with the text to copy into cases.csv. It holds the changed columns of a case, or
        a whole row for your own files.
    """

    def __init__(self, book: Workbook) -> None:
        self._book, self._busy = book, False
        self.estimate: Estimate | None = None
        self._load, self._compute = lru_cache(8)(self._read), lru_cache(32)(estimate_bias)
        self._corrected = lru_cache(2)(Volume.offset)
        self._panel = Controls(list(book.cases))
        self.controls = self._panel.inputs
        # Swapping the bytes of one image, rather than redrawing an output, is what avoids flicker.
        size = {"width": view.WIDTH_PX, "height": view.HEIGHT_PX}
        self.picture = widgets.Image(format="png", layout={"object_fit": "contain"}, **size)
        self.message = widgets.HTML(layout={"min_height": "12em"})
        wide = WIDE | {"layout": {"width": "95%"}}
        self.row = widgets.Textarea(description="Copy to cases.csv", rows=2, **wide)
        self._advice = widgets.Label()
        super().__init__([self._panel, self.picture, self.message, self.row, self._advice])
        for control in (*self.controls.values(), *self._panel.faces.values()):
            control.observe(self._changed, "value")
        self._changed({"owner": self.controls["case"]})

    def _changed(self, change: Any) -> None:
        """Update the display after a control has changed, and show any error in the widget."""
        if self._busy:
            return
        self._busy = True
        try:
            if change["owner"] is self.controls["case"]:
                self._reset_controls()
            self._panel.take(change["owner"])
            self._refresh({name: control.value for name, control in self.controls.items()})
        except Exception as error:  # An error in a callback would otherwise vanish into the log.
            self.picture.layout.display = "none"
            self.row.value = self._advice.value = ""
            self._show_outcome(error)
        finally:
            self._busy = False

    def _reset_controls(self) -> None:
        """Start each case from its own settings, so that it first shows its stored result."""
        case_id = self.controls["case"].value
        self._given = self._book.case(case_id).settings if case_id else {}
        for name in _SETTINGS:
            control, value = self.controls[name], self._given.get(name, SETTINGS[name].default)
            if name in SLID:
                control.min, control.max = min(control.min, value), max(control.max, value)
            control.value = setting_text(value) if name in TYPED else value
        paper = PaperSettings(**own_settings(PaperSettings, self._given))
        levels = levels_m(paper).round().astype(int).tolist()
        self.controls["level_m"].options = [(f"{level / 1000:g}", level) for level in levels]
        self.controls["level_m"].value = levels[len(levels) // 2]

    def _read(self, case_id: str, ground: str = "", satellite: str = "", **own: str) -> Any:
        """Read the volume and overpass of a case or of typed paths, out to the largest range."""
        reach = {"max_range_m": self.controls["max_range_m"].max, "offset_db": 0}
        if case_id:
            return self._book.pair(case_id, **reach)
        if not (ground and satellite):
            raise InputError("Type the paths or patterns of your files, and press Enter.")
        first, second = (resolve_cell(cell, self._book.folder) for cell in (ground, satellite))
        return read_pair(first, second, **own, **reach)

    def _refresh(self, now: dict[str, Any]) -> None:
        """Recompute the estimate for the controls' values `now`, and update all outputs."""
        case_id, method, offset_db = now["case"], now["method"], now["offset_db"]
        shown = {name: hasattr(GROUPS[method], name) for name in _SETTINGS if name != "offset_db"}
        shown |= {"level_m": method == "paper"} | dict.fromkeys(_FILE_INPUTS, not case_id)
        for name, visible in shown.items():
            self.controls[name].layout.display = None if visible else "none"
        self._panel.mirror()
        own = {name: now[name] for name in _FILE_INPUTS if now[name].strip() and not case_id}
        volume, overpass = self._load(case_id, **own)
        angles = tuple(round(sweep.elevation_deg, 2) for sweep in volume.distinct_sweeps())
        self.controls["exclude_sweeps_deg"].placeholder = f"any of {setting_text(angles)}"
        chosen = {k: parse_setting(k, now[k]) for k in (*_SETTINGS, *own) if k in SETTINGS}
        # The row to copy has this setting under either method, so it is always checked.
        without_sweeps(volume.distinct_sweeps(), chosen["exclude_sweeps_deg"])
        values, pair = self._given | chosen, (self._corrected(volume, offset_db), overpass)
        try:
            estimate = self._compute(*pair, method, **own_settings(GROUPS[method], values))
        except UnusableOverpassError as error:  # The two radars' maps may show why.
            estimate, cause = None, error
        title = case_label(case_id or volume.radar, describe_pair(*pair)["source"])
        title += f", {offset_db:+g} dB added to every gate" * bool(offset_db)
        paper = PaperSettings(**own_settings(PaperSettings, values))
        if method != "paper" or estimate is None or estimate is not self.estimate:
            self._canvas = view.canvas()
        self.picture.value = view.draw(self._canvas, pair, paper, estimate, now["level_m"], title)
        # The text is updated after the picture, so a new number never appears with an old picture.
        self._show_outcome(estimate or cause)
        self.picture.layout.display = None
        kept = [k for k, v in chosen.items() if k in self._given or v != SETTINGS[k].default]
        cells = own | {name: setting_text(chosen[name]) for name in kept}
        if case_id:
            columns = pd.DataFrame([{"case_id": case_id} | cells])
            self.row.value = columns.to_csv(index=False, lineterminator="\n").strip()
            self._advice.value = "Put these values into the case's row, under these columns."
        else:
            self.row.value, self._advice.value = _new_row(self._book, volume, overpass, cells)

    def _show_outcome(self, outcome: Estimate | Exception) -> None:
        """Show an estimate or an error in the message area, and update ``estimate``."""
        self.estimate = outcome if isinstance(outcome, Estimate) else None
        cause = without_flags(str(outcome)) if isinstance(outcome, RadarlibError) else repr(outcome)
        alert = f'<b role="alert" style="color: #D55E00">{escape(cause)}</b>'
        text = objects.html(self.estimate) if self.estimate else alert
        self.message.value = f'<div style="line-height: 1.5">{text}</div>'


def _new_row(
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

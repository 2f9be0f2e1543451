"""The explorer's controls. It reads each overpass once, and saves nothing."""

import html
from functools import lru_cache
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from radarlib.bias import estimate_bias
from radarlib.cappi import levels_m
from radarlib.errors import InputError, RadarlibError
from radarlib.model import Estimate, Overpass, Volume
from radarlib.pair import describe_pair
from radarlib.plot import maps
from radarlib.plot.style import case_label
from radarlib.plot.text import estimate_text
from radarlib.plot.view import HEIGHT_PX, WIDTH_PX, View
from radarlib.read import read_pair
from radarlib.read.patterns import resolve_cell
from radarlib.settings import GROUPS, METHODS, SETTINGS, PaperSettings, own_settings
from radarlib.workbook.book import Workbook

OWN_FILES = ("My own files", "")  # A dropdown shows a blank for None.
_WIDE: dict[str, Any] = {"style": {"description_width": "135px"}, "layout": {"width": "365px"}}
_SLIDERS = {
    "radius_h_m": ("Radius R_H (m)", 1000, 8000, 250),
    "radius_z_m": ("Radius R_Z (m)", 250, 3000, 50),
    "gate_threshold_dbz": ("Ground gate (dBZ)", -10, 30, 1),
    "cappi_threshold_dbz": ("CAPPI (dBZ)", -10, 35, 1),
    "bin_threshold_dbz": ("Satellite bin (dBZ)", 0, 30, 1),
    "satellite_threshold_dbz": ("Satellite mean (dBZ)", 0, 35, 1),
    "min_dbz": ("Window from (dBZ)", 15, 40, 1),
    "max_dbz": ("Window to (dBZ)", 20, 55, 1),
}


def _slider(label: str, low: float, high: float, step: float, value: Any) -> Any:
    return widgets.FloatSlider(
        value,
        min=low,
        max=high,
        step=step,
        description=label,
        readout_format=".1f" if step < 1 else ".0f",
        continuous_update=False,
        **_WIDE,
    )


class Explorer(widgets.VBox):
    """Choose a case or your own files, change the settings, and watch the result follow.

    ``controls`` holds the widgets by name, and ``estimate`` the current result or None.
    """

    def __init__(self, book: Workbook) -> None:
        self._book, self._busy = book, False
        self.estimate: Estimate | None = None
        self._load, self._compute = lru_cache(8)(self._read), lru_cache(32)(_compute)
        self._cappi = lru_cache(8)(maps.wide_cappi)
        cases = [*((case_id, case_id) for case_id in book.cases), OWN_FILES]
        self.controls: dict[str, Any] = {
            "case": widgets.Dropdown(options=cases, description="Case", **_WIDE),
            "method": widgets.Dropdown(options=METHODS, description="Method", **_WIDE),
            "level_m": widgets.SelectionSlider(
                options=[3000], description="Level (m)", continuous_update=False, **_WIDE
            ),
            "correction_db": _slider("Trial correction (dB)", -15, 15, 0.1, 0),
            "averaging": widgets.Dropdown(
                options=[("linear Z", "linear"), ("dBZ", "dbz")], description="Average in", **_WIDE
            ),
            **{name: _slider(*spec, SETTINGS[name].default) for name, spec in _SLIDERS.items()},
        }
        typed = {
            "ground": "Ground files",
            "satellite": "Satellite files",
            "freezing_level_m": "Freezing level (m)",
        }
        own = {
            k: widgets.Text(description=v, continuous_update=False, **_WIDE)
            for k, v in typed.items()
        }
        bands = [("from the file", ""), *((band, band) for band in "SCX")]
        own["band"] = widgets.Dropdown(options=bands, description="Band", **_WIDE)
        self._own_box = widgets.Box(list(own.values()), layout={"flex_flow": "row wrap"})
        top = widgets.Box(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        self.controls |= own
        # Swapping the bytes of one image, rather than redrawing an output, is what avoids flicker.
        self.picture = widgets.Image(format="png", width=WIDTH_PX, height=HEIGHT_PX)
        self.picture.layout.object_fit = "contain"
        self.message = widgets.HTML()
        super().__init__([top, self._own_box, self.picture, self.message])
        for control in self.controls.values():
            control.observe(self._changed, "value")
        self._changed({"owner": self.controls["case"]})

    def _changed(self, change: Any) -> None:
        if self._busy:
            return
        self._busy = True
        try:
            if change["owner"] is self.controls["case"]:
                self._reset_controls()
            self._refresh()
        except Exception as error:  # An error in a callback would otherwise vanish into the log.
            self.estimate, self.picture.layout.display = None, "none"
            self._say([], error if isinstance(error, RadarlibError) else repr(error))
        finally:
            self._busy = False

    def _case_settings(self) -> dict[str, Any]:
        case_id = self.controls["case"].value
        if case_id:
            return self._book.case(case_id).settings
        return {name: self.controls[name].value or None for name in ("band", "freezing_level_m")}

    def _reset_controls(self) -> None:
        """Start each case from its own settings, so that it first shows its stored result."""
        own_files = not self.controls["case"].value
        self._own_box.layout.display = None if own_files else "none"
        settings = {} if own_files else self._case_settings()
        for name in (*_SLIDERS, "averaging"):
            control, value = self.controls[name], settings.get(name, SETTINGS[name].default)
            if name in _SLIDERS:
                control.min, control.max = min(control.min, value), max(control.max, value)
            control.value = value
        levels = (
            levels_m(PaperSettings(**own_settings(PaperSettings, settings)))
            .round()
            .astype(int)
            .tolist()
        )
        self.controls["level_m"].options = levels
        self.controls["level_m"].value, self.controls["correction_db"].value = (
            levels[len(levels) // 2],
            0,
        )

    def _read(
        self, case_id: str, ground: str, satellite: str, band: str
    ) -> tuple[Volume, Overpass, View]:
        if case_id:
            volume, overpass = self._book.pair(case_id)
        elif ground.strip() and satellite.strip():
            volume, overpass = read_pair(
                *(resolve_cell(t, Path()) for t in (ground, satellite)), band=band or None
            )
        else:
            raise InputError(
                "Type the paths or patterns of your files, with | between them; press Enter."
            )
        title = case_label(case_id or volume.radar, describe_pair(volume, overpass)["source"])
        domain_m = self._case_settings().get("domain_m", PaperSettings.domain_m)
        return volume, overpass, View(volume, overpass, domain_m, title)

    def _refresh(self) -> None:
        now = {name: control.value for name, control in self.controls.items()}
        method, group = now["method"], GROUPS[now["method"]]
        for name in (*_SLIDERS, "averaging"):
            self.controls[name].disabled = not hasattr(group, name)
        own = ["" if now["case"] else now[name] for name in ("ground", "satellite", "band")]
        volume, overpass, view = self._load(now["case"], *own)
        values = self._case_settings() | {name: now[name] for name in (*_SLIDERS, "averaging")}
        paper = PaperSettings(**own_settings(PaperSettings, values))
        volume = _corrected(volume, now["correction_db"])
        outcome = self._compute(volume, overpass, method, group(**own_settings(group, values)))
        self.estimate = outcome if isinstance(outcome, Estimate) else None
        cappi = self._cappi(volume, overpass, paper)
        self.picture.value = view.draw(cappi, paper, self.estimate, now["level_m"])
        self.picture.layout.display = None
        if isinstance(outcome, Estimate):
            trial = [f"with {now['correction_db']:+g} dB added to every gate"] * bool(
                now["correction_db"]
            )
            self._say(
                [
                    *estimate_text(outcome).splitlines(),
                    *trial,
                    *(f"warning: {w}" for w in outcome.warnings),
                ]
            )
        else:
            self._say([], outcome)

    def _say(self, lines: list[str], error: object = None) -> None:
        text = "<br>".join(map(html.escape, lines))
        if error is not None:
            text = f'<b role="alert" style="color: #D55E00">{html.escape(str(error))}</b>'
        self.message.value = f'<div style="line-height: 1.5; min-height: 9em">{text}</div>'


@lru_cache(2)
def _corrected(volume: Volume, correction_db: float) -> Volume:
    return volume.offset(correction_db)


def _compute(
    volume: Volume, overpass: Overpass, method: str, settings: Any
) -> Estimate | RadarlibError:
    try:
        return estimate_bias(volume, overpass, method, **vars(settings))
    except RadarlibError as error:
        return error

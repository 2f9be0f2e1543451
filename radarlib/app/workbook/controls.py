"""The widgets with which the explorer notebook changes the settings."""

from typing import Any, NamedTuple

import ipywidgets as widgets

from radarlib.settings import METHODS

OWN_FILES = ("My own files", "")  # A dropdown shows a blank for None.
WIDE: dict[str, Any] = {"style": {"description_width": "140px"}, "layout": {"width": "370px"}}


class Scale(NamedTuple):
    """The definition of a slider for one setting, or for a pair of lower and upper limits.

    ``low``, ``high`` and ``step`` are in the displayed unit. ``unit`` converts a displayed value to
    the setting's unit: it is 1000 for a setting in metres that is displayed in km.
    """

    settings: tuple[str, ...]
    label: str
    low: float
    high: float
    step: float
    unit: float = 1


_SCALES = {
    "offset_db": Scale(("offset_db",), "Trial correction (dB)", -15, 15, 0.1),
    "radius_h_km": Scale(("radius_h_m",), "Horiz. radius (km)", 1, 8, 0.25, 1000),
    "radius_z_km": Scale(("radius_z_m",), "Vert. radius (km)", 0.25, 3, 0.05, 1000),
    "gate_threshold_dbz": Scale(("gate_threshold_dbz",), "Ground gate (dBZ)", -10, 30, 1),
    "cappi_threshold_dbz": Scale(("cappi_threshold_dbz",), "CAPPI (dBZ)", -10, 35, 1),
    "bin_threshold_dbz": Scale(("bin_threshold_dbz",), "Satellite bin (dBZ)", 0, 30, 1),
    "satellite_threshold_dbz": Scale(
        ("satellite_threshold_dbz",), "Satellite mean (dBZ)", 0, 35, 1
    ),
    "window_dbz": Scale(("min_dbz", "max_dbz"), "Reflectivity (dBZ)", 15, 55, 1),
    "range_km": Scale(("min_range_m", "max_range_m"), "Range (km)", 0, 200, 1, 1000),
}
SLID = tuple(name for scale in _SCALES.values() for name in scale.settings)
TYPED = {
    "exclude_sweeps_deg": "Sweeps (°)",
    "exclude_sectors_deg": "Sectors (°)",
    "ground": "Ground files",
    "satellite": "Satellite files",
    "freezing_level_m": "Freezing level (m)",
}
_GROUPS = {
    "Overpass": ("case", "method", "offset_db", "level_m"),
    "Your files": ("ground", "satellite", "band", "freezing_level_m"),
    "Samples to use": ("range_km", "window_dbz"),
    "Leave out": ("exclude_sweeps_deg", "exclude_sectors_deg"),
    "Averaging": ("radius_h_km", "radius_z_km", "averaging"),
    "Thresholds": tuple(name for name in _SCALES if name.endswith("_threshold_dbz")),
}


class Controls(widgets.Box):
    """The explorer's panel of controls.

    Attributes
    ----------
    inputs
        One widget for each choice, with the name and the unit that cases.csv uses.
    faces
        The sliders that are displayed in place of inputs, because they show km or have two handles.
        `take` and `mirror` copy the values between these sliders and the inputs.
    """

    def __init__(self, case_ids: list[str]) -> None:
        cases = [*((case_id, case_id) for case_id in case_ids), OWN_FILES]
        bands = [("from the file", ""), ("S", "S"), ("C", "C"), ("X", "X")]
        self.inputs: dict[str, Any] = {
            "case": _dropdown("Case", options=cases),
            "method": _dropdown("Method", options=METHODS, value="volume"),
            "averaging": _dropdown("Average in", options={"linear Z": "linear", "dBZ": "dbz"}),
            "band": _dropdown("Band", options=bands),
            "level_m": _on_release(widgets.SelectionSlider, "Level (km)", options=[3000]),
        }
        for name, label in TYPED.items():
            self.inputs[name] = _on_release(widgets.Text, label)
        self.inputs["exclude_sectors_deg"].placeholder = "such as 350-20 100-125"
        self.faces: dict[str, Any] = {}
        for name, scale in _SCALES.items():
            for setting in scale.settings:
                self.inputs[setting] = _slider(widgets.FloatSlider, scale, scale.unit)
            if name not in scale.settings:
                kind = widgets.FloatRangeSlider if len(scale.settings) == 2 else widgets.FloatSlider
                self.faces[name] = _slider(kind, scale, 1)

        on_page = self.inputs | self.faces
        groups = []
        for title, names in _GROUPS.items():
            heading = widgets.Label(title, style={"font_weight": "bold"})
            groups.append(widgets.VBox([heading, *(on_page[name] for name in names)]))
        super().__init__(groups, layout={"flex_flow": "row wrap"})

    def take(self, widget: Any) -> None:
        """Update the settings after the user has moved a slider that is in km or has two handles.

        Such a slider represents one or two hidden widgets, which hold the settings in metres or
        dBZ. Any other `widget` is ignored.
        """
        for name, face in self.faces.items():
            if face is widget:
                scale = _SCALES[name]
                shown = face.value if len(scale.settings) == 2 else [face.value]
                for setting, value in zip(scale.settings, shown, strict=True):
                    self.inputs[setting].value = round(value * scale.unit, 6)

    def mirror(self) -> None:
        """Copy the inputs' values and visibility to the display sliders, and hide empty groups."""
        for name, face in self.faces.items():
            scale = _SCALES[name]
            inputs = [self.inputs[setting] for setting in scale.settings]
            face.min = min(one.min for one in inputs) / scale.unit
            face.max = max(one.max for one in inputs) / scale.unit
            shown = sorted(one.value / scale.unit for one in inputs)
            face.value = shown if len(shown) == 2 else shown[0]
            face.layout.display = inputs[0].layout.display
        for group in self.children:
            _, *members = group.children
            hidden = all(member.layout.display == "none" for member in members)
            group.layout.display = "none" if hidden else None


def _dropdown(label: str, **options: Any) -> Any:
    return widgets.Dropdown(description=label, **options, **WIDE)


def _on_release(kind: Any, label: str, **options: Any) -> Any:
    """Create a widget that reports a value only when it is released or Enter is pressed."""
    return kind(description=label, continuous_update=False, **options, **WIDE)


def _slider(kind: Any, scale: Scale, unit: float) -> Any:
    """Create a slider of class `kind`, with the limits and step of `scale` multiplied by `unit`."""
    ends = {"min": scale.low * unit, "max": scale.high * unit}
    return _on_release(kind, scale.label, step=scale.step * unit, readout_format="", **ends)

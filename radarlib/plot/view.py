"""The explorer's picture. It is laid out once, and only what changes is drawn again."""

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from PIL import Image

from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot import maps, panels
from radarlib.plot.style import GREY, METHOD_STYLE, literal
from radarlib.settings import PaperSettings

WIDTH_PX, HEIGHT_PX, _DPI = 1120, 340, 80


class View:
    """Two maps, a scatter plot and a profile of one overpass."""

    def __init__(self, volume: Volume, overpass: Overpass, domain_m: float, title: str) -> None:
        self._site, self._overpass = volume.site, overpass
        figure = Figure((WIDTH_PX / _DPI, HEIGHT_PX / _DPI), _DPI)
        self._canvas: Any = FigureCanvasAgg(figure)
        figure.suptitle(title, **literal())

        def box(left_px: int, width_px: int = 225) -> tuple[float, float, float, float]:
            return left_px / WIDTH_PX, 50 / HEIGHT_PX, width_px / WIDTH_PX, 225 / HEIGHT_PX

        projection = maps.projection(volume.site)
        self._ground, self._satellite = (
            figure.add_axes(box(x), projection=projection) for x in (55, 290)
        )
        self._scatter, self._profile = figure.add_axes(box(640)), figure.add_axes(box(925, 180))
        for ax in (self._ground, self._satellite):
            maps.background(ax, volume.site, domain_m)
        self._satellite.yaxis.set_visible(False)
        scale = ScalarMappable(**maps.COLOURS)
        figure.colorbar(scale, figure.add_axes(box(523, 10)), label="Reflectivity (dBZ)")
        self._scatter.set(xlabel="Satellite (dBZ)", ylabel="Ground (dBZ)")
        self._layers: list[Any] = []

    def draw(
        self,
        cappi: xr.DataArray,
        settings: PaperSettings,
        estimate: Estimate | None,
        level_m: float,
    ) -> bytes:
        """Return the picture as PNG. With no estimate, only the maps have content."""
        level = cappi.sel(z=level_m, method="nearest")
        level_m = float(level["z"])
        for ax in (self._scatter, self._profile):
            self._layers += [*ax.lines, *ax.collections, *ax.texts]
            ax.containers.clear()
        while self._layers:
            self._layers.pop().remove()
        self._layers = [
            maps.cappi(self._ground, level),
            maps.footprints(self._satellite, self._site, self._overpass, level_m, settings),
        ]
        titles = [
            f"Ground CAPPI, {level_m / 1000:g} km",
            f"Satellite, {level_m / 1000:g} km",
            "No result",
        ]
        if estimate:
            titles[2] = self._draw_estimate(estimate, level_m)
        for ax, title in zip((self._ground, self._satellite, self._scatter), titles, strict=True):
            ax.set_title(title, fontsize=10, y=1)
        self._canvas.draw()
        buffer = io.BytesIO()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).save(
            buffer, "png", compress_level=1
        )
        return buffer.getvalue()

    def _draw_estimate(self, estimate: Estimate, level_m: float) -> str:
        nearest, samples = estimate.nearest_level_m(level_m), estimate.samples
        chosen = (samples["level_m"] == nearest) & (samples["used"] | (estimate.method == "paper"))
        panels.scatter(self._scatter, samples[chosen], estimate.method, panels.dbz_limits(samples))
        self._profile.ignore_existing_data_limits = True
        panels.profile(self._profile, estimate.levels, **METHOD_STYLE[estimate.method])
        self._profile.axhline(nearest / 1000, color=GREY, linewidth=0.8)
        return f"{METHOD_STYLE[estimate.method]['label']}, {nearest / 1000:g} km".capitalize()

"""The notebook display and the ``plot`` method of `Volume`, `Overpass` and `Estimate`."""

from typing import Any

import pandas as pd

from radarlib.model import Estimate, Overpass, Volume, heading
from radarlib.plot.text import estimate_text, paragraph_html, table_html, without_flags
from radarlib.units import iso

Shown = Volume | Overpass | Estimate


def html(item: Shown) -> str:
    """Return the HTML summary that a notebook displays for an object, followed by its warnings."""
    body, warnings = paragraph_html(repr(item)[1:-1]), getattr(item, "notes", ())
    if isinstance(item, Estimate):
        first, field, bias, rest = estimate_text(item).split("\n", 3)
        body = paragraph_html(f"{first}\n{field}") + paragraph_html(f"\n{rest}", bias)
        warnings = item.warnings
    elif isinstance(item, Volume):
        rows = [(s.elevation_deg, iso(s.start), s.field, *s.dbz.shape) for s in item.sweeps]
        table = pd.DataFrame(rows, columns=["elevation_deg", "start", "field", "rays", "gates"])
        body += f"<details><summary>Sweeps</summary>{table_html(table)}</details>"
    return body + "".join(
        paragraph_html(without_flags(warning), "Warning:") for warning in warnings
    )


def figure(item: Shown, ax: Any = None) -> Any:
    """Draw the default figure of a volume scan, an overpass or an estimate, and return the figure.

    A `Volume` is shown as a PPI of its lowest sweep, and an `Overpass` as a map of each ray's
    maximum reflectivity. An `Estimate` is shown as a scatter plot, a histogram and a map. If the
    axes `ax` are given, only the estimate's scatter plot is drawn.
    """
    from radarlib.plot import figures, maps, style

    name, source, time = heading(item)
    title = f"{style.case_label(name, source)}, {time}"
    if isinstance(item, Estimate):
        if ax is None:
            return figures.matched_samples(item, title)
        return figures.scatter_panels([figures.Panel(title, item.samples, item)], ax=ax)
    if isinstance(item, Volume):
        sweep = item.distinct_sweeps()[0]
        picture, panel = style.one_panel(ax, 4.2, f"{title}\n{sweep.elevation_deg:.1f}° sweep")
        drawn = maps.sweep_mesh(panel, sweep, item.site)
    else:
        picture, panel = style.one_panel(ax, 4.2, f"{title}\nStrongest echo of each ray")
        drawn = maps.swath(panel, item)
    if ax is None:
        picture.set_layout_engine("compressed")
    picture.colorbar(drawn, ax=panel, label="Reflectivity (dBZ)", extend="max")
    return picture

"""How a `Volume`, an `Overpass` and an `Estimate` show themselves: a line, HTML and a figure."""

from typing import Any

import pandas as pd

from radarlib.model import Estimate, Overpass, Volume
from radarlib.plot.text import estimate_text, paragraph_html, table_html
from radarlib.units import iso

Shown = Volume | Overpass | Estimate


def _heading(item: Shown) -> list[str]:
    """Return whose data these are, whether they are real, and their time."""
    if isinstance(item, Estimate):
        return [item.details.get(key, "") for key in ("radar", "source", "time")]
    name = item.radar if isinstance(item, Volume) else f"{item.product} {item.version}"
    return [name, "simulated" if item.simulated else "real", iso(item.time)]


def line(item: Shown) -> str:
    """Return the repr."""
    whose = "of {} ({}), {}".format(*_heading(item))
    if isinstance(item, Volume):
        return f"<Volume {whose}: {len(item.sweeps)} sweeps, {item.band or 'unknown'} band>"
    if isinstance(item, Overpass):
        return f"<Overpass {whose}: orbit {item.orbit}, {len(item.dbz)} scans>"
    bias = f"bias {item.bias_db:+.2f} ± {item.ci_db:.2f} dB, σ {item.sigma_db:.2f} dB, n {item.n}"
    return f"<Estimate {whose}: {item.method} method, {bias}, warnings {len(item.warnings)}>"


def html(item: Shown) -> str:
    """Return the HTML view, with the warnings."""
    body, warnings = paragraph_html(line(item)[1:-1]), getattr(item, "notes", ())
    if isinstance(item, Estimate):
        first, bias, rest = estimate_text(item).split("\n", 2)
        body, warnings = paragraph_html(first) + paragraph_html(f"\n{rest}", bias), item.warnings
    elif isinstance(item, Volume):
        rows = [(s.elevation_deg, iso(s.start), s.field, *s.dbz.shape) for s in item.sweeps]
        table = pd.DataFrame(rows, columns=["elevation_deg", "start", "field", "rays", "gates"])
        body += f"<details><summary>Sweeps</summary>{table_html(table)}</details>"
    return body + "".join(paragraph_html(warning, "Warning:") for warning in warnings)


def figure(item: Shown) -> Any:
    """Return what ``plot`` draws."""
    from radarlib.plot import figures, maps, style

    name, source, time = _heading(item)
    title = f"{style.case_label(name, source)}, {time}"
    if isinstance(item, Estimate):
        return figures.matched_samples(item, title)
    picture, (ax,) = style.panel_grid(1, 1, 4.2, title)
    if isinstance(item, Volume):
        sweep = item.distinct_sweeps()[0]
        drawn = maps.sweep_mesh(ax, sweep, item.site)
        ax.set_title(f"{sweep.elevation_deg:.1f}° sweep")
    else:
        drawn = maps.swath(ax, item)
    picture.set_layout_engine("compressed")
    picture.colorbar(drawn, label="Reflectivity (dBZ)", extend="max")
    return picture

"""What all figures share: colours, titles, layout and output.

Whatever the user has set in matplotlib's ``rcParams`` comes before our own choice.
"""

import io
import math
import re
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context, rcParams, rcParamsDefault
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from PIL import Image

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
BLUE, ORANGE, GREEN, RED, _, PURPLE = _COLOURS
GREY = "#666666"
SERIES = tuple(zip(_COLOURS * 7, "os^vDPX" * 6, strict=True))  # No two are alike.
METHOD_STYLE: dict[str, dict[str, Any]] = {
    "paper": {"color": ORANGE, "marker": "s", "label": "Sugimoto's method"},
    "volume": {"color": BLUE, "marker": "o", "label": "volume method"},
}
LEFT_OUT: dict[str, Any] = {"color": "0.35", "marker": "x", "ms": 3, "mew": 0.6, "ls": ""}
BIAS_LABEL = "Ground − satellite (dB)"
WIDTH_IN, DPI = 7.5, 150
_NARROW_IN = 5.0  # A figure under this width is for one column of a journal.
_PANEL_IN = 2.4  # The least width of a panel with labels of its own.
_SMALLEST_PT = 7.0
_LONGEST_NAME = 32
_PREVIEW_PX = 788
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # Journals refuse Type 3 fonts.
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "MS Gothic", "IPAexGothic")


@cache
def _fonts() -> tuple[list[str], set[int]]:
    """Return the installed fonts to use, and the characters that they can draw."""
    installed = set(font_manager.get_font_names())
    names = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    files = (font_manager.findfont(font_manager.FontProperties(family=[name])) for name in names)
    return names, {code for file in files for code in font_manager.get_font(file).get_charmap()}


def chosen(key: Any, ours: Any) -> Any:
    """Return the user's value of one of the ``rcParams``, or `ours` if they have not set it."""
    return ours if rcParams[key] == rcParamsDefault[key] else rcParams[key]


def width_in() -> float:
    """Return the width of a figure."""
    return chosen("figure.figsize", [WIDTH_IN])[0]


def is_narrow() -> bool:
    """Tell whether figures are to fit one column of a journal."""
    return width_in() < _NARROW_IN


def small() -> float:
    """Return the size in points of notes and legends, which stays legible in print."""
    size_pt = rcParams["font.size"]
    return max(0.83 * size_pt, min(size_pt, _SMALLEST_PT))


def method_style(method: str, number: int = 0) -> dict[str, Any]:
    """Return a method's colour, marker and label. `number` tells a user's own methods apart."""
    colour, marker = SERIES[(2 + number) % len(SERIES)]
    return METHOD_STYLE.get(method, {"color": colour, "marker": marker, "label": method})


def lettering(text: str) -> dict[str, Any]:
    """Return the options that draw a title in any script, with its ``$...$`` as mathematics.

    Dollar signs that enclose no formula stay as they are, and so do those of a `case_label`.
    """
    options: dict[str, Any] = {"fontfamily": [*rcParams["font.family"], *_fonts()[0]]}
    try:
        for line in text.splitlines():
            if re.search(r"(?<!\\)\$", line):
                MathTextParser("path").parse(line)
    except ValueError:
        options["parse_math"] = False
    return options


def set_title(ax: Any, title: str, size: Any = "medium") -> None:
    """Give a panel a title. Left to matplotlib, placing it takes a third of the time."""
    ax.set_title(title, fontsize=chosen("axes.titlesize", size), y=1, **lettering(title))


def case_label(name: str, source: str) -> str:
    """Return the name of a case or a radar in a form that is safe to draw.

    Long names are shortened. A character that no font can draw is replaced by its code point.

    Parameters
    ----------
    name
        The name of the case or the radar.
    source
        The source of the data. If it is ``"simulated"``, the label says so.

    Returns
    -------
    str
        The label.
    """
    text = "".join(c if ord(c) in _fonts()[1] else f"<{ord(c):X}>" for c in " ".join(name.split()))
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2]}…{text[-_LONGEST_NAME // 2 + 1 :]}"
    return text.replace("$", r"\$") + (" (simulated)" if source == "simulated" else "")


class Picture(Figure):
    """A figure that a notebook shows without pyplot, and that is saved with TrueType fonts."""

    def _repr_png_(self) -> bytes:
        return preview(draw(self))

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure, as any of matplotlib's."""
        with rc_context(_TRUETYPE):
            super().savefig(*arguments, **options)


def panel_grid(
    count: int, columns: int, height_in: float, title: str = "", **shared: Any
) -> tuple[Figure, list[Any]]:
    """Create a figure with a grid of panels, in the style of radarlib's figures.

    Parameters
    ----------
    count
        The number of panels.
    columns
        The largest number of columns. A narrow figure has fewer.
    height_in
        The largest height of a row, in inches.
    title
        The figure's title.
    **shared
        Options of matplotlib's ``Figure.subplots``, such as ``sharex=True``.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The new figure.
    axes : list of matplotlib.axes.Axes
        The panels, row by row.
    """
    is_compact = shared.get("sharex") and shared.get("sharey") and columns > 2
    fitting = int(width_in() / (_PANEL_IN * (0.6 if is_compact else 1)))
    columns = max(1, min(columns, count, fitting))
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)  # Four panels stand two by two, not three and one.
    height_in = min(height_in, width_in() / columns + (0.05 if is_compact else 0.2))
    figure = Picture((width_in(), rows * height_in + 0.6), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    for ax in axes:  # The layout would work out all the ticks again to measure each spine.
        ax.spines[:].set_in_layout(False)
    if title:
        size = chosen("figure.titlesize", "medium" if is_narrow() else 1.1 * rcParams["font.size"])
        figure.suptitle(title, fontsize=size, wrap=True, **lettering(title))
    return figure, axes[:count]


def one_panel(ax: Any, height_in: float, title: str = "", **options: Any) -> tuple[Figure, Any]:
    """Return the user's axes with their figure, or else a new figure of one panel."""
    if ax is not None:
        ax.set_title(
            title, fontsize=chosen("axes.titlesize", "medium"), wrap=True, **lettering(title)
        )
        return ax.get_figure(root=True), ax
    figure, (ax,) = panel_grid(1, 1, height_in, title, **options)
    figure.set_size_inches(chosen("figure.figsize", figure.get_size_inches()))
    return figure, ax


def draw(figure: Figure) -> Image.Image:
    """Return a figure's pixels. `savefig` would draw it twice."""
    figure.set_dpi(chosen("savefig.dpi", DPI))
    canvas = FigureCanvasAgg(figure)
    with rc_context({"text.hinting": "none"}):  # At this resolution, hinting only takes time.
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.info["dpi"] = figure.dpi, figure.dpi
    return image


def png(image: Image.Image) -> bytes:
    """Return a drawn figure as PNG."""
    buffer = io.BytesIO()
    image.save(buffer, "png", dpi=image.info["dpi"], compress_level=3)
    return buffer.getvalue()


def pdf(figure: Figure) -> bytes:
    """Return a figure as PDF, for a paper that gives it a caption.

    The figure's title is left out, but simulated data stay marked. The same figure always gives
    the same bytes.
    """
    title = figure.get_suptitle()
    heading = [text for text in figure.texts if title and text.get_text() == title]
    for text in heading:
        text.set(text="Simulated data", visible="simulated" in title.lower())
    buffer = io.BytesIO()
    with rc_context(_TRUETYPE):
        dpi = chosen("savefig.dpi", DPI)
        figure.savefig(buffer, format="pdf", dpi=dpi, metadata={"CreationDate": None})
    for text in heading:
        text.set(text=title, visible=True)
    return buffer.getvalue()


def preview(image: Image.Image) -> bytes:
    """Return a small PNG of a drawn figure, to keep notebooks light."""
    scale = min(1, _PREVIEW_PX / image.width)
    size = round(image.width * scale), round(image.height * scale)
    small = image.resize(size, Image.Resampling.HAMMING)
    buffer = io.BytesIO()
    small.quantize(128, Image.Quantize.FASTOCTREE).save(buffer, "png")
    return buffer.getvalue()

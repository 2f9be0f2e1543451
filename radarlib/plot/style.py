"""Colours, fonts, layout and image output that all figures share.

A value that the user has changed in matplotlib's ``rcParams`` overrides radarlib's default.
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
SERIES = tuple(zip(_COLOURS * 7, "os^vDPX" * 6, strict=True))  # Distinct (colour, marker) pairs.
METHOD_STYLE: dict[str, dict[str, Any]] = {
    "paper": {"color": ORANGE, "marker": "s", "label": "Sugimoto's method"},
    "volume": {"color": BLUE, "marker": "o", "label": "volume method"},
}
LEFT_OUT: dict[str, Any] = {"color": "0.35", "marker": "x", "ms": 3, "mew": 0.6, "ls": ""}
BIAS_LABEL = "Ground − satellite (dB)"
WIDTH_IN, DPI = 7.5, 150
_NARROW_IN = 5.0  # A figure under this width is for one column of a journal.
_PANEL_IN = 2.4  # The minimum width of a panel that has its own axis labels.
_SMALLEST_PT = 7.0
_LONGEST_NAME = 32
_PREVIEW_PX = 788
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # Journals refuse Type 3 fonts.
_CJK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "MS Gothic", "IPAexGothic")


@cache
def _fonts() -> tuple[list[str], set[int]]:
    """Return the names of the installed fonts for titles, and the code points that they cover."""
    installed = set(font_manager.get_font_names())
    names = ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)]
    files = (font_manager.findfont(font_manager.FontProperties(family=[name])) for name in names)
    return names, {code for file in files for code in font_manager.get_font(file).get_charmap()}


def chosen(key: Any, default: Any) -> Any:
    """Return ``rcParams[key]`` if it differs from matplotlib's default, and otherwise `default`."""
    return default if rcParams[key] == rcParamsDefault[key] else rcParams[key]


def width_in() -> float:
    """Return the figure width in inches: the user's ``figure.figsize``, or else `WIDTH_IN`."""
    return chosen("figure.figsize", [WIDTH_IN])[0]


def is_narrow() -> bool:
    """Return whether figures are under 5 inches wide, as for one column of a journal."""
    return width_in() < _NARROW_IN


def small() -> float:
    """Return the font size of annotations and legends, in points.

    The size is 83 % of the main font size, but it is not reduced below 7 points.
    """
    size_pt = rcParams["font.size"]
    return max(0.83 * size_pt, min(size_pt, _SMALLEST_PT))


def method_style(method: str, number: int = 0) -> dict[str, Any]:
    """Return the colour, marker and legend label of an estimation method, as plot options.

    The two built-in methods have fixed styles. For a user's own method, `number` selects the style.
    """
    colour, marker = SERIES[(2 + number) % len(SERIES)]
    return METHOD_STYLE.get(method, {"color": colour, "marker": marker, "label": method})


def lettering(text: str) -> dict[str, Any]:
    """Return the matplotlib text options that are needed to draw `text` correctly.

    The options add fallback fonts for Chinese and Japanese characters. Text between dollar signs is
    drawn as mathematics. If it is not a valid formula, the whole text is drawn literally.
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
    """Set a panel's title at a fixed height, which avoids matplotlib's slow automatic placement."""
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
    """A matplotlib figure that displays in a notebook without pyplot, and saves TrueType fonts."""

    def _repr_png_(self) -> bytes:
        """Return the small PNG image that Jupyter displays for this figure."""
        return preview(draw(self))

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure with ``Figure.savefig``, embedding TrueType fonts in PDF and PS files."""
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
    columns = math.ceil(count / rows)  # Balance the rows: four panels become 2 + 2, not 3 + 1.
    height_in = min(height_in, width_in() / columns + (0.05 if is_compact else 0.2))
    figure = Picture((width_in(), rows * height_in + 0.6), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    for ax in axes:  # Measuring the spines for the layout would recompute all ticks, which is slow.
        ax.spines[:].set_in_layout(False)
    if title:
        size = chosen("figure.titlesize", "medium" if is_narrow() else 1.1 * rcParams["font.size"])
        figure.suptitle(title, fontsize=size, wrap=True, **lettering(title))
    return figure, axes[:count]


def one_panel(ax: Any, height_in: float, title: str = "", **options: Any) -> tuple[Figure, Any]:
    """Return a figure and the titled axes on which to draw a single plot.

    If `ax` is given, it is returned with the figure that contains it. If `ax` is None, a new figure
    is made by `panel_grid`, with `height_in` (inches) and the `options`.
    """
    if ax is not None:
        ax.set_title(
            title, fontsize=chosen("axes.titlesize", "medium"), wrap=True, **lettering(title)
        )
        return ax.get_figure(root=True), ax
    figure, (ax,) = panel_grid(1, 1, height_in, title, **options)
    figure.set_size_inches(chosen("figure.figsize", figure.get_size_inches()))
    return figure, ax


def draw(figure: Figure) -> Image.Image:
    """Render a figure to an RGB image in one pass, where ``savefig`` would need two."""
    figure.set_dpi(chosen("savefig.dpi", DPI))
    canvas = FigureCanvasAgg(figure)
    with rc_context({"text.hinting": "none"}):  # Hinting is slow, and not needed at this DPI.
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.info["dpi"] = figure.dpi, figure.dpi
    return image


def png(image: Image.Image) -> bytes:
    """Encode an image from `draw` as PNG, at its full resolution."""
    buffer = io.BytesIO()
    image.save(buffer, "png", dpi=image.info["dpi"], compress_level=3)
    return buffer.getvalue()


def pdf(figure: Figure) -> bytes:
    """Return a figure as the bytes of a PDF file for publication.

    The title is omitted, because a journal prints a caption. A title that mentions simulated data
    is replaced by "Simulated data". The file has no creation date, so the output is reproducible.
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
    """Encode an image from `draw` as a small PNG with 128 colours, to keep notebook files small."""
    scale = min(1, _PREVIEW_PX / image.width)
    size = round(image.width * scale), round(image.height * scale)
    small = image.resize(size, Image.Resampling.HAMMING)
    buffer = io.BytesIO()
    small.quantize(128, Image.Quantize.FASTOCTREE).save(buffer, "png")
    return buffer.getvalue()

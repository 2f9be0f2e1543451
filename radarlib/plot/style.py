"""What all figures share: colours, titles, layout and output."""

import io
import math
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
BLUE, ORANGE, GREEN, RED = _COLOURS[:4]
GREY = "#666666"
SERIES = tuple(zip(_COLOURS * 7, "os^vDPX" * 6, strict=True))  # No two are alike.
METHOD_STYLE: dict[str, dict[str, Any]] = {
    "paper": {"color": ORANGE, "marker": "s", "label": "paper's method"},
    "volume": {"color": BLUE, "marker": "o", "label": "volume method"},
}
LEFT_OUT: dict[str, Any] = {"color": "0.35", "marker": "x", "ms": 3, "mew": 0.6, "ls": ""}
BIAS_LABEL = "Ground − satellite (dB)"
WIDTH_IN, DPI = 7.5, 150
_LONGEST_NAME = 32
_PREVIEW_SCALE = 0.7
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "MS Gothic", "IPAexGothic")


@cache
def _fonts() -> tuple[list[str], set[int]]:
    """Return the installed fonts to use, and the characters that they can draw."""
    installed = set(font_manager.get_font_names())
    names = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    files = (font_manager.findfont(font_manager.FontProperties(family=[name])) for name in names)
    return names, {code for file in files for code in font_manager.get_font(file).get_charmap()}


def literal() -> dict[str, Any]:
    """Return the text options that draw a user's words as they are, never as mathematics."""
    return {"parse_math": False, "fontfamily": _fonts()[0]}


def case_label(name: str, source: str) -> str:
    """Return a case's or a radar's name for a figure, marked if its data are simulated."""
    text = "".join(c if ord(c) in _fonts()[1] else f"<{ord(c):X}>" for c in " ".join(name.split()))
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2]}…{text[-_LONGEST_NAME // 2 + 1 :]}"
    return text + (" (simulated)" if source == "simulated" else "")


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return preview(draw(self))


def panel_grid(
    count: int, columns: int, height_in: float, title: str = "", **shared: Any
) -> tuple[Figure, list[Any]]:
    """Return a figure with `count` panels, each row `height_in` high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Picture((WIDTH_IN, rows * height_in + 0.6), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    for ax in axes:  # The layout would work out all the ticks again to measure each spine.
        ax.spines[:].set_in_layout(False)
    if title:
        figure.suptitle(title, fontsize=11, **literal())
    return figure, axes[:count]


def draw(figure: Figure) -> Image.Image:
    """Return a figure's pixels. `savefig` would draw it twice."""
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    with rc_context({"text.hinting": "none"}):  # At this resolution, hinting only takes time.
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def png(image: Image.Image) -> bytes:
    """Return a drawn figure as PNG."""
    buffer = io.BytesIO()
    image.save(buffer, "png", dpi=(DPI, DPI), compress_level=3)
    return buffer.getvalue()


def pdf(figure: Figure) -> bytes:
    """Return a figure as PDF. The same figure always gives the same bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="pdf", dpi=DPI, metadata={"CreationDate": None})
    return buffer.getvalue()


def preview(image: Image.Image) -> bytes:
    """Return a small PNG of a drawn figure, to keep notebooks light."""
    size = round(image.width * _PREVIEW_SCALE), round(image.height * _PREVIEW_SCALE)
    small = image.resize(size, Image.Resampling.HAMMING)
    buffer = io.BytesIO()
    small.quantize(128, Image.Quantize.FASTOCTREE).save(buffer, "png")
    return buffer.getvalue()

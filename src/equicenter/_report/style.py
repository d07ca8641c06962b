"""The look that all figures share, and turning one into an image."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

INK, FAINT = "#1c2530", "#5b6672"
# From Okabe and Ito's colour-blind-safe set; they also differ in lightness, for grey print.
PLAN_COLORS = {
    "fair": "#0072b2",
    "average": "#e69f00",
    "uncapacitated": "#009e73",
    "baseline": "#c3c7cc",
}
WIDTH = 4.4  # Inches. At this width the lettering can still be read on a phone.

_EMBEDDED_PNG = re.compile(rb'(<image [^<>]*?href="data:image/png;base64,)([^"]+)')
_STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "text.color": INK,
    "text.parse_math": False,  # A label such as $x$ is the user's text.
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "legend.borderaxespad": 0.0,
    "svg.fonttype": "none",  # The browser has glyphs for scripts that our fonts lack.
    "svg.hashsalt": "equicenter",
}


class Chart(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot was imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]):
        yield


def new_chart(height: float, *, left: float) -> tuple[Chart, Axes]:
    """Sizes are in inches. Fixed margins spare the trial drawing that fitted ones need."""
    chart = Chart(figsize=(WIDTH, height), dpi=130)
    top, bottom, right = 0.35, 0.48, 0.16
    box = left / WIDTH, bottom / height, 1 - (left + right) / WIDTH, 1 - (bottom + top) / height
    return chart, chart.add_axes(box)


def add_legend(chart: Chart, handles: list[Any], columns: int = 3) -> None:
    chart.legend(handles=handles, loc="upper left", ncols=columns)


def as_svg(chart: Figure) -> bytes:
    image = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        chart.savefig(image, format="svg", dpi=190, metadata={"Date": None, "Creator": None})
    return _EMBEDDED_PNG.sub(_with_palette, image.getvalue())


def _with_palette(embedded: re.Match[bytes]) -> bytes:
    """The dots of a map have few colours, and a palette makes them several times smaller."""
    dots, image = Image.open(io.BytesIO(base64.b64decode(embedded[2]))), io.BytesIO()
    dots.quantize(256, Image.Quantize.FASTOCTREE).save(image, format="png")
    return embedded[1] + base64.b64encode(image.getvalue())

"""The one style of every saved plot, which suits a journal's columns and colour-blind readers.

Figures are 89 or 183 mm wide, with 7 pt sans-serif type that stays editable text in PDF and SVG.
The colours are Okabe and Ito's, and amounts are shown by viridis.
"""

import textwrap
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from napari_fasttrack.arrays import Floats

BLUE = "#0072b2"
VERMILION = "#d55e00"
SKY_BLUE = "#56b4e9"
GREEN = "#009e73"
GREY = "#8b929b"
"""For what is only context. It shows on white and in the viewer's dark theme."""
COLORS = (BLUE, VERMILION, GREEN, "#cc79a7", "#e69f00", SKY_BLUE)
ONE_COLUMN = 89.0
"""The width of a journal's column, in mm."""
TWO_COLUMNS = 183.0
_FONTS = ("Arial", "Helvetica", "Liberation Sans")
"""The typefaces that journals ask for, and a free one with the same metrics."""
_MM_PER_INCH = 25.4
_LABEL_LENGTH = 30
"""The most characters in a line beside a panel. A longer one would exceed its height."""
_MAX_BINS = 40
"""The most bars in a histogram."""


@cache
def _style() -> Any:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        # Matplotlib's own typeface supplies any letter that the first lacks.
        "font.family": [
            *[name for name in _FONTS if name in installed][:1],
            "DejaVu Sans",
            "sans-serif",
        ],
        "font.sans-serif": [*_FONTS, "DejaVu Sans"],
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "savefig.dpi": 300,
        **dict.fromkeys(
            ("figure.constrained_layout.w_pad", "figure.constrained_layout.h_pad"), 0.06
        ),
        "axes.prop_cycle": cycler(color=COLORS),
        "axes.titlelocation": "left",
        "lines.linewidth": 1,
        "lines.markersize": 2.5,
        "legend.frameon": False,
        **dict.fromkeys(("axes.spines.right", "axes.spines.top"), False),
        **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
        **dict.fromkeys(("font.size", "axes.titlesize", "figure.labelsize"), 7),
    }


def styled(**changes: Any) -> Any:
    """Return a context in which plots are drawn in the style, with any changes to its settings."""
    return matplotlib.rc_context(_style() | changes)


class JournalFigure(Figure):
    """A figure of a given size in mm, which keeps the style wherever it is saved."""

    @classmethod
    def of_size(cls, width: float, height: float) -> "JournalFigure":
        """Make an empty one."""
        with styled():
            return cls(figsize=(width / _MM_PER_INCH, height / _MM_PER_INCH), layout="constrained")

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)


def panels(figure: Figure, count: int, polar: int = -1) -> list[Axes]:
    """Add some panels, in the rows that suit the figure's shape. One of them may be polar."""
    width, height = figure.get_size_inches()
    rows = min(
        (rows for rows in range(1, count + 1) if count % rows == 0),
        key=lambda rows: abs(np.log(width * rows**2 / (height * count))),
    )
    return [
        figure.add_subplot(rows, count // rows, i + 1, projection="polar" if i == polar else None)
        for i in range(count)
    ]


def titled(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Label a panel. A user's words may hold dollar signs, which Matplotlib would parse."""
    axes.set_title(title, parse_math=False)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(textwrap.fill(y, _LABEL_LENGTH), parse_math=False)


def logarithmic(axes: Axes) -> None:
    """Make both scales logarithmic, with a few plain numbers that do not run into each other."""
    axes.set(xscale="log", yscale="log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 3), numticks=6))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def bin_edges(values: Floats) -> Floats:
    """Choose the edges of a histogram's bars.

    If the values are multiples of one step, as durations are of the frame interval, each bar holds
    the same number of steps. Otherwise the bars would alternate between more and fewer.
    """
    levels = np.unique(values)
    if len(levels) < 2:
        return np.histogram_bin_edges(values, 1)
    count = int(np.clip(2 * np.sqrt(len(values)), 5, _MAX_BINS))
    gaps, span = np.diff(levels), levels[-1] - levels[0]
    step = gaps[gaps > 1e-9 * span].min()
    if span > 1e4 * step or not np.allclose(gaps / step, np.rint(gaps / step), atol=1e-3):
        return np.histogram_bin_edges(values, count)
    width = step * np.ceil((round(span / step) + 1) / count)
    return np.asarray(levels[0] - step / 2 + width * np.arange((span + step / 2) // width + 2))

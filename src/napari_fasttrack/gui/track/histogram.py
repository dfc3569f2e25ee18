"""A small histogram with the limits on it."""

import math

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.gui.track.drawing import KEPT

_BINS = 64
"""Bars of a histogram, each a few pixels wide in the dock."""


def bin_counts(values: Image, top: float, *, logarithmic: bool = False) -> Integers:
    """Count values in equal bins from 0 to `top`, with larger ones in the last."""
    fractions = np.log1p(values) / math.log1p(top) if logarithmic else values / np.float32(top)
    bins = (np.minimum(fractions, 0.999) * _BINS).astype(np.intp)
    return np.bincount(bins.ravel(), minlength=_BINS)


class Histogram(QWidget):
    """Bars on a logarithmic scale of counts, coloured where they lie between the limits."""

    def __init__(self, title: str, outside: str, *, logarithmic: bool = False) -> None:
        super().__init__()
        self._title, self._outside, self._logarithmic = title, QColor(outside), logarithmic
        self.counts = np.zeros(_BINS, np.int64)
        self.top = 1.0
        self.limits = (0.0, math.inf)
        self.setFixedHeight(40)

    def show_counts(self, counts: Integers, top: float, limits: tuple[float, float]) -> None:
        """Redraw with the result of `bin_counts`."""
        self.counts, self.top, self.limits = counts, top, limits
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:  # noqa: N802
        with QPainter(self) as painter:
            foreground = self.palette().color(self.foregroundRole())
            faint = QColor(foreground)
            faint.setAlpha(22)
            width, baseline = self.width(), self.height() - 14
            painter.fillRect(QRectF(0, 0, width, baseline), faint)
            low, high = (self._fraction(limit) for limit in self.limits)
            heights = np.log1p(self.counts) / max(np.log1p(self.counts.max()), 1) * (baseline - 2)
            for i, height in enumerate(heights.tolist()):
                color = QColor(KEPT) if low < (i + 0.5) / _BINS < high else self._outside
                bar = QRectF(i * width / _BINS, baseline - height, width / _BINS - 1, height)
                painter.fillRect(bar, color)
            painter.setPen(QPen(foreground, 2))
            for fraction in (low, high):
                if fraction <= 1:
                    x = min(max(round(fraction * width), 1), width - 1)
                    painter.drawLine(x, 0, x, baseline)
            font = painter.font()
            font.setPixelSize(11)
            painter.setFont(font)
            captions = {
                Qt.AlignmentFlag.AlignLeft: "0",
                Qt.AlignmentFlag.AlignHCenter: self._title,
                Qt.AlignmentFlag.AlignRight: f"{self.top:,.0f}"
                if self.top > 99
                else f"{self.top:.3g}",
            }
            for side, text in captions.items():
                painter.drawText(QRectF(0, baseline, width, 14), side, text)

    def _fraction(self, value: float) -> float:
        value = max(value, 0)
        return math.log1p(value) / math.log1p(self.top) if self._logarithmic else value / self.top

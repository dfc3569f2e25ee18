"""Paints a filmstrip: the tracks as they are above, and as proposed below."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_fasttrack.figures.colors import LIKENESS, PALETTE, TrackColors
from napari_fasttrack.figures.filmstrip import SIDE_VIEW_HEIGHT, Figure, Filmstrip, Shot
from napari_fasttrack.tracks.lineage import NO_PARENT

_COLUMNS = 4
"""The crops in a row, for which the widget keeps room."""
_SIDE = 85
"""Pixels along the side of a crop, so that a row fits the dock."""
_SIDE_VIEW = round(SIDE_VIEW_HEIGHT * _SIDE)
"""The height of the view from the side, which in 3D lies under each crop."""
_GAP = 2
"""Pixels between two crops."""
_CAPTION = 15
"""Pixels of room for a frame's number, or for a row's name."""
_BYSTANDER = QColor(170, 170, 170, 130)
"""The faint grey of the objects that a doubt does not concern."""


class FilmstripView(QWidget):
    """The crops around a doubt. `clicked` is called with the frame of a crop."""

    def __init__(self, clicked: Callable[[int], None]) -> None:
        super().__init__()
        self._clicked = clicked
        self.strip: Filmstrip | None = None
        self._colors: dict[int, QColor] = {}
        self._has_proposal, self._frame = False, -1
        self._row_height = _SIDE + _GAP
        self.setFixedHeight(_CAPTION + 2 * self._row_height)
        self.setMinimumWidth(_CAPTION + _COLUMNS * (_SIDE + _GAP))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setToolTip("Click a picture to go to its frame. A white line joins relatives.")

    def show_strip(
        self,
        strip: Filmstrip | None,
        colors: TrackColors,
        selected: list[int],
        *,
        has_proposal: bool,
    ) -> None:
        """Replace the pictures. The `selected` tracks have exactly their colours on the movie."""
        self.strip, self._has_proposal = strip, has_proposal
        self._colors = _colors(strip, colors, selected)
        if strip is not None:
            self._row_height = (
                _SIDE + _GAP + (_SIDE_VIEW + 2 * _GAP) * (strip.from_side is not None)
            )
            self.setFixedHeight(_CAPTION + 2 * self._row_height)
        self.update()

    def point_at(self, frame: int) -> None:
        """Underline the frame that the viewer shows."""
        self._frame = frame
        self.update()

    def cell(self, column: int, row: int) -> QRectF:
        """Return where a crop lies."""
        left, top = _CAPTION + column * (_SIDE + _GAP), _CAPTION + row * self._row_height
        return QRectF(left, top, _SIDE, _SIDE)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:  # noqa: N802
        if event is None or self.strip is None:
            return
        for column, shot in enumerate(self.strip.shots):
            cell = self.cell(column, 0)
            if cell.left() <= event.position().x() <= cell.right():
                self._clicked(shot.frame)

    def paintEvent(self, event: QPaintEvent | None) -> None:  # noqa: N802
        with QPainter(self) as painter:  # Left open by an error, it would crash Qt.
            self._paint_strip(painter)

    def _paint_strip(self, painter: QPainter) -> None:
        centred = Qt.AlignmentFlag.AlignCenter
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        font = painter.font()
        if self.strip is None:
            return
        for column, shot in enumerate(self.strip.shots):
            if column and shot.frame > self.strip.shots[column - 1].frame + 1:
                font.setUnderline(False)
                painter.setFont(font)
                between = self.cell(column, 0).left() - _GAP / 2
                painter.drawText(
                    QRectF(between - _CAPTION, 0, 2 * _CAPTION, _CAPTION), centred, "…"
                )
            font.setUnderline(shot.frame == self._frame)
            painter.setFont(font)
            painter.drawText(
                QRectF(self.cell(column, 0).left(), 0, _SIDE, _CAPTION),
                centred,
                f"frame {shot.frame}",
            )
        font.setUnderline(False)
        for row, name in enumerate(
            ["As it is", "With the fix"] if self._has_proposal else ["As it is"]
        ):
            painter.setFont(font)
            views = [(self.strip, name, 0, _SIDE)]
            if self.strip.from_side is not None:
                views.append((self.strip.from_side, "side", _SIDE + 1, _SIDE_VIEW))
            for strip, title, offset, height in views:
                painter.save()
                painter.translate(0, self.cell(0, row).top() + offset + height)
                painter.rotate(-90)
                painter.drawText(QRectF(0, -1, height, _CAPTION), centred, title)
                painter.restore()
                for column, shot in enumerate(strip.shots):
                    cell = self.cell(column, row).translated(0, offset)
                    cell.setHeight(height)
                    painter.save()
                    self._paint(painter, cell, strip, shot, shot.proposed if row else shot.present)
                    painter.restore()

    def _paint(
        self, painter: QPainter, cell: QRectF, strip: Filmstrip, shot: Shot, figures: list[Figure]
    ) -> None:
        corner, side = strip.corner, strip.side

        def point(x: float, y: float) -> QPointF:
            return cell.topLeft() + QPointF(x - corner.real + 0.5, y - corner.imag + 0.5) * (
                _SIDE / side
            )

        painter.setClipRect(cell)
        painter.fillRect(cell, Qt.GlobalColor.black)
        if shot.picture is not None:
            pixels = shot.picture.tobytes()
            painter.drawImage(
                cell, QImage(pixels, side, len(shot.picture), side, QImage.Format.Format_Grayscale8)
            )
        concerned = [one for one in figures if one.is_concerned]
        for figure in sorted(figures, key=lambda one: one.is_concerned):
            color = QColor(self._colors[figure.track] if figure.is_concerned else _BYSTANDER)
            painter.setPen(QPen(color, 1.8 if figure.is_concerned else 1))
            color.setAlpha(90 if shot.picture is None else 0)
            painter.setBrush(color)
            for polygon in figure.outline:
                painter.drawPolygon(QPolygonF([point(x, y) for x, y in polygon.tolist()]))
        painter.setPen(QPen(Qt.GlobalColor.white, 1.2))
        for pair in combinations(concerned, 2):
            is_bud = any(one.parent == other.track for one, other in (pair, pair[::-1]))
            if is_bud or pair[0].parent == pair[1].parent != NO_PARENT:
                painter.drawLine(*(point(one.centre.real, one.centre.imag) for one in pair))
        font = painter.font()
        font.setPixelSize(10)
        font.setBold(True)
        font.setUnderline(False)
        painter.setFont(font)
        middle = sum(one.centre.imag for one in concerned) / max(len(concerned), 1)
        for figure in concerned:  # Each id stands on the far side of its object from the others.
            ys = [y for polygon in figure.outline for y in polygon[:, 1].tolist()]
            is_above = figure.centre.imag <= middle
            anchor = point(figure.centre.real, min(ys) if is_above else max(ys))
            width = painter.fontMetrics().horizontalAdvance(str(figure.track)) + 2
            box = QRectF(anchor.x() - width / 2, anchor.y() + (-13 if is_above else 2), width, 11)
            box.moveTop(min(max(box.top(), cell.top()), cell.bottom() - box.height()))
            box.moveLeft(min(max(box.left(), cell.left()), cell.right() - box.width()))
            painter.fillRect(box, QColor(0, 0, 0, 170))
            painter.setPen(self._colors[figure.track])
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(figure.track))


def _colors(strip: Filmstrip | None, colors: TrackColors, selected: list[int]) -> dict[int, QColor]:
    """Give each track its usual colour, or the next one that is least like those before it."""
    figures = (
        one for shot in (strip.shots if strip else ()) for one in shot.present + shot.proposed
    )
    tracks = {one.track for one in figures if one.is_concerned}
    places: dict[int, int] = {}
    for track in sorted(tracks, key=lambda one: (one not in selected, one)):
        options = (colors.indices(np.array([track])) + np.arange(len(PALETTE))) % len(PALETTE)
        likeness = LIKENESS[options][:, [*places.values()]].sum(axis=1)
        places[track] = options[0 if track in selected else np.argmin(likeness)]
    return {track: QColor.fromRgbF(*PALETTE[place]) for track, place in places.items()}

"""Paints a lineage tree, and pans, zooms and picks in it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from matplotlib.ticker import MaxNLocator
from qtpy.QtCore import QPointF, QRectF, QSize, Qt
from qtpy.QtGui import (
    QColor,
    QImage,
    QKeyEvent,
    QKeySequence,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QWheelEvent,
)
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.figures.lineage_tree import NOBODY, LineageTree, Viewport

_LEFT = 40
"""Pixels of margin for the ids."""
_TOP = 18
"""Pixels of margin for the frame numbers."""
_RIGHT = 6
"""Pixels of margin on the right."""
_READABLE = 12
"""Pixels of height from which a lane has room for its id."""
_WIDEST = 40
"""Pixels to which zooming can enlarge the height of a lane or the width of a frame."""
_MAX_CLICK_MOVE = 4
"""Pixels that the mouse may move during a click. A longer move is a drag."""
_CROSS = 4
"""Pixels from the middle of the cross that marks a death to its corners."""
_ZOOM = 1.25
"""The factor by which one notch of the wheel zooms."""
_SCROLL = 48
"""Pixels by which one notch of the wheel scrolls."""
_MAX_DOUBTS = 300
"""Doubts that are marked at once. More would hide the tree."""
_DOUBT_COLOR = QColor(255, 190, 0)
_CURRENT_FRAME_COLOR = QColor(61, 143, 224)
_KEY_NAMES = {
    "Return": "Enter",
    "Num+Enter": "Enter",
    "Esc": "Escape",
    "Del": "F",
    "Backspace": "F",
}
"""Qt's names of keys, with those under which the table of commands has them."""


@dataclass
class Scene:
    """All that is drawn."""

    tree: LineageTree
    colors: Image
    selected: list[int] = field(default_factory=list)
    frame: int = 0
    doubts: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """(N, 3): frame, lane and probability, the likeliest first."""


class TreeCanvas(QWidget):
    """The tree, with time running to the right and one lane for each track.

    Parameters
    ----------
    picked
        Called after a click with the track or None, the frame, and whether Shift is down.
    pressed
        Called with the name of a key. It returns whether it has used the key.
    """

    def __init__(
        self, picked: Callable[[int | None, int, bool], None], pressed: Callable[[str], bool]
    ) -> None:
        super().__init__()
        self._picked, self._pressed = picked, pressed
        self.scene: Scene | None = None
        self._frame, self._lane, self._lane_height = 0.0, 0.0, float(_READABLE)
        self._time_zoom = 1.0
        """At 1 the whole movie fits the width."""
        self._grip: tuple[QPointF, Viewport] | None = None
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMinimumHeight(80)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    @property
    def viewport(self) -> Viewport:
        """What is in view, within the margins."""
        length = self.scene.tree.length if self.scene else 1
        width = max(self.width() - _LEFT - _RIGHT, 1)
        return Viewport(
            self._frame, self._lane, self._time_zoom * width / length, self._lane_height
        )

    def position(self, frame: int, lane: int) -> QPointF:
        """Return where the middle of a frame in a lane is."""
        x, y = self.viewport.to_pixels(frame + 0.5, lane + 0.5)
        return QPointF(_LEFT + float(x), _TOP + float(y))

    def fit(self) -> None:
        """Show the whole tree."""
        self._time_zoom, self._lane_height = 1, 0
        self._move_to(0, 0)

    def reveal(self, lanes: list[int]) -> None:
        """Scroll so that all of `lanes` are in view, or if they are far apart, any one."""
        room = (self.height() - _TOP) / self._lane_height
        in_view = [self._lane <= lane < self._lane + room - 1 for lane in lanes]
        if not all(in_view) and max(lanes) - min(lanes) < room - 2:
            self._move_to(self._frame, (min(lanes) + max(lanes) + 1 - room) / 2)
        elif lanes and not any(in_view):
            self._move_to(self._frame, lanes[-1] - room / 2)

    def paintEvent(self, event: QPaintEvent | None) -> None:  # noqa: N802
        if self.scene is not None:
            with QPainter(self) as painter:
                self._paint_thumb(painter, len(self.scene.tree.tracks))
                _paint(painter, self.size(), self.viewport, self.scene)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:  # noqa: N802
        self._grip = (event.position(), self.viewport) if event else None

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:  # noqa: N802
        if event is None or self._grip is None:
            return
        start, viewport = self._grip
        move = start - event.position()
        if move.manhattanLength() > _MAX_CLICK_MOVE:
            self._move_to(*map(float, viewport.from_pixels(move.x(), move.y())))

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:  # noqa: N802
        grip, self._grip = self._grip, None
        if (
            not (event and grip and self.scene)
            or (grip[0] - event.position()).manhattanLength() > _MAX_CLICK_MOVE
        ):
            return
        tree, (frame, lane) = self.scene.tree, self._under(event.position())
        track = int(tree.track_in(np.array([lane]))[0])
        is_hit = track != NOBODY and event.position().y() > _TOP
        is_extending = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        self._picked(int(tree.ids[track]) if is_hit else None, int(frame), is_extending)

    def wheelEvent(self, event: QWheelEvent | None) -> None:  # noqa: N802
        if event is None or self.scene is None:
            return
        notches = (event.angleDelta().y() or event.angleDelta().x()) / 120
        (frame, lane), before = self._under(event.position()), self.viewport
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._lane_height = min(self._lane_height * _ZOOM**notches, _WIDEST)
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._time_zoom = max(
                self._time_zoom * min(_ZOOM**notches, _WIDEST / before.frame_width), 1
            )
        else:
            lane -= notches * _SCROLL / self._lane_height
        now_frame, now_lane = self._under(event.position())
        self._move_to(self._frame + frame - now_frame, self._lane + lane - now_lane)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:  # noqa: N802
        key = QKeySequence(event.keyCombination()).toString() if event else ""
        if not self._pressed(_KEY_NAMES.get(key, key)):
            super().keyPressEvent(event)

    def _paint_thumb(self, painter: QPainter, lanes: int) -> None:
        """Show in the right margin which part of the tree is in view, as a scroll bar would."""
        height = self.height() - _TOP
        if (share := height / self._lane_height / max(lanes, 1)) < 1:
            length = max(share * height, _READABLE)
            top = _TOP + (height - length) * self._lane / (lanes * (1 - share))
            painter.fillRect(QRectF(self.width() - _RIGHT + 2, top, 4, length), Qt.GlobalColor.gray)

    def _under(self, position: QPointF) -> tuple[float, float]:
        frame, lane = self.viewport.from_pixels(position.x() - _LEFT, position.y() - _TOP)
        return float(frame), float(lane)

    def _move_to(self, frame: float, lane: float) -> None:
        if self.scene is not None:
            tree, height = self.scene.tree, max(self.height() - _TOP, 1)
            self._lane_height = max(
                self._lane_height, min(height / max(len(tree.tracks), 1), _READABLE)
            )
            self._frame = min(max(frame, 0), tree.length * (1 - 1 / self._time_zoom))
            self._lane = max(min(lane, len(tree.tracks) - height / self._lane_height), 0)
            self.update()


def _paint(painter: QPainter, size: QSize, view: Viewport, scene: Scene) -> None:
    tree, width, height = scene.tree, size.width() - _LEFT - _RIGHT, size.height() - _TOP
    if min(width, height) <= 0:
        return
    pixels = tree.draw(view, (height, width), scene.colors, scene.selected).tobytes()
    painter.translate(_LEFT, _TOP)
    painter.drawImage(0, 0, QImage(pixels, width, height, QImage.Format.Format_RGBA8888))
    font = painter.font()
    font.setPixelSize(_READABLE - 2)
    painter.setFont(font)
    last_frame, last_lane = view.from_pixels(width, height)
    painter.drawText(QRectF(-_LEFT, -_TOP, _LEFT, _TOP), Qt.AlignmentFlag.AlignVCenter, "frame")
    for tick in MaxNLocator(max(width // 70, 1), integer=True).tick_values(
        view.frame, float(last_frame)
    ):
        if 0 <= (x := float(view.to_pixels(tick + 0.5, 0)[0])) <= width:
            painter.drawText(
                QRectF(x - 30, -_TOP, 60, _TOP - 3), Qt.AlignmentFlag.AlignCenter, f"{tick:.0f}"
            )
            painter.drawLine(QPointF(x, -4), QPointF(x, -1))
    painter.setClipRect(-_LEFT, 0, size.width(), height)
    is_named = view.lane_height >= _READABLE
    lanes = np.arange(int(view.lane), float(last_lane) if is_named else 0.0, dtype=float)
    for lane, track in zip(lanes.tolist(), tree.track_in(lanes).tolist(), strict=True):
        if track != NOBODY:
            box = QRectF(-_LEFT, float(view.to_pixels(0, lane)[1]), _LEFT - 4, view.lane_height)
            painter.drawText(
                box,
                Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter,
                str(tree.ids[track]),
            )

    painter.setClipRect(0, 0, width, height)
    painter.setPen(QPen(painter.pen().color(), 2))
    for frame, lane, other_lane in tree.fates:
        here, there = (
            QPointF(*map(float, view.to_pixels(frame + 1, one + 0.5))) for one in (lane, other_lane)
        )
        if lane == other_lane:
            for corner in (QPointF(_CROSS, _CROSS), QPointF(_CROSS, -_CROSS)):
                painter.drawLine(here - corner, here + corner)
        else:
            painter.drawLine(here, there)
            painter.drawEllipse(there, 2, 2)
    painter.setPen(_CURRENT_FRAME_COLOR)
    x = float(view.to_pixels(scene.frame + 0.5, 0)[0])
    painter.drawLine(QPointF(x, 0), QPointF(x, height))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.GlobalColor.black)
    painter.setBrush(_DOUBT_COLOR)
    xs, ys = view.to_pixels(scene.doubts[:, 0], scene.doubts[:, 1] + 0.5)
    for i in np.flatnonzero((xs >= 0) & (xs <= width) & (ys >= 0) & (ys <= height))[:_MAX_DOUBTS]:
        radius = 2 + 4 * scene.doubts[i, 2] ** 0.5
        painter.drawEllipse(QPointF(xs[i], ys[i]), radius, radius)

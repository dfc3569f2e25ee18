"""Moving the time slider and the camera to a place of a result."""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.tracks.rows import placed
from napari_fasttrack.tracks.table import FRAME, ID, X, Y

_CLOSE_UP_WIDTH = 64
"""Screen pixels across an object in a close-up, at which it can be judged among its neighbours."""


class Navigator:
    """Shows a frame, a position or a track. Positions are in pixels."""

    def __init__(self, content: Content, selection: Selection, layers: ResultLayers) -> None:
        self._content, self._selection, self._layers = content, selection, layers
        self._viewer, self._placement = layers.viewer, layers.placement

    def go_to(self, frame: int) -> None:
        """Show a frame, or the nearest one that exists."""
        self._placement.go_to(self._viewer, max(frame, 0))

    def look_at(self, frame: int, x: float, y: float, *, zoom: bool) -> None:
        """Centre a position of the unregistered movie, and with `zoom` show it in close-up."""
        self.go_to(frame)
        points, camera = self._layers.points, self._viewer.scene.camera
        world = points.data_to_world(self._placement.coordinates([frame], [x], [y])[0])
        camera.center = (0, *world[-2:])
        if zoom:
            width = self._layers.object_width * abs(points.scale[-1])
            camera.zoom = max(camera.zoom, _CLOSE_UP_WIDTH / width)

    def look_at_track(self, track: int, frame: int) -> bool:
        """Centre a track at its detection nearest in time to a frame. False if it has none."""
        store = self._content.store
        if not len(rows := store.track(track)):
            return False
        nearest = np.argmin(abs(store[FRAME][rows] - frame))
        row = self._content.on_raw_frames(rows[[nearest]])
        self.look_at(int(row[FRAME][0]), row[X][0], row[Y][0], zoom=False)
        return True

    def visit(self, frame: int, x: float, y: float, ids: Sequence[int]) -> None:
        """Show a position of the table in close-up, and select those of `ids` that exist."""
        row = placed(np.array([frame]), np.array([0]), np.array([x]), np.array([y]))
        row = self._content.about.on_raw_frames(row)
        self.look_at(frame, row[X][0], row[Y][0], zoom=True)
        store = self._content.store
        self._selection.select(np.unique(store[ID][store.select(ids)]))

    def zoom_out(self) -> None:
        """Show the whole frame."""
        self._viewer.reset_view()

"""Moving the time slider and the camera to a place of a result."""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.tracks.rows import placed
from napari_fasttrack.tracks.table import FRAME, ID, Table, Z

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

    def look_at(self, row: Table, *, zoom: bool) -> None:
        """Centre one row of the unregistered movie, and with `zoom` show it in close-up."""
        self.go_to(int(row[FRAME][0]))
        points, camera = self._layers.points, self._viewer.scene.camera
        place = self._placement.coordinates(row)[0]
        self._layers.go_to_plane(place)
        world = points.data_to_world(place)
        camera.center = (
            world[-3] if self._placement.is_seen_in_3d(self._viewer) else 0,
            *world[-2:],
        )
        if zoom:
            width = self._layers.object_width * abs(points.scale[-1])
            camera.zoom = max(camera.zoom, _CLOSE_UP_WIDTH / width)

    def look_at_track(self, track: int, frame: int) -> bool:
        """Centre a track at its detection nearest in time to a frame. False if it has none."""
        store = self._content.store
        if not len(rows := store.track(track)):
            return False
        nearest = np.argmin(abs(store[FRAME][rows] - frame))
        self.look_at(self._content.on_raw_frames(rows[[nearest]]), zoom=False)
        return True

    def visit(
        self, frame: int, x: float, y: float, ids: Sequence[int], z: float | None = None
    ) -> None:
        """Show a position of the table in close-up, and select those of `ids` that exist."""
        row = placed(np.array([frame]), np.array([0]), np.array([x]), np.array([y]))
        row |= {} if z is None else {Z: np.array([z])}
        self.look_at(self._content.about.on_raw_frames(row), zoom=True)
        store = self._content.store
        self._selection.select(np.unique(store[ID][store.select(ids)]))

    def zoom_out(self) -> None:
        """Show the whole frame."""
        self._viewer.reset_view()

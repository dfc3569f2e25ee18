"""The tool with which the user drags across one object, to say “like this one”."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from napari_fasttrack.detection.sample import Example
from napari_fasttrack.gui.layer_list import DRAWING, discard
from napari_fasttrack.gui.placement import Placement

_COLOR = "#f0e442"
"""The yellow of the line."""


class Pointer:
    """Lends the user napari's tool for lines, in a layer that goes once a line has been drawn.

    Parameters
    ----------
    side
        The longer side of the movie's frames, in pixels.
    done
        Called with the object that was pointed at.
    """

    def __init__(
        self, viewer: ViewerModel, placement: Placement, side: int, done: Callable[[Example], None]
    ) -> None:
        self._viewer, self._placement, self._done = viewer, placement, done
        self._selection = set(viewer.layers.selection)
        layer = self.layer = Shapes(
            ndim=2,
            name="like this one",
            metadata={DRAWING: True},
            opacity=1,
            **placement.last(2).options,
        )
        layer.current_edge_color, layer.current_edge_width = _COLOR, max(side / 300, 0.5)
        layer.events.data.connect(self._on_data)
        viewer.add_layer(layer)
        layer.mode = "add_line"

    @property
    def is_open(self) -> bool:
        """Whether the layer is still there."""
        return self.layer in self._viewer.layers

    def close(self) -> None:
        """Remove the layer, and select the layers that were selected before."""
        if self.is_open:
            discard(self._viewer, self.layer)
            self._viewer.layers.selection = self._selection & set(self._viewer.layers)

    def _on_data(self, event: Event) -> None:
        if event.action == "added":  # napari goes on using the layer until its handler returns.
            QTimer.singleShot(0, self._finish)

    def _finish(self) -> None:
        if self.is_open and self.layer.data:
            corners = self.layer.data[-1]
            self.close()
            (y, x), width = corners.mean(axis=0), np.hypot(*np.ptp(corners, axis=0))
            self._done(Example(self._placement.frame(self._viewer), x, y, width))

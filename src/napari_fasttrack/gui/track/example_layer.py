"""The frames and parts of frames that are marked as examples, drawn in a Shapes layer."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes

from napari_fasttrack.arrays import Booleans
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.gui.layer_list import DRAWING, discard, keeping_selection
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.track.region_layer import KINDS
from napari_fasttrack.parameters import Parameters, RegionShape

_COLOR = "#f0e442"
"""The yellow of the marks."""


class ExampleLayer:
    """Owns the layer, which exists once something is marked. The user may edit or remove it."""

    def __init__(self, viewer: ViewerModel, placement: Placement, shape: tuple[int, ...]) -> None:
        self._viewer, self._placement, self._shape = viewer, placement, shape
        self.layer: Shapes | None = None

    def mark_frame(self) -> None:
        """Mark all of the frame on view."""
        layer, (bottom, right) = self._open(), np.subtract(self._shape, 0.5)
        here = np.rint(layer.world_to_data(self._viewer.dims.point)[:-2])
        corners = [(-0.5, -0.5), (-0.5, right), (bottom, right), (bottom, -0.5)]
        layer.add_rectangles(np.array([(*here, *corner) for corner in corners]))

    def draw(self) -> None:
        """Hand the user napari's tool for rectangles."""
        layer = self._viewer.layers.selection.active = self._open()
        layer.visible, layer.mode = True, "add_rectangle"

    def masks(self) -> dict[int, Booleans]:
        """Return what is marked, as (Y, X) by frame."""
        shapes: dict[int, list[RegionShape]] = {}
        layer = self.layer if self.layer in self._viewer.layers else None
        for kind, corners in zip(layer.shape_type, layer.data, strict=True) if layer else ():
            if kind in KINDS and len(corners) > 2:
                drawn = RegionShape(kind=kind, points=corners[:, [-1, -2]].tolist())
                shapes.setdefault(round(corners[0, 0]), []).append(drawn)
        return {
            frame: np.asarray(region_mask(Parameters(region_shapes=drawn), self._shape)) > 0
            for frame, drawn in shapes.items()
        }

    def close(self) -> None:
        """Remove the marks."""
        layer, self.layer = self.layer, None
        discard(self._viewer, layer)

    def _open(self) -> Shapes:
        if self.layer is None or self.layer not in self._viewer.layers:
            placement = self._placement
            layer = self.layer = Shapes(
                ndim=placement.ndim,
                name="examples",
                metadata={DRAWING: True},
                opacity=1,
                **placement.options,
            )
            layer.current_face_color, layer.current_edge_color = "transparent", _COLOR
            layer.current_edge_width = max(*self._shape, 300) / 300
            with keeping_selection(self._viewer):
                self._viewer.add_layer(layer)
        return self.layer

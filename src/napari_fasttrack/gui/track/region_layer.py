"""The region, drawn in a Shapes layer."""

from collections.abc import Callable, Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes
from napari.utils.events import Event
from napari.utils.notifications import show_warning

from napari_fasttrack.gui.layer_list import DRAWING, discard, keeping_selection
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.parameters import RegionShape

KINDS = ("rectangle", "ellipse", "polygon")
_COLORS = {False: "#009e73", True: "#d55e00"}
"""The colour of a shape, by whether it excludes: green to search in, red to leave out."""


class RegionLayer:
    """Keeps a Shapes layer and a list of region shapes in step. The layer exists when needed."""

    def __init__(
        self,
        viewer: ViewerModel,
        placement: Placement,
        size: int,
        changed: Callable[[tuple[RegionShape, ...]], None],
    ) -> None:
        self._viewer, self._placement, self._changed = viewer, placement, changed
        self._line_width = max(size / 300, 0.5)
        self._excluding = False
        self.layer: Shapes | None = None

    def show(self, shapes: Sequence[RegionShape]) -> None:
        """Replace what is drawn."""
        self.close()
        if shapes:
            with keeping_selection(self._viewer):
                self._open(shapes)

    def draw(self, kind: str, *, exclude: bool) -> None:
        """Hand the user napari's tool for one kind of shape."""
        layer = self.layer or self._open(())
        self._viewer.layers.selection.active = layer
        layer.visible = True
        layer.selected_data = set()
        self._excluding = exclude
        layer.current_edge_color = _COLORS[exclude]
        layer.mode = f"add_{kind}"

    def close(self) -> None:
        """Remove the layer, without changing the region."""
        layer, self.layer = self.layer, None
        discard(self._viewer, layer)

    def _open(self, shapes: Sequence[RegionShape]) -> Shapes:
        self.layer = Shapes(
            [np.array(shape.points)[:, ::-1] for shape in shapes],
            ndim=2,
            name="region",
            metadata={DRAWING: True},
            shape_type=[shape.kind for shape in shapes] or "rectangle",
            features={"exclude": np.array([shape.exclude for shape in shapes], bool)},
            feature_defaults={"exclude": False},
            edge_color=[_COLORS[shape.exclude] for shape in shapes] or _COLORS[False],
            face_color="transparent",
            edge_width=self._line_width,
            opacity=1,
            **self._placement.last(2).options,
        )
        self.layer.current_face_color = "transparent"
        self.layer.current_edge_width = self._line_width
        self.layer.events.data.connect(self._on_data)
        self._viewer.add_layer(self.layer)
        return self.layer

    def _on_data(self, event: Event) -> None:
        layer = self.layer
        if layer is None or event.action not in ("added", "changed", "removed"):
            return
        if event.action == "added":
            # A new shape would otherwise take after the one that was last selected.
            layer.features.loc[layer.features.index[list(event.data_indices)], "exclude"] = (
                self._excluding
            )
        flags = layer.features["exclude"].astype(bool).tolist()
        if flags:
            layer.edge_color = [_COLORS[flag] for flag in flags]
        if event.action == "added" and layer.shape_type[-1] not in KINDS:
            show_warning("A line encloses nothing: draw a rectangle, an ellipse or a polygon.")
        drawn = zip(layer.shape_type, layer.data, flags, strict=True)
        self._changed(
            tuple(
                RegionShape(kind=kind, points=_as_xy(corners), exclude=flag)
                for kind, corners, flag in drawn
                if kind in KINDS and len(corners) > 2
            )
        )


def _as_xy(corners: np.ndarray) -> tuple[tuple[float, float], ...]:
    return tuple((round(x, 2), round(y, 2)) for y, x in corners.tolist())

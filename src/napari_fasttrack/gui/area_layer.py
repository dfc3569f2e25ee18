"""Named shapes in a Shapes layer, which the user can draw, move and delete."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes
from napari.utils.events import Event
from napari.utils.notifications import show_warning
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_fasttrack.gui.layer_list import DRAWING, discard, keeping_selection
from napari_fasttrack.gui.parts import notifying
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.parameters.areas import Shape

KINDS = ("ellipse", "rectangle", "polygon")
_SAME = 0.02
"""Corners that differ by less than this many pixels are the same, since napari rounds them."""


class Drawn(NamedTuple):
    """One shape of the layer."""

    key: int
    """The owner's number for it; -1 if the user has just drawn it."""
    caption: str
    shape: Shape


class AreaLayer:
    """Keeps a layer, which exists only while it is needed, in step with its owner's shapes.

    Parameters
    ----------
    edited
        Called with all shapes, after the user has changed any.
    travel
        Called with -1 for Ctrl+Z, and with 1 for Ctrl+Y.
    """

    selected = Signal()
    """Emitted when the user selects other shapes."""

    def __init__(
        self,
        viewer: ViewerModel,
        name: str,
        color: str,
        edited: Callable[[list[Drawn]], None],
        travel: Callable[[int], None],
    ) -> None:
        self._viewer, self._name, self._color = viewer, name, color
        self._edited, self._travel = edited, travel
        self._placement, self._line_width = Placement(), 1.0
        self._shown: list[Drawn] = []
        self._is_writing = False
        self.layer: Shapes | None = None
        # napari is still at work on a shape when it reports it, so the answer has to wait.
        self.pause = QTimer()
        self.pause.setSingleShot(True)
        self.pause.timeout.connect(self._read)

    def place_on(self, placement: Placement, side: float) -> None:
        """Turn to a movie whose longer side has so many pixels."""
        self.close()
        self._placement, self._line_width = placement, max(side / 500, 0.5)

    def show(self, shapes: Sequence[Drawn]) -> None:
        """Replace what is drawn, if it differs."""
        self._shown = [*shapes]
        if self.layer not in self._viewer.layers:
            if not shapes:
                return
            with keeping_selection(self._viewer):
                self._open()
        layer = self.layer
        assert layer is not None
        self._is_writing = True
        try:
            now = [one.shape for one in self._drawn()]
            if len(now) != len(layer.data) or not all_alike(now, [one.shape for one in shapes]):
                chosen = {*layer.selected_data} if len(shapes) == len(layer.data) else set()
                layer.selected_data = set()
                layer.data = []
                if shapes:
                    data = [
                        np.c_[np.imag(one.shape.corners), np.real(one.shape.corners)]
                        for one in shapes
                    ]
                    layer.add(
                        data,
                        shape_type=[
                            "ellipse" if one.shape.is_round else "polygon" for one in shapes
                        ],
                    )
                layer.selected_data = chosen
            keys, captions = [one.key for one in shapes], [one.caption for one in shapes]
            layer.features = {"key": np.array(keys, np.int64), "name": np.array(captions, object)}
            layer.feature_defaults = {"key": -1, "name": ""}
            layer.refresh_text()
        finally:
            self._is_writing = False

    def draw(self, kind: str) -> None:
        """Hand the user napari's tool for one kind of shape."""
        if self.layer not in self._viewer.layers:
            self._open()
            self.show(self._shown)
        assert self.layer is not None
        self._viewer.layers.selection.active = self.layer
        self.layer.visible, self.layer.selected_data = True, set()
        self.layer.mode = f"add_{kind}"

    def selection(self) -> list[int]:
        """List the keys of the selected shapes."""
        chosen = (
            self.layer.selected_data if self.layer in self._viewer.layers and self.layer else ()
        )
        return [self._shown[i].key for i in sorted(chosen) if i < len(self._shown)]

    def close(self) -> None:
        """Remove the layer, without telling the owner."""
        self.pause.stop()
        layer, self.layer = self.layer, None
        discard(self._viewer, layer)

    def _open(self) -> None:
        layer = self.layer = Shapes(
            ndim=2,
            name=self._name,
            metadata={DRAWING: True},
            features={"key": np.empty(0, np.int64), "name": np.empty(0, object)},
            feature_defaults={"key": -1, "name": ""},
            text={"string": "{name}", "color": self._color, "size": 8, "anchor": "upper_left"},
            opacity=1,
            **self._placement.last(2).options,
        )
        layer.current_face_color, layer.current_edge_color = "transparent", self._color
        layer.current_edge_width = self._line_width
        layer.events.data.connect(self._on_data)
        layer.selected_data.events.items_changed.connect(self._on_selection)
        for key, step in {"Control-Z": -1, "Control-Y": 1, "Control-Shift-Z": 1}.items():
            layer.bind_key(key, lambda _, step=step: notifying()(self._travel)(step))
        self._viewer.add_layer(layer)
        layer.mode = "select"

    def _on_selection(self) -> None:
        self.selected.emit()

    def _on_data(self, event: Event) -> None:
        if (
            self._is_writing
            or self.layer is None
            or event.action not in ("added", "changed", "removed")
        ):
            return
        if event.action == "added":  # A new shape would take after the one that was last selected.
            features = self.layer.features
            features.loc[features.index[[*event.data_indices]], "key"] = -1
        self.pause.start(0)

    def _read(self) -> None:
        if self.layer is None:
            return
        if len(drawn := self._drawn()) < len(self.layer.data):
            show_warning("That encloses nothing: draw an ellipse, a rectangle or a polygon.")
        # A shape that was not touched keeps its exact corners.
        before = {one.key: one for one in self._shown}
        drawn = [
            before[one.key]
            if one.key in before and all_alike([one.shape], [before[one.key].shape])
            else one
            for one in drawn
        ]
        with notifying():
            self._edited(drawn)
        self.show(self._shown)

    def _drawn(self) -> list[Drawn]:
        assert self.layer is not None
        layer, found = self.layer, []
        for kind, corners, key in zip(
            layer.shape_type, layer.data, layer.features["key"], strict=True
        ):
            shape = Shape(
                tuple((corners.astype(float).round(2) @ (1j, 1)).tolist()), kind == "ellipse"
            )
            if kind in KINDS and shape.area >= 1:
                found.append(Drawn(int(key), "", shape))
        return found


def all_alike(shapes: Sequence[Shape], others: Sequence[Shape]) -> bool:
    """Tell whether two lists have the same shapes, whichever corner each starts from."""
    return len(shapes) == len(others) and all(
        (one.is_round, len(one.corners)) == (other.is_round, len(other.corners))
        and all(min(abs(a - b) for b in other.corners) < _SAME for a in one.corners)
        for one, other in zip(shapes, others, strict=True)
    )

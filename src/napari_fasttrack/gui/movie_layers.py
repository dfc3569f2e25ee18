"""Choosing the movie: a layer, and what to do with its further axes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points
from qtpy.QtWidgets import QComboBox, QWidget

from napari_fasttrack.gui.display.layers import RESULT
from napari_fasttrack.gui.parts import column, form
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.track.preview_layers import PREVIEW
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.parameters import Projection
from napari_fasttrack.workflows.storage import Origin

_AXIS_WORDS = {"T": "Time", "Z": "Z", "C": "Channel", "P": "Position"}


def image_layers(viewer: ViewerModel) -> list[Image]:
    """List the user's Image layers."""
    return [one for one in viewer.layers if isinstance(one, Image) and PREVIEW not in one.metadata]


def trackable_layers(viewer: ViewerModel) -> list[Layer]:
    """List the user's Image layers, and then the Labels and Points that can be linked."""
    others = (one for one in viewer.layers if isinstance(one, Labels | Points) and one.ndim > 2)
    return [*image_layers(viewer), *(one for one in others if not one.metadata.get(RESULT))]


def is_movie(layer: Layer) -> bool:
    """Tell whether a layer has more than one picture."""
    if isinstance(layer, Points):
        return True
    return any(size > 1 for size in layer.level_shapes[0][: layer.ndim - 2])


def layer_box(choices: Callable[[Any], Any], tooltip: str) -> ComboBox:
    """Make a list of layers that long names do not widen."""
    box = ComboBox(choices=choices, tooltip=tooltip)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def movie_path(layer: Layer) -> Path | None:
    """Find the file or the folder that a layer was read from."""
    if isinstance(layer, Points):
        return None
    if path := stack_of(layer).path:
        return path
    source = layer.source.path
    return Path(source).absolute() if source and Path(source).exists() else None


def movie_origin(layer: Layer) -> Origin:
    """Return what a layer's results are filed under: its file, or else its first picture."""
    if path := movie_path(layer):
        return path
    if isinstance(layer, Points):
        return bytes(layer.data.tobytes())
    stack = stack_of(layer)
    return f"{stack.shape}".encode() + stack.picture((0,) * len(stack.leading)).tobytes()


class AxesChooser:
    """A row for each axis before y and x, where there is more than one."""

    def __init__(self, changed: Callable[[str], None]) -> None:
        self._changed = changed
        self.boxes: list[ComboBox] = []
        self._roles: list[str] = []
        self._rows: QWidget | None = None
        self.widget = column()

    def show(self, stack: Stack | None, axes: str) -> None:
        """Offer the axes of a stack, set as in `Parameters.axes`."""
        if self._rows is not None:
            self._rows.hide()
            self._rows.deleteLater()
        self.boxes, self._rows, self._roles = [], None, axes.split(",")
        self.widget.setVisible(stack is not None and bool(axes))
        if stack is None or not axes:
            return
        rows = []
        for axis, (size, role) in enumerate(zip(stack.leading, self._roles, strict=True)):
            options = [("time", "t"), *((f"{p} projection", p) for p in get_args(Projection))]
            names = (
                dict(enumerate(stack.channel_names)) if stack.labels[axis : axis + 1] == "C" else {}
            )
            options += [(f"index {i} {names.get(i, '')}".strip(), str(i)) for i in range(size)]
            box = ComboBox(choices=options, value=role, tooltip="What this axis is to the tracking")
            box.changed.connect(self._edited)
            self.boxes.append(box)
            name = _AXIS_WORDS.get(stack.labels[axis : axis + 1], f"Axis {axis}")
            rows.append((f"{name} ({size})", box))
        self._rows = form(*rows)
        layout = self.widget.layout()
        assert layout is not None
        layout.addWidget(self._rows)

    def _edited(self) -> None:
        """Keep exactly one axis as time."""
        roles, old = [box.value for box in self.boxes], self._roles.index("t")
        if roles.count("t") > 1:
            roles[old] = "0"
        elif "t" not in roles:
            roles[(old + 1) % len(roles)] = "t"
        for box, role in zip(self.boxes, roles, strict=True):
            with box.changed.blocked():
                box.value = role
        self._roles = roles
        self._changed(",".join(roles))

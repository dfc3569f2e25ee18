"""Choosing what each further axis of a movie is: time, z, a projection or one index."""

from collections.abc import Callable
from typing import get_args

from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QWidget

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.movie_layers import channel_of, is_movie
from napari_fasttrack.gui.parts import column, form
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.movies.movie import Movie, label_axes, suggest_axes
from napari_fasttrack.movies.one_channel import ChannelStack
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.parameters import Projection

_AXIS_WORDS = {"T": "Time", "Z": "Z", "C": "Channel", "P": "Position"}


def _fitting_axes(layer: Layer, axes: str) -> str:
    """Keep a choice of axes if it suits an Image or Labels layer, and else propose one."""
    stack = stack_of(layer)
    if len(stack.leading) < 2 or not is_movie(layer):
        return ""
    if isinstance(layer, Labels):
        axes = axes or label_axes(stack)
    elif "z" in axes.split(","):  # They were chosen for labels, and nothing is detected in 3D.
        axes = axes.replace("z", "max")
    try:
        return ",".join(Movie(stack, axes=axes).roles)
    except FastTrackError:
        return (isinstance(layer, Labels) and label_axes(stack)) or suggest_axes(stack)


class AxesChooser:
    """A row for each axis before y and x, where there is more than one."""

    def __init__(self, changed: Callable[[str], None]) -> None:
        self._changed = changed
        self.boxes: list[ComboBox] = []
        self._roles: list[str] = []
        self._channel: ChannelStack | None = None
        self._rows: QWidget | None = None
        self.widget = column()

    def show(self, layer: Layer | None, axes: str) -> str:
        """Offer a layer's axes, and return the `Parameters.axes` that are then chosen.

        Those are `axes` if they suit the layer. If it is one channel of a file, they include that.
        """
        self._channel = channel_of(layer)
        if not isinstance(layer, Image | Labels):
            self._show_rows(None, "")
            return ""
        axes = _fitting_axes(layer, axes if self._channel is None else self._channel.own_axes(axes))
        self._show_rows(stack_of(layer), axes, may_be_3d=isinstance(layer, Labels))
        return self._with_channel(axes)

    def _with_channel(self, axes: str) -> str:
        return axes if self._channel is None else self._channel.whole_axes(axes)

    def _show_rows(self, stack: Stack | None, axes: str, *, may_be_3d: bool = False) -> None:
        if self._rows is not None:
            self._rows.hide()
            self._rows.deleteLater()
        self.boxes, self._rows, self._roles = [], None, axes.split(",")
        self.widget.setVisible(stack is not None and bool(axes))
        if stack is None or not axes:
            return
        rows = []
        for axis, (size, role) in enumerate(zip(stack.leading, self._roles, strict=True)):
            options = [
                ("time", "t"),
                *[("z, in 3D", "z")] * may_be_3d,
                *((f"{p} projection", p) for p in get_args(Projection)),
            ]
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
        """Keep exactly one axis as time, and at most one as z."""
        roles, old = [box.value for box in self.boxes], self._roles.index("t")
        if roles.count("t") > 1:
            roles[old] = "0"
        elif "t" not in roles:
            roles[(old + 1) % len(roles)] = "t"
        if roles.count("z") > 1:
            roles[self._roles.index("z")] = "0"
        for box, role in zip(self.boxes, roles, strict=True):
            with box.changed.blocked():
                box.value = role
        self._roles = roles
        self._changed(self._with_channel(",".join(roles)))

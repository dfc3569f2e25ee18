"""Choosing the other layers in which objects are measured."""

from weakref import WeakKeyDictionary

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_fasttrack.gui.movie_layers import image_layers, movie_path, movie_stack
from napari_fasttrack.gui.parts import column, replace_rows
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.movies.channels import is_alike


class ChannelChooser:
    """A box to tick for each Image layer of the movie's shape, besides the movie itself."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._movie: Layer | None = None
        self._ticked: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self.boxes: dict[str, CheckBox] = {}
        self.widget = column()

    def layers(self) -> list[Image]:
        """List the channels in the order of the layers; none if the movie is the only one."""
        chosen = [layer for layer in self._candidates() if self._is_chosen(layer)]
        return [] if chosen == [self._movie] else chosen

    def show(self, movie: Layer | None) -> None:
        """Offer the layers that now go with a movie."""
        if movie is not self._movie:
            self._movie = movie
            self._ticked.clear()
        self.boxes = {one.name: self._box(one) for one in self._candidates() if one is not movie}
        replace_rows(self.widget, ("Measure in", column(*self.boxes.values())))
        self.widget.setVisible(bool(self.boxes))

    def _box(self, layer: Image) -> CheckBox:
        tooltip = "Measure this layer too. Channels count from 0, up the list of layers."
        box = CheckBox(
            text=layer.name.replace("&", "&&"), value=self._is_chosen(layer), tooltip=tooltip
        )
        box.native.setMinimumWidth(60)
        box.changed.connect(lambda ticked: self._ticked.update({layer: ticked}))
        return box

    def _candidates(self) -> list[Image]:
        if not isinstance(self._movie, Image | Labels):
            return []
        stack = movie_stack(self._movie)  # A file's channels are always measured.
        return [one for one in image_layers(self._viewer) if is_alike(stack_of(one), stack)]

    def _is_chosen(self, layer: Image) -> bool:
        """Take a layer for a channel, unless it is from another file and hides what is under it."""
        movie = self._movie
        assert movie is not None
        is_overlay = isinstance(movie, Labels) or "additive" in (layer.blending, movie.blending)
        return self._ticked.get(layer, is_overlay or movie_path(layer) == movie_path(movie))

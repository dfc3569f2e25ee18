"""The list of the layers that can be tracked."""

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event
from psygnal import Signal

from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.movie_layers import channel_of, is_movie, movie_path, trackable_layers
from napari_fasttrack.gui.parts import narrow_combo_box
from napari_fasttrack.gui.results.one_movie import may_be_a_channel, show_alone

_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units")
"""The changes of a layer after which its previews are out of date."""


class MovieChooser:
    """Keeps a movie chosen while layers come and go.

    Attributes
    ----------
    layer
        The chosen layer, if there is any that can be tracked.
    """

    chosen = Signal()
    """Emitted when `layer` has become another."""
    layer_changed = Signal()
    """Emitted when the pixels or the transform of `layer` have changed."""
    others_changed = Signal()
    """Emitted when the list has changed, and `layer` has stayed."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layer: Layer | None = None
        self.box = narrow_combo_box(
            lambda _: [(layer.name, layer) for layer in trackable_layers(viewer)],
            "The layer to track: a movie, or Labels or Points to link as they are",
        )
        self.box.changed.connect(self._turn_to)

    def follow_list(self, event: Event | None = None) -> None:
        """Bring the list up to date, after an event of the viewer's layers."""
        if event is not None and event.type != "renamed":
            concerned = (*self.box.choices, *trackable_layers(self._viewer))
            if event.value not in concerned:
                return
        with self.box.changed.blocked():
            self.box.reset_choices()
            if (best := self._best_layer()) is not None:
                self.box.value = best
        if event is not None and self._is_new_movie(event):
            self.box.value = event.value
        elif self.box.value is not self.layer:
            self._choose()
        else:
            self.others_changed.emit()

    def close(self) -> None:
        """Disconnect from the chosen layer."""
        self._watch(None)

    def _is_new_movie(self, event: Event) -> bool:
        """Tell whether the user has opened a movie that cannot be a channel of the chosen one."""
        if event.type != "inserted" or self.layer is None or self.box.value is not self.layer:
            return False
        layer = event.value
        is_opened = isinstance(layer, Image) and layer.visible and movie_path(layer) is not None
        return is_opened and is_movie(layer) and not may_be_a_channel(layer, self.layer)

    def _best_layer(self) -> Layer | None:
        """Keep the chosen movie. Failing that, take the top one of the highest `_rank`."""
        movies: list[Layer] = [layer for layer in self.box.choices if is_movie(layer)]
        if self.layer in self.box.choices and (self.layer in movies or not movies):
            return self.layer
        movies.sort(key=_rank)
        return movies[-1] if movies else None

    def _turn_to(self, layer: Layer | None) -> None:
        show_alone(self._viewer, layer)
        self._choose()

    def _choose(self) -> None:
        self._watch(self.box.value)
        self.chosen.emit()

    def _watch(self, layer: Layer | None) -> None:
        for name in _LAYER_EVENTS:
            if self.layer is not None:
                getattr(self.layer.events, name).disconnect(self._announce_change)
            if layer is not None:
                getattr(layer.events, name).connect(self._announce_change)
        self.layer = layer

    def _announce_change(self) -> None:
        self.layer_changed.emit()


def _rank(layer: Layer) -> tuple[bool, ...]:
    """Prefer an Image, a visible layer, a result's movie, and a file's first channel."""
    channel = channel_of(layer)
    is_first = channel is None or channel.index == 0
    return isinstance(layer, Image), layer.visible, RESULT in layer.metadata, is_first

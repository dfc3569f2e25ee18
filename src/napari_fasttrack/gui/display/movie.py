"""The movie of a result, in which edited objects are outlined and measured."""

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_fasttrack.editing.painting import FrameObjects
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.movies.channels import Channels, is_alike
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.workflows.source import movie_of


class ResultMovie:
    """Finds a result's movie and its further channels, in the viewer or on disk.

    Attributes
    ----------
    layer
        The Image, Labels or Points layer that was tracked, if it is known.
    """

    def __init__(self, content: Content) -> None:
        self._content = content
        self.layer: Layer | None = None
        self._viewer: ViewerModel | None = None
        self._retouchers: dict[bool, tuple[object, Retoucher]] = {}
        self._sheet: tuple[object, FrameObjects] | None = None

    def attach(self, viewer: ViewerModel, described_by: object) -> None:
        """Use a viewer's layers. A movie opened with the result has `described_by` as metadata."""
        self._viewer = viewer
        for layer in viewer.layers:
            if isinstance(layer, Image) and layer.metadata.get(RESULT) is described_by:
                self.layer = layer
                break

    def detach(self) -> None:
        """Let go of the viewer."""
        self._viewer = None

    def open(self) -> Movie | None:
        """Open the movie from its layer, or else from its file."""
        stack = stack_of(self.layer) if isinstance(self.layer, Image | Labels) else None
        return movie_of(self._content.about, stack)

    def retoucher(self, *, measuring: bool = True) -> Retoucher:
        """Return the object that plans edits of outlines.

        Without `measuring`, the movie is not opened if the result has stored its outlines.
        """
        editor = self._content.editor
        measuring = measuring or not editor.about.keeps_outlines
        layers = self._channel_layers()
        state = editor, self.layer, layers
        cached = self._retouchers.get(measuring)
        if cached is None or cached[0] != state:
            channels = self._channels(layers) if measuring else None
            cached = self._retouchers[measuring] = state, Retoucher(editor, channels)
        return cached[1]

    def sheet(self, frame: int) -> FrameObjects:
        """Return the objects of a frame with their pixels, as they now are."""
        state = self._content.table_state, frame
        if self._sheet is None or self._sheet[0] != state:
            self._sheet = state, self.retoucher(measuring=False).sheet(frame)
        return self._sheet[1]

    def _channel_layers(self) -> list[Layer]:
        viewer, names = self._viewer, self._content.about.channel_layers
        layers = [viewer.layers[name] for name in names if viewer and name in viewer.layers]
        return [layer for layer in layers if isinstance(layer, Image)]

    def _channels(self, layers: list[Layer]) -> Channels | None:
        if (movie := self.open()) is None:
            return None
        stacks = [stack for stack in map(stack_of, layers) if is_alike(stack, movie.stack)]
        if isinstance(self.layer, Labels) and not stacks:
            return None  # Labels have no intensity to measure.
        return Channels(movie, stacks)

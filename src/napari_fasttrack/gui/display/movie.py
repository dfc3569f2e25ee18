"""The movie of a result, in which edited objects are outlined and measured."""

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_fasttrack.editing.painting import FrameObjects
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.figures.channel_looks import LEVELS, Look
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.movie_layers import channel_of, image_layers, is_same_movie, movie_stack
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.movies.channels import COLOURS, Channels, is_alike
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Stack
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
        about, stack = self._content.about, None
        if isinstance(self.layer, Image | Labels):
            # Another tool's tracks name no channel, and are of the one that they were opened on.
            has_axes = about.parameters is not None and about.parameters.axes
            stack = movie_stack(self.layer) if has_axes else stack_of(self.layer)
        return movie_of(about, stack)

    def channel_names(self) -> tuple[str, ...]:
        """Name the channels that were measured, in the order of their columns, as far as known.

        Results before format 3 do not record the names, so those come from the layers.
        """
        about, count = self._content.about, channel_count(self._content.store.names)
        if about.recorded_channels:
            return about.recorded_channels
        if len(about.channel_layers) == count:
            return about.channel_layers
        stack = movie_stack(self.layer) if isinstance(self.layer, Image) else None
        if stack is None or about.channel_layers:
            return ()
        return COLOURS if stack.rgb and count == len(COLOURS) else stack.channel_names

    def looks(self) -> tuple[list[Look], list[Stack]]:
        """Return how the viewer shows the movie's visible channels, and their stacks.

        There are no looks unless each channel is a layer. The stacks are as `Channels` takes them.
        """
        if self._viewer is None:
            return [], []
        measured = self._channel_layers()
        layers = dict(enumerate(measured))
        if not measured and channel_of(self.layer) is not None:
            same = (one for one in image_layers(self._viewer) if is_same_movie(one, self.layer))
            layers = {channel.index: one for one in same if (channel := channel_of(one))}
        elif not measured and isinstance(self.layer, Image) and self.layer.ndim == 3:
            layers = {0: self.layer}
        stacks = [*map(stack_of, measured)]
        if any(one.rgb for one in layers.values()):
            return [], stacks
        return [
            Look(index, one.colormap.map(LEVELS**one.gamma)[:, :3], *one.contrast_limits)
            for index, one in layers.items()
            if one.visible
        ], stacks

    def retoucher(self, *, measuring: bool = True) -> Retoucher:
        """Return the object that plans edits of outlines, and with `measuring` their columns."""
        editor = self._content.editor
        measuring = editor.about.needs_movie(measuring=measuring)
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
            self._sheet = state, self.retoucher(measuring=False).objects(frame)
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

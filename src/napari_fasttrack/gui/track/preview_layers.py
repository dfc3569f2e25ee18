"""The layers that show a preview. They come and go with it."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.layers import Labels, Layer, Tracks
from napari.utils.colormaps import CyclicLabelColormap

from napari_fasttrack.arrays import Image
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.gui.display.layer_data import fits_tracks_layer, track_style, tracks_data
from napari_fasttrack.gui.layer_list import PREVIEW, discard, keeping_selection
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.track.drawing import LABEL_COLORS
from napari_fasttrack.tracks.table import Table


class PreviewLayers:
    """The objects of the current frame, a view of one step of detection, and trial tracks."""

    def __init__(self, viewer: ViewerModel, movie: Layer, placement: Placement) -> None:
        self._viewer, self._movie, self._placement = viewer, movie, placement
        self._flat = placement.last(2).options
        self.objects: Labels | None = None
        self.view: ImageLayer | None = None
        self.tracks: Tracks | None = None

    def show_objects(self, labels: Image) -> None:
        """Show the result of `draw_objects`."""
        if self.objects is not None and self.objects in self._viewer.layers:
            self.objects.data = labels
        else:
            # For a DirectLabelColormap, napari would freeze to compile, in every process anew.
            colors = CyclicLabelColormap(colors=LABEL_COLORS)
            self.objects = Labels(labels, name="preview", colormap=colors, opacity=1, **self._flat)
            images = (i for i, x in enumerate(self._viewer.layers) if isinstance(x, ImageLayer))
            self._add(self.objects, max(images) + 1)  # Over the pictures, and under any result.
        self.objects.editable = False

    def show_view(self, picture: Image | None, name: str) -> None:
        """Cover the movie with the result of `draw_view`, or uncover it."""
        name = f"preview: {name}"
        if self.view is not None and self.view in self._viewer.layers and self.view.name == name:
            self.view.data = picture
            return
        discard(self._viewer, self.view)
        self.view = None
        if picture is not None:
            rgb = picture.ndim == 3
            values = picture[np.isfinite(picture)]
            low, high = (0, 255) if rgb or not values.size else (values.min(), values.max())
            limits = float(low), float(high if high > low else low + 1)
            self.view = ImageLayer(
                picture, name=name, rgb=rgb, contrast_limits=limits, **self._flat
            )
            self._add(self.view, self._viewer.layers.index(self._movie) + 1)

    def show_tracks(
        self, table: Table | None, length: int = 0, name: str = "preview: tracks"
    ) -> None:
        """Show trial tracks over their whole length, or none."""
        if table is None or not fits_tracks_layer(table, self._placement):
            discard(self._viewer, self.tracks)
            self.tracks = None
            return
        data = tracks_data(table, self._placement)
        if self.tracks is not None and self.tracks in self._viewer.layers:
            self.tracks.data = data
        else:
            options: dict[str, Any] = track_style(TrackColors()) | self._placement.options
            self.tracks = Tracks(data, name=name, **options)
            self._add(self.tracks)
        if self.tracks.tail_length != 2 * length:  # Twice, as a tail fades out toward its end.
            self.tracks.tail_length = self.tracks.head_length = 2 * length

    def hide_detection(self) -> None:
        """Remove the layers that show the current frame."""
        self.show_view(None, "")
        self.hide_objects()

    def hide_objects(self) -> None:
        """Remove the layer of kept and rejected objects."""
        discard(self._viewer, self.objects)
        self.objects = None

    def _add(self, layer: Layer, index: int | None = None) -> None:
        layer.metadata[PREVIEW] = True
        with keeping_selection(self._viewer):
            self._viewer.layers.insert(len(self._viewer.layers) if index is None else index, layer)

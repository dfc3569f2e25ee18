"""The live preview of one movie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from psygnal import Signal

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import describe
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.track.drawing import draw_objects, draw_view, level_range
from napari_fasttrack.gui.track.histogram import bin_counts
from napari_fasttrack.gui.track.preview_layers import PreviewLayers
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import ID, Table
from napari_fasttrack.workflows.preview import FramePreview, Previewer, detection_key, scene_key
from napari_fasttrack.workflows.setup import Setup

_HISTOGRAM_PIXELS = 300_000
"""Larger frames are sampled for the histogram of the difference."""


@dataclass(frozen=True)
class Request:
    """What the user wants to see."""

    parameters: Parameters
    objects: bool
    view: str
    link: range | None
    """The frames to link, if any."""


@dataclass(frozen=True)
class Shown:
    """A frame's preview, ready for the screen."""

    request: Request
    preview: FramePreview
    labels: Image | None
    picture: Image | None
    top_level: float
    difference_counts: Integers


class Tuning:
    """Follows the parameters and the time slider with the latest preview that it can compute."""

    shown = Signal(Shown)
    linked = Signal(object)
    """With the number of sightings in each trial track."""
    detection_status = Signal(str)
    linking_status = Signal(str)

    def __init__(self, viewer: ViewerModel, layer: ImageLayer, movie: Movie, picture: Any) -> None:
        self.layer, self.movie, self.picture = layer, movie, picture
        self.placement = Placement.of(layer, movie.time_axis)
        self.layers = PreviewLayers(viewer, layer, self.placement)
        self.last: Shown | None = None
        self._viewer = viewer
        self._previewer = Previewer(movie, picture)
        self._request: Request | None = None
        self._index = -1
        self._linking_key: object = None
        self._detected_key: object = None
        self._detecting = Lane(self._detection_failed, _reporter(self.detection_status))
        self._linking = Lane(self._linking_failed, _reporter(self.linking_status))
        viewer.dims.events.point.connect(self._follow_slider)
        viewer.events.status.connect(self._explain, position="last")

    @property
    def busy(self) -> bool:
        """Whether a preview is on its way."""
        return self._detecting.busy or self._linking.busy

    def request(self, request: Request) -> None:
        """Ask for a preview, in place of any that has not begun."""
        if self._request and scene_key(self._request.parameters) != scene_key(request.parameters):
            self._detecting.cancel()  # It may be deep in a background that is no longer wanted.
        self._request = request
        if request.link is None:
            self._stop_linking()
        self._submit()

    def setup_for(self, parameters: Parameters) -> Setup | None:
        """Return the background and the estimates on screen, if they are for these parameters."""
        if self.last is None or self.last.request.parameters is not parameters:
            return None
        return self.last.preview.setup

    def close(self) -> None:
        """Stop, and leave the viewer as it was."""
        self._detecting.cancel()
        self._viewer.dims.events.point.disconnect(self._follow_slider)
        self._viewer.events.status.disconnect(self._explain)
        self._stop_linking()
        self.layers.hide_detection()

    def _current_frame(self) -> int:
        return min(max(self.placement.frame(self._viewer), 0), len(self.movie) - 1)

    def _follow_slider(self) -> None:
        wanted = self._request and (self._request.objects or self._request.view != "movie")
        if wanted and self._current_frame() != self._index:
            self._submit()

    def _submit(self) -> None:
        request, last = self._request, self.last
        index = self._index = self._current_frame()
        assert request is not None

        def work(progress: Progress) -> Shown:
            preview = self._previewer.frame(
                self._previewer.setup(request.parameters, progress), index
            )
            if last is not None and last.preview.difference is preview.difference:
                top, counts = last.top_level, last.difference_counts
            else:
                same_scene = last and last.preview.setup.background is preview.setup.background
                top = last.top_level if last and same_scene else level_range(preview)
                stride = max(round((preview.difference.size / _HISTOGRAM_PIXELS) ** 0.5), 1)
                counts = bin_counts(preview.difference[::stride, ::stride], top)
            reach = request.link is not None
            labels = draw_objects(preview, reach=reach) if request.objects else None
            return Shown(request, preview, labels, draw_view(preview, request.view), top, counts)

        self._detecting.submit(work, self._show)

    def _show(self, shown: Shown) -> None:
        self.last = shown
        if shown.labels is None:
            self.layers.hide_objects()
        else:
            self.layers.show_objects(shown.labels)
        self.layers.show_view(shown.picture, shown.request.view)
        preview = shown.preview
        adrift = preview.setup.parameters.registration != "none" and preview.transform is None
        self.detection_status.emit("This frame could not be registered." if adrift else "")
        self.shown.emit(shown)
        if self._request is not None and self._request.link is not None:
            self._link(preview.setup, self._request.link)

    def _link(self, setup: Setup, frames: range) -> None:
        key = setup.parameters, frames
        if key == self._linking_key:
            return
        if self._detected_key != (detected := detection_key(setup.parameters, frames)):
            self._linking.cancel()
        self._linking_key, self._detected_key = key, detected

        def show(table: Table) -> None:
            self.layers.show_tracks(table, len(frames))
            self.linked.emit(np.bincount(table[ID]))

        self._linking.submit(lambda progress: self._previewer.tracks(setup, frames, progress), show)

    def _stop_linking(self) -> None:
        self._linking.cancel()
        self._linking_key = None
        self.layers.show_tracks(None)

    def _detection_failed(self, error: Exception) -> None:
        self.last = None
        self._stop_linking()
        self.layers.hide_detection()
        self.detection_status.emit(describe(error))

    def _linking_failed(self, error: Exception) -> None:
        self.layers.show_tracks(None)
        self.linking_status.emit(describe(error))

    def _explain(self) -> None:
        """Add to what napari puts in the status bar what became of the blob under the cursor."""
        viewer, status = self._viewer, self._viewer.status
        if self.last is None or self.layers.objects is None or not viewer.mouse_over_canvas:
            return
        y, x = self.layers.objects.world_to_data(viewer.cursor.position)
        verdict = self.last.preview.verdict(x, y)
        text = status if isinstance(status, str) else status["coordinates"]
        if verdict not in text:
            text = f"    {verdict}    {text}"  # First, since a point's features fill the bar.
            viewer.status = text if isinstance(status, str) else status | {"coordinates": text}


def _reporter(status: Any) -> Progress:
    return lambda stage, done, total: status.emit(f"{stage}: {done} of {total} frames…")

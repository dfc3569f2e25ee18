"""The live preview of one movie."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from psygnal import Signal

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import describe, sentence
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.movie_layers import channel_of
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.track.drawing import draw_objects, draw_view, level_range
from napari_fasttrack.gui.track.histogram import bin_counts
from napari_fasttrack.gui.track.trial import ESTIMATE_FRAMES, Request, Trial, reporter
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import LINKING, Parameters, given
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.glimpses import Display
from napari_fasttrack.workflows.keeping import KeptDetections
from napari_fasttrack.workflows.preview import FramePreview, Previewer, detection_key, scene_key
from napari_fasttrack.workflows.setup import Setup
from napari_fasttrack.workflows.tracking import track_movie

_HISTOGRAM_PIXELS = 300_000
"""Pixels that the histogram of the difference counts. Larger frames are subsampled for speed."""


@dataclass(frozen=True)
class Shown:
    """A frame's preview, ready for the screen."""

    request: Request
    preview: FramePreview
    labels: Image | None
    picture: Image | None
    top_level: float
    difference_counts: Integers


class Tuning(Trial):
    """Previews detection and linking for an Image layer, as the parameters and frame change."""

    shown = Signal(Shown)
    detection_status = Signal(str)
    keeps_corrections = True

    def __init__(
        self, viewer: ViewerModel, layer: ImageLayer, movie: Movie, picture: Image | None
    ) -> None:
        channel = channel_of(layer)
        is_after_channels = channel is not None and channel.axis < movie.time_axis
        super().__init__(viewer, layer, movie.time_axis - is_after_channels, len(movie))
        self.movie, self.picture = movie, picture
        self.last: Shown | None = None
        self._viewer = viewer
        self._previewer = Previewer(movie, picture)
        self._kept = KeptDetections()
        self._stacks: WeakKeyDictionary[ImageLayer, tuple[object, Stack]] = WeakKeyDictionary()
        self._wants_estimates = True
        """Whether the linking controls are to be filled from the first frames, and not by a run."""
        self._request: Request | None = None
        self._index = -1
        self._linking_key: object = None
        self._detected_key: object = None
        self._detecting = Lane(self._detection_failed, reporter(self.detection_status))
        self._reach: float | None = None
        """The maximum distance, as last estimated."""
        self.linking_estimated.connect(self._take_reach)
        viewer.dims.events.point.connect(self._follow_slider)
        viewer.events.status.connect(self._explain, position="last")

    @property
    def busy(self) -> bool:
        return self._detecting.busy or super().busy

    def job(
        self,
        parameters: Parameters,
        channels: Sequence[ImageLayer],
        earlier: Tracking | None,
        display: Display,
    ) -> Callable[[Progress], Tracking]:
        stacks = [self.movie.stack if one is self.layer else self._stack(one) for one in channels]
        self._wants_estimates = False

        def work(progress: Progress) -> Tracking:
            return track_movie(
                self.movie,
                self._previewer.setup(parameters, progress),
                layers=stacks,
                earlier=earlier,
                kept=self._kept,
                display=display,
                progress=progress,
            )

        return work

    def request(self, request: Request) -> None:
        if self._request and scene_key(self._request.parameters) != scene_key(request.parameters):
            self._detecting.cancel()  # It may be deep in a background that is no longer wanted.
        self._request, self._wants_estimates = request, True
        if request.link is None:
            self._stop_linking()
        self._submit()

    def setup_for(self, parameters: Parameters) -> Setup | None:
        if self.last is None or self.last.request.parameters is not parameters:
            return None
        return self.last.preview.setup

    def close(self) -> None:
        super().close()
        self._detecting.cancel()
        self._viewer.dims.events.point.disconnect(self._follow_slider)
        self._viewer.events.status.disconnect(self._explain)
        self.layers.hide_detection()

    def _stack(self, channel: ImageLayer) -> Stack:
        """Return the same stack while a layer has the same data, so that detections are kept."""
        if self._stacks.get(channel, (None,))[0] is not channel.data:
            self._stacks[channel] = channel.data, stack_of(channel)
        return self._stacks[channel][1]

    def _take_reach(self, estimated: dict[str, Any]) -> None:
        before, self._reach = self._reach, estimated.get("max_distance", self._reach)
        if self._reach != before and self._request and self._request.link is not None:
            self._submit()

    def _current_frame(self) -> int:
        return min(max(self.placement.frame(self._viewer), 0), len(self.movie) - 1)

    def _follow_slider(self) -> None:
        wanted = self._request and (self._request.objects or self._request.view != "movie")
        if wanted and self._current_frame() != self._index:
            self._submit()

    def _submit(self) -> None:
        request, last, estimate = self._request, self.last, self._reach
        index = self._index = self._current_frame()
        assert request is not None

        def work(progress: Progress) -> Shown:
            preview = self._previewer.frame(
                self._previewer.setup(request.parameters, progress), index
            )
            if last is not None and last.preview.response is preview.response:
                top, counts = last.top_level, last.difference_counts
            else:
                same_scene = last and last.preview.setup.background is preview.setup.background
                top = last.top_level if last and same_scene else level_range(preview)
                stride = max(round((preview.difference.size / _HISTOGRAM_PIXELS) ** 0.5), 1)
                counts = bin_counts(preview.difference[::stride, ::stride], top)
            chosen = given(preview.setup.known).get("max_distance")
            reach = None if request.link is None else chosen or estimate
            labels = draw_objects(preview, reach=reach) if request.objects else None
            return Shown(request, preview, labels, draw_view(preview, request.view), top, counts)

        self._detecting.submit(work, self._show)

    def _show(self, shown: Shown) -> None:
        before, self.last = self.last and self.last.preview.setup.background, shown
        is_new = before is not shown.preview.setup.background
        if shown.labels is None:
            self.layers.hide_objects()
        else:
            self.layers.show_objects(shown.labels)
        self.layers.show_view(shown.picture, shown.request.view)
        preview = shown.preview
        is_unregistered = (
            preview.setup.parameters.registration != "none" and preview.transform is None
        )
        notes = ["this frame could not be registered"] if is_unregistered else []
        notes += preview.setup.advice
        self.detection_status.emit(" ".join(f"{sentence(note)}." for note in notes))
        self.shown.emit(shown)
        if self._request is not None and self._request.link is not None:
            self._link(preview.setup, self._request.link)
        elif is_new and self._wants_estimates and set(LINKING) - given(preview.setup.known).keys():
            frames = range(min(self.length, ESTIMATE_FRAMES))
            self._estimate(partial(Previewer(self.movie).tracks, preview.setup, frames))

    def _link(self, setup: Setup, frames: range) -> None:
        key = tuple(given(setup.known).items()), frames
        if key == self._linking_key:
            return
        if self._detected_key != (detected := detection_key(setup.parameters, frames)):
            self._linking.cancel()
        self._linking_key, self._detected_key = key, detected

        self._link_trial(partial(self._previewer.tracks, setup, frames), frames)

    def _stop_linking(self) -> None:
        super()._stop_linking()
        self._linking_key = None

    def _detection_failed(self, error: Exception) -> None:
        self.last = None
        self._stop_linking()
        self.layers.hide_detection()
        self.detection_status.emit(describe(error))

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

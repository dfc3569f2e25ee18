"""From raw frames to measured objects. Runs, previews, live tracking and edits all use this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Frame, Response, make_detector
from napari_fasttrack.detection.odd_frames import without_margin
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.measurement.registry import measure, measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.movies.movie import Movie, to_depth
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.contours import Contours
from napari_fasttrack.tracks.pixels import Pixels, joined
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import FRAME, Table, X, Y
from napari_fasttrack.tracks.tracking import Tracking


@dataclass(frozen=True)
class Objects:
    """Every blob of one frame or of several, and the measurements of those that are kept."""

    traced: Contours
    kept: Booleans
    """For each blob, whether it passes the filters on area and border."""
    table: Table
    """One row for each kept blob, in registered coordinates."""
    outlines: Codes | None = None
    """The kept blobs' run-length codes on the raw frames, if those came with channels to
    measure."""

    @cached_property
    def contours(self) -> list[Image]:
        """Each blob's contour, for OpenCV."""
        return self.traced.chains.contours()

    @property
    def centres(self) -> Floats:
        """(N, 2): the x and y of the kept blobs, in pixels."""
        return np.column_stack([self.table[X], self.table[Y]])


class ObjectFinder:
    """A detector followed by the measurements. Several threads may use one at once.

    With `shape_only`, only FastTrack's columns are measured.
    """

    def __init__(
        self, parameters: Parameters, background: Background, *, shape_only: bool = False
    ) -> None:
        self.parameters, self._shape_only = parameters, shape_only
        self.detector = make_detector(parameters, background)

    def find(self, frames: Sequence[Frame]) -> Objects:
        """Detect and measure the objects of some frames."""
        response = self.respond(frames)
        return self.objects_in(self.detector.segment(response), response)

    def respond(self, frames: Sequence[Frame]) -> Response:
        """Fill any margins, and run `Detector.respond`."""
        return self.detector.respond([self._prepared(frame) for frame in frames])

    def respond_given(self, frame: Frame, objects: Booleans) -> Response:
        """Compute only a frame's contrast, given a (Y, X) mask of its objects."""
        return self.detector.respond_given(self._prepared(frame), objects)

    def objects_in(self, labels: Image, response: Response) -> Objects:
        """Measure the objects in a response's (N, Y, X) labels, which may be overwritten."""
        traced, kept = self.detector.outline(labels)
        regions, frames = Regions.within(traced, kept, response), response.frames
        table = measure(regions, self.parameters, shape_only=self._shape_only)
        table[FRAME] = np.array([frame.number for frame in frames], np.int64)[traced.masks[kept]]
        if not frames[0].channels:
            return Objects(traced, kept, table)
        bounds = np.searchsorted(traced.masks[kept], np.arange(len(frames) + 1))
        pixels: Pixels = regions
        if frames[0].transform is not None:
            each = (regions.take(np.arange(*span)) for span in pairwise(bounds))
            pixels = joined([*map(_on_raw_frame, each, frames)])
        pictures = [frame.channels for frame in frames]
        table |= measure_rois(Rois(pixels, pictures, bounds, ring_width=self.parameters.ring_width))
        return Objects(traced, kept, table, encode(pixels))

    def _prepared(self, frame: Frame) -> Frame:
        if self.parameters.fill_margins == "no":
            return frame
        return frame._replace(pixels=without_margin(frame.pixels))


def finder_of(about: Tracking, movie: Movie | None) -> ObjectFinder | None:
    """Rebuild the finder of a result, without its filters on area and border.

    Returns None if the movie, the parameters or a background of the movie's size is missing.
    """
    if movie is None or about.parameters is None or about.background is None:
        return None
    if about.background.shape != movie.shape:
        return None
    image = to_depth(about.background, movie.dtype)
    unfiltered = about.parameters.replace(min_area=-1, max_area=np.inf, drop_border="no")
    background, method = Background(image, image), unfiltered.background_method
    if method == "spatial" and not about.background_given:
        background = replace(background, origin="spatial")
    elif method == "rolling" and not about.background_given:  # Only its first state is kept.
        background = replace(background, course=((0, image),))
    return ObjectFinder(unfiltered, background)


def _on_raw_frame(pixels: Pixels, frame: Frame) -> Pixels:
    return pixels if frame.transform is None else pixels.warped(frame.transform, frame.pixels.shape)

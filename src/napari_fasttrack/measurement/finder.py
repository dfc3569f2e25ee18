"""From raw frames to measured objects: the one path of runs, previews, live tracking and edits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Frame, Response, make_detector
from napari_fasttrack.detection.odd_frames import without_margin
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.measurement.registry import measure
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, Table, X, Y


@dataclass(frozen=True)
class Objects:
    """Every blob of one frame or of several, and the measurements of those that are kept."""

    outlines: Outlines
    kept: Booleans
    table: Table

    @cached_property
    def contours(self) -> list[Image]:
        """Each blob's outline, for OpenCV."""
        return self.outlines.chains.contours()

    @property
    def centres(self) -> Floats:
        """(N, 2): the x and y of those that are kept."""
        return np.column_stack([self.table[X], self.table[Y]])


class ObjectFinder:
    """A detector and the measurements, or with `shape_only` FastTrack's alone. Thread-safe."""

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
        """Take the detector's slow step."""
        if self.parameters.fill_margins == "yes":
            frames = [frame._replace(pixels=without_margin(frame.pixels)) for frame in frames]
        return self.detector.respond(frames)

    def objects_in(self, masks: Image, response: Response) -> Objects:
        """Measure the blobs of a response's masks, which get marked on the way."""
        outlines, kept = self.detector.outline(masks)
        regions = Regions.within(outlines, kept, response)
        table = measure(regions, self.parameters, shape_only=self._shape_only)
        numbers = np.array([frame.number for frame in response.frames], np.int64)
        return Objects(outlines, kept, table | {FRAME: numbers[outlines.masks[kept]]})

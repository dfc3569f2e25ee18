"""What parameters do to one frame or to a few, recomputing only what a change affects."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Generic, TypeVar

import cv2

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.detection.background import Background
from napari_fasttrack.detection.detector import Detections, Detector, detect_movie
from napari_fasttrack.detection.mask import foreground
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.shapes import Objects, measure
from napari_fasttrack.linking.linker import link
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import LINKING, Parameters, given, pinned
from napari_fasttrack.tracks.table import ID, Table
from napari_fasttrack.workflows.setup import Setup, find_background, set_up

T = TypeVar("T")

_SCENE = {
    *("registration", "background_registration"),
    *("background_method", "background_frames", "background_file"),
}


class _Last(Generic[T]):
    """A cache of one value."""

    def __init__(self) -> None:
        self._entry: tuple[Hashable, T] | None = None

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        if self._entry is None or self._entry[0] != key:
            self._entry = key, compute()
        return self._entry[1]


@dataclass(frozen=True)
class FramePreview:
    """Each step of detection on one frame. All but `frame` is in registered coordinates."""

    setup: Setup
    index: int
    frame: Image
    transform: Floats | None
    """None if registration is off, or failed."""
    difference: Image
    region: Image | None
    mask: Image
    objects: Objects

    @cached_property
    def kept(self) -> Booleans:
        """Which blobs are within the area limits."""
        areas, limits = self.objects.areas, self.setup.parameters
        return (areas > limits.min_area) & (areas < limits.max_area)

    def outlines(self, *, kept: bool) -> list[Image]:
        """List the contours of the kept blobs, or of the rejected ones."""
        return list(compress(self.objects.outlines, self.kept == kept))

    def verdict(self, x: float, y: float) -> str:
        """Say what became of the blob at a place in the raw frame; nothing if there is none."""
        if self.transform is not None:
            x, y = cv2.invertAffineTransform(self.transform) @ (x, y, 1)
        column, row = round(x), round(y)
        if not (0 <= row < self.mask.shape[0] and 0 <= column < self.mask.shape[1]):
            return ""
        if self.region is not None and not self.region[row, column]:
            return "Outside the region"
        if not self.mask[row, column]:
            return ""
        low, high = self.setup.parameters.min_area, self.setup.parameters.max_area
        for outline, area in zip(self.objects.outlines, self.objects.areas, strict=True):
            if cv2.pointPolygonTest(outline, (column, row), measureDist=False) < 0:
                continue
            if area >= high:
                return f"Rejected: area {area:g} {'>' if area > high else '≥'} {high:g}"
            if area <= low:
                return f"Rejected: area {area:g} {'<' if area < low else '≤'} {low:g}"
            return f"Kept: area {area:g}"
        return ""


class Previewer:
    """Previews one movie. `setup` and `frame` may run on one thread, and `tracks` on another."""

    def __init__(self, movie: Movie, picture: Any = None) -> None:
        self.movie = movie
        self._picture = picture
        self._background: _Last[Background] = _Last()
        self._estimates: _Last[tuple[Setup, set[str]]] = _Last()
        self._aligner: _Last[Detector] = _Last()
        self._frame: _Last[tuple[Image, Floats | None]] = _Last()
        self._difference: _Last[Image] = _Last()
        self._detections: _Last[Detections] = _Last()

    def setup(self, parameters: Parameters, progress: Progress) -> Setup:
        """Complete the parameters. Estimates hold still while the user tunes other values."""
        chosen = given(parameters)
        scene = scene_key(parameters)
        background = self._background.get(
            scene, lambda: find_background(self.movie, parameters, self._picture, progress=progress)
        )

        def estimate() -> tuple[Setup, set[str]]:
            return set_up(self.movie, parameters, background), set(chosen)

        key = scene, chosen.get("background_tone")
        setup, chosen_then = self._estimates.get(key, estimate)
        if not chosen_then <= chosen.keys():  # A value was handed back to be estimated.
            self._estimates = _Last()
            setup, _ = self._estimates.get(key, estimate)
        estimated = {name: v for name, v in setup.estimated.items() if name not in chosen}
        return replace(
            setup, parameters=pinned(parameters.replace(**estimated)), estimated=estimated
        )

    def frame(self, setup: Setup, index: int) -> FramePreview:
        """Detect the objects of one frame."""
        parameters = setup.parameters
        key = scene_key(parameters), parameters.background_tone
        detector = self._aligner.get(key, lambda: Detector(parameters, setup.background))

        def read() -> tuple[Image, Floats | None]:
            frame = self.movie.frame(index)
            return frame, detector.registrar.register(frame) if detector.registrar else None

        frame, transform = self._frame.get((key, index), read)
        change = self._difference.get((key, index), lambda: detector.difference(frame, transform))
        region = region_mask(parameters, frame.shape)
        mask = foreground(change, parameters, region)
        objects = measure(mask, parameters.min_area, parameters.max_area)
        return FramePreview(setup, index, frame, transform, change, region, mask, objects)

    def tracks(self, setup: Setup, frames: range, progress: Progress) -> Table:
        """Link a range of frames, as they lie on the raw movie. A change of costs only relinks."""
        parameters = setup.parameters

        def detect() -> Detections:
            detector = Detector(parameters, setup.background)
            return detect_movie(self.movie, detector, frames, progress=progress)

        found = self._detections.get(detection_key(parameters, frames), detect)
        table = found.table | {ID: link(found.table, parameters, progress=progress)}
        return found.drift.on_raw_frames(table) if found.drift else table


def detection_key(parameters: Parameters, frames: range) -> Hashable:
    """Summarise what the detections in some frames depend on."""
    return frames, tuple(value for name, value in parameters if name not in LINKING)


def scene_key(parameters: Parameters) -> Hashable:
    """Summarise what the background depends on."""
    unset = "background_registration" not in given(parameters)
    return unset, tuple(value for name, value in parameters if name in _SCENE)

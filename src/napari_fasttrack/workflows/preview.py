"""What parameters do to one frame or to a few, recomputing only what a change affects."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Generic, TypeVar

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Frame, Response
from napari_fasttrack.linking.pipeline import (
    Linked,
    default_linking,
    link_detections,
    repair_detections,
    repair_settings,
)
from napari_fasttrack.measurement.finder import ObjectFinder, Objects
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import LINKING, SPECS, Parameters, given
from napari_fasttrack.parameters.merging import possible_detectors
from napari_fasttrack.registration.registrars import Registrar, make_registrar
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.workflows.detecting import detect_movie
from napari_fasttrack.workflows.setup import Setup, set_up

T = TypeVar("T")

_CANCEL_SECONDS = 0.1
"""A thread that waits reports progress this often, which is its chance to be cancelled."""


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
    response: Response
    region: Image | None
    mask: Image
    objects: Objects

    @property
    def background(self) -> Image:
        """The (Y, X) background that the frame was compared with."""
        return self.response.backgrounds[0]

    @property
    def difference(self) -> Image:
        """Each pixel's difference from the background, as (Y, X) grey levels."""
        return np.asarray(self.response.contrast[0])

    def outlines(self, *, kept: bool) -> list[Image]:
        """List the contours of the kept blobs, or of the rejected ones."""
        return list(compress(self.objects.contours, self.objects.kept == kept))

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
        blobs = self.objects
        for outline, area, kept in zip(blobs.contours, blobs.traced.areas, blobs.kept, strict=True):
            if cv2.pointPolygonTest(outline, (column, row), measureDist=False) < 0:
                continue
            if area >= high:
                return f"Rejected: area {area:g} {'>' if area > high else '≥'} {high:g}"
            if area <= low:
                return f"Rejected: area {area:g} {'<' if area < low else '≤'} {low:g}"
            return f"Kept: area {area:g}" if kept else "Rejected: cut by the border"
        return ""


class Previewer:
    """Previews one movie. `frame` and `tracks` may each run on one thread, and `setup` on any."""

    def __init__(self, movie: Movie, picture: Any = None) -> None:
        self.movie = movie
        self._picture = picture
        self._estimating = threading.Lock()
        self._estimates: _Last[Setup] = _Last()
        self._registrar: _Last[tuple[Background, Registrar | None]] = _Last()
        self._frame: _Last[Frame] = _Last()
        self._response: _Last[Response] = _Last()
        self._detections: _Last[Detections] = _Last()
        self._repaired: _Last[Detections] = _Last()
        self._linking: _Last[dict[str, Any]] = _Last()

    def setup(self, parameters: Parameters, progress: Progress) -> Setup:
        """Complete the parameters. Estimates stay fixed while the user tunes other values.

        If another thread is making the estimates, this one waits for them.
        """
        while not self._estimating.acquire(timeout=_CANCEL_SECONDS):
            progress("Choosing", 0, 1)
        try:
            return self._setup(parameters, progress)
        finally:
            self._estimating.release()

    def _setup(self, parameters: Parameters, progress: Progress) -> Setup:
        chosen, key = given(parameters), scene_key(parameters)

        def estimate() -> Setup:
            return set_up(self.movie, parameters, self._picture, progress=progress)

        setup = self._estimates.get(key, estimate)
        was_unset_again = not given(setup.asked).keys() <= chosen.keys()
        possible = possible_detectors(parameters, has_background=self._picture is not None)
        if was_unset_again or setup.parameters.detector not in possible:
            self._estimates = _Last()
            setup = self._estimates.get(key, estimate)
        own = setup.estimated.items() - default_linking(setup.asked).items()
        estimated = default_linking(parameters) | dict(sorted(own))
        estimated = {name: value for name, value in estimated.items() if name not in chosen}
        if "arenas" in setup.estimated:  # Those that were asked for have been found, or moved.
            estimated["arenas"] = setup.estimated["arenas"]
        if "detector_settings" in setup.estimated:  # They are estimated, and chosen, one by one.
            settings = setup.estimated["detector_settings"] | parameters.detector_settings
            estimated["detector_settings"] = settings
        # An estimated limit gives way to a chosen one, as the handles of one slider do.
        low, high = ((estimated | chosen).get(name) for name in ("min_area", "max_area"))
        if low is not None and high is not None and low >= high:
            estimated |= {"max_area": low + 1} if "max_area" in estimated else {"min_area": -1}
        return replace(setup, asked=parameters, estimated=estimated)

    def frame(self, setup: Setup, index: int) -> FramePreview:
        """Detect the objects of one frame."""
        parameters, background = setup.parameters, setup.background
        # The cache keeps the background alive, so that its id cannot be reused.
        _, registrar = self._registrar.get(
            scene := id(background),
            lambda: (background, make_registrar(parameters.registration, background.reference)),
        )

        def read() -> Frame:
            pixels = setup.view_of(self.movie).frame(index)
            return Frame(index, pixels, registrar.register(pixels) if registrar else None)

        frame = self._frame.get((scene, index), read)
        finder = ObjectFinder(parameters, background, shape_only=True)
        detector = finder.detector
        settings = [getattr(parameters, name) for name in detector.response_parameters]
        key = scene, index, parameters.detector, *settings
        response = self._response.get(key, lambda: finder.respond([frame]))
        labels = detector.segment(response)
        mask = labels[0] if labels.dtype == np.uint8 else (labels[0] > 0) * np.uint8(255)
        objects = finder.objects_in(labels.copy(), response)
        return FramePreview(
            setup,
            index,
            frame.pixels,
            frame.transform,
            response,
            detector.region,
            mask,
            objects,
        )

    def tracks(self, setup: Setup, frames: range, progress: Progress) -> Linked:
        """Link a range of frames, as they lie on the raw movie. A change of costs only relinks."""
        parameters = setup.parameters

        def detect() -> Detections:
            """Detect with all the measurements and contours that any linker may need."""
            finder = ObjectFinder(parameters, setup.background)
            return detect_movie(
                setup.view_of(self.movie), finder, frames, keep_chains=True, progress=progress
            )

        def estimate() -> dict[str, Any]:
            linked.append(
                link_detections(found, setup.known, progress, movie_length=len(self.movie))
            )
            return linked[0].estimated

        linked: list[Linked] = []
        raw = self._detections.get(key := detection_key(parameters, frames), detect)
        key = key, repair_settings(parameters)
        found = self._repaired.get(key, lambda: repair_detections(raw, setup.known, progress))
        estimated = self._linking.get(
            (key, parameters.divisions, parameters.linker, parameters.part), estimate
        )
        estimated = {n: v for n, v in estimated.items() if n not in given(setup.known)}
        trial = (
            linked[0]
            if linked
            else link_detections(found, setup.known.replace(**estimated), progress)
        )
        table = found.drift.on_raw_frames(trial.table) if found.drift else trial.table
        return replace(trial, table=table, estimated=estimated | trial.estimated)


def detection_key(parameters: Parameters, frames: range) -> Hashable:
    """Return a cache key of all that the detections in some frames depend on."""
    return frames, tuple(value for name, value in parameters if name not in LINKING)


def scene_key(parameters: Parameters) -> Hashable:
    """Return a cache key of all that the background depends on."""
    values = given(parameters).items()
    return tuple(item for item in values if SPECS[item[0]].stage in ("registration", "background"))

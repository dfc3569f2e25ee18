"""Track frames as they arrive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.detection.background.projection import (
    Background,
    blank_background,
    load_background,
    spatial_start,
)
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.detection.external.estimation import AS_LABELLED
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.linking.frame_linker import FrameLinker
from napari_fasttrack.measurement.finder import ObjectFinder
from napari_fasttrack.movies.movie import to_grey
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.merging import is_external
from napari_fasttrack.registration.registrars import Registrar, make_registrar
from napari_fasttrack.tracks.limits import check_object_count
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import ID, Table, row_count, take
from napari_fasttrack.workflows.detecting import FEWER_DETECTIONS, finder_for


class Stream:
    """Detection and linking, one frame at a time."""

    def __init__(self, parameters: Parameters, background: Any) -> None:
        if parameters.arenas:
            raise FastTrackError("a live tracker cannot keep to arenas; give it arenas=()")
        if is_external(parameters.detector):
            parameters = Parameters(**AS_LABELLED | given(parameters))
        self._parameters = parameters
        self._background = background
        self._linker = FrameLinker(parameters)
        self._finder: ObjectFinder | None = None
        self._registrar: Registrar | None = None
        self._transform = np.eye(2, 3)
        self._count = 0

    @reporting_exhausted_memory()
    def push_image(self, picture: Image) -> Table:
        """Detect and link the objects of the next frame."""
        if picture.ndim < 2 or picture.shape[2:] not in ((), (3,), (4,)) or not picture.size:
            raise FastTrackError(f"a frame must be one image, not the shape {picture.shape}")
        frame = to_grey(picture, self._parameters.color)
        if self._finder is None:
            background = self._background_for(frame)
            self._finder = finder_for(self._parameters, background)
            self._registrar = make_registrar(self._parameters.registration, background.reference)
        expected = self._finder.detector.background.image
        if (frame.shape, frame.dtype) != (expected.shape, expected.dtype):
            raise FastTrackError(
                f"frame {self._count} is {frame.shape} {frame.dtype}, "
                f"but the first was {expected.shape} {expected.dtype}"
            )
        if self._registrar is not None:
            if (transform := self._registrar.register(frame)) is None:
                warn(f"frame {self._count} could not be registered")
            else:
                self._transform = transform
        transform = self._transform if self._registrar else None
        table = self._finder.find([Frame(self._count, frame, transform)]).table
        check_object_count(row_count(table), self._count, FEWER_DETECTIONS)
        table[ID] = self.push_detections(table)
        return take(table, np.argsort(table[ID]))

    @reporting_exhausted_memory()
    def push_detections(self, table: Mapping[str, Any]) -> Integers:
        """Link the objects of the next frame."""
        compared = self._linker.compared(table)
        check_object_count(len(compared), self._count, "push one frame's objects at a time")
        ids = self._linker.push(self._count, compared)
        self._count += 1
        return ids

    def _background_for(self, frame: Image) -> Background:
        parameters = self._parameters
        background = load_background(parameters, self._background, frame)
        if background is None and parameters.background_method == "spatial":
            background = spatial_start(frame, parameters)
        if background is None and parameters.background_method != "none":
            raise FastTrackError(
                "a live tracker cannot compute a background from frames to come; "
                'give it one, or set background_method to "spatial" or "none"'
            )
        return background or blank_background(frame, parameters.background_tone)

"""Measure outlines that no detector has made, just as a run measures its own."""

from dataclasses import replace

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.measurement.finder import ObjectFinder
from napari_fasttrack.measurement.labels import regions_of
from napari_fasttrack.measurement.registry import measure, measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.pixels import Pixels, joined
from napari_fasttrack.tracks.table import CONFIDENCE, Table


def measure_drawn(
    pixels: Pixels,
    neighbours: Pixels,
    transform: Floats | None,
    frame: Frame | None,
    finder: ObjectFinder | None,
) -> Table:
    """Return every column that can be measured of some objects on one raw frame.

    Parameters
    ----------
    neighbours
        The frame's other objects.
    transform
        How the frame lies against the registered scene, if frames are registered.
    frame, finder
        The pictures, and what found the other objects; None if they are not at hand.
    """

    def in_scene(raw: Pixels) -> Pixels:
        return raw if transform is None else raw.warped(cv2.invertAffineTransform(transform), None)

    regions = regions_of(in_scene(pixels))
    if frame is not None and finder is not None and regions.inside(frame.pixels.shape).all():
        objects, everything = (
            np.zeros(frame.pixels.shape, bool),
            joined([regions, in_scene(neighbours)]),
        )
        inside = everything.inside(objects.shape)
        objects[everything.ys[inside], everything.xs[inside]] = True
        source = finder.respond_given(frame, objects), np.zeros(len(pixels), np.int64)
        regions = replace(regions, source=source)
    table = measure(regions, finder.parameters if finder else Parameters())
    table |= measure_rois(Rois.in_frame(pixels, frame.channels if frame else (), neighbours))
    return table | {CONFIDENCE: np.ones(len(pixels))}  # Nobody doubts what a user has drawn.

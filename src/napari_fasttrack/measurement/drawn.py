"""Measure objects that a user has drawn, in the same way as a run measures those it detects."""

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
    ring_width: float,
) -> Table:
    """Return every column that can be measured for N objects on one raw frame.

    Parameters
    ----------
    pixels, neighbours
        The objects to measure and the frame's other objects, in the raw frame's coordinates.
    transform
        The (2, 3) matrix from reference to frame coordinates, if frames are registered.
    frame, finder
        The frame with its channels, and the finder of the result's other objects. If either is
        None, the columns that need it are left out.
    ring_width
        As in `Parameters`.

    Returns
    -------
    Table
        (N,) columns. The confidence of a drawn object is 1.
    """

    def registered(raw: Pixels) -> Pixels:
        return raw if transform is None else raw.warped(cv2.invertAffineTransform(transform), None)

    regions = regions_of(registered(pixels))
    if frame is not None and finder is not None and regions.inside(frame.pixels.shape).all():
        objects = np.zeros(frame.pixels.shape, bool)
        everything = joined([regions, registered(neighbours)])
        inside = everything.inside(objects.shape)
        objects[everything.ys[inside], everything.xs[inside]] = True
        source = finder.respond_given(frame, objects), np.zeros(len(pixels), np.int64)
        regions = replace(regions, source=source)
    table = measure(regions, finder.parameters if finder else Parameters())
    table |= measure_rois(
        Rois.in_frame(pixels, frame.channels if frame else (), neighbours, ring_width)
    )
    return table | {CONFIDENCE: np.ones(len(pixels))}

"""A small picture of what one reading of a movie finds. It is made off the GUI thread."""

from typing import NamedTuple

import cv2
import numpy as np
from matplotlib.colors import to_rgb

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.detector import aligned
from napari_fasttrack.gui.track.drawing import KEPT
from napari_fasttrack.tracks.table import pixel_counts
from napari_fasttrack.workflows.preview import FramePreview

SIDE = 144
"""The side of a picture in pixels, which is twice what it takes on an ordinary screen."""
_WIDTHS_ACROSS = 5
"""A picture shows a square of this many of its objects' widths."""
_MOST_CENTRES = 200
"""The most objects that are tried as the centre of that square."""


class Thumbnail(NamedTuple):
    """Some of a frame's objects, with the number and the usual width of all of them."""

    picture: Image
    """(SIDE, SIDE, 3) uint8 RGB."""
    objects: int
    width: float


def thumbnail_of(preview: FramePreview) -> Thumbnail:
    """Outline the objects in the square of a frame that holds the most."""
    frame, centres = aligned(preview.response.frames[0]), preview.objects.centres
    areas = pixel_counts(preview.objects.table)
    width = float(2 * np.sqrt(np.median(areas) / np.pi)) if len(areas) else 0
    side = min(round(_WIDTHS_ACROSS * width) or frame.size, *frame.shape)
    left, top = _fullest_corner(centres, side, frame.shape)
    part = np.nan_to_num(frame[top : top + side, left : left + side])
    part = cv2.resize(part, (SIDE, SIDE), interpolation=cv2.INTER_AREA)
    low, high = np.percentile(part, [0.2, 99.8])
    grey = (255 * (part - low) / (high - low or 1)).clip(0, 255).astype(np.uint8)
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    outlines = [
        ((one - (left, top) + 0.5) * SIDE / side).astype(np.int32)
        for one in preview.outlines(kept=True)
    ]
    cv2.drawContours(picture, outlines, -1, [255 * part for part in to_rgb(KEPT)], 2, cv2.LINE_AA)
    return Thumbnail(picture, len(areas), width)


def _fullest_corner(centres: Image, side: int, shape: tuple[int, ...]) -> tuple[int, int]:
    """Centre a square within the frame on the one of (N, 2) objects with the most neighbours."""
    if not len(centres):
        return 0, 0
    tried = centres[:: len(centres) // _MOST_CENTRES + 1]
    neighbours = (abs(tried[:, None] - centres).max(axis=2) < side / 2).sum(axis=1)
    left, top = (tried[neighbours.argmax()] - side / 2).clip(0, np.subtract(shape[::-1], side))
    return int(left), int(top)

"""The pictures of the detection preview, made off the GUI thread."""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.formats.fasttrack.background_image import as_bytes
from napari_fasttrack.registration.resampling import align, unalign
from napari_fasttrack.tracks.table import pose_columns
from napari_fasttrack.workflows.preview import FramePreview

# These colours are from Okabe and Ito's palette, which every kind of colour vision tells apart.
KEPT = "#56b4e9"
REJECTED = "#e69f00"
REACH = "#cc79a7"

# The labels of the preview's image.
KEPT_FILL = 1
KEPT_EDGE = 2
REJECTED_FILL = 3
REJECTED_EDGE = 4
OUTSIDE = 5
CIRCLE = 6
LABEL_COLORS = ["transparent", f"{KEPT}28", KEPT, f"{REJECTED}40", REJECTED, "#55555599", REACH]
"""The colour of each label, starting with 0 for the background."""
VIEWS = ("movie", "background", "difference", "mask", "before registration", "after registration")


def draw_objects(preview: FramePreview, *, reach: float | None) -> Image:
    """Make a (Y, X) image that labels the kept and rejected blobs, and all outside the region.

    With `reach`, the maximum linking distance in pixels, circles of that radius are drawn too.
    """
    labels: Image = preview.mask & np.uint8(REJECTED_FILL)
    if preview.region is not None:
        labels |= ~preview.region & np.uint8(OUTSIDE)
    kept = preview.outlines(kept=True)
    if (traced := preview.objects.traced).labelled is None:
        cv2.drawContours(labels, kept, -1, KEPT_FILL, cv2.FILLED)
    else:  # A label can have holes, and further pieces.
        pixels = traced.pixels(preview.objects.kept)
        labels[pixels.ys, pixels.xs] = KEPT_FILL
    cv2.drawContours(labels, kept, -1, KEPT_EDGE)
    cv2.drawContours(labels, preview.outlines(kept=False), -1, REJECTED_EDGE)
    if width := preview.setup.parameters.ring_width:
        _draw_rings(labels, width)
    if reach:
        _draw_reach(labels, preview, reach)
    return labels if preview.transform is None else unalign(labels, preview.transform)


def _draw_rings(labels: Image, width: float) -> None:
    """Draw the outer limit of the rings, to show whether they lie in the cytoplasm."""
    is_outside = ((labels != KEPT_FILL) & (labels != KEPT_EDGE)).astype(np.uint8)
    distances = cv2.distanceTransform(is_outside, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    labels[(distances > max(width - 1, 0)) & (distances <= width)] = CIRCLE


def _draw_reach(labels: Image, preview: FramePreview, radius: float) -> None:
    """Circle the most central objects: as many as leave the picture readable."""
    parameters = preview.setup.parameters
    if radius > math.hypot(*labels.shape):
        return
    centres = np.column_stack(
        [preview.objects.table[name] for name in pose_columns(parameters.part)[:2]]
    )
    order = np.argsort(np.hypot(*(centres - np.array(labels.shape[::-1]) / 2).T))
    count = int(np.clip(labels.size / (10 * radius**2), 1, 30))
    for x, y in centres[order[:count]].tolist():
        cv2.circle(
            labels, (round(x), round(y)), round(radius), CIRCLE, 1 + max(labels.shape) // 800
        )


def draw_view(preview: FramePreview, view: str) -> Image | None:
    """Return the picture for one of `VIEWS`, lying on the raw frame; None for the movie itself."""
    background, transform = preview.setup.background, preview.transform
    if view == "movie":
        return None
    if view.endswith("registration"):
        reference = background.reference
        if transform is not None and view.startswith("after"):
            reference = align(
                reference, cv2.invertAffineTransform(transform).astype(float), preview.frame
            )
        both = as_bytes(np.dstack([preview.frame, reference]))
        stretched: Image = cv2.normalize(both, both.copy(), 0, 255, cv2.NORM_MINMAX)
        return stretched[..., [0, 1, 0]]  # Magenta and green, which add to grey where they agree.
    image = {"background": preview.background, "difference": preview.difference}.get(
        view, preview.mask
    )
    return image if transform is None else unalign(image, transform)


def level_range(preview: FramePreview) -> float:
    """Find how large a difference the data can hold: 255, 4095 for 12 bits in 16, and so on."""
    if preview.frame.dtype == np.uint8:
        return 255
    values = np.concatenate([preview.frame.ravel(), preview.setup.background.image.ravel()])
    if values.dtype.kind == "u":
        return (1 << max(int(values.max()).bit_length(), 8)) - 1
    values = values[np.isfinite(values)]
    span = float(np.ptp(values)) if values.size else 0
    unit = 10 ** math.floor(math.log10(span or 1))
    return float(max(math.ceil(span / unit), 1) * unit)

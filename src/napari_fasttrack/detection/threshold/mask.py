"""From a frame's difference from its background to the mask of its objects.

The steps, in order, are the global threshold, FastTrack's morphological operation, the region of
interest, the split at dips in contrast with the local threshold, the filling of holes, and the
split at necks. All but the first are optional. `watershed` describes the two splits.
"""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.watershed import split_by_contrast, split_by_shape
from napari_fasttrack.parameters import Parameters

_OPERATIONS = {
    "erode": cv2.MORPH_ERODE,
    "dilate": cv2.MORPH_DILATE,
    "open": cv2.MORPH_OPEN,
    "close": cv2.MORPH_CLOSE,
    "gradient": cv2.MORPH_GRADIENT,
    "top-hat": cv2.MORPH_TOPHAT,
    "black-hat": cv2.MORPH_BLACKHAT,
    "hit-miss": cv2.MORPH_HITMISS,
}
_KERNELS = {"rectangle": cv2.MORPH_RECT, "cross": cv2.MORPH_CROSS, "ellipse": cv2.MORPH_ELLIPSE}


def difference(frame: Image, background: Image, tone: str, out: Image | None = None) -> Image:
    """Return by how much each pixel is darker than a light background, or lighter than a dark one.

    All arrays are (Y, X) of one dtype. The result is never negative, and is 0 where either input is
    NaN. It is written to `out` if that is given.
    """
    brighter, darker = (background, frame) if tone == "light" else (frame, background)
    result: Image = cv2.subtract(brighter, darker, out)  # Saturates at 0 for unsigned types.
    return np.fmax(result, 0, out=result) if result.dtype.kind == "f" else result


def foregrounds(
    differences: Image,
    parameters: Parameters,
    region: Image | None,
    thresholds: Image | None = None,
) -> Image:
    """Turn (N, Y, X) differences, in grey levels, into (N, Y, X) uint8 masks of 0 and 255.

    `region` is the (Y, X) result of `region_mask`. Any (Y, X) `thresholds` take the place of the
    global one, and must leave out all that is outside the region.
    """
    threshold, rows = parameters.threshold, differences.reshape(-1, differences.shape[2])
    if rows.dtype.kind == "u":  # A float would make NumPy convert the whole frame.
        threshold = min(math.floor(threshold), np.iinfo(rows.dtype).max)
    if thresholds is not None:
        masks: Image = np.empty(differences.shape, np.uint8)
        for mask, change in zip(masks, differences, strict=True):
            cv2.compare(change, thresholds, cv2.CMP_GT, mask)
        region = None if parameters.morphology == "none" else region
    elif rows.dtype == np.uint8:
        masks = cv2.threshold(rows, threshold, 255, cv2.THRESH_BINARY)[1]
    else:
        masks = np.greater(rows, threshold).view(np.uint8)
        masks *= 255
    masks = masks.reshape(differences.shape)
    for mask, change in zip(masks, differences, strict=True):
        if (refined := _refined(mask, change, threshold, parameters, region)) is not mask:
            mask[:] = refined
    return masks


def foreground(difference: Image, parameters: Parameters, region: Image | None) -> Image:
    """Do what `foregrounds` does, for one (Y, X) frame."""
    return np.asarray(foregrounds(difference[None], parameters, region)[0])


def _refined(
    mask: Image, difference: Image, threshold: float, parameters: Parameters, region: Image | None
) -> Image:
    """Apply the steps after the global threshold to one mask, which may be overwritten."""
    if parameters.morphology != "none" and parameters.kernel_radius:
        side = 2 * parameters.kernel_radius + 1
        element = cv2.getStructuringElement(_KERNELS[parameters.kernel_shape], (side, side))
        mask = cv2.morphologyEx(mask, _OPERATIONS[parameters.morphology], element)
    if region is not None:
        mask &= region
    if parameters.local_threshold or parameters.split_dip:
        mask = split_by_contrast(
            mask, difference, parameters.split_dip, parameters.local_threshold, threshold
        )
    if parameters.fill_holes == "yes":
        outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        cv2.drawContours(mask, outlines, -1, 255, cv2.FILLED)
    return split_by_shape(mask, parameters.split_neck) if parameters.split_neck else mask

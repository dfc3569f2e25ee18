"""The regression targets for a label image. Training and fine-tuning use the same ones.

As in Cellpose (Stringer et al. 2021), a flow leads from each pixel p of a cell to its centre.
Cellpose computes it by simulated diffusion. Ours has a closed form:

    u = (c − p) / r + 0.8 · ∇d,    flow = u / |u| · r / √(r² + 2²),

where d is the distance to the cell's edge (slightly smoothed for ∇d), c the cell's centroid
weighted by d², and r = |c − p| in pixels. The flow is 0 on the background.

A pixel's weight in the loss is √(median area / its cell's area), clipped to [0.7, 2], so that small
cells are not neglected. It is 1 on the background, and is doubled where two cells are close.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_INWARD_WEIGHT = 0.8
"""The weight of ∇d in the flow. It separates cells that lie side by side, and being below 1 it
cannot cancel the direction to the centre."""
_CORE_RADIUS = 2.0
"""The distance from the centre, in pixels, within which the flow falls to 0."""


def targets_of(labels: Image) -> Image:
    """Compute the (5, Y, X) float32 targets of (Y, X) labels, which are uint8 or uint16.

    The channels are the foreground (0 or 1), the flow in x and in y, the distance to the edge as a
    fraction of the cell's greatest, and the weight.
    """
    inside, depth = labels > 0, depth_in(labels)
    ys, xs = np.indices(labels.shape, np.float32)
    owners, mass = labels.ravel(), (depth * depth).ravel()
    total = np.bincount(owners, mass) + 1e-9
    dx, dy = ((np.bincount(owners, mass * at.ravel()) / total)[labels] - at for at in (xs, ys))
    distance = np.hypot(dx, dy)
    slope_y, slope_x = np.gradient(cv2.GaussianBlur(depth, (0, 0), 0.7))
    flow = (dx + 1j * dy) / (distance + 1e-6) + _INWARD_WEIGHT * (slope_x + 1j * slope_y)
    flow *= inside * distance / np.hypot(distance, _CORE_RADIUS) / (abs(flow) + 1e-6)
    areas = np.bincount(owners)
    weight = (
        np.where(inside, np.sqrt(np.median(areas[labels][inside]) / areas[labels]), 1)
        if inside.any()
        else np.ones(labels.shape)
    )
    square = np.ones((5, 5), np.uint8)
    numbers = labels.astype(np.float32)
    touching = cv2.dilate(numbers, square) > cv2.erode(np.where(inside, numbers, np.inf), square)
    weight = weight.clip(0.7, 2) * (1 + touching)
    relative_depth = depth / greatest_in(labels, depth)
    return np.stack([inside, flow.real, flow.imag, relative_depth, weight], dtype=np.float32)


def turned(image: Image, targets: Image, symmetry: Sequence[bool]) -> tuple[Image, Image]:
    """Apply one of the eight symmetries of the square to an image and its targets.

    Parameters
    ----------
    image, targets
        (Y, X) and (channels, Y, X). Channels 1 and 2 are the flow, whose vectors are transformed
        too.
    symmetry
        Whether to transpose, to mirror along x and to mirror along y, in that order.
    """
    transposed, *mirrored = symmetry
    targets = targets.copy()
    if transposed:
        image, targets = image.T, targets[[0, 2, 1, *range(3, len(targets))]].swapaxes(1, 2)
    for axis, flow, is_mirrored in zip((-1, -2), (1, 2), mirrored, strict=True):
        if is_mirrored:
            image, targets = np.flip(image, axis), np.flip(targets, axis)
            targets[flow] *= -1
    return image, targets


def depth_in(labels: Image) -> Image:
    """Return each pixel's distance to the edge of its label, in pixels; 0 on the background."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    interior = cv2.erode(labels, cross) == cv2.dilate(labels, cross)
    distance = cv2.distanceTransform(interior.view(np.uint8), cv2.DIST_L2, 5)
    return np.asarray((np.minimum(distance, len(labels)) + 0.5) * (labels > 0), np.float32)


def greatest_in(labels: Image, values: Image) -> Image:
    """Give each pixel the maximum of (Y, X) `values` over its label, or 1 if that is more."""
    greatest = np.ones(int(labels.max()) + 1, np.float32)
    np.maximum.at(greatest, labels.ravel(), values.ravel())
    return np.asarray(greatest[labels])

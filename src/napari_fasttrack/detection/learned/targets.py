"""What the network should say of labelled cells. Training and teaching use the same targets."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_INWARD = 0.8
"""The weight in a flow of the way from the edge, against 1 for the way to the centre. It parts
cells that lie side by side, and being below 1 it never stops a flow short of the centre."""
_CALM = 2.0
"""Pixels around the centre within which a flow dies down."""


def targets_of(labels: Image) -> Image:
    """Return (5, Y, X): foreground, the flow along x and y, relative depth, and a pixel's weight.

    The flow leads from each pixel of a cell to that cell's centre, as in Cellpose (Stringer et al.
    2021). It is made from the direction to the centre and the slope of the depth, not by diffusion.
    """
    inside, depth = labels > 0, depth_in(labels)
    ys, xs = np.indices(labels.shape, np.float32)
    owners, mass = labels.ravel(), (depth * depth).ravel()
    total = np.bincount(owners, mass) + 1e-9
    dx, dy = ((np.bincount(owners, mass * at.ravel()) / total)[labels] - at for at in (xs, ys))
    distance = np.hypot(dx, dy)
    slope_y, slope_x = np.gradient(cv2.GaussianBlur(depth, (0, 0), 0.7))
    flow = (dx + 1j * dy) / (distance + 1e-6) + _INWARD * (slope_x + 1j * slope_y)
    flow *= inside * distance / np.hypot(distance, _CALM) / (abs(flow) + 1e-6)
    # A small cell matters as much as a large one, and the places where cells touch matter most.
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
    dome = depth / greatest_in(labels, depth)
    return np.stack([inside, flow.real, flow.imag, dome, weight], dtype=np.float32)


def turned(image: Image, targets: Image, symmetry: Sequence[bool]) -> tuple[Image, Image]:
    """Transpose, mirror along x and mirror along y, or not, an image and its targets."""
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
    """Measure each pixel's distance from the nearest one of another label; 0 on the background."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    interior = cv2.erode(labels, cross) == cv2.dilate(labels, cross)
    distance = cv2.distanceTransform(interior.view(np.uint8), cv2.DIST_L2, 5)
    return np.asarray((np.minimum(distance, len(labels)) + 0.5) * (labels > 0), np.float32)


def greatest_in(labels: Image, values: Image) -> Image:
    """Give each pixel the greatest value that its label has, and at least 1."""
    greatest = np.ones(int(labels.max()) + 1, np.float32)
    np.maximum.at(greatest, labels.ravel(), values.ravel())
    return np.asarray(greatest[labels])

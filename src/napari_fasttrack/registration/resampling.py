"""Resample images between a frame's coordinates and the reference's.

Images are (Y, X). A transform is a (2, 3) matrix from reference to frame coordinates.
"""

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image


def align(frame: Image, transform: Floats, fill: Image) -> Image:
    """Resample a frame onto the reference. Pixels outside the frame are taken from `fill`."""
    seen = warp(np.full(frame.shape, 255, np.uint8), transform) >= 128
    return np.where(seen, warp(frame, transform, cv2.BORDER_REPLICATE), fill)


def unalign(image: Image, transform: Floats) -> Image:
    """Resample an image from the reference onto a frame, by nearest neighbour, as labels need."""
    return cv2.warpAffine(image, transform, image.shape[::-1], flags=cv2.INTER_NEAREST)


def warp(image: Image, transform: Image, border: int = cv2.BORDER_CONSTANT) -> Image:
    """Resample bilinearly, so that result(p) = image(transform · p). `border` is OpenCV's mode."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, transform, image.shape[::-1], flags=flags, borderMode=border)

"""Lay a frame onto the reference, or a picture of the reference back onto a frame."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image


def align(frame: Image, transform: Floats, fill: Image) -> Image:
    """Resample a frame onto the reference, taking what the frame does not show from `fill`."""
    seen = warp(np.full(frame.shape, 255, np.uint8), transform) >= 128
    return np.where(seen, warp(frame, transform, cv2.BORDER_REPLICATE), fill)


def unalign(image: Image, transform: Floats) -> Image:
    """Lay an image of the registered scene back onto a raw frame, keeping its values."""
    return cv2.warpAffine(image, transform, image.shape[::-1], flags=cv2.INTER_NEAREST)


def warp(image: Image, transform: Image, border: int = cv2.BORDER_CONSTANT) -> Image:
    """Resample an image at the places to which a transform takes its pixels."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, transform, image.shape[::-1], flags=flags, borderMode=border)

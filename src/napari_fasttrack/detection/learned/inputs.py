"""What the network is given in place of grey levels. Training uses the same functions."""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

CHANNELS = 3

_SAMPLED_PIXELS = 100_000
"""Percentiles are taken from about so many pixels."""
_COARSE_GAIN, _FINE_GAIN = 2, 40
"""Two compressions of the range: one leaves bright objects their texture, and the other lifts those
that have a hundredth of their contrast."""
_NEIGHBOURHOOD = 21
"""Pixels: the width of the box, about that of an object, within which contrast is made even."""
_FLAT = 0.01
"""Local contrast below this share of the range, which is a few levels of 8 bits, is not
amplified."""


def normalised(frame: Image) -> Image:
    """Return (Y, X) float32 with a median of 0, and a range of about 1 whatever the depth."""
    stride = max(round((frame.size / _SAMPLED_PIXELS) ** 0.5), 1)
    low, median, high = np.percentile(frame[::stride, ::stride], [0.1, 50, 99.9])
    span = (high - low) or float(np.ptp(frame)) or 1.0
    return np.asarray((frame - np.float32(median)) / np.float32(span), np.float32)


def network_inputs(image: Image) -> Image:
    """Turn a `normalised` (Y, X) image into (3, Y, X): two compressions, and the local contrast."""
    detail = image - _local_mean(image)
    contrast = detail / np.sqrt(np.maximum(_local_mean(detail * detail), 0) + _FLAT**2)
    coarse, fine = (_arcsinh(gain * image) for gain in (_COARSE_GAIN, _FINE_GAIN))
    return np.stack([coarse, fine / math.log(_FINE_GAIN), contrast / 2], dtype=np.float32)


def _arcsinh(image: Image) -> Image:
    """NumPy's own takes five times as long."""
    return np.asarray(
        np.copysign(cv2.log(cv2.magnitude(image, np.ones_like(image)) + abs(image)), image)
    )


def _local_mean(image: Image) -> Image:
    box = _NEIGHBOURHOOD, _NEIGHBOURHOOD
    return cv2.blur(cv2.blur(image, box), box)

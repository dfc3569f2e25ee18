"""Normalise a frame, and compute the network's three input channels. Training does the same.

A frame I is normalised to x = (I − median) / (P99.9 − P0.1), where P are its percentiles. The
channels are

    arsinh(2x),   arsinh(40x) / ln 40,   d / (2 · √(⟨d²⟩ + 0.01²)),

where ⟨·⟩ is a local mean and d = x − ⟨x⟩. The first two compress the dynamic range, and the third
is local contrast normalisation.
"""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.robust import percentile

CHANNELS = 3
"""The number of input channels."""

_SAMPLED_PIXELS = 100_000
"""The approximate number of pixels from which the percentiles are taken, for speed."""
_COARSE_GAIN = 2
"""The gain of the first channel, which preserves the texture of bright objects."""
_FINE_GAIN = 40
"""The gain of the second channel, which reveals objects with a hundredth of their contrast."""
_BOX_WIDTH = 21
"""The width in pixels, about an object's, of the box filter that is applied twice for ⟨·⟩."""
_MIN_LOCAL_STD = 0.01
"""Local contrast below this fraction of the range, a few levels of 8 bits, is not amplified."""


def normalised(frame: Image) -> Image:
    """Rescale a (Y, X) frame to float32 with a median of 0 and a range of about 1."""
    stride = max(round((frame.size / _SAMPLED_PIXELS) ** 0.5), 1)
    low, median, high = percentile(frame[::stride, ::stride], [0.1, 50, 99.9])
    span = (high - low) or float(np.ptp(frame)) or 1.0
    return np.asarray((frame - np.float32(median)) / np.float32(span), np.float32)


def network_inputs(image: Image) -> Image:
    """Turn a `normalised` (Y, X) image into the (3, Y, X) float32 input of the network."""
    detail = image - _local_mean(image)
    contrast = detail / np.sqrt(np.maximum(_local_mean(detail * detail), 0) + _MIN_LOCAL_STD**2)
    coarse, fine = (_arcsinh(gain * image) for gain in (_COARSE_GAIN, _FINE_GAIN))
    return np.stack([coarse, fine / math.log(_FINE_GAIN), contrast / 2], dtype=np.float32)


def _arcsinh(image: Image) -> Image:
    """Compute `np.arcsinh` faster. `cv2.magnitude` would round differently from run to run."""
    result = image * image
    result += 1
    np.sqrt(result, out=result)
    result += abs(image)
    return np.asarray(np.copysign(np.log(result, out=result), image, out=result))


def _local_mean(image: Image) -> Image:
    box = _BOX_WIDTH, _BOX_WIDTH
    return cv2.blur(cv2.blur(image, box), box)

"""Phase correlation, with a sub-pixel peak and a measure of how sure it is."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image

_PEAK_WIDTH = 1.0
"""σ, in pixels, of the Gaussian that the correlation is smoothed with. It mutes the highest
frequencies, which are mostly noise, and gives the peak a shape that three samples locate."""
_NOISE_MARGIN = 10
"""A frequency counts by half if it has this many times the median power."""
_WINDOW_GAIN = 35 / 18
"""Under a Hann window, chance correlations near a shift of 0 are this much above their average."""
_SURE_HEIGHT, _SURE_AGREEMENT = 6, 0.8
"""Just beyond what unrelated images reach, in each of a `Peak`'s two measures."""


class Peak(NamedTuple):
    """The best match between two images."""

    shift: Floats
    """(x, y): how far the second image's content lies from the first's."""
    height: float
    """In standard deviations of what unrelated images give, which reach about 5."""
    agreement: float
    """The height as a fraction of what identical images give."""

    @property
    def is_sure(self) -> bool:
        """Whether the match is beyond chance. Small, smooth images can only show it by agreeing."""
        return self.height > _SURE_HEIGHT or self.agreement > _SURE_AGREEMENT


def correlate(fixed: Image, moving: Image) -> Peak:
    """Find the shift between two float32 images of one size.

    OpenCV's ``phaseCorrelate`` takes the centroid of an unsmoothed peak, which is off by tenths
    of a pixel on noisy or smooth images.
    """
    window, padded, low_pass = _filters(fixed.shape)
    first, second = (np.fft.rfft2((one - one.mean()) * window, padded) for one in (fixed, moving))
    cross = second * first.conj()
    power = np.abs(cross)
    # Frequencies that hold only noise must not be whitened up to the weight of the others.
    noise = _NOISE_MARGIN * np.median(power[::3, ::3]) + np.float32(1e-12)
    weights = low_pass * power / (power**2 + noise**2)
    surface = np.fft.irfft2(cross * weights, padded)
    row, column = (int(i) for i in np.unravel_index(np.argmax(surface), surface.shape))
    if not surface[row, column] > 0:
        return Peak(np.zeros(2), 0.0, 0.0)
    shift = np.array([_locate(surface[row], column), _locate(surface[:, column], row)])
    top, perfect = surface[row, column], 2 * (power * weights).sum() / surface.size
    return Peak(shift, float(top / surface.std() / _WINDOW_GAIN), float(top / perfect))


@lru_cache(maxsize=8)
def _filters(shape: tuple[int, ...]) -> tuple[Image, tuple[int, int], Image]:
    window = np.outer(np.hanning(shape[0]), np.hanning(shape[1])).astype(np.float32)
    padded = cv2.getOptimalDFTSize(shape[0]), cv2.getOptimalDFTSize(shape[1])
    squared = np.fft.fftfreq(padded[0])[:, None] ** 2 + np.fft.rfftfreq(padded[1]) ** 2
    return window, padded, np.exp(-2 * (np.pi * _PEAK_WIDTH) ** 2 * squared).astype(np.float32)


def _locate(profile: Image, top: int) -> float:
    """Fit a Gaussian to the three samples round the top of a periodic profile."""
    size = len(profile)
    samples = profile[[top - 1, top, (top + 1) % size]].astype(np.float64)
    before, at, after = np.log(np.maximum(samples, 1e-3 * samples[1]))
    bend = 2 * at - before - after
    offset = (after - before) / (2 * bend) if bend > 0 else 0.0
    return float((top + size // 2) % size - size // 2 + offset)

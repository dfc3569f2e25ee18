"""Phase correlation (Kuglin and Hines 1975), with a sub-pixel peak and a test of significance.

Both images have their mean removed, and are multiplied by a Hann window. With their Fourier
transforms F₁ and F₂, and the cross-power spectrum C = F₂ · conj(F₁), the correlation surface is the
inverse transform of

    G · C · |C| / (|C|² + N²),    N = 10 · median |C|,

where G is a Gaussian low-pass filter. With N = 0 and G = 1 this is the classical C / |C|. The
Wiener-like term N keeps frequencies that hold only noise from being whitened to full weight. The
maximum is located to a fraction of a pixel by a three-point Gaussian fit along each axis.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image

_PEAK_WIDTH = 1.0
"""The σ of G in the image domain, in pixels. It damps the highest frequencies, which are mostly
noise, and gives the peak a Gaussian shape that three samples can locate."""
_NOISE_FACTOR = 10
"""N as a multiple of the median |C|. A frequency with |C| = N has half the full weight."""
_WINDOW_GAIN = 35 / 18
"""The standard deviation of chance correlations near a shift of 0, relative to that over the whole
surface. It is ⟨w⁴⟩ / ⟨w²⟩² for the Hann window w."""
_SURE_HEIGHT = 6
"""A `Peak.height` above this is significant. It is just beyond what unrelated images reach."""
_SURE_AGREEMENT = 0.8
"""The same for `Peak.agreement`."""


class Peak(NamedTuple):
    """The maximum of the correlation between two images."""

    shift: Floats
    """(x, y): the displacement of the moving image's content from the fixed one's, in pixels."""
    height: float
    """The peak in standard deviations of chance correlations. Unrelated images reach about 5."""
    agreement: float
    """The peak as a fraction of what an exact translation of the same image would give."""

    @property
    def is_sure(self) -> bool:
        """Whether the match is significant. Small, smooth images can pass only by `agreement`."""
        return self.height > _SURE_HEIGHT or self.agreement > _SURE_AGREEMENT


def correlate(fixed: Image, moving: Image) -> Peak:
    """Find the translation between two (Y, X) float32 images of one size.

    OpenCV's ``phaseCorrelate`` takes the centroid of an unsmoothed peak, which is off by tenths of
    a pixel on noisy or smooth images.
    """
    window, padded, low_pass = _filters(fixed.shape)
    first, second = (np.fft.rfft2((one - one.mean()) * window, padded) for one in (fixed, moving))
    cross = second * first.conj()
    power = np.abs(cross)
    noise = _NOISE_FACTOR * np.median(power[::3, ::3]) + np.float32(1e-12)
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
    """Return the Hann window, the padded size of the transform, and the filter G."""
    window = np.outer(np.hanning(shape[0]), np.hanning(shape[1])).astype(np.float32)
    padded = cv2.getOptimalDFTSize(shape[0]), cv2.getOptimalDFTSize(shape[1])
    squared = np.fft.fftfreq(padded[0])[:, None] ** 2 + np.fft.rfftfreq(padded[1]) ** 2
    return window, padded, np.exp(-2 * (np.pi * _PEAK_WIDTH) ** 2 * squared).astype(np.float32)


def _locate(profile: Image, top: int) -> float:
    """Return the signed sub-pixel position of the maximum at index `top` of a periodic profile."""
    size = len(profile)
    samples = profile[[top - 1, top, (top + 1) % size]].astype(np.float64)
    before, at, after = np.log(np.maximum(samples, 1e-3 * samples[1]))
    curvature = 2 * at - before - after
    offset = (after - before) / (2 * curvature) if curvature > 0 else 0.0
    return float((top + size // 2) % size - size // 2 + offset)

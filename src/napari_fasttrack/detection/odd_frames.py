"""Find blank frames, flashes, steps in illumination, and margins that hold no image.

The illumination of a frame is summarised by the median L of a sparse grid of its pixels, and by a
tolerance

    τ = max(0.1 · |L|, 0.25 · (P95 − P5), 2 grey levels),

where P5 and P95 are percentiles of the same pixels, and the last term applies only to unsigned
integers. Objects that enter and leave do not move the median by as much as τ.

- A frame is *blank* if it is all black, all white or all NaN.
- It is a *flash*, bright or dark, if L differs from the running median of five frames by more than
  the running median of τ. Blank frames and flashes are the *odd* frames.
- There is a *step* where L changes by more than τ from one frame that is not odd to the next.

A *margin* is the border of zeros or NaN that other software leaves when it registers a movie.

These rules are our own heuristics.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.detection.smoothing import smooth_fill, smoothed
from napari_fasttrack.robust import SIGMA_PER_MAD

_PROBES_PER_SIDE = 16
"""The illumination is sampled on a grid of about 16 × 16 pixels, which takes microseconds."""
_TOLERANCE_OF_LEVEL = 0.1
"""The first term of τ, as a fraction of the median grey level."""
_TOLERANCE_OF_SPREAD = 0.25
"""The second term of τ, as a fraction of P95 − P5. It serves frames whose median is near 0."""
_MIN_TOLERANCE = 2
"""The third term of τ, in grey levels, so that rounding is never taken for a change."""
_LONGEST_FLASH = 2
"""The longest flash, in frames. A change that lasts longer is a step."""
_COUNT_TOLERANCE = 0.1
"""An odd frame is still usable if its number of objects is within this fraction of the expected."""
_MAX_INNER_ZEROS = 0.01
"""If zeros away from the corners make up this fraction of a frame, 0 is an ordinary grey level in
it, and the frame has no margin."""
_MAX_MARGIN_FRACTION = 0.5
"""Zeros that cover this fraction of a frame are its background, and not a margin."""
_MARGIN_REACH = 16
"""The width, in pixels, of the average by which the background is extended into a margin."""


class Light(NamedTuple):
    """The illumination of N frames, as (N,) arrays in grey levels."""

    level: Floats
    """The median L, or NaN for a blank frame."""
    tolerance: Floats
    """The tolerance τ: another frame's level counts as the same if it differs by no more."""


def light_of(frames: Sequence[Image], *, blank_too: bool = False) -> Light:
    """Measure the illumination of (Y, X) frames. A blank one gets NaN, unless `blank_too`."""
    rows, columns = (max(side // _PROBES_PER_SIDE, 1) for side in frames[0].shape)
    probes = np.array([frame[rows // 2 :: rows, columns // 2 :: columns] for frame in frames])
    probes = np.sort(probes.reshape(len(frames), -1))  # NaN sorts last.
    counts = np.count_nonzero(~np.isnan(probes), axis=1)
    ranks = (np.maximum(counts - 1, 0)[:, None] * (0.05, 0.5, 0.95)).astype(int)
    low, level, high = np.take_along_axis(probes, ranks, axis=1).astype(float).T
    black_or_white = (0, np.iinfo(probes.dtype).max) if probes.dtype.kind == "u" else (0,)
    maybe_blank = np.isin(level, black_or_white) & (high == low) & (not blank_too)
    for i in np.flatnonzero(maybe_blank).tolist():
        if np.fmax.reduce(frames[i], axis=None) == np.fmin.reduce(frames[i], axis=None):
            level[i] = np.nan
    with np.errstate(invalid="ignore"):
        tolerance = np.maximum(
            _TOLERANCE_OF_LEVEL * abs(level), _TOLERANCE_OF_SPREAD * (high - low)
        )
    return Light(level, np.maximum(tolerance, _MIN_TOLERANCE * (probes.dtype.kind == "u")))


def odd_and_steps(light: Light, longest: int = _LONGEST_FLASH) -> tuple[Booleans, Booleans]:
    """Find the odd frames and the steps in illumination among N consecutive frames.

    Parameters
    ----------
    longest
        The longest flash, in frames. The running median spans 2 · `longest` + 1 frames.

    Returns
    -------
    odd, steps
        (N,): whether each frame is blank or a flash, and whether it is the first after a step.
    """
    odd, steps = np.isnan(light.level), np.zeros(len(light.level), bool)
    valid = np.flatnonzero(~odd)
    if (half := min(longest, (len(valid) - 1) // 2)) < 1:
        return odd, steps
    usual, tolerance = (
        np.pad(np.median(sliding_window_view(one[valid], 2 * half + 1), axis=1), half, "edge")
        for one in light
    )
    flashed = abs(light.level[valid] - usual) > tolerance
    # Near either end the padded median lags behind a steady drift, so a flash there must also be
    # separated from the middle of the movie by a sudden change.
    sudden = abs(np.diff(light.level[valid])) > tolerance[1:]
    flashed[:half] &= np.logical_or.accumulate(sudden[:half][::-1])[::-1]
    flashed[-half:] &= np.logical_or.accumulate(sudden[-half:])
    odd[valid] = flashed
    valid, tolerance = valid[~flashed], tolerance[~flashed]
    steps[valid[1:]] = abs(np.diff(light.level[valid])) > tolerance[1:]
    return odd, steps


def unusable(odd: Booleans, counts: Integers) -> Booleans:
    """Mark the odd frames whose number of objects differs from that of the frames around them.

    `odd`, the numbers of objects `counts` and the result are all (N,), for consecutive frames.
    """
    if odd.all():
        return odd
    usual = np.interp(np.arange(len(odd)), np.flatnonzero(~odd), counts[~odd])
    return np.asarray(odd & (abs(counts - usual) > _COUNT_TOLERANCE * usual))


def relit(frames: Sequence[Image], usual: Light) -> list[Image]:
    """Rescale those (Y, X) frames whose level is outside the tolerance of `usual` to its level.

    `usual` describes a single frame. The other frames are returned as they are.
    """
    frames = list(frames)
    levels = light_of(frames).level
    (level,) = usual.level
    for i in np.flatnonzero(abs(levels - level) > usual.tolerance).tolist():
        frame = frames[i]
        # Illumination is multiplicative, unless a background has already been subtracted.
        scaled = (
            frame * (level / levels[i])
            if min(level, levels[i]) > 0
            else frame + (level - levels[i])
        )
        if frame.dtype.kind == "u":
            scaled = np.rint(scaled).clip(0, np.iinfo(frame.dtype).max)
        frames[i] = scaled.astype(frame.dtype)
    return frames


def margin_of(frame: Image) -> Booleans | None:
    """Return the (Y, X) mask of a frame's margin, or None if it has none.

    The margin is the zeros or NaN that are connected to a corner, as a translation or a rotation
    leaves them. It must have at least as many pixels as the frame's shorter side.
    """
    corners = frame[[0, 0, -1, -1], [0, -1, 0, -1]]
    if (abs(corners) > 0).all():
        return None
    empty = ~(abs(frame) > 0)
    parts: Image = cv2.connectedComponents(empty.view(np.uint8), connectivity=4)[1]
    margin = empty & np.isin(parts, parts[[0, 0, -1, -1], [0, -1, 0, -1]])
    size, inner_zeros = np.count_nonzero(margin), np.count_nonzero(empty & ~margin)
    is_margin = min(frame.shape) <= size < _MAX_MARGIN_FRACTION * frame.size
    return margin if is_margin and inner_zeros < _MAX_INNER_ZEROS * frame.size else None


def without_margin(frame: Image) -> Image:
    """Fill the margin of a (Y, X) frame, if it has one, with extrapolated background and noise."""
    if (margin := margin_of(frame)) is None:
        return frame
    # The other software's interpolation has blended the adjacent pixels with the zeros.
    margin = cv2.dilate(margin.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    values = smoothed(frame, 0)
    # Objects are kept out of the average, or they would smear into the margin.
    departure = abs(values - smooth_fill(values, ~margin, 4 * _MARGIN_REACH))
    is_background = ~margin & (departure <= 2 * np.median(departure[::4, ::4]))
    fill = smooth_fill(values, is_background, _MARGIN_REACH)[margin]
    # A patch without noise would itself stand out. The noise is estimated from the differences
    # between adjacent pixels, whose standard deviation is √2 times that of one pixel.
    noise = SIGMA_PER_MAD * np.median(abs(np.diff(values[::4]))[~margin[::4, 1:]]) / 2**0.5
    fill += np.random.default_rng(0).normal(0, noise, len(fill))
    filled = frame.copy()
    is_unsigned = frame.dtype.kind == "u"
    filled[margin] = np.rint(fill).clip(0, np.iinfo(frame.dtype).max) if is_unsigned else fill
    return filled

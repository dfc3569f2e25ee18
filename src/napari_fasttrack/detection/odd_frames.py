"""Frames that are blank or lit unlike their neighbours, and margins without a picture."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.detection.smoothing import smooth_fill, smoothed
from napari_fasttrack.robust import SIGMA_PER_MAD

_PROBES = 16
"""The light is measured at so many pixels along each side, which costs a few microseconds."""
_LEAST_CHANGE, _LEAST_SHARE_OF_SPREAD, _LEAST_LEVELS = 0.1, 0.25, 2
"""The light has changed if the median moves by a tenth, by a quarter of the spread of the frame's
grey levels, and by more than rounding. Objects that come and go do not move it so far."""
_LONGEST_FLASH = 2
"""Frames. A change that lasts longer is a step."""
_COUNT_TOLERANCE = 0.1
"""A flash has done no harm if the number of objects is within this share of the usual."""
_MOST_NATURAL_ZEROS = 0.01
"""Zeros at the edge are no margin if more than this share of the other pixels is 0 too."""
_MOST_MARGIN = 0.5
"""Nor if they are more than this share of the frame: then they are its background."""
_MARGIN_REACH = 16
"""Pixels over which the picture is averaged, to be continued into a margin."""


class Light(NamedTuple):
    """How some frames are lit, with a value for each."""

    level: Floats
    """The median grey level, or NaN for a blank frame: all black, all white or all NaN."""
    tolerance: Floats
    """By how much another frame's may differ, and count as the same."""


def light_of(frames: Sequence[Image], *, blank_too: bool = False) -> Light:
    """Measure frames of one size. Only with `blank_too` does a blank one get a level."""
    rows, columns = (max(side // _PROBES, 1) for side in frames[0].shape)
    probes = np.array([frame[rows // 2 :: rows, columns // 2 :: columns] for frame in frames])
    probes = np.sort(probes.reshape(len(frames), -1))  # NaN sorts last.
    counts = np.count_nonzero(probes == probes, axis=1)
    ranks = (np.maximum(counts - 1, 0)[:, None] * (0.05, 0.5, 0.95)).astype(int)
    low, level, high = np.take_along_axis(probes, ranks, axis=1).astype(float).T
    black_or_white = (0, np.iinfo(probes.dtype).max) if probes.dtype.kind == "u" else (0,)
    suspects = np.isin(level, black_or_white) & (high == low) & (not blank_too)
    for i in np.flatnonzero(suspects).tolist():
        if np.fmax.reduce(frames[i], axis=None) == np.fmin.reduce(frames[i], axis=None):
            level[i] = np.nan
    with np.errstate(invalid="ignore"):
        tolerance = np.maximum(_LEAST_CHANGE * abs(level), _LEAST_SHARE_OF_SPREAD * (high - low))
    return Light(level, np.maximum(tolerance, _LEAST_LEVELS * (probes.dtype.kind == "u")))


def odd_and_steps(light: Light, longest: int = _LONGEST_FLASH) -> tuple[Booleans, Booleans]:
    """Tell of consecutive frames which are blank or flashed, and at which the light has stepped."""
    odd, steps = np.isnan(light.level), np.zeros(len(light.level), bool)
    shown = np.flatnonzero(~odd)
    if (half := min(longest, (len(shown) - 1) // 2)) < 1:
        return odd, steps
    usual, tolerance = (
        np.pad(np.median(sliding_window_view(one[shown], 2 * half + 1), axis=1), half, "edge")
        for one in light
    )
    flashed = abs(light.level[shown] - usual) > tolerance
    # Near either end the median lags behind a steady change, in which no step is sudden.
    sudden = abs(np.diff(light.level[shown])) > tolerance[1:]
    flashed[:half] &= np.logical_or.accumulate(sudden[:half][::-1])[::-1]
    flashed[-half:] &= np.logical_or.accumulate(sudden[-half:])
    odd[shown], shown, tolerance = flashed, shown[~flashed], tolerance[~flashed]
    steps[shown[1:]] = abs(np.diff(light.level[shown])) > tolerance[1:]
    return odd, steps


def unusable(odd: Booleans, counts: Integers) -> Booleans:
    """Tell in which odd frames not about as many objects were found as in those around."""
    if odd.all():
        return odd
    usual = np.interp(np.arange(len(odd)), np.flatnonzero(~odd), counts[~odd])
    return np.asarray(odd & (abs(counts - usual) > _COUNT_TOLERANCE * usual))


def relit(frames: Sequence[Image], usual: Light) -> list[Image]:
    """Bring those frames to the usual level that clearly differ from it."""
    frames, levels, (level,) = list(frames), light_of(frames).level, usual.level
    for i in np.flatnonzero(abs(levels - level) > usual.tolerance).tolist():
        frame = frames[i]
        # Light changes by a factor, unless a background has been subtracted.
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
    """Find the zeros or NaN that reach in from a corner, as a shift or a turn leaves them."""
    corners = frame[[0, 0, -1, -1], [0, -1, 0, -1]]
    if (abs(corners) > 0).all():
        return None
    empty = ~(abs(frame) > 0)
    parts: Image = cv2.connectedComponents(empty.view(np.uint8), connectivity=4)[1]
    margin = empty & np.isin(parts, parts[[0, 0, -1, -1], [0, -1, 0, -1]])
    size, natural = np.count_nonzero(margin), np.count_nonzero(empty & ~margin)
    is_margin = min(frame.shape) <= size < _MOST_MARGIN * frame.size
    return margin if is_margin and natural < _MOST_NATURAL_ZEROS * frame.size else None


def without_margin(frame: Image) -> Image:
    """Continue a frame's background smoothly into its margin, if it has one."""
    if (margin := margin_of(frame)) is None:
        return frame
    # Interpolation has blended the next pixel with the zeros.
    margin = cv2.dilate(margin.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    values = smoothed(frame, 0)
    # Objects are kept out of the average, or they would smear into the margin.
    departure = abs(values - smooth_fill(values, ~margin, 4 * _MARGIN_REACH))
    calm = ~margin & (departure <= 2 * np.median(departure[::4, ::4]))
    fill = smooth_fill(values, calm, _MARGIN_REACH)[margin]
    # It gets the picture's noise, since a smooth patch would itself stand out.
    noise = SIGMA_PER_MAD * np.median(abs(np.diff(values[::4]))[~margin[::4, 1:]]) / 2**0.5
    fill += np.random.default_rng(0).normal(0, noise, len(fill))
    filled = frame.copy()
    is_whole = frame.dtype.kind == "u"
    filled[margin] = np.rint(fill).clip(0, np.iinfo(frame.dtype).max) if is_whole else fill
    return filled

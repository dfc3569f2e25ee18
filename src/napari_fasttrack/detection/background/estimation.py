"""Estimate from a sample of frames whether objects are dark or bright, and which background suits.

**Polarity.** Objects are the heavy tail of the differences from the background, so the sign of the
skewness Σx³ / Σ|x³| gives their polarity. Without a given background it is the sum of two terms:
for each frame's difference from the temporal median, and for its difference from a local mean,
weighted by the temporal variance.

**Method.** The temporal median is the best background, unless objects stay in it. So blobs are
found in the median itself, and classed by their *permanence*: their summed contrast in the temporal
minimum (the maximum, for dark objects) divided by that in the median.

- A *ghost* has a low permanence: it is an object that rested there for much of the movie.
- A *slow* blob has an intermediate one: it is an object that moves by less than its size.
- A *still* blob has a high one. It is *clutter*, unless it resembles the moving objects.

A blob's *mass* is its summed contrast. The first of these rules that applies gives the method:

1. Nothing moves, or slow or still objects have much of the mass: "spatial".
2. The illumination changes: "rolling" if there is much clutter, and otherwise "spatial".
3. There are ghosts: "minimum" or "maximum" if there is clutter, and otherwise "spatial".
4. Otherwise: "median".

The rules are our own. Their constants were chosen by trial, on the movies and simulations of
docs/figures.md.
"""

from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack import robust
from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.changing import spatial_background
from napari_fasttrack.detection.blobs import (
    Blobs,
    find_blobs,
    floor_and_noise,
    joined,
    peak_of,
    thinned,
)
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.watershed import split_by_contrast

_WORKING_SIDE = 400
"""Frames are downsampled to about this side, in pixels, which is fast and averages out noise."""
_RADII_PER_FRAME = 6
"""The frame's shorter side divided by the largest radius that an object is assumed to have."""
_ACTIVITY_SIGMA = 3
"""The σ, in pixels, of the Gaussian that smooths the map of temporal variance."""
_COMPARED_FRAMES = 5
"""The most frames in which moving blobs are measured, which bounds the time."""

_BLOB_THRESHOLD_SIGMAS = 5
"""The threshold for blobs, in standard deviations of the noise."""
_BLOB_THRESHOLD_RANGE = (0.1, 0.25)
"""The bounds of that threshold, as fractions of the peak contrast."""
_MAX_GHOST_PERMANENCE = 0.15
"""A blob in the median with a lower permanence is a ghost."""
_MIN_STILL_PERMANENCE = 0.8
"""A blob in the median with at least this permanence is still."""
_MAX_ABSORBED_FRACTION = 0.15
"""The mass that a median may absorb: for all slow blobs as a fraction of the moving blobs' and
ghosts' mass, and for the largest ghost as a fraction of a typical object's."""
_SIMILARITY_FACTORS = {"area": 2.5, "radius": 1.6, "level": 2}
"""A still blob resembles the moving objects if each property is within this factor of theirs."""
_MAX_STILL_MASS_RATIO = 20
"""If the still blobs have more than this multiple of the moving mass, they are the objects."""
_MUCH_CLUTTER_FRACTION = 0.1
"""Clutter above this fraction of the moving mass is too much for a spatial background to leave."""
_NEGLIGIBLE_FRACTION = 0.02
"""Clutter or ghosts below this fraction of the moving mass are ignored."""

_LIGHT_CHANGE_FRACTION = 0.15
"""A change of illumination must exceed this fraction of the peak contrast to matter."""
_LIGHT_CHANGE_SIGMAS = 4
"""It must also exceed this number of standard deviations of the noise."""
_GAIN_PIXELS = 10_000
"""The approximate number of pixels from which a frame's gain is estimated."""
_DIM_PERCENTILE = 10
"""The pixels up to this percentile of the median image are the dim end of the fit of a gain."""
_BRIGHT_PERCENTILE = 70
"""The pixels from this percentile up are its bright end."""
_GAIN_RANGE = (0.3, 3)
"""The plausible gains, to which the estimate is clipped."""
_MIN_SPAN_MADS = 10
"""A gain is used only if the two ends differ by this number of median absolute deviations of the
residuals. Otherwise the scene is too flat to tell a gain from an offset."""


class BackgroundChoice(NamedTuple):
    """A value for `Parameters.background_method`, and what it will miss."""

    method: str
    overlooked: int = 0
    """The number of still blobs that resemble the objects, and will count as background."""


class Scene:
    """Frames from all over a movie, from which the background's polarity and method are estimated.

    Parameters
    ----------
    frames
        Aligned (Y, X) frames, each downsampled by `shrunk`.
    region
        A (Y, X) boolean mask of the pixels to consider, at the same size.
    """

    def __init__(self, frames: list[Image], region: Image | None = None) -> None:
        self.frames = np.array([smoothed(one, 1) for one in frames])
        if region is not None and region.any():
            for one in self.frames:
                one[~region] = robust.median(one[region])
        self.median = robust.median(self.frames, axis=0)
        self._normalised = np.array([_normalised(one, self.median) for one in self.frames])
        self._radius = min(self.median.shape) / _RADII_PER_FRAME

    def tone(self, background: Image | None) -> str:
        """Return "light" if objects are darker than the background, and otherwise "dark".

        `background` is the user's image, at full size, if there is one.
        """
        if background is not None:
            size = self.median.shape[::-1]
            scene = cv2.resize(smoothed(background, 0), size, interpolation=cv2.INTER_AREA)
            return "light" if _skewness(self.frames - smoothed(scene, 1)) <= 0 else "dark"
        changes = self._normalised - robust.median(self._normalised, axis=0)
        # Static structures, such as walls, get no weight.
        activity = cv2.GaussianBlur((changes**2).mean(axis=0), (0, 0), _ACTIVITY_SIGMA) + 1e-12
        side = 2 * round(self._radius) + 1
        details = np.array([one - cv2.blur(one, (side, side)) for one in self.frames])
        skewness = _skewness(changes) + _skewness(details, activity / activity.max())
        return "light" if skewness <= 0 else "dark"

    def background(self, tone: str) -> BackgroundChoice:
        """Choose the method by the rules at the head of this module, given the `tone`."""
        frames = self._normalised if tone == "dark" else -self._normalised
        median, minimum = robust.median(frames, axis=0), frames.min(axis=0)
        changes = list((frames - median)[:: len(frames) // _COMPARED_FRAMES + 1])
        median_contrast, minimum_contrast = (
            one - spatial_background(one, self._radius, "dark") for one in (median, minimum)
        )
        noise = floor_and_noise(changes)[1]
        peak = peak_of(list(frames - minimum))
        low, high = (fraction * peak for fraction in _BLOB_THRESHOLD_RANGE)
        threshold = float(np.clip(_BLOB_THRESHOLD_SIGMAS * noise, low, high))
        movers = joined([_blobs(one, threshold)[0] for one in changes])
        in_median, labels = _blobs(median_contrast, threshold)
        permanence = np.bincount(labels.ravel(), minimum_contrast.ravel())[1:] / in_median.mass
        moving_mass = movers.mass.sum() / len(changes)

        inner = ~in_median.cut
        ghosts = in_median.where(permanence < _MAX_GHOST_PERMANENCE)
        slow = in_median.where(
            (permanence >= _MAX_GHOST_PERMANENCE) & (permanence < _MIN_STILL_PERMANENCE) & inner
        )
        still = in_median.where(permanence >= _MIN_STILL_PERMANENCE)
        active = joined([movers, ghosts, slow])
        if not movers.area.size or slow.mass.sum() > _MAX_ABSORBED_FRACTION * (
            moving_mass + ghosts.mass.sum()
        ):
            return BackgroundChoice("spatial")
        alike = ~still.cut
        for name, factor in _SIMILARITY_FACTORS.items():
            ratio = getattr(still, name) / active.typical(getattr(active, name))
            alike &= (ratio > 1 / factor) & (ratio < factor)
        clutter_mass = still.mass[~alike].sum()
        if (
            still.mass[alike].sum() > clutter_mass
            or still.mass[~still.cut].sum() > _MAX_STILL_MASS_RATIO * moving_mass
        ):
            return BackgroundChoice("spatial")

        # Measure changes of illumination with the sign opposite to the objects', since dense
        # objects would raise the percentile themselves.
        away = self.frames - self.median if tone == "light" else self.median - self.frames
        unevenness = max(robust.percentile(thinned(one), 90) for one in away)
        if unevenness > max(_LIGHT_CHANGE_FRACTION * peak, _LIGHT_CHANGE_SIGMAS * noise):
            return BackgroundChoice(
                "rolling" if clutter_mass > _MUCH_CLUTTER_FRACTION * moving_mass else "spatial",
                int(alike.sum()),
            )
        has_ghosts = ghosts.mass.max(initial=0) > _MAX_ABSORBED_FRACTION * active.typical(
            active.mass
        )
        if has_ghosts and ghosts.mass.sum() > _NEGLIGIBLE_FRACTION * moving_mass:
            # With a minimum or maximum, shadows and halos are detected too. Only clutter, which a
            # spatial background would leave in, justifies that.
            if clutter_mass < _NEGLIGIBLE_FRACTION * (moving_mass + ghosts.mass.sum()):
                return BackgroundChoice("spatial")
            return BackgroundChoice("minimum" if tone == "dark" else "maximum", int(alike.sum()))
        return BackgroundChoice("median", int(alike.sum()))


def shrunk(image: Image) -> Image:
    """Downsample a (Y, X) image by a whole factor to about `_WORKING_SIDE` a side, as float32."""
    image, factor = smoothed(image, 0), max(round(image.size**0.5 / _WORKING_SIDE), 1)
    height, width = (max(side // factor, 1) for side in image.shape)
    whole = image[: height * factor, : width * factor]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def _normalised(frame: Image, median: Image) -> Image:
    """Remove a frame's global gain and offset relative to the median image."""
    seen, reference = thinned(frame, _GAIN_PIXELS).ravel(), thinned(median, _GAIN_PIXELS).ravel()
    dim = reference <= robust.percentile(reference, _DIM_PERCENTILE)
    bright = reference >= robust.percentile(reference, _BRIGHT_PERCENTILE)
    span = robust.median(reference[bright]) - robust.median(reference[dim])
    gain = np.clip(
        (robust.median(seen[bright]) - robust.median(seen[dim])) / (span or np.inf), *_GAIN_RANGE
    )
    residuals = seen / gain - reference
    if span <= _MIN_SPAN_MADS * robust.median(abs(residuals - robust.median(residuals))):
        gain = 1
    return np.asarray(frame / gain - robust.median(seen / gain - reference), np.float32)


def _skewness(values: Image, weights: Image | float = 1.0) -> float:
    """Return Σwx³ / Σ|wx³|, from -1 to 1. It is positive if the positive tail is the heavier."""
    scaled = values / (abs(values).max() or 1)
    cubes = scaled * scaled * scaled * weights  # NumPy's power takes twenty times as long.
    return float(cubes.sum() / (abs(cubes).sum() or 1))


def _blobs(contrast: Image, threshold: float) -> tuple[Blobs, Image]:
    mask = split_by_contrast((contrast > threshold).view(np.uint8), contrast, 0, 0.5, threshold)
    return find_blobs(mask, contrast)

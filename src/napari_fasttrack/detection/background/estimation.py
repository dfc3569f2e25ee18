"""Judge from a sample of frames which way objects stand out, and which background suits them."""

from typing import NamedTuple

import cv2
import numpy as np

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

_SIDE = 400
"""Frames are judged at about this size, which is quick and averages out noise."""
# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_RADII_PER_FRAME = 6
"""No object has a radius above a sixth of the frame."""
_ACTIVITY_SIGMA = 3
"""Pixels, over which change in time is averaged."""
_COMPARED_FRAMES = 5
_BLOB_NOISE, _BLOB_SHARES = 5, (0.1, 0.25)
"""A blob exceeds so many deviations of the noise, within these shares of the peak contrast."""
_GHOST, _STILL = 0.15, 0.8
"""A thing in the median is a visitor if less than the first share of it is in every frame, and
still if the second is. Between the two, it shifts a little."""
_MOST_SWALLOWED = 0.15
"""The share of the moving objects' contrast that slow ones may have, before a median is given
up."""
_ALIKE = {"area": 2.5, "radius": 1.6, "level": 2}
"""The factors within which a still thing looks like the moving ones."""
_NEXT_TO_NO_MOTION = 20
"""Still things with so many times the contrast of all that moves are themselves the objects."""
_LIGHT_SHARE, _LIGHT_NOISE = 0.15, 4
"""The light changes if it does so by this share of the peak contrast, and so many deviations."""
_MUCH_CLUTTER, _TRACE = 0.1, 0.02
"""Shares of the moving objects' contrast: clutter that a spatial background would let through, and
clutter or ghosts that are too slight to matter."""
_LEVEL_PIXELS, _DIM_PERCENTILE, _BRIGHT_PERCENTILE = 10_000, 10, 70
"""A change of gain is measured on so many pixels, between the dim and the bright parts of the
scene."""
_GAINS, _LEAST_SPAN = (0.3, 3), 10
"""The gains that are believed, if those parts differ by so many times what is left unexplained."""


class BackgroundChoice(NamedTuple):
    """A choice of background."""

    method: str
    overlooked: int = 0
    """Things that look like the objects but never move, which it will take for background."""


class Scene:
    """Frames from all over a movie, each `shrunk`, and where in them to look."""

    def __init__(self, frames: list[Image], region: Image | None = None) -> None:
        self.frames = np.array([smoothed(one, 1) for one in frames])
        if region is not None and region.any():
            for one in self.frames:
                one[~region] = np.median(one[region])
        self.median = np.median(self.frames, axis=0)
        self._evened = np.array([_evened(one, self.median) for one in self.frames])
        self._radius = min(self.median.shape) / _RADII_PER_FRAME

    def tone(self, background: Image | None) -> str:
        """Call the background light if what stands out, in time and in space, is mostly darker."""
        if background is not None:
            size = self.median.shape[::-1]
            scene = cv2.resize(smoothed(background, 0), size, interpolation=cv2.INTER_AREA)
            return "light" if _skewness(self.frames - smoothed(scene, 1)) <= 0 else "dark"
        changes = self._evened - np.median(self._evened, axis=0)
        # What never changes, such as a wall, has no say.
        activity = cv2.GaussianBlur((changes**2).mean(axis=0), (0, 0), _ACTIVITY_SIGMA) + 1e-12
        side = 2 * round(self._radius) + 1
        details = np.array([one - cv2.blur(one, (side, side)) for one in self.frames])
        skewness = _skewness(changes) + _skewness(details, activity / activity.max())
        return "light" if skewness <= 0 else "dark"

    def background(self, tone: str) -> BackgroundChoice:
        """Choose a background by how much of the objects it would swallow."""
        frames = self._evened if tone == "dark" else -self._evened
        median, least = np.median(frames, axis=0), frames.min(axis=0)
        changes = list((frames - median)[:: len(frames) // _COMPARED_FRAMES + 1])
        stays, always = (
            one - spatial_background(one, self._radius, "dark") for one in (median, least)
        )
        noise = floor_and_noise(changes)[1]
        peak = peak_of(list(frames - least))
        low, high = (share * peak for share in _BLOB_SHARES)
        floor = float(np.clip(_BLOB_NOISE * noise, low, high))
        movers = joined([_blobs(one, floor)[0] for one in changes])
        fixtures, labels = _blobs(stays, floor)
        lasting = np.bincount(labels.ravel(), always.ravel())[1:] / fixtures.mass
        moving = movers.mass.sum() / len(changes)

        inner = ~fixtures.cut
        ghosts = fixtures.where(lasting < _GHOST)
        slow = fixtures.where((lasting >= _GHOST) & (lasting < _STILL) & inner)
        still = fixtures.where(lasting >= _STILL)
        active = joined([movers, ghosts, slow])
        if not movers.area.size or slow.mass.sum() > _MOST_SWALLOWED * (moving + ghosts.mass.sum()):
            return BackgroundChoice("spatial")
        alike = ~still.cut
        for name, factor in _ALIKE.items():
            ratio = getattr(still, name) / active.typical(getattr(active, name))
            alike &= (ratio > 1 / factor) & (ratio < factor)
        clutter = still.mass[~alike].sum()
        if (
            still.mass[alike].sum() > clutter
            or still.mass[~still.cut].sum() > _NEXT_TO_NO_MOTION * moving
        ):
            return BackgroundChoice("spatial")

        # On the side away from the objects, which may be too many to leave a percentile alone.
        away = self.frames - self.median if tone == "light" else self.median - self.frames
        unevenness = max(np.percentile(thinned(one), 90) for one in away)
        if unevenness > max(_LIGHT_SHARE * peak, _LIGHT_NOISE * noise):  # The light changes.
            return BackgroundChoice(
                "rolling" if clutter > _MUCH_CLUTTER * moving else "spatial", int(alike.sum())
            )
        has_ghosts = ghosts.mass.max(initial=0) > _MOST_SWALLOWED * active.typical(active.mass)
        if has_ghosts and ghosts.mass.sum() > _TRACE * moving:
            # An extreme also takes in shadows and haloes, so it needs clutter to justify it.
            if clutter < _TRACE * (moving + ghosts.mass.sum()):
                return BackgroundChoice("spatial")
            return BackgroundChoice("minimum" if tone == "dark" else "maximum", int(alike.sum()))
        return BackgroundChoice("median", int(alike.sum()))


def shrunk(image: Image) -> Image:
    """Make a small float32 copy."""
    image, factor = smoothed(image, 0), max(round(image.size**0.5 / _SIDE), 1)
    height, width = (max(side // factor, 1) for side in image.shape)
    whole = image[: height * factor, : width * factor]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def _evened(frame: Image, median: Image) -> Image:
    """Take out a change of the light as a whole: a gain if there is one, and an offset."""
    seen, usual = thinned(frame, _LEVEL_PIXELS).ravel(), thinned(median, _LEVEL_PIXELS).ravel()
    dim = usual <= np.percentile(usual, _DIM_PERCENTILE)
    bright = usual >= np.percentile(usual, _BRIGHT_PERCENTILE)
    span = np.median(usual[bright]) - np.median(usual[dim])
    gain = np.clip((np.median(seen[bright]) - np.median(seen[dim])) / (span or np.inf), *_GAINS)
    rest = seen / gain - usual
    if span <= _LEAST_SPAN * np.median(
        abs(rest - np.median(rest))
    ):  # The scene is too flat to tell.
        gain = 1
    return np.asarray(frame / gain - np.median(seen / gain - usual), np.float32)


def _skewness(values: Image, weights: Image | float = 1.0) -> float:
    """Return from -1 to 1 how far the largest values are positive."""
    cubes = (values / (abs(values).max() or 1)) ** 3 * weights
    return float(cubes.sum() / (abs(cubes).sum() or 1))


def _blobs(contrast: Image, threshold: float) -> tuple[Blobs, Image]:
    mask = split_by_contrast((contrast > threshold).view(np.uint8), contrast, 0, 0.5, threshold)
    return find_blobs(mask, contrast)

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


class Verdict(NamedTuple):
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
        self._radius = min(self.median.shape) / 6

    def tone(self, background: Image | None) -> str:
        """Call the background light if what stands out, in time and in space, is mostly darker."""
        if background is not None:
            size = self.median.shape[::-1]
            scene = cv2.resize(smoothed(background, 0), size, interpolation=cv2.INTER_AREA)
            return "light" if _lean(self.frames - smoothed(scene, 1)) <= 0 else "dark"
        changes = self._evened - np.median(self._evened, axis=0)
        # What never changes, such as a wall, has no say.
        activity = cv2.GaussianBlur((changes**2).mean(axis=0), (0, 0), 3) + 1e-12
        side = 2 * round(self._radius) + 1
        details = np.array([one - cv2.blur(one, (side, side)) for one in self.frames])
        lean = _lean(changes) + _lean(details, activity / activity.max())
        return "light" if lean <= 0 else "dark"

    def background(self, tone: str) -> Verdict:
        """Choose a background by how much of the objects it would swallow."""
        frames = self._evened if tone == "dark" else -self._evened
        median, least = np.median(frames, axis=0), frames.min(axis=0)
        changes = list((frames - median)[:: len(frames) // 5 + 1])
        stays, always = (
            one - spatial_background(one, self._radius, "dark") for one in (median, least)
        )
        noise = floor_and_noise(changes)[1]
        peak = peak_of(list(frames - least))
        floor = float(np.clip(5 * noise, 0.1 * peak, 0.25 * peak))
        movers = joined([_blobs(one, floor)[0] for one in changes])
        fixtures, labels = _blobs(stays, floor)
        lasting = np.bincount(labels.ravel(), always.ravel())[1:] / fixtures.mass
        moving = movers.mass.sum() / len(changes)

        # A thing in the median is a visitor that the extreme is free of, or it shifts a little.
        inner = ~fixtures.cut
        ghosts = fixtures.where(lasting < 0.15)
        slow = fixtures.where((lasting >= 0.15) & (lasting < 0.8) & inner)
        still = fixtures.where(lasting >= 0.8)
        active = joined([movers, ghosts, slow])
        if not movers.area.size or slow.mass.sum() > 0.15 * (moving + ghosts.mass.sum()):
            return Verdict("spatial")
        alike = ~still.cut
        for name, factor in (("area", 2.5), ("radius", 1.6), ("level", 2)):
            ratio = getattr(still, name) / active.typical(getattr(active, name))
            alike &= (ratio > 1 / factor) & (ratio < factor)
        clutter = still.mass[~alike].sum()
        if still.mass[alike].sum() > clutter or still.mass[~still.cut].sum() > 20 * moving:
            return Verdict("spatial")

        # On the side away from the objects, which may be too many to leave a percentile alone.
        away = self.frames - self.median if tone == "light" else self.median - self.frames
        unevenness = max(np.percentile(thinned(one), 90) for one in away)
        if unevenness > max(0.15 * peak, 4 * noise):  # The light changes.
            return Verdict("rolling" if clutter > 0.1 * moving else "spatial", int(alike.sum()))
        haunted = ghosts.mass.max(initial=0) > 0.15 * active.typical(active.mass)
        if haunted and ghosts.mass.sum() > 0.02 * moving:
            # An extreme also takes in shadows and haloes, so it needs clutter to justify it.
            if clutter < 0.02 * (moving + ghosts.mass.sum()):
                return Verdict("spatial")
            return Verdict("minimum" if tone == "dark" else "maximum", int(alike.sum()))
        return Verdict("median", int(alike.sum()))


def shrunk(image: Image) -> Image:
    """Make a small float32 copy."""
    image, factor = smoothed(image, 0), max(round(image.size**0.5 / _SIDE), 1)
    height, width = (max(side // factor, 1) for side in image.shape)
    whole = image[: height * factor, : width * factor]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def _evened(frame: Image, median: Image) -> Image:
    """Take out a change of the light as a whole: a gain if there is one, and an offset."""
    seen, usual = thinned(frame, 10_000).ravel(), thinned(median, 10_000).ravel()
    dim, bright = usual <= np.percentile(usual, 10), usual >= np.percentile(usual, 70)
    span = np.median(usual[bright]) - np.median(usual[dim])
    gain = np.clip((np.median(seen[bright]) - np.median(seen[dim])) / (span or np.inf), 0.3, 3)
    rest = seen / gain - usual
    if span <= 10 * np.median(abs(rest - np.median(rest))):  # The scene is too flat to tell.
        gain = 1
    return np.asarray(frame / gain - np.median(seen / gain - usual), np.float32)


def _lean(values: Image, weights: Image | float = 1.0) -> float:
    """Return from -1 to 1 how far the largest values are positive."""
    cubes = (values / (abs(values).max() or 1)) ** 3 * weights
    return float(cubes.sum() / (abs(cubes).sum() or 1))


def _blobs(contrast: Image, threshold: float) -> tuple[Blobs, Image]:
    mask = split_by_contrast((contrast > threshold).view(np.uint8), contrast, 0, 0.5, threshold)
    return find_blobs(mask, contrast)

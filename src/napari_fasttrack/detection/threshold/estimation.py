"""Estimate the detection parameters that the user left unset, from a sample of frames."""

import math
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.blobs import Blobs, find_blobs, floor_and_noise, joined, peak_of
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.threshold.mask import foreground
from napari_fasttrack.detection.watershed import split_by_shape
from napari_fasttrack.parameters import Parameters

OUTLINING = (
    *("smoothing", "background_radius", "threshold", "local_threshold", "fill_holes"),
    *("split_dip", "split_neck", "min_area", "max_area", "centre"),
)
"""What `Outliner` estimates."""

_CLEAR = 4.5
"""Deviations of the noise that a pixel must exceed."""
_FEW = 30
"""Fewer single objects than this cannot show that splitting is safe."""
_SPOT = 4
"""Pixels: objects of a smaller radius are spots, and so are peaked ones of twice that."""


class Outliner:
    """Works out how to outline objects, given the background.

    Parameters
    ----------
    fixed
        The parameters that the user has set.
    contrasts
        Given the radius of a spatial background, returns some frames less their background, as
        float32, with objects positive.
    region
        Where to look.
    """

    def __init__(
        self,
        parameters: Parameters,
        fixed: set[str],
        contrasts: Callable[[int], list[Image]],
        region: Image | None,
        *,
        spatial: bool,
    ) -> None:
        self._chosen, self._region = {name: getattr(parameters, name) for name in fixed}, region
        self._is_spatial = spatial
        self._contrasts = contrasts
        self._base = parameters
        self._spots = False
        self.values: dict[str, Any] = {}
        self.advice: list[str] = []

    def estimate(self, shape: tuple[int, ...]) -> None:
        """Fill `values` with what was unset, and `advice` with what the user should know."""
        radius = max(min(shape) // 5, 4)
        raw = self._look(self._chosen.get("background_radius", radius))
        sigma = _least_smoothing(raw)
        images = [smoothed(one, sigma) for one in raw]
        rough = _blobs(masks := self._rough_masks(images), images)
        size = max(rough.typical(rough.radius), 1)
        peaked = rough.typical(rough.level / rough.peak) < 0.62
        spots = self._spots = size < _SPOT * (2 if peaked else 1)
        if self._is_spatial:
            widest = _widest_clump(masks[:: len(masks) // 2 or 1], size) if not spots else 0
            self._set("background_radius", min(round(max(3 * size, 1.5 * widest, 8)), 2 * radius))
            raw = self._look(self._get("background_radius"))

        # Smoothing serves against noise, and against texture where outlines follow the contrast.
        floor, noise = floor_and_noise(raw)
        contrast = rough.typical(rough.level) or peak_of(raw)
        uneven = self._is_spatial or _is_uneven(rough, size)
        wanted = max(5 * noise / contrast if contrast > 0 else 0, size / 7 if uneven else 0)
        sigma = min(max(wanted, 0.7), max(size / 2.5, 0.7)) if uneven or wanted > 0.25 else 0
        images = [smoothed(one, self._set("smoothing", round(sigma, 1))) for one in raw]
        floor, noise = floor_and_noise(images)

        self._set("fill_holes", "yes" if uneven and not spots else "no")
        self._set("local_threshold", 0.5 if uneven else 0)
        self._set("centre", "intensity" if uneven and spots else "outline")
        self._set("split_dip", (0.9 if spots else 0.6) if uneven else 0)
        if self._get("centre") == "intensity":  # Spots have no shape to be fitted.
            self._set("split_by_tracks", "no")
        level = self._faintest(images, floor, noise, size) if uneven else 0.5 * (contrast - floor)
        self._set("threshold", _rounded(max(floor + max(level, _CLEAR * noise), 0)))
        self._split_and_sieve(images, size)
        if contrast - floor < 1.5 * _CLEAR * noise:
            self.advice.append(
                "objects hardly stand out from the noise; try more Smoothing (smooth)"
            )

    def _look(self, radius: int) -> list[Image]:
        images = self._contrasts(radius)
        if (region := self._region) is None:
            return images
        rng, inside = np.random.default_rng(0), region > 0
        for one in images:  # What is left out is replaced by background, noise and all.
            calm = one[inside & (one <= np.percentile(one[inside], 80))]
            one[~inside] = rng.choice(calm, (~inside).sum())
        return images

    def _set(self, name: str, value: Any) -> Any:
        if name not in self._chosen:
            self.values[name] = value
        return self._get(name)

    def _get(self, name: str) -> Any:
        return (self.values | self._chosen)[name]

    def _masks(self, images: list[Image], **changes: Any) -> list[Image]:
        parameters = self._base.replace(**self.values | {"split_neck": 0} | changes)
        return [foreground(one, parameters, self._region) for one in images]

    def _rough_masks(self, images: list[Image]) -> list[Image]:
        floor, noise = floor_and_noise(images)
        peak = peak_of(images) - floor
        threshold = max(floor + min(max(_CLEAR * noise, 0.12 * peak), 0.7 * peak), 0)
        return self._masks(images, threshold=threshold, local_threshold=0.5, split_dip=0.5)

    def _faintest(self, images: list[Image], floor: float, noise: float, size: float) -> float:
        """Find a threshold that lets in the faintest things that are shaped like the objects."""
        lowest = max(_CLEAR * noise, 0.01 * (peak_of(images) - floor))
        blobs = _blobs(self._masks(images, threshold=max(floor + lowest, 0)), images)
        levels, filling = blobs.level - floor, blobs.area / blobs.radius**2
        alike = (blobs.radius > 0.6 * size) & (blobs.radius < 2 * size) & (levels > 1.5 * lowest)
        levels = np.sort(levels[alike & (filling < 1.5 * blobs.typical(filling))])
        if not levels.size:
            return lowest
        # A few, far below all the others, are blemishes.
        few = 2 * min(len(images), len(levels) // 4)
        gaps = np.flatnonzero(levels[1 : few + 1] > 4 * levels[:few])
        threshold = 0.4 * float(np.percentile(levels[gaps[-1] + 1 if gaps.size else 0 :], 3))
        if self._spots:  # Faint spots cannot be told from mottling, nor located well.
            return max(threshold, min(0.35 * (blobs.typical(blobs.level) - floor), 12 * noise))
        return threshold

    def _split_and_sieve(self, images: list[Image], size: float) -> None:
        masks = self._masks(images)
        blobs = _blobs(masks, images)
        size = blobs.typical(blobs.radius)
        area = _usual_area(blobs, size)
        if "split_neck" not in self._chosen:
            # Long animals have necks of their own, and are better told apart by their tracks.
            compact = not self._spots and area < 2.2 * math.pi * size**2
            neck, helps = _safe_neck(masks, images, area) if compact else (0, False)
            self._set("split_neck", neck if helps else min(neck, 0.7) * self._is_spatial)
        if neck := self._get("split_neck"):
            area = _usual_area(_blobs([split_by_shape(one, neck) for one in masks], images), size)
        # These limits are on the polygon through the outline's pixels, which is smaller.
        # Cells vary, and condense to divide; objects of even contrast tend to be of one size.
        least = max(math.sqrt(area / (10 if self._get("local_threshold") else 4)) - 0.9, 0) ** 2
        self._set("min_area", int(min(least, self._base.max_area / 2)))
        # Among spots, a wide patch is something out of focus.
        most = (5 if self._get("centre") == "intensity" else 25) * max(
            area, self._get("min_area"), 4
        )
        self._set("max_area", float(f"{most:.2g}") if area else math.inf)


def _blobs(masks: list[Image], images: list[Image]) -> Blobs:
    return joined([find_blobs(*pair)[0] for pair in zip(masks, images, strict=True)])


def _widest_clump(masks: list[Image], size: float) -> float:
    """Find the radius of the widest clump, counting gaps that could hold a dim object."""
    widest = 0.0
    for mask in masks:
        grown = cv2.distanceTransform(~mask, cv2.DIST_L2, 3) < 1.5 * size
        depths = cv2.distanceTransform(np.pad(grown, 1).view(np.uint8), cv2.DIST_L2, 3)
        widest = max(widest, float(depths.max()) - 1.5 * size)
    return widest


def _least_smoothing(images: list[Image]) -> float:
    """Smooth until the strongest objects are far clear of the noise, or get no clearer."""
    best, clearest = 0.0, 0.0
    for sigma in (0.7, 1.5, 3, 6):
        blurred = [smoothed(one, sigma) for one in images]
        floor, noise = floor_and_noise(blurred)
        clarity = (peak_of(blurred) - floor) / noise if noise else math.inf
        if clarity < 1.15 * clearest:
            break
        best, clearest = sigma, clarity
        if clarity > 30:
            break
    return best


def _is_uneven(blobs: Blobs, size: float) -> bool:
    """Tell whether objects differ too much in contrast for one threshold."""
    levels = blobs.level[(blobs.radius > 0.7 * size) & ~blobs.cut]
    return bool(levels.size and np.percentile(levels, 90) > 2.2 * np.percentile(levels, 10))


def _usual_area(blobs: Blobs, size: float) -> float:
    """Find the area of one object, among specks and clumps."""
    solid = (blobs.radius >= 0.6 * size) & (blobs.level > 0.1 * blobs.typical(blobs.level))
    areas = blobs.area[solid & ~blobs.cut] if (solid & ~blobs.cut).any() else blobs.area[solid]
    return float(np.percentile(areas, 40)) if areas.size else 0.0


def _safe_neck(masks: list[Image], images: list[Image], area: float) -> tuple[float, bool]:
    """Choose the boldest splitting that leaves single objects whole, and say if it parts any."""
    labelled = [find_blobs(*pair) for pair in zip(masks, images, strict=True)]
    for neck in (0.9, 0.8, 0.7, 0.55, 0.4):
        broken = singles = parted = 0
        for mask, image, (blobs, labels) in zip(masks, images, labelled, strict=True):
            pieces, numbers = find_blobs(cut := split_by_shape(mask, neck), image)
            owner = np.zeros(len(pieces.area) + 1, int)
            owner[numbers[cut > 0]] = labels[cut > 0]
            counts = np.bincount(owner[1:][pieces.area > area / 12], minlength=len(blobs.area) + 1)
            single = (blobs.area > area / 2) & (blobs.area < 1.4 * area)
            broken, singles = broken + (counts[1:][single] > 1).sum(), singles + single.sum()
            parted += (np.bincount(owner[1:][pieces.area > 0.6 * area]) > 1).sum()
        if broken <= 0.03 * singles:
            return neck, parted > broken and singles >= _FEW
    return 0, False


def _rounded(value: float) -> float:
    return round(value) if value >= 10 else float(f"{value:.2g}")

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
"""What `ThresholdEstimator` estimates."""

# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_CLEAR, _COMFORTABLE = 4.5, 1.5
"""Deviations of the noise that a pixel must exceed. A sure object is so many times above that."""
_FEW = 30
"""Fewer single objects than this cannot show that splitting is safe."""
_SPOT, _PEAKED = 4, 0.62
"""Objects of a smaller radius, in pixels, are spots. So are those of twice that radius whose mean
is below this share of their peak, as a Gaussian's is and a disc's is not."""
_CALM_PERCENTILE = 80
"""Pixels below this percentile of contrast are taken for background."""
_HALF = 0.5
"""A blurred edge lies where the contrast is half of its object's."""
_UNEVEN, _FULL_SIZE = 2.2, 0.7
"""One threshold will not do if the 90th and 10th percentiles of contrast differ by this factor,
among the objects that have this share of the typical radius."""
_SOLID_RADIUS, _SOLID_LEVEL, _USUAL_PERCENTILE = 0.6, 0.1, 40
"""A blob with these shares of the typical radius and contrast is no speck. The usual area is a
little below the median of such blobs, since some are clumps."""

_FIRST_RADII_PER_FRAME, _LEAST_FIRST_RADIUS = 5, 4
"""Before the objects' size is known, a spatial background's radius is a fifth of the frame."""
_BACKGROUND_RADII, _CLUMP_MARGIN, _LEAST_BACKGROUND_RADIUS = 3, 1.5, 8
"""Then it is three radii of an object, or half again the widest clump's, or so many pixels."""
_GAP = 1.5
"""Radii: a gap in a clump that is narrower than twice this could hold a dim object."""

_TRIED_SIGMAS, _CLEARER, _CLEAR_ENOUGH = (0.7, 1.5, 3, 6), 1.15, 30
"""A first look tries ever more smoothing, while that raises the ratio of peak to noise by this
factor, and until the ratio is this high."""
_SIGMA_PER_NOISE, _NEEDLESS_SIGMA = 5, 0.25
"""Pixels of smoothing for noise as strong as the contrast. Less than the second is left out."""
_RADII_PER_SIGMA = (7, 2.5)
"""Against texture, the smoothing is a seventh of the radius; it is never more than two fifths."""
_ROUGH_SHARES = (0.12, 0.7)
"""The bounds of a first threshold, as shares of the strongest objects' contrast."""
_DIP_IN_SPOTS, _DIP_IN_CELLS = 0.9, 0.6
"""A spot has one peak, so that any dip parts two. A cell has a texture."""

_FAINTEST = 0.01
"""Nothing with less than this share of the strongest objects' contrast is looked at."""
_WIDEST, _RAGGED = 2, 1.5
"""A blob is unlike the objects beyond these multiples of their radius and their area over
radius²."""
_BLEMISH, _BLEMISHES_PER_FRAME = 4, 2
"""The faintest few blobs, up to a quarter of all, are blemishes if they are so many times
fainter."""
_BELOW_FAINTEST, _FAINT_PERCENTILE = 0.4, 3
"""The threshold is this share of the contrast of the faintest objects."""
_SPOT_SHARE, _SURE_SPOT = 0.35, 12
"""A spot needs this share of the typical contrast, or else so many deviations of the noise."""

_COMPACT = 2.2
"""A compact object has less than this many times the area of the largest disc inside it."""
_NECKS, _CAUTIOUS_NECK, _MOST_BROKEN = (0.9, 0.8, 0.7, 0.55, 0.4), 0.7, 0.03
"""The necks that are tried; the boldest without proof that it helps; and the share of single
objects that a safe one may break."""
_SINGLE, _PIECE, _WHOLE = (0.5, 1.4), 1 / 12, 0.6
"""In usual areas: the range of a single object, the least that counts as a piece, and as a
whole."""
_LEAST_OF_CELLS, _LEAST_OF_EVEN = 10, 4
"""The usual area over the least. Cells vary, and condense to divide; objects of even contrast tend
to be of one size."""
_MOST_OF_SPOTS, _MOST_OF_OTHERS, _LEAST_USUAL_AREA = 5, 25, 4
"""The greatest area over the usual. Among spots, a wide patch is something out of focus."""
_POLYGON_INSET = 0.9
"""Pixels by which the polygon through an outline's pixels is narrower than the object."""


class ThresholdEstimator:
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
        radius = max(min(shape) // _FIRST_RADII_PER_FRAME, _LEAST_FIRST_RADIUS)
        raw = self._look(self._chosen.get("background_radius", radius))
        sigma = _least_smoothing(raw)
        images = [smoothed(one, sigma) for one in raw]
        rough = _blobs(masks := self._rough_masks(images), images)
        size = max(rough.typical(rough.radius), 1)
        peaked = rough.typical(rough.level / rough.peak) < _PEAKED
        spots = self._spots = size < _SPOT * (2 if peaked else 1)
        if self._is_spatial:
            widest = _widest_clump(masks[:: len(masks) // 2 or 1], size) if not spots else 0
            needed = max(_BACKGROUND_RADII * size, _CLUMP_MARGIN * widest, _LEAST_BACKGROUND_RADIUS)
            self._set("background_radius", min(round(needed), 2 * radius))
            raw = self._look(self._get("background_radius"))

        floor, noise = floor_and_noise(raw)
        contrast = rough.typical(rough.level) or peak_of(raw)
        uneven = self._is_spatial or _is_uneven(rough, size)
        sigma = _smoothing(noise, contrast, size, uneven=uneven)
        images = [smoothed(one, self._set("smoothing", round(sigma, 1))) for one in raw]
        floor, noise = floor_and_noise(images)

        self._set("fill_holes", "yes" if uneven and not spots else "no")
        self._set("local_threshold", _HALF if uneven else 0)
        self._set("centre", "intensity" if uneven and spots else "outline")
        self._set("split_dip", (_DIP_IN_SPOTS if spots else _DIP_IN_CELLS) if uneven else 0)
        if self._get("centre") == "intensity":  # Spots have no shape to be fitted.
            self._set("split_by_tracks", "no")
        level = self._faintest(images, floor, noise, size) if uneven else _HALF * (contrast - floor)
        self._set("threshold", _rounded(max(floor + max(level, _CLEAR * noise), 0)))
        self._split_and_sieve(images, size)
        if contrast - floor < _COMFORTABLE * _CLEAR * noise:
            self.advice.append(
                "objects hardly stand out from the noise; try more Smoothing (smooth)"
            )

    def _look(self, radius: int) -> list[Image]:
        images = self._contrasts(radius)
        if (region := self._region) is None:
            return images
        rng, inside = np.random.default_rng(0), region > 0
        for one in images:  # What is left out is replaced by background, noise and all.
            calm = one[inside & (one <= np.percentile(one[inside], _CALM_PERCENTILE))]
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
        low, high = (share * peak for share in _ROUGH_SHARES)
        threshold = max(floor + min(max(_CLEAR * noise, low), high), 0)
        return self._masks(images, threshold=threshold, local_threshold=_HALF, split_dip=_HALF)

    def _faintest(self, images: list[Image], floor: float, noise: float, size: float) -> float:
        """Find a threshold that lets in the faintest things that are shaped like the objects."""
        lowest = max(_CLEAR * noise, _FAINTEST * (peak_of(images) - floor))
        blobs = _blobs(self._masks(images, threshold=max(floor + lowest, 0)), images)
        levels, filling = blobs.level - floor, blobs.area / blobs.radius**2
        alike = (blobs.radius > _SOLID_RADIUS * size) & (blobs.radius < _WIDEST * size)
        alike &= levels > _COMFORTABLE * lowest
        levels = np.sort(levels[alike & (filling < _RAGGED * blobs.typical(filling))])
        if not levels.size:
            return lowest
        few = _BLEMISHES_PER_FRAME * min(len(images), len(levels) // 4)
        gaps = np.flatnonzero(levels[1 : few + 1] > _BLEMISH * levels[:few])
        levels = levels[gaps[-1] + 1 if gaps.size else 0 :]
        threshold = _BELOW_FAINTEST * float(np.percentile(levels, _FAINT_PERCENTILE))
        if self._spots:  # Faint spots cannot be told from mottling, nor located well.
            typical = blobs.typical(blobs.level) - floor
            return max(threshold, min(_SPOT_SHARE * typical, _SURE_SPOT * noise))
        return threshold

    def _split_and_sieve(self, images: list[Image], size: float) -> None:
        masks = self._masks(images)
        blobs = _blobs(masks, images)
        size = blobs.typical(blobs.radius)
        area = _usual_area(blobs, size)
        if "split_neck" not in self._chosen:
            # Long animals have necks of their own, and are better told apart by their tracks.
            compact = not self._spots and area < _COMPACT * math.pi * size**2
            neck, helps = _safe_neck(masks, images, area) if compact else (0, False)
            self._set("split_neck", neck if helps else min(neck, _CAUTIOUS_NECK) * self._is_spatial)
        if neck := self._get("split_neck"):
            area = _usual_area(_blobs([split_by_shape(one, neck) for one in masks], images), size)
        least = area / (_LEAST_OF_CELLS if self._get("local_threshold") else _LEAST_OF_EVEN)
        least = max(math.sqrt(least) - _POLYGON_INSET, 0) ** 2
        self._set("min_area", int(min(least, self._base.max_area / 2)))
        most = max(area, self._get("min_area"), _LEAST_USUAL_AREA)
        most *= _MOST_OF_SPOTS if self._get("centre") == "intensity" else _MOST_OF_OTHERS
        self._set("max_area", float(f"{most:.2g}") if area else math.inf)


def _blobs(masks: list[Image], images: list[Image]) -> Blobs:
    return joined([find_blobs(*pair)[0] for pair in zip(masks, images, strict=True)])


def _widest_clump(masks: list[Image], size: float) -> float:
    """Find the radius of the widest clump, counting gaps that could hold a dim object."""
    widest = 0.0
    for mask in masks:
        grown = cv2.distanceTransform(~mask, cv2.DIST_L2, 3) < _GAP * size
        depths = cv2.distanceTransform(np.pad(grown, 1).view(np.uint8), cv2.DIST_L2, 3)
        widest = max(widest, float(depths.max()) - _GAP * size)
    return widest


def _least_smoothing(images: list[Image]) -> float:
    """Smooth until the strongest objects are far clear of the noise, or get no clearer."""
    best, clearest = 0.0, 0.0
    for sigma in _TRIED_SIGMAS:
        blurred = [smoothed(one, sigma) for one in images]
        floor, noise = floor_and_noise(blurred)
        clarity = (peak_of(blurred) - floor) / noise if noise else math.inf
        if clarity < _CLEARER * clearest:
            break
        best, clearest = sigma, clarity
        if clarity > _CLEAR_ENOUGH:
            break
    return best


def _smoothing(noise: float, contrast: float, size: float, *, uneven: bool) -> float:
    """Smooth against noise, and against texture where outlines follow each object's contrast."""
    for_texture, most = (size / radii for radii in _RADII_PER_SIGMA)
    wanted = max(_SIGMA_PER_NOISE * noise / contrast if contrast > 0 else 0, for_texture * uneven)
    if not uneven and wanted <= _NEEDLESS_SIGMA:
        return 0
    return max(min(wanted, most), _TRIED_SIGMAS[0])


def _is_uneven(blobs: Blobs, size: float) -> bool:
    """Tell whether objects differ too much in contrast for one threshold."""
    levels = blobs.level[(blobs.radius > _FULL_SIZE * size) & ~blobs.cut]
    return bool(levels.size and np.percentile(levels, 90) > _UNEVEN * np.percentile(levels, 10))


def _usual_area(blobs: Blobs, size: float) -> float:
    """Find the area of one object, among specks and clumps."""
    solid = blobs.radius >= _SOLID_RADIUS * size
    solid &= blobs.level > _SOLID_LEVEL * blobs.typical(blobs.level)
    areas = blobs.area[solid & ~blobs.cut] if (solid & ~blobs.cut).any() else blobs.area[solid]
    return float(np.percentile(areas, _USUAL_PERCENTILE)) if areas.size else 0.0


def _safe_neck(masks: list[Image], images: list[Image], area: float) -> tuple[float, bool]:
    """Choose the boldest splitting that leaves single objects whole, and say if it parts any."""
    labelled = [find_blobs(*pair) for pair in zip(masks, images, strict=True)]
    for neck in _NECKS:
        broken = singles = parted = 0
        for mask, image, (blobs, labels) in zip(masks, images, labelled, strict=True):
            pieces, numbers = find_blobs(cut := split_by_shape(mask, neck), image)
            owner = np.zeros(len(pieces.area) + 1, int)
            owner[numbers[cut > 0]] = labels[cut > 0]
            owners = owner[1:][pieces.area > _PIECE * area]
            counts = np.bincount(owners, minlength=len(blobs.area) + 1)
            single = (blobs.area > _SINGLE[0] * area) & (blobs.area < _SINGLE[1] * area)
            broken, singles = broken + (counts[1:][single] > 1).sum(), singles + single.sum()
            parted += (np.bincount(owner[1:][pieces.area > _WHOLE * area]) > 1).sum()
        if broken <= _MOST_BROKEN * singles:
            return neck, parted > broken and singles >= _FEW
    return 0, False


def _rounded(value: float) -> float:
    return round(value) if value >= 10 else float(f"{value:.2g}")

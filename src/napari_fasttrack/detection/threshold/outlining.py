"""Estimate the smoothing, thresholds, splitting and limits of area of the threshold detector.

The input is the contrast of a few frames: their difference from the background, with objects
positive. Let b and σ be the background's level and noise in it (`floor_and_noise`).

1. A rough segmentation gives the objects' typical radius r and contrast c. Small or peaked objects
   are *spots*. Contrast is *uneven* if it varies much between objects, or if the background is
   spatial.
2. The smoothing, in pixels, is 5σ / c against noise, and at least r / 7 against texture if contrast
   is uneven. It is kept below r / 2.5 and above 0.7, or left out if it is not needed. b and σ are
   then measured again.
3. The threshold is b + max(t, 4.5σ). For even contrast, t = (c − b) / 2, the half maximum at which
   a blurred edge lies. For uneven contrast, t is 0.4 times the contrast of the faintest objects,
   and a local threshold then trims each object at half of its own level.
4. Compact objects are split at necks, as far as single objects stay whole (`necks`).
5. The limits of area are multiples of the area of a single object.

A parameter that the user has set is used in place of its estimate. The procedure is our own, and
its constants were chosen by trial on the movies and simulations of docs/figures.md. Radii are those
of the largest inscribed disc, and "typical" means `Blobs.typical`.
"""

import math
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.blobs import Blobs, find_blobs, floor_and_noise, joined, peak_of
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.threshold.mask import foreground
from napari_fasttrack.detection.threshold.necks import safe_neck
from napari_fasttrack.detection.watershed import split_by_shape
from napari_fasttrack.parameters import Parameters

OUTLINING = (
    *("smoothing", "background_radius", "threshold", "local_threshold", "fill_holes"),
    *("split_dip", "split_neck", "min_area", "max_area", "centre"),
)
"""The parameters that `ThresholdEstimator` estimates. It need not run if all of them are set."""

_MIN_THRESHOLD_SIGMAS = 4.5
"""The lowest threshold, in standard deviations of the noise."""
_SURE_OBJECT_FACTOR = 1.5
"""A blob is surely an object if its mean contrast is this multiple of the lowest threshold."""
_HALF_MAXIMUM = 0.5
"""The fraction of an object's contrast at which its blurred edge lies."""
_BACKGROUND_PERCENTILE = 80
"""Pixels up to this percentile of contrast supply the noise that fills excluded parts."""

# The rough segmentation, and the kind of object.
_TRIED_SIGMAS = (0.7, 1.5, 3, 6)
"""The smoothings, in pixels, that are tried in turn for the rough segmentation."""
_MIN_SNR_GAIN = 1.15
"""The factor by which the next smoothing must raise the peak signal-to-noise ratio to be taken."""
_SUFFICIENT_SNR = 30
"""Above this peak signal-to-noise ratio, no further smoothing is tried."""
_ROUGH_THRESHOLD_RANGE = (0.12, 0.7)
"""The bounds of the rough threshold, as fractions of the peak contrast."""
_MAX_SPOT_RADIUS = 4
"""Objects with a smaller radius, in pixels, are spots. The limit is doubled for peaked objects."""
_MAX_PEAKED_RATIO = 0.62
"""An object is peaked, like a Gaussian and unlike a disc, if mean / maximum is below this."""
_UNEVEN_RATIO = 2.2
"""Contrast is uneven if its 90th and 10th percentiles among objects differ by this factor."""
_FULL_SIZE_FRACTION = 0.7
"""Only blobs above this fraction of the typical radius count for that comparison."""

# The radius of a spatial background.
_INITIAL_RADII_PER_FRAME = 5
"""The frame's shorter side divided by the radius that is used before r is known."""
_MIN_INITIAL_RADIUS = 4
"""The least value of that initial radius, in pixels."""
_BACKGROUND_RADII = 3
"""The final radius is at least this multiple of r."""
_CLUMP_RADII = 1.5
"""It is also at least this multiple of the widest clump's radius, so that clumps are removed."""
_MIN_BACKGROUND_RADIUS = 8
"""The least value of the final radius, in pixels."""
_CLUMP_DILATION = 1.5
"""The dilation, in units of r, that closes those gaps in a clump which could hold a dim object."""

# Smoothing.
_SIGMA_PER_NOISE = 5
"""The smoothing, in pixels, for noise that is as strong as the objects' contrast."""
_NEGLIGIBLE_SIGMA = 0.25
"""If contrast is even and no more smoothing than this is needed, in pixels, none is applied."""
_RADII_PER_TEXTURE_SIGMA = 7
"""The radius r divided by the smoothing that suppresses an object's texture."""
_RADII_PER_MAX_SIGMA = 2.5
"""The radius r divided by the strongest smoothing that still keeps an object's outline."""

# The threshold for uneven contrast.
_MIN_CONTRAST_FRACTION = 0.01
"""Nothing below this fraction of the peak contrast is considered."""
_MIN_RADIUS_FRACTION = 0.6
"""A blob below this fraction of the typical radius is a speck."""
_MAX_RADIUS_FACTOR = 2
"""A blob above this multiple of the typical radius is unlike the objects."""
_MAX_ELONGATION_FACTOR = 1.5
"""A blob above this multiple of the typical area / radius² is unlike the objects."""
_ARTEFACT_GAP_FACTOR = 4
"""The faintest few blobs are artefacts if the next in order is brighter by this factor."""
_MAX_ARTEFACTS_PER_FRAME = 2
"""The most blobs per frame that are dropped as artefacts. At most half of all blobs are."""
_FAINTEST_PERCENTILE = 3
"""The percentile of the blobs' mean contrast that stands for the faintest objects."""
_FRACTION_OF_FAINTEST = 0.4
"""The threshold t, as a fraction of the faintest objects' contrast."""
_SPOT_CONTRAST_FRACTION = 0.35
"""For spots, t is raised to this fraction of the typical contrast."""
_SURE_SPOT_SIGMAS = 12
"""That raise stops at this number of standard deviations of the noise."""

# Splitting.
_DIP_IN_SPOTS = 0.9
"""The `split_dip` for spots. A spot has one maximum, so even a shallow dip separates two."""
_DIP_IN_CELLS = 0.6
"""The `split_dip` for larger objects, whose texture has shallow dips of its own."""
_MAX_COMPACT_RATIO = 2.2
"""An object is compact if its area is below this multiple of its largest inscribed disc's."""
_CAUTIOUS_NECK = 0.7
"""The highest `split_neck` that is used without evidence that it helps."""

# The limits of area.
_MIN_LEVEL_FRACTION = 0.1
"""A blob below this fraction of the typical contrast does not count for the usual area."""
_USUAL_AREA_PERCENTILE = 40
"""The percentile of the blobs' areas that is a single object's. Clumps bias the median upward."""
_MIN_AREA_DIVISOR_UNEVEN = 10
"""The usual area over the minimum, with a local threshold. Cells vary, and shrink to divide."""
_MIN_AREA_DIVISOR_EVEN = 4
"""The usual area over the minimum otherwise. Objects of even contrast tend to be of one size."""
_MAX_AREA_FACTOR_SPOTS = 5
"""The maximum area over the usual, for spots, among which a wide patch is out of focus."""
_MAX_AREA_FACTOR_OTHERS = 25
"""The maximum area over the usual, for other objects, which may form clumps."""
_MIN_USUAL_AREA = 4
"""The least usual area from which the maximum is computed, in px²."""
_POLYGON_INSET = 0.9
"""The limits apply to the polygon through the centres of an outline's pixels, which is narrower
than the object by this number of pixels."""


class ThresholdEstimator:
    """Estimates the parameters in `OUTLINING`, given the background.

    Parameters
    ----------
    fixed
        The names of the parameters that the user has set.
    contrasts
        Given the radius of a spatial background in pixels, returns the unsmoothed (Y, X) float32
        contrast of some frames.
    region
        The (Y, X) result of `region_mask`.
    spatial
        Whether the background is spatial, so that its radius must be estimated too.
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
        """Fill `values` with the estimates and `advice` with warnings, for frames of (Y, X)."""
        radius = max(min(shape) // _INITIAL_RADII_PER_FRAME, _MIN_INITIAL_RADIUS)
        raw = self._contrast_images(self._chosen.get("background_radius", radius))
        sigma = _rough_smoothing(raw)
        images = [smoothed(one, sigma) for one in raw]
        rough = _blobs(masks := self._rough_masks(images), images)
        object_radius = max(rough.typical(rough.radius), 1)
        peaked = rough.typical(rough.level / rough.peak) < _MAX_PEAKED_RATIO
        spots = self._spots = object_radius < _MAX_SPOT_RADIUS * (2 if peaked else 1)
        if self._is_spatial:
            widest = (
                _widest_clump(masks[:: len(masks) // 2 or 1], object_radius) if not spots else 0
            )
            needed = max(
                _BACKGROUND_RADII * object_radius, _CLUMP_RADII * widest, _MIN_BACKGROUND_RADIUS
            )
            self._set("background_radius", min(round(needed), 2 * radius))
            raw = self._contrast_images(self._get("background_radius"))

        floor, noise = floor_and_noise(raw)
        contrast = rough.typical(rough.level) or peak_of(raw)
        uneven = self._is_spatial or _is_uneven(rough, object_radius)
        sigma = _smoothing(noise, contrast, object_radius, uneven=uneven)
        images = [smoothed(one, self._set("smoothing", round(sigma, 1))) for one in raw]
        floor, noise = floor_and_noise(images)

        self._set("fill_holes", "yes" if uneven and not spots else "no")
        self._set("local_threshold", _HALF_MAXIMUM if uneven else 0)
        self._set("centre", "intensity" if uneven and spots else "outline")
        self._set("split_dip", (_DIP_IN_SPOTS if spots else _DIP_IN_CELLS) if uneven else 0)
        if self._get("centre") == "intensity":  # Spots have no shape to be fitted.
            self._set("split_by_tracks", "no")
        level = (
            self._threshold_for_faintest(images, floor, noise, object_radius)
            if uneven
            else _HALF_MAXIMUM * (contrast - floor)
        )
        self._set("threshold", _rounded(max(floor + max(level, _MIN_THRESHOLD_SIGMAS * noise), 0)))
        self._set_neck_and_areas(images)
        if contrast - floor < _SURE_OBJECT_FACTOR * _MIN_THRESHOLD_SIGMAS * noise:
            self.advice.append(
                "objects hardly stand out from the noise; try more Smoothing (smooth)"
            )

    def _contrast_images(self, radius: int) -> list[Image]:
        """Get the contrast, with pixels outside the region resampled from the background."""
        images = self._contrasts(radius)
        if (region := self._region) is None:
            return images
        rng, inside = np.random.default_rng(0), region > 0
        for one in images:
            background = one[inside & (one <= np.percentile(one[inside], _BACKGROUND_PERCENTILE))]
            one[~inside] = rng.choice(background, (~inside).sum())
        return images

    def _set(self, name: str, value: Any) -> Any:
        """Record an estimate unless the user has set the parameter. Returns the value in force."""
        if name not in self._chosen:
            self.values[name] = value
        return self._get(name)

    def _get(self, name: str) -> Any:
        return (self.values | self._chosen)[name]

    def _masks(self, images: list[Image], **changes: Any) -> list[Image]:
        """Segment images with the estimates so far, but without splitting at necks."""
        parameters = self._base.replace(**self.values | {"split_neck": 0} | changes)
        return [foreground(one, parameters, self._region) for one in images]

    def _rough_masks(self, images: list[Image]) -> list[Image]:
        floor, noise = floor_and_noise(images)
        peak = peak_of(images) - floor
        low, high = (fraction * peak for fraction in _ROUGH_THRESHOLD_RANGE)
        threshold = max(floor + min(max(_MIN_THRESHOLD_SIGMAS * noise, low), high), 0)
        return self._masks(
            images, threshold=threshold, local_threshold=_HALF_MAXIMUM, split_dip=_HALF_MAXIMUM
        )

    def _threshold_for_faintest(
        self, images: list[Image], floor: float, noise: float, object_radius: float
    ) -> float:
        """Return the threshold above `floor` that admits the faintest blobs shaped like objects."""
        lowest = max(
            _MIN_THRESHOLD_SIGMAS * noise, _MIN_CONTRAST_FRACTION * (peak_of(images) - floor)
        )
        blobs = _blobs(self._masks(images, threshold=max(floor + lowest, 0)), images)
        levels, elongation = blobs.level - floor, blobs.area / blobs.radius**2
        alike = blobs.radius > _MIN_RADIUS_FRACTION * object_radius
        alike &= blobs.radius < _MAX_RADIUS_FACTOR * object_radius
        alike &= levels > _SURE_OBJECT_FACTOR * lowest
        alike &= elongation < _MAX_ELONGATION_FACTOR * blobs.typical(elongation)
        levels = np.sort(levels[alike])
        if not levels.size:
            return lowest
        max_artefacts = _MAX_ARTEFACTS_PER_FRAME * min(len(images), len(levels) // 4)
        gaps = np.flatnonzero(
            levels[1 : max_artefacts + 1] > _ARTEFACT_GAP_FACTOR * levels[:max_artefacts]
        )
        levels = levels[gaps[-1] + 1 if gaps.size else 0 :]
        threshold = _FRACTION_OF_FAINTEST * float(np.percentile(levels, _FAINTEST_PERCENTILE))
        if self._spots:  # Faint spots cannot be told from texture, nor localised well.
            typical = blobs.typical(blobs.level) - floor
            return max(threshold, min(_SPOT_CONTRAST_FRACTION * typical, _SURE_SPOT_SIGMAS * noise))
        return threshold

    def _set_neck_and_areas(self, images: list[Image]) -> None:
        masks = self._masks(images)
        blobs = _blobs(masks, images)
        object_radius = blobs.typical(blobs.radius)
        area = _usual_area(blobs, object_radius)
        if "split_neck" not in self._chosen:
            # Elongated animals have narrow parts of their own, and are better split by tracks.
            compact = not self._spots and area < _MAX_COMPACT_RATIO * math.pi * object_radius**2
            neck, helps = safe_neck(masks, images, area) if compact else (0, False)
            if not helps:  # Split cautiously with a spatial background, and otherwise not at all.
                neck = min(neck, _CAUTIOUS_NECK) * self._is_spatial
            self._set("split_neck", neck)
        if neck := self._get("split_neck"):
            split_masks = [split_by_shape(one, neck) for one in masks]
            area = _usual_area(_blobs(split_masks, images), object_radius)
        least = area / (
            _MIN_AREA_DIVISOR_UNEVEN if self._get("local_threshold") else _MIN_AREA_DIVISOR_EVEN
        )
        least = max(math.sqrt(least) - _POLYGON_INSET, 0) ** 2
        self._set("min_area", int(min(least, self._base.max_area / 2)))
        most = max(area, self._get("min_area"), _MIN_USUAL_AREA)
        are_spots = self._get("centre") == "intensity"
        most *= _MAX_AREA_FACTOR_SPOTS if are_spots else _MAX_AREA_FACTOR_OTHERS
        self._set("max_area", float(f"{most:.2g}") if area else math.inf)


def _blobs(masks: list[Image], images: list[Image]) -> Blobs:
    return joined([find_blobs(*pair)[0] for pair in zip(masks, images, strict=True)])


def _widest_clump(masks: list[Image], object_radius: float) -> float:
    """Return the radius of the widest clump in pixels, after closing the gaps within clumps."""
    widest = 0.0
    for mask in masks:
        grown = cv2.distanceTransform(~mask, cv2.DIST_L2, 3) < _CLUMP_DILATION * object_radius
        depths = cv2.distanceTransform(np.pad(grown, 1).view(np.uint8), cv2.DIST_L2, 3)
        widest = max(widest, float(depths.max()) - _CLUMP_DILATION * object_radius)
    return widest


def _rough_smoothing(images: list[Image]) -> float:
    """Increase σ until the peak signal-to-noise ratio is sufficient, or stops improving."""
    best, best_snr = 0.0, 0.0
    for sigma in _TRIED_SIGMAS:
        blurred = [smoothed(one, sigma) for one in images]
        floor, noise = floor_and_noise(blurred)
        snr = (peak_of(blurred) - floor) / noise if noise else math.inf
        if snr < _MIN_SNR_GAIN * best_snr:
            break
        best, best_snr = sigma, snr
        if snr > _SUFFICIENT_SNR:
            break
    return best


def _smoothing(noise: float, contrast: float, object_radius: float, *, uneven: bool) -> float:
    """Return the σ, in pixels, that suppresses noise, and texture too if contrast is uneven."""
    for_noise = _SIGMA_PER_NOISE * noise / contrast if contrast > 0 else 0
    for_texture = object_radius / _RADII_PER_TEXTURE_SIGMA if uneven else 0.0
    most = object_radius / _RADII_PER_MAX_SIGMA
    wanted = max(for_noise, for_texture)
    if not uneven and wanted <= _NEGLIGIBLE_SIGMA:
        return 0
    return max(min(wanted, most), _TRIED_SIGMAS[0])


def _is_uneven(blobs: Blobs, object_radius: float) -> bool:
    """Tell whether objects differ too much in contrast for one threshold."""
    levels = blobs.level[(blobs.radius > _FULL_SIZE_FRACTION * object_radius) & ~blobs.cut]
    return bool(
        levels.size and np.percentile(levels, 90) > _UNEVEN_RATIO * np.percentile(levels, 10)
    )


def _usual_area(blobs: Blobs, object_radius: float) -> float:
    """Estimate the area of a single object in px², among specks and clumps."""
    solid = blobs.radius >= _MIN_RADIUS_FRACTION * object_radius
    solid &= blobs.level > _MIN_LEVEL_FRACTION * blobs.typical(blobs.level)
    areas = blobs.area[solid & ~blobs.cut] if (solid & ~blobs.cut).any() else blobs.area[solid]
    return float(np.percentile(areas, _USUAL_AREA_PERCENTILE)) if areas.size else 0.0


def _rounded(value: float) -> float:
    """Round a threshold for display: to a whole number from 10 up, and else to two digits."""
    return round(value) if value >= 10 else float(f"{value:.2g}")

"""Detect objects by a threshold on each frame's difference from its background.

    contrast = max(s · (G ∗ I − G ∗ B), 0)

I is the registered frame, B its background, G an optional Gaussian with σ = `smoothing`, and s is
+1 for a dark background and −1 for a light one. A spatial background is computed from G ∗ I, and is
not smoothed again. `mask` turns the contrast into objects. `arenas.light` adapts both to arenas.
"""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.arenas.light import ArenaLight
from napari_fasttrack.detection.background.changing import rolling_background, spatial_background
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Frame, MaskDetector, Response
from napari_fasttrack.detection.odd_frames import Light, light_of, relit
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.threshold.mask import difference, foregrounds
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.registration.resampling import align


class ThresholdDetector(MaskDetector):
    """Objects are the connected regions in which the contrast exceeds a threshold."""

    response_parameters = ("smoothing", "background_radius")

    def __init__(self, parameters: Parameters, background: Background) -> None:
        super().__init__(parameters, background)
        self._fixed_background = background.image
        self._background_light: Light | None = None
        is_fixed = background.origin in ("computed", "given") and not background.course
        if parameters.skip_odd_frames == "yes" and is_fixed:
            self._background_light = light_of([background.image], blank_too=True)
        if parameters.smoothing:
            self._fixed_background = smoothed(background.image, parameters.smoothing)
        self._light = None
        if plate_of(parameters.arenas).shapes and is_fixed:
            self._light = ArenaLight(parameters, self._fixed_background)
        self._thresholds: Image | None = None

    def respond(self, frames: Sequence[Frame]) -> Response:
        if self._background_light is not None:
            pictures = relit([frame.pixels for frame in frames], self._background_light)
            frames = [one._replace(pixels=new) for one, new in zip(frames, pictures, strict=True)]
        pairs = [self.with_background(frame) for frame in frames]
        contrast = np.empty((len(pairs), *self._fixed_background.shape), pairs[0][0].dtype)
        for pair, out in zip(pairs, contrast, strict=True):
            difference(*pair, self.parameters.background_tone, out)
            if self._light is not None:
                self._light.flatten(*pair, out)
        return Response(frames, [background for _, background in pairs], contrast)

    def segment(self, response: Response) -> Image:
        if self._light is not None and self._thresholds is None and self.region is not None:
            self._thresholds = self._light.thresholds(response.contrast.dtype, self.region)
        return foregrounds(response.contrast, self.parameters, self.region, self._thresholds)

    def with_background(self, frame: Frame) -> tuple[Image, Image]:
        """Return a frame and its background, both (Y, X), registered and smoothed."""
        number, pixels, transform, _ = frame
        parameters, background = self.parameters, self.background
        sigma = parameters.smoothing
        if background.origin == "spatial":
            pixels = smoothed(pixels, sigma)
            scene = spatial_background(
                pixels, parameters.background_radius, parameters.background_tone
            )
            if transform is None:
                return pixels, scene
            fill = background.image.astype(np.float32)
            return align(pixels, transform, fill), align(scene, transform, fill)
        if transform is not None:
            pixels = align(pixels, transform, background.image)
        if background.course:
            pixels = smoothed(pixels, sigma)
            return pixels, smoothed(rolling_background(background.course, number, pixels), sigma)
        return smoothed(pixels, sigma) if sigma else pixels, self._fixed_background

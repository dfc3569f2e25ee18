"""Adapt the threshold detector to the light in each arena, and to shadows that pass over it.

An animal blocks or scatters a share of the light, so its contrast is proportional to the floor's
brightness B. The threshold is therefore T · (B + c) / (L + c), where T is the parameter, L the
median brightness of all arenas, and c a small constant for the sake of black floors. On a light
floor, B is each pixel's own. On a dark one it is the arena's median, since what is bright there is
a wall or dirt, and no light.

In each frame a few pixels of each arena are probed. If many differ from the background, its light
has changed, and all of its contrast that is wider than an animal is taken out.
"""

from functools import cached_property

import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.detection.smoothing import relit_difference, smoothed
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.tracks.arenas import pixels_in

_MAX_FACTOR = 2
"""The threshold is divided or multiplied by at most this."""
_OFFSET_SHARE = 0.05
"""The constant c, as a share of the brightest grey level."""
_PROBES = 64
"""The number of pixels that are probed in each arena."""
_CHANGED = 0.4
"""A probe has changed if it differs from the background by this share of its threshold."""
_MAX_CHANGED_PROBES = 6
"""An animal covers fewer probes than this, unless it is large beside its arena."""


def relative_light(levels: Image, usual: float, brightest: float) -> Image:
    """Return the factor on an animal's contrast, given the grey levels of the floor."""
    offset = float(_OFFSET_SHARE * brightest)
    if usual + offset <= 0:
        return np.ones_like(levels)
    return np.asarray(((levels + offset) / (usual + offset)).clip(1 / _MAX_FACTOR, _MAX_FACTOR))


class ArenaLight:
    """The light in the arenas of a fixed (Y, X) background."""

    def __init__(self, parameters: Parameters, background: Image) -> None:
        self._parameters, self._background = parameters, background
        margin = parameters.background_radius
        each = (
            pixels_in(one, background.shape, margin) for one in plate_of(parameters.arenas).shapes
        )
        self._arenas = [(window, mask) for window, mask in each if mask.any()]

    @cached_property
    def factors(self) -> Image:
        """(Y, X) the factor on the threshold."""
        scene = smoothed(self._background, 0)
        levels = [np.median(scene[window][mask]) for window, mask in self._arenas]
        brightest = max(scene[window].max() for window, _ in self._arenas)
        if self._parameters.background_tone == "dark":
            for (window, mask), level in zip(self._arenas, levels, strict=True):
                scene[window][mask] = level
        return relative_light(scene, float(np.median(levels)), brightest)

    def thresholds(self, dtype: np.dtype[np.generic], region: Image) -> Image:
        """Return the (Y, X) threshold for contrast of some type. Nothing exceeds it outside."""
        top = np.iinfo(dtype.name).max if dtype.kind == "u" else np.inf
        levels = np.where(region, self._parameters.threshold * self.factors, top)
        return np.asarray(levels.clip(max=top).astype(dtype))

    def flatten(self, frame: Image, background: Image, contrast: Image) -> None:
        """Take changes of the light out of a frame's (Y, X) contrast, in place."""
        probes, limits = self._probes
        changes = frame.take(probes).astype(np.float32) - background.take(probes)
        sign = 1 if self._parameters.background_tone == "dark" else -1
        side = 2 * self._parameters.background_radius + 1
        for i in np.flatnonzero((abs(changes) > limits).sum(axis=1) > _MAX_CHANGED_PROBES):
            window, mask = self._arenas[i]
            change = sign * relit_difference(frame[window], background[window], side)
            top = np.iinfo(contrast.dtype).max if contrast.dtype.kind == "u" else None
            contrast[window][mask] = change[mask].clip(0, top)

    @cached_property
    def _probes(self) -> tuple[Integers, Image]:
        """(arenas, probes) flat indices into a frame, and the change that counts at each."""
        rng, rows = np.random.default_rng(0), []
        for (ys, xs), mask in self._arenas:
            y, x = np.unravel_index(rng.choice(np.flatnonzero(mask), _PROBES), mask.shape)
            rows.append((y + ys.start) * self._background.shape[1] + x + xs.start)
        probes = np.sort(rows)
        return probes, _CHANGED * self._parameters.threshold * self.factors.take(probes)

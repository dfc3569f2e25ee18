"""Give a movie its arenas: find them, or move those of another movie onto its plate."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Complex, Image
from napari_fasttrack.detection.arenas.compartments import find_compartments
from napari_fasttrack.detection.blobs import thinned
from napari_fasttrack.detection.smoothing import median_of, relit_difference, smoothed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.arenas import AUTO, Plate, plate_of
from napari_fasttrack.robust import SIGMA_PER_MAD

_WORKING_SIDE = 560
"""Motion is looked for in frames that are shrunk by a whole factor to about this side."""
_LARGEST_MOVER = 31
"""In those, a change that is wider than this many pixels is one of the light."""
_MOTION_SIGMAS = 7
"""A change counts if it exceeds so many standard deviations of the noise,"""
_MOTION_SHARE = 0.4
"""and this share of the strongest change of a busy frame."""
_BUSY_PERCENTILE = 85
"""That frame's rank, since in most frames all animals may be at rest."""
_MAX_POINTS = 1500
"""The most points of motion that are kept."""
_MIN_MATCHED = 0.7
"""The share of the landmarks that must be found again for a plate to be the same."""
_MATCH_RADIUS = 0.25
"""The distance within which a landmark is found again, as a share of that to its neighbour."""
_STILL = 0.5
"""A plate that has moved by less than this many pixels has not moved."""


def place_arenas(asked: str | tuple[str, ...], frames: Sequence[Image]) -> tuple[Plate, str]:
    """Return the arenas for the movie that some (Y, X) frames are from, and any warning."""
    given = plate_of(asked)
    if given.landmarks == ():
        return given, ""
    shapes = find_compartments(*scene_and_motion(frames))
    centres = tuple(one.centre for one in shapes)
    if asked == AUTO:
        if not shapes:
            raise FastTrackError(
                "no repeated wells or tubes were found; draw the arenas or lay a grid, under Arenas"
            )
        return Plate.of(shapes)._replace(landmarks=centres), ""
    if given.landmarks is None:
        return given._replace(landmarks=centres), ""
    before = np.array(given.landmarks)
    if (motion := _similarity(before, np.array(centres))) is None:
        return given, (
            "the arenas were made for a plate that cannot be found in this movie, so they were "
            "left where they were; check that they fit"
        )
    factor, shift = motion
    if abs(factor * before + shift - before).max() < _STILL:
        return given, ""
    return given.moved(factor, shift)._replace(landmarks=centres), ""


def scene_and_motion(frames: Sequence[Image]) -> tuple[Image, Complex]:
    """Return the median of some frames, and the places at which something small differs from it."""
    factor = max(round(frames[0].size ** 0.5 / _WORKING_SIDE), 1)
    scene = median_of(frames)
    height, width = (side // factor for side in scene.shape)

    def shrunk(picture: Image) -> Image:
        whole = smoothed(picture[: height * factor, : width * factor], 0)
        return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)

    small, changes = shrunk(scene), []
    for frame in frames:
        changes.append(abs(smoothed(relit_difference(shrunk(frame), small, _LARGEST_MOVER), 1)))
    noise = SIGMA_PER_MAD * np.median([thinned(one) for one in changes])
    level = max(
        _MOTION_SIGMAS * noise,
        _MOTION_SHARE * np.percentile([one.max() for one in changes], _BUSY_PERCENTILE),
    )
    is_peak = np.zeros((height, width), bool)
    for one in changes:
        is_peak |= (one > level) & (one == cv2.dilate(one, np.ones((9, 9), np.uint8)))
    ys, xs = (one[:: len(one) // _MAX_POINTS + 1] for one in np.nonzero(is_peak))
    return scene, factor * (xs + 1j * ys) + (factor - 1) * (0.5 + 0.5j)


def _similarity(before: Complex, after: Complex) -> tuple[complex, complex] | None:
    """Fit after = factor · before + shift to two sets of points, by iterated closest points."""
    if min(len(before), len(after)) < 2:
        return None
    radius = _MATCH_RADIUS * np.median(np.sort(abs(before[:, None] - before))[:, 1])
    best, most = None, _MIN_MATCHED * len(before)
    # The second start follows a plate that has moved by more than half a well.
    for shift in (0j, after.mean() - before.mean()):
        factor = 1 + 0j
        for reach in (2, 2, 1, 1, 1):
            distances = abs((factor * before + shift)[:, None] - after)
            is_matched = distances.min(axis=1) < reach * radius
            if is_matched.sum() < 2:
                break
            old, new = before[is_matched], after[distances.argmin(axis=1)[is_matched]]
            factor, shift = map(complex, np.polyfit(old, new, 1))
        if is_matched.sum() > most:
            best, most = (factor, shift), is_matched.sum()
    return best

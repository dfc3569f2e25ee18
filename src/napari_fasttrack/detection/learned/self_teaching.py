"""Let a movie teach the learned detector, with no example from the user.

The network outlines a few short clips from the movie's busiest window. Its `steady_outlines` are
the examples for a fine-tuning, as in self-training with pseudo-labels. The clips are
then outlined again, and the fine-tuning is kept only if it has made them clearly steadier.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import cycle

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.detector import mask_of
from napari_fasttrack.detection.learned.fine_tuning import pack_fine_tuning
from napari_fasttrack.detection.learned.fitting import fit_head
from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.detection.learned.network import OBJECT_SIZE
from napari_fasttrack.detection.learned.steady_outlines import Clip, Steadiness
from napari_fasttrack.detection.learned.teaching import (
    UNKNOWN,
    ScaledExample,
    draw_samples,
    network_image,
)
from napari_fasttrack.detection.learned.tiles import map_frame
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, as_stage, ordered_map
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.fine_tuning import FineTuning

STAGE = "Learning from the movie"
"""The name under which all of it reports its progress, which is that of its control."""
_FEWEST_CLIPS, _MOST_CLIPS = 3, 7
"""The clips are spread over the movie. There are more if a whole frame is smaller than a window."""
_CLIP_FRAMES = 7
"""Long enough to tell a steady outline from a passing error, which lasts up to three frames."""
_WINDOW_SIDE = 416
"""The side of the clips, in the network's pixels: about 20 objects' widths."""
_CROPS = 42
"""The number of crops to which the head is fitted: two from each frame."""
_SHRINKINGS = (1, 0.6, 0.4)
"""The examples are shown at these scales in turn. Steady outlines are mostly of large objects, and
shrunk they stand in for the buds and daughters that the network misses."""
_STEPS = 600
"""The number of gradient steps. It is less than for a user's examples, since every run waits."""
_LEAST_STEADY = 20
"""Fewer steady outlines than this are too few to learn from."""
_LEAST_FAULTS = 0.2
"""If faults are a smaller share of all outlines, there is too little to gain."""
_LEAST_GAIN = 0.05
"""The steady outlines gained and the faults removed must add up to this share of all outlines."""


def self_teach(
    movie: Movie, parameters: Parameters, *, threads: int | None, progress: Progress
) -> FineTuning | None:
    """Fine-tune the detector that the parameters describe. Returns None unless that helps."""
    if len(movie) < _CLIP_FRAMES:
        return None
    progress = as_stage(STAGE, progress)
    frames = _Clips(movie, parameters, threads, progress)
    clips = frames.outlined(None)
    before = _steadiness(clips)
    if before.steady < _LEAST_STEADY or before.faults < _LEAST_FAULTS * sum(before):
        return None
    samples = draw_samples(frames.examples(clips), _CROPS, None, threads, progress, STAGE)
    head = fit_head(samples, None, progress, _STEPS)
    after = _steadiness(frames.outlined(head))
    gain = (after.steady - after.faults) - (before.steady - before.faults)
    if gain < _LEAST_GAIN * sum(before):
        return None
    return pack_fine_tuning(head, dict(parameters))


def _steadiness(clips: Sequence[Clip]) -> Steadiness:
    counts = [clip.steadiness() for clip in clips]
    return Steadiness(sum(one.steady for one in counts), sum(one.faults for one in counts))


class _Clips:
    """The clips' frames, normalised, and shrunk to the network's scale if they were larger."""

    def __init__(
        self, movie: Movie, parameters: Parameters, threads: int | None, progress: Progress
    ) -> None:
        self._parameters, self._threads, self._progress = parameters, threads, progress
        zoom = OBJECT_SIZE / parameters.object_size
        self._shrink, self._zoom = min(zoom, 1), max(zoom, 1)
        sample = Sample(movie, parameters, progress)
        self._window = sample.busiest((_WINDOW_SIDE / zoom) ** 2)
        region = region_mask(parameters, movie.shape)
        self._is_inside = np.True_ if region is None else self._cut(region) > 0
        affordable = _FEWEST_CLIPS * (_WINDOW_SIDE / zoom) ** 2 / math.prod(movie.shape)
        count = round(np.clip(affordable, _FEWEST_CLIPS, _MOST_CLIPS))
        count = min(count, len(movie) // _CLIP_FRAMES)
        starts = np.linspace(0, len(movie) - _CLIP_FRAMES, 2 * count + 1)[1::2].round().astype(int)
        clips = [list(self._read(sample, start)) for start in starts.tolist()]
        self._clips = [clip for clip in clips if len(clip) == _CLIP_FRAMES]

    def outlined(self, head: Head | None) -> list[Clip]:
        """Outline every frame, with the network and any head."""
        least_area = self._parameters.min_area * self._shrink**2

        def outline(image: Image) -> Image:
            mask = mask_of(map_frame(image, self._zoom, head), self._parameters.sensitivity)
            labels = cv2.connectedComponents(mask * self._is_inside)[1]
            is_kept = np.bincount(labels.ravel()) > least_area
            is_kept[0] = False
            return np.asarray((is_kept.cumsum() * is_kept)[labels])

        images, found = [image for clip in self._clips for image in clip], []
        with closing(ordered_map(outline, images, threads=self._threads)) as results:
            for labels in results:
                found.append(labels)
                self._progress(STAGE, len(found), len(images))
        return [Clip(found[i : i + _CLIP_FRAMES]) for i in range(0, len(found), _CLIP_FRAMES)]

    def examples(self, outlined: Sequence[Clip]) -> list[ScaledExample]:
        """Pair each frame that has a trusted outline with its labels."""
        size = self._parameters.object_size * self._shrink
        zooms = cycle(self._zoom * one for one in _SHRINKINGS)
        return [
            ScaledExample(image, np.where(self._is_inside, labels, UNKNOWN), next(zooms))
            for images, clip in zip(self._clips, outlined, strict=True)
            for image, labels in zip(images, clip.examples(size), strict=True)
            if labels.max() > 0
        ]

    def _read(self, sample: Sample, start: int) -> Iterator[Image]:
        for number in range(start, start + _CLIP_FRAMES):
            with suppress(LostFrameError):
                pixels = sample.registered(sample.movie.frame(number))
                yield self._cut(network_image(pixels, self._parameters.invert))

    def _cut(self, image: Image) -> Image:
        part = image[self._window]
        sides = [max(round(length * self._shrink), 1) for length in part.shape[::-1]]
        return cv2.resize(part, sides, interpolation=cv2.INTER_AREA)

"""Teach the learned detector by example: compare the network with labelled frames, and fit a head.

The network itself stays as it is, so that this takes seconds and needs no torch.
"""

from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

import cv2
import numpy as np
from skimage.measure import label

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.estimation import least_area
from napari_fasttrack.detection.learned.fine_tuning import head_of, pack_fine_tuning, settings_of
from napari_fasttrack.detection.learned.fitting import Samples, as_targets, fit_head, mean_loss
from napari_fasttrack.detection.learned.head import Head, features_at
from napari_fasttrack.detection.learned.inputs import normalised
from napari_fasttrack.detection.learned.network import OBJECT_SIZE, STRIDE, run_network
from napari_fasttrack.detection.learned.targets import targets_of, turned
from napari_fasttrack.detection.odd_frames import without_margin
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress, ordered_map
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.lesson import Lesson

UNKNOWN = -1
Examples = dict[int, Image]
"""(Y, X) labels by frame: 0 on the background, and `UNKNOWN` where nothing is said."""

_SIZE_SHARE = 0.85
"""The object size is this share of the examples' width: cells a little too large part better."""
_LEAST_SIZE = 5
_SIDE, _VIEWS, _TRIAL_VIEWS = 224, 64, 6
"""The network is shown so many crops of this width to learn from, and so many to choose by."""
_PLACES = 1200
"""The places of a crop at which it is compared with the example."""
_UNKNOWN_SHARE = 0.05
"""Of those, so many may lie where nothing is known. There the detector is held lightly to what it
did before, so that a few painted objects do not teach it that everything is an object."""
_ZOOM, _GAIN = 0.2, 0.5
"""Crops vary by up to these log factors in size and in contrast, as other frames do."""
_BUSY_WEIGHT = 5
"""Places on or near an object, true or supposed, are compared so much more often than others."""


class _Shown(NamedTuple):
    """An example at about the size at which the network sees it."""

    image: Image
    labels: Image
    zoom: float
    """What is left to enlarge it by."""


def teach(
    views: Sequence[Movie],
    examples: Examples,
    parameters: Parameters,
    *,
    threads: int | None,
    progress: Progress,
) -> tuple[int, Lesson]:
    """Learn from examples, going on from any lesson in the parameters.

    Returns which of some views of a movie, such as its channels, the examples are seen best in.
    """
    examples = {frame: _in_pieces(labels) for frame, labels in examples.items()}
    earlier = head_of(parameters.taught) if parameters.taught else None
    settings = _settings(examples, parameters)

    def samples(view: int, invert: str, count: int, stage: str) -> Samples:
        shown = [
            _shown(views[view].frame(frame), labels, settings["object_size"], invert)
            for frame, labels in examples.items()
        ]
        found, results = (
            [],
            ordered_map(lambda n: _compare(shown, n, earlier), range(count), threads=threads),
        )
        with closing(results):
            for one in results:
                found.append(one)
                progress(stage, len(found), count)
        return Samples(*map(np.concatenate, zip(*found, strict=True)))

    polarities = [settings["invert"]] if "invert" in settings else ["no", "yes"]
    choices = [(view, invert) for view in range(len(views)) for invert in polarities]
    if len(choices) > 1:
        choices.sort(key=lambda one: mean_loss(samples(one[0], one[1], _TRIAL_VIEWS, "Choosing")))
    view, invert = choices[0]
    head = fit_head(samples(view, invert, _VIEWS, "Looking"), earlier, progress)
    return view, pack_fine_tuning(head, settings | {"invert": invert})


def _in_pieces(labels: Image) -> Image:
    """Number each connected piece, so that a mask of 0 and 1 does as well as labels."""
    return np.where(labels < 0, UNKNOWN, label(labels.clip(0))).astype(np.int32)


def _settings(examples: Examples, parameters: Parameters) -> dict[str, Any]:
    """Take the size from the examples, unless the user or an earlier lesson has set it."""
    areas = np.concatenate([np.bincount(one[one > 0])[1:] for one in examples.values()])
    if not len(areas) and not parameters.taught:
        raise FastTrackError("the examples hold no object to learn from")
    if parameters.taught:
        settings = settings_of(parameters.taught)
    else:
        # Weighted by itself, so that crumbs do not sway it.
        area = np.percentile(areas, 50, weights=np.sqrt(areas), method="inverted_cdf")
        size = max(round(_SIZE_SHARE * 2 * np.sqrt(area / np.pi)), _LEAST_SIZE)
        settings = {"object_size": size, "min_area": least_area(size)}
    chosen = given(parameters)
    return settings | {name: chosen[name] for name in ("object_size", "invert") if name in chosen}


def _shown(frame: Image, labels: Image, size: float, invert: str) -> _Shown:
    image = normalised(smoothed(without_margin(frame), 0)) * (-1 if invert == "yes" else 1)
    shrink = min(OBJECT_SIZE / size * np.exp(_ZOOM), 1)
    sides = [max(round(side * shrink), 1) for side in image.shape[::-1]]
    small = _nearest(labels, sides)
    if not (small != UNKNOWN).any():
        raise FastTrackError(f"an example is too small to learn from, for objects of {size:g} px")
    return _Shown(
        cv2.resize(image, sides, interpolation=cv2.INTER_AREA), small, OBJECT_SIZE / size / shrink
    )


def _crop(shown: Sequence[_Shown], number: int, rng: np.random.Generator) -> tuple[Image, Image]:
    """Cut out a part of an example at the network's scale, as often as not round an object."""
    image, labels, zoom = shown[number % len(shown)]
    zoom *= np.exp(rng.uniform(-_ZOOM, _ZOOM))
    is_wanted = labels > 0 if rng.random() < 0.5 and labels.max() > 0 else labels != UNKNOWN
    centre = np.unravel_index(rng.choice(np.flatnonzero(is_wanted)), labels.shape)
    window: list[slice] = []
    sides: list[int] = []
    for at, length in zip(centre, labels.shape, strict=True):
        side = max(min(_SIDE, round(length * zoom)) // STRIDE, 2) * STRIDE
        span = min(round(side / zoom), length)
        start = min(max(int(at) - span // 2, 0), length - span)
        window.append(slice(start, start + span))
        sides.insert(0, side)
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    part = cv2.resize(image[tuple(window)], sides, interpolation=method)
    return part * np.float32(np.exp(rng.uniform(-_GAIN, _GAIN))), _nearest(
        labels[tuple(window)], sides
    )


def _compare(shown: Sequence[_Shown], number: int, earlier: Head | None) -> Samples:
    """Run the network on one crop, and sample it. All follows from the crop's number."""
    rng = np.random.default_rng(number)
    image, labels = _crop(shown, number, rng)
    inside, flow_x, flow_y, _, weight = targets_of(labels.clip(0).astype(np.uint16))
    wanted = np.stack([inside, flow_x, flow_y, weight * (labels != UNKNOWN)])
    image, wanted = turned(image, wanted, (rng.random(3) < 0.5).tolist())
    outputs, *features = run_network(np.ascontiguousarray(image), with_features=True)
    blocks = wanted.reshape(4, len(image) // 2, 2, -1, 2).transpose(0, 2, 4, 1, 3)
    targets, weights = np.split(blocks.reshape(-1, *outputs.shape[1:]), [len(outputs)])

    is_known = weights.max(axis=0) > 0
    is_busy = cv2.dilate(
        ((targets[0] > 0) | (outputs[0] > 0)).view(np.uint8), np.ones((5, 5), np.uint8)
    )
    odds = np.where(is_busy, _BUSY_WEIGHT, 1.0)
    odds[is_known] /= odds[is_known].sum() or 1
    odds[~is_known] *= _UNKNOWN_SHARE / (odds[~is_known].sum() or 1)
    ys, xs = np.divmod(rng.choice(odds.size, _PLACES, p=odds.ravel() / odds.sum()), odds.shape[1])
    before = outputs if earlier is None else outputs + earlier.corrections(features)
    known = is_known[ys, xs, None]
    return Samples(
        features_at(features, ys, xs),
        outputs[:, ys, xs].T,
        np.where(known, targets[:, ys, xs].T, as_targets(before[:, ys, xs].T)),
        np.where(known, np.tile(weights[:, ys, xs].T, len(outputs) // len(weights)), np.float32(1)),
    )


def _nearest(labels: Image, sides: Sequence[int]) -> Image:
    return cv2.resize(labels, sides, interpolation=cv2.INTER_NEAREST_EXACT)

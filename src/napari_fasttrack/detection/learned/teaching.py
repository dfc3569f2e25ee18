"""Fine-tune the learned detector on frames that the user has labelled.

The network is run on randomly augmented crops of the examples. Its inner activations, its outputs
and the `targets` are sampled at random blocks of each crop, and `fitting` fits a head to them. The
network's own weights stay fixed, so that this takes seconds and needs no torch.

Examples may be labelled only in part. A few samples are drawn from the unlabelled pixels, with the
detector's output before this fit as their target. Without them, a few painted objects would teach
it that everything is an object.
"""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np
import skimage  # It loads its modules on first use, which spares most runs their time.

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.estimation import least_area
from napari_fasttrack.detection.learned.fine_tuning import head_of, pack_fine_tuning, settings_of
from napari_fasttrack.detection.learned.fitting import Samples, as_targets, fit_head, mean_loss
from napari_fasttrack.detection.learned.head import Head, features_at
from napari_fasttrack.detection.learned.inputs import normalised
from napari_fasttrack.detection.learned.network import OBJECT_SIZE, STRIDE, run_network
from napari_fasttrack.detection.learned.seams import without_seams
from napari_fasttrack.detection.learned.targets import targets_of, turned
from napari_fasttrack.detection.odd_frames import without_margin
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress, ordered_map
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.fine_tuning import FineTuning

UNKNOWN = -1
"""The label of pixels that the user has not labelled."""
Examples = dict[int, Image]
"""(Y, X) labels by frame index: 0 on the background, and `UNKNOWN` where unlabelled."""

_SIZE_FRACTION = 0.85
"""The object size as a fraction of the examples' width. Slightly enlarged cells separate better."""
_MIN_OBJECT_SIZE = 5
"""The least object size, in pixels, which bounds the upsampling of frames."""
_CROP_SIDE = 224
"""The side of a crop, in pixels at the network's scale."""
_TRAINING_CROPS = 64
"""The number of crops to which the head is fitted."""
_TRIAL_CROPS = 6
"""The number of crops on which each channel and polarity is scored, to choose among them."""
_SAMPLES_PER_CROP = 1200
"""The number of 2×2 blocks that are drawn from each crop."""
_UNKNOWN_RATIO = 0.05
"""The expected number of samples from unlabelled pixels, per sample from labelled ones."""
_MAX_LOG_ZOOM = 0.2
"""Augmentation rescales a crop by a factor whose natural logarithm is uniform within ± this."""
_MAX_LOG_GAIN = 0.5
"""The same for the factor by which it changes the contrast."""
_FOREGROUND_OVERSAMPLING = 5
"""How many times as often blocks on or near a true or predicted object are drawn as others."""


class ScaledExample(NamedTuple):
    """A normalised example, downsampled to about the network's scale if it was larger."""

    image: Image
    labels: Image
    zoom: float
    """The remaining factor to the network's scale, which is applied to each crop."""


def teach(
    views: Sequence[Movie],
    examples: Examples,
    parameters: Parameters,
    *,
    threads: int | None,
    progress: Progress,
) -> tuple[int, FineTuning]:
    """Fit a head to examples, starting from the fine-tuning in `parameters` if there is one.

    Parameters
    ----------
    views
        The movie in each channel or colour that the examples might have been drawn on.

    Returns
    -------
    view, fine_tuning
        The index of the view on which the network's loss is lowest, and the fine-tuning for it.
    """
    examples = {frame: _connected_labels(labels) for frame, labels in examples.items()}
    earlier = head_of(parameters.taught) if parameters.taught else None
    settings = _settings(examples, parameters)

    def samples(view: int, invert: str, count: int, stage: str) -> Samples:
        scaled = [
            _scaled_example(views[view].frame(frame), labels, settings["object_size"], invert)
            for frame, labels in examples.items()
        ]
        return draw_samples(scaled, count, earlier, threads, progress, stage)

    polarities = [settings["invert"]] if "invert" in settings else ["no", "yes"]
    choices = [(view, invert) for view in range(len(views)) for invert in polarities]
    if len(choices) > 1:
        choices.sort(key=lambda one: mean_loss(samples(one[0], one[1], _TRIAL_CROPS, "Choosing")))
    view, invert = choices[0]
    head = fit_head(samples(view, invert, _TRAINING_CROPS, "Looking"), earlier, progress)
    return view, pack_fine_tuning(head, settings | {"invert": invert})


def draw_samples(
    scaled: Sequence[ScaledExample],
    crops: int,
    earlier: Head | None,
    threads: int | None,
    progress: Progress,
    stage: str,
) -> Samples:
    """Run the network on so many crops of the examples, and sample its layers and the targets."""
    found = []
    results = ordered_map(partial(_sample_crop, scaled, earlier), range(crops), threads=threads)
    with closing(results):
        for one in results:
            found.append(one)
            progress(stage, len(found), crops)
    return Samples(*map(np.concatenate, zip(*found, strict=True)))


def network_image(frame: Image, invert: str) -> Image:
    """Fill a frame's margins, normalise it and level its seams, as the detector does."""
    image = without_seams(normalised(smoothed(without_margin(frame), 0)))
    return image * (-1 if invert == "yes" else 1)


def _connected_labels(labels: Image) -> Image:
    """Label each connected component, so that a binary mask serves as well as labels."""
    return np.where(labels < 0, UNKNOWN, skimage.measure.label(labels.clip(0))).astype(np.int32)


def _settings(examples: Examples, parameters: Parameters) -> dict[str, Any]:
    """Take the size from the examples, unless the user or an earlier fine-tuning has set it."""
    areas = np.concatenate([np.bincount(one[one > 0])[1:] for one in examples.values()])
    if not len(areas) and not parameters.taught:
        raise FastTrackError("the examples hold no object to learn from")
    if parameters.taught:
        settings = settings_of(parameters.taught)
    else:
        # The median is weighted by width, so that stray specks of paint count for little.
        area = np.percentile(areas, 50, weights=np.sqrt(areas), method="inverted_cdf")
        size = max(round(_SIZE_FRACTION * 2 * np.sqrt(area / np.pi)), _MIN_OBJECT_SIZE)
        settings = {"object_size": size, "min_area": least_area(size)}
    chosen = given(parameters)
    return settings | {name: chosen[name] for name in ("object_size", "invert") if name in chosen}


def _scaled_example(frame: Image, labels: Image, size: float, invert: str) -> ScaledExample:
    image = network_image(frame, invert)
    shrink = min(OBJECT_SIZE / size * np.exp(_MAX_LOG_ZOOM), 1)
    sides = [max(round(side * shrink), 1) for side in image.shape[::-1]]
    small = _nearest(labels, sides)
    if not (small != UNKNOWN).any():
        raise FastTrackError(f"an example is too small to learn from, for objects of {size:g} px")
    return ScaledExample(
        cv2.resize(image, sides, interpolation=cv2.INTER_AREA), small, OBJECT_SIZE / size / shrink
    )


def _crop(
    scaled: Sequence[ScaledExample], number: int, rng: np.random.Generator
) -> tuple[Image, Image]:
    """Cut a random crop and its labels at the network's scale. Half are centred on an object."""
    image, labels, zoom = scaled[number % len(scaled)]
    zoom *= np.exp(rng.uniform(-_MAX_LOG_ZOOM, _MAX_LOG_ZOOM))
    is_wanted = labels > 0 if rng.random() < 0.5 and labels.max() > 0 else labels != UNKNOWN
    centre = np.unravel_index(rng.choice(np.flatnonzero(is_wanted)), labels.shape)
    window: list[slice] = []
    sides: list[int] = []
    for at, length in zip(centre, labels.shape, strict=True):
        side = max(min(_CROP_SIDE, round(length * zoom)) // STRIDE, 2) * STRIDE
        span = min(round(side / zoom), length)
        start = min(max(int(at) - span // 2, 0), length - span)
        window.append(slice(start, start + span))
        sides.insert(0, side)
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    part = cv2.resize(image[tuple(window)], sides, interpolation=method)
    gain = np.float32(np.exp(rng.uniform(-_MAX_LOG_GAIN, _MAX_LOG_GAIN)))
    return part * gain, _nearest(labels[tuple(window)], sides)


def _sample_crop(scaled: Sequence[ScaledExample], earlier: Head | None, number: int) -> Samples:
    """Run the network on one crop, and draw samples from it. `number` seeds all random choices."""
    rng = np.random.default_rng(number)
    image, labels = _crop(scaled, number, rng)
    inside, flow_x, flow_y, _, weight = targets_of(labels.clip(0).astype(np.uint16))
    wanted = np.stack([inside, flow_x, flow_y, weight * (labels != UNKNOWN)])
    image, wanted = turned(image, wanted, (rng.random(3) < 0.5).tolist())
    outputs, *features = run_network(np.ascontiguousarray(image), with_features=True)
    # Rearrange the targets as the outputs are: four channels for each 2×2 block.
    blocks = wanted.reshape(4, len(image) // 2, 2, -1, 2).transpose(0, 2, 4, 1, 3)
    targets, weights = np.split(blocks.reshape(-1, *outputs.shape[1:]), [len(outputs)])

    is_known = weights.max(axis=0) > 0
    near_object = cv2.dilate(
        ((targets[0] > 0) | (outputs[0] > 0)).view(np.uint8), np.ones((5, 5), np.uint8)
    )
    sampling_weights = np.where(near_object, _FOREGROUND_OVERSAMPLING, 1.0)
    sampling_weights[is_known] /= sampling_weights[is_known].sum() or 1
    sampling_weights[~is_known] *= _UNKNOWN_RATIO / (sampling_weights[~is_known].sum() or 1)
    ys, xs = np.divmod(
        rng.choice(
            sampling_weights.size,
            _SAMPLES_PER_CROP,
            p=sampling_weights.ravel() / sampling_weights.sum(),
        ),
        sampling_weights.shape[1],
    )
    before = outputs if earlier is None else outputs + earlier.residuals(features)
    known = is_known[ys, xs, None]
    return Samples(
        features_at(features, ys, xs),
        outputs[:, ys, xs].T,
        np.where(known, targets[:, ys, xs].T, as_targets(before[:, ys, xs].T)),
        np.where(known, np.tile(weights[:, ys, xs].T, len(outputs) // len(weights)), np.float32(1)),
    )


def _nearest(labels: Image, sides: Sequence[int]) -> Image:
    return cv2.resize(labels, sides, interpolation=cv2.INTER_NEAREST_EXACT)

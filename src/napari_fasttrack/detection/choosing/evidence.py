"""The numbers by which a candidate is judged without any truth.

They are of three kinds. The detector's confidence and its agreement with the neighbouring sizes say
whether the outlines are real. Their persistence from one frame to the next, and the change that
they account for, say whether they are what moves. Their nesting among other candidates' objects
says whether they are parts, objects or containers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.detection.choosing.overlaps import Overlap, overlap, points_of
from napari_fasttrack.detection.choosing.trial import Sighting, Trial, typical_width
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.vectors import Vectors

FEATURES = (
    *("is_learned", "is_spatial", "is_spots", "suits_polarity", "suits_motion"),
    *("confidence", "size_mismatch", "size_mismatch_squared"),
    *("agreement_smaller", "agreement_larger"),
    *("persistence", "persistence_of_moving", "lasting", "activity", "changed_share"),
    *("coverage", "change_density", "is_changing"),
    *("log_count", "log_width", "area_spread", "fill", "regularity", "elongation", "cut_share"),
)
"""The columns of `Evidence.features`; `_features` says what each is."""

_STILL_WEIGHT = 0.1
"""Debris persists perfectly, so an object that does not change has this weight, beside 1."""
_CHANGE_PRIOR = 0.002
"""A pseudo-count of explained change, in standard deviations of the noise for each pixel, so that a
movie in which nothing moves is no evidence against any candidate."""
_NEIGHBOURING = 1.5
"""Two sizes are neighbours if their ratio is below this."""


class Evidence(NamedTuple):
    """All that the score knows about N trials on one channel."""

    features: Floats
    """(N, len(FEATURES))."""
    overlaps: Floats
    """(3, N, N): the fields of `Overlap`, for trial i's objects among trial j's."""


def gather_evidence(trials: Sequence[Trial]) -> Evidence:
    """Describe each trial, and compare it with every other on the first frame of each pair."""
    firsts = range(0, len(trials[0].sightings), 2)
    overlaps = np.zeros((len(Overlap._fields), len(trials), len(trials)))
    for i, trial in enumerate(trials):
        points = [points_of(trial, sighting) for sighting in firsts]
        for j, other in enumerate(trials):
            if i != j:
                overlaps[:, i, j] = overlap(points, other, firsts)
    rows = [
        _features(trial) | _agreements(trial, trials, agreement)
        for trial, agreement in zip(trials, overlaps[0], strict=True)
    ]
    features = [[row.get(name, 0) for name in FEATURES] for row in rows]
    return Evidence(np.array(features, float), overlaps)


def width_of(trial: Trial) -> float:
    """Return the typical diameter of a trial's objects, in the frame's pixels."""
    areas = np.concatenate([one.pixels.counts[one.is_whole] for one in trial.sightings])
    return typical_width(areas) / trial.zoom


def _features(trial: Trial) -> dict[str, float]:
    candidate, sightings = trial.candidate, trial.sightings
    values, whole = candidate.values, np.concatenate([one.is_whole for one in sightings])
    is_learned = values.get("detector") == "learned"
    found = {
        "is_learned": float(is_learned),
        "is_spatial": values.get("background_method") == "spatial",
        "is_spots": values.get("centre") == "intensity",
        "suits_polarity": candidate.suits_polarity,
        "suits_motion": candidate.suits_motion,
    }
    if not whole.any():
        return found

    def of_whole(arrays: list[np.ndarray]) -> Floats:
        return np.asarray(np.concatenate(arrays, axis=-1)[..., whole], float)

    areas = of_whole([one.pixels.counts for one in sightings])
    major, minor = of_whole([one.axes for one in sightings])
    activity = np.tanh(of_whole([one.change for one in sightings]))
    persistence = of_whole([matches(one, sightings[i ^ 1]) for i, one in enumerate(sightings)])
    fill = float(np.mean([len(one.pixels.xs) / one.labels.size for one in sightings]))
    coverage = (trial.explained_change + _CHANGE_PRIOR) / (trial.change + _CHANGE_PRIOR)
    mismatch = math.log(width_of(trial) / values["object_size"]) if is_learned else 0
    return found | {
        "confidence": of_whole([one.confidence for one in sightings]).mean(),
        # The logarithm of the size that was found, over the size that the network was told.
        "size_mismatch": mismatch,
        "size_mismatch_squared": min(mismatch**2, 2),
        "persistence": persistence.mean(),
        "persistence_of_moving": np.average(persistence, weights=_STILL_WEIGHT + activity),
        # How far the objects of the first pair are still there, unmoved, in the last.
        "lasting": overlap([points_of(trial, 0)], trial, [len(sightings) - 1]).agreement,
        "activity": activity.mean(),
        "changed_share": of_whole([one.changed_share for one in sightings]).mean(),
        # The share of all change that lies on objects, and that share over their share of the area.
        "coverage": coverage,
        "change_density": math.log((coverage + 0.01) / (fill + 0.01)),
        "is_changing": trial.change / (trial.change + 10 * _CHANGE_PRIOR),
        "log_count": math.log1p(len(areas) / len(sightings)),
        "log_width": math.log(min(width_of(trial), 30)),
        "area_spread": np.log(areas).std(),
        "fill": fill,
        # An ellipse has the area 4π σ₁ σ₂, and every other shape has less.
        "regularity": np.mean(areas / (4 * np.pi * major * minor)),
        "elongation": np.log(major / minor).mean(),
        "cut_share": 1 - areas.sum() / sum(len(one.pixels.xs) for one in sightings),
    }


def _agreements(trial: Trial, trials: Sequence[Trial], agreement: Floats) -> dict[str, float]:
    """Pick out a trial's agreement with the network at the next sizes. One may stand for both."""
    own, found = trial.candidate.values, {}
    for other, value in zip(trials, agreement.tolist(), strict=True):
        theirs = other.candidate.values
        if "object_size" in own.keys() & theirs.keys() and own["invert"] == theirs["invert"]:
            ratio = theirs["object_size"] / own["object_size"]
            if ratio != 1 and 1 / _NEIGHBOURING < ratio < _NEIGHBOURING:
                found["agreement_smaller" if ratio < 1 else "agreement_larger"] = value
    either = next(iter(found.values()), 0)
    return {"agreement_smaller": either, "agreement_larger": either} | found


def matches(these: Sighting, those: Sighting) -> Floats:
    """Score from 0 to 1 how plainly each object of one frame has a partner in another.

    The partner is the nearest, if that is mutual, and counts for less as the next nearest comes
    close. So objects may move by more than their size, if they are far apart.
    """
    here, there = these.centroids, those.centroids
    if not (len(here) and len(there)):
        return np.zeros(len(here))
    onward, back = _nearest_two(there, here), _nearest_two(here, there)
    partner = onward[:, 0]
    first, second = abs(there[onward] - here[:, None]).T
    clarity = 1 - (first / (second + 1e-9)) ** 2 if len(there) > 1 else 1
    likeness = np.exp(-abs(np.log(these.axes / those.axes[:, partner])).sum(axis=0))
    return np.asarray((back[partner, 0] == np.arange(len(partner))) * clarity * likeness)


def _nearest_two(among: Complex, to: Complex) -> Integers:
    """Return (N, 2) indices. If there is only one to choose from, it stands twice."""
    frames, when = np.zeros(len(among), np.int64), np.zeros(len(to), np.int64)
    _, found = nearest(Vectors.in_plane(among), frames, Vectors.in_plane(to), when, 2)
    return np.asarray(found.reshape(len(to), -1)[:, [0, -1]])

"""Look for objects of quite another size, which the chosen candidate has left out.

Another trial's object is *left out* if the network is confident of it, if it persists, and if it is
no part of a chosen object, and neither matches nor is filled by ones as confident. Such objects
count only if they account for a good share of the movie's change, or if they are smaller, move and
outnumber the chosen ones. Dirt and debris do neither.
"""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.detection.choosing.evidence import Evidence, matches
from napari_fasttrack.detection.choosing.overlaps import Points, by_object, points_of
from napari_fasttrack.detection.choosing.trial import Trial

_LEAST_RATIO = 2.5
"""Objects are of another size if their widths differ by this factor."""
_LEAST_CONFIDENCE = 0.65
_LEAST_PERSISTENCE = 0.6
_MOST_OVERLAP = 0.4
"""An object with this intersection over union with a chosen one, or that holds one, is found."""
_SURER = 0.15
"""Even so, it was only broken or half found, if its confidence exceeds theirs by this much."""
_MOST_INSIDE = 0.5
"""A trial whose objects hold this share of the chosen ones has found their containers."""
_LEAST_CHANGE = 0.15
"""The share of all change that the objects left out must account for,"""
_LEAST_DENSITY = 1.5
"""or their number in a given area, over that of the chosen objects."""
_LEAST_CHANGED_SHARE = 0.25
"""An object moves if this share of its pixels changes."""


def second_size(trials: Sequence[Trial], evidence: Evidence, best: int) -> float:
    """Return the object size at which the network finds most that was left out; 0 if none."""
    chosen, inside = trials[best], evidence.overlaps[1]
    polarity = chosen.candidate.values.get("invert", "no")
    weights = {
        trial.candidate.values["object_size"]: _weight_left_out(trial, chosen)
        for other, trial in enumerate(trials)
        if trial.candidate.values.get("invert") == polarity and inside[best, other] < _MOST_INSIDE
    }
    size = max(weights, key=lambda one: weights[one], default=0)
    return size if weights.get(size, 0) > 1 else 0


def _weight_left_out(trial: Trial, chosen: Trial) -> float:
    """Return the change or the number of the objects left out, over the least that counts."""
    areas = np.concatenate([one.pixels.counts for one in chosen.sightings]) / chosen.zoom**2
    weights, usual = [], np.median(areas) if len(areas) else 1
    for first in range(0, len(trial.sightings), 2):
        sighting = trial.sightings[first]
        found = by_object(points := points_of(trial, first), chosen, first)
        ratios = np.sqrt(found.areas / usual)
        is_left_out = found.is_seen & sighting.is_whole & (found.inside == 0)
        is_left_out &= np.maximum(ratios, 1 / ratios) > _LEAST_RATIO
        is_broken = sighting.confidence > _confidence_under(points, chosen, first) + _SURER
        is_left_out &= (found.agreement < _MOST_OVERLAP) & (found.filled == 0) | is_broken
        is_left_out &= sighting.confidence > _LEAST_CONFIDENCE
        is_left_out &= matches(sighting, trial.sightings[first + 1]) > _LEAST_PERSISTENCE
        change = (sighting.change * sighting.pixels.counts)[is_left_out].sum()
        share = change / sighting.labels.size / (trial.change or np.inf)
        count = np.sum(is_left_out & (ratios < 1) & (sighting.changed_share > _LEAST_CHANGED_SHARE))
        density = count / _area(trial) * _area(chosen) * len(chosen.sightings) / max(len(areas), 1)
        weights.append(max(share / _LEAST_CHANGE, density / _LEAST_DENSITY))
    return float(np.median(weights))


def _area(trial: Trial) -> float:
    return trial.sightings[0].labels.size / trial.zoom**2


def _confidence_under(points: Points, chosen: Trial, sighting: int) -> Floats:
    """Average over each object the confidence of the chosen objects that lie on it; 1 if none."""
    labels, count = chosen.labels_under(points.places, sighting), len(points.areas)
    owners = points.owners[labels > 0]
    confidence = chosen.sightings[sighting].confidence[labels[labels > 0] - 1]
    covered = np.bincount(owners, minlength=count)
    is_judged = (covered > 0) & (chosen.candidate.values.get("detector") == "learned")
    return np.where(is_judged, np.bincount(owners, confidence, count) / covered.clip(1), 1)

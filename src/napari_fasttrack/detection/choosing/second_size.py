"""Look for objects of quite another size, which the chosen candidate has left out.

Another trial's object is *left out* if the network is confident of it, if it persists, and if it
neither matches a chosen object, nor is a part of one, nor is filled by them. Such objects count
only if they account for a good share of the movie's change, which dirt and debris do not.
"""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.detection.choosing.evidence import Evidence, matches, width_of
from napari_fasttrack.detection.choosing.overlaps import by_object, points_of
from napari_fasttrack.detection.choosing.trial import Trial

_LEAST_RATIO = 2.5
"""Objects are of another size if their widths differ by this factor."""
_LEAST_CONFIDENCE = 0.7
_LEAST_PERSISTENCE = 0.6
_MOST_OVERLAP = 0.4
"""An object with this intersection over union with a chosen one, or this share filled, is found."""
_MOST_INSIDE = 0.5
"""A trial whose objects hold this share of the chosen ones has found their containers."""
_LEAST_CHANGE = 0.15
"""The share of all change that the objects left out must account for."""


def second_size(trials: Sequence[Trial], evidence: Evidence, best: int) -> float:
    """Return the object size at which the network finds most that was left out; 0 if none."""
    chosen, inside = trials[best], evidence.overlaps[1]
    polarity = chosen.candidate.values.get("invert", "no")
    shares = {
        trial.candidate.values["object_size"]: _change_left_out(trial, chosen)
        for other, trial in enumerate(trials)
        if trial.candidate.values.get("invert") == polarity and inside[best, other] < _MOST_INSIDE
    }
    size = max(shares, key=lambda one: shares[one], default=0)
    return size if shares.get(size, 0) > _LEAST_CHANGE else 0


def _change_left_out(trial: Trial, chosen: Trial) -> float:
    """Return the share of a trial's change on the objects left out, as a median over pairs."""
    shares, usual = [], width_of(chosen) or 1
    for first in range(0, len(trial.sightings), 2):
        sighting = trial.sightings[first]
        found = by_object(points_of(trial, first), chosen, first)
        ratios = 2 * np.sqrt(found.areas / np.pi) / usual
        is_left_out = found.is_seen & sighting.is_whole & (found.inside == 0)
        is_left_out &= np.maximum(ratios, 1 / ratios) > _LEAST_RATIO
        is_left_out &= np.maximum(found.agreement, found.filled) < _MOST_OVERLAP
        is_left_out &= sighting.confidence > _LEAST_CONFIDENCE
        is_left_out &= matches(sighting, trial.sightings[first + 1]) > _LEAST_PERSISTENCE
        change = (sighting.change * sighting.pixels.counts)[is_left_out].sum()
        shares.append(change / sighting.labels.size / (trial.change or np.inf))
    return float(np.median(shares))

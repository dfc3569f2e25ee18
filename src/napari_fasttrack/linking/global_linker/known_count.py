"""Join tracks across gaps of any length, when the user has given the number of objects.

The longest tracks are accepted first, as long as no frame has more of them than there are objects.
Then, frame by frame, each accepted track that starts is either an object that has not been seen
yet, or is assigned to an object that is missing, by the likelihood of `models.motion`. The limits
on distance and memory do not apply. Tracks that were not accepted stay as they are.
"""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.links import Links
from napari_fasttrack.linking.models.motion import MotionModel
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.linking.solvers.assignment import best_matching
from napari_fasttrack.sorting import distinct

_LINK_BONUS = 1e3
"""Log-odds that outweigh any evidence, so that an assignment makes as many links as it can."""


def join_into_count(odds: LinkOdds, links: Links, object_count: int) -> None:
    """Add to `links`, of which `odds` were made, so as to have `object_count` long tracks."""
    model, frames = odds.model, odds.model.frames
    starts = _longest_tracks(model, object_count)
    open_ends, objects_seen = np.empty(0, np.int64), 0
    for frame in distinct(frames[starts]).tolist():
        starting, missing = starts[frames[starts] == frame], open_ends[frames[open_ends] < frame]
        earlier, later = np.repeat(missing, len(starting)), np.tile(starting, len(missing))
        is_allowed = links.allows(odds.rows[earlier], odds.rows[later])
        is_allowed &= np.isin(earlier, odds.exits) & np.isin(later, odds.entries)
        earlier, later = earlier[is_allowed], later[is_allowed]
        scores = model.log_likelihood(earlier, later)
        gains = scores - scores.min(initial=0) + _LINK_BONUS
        chosen = np.flatnonzero(best_matching(earlier, later, gains))
        # Objects that have not been seen yet come first, in place of the least likely links.
        new_objects = min(object_count - objects_seen, len(starting))
        chosen = chosen[np.argsort(-scores[chosen], kind="stable")][: len(starting) - new_objects]
        links.join(odds.rows[earlier[chosen]], odds.rows[later[chosen]])
        objects_seen += new_objects
        open_ends = np.r_[np.setdiff1d(open_ends, earlier[chosen]), model.last[starting]]


def _longest_tracks(model: MotionModel, object_count: int) -> Integers:
    """Return the first rows of the longest tracks of which at most `object_count` coexist."""
    frames, firsts, lasts = model.frames, model.first_rows, model.last[model.first_rows]
    occupancy, accepted = np.zeros(frames.max() + 1, int), []
    for track in np.argsort(firsts - lasts, kind="stable").tolist():
        span = occupancy[frames[firsts[track]] : frames[lasts[track]] + 1]
        if span.max() < object_count:
            span += 1
            accepted.append(track)
    return firsts[accepted]

"""Weigh each link against exchanging it with a neighbour's, a track's start or end included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.tracks.continuity import Continuity
from napari_fasttrack.tracks.neighbours import counting, nearest

Worth = Callable[[Integers, Integers], Floats]
"""How much likelier some links are than an end and a start, as a logarithm."""

_BLOCK = 100_000


class Exchanges(NamedTuple):
    """Now a → b and c → d; the alternative is a → d and c → b. b or c is -1 if there is none."""

    a: Integers
    b: Integers
    c: Integers
    d: Integers
    gain: Floats


def waiting(frames: Integers, ids: Integers, longest: int) -> tuple[Integers, Integers]:
    """Pair each row with the frames after it, up to its track's next sighting, within a limit."""
    goes_on = np.diff(ids, append=-1) == 0
    spans = np.where(goes_on, np.diff(frames, append=0), frames.max() - frames)
    rows, steps = counting(np.minimum(spans, longest))
    return rows, frames[rows] + 1 + steps


def find_exchanges(model: Continuity, worth: Worth, longest: int, reach: float) -> Exchanges:
    """List the alternatives with a link of up to `longest` frames, and `reach` scales of error."""
    frames, places, ids = model.frames, model.places, model.ids
    rows, when = waiting(frames, ids, longest)
    expected, spread = model.reach(rows, when - frames[rows])
    d, found = nearest(expected, when, places, frames, 3)
    a = rows[found]
    close = (ids[a] != ids[d]) & (abs(places[d] - expected[found]) < reach * spread[found])
    # A track that starts after another has ended can take over from it only at its start.
    close &= (model.last[a] > a) | (frames[model.first[d]] <= frames[a]) | (model.first[d] == d)
    a, d = a[close], d[close]
    b, c = np.where(model.last[a] > a, a + 1, -1), np.where(model.first[d] < d, d - 1, -1)

    def weigh(earlier: Integers, later: Integers, exists: Booleans) -> Floats:
        values, which = np.zeros(len(earlier)), np.flatnonzero(exists)
        for part in np.array_split(which, len(which) // _BLOCK + 1):
            values[part] = worth(earlier[part], later[part])
        return values

    everyone = np.arange(len(ids))
    present = weigh(
        everyone - 1, everyone, np.isin(everyone, np.r_[b, d]) & (model.first < everyone)
    )
    gain = weigh(a, d, a >= 0) + weigh(c, b, (b >= 0) & (c >= 0)) - present[d]
    return Exchanges(a, b, c, d, gain - np.where(b >= 0, present[b], 0))

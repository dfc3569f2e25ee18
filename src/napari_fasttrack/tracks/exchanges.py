"""Weigh each link against exchanging it with a neighbour's, a track's start or end included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.tracks.continuity import BLOCK, Continuity
from napari_fasttrack.tracks.neighbours import counting, nearest
from napari_fasttrack.tracks.table import ordered_by

Worth = Callable[[Integers, Integers], Floats]
"""How much likelier some links are than an end and a start, as a logarithm."""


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
    frames, places, ids, first, last = (
        model.frames,
        model.places,
        model.ids,
        model.first,
        model.last,
    )
    rows, when = waiting(frames, ids, longest)
    order, by_frame = ordered_by(when), ordered_by(frames)
    rows, when = rows[order], when[order]

    def weigh(block: slice) -> Exchanges:
        """Find the alternatives for some rows in order of frame, which keeps to the cache."""
        d = by_frame[block]
        times = frames[d]
        among = slice(*np.searchsorted(when, [times[0], times[-1] + 1]))
        expected, spread = model.reach(rows[among], when[among] - frames[rows[among]])
        here = places[d]
        asked, found = nearest(expected, when[among], here, times, 3)
        close = abs(here[asked] - expected[found]) < reach * spread[found]
        a, d = rows[among][found[close]], d[asked[close]]
        # A track that starts after another has ended can take over from it only at its start.
        close = (ids[a] != ids[d]) & (
            (last[a] > a) | (frames[first[d]] <= frames[a]) | (first[d] == d)
        )
        a, d = a[close], d[close]
        b, c = np.where(last[a] > a, a + 1, -1), np.where(first[d] < d, d - 1, -1)
        gain, both = worth(a, d), (b >= 0) & (c >= 0)
        gain[both] += worth(c[both], b[both])
        return Exchanges(a, b, c, d, gain)

    found = Exchanges(*map(np.concatenate, zip(*in_blocks(weigh, len(ids), BLOCK), strict=True)))
    order = ordered_by(found.d)
    a, b, c, d = (values[order] for values in found[:4])
    present, involved = np.zeros(len(ids) + 1), np.zeros(len(ids) + 1, bool)
    involved[b] = involved[d] = True
    later = np.flatnonzero(involved[:-1] & (first < np.arange(len(ids))))
    present[later] = worth(later - 1, later)
    return Exchanges(a, b, c, d, found.gain[order] - present[d] - present[b])

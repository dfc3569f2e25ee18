"""Weigh each link against exchanging it with a neighbour's, a track's start or end included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.motion_model import BLOCK, MotionModel
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.sorting import ordered_by, repeat_indices
from napari_fasttrack.spatial.neighbours import nearest

LogOdds = Callable[[Integers, Integers], Floats]
"""How much likelier some links are than an end and a start, as a logarithm."""
_NEIGHBOURS = 3
"""The tracks that are weighed for each row: its own, and the two that come nearest."""


class Exchanges(NamedTuple):
    """Now a → b and c → d; the alternative is a → d and c → b. b or c is -1 if there is none."""

    a: Integers
    b: Integers
    c: Integers
    d: Integers
    gain: Floats


def waiting(frames: Integers, ids: Integers, longest: int) -> tuple[Integers, Integers]:
    """Pair each row with the frames after it, up to its track's next detection, within a limit."""
    ends, spans = np.diff(ids, append=-1) != 0, np.diff(frames, append=0)
    spans[ends] = frames.max() - frames[ends]
    rows, when = repeat_indices(spans.clip(max=longest, out=spans))
    when += frames[rows] + 1
    return rows, when


def find_exchanges(model: MotionModel, log_odds: LogOdds, longest: int, reach: float) -> Exchanges:
    """List the alternatives with a link of up to `longest` frames, and `reach` scales of error."""
    found, count = _alternatives(model, log_odds, longest, reach), len(model.frames)
    order = ordered_by(found.d)
    for values in found:
        values[:] = values[order]
    present, involved = np.zeros(count + 1), np.zeros(count + 1, bool)
    involved[found.b] = involved[found.d] = True
    involved[model.firsts] = False
    later = np.flatnonzero(involved[:-1])
    present[later] = log_odds(later - 1, later)
    return found._replace(gain=found.gain - present[found.d] - present[found.b])


def _alternatives(model: MotionModel, log_odds: LogOdds, longest: int, reach: float) -> Exchanges:
    """List them with the log-odds of their new links as the gain."""
    frames, places, first, last = model.frames, model.places, model.first, model.last
    rows, when = waiting(frames, first, longest)
    rows = rows[ordered_by(when)]
    when.sort()
    by_frame = ordered_by(frames)

    def weigh(block: slice) -> Exchanges:
        """Find the alternatives for some rows in order of frame, which keeps to the cache."""
        d = by_frame[block]
        times = frames[d]
        among = slice(*np.searchsorted(when, [times[0], times[-1] + 1]))
        expected, spread = model.predict(rows[among], when[among] - frames[rows[among]])
        here = places[d]
        asked, found = nearest(expected, when[among], here, times, _NEIGHBOURS)
        close = abs(here[asked] - expected[found]) < reach * spread[found]
        a, d = rows[among][found[close]], d[asked[close]]
        # A track that starts after another has ended can take over from it only at its start.
        close = (first[a] != first[d]) & (
            (last[a] > a) | (frames[first[d]] <= frames[a]) | (first[d] == d)
        )
        a, d = a[close], d[close]
        b, c = np.where(last[a] > a, a + 1, -1), np.where(first[d] < d, d - 1, -1)
        gain, both = log_odds(a, d), (b >= 0) & (c >= 0)
        gain[both] += log_odds(c[both], b[both])
        return Exchanges(a, b, c, d, gain)

    parts = in_blocks(weigh, len(frames), BLOCK)
    return Exchanges(*map(np.concatenate, zip(*parts, strict=True)))

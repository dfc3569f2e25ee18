"""Check the identities of two objects that passed through a merged blob.

Inside a blob, positions are only fitted and appearance is unknown. So each encounter is judged by a
motion model of the detections that are alone, to which it is a gap in both tracks. If tracks A and
B go in at the rows a and b, and come out at a′ and b′, their identities are exchanged where

    log f(b′ | a) + log f(a′ | b) − log f(a′ | a) − log f(b′ | b) > 2

f is the likelihood of `models.motion`. The exchange is made in the frame where the two are closest.
The method is our own, and its constants were chosen by trial on the movies of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.links import NONE, Links
from napari_fasttrack.linking.models.features import Features
from napari_fasttrack.linking.models.motion import MotionModel
from napari_fasttrack.linking.models.odds import linking_view
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import FRAME, SHARED, Table, positions, take

_PRIOR_LOG_ODDS = 2.0
"""The log-odds in favour of the identities with which the objects were followed through a blob."""
_NEIGHBOURS = 3
"""The nearest parts of blobs, itself included, among which a part's partners are sought."""
_SAME_BLOB_DISTANCE = 1.5
"""Two parts within this distance, in body lengths, are taken to belong to the same blob."""
_MIN_GAIN = 1e-6
"""A smaller gain in log-odds is rounding error, and could make an exchange alternate."""
_PASSES = 2
"""A second pass makes the exchanges that had to wait for a neighbouring one."""


def resolve_crossings(table: Table, parameters: Parameters, links: Links) -> None:
    """Exchange identities in `links`. Some of the table's rows, but not all, must be `SHARED`."""
    view = linking_view(table, parameters)
    alone = Features(take(view, np.flatnonzero(view[SHARED] == 0)))
    for _ in range(_PASSES):
        if not _exchange_identities(view, alone, links):
            break


def _exchange_identities(view: Table, alone: Features, links: Links) -> bool:
    """Make one pass, and tell whether it changed anything."""
    ids, frames = links.ids(), view[FRAME]
    one, other = _encounters(view, ids, _SAME_BLOB_DISTANCE * alone.body_length)
    model = MotionModel(alone, ids[view[SHARED] == 0])
    # These are the model's rows a′ and b′. In its order, a and b are the rows just before them.
    out_a = model.first_row_from(ids[one], frames[one])
    out_b = model.first_row_from(ids[other], frames[one])
    both_pass = np.flatnonzero((out_a != NONE) & (out_b != NONE))
    _, firsts = np.unique((out_a * len(model.rows) + out_b)[both_pass], return_index=True)
    closest = both_pass[firsts]
    one, other, out_a, out_b = one[closest], other[closest], out_a[closest], out_b[closest]

    log_f = model.log_likelihood
    gain = log_f(out_a - 1, out_b) + log_f(out_b - 1, out_a)
    gain -= log_f(out_a - 1, out_a) + log_f(out_b - 1, out_b) + _PRIOR_LOG_ODDS
    chosen = _greedy_disjoint(gain, out_a, out_b)
    one, other, gain = one[chosen], other[chosen], gain[chosen]

    after_one, after_other = links.after[one], links.after[other]
    gain = np.where(links.allows(one, after_other) & links.allows(other, after_one), gain, 0)
    # An exchange changes the motion on both sides of it, so one that shares a row must wait.
    chosen = _greedy_disjoint(gain, one, after_one, other, after_other)
    links.join(np.r_[one[chosen], other[chosen]], np.r_[after_other[chosen], after_one[chosen]])
    return len(chosen) > 0


def _encounters(view: Table, ids: Integers, max_distance: float) -> tuple[Integers, Integers]:
    """List the pairs of rows that are parts of the same blob, the closest pairs first."""
    rows = np.flatnonzero(view[SHARED])
    parts = take(view, rows)
    places, frames = positions(parts), parts[FRAME]
    one, other = nearest(places, frames, places, frames, _NEIGHBOURS)
    distances = abs(places[one] - places[other])
    is_pair = (ids[rows[one]] < ids[rows[other]]) & (distances < max_distance)
    order = np.argsort(distances[is_pair], kind="stable")
    return rows[one[is_pair][order]], rows[other[is_pair][order]]


def _greedy_disjoint(gains: Floats, *rows: Integers) -> Integers:
    """Choose changes with a positive gain, the best first, so that no two share any of `rows`."""
    taken: set[int] = set()
    chosen = []
    ranked = np.flatnonzero(gains > _MIN_GAIN)
    ranked = ranked[np.argsort(-gains[ranked], kind="stable")]
    for change, members in zip(
        ranked.tolist(), np.column_stack(rows)[ranked].tolist(), strict=True
    ):
        if taken.isdisjoint(members):
            taken |= set(members) - {NONE}
            chosen.append(change)
    return np.array(chosen, np.int64)

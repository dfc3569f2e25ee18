"""Compare tracks with a ground truth.

A true row and a detection can be paired if they are in the same frame and within a given radius.
With N true rows of K objects, and M detections, there are three kinds of score.

FastTrack's (Gallois and Candelier 2021) pair the rows by distance alone. A swap is a change in the
id that is paired with a true object:

    P_swap = swaps / (N − K),    accuracy = 1 − (2 swaps + unpaired true rows) / N.

CLEAR MOT (Bernardin and Stiefelhagen 2008) keeps an object paired with its previous id for as long
as that is within the radius, and counts a switch when the id changes:

    MOTA = 1 − (missed + extra + switches) / N.

IDF1 (Ristani et al. 2016) matches whole tracks one to one so as to maximise IDTP, the number of
true rows that are within the radius of their matched track:

    IDF1 = 2 IDTP / (N + M).
"""

from itertools import pairwise

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.linking.solvers.assignment import Pairs, assign, best_matching
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.spatial.neighbours import nearest, within
from napari_fasttrack.tracks.table import (
    FRAME,
    ID,
    Table,
    X,
    Y,
    Z,
    body_length,
    positions,
    row_count,
    without,
)


def default_radius(truth: Table, found: Table) -> float:
    """Choose the radius for pairing, in pixels.

    It is half the median body length or, if no shapes were measured, a third of the median distance
    to the nearest neighbour.
    """
    if length := body_length(truth) or body_length(found):
        return float(f"{length / 2:.2g}")
    places = positions(truth)
    one, other = nearest(places, truth[FRAME], places, truth[FRAME], 2)
    apart = abs(places[one] - places[other])[one != other]
    if not apart.any():
        raise FastTrackError("give a radius: these tables say nothing about the objects' size")
    return float(f"{np.median(apart[apart > 0]) / 3:.2g}")


class Comparison:
    """Scores any assignment of ids to fixed detections against the truth.

    The methods take `ids`, the (M,) id of each detection.

    Parameters
    ----------
    truth, found
        The true rows and the M detections, both in order of frame.
    radius
        The largest distance at which the two can be paired, in pixels.
    """

    def __init__(self, truth: Table, found: Table, radius: float) -> None:
        if not row_count(truth):
            raise FastTrackError("the truth has no rows")
        if not 0 < radius < np.inf:
            raise FastTrackError(f"the radius must be above 0, not {radius:g}")
        if (Z in truth) != (Z in found):  # Then they are compared as seen from above.
            truth, found = without(truth, Z), without(found, Z)
        self.truth, self.found, self.radius = truth, found, radius
        self._objects = np.unique(truth[ID], return_inverse=True)[1]
        self._by_track = ordered_by(self._objects, truth[FRAME])
        true, seen = (positions(one) for one in (truth, found))
        self._rows, self._columns = within(true, truth[FRAME], seen, found[FRAME], radius)
        self._distances = abs(true[self._rows] - seen[self._columns]).astype(np.float64)
        self._nearest = self._pair(np.arange(len(self._rows)), np.arange(row_count(truth)))
        """The detection that is paired with each true row by distance alone, or -1."""
        self.paired = int(np.count_nonzero(self._nearest >= 0))

    def swaps(self, ids: Integers) -> int:
        """Count the changes of a true object's id, with rows paired by distance alone."""
        return len(self._changes(self._nearest, ids)[0])

    def p_swap(self, swaps: int) -> float:
        """Return the probability of a swap: `swaps` divided by the number of true links."""
        return swaps / max(len(self._objects) - int(self._objects.max()) - 1, 1)

    def idf1(self, ids: Integers) -> float:
        """Return the identification F1 score, from 0 to 1."""
        width = int(ids.max(initial=0)) + 1
        keys, counts = np.unique(
            self._objects[self._rows] * width + ids[self._columns], return_counts=True
        )
        kept = counts[best_matching(keys // width, keys % width, counts.astype(float))].sum()
        return float(2 * kept / (len(self._objects) + len(ids)))

    def scores(self, ids: Integers) -> tuple[dict[str, float], Table]:
        """Return all the scores by name, and a table with a row for each CLEAR MOT error."""
        truth, found, paired = self.truth, self.found, self._clear_mot_pairs(ids)
        switched, before = self._changes(paired, ids)
        missed = np.flatnonzero(paired < 0)
        extra = np.delete(np.arange(len(ids)), paired[paired >= 0])
        count, swaps = row_count(truth), self.swaps(ids)
        undetected = count - self.paired
        scores = {
            "n_swap": swaps,
            "p_swap": self.p_swap(swaps),
            "accuracy": 1 - (2 * swaps + undetected) / count,
            "switches": len(switched),
            "mota": 1 - (len(missed) + len(extra) + len(switched)) / count,
            "idf1": self.idf1(np.unique(ids, return_inverse=True)[1]),
            "missed": len(missed),
            "extra": len(extra),
            "radius": self.radius,
        }
        lost, none = np.r_[switched, missed], np.full(len(missed) + len(extra), -1)
        errors = {
            "kind": np.repeat(
                ["switch", "missed", "extra"], [len(switched), len(missed), len(extra)]
            ).astype(object),
            **{
                name: np.r_[truth[column][lost], found[column][extra]]
                for name, column in (("frame", FRAME), ("x", X), ("y", Y), ("z", Z))
                if column in truth
            },
            "true_id": np.r_[truth[ID][lost], none[: len(extra)]],
            "id": np.r_[ids[paired[switched]], none[: len(missed)], ids[extra]],
            "previous_id": np.r_[before, none],
        }
        return scores, errors

    def _pair(self, candidates: Integers, rows: Integers) -> Integers:
        """Return the detection for each of some sorted true `rows`, or -1.

        The assignment uses as many of the `candidates` as possible, at the least total distance.
        """
        columns, column = np.unique(self._columns[candidates], return_inverse=True)
        starts = np.append(np.searchsorted(self._rows[candidates], rows), len(candidates))
        chosen = assign(Pairs(starts, column, self._distances[candidates]), len(columns))
        return np.append(columns, -1)[chosen]

    def _clear_mot_pairs(self, ids: Integers) -> Integers:
        """Pair as CLEAR MOT does: an object keeps its last id if that is within the radius."""
        rows, columns, paired = self._rows, self._columns, self._nearest.copy()
        contested = np.flatnonzero(
            (np.bincount(rows)[rows] > 1) | (np.bincount(columns)[columns] > 1)
        )
        bounds = np.flatnonzero(np.diff(self.truth[FRAME][rows[contested]], prepend=-1, append=-1))
        last, done = np.full(self._objects.max() + 1, -1), 0
        for start, stop in pairwise(bounds.tolist()):
            here = contested[start:stop]
            settled = done + np.flatnonzero(paired[done : rows[here[0]]] >= 0)
            last[self._objects[settled]], done = ids[paired[settled]], rows[here[0]]
            holds = here[last[self._objects[rows[here]]] == ids[columns[here]]]
            holds = holds[np.unique(columns[holds], return_index=True)[1]]
            free = here[~np.isin(rows[here], rows[holds]) & ~np.isin(columns[here], columns[holds])]
            paired[rows[here]] = -1
            paired[np.unique(rows[free])] = self._pair(free, np.unique(rows[free]))
            paired[rows[holds]] = columns[holds]
        return paired

    def _changes(self, paired: Integers, ids: Integers) -> tuple[Integers, Integers]:
        """List the true rows at which an object's id changes, in order, and the ids before."""
        rows = self._by_track[paired[self._by_track] >= 0]
        paired_ids = ids[paired[rows]]
        steps = np.flatnonzero((np.diff(paired_ids) != 0) & (np.diff(self._objects[rows]) == 0))
        steps = steps[np.argsort(rows[steps + 1])]
        return rows[steps + 1], paired_ids[steps]
